"""A drive on Modbus RTU. Its register map and scaling are settings."""

from stillhook_edge.arithmetic import Ratio, clamp
from stillhook_edge.devices.modbus import ANSWERED, FAILED, READ, WRITE, Master
from stillhook_edge.devices.readings import NEVER_MS, older

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.hints import Clock, Port

_REFERENCE, _CONTROL, _POSITION, _STATUS, _ROPE = 1, 2, 4, 8, 16
HALT_MS = 300


class ModbusDrive:
    """Each tick writes the reference, then reads the position, and status or rope in turn.

    An answer to a read does not say which register it holds. So after any failure nothing is read
    until a write has been echoed, by when a late answer has passed.
    """

    def __init__(self, port: "Port", clock: "Clock", values: "dict[str, Any]") -> None:
        self._master = Master(port, values["unit"], values["baud"], values["reply_timeout_ms"])
        self._clock = clock
        self._values = values
        self._to_reference = Ratio(*values["reference_per_urad_s"])
        self._to_slew = Ratio(*values.get("urad_per_position", (0, 1)))
        self._reads = (_POSITION if "position_register" in values else 0) | (
            _STATUS if "status_register" in values else 0
        )
        self._reads |= _ROPE if "rope_register" in values else 0
        self._to_rope = Ratio(*values.get("mm_per_rope_count", (0, 1)))
        self._resting = _ROPE if self._reads & _STATUS and self._reads & _ROPE else 0
        self._rope_mm, self._rope_age_ms = 0, NEVER_MS
        # The control words to write in turn: by whether a reset is due, then by `armed`.
        stop, run = [values.get("stop_word", 0)], values.get("run_words", [])
        clear = stop + [values["reset_word"]] if "reset_word" in values else []
        self._sequences = ((stop, run), (clear + stop, (clear or stop) + run))
        self._controlled = "control_register" in values
        self._words: list[int] = stop if self._controlled else []
        self._armed = self._fault = self._reset_due = False
        self._due = self._asked = self._reference = self._slew = self._words_sent = 0
        self._slew_age_ms = self._echo_age_ms = self._status_age_ms = NEVER_MS

    def command(self, urad_s: int, armed: bool) -> None:
        self._reference = clamp(self._to_reference.of(urad_s), -32767, 32767)
        if (armed != self._armed or self._reset_due) and self._controlled:
            self._words = self._sequences[self._reset_due][armed]
            self._words_sent, self._asked = 0, self._asked & ~_CONTROL
        self._armed, self._reset_due = armed, False
        control = _CONTROL if self._words_sent < len(self._words) else 0
        self._due = _REFERENCE | control | self._reads & ~self._resting
        if self._resting:
            self._resting ^= _STATUS | _ROPE
        self.poll(0)

    def poll(self, elapsed_ms: int) -> None:
        self._slew_age_ms = older(self._slew_age_ms, elapsed_ms)
        self._echo_age_ms = older(self._echo_age_ms, elapsed_ms)
        self._status_age_ms = older(self._status_age_ms, elapsed_ms)
        self._rope_age_ms = older(self._rope_age_ms, elapsed_ms)
        result = self._master.poll(elapsed_ms)
        if result == ANSWERED:
            self._take_answer()
        elif result == FAILED:
            self._due |= _REFERENCE
        if self._due and self._master.ready:
            self._ask(self._due & -self._due)

    def read(self, readings: "Readings") -> None:
        if self._reads & _POSITION:
            readings.slew, readings.slew_age_ms = self._slew, self._slew_age_ms
        if self._reads & _ROPE:
            readings.rope_mm, readings.rope_age_ms = self._rope_mm, self._rope_age_ms
        unheard = max(self._echo_age_ms, self._status_age_ms if self._reads & _STATUS else 0)
        running = self._armed and not self._reset_due and self._words_sent == len(self._words)
        starting = self._controlled and not running
        readings.drive_fault = self._fault or starting or unheard > self._values["silence_ms"]

    def reset(self) -> None:
        self._reset_due = True

    def halt(self) -> None:
        self._asked, self._reset_due = 0, False
        self.command(0, False)
        for _ in range(HALT_MS):
            self._clock.sleep_ms(1)
            self.poll(1)
            if not self._due and self._master.ready:
                return

    def _ask(self, job: int) -> None:
        values = self._values
        self._asked, self._due = job, self._due & ~job
        if job == _REFERENCE:
            self._master.send(WRITE, values["reference_register"], self._reference)
        elif job == _CONTROL:
            self._master.send(WRITE, values["control_register"], self._words[self._words_sent])
        elif job == _POSITION:
            self._master.send(READ, values["position_register"], values["position_words"])
        else:
            self._master.send(
                READ, values["status_register" if job == _STATUS else "rope_register"], 1
            )

    def _take_answer(self) -> None:
        master, values = self._master, self._values
        if self._asked == _REFERENCE:
            self._echo_age_ms = 0
        elif self._asked == _CONTROL:
            self._words_sent += 1
            self._due &= ~_CONTROL
        elif self._asked == _POSITION:
            self._take_position()
        elif self._asked == _STATUS:
            self._fault, self._status_age_ms = bool(master.word(0) & values["fault_mask"]), 0
        elif self._asked == _ROPE:
            self._rope_mm = self._to_rope.of(master.word(0)) + values["rope_offset_mm"]
            self._rope_age_ms = master.waited_ms

    def _take_position(self) -> None:
        master, values = self._master, self._values
        two_words = values["position_words"] == 2
        first = 1 if two_words and values["low_word_first"] else 0
        count = (master.word(first) ^ 0x8000) - 0x8000
        if two_words:
            if not -0x4000 < count < 0x4000:
                return
            count = count << 16 | master.word(1 - first)
        if abs(count) <= values["largest_position"]:
            self._slew = self._to_slew.of(count) + values["position_offset_urad"]
            self._slew_age_ms = master.waited_ms
