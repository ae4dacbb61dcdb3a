"""A table move or a calming, with the correction added."""

from stillhook_edge.arithmetic import clamp
from stillhook_edge.axes.gate import LOAD
from stillhook_edge.axes.load import TANGENTIAL
from stillhook_edge.motions.trim import Trim
from stillhook_shared import const
from stillhook_shared.feedback import AHEAD, BIAS, SLEW, STEP_LIMIT, STILL, ZERO, Law
from stillhook_shared.protocol import CORRECTION, HOISTED
from stillhook_shared.stopping import commands_to_rest
from stillhook_shared.table import TICK_MS, TICKS_PER_S

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.axes.axis import Axis
    from stillhook_edge.axes.load import Load
    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.motions.hints import Motion
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Sheet, Table

# One part in this many of the table's speed: the most of a correction, and of a drive's error.
_SPEED_PARTS = const(4)
_BIAS_PARTS = const(16)
# It may slew by a part in this many of the plan's way, beside twice the following error.
_WAY_PARTS = const(10)
# The swing may differ from the plan by 5/4 of that at the start, and by a part in this many of the
# table's sway limit: once the plan has begun, and before.
_MOVE_GROWTH_PARTS = const(4)
_REST_GROWTH_PARTS = const(12)
# In tenths of a period: how long a swinging load may hold the plan back; how long the correction
# may go on after the plan; and that with a swinging load, or a boom that is well off its target.
_LONGEST_LEAD = const(15)
_SHORT_TAIL = const(8)
_LONG_TAIL = const(80)
# With no sway sensor, it may go on for this much longer to take out a swing of its own making.
_TIDYING_TAIL = const(20)
# The drive's lag is timed in the plan's first part in this many of a period.
_TIMING_PARTS = const(3)
_LANDED_URAD = const(250)
_WELL_OFF = const(4)
# An ordinary landing misses by less than this, so only a larger miss is trimmed.
_UNTRIMMED_URAD = const(700)
# Nothing more can be gained once the swing has not lost a part in _GAIN_PARTS for a part in
# _STALL_PARTS of a period. Each motion forgets a part in _FORGETTING_PARTS of that swing.
_GAIN_PARTS = const(8)
_STALL_PARTS = const(4)
_FORGETTING_PARTS = const(16)
# That is judged from this many tenths of a period into a move, or into a calming.
_MOVE_PATIENCE = const(5)
_CALM_PATIENCE = const(30)
# Wind swings a load that is left alone by about this many times as much as a corrected one.
_FREE_GUSTS = const(4)
# What is still to do before the next tick.
_PREDICT = const(1)
_JUDGE = const(2)


class Correction:
    """Where the crane does not answer as it should, this has the gate call for a stop.

    With a swinging load the plan waits until half of the swing is gone. The turning boom would
    make that a swing along itself, and the move's own sway would hide a wrong sensor for too long.

    A tick does only what needs its readings. `work` then judges that tick, and predicts the next.
    `lead` counts the ticks for which the plan may still wait.
    """

    _direction = TANGENTIAL

    def __init__(
        self, plan: "Motion | None", sign: int, axis: "Axis", readings: "Readings"
    ) -> None:
        """`sign` is the plan's direction. An inhibit of the other only limits the correction."""
        self.law = Law(axis.gate.margin)
        self._plan, self._sign, self._axis, self._readings = plan, sign, axis, readings
        self._planned = self._applied = self._sum = self._way = self._ticks = 0
        self._reading = self._unchanged = self._swing_then = self._settled = self._miss = 0
        self._failed = self._ending = self._landing = self._too_far = False
        self._sway, self._due, self._least, self._stalled = 0, _PREDICT, 0, 0
        self.remaining = 1
        self.trim: Trim | None = None

    def prepare(self, table: "Table", sheet: "Sheet", load: "Load") -> "Steps":
        """Load the gains and set the bounds. Without a plan, the encoder is always used."""
        settings = self._axis.settings
        by_slew = settings.correct_slew or not self._plan
        yield from self.law.load(sheet.correction(), by_slew, settings.correct_sway)
        head, self._period = self.law.head, load.period_ms // TICK_MS
        self.law.x[ZERO], self._still = load.middle(self._direction), head[STILL]
        self._start, self._speed = self._axis.standstill.position, settings.speed
        self._step = min(settings.step, head[STEP_LIMIT] or settings.step)
        self._most, self._most_bias = (table.speed_urad_s // n for n in (_SPEED_PARTS, _BIAS_PARTS))
        self._swing = swing = load.swing if self.law.by_sway else 0
        self._load, self._at_start = load, settings.sway_at_start
        self._growth = table.sway_urad // _REST_GROWTH_PARTS + load.gusts
        self._move_growth = table.sway_urad // _MOVE_GROWTH_PARTS
        self._loose = 2 * settings.following_error + 2 * swing
        self._landed = max(_LANDED_URAD, settings.slew_noise // 2)
        if by_slew:
            allowed = max(_UNTRIMMED_URAD, settings.slew_noise)
            self.trim = Trim(self._axis, table.speed_urad_s, allowed, self._period)
        self._tidying = 0
        if not self.law.by_sway:
            # What the plan leaves of the swing is unseen, and comes on top of the correction's.
            self._still, self._tidying = self._still // 2, self._period * _TIDYING_TAIL // 10
        self._timing = self._period // _TIMING_PARTS
        self._patience = self._period * (_MOVE_PATIENCE if self._plan else _CALM_PATIENCE) // 10
        swinging = swing > self._at_start // 2
        blown = clamp(_FREE_GUSTS * load.gusts, self._at_start // 2, self._at_start)
        waits = swinging and load.swing_in(self._direction) > blown
        self.lead = self._period * _LONGEST_LEAD // 10 if waits and self._plan else 0
        tail = _LONG_TAIL if swinging or not self._plan else _SHORT_TAIL
        self._spare = self._period * (_LONG_TAIL - tail) // 10
        planned = self._plan.remaining if self._plan else 0
        self._tail = self._period * tail // 10
        self.remaining = self.lead + planned + self._tail

    def next(self) -> int:
        while self._due:
            self.work()
        self._due, axis = _JUDGE, self._axis
        gate, self._sway = axis.gate, self._readings.tangential
        cure = self.law.next(gate.as_commands.of(axis.feedback.position - self._start), self._sway)
        x, most = self.law.x, self._most_bias
        bias = x[BIAS]
        gate.bias = x[BIAS] = most if bias > most else -most if bias < -most else bias
        self.remaining -= 1
        most = self._most
        if self.lead:
            self.lead -= 1
        elif self._plan and self._plan.remaining:
            self._planned = self._plan.next()
            self.remaining = self._plan.remaining + self._tail
        else:
            if self._plan and not self._landing:
                self._planned, self._landing = 0, True
                gate.expect_landing()
            # The correction fades to nothing.
            fading = 0 if self._ending else self.remaining * (self._step >> 2)
            if fading < most:
                most = fading
        cure = most if cure > most else -most if cure < -most else cure
        command = self._allowed(self._planned + cure)
        gate.cure = self._applied = command - self._planned
        hindered, hoisting = gate.hindered, gate.minds != LOAD
        if hindered == HOISTED and axis.settings.follow_hoist:
            hindered, hoisting = 0, True
        if hoisting:
            # The gains are for another rope, so the sway is left alone, and the boom only lands.
            self.law.deaf = True
        if self._too_far or (self._failed and not self._landing):
            gate.halt(CORRECTION)
        elif hindered or (self._failed and not hoisting):
            # After a move, a load that is hoisted or set down reads like a failure, and is none.
            self._ending, gate.hindered = True, gate.hindered or CORRECTION
        if self._ending or self.remaining <= 0:
            self.remaining = 1 if command else 0
        return command

    def work(self) -> bool:
        """One short step between ticks. False if none was left."""
        due = self._due
        if not due:
            return False
        if due == _JUDGE:
            self._judge()
        else:
            self.law.predict(self._planned, self._applied)
        self._due = due - 1
        return True

    def _allowed(self, command: int) -> int:
        """Within the board's speed and step, the travel, and an inhibit of the way back."""
        gate, most = self._axis.gate, self._speed
        command = most if command > most else -most if command < -most else command
        low, high = gate.command - self._step, gate.command + self._step
        command = gate.inside_travel(high if command > high else low if command < low else command)
        if command * self._sign < 0:
            most = gate.cap(-self._sign, LOAD)
            command = most if command > most else -most if command < -most else command
            return high if command > high else low if command < low else command
        return command

    def _judge(self) -> None:
        """Whether the plan may begin, the correction may end, or it has failed."""
        law, swing = self.law, self.law.swing(0)
        if not self._ticks:
            self._load.gusts -= self._load.gusts // _FORGETTING_PARTS
        self._ticks += 1
        if self.lead:
            if 2 * swing < self._swing and 2 * self._ticks > self._period:
                self.lead = 0
            self._watch_sensor(swing)
        elif self._plan and not self._landing:
            self._growth = self._move_growth
            if self._timing:
                self._timing -= 1
                law.time_lag()
            self._way += abs(self._planned) // (TICKS_PER_S * _WAY_PARTS)
        else:
            self._after_plan(swing)
        self._sum += self._applied
        self._too_far = abs(self._sum) // TICKS_PER_S > self._way + self._loose
        self._failed = self._failed or (law.by_sway and self._grows(swing))

    def _after_plan(self, swing: int) -> None:
        """Decide whether to go on."""
        law, x = self.law, self.law.x
        if self._plan:
            self._plan = None
            if law.by_sway and not law.deaf:
                law.aim_at_rest()
        still = swing + law.swing(1) + law.swing(2) + law.sway_slack <= self._still
        miss = abs(x[SLEW] + x[AHEAD])
        if 3 * self.remaining < self._period:
            if miss > _WELL_OFF * self._landed:
                self.remaining, self._spare, self._tidying = self.remaining + self._spare, 0, 0
            elif self._tidying and (not still or miss > 2 * self._landed):
                self.remaining += self._tidying
                self._spare, self._tidying = self._spare - self._tidying, 0
        self._settled = self._settled + 1 if still and miss <= self._landed else 0
        if self._settled > self._period // 16 and self._ticks > self._period // 2:
            self._ending = True
        if law.by_sway:
            self._watch_gain(swing)
            self._watch_sensor(swing)
            # By the end, at least half of a swing must be gone.
            if self.remaining == 1 and not self._ending and 2 * swing > self._most_swing():
                self._failed = True

    def _watch_gain(self, swing: int) -> None:
        """Gusts start a new swing as quickly as it is taken out. Then the boom only has to land."""
        law, load, least = self.law, self._load, self._least
        self._stalled += 1
        if self._ticks <= self._patience or not least or swing < least - least // _GAIN_PARTS:
            self._least, self._stalled = swing, 0
        elif not law.deaf:
            # A short tail ends soon enough by itself, and so tells nothing of wind not yet seen.
            may_stall = load.gusts or not self._spare
            stalled = may_stall and _STALL_PARTS * self._stalled > self._period
            if stalled and self._still < swing < self._at_start:
                load.gusts = max(load.gusts, swing + swing // 2)
            law.deaf = swing < load.gusts
        if law.deaf:
            # This tick's command and the quickest ramp after it would end on the target.
            ramp = commands_to_rest(abs(self._applied), self._step) // TICKS_PER_S
            ramp = -ramp if self._applied < 0 else ramp
            self._ending = self._ending or abs(law.x[SLEW] + law.x[AHEAD] + ramp) <= self._landed

    def _most_swing(self) -> int:
        return self._swing + self._swing // 4 + self._growth

    def _grows(self, swing: int) -> bool:
        """A swing at a wrong period shows only in the observer's miss. Under a flipped sensor,
        what no command explains grows twice as quickly as the swing."""
        law, most = self.law, self._most_swing()
        self._miss += law.miss() - self._miss >> 2
        if swing > most or self._miss > most:
            return True
        blown = _FREE_GUSTS * self._load.gusts
        return swing > most - self._growth and law.unexplained() > most + blown

    def _watch_sensor(self, swing: int) -> None:
        """A reading that stays put for a third of a period cannot be of a load that swings."""
        reading = self._sway
        if abs(reading - self._reading) > self._swing_then // 12:
            self._reading, self._swing_then, self._unchanged = reading, swing, 0
        self._unchanged += 1
        if 3 * self._unchanged > self._period and self._swing_then > 6 * self._still:
            self._failed = True
