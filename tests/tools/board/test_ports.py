"""RTS is low whenever a port is closed, as an ESP32 on Windows would otherwise restart."""

import os

import pytest
import serial
from serial.urlhandler.protocol_loop import Serial as Loopback

from stillhook.errors import CraneError
from stillhook_shared import protocol
from stillhook_tools import Crane
from stillhook_tools.board import console
from stillhook_tools.client.link import Link, close_port


@pytest.fixture
def events(monkeypatch):
    """Each opening and closing of a port, with the levels of RTS and DTR at that moment."""
    seen = []

    class Port(Loopback):
        def open(self):
            seen.append(("open", self.rts, self.dtr))
            super().open()

        def close(self):
            if self.is_open:
                seen.append(("close", self.rts, self.dtr))
            super().close()

        def read_until(self, expected):
            return expected

    monkeypatch.setattr(serial, "serial_for_url", Port)
    return seen


OPENED_AND_CLOSED = [("open", True, True), ("close", False, True)]


def test_the_client_and_the_installer_lower_rts(events, monkeypatch):
    monkeypatch.setattr(Crane, "release_console", lambda _: None)
    console.reach("loop://")
    assert events == OPENED_AND_CLOSED * 2


def test_a_port_that_failed_is_closed_with_rts_low_and_opened_with_it_high(events, monkeypatch):
    def unplugged(*_):
        raise OSError

    monkeypatch.setattr(Loopback, "write", unplugged)
    link = Link("loop://")
    with pytest.raises(CraneError, match="no_answer"):
        link.request(protocol.STATUS, patience=0)
    link.close()
    assert events == OPENED_AND_CLOSED * 2


def test_a_port_without_rts_is_closed_all_the_same():
    ends = os.openpty()
    port = serial.Serial(os.ttyname(ends[1]))
    close_port(port)
    assert not port.is_open
    for end in ends:
        os.close(end)
