"""The two axes of a table with a trolley, and the mesh of moves that they share."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

from stillhook.config import Config
from stillhook.tables.counts import MICRO, Scale
from stillhook.tables.drive import curve_numbers
from stillhook.tables.writing import SheetPlan, pack_table
from stillhook.world.model.drive import Drive
from stillhook_shared.places import UNIT_M

# How far the slew and the trolley go, each in millionths of its unit. The slew goes forward.
Ways = tuple[int, int]
# The blends that are tried in each cell, in sixths of it: the middles of edges and of triangles.
_TRIED = ((0, 0), (3, 0), (0, 3), (3, 3), (4, 2), (2, 4), (6, 0), (0, 6), (6, 3), (3, 6), (6, 6))


def named(ways: Ways) -> str:
    degrees, metres = math.degrees(ways[0] / MICRO), ways[1] * UNIT_M / MICRO
    return f"a move of {degrees:.4g} degrees and {metres:+.4g} m"


@dataclass(frozen=True)
class Axis:
    """`config` has the limits that the `drive` leaves."""

    config: Config
    drive: Drive

    @property
    def scale(self) -> Scale:
        return Scale.of(self.config.limits, self.drive.gain)

    def packed(
        self,
        sheets: Sequence[SheetPlan],
        provenance: Mapping[str, Any] | None = None,
        parts: Mapping[str, bytes] | None = None,
    ) -> bytes:
        curve = curve_numbers(self.drive, self.config.limits.speed_rad_s)
        return pack_table(self.config, self.scale, sheets, provenance or {}, curve, parts)


@dataclass(frozen=True)
class Mesh:
    """The knots of each axis, from zero up. The trolley has a row of moves for each, both ways."""

    slews: Sequence[int]
    ways: Sequence[int]

    @property
    def rows(self) -> list[int]:
        return [-way for way in self.ways[:0:-1]] + list(self.ways)

    def trials(self) -> set[Ways]:
        """Every stored move, and the blends that lie furthest from them."""
        return {
            (a + (b - a) * across // 6, sign * (c + (d - c) * down // 6))
            for (a, b), (c, d) in product(pairwise(self.slews), pairwise(self.ways))
            for (across, down), sign in product(_TRIED, (1, -1))
        }

    def corners(self, move: Ways) -> list[Ways]:
        """The knots whose profiles a move blends."""
        (a, b, across), (c, d, down) = _cell(self.slews, move[0]), _cell(self.ways, abs(move[1]))
        weights = {(a, c): 1 - max(across, down), (b, d): min(across, down)}
        weights[(b, c) if across > down else (a, d)] = abs(across - down)
        sign = -1 if move[1] < 0 else 1
        return [(slew, sign * way) for (slew, way), weight in weights.items() if weight > 1e-3]


def _cell(knots: Sequence[int], value: int) -> tuple[int, int, float]:
    at = min(bisect_right(knots, value), len(knots) - 1)
    low, high = knots[at - 1], knots[at]
    return low, high, (value - low) / (high - low)
