"""The whole problem, stated in cvxpy and solved by Clarabel: slow, and plainly right."""

from contextlib import suppress

import cvxpy as cp
import numpy as np

from stillhook.paper.feasibility import refuse_if_infeasible
from stillhook.paper.problem import Problem, Solution, SolverError

MAX_ITERATIONS = 200


def solve_reference(problem: Problem) -> Solution:
    """Solve over all columns and all bounds at once."""
    mix = cp.Variable(problem.matrix.shape[1])
    trajectory = cp.Variable(problem.matrix.shape[0])

    cost = problem.sparsity * cp.norm1(mix)
    for fit in problem.fits:
        cost += cp.sum_squares(fit.operator @ trajectory - fit.target)

    constraints = [trajectory == np.asarray(problem.matrix) @ mix]
    for bound in problem.bounds:
        value = bound.operator @ trajectory
        if np.array_equal(bound.lower, bound.upper):
            constraints += [value == bound.lower]
        else:
            constraints += [value >= bound.lower, value <= bound.upper]

    programme = cp.Problem(cp.Minimize(cost), constraints)
    with suppress(cp.SolverError):
        programme.solve(solver=cp.CLARABEL, max_iter=MAX_ITERATIONS)
    if programme.status == cp.OPTIMAL:
        return problem.solution(mix.value)
    refuse_if_infeasible(problem)
    raise SolverError(f"Clarabel ended as {programme.status or 'failed'}")
