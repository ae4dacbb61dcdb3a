"""Spread each change of the speed over taps, so that the swings that they start cancel."""

import struct
from array import array

from stillhook_edge.arithmetic import clamp
from stillhook_shared import const
from stillhook_shared.table import (
    PERIOD,
    ROPE,
    ROPE_MAX,
    ROPE_MIN,
    SHAPER_LONGEST,
    SHAPER_ONE,
    SHAPER_TAPS,
    TICK_MS,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_shared.table import Sheets

# Laid out as a sheet's numbers are: for a sheet that has none, and for the slow jog with no sheet.
ZVD = (4096, 4096, 512, 0, 1024, 2048, 2048, 4096, 1024) + (0, 0) * (SHAPER_TAPS - 3)
PLAIN = (820, 2048, 512, 0, 4096) + (0, 0) * (SHAPER_TAPS - 1)
SPEED_SHARE, STEP_SHARE, QUICKNESS, FIRST_TAP = range(4)
# The rope is followed up to three times the sheet's, where the period is this many 1024ths.
_LONGEST_ROOT = const(1774)


class Shaper:
    """`ramp` is the speed before the taps, and `speed` that behind them.

    A change takes the taps of the rope at its moment. Only `__init__` allocates.
    """

    def __init__(self, sheets: "Sheets | None", index: int, period_ms: int) -> None:
        self._sheets, self.period_ms = sheets, period_ms
        self.numbers = array("h", PLAIN)
        # Each tap lies between two ticks: the earlier one's delay, and the weights up to each.
        self._delays = array("h", bytes(2 * SHAPER_TAPS))
        self._upto = array("h", bytes(4 * SHAPER_TAPS))
        slowest = sheets.number(len(sheets) - 1, PERIOD) if sheets else 0
        slowest = max(slowest, period_ms) * _LONGEST_ROOT >> 10
        size = slowest // TICK_MS * SHAPER_LONGEST // SHAPER_ONE + 4 if sheets else 2
        self._due, self._zeros = array("i", bytes(4 * size)), "%ds" % (4 * size)
        self._index, self._root, self._at = index, 1024, 0
        self._load()
        self.restart(0)

    def restart(self, speed: int) -> None:
        """As if this speed had been held for long."""
        struct.pack_into(self._zeros, self._due, 0, b"")
        self.ramp = self.speed = speed
        self.ticks_left = self._overdue = 0

    @property
    def pending(self) -> int:
        """The sum of the speeds to come, beyond those of the ramp itself."""
        return (self.ramp >> 3) * self._mean_delay // 8 - self._overdue

    def follow(self, rope_mm: int) -> None:
        """Step to the sheet that is nearer to this rope, and scale its period by the root."""
        sheets, index = self._sheets, self._index
        if not sheets:
            return
        if index + 1 < len(sheets) and rope_mm > sheets.number(index, ROPE_MAX):
            self._index += rope_mm >= sheets.number(index + 1, ROPE_MIN)
        elif index and rope_mm < sheets.number(index, ROPE_MIN):
            self._index -= rope_mm <= sheets.number(index - 1, ROPE_MAX)
        square = (clamp(rope_mm, 1, 1 << 19) << 10) // sheets.number(self._index, ROPE)
        square, root = clamp(square, 64, 3072) << 10, self._root
        for _ in range(3):
            root = root + square // root >> 1
        if index != self._index:
            self._root = root
            self._load()
        elif root != self._root:
            self._root = root
            self._place()

    def fitting(self, change: int, step: int) -> int:
        """As much of a change as lets no tick to come change by more than `step`."""
        due, upto, at = self._due, self._upto, self._at
        sign, before, size = -1 if change < 0 else 1, 0, len(due)
        most = sign * change
        for part in range(self._parts):
            weight, before = upto[part] - before, upto[part]
            free = step - sign * due[(at + self._delays[part >> 1] + (part & 1)) % size]
            if weight and most * weight >> 12 >= free:
                most = (max(free - 1, 0) << 12) // weight
        return sign * most

    def next(self, change: int) -> int:
        """The speed in this tick, in which the ramp changes by that much."""
        due, at, size = self._due, self._at, len(self._due)
        if change:
            upto, delays = self._upto, self._delays
            given = overdue = 0
            for part in range(self._parts):
                share, delay = (change * upto[part] + 2048 >> 12) - given, delays[part >> 1]
                delay += part & 1
                due[(at + delay) % size] += share
                given, overdue = given + share, overdue + share * delay
            self.ramp, self._overdue = self.ramp + change, self._overdue + overdue
            self.ticks_left = max(self.ticks_left, self._longest + 1)
        self.speed += due[at]
        due[at], self._at = 0, (at + 1) % size
        self._overdue -= self.ramp - self.speed
        self.ticks_left = max(self.ticks_left - 1, 0)
        return self.speed

    def _load(self) -> None:
        sheets = self._sheets
        if sheets and not sheets.read_shaper(self._index, self.numbers):
            for at in range(len(ZVD)):
                self.numbers[at] = ZVD[at]
        self._place()

    def _place(self) -> None:
        """Delays are worked out in 64ths of a tick."""
        numbers, upto, last = self.numbers, self._upto, len(self._due) - 2
        if self._sheets:
            self.period_ms = self._sheets.number(self._index, PERIOD) * self._root >> 10
        period = self.period_ms * 64 // TICK_MS
        given = mean = self._parts = self._longest = 0
        for tap in range(SHAPER_TAPS):
            weight = numbers[FIRST_TAP + 2 * tap + 1]
            if weight:
                delay = min(numbers[FIRST_TAP + 2 * tap] * period >> 12, last << 6)
                part, given, mean = self._parts, given + weight, mean + weight * delay
                self._delays[part >> 1] = delay >> 6
                upto[part], upto[part + 1] = given - (weight * (delay & 63) >> 6), given
                self._parts, self._longest = part + 2, max(self._longest, (delay >> 6) + 1)
        self._mean_delay = mean >> 12
