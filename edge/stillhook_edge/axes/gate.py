"""The safety gate: the only way from a wanted command to the drive. It is shut by default.

Shut or tripped, it ramps the command to zero; the emergency input zeroes it at once. A trip latches
its cause until `reset`.
"""

from stillhook_edge.arithmetic import Ratio, clamp, length
from stillhook_edge.axes.tracking import Tracker
from stillhook_shared import const, protocol
from stillhook_shared.stopping import commands_to_rest
from stillhook_shared.table import TICKS_PER_S

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.axes.limits import Limits
    from stillhook_edge.axes.load import Load
    from stillhook_edge.axes.standstill import Standstill
    from stillhook_edge.devices.readings import AxisReadings, Readings
    from stillhook_edge.settings import Settings

# Smoothing leaves a quarter of the encoder's noise, so this is eight standard deviations.
_NOISE_ALLOWANCE = const(2)
_LEAST_MARGIN_URAD = const(250)
# The boom keeps that margin clear of the ends of its travel too, up to this.
_MOST_CLEARANCE_URAD = const(5000)
# A stop cannot speed up to get under a load that runs ahead, so it may sway more than its move.
_STOP_SWAY_FACTOR = const(2)
# With no position, the ends of the travel count as this far away.
_UNWATCHED_URAD = const(1 << 24)
NO_FENCE = 1 << 28

# What a motion needs, and so what the gate minds in it. Each takes in those before it. The stick
# needs only the DRIVE, other jogs a POSITION, a new target a SWAY within its limit, and a plan the
# whole LOAD: its sensors, its rope, and rest at the start. An axis that stands by while another is
# jogged needs nothing.
STANDBY, DRIVE, POSITION, SWAY, LOAD = range(-1, 4)
# An inhibit's bit for going forward. That for going backward is twice as much. A STALE one is a
# stop of a PLC that has fallen silent, which lets the stick creep.
STOP, SLOW, STALE = 1, 4, 16
_DEAD_SENSORS = (protocol.FEEDBACK, protocol.SWAY_SENSOR)


def too_fast(command: int, speed: int) -> bool:
    return abs(command) > speed


def too_abrupt(command: int, previous: int, step: int) -> bool:
    return abs(command - previous) > step


def overruns(room: int, reach: int) -> bool:
    """Both are measured in the direction of motion, so heading back into the range is allowed."""
    return reach > room


def misses(miss: int, distance: int, tolerance: int, margin: int) -> bool:
    """However short a move, the boom must make half of it."""
    return abs(miss) > min(tolerance, abs(distance) // 2) + margin


def strays(error: int, allowed: int) -> bool:
    return abs(error) > allowed


def hoisted(rope_mm: int, band: "tuple[int, int]", noise_mm: int) -> bool:
    return rope_mm < band[0] - noise_mm or rope_mm > band[1] + noise_mm


def too_old(age_ms: int, limit_ms: int) -> bool:
    return age_ms > limit_ms


def sways(sway: int, limit: int) -> bool:
    return sway > limit


def sways_far(radial: int, tangential: int, limit: int) -> bool:
    """The sum is never less than the length, and spares most ticks the root."""
    return abs(radial) + abs(tangential) > limit and length(radial, tangential) > limit


class Gate:
    """`command` is the speed that has passed, and `armed` whether the drive may follow it.

    `fault` is latched, or NONE. `halting` is a cause that calls for a stop, and is latched when the
    motion ends. `hindered` is one that arose after a move's plan had ended, and is no fault.

    `switched` and `forbidden` hold the inhibits of the switches and of the PLC. `curbed` tells that
    the gate has just slowed a command itself. `doubted` lasts from a following error until the
    encoder is seen to follow again.

    A correction sets `cure`, its part of the command, and `bias`, what the drive adds to that.
    A move that is `planned` must make half of its way, however short that is.
    """

    _limits: "Limits"
    _tracker: Tracker

    def __init__(self, settings: "Settings", feedback: "AxisReadings") -> None:
        self._settings, self._feedback = settings, feedback
        self.margin = max(_NOISE_ALLOWANCE * settings.slew_noise, _LEAST_MARGIN_URAD)
        self.clearance = min(self.margin, _MOST_CLEARANCE_URAD)
        self.is_open = self.armed = self.curbed = self.doubted = False
        self.command = self.bias = self.cure = self.switched = self.forbidden = self.minds = 0
        self.fault = self.halting = protocol.NONE

    @property
    def has_position(self) -> bool:
        feedback = self._feedback
        return feedback.homed and feedback.age_ms <= self._settings.feedback_timeout_ms

    def open(
        self, limits: "Limits", rest: "Standstill", load: "Load", readings: "Readings", minds: int
    ) -> int:
        """Let one motion through from where the crane rests, or return the cause why not."""
        cause = self.fault or self.unready(readings, minds) or bool(self.command) * protocol.SPEED
        if minds == LOAD:
            cause = cause or rest.turning * protocol.DRIFTING or self.unsteady(load, limits.swing)
        if cause:
            return cause
        self._lean, lag_ms = load.lean, self._settings.drive_lag_ms
        # Wind that turned the boom before the start may do so at any speed.
        self._blown, self._asked, self._ramp = rest.turning, 0, 0
        self._below, self._above = -NO_FENCE, NO_FENCE
        self.take_over(minds)
        self.hand_over(limits)
        self._tracker = Tracker(rest.position, limits.gain_ppm, lag_ms, self.margin)
        self.as_commands = Ratio(500_000, limits.gain_ppm // 2)
        self.is_open, self._under_way, self._sees = True, False, self.has_position
        return protocol.NONE

    def take_over(self, minds: int) -> None:
        """Another motion goes on from here, so the one before has no fault to latch."""
        self.minds, self._landing = minds, False
        self.planned = self._exact = minds == LOAD
        self.halting = self.hindered = protocol.NONE

    def hand_over(self, limits: "Limits") -> None:
        """Go on under other limits."""
        self._limits, self._step, self._sway = limits, limits.step, limits.sway
        self.bias = self.cure = 0
        self.fence(self._below, self._above)

    def fence(self, below: int, above: int) -> None:
        """While it is open: treat these places as the ends of the travel, where they are nearer."""
        self._below, self._above, limits = below, above, self._limits
        self._low = below if below > limits.low else limits.low
        self._high = above if above < limits.high else limits.high

    def halt(self, cause: int) -> None:
        """Call for a stop. The first cause is the one that stays."""
        self.halting = self.halting or cause

    def expect_hoisting(self) -> None:
        """The move goes on with another rope, so only a sway as of a snagged load ends it."""
        self.minds, self.halting = SWAY, protocol.NONE
        self._sway = self._settings.sway * 3 // 2

    def expect_stop(self) -> None:
        self._sway, self.minds = self._limits.sway * _STOP_SWAY_FACTOR, min(self.minds, SWAY)
        self.bias, self.cure, self._exact = 0, 0, False

    def expect_quickest_stop(self) -> int:
        """Allow the board's own step, and return it. Sway could not make the ramp any quicker."""
        self._step, self.minds = self._settings.step, min(self.minds, POSITION)
        return self._step

    def expect_landing(self) -> None:
        """The plan has been played. The operator may now hoist, land the load or switch off."""
        self._landing, self._exact = True, False

    def turn_about(self) -> None:
        """Where a jog reverses, the slack of its way so far is used up, so that none adds up."""
        self._tracker.rebase(self._slack())

    def shift(self, by: int) -> None:
        """The axis has been unwound by whole turns."""
        if self.is_open:
            self.turn_about()
            self._tracker.renumber(by)

    def cap(self, sign: int, minds: int) -> int:
        """The greatest speed that the inhibits leave in a direction."""
        settings, inhibits = self._settings, (self.switched | self.forbidden) >> (sign < 0)
        if inhibits & STOP or (inhibits & STALE and minds != DRIVE):
            return 0
        cap = settings.slow if inhibits & SLOW else settings.speed
        return min(cap, settings.creep) if inhibits & STALE else cap

    def room(self, target: "int | None", sign: int) -> int:
        """How far further commands may slew and keep clear of `target` and the end of travel."""
        tracker, way = self._tracker, self._way_to_end(sign) - self.clearance
        if target is not None:
            way = min(way, sign * (target - tracker.commanded))
        return self.as_commands.of(way - tracker.excess(sign, way))

    def way_to(self, target: int) -> int:
        """The same for a drive that is true, and with its sign."""
        return self.as_commands.of(target - self._tracker.commanded)

    @property
    def lead(self) -> int:
        """How far beyond its commands the axis would come to rest, by the encoder."""
        return self._tracker.lead

    def inside_travel(self, wanted: int) -> int:
        """`wanted`, or a step towards rest where that would come too near the end of travel."""
        # The next reading may show the boom further on, so the clearance is kept once more.
        if self._overruns(wanted, self.clearance):
            return self._slower(self._step)
        return wanted

    def finish(self, rest: "Standstill", target: "int | None") -> int:
        """End a motion. A miss of its target is a fault, unless this returns another cause."""
        self.shut()
        if self.halting:
            self.trip(self.halting)
        if target is None:
            return protocol.NONE
        if not self._sees:
            return protocol.FEEDBACK
        distance = target - self._tracker.start if self.planned else _UNWATCHED_URAD
        if not misses(rest.position - target, distance, self._settings.arrival, self.margin):
            return protocol.NONE
        cause = self.hindered or rest.turning * protocol.DRIFTING
        if not cause:
            self.trip(protocol.MISSED)
        return cause

    def hold(self, rest: "Standstill") -> None:
        """Each tick between motions."""
        if strays(rest.drift, self._settings.following_error + self.margin):
            self.trip(protocol.DRIFTING)

    def shut(self) -> None:
        self.is_open = self.curbed = False

    def trip(self, cause: int) -> None:
        """The first cause is the one that stays."""
        self.fault, self.halting = self.fault or self.halting or cause, protocol.NONE
        self.doubted = self.doubted or cause == protocol.FOLLOWING_ERROR
        self.shut()

    def reset(self, readings: "Readings") -> int:
        """Clear the fault and stay shut, or return the cause why not."""
        if readings.emergency:
            return protocol.EMERGENCY_INPUT
        if self.command:
            return protocol.SPEED
        self.fault = protocol.NONE
        return protocol.NONE

    def output(self, wanted: int, readings: "Readings") -> None:
        """Each tick: pass `wanted` if every check holds, else a step towards rest."""
        if readings.emergency:
            self.trip(protocol.EMERGENCY_INPUT)
            self.command = 0
        if self.is_open:
            cause = self._unfollowed() or self._unwell(readings) or self._unsafe(wanted)
            if cause:
                self.trip(cause)
        if self.is_open:
            self.command, self._under_way = self._curb(wanted), True
            self.curbed = self.command != wanted
            self._tracker.advance(self.command + self.bias)
        else:
            self.command = self._slower(self._settings.step)
        self.armed = self.command != 0 or (readings.enabled and not self.fault)

    def unready(self, readings: "Readings", minds: int = LOAD) -> int:
        """What must hold before a motion and throughout it."""
        settings, timeout_ms = self._settings, self._settings.feedback_timeout_ms
        if readings.emergency:
            return protocol.EMERGENCY_INPUT
        if not readings.enabled:
            return protocol.PLC_DATA if readings.stale else protocol.NOT_ENABLED
        if minds == STANDBY:
            return protocol.NONE
        if self._feedback.drive_fault:
            return protocol.DRIVE_FAULT
        if too_old(self._feedback.age_ms, timeout_ms) and (
            minds != DRIVE or too_fast(self.command, settings.creep)
        ):
            return protocol.FEEDBACK
        if self._feedback.brake_cause and minds != DRIVE:
            return self._feedback.brake_cause
        if minds != LOAD:
            return protocol.NONE
        if settings.has_sway_sensor and too_old(readings.sway_age_ms, timeout_ms):
            return protocol.SWAY_SENSOR
        if settings.has_rope_sensor and too_old(readings.rope_age_ms, timeout_ms):
            return protocol.ROPE_SENSOR
        return protocol.NONE

    def unsteady(self, load: "Load", swing: int) -> int:
        """Whether the load lets a motion start. A steady lean is no swing."""
        settings = self._settings
        if not settings.has_sway_sensor:
            return protocol.NONE
        if sways(load.swing, swing):
            return protocol.SWAY_AT_START
        return protocol.LEANING if sways(load.lean, settings.sway) else protocol.NONE

    def _way_to_end(self, sign: int) -> int:
        if not self._sees:
            return _UNWATCHED_URAD
        end = self._high if sign > 0 else self._low
        return sign * (end - self._tracker.commanded) - self.clearance

    def _unfollowed(self) -> int:
        """Whether the axis does as it is told, as far as the encoder can tell."""
        settings, tracker, position = self._settings, self._tracker, self._feedback.position
        saw, self._sees = self._sees, self.has_position
        if not self._sees:
            return protocol.NONE
        if not saw:
            tracker.anchor(position)
        tracker.observe(position)
        adrift = not (self.command or self._limits.low <= position <= self._limits.high)
        if not self._exact:
            tracker.excuse(position, 0 if adrift else settings.creep, self.minds <= DRIVE)
        allowed = settings.following_error + self.margin
        if self.doubted:
            self.doubted = not strays(tracker.followed(position), allowed)
        if self.minds <= DRIVE and (self.doubted or self._blown):
            tracker.excused = tracker.error
        error = tracker.error - tracker.excused
        if strays(error, allowed) and strays(error, allowed + self._slack()):
            return protocol.DRIFTING if adrift else protocol.FOLLOWING_ERROR
        return protocol.NONE

    def _unwell(self, readings: "Readings") -> int:
        """How the motion goes. A motion may start late, but must then keep time."""
        settings, band = self._settings, self._limits.band
        cause = self.unready(readings, self.minds)
        if not cause and self._under_way and too_old(readings.late_ms, settings.late_tick_ms):
            cause = protocol.LATE_TICK
        if not cause and self.minds >= SWAY and settings.has_sway_sensor:
            cause = (
                sways_far(readings.radial, readings.tangential, self._sway + self._lean)
                * protocol.SWAY
            )
        if not cause and self.minds == LOAD and band:
            cause = hoisted(readings.rope_mm, band, settings.rope_noise_mm) * protocol.HOISTED
        if self.halting == protocol.CORRECTION:
            # A correction fails on a stale reading before that counts as a dead sensor.
            dead = self.unready(readings)
            self.halting = dead if dead in _DEAD_SENSORS else self.halting
        if self._landing:
            # Where a landing goes on under the hoist, that cause must hide no other.
            passing = self.hindered == protocol.HOISTED and settings.follow_hoist
            self.hindered = (cause or self.hindered) if passing else (self.hindered or cause)
        elif cause == protocol.HOISTED:
            self.halt(cause)
        else:
            return cause
        return protocol.NONE

    def _slack(self) -> int:
        return abs(self._tracker.commanded - self._tracker.start) // self._limits.gain_slack

    def _unsafe(self, wanted: int) -> int:
        """What the command itself would do."""
        if too_fast(wanted, self._limits.speed):
            return protocol.SPEED
        if too_abrupt(wanted, self.command, self._step):
            return protocol.ACCELERATION
        return protocol.TRAVEL if self._exact and self._overruns(wanted, 0) else protocol.NONE

    def _curb(self, wanted: int) -> int:
        """With no fault, keep every motion to the inhibits, and a jog or a stop to the travel."""
        if self.switched or self.forbidden:
            slower = self._slower(self._settings.step)
            wanted = min(wanted, max(self.cap(1, self.minds), slower))
            wanted = max(wanted, min(-self.cap(-1, self.minds), slower))
        if not self._exact and self._overruns(wanted, 0):
            return self._slower(self._settings.step)
        return wanted

    def _slower(self, step: int) -> int:
        return self.command - clamp(self.command, -step, step)

    def _overruns(self, wanted: int, spare: int) -> bool:
        if not wanted:
            return False
        sign = -1 if wanted < 0 else 1
        # A motion asks before the gate checks, so most ticks need this twice.
        if wanted != self._asked:
            ramp = commands_to_rest(sign * wanted, self._settings.step)
            self._asked, self._ramp = wanted, self._tracker.gain.of(ramp) // TICKS_PER_S
        reach = self._ramp + self._tracker.excess(sign, self._ramp) + spare
        return overruns(self._way_to_end(sign), reach)
