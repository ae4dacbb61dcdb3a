"""Serial ports that never wait: the link's pseudo-terminal, and a line to the PLC."""

import logging
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import serial

from stillhook.config.behind_plc import BehindPlcSection
from stillhook.errors import StillhookError

REOPEN_S = 1.0
_LOG = logging.getLogger("stillhook.run")


class Terminal:
    """The runtime's end of a pseudo-terminal. What the other end does not take is dropped."""

    def __init__(self) -> None:
        import tty

        self._own, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._own, False)
        self.device = os.ttyname(self._theirs)
        os.chmod(self.device, 0o660)

    def close(self) -> None:
        os.close(self._own)
        os.close(self._theirs)

    def receive(self, buffer: bytearray, promised: int) -> int:
        try:
            return os.readv(self._own, [buffer])
        except BlockingIOError:
            return 0

    def send(self, data: Any, sent: int) -> int:
        with suppress(BlockingIOError):
            os.write(self._own, data)
        return len(data)


def publish(link: Path, device: str, *leftovers: str) -> None:
    """Let `link` lead to the device. It replaces only a link to nothing, or to a leftover."""
    if link.is_symlink() and (not link.exists() or os.readlink(link) in (device, *leftovers)):
        link.unlink()
    try:
        link.symlink_to(device)
    except OSError as error:
        raise StillhookError(
            f"cannot make the port {link}: {error.strerror}; choose another --link"
        ) from None


class SerialPort:
    """An adapter that is pulled out reads as silence, and is opened again once it is back."""

    def __init__(self, keys: BehindPlcSection) -> None:
        self._line = serial.Serial(
            None, keys.baud, parity=keys.parity[0].upper(), stopbits=keys.stop_bits, exclusive=True
        )
        self._line.port, self._lost_at = keys.serial_port, 0.0
        try:
            self._open()
        except Exception as error:
            raise StillhookError(
                f"cannot open {keys.serial_port}: {error}; check serial_port and parity in "
                "[controller.behind_plc], and that this user may use that port"
            ) from None

    def close(self) -> None:
        self._line.close()

    def readinto(self, buffer: bytearray) -> int:
        if not self._line.is_open:
            self._reopen()
            return 0
        try:
            # Unlike a read, this fails on a line that has been hung up.
            waiting = self._line.in_waiting
            return os.readv(self._line.fileno(), [buffer]) if waiting else 0
        except OSError as error:
            _LOG.error("the PLC's serial port has failed: %s", error)
            self._line.close()
            return 0

    def write(self, data: Any) -> int:
        with suppress(OSError):
            return os.write(self._line.fileno(), data)
        return 0

    def _open(self) -> None:
        """A USB adapter that holds bytes back would cut a frame in two, so it is asked not to."""
        self._line.open()
        with suppress(ValueError):
            self._line.set_low_latency_mode(True)

    def _reopen(self) -> None:
        if time.monotonic() - self._lost_at > REOPEN_S:
            self._lost_at = time.monotonic()
            with suppress(Exception):
                self._open()
                _LOG.info("the PLC's serial port is back")
