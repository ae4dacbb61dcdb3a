"""Verification blends whole moves at once, and must get the board's very integers."""

import numpy as np
import pytest

from stillhook.tables.mixing import Mixer
from stillhook.tables.reading import play
from tests.support import FIXTURES, open_table


@pytest.mark.parametrize("source", ["format-1-distance", "format-1-pair", "built"])
def test_every_command_equals_the_boards(small, source):
    data = small[1] if source == "built" else (FIXTURES / f"{source}.msgpack").read_bytes()
    table = open_table(data)
    sheet, low, high = table.sheets[0], table.from_urad, table.to_urad
    mixer = Mixer(table, sheet)
    knots = [sheet.knot(i) + low * (not sheet.by_pair) for i in range(sheet.knots)]
    near = np.clip(np.add.outer(knots, [-1, 0, 1]), low, high).ravel().tolist()
    moves = np.random.default_rng(0).integers(low, high, (300, 2), endpoint=True).tolist()
    moves += [move for end in near for move in ((low, end), (end, low))]
    for move in moves:
        assert np.array_equal(mixer.play(*move), play(table, sheet, *move))
