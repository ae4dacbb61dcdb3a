"""The controller of a crane with a trolley: a second lane, which starts and stops with the first.

Every motion opens both gates, and ends when both axes have settled. The slew's gate holds the
crane's fault, and whatever trips or halts one gate is passed to the other within a tick.
"""

from stillhook_edge.axes.axis import Axis
from stillhook_edge.axes.gate import POSITION, STANDBY, SWAY
from stillhook_edge.controller import Controller
from stillhook_edge.devices.readings import AxisReadings
from stillhook_edge.lane import Lane, refusal_for
from stillhook_shared import const, protocol
from stillhook_shared.places import metres
from stillhook_shared.protocol import LINK, MOVING
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.axes.gate import Gate
    from stillhook_edge.devices.hints import Device, Drive
    from stillhook_edge.motions.jog import Jog
    from stillhook_edge.storage.store import Store
    from stillhook_edge.storage.update import Update
    from stillhook_edge.trolley.keep_out import KeepOut

# These causes lie with one axis. All others, such as the sway, concern the whole crane.
_OF_ONE_AXIS = (
    protocol.DRIVE_FAULT,
    protocol.FEEDBACK,
    protocol.SPEED,
    protocol.ACCELERATION,
    protocol.TRAVEL,
    protocol.FOLLOWING_ERROR,
    protocol.MISSED,
    protocol.DRIFTING,
    protocol.BRAKE_NOT_OPEN,
    protocol.BRAKE_NOT_CLOSED,
)


def of_trolley(refusal: Refusal) -> Refusal:
    """A bare cause gets the word by which a host knows that it is the trolley's."""
    names = [protocol.name_of(protocol.CAUSES, cause) for cause in _OF_ONE_AXIS] + ["inhibited"]
    return Refusal(refusal.name, "trolley") if refusal.name in names else refusal


class TrolleyLane(Lane):
    """It is `done` in a tick in which it has nothing left to do."""

    done = False

    def _finish(self) -> None:
        self.done = True

    def _require_plausible(self, radius: int) -> None:
        settings = self.axis.settings
        if not settings.travel_min // 2 <= radius <= 2 * settings.travel_max:
            raise Refusal("outside_travel", "%s is far from the trolley's travel" % metres(radius))


class TwoAxisController(Controller):
    """`staged` holds the arguments for the trolley's `open`, which goes with the next `start`.

    `trolley_faulted` tells that the latched fault is of the trolley's drive, encoder or brake.
    """

    redirects = False

    def __init__(
        self, store: "Store", drive: "Drive", sensors: "tuple[Device, ...]", trolley: "Drive"
    ) -> None:
        assert store.settings.trolley
        axis = Axis(store.settings.trolley, trolley, AxisReadings())
        self.trolley = TrolleyLane(axis, self)
        self.trolley.done = self.trolley_faulted = False
        self.staged: tuple[Any, ...] = ()
        self.keep_out: KeepOut | None = None
        Controller.__init__(self, store, drive, sensors + (trolley,))
        self.readings.axes.append(axis.feedback)
        self.axes = self.slew, axis
        self.lanes: tuple[Lane, Lane] = self, self.trolley

    @property
    def in_motion(self) -> bool:
        if self.state == MOVING or self.state == protocol.STOPPING:
            return True
        return not (self.slew.standstill.settled and self.trolley.axis.standstill.settled)

    @property
    def driven(self) -> bool:
        return self.has_commands or self.trolley.has_commands

    @property
    def jogging(self) -> bool:
        slews = self.state == MOVING and self.motion is self.jog and not self.aimed
        return slews or self.trolley.jogging

    @property
    def watches_travel(self) -> bool:
        return self.slew.gate.has_position and self.trolley.axis.gate.has_position

    def is_on_target(self) -> bool:
        return Lane.is_on_target(self) and self.trolley.is_on_target()

    def read(self, late_ms: int) -> None:
        Controller.read(self, late_ms)
        self.trolley.axis.locate()

    def command(self) -> None:
        trolley, gate = self.trolley, self.slew.gate
        if gate.fault != trolley.axis.gate.fault:
            self._pass_on_fault()
        slew_waits, trolley_waits = _waits(self), _waits(trolley)
        if gate.is_open and (self.aimed or self.recording):
            slew_waits = trolley_waits = slew_waits or trolley_waits
            self._keep_in_step()
        if self.keep_out:
            self.keep_out.watch()
        trolley.done = False
        idle = trolley.play(trolley_waits)
        if trolley.axis.gate.halting:
            gate.halt(trolley.axis.gate.halting)
        if gate.fault != trolley.axis.gate.fault:
            self._pass_on_fault()
        idle = self.play(slew_waits) and idle
        if gate.fault != trolley.axis.gate.fault:
            self._pass_on_fault()
        self._end_tick(idle)

    def look_ahead(self) -> bool:
        return Lane.look_ahead(self) or self.trolley.look_ahead()

    def open(self, *motion: "Any") -> None:
        staged, self.staged, trolley = self.staged, (), self.trolley
        Lane.open(self, *motion)
        try:
            trolley.open(*staged)
        except Refusal as refusal:
            self.slew.gate.shut()
            self.jog = self.trim = None
            raise of_trolley(refusal)
        for lane, other in ((self, trolley), (trolley, self)):
            if lane.axis.gate.minds == STANDBY:
                lane.motion.remaining = 0
            # What the other axis does to the load may push this one by more than a tiny way.
            if lane.aimed and _goes_far(other) and not _goes_far(lane):
                lane.axis.gate.planned = False

    def take_over(self, jog: "Jog", target: "int | None", owner: int, minds: int) -> None:
        """A source that jogs one axis may add the other. Otherwise the other one stops."""
        lane, other = self.lanes[jog is not self.jog], self.lanes[jog is self.jog]
        adds, failed = self.jogging and owner == self.owner != LINK, self.slew.gate.halting
        lane.join(jog, None, minds)
        if not adds:
            other.slow_down(False)
            other.trim, other.aimed = None, False
            other.axis.gate.take_over(min(minds, POSITION) if other.has_commands else STANDBY)
            self._begin(protocol.JOGGING, owner, failed)

    def slow_down(self, now: bool) -> None:
        Lane.slow_down(self, now)
        self.trolley.slow_down(now)

    def let_go(self, lane: Lane, source: int) -> None:
        """The other axis goes on for as long as it is asked to."""
        other = self.trolley if lane is self else self
        if other.jog and other.steered and other.jog.wanted:
            Lane.slow_down(lane, False)
        else:
            self.wind_down(False, source)

    def leave_untrimmed(self) -> None:
        self.trim = self.trolley.trim = None

    def reset(self) -> None:
        axis = self.trolley.axis
        if not (self.fault or axis.feedback.drive_fault):
            Controller.reset(self)
            return
        if self.slew.gate.command and not self.readings.emergency:
            raise refusal_for(protocol.SPEED)
        cause = axis.gate.reset(self.readings)
        if cause:
            raise refusal_for(cause)
        axis.drive.reset()
        axis.standstill.excuse()
        self.trolley_faulted = False
        Controller.reset(self)

    def take_update(self, update: "Update") -> None:
        self.trolley.recorder.begin(0)
        Controller.take_update(self, update)

    def allows_writes(self) -> bool:
        return Lane.allows_writes(self) and self.trolley.allows_writes()

    def _keep_in_step(self) -> None:
        """Two plans hold only together. They begin in one tick, and give way in one."""
        trolley = self.trolley
        slew_plan: Any = self.motion
        trolley_plan: Any = trolley.motion
        if hasattr(slew_plan, "wait_with") and hasattr(trolley_plan, "wait_with"):
            slew_plan.wait_with(trolley_plan)
        elif self.state == MOVING and (slew_plan is self.jog) != (trolley_plan is trolley.jog):
            lane = trolley if slew_plan is self.jog else self
            if lane.jog and lane.has_commands and not self.recording:
                lane.join(lane.jog, lane.target, min(lane.axis.gate.minds, SWAY))

    def _pass_on_fault(self) -> None:
        slew, trolley = self.slew.gate, self.trolley.axis.gate
        self.trolley_faulted = not slew.fault and trolley.fault in _OF_ONE_AXIS
        if slew.fault:
            _latch(trolley, slew.fault)
        else:
            _latch(slew, trolley.fault)

    def _finish(self, hindered: int = 0) -> None:
        trolley = self.trolley
        if not trolley.done:
            return
        arriving = self.state == MOVING and self.aimed
        gate = trolley.axis.gate
        hindered = gate.finish(trolley.axis.standstill, trolley.target if arriving else None)
        if gate.fault:
            self._pass_on_fault()
        else:
            Controller._finish(self, hindered)

    def _rest(self) -> None:
        self.trolley.jog = None
        Controller._rest(self)


def _waits(lane: Lane) -> bool:
    brake = lane.axis.brake
    return brake is not None and not brake.is_open and lane.has_commands


def _goes_far(lane: Lane) -> bool:
    return abs(lane.target - lane.axis.standstill.position) > 2 * lane.axis.settings.arrival


def _latch(gate: "Gate", cause: int) -> None:
    """Unlike a trip, this casts no doubt on the axis's own encoder."""
    gate.fault, gate.halting = cause, protocol.NONE
    gate.shut()
