"""Play a test input that the host streams in, and log each tick for the host to fetch.

One ring serves both ways. A slot takes a command, then that tick's sample, and is free again only
once the host has the sample. So no sample is ever lost; a slow host starves the commands instead.
"""

import struct
from array import array

from stillhook_shared import protocol
from stillhook_shared.table import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.motion.gate import Gate

RING_TICKS = 64
SAMPLE_BYTES = 20


class Recorder:
    """`queued`, `played` and `fetched` count ticks from the start of the run."""

    def __init__(self, gate: "Gate") -> None:
        self._gate = gate
        self._commands = array("i", bytes(4 * RING_TICKS))
        self.ring = bytearray(SAMPLE_BYTES * RING_TICKS)
        self.begin(0)

    def begin(self, ticks: int) -> None:
        self.remaining = self._ticks = ticks
        self.queued = self.played = self.fetched = 0

    def offer(self, index: int, command: int) -> None:
        """Queue a command if it is the next one and there is room."""
        if index == self.queued and index < min(self.fetched + RING_TICKS, self._ticks):
            self._commands[index % RING_TICKS] = command
            self.queued += 1

    def next(self) -> int:
        if self.played == self.queued:
            self._gate.trip(protocol.UNDERRUN)
        self.remaining -= 1
        return self._commands[self.played % RING_TICKS]

    def log(self, readings: "Readings") -> None:
        """Call after the gate has passed the command of `next`."""
        struct.pack_into(
            protocol.SAMPLE_LAYOUT,
            self.ring,
            self.played % RING_TICKS * SAMPLE_BYTES,
            self.played * TICK_MS + (readings.late_ms if self.played else 0),
            self._gate.command,
            readings.slew,
            readings.radial,
            readings.tangential,
        )
        self.played += 1
