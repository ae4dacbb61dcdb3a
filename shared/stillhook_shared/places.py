"""Moves of slew and trolley together. docs/table-format.md specifies how a table holds them.

The trolley is an axis like the slew, and has a whole table of its own inside the crane's.
"""

from stillhook_shared import const
from stillhook_shared.refusal import Refusal
from stillhook_shared.table import Table
from stillhook_shared.table.integrity import check_profiles
from stillhook_shared.table.lookup import locate, triangle
from stillhook_shared.table.unpack import malformed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from stillhook_shared.hints import File, Steps
    from stillhook_shared.table import Sheet

# Where the slew counts in radians, the trolley counts in this many metres. Its numbers then have
# about the size of the slew's, and so fit the same integers and the same margins.
UNIT_M = 10
COUNTS_PER_MM = 1000 // UNIT_M
# The link's details of a trolley. The name of a zone may follow.
DETAILS_LAYOUT = "<BBiiiihBH"


def metres(counts: int) -> str:
    """A radius as text for a message, the same on every interpreter."""
    centimetres = (abs(counts) + 5 * COUNTS_PER_MM) // (10 * COUNTS_PER_MM)
    return "%s%d.%02d m" % ("-" if counts < 0 else "", centimetres // 100, centimetres % 100)


class Window:
    """A part of a file as a file of its own. It may read past its end, but no table does."""

    def __init__(self, file: "File", start: int, size: int) -> None:
        self._file, self._start, self._size = file, start, size

    def seek(self, offset: int, whence: int = 0) -> int:
        offset += self._size if whence else 0
        self._file.seek(self._start + offset)
        return offset

    def read(self, size: int) -> bytes:
        return self._file.read(size)

    def readinto(self, buffer: "Any") -> "int | None":
        return self._file.readinto(buffer)


def read_trolley(table: Table) -> "Steps":
    """Set `table.trolley`, if it has one."""
    if "trolley" in table.parts:
        inner = Table(Window(table.file, *table.parts["trolley"]), later=True)
        yield from inner.read()
        if len(inner.sheets) != len(table.sheets):
            raise malformed("its two axes differ in their sheets")
        table.trolley = inner


def open_trolley(
    table: Table, speed: int, acceleration: int
) -> "Generator[None, None, list[tuple[str, int, int]]]":
    """For a board that has a trolley with these limits. Returns them beside the table's, named."""
    yield from read_trolley(table)
    if not table.trolley:
        raise Refusal("no_trolley", "the table only slews; add [trolley], record and build again")
    return [
        ("trolley speed in um/s", UNIT_M * table.trolley.speed_urad_s, UNIT_M * speed),
        (
            "trolley acceleration in um/s2",
            UNIT_M * table.trolley.acceleration_urad_s2,
            UNIT_M * acceleration,
        ),
    ]


def check_trolley(table: Table) -> "Steps":
    """What `check_profiles` does, for the trolley's table and for the moves of both axes."""
    inner = table.trolley
    if not inner:
        return
    yield from check_profiles(inner)
    for index in range(len(table.sheets)):
        slew, trolley = table.sheets[index], inner.sheets[index]
        count = slew.knots * (2 * trolley.knots - 1)
        if slew.by_pair or trolley.by_pair or not slew.profiles == trolley.profiles == count:
            raise malformed("its moves of both axes do not suit their knots")
        for number in range(count):
            row = abs(number // slew.knots + 1 - trolley.knots)
            for own, sheet, knot in ((table, slew, number % slew.knots), (inner, trolley, row)):
                travel = own.travel_urad(sheet.profile(number)[4])
                if abs(travel - sheet.knot(knot)) > own.travel_urad(1) + 2:
                    raise malformed("move %d of both axes misses its knots" % number)
            yield


def pick_both(
    slew: "Sheet", trolley: "Sheet", slew_way: int, trolley_way: int
) -> "list[tuple[int, int]]":
    """(profile number, weight), which hold for both sheets. Every profile is stored forward."""
    column, across = locate(slew, abs(slew_way))
    row, down = locate(trolley, abs(trolley_way))
    per_row = -slew.knots if trolley_way < 0 else slew.knots
    corner = (trolley.knots - 1) * slew.knots + row * per_row + column
    return [part for part in triangle(corner, per_row, down, across) if part[1]]
