"""The enable and emergency inputs. The `machine` module is handed in."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.readings import Readings


class Unpolled:
    """A device that does all its work when it is read."""

    def poll(self, elapsed_ms: int) -> None:
        pass


class Inputs(Unpolled):
    """Both inputs are high when all is well, so that a broken wire stops the crane."""

    def __init__(self, machine: "Any", values: "dict[str, Any]") -> None:
        pin = machine.Pin
        self._enable = pin(values["enable_pin"], pin.IN, pin.PULL_DOWN)
        self._emergency = pin(values["emergency_pin"], pin.IN, pin.PULL_DOWN)

    def read(self, readings: "Readings") -> None:
        readings.enabled = bool(self._enable.value())
        readings.emergency = not self._emergency.value()
