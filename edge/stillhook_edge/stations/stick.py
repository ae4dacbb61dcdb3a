"""The operator's stick. It outranks all others."""

from stillhook_edge.stations.desk import Station
from stillhook_shared.protocol import STICK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.controller import Controller


class Stick(Station):
    """After power-up, a stop, a fault or a refusal, it counts only once it has been centred."""

    rank = STICK

    def __init__(self, controller: "Controller") -> None:
        super().__init__(controller)
        self._armed = self._live = False

    def tick(self) -> None:
        controller = self.controller
        share = controller.readings.stick
        live = share is not None and controller.readings.dead_man
        if self._live and not live:
            controller.stop()
        if self.interrupted() or self.refusal or not live:
            self._armed = False
        if share == 0:
            self._armed, self.refusal = True, ""
        self._live = live
        self.steer(share if share and live and self._armed else 0)
