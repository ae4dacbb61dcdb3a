"""Each column becomes the channel that it is, at its true scale, or the doubt is refused."""

import csv
import math
import re

import numpy as np
import pytest

import stillhook
from stillhook.errors import ConfigError, RecordingError
from stillhook.recordings import write_run
from stillhook.simulation.simulator import SimulatedCrane
from tests.offline.recordings.samples import CLEAN, TIME, assert_clean, motion, read, save
from tests.support import make_config, write_config

CRANE = SimulatedCrane(drive_lag_s=0.2, sway_noise_rad=2e-4, slew_noise_rad=2e-4)


def renamed(columns, **labels):
    return {labels.get(key, key): values for key, values in columns.items()}


def logged(run):
    return {"time": run.time} | {
        channel: getattr(run, channel) for channel in ("velocity", "radial", "tangential", "slew")
    }


def on_change(values):
    return [f"{x:.9f}" if i == 0 or x != values[i - 1] else "" for i, x in enumerate(values)]


@pytest.mark.parametrize("command", ["Speed ref", "n_soll", "SpeedSetpoint", "Drive.SP", "x17"])
@pytest.mark.parametrize("measured", ["Speed", "velocity", "omega"])
def test_a_speed_beside_its_command_is_refused_until_one_is_named(tmp_path, command, measured):
    columns = renamed(motion(), velocity=command) | {measured: 0.093 * np.sin(0.9 * (TIME - 0.2))}
    with pytest.raises(RecordingError, match=f"both '{measured}' and '{command}'"):
        read(save(tmp_path, columns))
    run = assert_clean(tmp_path / "run.csv", names={"velocity": command})
    assert run.sources["velocity"].label == command


def test_other_commands_and_a_later_speed_raise_no_doubt(tmp_path):
    others = {
        "hoist_ref": np.cos(2.3 * TIME),
        "slew_target": motion()["slew"],
        "tacho": 0.1 * np.sin(0.9 * (TIME - 0.2)),
        "operator": ["on"] * len(TIME),
    }
    assert_clean(save(tmp_path, motion() | others))


@pytest.mark.parametrize(
    ("channel", "unit", "scale", "factor"),
    [
        ("velocity", "rpm", 1 / 800, math.tau / 60),
        ("velocity", "Hz", 0.004, 1),
        ("tangential", "V", -0.02, 1),
        ("slew", "deg", 1 / 40, math.pi / 180),
        ("slew", "counts", math.tau / 4096, 1),
    ],
)
def test_scale_applies_after_the_unit(tmp_path, channel, unit, scale, factor):
    columns = motion()
    columns[channel] = columns[channel] / scale / factor
    path = save(tmp_path, renamed(columns, **{channel: f"{channel} [{unit}]"}))
    assert assert_clean(path, scale={channel: scale}).sources[channel].scale == scale
    with pytest.raises(RecordingError, match="scale = "):
        read(path)


@pytest.mark.parametrize(("channel", "gear"), [("velocity", 800), ("velocity", 7), ("slew", 150)])
def test_the_offered_scale_fits(tmp_path, channel, gear):
    columns = motion()
    columns[channel] = columns[channel] * gear
    with pytest.raises(RecordingError) as refusal:
        read(save(tmp_path, columns))
    offered = re.search(rf"scale = {{ {channel} = (\S+) }}", str(refusal.value))
    assert float(offered[1]) == pytest.approx(1 / gear, rel=0.01)


@pytest.mark.parametrize("scale", [{"velocity": 0}, {"time": 2}, {"slew": math.inf}])
def test_a_scale_that_means_nothing_is_refused(tmp_path, scale):
    with pytest.raises(ConfigError, match=r"recordings\.scale"):
        stillhook.load_config(write_config(tmp_path, recordings={"files": ["*"], "scale": scale}))


def test_our_files_state_their_units_and_keep_their_names(tmp_path):
    (run,) = read(save(tmp_path, motion()))
    write_run(tmp_path / "ours.csv", run)
    assert_clean(tmp_path / "ours.csv", units={"radial": "deg", "velocity": "rpm", "time": "ms"})
    edited = (tmp_path / "ours.csv").read_text().replace("si_units", "SI Units")
    assert_clean(save(tmp_path, edited), units={"radial": "deg"})
    with (tmp_path / "ours.csv").open() as file:
        assert [float(row["velocity"]) for row in csv.DictReader(file)] == list(run.velocity)
    assert np.allclose(np.loadtxt(tmp_path / "ours.csv", delimiter=",", skiprows=1)[:, 1:5], CLEAN)


def test_a_merged_file_reads_back_under_the_same_scale(tmp_path):
    columns = motion()
    columns["velocity"] = columns["velocity"] * 800
    logs = [
        save(tmp_path, {key: columns[key] for key in keys}, name)
        for name, keys in (
            ("a.csv", ("time", "velocity", "slew")),
            ("b.csv", ("time", "radial", "tangential")),
        )
    ]
    keys = {"scale": {"velocity": 1 / 800}}
    config = make_config(recordings={"files": ["*"], **keys})
    stillhook.merge(*logs, tmp_path / "both.csv", config=config)
    assert_clean(tmp_path / "both.csv", **keys)


@pytest.mark.parametrize("low", [0, -180])
def test_sway_that_wraps_is_joined(tmp_path, low):
    columns = motion()
    for axis in ("radial", "tangential"):
        columns[f"{axis} [deg]"] = np.degrees(columns.pop(axis)) % 360 + low
    (run,) = read(save(tmp_path, columns))
    assert np.ptp(run.samples - CLEAN, axis=0).max() < 1e-8


@pytest.mark.parametrize(
    "commands",
    [
        np.repeat([0, 0.1, -0.05, 0, 0.15, 0], 70),
        np.clip(0.3 * np.sin(np.arange(420) * 0.02), -0.1, 0.1),
        np.round(0.05 * np.sin(np.arange(420) * 0.02), 2),
    ],
)
def test_a_command_logged_on_change_is_held(tmp_path, commands):
    truth = CRANE.record(commands.astype(float))
    (run,) = read(save(tmp_path, logged(truth) | {"velocity": on_change(truth.velocity)}))
    np.testing.assert_allclose(run.samples, truth.samples, atol=1e-8)


def test_an_encoder_logged_on_change_is_held(tmp_path):
    truth = SimulatedCrane(drive_lag_s=0.5).record(np.repeat([0, 0.02, 0, -0.02, 0.0], 100))
    counted = np.round(truth.slew, 3)
    (run,) = read(save(tmp_path, logged(truth) | {"slew": on_change(counted)}))
    np.testing.assert_allclose(run.slew, counted, atol=1e-8)


@pytest.mark.parametrize("first", range(60, 330, 30))
@pytest.mark.parametrize("lost", [20, 70])
def test_a_lost_command_is_never_held(tmp_path, first, lost):
    truth = CRANE.record(0.1 * np.sin(np.arange(460) * 0.09))
    cells = on_change(truth.velocity)
    cells[first : first + lost] = [""] * lost
    assert len(read(save(tmp_path, logged(truth) | {"velocity": cells}))) == 2
