"""On simulated cranes, `check` names each flaw that is there, and none that is absent."""

from dataclasses import replace

import numpy as np
import pytest

import stillhook
from benchmarks.causes import named
from stillhook.checking import assess_site
from stillhook.checking.causes import likely_cause
from stillhook.checking.losses import Losses, find_losses
from stillhook.checking.losses.brake import Brake
from stillhook.checking.surroundings import of_brake
from stillhook.simulation.simulator import SimulatedCrane
from stillhook.tables.reading import StoredTable
from stillhook.world.model.gear import Gear
from tests.support import JIB, assert_limits_hold, make_config, simulated_runs, write_config

pytestmark = pytest.mark.slow

BRAKE, TOP_SPEED = {"brake_opening_s": 0.5}, {"drive_top_speed_rad_s": 0.1}
WIND = {"gusts_rad": 0.0015, "wind_lean_rad": 0.005}
PLAY = {"backlash_rad": 0.003, "friction_rad_s2": 0.01}
ALONE = {
    "brake": BRAKE,
    "top speed": TOP_SPEED,
    "dead band": {"drive_dead_band_rad_s": 0.004},
    "slip": {"drive_slip_rad_s": 0.0015},
    "offset": {"drive_offset_rad_s": 0.002},
    "ramp": {"drive_ramp_rad_s2": 0.035},
    "twist": {"jib_hz": 0.6},
    "slings": {"sling_share": 0.3},
    "late sensor": {"sway_delay_s": 0.3, "sway_noise_rad": 0.001},
    "wind": WIND,
    "soft drive": {"drive_droop_s": 0.15, "drive_reset_s": 2.0, "friction_rad_s2": 0.01},
}


def site(folder, simulation, **more):
    config = stillhook.load_config(write_config(folder, **JIB, simulation=simulation, **more))
    stillhook.simulate(config, runs=3)
    return config


@pytest.mark.parametrize(
    "causes",
    [*([cause] for cause in ALONE), ["brake", "dead band"], ["brake", "top speed", "wind"]],
    ids=" and ".join,
)
def test_each_flaw_is_named_and_no_other(tmp_path, causes):
    simulation = {key: value for cause in causes for key, value in ALONE[cause].items()}
    result = stillhook.check(site(tmp_path, simulation))
    assert named(result) == set(causes)
    remedies = " ".join(finding["remedy"] for finding in result["findings"])
    assert ("can also hide a small play" in remedies) == ("wind" in causes)


@pytest.mark.parametrize("at_motor", [False, True])
def test_backlash_is_named_with_its_size_wherever_the_encoder_is(tmp_path, at_motor):
    result = stillhook.check(site(tmp_path, PLAY | {"encoder_at_motor": at_motor}))
    assert named(result) == {"backlash"}
    assert result["overall"]["backlash_rad"] == pytest.approx(0.003, rel=0.15)
    assert result["overall"]["wind_sway_rad"] < 0.0003
    (finding,) = result["findings"]
    assert "cm at the tip" in finding["message"]
    assert ("encoder is at the motor" in finding["remedy"]) == at_motor


def test_friction_and_slip_look_alike_behind_a_soft_drive_so_both_are_named(tmp_path):
    result = stillhook.check(site(tmp_path, {"drive_droop_s": 0.2, "friction_rad_s2": 0.01}))
    assert named(result) == {"soft drive"}
    (both,) = (finding for finding in result["findings"] if "cannot tell" in finding["message"])
    assert "0.002 rad/s slow" in both["message"]
    assert "lighter load" in both["remedy"]


def test_a_brake_is_found_behind_play_that_costs_more_way(tmp_path):
    config = site(tmp_path, PLAY | {"brake_opening_s": 0.2})
    assert find_losses(stillhook.load_runs(config)).brake is None
    result = stillhook.check(config)
    assert named(result) == {"brake", "backlash"}
    assert result["overall"]["brake_holds_s"] == pytest.approx(0.2, abs=0.03)


def test_friction_that_starts_the_boom_late_is_not_passed_off_as_a_brake(tmp_path):
    rubbing = {"drive_droop_s": 0.12, "friction_rad_s2": 0.0125, "jib_load_ratio": 0.05}
    findings = stillhook.check(site(tmp_path, rubbing | {"slew_step_rad": 0.0002}))["findings"]
    assert all("cannot tell" in f["message"] for f in findings if "brake" in f["message"])


def test_a_brake_in_doubt_is_named_with_its_rival_and_a_test():
    (finding,) = of_brake([Losses(brake=Brake(0.4, 2.0), in_doubt=True)], make_config())
    assert "whether a brake holds it for 0.4 s or friction and play" in finding.message
    assert finding.remedy.startswith("To tell which")


@pytest.mark.parametrize(
    ("wind", "play", "stray", "causes"),
    [
        (0.01, 0.003, 0.001, {"wind"}),
        (0.0, 0.003, 0.001, {"backlash"}),
        (0.0, 0.0, 0.001, {"encoder", "To tell which"}),
        (0.001, 0.0, 0.0, {"flex", "To tell which"}),
    ],
)
def test_a_misfit_is_put_down_only_to_what_may_be_there(small, tmp_path, wind, play, stray, causes):
    (tmp_path / "table").write_bytes(small[1])
    model = StoredTable(tmp_path / "table").envelope().model
    model = replace(model, gear=Gear(play_rad=play), drive=replace(model.drive, stray_rad=stray))
    said = likely_cause(model, {"wind_sway_rad": wind, "sway_rms_rad": 0.015})
    words = {"wind", "backlash", "encoder", "flex", "To tell which"}
    assert {word for word in words if word in said} == causes


def test_coarse_and_noisy_sensors_are_no_flaw(tmp_path):
    sensors = {"slew_step_rad": 0.0015, "slew_noise_rad": 0.0, "sway_noise_rad": 0.002}
    assert named(stillhook.check(site(tmp_path, sensors))) == set()


def test_a_table_is_learned_around_a_brake_and_stays_under_a_top_speed(tmp_path):
    config = site(tmp_path, BRAKE | TOP_SPEED)
    notes = " ".join(stillhook.build(config, tmp_path / "table", jobs=1)["provenance"]["notes"])
    assert "set [controller.brake] opening_s = 0.7" in notes
    assert "Set speed_rad_s = 0.09" in notes
    assert 0.09 < StoredTable(tmp_path / "table").sent(-0.7, 0.7).max() <= 0.095
    held_open = make_config(**JIB, simulation=TOP_SPEED)
    assert_limits_hold(held_open, tmp_path / "table", (0.96, 1.04))
    path = tmp_path / "recordings" / "simulated_01.csv"
    (run,), predicted = (
        stillhook.read_runs(path, config.recordings),
        stillhook.predict(config, path),
    )
    assert np.array_equal(predicted.velocity, run.velocity)
    assert np.std(predicted.tangential - run.tangential) < 0.1 * run.tangential.std()


def test_runs_with_the_brake_held_open_are_left_as_they_are():
    braked = simulated_runs(make_config(**JIB, simulation=BRAKE), 4)
    opened = simulated_runs(make_config(**JIB), 1)
    losses = find_losses([*opened, *braked[1:]])
    assert losses.brake.holds_s == pytest.approx(0.5, abs=0.03)
    assert losses.runs[0] is opened[0]
    assert not np.array_equal(losses.runs[1].velocity, braked[1].velocity)


@pytest.mark.parametrize(
    ("brake", "words"),
    [(None, ["has no brake"]), ({"opening_s": 0.3}, ["only 0.3 s"]), ({"opening_s": 0.5}, [])],
)
def test_a_brake_is_warned_of_until_the_configuration_gives_it_time(brake, words):
    config = make_config(controller={"brake": brake})
    found = list(of_brake([Losses(brake=Brake(0.5, 2.0))], config))
    assert len(found) == len(words)
    assert all(word in finding.message for word, finding in zip(words, found, strict=True))


def test_the_sway_from_wind_is_that_of_a_load_left_hanging(tmp_path):
    config = site(tmp_path, WIND)
    overall = assess_site(config).assessment.overall
    crane = replace(SimulatedCrane.from_config(config), wind_lean_rad=0.0, sway_noise_rad=0.0)
    still = np.zeros(round(10 * overall["swing_period_s"] / 0.05))
    ends = [crane.record(still, seed=seed).samples[-40:, 1:3] for seed in range(40)]
    assert overall["wind_sway_rad"] == pytest.approx(np.sqrt(2 * np.mean(np.square(ends))), rel=0.3)
