"""What every file format is read into: labelled columns of cells not yet interpreted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from stillhook.errors import RecordingError

Cells = Sequence[str] | NDArray[Any]
Lines = Sequence[int] | NDArray[Any]


@dataclass(frozen=True)
class Column:
    """`unit` is the column's cell in a unit row."""

    label: str
    cells: Cells
    unit: str = ""


@dataclass(frozen=True)
class Sheet:
    """`lines` numbers each row as an editor shows it; `row_word` is what that editor calls it.

    Where channels were joined from several clocks, `own_lines` numbers each one's cells.
    """

    path: Path
    columns: list[Column]
    lines: Lines
    row_word: str = "row"
    own_lines: Mapping[str, Lines] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def error(self, problem: str, column: str = "", row: int | None = None) -> RecordingError:
        """A refusal that begins with its place."""
        place = str(self.path)
        if row is not None:
            place += f", {self.row_word} {self.own_lines.get(column, self.lines)[row]}"
        if column:
            place += f", column {column!r}"
        return RecordingError(f"{place}: {problem}")


def given_labels(path: Path, width: int, columns: list[str] | None) -> list[str]:
    """The configuration's labels for a file that has none."""
    if not columns or len(columns) != width:
        have = f", which now lists {len(columns)}" if columns else ""
        raise RecordingError(
            f"{path} has {width} columns without names; "
            f"list them all, in order, in recordings.columns{have}"
        )
    return columns
