"""The crane's switches: inhibits by direction, the selector, shaping off, and homing."""

from stillhook_edge.axes.gate import SLOW, STOP
from stillhook_edge.devices.inputs import input_pin
from stillhook_shared import const, protocol

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.stations.dispatcher import Dispatcher

_INHIBITS = {
    "stop_forward_pin": STOP,
    "stop_reverse_pin": 2 * STOP,
    "slow_forward_pin": SLOW,
    "slow_reverse_pin": 2 * SLOW,
}


class Switches:
    """A broken wire reads low, which inhibits, selects manual, and leaves the shaping on."""

    def __init__(
        self, machine: "Any", dispatcher: "Dispatcher", values: "dict[str, Any]", axis: int = 0
    ) -> None:
        self._dispatcher, self._axis = dispatcher, dispatcher.controller.axes[axis]
        self._inhibits = [
            (input_pin(machine, values[key]), bit)
            for key, bit in _INHIBITS.items()
            if key in values
        ]
        self._automatic, self._unshaped, self._home = (
            input_pin(machine, values[key]) if key in values else None
            for key in ("automatic_pin", "unshaped_pin", "home_pin")
        )
        self._edges = values.get("home_urad", ())
        self._level = self._home.value() if self._home else 0
        self._before = self._crossed = 0
        self._changing = False

    def tick(self) -> None:
        dispatcher, controller, inhibits = self._dispatcher, self._dispatcher.controller, 0
        for pin, bit in self._inhibits:
            if not pin.value():
                inhibits |= bit
        self._axis.gate.switched = inhibits
        if self._unshaped:
            controller.readings.unshaped = bool(self._unshaped.value())
        if self._automatic:
            dispatcher.manual = not self._automatic.value()
            remote = controller.owner < protocol.PANEL and controller.state == protocol.MOVING
            if dispatcher.manual and remote and controller.driven:
                controller.stop(False, protocol.NOBODY, protocol.MANUAL)
        if self._home:
            self._watch_home(self._home.value())

    def serve(self, elapsed_ms: int) -> bool:
        return False

    def _watch_home(self, level: int) -> None:
        """An edge counts in its second tick. The direction of the boom tells which of two it is."""
        axis, measured = self._axis, self._axis.feedback.measured
        if level == self._level:
            self._before, self._changing = measured, False
        elif not self._changing:
            self._crossed, self._changing = self._before + (measured - self._before) // 2, True
        else:
            self._level, self._changing, forward = level, False, axis.gate.command > 0
            heard = axis.feedback.age_ms <= axis.settings.feedback_timeout_ms
            agrees = measured >= self._before if forward else measured <= self._before
            if not axis.feedback.homed and heard and axis.gate.command and agrees:
                axis.home(self._edges[forward != bool(level)], self._crossed)
                self._dispatcher.controller.note_homed()
