"""A Modbus RTU server for one block of registers, moved on in small steps that never allocate."""

from stillhook_edge.devices.modbus import (
    ECHO_BYTES,
    EXCEPTION,
    READ,
    WRITE,
    WRITE_MANY,
    crc16,
    gap_ms,
)
from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array
    from collections.abc import Generator
    from typing import Any

    from stillhook_edge.devices.hints import Port, Registers

_READ_INPUTS = const(4)
# A tuple that is written out in a function would allocate.
_READS, _WRITES = (READ, _READ_INPUTS), (WRITE, WRITE_MANY)
_NO_FUNCTION = const(1)
_NO_ADDRESS = const(2)
_NO_VALUE = const(3)
_FRAME_BYTES = const(256)
_READ_BYTES = const(32)
# After an answer, a client that never pauses leaves this long for the board's other work.
_REST_MS = const(10)


def signed(word: int) -> int:
    return (word ^ 0x8000) - 0x8000


class ModbusServer:
    """The first `writable` words can be written, and all from a `second` block on.

    Broadcasts are passed over.
    """

    def __init__(
        self,
        port: "Port",
        values: "dict[str, Any]",
        words: "array[int]",
        writable: int,
        owner: "Registers",
        second: int = 0,
    ) -> None:
        self._port, self._unit, self._gap_ms = port, values["unit"], gap_ms(values["baud"])
        self._gap_ms, self._pause_ms = (
            values.get("gap_ms", self._gap_ms),
            values.get("rest_ms", _REST_MS),
        )
        self._second = second or len(words)
        self._longest = 10 + 2 * max(writable, len(words) - self._second)
        self._words, self._writable, self._owner = words, writable, owner
        self._input, self._frame = bytearray(_READ_BYTES), bytearray(_FRAME_BYTES)
        self._reply = bytearray(5 + 2 * len(words))
        view = memoryview(self._reply)
        # By length, since slicing allocates.
        self._replies = {n: view[:n] for n in range(5, len(view) + 1) if n & 1 or n == ECHO_BYTES}
        self._length = self._quiet_ms = self._rest_ms = 0
        self._steps = self._serve()

    def poll(self, elapsed_ms: int) -> bool:
        """Take one step. True if there was anything to do."""
        if self._quiet_ms < self._gap_ms:
            self._quiet_ms += elapsed_ms
        if self._rest_ms > 0:
            self._rest_ms -= elapsed_ms
            return False
        return next(self._steps)

    def _serve(self) -> "Generator[bool, None, None]":
        frame, reply = self._frame, self._reply
        while True:
            heard = self._listen()
            if heard or not self._length or self._quiet_ms < self._gap_ms:
                yield heard
                continue
            # A tick can hide the silence after another unit's frame, so a request may start late.
            start = self._request_start()
            yield True
            end, self._length = self._length, 0
            if start < 0 or crc16(frame, end, start) or self._is_echo(start, end):
                continue
            reply[0], reply[1] = frame[start], frame[start + 1]
            size = self._answer(start + 2, self._size(start, end))
            if reply[1] in _READS:
                yield True
                self._owner.reading()
                yield True
                self._fill(self._word(start + 2), reply[2] >> 1)
            yield True
            crc = crc16(reply, size)
            reply[size], reply[size + 1] = crc & 0xFF, crc >> 8
            self._port.write(self._replies[size + 2])
            self._rest_ms = self._pause_ms
            yield True

    def _listen(self) -> bool:
        count, frame, length = self._port.readinto(self._input) or 0, self._frame, self._length
        if length + count > _FRAME_BYTES:
            length = 0
        for index in range(count):
            frame[length + index] = self._input[index]
        if count:
            self._length, self._quiet_ms = length + count, 0
        return count > 0

    def _request_start(self) -> int:
        """Where a request of a known kind would start, or else the frame; -1 for another unit's.

        A last byte of zero may be stray or the frame's own, so there the CRC chooses the start.
        """
        frame, end, unit = self._frame, self._length, self._unit
        for at in range(max(end - self._longest, 0), end - 7):
            if frame[at] == unit:
                spare = end - at - self._known_size(at)
                if not spare if frame[end - 1] else 0 <= spare <= 1 and not crc16(frame, end, at):
                    return at
        at = 0 if frame[0] else 1
        return at if end - at >= 4 and frame[at] == unit else -1

    def _known_size(self, start: int) -> int:
        return 9 + self._frame[start + 6] if self._frame[start + 1] == WRITE_MANY else 8

    def _size(self, start: int, end: int) -> int:
        """Without a stray zero. That leaves the CRC at zero, so only the length can tell it."""
        size = end - start
        return size - (size == self._known_size(start) + 1 and not self._frame[end - 1])

    def _is_echo(self, start: int, end: int) -> bool:
        """A reply, which some transceivers hand back, must not be refused as a request."""
        frame, size = self._frame, ECHO_BYTES
        kind = frame[start + 1]
        if kind in _READS and kind == self._reply[1] and frame[start + 2] == self._reply[2]:
            size = 5 + frame[start + 2]
        elif kind != WRITE_MANY:
            return kind >= EXCEPTION
        return 0 <= end - start - size <= (not frame[end - 1])

    def _answer(self, at: int, size: int) -> int:
        """Carry out a write, and begin the reply. Returns its length before the CRC."""
        frame, reply, kind = self._frame, self._reply, self._reply[1]
        reads = kind in _READS
        if not (reads or kind in _WRITES):
            return self._refuse(_NO_FUNCTION)
        first, count = self._word(at), 1 if kind == WRITE else self._word(at + 2)
        if not 0 < count <= 125 or size != (9 + 2 * count if kind == WRITE_MANY else 8):
            return self._refuse(_NO_VALUE)
        if first + count > (len(self._words) if reads or first >= self._second else self._writable):
            return self._refuse(_NO_ADDRESS)
        if reads:
            reply[2] = 2 * count
            return 3 + 2 * count
        for index in range(count):
            self._words[first + index] = self._word(at + (2 if kind == WRITE else 5 + 2 * index))
        for index in range(4):
            reply[2 + index] = frame[at + index]
        self._owner.written(first, count)
        return ECHO_BYTES - 2

    def _refuse(self, code: int) -> int:
        self._reply[1], self._reply[2] = self._reply[1] | EXCEPTION, code
        return 3

    def _fill(self, first: int, count: int) -> None:
        reply, words = self._reply, self._words
        for index in range(count):
            word = words[first + index]
            reply[3 + 2 * index], reply[4 + 2 * index] = word >> 8, word & 0xFF

    def _word(self, at: int) -> int:
        return self._frame[at] << 8 | self._frame[at + 1]
