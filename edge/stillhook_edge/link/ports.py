"""Serial ports that never wait."""

import select

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.hints import Port

BUFFER_BYTES = 1024


class UartPort:
    """Asks the UART only for bytes that it has, and gives it less than its buffer holds."""

    def __init__(self, machine: "Any", values: "dict[str, Any]") -> None:
        self._uart = machine.UART(
            values["uart"],
            baudrate=values["baud"],
            parity={"none": None, "even": 0, "odd": 1}[values.get("parity", "none")],
            stop=values.get("stop_bits", 1),
            tx=machine.Pin(values["tx_pin"]),
            rx=machine.Pin(values["rx_pin"]),
            txbuf=BUFFER_BYTES,
            rxbuf=BUFFER_BYTES,
            timeout=0,
        )

    def readinto(self, buffer: bytearray) -> "int | None":
        count = min(self._uart.any(), len(buffer))
        return self._uart.readinto(buffer, count) if count else 0

    def write(self, data: "Any") -> "int | None":
        return self._uart.write(data) if self._uart.txdone() else 0


class ConsolePort:
    """The console blocks when the host does not read, so each byte is polled for first."""

    def __init__(self, reader: "Any", writer: "Any") -> None:
        self._reader, self._writer = reader, writer
        self._byte = bytearray(1)
        self._readable: Any = select.poll()
        self._writable: Any = select.poll()
        self._readable.register(reader, select.POLLIN)
        self._writable.register(writer, select.POLLOUT)
        # The first `ipoll` allocates its result.
        _is_set(self._readable, 0)
        _is_set(self._writable, 0)

    def readinto(self, buffer: bytearray) -> int:
        count = 0
        while count < len(buffer) and _is_set(self._readable, select.POLLIN):
            if not self._reader.readinto(self._byte):
                break
            buffer[count] = self._byte[0]
            count += 1
        return count

    def write(self, data: "Any") -> int:
        count = 0
        while count < len(data) and _is_set(self._writable, select.POLLOUT):
            self._byte[0] = data[count]
            self._writer.write(self._byte)
            count += 1
        return count


class EitherPort:
    """Requests may come by the console or by a UART; an answer goes back the way they came."""

    def __init__(self, console: "Port", uart: "Port | None") -> None:
        self._console, self._uart = console, uart
        self.on_console = False

    def readinto(self, buffer: bytearray) -> "int | None":
        count = self._uart.readinto(buffer) if self._uart else 0
        self.on_console = not count
        return count or self._console.readinto(buffer)

    def write(self, data: "Any") -> "int | None":
        return (self._uart if self._uart and not self.on_console else self._console).write(data)


def _is_set(poll: "Any", flag: int) -> bool:
    for event in poll.ipoll(0):
        return bool(event[1] & flag)
    return False
