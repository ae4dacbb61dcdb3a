"""Where the commands should have taken the boom, and how far the measured slew is from that."""

from stillhook_edge.arithmetic import Ratio, clamp
from stillhook_shared.table import TICK_MS, TICKS_PER_S

SMOOTHING_TICKS = 8


class Tracker:
    """A healthy drive lies between `commanded` (no lag) and `lagging` (the longest allowed)."""

    def __init__(self, start: int, gain_ppm: int, lag_ms: int) -> None:
        self.start = self.commanded = self.lagging = start
        self.gain = Ratio(gain_ppm, 1_000_000)
        self.error = 0
        self._catch_up = Ratio(TICK_MS, TICK_MS + lag_ms)
        self._rest = 0

    def observe(self, slew: int) -> None:
        """Update `error`: the smoothed distance of the measured slew from that stretch."""
        low, high = min(self.commanded, self.lagging), max(self.commanded, self.lagging)
        self.error += (slew - clamp(slew, low, high) - self.error) // SMOOTHING_TICKS

    def advance(self, command: int) -> None:
        travel = self._rest + self.gain.of(command)
        self.commanded += travel // TICKS_PER_S
        self._rest = travel % TICKS_PER_S
        self.lagging += self._catch_up.of(self.commanded - self.lagging)
