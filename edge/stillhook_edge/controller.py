"""The state machine. docs/controller.md has its diagram."""

import gc

from stillhook_edge.arithmetic import clamp
from stillhook_edge.devices.readings import Readings
from stillhook_edge.motion.gate import Gate, Limits, hoisted
from stillhook_edge.motion.recorder import Recorder
from stillhook_edge.motion.standstill import Standstill
from stillhook_edge.motion.stop import Stop
from stillhook_edge.storage.journal import Journal
from stillhook_shared import protocol
from stillhook_shared.blend import Blend
from stillhook_shared.protocol import FAULT, IDLE, MOVING, NO_TABLE, STOPPING, UPDATING
from stillhook_shared.refusal import Refusal, degrees
from stillhook_shared.table import MAX_TICKS, TICKS_PER_S
from stillhook_shared.table.lookup import require_inside, sheet_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.hints import Device, Drive, Source
    from stillhook_edge.storage.store import Store
    from stillhook_edge.storage.update import Update
    from stillhook_shared.table import Sheet, Table

TRANSITIONS = {
    NO_TABLE: (MOVING, UPDATING, FAULT),
    IDLE: (MOVING, UPDATING, FAULT),
    MOVING: (STOPPING, IDLE, NO_TABLE, FAULT),
    STOPPING: (IDLE, NO_TABLE, FAULT),
    FAULT: (IDLE, NO_TABLE, UPDATING),
    UPDATING: (IDLE, NO_TABLE, FAULT),
}

# How far beyond the encoder's noise a move may fall short, when it starts just outside the grid.
EDGE_SLACK_URAD = 500


def refusal_for(cause: int) -> Refusal:
    return Refusal(protocol.name_of(protocol.CAUSES, cause), "")


class Controller:
    """Requests come between ticks and raise Refusal. `tick` never allocates."""

    _source: "Source"
    _stop: Stop

    def __init__(self, store: "Store", drive: "Drive", sensors: "tuple[Device, ...]" = ()) -> None:
        self.store = store
        self.settings = store.settings
        self.drive = drive
        self.devices: tuple[Device, ...] = (drive,) + sensors
        self.gate = Gate(self.settings, drive)
        self.recorder = Recorder(self.gate)
        self.readings = Readings()
        self.standstill = Standstill(self.settings.slew_noise)
        self.journal = Journal()
        self.journal.add(protocol.BOOTED)
        self.state = IDLE if store.active else NO_TABLE
        self.homed = not self.settings.needs_homing
        self.update: Update | None = None
        self.moves = self.target = self.outcome = 0
        self._blend = Blend()
        self._watched: object = None
        self._home_offset = self._raw_slew = self._logged_fault = 0
        self._rest()

    @property
    def in_motion(self) -> bool:
        """From the start of a motion until the boom has settled, a fault's ramp included."""
        return self.state == MOVING or self.state == STOPPING or not self.standstill.settled

    @property
    def recording(self) -> bool:
        return self.gate.is_open and self._source is self.recorder

    @property
    def has_slew(self) -> bool:
        return self.homed and self.readings.slew_age_ms <= self.settings.feedback_timeout_ms

    def tick(self, late_ms: int) -> bool:
        """Read, decide, command. True if the tick was healthy enough to feed the watchdog."""
        readings, gate = self.readings, self.gate
        readings.late_ms, readings.slew = late_ms, self._raw_slew
        for device in self.devices:
            device.read(readings)
        self._raw_slew = readings.slew
        readings.slew += self._home_offset
        if self.state != MOVING:
            readings.host_silent_ms = 0

        driven = gate.is_open and self._source.remaining > 0
        gate.output(self._next() if driven else 0, readings)
        if driven and self._source is not self._stop:
            self._stop.follow(gate.command)
            if self.recording:
                self.recorder.log(readings)
        self.standstill.observe(readings, driven or gate.command != 0)
        self.journal.tick()

        if gate.fault != self._logged_fault:
            self._log_fault()
        elif gate.is_open and self.standstill.settled:
            gate.shut()
            self.outcome = protocol.ARRIVED if self.state == MOVING else protocol.STOPPED
            self.journal.add(self.outcome, 0, self.standstill.slew, self.target)
            self._rest()
        return late_ms <= self.settings.late_tick_ms or not self.in_motion

    def work(self, elapsed_ms: int) -> bool:
        """Between ticks: go on with an update. True if more work is waiting."""
        update = self.update
        if self.state != UPDATING or not update:
            return False
        busy = not update.finished and update.poll(elapsed_ms)
        if update.finished:
            if not update.refusal:
                self.journal.add(update.event)
            self._rest()
        return busy

    def move(self, target: int, rope_mm: "int | None") -> None:
        self._require_ready()
        if not self.store.active:
            raise Refusal("no_table", "the board has no table; flash one")
        table = self.store.active.table
        sheet = self._sheet(table, rope_mm)
        limits = Limits(self.settings, table, (sheet.rope_min_mm, sheet.rope_max_mm))
        require_inside(table, "target", target)
        if not limits.low <= target <= limits.high:
            raise Refusal(
                "outside_travel",
                "the target, %s, is outside the board's travel of %s to %s"
                % (degrees(target), degrees(limits.low), degrees(limits.high)),
            )
        self._blend.start(table, sheet, *self._onto_grid(table, self.standstill.slew, target))
        self._start(self._blend, limits, sheet.swing_period_ms, target)

    def record(self, ticks: int, period_ms: int) -> None:
        """Play what the host streams, within the board's limits. The period shapes a stop."""
        self._require_ready()
        if not (0 < ticks <= MAX_TICKS and 200 <= period_ms <= 60_000):
            raise Refusal("malformed_request", "%d ticks, a period of %d ms" % (ticks, period_ms))
        self._start(self.recorder, Limits(self.settings, None), period_ms, self.standstill.slew)
        self.recorder.begin(ticks)

    def _start(self, source: "Source", limits: Limits, period_ms: int, target: int) -> None:
        """Open the gate for a motion, which begins on the next tick."""
        still = self.standstill
        cause = self.gate.open(limits, still.slew, still.sway, self.readings)
        if cause:
            raise refusal_for(cause)
        self._source, self._stop = source, Stop(period_ms, limits.step)
        still.watch(period_ms if self.settings.has_sway_sensor else 0)
        self.moves, self.target, self.outcome = self.moves + 1, target, protocol.STARTED
        self.readings.host_silent_ms = 0
        self.journal.add(protocol.STARTED, 0, still.slew, target)
        self._enter(MOVING)
        gc.collect()

    def stop(self) -> None:
        """Shape a stop. A move that ends about as soon and as near by itself is left to do so."""
        if self.state == MOVING:
            ticks = self._stop.plan()
            reach = abs(self.gate.command) // TICKS_PER_S * (ticks - ticks // 4)
            soon = self._source is self._blend and self._blend.remaining <= ticks + ticks // 4
            if not soon or abs(self.target - self.standstill.slew) > reach:
                self._source = self._stop
            self._enter(STOPPING)

    def trip(self, cause: int) -> None:
        self.gate.trip(cause)
        if self.gate.fault != self._logged_fault:
            self._log_fault()

    def reset(self) -> None:
        if self.state == UPDATING:
            raise Refusal("busy", "an update is under way; reset after it")
        if self.state == FAULT:
            cause = self.gate.reset(self.readings)
            if cause:
                raise refusal_for(cause)
            self._logged_fault = protocol.NONE
            self.journal.add(protocol.WAS_RESET, 0, self.standstill.slew)
            self._rest()

    def home(self, slew: int) -> None:
        """Declare where the boom stands, for an encoder that only counts."""
        settings = self.settings
        if not settings.needs_homing:
            raise Refusal("absolute_encoder", "this board reads the slew itself and needs no home")
        if not settings.travel_min <= slew <= settings.travel_max:
            raise Refusal("outside_travel", "%s is outside the board's travel" % degrees(slew))
        self._home_offset += slew - self.standstill.slew
        self.standstill.slew, self.homed = slew, True
        self.journal.add(protocol.HOMED, 0, slew)

    def take_update(self, update: "Update") -> None:
        self.update = update
        self._enter(UPDATING)

    def _require_ready(self) -> None:
        if self.state == FAULT:
            name = protocol.name_of(protocol.CAUSES, self.gate.fault)
            raise Refusal("fault", "the fault %s is latched; clear its cause, then reset" % name)
        if self.state == UPDATING or self.in_motion:
            raise Refusal("busy", "the controller is moving or updating; wait or stop it")
        cause = self.gate.unready(self.readings)
        if cause:
            raise refusal_for(cause)
        if not self.homed:
            raise Refusal("not_homed", "the slew is unknown since start-up; run stillhook home")

    def _sheet(self, table: "Table", rope_mm: "int | None") -> "Sheet":
        """A length that the host gives must agree with the sensor, where there is one."""
        settings, measured = self.settings, self.readings.rope_mm
        sensed = settings.has_rope_sensor
        sheet = table.sheets[sheet_for(table, measured if sensed and rope_mm is None else rope_mm)]
        if sensed and hoisted(
            measured, (sheet.rope_min_mm, sheet.rope_max_mm), settings.rope_noise_mm
        ):
            raise Refusal(
                "rope_mismatch", "the sensor reads %g m; leave out --rope" % (measured / 1000)
            )
        return sheet

    def _onto_grid(self, table: "Table", start: int, target: int) -> "tuple[int, int]":
        """A boom that rests just past the grid's end plays the same distance from that end."""
        if not table.travel_min_urad <= start <= table.travel_max_urad:
            return start, target
        edge = clamp(start, table.from_urad, table.to_urad)
        shifted = target + edge - start
        inside = clamp(shifted, table.from_urad, table.to_urad)
        if abs(inside - shifted) > self.settings.slew_noise + EDGE_SLACK_URAD:
            raise Refusal(
                "outside_grid",
                "from %s, the move is longer than the table's grid; make it in two"
                % degrees(start),
            )
        return edge, inside

    def _next(self) -> int:
        try:
            return self._source.next()
        except (OSError, Refusal):
            self.gate.trip(protocol.TABLE_READ)
            return 0

    def _log_fault(self) -> None:
        self._logged_fault = self.gate.fault
        self.journal.add(protocol.FAULTED, self.gate.fault, self.readings.slew, self.target)
        if self.outcome == protocol.STARTED:
            self.outcome = protocol.FAULTED
        if self.state != UPDATING:
            self._enter(FAULT)

    def _rest(self) -> None:
        active = self.store.active
        if active is not self._watched:
            # Only an update changes the table, so this never allocates in a tick.
            self._watched = active
            if active:
                self.standstill.period_ms = active.table.sheets[-1].swing_period_ms
        self._enter(FAULT if self.gate.fault else IDLE if active else NO_TABLE)

    def _enter(self, state: int) -> None:
        if state != self.state and state not in TRANSITIONS[self.state]:
            raise RuntimeError("no way from state %d to %d" % (self.state, state))
        self.state = state
