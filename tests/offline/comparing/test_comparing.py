"""`compare` on recordings of a simulated crane."""

import json

import numpy as np
import pytest

import stillhook
from stillhook.comparing import waypoint
from stillhook.comparing.judging import judge
from stillhook.comparing.methods import METHODS
from stillhook.comparing.shapers import SHAPERS
from tests.support import make_config, write_config

SMALL_PLANNER = {"depth": 160, "columns": 700}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    stillhook.simulate(stillhook.load_config(write_config(folder)))
    return folder


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    monkeypatch.setattr(waypoint, "STARTS", (0.5, 1.0))
    monkeypatch.setattr("stillhook.comparing.judging.ROPES", 9)


def test_a_backward_move_by_every_method(cli, folder, tmp_path):
    config, plot = write_config(folder, planner=SMALL_PLANNER), tmp_path / "plot.png"
    result = json.loads(cli("compare", config, "--from", 10, "--to", -5, "-o", plot, "--json"))
    rows = {row["method"]: row for row in result["methods"]}
    assert list(rows) == list(METHODS)
    assert all(row["found"] for row in rows.values())
    assert result["simulator"]["rope_length_m"] == pytest.approx(1, rel=0.01)
    assert result["simulator"]["tip_radius_m"] == pytest.approx(2**0.5, rel=0.03)
    for name in ("fastest", "waypoint (our limits)", *SHAPERS):
        assert rows[name]["broken"] == {}
        assert rows[name]["duration_s"] >= rows["fastest"]["duration_s"]
        assert 0 < rows[name]["time_to_target_s"] < rows[name]["duration_s"]
        assert rows[name]["residual_sway_rad"] <= rows[name]["residual_rope_error_rad"]
    assert {"jerk_rad_s3", "residual_sway_rad"} <= set(rows["trapezoid"]["broken"])
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_method_without_a_move_does_not_end_the_comparison(cli, folder, monkeypatch):
    two = {name: METHODS[name] for name in ("paper", "trapezoid")}
    monkeypatch.setattr("stillhook.comparing.comparison.METHODS", two)
    config = write_config(folder, planner={"depth": 160, "columns": 40})
    text = cli("compare", config, "--from", 0, "--to", 20)
    assert "no move found" in text
    assert "paper: columns (40) must be at least" in text
    assert "trapezoid breaks residual_sway_rad" in text
    assert "simulated" in text
    assert "favours" in text


def test_a_zero_move_takes_no_time(folder):
    rows = stillhook.compare(stillhook.load_config(write_config(folder)), 0.1, 0.1).summary
    for row in rows["methods"]:
        assert row["duration_s"] == row["time_to_target_s"] == row["peak_sway_rad"] == 0
        assert row["broken"] == {}


def test_refusals(cli, folder):
    config = write_config(folder)
    assert "outside the grid" in cli("compare", config, "--from", 0, "--to", 30.1, code=1)
    assert ".png" in cli("compare", config, "--from", 0, "--to", 5, "-o", config, code=2)
    with pytest.raises(stillhook.StillhookError, match="outside the grid"):
        stillhook.compare(stillhook.load_config(config), np.nan, 0)


def test_recordings_that_fail_check_are_refused(cli, tmp_path):
    config = write_config(tmp_path, simulation={"sway_noise_rad": 0.05})
    stillhook.simulate(stillhook.load_config(config), runs=1)
    assert "fail `stillhook check`" in cli("compare", config, "--from", 0, "--to", 5, code=1)


def test_time_to_target_counts_the_last_arrival():
    crane, config = stillhook.SimulatedCrane(), make_config()
    there_and_back = np.repeat([0.1, -0.1], [60, 20])
    outcome = judge(crane, there_and_back, 0, 0.2, config)
    assert outcome.figures["time_to_target_s"] == pytest.approx(3.65, abs=0.051)
    assert outcome.figures["effort_rad2_s"] == pytest.approx(0.04)
    short = judge(crane, there_and_back, 0, 0.3, config)
    assert short.figures["time_to_target_s"] is None
    assert short.broken["distance_error_rad"]["value"] == pytest.approx(0.1)
