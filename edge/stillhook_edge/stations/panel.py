"""Buttons for stored targets and for reset."""

from stillhook_edge.devices.inputs import input_pin
from stillhook_edge.stations.results import TAKEN
from stillhook_edge.stations.station import Station
from stillhook_shared import const, protocol

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.stations.dispatcher import Dispatcher


class Panel(Station):
    """A press counts in its second tick, alone, and only after all buttons have been seen open."""

    rank = protocol.PANEL

    def __init__(self, machine: "Any", dispatcher: "Dispatcher", values: "dict[str, Any]") -> None:
        super().__init__(dispatcher)
        # Each is a pin and a slew, and may have a radius.
        self._targets: list[list[int]] = values["targets"]
        pins = [target[0] for target in self._targets]
        pins += [values["reset_pin"]] if "reset_pin" in values else []
        self._buttons = [input_pin(machine, pin) for pin in pins]
        self._pressed, self._armed = -1, False

    def tick(self) -> None:
        controller, pressed, index = self.controller, 0, 0
        for number in range(len(self._buttons)):
            if self._buttons[number].value():
                pressed, index = pressed | 1 << number, number
        if not (pressed or self._pressed):
            return
        self.interrupted()
        if pressed != self._pressed:
            self.order = 0
            if self.commands and controller.driven:
                controller.stop(False, self.rank)
            elif self.commands:
                controller.leave_untrimmed()
            self._armed = not pressed or (self._armed and not self._pressed)
        elif pressed == 1 << index and self._armed:
            self._armed = False
            if index < len(self._targets):
                target = self._targets[index]
                self.radius = target[2] if len(target) > 2 else None
                self.ask(protocol.REDIRECT, target[1])
            else:
                self.ask(protocol.RESET)
        self._pressed = pressed
        if not pressed:
            self.refusal = TAKEN
