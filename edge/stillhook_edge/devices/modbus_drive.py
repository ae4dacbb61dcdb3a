"""A drive on Modbus RTU. Its register map and scaling are settings."""

from stillhook_edge.arithmetic import Ratio
from stillhook_edge.devices.modbus import ANSWERED, FAILED, PENDING, READ, WRITE, Master
from stillhook_edge.devices.modbus_position import Position
from stillhook_edge.devices.readings import NEVER_MS
from stillhook_shared import const
from stillhook_shared.protocol import NO_ANSWER
from stillhook_shared.table import TICK_MS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.hints import Clock, Port
    from stillhook_edge.devices.modbus import Request
    from stillhook_edge.devices.readings import Readings

REFERENCE = const(1)
CONTROL = const(2)
DIRECTION = const(4)
_POSITION = const(8)
# The status or the rope, whichever has its turn.
_OTHER = const(16)
_HALT_MS = const(300)
# After this many requests in a row without an answer, the drive may have restarted. A motion rides
# out a _BRIEF_MS of that, in which no drive restarts.
_SILENT_FAILURES = const(4)
_BRIEF_MS = const(200)
# A drive has this long to show that it runs, before it gets its words again.
_RETRY_MS = const(3000)
# One that drops out this often in a row, each time soon after it was armed, waits for a reset.
_MOST_DROPS = const(5)
_SOON_MS = const(10_000)
_REFUSED_MS = const(500)
# A bus whose answers take this long has no time to spare, and is served before all other work.
_SLOW_MS = const(12)
_ALERT_MS = const(4)
_REWIND_MS = const(60_000)


class ModbusDrive:
    """Each tick writes the reference, then reads the position, and status or rope in turn.

    Where only one read fits a tick, the position gives way to the others every few ticks.

    An answer to a read does not say which register it holds. So after any failure nothing is read
    until a write has been echoed, by when a late answer has passed.

    Run words go only to a drive that has echoed a reference of zero, so arming moves nothing.
    `due` has a bit for each request that this tick still has to make.
    """

    def __init__(
        self, port: "Port", clock: "Clock", values: "dict[str, Any]", axis: int = 0
    ) -> None:
        self.master = master = Master(
            port, values["unit"], values["baud"], values["reply_timeout_ms"]
        )
        self._clock, self._values, self._axis = clock, values, axis
        self._unsigned, self._silence_ms = "forward_word" in values, values["silence_ms"]
        self._most = 65535 if self._unsigned else 32767
        self._to_reference = Ratio(*values["reference_per_urad_s"])
        self._to_rope = Ratio(*values.get("mm_per_rope_count", (0, 1)))
        self._position = Position(values) if "position_register" in values else None

        def request(function: int, key: str) -> "Any":
            return master.prepare(function, values[key]) if key in values else None

        write = values.get("write_function", WRITE)
        self._set_reference = request(write, "reference_register")
        self._control = control = request(write, "control_register")
        self._get_position = request(READ, "position_register")
        self._get_status = request(READ, "status_register")
        self._get_rope = request(READ, "rope_register")
        self._other = self._get_status or self._get_rope
        self._reads = _POSITION * bool(self._position) | _OTHER * bool(self._other)
        # How many ticks status or rope may wait, which keeps each well within its timeout.
        self._patience = 1 if self._get_rope else 3
        self._running_mask: int = values.get("running_mask", 0)

        # A word is a request with its value.
        stop = [(control, values["stop_word"])] if control else []
        run = [(control, word) for word in values.get("run_words", ())]
        if self._unsigned and self._running_mask:
            # Such a drive runs only once it has a direction.
            run.append((control, values["forward_word"]))
        clear, own = [], request(write, "reset_register")
        if "reset_word" in values:
            # A register of its own goes back to zero, so that the next reset has an edge again.
            clear = stop + [(own or control, values["reset_word"])] + [(own, 0)] * bool(own)
        # What to write in turn: by whether a reset is due, then by `armed`.
        self._sequences = ((stop, run), (clear + stop, (clear or stop) + run))
        self._afresh, self._run_words = stop + run, max(len(run), 1)
        self._controlled = bool(stop or clear)

        self._armed = self._fault = self._reset_due = self._has_read = False
        self._dropped = self._resetting = False
        # `_stands`: the status does not show it running. `_forgot`: it may have lost its words.
        self._stands, self._forgot = bool(self._running_mask), False
        self.due = self._asked = self._words_left = self._failures = self._drops = 0
        self._reference = self._sent = self._direction = self._rope_mm = 0
        self._other_waited = self._bus_code = self._bus_register = 0
        self._held: int | None = None  # The reference that the drive has echoed.
        # These are moments, by a clock that `poll` winds back before it grows large.
        self._now_ms = self._tick_ms = 0
        self._echo_ms = self._status_ms = self._rope_ms = self._next_word_ms = -NEVER_MS
        self._begin(stop)
        self._stopping = False

    def command(self, urad_s: int, armed: bool) -> None:
        reference, most = self._to_reference.of(urad_s), self._most
        if not -most <= reference <= most:
            reference = most if reference > 0 else -most
        if self._dropped:
            # It has stopped by itself, so the rest of a ramp would start it again.
            reference, self._dropped = 0, urad_s != 0
        if armed != self._armed or self._reset_due:
            self._resetting = self._reset_due = self._reset_due or (
                self._resetting and self._words_left > 0
            )
            if self._controlled:
                self._begin(self._sequences[self._reset_due][armed])
            self._stopping = bool(self._control) and (self._reset_due or not armed)
            self._armed, self._reset_due, self._drops = armed, False, 0
        elif (self._forgot or self._stands) and not reference and self._needs_arming():
            self._resetting = False
            self._begin(self._afresh)
        self._reference, self._has_read, self._tick_ms = reference, False, self._now_ms
        if self._other_waited < 99:
            self._other_waited += 1
        self.due = self._reads | REFERENCE
        if self._words_left:
            self._plan_word()
        if self.master.ready:
            self._ask_next()
        else:
            self.poll(0)

    def poll(self, elapsed_ms: int) -> bool:
        """True while the bus must be served without delay."""
        master = self.master
        self._now_ms += elapsed_ms
        result = master.poll(elapsed_ms)
        if result != PENDING:
            self._take(result)
        if self.due and master.ready:
            self._ask_next()
        elif self._now_ms > _REWIND_MS:
            self._rewind()
        if master.took_ms < _SLOW_MS:
            return False
        return (
            abs(master.waited_ms - master.took_ms) <= _ALERT_MS
            if master.expected
            else bool(self.due)
        )

    def read(self, readings: "Readings") -> None:
        feedback, now = readings.axes[self._axis], self._now_ms
        if self._position:
            self._position.read(feedback, now, self.master.took_ms >= _SLOW_MS)
        if self._get_rope:
            readings.rope_mm, readings.rope_age_ms = self._rope_mm, now - self._rope_ms
        unready, long_ago = self._fault or self._stands or self._dropped, now - self._silence_ms
        if self._echo_ms < long_ago:
            unready, self._forgot = True, self._controlled
        elif self._get_status and self._status_ms < long_ago:
            unready = True
        elif self._controlled:
            starting = self._words_left > 0 or now < self._next_word_ms or self._reset_due
            unready = unready or starting or self._forgot or not self._armed
        feedback.drive_fault = unready
        feedback.bus_code, feedback.bus_register = self._bus_code, self._bus_register

    def reset(self) -> None:
        """A reset is passed over while the words of another, or those that arm, are under way."""
        settled_ms = self._next_word_ms + (_BRIEF_MS if self._stands else 0)
        lately = self._words_left or self._now_ms < settled_ms
        if not (lately and (self._resetting or (self._armed and not self._fault))):
            self._reset_due = True

    def halt(self) -> None:
        self._asked, self._reset_due, self._armed = 0, False, True
        self._resetting = False
        self.command(0, False)
        for _ in range(_HALT_MS):
            self._clock.sleep_ms(1)
            self.poll(1)
            if not self.due and self.master.ready:
                return

    def _rewind(self) -> None:
        now, self._now_ms = self._now_ms, 0
        self._tick_ms = max(self._tick_ms - now, -NEVER_MS)
        self._echo_ms = max(self._echo_ms - now, -NEVER_MS)
        self._status_ms = max(self._status_ms - now, -NEVER_MS)
        self._rope_ms = max(self._rope_ms - now, -NEVER_MS)
        self._next_word_ms = max(self._next_word_ms - now, -NEVER_MS)
        if self._position:
            self._position.taken_ms = max(self._position.taken_ms - now, -NEVER_MS)

    def _needs_arming(self) -> bool:
        """Only a drive that answers and has no fault is armed unasked. No fault is reset so."""
        if not (self._controlled and self._armed and self._held == 0) or self._fault:
            return False
        overdue = not self._words_left and self._now_ms - self._next_word_ms >= _RETRY_MS
        return self._drops < _MOST_DROPS and (self._forgot or overdue)

    def _begin(self, words: "list[tuple[Request, int]]") -> None:
        self._words, self._words_left, self._direction = words, len(words), 0
        self._stands, self._forgot = bool(self._running_mask), False
        self._asked &= ~(CONTROL | DIRECTION)

    def _plan_word(self) -> None:
        """One word a tick. The stop word of a disarm or a reset waits for no pause."""
        self._reference = 0
        free = self._now_ms >= self._next_word_ms and not (self._forgot and self._armed)
        if self._stopping or free:
            # A control word takes the place of a reference that is zero already.
            self.due ^= CONTROL | REFERENCE if self._held == 0 else CONTROL

    def _ask_next(self) -> None:
        due, master = self.due, self.master
        if due & REFERENCE:
            if self._unsigned:
                self._ask_unsigned()
            else:
                self._ask(REFERENCE, self._set_reference, self._reference)
        elif due & CONTROL and (self._held == 0 or self._stopping):
            request, word = self._words[-self._words_left]
            self._ask(CONTROL, request, word)
        elif not due & self._reads or (
            self._has_read
            and self._now_ms - self._tick_ms + master.took_ms + 2 * master.gap_ms > TICK_MS
        ):
            # Another read would hold up the next reference.
            self.due = 0
        elif due & _POSITION and not (due & _OTHER and self._other_waited > self._patience):
            self._has_read = True
            self._ask(_POSITION, self._get_position, self._values["position_words"])
        else:
            self._has_read, self._other_waited = True, 0
            self._ask(_OTHER, self._other, 1)

    def _ask_unsigned(self) -> None:
        """The reference passes through zero, and waits for its direction to be echoed.

        A direction word starts such a drive, so one that has dropped out gets none.
        """
        reference = self._reference
        direction = 1 if reference > 0 else -1
        if not reference or direction == self._direction:
            self._ask(REFERENCE, self._set_reference, reference * direction)
        elif self._forgot or self._stands:
            self._ask(REFERENCE, self._set_reference, 0)
        elif self._held == 0:
            word = self._values["forward_word" if direction > 0 else "reverse_word"]
            self._ask(DIRECTION, self._control, word)
            self._direction, self._sent = 0, direction
        else:
            self._ask(REFERENCE, self._set_reference, 0)
            self.due |= REFERENCE

    def _ask(self, job: int, request: "Request", value: int) -> None:
        self._asked, self.due, self._sent = job, self.due & ~job, value
        self.master.send(request, value)

    def _take(self, result: int) -> None:
        asked, master = self._asked, self.master
        self._failures = min(self._failures + 1, _SILENT_FAILURES) if result == FAILED else 0
        if result == ANSWERED:
            if self._bus_code and master.register == self._bus_register:
                self._bus_code = 0
            self._take_answer()
        else:
            resets = result != FAILED and master.register == self._values.get("reset_register")
            if self._sent or not resets:
                self._bus_code = NO_ANSWER if result == FAILED else master.exception
                self._bus_register = master.register
            if resets and asked == CONTROL:
                # A drive may refuse a reset that it does not need, or the zero after one.
                self._take_answer()
            else:
                self._take_failure(result == FAILED)
        if asked == _OTHER:
            after = self._get_rope if self._other is self._get_status else self._get_status
            self._other = after or self._other

    def _take_failure(self, silent: bool) -> None:
        """A write that the drive has refused is not repeated within its tick."""
        if silent:
            self.due, self._held = self.due | REFERENCE, None
        elif self._asked == CONTROL:
            self.due, self._next_word_ms = self.due & ~CONTROL, self._now_ms + _REFUSED_MS
        elif self._asked < _POSITION:
            self.due, self._held = self.due & ~REFERENCE, None
            self._forgot = self._forgot or self._asked == DIRECTION
        if self._failures == _SILENT_FAILURES:
            if self._now_ms - self._echo_ms > _BRIEF_MS:
                if self._resetting:
                    # A reset must not wait for a dead drive, and clear a later fault.
                    self._resetting = False
                    self._begin(self._sequences[0][0])
                self._forgot, self._drops = self._controlled, 0
                self._dropped = self._dropped or self._reference != 0
            if self._position:
                self._position.lose()

    def _take_answer(self) -> None:
        asked, master, now = self._asked, self.master, self._now_ms
        if asked == REFERENCE:
            self._held, self._echo_ms = self._sent, now
        elif asked == CONTROL:
            self._words_left, self._echo_ms, self._stopping = self._words_left - 1, now, False
            self._next_word_ms = now + self._values.get("control_pause_ms", 0)
            self.due &= ~CONTROL
            if self._stands and not self._words_left:
                self._other, self._other_waited = self._get_status, 99
        elif asked == DIRECTION:
            self._direction = self._sent
        elif asked == _POSITION and self._position:
            self._position.take(master, now - master.waited_ms)
        elif asked == _OTHER and self._other is self._get_status:
            self._take_status(master.word(0))
        elif asked == _OTHER:
            self._rope_mm = self._to_rope.of(master.word(0)) + self._values["rope_offset_mm"]
            self._rope_ms = now - master.waited_ms

    def _take_status(self, status: int) -> None:
        values, mask, now = self._values, self._running_mask, self._now_ms
        self._fault, self._status_ms = bool(status & values.get("fault_mask", 0)), now
        if self._fault and self._words_left < self._run_words:
            # A fault undoes the run words so far, even if it is cleared at the drive itself.
            self._forgot = self._controlled
        if mask and not self._words_left:
            stood, self._stands = self._stands, status & mask != values.get("running_value", mask)
            if self._stands and not stood:
                self._drops = self._drops + 1 if now - self._next_word_ms < _SOON_MS else 0
        if self._reference and self._stands and not self._fault:
            self._dropped = True
