"""Wind, play and hoisting, on the true motion of the simulated tower."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.closed_loop import OwnPlant, PlantSite
from benchmarks.site_moves import lowered, windy_delay
from stillhook.simulation.simulator import SimulatedCrane
from stillhook_shared import protocol as p
from stillhook_shared.refusal import Refusal
from stillhook_tools.board.settings import with_corrections


def plant(config, start=0.0, seed=0, **flaws):
    return OwnPlant(replace(SimulatedCrane.from_config(config), **flaws), start, 0, seed)


def test_in_gusts_corrected_moves_take_at_most_a_quarter_longer_than_planned(tower):
    windy = plant(tower[0], gusts_rad=0.0015, wind_lean_rad=0.005)
    longer, worst_miss = windy_delay(*tower, windy, moves=12)
    assert longer <= 0.25
    assert worst_miss <= 0.001


def test_only_a_motion_that_starts_makes_the_board_forget_some_of_the_gusts(tmp_path, tower):
    site = PlantSite(tmp_path, with_corrections(tower[0]), tower[1], plant(tower[0]))
    site.plant._state.pull(0.05j)
    site.run(400)
    site.controller.load.gusts = 1600
    with pytest.raises(Refusal, match="sway_at_start"):
        site.move(10)
    assert site.controller.load.gusts == 1600
    site.calm()
    site.run(5)
    assert site.controller.load.gusts == 1500


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize(("after_s", "speed"), [(0.5, 0.5), (5, 0.5), (2, 0.25), (12, 0.5)])
def test_lowering_by_6_m_in_a_move_of_75_degrees(tower, corrected, after_s, speed):
    start = math.radians(-40)
    move = lowered(*tower, plant(tower[0], start), after_s, speed, corrected)
    assert (move.outcome, move.outside_promise) == (p.ARRIVED, True)
    assert move.miss <= 0.003
    assert move.left <= 0.01


def test_a_move_in_which_the_load_is_raised_arrives_too(tower):
    move = lowered(*tower, plant(tower[0], math.radians(-40)), 2, -0.5, False)
    assert (move.outcome, move.outside_promise) == (p.ARRIVED, True)
    assert move.miss <= 0.003
    assert move.left <= 0.03


def test_without_hoisting_it_changes_no_command_and_keeps_the_promise(tmp_path, tower):
    commands = []
    for follows in (False, True):
        config = with_corrections(tower[0], False, False, follow_hoist=follows)
        site = PlantSite(tmp_path, config, tower[1], plant(config), rope=True)
        site.move(30)
        site.finish()
        assert not site.controller.unpromised
        commands.append(np.trim_zeros(site.column("command")).tolist())
    assert commands[0] == commands[1]


@pytest.mark.parametrize("upset", [{"enabled": False}, {"drive_fault": True}])
@pytest.mark.parametrize("lowers_from", [60, 10_000], ids=["on the way", "in the landing"])
def test_after_hoisting_a_landing_still_ends_when_the_drive_is_lost(
    tmp_path, tower, upset, lowers_from
):
    config = with_corrections(tower[0], follow_hoist=True)
    site = PlantSite(tmp_path, config, tower[1], plant(config, drive_gain=0.97), rope=True)
    site.move(40)
    first = len(site.rows)
    while not site.controller.slew.gate._landing:
        site.plant.lowering = 0.5 * (0 <= len(site.rows) - first - lowers_from < 120)
        site.run(1)
    site.plant.lowering = 10.0
    site.run(3)
    assert site.controller.driven
    vars(site).update(upset)
    site.plant.lowering, first = 0.0, len(site.rows)
    site.finish()
    assert not site.column("command", first + 10).any()


def pushed_after_the_landing(tmp_path, tower, push, then=lambda _: None):
    """The encoder's reading jumps once the commands have ended, as when the boom crosses play."""
    site = PlantSite(tmp_path, with_corrections(tower[0]), tower[1], plant(tower[0]))
    site.run(200)
    site.move(10)
    while site.controller.driven:
        site.run(1)
    site.run(20)
    site.misread, first = lambda seen: (*seen[:2], seen[2] + push), len(site.rows)
    then(site)
    site.finish()
    return site, site.plant.slew + push - math.radians(10), site.column("command", first)


@pytest.mark.parametrize("push", [0.002, -0.004])
def test_a_boom_that_is_pushed_off_its_target_creeps_back(tmp_path, tower, push):
    site, miss, commands = pushed_after_the_landing(tmp_path, tower, push)
    assert site.controller.outcome == p.ARRIVED
    assert abs(miss) <= 0.0005
    assert np.abs(commands).max() <= tower[0].limits.speed_rad_s / 100
    assert site.column("sway")[-100:].max() <= tower[0].limits.residual_sway_rad


@pytest.mark.parametrize(
    "then",
    [
        lambda site: site.controller.stop(),
        lambda site: site.controller.lose_owner(),
        lambda site: setattr(site, "enabled", False),
        lambda site: setattr(site.controller.slew.gate, "forbidden", 2),
    ],
    ids=["stop", "silence", "enable low", "inhibit"],
)
def test_no_creep_follows_where_a_motion_may_no_longer_start(tmp_path, tower, then):
    site, _, commands = pushed_after_the_landing(tmp_path, tower, 0.002, then)
    assert not commands.any()
    assert not site.controller.fault


def test_a_creep_that_the_encoder_does_not_show_is_short_and_not_repeated(tmp_path, tower):
    def freeze(site):
        stuck = site.plant.slew + 0.002
        site.misread = lambda seen: (*seen[:2], stuck)

    site, *_ = pushed_after_the_landing(tmp_path, tower, 0.002, freeze)
    true_miss = site.plant.slew + 0.002 - math.radians(10)
    assert -tower[0].controller.arrival_rad - 0.0003 <= true_miss < 0


def test_a_miss_that_no_play_explains_stays_a_fault(tmp_path, tower):
    site, _, commands = pushed_after_the_landing(tmp_path, tower, 0.01)
    assert (site.controller.fault, commands.any()) == (p.MISSED, False)
