"""An analog radius sensor, and the orders of a board that has one but no trolley drive."""

from stillhook_edge.devices.analog import Analog
from stillhook_edge.devices.readings import NEVER_MS, older
from stillhook_edge.orders import Orders
from stillhook_shared import const
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.controller import Controller
    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.motions.correction import Correction
    from stillhook_edge.motions.hints import Motion


class RadiusSensor:
    def __init__(self, machine: "Any", values: "dict[str, Any]") -> None:
        self._input, self._lowest = Analog(machine, *values["input"]), values["lowest"]
        self._age_ms = NEVER_MS

    def poll(self, elapsed_ms: int) -> None:
        self._age_ms = older(self._age_ms, elapsed_ms)

    def read(self, readings: "Readings") -> None:
        feedback, more = readings.axes[1], self._input.value()
        if more is not None:
            feedback.measured, self._age_ms = self._lowest + more, 0
        feedback.position, feedback.age_ms = feedback.measured, self._age_ms


class RadiusOrders(Orders):
    """A sensor that fails in a motion leaves its last reading, and bars the next correction."""

    def __init__(self, controller: "Controller", usual_radius: int) -> None:
        Orders.__init__(self, controller, True)
        self._usual_radius = usual_radius
        if self._settings.correct_sway:
            from stillhook_edge.trolley.correction import SlewCorrection

            self._correction = SlewCorrection

    def would_move(self) -> bool:
        return self._has_radius() and Orders.would_move(self)

    def _has_radius(self) -> bool:
        age_ms = self._controller.readings.axes[1].age_ms
        return age_ms <= self._settings.feedback_timeout_ms or not self._settings.correct_sway

    def _correct(self, plan: "Motion | None", sign: int) -> "Correction":
        if not self._has_radius():
            raise Refusal("radius_sensor", "")
        motion = self._correction(plan, sign, self._axis, self._controller.readings)
        motion.usual_radius = self._usual_radius  # type: ignore[attr-defined]
        return motion
