"""A move of both axes from the table."""

from stillhook_shared import const
from stillhook_shared.blend import Blend
from stillhook_shared.places import pick_both

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Sheet, Table

# How far beyond the encoder's noise a move may fall short, rather than take a second leg.
_EDGE_SLACK = const(500)


class Share:
    """One axis's commands. Both axes have equally many, even if one of them stands."""

    def __init__(self, noise: int) -> None:
        self.blend, self.slack = Blend(), noise + _EDGE_SLACK
        self.remaining = self._ticks = self._legs = 0

    def begin(self, ticks: int, legs: int) -> None:
        self._ticks, self._legs, self.remaining = ticks, legs, ticks * legs

    def rewind(self) -> None:
        self.remaining = self._ticks * self._legs

    def next(self) -> int:
        if not self.remaining % self._ticks:
            self.blend.rewind()
        self.remaining -= 1
        return self.blend.next()


def load_both(
    shares: "list[Share]", tables: "list[Table]", sheets: "list[Sheet]", ways: "list[int]"
) -> "Steps":
    """Each list has the slew's, and then the trolley's. A way beyond the grid takes equal legs."""
    spans, legs = [table.to_urad - table.from_urad for table in tables], 1
    for share, way, span in zip(shares, ways, spans):
        legs = max(legs, (abs(way) - share.slack) // span + 1)
    each = [min(abs(way) // legs, span) * (-1 if way < 0 else 1) for way, span in zip(ways, spans)]
    parts = pick_both(sheets[0], sheets[1], each[0], each[1])
    for share, table, sheet, way in zip(shares, tables, sheets, each):
        yield
        share.blend.load(table, sheet, parts, way < 0)
    ticks = max(share.blend.remaining for share in shares)
    for share in shares:
        share.begin(ticks, legs)
    yield
