"""Keep a move's sway within its bounds by a sequence of small QPs.

Each QP finds the smoothest velocities within speed, acceleration and jerk. Sway enters as cuts:
where the last answer swayed too far, for some rope at some tick, the sway in that direction is
bounded, with the tip's path linearised about that answer. What a gear's friction and play
add to that answer's sway is taken to stay the same for the next.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stillhook.fastest.cuts import Cuts, WarmStart
from stillhook.fastest.quadratic import Rows, SolverFailure
from stillhook.run import TICK_S, Array
from stillhook.world.model.tip import Plane
from stillhook.world.spread.envelope import Envelope
from stillhook.world.spread.fleet import Integers

MAX_ROUNDS = 40
# Cuts aim a little inside the bounds, so that the curved bounds are met after a few rounds.
PEAK_AIM, RESIDUAL_AIM = 0.998, 0.985
# Slopes leave out a gear's friction and play, so there the cuts aim further inside.
GEARED_AIMS = 0.99, 0.94
# Cuts are linearised again once the slew has moved this far, in rad, from where that was last done.
# After this many rounds, they always are.
STALE_RAD, STALE_ROUNDS = 0.01, 10
# A rough answer may exceed the bounds by these factors. A few more rounds would cure that.
ROUGH_PEAK, ROUGH_RESIDUAL = 1.01, 1.1


@dataclass(frozen=True)
class Bounds:
    """In counts per tick to the power 0, 1 and 2; and in rad, margins included."""

    speed: float
    step: float
    jerk: float
    peak: float
    residual: float


class Cutting(ABC):
    """For a move of so many `ticks`, whose sway is worked out for so many `members`.

    `rows` are the constraints on the commands. Slopes are worked out in the envelope's strides. So
    is the sway, until `finish` takes the `fine_stride`.
    """

    # The slew at the end of each stride, and whatever else the cuts are linearised about.
    _travel: Array
    _path: Array
    _variables: Array
    _sways: dict[int, Plane]

    def __init__(
        self,
        envelope: Envelope,
        bounds: Bounds,
        ticks: int,
        members: int,
        rows: Rows,
        fine_stride: int,
    ) -> None:
        self._envelope, self._bounds, self.ticks, self._members = envelope, bounds, ticks, members
        self._stride, self._fine_stride = envelope.stride, fine_stride
        self._aims = GEARED_AIMS if envelope.fleet(ticks).slack else (PEAK_AIM, RESIDUAL_AIM)
        self._rows, self._first_rows = rows, len(rows)
        self.warm_start: WarmStart | None = None

    @abstractmethod
    def _take(self, variables: Array) -> None:
        """Make this the present move."""

    @abstractmethod
    def _sway(self, every: int) -> Plane:
        """Of the present move with its margin, by member, at samples that lie so far apart."""

    @abstractmethod
    def _slopes(self, members: Integers, ticks: Integers, directions: Plane) -> Array:
        """Near the present move, how the variables change the sway at these places."""

    def _mend_speed(self, nearly_done: bool) -> bool:
        """Add constraints where the speed strays between them. True if the move has to change."""
        return False

    def finish(self) -> bool:
        """Go on until the move keeps all bounds. False if none does."""
        return self._settle(finely=True)

    def _begin(self, warm_start: WarmStart | None) -> bool:
        """From the present move, until the answer is close."""
        self._linearised_at, self._rounds = self._path, 0
        self._cuts = self._first_cuts(warm_start)
        if warm_start and len(warm_start.row_duals) == self._first_rows:
            self._rows.duals = warm_start.row_duals
            self._cuts = replace(self._cuts, duals=warm_start.cuts.duals)
        return self._settle(finely=False)

    def _settle(self, finely: bool) -> bool:
        every = self._fine_stride if finely else self._stride
        settled = (self.ticks + self._envelope.settle_ticks) // every
        while self._rounds <= MAX_ROUNDS:
            if every not in self._sways:
                self._sways[every] = self._sway(every)
            sway = self._sways[every]
            size = np.abs(sway)
            late = np.arange(size.shape[1]) >= settled
            allowed = self._allowed(float(size.max()), late)
            if finely:
                close = bool((size <= allowed).all())
                close = not self._mend_speed(close) and close
            else:
                close = bool((size <= allowed * np.where(late, ROUGH_RESIDUAL, ROUGH_PEAK)).all())
            if close and self._rounds:
                return True
            aimed = allowed * np.where(late, self._aims[1], self._aims[0])
            members, places = self._worst_places(size / aimed, settled, every)
            self._add_cuts(members, places * every, sway[members, places] / size[members, places])
            cuts = self._cuts
            places = np.minimum(cuts.ticks // every, len(aimed) - 1)
            now = (cuts.directions.conj() * sway[cuts.members, places]).real
            if not self._step(now, aimed[places]):
                return False
        raise SolverFailure(f"the cuts did not settle in {MAX_ROUNDS} rounds")

    def _first_cuts(self, warm_start: WarmStart | None) -> Cuts:
        travel = self._travel
        members = ticks = np.zeros(0, dtype=np.intp)
        directions: Plane = np.zeros(0, dtype=complex)
        if warm_start:
            members, ticks, directions = warm_start.places(self._members, self.ticks, travel[-1])
            ticks = np.minimum(ticks // self._stride, len(travel) - 2) * self._stride
        return Cuts.at(members, ticks, directions, self._slopes(members, ticks, directions))

    def _add_cuts(self, members: Integers, ticks: Integers, directions: Plane) -> None:
        """To those that still matter, which are linearised again if the move has changed much."""
        cuts, path = self._cuts.without_idle(), self._path
        fresh = slice(len(cuts.ticks), None)
        if np.abs(path - self._linearised_at).max() > STALE_RAD * (self._rounds < STALE_ROUNDS):
            self._linearised_at, fresh = path, slice(None)
        cuts += Cuts.at(members, ticks, directions, np.empty((len(ticks), len(self._variables))))
        cuts.rows[fresh] = self._slopes(
            cuts.members[fresh], cuts.ticks[fresh], cuts.directions[fresh]
        )
        self._cuts = cuts

    def _step(self, now: Array, aim: Array) -> bool:
        """Take the sway that each cut bounds from `now` to within `aim`. False if no move can."""
        cuts, rows = self._cuts, self._rows
        room = 1 + (cuts.rows @ self._variables - now) / aim
        answer = rows.solve(cuts.rows / aim[:, None], room, cuts.duals)
        if answer is None:
            return False
        found, cut_duals = answer
        # Answers that have not settled by now swing to and fro, which half steps end.
        swings = self._rounds >= STALE_ROUNDS and self._rounds % 2
        swings = swings and rows.hold_for(self._variables)
        self._take((found + self._variables) / 2 if swings else found)
        self._cuts, self._rounds = replace(cuts, duals=cut_duals), self._rounds + 1
        held = self._cuts[cut_duals != 0]
        self.warm_start = WarmStart(
            held, rows.duals[: self._first_rows], self._members, self.ticks, self._travel[-1]
        )
        return True

    def _allowed(self, peak: float, late: NDArray[np.bool_]) -> Array:
        """The bound on the sway, which is that on the residual where it is `late`."""
        bounds = self._bounds
        residual = bounds.residual - self._envelope.residual_floor(min(peak, bounds.peak))
        residual = min(max(residual, bounds.residual / 100), bounds.peak)
        return np.where(late, residual, bounds.peak)

    def _worst_places(self, excess: Array, settled: int, every: int) -> tuple[Integers, Integers]:
        """(members, places): each crest that is too high, and each model's worst after the move."""
        during, after = excess[:, :settled], excess[:, settled:]
        outline = during.max(axis=0)
        crest = np.diff(np.sign(np.diff(outline, prepend=0, append=0))) < 0
        tenth = self._envelope.model.period_s / TICK_S / every / 10
        crest[:: max(round(tenth), 1)] = True
        crests = np.flatnonzero(crest & (outline > 1))
        late_members = np.flatnonzero(after.max(axis=1) > 1)
        members = np.append(during[:, crests].argmax(axis=0), late_members)
        return members, np.append(crests, settled + after[late_members].argmax(axis=1))
