"""The operator's stick. It outranks all others."""

from stillhook_edge.stations.results import TAKEN
from stillhook_edge.stations.station import Station
from stillhook_shared import const
from stillhook_shared.protocol import FEEDBACK, STICK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.lane import Lane
    from stillhook_edge.stations.dispatcher import Dispatcher


class Stick(Station):
    """After power-up, a stop, a fault or a refusal, it counts only once it has been centred."""

    rank = STICK

    def __init__(
        self, dispatcher: "Dispatcher", values: "dict[str, Any]", lane: "Lane | None" = None
    ) -> None:
        super().__init__(dispatcher, lane)
        self._hold_to_run = "forward_pin" in values and "dead_man_pin" not in values
        self._stops_now = not values.get("gentle_stop")
        self._armed = self._live = self._sighted = self._centred = False
        self._held = 0

    def tick(self) -> None:
        controller, lane = self.controller, self.lane
        share = lane.axis.feedback.stick
        live = share is not None and controller.readings.dead_man
        if self._live and not live:
            controller.stop(self._stops_now, STICK)
        # Without this, an encoder that dies would free a stick that is held against the travel.
        sighted, self._sighted = self._sighted, lane.axis.gate.has_position
        if sighted and not self._sighted and self.commands and lane.has_commands:
            controller.stop(True, STICK, FEEDBACK)
        # A push that comes straight after a stop is a fresh action.
        if (self.interrupted() and not self._centred) or self.refusal or not live:
            self._armed = False
        self._centred = share == 0
        if self._centred:
            self._armed, self.refusal = True, TAKEN
        self._live, share = live, share if share and live and self._armed else 0
        # A button with no dead-man is one itself, so after it the boom may only slow.
        if self._hold_to_run and self._held and share * self._held <= 0 and self.commands:
            controller.let_go(lane, STICK)
            share = 0
        self._held = share
        self.steer(share)
