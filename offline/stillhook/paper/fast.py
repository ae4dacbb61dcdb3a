"""Solve a problem on a small working set of columns and bounds, to the optimum of the whole.

Few columns carry the optimum and few bounds hold it. Each round solves the small QP with DAQP,
adds the bounds that its trajectory breaks, and prices every column: one whose gradient exceeds
the sparsity weight would lower the cost, and joins. When nothing is left to add, the optimality
conditions of the whole problem hold.
"""

import daqp
import numpy as np
from scipy import sparse

from stillhook.paper.feasibility import BOUND_TOLERANCE, refuse_if_infeasible, span, stack
from stillhook.paper.hankel import Indices
from stillhook.paper.problem import EffortError, Problem, Solution, SolverError
from stillhook.run import Array

MAX_ROUNDS = 500
# The multiplications that one solve may take, roughly. Counting them, and not seconds, gives the
# same answer on any machine. Each one in DAQP takes as long as several in a product of matrices.
MAX_EFFORT, DAQP_COST = 6e11, 10
NEW_COLUMNS = 80
NEW_BOUNDS = 60
PRICE_TOLERANCE = 1e-6
PROGRESS = 1e-10
# Bounds wait until no price exceeds this multiple of the sparsity: most breaches heal by then.
NEARLY_PRICED = 1.5
# A pull towards the last iterate keeps the QP strictly convex and vanishes at the optimum.
PULL = 1e-12
MAX_PULL = 1e-6
DAQP_EQUALITY = 5


def solve_fast(problem: Problem, warm: Solution | None = None) -> Solution:
    """The optimum, reached sooner from the solution `warm` of a similar problem."""
    work = _WorkingSet(problem, warm)
    if work.zero_is_optimal():
        return problem.solution(np.zeros(len(work.mix)))
    for _ in range(MAX_ROUNDS):
        work.solve()
        if not work.grow():
            return problem.solution(work.mix)
    raise EffortError(f"it took {MAX_ROUNDS} rounds")


class _WorkingSet:
    """The columns, each with the sign it may take, and the bound rows now in the QP."""

    def __init__(self, problem: Problem, warm: Solution | None) -> None:
        self.problem = problem
        self.matrix = np.asarray(problem.matrix)
        self.sparsity = problem.sparsity
        size, width = self.matrix.shape
        self.fit = sparse.vstack([fit.operator for fit in problem.fits], format="csr")
        self.target = np.concatenate([fit.target for fit in problem.fits])
        self.curvature = sparse.csr_array(2 * self.fit.T @ self.fit)
        self.slope = -2 * self.fit.T @ self.target
        self.bound, self.lower, self.upper = stack(problem.bounds, size)
        self.equal = self.lower == self.upper

        self.mix = np.zeros(width) if warm is None else warm.mix.copy()
        self.trajectory = np.zeros(size) if warm is None else warm.trajectory
        self.columns = np.flatnonzero(self.mix)
        self.signs = np.sign(self.mix[self.columns])
        touched = self._breach() > -BOUND_TOLERANCE
        self.rows = np.flatnonzero(self.equal if warm is None else self.equal | touched)
        self.duals = np.zeros(len(self.rows))
        self.pull = PULL
        self.cost = np.finfo(np.float64).max
        self.rounding = self.effort = 0.0
        if not len(self.columns):
            self._add_both_signs(np.arange(0, width, max(2 * width // NEW_COLUMNS, 1)))

    def zero_is_optimal(self) -> bool:
        """Whether the empty mix is the optimum: a degenerate corner, slow to reach by rounds."""
        if np.any(self.lower > BOUND_TOLERANCE) or np.any(self.upper < -BOUND_TOLERANCE):
            return False
        return bool(np.abs(self.slope @ self.matrix).max() <= self.sparsity)

    def solve(self) -> None:
        """Solve the small QP, widening it if its columns cannot keep its bounds."""
        if self._solve_small() > 0:
            return
        if len(self.rows):
            self._add_both_signs(span(self.bound[self.rows], self.matrix)[1])
        while (status := self._solve_small()) <= 0:
            self.pull *= 100
            if self.pull > MAX_PULL:
                refuse_if_infeasible(self.problem, self.rows)
                raise SolverError(f"DAQP ended with status {status}")

    def grow(self) -> bool:
        """Swap idle columns for promising ones and add broken bounds. False at the optimum."""
        prices = self._prices()
        error = self._price_error(prices)
        tolerance = PRICE_TOLERANCE * self.sparsity + self.rounding
        breach = self._breach()
        if error <= tolerance and breach.max(initial=0.0) <= BOUND_TOLERANCE:
            return False

        self._swap_columns(prices)
        if error <= NEARLY_PRICED * self.sparsity + tolerance or self.rows.size > self.equal.sum():
            self._add_broken_bounds(breach)
        return True

    def _prices(self) -> Array:
        """The Lagrangian's slope along each column, apart from the sparsity term."""
        gradient = self.curvature @ self.trajectory + self.slope
        gradient += self.bound[self.rows].T @ self.duals
        return gradient @ self.matrix

    def _price_error(self, prices: Array) -> float:
        """At the optimum no price exceeds the sparsity, and a used column's just balances it."""
        used = np.flatnonzero(self.mix)
        imbalance = np.abs(prices[used] + self.sparsity * np.sign(self.mix[used]))
        return max(np.abs(prices).max() - self.sparsity, imbalance.max(initial=0.0))

    def _add_broken_bounds(self, breach: Array) -> None:
        """Of many, only an even spread joins."""
        broken = np.setdiff1d(np.flatnonzero(breach > BOUND_TOLERANCE), self.rows)
        spread = broken[:: max(len(broken) // NEW_BOUNDS, 1)]
        self.rows = np.union1d(self.rows, spread)

    def _swap_columns(self, prices: Array) -> None:
        """Idle columns leave only when the cost has fallen, so the rounds cannot cycle."""
        cost = np.sum((self.fit @ self.trajectory - self.target) ** 2)
        cost += self.sparsity * np.abs(self.mix).sum()
        stay = self.mix[self.columns] * self.signs > 0
        count = max(NEW_COLUMNS, int(stay.sum()) // 2)
        if cost >= self.cost - PROGRESS * (self.cost + self.sparsity):
            stay[:] = True
        self.cost = cost
        columns, signs = self.columns[stay], self.signs[stay]
        wanted = np.where(prices > 0, -1.0, 1.0)
        ranked = np.argsort(-np.abs(prices))
        new = ranked[~np.isin(ranked, columns[signs == wanted[columns]])][:count]
        self.columns = np.concatenate([columns, new])
        self.signs = np.concatenate([signs, wanted[new]])

    def _solve_small(self) -> int:
        """Solve for the columns' non-negative amounts; returns DAQP's status, positive if done."""
        count = len(self.columns)
        per_iteration = DAQP_COST * count * (count + len(self.rows))
        self.effort += self.matrix.size + count**2 * len(self.matrix) + count * per_iteration / 2
        if (affordable := int((MAX_EFFORT - self.effort) / per_iteration)) < 1:
            raise EffortError(f"{count} columns were in play")
        block = self.matrix[:, self.columns] * self.signs
        hessian = block.T @ (self.curvature @ block)
        linear = self.slope @ block + self.sparsity
        scale = float(np.diag(hessian).max()) or 1.0
        pull = self.pull * scale
        last = np.maximum(self.mix[self.columns] * self.signs, 0.0)
        sense = np.concatenate([np.zeros(count), DAQP_EQUALITY * self.equal[self.rows]])
        amounts, _, status, info = daqp.solve(
            (hessian + pull * np.eye(count)) / scale,
            (linear - pull * last) / scale,
            np.ascontiguousarray(self.bound[self.rows] @ block),
            np.concatenate([np.full(count, 1e30), self.upper[self.rows]]),
            np.concatenate([np.zeros(count), self.lower[self.rows]]),
            sense.astype(np.intc),
            primal_tol=BOUND_TOLERANCE / 100,
            dual_tol=1e-18,
            zero_tol=1e-16,
            progress_tol=0.0,
            eps_prox=0.0,
            cycle_tol=1000,
            iter_limit=min(100 * (count + len(self.rows)), affordable),
        )
        self.effort += info["iterations"] * per_iteration
        if status > 0:
            amounts = np.where(info["lam"][:count] == 0, np.maximum(amounts, 0.0), 0.0)
            self.mix = np.zeros(len(self.mix))
            np.add.at(self.mix, self.columns, amounts * self.signs)
            self.trajectory = block @ amounts
            self.duals = info["lam"][count:] * scale
            self.rounding = 100 * np.finfo(np.float64).eps * scale * np.abs(amounts).sum()
        return int(status)

    def _breach(self) -> Array:
        value = self.bound @ self.trajectory
        return np.asarray(np.maximum(value - self.upper, self.lower - value))

    def _add_both_signs(self, columns: Indices) -> None:
        others = ~np.isin(self.columns, columns)
        ones = np.ones(len(columns))
        self.columns = np.concatenate([self.columns[others], columns, columns])
        self.signs = np.concatenate([self.signs[others], ones, -ones])
