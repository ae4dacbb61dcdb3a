"""The hook's true place stays out of a zone, whoever moves it."""

import cmath
import math

import numpy as np
import pytest

from stillhook_edge.axes.gate import SLOW
from stillhook_shared import protocol as p
from stillhook_shared.refusal import Refusal

OFFICE = {"name": "site office", "from_deg": 10, "to_deg": 20, "from_m": 1.1, "to_m": 1.3}


def entered(site):
    places = (cmath.polar(ground) for _, ground in site.places)
    return any(1.1 <= radius <= 1.3 and 10 <= math.degrees(slew) <= 20 for radius, slew in places)


def hold(site, slew, trolley, ticks):
    site.stick = site.trolley_stick = 0.0
    site.run(2)
    site.stick, site.trolley_stick = slew, trolley
    site.run(ticks)
    site.stick = site.trolley_stick = 0.0
    site.finish()


def test_a_move_through_a_zone_is_refused_by_name_and_two_moves_go_round(site_at):
    site = site_at(-10, 1.2, keep_out=[OFFICE])
    with pytest.raises(Refusal, match=r"keep_out.*'site office'"):
        site.go(29, 1.2)
    for place in ((-10, 0.8), (29, 0.8), (29, 1.2)):
        site.go(*place)
        site.finish()
        assert site.controller.outcome == p.ARRIVED
    assert not entered(site)


@pytest.mark.parametrize("seed", range(6))
def test_no_move_that_is_taken_enters_the_zone_however_it_is_stopped(site_at, seed):
    random, taken = np.random.default_rng(seed), 0
    for _ in range(8):
        site = site_at(random.uniform(-20, 2), random.uniform(0.6, 1.45), keep_out=[OFFICE])
        try:
            site.go(random.uniform(0, 30), random.uniform(0.5, 1.5))
        except Refusal as refusal:
            assert refusal.name == "keep_out"  # noqa: PT017
            continue
        site.run(random.integers(10, 150))
        site.controller.stop(bool(random.integers(2)), p.LINK)
        site.finish()
        taken += 1
        assert not entered(site)
    assert taken


@pytest.mark.parametrize(
    ("start", "sticks"),
    [((-20, 1.2), (1, 0)), ((15, 0.55), (0, 1)), ((-15, 0.65), (1, 1)), ((29, 1.2), (-1, 0))],
)
def test_a_jog_stops_short_with_no_fault_and_can_go_back(site_at, start, sticks):
    site = site_at(*start, keep_out=[OFFICE])
    hold(site, *sticks, 200)
    stopped = site.plant.ground
    hold(site, -sticks[0], -sticks[1], 30)
    assert not entered(site)
    assert not site.controller.fault
    assert abs(site.plant.ground - stopped) > 0.02


@pytest.mark.parametrize("sticks", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_a_hook_inside_a_zone_can_be_jogged_out_in_any_direction(site_at, sticks):
    site = site_at(15, 1.2, keep_out=[OFFICE])
    hold(site, *sticks, 40)
    site.places[:-1] = []
    assert not entered(site)
    assert not site.controller.fault


def test_a_zone_counts_on_every_turn(site_at):
    site = site_at(-10, 1.2, keep_out=[OFFICE | {"from_deg": -350, "to_deg": -340}])
    with pytest.raises(Refusal, match="keep_out"):
        site.go(29, 1.2)
    hold(site, 1, 0, 200)
    assert not entered(site)


def test_an_encoder_that_dies_does_not_free_a_stick_that_is_held_against_a_zone(site_at):
    site = site_at(-5, 1.2, keep_out=[OFFICE])
    site.stick = 0.0
    site.run(2)
    site.stick = 1.0
    site.run(150)
    held, site.radius_alive = site.plant.slew, False
    site.run(100)
    assert site.plant.slew == pytest.approx(held, abs=0.002)
    hold(site, -1, 0, 30)
    assert site.plant.slew < held - 0.02


def test_the_room_for_the_swing_is_that_at_the_hooks_own_radius(site_at):
    """It is 7.3 cm. Further in it is a wider angle, so the trolley stops short too."""
    site = site_at(-10, 1.4, keep_out=[OFFICE | {"from_m": 0.2, "to_m": 2}])

    def room():
        return site.plant.radius_m * math.sin(math.radians(10) - site.plant.slew)

    hold(site, 1, 0, 200)
    assert 0.073 <= room() <= 0.1
    hold(site, 0, -1, 200)
    assert room() >= 0.073
    assert not site.controller.fault


def test_a_move_that_has_left_its_plan_stops_before_a_zone_with_no_fault(site_at):
    site = site_at(14, 0.5, keep_out=[OFFICE | {"from_m": 1.25}])
    site.go(-30, 1.3)
    site.run(2)
    site.controller.slew.gate.switched = 2 * SLOW
    site.finish()
    assert (site.controller.fault, site.controller.why) == (p.NONE, p.KEEP_OUT)
    assert site.plant.radius_m < 1.2


def test_no_move_is_ready_beside_a_zone(site_at):
    assert site_at(0, 1.2, keep_out=[OFFICE]).dispatcher.orders.would_move()
    assert not site_at(8, 1.2, keep_out=[OFFICE]).dispatcher.orders.would_move()
