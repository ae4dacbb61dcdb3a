"""The paper's final QP: a rest-to-rest move as a sparse mix of recorded windows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stillhook.config import Limits, PlannerSection
from stillhook.errors import PlanError
from stillhook.paper.fast import solve_fast
from stillhook.paper.model import RADIAL, SLEW, TANGENTIAL, VELOCITY, depth_of, drive_gain
from stillhook.paper.problem import (
    Bound,
    EffortError,
    Fit,
    InfeasibleError,
    Problem,
    Solution,
    SolverError,
    pick,
)
from stillhook.run import CHANNELS, TICK_S, Array

# The share of the speed and acceleration limits left for rounding and distance correction.
HEADROOM = 0.0051
SLEW_EMPHASIS = 5.0
DISTANCE_SLACK = 0.02


@dataclass(frozen=True)
class Weights:
    """The factors of the cost: sparsity (lambda), tracking (mu) and smoothness (sigma).

    `slew_emphasis` is the slew's entry in the tracking weight R; the other channels have 1.
    `distance_slack` is the share by which the commands may miss the distance; the paper sets none.
    """

    sparsity: float
    tracking: float
    smoothness: float
    slew_emphasis: float = 1.0
    distance_slack: float | None = None

    @classmethod
    def scaled(cls, planner: PlannerSection, matrix: Array) -> "Weights":
        """The scaling of the authors' program: tracking is divided by the matrix's norm."""
        tracking = planner.tracking / float(np.linalg.norm(matrix))
        return cls(planner.sparsity, tracking, planner.smoothness, SLEW_EMPHASIS, DISTANCE_SLACK)


# As the paper prints them. They fit noise: the predicted slew arrives, the crane does not.
PRINTED_WEIGHTS = Weights(sparsity=0.0064, tracking=14.3214, smoothness=2.5877)


@dataclass(frozen=True, eq=False)
class Plan:
    """The commands of a move, a sample per tick, and what the model expects them to do."""

    velocity: Array
    radial: Array
    tangential: Array
    slew: Array
    objective: float


class PaperPlanner:
    """Plans moves on a learned matrix. Each solve starts from the one before.

    `weights` replaces the configured weights and their scaling.
    """

    def __init__(
        self,
        matrix: Array,
        planner: PlannerSection,
        limits: Limits,
        weights: Weights | None = None,
    ) -> None:
        self._matrix = matrix
        self._depth = depth_of(matrix)
        self._gain = drive_gain(matrix)
        self._rest = planner.rest_samples
        self._solver = planner.solver
        self._speed = limits.speed_rad_s * (1 - HEADROOM)
        self._step = limits.acceleration_rad_s2 * TICK_S * (1 - HEADROOM)
        self._sway = limits.sway_rad
        self._weights = weights or Weights.scaled(planner, matrix)
        self._last: Solution | None = None
        if 2 * self._rest >= self._depth:
            raise PlanError(
                f"rest_samples ({self._rest}) at both ends leave no time to move in depth "
                f"({self._depth}): lower rest_samples or raise depth"
            )

    def reweigh(self, planner: PlannerSection) -> None:
        """Take the weights of `planner`. The next solve still starts from the last."""
        self._weights = Weights.scaled(planner, self._matrix)

    def problem(self, start: float, target: float) -> Problem:
        """The QP of one move, term by term."""
        depth, rest, weights = self._depth, self._rest, self._weights
        size = len(self._matrix)
        element = np.arange(size).reshape(depth, len(CHANNELS))

        step = np.zeros(element.shape)
        step[:rest, SLEW], step[rest:, SLEW] = start, target
        reference = step.ravel()
        emphasis = np.where(element.ravel() % len(CHANNELS) == SLEW, weights.slew_emphasis, 1.0)

        resting = np.concatenate([element[:rest], element[-rest:]]).ravel()
        ends = element[[0, -1]].ravel()
        everything = pick(element.ravel(), size)
        velocity, slew = pick(element[:, VELOCITY], size), pick(element[:, SLEW], size)
        sway = pick(element[:, [RADIAL, TANGENTIAL]].ravel(), size)
        acceleration = velocity[1:] - velocity[:-1]
        changes = sparse.vstack([acceleration, slew[1:] - slew[:-1]], format="csr")

        fits = [
            Fit(pick(resting, size), reference[resting]),
            Fit.weighted(everything, reference, weights.tracking * emphasis),
            Fit.weighted(changes, np.zeros(changes.shape[0]), weights.smoothness),
        ]
        bounds = [
            Bound.within("rest at both ends", pick(ends, size), 0.0, reference[ends]),
            Bound.within("speed_rad_s", velocity, self._speed),
            Bound.within("acceleration_rad_s2", acceleration, self._step),
            Bound.within("sway_rad", sway, self._sway),
        ]
        if weights.distance_slack is not None:
            travel = sparse.csr_array(np.full((1, depth), self._gain * TICK_S)) @ velocity
            slack = weights.distance_slack * abs(target - start)
            bounds.append(Bound.within("the distance", travel, slack, target - start))
        return Problem(self._matrix, fits, weights.sparsity, bounds)

    def plan(self, start: float, target: float) -> Plan:
        """The optimal move between two slew angles in rad."""
        pair = f"{math.degrees(start):g} to {math.degrees(target):g} degrees"
        if not math.isfinite(target - start):
            raise PlanError(f"{pair}: both angles must be finite")
        if abs(target - start) > self._reach():
            raise PlanError(
                f"{pair} is infeasible: speed_rad_s and acceleration_rad_s2 allow "
                f"{math.degrees(self._reach()):.1f} degrees in depth ({self._depth} samples); "
                "raise depth or narrow the grid"
            )
        try:
            self._last = self._solve(self.problem(start, target))
        except InfeasibleError as error:
            raise PlanError(
                f"{pair} is infeasible: no trajectory of the model keeps {error}; "
                "raise depth or the limits, or record richer runs"
            ) from error
        except EffortError as error:
            raise PlanError(
                f"{pair}: the solver reached the bound on its effort ({error}). A sparsity that "
                "is tiny beside smoothness or tracking does this; raise planner.sparsity, or "
                "return to the default weights"
            ) from error
        except SolverError as error:
            other = "clarabel" if self._solver == "fast" else "fast"
            raise PlanError(
                f"{pair}: the solver failed ({error}), though a move may exist; "
                f'try solver = "{other}"'
            ) from error
        velocity, radial, tangential, slew = self._last.trajectory.reshape(self._depth, -1).T.copy()
        velocity[[0, -1]] = 0.0  # The constraint holds them there only to solver tolerance.
        return Plan(velocity, radial, tangential, slew, self._last.objective)

    def _solve(self, problem: Problem) -> Solution:
        if self._solver == "clarabel":
            from stillhook.paper.reference import solve_reference

            return solve_reference(problem)
        try:
            return solve_fast(problem, self._last)
        except SolverError as error:
            if self._last is None or isinstance(error, EffortError):
                raise
            return solve_fast(problem)

    def _reach(self) -> float:
        """The longest move that any commands within the limits make in the horizon."""
        ramp = np.arange(self._depth) * self._step
        return (
            float(np.minimum(np.minimum(ramp, ramp[::-1]), self._speed).sum())
            * TICK_S
            * abs(self._gain)
        )
