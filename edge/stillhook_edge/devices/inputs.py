"""The enable and emergency inputs. The `machine` module is handed in."""

from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.readings import Readings


class Unpolled:
    """A device that does all its work when it is read."""

    def poll(self, elapsed_ms: int) -> None:
        pass


def input_pin(machine: "Any", number: "Any") -> "Any":
    """With no `machine`, the `number` is something that reads like a pin already."""
    return machine.Pin(number, machine.Pin.IN, machine.Pin.PULL_DOWN) if machine else number


class Inputs:
    """Both inputs are high when all is well, so that a broken wire stops the crane."""

    def __init__(self, machine: "Any", values: "dict[str, Any]") -> None:
        self._enable = input_pin(machine, values["enable_pin"])
        self._emergency = input_pin(machine, values["emergency_pin"])
        self._opened = False

    def poll(self, elapsed_ms: int) -> None:
        """An emergency stop counts even if it is released before the next tick."""
        if not self._emergency.value():
            self._opened = True

    def read(self, readings: "Readings") -> None:
        readings.enabled = bool(self._enable.value())
        readings.emergency, self._opened = self._opened or not self._emergency.value(), False
