"""A PLC that knows docs/plc.md, and speaks to the board in Modbus frames."""

import math
import struct

from stillhook_shared.protocol import CAUSES
from tests.edge.rules.plant import Uart, sealed
from tests.edge.rules.trace import TAKEN, Registers

MOVE, JOG, STOP, STOP_NOW, RESET, CALM, HOME, NO_FORWARD, NO_REVERSE = (1 << n for n in range(9))
KINDS = {
    MOVE: "move",
    JOG: "jog",
    STOP: "stop",
    STOP_NOW: "stop now",
    RESET: "reset",
    CALM: "calm",
    HOME: "home",
}
RESULTS = (
    "refused waiting busy fault stopped ambiguous no_table not_homed outside_grid outside_travel "
    "rope_unknown outside_ropes rope_mismatch not_corrected no_gains absolute_encoder inhibited "
    "manual"
)
NAMES = dict(enumerate(CAUSES.split())) | dict(enumerate(RESULTS.split(), 100)) | {0: TAKEN}
SOURCES = ("", "link", "plc", "panel", "stick")
CYCLE_TICKS, NEVER = 10, 10**6


class Plc(Uart):
    """It writes when it has news and twice a second. Silent or not, it reads in every tick."""

    READ = sealed(struct.pack(">BBHH", 1, 3, 10, 10))

    def __init__(self, trace):
        super().__init__()
        self._trace, self.shown, self._last_read = trace, Registers(), None
        self.word = self.heard_word = self._written = self._beat = 0
        self.target = self.speed = self.rope_mm = 0
        self.silent, self.silence = False, NEVER
        self._edge = self._jog = None

    def power_up(self):
        self.waiting, self.heard, self._last_read = b"", b"", None
        self.heard_word, self.silence, self.shown = 0, NEVER, self.shown._replace(commands=0)
        self._close("lost")

    def write_registers(self):
        """True if there was anything to write."""
        self.silence += 1
        if self.silent or (self.word == self._written and self.silence < CYCLE_TICKS):
            return False
        risen, fallen = self.word & ~self._written, self._written & ~self.word
        if fallen & JOG and not (self._jog and self._jog.refused):
            self._trace.note("plc", "let go")
        if risen in KINDS:
            self._close("superseded")
            value = self.speed if risen == JOG else self.target
            self._edge = self._trace.note("plc", KINDS[risen], value, self.rope_mm)
            self._commands = self.shown.commands
            self._jog = self._edge if risen == JOG else self._jog
        self._written = self.heard_word = self.word
        self._beat, self.silence = self._beat + 1, 0
        values = self._values()
        self.waiting = sealed(
            struct.pack(">BBHHB", 1, 16, 0, len(values) // 2, len(values)) + values
        )
        return True

    def ask_for_registers(self):
        self.waiting, self.heard = self.READ, b""

    def take_registers(self):
        answer, self.heard = self.heard, b""
        news = self._status(answer) if answer else self._last_read
        if news != self._last_read:
            self._last_read = news
            state, fault, flags, source, commands, result, outcome, slew = news
            self.shown = Registers(
                state == 5,
                NAMES.get(fault, "unknown") if fault else "",
                *(bool(flags >> bit & 1) for bit in range(4)),
                SOURCES[source],
                commands,
                NAMES.get(result, "refused"),
                outcome,
                slew,
            )
        edge, shown = self._edge, self.shown
        # The board takes up a jog in its next tick, and only then can it refuse it.
        if edge and (edge.kind != "jog" or len(self._trace.ticks) > edge.tick):
            if shown.commands == self._commands:
                self._close("unanswered")
            elif shown.result != "waiting":
                self._close(shown.result)

    def _values(self):
        target, speed = round(math.degrees(self.target) * 1000), round(self.speed * 1000)
        return struct.pack(">HHihi", self.word, self._beat, target, speed, self.rope_mm)

    def _status(self, answer):
        """The board's own heartbeat is left out, so that an answer with no news is passed over."""
        *words, slew = struct.unpack_from(">7H2xi", answer, 3)
        return *words, math.radians(slew / 1000)

    def _close(self, answer):
        if self._edge:
            self._edge.answer, self._edge.answered = answer, len(self._trace.ticks)
            self._edge = None
