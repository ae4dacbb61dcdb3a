"""What the service tells the outside: its events, how late its ticks are, and that it is alive."""

import logging
import math
import os
import socket
import struct
from collections import Counter
from contextlib import suppress

from stillhook_edge.controller import Controller
from stillhook_edge.stations.results import FIRST_REFUSAL, REFUSALS
from stillhook_edge.storage.journal import EVENT_BYTES, EVENTS_KEPT
from stillhook_shared import protocol
from stillhook_shared.table import TICKS_PER_S
from stillhook_tools.client.names import EVENTS

SUMMARY_TICKS = 600 * TICKS_PER_S
_CAUSES = dict(enumerate(protocol.CAUSES.split())) | dict(
    enumerate(REFUSALS.split(), FIRST_REFUSAL)
)
_LOG = logging.getLogger("stillhook.run")


class Lateness:
    """Counts ticks by the whole milliseconds that each came late."""

    def __init__(self) -> None:
        self._ticks: Counter[int] = Counter()

    def add(self, late_ms: int) -> None:
        self._ticks[late_ms] += 1
        if self._ticks.total() == SUMMARY_TICKS:
            self.report()

    def report(self) -> None:
        ticks, self._ticks = self._ticks, Counter()
        left = ticks.total() // 100
        for usual in sorted(ticks, reverse=True):
            if (left := left - ticks[usual]) < 0:
                text = "of %d ticks, 99 %% were at most %d ms late, and the worst %d ms"
                _LOG.info(text, ticks.total(), usual, max(ticks))
                break


class Events:
    """Logs the journal's entries, and each change in whether the PLC's data are fresh."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._logged, self._stale = controller, 0, True

    def log_new(self) -> None:
        journal, stale = self._controller.journal, self._controller.readings.stale
        if stale and not self._stale:
            _LOG.warning("the PLC's data are missing, or its counter stands still")
        elif self._stale and not stale:
            _LOG.info("the PLC's data are arriving")
        for number in range(max(self._logged, journal.count - EVENTS_KEPT), journal.count):
            at = number % EVENTS_KEPT * EVENT_BYTES
            _, _, event, cause, slew, _ = struct.unpack_from(
                protocol.EVENT_LAYOUT, journal.ring, at
            )
            text = EVENTS.split()[event] + f" ({_CAUSES.get(cause, cause)})" * bool(cause)
            level = logging.ERROR if event == protocol.FAULTED else logging.INFO
            _LOG.log(level, "%s", text + f" at {math.degrees(slew / 1e6):.2f} degrees" * bool(slew))
        self._logged, self._stale = journal.count, stale


class Systemd:
    """Speaks sd_notify(3) where systemd listens. It stands in for the board's watchdog."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket, self._fed = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), 0
        self._socket.setblocking(False)

    def close(self) -> None:
        self._socket.close()

    def say(self, state: str) -> None:
        if self._address:
            with suppress(OSError):
                self._socket.sendto(state.encode(), self._address)

    def feed(self) -> None:
        self._fed += 1
        if not self._fed % (TICKS_PER_S // 2):
            self.say("WATCHDOG=1")
