"""The state machine. docs/controller.md has its diagram."""

from stillhook_edge.devices.readings import Readings
from stillhook_edge.motion.braking import Braking
from stillhook_edge.motion.gate import Gate, Limits
from stillhook_edge.motion.recorder import Recorder
from stillhook_edge.motion.standstill import Standstill
from stillhook_edge.orders import Orders
from stillhook_edge.storage.health import Health
from stillhook_edge.storage.journal import Journal
from stillhook_edge.storage.last_fault import LastFault
from stillhook_edge.storage.update import Update
from stillhook_shared import const, protocol
from stillhook_shared.protocol import FAULT, IDLE, LINK, MOVING, NO_TABLE, STOPPING, UPDATING
from stillhook_shared.refusal import Refusal, degrees
from stillhook_shared.stopping import commands_to_rest
from stillhook_shared.table import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.hints import Device, Drive, Source
    from stillhook_edge.motion.jog import Jog
    from stillhook_edge.stations.desk import Desk
    from stillhook_edge.storage.store import Store

TRANSITIONS = {
    NO_TABLE: (MOVING, UPDATING, FAULT),
    IDLE: (MOVING, UPDATING, FAULT),
    MOVING: (STOPPING, IDLE, NO_TABLE, FAULT),
    STOPPING: (MOVING, IDLE, NO_TABLE, FAULT),
    FAULT: (IDLE, NO_TABLE, UPDATING),
    UPDATING: (IDLE, NO_TABLE, FAULT),
}

_HALF_TURN_URAD = const(3_141_593)
# By then a drive on the slowest bus has had all its control words, and every register is read.
_WAKING_TICKS = const(20)


def refusal_for(cause: int) -> Refusal:
    return Refusal(protocol.name_of(protocol.CAUSES, cause), "")


class Controller:
    """Requests come between ticks and raise Refusal. `tick` never allocates.

    Whoever takes the steps of a request holds `preparing` meanwhile. `owner` commands the latest
    motion, and `stops` counts the requests to stop.
    """

    _source: "Source"
    braking: Braking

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
        self.desk: Desk | None = None
        self.hand: Jog | None = None
        self.moves = self.target = self.outcome = self.stops = self._stops_then = 0
        self.owner, self.preparing, self.aimed = protocol.NOBODY, False, False
        self.orders = Orders(self)
        self._watched: object = None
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
    def jogging(self) -> bool:
        """Whether a speed is being followed."""
        return self.state == MOVING and self._source is self.hand and not self.aimed

    @property
    def driven(self) -> bool:
        return self.gate.is_open and self._source.remaining > 0

    @property
    def stopping_way(self) -> int:
        """About how far the boom would go on if it were stopped now, in microradians."""
        gate, hand = self.gate, self.hand
        if not self.driven:
            way = commands_to_rest(abs(gate.command), self.settings.step) // TICKS_PER_S
        elif hand and self._source is hand:
            way = hand.way()
        else:
            way = self.braking.way(self._source.remaining)
        return way + abs(gate.command) // 100 * self.settings.drive_lag_ms // 10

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
        if self.desk:
            self.desk.tick()
        if self.state != MOVING or self.owner != LINK or self.jogging:
            readings.host_silent_ms = 0

        driven = self.driven
        if not gate.is_open:
            gate.hold(rest)
        elif rest.settled and not driven:
            self._finish()
        gate.output(self._next() if driven else 0, readings)
        if gate.is_open:
            self.braking.follow(gate.command)
            if driven and self._source is self.recorder:
                self.recorder.log(readings)
        if gate.halting and self.state == MOVING:
            self.stop()
        rest.observe(readings, driven or gate.command != 0, gate.armed)
        self.journal.tick()

        self._log_fault()
        return late_ms <= self.settings.late_tick_ms or not self.in_motion

    def work(self, elapsed_ms: int) -> bool:
        """Between ticks: save a fault, go on with an update. True if more work is waiting."""
        if self.last_fault.unsaved and self._may_write:
            self.last_fault.save_soon(elapsed_ms)
        update, desk = self.update, self.desk
        if (desk and desk.work(elapsed_ms)) or (self.hand and self.hand.work()):
            return True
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

    def take_over(self, owner: int, target: "int | None") -> str:
        """In a motion: go to a new target, or with None follow a speed from now on.

        This allocates nothing, so it returns the name of its refusal, if there is one. With
        `stopping`, the motion cannot be joined and has been stopped: ask again at rest.
        """
        hand, gate = self.hand, self.gate
        if not gate.is_open or gate.halting or (owner < self.owner and self.driven):
            return "busy"
        logged = self._source is self.recorder
        if (logged and owner == self.owner) or (target is not None and not self.driven):
            return "busy"
        if logged or not hand or (target is not None and hand.is_slow):
            if self.state == MOVING:
                self._brake()
            return "stopping"
        if target is not None and not hand.reaches(target):
            return "outside_grid"
        hand.take_over(self.braking, target)
        self._source = hand
        self._begin(target, protocol.JOGGING if target is None else protocol.STARTED, owner)
        return ""

    def start(
        self,
        source: "Source",
        limits: Limits,
        period_ms: int,
        target: "int | None",
        event: int,
        owner: int,
    ) -> None:
        """Open the gate for a motion, which begins on the next tick."""
        rest = self.standstill
        if self.stops != self._stops_then:
            raise Refusal("stopped", "a stop came while the motion was being prepared")
        rest.expect(period_ms)
        if rest.watching and source is not self.hand:
            raise Refusal(
                "watching", "the board has yet to see half a swing of the load; ask again"
            )
        cause = self.gate.open(limits, rest, self.readings)
        if cause:
            raise refusal_for(cause)
        self._source, self.braking = source, Braking(self.gate, period_ms, limits.step, target)
        self._begin(target, event, owner)

    def _begin(self, target: "int | None", event: int, owner: int) -> None:
        slew = self.standstill.slew
        self.moves, self.outcome, self.owner = self.moves + 1, protocol.STARTED, owner
        self.target, self.aimed = slew if target is None else target, target is not None
        self.readings.host_silent_ms = 0
        self.journal.add(event, 0, slew, self.target)
        self._enter(MOVING)

    def stop(self, now: bool = False) -> None:
        """Shape a stop, or `now` take the quickest ramp, also in place of a shaped stop."""
        self.stops += 1
        if self.state == MOVING or (self.state == STOPPING and now):
            self._brake(now)

    def _brake(self, now: bool = False) -> None:
        if self.hand and self._source is self.hand and not now:
            self.hand.wind_down()
        else:
            self.braking.begin(self._source.remaining)
            self._source = self.braking
        if now:
            self.braking.hurry()
        self._enter(STOPPING)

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
        if (
            not settings.travel_min - _HALF_TURN_URAD
            <= slew
            <= settings.travel_max + _HALF_TURN_URAD
        ):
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

    def require_ready(self) -> None:
        self._stops_then = self.stops
        self.require_checked()
        if self.state == FAULT:
            name = protocol.name_of(protocol.CAUSES, self.gate.fault)
            raise Refusal("fault", "the fault %s is latched; clear its cause, then reset" % name)
        if self.state == UPDATING or self.in_motion:
            raise Refusal("busy", "the controller is moving or updating; wait or stop it")
        self.hand = None
        cause = self.gate.unready(self.readings)
        if cause and self.journal.uptime < _WAKING_TICKS:
            raise Refusal("watching", "the board has yet to hear from its devices; ask again")
        if cause:
            raise refusal_for(cause)
        if not self.homed:
            raise Refusal("not_homed", "the slew is unknown since start-up; run stillhook home")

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
        self.gate.finish(self.standstill, self.target if arriving and self.aimed else None)
        if not self.gate.fault:
            self.outcome = protocol.ARRIVED if arriving else protocol.STOPPED
            event = self.outcome
            if arriving and not self.aimed:
                event = protocol.RECORDED if self._source is self.recorder else protocol.STOPPED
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
