"""Buttons for stored targets and for reset, and lamps."""

from stillhook_edge.devices.inputs import input_pin
from stillhook_edge.stations.desk import Station
from stillhook_shared import const, protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.controller import Controller

LAMPS = ("ready_pin", "moving_pin", "at_target_pin", "fault_pin")
_BLINK_TICKS = const(5)


class Panel(Station):
    """A press counts in its second tick, alone, and only after all buttons have been seen open."""

    rank = protocol.PANEL

    def __init__(self, machine: "Any", controller: "Controller", values: "dict[str, Any]") -> None:
        super().__init__(controller)
        self._targets: list[int] = [target for _, target in values["targets"]]
        pins = [pin for pin, _ in values["targets"]]
        pins += [values["reset_pin"]] if "reset_pin" in values else []
        self._buttons = [input_pin(machine, pin) for pin in pins]
        self._lamps = [
            machine.Pin(values[key], machine.Pin.OUT) if key in values else None for key in LAMPS
        ]
        self._pressed, self._armed, self._lit = -1, False, True

    def tick(self) -> None:
        controller, pressed, index = self.controller, 0, 0
        for number in range(len(self._buttons)):
            if self._buttons[number].value():
                pressed, index = pressed | 1 << number, number
        self.interrupted()
        if pressed != self._pressed:
            self.order = 0
            if self.commands and controller.driven:
                controller.stop()
            self._armed = not pressed or (self._armed and not self._pressed)
        elif pressed == 1 << index and self._armed:
            self._armed = False
            if index < len(self._targets):
                self.ask(protocol.MOVE, self._targets[index])
            else:
                self.ask(protocol.RESET)
        self._pressed = pressed
        if not pressed:
            self.refusal = ""
        self._lit = False

    def serve(self, elapsed_ms: int) -> bool:
        """The lamps follow each tick, in the time after it."""
        if self._lit:
            return False
        controller, refused, self._lit = self.controller, False, True
        for station in controller.desk.stations if controller.desk else ():
            refused = refused or (station.rank >= self.rank and bool(station.refusal))
        blink = controller.journal.uptime // _BLINK_TICKS & 1
        self._show(0, blink if refused else self.ready)
        self._show(1, controller.in_motion)
        self._show(2, self.at_target)
        self._show(3, controller.state == protocol.FAULT)
        return True

    def _show(self, index: int, level: int) -> None:
        lamp = self._lamps[index]
        if lamp:
            lamp.value(level)
