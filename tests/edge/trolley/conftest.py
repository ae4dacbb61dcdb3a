"""The real controller of both axes on the small simulated crane."""

import math
from dataclasses import replace

import pytest

from benchmarks.closed_loop import OwnPlant
from benchmarks.two_axis_loop import TwoAxisSite
from stillhook import SimulatedCrane
from stillhook_tools.board.settings import with_corrections
from tests.support import small_with_trolley


@pytest.fixture
def site_at(tmp_path):
    """`flaws` are those of the simulated crane, and `keys` those of `[controller]`."""

    def make(degrees, radius_m, swing=0, corrected=False, flaws=(), **keys):
        config, table = small_with_trolley(controller=keys, simulation=dict(flaws))
        config = with_corrections(config) if corrected else config
        crane = replace(SimulatedCrane.from_config(config), sway_noise_rad=5e-5)
        plant = OwnPlant(crane, math.radians(degrees), swing, radius_m=radius_m)
        site = TwoAxisSite(tmp_path / "board", config, table, plant)
        site.run(45)
        return site

    return make
