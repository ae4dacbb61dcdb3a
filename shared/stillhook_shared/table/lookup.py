"""Pick the stored profiles around a move, and their weights."""

from stillhook_shared import const
from stillhook_shared.refusal import Refusal, degrees
from stillhook_shared.table import ROPE_MAX
from stillhook_shared.table.unpack import malformed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_shared.table import Sheet, Table

# Weights add up to ONE. With 16-bit counts, the weighted sum fits a board's 31-bit integers.
WEIGHT_BITS = 14
ONE = 1 << WEIGHT_BITS

# Angles rounded to microradians can miss a knot by this much and still mean it.
_SNAP_URAD = const(2)


def sheet_for(table: "Table", rope_mm: "int | None") -> int:
    """The index of the sheet whose band has this length furthest from its ends."""
    if rope_mm is None:
        if len(table.sheets) > 1:
            raise Refusal("rope_unknown", "the table has a sheet per rope length; give --rope")
        return 0
    index = table.sheets.holding(rope_mm)
    if index < 0:
        shortest, longest = table.sheets.ropes()
        raise Refusal(
            "outside_ropes",
            "no sheet holds a rope of %g m; the table covers %g to %g m"
            % (rope_mm / 1000, shortest / 1000, longest / 1000),
        )
    return index


def nearest_sheet(table: "Table", rope_mm: "int | None") -> int:
    """For a jog, whose shaper is scaled from there. -1 if a length is needed and not known."""
    sheets = table.sheets
    if rope_mm is None:
        return 0 if len(sheets) == 1 else -1
    low, high = 0, len(sheets) - 1
    while low < high:
        middle = (low + high) // 2
        if sheets.number(middle, ROPE_MAX) < rope_mm:
            low = middle + 1
        else:
            high = middle
    return low


def pick(table: "Table", sheet: "Sheet", start: int, target: int) -> "list[tuple[int, int]]":
    """(profile number, weight) for a move between angles in microradians.

    A sheet by distance stores forward moves only: the caller negates them to go backward.
    """
    require_inside(table, "start", start)
    require_inside(table, "target", target)
    if abs(target - start) <= _SNAP_URAD:
        return []
    if sheet.by_pair:
        (row, down), (column, across) = locate(sheet, start), locate(sheet, target)
        corners = triangle(row * sheet.knots + column, sheet.knots, down, across)
    else:
        cell, part = locate(sheet, abs(target - start))
        corners = [(cell, ONE - part), (cell + 1, part)]
    return [(sheet.ref(index), weight) for index, weight in corners if weight]


def require_inside(table: "Table", name: str, angle: int) -> None:
    if not table.from_urad <= angle <= table.to_urad:
        raise Refusal(
            "outside_grid",
            "the %s, %s, is outside the table's %s to %s; stay inside or build a wider grid"
            % (name, degrees(angle), degrees(table.from_urad), degrees(table.to_urad)),
        )


def triangle(corner: int, per_row: int, down: int, across: int) -> "list[tuple[int, int]]":
    """Three corners of a cell, with their weights.

    Cells split along their diagonal. By pair, no triangle then holds both directions.
    """
    return [
        (corner, ONE - max(down, across)),
        (corner + (1 if across > down else per_row), abs(across - down)),
        (corner + per_row + 1, min(down, across)),
    ]


def locate(sheet: "Sheet", value: int) -> "tuple[int, int]":
    """The knot at or below `value`, and the part of the way to the next, from 0 to ONE."""
    low, high = 0, sheet.knots - 1
    while high - low > 1:
        middle = (low + high) // 2
        if sheet.knot(middle) <= value:
            low = middle
        else:
            high = middle
    below, above = sheet.knot(low), sheet.knot(high)
    if not below - _SNAP_URAD <= value <= above + _SNAP_URAD:
        raise malformed("its knots do not reach %s" % degrees(value))
    if value - below <= _SNAP_URAD:
        return low, 0
    if above - value <= _SNAP_URAD:
        return low, ONE
    return low, ((value - below) * ONE + (above - below) // 2) // (above - below)
