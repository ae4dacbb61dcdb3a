"""The form that recovery, simulation and planning share, as both solvers read it.

    minimise    sum of |fit.operator @ w - fit.target|^2  +  sparsity * |g|_1
    subject to  bound.lower <= bound.operator @ w <= bound.upper,  w = matrix @ g

Here w is the trajectory and g the mix of the matrix's columns that makes it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stillhook.errors import StillhookError
from stillhook.paper.hankel import Indices
from stillhook.run import Array


class InfeasibleError(StillhookError):
    """No trajectory of the model keeps the bounds. The message names them."""


class SolverError(StillhookError):
    """The solver gave up, which says nothing on whether a solution exists."""


class EffortError(SolverError):
    """The solver reached the bound on its work."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A least-squares term of the cost."""

    operator: sparse.csr_array
    target: Array

    @classmethod
    def weighted(cls, operator: sparse.csr_array, target: Array, weights: Array | float) -> "Fit":
        """The term whose squared errors count `weights` times each."""
        root = np.sqrt(np.broadcast_to(weights, target.shape))
        return cls(sparse.csr_array(sparse.diags_array(root) @ operator), root * target)


@dataclass(frozen=True, eq=False)
class Bound:
    """A named constraint; an equality where `lower` equals `upper`."""

    name: str
    operator: sparse.csr_array
    lower: Array
    upper: Array

    @classmethod
    def within(
        cls, name: str, operator: sparse.csr_array, radius: float, centre: Array | float = 0.0
    ) -> "Bound":
        """Keep every row of the operator within `radius` of `centre`."""
        middle = np.zeros(operator.shape[0]) + centre
        return cls(name, operator, middle - radius, middle + radius)


@dataclass(frozen=True, eq=False)
class Problem:
    """A convex programme over the mix of a trajectory matrix's columns."""

    matrix: Array
    fits: Sequence[Fit]
    sparsity: float
    bounds: Sequence[Bound] = ()

    def solution(self, mix: Array) -> "Solution":
        """The trajectory and the cost that a mix gives."""
        used = np.flatnonzero(mix)
        trajectory = self.matrix[:, used] @ mix[used]
        misfit = sum(np.sum((fit.operator @ trajectory - fit.target) ** 2) for fit in self.fits)
        return Solution(mix, trajectory, float(misfit + self.sparsity * np.abs(mix).sum()))


@dataclass(frozen=True, eq=False)
class Solution:
    """A mix (g), its trajectory (w) and its cost."""

    mix: Array
    trajectory: Array
    objective: float


def pick(elements: Indices, size: int) -> sparse.csr_array:
    """The operator that keeps the given elements of a trajectory of `size` elements."""
    return sparse.eye_array(size, format="csr")[elements]
