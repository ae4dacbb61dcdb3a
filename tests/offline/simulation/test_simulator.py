"""The simulated crane against closed forms, and the test inputs against their limits."""

import numpy as np
import pytest

from stillhook.errors import ConfigError
from stillhook.experiments.excitation import design_input
from stillhook.simulation.simulator import SimulatedCrane
from tests.support import make_config


def test_a_speed_step_starts_the_textbook_swing():
    _, tangential, _ = SimulatedCrane(2.0, 3.0).respond(np.full(200, 0.001))
    frequency = np.sqrt(9.81 / 2)
    expected = -1.5 * 0.001 / frequency * np.sin(frequency * np.arange(200) * 0.05)
    assert tangential == pytest.approx(expected, abs=0.02 * expected.max())


def test_steady_slewing_gives_the_conical_pendulum():
    radial, tangential, _ = SimulatedCrane(2.0, 3.0, 0.5, damping=0.5).respond(np.full(600, 0.6))
    lean = radial[-1]
    assert np.tan(lean) == pytest.approx(0.6**2 * (3 + 2 * np.sin(lean)) / 9.81, rel=0.08)
    assert lean > abs(tangential[-1])


def test_the_drive_has_its_gain_and_lag():
    *_, slew = SimulatedCrane(drive_lag_s=0.3, drive_gain=0.9).respond(np.full(101, 0.1))
    assert slew[100] == pytest.approx(0.09 * (5 - 0.3))


def test_a_batch_equals_single_runs():
    commands = np.random.default_rng(0).normal(0, 0.05, (3, 50))
    crane = SimulatedCrane(drive_lag_s=0.1)
    assert np.array(crane.respond(commands))[:, 1] == pytest.approx(
        np.array(crane.respond(commands[1]))
    )


def test_noise_is_seeded_and_of_the_stated_size():
    crane = SimulatedCrane(sway_noise_rad=0.001, slew_noise_rad=0.01)
    run = crane.record(np.zeros(2000), seed=4)
    assert np.array_equal(run.samples, crane.record(np.zeros(2000), seed=4).samples)
    assert run.samples[:, 1:].std(axis=0) == pytest.approx([0.001, 0.001, 0.01], rel=0.1)


@pytest.mark.parametrize("rope", [0.5, 3.0, 30.0])
@pytest.mark.parametrize("seed", range(3))
def test_inputs_keep_every_limit_and_still_excite(rope, seed):
    config = make_config(crane={"rope_length_m": rope}, grid={"from_deg": -10, "to_deg": 10})
    velocity = design_input(config, 0.1, seed)
    crane = SimulatedCrane.from_config(config).with_rope((0.85, 1.0, 1.15)[seed])
    radial, tangential, slew = crane.respond(velocity, 0.1)
    assert np.abs(velocity).max() <= 0.17
    assert np.abs(np.diff(np.pad(velocity, 1))).max() <= 0.2 * 0.05
    assert np.abs(slew).max() <= np.radians(10)
    assert velocity.sum() == pytest.approx(0, abs=1e-9)
    assert 0.005 < np.hypot(radial, tangential).max() <= 0.035


def test_an_input_needs_room_and_time():
    with pytest.raises(ConfigError, match="start inside the grid"):
        design_input(make_config(), 1.0, 0)
    with pytest.raises(ConfigError, match="ask for 17 to 3600 s"):
        design_input(make_config(), 0.0, 0, seconds=5)
