"""The cab's lamps. They follow each tick, in the time after it."""

from stillhook_edge.stations.results import TAKEN, WAITING
from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.stations.station import Station

_BLINK_TICKS = const(5)


class Lamps:
    """They show a refusal of any station in the `cab`, and all else as its last one sees it.

    The fault lamp flashes while the position is unknown, and so the travel is not watched.
    """

    def __init__(self, machine: "Any", cab: "list[Station]", values: "dict[str, Any]") -> None:
        self.cab, self._lit = cab, True
        self._pins = [
            machine.Pin(values[key], machine.Pin.OUT) if key in values else None
            for key in ("ready_pin", "moving_pin", "at_target_pin", "fault_pin")
        ]

    def tick(self) -> None:
        self._lit = False

    def serve(self, elapsed_ms: int) -> bool:
        if self._lit:
            return False
        panel, refused, self._lit = self.cab[-1], False, True
        controller = panel.controller
        for station in self.cab:
            refused = refused or (station.result != TAKEN and station.result != WAITING)
        blink = controller.journal.uptime // _BLINK_TICKS & 1
        self._show(0, blink if refused else panel.ready)
        self._show(1, controller.in_motion)
        self._show(2, not refused and panel.at_target)
        self._show(3, bool(controller.fault) or (blink and not controller.watches_travel))
        return True

    def _show(self, index: int, level: int) -> None:
        pin = self._pins[index]
        if pin:
            pin.value(level)
