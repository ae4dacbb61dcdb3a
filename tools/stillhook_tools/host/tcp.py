"""A Modbus TCP listener that looks like a serial port to the runtime's Modbus server.

No call waits, and each does a bounded amount of work, so no client can make a tick late.
"""

import logging
import selectors
import socket
import struct
import time
from dataclasses import dataclass, field
from ipaddress import IPv6Address, ip_address

from stillhook.errors import StillhookError
from stillhook_edge.devices.modbus import EXCEPTION, crc16

MAX_CONNECTIONS = 8
# A connection that has asked nothing for this long gives way to a new one, or is closed.
YIELDS_AFTER_S, CLOSED_AFTER_S = 1.0, 60.0
HEADER, MAX_LENGTH = struct.Struct(">HHHB"), 254
READS, ILLEGAL_FUNCTION = (3, 4), 1
_LOG = logging.getLogger("stillhook.run")


@dataclass(eq=False)
class _Client:
    socket: socket.socket
    may_write: bool
    asked_at: float
    heard: bytearray = field(default_factory=bytearray)

    @property
    def missing(self) -> int:
        """Bytes until its header, and then its frame, is whole."""
        length = HEADER.unpack_from(self.heard)[2] - 1 if len(self.heard) >= HEADER.size else 0
        return HEADER.size + length - len(self.heard)


class TcpPort:
    """Only `writer` may write, or without one any program on this computer. Others may read.

    `readinto` gives one request at a time as an RTU frame for `unit`, and `write` takes its answer.
    """

    def __init__(self, listen: str, port: int, writer: str | None, unit: int) -> None:
        family = socket.AF_INET6 if ip_address(listen).version == 6 else socket.AF_INET
        try:
            self._listener = socket.create_server((listen, port), family=family, backlog=16)
        except OSError as error:
            raise StillhookError(
                f"cannot listen on {listen} port {port}: {error.strerror}; end the program that "
                "has it, or choose another address or a port above 1023"
            ) from None
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._writer, self._unit = writer and ip_address(writer), unit
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        # In the order in which they are served.
        self._clients: list[_Client] = []
        self._asker: tuple[_Client, int, int] | None = None
        self._frame: bytes | None = None
        self._refused_before = False

    def close(self) -> None:
        for client in self._clients.copy():
            self._drop(client)
        self._selector.close()
        self._listener.close()

    def readinto(self, buffer: bytearray) -> int:
        """Each frame is followed by one call that gives nothing, which stands for the silence."""
        frame = self._take_request() if self._frame is None else self._frame
        count = min(len(frame), len(buffer))
        buffer[:count], self._frame = frame[:count], frame[count:] if count else None
        return count

    def write(self, data: bytes) -> int:
        if self._asker:
            (client, number, unit), self._asker = self._asker, None
            self._send(client, number, unit, bytes(data[1:-2]))
        return len(data)

    def _take_request(self) -> bytes:
        ready = {key.data for key, _ in self._selector.select(0)}
        if None in ready:
            self._accept()
        now = time.monotonic()
        for client in sorted(self._clients, key=lambda each: not each.may_write):
            if client in ready:
                if frame := self._listen_to(client):
                    return frame
            elif now - client.asked_at > CLOSED_AFTER_S:
                self._drop(client)
        return b""

    def _listen_to(self, client: _Client) -> bytes:
        """It takes no more than one frame, so that a flood stays in the sender's own buffers."""
        for _ in ("header", "rest"):
            try:
                data = client.socket.recv(client.missing)
            except BlockingIOError:
                return b""
            except OSError:
                data = b""
            client.heard += data
            if not data or not _may_be_modbus(client.heard):
                self._drop(client)
                return b""
            if not client.missing:
                return self._as_frame(client)
        return b""

    def _as_frame(self, client: _Client) -> bytes:
        number, _, _, unit = HEADER.unpack_from(client.heard)
        request, client.heard = bytes(client.heard[HEADER.size :]), bytearray()
        client.asked_at = time.monotonic()
        self._clients.remove(client)
        self._clients.append(client)
        if not (client.may_write or request[0] in READS):
            if not self._refused_before:
                _LOG.warning("a write from another address than plc_address was refused")
            self._refused_before = True
            self._send(client, number, unit, bytes([request[0] | EXCEPTION, ILLEGAL_FUNCTION]))
            return b""
        self._asker, frame = (client, number, unit), bytes([self._unit]) + request
        return frame + struct.pack("<H", crc16(frame, len(frame)))

    def _send(self, client: _Client, number: int, unit: int, answer: bytes) -> None:
        """A client that does not take its answers is dropped."""
        frame = HEADER.pack(number, 0, len(answer) + 1, unit) + answer
        try:
            if client.socket.send(frame) == len(frame):
                return
        except OSError:
            pass
        self._drop(client)

    def _accept(self) -> None:
        try:
            connection, (host, *_) = self._listener.accept()
        except OSError:
            return
        address = ip_address(host.partition("%")[0])
        address = (isinstance(address, IPv6Address) and address.ipv4_mapped) or address
        may_write = address == self._writer if self._writer else address.is_loopback
        client = _Client(connection, may_write, time.monotonic())
        if len(self._clients) == MAX_CONNECTIONS and not self._make_room(client):
            connection.close()
            return
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._selector.register(connection, selectors.EVENT_READ, client)
        self._clients.append(client)

    def _make_room(self, new: _Client) -> bool:
        """The PLC always gets in before a reader, and never loses a connection that it uses."""
        for old in sorted(self._clients, key=lambda each: each.may_write):
            idle = new.asked_at - old.asked_at > YIELDS_AFTER_S
            if new.may_write > old.may_write or (idle and new.may_write == old.may_write):
                self._drop(old)
                return True
        return False

    def _drop(self, client: _Client) -> None:
        if client in self._clients:
            self._clients.remove(client)
            self._selector.unregister(client.socket)
            client.socket.close()


def _may_be_modbus(heard: bytearray) -> bool:
    if len(heard) < HEADER.size:
        return True
    _, protocol, length, _ = HEADER.unpack_from(heard)
    return not protocol and 2 <= length <= MAX_LENGTH
