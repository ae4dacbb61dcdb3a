"""The one door from the stations to the controller. It opens as the authority decides."""

from stillhook_edge import authority
from stillhook_edge.axes.gate import DRIVE, POSITION, STANDBY, SWAY
from stillhook_edge.orders import Orders
from stillhook_shared import const, protocol
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from stillhook_edge.controller import Controller
    from stillhook_edge.lane import Lane
    from stillhook_edge.stations.hints import Attended


def needs_of(source: int) -> int:
    """What the gate minds in a jog. Only an operator at the stick can do without a position."""
    return DRIVE if source == protocol.STICK else POSITION


class Dispatcher:
    """`stations` are by falling rank. `preparing` is the source whose order is being prepared.

    With `joinable`, moves can be taken over, and are not only stopped. `manual` is the selector.
    `answer` takes a step for a station that has a time limit of its own.
    """

    def __init__(self, controller: "Controller", joinable: bool = False) -> None:
        self.controller, self.orders = controller, Orders(controller, joinable)
        self.stations: list[Attended] = []
        self.answer: Callable[[int], bool] | None = None
        self.preparing, self.manual, self._unanswered_ms = protocol.NOBODY, False, 0

    def tick(self, late_ms: int) -> None:
        """Read, let each station act, and command."""
        self.controller.read(late_ms)
        for station in self.stations:
            station.tick()
        self.controller.command()

    def hurry(self, elapsed_ms: int) -> bool:
        """One step of the work between ticks that must not wait for the link. True if busy."""
        self._unanswered_ms += elapsed_ms
        if self.controller.look_ahead():
            return True
        elapsed_ms, self._unanswered_ms = self._unanswered_ms, 0
        return self.answer is not None and self.answer(elapsed_ms)

    def work(self, elapsed_ms: int) -> bool:
        """One step of each station between ticks, or else of the controller. True if busy."""
        busy = False
        for station in self.stations:
            busy = station.serve(elapsed_ms) or busy
        return busy or self.controller.work(elapsed_ms)

    def decide(self, source: int, request: int) -> int:
        """What the authority says to this request now. Nothing is changed or allocated."""
        controller, jog, changes = self.controller, self.controller.jog, authority.FIXED
        if jog:
            records = controller.motion is controller.recorder and controller.recording
            aims = jog.has_sheet and controller.redirects and not records
            changes = authority.TO_ANY if aims else authority.TO_JOG
        owner = controller.owner if controller.driven else protocol.NOBODY
        return authority.decide(
            source, request, self._phase(source), owner, controller.stopper, changes, self.manual
        )

    def ask(
        self, source: int, request: int, target: int = 0, sign: int = 0, lane: "Lane | None" = None
    ) -> int:
        """Decide, and carry out a takeover or the stop that must come first.

        `sign` is the way round to the target of an endless crane, or 0 for the shorter. `lane` is
        that of the axis to jog, by default the slew's.
        """
        controller = self.controller
        lane = lane or controller
        jog = lane.jog
        answer, aimed = self.decide(source, request), request == protocol.REDIRECT
        if answer == authority.STOP_FIRST and controller.state == protocol.MOVING:
            controller.wind_down(False, source)
        elif jog and answer == authority.TAKE_OVER:
            axis, minds = lane.axis, needs_of(source)
            # Only after a plan is the sway known to be within its limit.
            if aimed and controller.state == protocol.MOVING and not controller.jogging:
                minds = min(axis.gate.minds, SWAY)
            cause = axis.gate.unready(controller.readings, minds)
            if cause or (minds != DRIVE and not axis.feedback.homed):
                # Even the stick of an axis that cannot move takes the crane from another source.
                if source == protocol.STICK != controller.owner and axis.gate.minds == STANDBY:
                    controller.stop(False, source)
                return cause or protocol.FEEDBACK
            place = self.orders.aim(target, sign) if aimed else 0
            if place is None or (aimed and not jog.reaches(place)):
                return authority.OUTSIDE_GRID
            if aimed and not axis.gate.cap(place - axis.standstill.position, minds):
                return protocol.INHIBITED
            controller.take_over(jog, place if aimed else None, source, minds)
        return answer

    def require(self, source: int, request: int) -> None:
        """At rest: raise Refusal unless the request may be carried out."""
        controller, answer = self.controller, self.decide(source, request)
        if answer == protocol.MANUAL:
            raise Refusal("manual", "")
        if answer == authority.FAULT:
            name = protocol.name_of(protocol.CAUSES, controller.fault)
            raise Refusal("fault", "the fault %s is latched; clear its cause, then reset" % name)
        if answer != authority.START and controller.checking:
            raise Refusal("busy", "the board has just started and is checking its tables; wait")
        if answer != authority.START:
            raise Refusal("busy", "the controller is moving or updating; wait or stop it")

    def _phase(self, source: int) -> int:
        controller = self.controller
        gate, state = controller.slew.gate, controller.state
        # A takeover is the slowest tick, so the plain comparisons spare it some calls.
        if state == protocol.MOVING or controller.in_motion:
            if gate.fault:
                return authority.TRIPPED
            if gate.halting or not gate.is_open:
                return authority.HALTING
            if state != protocol.MOVING:
                return authority.STOPPING
            records = controller.motion is controller.recorder
            return authority.RECORDING if records else authority.RUNNING
        if self.preparing and self.preparing != source:
            return authority.PREPARING
        # Only the link works on tables, so to all others a fault is what matters first.
        if (state == protocol.UPDATING or controller.checking) and (
            source == protocol.LINK or not gate.fault
        ):
            return authority.CHECKING if controller.checking else authority.UPDATING
        return authority.FAULTED if gate.fault else authority.RESTING
