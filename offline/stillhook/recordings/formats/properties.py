"""Read the rows around a header that describe each column: its unit, its rate and the like."""

import re
from collections.abc import Mapping

from stillhook.errors import RecordingError
from stillhook.recordings.formats.cells import is_missing, is_value
from stillhook.recordings.formats.header import is_axis, is_name_key
from stillhook.recordings.formats.rows import (
    HEAD_ROWS,
    Row,
    filled,
    has_key,
    is_comment,
    is_wordy,
    uncommented,
)
from stillhook.recordings.labels import bare_unit, is_unit, may_be_channel, split_label

Properties = dict[str, list[str]]

_UNIT_KEYS = ("yunitlabel", "unit", "units", "einheit", "traceunits")
_REMARK_KEYS = re.compile(r".*(type|comment|description|name|path|address|source|format)s?")
_QUANTITY = re.compile(r"(?<=\S) +\([A-Za-z ]+\)$")


def count_properties(labels: list[str], rows: list[Row], names: Mapping[str, str]) -> int:
    """How many of the rows under the header come before the samples."""
    head = [cells for _, cells in rows[:HEAD_ROWS]]
    count = next((i for i, c in enumerate(head) if not (is_wordy(c) or is_comment(c))), len(head))
    # A key stands where samples have a number, so that its row may hold numbers too.
    end = next((i for i, c in enumerate(head) if not (is_wordy(c) or has_key(c))), count)
    keyed = [cells for cells in head[:end] if not is_comment(cells)]
    gives_units = any(split_label(cells[0])[0] in _UNIT_KEYS for cells in keyed)
    if not (
        has_key_column(labels, names) or (gives_units and end > count and is_value(head[end][0]))
    ):
        return count
    if not keyed:
        return end
    opens_samples = split_label(keyed[-1][0])[0].endswith(("values", "data"))
    if end > count and opens_samples and not is_wordy(head[end - 1]):
        return end - 1
    may_be_bad_sample = len(keyed) == 1 and all(map(is_value, keyed[0][1:]))
    return count if may_be_bad_sample and not is_name_key(labels[0]) else end


def has_key_column(labels: list[str], names: Mapping[str, str]) -> bool:
    """Whether words in the first column can only be keys, and no sample's remark."""
    if is_name_key(labels[0]):
        timed = any(may_be_channel(label, names) == "time" for label in labels[1:])
        return not timed or labels[0] in labels[1:] or split_label(labels[0])[0] == "tracenames"
    return is_axis(labels[0]) or may_be_channel(labels[0], names) == "time"


def by_key(rows: list[Row]) -> Properties:
    """Rows by the comparable name in their first cell. Of two, the later one counts."""
    return {split_label(cells[0])[0]: cells for _, cells in rows if has_key(cells)}


def find_units(place: str, labels: list[str], above: list[Row], below: list[Row]) -> list[str]:
    """Each column's unit, as far as a row gives it. `place` begins a refusal."""
    keyed = is_name_key(labels[0])
    for row in (*below, *reversed(above)):
        line, cells = row
        if (key := split_label(cells[0])[0]) not in _UNIT_KEYS or is_comment(cells):
            continue
        if keyed and (row in below or filled(cells) > 2):
            return _keyed_units(f"{place} {line}", labels, cells)
        if row in below or key == "yunitlabel" or sum(map(is_unit, cells)) >= 2:
            return ["" if cell == cells[0] else cell for cell in cells]
    plain = [cells for _, cells in below if not is_comment(cells) and is_wordy(cells)]
    known = [cells for cells in plain if sum(map(is_unit, cells)) >= 2]
    plain = [cells for cells in plain if not _REMARK_KEYS.fullmatch(split_label(cells[0])[0])]
    known += [cells for cells in plain if any(map(is_unit, cells))]
    if below and is_comment(first := below[0][1]) and sum(map(is_unit, uncommented(first))) >= 2:
        return uncommented(first)
    words = [cells for cells in plain if not keyed and not all(map(is_missing, cells))]
    return next(iter(known + words), [])


def clock_unit(properties: Properties) -> str:
    """The unit in a key such as `SampleTime[ms]`, which is also that of the times below it."""
    return split_label(properties.get("sampletime", [""])[0])[1]


def _keyed_units(place: str, labels: list[str], cells: list[str]) -> list[str]:
    """A unit may be followed by its quantity, as in `rpm (Speed)`."""
    key = cells[0].strip()
    places = [
        [i for i, cell in enumerate(row) if cell.strip() == row[0]] for row in (labels, cells)
    ]
    if places[0] != places[1] or filled(cells) > len(labels) or "(" in key:
        if any(bare_unit(word) for word in " ".join(cells).split() if word != key.split()[0]):
            raise RecordingError(
                f"{place}: the units do not line up with the names; export with tabs between cells"
            )
        return []
    return ["" if cell.strip() == key else _QUANTITY.sub("", cell.strip()) for cell in cells]
