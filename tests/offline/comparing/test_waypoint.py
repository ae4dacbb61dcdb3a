"""The waypoint program's answers, held against the simulator."""

from dataclasses import asdict

import numpy as np
import pytest

from stillhook.comparing import waypoint
from stillhook.comparing.waypoint import Bounds, Pendulum, plan_waypoints
from stillhook.errors import PlanError
from stillhook.simulation.simulator import SimulatedCrane
from stillhook.simulation.trials import command_peaks, sway_over_ropes
from tests.support import make_config

PENDULUM = Pendulum(1.0, 1.4, damping=0.002, drive_lag_s=0.05, drive_gain=1.05)
CRANE = SimulatedCrane(**asdict(PENDULUM))


@pytest.fixture(autouse=True)
def few_starts(monkeypatch):
    monkeypatch.setattr(waypoint, "STARTS", (0.5, 2.0))


def test_the_pendulum_sways_as_the_simulator_does():
    commands = 0.1 * np.sin(np.arange(300) / 25) ** 2
    assert np.allclose(PENDULUM.model().respond(commands), CRANE.respond(commands), atol=2e-5)


def test_the_papers_bounds_hold_on_the_simulator():
    plan, bounds = plan_waypoints(np.pi / 4, PENDULUM), Bounds()
    assert len(plan.velocity) == 16
    assert not plan.velocity[[0, -2, -1]].any()
    assert plan.velocity.sum() * plan.segment_s == pytest.approx(np.pi / 4)
    assert np.abs(np.diff(plan.velocity)).max() / plan.segment_s <= bounds.acceleration
    assert command_peaks(plan.commands, 1.05)["acceleration_rad_s2"] <= bounds.acceleration

    *sway, slew = CRANE.respond(np.pad(plan.commands, (0, 60)))
    time, waypoints = np.arange(len(slew)) * 0.05, np.arange(16) * plan.segment_s
    assert slew[-1] == pytest.approx(np.pi / 4, abs=1e-5)
    for angle in sway:
        angles, rates = (np.interp(waypoints, time, y) for y in (angle, np.gradient(angle, 0.05)))
        assert np.abs(angles).max() <= bounds.sway
        assert np.abs(rates).max() <= bounds.sway_rate * 1.01
        assert abs(angles[-1]) <= bounds.final_sway * 1.01
        assert abs(rates[-1]) <= bounds.final_sway_rate * 1.01


def test_a_configurations_limits_hold_for_every_rope():
    limits = make_config().limits
    commands = plan_waypoints(0.5, PENDULUM, limits).commands
    peak, residual = sway_over_ropes(CRANE, commands, np.linspace(0.96, 1.04, 11))
    assert (np.array([*command_peaks(commands, 1.05).values()]) <= [0.17, 0.2, 1]).all()
    assert peak.max() <= limits.sway_rad
    assert residual.max() <= limits.residual_sway_rad
    assert len(commands) < len(plan_waypoints(0.5, PENDULUM).commands)


def test_backward_mirrors_forward_and_zero_is_no_move():
    forward, backward = (plan_waypoints(d, PENDULUM).commands for d in (0.2, -0.2))
    assert np.array_equal(backward, -forward)
    assert len(plan_waypoints(0, PENDULUM).commands) == 0
    with pytest.raises(PlanError, match="finite"):
        plan_waypoints(np.nan, PENDULUM)


def test_a_solver_that_stops_early_is_a_failure(monkeypatch):
    monkeypatch.setattr(waypoint, "MAX_ITERATIONS", 1)
    with pytest.raises(PlanError, match="though one may exist"):
        plan_waypoints(0.5, PENDULUM)


def test_a_claim_of_success_is_checked(monkeypatch):
    too_quick = np.append(np.ones(13), 0.4)
    monkeypatch.setattr(waypoint._Program, "solve", lambda *_: (too_quick, True))
    with pytest.raises(PlanError, match="times its bound on"):
        plan_waypoints(0.5, PENDULUM)
