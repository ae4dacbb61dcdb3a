"""Decide whether bounds can be kept at all, apart from the solver that failed to keep them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.optimize import linprog

from stillhook.paper.hankel import Indices, numerical_rank
from stillhook.paper.problem import Bound, InfeasibleError, Problem
from stillhook.run import Array

BOUND_TOLERANCE = 1e-8
ITERATIONS_PER_ROW = 100


def stack(bounds: Sequence[Bound], size: int) -> tuple[sparse.csr_array, Array, Array]:
    """The operator, lower and upper values of all bounds on a trajectory of `size` elements."""
    return (
        sparse.vstack([sparse.csr_array((0, size)), *(b.operator for b in bounds)], format="csr"),
        np.concatenate([np.empty(0), *(b.lower for b in bounds)]),
        np.concatenate([np.empty(0), *(b.upper for b in bounds)]),
    )


def span(operator: sparse.csr_array, matrix: Array) -> tuple[Array, Indices]:
    """An orthonormal basis of the range of `operator @ matrix`, and columns that span it."""
    touched = np.unique(operator.indices)
    values = operator[:, touched] @ matrix[touched]
    basis, triangle, pivots = qr(values, mode="economic", pivoting=True)
    rank = numerical_rank(np.abs(np.diag(triangle)), values.shape)
    return basis[:, :rank], pivots[:rank].astype(np.intp)


def refuse_if_infeasible(problem: Problem, rows: Indices | slice = slice(None)) -> None:
    """Raise InfeasibleError if every mix breaks one of these rows of the stacked bounds.

    A linear programme finds the least breach, and its duals name the bounds in conflict.
    """
    operator, lower, upper = stack(problem.bounds, len(problem.matrix))
    names = np.array([bound.name for bound in problem.bounds for _ in bound.lower])[rows]
    if not len(names):
        return
    basis, _ = span(operator[rows], problem.matrix)
    breach = -np.ones((len(basis), 1))
    least = linprog(
        np.append(np.zeros(basis.shape[1]), 1.0),
        np.block([[basis, breach], [-basis, breach]]),
        np.concatenate([upper[rows], -lower[rows]]),
        bounds=[(None, None)] * basis.shape[1] + [(0, None)],
        options={"maxiter": ITERATIONS_PER_ROW * len(basis)},
    )
    if least.success and least.fun > BOUND_TOLERANCE:
        blamed = np.abs(least.ineqlin.marginals).reshape(2, -1).max(axis=0) > BOUND_TOLERANCE
        raise InfeasibleError(", ".join(dict.fromkeys(names[blamed])))
