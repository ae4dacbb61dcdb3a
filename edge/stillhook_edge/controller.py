"""The state machine. docs/controller.md has its diagram."""

from stillhook_edge.devices.readings import Readings
from stillhook_edge.motion.braking import Braking
from stillhook_edge.motion.gate import Gate, Limits, hoisted
from stillhook_edge.motion.recorder import Recorder
from stillhook_edge.motion.route import Route
from stillhook_edge.motion.standstill import Standstill
from stillhook_edge.storage.health import Health
from stillhook_edge.storage.journal import Journal
from stillhook_edge.storage.last_fault import LastFault
from stillhook_edge.storage.update import Update
from stillhook_shared import protocol
from stillhook_shared.protocol import FAULT, IDLE, MOVING, NO_TABLE, STOPPING, UPDATING
from stillhook_shared.refusal import Refusal, degrees
from stillhook_shared.table import MAX_TICKS
from stillhook_shared.table.lookup import require_inside, sheet_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from stillhook_edge.hints import Device, Drive, Source
    from stillhook_edge.storage.store import Store
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Sheet, Table

TRANSITIONS = {
    NO_TABLE: (MOVING, UPDATING, FAULT),
    IDLE: (MOVING, UPDATING, FAULT),
    MOVING: (STOPPING, IDLE, NO_TABLE, FAULT),
    STOPPING: (IDLE, NO_TABLE, FAULT),
    FAULT: (IDLE, NO_TABLE, UPDATING),
    UPDATING: (IDLE, NO_TABLE, FAULT),
}

HALF_TURN_URAD = 3_141_593
# By then a drive on the slowest bus has had all its control words, and every register is read.
WAKING_TICKS = 20


def refusal_for(cause: int) -> Refusal:
    return Refusal(protocol.name_of(protocol.CAUSES, cause), "")


class Controller:
    """Requests come between ticks and raise Refusal. `tick` never allocates."""

    _source: "Source"
    _braking: Braking

    def __init__(self, store: "Store", drive: "Drive", sensors: "tuple[Device, ...]" = ()) -> None:
        self.store = store
        self.settings = store.settings
        self.drive = drive
        self.devices: tuple[Device, ...] = (drive,) + sensors
        self.gate = Gate(self.settings, drive)
        self.recorder = Recorder(self.gate)
        self.readings = Readings()
        self.standstill = Standstill(self.settings)
        self.journal = Journal()
        self.last_fault = LastFault(store.folder)
        self.health = Health()
        self.state = NO_TABLE
        self.homed = not self.settings.needs_homing
        self.update: Update | None = None
        self.moves = self.target = self.outcome = 0
        self._route = Route(self.settings.slew_noise)
        self._watched: object = None
        if self.settings.correct_slew or self.settings.correct_sway:
            from stillhook_edge.motion.correction import Correction

            self._correction = Correction
        self._home_offset = self._raw_slew = self._logged_fault = 0
        self._start_up()

    @property
    def in_motion(self) -> bool:
        """From the start of a motion until the boom has settled, a fault's ramp included."""
        return self.state == MOVING or self.state == STOPPING or not self.standstill.settled

    @property
    def checking(self) -> bool:
        """From start-up until the stored tables have been checked."""
        update = self.update
        return self.state == UPDATING and update is not None and update.event == protocol.BOOTED

    @property
    def recording(self) -> bool:
        return self.gate.is_open and self._source is self.recorder

    @property
    def has_slew(self) -> bool:
        return self.homed and self.readings.slew_age_ms <= self.settings.feedback_timeout_ms

    def tick(self, late_ms: int) -> bool:
        """Read, decide, command. True if the tick was healthy enough to feed the watchdog."""
        readings, gate, rest = self.readings, self.gate, self.standstill
        readings.late_ms, readings.slew = late_ms, self._raw_slew
        for device in self.devices:
            device.read(readings)
        self._raw_slew = readings.slew
        readings.slew += self._home_offset
        if readings.slew_lost:
            self.homed = False
        if self.state != MOVING:
            readings.host_silent_ms = 0

        driven = gate.is_open and self._source.remaining > 0
        if not gate.is_open:
            gate.hold(rest)
        elif rest.settled and not driven:
            self._finish()
        gate.output(self._next() if driven else 0, readings)
        if driven and self._source is not self._braking:
            self._braking.follow(gate.command)
            if self.recording:
                self.recorder.log(readings)
        if gate.halting:
            self.stop()
        rest.observe(readings, driven or gate.command != 0, gate.armed)
        self.journal.tick()

        self._log_fault()
        return late_ms <= self.settings.late_tick_ms or not self.in_motion

    def work(self, elapsed_ms: int) -> bool:
        """Between ticks: save a fault, go on with an update. True if more work is waiting."""
        if self.last_fault.unsaved and self._may_write:
            self.last_fault.save_soon(elapsed_ms)
        update = self.update
        if self.state != UPDATING or not update:
            return False
        busy = not update.finished and update.poll(elapsed_ms)
        if update.finished:
            if update.event == protocol.BOOTED:
                self._log_tables(update.refusal)
            elif not update.refusal:
                self.journal.add(update.event)
            self.health.ask_to_collect()
            self._rest()
        return busy

    def move(self, target: int, rope_mm: "int | None", lead: int = 0, tail: int = 0) -> "Steps":
        """With ticks of rest before and after it, the move is logged as a test input is."""
        self._require_ready()
        if not (0 <= lead <= MAX_TICKS and 0 <= tail <= MAX_TICKS):
            raise Refusal("malformed_request", "%d ticks before, %d after" % (lead, tail))
        table = self._table()
        sheet = self._sheet(table, rope_mm)
        yield
        limits = Limits(self.settings, table, (sheet.rope_min_mm, sheet.rope_max_mm))
        require_inside(table, "target", target)
        low, high = limits.low + 2 * self.gate.clearance, limits.high - 2 * self.gate.clearance
        if not low <= target <= high:
            raise Refusal(
                "outside_travel",
                "the target, %s, is outside the board's travel less a clearance, %s to %s"
                % (degrees(target), degrees(low), degrees(high)),
            )
        yield from self._route.start(table, sheet, self.standstill.slew, target)
        source: Source = self._route
        if lead or tail:
            self.recorder.begin(lead + source.remaining + tail, source, lead)
            source = self.recorder
        elif (self.settings.correct_slew or self.settings.correct_sway) and sheet.has_correction:
            source = yield from self._corrected(table, sheet, limits, source)
        self._start(source, limits, sheet.swing_period_ms, target)

    def calm(self, rope_mm: "int | None") -> "Steps":
        """Take out the swing across the boom, and bring the boom back to where it stands."""
        self._require_ready()
        if not self.settings.correct_sway:
            raise Refusal("not_corrected", "set correct_sway in [controller], and install again")
        table = self._table()
        sheet = self._sheet(table, rope_mm)
        if not sheet.has_correction:
            raise Refusal("no_gains", "the table has no gains for this rope; build it again")
        yield
        limits = Limits(self.settings, table, (sheet.rope_min_mm, sheet.rope_max_mm))
        source = yield from self._corrected(table, sheet, limits, None)
        limits.for_any_swing(self.standstill.swing)
        self._start(source, limits, sheet.swing_period_ms, self.standstill.slew, protocol.CALMING)

    def _corrected(
        self, table: "Table", sheet: "Sheet", limits: Limits, plan: "Source | None"
    ) -> "Generator[None, None, Source]":
        settings, rest = self.settings, self.standstill
        rest.expect(sheet.swing_period_ms)
        swinging = settings.correct_sway and (not plan or rest.swing > settings.sway_at_start)
        if swinging and not rest.watch.whole(rest.period_ms):
            raise Refusal("watching", "the board has yet to see a whole swing; ask again")
        source = self._correction(plan, self.gate, self.readings)
        yield from source.prepare(settings, table, sheet, rest)
        limits.for_correction(settings, table)
        return source

    def record(self, ticks: int, period_ms: int, commands: bytearray) -> "Steps":
        """Play what the host streams, within the board's limits. The period shapes a stop."""
        self._require_ready()
        if not (0 < ticks <= MAX_TICKS and 200 <= period_ms <= 60_000):
            raise Refusal("malformed_request", "%d ticks, a period of %d ms" % (ticks, period_ms))
        self.recorder.begin(ticks)
        self.recorder.offer(0, commands, 0, len(commands) // 4)
        yield
        self._start(self.recorder, Limits(self.settings, None), period_ms, None, protocol.RECORDING)

    def _start(
        self,
        source: "Source",
        limits: Limits,
        period_ms: int,
        target: "int | None",
        event: int = protocol.STARTED,
    ) -> None:
        """Open the gate for a motion, which begins on the next tick."""
        rest = self.standstill
        rest.expect(period_ms)
        if rest.watching:
            raise Refusal(
                "watching", "the board has yet to see half a swing of the load; ask again"
            )
        cause = self.gate.open(limits, rest, self.readings)
        if cause:
            raise refusal_for(cause)
        self._source, self._braking = source, Braking(self.gate, period_ms, limits.step, target)
        self.moves, self.outcome = self.moves + 1, protocol.STARTED
        self.target = rest.slew if target is None else target
        self.readings.host_silent_ms = 0
        self.journal.add(event, 0, rest.slew, self.target)
        self._enter(MOVING)

    def stop(self, now: bool = False) -> None:
        """Shape a stop, or `now` take the quickest ramp, also in place of a shaped stop."""
        if self.state == MOVING:
            self._braking.begin(self._source.remaining)
            self._source = self._braking
            self._enter(STOPPING)
        if self.state == STOPPING and now:
            self._braking.hurry()

    def restarted_by(self, cause: int) -> None:
        """At start-up. This takes the place of a fault from before the restart."""
        self.gate.fault = cause
        self._log_fault()

    def reset(self) -> None:
        """Clear the gate's fault and the drive's own, which may have arisen without the other."""
        self.require_checked()
        if self.state == UPDATING:
            raise Refusal("busy", "an update is under way; reset after it")
        if self.state != FAULT and not self.readings.drive_fault:
            return
        cause = self.gate.reset(self.standstill, self.readings)
        if cause:
            raise refusal_for(cause)
        self.drive.reset()
        self._logged_fault = protocol.NONE
        self.last_fault.clear()
        self.journal.add(protocol.WAS_RESET, 0, self.standstill.slew)
        self._rest()

    def home(self, slew: int) -> None:
        """Declare where the boom stands, for an encoder that only counts."""
        settings, rest = self.settings, self.standstill
        if not settings.needs_homing:
            raise Refusal("absolute_encoder", "this board reads the slew itself and needs no home")
        if not settings.travel_min - HALF_TURN_URAD <= slew <= settings.travel_max + HALF_TURN_URAD:
            raise Refusal(
                "outside_travel", "%s is over half a turn from the travel" % degrees(slew)
            )
        if rest.turning:
            raise refusal_for(protocol.DRIFTING)
        self._home_offset += slew - rest.slew
        rest.rename(slew)
        self.homed = True
        self.journal.add(protocol.HOMED, 0, slew)

    def take_update(self, update: Update) -> None:
        self.update = update
        self._enter(UPDATING)

    def require_checked(self) -> None:
        if self.checking:
            raise Refusal("busy", "the board has just started and is checking its tables; wait")

    def _require_ready(self) -> None:
        self.require_checked()
        if self.state == FAULT:
            name = protocol.name_of(protocol.CAUSES, self.gate.fault)
            raise Refusal("fault", "the fault %s is latched; clear its cause, then reset" % name)
        if self.state == UPDATING or self.in_motion:
            raise Refusal("busy", "the controller is moving or updating; wait or stop it")
        cause = self.gate.unready(self.readings)
        if cause and self.journal.uptime < WAKING_TICKS:
            raise Refusal("watching", "the board has yet to hear from its devices; ask again")
        if cause:
            raise refusal_for(cause)
        if not self.homed:
            raise Refusal("not_homed", "the slew is unknown since start-up; run stillhook home")

    def _table(self) -> "Table":
        if not self.store.active:
            problem = self.store.problem
            detail = "its table was refused as " + problem if problem else "flash one"
            raise Refusal("no_table", "the board has no table; " + detail)
        return self.store.active.table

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

    def _next(self) -> int:
        try:
            return self._source.next()
        except (OSError, Refusal):
            self.gate.trip(protocol.TABLE_READ)
            return 0

    @property
    def _may_write(self) -> bool:
        """A write to flash blocks all else, even the counting of an encoder's edges."""
        rest = self.standstill
        coasting = rest.turning and (self.settings.needs_homing or not rest.settled)
        return not (self.gate.command or coasting)

    def _finish(self) -> None:
        arriving = self.state == MOVING
        moved = arriving and (self._source is not self.recorder or self.recorder.move is not None)
        self.gate.finish(self.standstill, self.target if moved else None)
        if not self.gate.fault:
            self.outcome = protocol.ARRIVED if arriving else protocol.STOPPED
            event = protocol.RECORDED if arriving and not moved else self.outcome
            self.journal.add(event, 0, self.standstill.slew, self.target)
            self._rest()

    def _start_up(self) -> None:
        """The tables are checked as an update is, between ticks, so the board answers at once."""
        last = self.last_fault
        self.journal.add(protocol.BOOTED)
        if last.cause:
            self.journal.add(protocol.EARLIER_FAULT, last.cause)
        if last.latched:
            self.gate.trip(last.cause)
            self._logged_fault = last.cause
        update = Update(self.store, protocol.BOOTED)
        update.load()
        self.take_update(update)

    def _log_tables(self, refusal: "Refusal | None") -> None:
        if refusal:
            self.store.problem = str(refusal)
        if self.store.problem:
            self.journal.add(protocol.TABLE_REFUSED)
            if self.store.active:
                self.journal.add(protocol.TOOK_PREVIOUS)

    def _log_fault(self) -> None:
        if self.gate.fault == self._logged_fault:
            return
        self._logged_fault = self.gate.fault
        self.last_fault.note(self.gate.fault)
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
                self.standstill.expect(active.table.sheets[-1].swing_period_ms)
        self._enter(FAULT if self.gate.fault else IDLE if active else NO_TABLE)

    def _enter(self, state: int) -> None:
        if state != self.state and state not in TRANSITIONS[self.state]:
            raise RuntimeError("no way from state %d to %d" % (self.state, state))
        self.state = state
