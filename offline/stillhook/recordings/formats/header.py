"""Find the row that names the columns, and the rows that repeat it."""

import re
from collections.abc import Mapping

from stillhook.recordings.formats.cells import is_value
from stillhook.recordings.formats.limits import MAX_COLUMNS
from stillhook.recordings.formats.rows import (
    HEAD_ROWS,
    Row,
    filled,
    is_comment,
    is_data,
    is_wordy,
    uncommented,
)
from stillhook.recordings.labels import channel_of, may_be_channel, si_factor, split_label

# Words that begin a row of names, where each row says in its first cell what it holds.
_NAME_KEYS = {"name", "names", "symbolname", "tracenames", "path", "signalname", "channelname"}
_OPEN_INDEX = re.compile(r".*[\[(]\d+(,\d+)*")


def find_header(rows: list[Row], names: Mapping[str, str]) -> int | None:
    """The row that names the most channels, and two at least. It may be a comment."""
    scores = {}
    for index, (_, cells) in enumerate(rows[:HEAD_ROWS]):
        found = {channel_of(c, names) for c in cells[:MAX_COLUMNS] if not is_value(c)} - {None}
        if len(found) >= 2:
            below = rows[index + 1 : index + 3]
            scores[index] = (len(found), not is_comment(cells), any(is_data(c) for _, c in below))
    return max(scores, key=scores.__getitem__, default=None)


def find_headers(rows: list[Row], names: Mapping[str, str]) -> list[int]:
    """The header and its repetitions; none if the file names no columns."""
    at = find_header(rows, names)
    if at is None and (at := _unknown_header(rows)) is None:
        return []
    header = rows[at][1]
    if is_comment(header):
        return [at]
    first = header[0].strip()
    segmented = is_axis(first)  # Each segment may hold other channels.
    return [
        index
        for index in range(0 if segmented else at, len(rows))
        if (cells := rows[index][1])[0].strip() == first
        and (index == at or (is_wordy(cells) and (segmented or _names_any(cells[1:], names))))
    ]


def header_labels(cells: list[str]) -> list[str]:
    """The header's cells. An index such as `[4,4]` is one label, even without quotes."""
    labels: list[str] = []
    for cell in map(str.strip, uncommented(cells)):
        if labels and cell[:1].isdigit() and _OPEN_INDEX.fullmatch(labels[-1][-200:]):
            labels[-1] += f",{cell}"
        else:
            labels.append(cell)
    return labels


def is_name_key(label: str) -> bool:
    return split_label(label)[0] in _NAME_KEYS


def is_axis(label: str) -> bool:
    """Whether it names a plot's time axis: `X_Value`, or `X` with a unit of time."""
    name, unit = split_label(label)
    return name in ("xvalue", "xaxis") or (name == "x" and si_factor("time", unit) is not None)


def _names_any(cells: list[str], names: Mapping[str, str]) -> bool:
    return any(may_be_channel(cell, names) not in (None, "time") for cell in cells[:MAX_COLUMNS])


def _unknown_header(rows: list[Row]) -> int | None:
    """Words above each column are a header, even if none of them is known."""
    head = [cells for _, cells in rows[:HEAD_ROWS]]
    width = max((filled(cells) for cells in head[-5:]), default=0)
    for index, cells in enumerate(head):
        leads = is_name_key(cells[0]) or channel_of(cells[0], {}) == "time"
        leads = leads and filled(cells) >= max(width, 2) and not is_comment(cells)
        if (leads or is_axis(cells[0])) and is_wordy(cells):
            return index
    first = next((i for i, cells in enumerate(head) if is_data(cells)), 0)
    for index in range(max(first - 2, 0), first):
        if not is_comment(head[index]) and filled(head[index]) == filled(head[first]):
            return index
    return None
