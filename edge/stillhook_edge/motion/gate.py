"""The safety gate: the only way from a wanted command to the drive. It is shut by default.

Shut or tripped, it ramps the command to zero. A trip latches its cause until `reset`.
"""

from stillhook_edge.arithmetic import clamp, length
from stillhook_edge.motion.tracking import Tracker
from stillhook_shared import protocol
from stillhook_shared.table import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.hints import Drive
    from stillhook_edge.settings import Settings
    from stillhook_shared.table import Table

# The slew may stray by one part in this many of the way travelled: a table knows the drive's gain,
# a test input does not.
KNOWN_GAIN_SLACK = 64
UNKNOWN_GAIN_SLACK = 8
# Smoothing leaves a quarter of the encoder's noise, so this is eight standard deviations.
NOISE_ALLOWANCE = 2


def too_fast(command: int, speed: int) -> bool:
    return abs(command) > speed


def too_abrupt(command: int, previous: int, step: int) -> bool:
    return abs(command - previous) > step


def commands_to_rest(command: int, step: int) -> int:
    """The sum of this command and those of the quickest ramp to rest after it."""
    ticks = abs(command) // step
    total = (ticks + 1) * abs(command) - step * ticks * (ticks + 1) // 2
    return total if command >= 0 else -total


def overruns(position: int, reach: int, low: int, high: int) -> bool:
    """Heading back into the range is allowed."""
    return (reach > 0 and position + reach > high) or (reach < 0 and position + reach < low)


def strays(error: int, allowed: int) -> bool:
    return abs(error) > allowed


def hoisted(rope_mm: int, band: "tuple[int, int]", noise_mm: int) -> bool:
    return rope_mm < band[0] - noise_mm or rope_mm > band[1] + noise_mm


def too_old(age_ms: int, limit_ms: int) -> bool:
    return age_ms > limit_ms


def sways(sway: int, limit: int) -> bool:
    return sway > limit


class Limits:
    """The board's limits, tightened by a table's. `band` is the sheet's ropes in mm."""

    def __init__(
        self, settings: "Settings", table: "Table | None", band: "tuple[int, int] | None" = None
    ) -> None:
        self.band = band if settings.has_rope_sensor else None
        self.speed, self.step, self.sway = settings.speed, settings.step, settings.sway
        self.low, self.high = settings.travel_min, settings.travel_max
        self.gain_ppm, self.gain_slack = 1_000_000, UNKNOWN_GAIN_SLACK
        if table:
            self.speed = min(self.speed, table.speed_urad_s)
            self.step = min(self.step, table.acceleration_urad_s2 // TICKS_PER_S)
            # A table's sway is that from rest: the sway at start and noise come on top of it.
            self.sway = min(self.sway, table.sway_urad + 2 * settings.sway_at_start)
            self.low = max(self.low, table.travel_min_urad)
            self.high = min(self.high, table.travel_max_urad)
            self.gain_ppm, self.gain_slack = table.drive_gain_ppm, KNOWN_GAIN_SLACK


class Gate:
    """`command` is what the drive was last told. `fault` is the latched cause, or NONE."""

    _limits: Limits
    _tracker: Tracker

    def __init__(self, settings: "Settings", drive: "Drive") -> None:
        self._settings = settings
        self._drive = drive
        self.is_open = self._under_way = False
        self.command = 0
        self.fault = protocol.NONE

    def open(self, limits: Limits, start: int, sway: int, readings: "Readings") -> int:
        """Let one motion through from `start`, or return the cause why not.

        `sway` is the largest of the last half swing.
        """
        settings = self._settings
        cause = self.fault or self.unready(readings)
        if cause:
            return cause
        if self.command:
            return protocol.SPEED
        if settings.has_sway_sensor and sways(sway, settings.sway_at_start):
            return protocol.SWAY_AT_START
        self._limits = limits
        self._tracker = Tracker(start, limits.gain_ppm, settings.drive_lag_ms)
        self.is_open, self._under_way = True, False
        return protocol.NONE

    def shut(self) -> None:
        self.is_open = False

    def trip(self, cause: int) -> None:
        """The first cause is the one that stays."""
        self.fault = self.fault or cause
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
        """Each tick: give the drive `wanted` if every check passes, else a step towards rest."""
        if readings.emergency:
            self.trip(protocol.EMERGENCY_INPUT)
        if self.is_open:
            self._tracker.observe(readings.slew)
            cause = self.unready(readings) or self._unwell(readings) or self._unsafe(wanted)
            if cause:
                self.trip(cause)
        if self.is_open:
            self.command, self._under_way = wanted, True
            self._tracker.advance(wanted)
        else:
            self.command -= clamp(self.command, -self._settings.step, self._settings.step)
        self._drive.command(self.command, bool(self.command) or not self.fault)

    def unready(self, readings: "Readings") -> int:
        """What must hold before a motion and throughout it."""
        settings = self._settings
        if readings.emergency:
            return protocol.EMERGENCY_INPUT
        if not readings.enabled:
            return protocol.NOT_ENABLED
        if readings.drive_fault:
            return protocol.DRIVE_FAULT
        if too_old(readings.slew_age_ms, settings.feedback_timeout_ms):
            return protocol.FEEDBACK
        if settings.has_sway_sensor and too_old(readings.sway_age_ms, settings.feedback_timeout_ms):
            return protocol.SWAY_SENSOR
        if settings.has_rope_sensor and too_old(readings.rope_age_ms, settings.feedback_timeout_ms):
            return protocol.ROPE_SENSOR
        return protocol.NONE

    def _unwell(self, readings: "Readings") -> int:
        """How the motion goes. A motion may start late, but must then keep time."""
        settings, tracker = self._settings, self._tracker
        if self._under_way and too_old(readings.late_ms, settings.late_tick_ms):
            return protocol.LATE_TICK
        if too_old(readings.host_silent_ms, settings.heartbeat_ms):
            return protocol.HEARTBEAT
        allowed = settings.following_error + NOISE_ALLOWANCE * settings.slew_noise
        slack = abs(tracker.commanded - tracker.start) // self._limits.gain_slack
        if strays(tracker.error, allowed + slack):
            return protocol.FOLLOWING_ERROR
        sway = length(readings.radial, readings.tangential)
        if settings.has_sway_sensor and sways(sway, self._limits.sway):
            return protocol.SWAY
        band = self._limits.band
        if band and hoisted(readings.rope_mm, band, settings.rope_noise_mm):
            return protocol.HOISTED
        return protocol.NONE

    def _unsafe(self, wanted: int) -> int:
        """What the command itself would do."""
        limits, tracker = self._limits, self._tracker
        if too_fast(wanted, limits.speed):
            return protocol.SPEED
        if too_abrupt(wanted, self.command, limits.step):
            return protocol.ACCELERATION
        reach = tracker.gain.of(commands_to_rest(wanted, self._settings.step)) // TICKS_PER_S
        if overruns(tracker.commanded + tracker.error, reach, limits.low, limits.high):
            return protocol.TRAVEL
        return protocol.NONE
