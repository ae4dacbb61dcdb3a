"""A quadrature encoder on two pins."""

from stillhook_edge.arithmetic import Ratio
from stillhook_edge.devices.inputs import Unpolled
from stillhook_shared import const
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.readings import Readings

# The count for each change of the two phases, indexed by their old and their new levels.
_QUADRATURE = (0, -1, 1, 0, 1, 0, 0, -1, -1, 0, 0, 1, 0, 1, -1, 0)
# Edges are counted in this many bits, so that an interrupt never has to allocate.
_MASK = const(0xFFFFFFF)
_HALF = const(0x8000000)


class QuadratureEncoder(Unpolled):
    """Counts every edge: in hardware where the port has `machine.Encoder`, else by interrupts.

    On an endless crane the total starts afresh after a `cycle`, which is a whole number of turns.
    """

    def __init__(self, machine: "Any", values: "dict[str, Any]", axis: int = 0) -> None:
        pin, self._axis = machine.Pin, axis
        self._a, self._b = pin(values["a_pin"], pin.IN), pin(values["b_pin"], pin.IN)
        self._to_slew = Ratio(*values["urad_per_count"])
        self._count, self._levels = 0, self._a.value() << 1 | self._b.value()
        self._counter, self._cycle = None, values.get("cycle", 0)
        self._counted = self._total = 0
        if hasattr(machine, "Encoder"):
            self._counter = machine.Encoder(axis, self._a, self._b, phases=4)
        else:
            try:
                for phase in (self._a, self._b):
                    phase.irq(self._edge, pin.IRQ_RISING | pin.IRQ_FALLING, hard=True)
            except TypeError:
                # ESP32 has only deferred interrupts, which would miscount.
                raise Refusal("no_encoder", "this port needs a MicroPython with machine.Encoder")

    def read(self, readings: "Readings") -> None:
        count = self._counter.value() if self._counter else self._count
        total = self._total + (count - self._counted + _HALF & _MASK) - _HALF
        if 0 < self._cycle <= abs(total):
            total %= self._cycle
        self._counted, self._total, feedback = count, total, readings.axes[self._axis]
        feedback.measured, feedback.age_ms = self._to_slew.of(total), 0

    def _edge(self, _: "Any") -> None:
        levels = self._a.value() << 1 | self._b.value()
        self._count = self._count + _QUADRATURE[self._levels << 2 | levels] & _MASK
        self._levels = levels
