"""Frames of the serial link: COBS between zero bytes, with a CRC-32. Nothing allocates unasked.

docs/protocol.md is the specification. Each pass over a frame is a method of its own, so that a slow
board can keep a deadline between two of them.
"""

import binascii
from array import array

from stillhook_shared import const

_MAX_FRAME = const(240)
_CRC_BYTES = const(4)
MAX_BODY = _MAX_FRAME - _CRC_BYTES
_BLOCK = const(16)
# The CRC of any bytes that end in their own CRC.
_RESIDUE = const(0x2144DF1C)

# A board allocates integers from 2**30 up, so the CRC is kept as its low byte and the upper three.
_LOW, _UPPER = bytearray(256), array("i", bytes(1024))
for _index in range(256):
    _entry = binascii.crc32(bytes((_index,)), 0xFFFFFFFF) ^ 0xFFFFFFFF
    _LOW[_index], _UPPER[_index] = _entry & 0xFF, _entry >> 8


def _append_crc(data: bytearray, length: int) -> bool:
    """Put the CRC of `length` bytes after them. True if it stood there already."""
    lows, uppers = _LOW, _UPPER
    low, upper = 0xFF, 0xFFFFFF
    for position in range(length):
        index = low ^ data[position]
        low = upper & 0xFF ^ lows[index]
        upper = upper >> 8 ^ uppers[index]
    same = True
    for position in range(length, length + _CRC_BYTES):
        same = same and data[position] == low ^ 0xFF
        data[position] = low ^ 0xFF
        low, upper = upper & 0xFF, upper >> 8
    return same


class Encoder:
    """Fill `body`, then send what `encode` returns, which is `seal` and then `stuff`."""

    def __init__(self) -> None:
        self.body = bytearray(_MAX_FRAME)
        self._wire = bytearray(_MAX_FRAME + _BLOCK)
        whole = memoryview(self._wire)
        # Slicing allocates, so frames are padded with delimiters to one of a few lengths.
        self._views = [whole[:end] for end in range(_BLOCK, len(whole) + 1, _BLOCK)]

    def encode(self, length: int) -> memoryview:
        self.seal(length)
        return self.stuff(length)

    def seal(self, length: int) -> None:
        _append_crc(self.body, length)

    def stuff(self, length: int) -> memoryview:
        body, wire = self.body, self._wire
        marker, end = 1, length + _CRC_BYTES + 2
        for position in range(2, end):
            byte = body[position - 2]
            if byte:
                wire[position] = byte
            else:
                wire[marker] = position - marker
                marker = position
        wire[marker] = end - marker
        view = self._views[end // _BLOCK]
        for position in range(end, len(view)):
            wire[position] = 0
        return view


class Decoder:
    """Whatever is no whole frame with a right CRC is dropped and counted.

    `scan` bytes until a frame has `ended`, then `finish` it; or `feed` one byte at a time.
    """

    def __init__(self) -> None:
        self.body = bytearray(_MAX_FRAME + 1)
        self.ended = False
        self.dropped = self._first = 0
        self._length = -1
        self._byte = bytearray(1)

    def feed(self, byte: int) -> int:
        """The length of `body` if this byte ends a frame, else 0."""
        self._byte[0] = byte
        self.scan(self._byte, 0, 1)
        return self.finish() if self.ended else 0

    def scan(self, data: bytearray, start: int, end: int, may_allocate: bool = False) -> int:
        """Take bytes up to the end of a frame. Returns the place of the first that is not taken."""
        body, length = self.body, self._length
        if may_allocate and 0 <= length <= _MAX_FRAME - end and data.find(b"\0", start, end) < 0:
            self._length += end - start
            body[length : self._length] = data[start:end]
            return end
        for position in range(start, end):
            byte = data[position]
            if length < 0:
                if byte:
                    self._first, length = byte, 0
            elif not byte:
                self._length, self.ended = length, True
                return position + 1
            elif length <= _MAX_FRAME:
                body[length] = byte
                length += 1
        self._length = length
        return end

    def lacks(self, opening: bytes, length: int) -> int:
        """The bytes still to come of a body this long, if the frame so far has this opening."""
        begun = self._length >= len(opening) and self.body[: len(opening)] == opening
        return max(length + _CRC_BYTES - self._length, 0) if begun else 0

    def finish(self, may_allocate: bool = False) -> int:
        """The length of `body`, or 0 if the frame is damaged."""
        body, end, marker = self.body, self._length, self._first - 1
        self._length, self.ended = -1, False
        while marker < end:
            step, body[marker] = body[marker], 0
            marker += step
        length = end - _CRC_BYTES
        if marker == end and 0 < length <= MAX_BODY:
            if may_allocate and binascii.crc32(body[:end]) == _RESIDUE:
                return length
            if not may_allocate and _append_crc(body, length):
                return length
        self.dropped = (self.dropped + 1) & 0xFFFF
        return 0
