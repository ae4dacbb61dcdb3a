"""The state machine: it runs the tick, and the motion that was granted.

docs/controller.md has its diagram.
"""

from stillhook_edge.axes.axis import Axis
from stillhook_edge.axes.load import Load
from stillhook_edge.devices.readings import Readings
from stillhook_edge.lane import Lane, refusal_for
from stillhook_edge.storage.health import Health
from stillhook_edge.storage.journal import Journal
from stillhook_edge.storage.last_fault import LastFault
from stillhook_edge.storage.update import Update
from stillhook_shared import const, protocol
from stillhook_shared.protocol import FAULT, IDLE, MOVING, NO_TABLE, STOPPING, UPDATING
from stillhook_shared.refusal import Refusal
from stillhook_shared.turning import way_round

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.axes.limits import Limits
    from stillhook_edge.devices.hints import Device, Drive
    from stillhook_edge.motions.hints import Motion
    from stillhook_edge.motions.jog import Jog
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


class Controller(Lane):
    """It does as it is told, and raises Refusal where the crane cannot. A tick never allocates.

    `owner` was granted the latest motion, and `stops` counts the requests to stop. `stopper` is
    the one source that asked for the latest stop, and `why` its cause, if it has one. It is itself
    the slew's lane. Only with `redirects` can a move be given a new target without a stop.
    """

    redirects = True
    driven = Lane.has_commands

    def __init__(self, store: "Store", drive: "Drive", sensors: "tuple[Device, ...]" = ()) -> None:
        self.store, self.settings = store, store.settings
        self.devices: tuple[Device, ...] = (drive,) + sensors
        self.readings = Readings()
        self.slew = Axis(self.settings, drive, self.readings.axes[0])
        self.load = Load(self.settings)
        Lane.__init__(self, self.slew, self)
        self.axes: tuple[Axis, ...] = (self.slew,)
        self.journal = Journal(self.settings)
        self.last_fault = LastFault(store.folder)
        self.health = Health()
        self.state = NO_TABLE
        self.update: Update | None = None
        self.moves = self.outcome = self.stops = self._logged_fault = 0
        self.owner = self.stopper = protocol.NOBODY
        self.unpromised, self.why = False, protocol.NONE
        self._watched: object = None
        self._start_up()

    @property
    def fault(self) -> int:
        return self.slew.gate.fault

    @property
    def in_motion(self) -> bool:
        """From the start of a motion until the boom has settled, a fault's ramp included."""
        return self.state == MOVING or self.state == STOPPING or not self.slew.standstill.settled

    @property
    def watches_travel(self) -> bool:
        return self.slew.gate.has_position

    @property
    def checking(self) -> bool:
        """From start-up until the stored tables have been checked."""
        update = self.update
        return update is not None and update.event == protocol.BOOTED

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
        brake = self.slew.brake
        self._end_tick(self.play(brake is not None and not brake.is_open))

    def _end_tick(self, idle: bool) -> None:
        self.load.observe(self.readings, idle)
        self.journal.tick()
        if self.slew.gate.fault != self._logged_fault:
            self._log_fault()

    def work(self, elapsed_ms: int) -> bool:
        """Between ticks: save a fault, go on with an update. True if busy."""
        if self.last_fault.unsaved and self.allows_writes():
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
            raise Refusal("watching", "the board needs to see half a swing; ask again")
        self.open(motion, jog, limits, period_ms, target, minds)
        self._begin(event, owner, protocol.NONE)

    def take_over(self, jog: "Jog", target: "int | None", owner: int, minds: int) -> None:
        """In a motion: go to a new target, or with None follow a speed from now on.

        If that motion had failed, its fault is not latched, and the journal names it here.
        """
        failed = self.slew.gate.halting
        self.join(jog, None if target is None else target + self.unwind(), minds)
        self._begin(protocol.JOGGING if target is None else protocol.STARTED, owner, failed)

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
        self.slow_down(now)
        self._enter(STOPPING)

    def let_go(self, lane: Lane, source: int) -> None:
        """A source's jog may no longer speed this axis up."""
        self.wind_down(False, source)

    def leave_untrimmed(self) -> None:
        self.trim = None

    def note_homed(self) -> None:
        self.journal.add(protocol.HOMED, 0, self.slew.standstill.position)

    def lose_owner(self) -> bool:
        """The motion's source has fallen silent. With commands left, that calls for a stop."""
        self.leave_untrimmed()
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

    def _begin(self, event: int, owner: int, cause: int) -> None:
        self.moves, self.outcome, self.owner = self.moves + 1, protocol.STARTED, owner
        self.why, self.unpromised = protocol.NONE, False
        self.journal.add(event, cause, self.slew.standstill.position, self.target)
        self._enter(MOVING)

    def _finish(self, hindered: int = 0) -> None:
        """`hindered` is why another axis has not arrived."""
        arriving, rest = self.state == MOVING, self.slew.standstill
        why = self.slew.gate.finish(rest, self.target if arriving and self.aimed else None)
        why = why or hindered
        if not self.fault:
            self.why = self.why or why
            self.outcome = protocol.ARRIVED if arriving and not why else protocol.STOPPED
            event = self.outcome
            if arriving and not self.aimed:
                event = protocol.RECORDED if self.motion is self.recorder else protocol.STOPPED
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
            raise RuntimeError("state %d to %d" % (self.state, state))
        self.state = state
