"""The PLC's further registers and bits for a trolley. docs/plc.md has the map."""

from stillhook_edge.arithmetic import clamp
from stillhook_edge.devices.modbus_server import signed
from stillhook_edge.stations import results
from stillhook_edge.stations.plc import COMMAND, JOG, Plc
from stillhook_edge.stations.station import Station
from stillhook_edge.trolley.orders import STAYS
from stillhook_shared import const, protocol
from stillhook_shared.places import COUNTS_PER_MM
from stillhook_shared.protocol import FULL_STICK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.hints import Port
    from stillhook_edge.stations.dispatcher import Dispatcher
    from stillhook_edge.trolley.controller import TwoAxisController

TARGET_RADIUS, TROLLEY_SPEED, WRITABLE = 7, 9, 10
RADIUS, TROLLEY_VELOCITY, TROLLEY_FLAGS, TROLLEY_WAY, ZONE, REGISTERS = 28, 30, 31, 32, 34, 35
NO_OUTWARD, NO_INWARD, TROLLEY_ONLY = 2048, 4096, 8192
_FURTHEST_MM = const(1_000_000)


class _TrolleyJog(Station):
    """It asks for the trolley in the PLC's name."""

    rank = protocol.PLC


class TwoAxisPlc(Plc):
    """The dispatcher must serve `of_trolley` too."""

    controller: "TwoAxisController"
    _registers, _writable = REGISTERS, WRITABLE

    def __init__(self, dispatcher: "Dispatcher", port: "Port", values: "dict[str, Any]") -> None:
        Plc.__init__(self, dispatcher, port, values)
        self.of_trolley = _TrolleyJog(dispatcher, self.controller.trolley)
        self._passive |= NO_OUTWARD | NO_INWARD | TROLLEY_ONLY
        self._alone = False

    @property
    def result(self) -> int:
        own = protocol.INHIBITED if self._barred else results.WAITING if self.order else 0
        return own or self.of_trolley.result or self.refusal

    def tick(self) -> None:
        other, jog = self.of_trolley, self.controller.trolley.jog
        other.interrupted()
        if other.refusal:
            self._jogs = False
            self.refuse(other.refusal)
            other.refusal = results.TAKEN
        Plc.tick(self)
        if self.refusal and self._levels & JOG and self.commands and self.controller.jogging:
            # The jog of one axis was refused, so that of the other must not end as a success.
            self.controller.stop(False, self.rank)
        other.rope_mm = self.rope_mm
        if jog and self.rope_mm is not None and self.commands and self.rope_is_plausible:
            jog.rope_mm = self.rope_mm
        share = clamp(signed(self._words[TROLLEY_SPEED]), -FULL_STICK, FULL_STICK)
        other.steer(share if self._jogs else 0)

    def ask(self, order: int, target: int = 0) -> None:
        if order == protocol.HOME and self._alone:
            self.of_trolley.ask(order, self.radius or 0)
            return
        if self._alone:
            self.sign = STAYS
        Plc.ask(self, order, target)

    def reading(self) -> None:
        Plc.reading(self)
        controller, words = self.controller, self._words
        lane, keep_out = controller.trolley, controller.keep_out
        axis = lane.axis
        self._put(RADIUS, (axis.standstill.position + COUNTS_PER_MM // 2) // COUNTS_PER_MM)
        words[TROLLEY_VELOCITY] = axis.gate.command // COUNTS_PER_MM & 0xFFFF
        words[TROLLEY_FLAGS] = (
            axis.gate.has_position | lane.brake_open << 1 | controller.trolley_faulted << 2
        )
        self._put(TROLLEY_WAY, lane.stopping_way // COUNTS_PER_MM)
        words[ZONE] = keep_out.zone.number if keep_out and keep_out.zone else 0

    def _asked_inhibits(self) -> int:
        return Plc._asked_inhibits(self) | (self._words[COMMAND] // NO_OUTWARD & 3) << 2

    def _obey(self, risen: int, word: int, in_step: bool) -> None:
        millimetres = clamp(self._long(TARGET_RADIUS), -_FURTHEST_MM, _FURTHEST_MM)
        self.radius = millimetres * COUNTS_PER_MM or None
        self._alone = bool(self._words[COMMAND] & TROLLEY_ONLY)
        self.of_trolley.refuse(results.TAKEN)
        self.of_trolley._barred = 0
        Plc._obey(self, risen, word, in_step)
