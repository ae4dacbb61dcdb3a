"""Tell the load's swing from its steady lean: a sensor's zero error, a tilt, or a steady wind."""

from array import array

from stillhook_edge.arithmetic import length
from stillhook_edge.devices.readings import NEVER_MS, older
from stillhook_shared import const
from stillhook_shared.table import TICK_MS

# The present half period and the two before it, so that a whole swing is always in view.
_HALVES = const(3)
RADIAL, TANGENTIAL = 0, 2


class Swing:
    """Keeps the lowest and the highest reading of each axis, per half of the longest period."""

    def __init__(self, longest_ms: int) -> None:
        self._longest_ms = longest_ms
        self._extremes = array("i", bytes(16 * _HALVES))
        self._at = self._half_ms = self._watched_ms = 0

    def cover(self, period_ms: int) -> None:
        """Be ready for a swing this slow. What has been forgotten must be watched again."""
        if period_ms > self._longest_ms:
            self._watched_ms = min(self._watched_ms, self._longest_ms)
            self._longest_ms = period_ms

    def forget(self) -> None:
        self._watched_ms = 0

    def observe(self, radial: int, tangential: int) -> None:
        if not self._watched_ms:
            for _ in range(_HALVES):
                self._begin_half(radial, tangential)
        elif 2 * self._half_ms >= self._longest_ms:
            self._begin_half(radial, tangential)
        self._widen(self._at + RADIAL, radial)
        self._widen(self._at + TANGENTIAL, tangential)
        self._half_ms += TICK_MS
        self._watched_ms = older(self._watched_ms, TICK_MS)

    def known(self, period_ms: int) -> bool:
        return 2 * self._watched_ms > period_ms

    def whole(self, period_ms: int) -> bool:
        """Only then are size and lean exact."""
        return self._watched_ms > period_ms

    def size(self, period_ms: int) -> int:
        """The amplitude. Half a swing spans one to two amplitudes, so it counts as one."""
        if not self.known(period_ms):
            return NEVER_MS
        span = length(
            self._highest(RADIAL) - self._lowest(RADIAL),
            self._highest(TANGENTIAL) - self._lowest(TANGENTIAL),
        )
        return span // 2 if self.whole(period_ms) else span

    def lean(self, axis: int) -> int:
        return (self._lowest(axis) + self._highest(axis)) // 2

    def _lowest(self, axis: int) -> int:
        return min(self._extremes[axis], self._extremes[axis + 4], self._extremes[axis + 8])

    def _highest(self, axis: int) -> int:
        return max(self._extremes[axis + 1], self._extremes[axis + 5], self._extremes[axis + 9])

    def _begin_half(self, radial: int, tangential: int) -> None:
        self._at = at = (self._at + 4) % (4 * _HALVES)
        self._half_ms, extremes = 0, self._extremes
        extremes[at] = extremes[at + 1] = radial
        extremes[at + 2] = extremes[at + 3] = tangential

    def _widen(self, at: int, reading: int) -> None:
        if reading < self._extremes[at]:
            self._extremes[at] = reading
        elif reading > self._extremes[at + 1]:
            self._extremes[at + 1] = reading
