"""Open a table without loading it. docs/table-format.md is the specification."""

import struct
from array import array

from stillhook_shared import const, curve
from stillhook_shared.refusal import Refusal
from stillhook_shared.table.unpack import ARRAY, MAP, Reader, malformed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from stillhook_shared.hints import File, Steps

    Keys = Sequence[str]

FORMAT = 1
# The same with a drive's curve, without which its moves would miss.
CURVE_FORMAT = 2
# Either of them, with profiles that are stored as arcs.
ARC_FORMAT = 3
TICK_MS = 50
TICKS_PER_S = 1000 // TICK_MS
MAX_SHEETS = 64
MAX_TICKS = 1 << 20
MAX_ANGLE_URAD = 1 << 26
_MAX_ROPE_MM = const(1_000_000)
DIGEST_BYTES = 32
RECORD = "<IIIIi"
_RECORD_BYTES = const(20)
ESCAPE = 0x80
# This is added to the first number of a record if its profile is stored as arcs.
AS_ARCS = 1 << 29
_SHEET_NUMBERS = const(14)
_SHEETS_PER_BLOCK = const(8)
# Places among a sheet's numbers. Those that end in AT, and the end, are offsets in the file.
ROPE, ROPE_MIN, ROPE_MAX, PERIOD = range(4)
_KNOTS_AT = const(4)
_KNOTS = const(5)
_REFS_AT = const(6)
_RECORDS_AT = const(7)
_PROFILES = const(8)
_SAMPLES_AT = const(9)
_SAMPLES_END = const(10)
_BY_PAIR = const(11)
_CORRECTION_AT = const(12)
_SHAPER_AT = const(13)
CORRECTION_NUMBERS = 182
# A shaper's weights and its shares of the limits count to ONE, and so does a period of delay.
SHAPER_TAPS, SHAPER_ONE, SHAPER_LONGEST = 8, 4096, 6144
# Three shares, and a delay and a weight for each tap.
_SHAPER_NUMBERS = const(19)


def finish(steps: "Steps") -> None:
    """Take all the steps of some work at once."""
    for _ in steps:
        pass


class Fields:
    """Where the wanted values of one map lie, once `find` has ended. Other keys are passed over."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._offsets: dict[str, int] = {}

    def find(
        self, name: str, keys: "Keys", others: "Keys" = (), sheets: "Steps | None" = None
    ) -> "Steps":
        """The steps of `sheets` read that key's value, so that it is gone over only once."""
        reader, offsets, role = self._reader, self._offsets, "a key of " + name
        for _ in range(reader.expect(MAP, name)):
            key = reader.text(role)
            if key in offsets:
                raise malformed("%s has %s twice" % (name, key))
            if key in keys or key in others:
                offsets[key] = reader.position
            yield from sheets if sheets and key == "sheets" else reader.skip()
        for key in keys:
            if key not in offsets:
                raise malformed("%s has no %s" % (name, key))

    def __contains__(self, key: str) -> bool:
        return key in self._offsets

    def at(self, key: str) -> Reader:
        self._reader.position = self._offsets[key]
        return self._reader

    def integer(self, key: str, low: int, high: int) -> int:
        return self.at(key).integer(key, low, high)

    def span(self, key: str, item_bytes: int) -> "tuple[int, int]":
        return self.at(key).span(key, item_bytes)

    def shorts(self, key: str, count: int) -> int:
        """Where an optional array of that many int16 lies, or 0."""
        at, found = self.span(key, 2) if key in self._offsets else (0, count)
        if found != count:
            raise malformed("%s has %d numbers, not %d" % (key, found, count))
        return at


class Sheet:
    """The moves for one band of rope lengths."""

    def __init__(self, file: "File", numbers: "array[int]") -> None:
        self.file = file
        self.rope_mm, self.swing_period_ms = numbers[ROPE], numbers[PERIOD]
        self.rope_min_mm, self.rope_max_mm = numbers[ROPE_MIN], numbers[ROPE_MAX]
        self.knots, self.profiles = numbers[_KNOTS], numbers[_PROFILES]
        self.samples_end, self.by_pair = numbers[_SAMPLES_END], bool(numbers[_BY_PAIR])
        self.has_correction, self._numbers = bool(numbers[_CORRECTION_AT]), numbers

    def correction(self) -> "array[int]":
        """The numbers of `feedback.Law`; none if the sheet has none."""
        return self._shorts(self._numbers[_CORRECTION_AT], CORRECTION_NUMBERS)

    def shaper(self) -> "array[int]":
        """The numbers of the joystick's shaper; none if the sheet has none."""
        return self._shorts(self._numbers[_SHAPER_AT], _SHAPER_NUMBERS)

    def knot(self, index: int) -> int:
        """An angle (by pair) or a distance, in microradians."""
        return self._unpack("<i", self._numbers[_KNOTS_AT] + 4 * index, 4)[0]

    def ref(self, index: int) -> int:
        """The number of the profile that a knot or a pair of knots plays."""
        return self._unpack("<H", self._numbers[_REFS_AT] + 2 * index, 2)[0]

    def profile(self, number: int) -> "tuple[int, int, int, int, int]":
        """File offset, samples before the hold, ticks held, samples after it, sum of counts.

        The offset includes AS_ARCS if the record does.
        """
        if number >= self.profiles:
            raise malformed("profile %d of %d is asked for" % (number, self.profiles))
        at = self._numbers[_RECORDS_AT] + _RECORD_BYTES * number
        first, head, hold, tail, total = self._unpack(RECORD, at, _RECORD_BYTES)
        first += self._numbers[_SAMPLES_AT]
        end = first - AS_ARCS + 3 if first >= AS_ARCS else first + head + tail
        if end > self.samples_end or head + hold + tail > MAX_TICKS:
            raise malformed("profile %d lies outside the samples" % number)
        return first, head, hold, tail, total

    def _shorts(self, at: int, count: int) -> "array[int]":
        """An array takes half the room of a tuple, so it fits a heap that is in pieces."""
        self.file.seek(at)
        return array("h", self.file.read(2 * count if at else 0))

    def _unpack(self, layout: str, offset: int, size: int) -> "tuple[int, ...]":
        self.file.seek(offset)
        return struct.unpack(layout, self.file.read(size))


class Sheets:
    """Keeps a few numbers of each sheet, so that many take little memory and any opens at once."""

    def __init__(self, file: "File", count: int) -> None:
        self._file, self._count = file, count
        self.corrected = True
        # Where the last one ends in the file.
        self._end = array("i", (0,))
        # In small blocks, which fit a heap that is in pieces.
        self._blocks: list[array[int]] = []

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Sheet:
        block, at = self._place(range(self._count)[index])
        return Sheet(self._file, block[at : at + _SHEET_NUMBERS])

    def number(self, index: int, place: int) -> int:
        """One number of a sheet, without allocating."""
        block = self._blocks[index // _SHEETS_PER_BLOCK]
        return block[index % _SHEETS_PER_BLOCK * _SHEET_NUMBERS + place]

    def read_shaper(self, index: int, numbers: "array[int]") -> bool:
        """False if the sheet has none. This does not allocate either."""
        at = self.number(index, _SHAPER_AT)
        if at:
            self._file.seek(at)
            self._file.readinto(numbers)
        return bool(at)

    def holding(self, rope_mm: int) -> int:
        """The sheet whose band has this length furthest from its ends, or -1."""
        index, most, best = 0, 0, -1
        for block in self._blocks:
            for at in range(0, len(block), _SHEET_NUMBERS):
                low, high = block[at + ROPE_MIN], block[at + ROPE_MAX]
                if low + most <= rope_mm <= high - most:
                    most, best = min(rope_mm - low, high - rope_mm), index
                index += 1
        return best

    def ropes(self) -> "tuple[int, int]":
        """The shortest and the longest of any band."""
        shortest, longest = _MAX_ROPE_MM, 0
        for block in self._blocks:
            for at in range(0, len(block), _SHEET_NUMBERS):
                shortest = min(shortest, block[at + ROPE_MIN])
                longest = max(longest, block[at + ROPE_MAX])
        return shortest, longest

    def _place(self, index: int) -> "tuple[array[int], int]":
        return self._blocks[index // _SHEETS_PER_BLOCK], index % _SHEETS_PER_BLOCK * _SHEET_NUMBERS

    def index(self) -> "list[array[int]]":
        """All that `read` has found. Given these bytes, it need not go over the sheets again."""
        return [self._end] + self._blocks

    def read(self, reader: Reader, index: "File | None") -> "Steps":
        for first in range(0, self._count, _SHEETS_PER_BLOCK):
            size = min(self._count - first, _SHEETS_PER_BLOCK) * _SHEET_NUMBERS
            self._blocks.append(array("i", bytes(4 * size)))
            yield
        if index:
            for block in self.index():
                index.readinto(block)
                for at in range(_CORRECTION_AT, len(block), _SHEET_NUMBERS):
                    self.corrected = self.corrected and bool(block[at])
                yield
            reader.position = self._end[0]
            return
        wanted = "rope_mm rope_min_mm rope_max_mm swing_period_ms layout knots refs profiles"
        keys = (wanted + " samples").split()
        for number in range(self._count):
            yield from self._read_sheet(number, reader, keys)
        self._end[0] = reader.position

    def _read_sheet(self, index: int, reader: Reader, keys: "Keys") -> "Steps":
        fields = Fields(reader)
        yield from fields.find("a sheet", keys, ("correction", "shaper"))
        yield
        end = reader.position
        numbers = array("i", bytes(4 * _SHEET_NUMBERS))
        numbers[ROPE] = rope = fields.integer("rope_mm", 1, _MAX_ROPE_MM)
        numbers[ROPE_MIN] = fields.integer("rope_min_mm", 1, rope)
        numbers[ROPE_MAX] = fields.integer("rope_max_mm", rope, _MAX_ROPE_MM)
        numbers[PERIOD] = fields.integer("swing_period_ms", 200, 60_000)
        yield
        layout = fields.at("layout").text("layout")
        if layout not in ("distance", "pair"):
            raise malformed("layout %s is unknown" % layout)
        numbers[_KNOTS_AT], knots = fields.span("knots", 4)
        numbers[_REFS_AT], refs = fields.span("refs", 2)
        yield
        numbers[_RECORDS_AT], numbers[_PROFILES] = fields.span("profiles", _RECORD_BYTES)
        numbers[_SAMPLES_AT], samples = fields.span("samples", 1)
        if knots < 2 or refs != knots * (knots if layout == "pair" else 1):
            raise malformed("%d refs do not suit %d knots" % (refs, knots))
        numbers[_KNOTS], numbers[_BY_PAIR] = knots, layout == "pair"
        numbers[_SAMPLES_END] = numbers[_SAMPLES_AT] + samples
        yield
        numbers[_CORRECTION_AT] = fields.shorts("correction", CORRECTION_NUMBERS)
        self.corrected = self.corrected and bool(numbers[_CORRECTION_AT])
        numbers[_SHAPER_AT] = fields.shorts("shaper", _SHAPER_NUMBERS)
        block, at = self._place(index)
        block[at : at + _SHEET_NUMBERS] = numbers
        reader.position = end
        yield


class Table:
    """A table's header. `file` must stay open while the table is in use.

    With `later`, it is usable once the steps of `read` have been taken. `parts` tells where
    the bins lie that only some boards read. Those boards set `trolley`, by `places.read_trolley`.
    """

    trolley: "Table | None" = None

    def __init__(self, file: "File", later: bool = False) -> None:
        self.file = file
        if not later:
            finish(self.read())

    def read(self, index: "File | None" = None) -> "Steps":
        """`index` holds what `Sheets.index` gave for these very bytes."""
        self.format = check_format(self.file)
        yield
        reader = Reader(self.file)
        top = Fields(reader)
        wanted = "format crane tick_ms velocity_unit_urad_s drive_gain_ppm limits grid sheets"
        wanted += " digest" + " drive_curve" * (self.format == CURVE_FORMAT)
        parts = ["trolley", "reach"]
        optional = parts + ["drive_curve"] * (self.format == ARC_FORMAT)
        yield
        yield from top.find("the table", wanted.split(), optional, self._read_sheets(reader, index))
        if reader.position != reader.size or top.span("digest", 1) != (
            reader.size - DIGEST_BYTES,
            DIGEST_BYTES,
        ):
            raise malformed("it does not end with its digest")
        self.crane, self.parts = top.at("crane").text("crane"), {}
        for key in parts:
            if key in top:
                self.parts[key] = top.span(key, 1)
        yield
        top.integer("tick_ms", TICK_MS, TICK_MS)
        self.unit_urad_s = top.integer("velocity_unit_urad_s", 1, 1000)
        self.drive_gain_ppm = top.integer("drive_gain_ppm", 500_000, 2_000_000)
        yield

        wanted = "speed_urad_s acceleration_urad_s2 sway_urad travel_min_urad travel_max_urad"
        limits = Fields(top.at("limits"))
        yield from limits.find("limits", wanted.split())
        self.speed_urad_s = limits.integer("speed_urad_s", 1, 1 << 22)
        self.acceleration_urad_s2 = limits.integer("acceleration_urad_s2", TICKS_PER_S, 1 << 25)
        self.sway_urad = limits.integer("sway_urad", 1, 1 << 21)
        yield

        self.curve = self._curve(top) if "drive_curve" in top else ()
        yield

        grid = Fields(top.at("grid"))
        yield from grid.find("grid", ("from_urad", "to_urad"))
        yield
        self.from_urad = grid.integer("from_urad", -MAX_ANGLE_URAD, MAX_ANGLE_URAD)
        self.to_urad = grid.integer("to_urad", self.from_urad + 1, MAX_ANGLE_URAD)
        yield
        self.travel_min_urad = limits.integer("travel_min_urad", -MAX_ANGLE_URAD, self.from_urad)
        self.travel_max_urad = limits.integer("travel_max_urad", self.to_urad, MAX_ANGLE_URAD)
        yield

    def _read_sheets(self, reader: Reader, index: "File | None") -> "Steps":
        count = reader.expect(ARRAY, "sheets")
        if not 1 <= count <= MAX_SHEETS:
            raise malformed("it has %d sheets, not 1 to %d" % (count, MAX_SHEETS))
        self.sheets = Sheets(self.file, count)
        yield from self.sheets.read(reader, index)

    def _curve(self, top: Fields) -> "tuple[int, ...]":
        at, count = top.span("drive_curve", 4)
        if count != curve.NUMBERS:
            raise malformed("its drive_curve has %d numbers" % count)
        self.file.seek(at)
        numbers = struct.unpack("<%di" % count, self.file.read(4 * count))
        speed, added = self.speed_urad_s, numbers[curve.FORWARD :]
        if not (
            0 < numbers[curve.TOP] <= 1 << 22
            and max(abs(numbers[curve.OFFSET]), numbers[curve.FLOOR]) <= speed
            and 0 <= numbers[curve.RAMP] <= 1 << 22
            and min(numbers[curve.FLOOR], numbers[curve.FORWARD], numbers[curve.BACKWARD]) >= 0
            and curve.PART_BITS <= numbers[curve.SHIFT] <= 21
            and max(max(added), -min(added)) < min(2 * speed, 1 << 21)
        ):
            raise malformed("its drive_curve is out of range")
        return numbers

    def travel_urad(self, total: int) -> int:
        """How far the crane slews for a profile whose counts add up to `total`."""
        divisor = TICKS_PER_S * 1_000_000
        return (total * self.unit_urad_s * self.drive_gain_ppm + divisor // 2) // divisor


def check_format(file: "File") -> int:
    """The table's version. Refuses a file that is no table, or of a version that is not known."""
    reader = Reader(file)
    try:
        is_table = reader.expect(MAP, "it") > 0 and reader.text("its first key") == "format"
        version = reader.integer("format", 0, 1 << 29) if is_table else 0
    except Refusal:
        is_table = False
    if not is_table:
        raise Refusal("not_a_table", "this is no stillhook table; make one with stillhook build")
    if not FORMAT <= version <= ARC_FORMAT:
        raise Refusal(
            "unknown_format",
            "the table has format %d and this software reads up to %d; update it"
            % (version, ARC_FORMAT),
        )
    return version
