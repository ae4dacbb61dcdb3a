"""The board's blend for a whole move at once. A test holds it to the very same integers."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from stillhook.run import Array
from stillhook.tables.counts import MICRO, Counts
from stillhook_shared.table import Sheet, Table
from stillhook_shared.table.cursor import Cursor
from stillhook_shared.table.lookup import ONE, WEIGHT_BITS, pick


class Mixer:
    """Decodes each profile of a sheet once, with the board's own code."""

    def __init__(self, table: Table, sheet: Sheet) -> None:
        self._table, self._sheet = table, sheet
        self._profile = cache(self._decoded)

    def play(self, start_urad: int, target_urad: int) -> Array:
        """One move's commands in rad/s, up to the last that is not zero."""
        chosen = pick(self._table, self._sheet, start_urad, target_urad)
        return self.mix(chosen, target_urad < start_urad)

    def mix(self, chosen: Sequence[tuple[int, int]], backward: bool) -> Array:
        """The same for profiles and weights that have been picked."""
        table, sheet = self._table, self._sheet
        parts = [(self._profile(number), weight) for number, weight in chosen]
        exact = np.zeros(1 + max((len(counts) for counts, _ in parts), default=0), dtype=np.int64)
        for counts, weight in parts:
            exact[1 : 1 + len(counts)] += weight * counts
        # Carrying the rounding error forward is rounding the running sum.
        counts = np.diff((np.cumsum(exact) + ONE // 2) >> WEIGHT_BITS)
        sign = -1 if backward and not sheet.by_pair else 1
        return np.trim_zeros(counts * (sign * table.unit_urad_s), "b") / MICRO

    def _decoded(self, number: int) -> Counts:
        cursor = Cursor()
        cursor.open(self._sheet, number)
        return np.array([cursor.next() for _ in range(cursor.ticks)], dtype=np.int64)
