"""What all stations share: asking for a motion, in one and at rest."""

from stillhook_shared import const, protocol
from stillhook_shared.protocol import CALM, HOME, JOG, MOVE, RESET
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from stillhook_edge.controller import Controller
    from stillhook_shared.hints import Steps

# A refusal that passes by itself is tried again after this many ticks.
_RETRY_TICKS = const(4)
_MOTIONS, _TAKING_OVER = (JOG, MOVE, CALM), (JOG, MOVE)


class Station:
    """`order` is the kind of request that waits for the crane to rest, or 0.

    `refusal` names why the latest came to nothing, or is empty.
    """

    rank = protocol.NOBODY

    def __init__(self, controller: "Controller") -> None:
        self.controller = controller
        self.order = self.target = self.pause = 0
        self.rope_mm: int | None = None
        self.refusal, self._stops = "", controller.stops

    @property
    def commands(self) -> bool:
        return self.controller.owner == self.rank and self.controller.state == protocol.MOVING

    @property
    def ready(self) -> bool:
        """Whether nothing that lasts is in the way of a motion."""
        controller = self.controller
        usable = controller.state != protocol.FAULT and controller.state != protocol.UPDATING
        return usable and controller.homed and not controller.gate.unready(controller.readings)

    @property
    def at_target(self) -> bool:
        """From an arrival until the boom leaves that place."""
        controller = self.controller
        miss = abs(controller.standstill.slew - controller.target)
        near = controller.has_slew and miss <= controller.settings.arrival + controller.gate.margin
        return controller.outcome == protocol.ARRIVED and controller.aimed and near

    def tick(self) -> None:
        """Read the station, and act on it. This must not allocate."""

    def serve(self, elapsed_ms: int) -> bool:
        """A step of other work between ticks. True if there was any."""
        return False

    def interrupted(self) -> bool:
        """Once a tick: whether anyone has stopped the crane, or it has a fault."""
        controller, before = self.controller, self._stops
        self._stops = controller.stops
        stopped = before != self._stops or bool(controller.gate.fault)
        if stopped and self.order in _MOTIONS:
            self.order = 0
        return stopped

    def ask(self, order: int, target: int = 0) -> None:
        """Take over from a motion, or leave the order for when the crane rests."""
        controller = self.controller
        self.order, self.target, self.refusal = order, target, ""
        if not controller.in_motion:
            return
        outranked = controller.owner > self.rank and controller.driven
        if outranked or controller.gate.fault or order not in _TAKING_OVER:
            self.refuse("fault" if controller.gate.fault and order != RESET else "busy")
            return
        refusal = controller.take_over(self.rank, target if order == MOVE else None)
        if refusal != "busy" and refusal != "stopping":
            self.order, self.refusal = 0, refusal

    def refuse(self, name: str) -> None:
        self.order, self.refusal = 0, name

    def steer(self, share: int) -> None:
        """Each tick: the speed that is wanted, in thousandths of full speed."""
        controller = self.controller
        if not (self.commands and controller.jogging):
            if share:
                self.ask(JOG)
            elif self.order == JOG:
                self.order = 0
        hand = controller.hand
        if hand and self.commands and controller.jogging:
            hand.steer((hand.top >> 3) * share // (protocol.FULL_STICK >> 3))

    def carry_out(self) -> "Steps":
        controller, order = self.controller, self.order
        try:
            if order == JOG:
                yield from controller.orders.jog(0, self.rope_mm, self.rank)
            elif order == MOVE:
                yield from controller.orders.move(self.target, self.rope_mm, 0, 0, self.rank)
            elif order == CALM:
                yield from controller.orders.calm(self.rope_mm, self.rank)
            elif order == HOME:
                controller.home(self.target)
            else:
                controller.reset()
            self.order = 0
        except Refusal as refusal:
            self.pause = _RETRY_TICKS
            if refusal.name != "watching":
                self.refuse(refusal.name)
        except OSError:
            self.refuse("storage")


class Desk:
    """The stations of a board, by falling rank."""

    def __init__(self, controller: "Controller", stations: "Sequence[Station]") -> None:
        self._controller, self.stations = controller, stations
        self._steps: Steps | None = None
        self._station = stations[0]
        self._order = 0

    def tick(self) -> None:
        for station in self.stations:
            station.pause = max(station.pause - 1, 0)
            station.tick()

    def work(self, elapsed_ms: int) -> bool:
        """One step. An order that is withdrawn while it is being prepared starts nothing."""
        controller, served = self._controller, False
        for station in self.stations:
            served = station.serve(elapsed_ms) or served
        if served:
            return True
        if self._steps:
            if self._station.order == self._order:
                for _ in self._steps:
                    return True
            self._steps, controller.preparing = None, False
            return True
        if controller.preparing or controller.in_motion:
            return False
        for station in self.stations:
            if station.order and not station.pause:
                self._station, self._order = station, station.order
                self._steps, controller.preparing = station.carry_out(), True
                return True
        return False
