"""A speed that someone asks for, or a target that changes, as a source of commands.

The speed passes a ramp and then the shaper. Taps that add up to 1 keep the boom between the places
that the ramp has reached, so it is the ramp that is held inside the travel, and led to a target.
"""

from stillhook_edge.arithmetic import clamp
from stillhook_edge.motion.damper import Damper
from stillhook_edge.motion.shaper import QUICKNESS, SPEED_SHARE, STEP_SHARE, Shaper
from stillhook_shared import const
from stillhook_shared.protocol import HEARTBEAT, TABLE_READ
from stillhook_shared.stopping import commands_to_rest
from stillhook_shared.table import PERIOD, TICK_MS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.motion.braking import Braking
    from stillhook_edge.motion.gate import Gate, Limits
    from stillhook_edge.motion.standstill import Standstill
    from stillhook_edge.settings import Settings
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Table

# From rest, the ramp does not start for less way than this.
_LEAST_WAY_URAD = const(20)
# More room than this is never needed to stop, and would not fit a board's integers.
_AMPLE_URAD = const(1 << 24)


class Jog:
    """It joins a motion once there is room for its own stop; until then that motion brakes."""

    def __init__(
        self, settings: "Settings", gate: "Gate", readings: "Readings", limits: "Limits"
    ) -> None:
        self._settings, self._gate, self._readings, self.limits = settings, gate, readings, limits
        self._fastest, self._steepest = limits.speed, limits.step
        self._target: int | None = None
        # Setting a new attribute in a motion could allocate.
        self._braking: Braking = None  # type: ignore[assignment]
        self._joined = self._stopping = self._rope_due = False
        self._wanted = self._unsteered_ms = self._heading = self.remaining = 0

    def prepare(
        self, table: "Table | None", index: int, rope_mm: "int | None", rest: "Standstill"
    ) -> "Steps":
        """With an `index` of -1 it is slow and plain."""
        limits, spare = self.limits, 2 * self._gate.clearance
        sheets = table.sheets if table and index >= 0 else None
        self.is_slow, self.rope_mm = not sheets, rope_mm or 0
        self._low = max(limits.low + spare, table.from_urad) if table else 0
        self._high = min(limits.high - spare, table.to_urad) if table else 0
        limits.for_hand(self._settings, rest.swing)
        period_ms = sheets.number(index, PERIOD) if sheets else rest.period_ms
        self._damper = Damper(period_ms)
        yield
        self._shaper = Shaper(sheets, index, period_ms)
        yield
        self._follow_rope()

    @property
    def period_ms(self) -> int:
        return self._shaper.period_ms

    def reaches(self, target: int) -> bool:
        return self._low <= target <= self._high

    def take_over(self, braking: "Braking", target: "int | None") -> None:
        """Head for a target, or with None for the speed that `steer` gives."""
        self._joined = self._joined and not braking.active
        self._braking, self._target = braking, target
        self._stopping, self.remaining = False, 1
        self.steer(0)

    def steer(self, speed: int) -> None:
        """Unless it is zero, this must be repeated within the heartbeat."""
        self._wanted, self._unsteered_ms = speed, 0
        self.remaining |= speed != 0

    def wind_down(self) -> None:
        """Stop through the shaper, for as long as that does not speed up."""
        self._target, self._wanted, self._stopping = None, 0, True
        self._gate.expect_stop()

    def way(self) -> int:
        """About how far a stop would go. Which of the two it takes cannot be told beforehand."""
        shaper, braked = self._shaper, self._braking.way(0)
        if not self._joined:
            return braked
        ramp = commands_to_rest(abs(shaper.ramp), self._step * shaper.numbers[QUICKNESS] >> 9)
        return max((abs(shaper.pending) + ramp) // TICKS_PER_S, braked)

    def next(self) -> int:
        gate, braking = self._gate, self._braking
        self._unsteered_ms += TICK_MS
        if self._wanted and self._unsteered_ms > self._settings.heartbeat_ms:
            gate.halt(HEARTBEAT)
        self._rope_due = True
        if not (self._joined or self._stopping):
            self._join()
        if self._joined:
            before, command = gate.command, self._shaped()
            if not self._stopping or min(before, 0) <= command <= max(before, 0):
                return command
            self._joined = False
        braking.begin(0)
        command = braking.next()
        self.remaining = int(command != 0 or not self._stopping)
        return command

    def work(self) -> bool:
        """Between ticks, and once for each: follow the rope. This does not allocate either."""
        if not self._rope_due:
            return False
        self._rope_due, swing = False, self._braking.swing
        try:
            self._follow_rope()
        except OSError:
            self._gate.trip(TABLE_READ)
        if swing.period_ms != self._shaper.period_ms:
            swing.tune(self._shaper.period_ms)
        return True

    def _follow_rope(self) -> None:
        rope_mm = self._readings.rope_mm if self._settings.has_rope_sensor else self.rope_mm
        if rope_mm:
            self._shaper.follow(rope_mm)
        numbers = self._shaper.numbers
        self.top = (self._fastest >> 4) * numbers[SPEED_SHARE] >> 8
        self._step = max(self._steepest * (numbers[STEP_SHARE] >> 4) >> 8, 1)

    def _join(self) -> None:
        gate, shaper = self._gate, self._shaper
        speed, sign = gate.command, -1 if gate.command < 0 else 1
        shaper.restart(speed)
        if not speed or commands_to_rest(sign * speed, self._step) <= self._free(sign):
            self._joined = True
            self._damper.begin(self._braking.swing, self.top)
            self._braking.end(self._steepest)
            gate.hand_over(self.limits)

    def _shaped(self) -> int:
        gate, damper, shaper = self._gate, self._damper, self._shaper
        before, step, shaped = gate.command, self._step, shaper.next(self._change())
        top = max(self.top, abs(before))
        wanted = clamp(shaped + damper.wanted(self._stopping), -top, top)
        command = gate.inside_travel(clamp(wanted, before - step, before + step))
        damper.follow(command - shaped)
        self.remaining = int(
            bool(command or shaper.ticks_left or damper.ticks_left or self._wanted)
        )
        return command

    def _change(self) -> int:
        """Of the ramp in this tick. It rests for a tick where it reverses."""
        shaper, step, target = self._shaper, self._step, self._target
        ramp, wanted, way = shaper.ramp, clamp(self._wanted, -self.top, self.top), 0
        if target is not None:
            way = clamp(self._gate.way_to(target), -_AMPLE_URAD, _AMPLE_URAD)
            way = way * TICKS_PER_S - shaper.pending
            if ramp or abs(way) > _LEAST_WAY_URAD * TICKS_PER_S:
                wanted = -self.top if way < 0 else self.top
        if not (ramp or wanted):
            return 0
        sign = -1 if (ramp or wanted) < 0 else 1
        speed, free = sign * ramp, self._free(sign)
        if target is not None:
            free = min(free, sign * way)
        elif not ramp and free < self._gate.margin * TICKS_PER_S:
            return 0
        elif sign != self._heading:
            self._heading = sign
            self._gate.turn_about()

        quick = max(step * shaper.numbers[QUICKNESS] >> 9, step)
        change = clamp(max(sign * wanted, 0) - speed, -quick, step)
        change = change and sign * shaper.fitting(sign * change, step)
        return sign * min(change, max(_fastest_within(free, speed, step) - speed, -step, -speed))

    def _free(self, sign: int) -> int:
        """What the ramp's speeds may still add up to, in a direction."""
        room = min(self._gate.room(None, sign) - self._gate.clearance, _AMPLE_URAD)
        return max(room, -_AMPLE_URAD) * TICKS_PER_S - sign * self._shaper.pending


def _fastest_within(free: int, near: int, step: int) -> int:
    """The inverse of `commands_to_rest`, for speeds within a step of `near`."""
    ticks, fastest = near // step, near + step
    for count in range(max(ticks - 1, 0), ticks + 2):
        fastest = min(fastest, (free + step * count * (count + 1) // 2) // (count + 1))
    return fastest
