"""Is there a move of both axes, by these two ways, in this many ticks?

Each axis has the freedom of a few arcs, so the table stores the very move that was planned.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from stillhook.fastest.cuts import WarmStart
from stillhook.fastest.cutting import Bounds, Cutting
from stillhook.fastest.quadratic import Rows
from stillhook.fastest.shape import Shape, outlined_shape
from stillhook.run import TICK_S, Array
from stillhook.tables.arcs import LONGEST_ARC, Outline
from stillhook.tables.counts import Scale
from stillhook.world.model.drive import Drive
from stillhook.world.model.tip import Plane
from stillhook.world.spread.fleet import Integers
from stillhook.world.spread.two_axes import TwoAxes
from stillhook_shared.table import MAX_TICKS

# A move has about this many arcs, unless they would be shorter or longer than these parts of a
# period. Further than RAMP_PERIODS from both ends, they are as long as a table allows.
ARCS, FINEST_PARTS, COARSEST_PARTS, RAMP_PERIODS = 34, 20, 9, 2
# A speed stays this many counts inside its range, as rounding along an arc may add to it.
SPEED_ROUNDING = 2


@dataclass(frozen=True)
class Leg:
    """What one axis has to do. `total` is its sum of counts, and `sign` its direction.

    It is done after `most_ticks`, even if the other axis goes on.
    """

    drive: Drive
    scale: Scale
    bounds: Bounds
    total: int
    sign: int = 1
    most_ticks: int = MAX_TICKS


class Program(Cutting):
    """`legs` are the slew's and the trolley's. `counts` has a row for each, going forward."""

    def __init__(self, crane: TwoAxes, legs: Sequence[Leg], way: float, ticks: int) -> None:
        envelope, self._crane, self._legs = crane.slew, crane, legs
        period = envelope.model.period_s * math.sqrt(envelope.longest) / TICK_S
        rise = math.ceil(legs[0].bounds.step / legs[0].bounds.jerk)
        self.lengths, samples = [min(ticks, leg.most_ticks) for leg in legs], crane.samples(ticks)
        self.outlines, self._shapes, corners = zip(
            *(_freedom(length, period, rise) for length in self.lengths), strict=True
        )
        self._moving = [axis for axis, leg in enumerate(legs) if leg.total]
        self._starts = crane.starts(way, 0 in self._moving)
        self._fleet, slack = envelope.fleet(ticks, envelope.stride), envelope.fleet(ticks).slack
        self._per_start = len(self._fleet) * (len(slack.flanks) if slack else 1)
        # For each axis, its place at each sample by variable.
        self._places = [
            _travel(leg.drive, length, period, rise, samples.stop)[:, samples]
            * (leg.sign * leg.bounds.step * leg.scale.unit)
            for leg, length in zip(legs, self.lengths, strict=True)
        ]
        self._edges = [0, *accumulate(len(self._places[axis]) for axis in self._moving)]
        rows = Rows(self._edges[-1])
        for axis, (first, end) in zip(self._moving, pairwise(self._edges), strict=True):
            bounds, total, ramps = legs[axis].bounds, legs[axis].total, self._shapes[axis].ramps
            spare = SPEED_ROUNDING / bounds.speed
            for matrix, least, most in (
                (ramps.steps, -1, 1),
                (ramps.final_velocity, 0, 0),
                (ramps.velocity.sum(axis=0) * (bounds.step / total), 1, 1),
                (ramps.jerk * (bounds.step / bounds.jerk), -1, 1),
                (
                    corners[axis] * (bounds.step / bounds.speed),
                    min(spare, total / self.lengths[axis] / bounds.speed / 4),
                    1 - spare,
                ),
            ):
                rows.add(
                    np.pad(np.atleast_2d(matrix), ((0, 0), (first, self._edges[-1] - end))),
                    least,
                    most,
                )
        members = len(self._starts) * self._per_start
        super().__init__(envelope, legs[0].bounds, ticks, members, rows, envelope.stride)

    @property
    def profiles(self) -> list[Array]:
        """The `counts` of each axis, up to its own end."""
        return [row[:length] for row, length in zip(self.counts, self.lengths, strict=True)]

    def start(self, guess: Sequence[Array], warm_start: WarmStart | None) -> bool:
        """Whether there seems to be a move. `guess` is a similar one, with a row per axis."""
        nearest = (
            self._shapes[axis].nearest(guess[axis] / self._legs[axis].bounds.step)
            for axis in self._moving
        )
        self._take(np.concatenate(list(nearest)))
        return self._begin(warm_start)

    def _take(self, variables: Array) -> None:
        self._variables, self._sways = variables, {}
        self.counts = np.zeros((2, self.ticks))
        places = np.zeros((2, self._places[0].shape[1]))
        for axis, own in zip(self._moving, np.split(variables, self._edges[1:-1]), strict=True):
            velocity = self._shapes[axis].velocity(own)
            self.counts[axis, : len(velocity)] = velocity * self._legs[axis].bounds.step
            places[axis] = own @ self._places[axis]
        self._travel, self._way = places
        self._path = np.append(self._travel, self._crane.shares(self._way))

    def _sway(self, every: int) -> Plane:
        speeds = self.counts[0] * self._legs[0].scale.unit
        return self._crane.sway(speeds, self._travel, self._way, self._starts, self.ticks)

    def _slopes(self, members: Integers, ticks: Integers, directions: Plane) -> Array:
        crane, slew = self._crane, self._travel
        strides = np.minimum((ticks + self._stride // 2) // self._stride, len(slew) - 1)
        slopes = np.empty((2, len(ticks), len(slew)))
        for start in set((members // self._per_start).tolist()):
            its = members // self._per_start == start
            radius = crane.shares(self._starts[start] + self._way)
            slopes[:, its] = self._fleet.slopes_along(
                members[its], strides[its], directions[its], slew, radius
            )
        slopes[1] *= crane.shares(1.0) - 1
        rows = [slopes[axis] @ self._places[axis].T for axis in self._moving]
        return self._envelope.margin * np.hstack(rows)


@lru_cache(maxsize=256)
def _freedom(ticks: int, period: float, rise: int) -> tuple[Outline, Shape, Array]:
    """The last result has a row for each arc but the outer two. Along an arc, the speed is a
    parabola, which stays between the corners of its tangents. The rows give those corners."""
    spacing = min(
        max(ticks / ARCS, period / FINEST_PARTS), period / COARSEST_PARTS, LONGEST_ARC - 1
    )
    rise = min(rise, math.ceil(spacing), max(ticks // 4, 1))
    inner = ticks + 1 - 2 * rise
    ramp = math.ceil(RAMP_PERIODS * period)
    parts = [(inner, spacing)]
    if inner > 2 * ramp + LONGEST_ARC:
        parts = [(ramp, spacing), (inner - 2 * ramp, LONGEST_ARC - 1), (ramp, spacing)]
    lengths = [rise]
    for length, most in parts:
        edges = np.linspace(0, length, math.ceil(length / max(most, 1)) + 1).round()
        lengths += np.diff(edges).tolist()
    outline = Outline(np.array([*accumulate([-1, *lengths, rise])], np.int64), ticks - 1, 0)
    shape, inside = outlined_shape(outline, period), outline.joints[1:-2]
    halves = (np.diff(outline.joints)[1:-1, None] - 1) / 2
    corners = shape.ramps.velocity[inside] + halves * shape.ramps.steps[: len(inside)]
    return outline, shape, corners


@lru_cache(maxsize=512)
def _travel(drive: Drive, ticks: int, period: float, rise: int, until: int) -> Array:
    """By variable and tick."""
    velocity = _freedom(ticks, period, rise)[1].ramps.velocity.T
    return drive.travel(np.pad(velocity, ((0, 0), (0, until - ticks))))
