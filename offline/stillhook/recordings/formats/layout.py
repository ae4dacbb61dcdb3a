"""Cut rows of text cells into blocks: each a header, its properties and its samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.files import SI_MARK
from stillhook.recordings.formats.cells import is_value
from stillhook.recordings.formats.header import (
    find_header,
    find_headers,
    header_labels,
    is_name_key,
)
from stillhook.recordings.formats.limits import MAX_CELLS, MAX_COLUMNS, refuse_over
from stillhook.recordings.formats.properties import (
    Properties,
    by_key,
    count_properties,
    find_units,
    has_key_column,
)
from stillhook.recordings.formats.rows import Row, filled, has_key, is_comment, is_data, is_footer
from stillhook.recordings.formats.sheet import Column, Sheet, given_labels
from stillhook.recordings.formats.traces import is_wanted
from stillhook.recordings.labels import channel_of

PREAMBLE_ROWS = 60


@dataclass(frozen=True)
class Block:
    """The samples under one header."""

    sheet: Sheet
    properties: Properties = field(default_factory=dict)


def find_blocks(
    path: Path,
    rows: list[Row],
    settings: RecordingsSection,
    row_word: str,
    keeps_blanks: bool = True,
) -> list[Block]:
    """`rows` are numbered and not empty. Without `keeps_blanks`, empty cells have left no trace."""
    reader = _Reader(path, settings, row_word, keeps_blanks)
    headers = find_headers(rows, settings.names)
    is_table = find_header(rows, settings.names) is not None
    blocks = [] if is_table else reader.by_variable(rows)
    blocks = blocks or (reader.headed(rows, headers) if headers else reader.bare(rows))
    if not blocks:
        raise RecordingError(f"{path} has no rows of numbers; save or record it again")
    return blocks


@dataclass
class _Reader:
    path: Path
    settings: RecordingsSection
    row_word: str
    keeps_blanks: bool
    cells: int = 0

    def bare(self, rows: list[Row]) -> list[Block]:
        first = next((i for i, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
        if not (body := _samples(rows[first:])):
            return []
        width = max(filled(cells) for _, cells in body[:50])
        return [Block(self._sheet(given_labels(self.path, width, self.settings.columns), [], body))]

    def by_variable(self, rows: list[Row]) -> list[Block]:
        """Each variable has a row that names it, and further down its pairs of time and value."""
        blocks, label, unit = [], "", ""
        pairs = ((line, [cell.strip() for cell in cells if cell.strip()]) for line, cells in rows)
        for is_pair, group in groupby(pairs, lambda row: len(row[1]) == 2 and is_data(row[1])):
            if not is_pair:
                for _, cells in group:
                    label = next((c for c in cells if is_wanted(c, self.settings.names)), label)
                    # This is how a CODESYS trace states the unit of its times.
                    if cells[0] == "Flags" and cells[-1].isdecimal():
                        unit = "us" if int(cells[-1][:9]) & 32 else "ms"
            elif label:
                blocks.append(Block(self._sheet(["time", label], [unit], list(group))))
                label = ""
        return blocks if len(blocks) > 1 else []

    def headed(self, rows: list[Row], headers: list[int]) -> list[Block]:
        names, blocks = self.settings.names, []
        above = rows[: headers[0]][-PREAMBLE_ROWS:]
        for at, end in zip(headers, [*headers[1:], len(rows)], strict=True):
            labels, rest = header_labels(rows[at][1]), rows[at + 1 : end]
            count = count_properties(labels, rest, names)
            below, body = rest[:count], rest[count:]
            stop = len(body)
            if end < len(rows) and has_key_column(labels, names):
                while stop and (has_key(body[stop - 1][1]) or is_footer(body[stop - 1][1])):
                    stop -= 1
            if (
                at != headers[0]
                and len(body) < PREAMBLE_ROWS
                and _has_only_keys(labels, body, names)
            ):
                stop = 0
            if samples := _samples(body[:stop]):
                units = find_units(f"{self.path}, {self.row_word}", labels, above, below)
                if _has_row_names(labels, samples):
                    labels, units = ["", *labels], ["", *units]
                blocks.append(Block(self._sheet(labels, units, samples), by_key(above + below)))
            above = (body[stop:] if samples else rest)[-PREAMBLE_ROWS:]
        return blocks

    def _sheet(self, labels: list[str], units: list[str], body: list[Row]) -> Sheet:
        self.cells += len(labels) * len(body)
        refuse_over(self.path, len(labels), MAX_COLUMNS, "columns")
        refuse_over(self.path, self.cells, MAX_CELLS, "cells")
        sheet = Sheet(self.path, [], [line for line, _ in body], self.row_word)
        _even_out(sheet, labels, body, self.settings.names, self.keeps_blanks)
        units = units + [""] * len(labels)
        for index, label in enumerate(labels):
            sheet.columns.append(Column(label.strip(), [c[index] for _, c in body], units[index]))
        return sheet


def _has_only_keys(labels: list[str], rows: list[Row], names: Mapping[str, str]) -> bool:
    return has_key_column(labels, names) and all(has_key(cells) for _, cells in rows)


def _samples(rows: list[Row]) -> list[Row]:
    body = [row for row in rows if not is_comment(row[1])]
    while body and is_footer(body[-1][1]):
        body.pop()
    return body


def _even_out(
    sheet: Sheet, labels: list[str], body: list[Row], names: Mapping[str, str], keeps_blanks: bool
) -> None:
    """Pad rows that omit trailing remarks, or channels that have ended with their own clocks.

    Any other change of width may have shifted cells.
    """
    width = len(labels)
    needed = max((i + 1 for i, label in enumerate(labels) if channel_of(label, names)), default=0)
    for _, cells in body[:50]:
        needed = max([needed, *(i + 1 for i, cell in enumerate(cells[:width]) if is_value(cell))])
    repeats = keeps_blanks and (is_name_key(labels[0]) or has_key_column(labels, names))
    clocks = {i for i, label in enumerate(labels) if repeats and label == labels[0]}
    for row, (_, cells) in enumerate(body):
        if len(cells) == width:
            continue
        # Edited rows may lack our mark. A last row alone without it may have been cut anywhere.
        unmarked = labels[-1] == SI_MARK and len(cells) == width - 1
        if unmarked and (row < len(body) - 1 or not body[row - 1][1][-1]):
            cells.append("")
            continue
        if (len(cells) < needed and filled(cells) not in clocks) or filled(cells) > width:
            remedy = "repair or delete it, and do not use one mark as separator and decimal mark"
            if len(cells) < needed and row == len(body) - 1:
                remedy = "the file is cut short: copy it again, or delete this line"
            raise sheet.error(f"{len(cells)} cells where {width} belong; {remedy}", row=row)
        cells += [""] * (width - len(cells))


def _has_row_names(labels: list[str], body: list[Row]) -> bool:
    """R and pandas can write a counting first column that has no place in the header."""
    head = [cells for _, cells in body[:50]]
    counts = [[str(i + start) for i in range(len(head))] for start in (0, 1)]
    return all(filled(c) == len(labels) + 1 for c in head) and [c[0] for c in head] in counts
