"""`check` names what the crane did, and does not blame the sensors or the clock for it."""

from dataclasses import replace

import numpy as np
import pytest

import stillhook
from stillhook.checking.assessment import assess
from stillhook.experiments.excitation import design_input
from stillhook.recordings import write_run
from stillhook.run import Run
from stillhook.simulation.simulator import CraneState, SimulatedCrane
from tests.support import make_config, simulated_runs, write_config

CONFIG = make_config()


def failures(runs):
    return [found for found in assess(runs, CONFIG.crane).findings if found.level == "fail"]


def changing(seed, lowering=0.0, trolley=0.0):
    """Both are in m/s. The trolley runs for four seconds in the middle, and is not logged."""
    state, rows = CraneState(SimulatedCrane.from_config(CONFIG)), []
    commands = design_input(CONFIG, 0.0, seed, 30)
    for tick, command in enumerate(commands.tolist()):
        rows.append((*state.sway(), state.slew))
        state.crane = replace(state.crane, rope_length_m=1 + lowering * (tick - 300) / 20)
        state.advance(command, trolley=trolley * (250 <= tick < 340))
    noise = np.random.default_rng(seed).normal(0, 1e-4, (len(rows), 3))
    return Run(f"run_{seed}", commands, *(rows + noise).T)


@pytest.mark.parametrize("dead_band", [0.01, 0.02])
def test_our_own_inputs_are_read_from_quiet_sensors_behind_a_dead_band(tmp_path, dead_band):
    quiet = {"slew_noise_rad": 0, "slew_step_rad": 0.000383, "sway_noise_rad": 0}
    flaws = quiet | {"drive_dead_band_rad_s": dead_band}
    config = stillhook.load_config(write_config(tmp_path, simulation=flaws))
    for path in stillhook.simulate(config, runs=6):
        (run,) = stillhook.read_runs(path)
        assert run.notes == ()


def test_an_encoder_that_sticks_under_real_commands_is_still_refused(tmp_path):
    (run,) = simulated_runs(make_config(simulation={"slew_noise_rad": 0}), 1)
    first = np.abs(run.velocity).argmax() - 20
    run.slew[first:] = run.slew[first]
    write_run(tmp_path / "run.csv", run)
    with pytest.raises(stillhook.StillhookError, match="dead or stuck"):
        stillhook.read_runs(tmp_path / "run.csv")


@pytest.mark.parametrize("lowering", [0.012, -0.02])
def test_a_hoist_that_moved_is_the_only_failure(lowering):
    (found,) = failures([changing(seed, lowering * (-1) ** seed) for seed in range(4)])
    assert "the hoist has moved" in found.message


@pytest.mark.parametrize("speed", [0.08, -0.12])
def test_a_trolley_that_moved_is_named(speed):
    (found,) = failures([changing(seed, trolley=speed) for seed in range(4)])
    assert "a trolley moves" in found.message


def test_runs_at_two_ropes_are_not_taken_for_hoisting():
    longer = make_config(crane={"rope_length_m": 1.3, "tip_radius_m": 1.414})
    runs = simulated_runs(CONFIG, 2, 30) + simulated_runs(longer, 2, 30)
    found = failures([replace(run, name=f"run_{n}") for n, run in enumerate(runs)])
    assert any("two groups of runs disagree" in each.message for each in found)


def test_a_radial_that_is_not_measured_is_never_called_flipped():
    config = make_config(grid={"from_deg": 0, "to_deg": 10, "step_deg": 5})
    runs = [replace(run, radial=0 * run.radial) for run in simulated_runs(config, 3, 40)]
    assert any("not measured" in each.message for each in assess(runs, config.crane).findings)
    (found,) = failures([replace(run, tangential=-run.tangential) for run in runs])
    assert 'flip = ["tangential"]' in found.remedy
