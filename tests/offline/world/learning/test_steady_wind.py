"""An offset that was recorded under a leaning load may be the wind's, and may be gone later."""

import pytest

from stillhook.tables.drive import landing_error
from stillhook.world.learning.learn import learn
from tests.support import make_config, simulated_runs

OFFSET, WAY, SECONDS = 0.002, 1.0, 8.0


@pytest.mark.parametrize("leans", [False, True])
def test_the_stated_landing_covers_a_move_without_the_offset_only_if_the_load_leaned(leans):
    flaws = {"drive_offset_rad_s": OFFSET, "wind_lean_rad": 0.006 * leans}
    model = learn(simulated_runs(make_config(simulation=flaws), 3, 60))
    assert model.drive.curve.offset == pytest.approx(OFFSET, rel=0.1)
    assert (landing_error(model.drive, WAY) > OFFSET * SECONDS) == leans
    assert bool(model.accuracy.gear_rad) == leans
