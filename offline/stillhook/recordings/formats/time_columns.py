"""Find which columns of a table are clocks: one for all channels, or one before each group."""

import re

import numpy as np

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.cells import is_missing, is_value
from stillhook.recordings.formats.clock import read_clock
from stillhook.recordings.formats.header import is_axis, is_name_key
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.formats.traces import is_wanted
from stillhook.recordings.labels import channel_of, may_be_channel, split_label


def find_clocks(sheet: Sheet, settings: RecordingsSection) -> list[int]:
    """The clocks' places. None are given where the choice is the user's."""
    names, labels = settings.names, [column.label for column in sheet.columns]
    named = [i for i, label in enumerate(labels) if channel_of(label, names) == "time"]
    named = named or [i for i, label in enumerate(labels) if may_be_channel(label, names) == "time"]
    unnamed = _unnamed_clocks(sheet)
    if len(unnamed) > 1 and not (named and "time" in names and named[0] not in unnamed):
        return unnamed
    if not named and any(channel_of(label, names) == "epoch" for label in labels):
        return []
    found = named or unnamed
    if len({split_label(labels[i])[0] for i in found}) > 1:
        return []
    first = found[0] if found else 0
    clocks = sorted({*found, *_derived_clocks(sheet, first, settings)})
    wanted = [i for i, label in enumerate(labels) if is_wanted(label, names)]
    leading = {max((c for c in clocks if c < i), default=None) for i in wanted}
    if len(leading) > 1 and None not in leading:
        return clocks
    return found if len(found) == 1 else clocks * (len(leading) == 1 and _are_pairs(clocks))


def has_values(column: Column) -> bool:
    if isinstance(column.cells, np.ndarray):
        return True
    cells = [cell for cell in column.cells[:50] if not is_missing(cell)]
    return sum(map(is_value, cells)) > len(cells) / 2


def _are_pairs(clocks: list[int]) -> bool:
    return len(clocks) > 1 and clocks[0] == 0 and bool((np.diff(clocks) > 1).all())


def _unnamed_clocks(sheet: Sheet) -> list[int]:
    """Plot axes, or else what stands under the keys or beside them where rows have keys."""
    columns = sheet.columns
    axes = [i for i, column in enumerate(columns) if is_axis(column.label)]
    if axes or not columns or not is_name_key(columns[0].label):
        return axes
    if has_values(columns[0]):
        return [i for i, column in enumerate(columns) if column.label == columns[0].label]
    if not all(map(is_missing, columns[0].cells[1:50])) or len(columns) < 2 or columns[1].label:
        return []
    return [i for i, column in enumerate(columns) if not column.label and has_values(column)]


def _derived_clocks(sheet: Sheet, first: int, settings: RecordingsSection) -> list[int]:
    """Columns such as `Time.1` or `radial_time`, if they run alongside the first clock."""
    names = [split_label(column.label)[0] for column in sheet.columns]

    def is_derived(index: int) -> bool:
        name, following = names[index], "".join(names[index + 1 : index + 2])
        stems = {re.sub(r"\d+$", "", name), name.replace(following, "", 1)} - {name}
        return any(channel_of(stem, {}) == "time" for stem in stems)

    places = [index for index in range(len(names)) if is_derived(index)]
    if not places or not (first in places or channel_of(names[first], {}) == "time"):
        return []
    start, end = _span(sheet, sheet.columns[first], settings)
    spans = {index: _span(sheet, sheet.columns[index], settings) for index in places}
    return [
        index
        for index, (a, b) in spans.items()
        if min(b, end) - max(a, start) > max(b - a, end - start) / 2
    ]


def _span(sheet: Sheet, column: Column, settings: RecordingsSection) -> tuple[float, float]:
    """The first and last time; no span if the column is no clock."""
    try:
        seconds = read_clock(sheet, column, settings.units.get("time", "")).seconds
    except RecordingError:
        return 0, 0
    seconds = seconds[np.isfinite(seconds)]
    is_clock = len(seconds) > 1 and np.mean(np.diff(seconds) >= 0) > 0.99
    return (seconds.min(), seconds.max()) if is_clock else (0, 0)
