"""Is there a move of this distance in this many ticks? A sequence of small QPs answers.

Each QP finds the smoothest velocities within speed, acceleration and jerk. Sway enters as cuts:
where the last answer swayed too far, for some rope at some tick, the sway in that direction is
bounded, with the tip's circle linearised about that answer.
"""

from dataclasses import dataclass

import daqp
import numpy as np

from stillhook.fastest.shape import Shape
from stillhook.run import TICK_S, Array
from stillhook.world.envelope import Envelope
from stillhook.world.frame import Plane

MAX_ROUNDS = 40
# Cuts aim a little inside the bounds, so that the curved bounds are met after a few rounds.
PEAK_AIM, RESIDUAL_AIM = 0.998, 0.985
# A cut is dropped after this many rounds without holding; any sooner and the answers cycle.
MAX_IDLE_ROUNDS = 8
DAQP_EQUALITY, DAQP_INFEASIBLE = 5, -1


class SolverFailure(Exception):
    """The solver gave no answer, which says nothing about whether a move exists."""


@dataclass(frozen=True)
class Bounds:
    """In counts per tick to the power 0, 1 and 2; and in rad, margins included."""

    speed: float
    step: float
    jerk: float
    peak: float
    residual: float


class Program:
    """One distance and length. `unit` is the velocity of a count, `total` the sum of counts."""

    def __init__(
        self, envelope: Envelope, bounds: Bounds, unit: float, shape: Shape, total: int
    ) -> None:
        self._envelope, self._bounds, self._unit, self._shape = envelope, bounds, unit, shape
        ticks = len(shape.velocity)
        self._settled = ticks + envelope.settle_ticks
        self._padding = (0, envelope.after_ticks)
        self._cranes = envelope.cranes(ticks)

        # `mix` turns the variables into knot accelerations, as shares of their limit. It makes the
        # cost a plain sum of squares, which spares DAQP a factorisation in every round.
        mix = np.linalg.inv(np.linalg.cholesky(shape.roughness)).T
        self._counts = shape.velocity @ mix * bounds.step
        commands = np.pad(self._counts.T * unit, ((0, 0), self._padding))
        self._travel = envelope.model.drive.travel(commands).T
        moved = np.zeros(len(self._travel), dtype=complex)
        moved[:3] = np.array([1, -2, 1]) / TICK_S**2
        pulses = np.array([crane.sway(moved).real for crane in self._cranes]) * envelope.margin
        # Row (rope, last - tick) is how the tip's place at each tick moves the sway at `tick`.
        backward = np.pad(pulses[:, ::-1], ((0, 0), (0, len(moved) - 1)))
        self._influence = np.lib.stride_tricks.sliding_window_view(backward, len(moved), axis=1)

        speeds = self._counts[shape.free_ticks] / bounds.speed
        jerks = shape.jerk @ mix * bounds.step / bounds.jerk
        self._rows = np.vstack(
            [mix, shape.final_velocity @ mix, self._counts.sum(0) / total, speeds, jerks]
        )
        knots = np.ones(len(shape.final_velocity))
        self._upper = np.concatenate([knots, [0, 1], np.ones(len(speeds) + len(jerks))])
        self._lower = np.concatenate([-knots, [0, 1], np.zeros(len(speeds)), -np.ones(len(jerks))])

    def solve(self, guess: Array) -> Array | None:
        """Counts within all bounds, or None if there are none. `guess` is a similar move."""
        counts = guess
        ropes, ticks, idle = np.zeros((3, 0), dtype=int)
        directions = np.zeros(0, dtype=complex)
        duals: Array = np.zeros(len(self._upper))
        for attempt in range(MAX_ROUNDS):
            travel, sway = self._simulate(counts)
            size = np.abs(sway)
            allowed, aimed = self._allowed(float(size.max()))
            if attempt and (size <= allowed).all() and not self._pin_cruise(counts):
                return counts
            fixed = len(self._upper)
            idle = np.where(duals[fixed:] == 0, idle + 1, 0)
            kept = idle < MAX_IDLE_ROUNDS
            new = self._worst_places(size / aimed)
            ropes, ticks = np.append(ropes[kept], new[0]), np.append(ticks[kept], new[1])
            directions = np.append(directions[kept], sway[new] / size[new])
            idle = np.append(idle[kept], np.zeros_like(new[0]))
            duals = np.concatenate([duals[:fixed], duals[fixed:][kept], np.zeros(len(new[0]))])

            influence = self._influence[ropes, len(travel) - 1 - ticks] / aimed[ticks, None]
            turn = 1j * np.exp(1j * travel)
            slopes = influence * (directions.conj()[:, None] * turn).real
            now = (directions.conj() * sway[ropes, ticks]).real / aimed[ticks]
            answer = self._solve_qp(slopes @ self._travel, 1 - now + slopes @ travel, duals)
            if answer is None:
                return None
            counts, duals = self._counts @ answer[0], answer[1]
        raise SolverFailure(f"the cuts did not settle in {MAX_ROUNDS} rounds")

    def _simulate(self, counts: Array) -> tuple[Array, Plane]:
        model = self._envelope.model
        commands = np.pad(counts * self._unit, self._padding)
        _, push = model.motion(commands)
        sway = np.array([crane.sway(push) for crane in self._cranes]) * self._envelope.margin
        return model.drive.travel(commands), sway

    def _allowed(self, peak: float) -> tuple[Array, Array]:
        """The bound on the sway at each tick, and what the cuts aim at."""
        bounds = self._bounds
        residual = bounds.residual - self._envelope.residual_floor(min(peak, bounds.peak))
        residual = min(max(residual, bounds.residual / 100), bounds.peak)
        late = np.arange(len(self._travel)) >= self._settled
        allowed = np.where(late, residual, bounds.peak)
        return allowed, allowed * np.where(late, RESIDUAL_AIM, PEAK_AIM)

    def _worst_places(self, excess: Array) -> tuple[np.ndarray, np.ndarray]:
        """(ropes, ticks): each crest of the move that is too high, and each rope's worst after."""
        during, after = excess[:, : self._settled], excess[:, self._settled :]
        outline = during.max(axis=0)
        crest = np.diff(np.sign(np.diff(outline, prepend=0, append=0))) < 0
        crest[:: max(round(self._envelope.model.period_s / TICK_S / 10), 1)] = True
        crests = np.flatnonzero(crest & (outline > 1))
        late_ropes = np.flatnonzero(after.max(axis=1) > 1)
        ropes = np.append(during[:, crests].argmax(axis=0), late_ropes)
        return ropes, np.append(crests, self._settled + after[late_ropes].argmax(axis=1))

    def _pin_cruise(self, counts: Array) -> bool:
        """A cruise is stored as one count, so it must be whole. True if it has to be changed."""
        tick = self._shape.cruise_tick
        if tick is None or abs(counts[tick] - round(counts[tick])) < 1e-4:
            return False
        row = len(self._shape.final_velocity) + 2 + tick - 1
        if self._lower[row] == self._upper[row]:
            return False
        self._lower[row] = self._upper[row] = round(counts[tick]) / self._bounds.speed
        return True

    def _solve_qp(self, cuts: Array, room: Array, duals: Array) -> tuple[Array, Array] | None:
        hessian = np.eye(self._rows.shape[1])
        rows = np.vstack([self._rows, cuts])
        upper = np.append(self._upper, room)
        lower = np.append(self._lower, np.full(len(room), -1e30))
        sense = (DAQP_EQUALITY * (lower == upper)).astype(np.intc)
        for start in ({"dual_start": duals}, {}):
            x, _, status, info = daqp.solve(
                hessian,
                np.zeros(len(hessian)),
                rows,
                upper,
                lower,
                sense.copy(),
                primal_tol=1e-9,
                iter_limit=20 * len(upper),
                cycle_tol=100,
                **start,
            )
            if status > 0:
                return x, info["lam"]
            if status == DAQP_INFEASIBLE:
                return None
        raise SolverFailure(f"DAQP stopped with status {status}")
