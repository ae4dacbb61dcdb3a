"""A PLC that commands through Modbus registers. docs/plc.md has the map."""

from array import array

from stillhook_edge.arithmetic import Ratio, clamp
from stillhook_edge.devices.modbus_server import ModbusServer
from stillhook_edge.devices.readings import NEVER_MS, older
from stillhook_edge.stations.desk import Station
from stillhook_shared import protocol
from stillhook_shared.table import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.controller import Controller
    from stillhook_edge.hints import Port

COMMAND, HEARTBEAT, TARGET, SPEED, ROPE, WRITABLE = 0, 1, 2, 4, 5, 7
STATE, FAULT, FLAGS, SOURCE, TAKEN, RESULT, OUTCOME, TICKS = range(10, 18)
SLEW, VELOCITY, RADIAL, TANGENTIAL, STOPPING_WAY, MEASURED_ROPE = 18, 20, 22, 23, 24, 26
REGISTERS = 28
MOVE, JOG, STOP, STOP_NOW, RESET, CALM, HOME = 1, 2, 4, 8, 16, 32, 64
# A result is one of the gate's causes, or one of these from 100 on.
FIRST_REFUSAL = 100
REFUSALS = (
    "refused waiting busy fault stopped ambiguous no_table not_homed outside_grid outside_travel "
    "rope_unknown outside_ropes rope_mismatch not_corrected no_gains absolute_encoder"
)
_ORDERS = {MOVE: protocol.MOVE, CALM: protocol.CALM, HOME: protocol.HOME}
_LARGEST = 1 << 24


class Plc(Station):
    """A bit acts when it rises. The first word after a start or a silence only shows the levels."""

    rank = protocol.PLC

    def __init__(self, controller: "Controller", port: "Port", values: "dict[str, Any]") -> None:
        super().__init__(controller)
        self._words = array("H", bytes(2 * REGISTERS))
        self._server = ModbusServer(port, values, self._words, WRITABLE, self)
        self._to_urad, self._to_mdeg = Ratio(11_397, 653), Ratio(653, 11_397)
        self._codes = {"": 0}
        for first, names in ((0, protocol.CAUSES), (FIRST_REFUSAL, REFUSALS)):
            for code, name in enumerate(names.split()):
                self._codes[name] = first + code
        self._levels, self._beat, self._silent_ms, self._jogs = -1, 0, NEVER_MS, False

    def serve(self, elapsed_ms: int) -> bool:
        return self._server.poll(elapsed_ms)

    def tick(self) -> None:
        controller, was_alive = self.controller, self._alive
        self._silent_ms = older(self._silent_ms, TICK_MS)
        if was_alive and not self._alive:
            self._levels, self._jogs = -1, False
            if self.order:
                self.refuse("heartbeat")
            if self.commands and controller.driven:
                controller.gate.halt(protocol.HEARTBEAT)
        waiting = self.order
        if self.interrupted():
            self._jogs = False
            if waiting and not self.order:
                self.refuse("stopped")
        outranked = controller.owner > self.rank and controller.driven
        if outranked and (self.order or self._jogs):
            self.refuse("busy")
        self._jogs = self._jogs and not self.refusal
        share = clamp(_signed(self._words[SPEED]), -protocol.FULL_STICK, protocol.FULL_STICK)
        self.steer(share if self._jogs else 0)
        if controller.hand and self.commands:
            controller.hand.rope_mm = self.rope_mm or controller.hand.rope_mm

    def written(self, first: int) -> None:
        """All registers of a request have been stored."""
        words = self._words
        if words[HEARTBEAT] != self._beat:
            self._beat, self._silent_ms = words[HEARTBEAT], 0
        self.rope_mm = self._long(ROPE) or None
        if first != COMMAND:
            return
        word, before = words[COMMAND], self._levels
        risen, self._levels = word & ~before, word
        if before < 0:
            risen = word & (STOP | STOP_NOW)
        if self._jogs and not word & JOG:
            self._jogs = False
            if self.commands:
                self.controller.stop()
        if risen:
            words[TAKEN] = words[TAKEN] + 1 & 0xFFFF
            self._obey(risen, word)

    def reading(self) -> None:
        """A request is about to read the status."""
        controller, words, mdeg = self.controller, self._words, self._to_mdeg
        readings, settings = controller.readings, controller.settings
        sensed = readings.sway_age_ms <= settings.feedback_timeout_ms
        words[STATE], words[FAULT] = controller.state, controller.gate.fault
        words[FLAGS] = (
            self.ready
            | controller.in_motion << 1
            | self.at_target << 2
            | controller.has_slew << 3
            | sensed << 4
            | self._alive << 5
            | readings.enabled << 6
            | readings.emergency << 7
        )
        words[SOURCE], words[OUTCOME] = controller.owner, controller.outcome
        words[RESULT] = self._codes.get("waiting" if self.order else self.refusal, FIRST_REFUSAL)
        words[TICKS] = controller.journal.uptime & 0xFFFF
        self._put(SLEW, mdeg.of(controller.standstill.slew))
        self._put(VELOCITY, mdeg.of(controller.gate.command))
        words[RADIAL] = clamp(mdeg.of(readings.radial), -32767, 32767) * sensed & 0xFFFF
        words[TANGENTIAL] = clamp(mdeg.of(readings.tangential), -32767, 32767) * sensed & 0xFFFF
        self._put(STOPPING_WAY, mdeg.of(controller.stopping_way))
        has_rope = readings.rope_age_ms <= settings.feedback_timeout_ms
        self._put(MEASURED_ROPE, readings.rope_mm * has_rope)

    @property
    def _alive(self) -> bool:
        return self._silent_ms <= self.controller.settings.heartbeat_ms

    def _obey(self, risen: int, word: int) -> None:
        self._jogs = False
        if risen & (STOP | STOP_NOW):
            self.controller.stop(bool(risen & STOP_NOW))
        self.interrupted()
        risen &= ~(STOP | STOP_NOW)
        self.refuse("")
        if not risen:
            return
        if risen & risen - 1 or risen > HOME:
            self.refuse("ambiguous")
        elif risen == RESET:
            self.ask(protocol.RESET)
        elif word & (STOP | STOP_NOW):
            self.refuse("stopped")
        elif not self._alive:
            self.refuse("heartbeat")
        elif risen == JOG:
            self._jogs = True
        else:
            self.ask(_ORDERS[risen], self._to_urad.of(self._long(TARGET)))

    def _long(self, at: int) -> int:
        """What is too large for a board's integers becomes a value that nothing accepts."""
        high = clamp(_signed(self._words[at]), -_LARGEST >> 16, _LARGEST >> 16)
        return high << 16 | self._words[at + 1]

    def _put(self, at: int, value: int) -> None:
        self._words[at], self._words[at + 1] = value >> 16 & 0xFFFF, value & 0xFFFF


def _signed(word: int) -> int:
    return (word ^ 0x8000) - 0x8000
