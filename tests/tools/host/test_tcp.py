"""The TCP listener, on loopback, under clients that are slow, flooding or not the PLC."""

import socket
import struct
from contextlib import ExitStack, suppress

import pytest

from stillhook_tools.host import tcp
from tests.edge.rules.plant import sealed

READ, WRITE = bytes([3, 0, 10, 0, 1]), bytes([6, 0, 0, 0, 1])
PLC, STRANGER = "127.0.0.1", "127.0.0.2"


def framed(request, number=7):
    return struct.pack(">HHHB", number, 0, len(request) + 1, 255) + request


class Bench:
    def __init__(self, stack):
        self.port, self._stack = tcp.TcpPort(PLC, 0, PLC, 1), stack
        stack.callback(self.port.close)

    def connect(self, source=PLC):
        client = socket.create_connection((PLC, self.port.port), 5, (source, 0))
        self.poll()
        return self._stack.enter_context(client)

    def poll(self):
        """The request that one turn brings, which is then answered with itself."""
        buffer = bytearray(300)
        count = self.port.readinto(buffer)
        frame = bytes(buffer[:count])
        if frame:
            assert not self.port.readinto(buffer)
            self.port.write(frame)
        return frame


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield Bench(stack)


def is_closed(client):
    with suppress(ConnectionError):
        return client.recv(99) == b""
    return True


def test_a_request_that_comes_byte_by_byte_is_answered_and_holds_up_nobody(bench):
    slow, quick = bench.connect(), bench.connect()
    for byte in framed(WRITE, 9)[:-1]:
        slow.send(bytes([byte]))
        quick.send(framed(READ))
        assert bench.poll() == sealed(b"\1" + READ)
        assert quick.recv(99) == framed(READ)
    slow.send(WRITE[-1:])
    assert bench.poll() == sealed(b"\1" + WRITE)
    assert slow.recv(99) == framed(WRITE, 9)


def test_another_address_may_read_but_not_write(bench):
    stranger = bench.connect(STRANGER)
    stranger.send(framed(WRITE) + framed(READ))
    assert (bench.poll(), stranger.recv(99)) == (b"", framed(b"\x86\1"))
    assert bench.poll() == sealed(b"\1" + READ)


@pytest.mark.parametrize("source", [PLC, STRANGER])
def test_a_flood_takes_one_turn_at_a_time(bench, source):
    flood, plc = bench.connect(source), bench.connect()
    flood.send(framed(READ) * 2000)
    for _ in range(50):
        plc.send(framed(WRITE))
        assert sealed(b"\1" + WRITE) in (bench.poll(), bench.poll())


@pytest.mark.parametrize("header", [(1, 0, 255), (1, 0, 1), (1, 5, 6), (0x4745, 0x5420, 0x2F20)])
def test_what_is_no_modbus_frame_ends_its_connection(bench, header):
    client = bench.connect()
    client.send(struct.pack(">HHHB", *header, 1))
    assert bench.poll() == b""
    assert is_closed(client)


def test_strangers_cannot_keep_the_plc_out_or_take_its_place(bench):
    strangers = [bench.connect(STRANGER) for _ in range(tcp.MAX_CONNECTIONS + 1)]
    assert is_closed(strangers[-1])
    plc = bench.connect()
    assert is_closed(strangers[0])
    for _ in range(2 * tcp.MAX_CONNECTIONS):
        bench.connect(STRANGER)
    plc.send(framed(WRITE))
    assert bench.poll() == sealed(b"\1" + WRITE)


def test_a_plc_that_comes_back_takes_the_place_of_its_dead_connections(bench, monkeypatch):
    dead = [bench.connect() for _ in range(tcp.MAX_CONNECTIONS)]
    monkeypatch.setattr(tcp, "YIELDS_AFTER_S", 0)
    bench.connect().send(framed(WRITE))
    assert bench.poll() == sealed(b"\1" + WRITE)
    assert is_closed(dead[0])
