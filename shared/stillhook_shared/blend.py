"""Stream profiles from a table and mix them into one command per tick, without allocating."""

from stillhook_shared.table import ESCAPE
from stillhook_shared.table.lookup import ONE, WEIGHT_BITS, pick
from stillhook_shared.table.unpack import malformed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_shared.hints import File
    from stillhook_shared.table import Sheet, Table

_BUFFER_BYTES = 64


class Cursor:
    """Reads one profile count by count. After its end it gives zeros."""

    file: "File"

    def __init__(self) -> None:
        self._buffer = bytearray(_BUFFER_BYTES)
        self.weight = 0

    def open(self, sheet: "Sheet", number: int) -> None:
        self.file = sheet.file
        self._profile, self._end = sheet.profile(number), sheet.samples_end
        self.rewind()
        self.ticks = self._head + self._hold + self._tail

    def rewind(self) -> None:
        self._offset, self._head, self._hold, self._tail, self.total = self._profile
        self._index = self._filled = self._count = self._before = self._earlier = 0

    def next(self) -> int:
        if self._head:
            self._head -= 1
        elif self._hold:
            self._hold -= 1
            return self._count
        elif self._tail:
            self._tail -= 1
        else:
            return 0
        code = self._byte()
        if code == ESCAPE:
            count = self._byte() | self._byte() << 8
        else:
            count = 3 * (self._count - self._before) + self._earlier + (code ^ 0x80) - 0x80
        self._earlier, self._before = self._before, self._count
        self._count = (count + 0x8000 & 0xFFFF) - 0x8000
        return self._count

    def pass_hold(self) -> int:
        """Jump over a hold that is next, and return its length in ticks."""
        if self._head:
            return 0
        held, self._hold = self._hold, 0
        return held

    def _byte(self) -> int:
        if self._index == self._filled:
            self.file.seek(self._offset)
            self._filled = min(self.file.readinto(self._buffer) or 0, self._end - self._offset)
            self._offset, self._index = self._offset + self._filled, 0
            if not self._filled:
                raise malformed("its samples end at byte %d" % self._offset)
        self._index += 1
        return self._buffer[self._index - 1]


class Blend:
    """One move. `remaining` counts the commands that `next` has yet to give."""

    def __init__(self) -> None:
        self._cursors = (Cursor(), Cursor(), Cursor())
        self._used = self._scale = self._carry = self._ticks = 0
        self.remaining = 0

    def start(self, table: "Table", sheet: "Sheet", start: int, target: int) -> None:
        """Prepare the move between two angles in microradians, or refuse it."""
        self.remaining = 0
        parts = pick(table, sheet, start, target)
        ticks = 0
        for cursor, (number, weight) in zip(self._cursors, parts):
            cursor.open(sheet, number)
            cursor.weight = weight
            ticks = max(ticks, cursor.ticks)
        backward = target < start and not sheet.by_pair
        self._scale = -table.unit_urad_s if backward else table.unit_urad_s
        self._used, self._ticks = len(parts), ticks
        self.rewind()

    def rewind(self) -> None:
        """Play the same move once more."""
        for index in range(self._used):
            self._cursors[index].rewind()
        self._carry, self.remaining = 0, self._ticks

    def next(self) -> int:
        """The next command in microradians per second. Rounding error is carried forward."""
        if not self.remaining:
            return 0
        self.remaining -= 1
        exact = self._carry
        for index in range(self._used):
            cursor = self._cursors[index]
            exact += cursor.weight * cursor.next()
        count = (exact + ONE // 2) >> WEIGHT_BITS
        self._carry = exact - (count << WEIGHT_BITS)
        return count * self._scale
