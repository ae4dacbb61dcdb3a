"""The paper's QP: both solvers, warm starts, limits and refusals."""

from dataclasses import replace

import numpy as np
import pytest

from stillhook.config import Limits, PlannerSection
from stillhook.errors import PlanError
from stillhook.paper import PRINTED_WEIGHTS, PaperPlanner, Weights, fast, learn
from stillhook.run import TICK_S
from tests.offline.paper.linear import record, respond

FAST = PlannerSection(depth=60, columns=300, rest_samples=5)
CLARABEL = FAST.model_copy(update={"solver": "clarabel"})
LOOSE = Limits(speed_rad_s=1.0, acceleration_rad_s2=5.0, sway_rad=0.3, residual_sway_rad=0.3)
TIGHT = Limits(speed_rad_s=0.15, acceleration_rad_s2=0.3, sway_rad=0.022, residual_sway_rad=0.3)


def model(*noise):
    matrix = learn([record(seed, noise=noise) for seed in range(4)], FAST)
    matrix.flags.writeable = False
    return matrix


@pytest.fixture(scope="module")
def exact():
    return model(0, 0, 0)


@pytest.fixture(scope="module")
def noisy():
    return model(1e-4, 1e-4, 1e-4)


@pytest.mark.parametrize("data", ["exact", "noisy"])
def test_fast_equals_clarabel_with_every_bound_active(request, data):
    matrix = request.getfixturevalue(data)
    plan, direct = (PaperPlanner(matrix, s, TIGHT).plan(1.0, 1.3) for s in (FAST, CLARABEL))
    assert plan.objective == pytest.approx(direct.objective, rel=1e-5)
    for each in (plan, direct):
        assert each.velocity[0] == each.velocity[-1] == 0
        assert 0.99 < np.abs(each.velocity).max() / TIGHT.speed_rad_s <= 0.995
        acceleration = np.abs(np.diff(each.velocity)).max() / TICK_S
        assert 0.99 < acceleration / TIGHT.acceleration_rad_s2 <= 0.995
        assert np.abs(each.tangential).max() == pytest.approx(TIGHT.sway_rad, abs=1e-6)


def test_the_cost_is_the_papers(noisy):
    problem = PaperPlanner(noisy, FAST, LOOSE).problem(1.0, 1.2)
    mix = np.random.default_rng(0).standard_normal(noisy.shape[1]) / 100
    samples = (noisy @ mix).reshape(-1, 4)
    errors = samples - np.outer([1.0] * 5 + [1.2] * 55, [0, 0, 0, 1])
    expected = (
        np.sum(errors[:5] ** 2)
        + np.sum(errors[-5:] ** 2)
        + FAST.sparsity * np.abs(mix).sum()
        + FAST.tracking / np.linalg.norm(noisy) * np.sum(errors**2 * [1, 1, 1, 5])
        + FAST.smoothness * np.sum(np.diff(samples[:, [0, 3]], axis=0) ** 2)
    )
    assert problem.solution(mix).objective == pytest.approx(expected, rel=1e-12)


def test_a_plan_on_exact_data_is_what_the_crane_does(exact):
    plan = PaperPlanner(exact, FAST, TIGHT).plan(1.3, 1.0)
    assert respond(plan.velocity, 1.3).slew == pytest.approx(plan.slew, abs=1e-7)
    assert plan.slew[-1] == pytest.approx(1.0, abs=1e-7)


def test_warm_equals_cold(noisy):
    warm = PaperPlanner(noisy, FAST, TIGHT)
    pairs = [(1, 1.3), (1, 1.25), (1.2, 0.9), (1, 1), (0, 0), (0, 1e-15), (0, 1e-6), (1, 1.3)]
    for pair in pairs:
        plan, cold = warm.plan(*pair), PaperPlanner(noisy, FAST, TIGHT).plan(*pair)
        assert plan.objective == pytest.approx(cold.objective, rel=1e-6, abs=1e-10)
        np.testing.assert_allclose(plan.velocity, cold.velocity, atol=1e-6)


def test_commands_cover_the_distance_despite_a_noisy_encoder():
    matrix = model(1e-4, 1e-4, 1e-2)

    def miss(weights):
        plan = PaperPlanner(matrix, FAST, LOOSE, weights).plan(1.0, 1.2)
        return abs(plan.velocity.sum() * TICK_S / 0.2 - 1)

    assert miss(None) < 0.03 < miss(replace(Weights.scaled(FAST, matrix), distance_slack=None))
    assert miss(PRINTED_WEIGHTS) > 0.1


@pytest.mark.parametrize("section", [FAST, CLARABEL], ids=["fast", "clarabel"])
def test_an_infeasible_move_names_its_pair_and_bound(exact, section):
    planner = PaperPlanner(exact, section, LOOSE.model_copy(update={"sway_rad": 1e-4}))
    with pytest.raises(PlanError, match=r"60 to 75 degrees is infeasible.*sway_rad"):
        planner.plan(np.radians(60), np.radians(75))


def test_a_move_past_the_horizon_is_refused_though_noise_could_fake_it(noisy):
    with pytest.raises(PlanError, match=r"infeasible.*raise depth"):
        PaperPlanner(noisy, FAST, TIGHT).plan(1.0, 1.5)


def test_a_solver_failure_is_not_called_infeasible(noisy, monkeypatch):
    monkeypatch.setattr(fast.daqp, "solve", lambda *_, **__: (None, None, -1, {"iterations": 1}))
    with pytest.raises(PlanError, match="solver failed"):
        PaperPlanner(noisy, FAST, TIGHT).plan(1.0, 1.2)


def test_a_solve_ends_at_the_bound_on_its_effort(noisy, monkeypatch):
    solve, work = fast.daqp.solve, []

    def counted(hessian, *problem, **options):
        answer = solve(hessian, *problem, **options)
        work.append(answer[3]["iterations"] * len(hessian) ** 2 * fast.DAQP_COST)
        return answer

    monkeypatch.setattr(fast.daqp, "solve", counted)
    monkeypatch.setattr(fast, "MAX_EFFORT", 2e8)
    wild = FAST.model_copy(update={"smoothness": 1e12, "sparsity": 1e-12})
    with pytest.raises(PlanError, match=r"bound on its effort.*raise planner.sparsity"):
        PaperPlanner(noisy, wild, TIGHT).plan(1.0, 1.2)
    assert 0 < sum(work) <= fast.MAX_EFFORT


def test_bad_arguments_are_refused(noisy):
    with pytest.raises(PlanError, match="finite"):
        PaperPlanner(noisy, FAST, TIGHT).plan(1.0, float("nan"))
    with pytest.raises(PlanError, match="rest_samples"):
        PaperPlanner(noisy, FAST.model_copy(update={"rest_samples": 30}), TIGHT)
