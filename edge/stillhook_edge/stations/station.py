"""What stick, panel and PLC share: a request that can wait until the crane is at rest."""

from stillhook_edge import authority
from stillhook_edge.axes.gate import LOAD, SWAY
from stillhook_edge.motions.jog import follows_rope
from stillhook_edge.stations.dispatcher import needs_of
from stillhook_edge.stations.results import FIRST_REFUSAL, OUTSIDE_ROPES, TAKEN, WAITING, result_of
from stillhook_shared import const, protocol
from stillhook_shared.protocol import CALM, HOME, INHIBITED, JOG, NOBODY, REDIRECT, RESET, STICK
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.lane import Lane
    from stillhook_edge.stations.dispatcher import Dispatcher
    from stillhook_shared.hints import Steps

# A refusal that passes by itself is tried again after this many ticks.
_RETRY_TICKS = const(4)
# A speed and a share of it are each cut by this many bits, so that their product stays small.
_SPARE_BITS = const(3)


class Station:
    """`order` is the kind of request that waits for the crane to rest, or 0.

    `refusal` is the result of the latest one, and TAKEN unless that came to nothing. `sign`
    is the way round that its move is to take on an endless crane, or 0 for the shorter. `radius` is
    where that move takes a trolley, and `lane` is that of the axis which the station jogs.
    """

    rank = NOBODY

    def __init__(self, dispatcher: "Dispatcher", lane: "Lane | None" = None) -> None:
        self.dispatcher, self.controller = dispatcher, dispatcher.controller
        self.lane = lane or self.controller
        self.radius: int | None = None
        self._reach: int | None = None
        self.order = self.target = self._barred = self._moves = 0
        self._pause = self._prepared = self._aim = self.sign = 0
        self.rope_mm: int | None = None
        self.refusal, self._stops = TAKEN, self.controller.stops
        self._steps: Steps | None = None

    @property
    def commands(self) -> bool:
        return self.controller.owner == self.rank and self.controller.state == protocol.MOVING

    @property
    def result(self) -> int:
        return INHIBITED if self._barred else WAITING if self.order else self.refusal

    @property
    def ready(self) -> bool:
        """Whether a move from this station would be taken now, in at least one direction."""
        answer, gate = self.dispatcher.decide(self.rank, REDIRECT), self.controller.slew.gate
        if not (gate.has_position and (gate.cap(1, LOAD) or gate.cap(-1, LOAD))):
            return False
        if answer == authority.TAKE_OVER:
            return not gate.unready(self.controller.readings, SWAY) and self._may_aim
        orders = self.dispatcher.orders
        return answer == authority.START and orders.takes_rope(self.rope_mm) and orders.would_move()

    @property
    def outcome(self) -> int:
        """That of the latest motion, but no arrival from before a request that has not started."""
        controller = self.controller
        unanswered = self.order or (self.refusal and self._moves == controller.moves)
        return 0 if unanswered and controller.outcome == protocol.ARRIVED else controller.outcome

    @property
    def at_target(self) -> bool:
        """From an arrival until the boom leaves that place."""
        controller = self.controller
        return self.outcome == protocol.ARRIVED and controller.aimed and controller.is_on_target()

    def tick(self) -> None:
        """Read the station, and act on it. This must not allocate."""

    def serve(self, elapsed_ms: int) -> bool:
        """One step of the waiting order. If that is withdrawn meanwhile, nothing starts."""
        dispatcher = self.dispatcher
        if self._steps:
            same = self.target == self._aim and self.radius == self._reach
            if same and self.order == self._prepared:
                for _ in self._steps:
                    return True
            self._steps, dispatcher.preparing = None, NOBODY
            return True
        if not self.order or dispatcher.preparing or self.controller.in_motion:
            return False
        if 0 < self._pause - self.controller.journal.uptime <= _RETRY_TICKS:
            return False
        self._aim, self._reach = self.target, self.radius
        self._steps, self._prepared, dispatcher.preparing = self._carry_out(), self.order, self.rank
        return True

    def interrupted(self) -> bool:
        """Once a tick: whether anyone has stopped the crane, or it has a fault.

        Either withdraws a motion that waits. Otherwise that is asked for again.
        """
        controller = self.controller
        fault = controller.slew.gate.fault
        stopped, self._stops = fault != 0 or self._stops != controller.stops, controller.stops
        if self.order and self.order != HOME and self.order != RESET:
            if stopped:
                self.refuse(authority.FAULT if fault else authority.STOPPED)
            elif self.order != JOG and controller.in_motion:
                self.ask(self.order, self.target)
        return stopped

    def ask(self, order: int, target: int = 0) -> None:
        """Take over from a motion, or leave the order for when the crane rests."""
        aims = order == REDIRECT and self.controller.in_motion
        if (aims and not self._may_aim) or (order == JOG and not self.rope_is_plausible):
            self.refuse(OUTSIDE_ROPES)
            return
        answer = self.dispatcher.ask(self.rank, order, target, self.sign, self.lane)
        self.refuse(max(answer, TAKEN))
        if answer <= TAKEN and answer != authority.TAKE_OVER:
            self.order, self.target = order, target

    def refuse(self, result: int) -> None:
        """End the latest request with this result."""
        controller = self.controller
        self.order, self.refusal = 0, result
        anothers = controller.outcome == protocol.STARTED and controller.owner != self.rank
        self._moves = -1 if anothers else controller.moves

    def steer(self, share: int) -> None:
        """Each tick: the speed that is wanted, in thousandths of full speed.

        Once an inhibit has barred a direction, it counts again only after `share` has left it.
        """
        controller, lane, sign = self.controller, self.lane, (share > 0) - (share < 0)
        if sign != self._barred:
            free = not sign or lane.axis.gate.cap(sign, needs_of(self.rank))
            self._barred = 0 if free else sign
        if not (controller.owner == self.rank and lane.steered):
            # Even where it may not go, the stick takes the crane from another source.
            takes = self._barred and self.rank == STICK != controller.owner and controller.driven
            if takes or (sign and not self._barred):
                self.ask(JOG)
            elif self.order == JOG:
                self.order = 0
            if not (sign and controller.owner == self.rank and lane.steered):
                return
        jog = lane.jog
        if self._barred:
            controller.let_go(lane, self.rank)
        elif jog:
            jog.steer((jog.top >> _SPARE_BITS) * share // (protocol.FULL_STICK >> _SPARE_BITS))

    @property
    def rope_is_plausible(self) -> bool:
        active, rope_mm = self.controller.store.active, self.rope_mm
        return rope_mm is None or not active or follows_rope(active.table.sheets, rope_mm)

    @property
    def _may_aim(self) -> bool:
        """A rope that is stated with a new target must be one that a move from rest would take."""
        return self.rope_mm is None or self.dispatcher.orders.takes_rope(self.rope_mm)

    def _carry_out(self) -> "Steps":
        controller, orders, order = self.controller, self.dispatcher.orders, self.order
        try:
            self.dispatcher.require(self.rank, order)
            if order == JOG:
                yield from orders.jog(0, self.rope_mm, self.rank, needs_of(self.rank), self.lane)
            elif order == REDIRECT:
                yield from orders.move(
                    self.target, self.rope_mm, 0, 0, self.rank, self.sign, self.radius
                )
            elif order == CALM:
                yield from orders.calm(self.rope_mm, self.rank)
            elif order == HOME:
                self.lane.home(self.target)
            else:
                controller.reset()
            self.order = 0
        except Refusal as refusal:
            self._pause = controller.journal.uptime + _RETRY_TICKS
            if refusal.name != "watching":
                self.refuse(result_of(refusal.name))
            elif order == JOG:
                # A jog only waits for fresh readings, which the next tick brings.
                self._pause = controller.journal.uptime + 1
        except OSError:
            self.refuse(FIRST_REFUSAL)
