"""A PLC that commands through Modbus registers. docs/plc.md has the map."""

from array import array

from stillhook_edge.arithmetic import Ratio, clamp
from stillhook_edge.authority import STOPPED
from stillhook_edge.axes import gate
from stillhook_edge.devices.modbus_server import ModbusServer, signed
from stillhook_edge.devices.readings import NEVER_MS, older
from stillhook_edge.stations import results
from stillhook_edge.stations.station import Station
from stillhook_shared import const, protocol
from stillhook_shared.protocol import FULL_STICK
from stillhook_shared.table import TICK_MS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.hints import Port
    from stillhook_edge.stations.dispatcher import Dispatcher

COMMAND, HEARTBEAT, TARGET, SPEED, ROPE, WRITABLE = 0, 1, 2, 4, 5, 7
STATE, FAULT, FLAGS, SOURCE, TAKEN, RESULT, OUTCOME, TICKS = range(10, 18)
SLEW, VELOCITY, RADIAL, TANGENTIAL, STOPPING_WAY, MEASURED_ROPE = 18, 20, 22, 23, 24, 26
REGISTERS = 28
MOVE, JOG, STOP, STOP_NOW, RESET, CALM, HOME = 1, 2, 4, 8, 16, 32, 64
NO_FORWARD, NO_BACKWARD = 128, 256
# On an endless crane, these say which way round a move goes.
GO_FORWARD, GO_BACKWARD = 512, 1024
_BOTH_WAYS = const(3)
_ORDERS = {MOVE: protocol.REDIRECT, CALM: protocol.CALM, HOME: protocol.HOME}
_LARGEST = 1 << 24


class Plc(Station):
    """A bit acts when it rises. After a restart or a silence, the first word starts nothing."""

    rank = protocol.PLC
    _registers, _writable = REGISTERS, WRITABLE

    def __init__(self, dispatcher: "Dispatcher", port: "Port", values: "dict[str, Any]") -> None:
        super().__init__(dispatcher)
        # A PLC that is the drive too writes all its words into that drive's image.
        image: Any = getattr(self.controller.slew.drive, "image", None)
        self._words: array[int] = image.words if image else array("H", bytes(2 * self._registers))
        second = image.second_block if image else 0
        self._server = ModbusServer(
            port, values, self._words, self._writable, image or self, second
        )
        if image:
            image.station = self
        self._to_urad, self._to_mdeg = Ratio(11_397, 653), Ratio(653, 11_397)
        self._levels = self._beat = self._inhibits = 0
        self._silent_ms = self._inhibits_ms = NEVER_MS
        self._jogs = self._in_step = False
        # The bits that start nothing by themselves.
        self._passive = NO_FORWARD | NO_BACKWARD
        self._passive |= (GO_FORWARD | GO_BACKWARD) * self.controller.settings.endless

    def answer(self, elapsed_ms: int) -> bool:
        """A step towards the answer that the PLC waits for. True if there was one."""
        return self._server.poll(elapsed_ms)

    def tick(self) -> None:
        controller, silent_ms = self.controller, self._silent_ms
        if silent_ms < NEVER_MS:
            self._silent_ms += TICK_MS
        if silent_ms <= controller.settings.heartbeat_ms < self._silent_ms:
            self._jogs = self._in_step = False
            if self.order:
                self.refuse(protocol.HEARTBEAT)
            if self.commands:
                controller.lose_owner()
        if self._inhibits:
            self._inhibits_ms = older(self._inhibits_ms, TICK_MS)
            self._inhibit()
        if self.interrupted():
            self._jogs = False
        if self.rope_mm is not None and self.commands and controller.jog:
            if self.rope_is_plausible:
                controller.jog.rope_mm = self.rope_mm
            elif controller.jogging:
                controller.stop(False, self.rank)
                self.refuse(results.OUTSIDE_ROPES)
        if self._jogs and not self.commands and controller.in_motion:
            answer = self.dispatcher.decide(self.rank, protocol.JOG)
            if answer > results.TAKEN:
                self.refuse(answer)
        self._jogs = self._jogs and not self.refusal
        if self._jogs:
            self.steer(clamp(signed(self._words[SPEED]), -FULL_STICK, FULL_STICK))
        elif self.order or self._barred or controller.owner == self.rank:
            self.steer(0)

    def written(self, first: int, count: int) -> None:
        """All registers of a request have been stored."""
        words = self._words
        if words[HEARTBEAT] != self._beat:
            self._beat, self._silent_ms, self._inhibits_ms = words[HEARTBEAT], 0, 0
        self.rope_mm = self._long(ROPE) or None
        if first != COMMAND:
            return
        inhibits = self._asked_inhibits()
        # A PLC that only inhibits needs no heartbeat: its writes show that it is there.
        if inhibits & ~self._inhibits or self._silent_ms >= NEVER_MS:
            self._inhibits_ms = 0
        self._inhibits, word = inhibits, words[COMMAND] & ~self._passive
        self._inhibit()
        risen, in_step = word & ~self._levels, self._in_step
        self._levels, self._in_step = word, True
        # A stop that has stood through a silence acts again, but not on an operator in the cab.
        if not in_step and self.controller.owner <= self.rank and self.controller.driven:
            risen |= word & (STOP | STOP_NOW)
        if self._jogs and not word & JOG:
            self._jogs = False
            if self.commands:
                self.controller.stop(False, self.rank)
        if risen:
            words[TAKEN] = words[TAKEN] + 1 & 0xFFFF
            self._obey(risen, word, in_step)

    def reading(self) -> None:
        """A request is about to read the status."""
        controller, words, mdeg = self.controller, self._words, self._to_mdeg
        readings, settings = controller.readings, controller.settings
        sensed = readings.sway_age_ms <= settings.feedback_timeout_ms
        words[STATE], words[FAULT] = controller.state, controller.fault
        words[FLAGS] = (
            (not self._levels & (STOP | STOP_NOW) and self.ready)
            | controller.in_motion << 1
            | self.at_target << 2
            | controller.slew.gate.has_position << 3
            | sensed << 4
            | self._alive << 5
            | readings.enabled << 6
            | readings.emergency << 7
            | controller.brake_open << 8
            | controller.unpromised << 9
        )
        words[SOURCE], words[OUTCOME] = controller.owner, self.outcome
        words[RESULT] = self.result
        words[TICKS] = controller.journal.uptime & 0xFFFF
        self._put(SLEW, mdeg.of(settings.shown(controller.slew.standstill.position)))
        self._put(VELOCITY, mdeg.of(controller.slew.gate.command))
        words[RADIAL] = clamp(mdeg.of(readings.radial), -32767, 32767) * sensed & 0xFFFF
        words[TANGENTIAL] = clamp(mdeg.of(readings.tangential), -32767, 32767) * sensed & 0xFFFF
        self._put(STOPPING_WAY, mdeg.of(controller.stopping_way))
        has_rope = readings.rope_age_ms <= settings.feedback_timeout_ms
        self._put(MEASURED_ROPE, readings.rope_mm * has_rope)

    @property
    def _alive(self) -> bool:
        return self._silent_ms <= self.controller.settings.heartbeat_ms

    def _asked_inhibits(self) -> int:
        """Two bits for each axis."""
        return self._words[COMMAND] // NO_FORWARD & _BOTH_WAYS

    def _inhibit(self) -> None:
        silent, inhibits = self._inhibits_ms > self.controller.settings.heartbeat_ms, self._inhibits
        for axis in self.controller.axes:
            axis.gate.forbidden = (inhibits & _BOTH_WAYS) * (gate.STALE if silent else gate.STOP)
            inhibits >>= 2

    def _obey(self, risen: int, word: int, in_step: bool) -> None:
        self._jogs, self._barred = False, 0
        if risen & (STOP | STOP_NOW):
            self.controller.stop(bool(risen & STOP_NOW), self.rank)
        self.interrupted()
        risen &= ~(STOP | STOP_NOW)
        self.refuse(results.TAKEN)
        if not risen:
            return
        ways = self._words[COMMAND] // GO_FORWARD & _BOTH_WAYS
        if risen & risen - 1 or risen > HOME or (risen == MOVE and ways == _BOTH_WAYS):
            self.refuse(results.AMBIGUOUS)
        elif not in_step:
            self.refuse(protocol.HEARTBEAT)
        elif risen == RESET:
            self.ask(protocol.RESET)
        elif word & (STOP | STOP_NOW):
            self.refuse(STOPPED)
        elif not self._alive:
            self.refuse(protocol.HEARTBEAT)
        elif risen == JOG:
            self._jogs = True
            self.refuse(self._jog_refusal())
        else:
            self.sign = (ways & 1) - (ways >> 1)
            self.ask(_ORDERS[risen], self._to_urad.of(self._long(TARGET)))

    def _jog_refusal(self) -> int:
        """The jog starts once its speed is not zero, but a PLC reads its result before that."""
        if not self.rope_is_plausible:
            return results.OUTSIDE_ROPES
        return max(self.dispatcher.decide(self.rank, protocol.JOG), results.TAKEN)

    def _long(self, at: int) -> int:
        """What is too large for a board's integers becomes a value that nothing accepts."""
        high = clamp(signed(self._words[at]), -_LARGEST >> 16, _LARGEST >> 16)
        return high << 16 | self._words[at + 1]

    def _put(self, at: int, value: int) -> None:
        self._words[at], self._words[at + 1] = value >> 16 & 0xFFFF, value & 0xFFFF
