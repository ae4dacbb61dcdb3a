"""The freedom that a move of a given length has: accelerations at knots, joined by lines.

A long move is a ramp, a cruise and a ramp, and needs no variable for the cruise.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.linalg.lapack import dtrtri

from stillhook.run import Array

KNOTS_PER_RAMP = 72
MAX_KNOTS_PER_RAMP = 120
MIN_KNOTS_PER_PERIOD = 8


@dataclass(frozen=True, eq=False)
class Shape:
    """Linear maps from the knots' velocity steps per tick."""

    velocity: Array
    final_velocity: Array
    jerk: Array
    roughness: Array
    free_ticks: list[int]
    cruise_tick: int | None

    @cached_property
    def mix(self) -> Array:
        """Turns a QP's variables into the knots' steps, so that its cost is a sum of squares.

        That spares the solver a factorisation in every round.
        """
        return np.asarray(dtrtri(cholesky(self.roughness, check_finite=False))[0])

    def nearest(self, velocity: Array) -> Array:
        """The variables of a move that is close to this one."""
        steps = np.diff(velocity, prepend=0, append=0)
        hats = np.diff(np.vstack([self.velocity, self.final_velocity]), axis=0, prepend=0)
        return np.asarray(solve_triangular(self.mix, steps @ hats / hats.sum(axis=0)))


@lru_cache(maxsize=8)
def make_shape(ticks: int, ramp: int, period_ticks: float) -> Shape:
    """`ticks` commands, which may change during the first and the last `ramp` ticks."""
    span = min(ramp, ticks / 2)
    spacing = min(span / KNOTS_PER_RAMP, period_ticks / MIN_KNOTS_PER_PERIOD)
    spacing = max(spacing, span / MAX_KNOTS_PER_RAMP, 1)
    cruises = ticks > 2 * ramp + 2
    # There is one step more than commands: the last one, to rest.
    stretches = [(0, ramp), (ticks + 1 - ramp, ticks + 1)] if cruises else [(0, ticks + 1)]
    steps, jerks, spans = [], [], []
    for first, end in stretches:
        count = math.ceil((end - first + 1) / spacing) + 1
        knots = np.linspace(first - 1, end, count).round()
        hats = np.eye(count)[1:-1]
        places = np.interp(np.arange(ticks + 1), knots, np.arange(count))
        steps.append(np.maximum(1 - np.abs(places[:, None] - np.arange(1, count - 1)), 0))
        jerks.append(np.diff(hats.T, axis=0) / np.diff(knots)[:, None])
        spans.append(np.diff(knots))
    step = np.hstack(steps)
    velocity = np.cumsum(step, axis=0)
    jerk = block_diag(*jerks)
    # Jerk and acceleration count alike at the swing's frequency.
    roughness = jerk.T @ (jerk * np.concatenate(spans)[:, None])
    roughness += np.diag(step.sum(axis=0)) * (2 * math.pi / period_ticks) ** 2
    free = [tick for first, end in stretches for tick in range(first, min(end, ticks))]
    return Shape(velocity[:-1], velocity[-1], jerk, roughness, free, ramp if cruises else None)
