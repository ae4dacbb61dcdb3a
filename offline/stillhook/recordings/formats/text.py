"""Read delimited text, whatever its encoding and separator."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.files import decode
from stillhook.recordings.formats.cells import is_value
from stillhook.recordings.formats.layout import find_blocks
from stillhook.recordings.formats.limits import MAX_CELLS, MAX_ROWS, refuse_over
from stillhook.recordings.formats.rows import COMMENT_MARKS, HEAD_ROWS, Row
from stillhook.recordings.formats.sheet import Sheet
from stillhook.recordings.formats.timing import on_one_clock

MAX_LINE_CHARACTERS = 100_000

_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
# A terminal's own clock before each line, in brackets or before an arrow.
_STAMP = r"[\d./ T-]{0,12}\d\d?:\d\d:\d\d([.,:]\d+)?"
_PREFIX = re.compile(rf"^ *(\[{_STAMP}\]|{_STAMP} ?(-+>|>+|<+))( ?[RT]X ?[:<>])? ?", re.I)
# Between spaces, a quoted text, a date with its time, and a name with its [unit] are one cell.
_SPACED = re.compile(r'"([^"]*)"|(\d[\d./-]{7,9} \d+:\S+|[^\s(\[]\S*\s+[(\[][^)\]]{0,30}[)\]]|\S+)')


def read_text(path: Path, data: bytes, settings: RecordingsSection) -> Sheet:
    text = _COLOUR_CODE.sub("", decode(data))
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise RecordingError(
            f"{path}, line {line}: binary data; copy the file again, "
            "or save it as CSV, xlsx, .mat or npz"
        )
    refuse_over(path, text.count("\n"), MAX_ROWS, "lines")
    lines = text.rstrip("\x1a").split("\n")
    refuse_over(path, max(map(len, lines)), MAX_LINE_CHARACTERS, "characters in a line")
    head = [line for line in lines[:HEAD_ROWS] if line.strip()]
    if sum(bool(_PREFIX.match(line)) for line in head) > 0.9 * len(head):
        lines = [_PREFIX.sub("", line) for line in lines]
    separator = _separator(lines)
    rows, cells = [], 0
    for row in _rows(path, lines, separator):
        rows.append(row)
        cells += len(row[1])
        refuse_over(path, cells, MAX_CELLS, "cells")
    blocks = find_blocks(path, rows, settings, "line", keeps_blanks=separator != " ")
    if blocks[-1].sheet.lines[-1] == len(lines):
        _refuse_cut_number(blocks[-1].sheet, len(_split(lines[-1], separator)))
    return on_one_clock(blocks, settings)


def _rows(path: Path, lines: list[str], separator: str) -> Iterator[Row]:
    """Non-empty rows. A quoted cell may span lines, but a stray quote may not swallow data."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if separator != " " and '"' in line and not line.startswith(COMMENT_MARKS):
            start, more = number, 0
            while line.count('"') % 2 and re.search(f'(^|[{separator}]) *"[^"]*$', line):
                _, rest = next(numbered, (0, None))
                more += 1
                if rest is None or more > 20 or ('"' not in rest and _values(rest, separator) > 1):
                    raise RecordingError(
                        f"{path}, line {start}: a quote is never closed; "
                        "repair the line, or copy the file again if it is cut short"
                    )
                line += " " + rest[:1000]
        cells = _split(line, separator)
        if "".join(cells).strip():
            yield number, cells


def _split(line: str, separator: str) -> list[str]:
    if separator != " ":
        if '"' not in line:
            return line.split(separator)
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    line = re.sub(r"^\s*(#+|%+|//)\s*", "#", line)
    if not any(mark in line for mark in '"([:'):
        return line.split()
    return [quoted or bare for quoted, bare in _SPACED.findall(line)]


def _values(line: str, separator: str) -> int:
    return sum(map(is_value, _split(line[:2000], separator)))


def _separator(lines: list[str]) -> str:
    """The one that yields numbers. Commas and spaces come last: they also occur inside cells."""
    sample = [line for line in lines[: 2 * HEAD_ROWS] if re.search(r"\d", line)][-40:]
    sample = [
        re.sub(r"(:\d\d);(\d{1,3}[,\t])", r"\1.\2", line) if line.count(";") == 1 else line
        for line in sample
    ]
    counts = {mark: sum(_values(line, mark) for line in sample) for mark in "\t;|, "}
    for mark in "\t;|":
        if counts[mark] > len(sample):
            return mark
    return max(counts, key=counts.__getitem__)


def _refuse_cut_number(sheet: Sheet, width: int) -> None:
    """With no final line break, a number shorter than those above it has lost digits."""
    column = sheet.columns[:width][-1]
    *above, last = (cell.strip() for cell in column.cells[-50:])
    if len(above) < 5 or not all(map(is_value, above)):
        return
    digits = [len(re.sub(r"^[-+]?\d*", "", cell)) for cell in (*above, last)]
    slack = 0 if len(set(digits[:-1])) == 1 else 2
    if digits[-1] < min(digits[:-1]) - slack:
        raise sheet.error(
            f"{last!r} looks cut short; copy the file again or delete this line, "
            "or end it with a line break if it is whole",
            column.label,
            -1,
        )
