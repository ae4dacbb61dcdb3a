"""Moves, corrections and faults of both axes, judged on the simulated crane's true motion."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.closed_loop import OwnPlant
from benchmarks.two_axes import slewed_with_a_sensor
from stillhook import SimulatedCrane
from stillhook.tables.reading import StoredTable
from stillhook_edge.axes.gate import POSITION, STOP
from stillhook_shared import protocol as p
from stillhook_shared.refusal import Refusal
from stillhook_shared.table import finish
from stillhook_tools.board.settings import with_corrections
from tests.support import FIXTURES, plain_table, small_with_trolley

PERIOD = 40


def seeded_places(count):
    random = np.random.default_rng(24)
    return random.uniform([-30, 0.5, -30, 0.5], [30, 1.5, 30, 1.5], (count, 4)).tolist()


def commands(site):
    return np.array([site.column("command"), [outward for outward, _ in site.places]])


@pytest.mark.parametrize(
    "move", [(-30, 1.5, 30, 0.5), (30, 0.5, 30, 1.5), (0, 1.5, 0.01, 1.499), *seeded_places(6)]
)
def test_the_board_plays_the_verified_move_and_lands_at_its_place(site_at, move):
    site = site_at(*move[:2], flaws={"slew_noise_rad": 0})
    site.go(*move[2:])
    site.finish()
    site.run(PERIOD)

    stored = StoredTable(FIXTURES / "format-3-trolley.msgpack")
    planned = stored.both(math.radians(move[2] - move[0]), move[1], move[3])
    played = commands(site)[:, commands(site).any(axis=0)]
    assert site.controller.outcome == p.ARRIVED
    assert played == pytest.approx(planned[:, planned.any(axis=0)], abs=1e-4)
    assert site.column("sway").max() <= 0.035
    assert site.column("sway")[-PERIOD:].max() <= 0.0017
    assert site.plant.slew == pytest.approx(math.radians(move[2]), abs=1e-4)
    assert site.plant.radius_m == pytest.approx(move[3], abs=1e-3)


@pytest.mark.parametrize("move", seeded_places(4))
def test_a_corrected_move_lands_from_a_swing_on_drives_that_are_off(site_at, move):
    flaws = {"drive_gain": 0.97, "trolley_gain": 1.03}
    site = site_at(*move[:2], swing=0.008 + 0.008j, corrected=True, flaws=flaws)
    site.go(*move[2:])
    site.finish()
    site.run(PERIOD)
    assert site.controller.outcome == p.ARRIVED
    assert site.column("sway")[-PERIOD:].max() <= 0.003
    assert site.plant.slew == pytest.approx(math.radians(move[2]), abs=0.001)
    assert site.plant.radius_m == pytest.approx(move[3], abs=0.005)


@pytest.mark.parametrize("radius", [0.6, 1.4])
@pytest.mark.parametrize("direction", [0, 45, 90, 135])
def test_calm_takes_out_a_swing_in_any_direction_and_returns(site_at, radius, direction):
    site = site_at(0, radius, cmath.rect(0.02, math.radians(direction)), corrected=True)
    site.calm()
    site.finish()
    site.run(PERIOD)
    assert site.controller.outcome == p.ARRIVED
    assert site.column("sway")[-PERIOD:].max() <= 0.002
    assert (site.plant.slew, site.plant.radius_m) == pytest.approx((0, radius), abs=0.005)


@pytest.mark.parametrize("axis", ["drive_fault", "trolley_fault"])
def test_a_fault_of_one_axis_puts_both_on_the_quickest_ramp_within_a_tick(site_at, axis):
    site = site_at(-25, 0.6)
    site.go(25, 1.4)
    site.run(60)
    setattr(site, axis, True)
    site.run(1)
    before = commands(site)[:, -1]
    site.run(1)
    assert before.min() > 0.05
    assert before - commands(site)[:, -1] == pytest.approx([0.01, 0.01], abs=2e-5)
    site.finish()
    assert site.controller.fault == p.DRIVE_FAULT
    assert site.controller.trolley_faulted == (axis == "trolley_fault")


def test_each_stick_moves_its_own_axis_and_leaves_the_load_nearly_still(site_at):
    site = site_at(0, 1.0)
    site.stick = site.trolley_stick = 0.0
    site.run(2)
    site.trolley_stick = -0.6
    site.run(20)
    assert not site.column("command").any()
    site.stick = 0.6
    site.run(20)
    assert commands(site)[0, -1] > 0 > commands(site)[1, -1]
    site.stick = site.trolley_stick = 0.0
    site.finish()
    assert not site.controller.fault
    assert site.column("sway")[-10:].max() <= 0.004


@pytest.mark.parametrize(
    ("start", "target", "words"), [(1.0, 1.6, "1.60 m, is outside"), (0.4, 1.0, "jog it inside")]
)
def test_a_radius_outside_the_table_is_refused(site_at, start, target, words):
    with pytest.raises(Refusal, match=f"outside_grid.*{words}"):
        site_at(0, start).go(10, target)


def test_a_table_that_only_slews_is_refused(site_at, tmp_path):
    site = site_at(0, 1.0)
    (tmp_path / "board" / "table_a").write_bytes(plain_table())
    site.restart()
    assert site.controller.store.problem.startswith("no_trolley")


@pytest.mark.parametrize("stopped", [False, True])
@pytest.mark.parametrize(("stick", "other"), [("stick", 1), ("trolley_stick", 0)])
def test_a_stick_never_speeds_up_the_other_axis(site_at, stick, other, stopped):
    site = site_at(-25, 0.6)
    site.stick = site.trolley_stick = 0.0
    site.go(25, 1.4)
    site.run(25)
    if stopped:
        site.controller.stop(True, p.LINK)
        site.run(2)
    first = len(site.rows) - 1
    setattr(site, stick, 0.3)
    site.run(80)
    speeds = commands(site)[other, first:]
    assert site.controller.owner == p.STICK
    assert speeds[0] > 0.02
    assert (np.diff(speeds) <= 0).all()
    assert speeds[-1] == 0


def test_the_stick_of_a_dead_axis_still_stops_another_source(site_at):
    site = site_at(-20, 1.0)
    site.stick = site.trolley_stick = 0.0
    site.trolley_fault = True
    site.run(2)
    finish(site.dispatcher.orders.jog(100_000, None, p.LINK, POSITION))
    site.run(10)
    site.trolley_stick = 1.0
    site.run(2)
    assert site.controller.state == p.STOPPING


def test_an_inhibit_does_not_bar_a_move_whose_trolley_is_there_already(site_at):
    site = site_at(0, 1.0)
    site.controller.trolley.axis.gate.switched = STOP
    with pytest.raises(Refusal, match="inhibited: trolley"):
        site.go(10, 1.05)
    site.go(10, 1.001)
    site.finish()
    assert site.controller.outcome == p.ARRIVED


def test_with_a_radius_sensor_alone_the_sway_is_corrected_far_inside(tmp_path):
    config, table = small_with_trolley()
    config = with_corrections(config).model_copy(update={"trolley": None})
    crane = replace(SimulatedCrane.from_config(config), sway_noise_rad=5e-5)
    plant = OwnPlant(crane, math.radians(-28), 0.01j, radius_m=0.5)
    assert slewed_with_a_sensor(config, table, plant) <= 0.002
