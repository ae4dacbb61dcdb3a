"""Is there a move of this distance in this many ticks? A sequence of small QPs answers.

Each QP finds the smoothest velocities within speed, acceleration and jerk. Sway enters as cuts:
where the last answer swayed too far, for some rope at some tick, the sway in that direction is
bounded, with the tip's circle linearised about that answer.
"""

from dataclasses import dataclass, replace
from typing import Self

import daqp
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import lfilter

from stillhook.fastest.shape import Shape
from stillhook.run import TICK_S, Array
from stillhook.world import WorldModel
from stillhook.world.envelope import Envelope
from stillhook.world.frame import Plane

MAX_ROUNDS = 40
# Cuts aim a little inside the bounds, so that the curved bounds are met after a few rounds.
PEAK_AIM, RESIDUAL_AIM = 0.998, 0.985
# A cut is dropped after this many rounds without holding; any sooner and the answers cycle.
MAX_IDLE_ROUNDS = 8
DAQP_EQUALITY, DAQP_INFEASIBLE = 5, -1

Integers = NDArray[np.intp]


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


@dataclass(frozen=True, eq=False)
class Cuts:
    """Each entry bounds the sway of one rope at one tick, along one direction of the plane.

    `duals` are the multipliers from the last QP: zero where a cut did not hold the answer back.
    """

    ropes: Integers
    ticks: Integers
    directions: Plane
    idle_rounds: Integers
    duals: Array

    @classmethod
    def none(cls) -> Self:
        empty = np.zeros(0, dtype=np.intp)
        return cls(empty, empty, np.zeros(0, dtype=complex), empty, np.zeros(0))

    def without_idle(self) -> Self:
        """Count the last round, and drop the cuts that have not held for too long."""
        idle = np.where(self.duals == 0, self.idle_rounds + 1, 0)
        kept = idle < MAX_IDLE_ROUNDS
        return type(self)(
            self.ropes[kept], self.ticks[kept], self.directions[kept], idle[kept], self.duals[kept]
        )

    def adding(self, ropes: Integers, ticks: Integers, sway: Plane) -> Self:
        """With a new cut at each of these places, in the direction that the load sways there."""
        there = sway[ropes, ticks]
        return type(self)(
            np.append(self.ropes, ropes),
            np.append(self.ticks, ticks),
            np.append(self.directions, there / np.abs(there)),
            np.append(self.idle_rounds, np.zeros_like(ropes)),
            np.append(self.duals, np.zeros(len(ropes))),
        )


class _Rows:
    """The constraints that every round shares: lower <= matrix @ variables <= upper."""

    def __init__(self, variables: int) -> None:
        self.matrix: Array = np.zeros((0, variables))
        self.lower: Array = np.zeros(0)
        self.upper: Array = np.zeros(0)

    def __len__(self) -> int:
        return len(self.matrix)

    def add(self, rows: Array, lower: float, upper: float) -> range:
        """Append a row, or several with the same bounds. Returns their indices."""
        first = len(self)
        self.matrix = np.vstack([self.matrix, rows])
        added = range(first, len(self))
        self.lower = np.append(self.lower, np.full(len(added), lower))
        self.upper = np.append(self.upper, np.full(len(added), upper))
        return added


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
        if not envelope.model.twist:
            self._influence = _influence(self._cranes, len(self._travel), envelope.margin)

        self._rows = rows = _Rows(len(mix))
        rows.add(mix, -1, 1)  # Acceleration.
        rows.add(shape.final_velocity @ mix, 0, 0)  # Rest at the end.
        rows.add(self._counts.sum(0) / total, 1, 1)  # Distance.
        speeds = rows.add(self._counts[shape.free_ticks] / bounds.speed, 0, 1)
        rows.add(shape.jerk @ mix * bounds.step / bounds.jerk, -1, 1)
        self._speed_row = dict(zip(shape.free_ticks, speeds, strict=True))

    def solve(self, guess: Array) -> Array | None:
        """Counts within all bounds, or None if there are none. `guess` is a similar move."""
        counts, cuts = guess, Cuts.none()
        row_duals: Array = np.zeros(len(self._rows))
        for attempt in range(MAX_ROUNDS):
            travel, sway = self._simulate(counts)
            size = np.abs(sway)
            allowed, aimed = self._allowed(float(size.max()))
            if attempt and (size <= allowed).all() and not self._pin_cruise(counts):
                return counts
            cuts = cuts.without_idle().adding(*self._worst_places(size / aimed), sway)
            cut_rows, room = self._linearise(cuts, travel, sway, aimed)
            answer = self._solve_qp(cut_rows, room, np.append(row_duals, cuts.duals))
            if answer is None:
                return None
            variables, duals = answer
            row_duals, cut_duals = np.split(duals, [len(self._rows)])
            counts, cuts = self._counts @ variables, replace(cuts, duals=cut_duals)
        raise SolverFailure(f"the cuts did not settle in {MAX_ROUNDS} rounds")

    def _simulate(self, counts: Array) -> tuple[Array, Plane]:
        model = self._envelope.model
        commands = np.pad(counts * self._unit, self._padding)
        slew, push = model.motion(commands)
        heading = np.exp(1j * slew)
        sway = np.array([crane.sway(push, heading) for crane in self._cranes])
        return model.drive.travel(commands), sway * self._envelope.margin

    def _allowed(self, peak: float) -> tuple[Array, Array]:
        """The bound on the sway at each tick, and what the cuts aim at."""
        bounds = self._bounds
        residual = bounds.residual - self._envelope.residual_floor(min(peak, bounds.peak))
        residual = min(max(residual, bounds.residual / 100), bounds.peak)
        late = np.arange(len(self._travel)) >= self._settled
        allowed = np.where(late, residual, bounds.peak)
        return allowed, allowed * np.where(late, RESIDUAL_AIM, PEAK_AIM)

    def _worst_places(self, excess: Array) -> tuple[Integers, Integers]:
        """(ropes, ticks): each crest of the move that is too high, and each rope's worst after."""
        during, after = excess[:, : self._settled], excess[:, self._settled :]
        outline = during.max(axis=0)
        crest = np.diff(np.sign(np.diff(outline, prepend=0, append=0))) < 0
        crest[:: max(round(self._envelope.model.period_s / TICK_S / 10), 1)] = True
        crests = np.flatnonzero(crest & (outline > 1))
        late_ropes = np.flatnonzero(after.max(axis=1) > 1)
        ropes = np.append(during[:, crests].argmax(axis=0), late_ropes)
        return ropes, np.append(crests, self._settled + after[late_ropes].argmax(axis=1))

    def _linearise(
        self, cuts: Cuts, travel: Array, sway: Plane, aimed: Array
    ) -> tuple[Array, Array]:
        """(rows, room): near this travel, the cuts ask that rows @ variables <= room."""
        aim, along = aimed[cuts.ticks], cuts.directions.conj()
        tip_per_slew = 1j * np.exp(1j * travel)
        if self._envelope.model.twist:
            slopes = _turning_slopes(self._cranes, cuts, travel) * self._envelope.margin
            share_per_slew = (slopes.conj() * tip_per_slew).real / aim[:, None]
        else:
            influence = self._influence[cuts.ropes, cuts.ticks] / aim[:, None]
            share_per_slew = influence * (along[:, None] * tip_per_slew).real
        share_now = (along * sway[cuts.ropes, cuts.ticks]).real / aim
        return share_per_slew @ self._travel, 1 - share_now + share_per_slew @ travel

    def _pin_cruise(self, counts: Array) -> bool:
        """A cruise is stored as one count, so it must be whole. True if it has to be changed."""
        tick = self._shape.cruise_tick
        if tick is None or abs(counts[tick] - round(counts[tick])) < 1e-4:
            return False
        # The cruise holds the last speed of the ramp before it.
        rows, row = self._rows, self._speed_row[tick - 1]
        if rows.lower[row] == rows.upper[row]:
            return False
        rows.lower[row] = rows.upper[row] = round(counts[tick]) / self._bounds.speed
        return True

    def _solve_qp(self, cut_rows: Array, room: Array, duals: Array) -> tuple[Array, Array] | None:
        """(variables, duals), or None if infeasible. Starts from `duals`, and failing that cold."""
        rows = np.vstack([self._rows.matrix, cut_rows])
        upper = np.append(self._rows.upper, room)
        lower = np.append(self._rows.lower, np.full(len(room), -1e30))
        hessian = np.eye(rows.shape[1])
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


def _turning_slopes(cranes: list[WorldModel], cuts: Cuts, travel: Array) -> Plane:
    """A row per cut: how the tip's place at the end of each tick moves the sway that it bounds."""
    heading = np.exp(1j * np.append(0, travel[:-1]))
    slopes = np.zeros((len(cuts.ticks), len(travel)), dtype=complex)
    for rope in np.unique(cuts.ropes).tolist():
        crane, its = cranes[rope], cuts.ropes == rope
        late = crane.turning(heading).slopes(cuts.ticks[its], cuts.directions[its])
        on_tip = np.convolve(crane.weights, [1, -2, 1]) / (-crane.lean * TICK_S**2)
        slopes[its] = lfilter(on_tip, 1, late[:, ::-1])[:, ::-1]
    return slopes


def _influence(cranes: list[WorldModel], ticks: int, margin: float) -> Array:
    """Entry (rope, tick, earlier) is how the tip's place at `earlier` moves the sway at `tick`."""
    push_of_a_nudge = np.zeros(ticks, dtype=complex)
    push_of_a_nudge[:3] = np.array([1, -2, 1]) / TICK_S**2
    heading = np.ones(ticks, dtype=complex)
    responses = np.array([crane.sway(push_of_a_nudge, heading).real for crane in cranes]) * margin
    # An entry depends on `tick - earlier` alone, so all of a rope's rows are views of one array.
    backward = np.pad(responses[:, ::-1], ((0, 0), (0, ticks - 1)))
    return sliding_window_view(backward, ticks, axis=1)[:, ::-1]
