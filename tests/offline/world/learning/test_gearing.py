"""A soft drive and backlash are learned, and tables keep their promises from any flank."""

import math
from dataclasses import replace

import numpy as np
import pytest

import stillhook
from stillhook.checking.causes import of_gear
from stillhook.errors import PlanError
from stillhook.fastest.search import FastestPlanner
from stillhook.simulation.simulator import CraneState, SimulatedCrane
from stillhook.tables.drive import landing_error
from stillhook.tables.reading import StoredTable
from stillhook.world import learn
from stillhook.world.spread.envelope import Envelope
from tests.support import JIB, TOWER, make_config, simulated_runs, write_config

pytestmark = pytest.mark.slow

PLAY = {"backlash_rad": 0.002, "friction_rad_s2": 0.01}
SOFT = {"drive_droop_s": 0.12, "friction_rad_s2": 0.01}
WIND = {"gusts_rad": 0.001, "wind_lean_rad": 0.004, "jib_wind_ratio": 4.0}


def built(folder, simulation, residual):
    limits = JIB["limits"] | {"residual_sway_rad": residual}
    keys = JIB | {"limits": limits, "simulation": simulation}
    config = stillhook.load_config(write_config(folder, **keys))
    stillhook.simulate(config, runs=3)
    notes = stillhook.build(config, folder / "table", jobs=1)["provenance"]["notes"]
    assert not any("no correction is stable" in note for note in notes)
    return config, StoredTable(folder / "table")


def learned(simulation):
    return learn(simulated_runs(make_config(**JIB, simulation=simulation)))


def worst_miss(config, table):
    """Asserts the sway limits. Each move follows a nudge back, none, or a nudge forward."""
    ways = np.geomspace(math.radians(0.5), math.radians(90), 20).repeat(3)
    moves = [table.sent(-way / 2, way / 2) for way in ways]
    ticks = max(map(len, moves)) + 140
    misses = []
    for scale in (0.96, 1.04):
        state = CraneState(SimulatedCrane.from_config(config).with_rope(scale), 0 * ways)
        for command in np.repeat([0.002, 0], 30):
            state.advance(command * np.resize([-1, 0, 1], len(ways)))
        state.steady()
        start, sizes = state.slew, []
        for commands in np.transpose([np.pad(move, (0, ticks - len(move))) for move in moves]):
            sizes.append(np.hypot(*state.sway()))
            state.advance(commands)
        rows = zip(np.transpose(sizes), moves, strict=True)
        left = max(row[len(move) + 20 :][:120].max() for row, move in rows)
        assert np.max(sizes) <= config.limits.sway_rad
        assert config.limits.residual_sway_rad / 3 < left <= config.limits.residual_sway_rad
        misses.append(np.abs(state.slew - start - ways).max())
    return max(misses)


def test_a_soft_drive_is_learned_and_its_table_holds(tmp_path):
    config, table = built(tmp_path, SOFT, 0.003)
    model = table.envelope().model
    assert (model.gear.play_rad, model.gear.reset_rate, model.twist) == (0, 0, None)
    assert model.gear.slip == pytest.approx(0.12 * 0.01, rel=0.05)
    assert worst_miss(config, table) <= landing_error(model.drive, math.pi / 2) <= 0.003


def test_play_that_the_encoder_misses_is_sized_and_charged(tmp_path):
    config, table = built(tmp_path, PLAY | {"encoder_at_motor": True}, 0.005)
    model = table.envelope().model
    assert (model.gear.encoder_at_motor, model.gear.droop_s) == (True, 0)
    assert model.gear.play_rad == pytest.approx(0.002, rel=0.1)
    assert 0.0015 < worst_miss(config, table) <= landing_error(model.drive, math.pi / 2) <= 0.003

    stiff = replace(model, gear=None, accuracy=replace(model.accuracy, gear_rad=0))
    without = FastestPlanner(Envelope(stiff, 0.96, 1.04), config.limits).plan(785_398)
    assert len(table.commands(0, math.pi / 4)) <= 1.15 * len(without)

    tight = config.limits.model_copy(update={"residual_sway_rad": 0.002})
    with pytest.raises(PlanError, match="backlash may leave a swing"):
        FastestPlanner(table.envelope(), tight).plan(785_398)


def test_play_that_wind_hides_in_part_is_charged_whole():
    gale = {"gusts_rad": 0.0015, "wind_lean_rad": 0.006, "jib_wind_ratio": 4.0}
    loose = {"backlash_rad": 0.004, "encoder_at_motor": True, "friction_rad_s2": 0.003}
    model = learn(simulated_runs(make_config(**TOWER | {"simulation": gale | loose}), 4))
    assert model.gear.play_rad + model.gear.play_uncertainty_rad >= 0.004
    assert model.drive.slack_rad >= 0.004
    assert model.accuracy.gear_rad >= 0.004 * model.reach
    assert any("Wind may hide more" in finding.message for finding in of_gear(model, 20))


def test_play_is_told_from_droop_on_a_twisting_jib_in_wind():
    model = learned(PLAY | SOFT | WIND | {"drive_reset_s": 1.0, "jib_hz": 0.6})
    assert model.twist.mode.frequency == pytest.approx(0.6 * math.tau, rel=0.03)
    assert model.gear.play_rad == pytest.approx(0.002, rel=0.25)
    assert model.gear.droop_s == pytest.approx(0.12, rel=0.25)
    assert model.gear.reset_rate == pytest.approx(1.0, rel=0.25)
    assert not model.gear.encoder_at_motor
    assert model.drive.measured_gain == pytest.approx(1, abs=0.002)


def test_a_slew_that_leads_its_commands_is_no_error_of_the_gear():
    runs = simulated_runs(make_config(**JIB, simulation=SOFT | {"drive_reset_s": 1.0}))
    late = [np.convolve(run.velocity, [0.5, 0.5])[:-1] for run in runs]
    model = learn([replace(run, velocity=each) for run, each in zip(runs, late, strict=True)])
    assert model.drive.measured_gain == pytest.approx(1, abs=0.0005)
    assert model.accuracy.gear_rad < 0.0005


def test_a_ramp_and_a_dead_band_are_found_beside_a_soft_drive():
    curve = learned(SOFT | {"drive_ramp_rad_s2": 0.042, "drive_dead_band_rad_s": 0.003}).drive.curve
    assert curve.ramp == pytest.approx(0.042, rel=0.02)
    assert curve.dead_band == pytest.approx(0.003, rel=0.15)


@pytest.mark.parametrize(
    "simulation", [WIND, {"slew_step_rad": 0.001, "drive_lag_s": 0.3}], ids=["wind", "encoder"]
)
def test_a_stiff_gear_is_not_taken_for_a_flawed_one(simulation):
    assert learned(simulation).gear is None
