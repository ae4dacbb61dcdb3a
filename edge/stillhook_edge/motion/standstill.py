"""Watch the crane between motions: where the boom stands, and how far the load swings."""

from stillhook_edge.arithmetic import length
from stillhook_shared.table import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.devices.readings import Readings

SETTLE_TICKS = 20
MAX_AVERAGED = 64
# A reading this many times the noise from the mean shows that the boom has moved.
MOVED_NOISES = 6


class Standstill:
    """`slew` is the encoder's mean since the boom stopped, and its latest reading before that."""

    def __init__(self, noise: int) -> None:
        self._noise = noise
        self.period_ms = 2000
        self.still_ticks = self._settle_ticks = SETTLE_TICKS
        self.slew = 0
        self._averaged = self._sway_now = self._sway_before = self._watched_ms = 0

    def watch(self, period_ms: int) -> None:
        """After the coming motion, count as settled only once half of this swing has been seen."""
        self.period_ms = max(self.period_ms, period_ms)
        self._settle_ticks = max(SETTLE_TICKS, SETTLE_TICKS // 2 + period_ms // (2 * TICK_MS))
        self.still_ticks = self._settle_ticks

    @property
    def settled(self) -> bool:
        return self.still_ticks >= self._settle_ticks

    @property
    def sway(self) -> int:
        """The largest sway of at least the last half swing."""
        return max(self._sway_now, self._sway_before)

    def observe(self, readings: "Readings", driven: bool) -> None:
        self.still_ticks = 0 if driven else min(self.still_ticks + 1, self._settle_ticks)
        if self.still_ticks < SETTLE_TICKS // 2:
            self._averaged = self._sway_now = self._sway_before = self._watched_ms = 0
        if abs(readings.slew - self.slew) > MOVED_NOISES * self._noise:
            self._averaged = 0
        self._averaged = min(self._averaged + 1, MAX_AVERAGED)
        self.slew += (readings.slew - self.slew + self._averaged // 2) // self._averaged

        self._sway_now = max(self._sway_now, length(readings.radial, readings.tangential))
        self._watched_ms += TICK_MS
        if 2 * self._watched_ms > self.period_ms:
            self._sway_before, self._sway_now, self._watched_ms = self._sway_now, 0, 0
