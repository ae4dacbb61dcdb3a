"""Mend a clock that mostly runs forward: wraps, a buffer's padding, and a few stray stamps."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from stillhook.recordings.formats.sheet import Sheet
from stillhook.run import Array

# Counters wrap at these many bits, and count in these units.
WRAPS_S = [2**bits * unit for bits, unit in product((16, 30, 31, 32), (1e-9, 1e-6, 1e-3, 1.0))]
# Stray stamps are dropped if they are at most this share of all, and each this close to its place.
STRAY_SHARE, STRAY_S = 0.02, 0.31


def forward(
    sheet: Sheet, label: str, time: Array, values: list[Array], notes: list[str]
) -> tuple[Array, NDArray[np.intp]]:
    """The mended times, and the rows at which they rise."""
    rows = np.flatnonzero(np.isfinite(time))
    table = np.nan_to_num(np.column_stack([time, *values])[rows])
    if (used := np.flatnonzero(table.any(axis=1))).size and (zeros := len(rows) - 1 - used[-1]):
        notes.append(f"Rows of zeros at the end dropped: {zeros}.")
        rows, table = rows[:-zeros], table[:-zeros]
    if (repeats := np.flatnonzero(~np.diff(table, axis=0).any(axis=1))).size:
        notes.append(f"Repeated rows dropped: {len(repeats)}.")
        rows = np.delete(rows, repeats + 1)
    time = time.copy()
    if span := _wrap(time[rows]):
        notes.append(f"The clock wraps every {span:.6g} s, and was unwrapped.")
        time[rows[1:]] += span * np.cumsum(_wraps_at(np.diff(time[rows]), span))
    behind = np.maximum.accumulate(time[rows])[:-1] - time[rows][1:]
    stray = np.flatnonzero(behind >= 0)
    far = stray[behind[stray] > STRAY_S]
    if far.size or len(stray) > STRAY_SHARE * len(rows):
        first = (far if far.size else stray)[0]
        problem = "time stands still; log it to the millisecond or finer"
        if back := behind[first]:
            problem = f"time runs backwards by {back:.4g} s; split the file there, or sort it"
        raise sheet.error(problem, label, rows[first + 1])
    if stray.size:
        notes.append(f"Rows dropped for a repeated or disordered time: {len(stray)}.")
    return time, np.delete(rows, stray + 1)


def _wrap(time: Array) -> float:
    """The span of a counter that the times fill, so that a fall by it is an ordinary step."""
    steps = np.diff(time)
    if not (steps.size and steps.min() < 0 < steps.max()):
        return 0.0
    usual = np.median(steps[steps > 0])
    fitting = (s for s in WRAPS_S if np.ptp(time) < s and 0 < steps.min() + s <= 10 * usual)
    return min(fitting, default=0.0)


def _wraps_at(steps: Array, span: float) -> NDArray[np.bool_]:
    """A slight disorder between two wraps is none."""
    return steps + span <= 10 * np.median(steps[steps > 0]) if span > 1 else steps < 0
