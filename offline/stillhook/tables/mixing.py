"""The board's blend for a whole move at once. A test holds it to the very same integers."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from stillhook.run import Array
from stillhook.tables.counts import MICRO, Counts
from stillhook_shared.places import pick_both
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


class BothMixer:
    """The same for one sheet of the slew's table and of the trolley's."""

    def __init__(self, tables: Sequence[Table], index: int) -> None:
        self._sheets = [table.sheets[index] for table in tables]
        self._mixers = [Mixer(*each) for each in zip(tables, self._sheets, strict=True)]

    def play(self, ways: tuple[int, int]) -> Array:
        """A row for each axis, in its own unit. The ways are in millionths of that."""
        parts = pick_both(self._sheets[0], self._sheets[1], *ways)
        rows = [mixer.mix(parts, way < 0) for mixer, way in zip(self._mixers, ways, strict=True)]
        return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])
