"""Turn cells into numbers."""

import re

import numpy as np

from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.run import Array

MISSING = {"", "-", "--", "nan", "na", "n/a", "null", "none", "nat", "eof"}
MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!"}

_VALUE = re.compile(
    r"[-+\u2212]?[.,]?\d[\d.,]*(e[-+]?\d+)?|nan|[\d./ T-]*\d:\d:?\d[\d:.,+Z -]*", re.I
)


def is_value(cell: str) -> bool:
    """Whether the cell looks like a number or a time."""
    return len(cell) < 64 and _VALUE.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def numbers(sheet: Sheet, column: Column) -> Array:
    """The column's values, with NaN where one is missing."""
    try:
        values = np.array(column.cells, dtype=float)
    except ValueError:
        values = np.array([_number(sheet, column, row) for row in range(len(column.cells))])
    if (wild := np.flatnonzero(np.abs(values) > 1e20)).size:
        problem = f"{values[wild[0]]:g} is no reading; correct the cell or empty it"
        raise sheet.error(problem, column.label, wild[0])
    return values


def refuse_mixed_marks(sheet: Sheet, columns: list[Column]) -> None:
    """Where both marks occur, one may group thousands, and 1,234 has two meanings."""
    texts = [(c, "".join(c.cells)) for c in columns if not isinstance(c.cells, np.ndarray)]
    texts = [(column, text) for column, text in texts if ":" not in text]
    if not all(any(mark in text for _, text in texts) for mark in ",."):
        return
    rare = min(",.", key=lambda mark: sum(text.count(mark) for _, text in texts))
    column = next(column for column, text in texts if rare in text)
    row = next(row for row, cell in enumerate(column.cells) if rare in cell)
    raise sheet.error(
        f"{column.cells[row][:40]!r} is ambiguous, since the file has both points and commas in "
        "numbers; save it with one decimal mark and no thousands separators",
        column.label,
        row,
    )


def _number(sheet: Sheet, column: Column, row: int) -> float:
    text = str(column.cells[row]).strip()
    if not text:
        return np.nan
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        if text.lower() in MISSING:
            return np.nan
    problem = f"{text[:40]!r} is not a number; correct the cell, or delete the {sheet.row_word}"
    raise sheet.error(problem, column.label, row)
