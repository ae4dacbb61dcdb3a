"""A brake's output and its contact, where they are pins."""

from stillhook_edge.devices.inputs import Unpolled, input_pin
from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.hints import BrakeOutput
    from stillhook_edge.devices.readings import Readings


class BrakePins(Unpolled):
    """Both are high while the brake is open, so a board without power leaves it closed."""

    def __init__(self, machine: "Any", values: "dict[str, Any]", axis: int = 0) -> None:
        self._axis, self._contact = axis, None
        if "release_pin" in values:
            self._release = machine.Pin(values["release_pin"], machine.Pin.OUT, value=0)
        if "contact_pin" in values:
            self._contact = input_pin(machine, values["contact_pin"])

    def read(self, readings: "Readings") -> None:
        if self._contact:
            readings.axes[self._axis].brake_contact = bool(self._contact.value())

    def release(self, on: bool) -> None:
        self._release.value(on)


def wire_brake(
    machine: "Any", values: "dict[str, Any]", drive: "Any", axis: int = 0
) -> "tuple[BrakePins, BrakeOutput]":
    """The pins, and what releases the brake: they, or else the drive."""
    pins = BrakePins(machine, values, axis)
    return pins, pins if "release_pin" in values else drive
