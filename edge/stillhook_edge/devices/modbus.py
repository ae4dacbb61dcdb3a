"""A Modbus RTU master that never waits: one request at a time, moved on by `poll`."""

import struct
from array import array

from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.devices.hints import Port

    # A frame, where its value goes, and the CRC up to there.
    Request = tuple[bytearray, int, int]

READ, WRITE, WRITE_MANY = 3, 6, 16
PENDING, ANSWERED, REFUSED, FAILED = range(4)
BITS_PER_BYTE = 11
EXCEPTION, ECHO_BYTES = 0x80, 8
_EXCEPTION_BYTES = const(5)

_CRCS = array("H", range(256))
for _index in range(256):
    for _ in range(8):
        _CRCS[_index] = _CRCS[_index] >> 1 ^ (0xA001 if _CRCS[_index] & 1 else 0)


def crc16(data: "bytes | bytearray", end: int, start: int = 0) -> int:
    """Zero over a whole frame, its CRC included."""
    crc, crcs = 0xFFFF, _CRCS
    for index in range(start, end):
        crc = crc >> 8 ^ crcs[crc & 0xFF ^ data[index]]
    return crc


def gap_ms(baud: int) -> int:
    """Frames are parted by 3.5 characters of silence, and by no less than 1.75 ms."""
    return max(3500 * BITS_PER_BYTE // baud, 2) + 1


class Master:
    """`waited_ms` is the time since the latest request was sent, `took_ms` what an answer took.

    It is `ready` for a request once the line has been quiet for long enough.
    """

    def __init__(self, port: "Port", unit: int, baud: int, timeout_ms: int) -> None:
        self.port, self._unit, self.gap_ms = port, unit, gap_ms(baud)
        self._timeout_ms = timeout_ms + 19_000 * BITS_PER_BYTE // baud + 1
        self._request, self._reply, self._input = bytearray(), bytearray(16), bytearray(16)
        self.ready = False
        self.expected = self._received = self._quiet_ms = self.waited_ms = self.took_ms = 0

    @property
    def exception(self) -> int:
        """The code of the latest answer, if that was REFUSED."""
        return self._reply[2]

    @property
    def register(self) -> int:
        """That of the latest request."""
        return self._request[2] << 8 | self._request[3]

    def prepare(self, function: int, register: int) -> "Request":
        """All of a request but its value, so that little is left to do in a tick."""
        head = struct.pack(">BBH", self._unit, function, register)
        if function == WRITE_MANY:
            head += b"\0\1\2"
        frame = bytearray(head + bytes(4))
        return frame, len(head), crc16(frame, len(head))

    def send(self, request: "Request", value: int) -> None:
        """Write `value` to one register, or read `value` registers."""
        frame, at, crc = request
        frame[at] = high = value >> 8 & 0xFF
        frame[at + 1] = low = value & 0xFF
        crc = crc >> 8 ^ _CRCS[crc & 0xFF ^ high]
        crc = crc >> 8 ^ _CRCS[crc & 0xFF ^ low]
        frame[at + 2], frame[at + 3] = crc & 0xFF, crc >> 8
        self.expected = 5 + 2 * value if frame[1] == READ else ECHO_BYTES
        self._request, self.ready = frame, False
        self._received = self.waited_ms = 0
        self.port.write(frame)

    def poll(self, elapsed_ms: int) -> int:
        """PENDING, or once per request its outcome. Unasked bytes are dropped."""
        count = self.port.readinto(self._input)
        if count:
            self._quiet_ms, self.ready = 0, False
        elif self.ready:
            return PENDING
        elif self._quiet_ms < self.gap_ms:
            self._quiet_ms += elapsed_ms
        result = self._hear(count or 0, elapsed_ms) if self.expected else PENDING
        self.ready = not self.expected and self._quiet_ms >= self.gap_ms
        return result

    def _hear(self, count: int, elapsed_ms: int) -> int:
        """A line without bias gives zeros beside a frame. No unit is 0, and the length is known."""
        self.waited_ms += elapsed_ms
        reply, received, length = self._reply, self._received, self.expected
        refused = received > 1 and reply[1] & EXCEPTION
        for index in range(count):
            byte = self._input[index]
            inside = 0 < received < (_EXCEPTION_BYTES if refused else length)
            if (byte or inside) and received <= length:
                reply[received] = byte
                received += 1
                if received == 2:
                    refused = byte & EXCEPTION
        self._received, length = received, _EXCEPTION_BYTES if refused else length
        if received < length and self.waited_ms <= self._timeout_ms:
            return PENDING
        self.expected = 0
        if received != length or reply[0] != self._unit or crc16(reply, length):
            return FAILED
        if refused:
            return REFUSED if reply[1] ^ EXCEPTION == self._request[1] else FAILED
        self.took_ms = self.waited_ms
        return ANSWERED if self._matches(length) else FAILED

    def word(self, index: int) -> int:
        """A register of the latest answer to a read."""
        return self._reply[3 + 2 * index] << 8 | self._reply[4 + 2 * index]

    def _matches(self, length: int) -> bool:
        reply, request = self._reply, self._request
        if request[1] == READ:
            return reply[1] == READ and reply[2] == length - 5
        for index in range(1, 6):  # noqa: SIM110 - A generator would allocate.
            if reply[index] != request[index]:
                return False
        return True
