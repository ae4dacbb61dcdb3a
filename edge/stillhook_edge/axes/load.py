"""Watch the load between motions, and tell its swing from its steady lean.

A lean comes from a sensor's zero error, a tilt, or a steady wind.
"""

from array import array

from stillhook_edge.arithmetic import length
from stillhook_edge.devices.readings import NEVER_MS, older
from stillhook_shared import const
from stillhook_shared.table import TICK_MS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.settings import Settings

# The present half period and the two before it, so that a whole swing is always in view.
_HALVES = const(3)
# Each half has the lowest and the highest reading of both directions.
_PER_HALF = const(4)
RADIAL, TANGENTIAL = 0, 2


class Load:
    """`period_ms` is that of the swing that the latest motion was planned for.

    `gusts` is the swing that recent corrections could not get under, which wind leaves.
    """

    def __init__(self, settings: "Settings") -> None:
        self._settings = settings
        self.period_ms = self._longest_ms = settings.swing_period_ms
        self._extremes = array("i", bytes(4 * _PER_HALF * _HALVES))
        self._at = self._half_ms = self._watched_ms = self.gusts = 0

    @property
    def watching(self) -> bool:
        """True until the swing can be judged."""
        return self._settings.has_sway_sensor and 2 * self._watched_ms <= self.period_ms

    @property
    def whole(self) -> bool:
        """Whether a whole swing has been watched. Only then are swing and lean exact."""
        return self._watched_ms > self.period_ms

    @property
    def swing(self) -> int:
        """The amplitude. Half a swing spans one to two amplitudes, so it counts as one."""
        if 2 * self._watched_ms <= self.period_ms:
            return NEVER_MS
        span = length(
            self._highest(RADIAL) - self._lowest(RADIAL),
            self._highest(TANGENTIAL) - self._lowest(TANGENTIAL),
        )
        return span // 2 if self.whole else span

    def swing_in(self, axis: int) -> int:
        """The part of `swing` in one direction."""
        span = self._highest(axis) - self._lowest(axis)
        return span // 2 if self.whole else span

    @property
    def lean(self) -> int:
        return length(self.middle(RADIAL), self.middle(TANGENTIAL))

    def middle(self, axis: int) -> int:
        """The lean in one direction."""
        return (self._lowest(axis) + self._highest(axis)) // 2

    def expect(self, period_ms: int) -> None:
        """Be ready for a swing this slow. What has been forgotten must be watched again."""
        if period_ms > self._longest_ms:
            self._watched_ms = min(self._watched_ms, self._longest_ms)
            self._longest_ms = period_ms
        self.period_ms = period_ms

    def observe(self, readings: "Readings", idle: bool) -> None:
        """Each tick. The load swings freely only while the axes are `idle`."""
        if not idle or readings.sway_age_ms > self._settings.feedback_timeout_ms:
            self._watched_ms = 0
            return
        radial, tangential = readings.radial, readings.tangential
        if not self._watched_ms:
            for _ in range(_HALVES):
                self._begin_half(radial, tangential)
        elif 2 * self._half_ms >= self._longest_ms:
            self._begin_half(radial, tangential)
        self._widen(self._at + RADIAL, radial)
        self._widen(self._at + TANGENTIAL, tangential)
        self._half_ms += TICK_MS
        self._watched_ms = older(self._watched_ms, TICK_MS)

    def _lowest(self, at: int) -> int:
        extremes = self._extremes
        return min(extremes[at], extremes[at + _PER_HALF], extremes[at + 2 * _PER_HALF])

    def _highest(self, at: int) -> int:
        extremes, at = self._extremes, at + 1
        return max(extremes[at], extremes[at + _PER_HALF], extremes[at + 2 * _PER_HALF])

    def _begin_half(self, radial: int, tangential: int) -> None:
        self._at = at = (self._at + _PER_HALF) % (_PER_HALF * _HALVES)
        self._half_ms, extremes = 0, self._extremes
        extremes[at + RADIAL] = extremes[at + RADIAL + 1] = radial
        extremes[at + TANGENTIAL] = extremes[at + TANGENTIAL + 1] = tangential

    def _widen(self, at: int, reading: int) -> None:
        if reading < self._extremes[at]:
            self._extremes[at] = reading
        elif reading > self._extremes[at + 1]:
            self._extremes[at + 1] = reading
