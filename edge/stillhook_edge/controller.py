"""The state machine: it runs the tick, and the motion that was granted.

docs/controller.md has its diagram.
"""

from stillhook_edge.axes.axis import Axis
from stillhook_edge.axes.gate import LOAD, POSITION, SWAY
from stillhook_edge.axes.load import Load
from stillhook_edge.devices.readings import Readings
from stillhook_edge.motions.recorder import Recorder
from stillhook_edge.motions.stop import Stopping
from stillhook_edge.storage.health import Health
from stillhook_edge.storage.journal import Journal
from stillhook_edge.storage.last_fault import LastFault
from stillhook_edge.storage.update import Update
from stillhook_shared import const, protocol
from stillhook_shared.protocol import FAULT, IDLE, MOVING, NO_TABLE, STOPPING, UPDATING
from stillhook_shared.refusal import Refusal, degrees
from stillhook_shared.stopping import commands_to_rest
from stillhook_shared.table import TICKS_PER_S
from stillhook_shared.turning import TURN_URAD, way_round

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.axes.limits import Limits
    from stillhook_edge.devices.hints import Device, Drive
    from stillhook_edge.motions.hints import Motion
    from stillhook_edge.motions.jog import Jog
    from stillhook_edge.motions.trim import Trim
    from stillhook_edge.storage.store import Store

TRANSITIONS = {
    NO_TABLE: (MOVING, UPDATING, FAULT),
    IDLE: (MOVING, UPDATING, FAULT),
    MOVING: (STOPPING, IDLE, NO_TABLE, FAULT, UPDATING),
    STOPPING: (MOVING, IDLE, NO_TABLE, FAULT, UPDATING),
    FAULT: (IDLE, NO_TABLE, UPDATING),
    UPDATING: (IDLE, NO_TABLE, FAULT, MOVING),
}

# An endless axis is unwound beyond this, which is more than a turn from where any order leaves it.
_WOUND_URAD = const(14_000_000)
_UNREADABLE = (OSError, Refusal)


def refusal_for(cause: int) -> Refusal:
    return Refusal(protocol.name_of(protocol.CAUSES, cause), "")


class Controller:
    """It does as it is told, and raises Refusal where the crane cannot. A tick never allocates.

    `owner` was granted the latest motion, and `stops` counts the requests to stop. `stopper` is
    the one source that asked for the latest stop, and `why` its cause, if it has one. `jog` is the
    motion under way, or one that stands by to take it over. `trim` may follow a corrected move.
    """

    _motion: "Motion"
    _stopping: Stopping

    def __init__(self, store: "Store", drive: "Drive", sensors: "tuple[Device, ...]" = ()) -> None:
        self.store, self.settings = store, store.settings
        self.devices: tuple[Device, ...] = (drive,) + sensors
        self.readings = Readings()
        self.slew = Axis(self.settings, drive, self.readings.axes[0])
        self.load = Load(self.settings)
        self.recorder = Recorder(self.slew)
        self.journal = Journal(self.settings)
        self.last_fault = LastFault(store.folder)
        self.health = Health()
        self.state = NO_TABLE
        self.update: Update | None = None
        self.jog: Jog | None = None
        self.moves = self.target = self.outcome = self.stops = self._logged_fault = 0
        self.owner = self.stopper = protocol.NOBODY
        self.aimed, self.unpromised, self.why = False, False, protocol.NONE
        self._watched: object = None
        self.trim: Trim | None = None
        self._start_up()

    @property
    def fault(self) -> int:
        return self.slew.gate.fault

    @property
    def in_motion(self) -> bool:
        """From the start of a motion until the boom has settled, a fault's ramp included."""
        return self.state == MOVING or self.state == STOPPING or not self.slew.standstill.settled

    @property
    def brake_open(self) -> bool:
        """By its contact where it has one. False where there is no brake."""
        axis = self.slew
        contact = axis.feedback.brake_contact
        return bool(axis.brake and axis.brake.is_open) if contact is None else contact

    @property
    def checking(self) -> bool:
        """From start-up until the stored tables have been checked."""
        update = self.update
        return update is not None and update.event == protocol.BOOTED

    @property
    def recording(self) -> bool:
        return self.slew.gate.is_open and self._motion is self.recorder

    @property
    def jogging(self) -> bool:
        """Whether a speed is being followed."""
        return self.state == MOVING and self._motion is self.jog and not self.aimed

    @property
    def steered(self) -> bool:
        """Whether that jog still gives commands, and so takes a new speed."""
        return self.jogging and self._motion.remaining > 0 and self.slew.gate.is_open

    @property
    def driven(self) -> bool:
        """Whether the motion has commands left to give."""
        return self.slew.gate.is_open and self._motion.remaining > 0

    @property
    def stopping_way(self) -> int:
        """About how far the boom would go on if it were stopped now, in microradians."""
        speed, jog = abs(self.slew.gate.command), self.jog
        if not self.driven:
            way = commands_to_rest(speed, self.settings.step) // TICKS_PER_S
        elif jog and self._motion is jog:
            way = jog.way()
        else:
            way = self._stopping.way(self._motion.remaining)
        return way + speed // 100 * self.settings.drive_lag_ms // 10

    def read(self, late_ms: int) -> None:
        """The first half of a tick. Stations act between the halves."""
        readings = self.readings
        readings.late_ms = late_ms
        for device in self.devices:
            device.read(readings)
        axis = self.slew
        axis.locate()
        # A plan and a recording count from their start, and are never long enough to need this.
        wound = not -_WOUND_URAD < axis.feedback.position < _WOUND_URAD
        if wound and not (axis.gate.is_open and (self.aimed or self.recording)):
            self.unwind()

    def unwind(self) -> int:
        """Take the whole turns out of an endless crane's angles. Returns what that has added."""
        by, here = self.slew.unwind(), self.slew.standstill.position
        if by:
            self.target = here + way_round(here, self.target)
            if self.slew.gate.is_open and self._stopping.target is not None:
                self._stopping.target += by
        return by

    def command(self) -> None:
        """The second half of a tick."""
        readings, axis, load = self.readings, self.slew, self.load
        gate, rest, wanted = axis.gate, axis.standstill, 0
        driven = gate.is_open and self._motion.remaining > 0
        waits = axis.brake is not None and not axis.brake.is_open
        if driven and waits:
            if gate.hindered:
                # The drive was switched off in a landing, so there is nothing to wait for.
                self._motion.remaining = 0
        elif driven:
            try:
                wanted = self._motion.next()
            except _UNREADABLE:
                gate.trip(protocol.TABLE_READ)
        elif not gate.is_open:
            gate.hold(rest)
        else:
            self._land()
        may_trim = self.trim is not None and self.state == MOVING and not gate.hindered
        axis.output(wanted, readings, driven or may_trim)
        if gate.is_open:
            self._stopping.follow(gate.command)
            played = driven and not waits and gate.halting != protocol.UNDERRUN
            if played and self._motion is self.recorder:
                self.recorder.log(readings)
        if self.unpromised or gate.halting == protocol.HOISTED:
            self._follow_hoist()
        if gate.halting and self.state == MOVING:
            self.stop(gate.halting == protocol.UNDERRUN)
        if gate.curbed:
            self._give_way(wanted)
        idle = rest.observe(axis.feedback, driven or gate.command != 0, gate.armed, load.period_ms)
        load.observe(readings, idle)
        self.journal.tick()
        if gate.fault != self._logged_fault:
            self._log_fault()

    def look_ahead(self) -> bool:
        """Between ticks: a step that makes the next tick shorter. True if there was one."""
        if self.jog and self.jog.work():
            return True
        return self.driven and hasattr(self._motion, "work") and self._motion.work()

    def work(self, elapsed_ms: int) -> bool:
        """Between ticks: save a fault, go on with an update. True if busy."""
        if self.last_fault.unsaved and self._may_write:
            self.last_fault.save_soon(elapsed_ms)
        update = self.update
        if not update or not (self.state == UPDATING or (self.checking and not self.in_motion)):
            return False
        self._enter(UPDATING)
        busy = not update.finished and update.poll(elapsed_ms)
        if update.finished:
            if update.event == protocol.BOOTED:
                self._log_tables(update.refusal)
                self.update = None
            elif not update.refusal:
                self.journal.add(update.event)
            self.health.ask_to_collect()
            self._rest()
        return busy

    def start(
        self,
        motion: "Motion",
        jog: "Jog | None",
        limits: "Limits",
        period_ms: int,
        target: "int | None",
        event: int,
        owner: int,
        minds: int,
    ) -> None:
        """Open the gate for a motion, which begins on the next tick.

        The check of the tables at start-up waits until it has ended.
        """
        self.load.expect(period_ms)
        if self.load.watching and motion is not jog:
            raise Refusal(
                "watching", "the board has yet to see half a swing of the load; ask again"
            )
        cause = self.slew.open(limits, self.load, self.readings, minds)
        if cause:
            raise refusal_for(cause)
        self._motion, self.jog, self.trim = motion, jog, getattr(motion, "trim", None)
        self._stopping = Stopping(self.slew.gate, period_ms, limits.step, target)
        if jog and motion is jog:
            jog.take_over(self._stopping, None, minds)
        self._begin(target, event, owner, protocol.NONE)

    def take_over(self, jog: "Jog", target: "int | None", owner: int, minds: int) -> None:
        """In a motion: go to a new target, or with None follow a speed from now on.

        If that motion had failed, its fault is not latched, and the journal names it here.
        """
        failed = self.slew.gate.halting
        target = None if target is None else target + self.unwind()
        jog.take_over(self._stopping, target, minds)
        self._motion, jog.taken, self.trim = jog, True, None
        self._begin(target, protocol.JOGGING if target is None else protocol.STARTED, owner, failed)

    def stop(self, now: bool = False, source: int = protocol.NOBODY, why: int = 0) -> None:
        """Shape a stop, or `now` take the quickest ramp. What waits to start is withdrawn."""
        self.stops += 1
        self.why = self.why or why
        self.wind_down(now, source)

    def wind_down(self, now: bool, source: int) -> None:
        """End the motion under way. The quickest ramp also takes the place of a shaped stop."""
        alone = self.state == MOVING or self.stopper == source
        self.stopper = source if alone else protocol.NOBODY
        if self.state != MOVING and not (self.state == STOPPING and now):
            return
        if self.jog and self._motion is self.jog and not now:
            self.jog.wind_down()
        else:
            self._stopping.begin(self._motion.remaining)
            self._motion = self._stopping
        if now:
            self._stopping.hurry()
        self._enter(STOPPING)

    def lose_owner(self) -> bool:
        """The motion's source has fallen silent. With commands left, that calls for a stop."""
        self.trim = None
        if self.driven:
            self.slew.gate.halt(protocol.HEARTBEAT)
        return self.driven

    def restarted_by(self, cause: int) -> None:
        """At start-up. This takes the place of a fault from before the restart."""
        self.slew.gate.fault = cause
        if cause != self._logged_fault:
            self._log_fault()

    def reset(self) -> None:
        """Clear the gate's fault and the drive's own, which may have arisen without the other."""
        axis = self.slew
        if not (self.fault or axis.feedback.drive_fault):
            return
        cause = axis.gate.reset(self.readings)
        if cause:
            raise refusal_for(cause)
        axis.drive.reset()
        axis.standstill.excuse()
        self._logged_fault = protocol.NONE
        self.last_fault.clear()
        self.journal.add(protocol.WAS_RESET, 0, axis.standstill.position)
        if self.state != UPDATING:
            self._rest()

    def home(self, slew: int) -> None:
        """Declare where the boom stands, for an encoder that only counts."""
        settings = self.settings
        if not settings.needs_homing:
            raise Refusal("absolute_encoder", "this board reads the slew itself and needs no home")
        if max(settings.travel_min - slew, slew - settings.travel_max) > TURN_URAD // 2:
            raise Refusal(
                "outside_travel", "%s is over half a turn from the travel" % degrees(slew)
            )
        if self.slew.standstill.turning:
            raise refusal_for(protocol.DRIFTING)
        self.slew.home(slew)
        self.journal.add(protocol.HOMED, 0, slew)

    def take_update(self, update: Update) -> None:
        """Checking a table needs the most memory, so the latest run's samples are let go."""
        self.update = update
        self.recorder.begin(0)
        self._enter(UPDATING)

    def cut_update(self) -> bool:
        """End a flash or a rollback, and keep the old table. True if one was under way."""
        update = self.update
        if not update or self.state != UPDATING or self.checking:
            return False
        if not update.finished:
            update.end(Refusal("interrupted", "the crane was moved from the cab; try again"))
        return True

    @property
    def _may_write(self) -> bool:
        """A write to flash blocks all else, even the counting of an encoder's edges."""
        rest = self.slew.standstill
        coasting = rest.turning and (self.settings.needs_homing or not rest.settled)
        return not (self.slew.gate.command or coasting)

    def _begin(self, target: "int | None", event: int, owner: int, cause: int) -> None:
        slew = self.slew.standstill.position
        self.moves, self.outcome, self.owner = self.moves + 1, protocol.STARTED, owner
        self.target, self.aimed = slew if target is None else target, target is not None
        self.why, self.unpromised = protocol.NONE, False
        self.journal.add(event, cause, slew, self.target)
        self._enter(MOVING)

    def _follow_hoist(self) -> None:
        """A plan can be slowed for a longer rope, but not hurried for a shorter one.

        For that, the jog takes the move to its target, if its longer stop still has room.
        """
        gate, jog = self.slew.gate, self.jog
        if not (jog and self.settings.follow_hoist) or self.recording or self._motion is jog:
            return
        raised = jog.follow_beside(self._stopping)
        if gate.halting == protocol.HOISTED:
            self.unpromised = True
            gate.expect_hoisting()
            if raised and jog.could_join(self.target):
                jog.take_over(self._stopping, self.target, SWAY)
                self._motion, jog.taken = jog, True

    def _give_way(self, wanted: int) -> None:
        """The gate has slowed a command. A jog goes on from there, and so does a move that may."""
        gate, jog = self.slew.gate, self.jog
        if self.state == STOPPING:
            self.wind_down(True, self.stopper)
        elif self.aimed or self._motion is not jog:
            cap = gate.cap(wanted, LOAD)
            if not cap or (abs(wanted) > cap and (self.recording or not (jog and jog.has_sheet))):
                self.stop(True, protocol.NOBODY, protocol.INHIBITED)
            elif jog and abs(wanted) > cap and self._motion is not jog:
                jog.take_over(self._stopping, self.target, POSITION)
                self._motion = jog
            elif self._motion is not jog:
                self.stop(True, protocol.NOBODY, protocol.TRAVEL)

    def _land(self) -> None:
        """The motion has no commands left. Once the boom has settled, it is trimmed or it ends."""
        trim = self.trim if self.state == MOVING else None
        if not self.slew.standstill.settled:
            self.slew.gate.expect_landing()
            if trim:
                trim.watch(self.target)
        elif trim and trim.begins():
            self._motion = trim
        else:
            self._finish()

    def _finish(self) -> None:
        arriving, rest = self.state == MOVING, self.slew.standstill
        why = self.slew.gate.finish(rest, self.target if arriving and self.aimed else None)
        if not self.fault:
            self.why = self.why or why
            self.outcome = protocol.ARRIVED if arriving and not why else protocol.STOPPED
            event = self.outcome
            if arriving and not self.aimed:
                event = protocol.RECORDED if self._motion is self.recorder else protocol.STOPPED
            self.journal.add(event, self.why, rest.position, self.target)
            self._rest()

    def _start_up(self) -> None:
        """The tables are checked as an update is, between ticks, so the board answers at once."""
        last = self.last_fault
        self.journal.add(protocol.BOOTED)
        if last.cause:
            self.journal.add(protocol.EARLIER_FAULT, last.cause)
        if last.latched:
            self.slew.gate.trip(last.cause)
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
        self._logged_fault = cause = self.fault
        self.last_fault.note(cause)
        self.journal.add(protocol.FAULTED, cause, self.slew.feedback.position, self.target)
        if self.outcome == protocol.STARTED:
            self.outcome = protocol.FAULTED
        if self.state != UPDATING:
            self._enter(FAULT)

    def _rest(self) -> None:
        active, self.jog = self.store.active, None
        if self.checking:
            self._enter(UPDATING)
            return
        if active is not self._watched:
            # Only an update changes the table, so this never allocates in a tick.
            self._watched = active
            if active:
                self.load.expect(active.table.sheets[-1].swing_period_ms)
        self._enter(FAULT if self.fault else IDLE if active else NO_TABLE)

    def _enter(self, state: int) -> None:
        if state != self.state and state not in TRANSITIONS[self.state]:
            raise RuntimeError("no way from state %d to %d" % (self.state, state))
        self.state = state
