"""From recordings of slew and trolley to a table, judged on simulated cranes."""

import shutil
from collections import Counter

import numpy as np
import pytest

import stillhook
from benchmarks import two_axes
from benchmarks.board import wired
from stillhook.errors import StillhookError
from stillhook.fastest.two_axes.sheet import _stubborn
from stillhook.simulation.trials import judge_run, try_place
from stillhook.tables.places import Mesh
from stillhook.tables.reading import StoredTable
from stillhook_tools.board.settings import board_settings
from tests.edge.wirings import TWO_AXES
from tests.support import FIXTURES, assert_limits_hold, edited, make_config, write_config

FIXTURE = FIXTURES / "format-3-trolley.msgpack"
FLAWED = {
    "trolley": {"step_m": 0.5},
    "grid": {"from_deg": -10, "to_deg": 10},
    "limits": {"residual_sway_rad": 0.003},
    "simulation": {"trolley_gain": 0.94, "trolley_slip_m_s": 0.004, "trolley_lag_s": 0.2},
}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    config = stillhook.load_config(write_config(tmp_path_factory.mktemp("site"), **FLAWED))
    stillhook.simulate(config, runs=6)
    return config


def assert_places_are_reached(config, stored, count):
    crane, limits = stillhook.SimulatedCrane.from_config(config), config.limits
    for number, (way, start, target) in enumerate(two_axes.seeded_moves(config, count)):
        commands = stored.both_sent(stored.both(way, start, target))
        run = try_place(crane.with_rope((0.96, 1.04)[number % 2]), commands, start)
        figures = judge_run(run, way).figures
        assert figures["peak_sway_rad"] <= limits.sway_rad
        assert figures["residual_sway_rad"] <= limits.residual_sway_rad
        assert figures["distance_error_rad"] <= 0.0005
        assert run.radius[-1] == pytest.approx(target, abs=0.005)
        assert np.abs(commands[1]).max() <= config.trolley.speed_m_s


@pytest.mark.slow
def test_a_trolley_with_a_flawed_drive_is_learned_and_keeps_the_limits(recorded):
    overall = stillhook.check(recorded)["overall"]
    assert (overall["trolley_gain"], overall["trolley_lag_s"]) == pytest.approx((0.94, 0.2), 0.02)
    stillhook.build(recorded, recorded.folder / "table", jobs=1)
    assert_places_are_reached(recorded, StoredTable(recorded.folder / "table"), 30)


@pytest.mark.slow
def test_the_referees_trolley_keeps_its_limits_and_its_times():
    page = two_axes.tables("trolley")
    assert not page.missed, page.text


def test_a_run_that_moves_the_trolley_is_predicted(recorded):
    path = sorted((recorded.folder / "recordings").iterdir())[2]
    (run,) = stillhook.read_runs(path, trolley=True)
    error = stillhook.predict(recorded, path).radial - run.radial
    assert run.trolley.any()
    assert error[:400].std() <= 0.15 * run.radial[:400].std()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"recordings": {"flip": ["radius"]}}, "radius"),
        ({"recordings": {"files": ["recordings/*[12].csv"]}}, "the trolley moves alone in 0 s"),
        ({"crane": {"tip_radius_m": 1.2}}, "with the trolley at 1 m"),
    ],
)
def test_recordings_that_cannot_teach_the_trolley_are_refused(recorded, tmp_path, change, words):
    shutil.copytree(recorded.folder / "recordings", tmp_path / "recordings")
    config = stillhook.load_config(write_config(tmp_path, **FLAWED | change))
    with pytest.raises(StillhookError, match=words):
        stillhook.build(config, tmp_path / "table", jobs=1)


def test_a_stored_table_still_reaches_its_places():
    assert_places_are_reached(make_config(trolley={}), StoredTable(FIXTURE), 14)


@pytest.mark.parametrize("radius", [0.5, 1.5])
def test_a_reader_that_skips_the_trolley_has_a_table_for_slewing(tmp_path, radius):
    content = edited(FIXTURE.read_bytes(), lambda table: (table.pop("trolley"), table.pop("reach")))
    (tmp_path / "table").write_bytes(content)
    assert_limits_hold(make_config(crane={"tip_radius_m": radius}), tmp_path / "table", [1.0])


def test_a_trolley_that_does_not_suit_its_slew_is_refused(tmp_path):
    other = (FIXTURES / "format-3-distance.msgpack").read_bytes()
    data = edited(FIXTURE.read_bytes(), lambda table: table.update(trolley=other))
    (tmp_path / "table").write_bytes(data)
    with pytest.raises(StillhookError, match="do not suit their knots"):
        stillhook.inspect(tmp_path / "table")


def test_export_writes_both_axes(tmp_path):
    stillhook.export(FIXTURE, 0, 0.3, tmp_path / "move.csv", from_radius_m=1.2, to_radius_m=0.7)
    rows = np.genfromtxt(tmp_path / "move.csv", delimiter=",", names=True)
    assert rows["velocity"].sum() / 20 == pytest.approx(0.3, abs=1e-4)
    assert rows["trolley"].sum() / 20 == pytest.approx(-0.5, abs=1e-3)
    assert rows["radius"][0] == 1.2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"trolley": {"step_m": 0.3}}, "must divide the range"),
        ({"trolley": {"to_m": 0.4}}, "must exceed from_m"),
        ({"trolley": {}, "crane": {"tip_radius_m": 2.0}}, "inside the trolley's 0.5 to 1.5 m"),
        ({"trolley": {}, "planner": {"method": "paper"}}, "only slews"),
        ({"controller": {"keep_out": TWO_AXES["keep_out"]}}, "needs a trolley"),
    ],
)
def test_a_wrong_configuration_names_its_cause(tmp_path, changes, words):
    with pytest.raises(StillhookError, match=words):
        stillhook.load_config(write_config(tmp_path, **changes))


@pytest.mark.parametrize(
    ("both", "own", "words"),
    [
        ({"reply_delay_s": 0.005}, {}, None),
        ({"reply_delay_s": 0.006}, {}, "of a 50 ms tick"),
        ({"baud": 19_200}, {}, "a UART of its own"),
        ({}, {"unit": 1}, "give each its own"),
        ({}, {"baud": 57_600}, "the same baud"),
    ],
)
def test_install_does_the_arithmetic_of_a_shared_line(both, own, words):
    trolley = TWO_AXES["trolley"] | {"modbus": TWO_AXES["trolley"]["modbus"] | both | own}
    keys = TWO_AXES | {"modbus": TWO_AXES["modbus"] | both, "trolley": trolley}
    config = wired(make_config(trolley={}), **keys)
    if words:
        with pytest.raises(StillhookError, match=words):
            board_settings(config)
    else:
        assert board_settings(config)["trolley"]["modbus"]["unit"] == 2


def test_only_a_blend_that_outlasts_two_repairs_gets_a_new_knot():
    mesh, failed = Mesh([0, 100, 400, 800], [0, 600]), [(600, 0), (400, 300), (50, 0)]
    assert not _stubborn(mesh, failed, Counter({(400, 0): 1}))
    assert _stubborn(mesh, failed, Counter({(400, 0): 2, (100, 0): 2})) == {(400, 800)}
