"""A speed that someone asks for, or a target that changes.

The speed passes a ramp and then the shaper. Taps that add up to 1 keep the boom between the places
that the ramp has reached, so it is the ramp that is held inside the travel, and led to a target.
"""

from stillhook_edge.arithmetic import clamp
from stillhook_edge.axes.gate import DRIVE
from stillhook_edge.motions.damper import Damper
from stillhook_edge.motions.ramp import ramp_change
from stillhook_edge.motions.shaper import Shaper
from stillhook_shared import const
from stillhook_shared.protocol import HEARTBEAT, TABLE_READ
from stillhook_shared.stopping import commands_to_rest
from stillhook_shared.table import PERIOD, ROPE_MAX, ROPE_MIN, TICK_MS, TICKS_PER_S

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.axes.axis import Axis
    from stillhook_edge.axes.limits import Limits
    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.motions.stop import Stopping
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Sheets, Table

# From rest, the ramp does not start for less way than this.
_LEAST_WAY_URAD = const(20)
# More room than this is never needed to stop, and would not fit a board's integers.
_AMPLE_URAD = const(1 << 24)
# One part in this many of the taps' way is kept in hand, lest the gate cut off the last tap.
_PENDING_SPARED = const(64)
# A plain ramp keeps one part in this many of its way to stop in hand. A drive that is a tenth fast
# gains that much in speeding up and slowing, before the encoder shows it.
_UNSEEN_GAIN_PARTS = const(4)
# The boom stands once its command has been within a step of zero for this long.
_STANDING_TICKS = const(4)
# A boom that is slower than one part in this many of full speed is taken over as if it stood.
_RESTING_PARTS = const(16)
# The encoder leads the way to a target for this long at most, apart from the time at speed.
_LANDING_PERIODS = const(8)
# A stated rope may be this many times shorter or longer than any of the table's.
_SHORTER_TIMES = const(8)
_LONGER_TIMES = const(3)


def follows_rope(sheets: "Sheets", rope_mm: int) -> bool:
    """Whether a stated length can be meant for this table, and is no slip of the unit."""
    shortest, longest = sheets.number(0, ROPE_MIN), sheets.number(len(sheets) - 1, ROPE_MAX)
    return shortest // _SHORTER_TIMES <= rope_mm <= longest * _LONGER_TIMES


class Jog:
    """It joins a motion once there is room for its own stop; until then that motion slows.

    It `creeps` on a plain ramp where it has no sheet, or no position that can be trusted. It is
    `taken` in the tick in which it takes over from another motion.
    """

    def __init__(self, axis: "Axis", readings: "Readings", limits: "Limits") -> None:
        self._settings, self._gate = axis.settings, axis.gate
        self._readings, self.limits = readings, limits
        self._target: int | None = None
        # Setting a new attribute in a motion could allocate.
        self._stop: Stopping = None  # type: ignore[assignment]
        self._joined = self.ending = self._rope_due = self.creeps = False
        self._barred = self._goes_on = self._backward = self.taken = False
        self.wanted = self._unsteered_ms = self._heading = self.remaining = 0
        self._minds = self._moving_ticks = self._one_way = self._lead = self._landing_ticks = 0

    def prepare(
        self, table: "Table | None", index: int, rope_mm: "int | None", period_ms: int
    ) -> "Steps":
        """With an `index` of -1 it has no sheet, and takes the swing to have that period."""
        limits, spare = self.limits, 2 * self._gate.clearance
        sheets = table.sheets if table and index >= 0 else None
        self.has_sheet, self.rope_mm = bool(sheets), rope_mm or 0
        self._fastest, self._steepest = limits.speed, limits.step
        if table:
            self._low = max(max(limits.low, table.travel_min_urad) + spare, table.from_urad)
            self._high = min(min(limits.high, table.travel_max_urad) - spare, table.to_urad)
            self._fastest = min(limits.speed, table.speed_urad_s)
            self._steepest = min(limits.step, table.acceleration_urad_s2 // TICKS_PER_S)
        if sheets:
            period_ms = sheets.number(index, PERIOD)
        self._damper = Damper(period_ms)
        yield
        self._shaper = Shaper(sheets, index, period_ms)
        yield
        self._follow_rope()

    @property
    def period_ms(self) -> int:
        return self._shaper.period_ms

    @property
    def ramp(self) -> int:
        """The speed that its taps are on their way to."""
        return self._shaper.ramp if self._joined else 0

    def reaches(self, target: int) -> bool:
        return self._settings.endless or self._low <= target <= self._high

    def follow_beside(self, stop: "Stopping") -> bool:
        """Each tick of another motion: keep its stop tuned to the rope. True if that is shorter."""
        self._stop, self._rope_due = stop, True
        return self._readings.rope_mm < self.rope_mm

    def could_join(self, target: int) -> bool:
        """Whether it could go on from the present speed, and stop before the target."""
        speed = self._gate.command - self._gate.cure
        self._shaper.restart(speed)
        way = self._way_to(target) if speed >= 0 else -self._way_to(target)
        return commands_to_rest(abs(speed), self._step) < way

    def take_over(self, stop: "Stopping", target: "int | None", minds: int) -> None:
        """Head for a target, or with None for the speed that `steer` gives."""
        if target is not None and self._joined and self._target is None:
            self._gate.turn_about()
        self._gate.take_over(minds)
        self._joined = self._joined and not stop.active and self.remaining > 0
        self._goes_on = target is not None and target == stop.target
        self._stop, self._target, self._minds = stop, target, minds
        self.ending, self.remaining = False, 1
        self._one_way = self._lead = 0
        self._landing_ticks = _LANDING_PERIODS * self.period_ms // TICK_MS
        self.steer(0)

    def steer(self, speed: int) -> None:
        """Unless it is zero, this must be repeated within the heartbeat."""
        self.wanted, self._unsteered_ms = speed, 0

    def wind_down(self) -> None:
        """Stop through the shaper, for as long as that does not speed up."""
        self._target, self.wanted, self.ending = None, 0, True
        self._shaper.owed = 0
        self._gate.expect_stop()

    def way(self) -> int:
        """About how far a stop would go. Which of the two it takes cannot be told beforehand."""
        shaper, stopped = self._shaper, self._stop.way(0)
        if not self._joined:
            return stopped
        ramp = commands_to_rest(abs(shaper.ramp), shaper.quick(self._step))
        return max((abs(shaper.pending) + ramp) // TICKS_PER_S, stopped)

    def next(self) -> int:
        gate, stop = self._gate, self._stop
        self._unsteered_ms += TICK_MS
        if self.wanted and self._unsteered_ms > self._settings.heartbeat_ms:
            gate.halt(HEARTBEAT)
        self._rope_due, wanted = True, self.wanted
        if self._target is None:
            # A position that comes back does not speed up a stick that is being held.
            blind = self._minds == DRIVE and (gate.doubted or not gate.has_position)
            self.creeps = (
                blind or not self.has_sheet or (self.creeps and bool(wanted or gate.command))
            )
            if (self._barred or gate.switched or gate.forbidden) and self._is_barred():
                return self._ramp_down()
            if self.creeps or self._readings.unshaped:
                return self._plain(wanted)
        sign = (wanted > 0) - (wanted < 0)
        if not -self._step <= gate.command <= self._step:
            self._moving_ticks = _STANDING_TICKS
        elif self._moving_ticks:
            self._moving_ticks -= 1
        if sign and sign != self._one_way:
            # Once the boom has stood, no earlier request may take it against this one.
            self._one_way = 0 if self._moving_ticks else sign
        if gate.curbed or ((gate.switched or gate.forbidden) and self._holds_too_much()):
            self._joined = False
        taken, self.taken = self.taken, False
        if not (self._joined or self.ending):
            self._join()
            if taken and self._joined:
                # Joining another motion is work enough for one tick, so the speed is held in it.
                return self._passed(gate.command, self._shaper.speed)
        if self._joined:
            before, command = gate.command, self._shaped()
            if not self.ending or min(before, 0) <= command <= max(before, 0):
                return command
            self._joined = False
        stop.begin(0)
        command = stop.next()
        self.remaining = int(command != 0 or not self.ending)
        return command

    def work(self) -> bool:
        """A step between ticks: follow the rope, or look ahead. This does not allocate either."""
        if not self._rope_due:
            return self._shaper.look_ahead(self._step)
        self._rope_due, swing = False, self._stop.swing
        try:
            self._follow_rope()
        except OSError:
            self._gate.trip(TABLE_READ)
        if swing.period_ms != self._shaper.period_ms:
            swing.tune(self._shaper.period_ms)
        return True

    def _follow_rope(self) -> None:
        readings, settings = self._readings, self._settings
        if settings.has_rope_sensor and readings.rope_age_ms <= settings.feedback_timeout_ms:
            self.rope_mm = readings.rope_mm
        if self.rope_mm:
            self._shaper.follow(self.rope_mm)
        self.top, self._step = self._shaper.top(self._fastest), self._shaper.step(self._steepest)

    def _plain(self, wanted: int) -> int:
        """A ramp with no taps."""
        gate, step, top = self._gate, self._step, self.top
        if self.creeps:
            top = min(top, self._settings.creep)
        if not self.ending:
            self._go_on()
        self._joined, before = False, gate.command
        sign = -1 if wanted < 0 else 1
        way = commands_to_rest(max(sign * before, 0) + step, step) // TICKS_PER_S
        if way + way // _UNSEEN_GAIN_PARTS > gate.room(None, sign):
            gate.turn_about()
            wanted = 0
        command = gate.inside_travel(clamp(self._capped(wanted, top), before - step, before + step))
        self.remaining = int(bool(command or self.wanted))
        return command

    def _is_barred(self) -> bool:
        """From a stop inhibit until rest, even if it lifts, unless that way is asked for anew."""
        command = self._gate.command
        if not self._gate.cap(command, self._minds):
            self._barred = True
        elif self.wanted and (self.wanted < 0) == (command < 0):
            self._barred = False
        self._barred = self._barred and bool(command)
        return self._barred

    def _ramp_down(self) -> int:
        command, step = self._gate.command, self._settings.step
        self._go_on()
        self._joined, self.remaining = False, 1
        return command - clamp(command, -step, step)

    def _holds_too_much(self) -> bool:
        """Whether the taps hold more than an inhibit allows. It must not be played later."""
        gate, shaper, minds = self._gate, self._shaper, self._minds
        if abs(shaper.speed) > gate.cap(shaper.speed, minds):
            return True
        return bool(shaper.ticks_left) and not gate.cap(self._heading, minds)

    def _join(self) -> None:
        """Go on from the speed of the motion before, less what a correction was adding to it."""
        gate, shaper = self._gate, self._shaper
        speed, command = gate.command - gate.cure, gate.command
        resting = abs(speed) <= (self.top // _RESTING_PARTS if self._target is None else 0)
        if resting or speed * (1 if command > 0 else -1) < 0:
            speed = 0
        sign = -1 if speed < 0 else 1
        shaper.restart(speed)
        self._damper.ticks_left = 0
        if speed:
            free = self._free(sign)
            if self._goes_on and self._target is not None:
                # A move that goes on to its own target does not pass it.
                free = min(free, sign * self._way_to(self._target))
            if commands_to_rest(sign * speed, self._step) > free:
                return
            self._damper.begin(self._stop.swing, self.top, command - speed)
        self._joined = True
        self._go_on()

    def _go_on(self) -> None:
        self._stop.end(self._steepest, self._target if self._goes_on else None)
        self._gate.hand_over(self.limits)

    def _shaped(self) -> int:
        gate, damper, shaper = self._gate, self._damper, self._shaper
        before, step, shaped = gate.command, self._step, shaper.next(self._change())
        if self._one_way * shaped < 0:
            shaper.put_off(shaped)
            shaped = 0
        wanted, top = shaped, self.top
        if not -top <= before <= top:
            top = abs(before)
        if damper.ticks_left:
            # Once the ramp has reached a target, it could make up for the damper only by reversing.
            ends = self.ending or (self._goes_on and not shaper.ramp)
            wanted = self._capped(shaped + damper.wanted(shaped, ends), top)
        if not (-top <= wanted <= top and -step <= wanted - before <= step):
            wanted = clamp(clamp(wanted, -top, top), before - step, before + step)
        command = self._passed(wanted, shaped)
        self.remaining = 1 if command or shaper.ramp or shaper.ticks_left or self.wanted else 0
        return command

    def _passed(self, wanted: int, shaped: int) -> int:
        """The command that the travel leaves. The damper counts how it differs from `shaped`."""
        command = self._gate.inside_travel(wanted)
        if self._damper.ticks_left:
            self._damper.follow(command - shaped)
        return command

    def _capped(self, speed: int, top: int) -> int:
        """Within `top`, and within what the inhibits leave."""
        gate = self._gate
        if gate.switched or gate.forbidden:
            top = min(top, gate.cap(speed, self._minds))
        return speed if -top <= speed <= top else clamp(speed, -top, top)

    def _change(self) -> int:
        """Of the ramp in this tick. It rests for a tick where it reverses."""
        gate, shaper, target = self._gate, self._shaper, self._target
        ramp, wanted, way = shaper.ramp, self._capped(self.wanted, self.top), 0
        if target is not None:
            way = self._way_to(target)
            least = gate.margin // 2 if self._settings.correct_slew else _LEAST_WAY_URAD
            if ramp or abs(way) > least * TICKS_PER_S:
                # A stop inhibit is left to the gate, which ends the move.
                wanted = -self.top if way < 0 else self.top
                wanted = self._capped(wanted, self.top) or wanted
        if not (ramp or wanted):
            return 0
        self._heading = sign = -1 if (ramp or wanted) < 0 else 1
        free = self._free(sign)
        if target is not None:
            free = min(free, sign * way)
        elif not ramp and free < gate.margin * TICKS_PER_S:
            # On a slow drive the boom is further from the end than its commands are.
            gate.turn_about()
            return 0
        elif (shaper.speed < 0) != self._backward:
            self._backward = shaper.speed < 0
            gate.turn_about()
        return ramp_change(shaper, sign, wanted, free, self._step, self.top)

    def _way_to(self, target: int) -> int:
        """What the ramp's speeds must still add up to. `correct_slew` counts it by the encoder."""
        if self._settings.correct_slew and self._landing_ticks:
            self._lead = self._gate.lead
            self._landing_ticks -= abs(self._shaper.ramp) < min(self.top, self._settings.slow) // 2
        way = clamp(self._gate.way_to(target - self._lead), -_AMPLE_URAD, _AMPLE_URAD)
        return way * TICKS_PER_S - self._shaper.pending

    def _free(self, sign: int) -> int:
        """What the ramp's speeds may still add up to, in a direction."""
        room = self._gate.room(None, sign) - self._gate.clearance
        if not -_AMPLE_URAD <= room <= _AMPLE_URAD:
            room = clamp(room, -_AMPLE_URAD, _AMPLE_URAD)
        pending = sign * self._shaper.pending
        return room * TICKS_PER_S - pending - (pending // _PENDING_SPARED if pending > 0 else 0)
