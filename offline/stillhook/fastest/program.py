"""Is there a move of this distance in this many ticks? A sequence of small QPs answers.

Each QP finds the smoothest velocities within speed, acceleration and jerk. Sway enters as cuts:
where the last answer swayed too far, for some rope at some tick, the sway in that direction is
bounded, with the tip's circle linearised about that answer.
"""

from dataclasses import dataclass, replace

import daqp
import numpy as np

from stillhook.fastest.cuts import Cuts, Lessons
from stillhook.fastest.shape import Shape
from stillhook.run import TICK_S, Array
from stillhook.world.envelope import Envelope
from stillhook.world.fleet import Integers
from stillhook.world.frame import Plane

MAX_ROUNDS = 40
# Cuts aim a little inside the bounds, so that the curved bounds are met after a few rounds.
PEAK_AIM, RESIDUAL_AIM = 0.998, 0.985
# Cuts are linearised again once the slew has moved this far, in rad, from where that was last done.
# After this many rounds, they always are.
STALE_RAD, STALE_ROUNDS = 0.01, 10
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

        mix = shape.mix
        self._counts = shape.velocity @ mix * bounds.step
        commands = np.pad(self._counts.T * unit, ((0, 0), self._padding))
        self._travel = envelope.model.drive.travel(commands).T
        self.lessons: Lessons | None = None

        self._rows = rows = _Rows(len(mix))
        rows.add(mix, -1, 1)  # Acceleration.
        rows.add(shape.final_velocity @ mix, 0, 0)  # Rest at the end.
        rows.add(self._counts.sum(0) / total, 1, 1)  # Distance.
        speeds = rows.add(self._counts[shape.free_ticks] / bounds.speed, 0, 1)
        rows.add(shape.jerk @ mix * bounds.step / bounds.jerk, -1, 1)
        self._speed_row = dict(zip(shape.free_ticks, speeds, strict=True))

    def solve(self, guess: Array, lessons: Lessons | None = None) -> Array | None:
        """Counts within all bounds, or None if there are none.

        `guess` is a similar move. `lessons` are those of a similar program, and save rounds.
        """
        variables = self._shape.nearest(guess / self._bounds.step)
        counts = self._counts @ variables
        counts = self._counts @ variables
        row_duals: Array = np.zeros(len(self._rows))
        travel, sway = self._simulate(counts)
        linearised_at, cuts = travel, self._first_cuts(lessons, travel)
        for rounds in range(MAX_ROUNDS):
            size = np.abs(sway)
            allowed, aimed = self._allowed(float(size.max()))
            if rounds and (size <= allowed).all() and not self._pin_cruise(counts):
                return counts
            cuts = cuts.without_idle()
            if np.abs(travel - linearised_at).max() > STALE_RAD * (rounds < STALE_ROUNDS):
                rows = self._slopes(cuts.cranes, cuts.ticks, cuts.directions, travel)
                linearised_at, cuts = travel, replace(cuts, rows=rows)
            cranes, ticks = self._worst_places(size / aimed)
            directions = sway[cranes, ticks] / size[cranes, ticks]
            cuts += Cuts.at(
                cranes, ticks, directions, self._slopes(cranes, ticks, directions, travel)
            )
            aim = aimed[cuts.ticks]
            now = (cuts.directions.conj() * sway[cuts.cranes, cuts.ticks]).real
            room = 1 + (cuts.rows @ variables - now) / aim
            answer = self._solve_qp(
                cuts.rows / aim[:, None], room, np.append(row_duals, cuts.duals)
            )
            if answer is None:
                return None
            variables, duals = answer
            row_duals, cut_duals = np.split(duals, [len(self._rows)])
            counts, cuts = self._counts @ variables, replace(cuts, duals=cut_duals)
            travel, sway = self._simulate(counts)
            self.lessons = Lessons(cuts[cut_duals != 0], len(sway), len(counts), travel[-1])
        raise SolverFailure(f"the cuts did not settle in {MAX_ROUNDS} rounds")

    def _first_cuts(self, lessons: Lessons | None, travel: Array) -> Cuts:
        cranes = ticks = np.zeros(0, dtype=np.intp)
        directions: Plane = np.zeros(0, dtype=complex)
        if lessons:
            cranes, ticks, directions = lessons.places(
                len(self._cranes), len(self._counts), travel[-1]
            )
            ticks = np.minimum(ticks, len(travel) - 1)
        return Cuts.at(cranes, ticks, directions, self._slopes(cranes, ticks, directions, travel))

    def _simulate(self, counts: Array) -> tuple[Array, Plane]:
        model = self._envelope.model
        commands = np.pad(counts * self._unit, self._padding)
        slew, push = model.motion(commands)
        sway = self._cranes.sway(push, np.exp(1j * slew))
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
        """(cranes, ticks): each crest that is too high, and each crane's worst after the move."""
        during, after = excess[:, : self._settled], excess[:, self._settled :]
        outline = during.max(axis=0)
        crest = np.diff(np.sign(np.diff(outline, prepend=0, append=0))) < 0
        crest[:: max(round(self._envelope.model.period_s / TICK_S / 10), 1)] = True
        crests = np.flatnonzero(crest & (outline > 1))
        late_ropes = np.flatnonzero(after.max(axis=1) > 1)
        ropes = np.append(during[:, crests].argmax(axis=0), late_ropes)
        return ropes, np.append(crests, self._settled + after[late_ropes].argmax(axis=1))

    def _slopes(self, cranes: Integers, ticks: Integers, directions: Plane, travel: Array) -> Array:
        """Near this travel, how the variables move the sway at these places."""
        per_slew = self._cranes.slopes(cranes, ticks, directions, travel)
        return per_slew @ self._travel * self._envelope.margin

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
