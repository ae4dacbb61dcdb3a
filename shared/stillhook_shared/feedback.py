"""The law of the correction: watch how the crane differs from its plan, and steer that to zero.

It is a fixed list of steps `x[to] += gain * x[of]` on integers, and a table gives only the gains.
`build` judges stability on the same list. docs/correction.md explains it. A tick allocates nothing.
"""

from array import array

from stillhook_shared import const
from stillhook_shared.table import TICKS_PER_S

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from stillhook_shared.hints import Steps

    Terms = list[tuple[int, int, int, int, int]]

# Before the gains: the sensor's delay in ticks, the share of its way that the drive makes in a
# tick, the largest step of a command that it follows (0 for any), and the swing that is still.
DELAY, PROMPTNESS, STEP_LIMIT, STILL, HEAD = range(5)
MAX_DELAY, MAX_MANTISSA, PROMPTNESS_BITS = 63, 2047, 8

# Slews are in microradians of command. All but the plan's are differences from the plan.
APPLIED, BIAS, AHEAD, STEP, SLEW, SLEW_MISS, CHANGE = range(7)
PLAN_STEP, EXPECTED, SWAY_MISS, ZERO, RADIAL = range(7, 12)
# Each mode has a place and then a speed: as the slew has CAUSED them, as the sensor adds to that,
# and as PLANNED. The plan's are in units of 4 microradians, and RADIAL is its swing along the boom.
MODES, CAUSED, SENSED, PLANNED, VARIABLES = 3, 13, 19, 25, 31

# A lag counts in these parts of a tick, and includes the tick in which a command is given.
_TICK = const(16)
# A timed lag that is within one part in this many of the table's is put down to noise.
_LAG_DOUBT_PARTS = const(8)
_LARGEST_SUM = const(1 << 25)
# Readings that are each up to a tick late or early lie up to this many ticks apart.
_JITTER_TICKS = const(2)


def wiring() -> "Iterator[tuple[int, int]]":
    """(to, of) for each gain, in the order of a table."""
    yield from ((AHEAD, APPLIED), (AHEAD, BIAS), (STEP, AHEAD), (AHEAD, STEP), (SLEW, STEP))
    yield SLEW_MISS, SLEW
    for to in (STEP, SLEW, AHEAD, BIAS):
        yield to, SLEW_MISS
    for first, step in ((CAUSED, STEP), (PLANNED, PLAN_STEP)):
        yield EXPECTED, step
        for at in range(first, first + 2 * MODES, 2):
            yield from ((at, step), (at + 1, at), (at + 1, at + 1), (at, at + 1))
            yield from ((EXPECTED, at), (EXPECTED, at + 1))
    yield from ((RADIAL + 1, RADIAL), (RADIAL, RADIAL + 1))
    for at in range(SENSED, PLANNED, 2):
        yield from ((at + 1, at), (at + 1, at + 1), (at, at + 1))
        yield from ((SWAY_MISS, at), (SWAY_MISS, at + 1))
    yield SWAY_MISS, ZERO
    for to in (ZERO,) + tuple(range(SENSED, PLANNED)):
        yield to, SWAY_MISS
    for of in (APPLIED, BIAS, AHEAD, SLEW) + tuple(range(CAUSED, PLANNED)):
        yield CHANGE, of


def is_used(to: int, of: int, by_slew: bool, by_sway: bool) -> bool:
    if to == SLEW_MISS or of == SLEW_MISS:
        return by_slew
    return by_sway or not (PLAN_STEP <= to < CAUSED or to >= SENSED or of >= SENSED)


class Law:
    """For one motion. `load` it. Then, for each tick, `predict` it and call `next`.

    The steps are sorted by what they wait for: no reading, the slew, or the sway.

    A crane that follows its plan a little late or early leaves no swing, and hurrying it would. So
    the plan takes on the lag that the drive shows, and the sway's miss counts only beyond a slack.
    So does the slew's, once its readings have been seen to jitter. Once it is `deaf`, it takes out
    only the swing that it knows of already.
    """

    def __init__(self, noise: int = 0) -> None:
        """`noise` is the most by which the encoder's readings scatter."""
        self.x = [0] * VARIABLES
        self.ahead: Terms = []
        self.on_slew: Terms = []
        self.on_sway: Terms = []
        self._planned = self._rest = self._ahead = self._at = self._oldest = 0
        self._noise, self._jitters, self.deaf = noise, False, False
        self.sway_slack = self._slew_slack = self._jump = self._miss = self._slew = 0
        self.planned_sway = self._origin = self._given = self._behind = 0

    def load(self, numbers: "Sequence[int]", by_slew: bool, by_sway: bool) -> "Steps":
        """Each gain is a mantissa and a right shift."""
        self.by_sway, self.head = by_sway, numbers[:HEAD]
        self._lag = self._usual_lag = lag = (_TICK << PROMPTNESS_BITS) // numbers[PROMPTNESS]
        # From half the drive's lag less a tick, to twice that lag and two ticks.
        self._least_lag, self._most_lag = max((lag - _TICK) // 2, _TICK), 2 * lag + _TICK
        # The sway of the latest ticks, until the sensor shows it: as planned, and with all causes.
        self._planned_sways = array("i", bytes(4 * numbers[DELAY] + 4))
        self._expected = array("i", self._planned_sways)
        at = HEAD
        for to, of in wiring():
            terms = self.ahead
            if of == SWAY_MISS or to == CHANGE:
                terms = self.on_sway
            elif of == SLEW_MISS or CAUSED <= of < SENSED or (of == STEP and to >= EXPECTED):
                terms = self.on_slew
            if numbers[at] and is_used(to, of, by_slew, by_sway):
                terms.append((to, of, numbers[at], 1 << numbers[at + 1] >> 1, numbers[at + 1]))
            at += 2
            if not at & 15:
                yield

    def predict(self, planned: int, applied: int) -> None:
        """What the next readings should be, after a tick with the commands `planned + applied`."""
        x = self.x
        if self._jitters and not x[SLEW_MISS]:
            # Within the slack, nothing would show that this guess leads the boom astray.
            x[BIAS] >>= 1
        way = self._rest + planned
        self._rest, ahead = way % TICKS_PER_S, self._ahead + way // TICKS_PER_S
        step = (ahead * _TICK + (self._lag >> 1)) // self._lag
        self._ahead, self._planned = ahead - step, self._planned + step
        x[APPLIED], x[PLAN_STEP], x[SLEW_MISS] = applied, step, -self._planned
        x[STEP] = x[CHANGE] = x[EXPECTED] = x[SWAY_MISS] = 0
        if step and self.by_sway:
            self._turn(step, x, RADIAL)
        for to, of, gain, half, shift in self.ahead:
            x[to] += x[of] * gain + half >> shift
        sways, self._at = self._planned_sways, self._oldest
        sways[self._at], self._oldest = x[EXPECTED], (self._at + 1) % len(sways)
        before, self.planned_sway = self.planned_sway, sways[self._oldest]
        self.sway_slack = _slack(self.sway_slack, self.planned_sway - before)
        self._slew_slack = _slack(self._slew_slack, step)
        self._jump = max(abs(step) >> 1, self._noise * 3 >> 1)

    def _turn(self, step: int, along: "list[int]", first: int) -> None:
        """The load keeps its course while the boom turns. Its swing along it starts at `first`."""
        # In 2**-16 rad.
        x, turn = self.x, step * 537 + 4096 >> 13
        for at in (0, 1):
            along[first + at] += x[PLANNED + at] * turn >> 16
            x[PLANNED + at] -= along[first + at] * turn >> 16

    def next(self, slew: int, sway: int) -> int:
        """The correction that is wanted. `slew` counts from the start, and `sway` is tangential."""
        x = self.x
        miss = x[SLEW_MISS] + slew
        # No drive makes the miss jump by half a tick's way. Such a reading is of another tick.
        if self._jitters or not -self._jump <= miss - self._miss <= self._jump:
            self._jitters, slack = True, self._slew_slack
            miss = miss - slack if miss > slack else miss + slack if miss < -slack else 0
        self._slew = slew
        x[SLEW_MISS] = self._miss = miss
        for to, of, gain, half, shift in self.on_slew:
            x[to] += x[of] * gain + half >> shift
        self._expected[self._at] = x[EXPECTED]
        miss = 0 if self.deaf else x[SWAY_MISS] + sway - self._expected[self._oldest]
        slack = self.sway_slack
        x[SWAY_MISS] = miss - slack if miss > slack else miss + slack if miss < -slack else 0
        for to, of, gain, half, shift in self.on_sway:
            x[to] += x[of] * gain + half >> shift
        return x[APPLIED] + x[CHANGE]

    def time_lag(self) -> None:
        """After each of a plan's first ticks. Summed, what the boom is behind is lag times way."""
        x, planned = self.x, self._planned + self._ahead
        self._given += x[APPLIED]
        if not planned:
            self._origin, self._given = x[SLEW], x[AHEAD] * TICKS_PER_S
            return
        way = self._slew - self._origin
        self._behind += planned + self._given // TICKS_PER_S - way
        # The table's lag counts as if it had been timed over a way as long as the noise.
        prior = self._noise if planned > 0 else -self._noise
        if way + prior and abs(self._behind) < _LARGEST_SUM:
            lag = ((self._behind + way) * _TICK + prior * self._usual_lag) // (way + prior)
            if abs(lag - self._usual_lag) * _LAG_DOUBT_PARTS <= self._usual_lag:
                lag = self._usual_lag
            self._lag = min(max(lag, self._least_lag), self._most_lag)

    def aim_at_rest(self) -> None:
        """At the plan's end: what it leaves of the swing counts as a difference too."""
        x, ahead = self.x, self._ahead
        x[AHEAD], x[SLEW] = x[AHEAD] + ahead, x[SLEW] - ahead
        self._planned, self._ahead = self._planned + ahead, 0
        for at in range(2 * MODES):
            x[CAUSED + at] += 4 * x[PLANNED + at]
            x[PLANNED + at] = 0
        for at in range(len(self._planned_sways)):
            self._planned_sways[at] = 0
        self.planned_sway = 0

    def swing(self, mode: int) -> int:
        """How far one mode differs from the plan."""
        x, at = self.x, 2 * mode
        return _amplitude(x[CAUSED + at] + x[SENSED + at], x[CAUSED + at + 1] + x[SENSED + at + 1])

    def miss(self) -> int:
        """By how much the latest reading of the sway differed from what was expected."""
        return abs(self.x[SWAY_MISS])

    def unexplained(self) -> int:
        """The swing that no command has caused."""
        return _amplitude(self.x[SENSED], self.x[SENSED + 1])


def _slack(slack: int, change: int) -> int:
    """From the plan's change in a tick. It fades, to bridge the moments when that passes zero."""
    return max(_JITTER_TICKS * abs(change), slack * 3 >> 2)


def _amplitude(place: int, speed: int) -> int:
    """At most 12 % too large."""
    place, speed = abs(place), abs(speed)
    return place + (speed >> 1) if place > speed else speed + (place >> 1)
