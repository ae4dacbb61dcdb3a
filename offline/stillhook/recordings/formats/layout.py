"""Find the header, the unit row and the data among rows of text cells."""

from collections.abc import Mapping
from pathlib import Path

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.cells import MISSING, is_value
from stillhook.recordings.formats.limits import MAX_CELLS, MAX_COLUMNS, refuse_over
from stillhook.recordings.formats.sheet import Column, Sheet, given_labels
from stillhook.recordings.labels import channel_of, is_unit

Row = tuple[int, list[str]]

COMMENT_MARKS = ("#", "%", "//")
HEAD_ROWS = 500


def find_header(rows: list[Row], names: Mapping[str, str]) -> int | None:
    """The row that names the most channels, and two at least. It may be a comment."""
    scores = {}
    for index, (_, cells) in enumerate(rows[:HEAD_ROWS]):
        found = {channel_of(c, names) for c in cells[:MAX_COLUMNS] if not is_value(c)} - {None}
        if len(found) >= 2:
            below = rows[index + 1 : index + 3]
            scores[index] = (len(found), not _is_comment(cells), any(_is_data(c) for _, c in below))
    return max(scores, key=scores.__getitem__, default=None)


def arrange(path: Path, rows: list[Row], settings: RecordingsSection, row_word: str) -> Sheet:
    """`rows` are the file's numbered, non-empty rows."""
    at = find_header(rows, settings.names)
    if at is None:
        at = _unknown_header(rows)
    body = rows[0 if at is None else at + 1 :]
    units: list[str] = []
    if at is not None and body and _is_unit_row(body[0][1]):
        units = _uncommented(body.pop(0)[1])
    body = [row for row in body if not _is_comment(row[1])]
    if at is None:
        body = body[next((i for i, row in enumerate(body) if _is_data(row[1])), len(body)) :]
    while body and _is_footer(body[-1][1]):
        body.pop()
    if not body:
        raise RecordingError(f"{path} has no rows of numbers; save or record it again")
    if at is None:
        labels = given_labels(path, max(_filled(c) for _, c in body[:50]), settings.columns)
    else:
        labels = _uncommented(rows[at][1])
        if _has_row_names(labels, body):
            labels, units = ["", *labels], ["", *units]
    refuse_over(path, len(labels), MAX_COLUMNS, "columns")
    refuse_over(path, len(labels) * len(body), MAX_CELLS, "cells")
    sheet = Sheet(path, [], [line for line, _ in body], row_word)
    _even_out(sheet, labels, body, settings.names)
    units += [""] * len(labels)
    for index, label in enumerate(labels):
        sheet.columns.append(Column(label.strip(), [c[index] for _, c in body], units[index]))
    return sheet


def _even_out(sheet: Sheet, labels: list[str], body: list[Row], names: Mapping[str, str]) -> None:
    """Pad rows that omit trailing remarks. Any other change of width may have shifted cells."""
    width = len(labels)
    needed = max((i + 1 for i, label in enumerate(labels) if channel_of(label, names)), default=0)
    for _, cells in body[:50]:
        needed = max([needed, *(i + 1 for i, cell in enumerate(cells[:width]) if is_value(cell))])
    for row, (_, cells) in enumerate(body):
        if len(cells) == width:
            continue
        if len(cells) < needed or _filled(cells) > width:
            remedy = "repair or delete it, and do not use one mark as separator and decimal mark"
            if len(cells) < needed and row == len(body) - 1:
                remedy = "the file is cut short: copy it again, or delete this line"
            raise sheet.error(f"{len(cells)} cells where {width} belong; {remedy}", row=row)
        cells += [""] * (width - len(cells))


def _unknown_header(rows: list[Row]) -> int | None:
    """Words above each column are a header, even if none of them is known."""
    first = next((i for i, (_, cells) in enumerate(rows[:HEAD_ROWS]) if _is_data(cells)), 0)
    for index in range(max(first - 2, 0), first):
        cells = rows[index][1]
        if not _is_comment(cells) and _filled(cells) == _filled(rows[first][1]):
            return index
    return None


def _has_row_names(labels: list[str], body: list[Row]) -> bool:
    """R and pandas can write a counting first column that has no place in the header."""
    head = [cells for _, cells in body[:50]]
    counts = [[str(i + start) for i in range(len(head))] for start in (0, 1)]
    return all(_filled(c) == len(labels) + 1 for c in head) and [c[0] for c in head] in counts


def _filled(cells: list[str]) -> int:
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)


def _is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip()
    return first.startswith(COMMENT_MARKS) and first.lower() not in MISSING


def _uncommented(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#%/ "), *cells[1:]] if _is_comment(cells) else list(cells)


def _is_data(cells: list[str]) -> bool:
    values = sum(map(is_value, cells[:MAX_COLUMNS]))
    return not _is_comment(cells) and values >= max(2, sum(bool(c.strip()) for c in cells) / 2)


def _is_unit_row(cells: list[str]) -> bool:
    words = sum(cell.strip().lower() not in MISSING for cell in cells)
    if _is_comment(cells):
        return sum(map(is_unit, _uncommented(cells))) >= 2
    return words > 0 and not any(map(is_value, cells))


def _is_footer(cells: list[str]) -> bool:
    return not any(is_value(cell) for cell in cells) and not cells[0].strip()[:1].isdigit()
