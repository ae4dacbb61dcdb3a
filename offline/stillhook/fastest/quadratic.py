"""The least sum of squares within linear constraints, by DAQP."""

import daqp
import numpy as np

from stillhook.run import Array

DAQP_EQUALITY, DAQP_INFEASIBLE = 5, -1
TOLERANCE, ITERATIONS_PER_ROW = 1e-9, 20


class SolverFailure(Exception):
    """The solver gave no answer, which says nothing about whether a move exists."""


class Rows:
    """The constraints that every round shares: lower <= matrix @ variables <= upper.

    `duals` are their multipliers in the last answer, from which the next solve starts.
    """

    def __init__(self, variables: int) -> None:
        self.matrix: Array = np.zeros((0, variables))
        self.lower: Array = np.zeros(0)
        self.upper: Array = np.zeros(0)
        self.duals: Array = np.zeros(0)

    def __len__(self) -> int:
        return len(self.matrix)

    def add(self, rows: Array, lower: float, upper: float) -> range:
        """Append a row, or several with the same bounds. Returns their indices."""
        first = len(self)
        self.matrix = np.vstack([self.matrix, rows])
        added = range(first, len(self))
        self.lower = np.append(self.lower, np.full(len(added), lower))
        self.upper = np.append(self.upper, np.full(len(added), upper))
        self.duals = np.append(self.duals, np.zeros(len(added)))
        return added

    def hold_for(self, variables: Array) -> bool:
        values = self.matrix @ variables
        return bool(np.maximum(self.lower - values, values - self.upper).max() <= 10 * TOLERANCE)

    def solve(self, more: Array, most: Array, duals: Array) -> tuple[Array, Array] | None:
        """With `more @ variables <= most` too: the variables and the duals of `more`, or None."""
        rows = np.vstack([self.matrix, more])
        upper = np.append(self.upper, most)
        lower = np.append(self.lower, np.full(len(most), -1e30))
        hessian = np.eye(rows.shape[1])
        sense = (DAQP_EQUALITY * (lower == upper)).astype(np.intc)
        for start in ({"dual_start": np.append(self.duals, duals)}, {}):
            x, _, status, info = daqp.solve(
                hessian,
                np.zeros(len(hessian)),
                rows,
                upper,
                lower,
                sense.copy(),
                primal_tol=TOLERANCE,
                iter_limit=ITERATIONS_PER_ROW * len(upper),
                cycle_tol=100,
                **start,
            )
            if status > 0:
                self.duals = info["lam"][: len(self)]
                return x, info["lam"][len(self) :]
            if status == DAQP_INFEASIBLE:
                return None
        raise SolverFailure(f"DAQP stopped with status {status}")
