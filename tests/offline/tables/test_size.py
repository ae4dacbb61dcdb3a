"""A table that is too large for a Pico is told what would fit."""

import re

import pytest

from stillhook.tables import size
from stillhook_tools.board.compiling import compile_into
from tests.support import make_config, rope_table


def table(longest):
    return rope_table(make_config(grid={"rope_from_m": 0.5, "rope_to_m": longest, "step_deg": 2}))


@pytest.mark.parametrize("share", [0.2, 0.6, 0.99])
def test_the_range_of_ropes_that_is_offered_fits(monkeypatch, share):
    whole = table(9.0)
    assert not list(size.size_warnings(whole))
    monkeypatch.setattr(size, "FITTING_BYTES", share * len(whole))
    (warning,) = size.size_warnings(whole)
    offered = table(float(re.search(r"rope_to_m = ([\d.]+) would fit", warning)[1]))
    assert 0.7 * size.FITTING_BYTES < len(offered) <= size.FITTING_BYTES


@pytest.mark.parametrize("trolley", [False, True])
def test_the_runtime_fits_the_room_that_is_left_for_it(tmp_path, trolley):
    """In blocks of 4096 bytes: one or more per file, two per folder, two receipts, and ten more."""
    compile_into(tmp_path, trolley=trolley, behind_plc=False)
    blocks = [2 if p.is_dir() else p.stat().st_size // 4096 + 1 for p in tmp_path.rglob("*")]
    assert 4096 * (sum(blocks) + 2 + 10) <= size.RUNTIME_BYTES + size.TROLLEY_BYTES * trolley
