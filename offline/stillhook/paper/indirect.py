"""The paper's indirect formulation: search the trajectories that join the two ends exactly.

It needs noise-free linear data. Noise lets the matrix join any two ends in ways that no crane can.
"""

import daqp
import numpy as np
from scipy.linalg import null_space, orth

from stillhook.errors import PlanError
from stillhook.run import Array

RANK_TOLERANCE = 1e-9


def plan_indirect(
    matrix: Array, reference: Array, rest_samples: int, bounds: Array | None = None
) -> Array:
    """The trajectory nearest `reference` (samples x channels) that equals it at both ends.

    `bounds` limits the size of each element and broadcasts against `reference`. Without it the
    answer is the closed form.
    """
    target = reference.ravel()
    ends = rest_samples * reference.shape[1]
    known = np.r_[:ends, len(target) - ends : len(target)]
    behaviour = orth(matrix, RANK_TOLERANCE)
    particular = behaviour @ np.linalg.lstsq(behaviour[known], target[known], RANK_TOLERANCE)[0]
    if not np.allclose(particular[known], target[known], atol=1e-7):
        raise PlanError("no trajectory of the data joins these ends; check that both are at rest")
    # The paper's N. Its columns are orthonormal, so (NᵀN)⁻¹ drops out of the closed form.
    free = behaviour @ null_space(behaviour[known], RANK_TOLERANCE)
    amounts = free.T @ (target - particular)
    if bounds is not None:
        limit = np.minimum(np.broadcast_to(bounds, reference.shape).ravel(), 1e30)
        amounts, _, status, _ = daqp.solve(
            np.eye(len(amounts)),
            -amounts,
            np.ascontiguousarray(free),
            limit - particular,
            -limit - particular,
            primal_tol=1e-9,
            iter_limit=100 * len(free),
        )
        if status < 0:
            cause = "no trajectory keeps the bounds" if status == -1 else "the solver failed"
            raise PlanError(f"{cause}; widen them, or raise the depth")
    return (particular + free @ amounts).reshape(reference.shape)
