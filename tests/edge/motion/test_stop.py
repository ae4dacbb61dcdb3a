"""A requested stop on the simulated crane, at every moment of a move."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stillhook import cache
from stillhook.fastest import FastestPlanner
from stillhook.simulation.simulator import SimulatedCrane
from stillhook.world.envelope import Envelope
from stillhook_edge.motion.stop import Stop
from tests.support import make_config, simulated_runs


def stopped(commands, period_ms, step):
    stop = Stop(period_ms, step)
    for command in commands:
        stop.follow(command)
    planned = stop.plan()
    tail = []
    while stop.remaining:
        tail.append(stop.next())
    return tail, planned


@given(
    st.lists(st.integers(-10_000, 10_000), min_size=1, max_size=150),
    st.integers(700, 12_000),
)
def test_it_only_slows_within_the_limit_and_ends_at_rest(steps, period_ms):
    commands = np.cumsum(steps).tolist()
    tail, planned = stopped(commands, period_ms, 10_000)
    speeds = np.array([commands[-1], *tail]) * np.sign(commands[-1])
    assert speeds[-1] == 0
    assert ((np.diff(speeds) <= 0) & (np.diff(speeds) >= -10_000)).all()
    assert len(tail) <= 1.1 * planned + 3


@pytest.mark.parametrize(
    ("rope", "radius", "sign", "speed", "step"),
    [
        (0.5, 0.7, 1, 0.17, 10_000),
        (1.0, 1.4, -1, 0.17, 10_000),
        (4.0, 6.0, 1, 0.17, 10_000),
        (9.0, 8.0, 1, 0.17, 10_000),
        (30.0, 50.0, -1, 0.07, 500),
    ],
)
def test_it_leaves_at_most_a_fifth_of_the_sway_of_a_plain_ramp(rope, radius, sign, speed, step):
    config = make_config(
        crane={"rope_length_m": rope, "tip_radius_m": radius},
        limits={"speed_rad_s": speed, "acceleration_rad_s2": step * 2e-5},
    )
    model = cache.world_model(simulated_runs(config))
    planner = FastestPlanner(Envelope(model, 0.96, 1.04), config.limits)
    move = (sign * planner.plan(2_500_000) * planner.scale.unit_urad_s).tolist()
    moments = range(2, len(move) // 2, round(model.period_s))
    shaped = [move[:k] + stopped(move[:k], round(model.period_s * 1000), step)[0] for k in moments]
    plain = [move[:k] + list(range(move[k - 1], 0, -sign * step))[1:] for k in moments]

    def left(moves):
        padded = np.array([np.pad(m, (0, len(move) + 700 - len(m))) for m in moves]) / 1e6
        sway = np.hypot(*SimulatedCrane.from_config(config).respond(padded)[:2])
        return np.array([row[len(m) + 20 :].max() for row, m in zip(sway, moves, strict=True)])

    ours, theirs = left(shaped), left(plain)
    # At some moments a plain ramp happens to cancel the swing of the start.
    assert (ours <= np.maximum(theirs, theirs[-1]) / 5).all()
    assert np.median(ours / theirs) <= 0.2
