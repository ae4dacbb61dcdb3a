"""A Modbus RTU master that never waits: one request at a time, moved on by `poll`."""

import struct

from stillhook_edge.devices.readings import older

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.hints import Port

READ, WRITE = 3, 6
PENDING, ANSWERED, FAILED = range(3)
_REQUEST_BYTES = 8
_BITS_PER_BYTE = 11


def crc16(data: bytearray, length: int) -> int:
    """Zero over a whole frame, its CRC included."""
    crc = 0xFFFF
    for index in range(length):
        crc ^= data[index]
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


class Master:
    """`waited_ms` is the time since the latest request was sent."""

    def __init__(self, port: "Port", unit: int, baud: int, timeout_ms: int) -> None:
        self._port, self._unit = port, unit
        # Frames are parted by 3.5 characters of silence, and by no less than 1.75 ms.
        self._gap_ms = max(3500 * _BITS_PER_BYTE // baud + 1, 2) + 1
        self._timeout_ms = timeout_ms + 17_000 * _BITS_PER_BYTE // baud
        self._request = bytearray(_REQUEST_BYTES)
        self._reply = bytearray(16)
        self._input = bytearray(16)
        self._expected = self._received = self._quiet_ms = self.waited_ms = 0

    @property
    def ready(self) -> bool:
        return not self._expected and self._quiet_ms >= self._gap_ms

    def send(self, function: int, register: int, value: int) -> None:
        """Write `value` to one register, or read `value` registers."""
        request = self._request
        struct.pack_into(">BBHH", request, 0, self._unit, function, register, value & 0xFFFF)
        struct.pack_into("<H", request, 6, crc16(request, 6))
        self._expected = _REQUEST_BYTES if function == WRITE else 5 + 2 * value
        self._received = self.waited_ms = 0
        self._port.write(request)

    def poll(self, elapsed_ms: int) -> int:
        """ANSWERED or FAILED once per request, else PENDING. Unasked bytes are dropped."""
        count = self._port.readinto(self._input) or 0
        self._quiet_ms = 0 if count else older(self._quiet_ms, elapsed_ms)
        self.waited_ms = older(self.waited_ms, elapsed_ms)
        if not self._expected:
            return PENDING
        for index in range(min(count, len(self._reply) - self._received)):
            self._reply[self._received] = self._input[index]
            self._received += 1
        if self._received < self._expected and self.waited_ms <= self._timeout_ms:
            return PENDING
        answered = self._received == self._expected and self._matches()
        self._expected = 0
        return ANSWERED if answered else FAILED

    def word(self, index: int) -> int:
        """A register of the latest answer to a read."""
        return self._reply[3 + 2 * index] << 8 | self._reply[4 + 2 * index]

    def _matches(self) -> bool:
        reply, request = self._reply, self._request
        for index in range(6 if request[1] == WRITE else 2):
            if reply[index] != request[index]:
                return False
        counted = request[1] == WRITE or reply[2] == self._expected - 5
        return counted and crc16(reply, self._expected) == 0
