"""The shortest move of both axes for one pair of ways."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stillhook.config import Limits
from stillhook.fastest.search import FastestPlanner, Unreachable
from stillhook.fastest.trials import Trials
from stillhook.fastest.two_axes.program import Leg, Program
from stillhook.run import TICK_S, Array
from stillhook.tables.arcs import Arcs, as_arcs
from stillhook.tables.counts import Counts
from stillhook.tables.places import Ways, named
from stillhook.world.spread.two_axes import BETWEEN_STRIDES, TwoAxes

LENGTHS_PER_PERIOD = 36
# A blend of three moves strays further than one of two, so a plan takes only these shares of the
# bounds of a move that slews alone.
PEAK_SHARE, RESIDUAL_SHARE = 0.995, 0.85
# Behind a gear, a plan takes the least of these that costs no more than NEAR times its ticks.
GEARED_RESIDUAL_SHARES, NEAR = (0.75, 0.87, 1.0), 1.15
GEARED_MOST_CAUTION = 2


class Plan(NamedTuple):
    """Each has the slew's profile, and then the trolley's. Not every profile has arcs."""

    counts: Sequence[Counts]
    arcs: Sequence[Arcs | None]

    @property
    def ticks(self) -> int:
        return max(map(len, self.counts))


AT_REST = Plan([np.zeros(0, dtype=np.int64)] * 2, [None, None])


class PlacePlanner:
    """It learns from move to move. Slewing is forward; a backward move is the mirror of one."""

    def __init__(self, crane: TwoAxes, slew: Limits, trolley: Limits) -> None:
        self._crane, self._trials = crane, Trials()
        self._axes = FastestPlanner(crane.slew, slew), FastestPlanner(crane.along, trolley)

    def forked(self) -> "PlacePlanner":
        """A copy that has learned nothing yet, so that no plan depends on the number of workers."""
        other = copy.copy(self)
        other._trials = Trials()
        return other

    def guess(self, ways: Ways) -> float:
        """The ticks that the slower axis would take alone, roughly."""
        pairs = zip(self._axes, ways, strict=True)
        return max(axis.as_shaped(axis.scale.total(abs(way))) for axis, way in pairs if way)

    def plan(
        self, ways: Ways, like: Plan, ticks: float, caution: int = 0, least: int = 0, alone: int = 0
    ) -> Plan:
        """`like` is a similar move, and `ticks` a guess. `caution` widens the margins.

        `alone` is the ticks that the slew takes by itself, where that is known.
        """
        if not any(ways):
            return AT_REST
        each = [
            axis.lengths(abs(way), least) for axis, way in zip(self._axes, ways, strict=True) if way
        ]
        lengths = range(max(*(own.start for own in each), 8), max(own.stop for own in each))
        first, geared = (
            min(max(round(ticks), lengths.start), lengths.stop - 1),
            self._crane.slew.geared,
        )
        shares: Sequence[float] = GEARED_RESIDUAL_SHARES if geared else (RESIDUAL_SHARE,)
        if geared and caution:
            # So tight a bound may have no move at all, and the search for one would be long.
            caution, shares = min(caution, GEARED_MOST_CAUTION), shares[:2]
            lengths = range(lengths.start, min(round(first * NEAR) + 1, lengths.stop))
        near = range(lengths.start, min(round(first * NEAR) + 1, lengths.stop))
        for share in shares:
            legs = self._legs(ways, caution, share)
            if alone and all(ways) and geared:
                # A gear jolts the load where the slew ends, so that must not move with the trolley.
                legs[0] = replace(legs[0], most_ticks=alone)
            if best := self._shortest(
                legs, ways, like, lengths if share == shares[-1] else near, first
            ):
                return self._stored(best, legs, ways)
        message = f"{named(ways)} cannot keep the limits in up to {lengths.stop * TICK_S:.0f} s"
        raise Unreachable(message + self._trials.excuse, ways[0], self._crane.slew)

    def _shortest(
        self, legs: Sequence[Leg], ways: Ways, like: Plan, lengths: range, first: int
    ) -> Program | None:
        crane, trials = self._crane, self._trials

        def attempt(ticks: int, hope: Program | None) -> Program | None:
            program = Program(crane, legs, ways[1] / 1e6, ticks)
            similar = hope.profiles if hope else like.counts
            guess = list(map(_refit, similar, program.lengths, (leg.total for leg in legs)))
            passes = trials.passes(program, partial(program.start, guess, trials.warm_start))
            return program if passes else None

        close = max(round(crane.slew.model.period_s / TICK_S / LENGTHS_PER_PERIOD), 1)
        return trials.shortest(attempt, lengths, first, close)

    def _legs(self, ways: Ways, caution: int, share: float) -> list[Leg]:
        legs = []
        for axis, way in zip(self._axes, ways, strict=True):
            bounds = axis.bounds(caution)
            peak = bounds.peak * PEAK_SHARE / (1 + BETWEEN_STRIDES)
            floor = self._crane.slew.residual_floor(peak)
            bounds = replace(bounds, peak=peak, residual=floor + (bounds.residual - floor) * share)
            total, sign = axis.scale.total(abs(way)), int(math.copysign(1, way))
            legs.append(Leg(axis.envelope.model.drive, axis.scale, bounds, total, sign))
        return legs

    def _stored(self, program: Program, legs: Sequence[Leg], ways: Ways) -> Plan:
        counts, arcs = list(AT_REST.counts), list(AT_REST.arcs)
        for axis, (leg, velocity) in enumerate(zip(legs, program.profiles, strict=True)):
            if leg.total:
                outline = program.outlines[axis]
                arcs[axis] = found = as_arcs(velocity, outline, leg.total, leg.scale.top)
                plain = np.maximum(velocity, 0) * leg.scale.unit
                counts[axis] = found.counts if found else leg.scale.round(plain, abs(ways[axis]))
        return Plan(counts, arcs)


def _refit(similar: NDArray[Any], ticks: int, total: int) -> Array:
    """A first guess: the similar profile stretched to this length and sum, or else a hump."""
    if not similar.any():
        similar = np.hanning(ticks + 2)[1:-1]
    guess = np.interp(np.linspace(0, len(similar) - 1, ticks), np.arange(len(similar)), similar)
    return np.asarray(guess * total / guess.sum())
