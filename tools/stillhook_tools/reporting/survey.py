"""Play a sheet's stored moves on its stored model, and measure them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stillhook.run import TICK_S, Array, slew_after
from stillhook.tables.counts import MICRO
from stillhook.tables.drive import as_made
from stillhook.tables.reading import StoredTable

Move = tuple[float, float]
Figures = dict[str, float]

# The verdict's moves last about this many ticks together, however many sheets share them.
TICK_BUDGET = 300_000
MIN_MOVES, MAX_MOVES = 12, 600
# A map by distance costs a move per point, and one by pair a move per cell.
MAP_POINTS_BY_DISTANCE, MAP_POINTS_BY_PAIR = 73, 19


@dataclass(frozen=True)
class Maps:
    """A row per start and a column per target, both at `angles`."""

    angles: Array
    duration_s: Array
    residual_sway_rad: Array


class Survey:
    """One sheet, and the figures of each move that has been played on it."""

    def __init__(self, stored: StoredTable, index: int) -> None:
        self.stored, self.index = stored, index
        self.sheet = stored.table.sheets[index]
        self.envelope = stored.envelope(index)
        self.crane = self.envelope.model.with_rope(self.envelope.nominal)
        self.low, self.high = stored.table.from_urad / MICRO, stored.table.to_urad / MICRO
        self.played: dict[Move, Figures] = {}

    def commands(self, move: Move) -> Array:
        return self.stored.commands(*move, self.index)

    def play(self, move: Move) -> Figures:
        if move not in self.played:
            self.played[move] = self.measure(self.commands(move), move)
        return self.played[move]

    def measure(self, commands: Array, move: Move) -> Figures:
        """Sway is the worst over the band of ropes, with the model's margins."""
        gain = self.crane.drive.gain
        padded = np.pad(commands, 1)
        curve, after = self.crane.drive.curve, self.envelope.after_ticks
        made = as_made(commands, self.stored.table.curve, curve, after)
        path = np.append(move[0], slew_after(made, move[0], gain))
        peak, residual = self.envelope.worst(commands, made)
        return {
            "duration_s": len(commands) * TICK_S,
            "residual_sway_rad": residual,
            "sway_rad": peak,
            "speed_rad_s": float(np.abs(padded).max()) * max(gain, 1),
            "acceleration_rad_s2": float(np.abs(np.diff(padded)).max()) / TICK_S * max(gain, 1),
            "distance_error_rad": abs(float(path[-1]) - move[1]),
            "overshoot_rad": float(max(self.low - path.min(), path.max() - self.high, 0)),
        }

    def sample(self) -> None:
        """Play the knots and the blends halfway between them, thinned to this sheet's share."""
        ticks = self.play((self.low, self.high))["duration_s"] / TICK_S + self.envelope.after_ticks
        share = TICK_BUDGET / len(self.stored.table.sheets) / ticks
        count = round(min(max(share, MIN_MOVES), MAX_MOVES))
        knots = [self.sheet.knot(i) for i in range(self.sheet.knots)]
        stops = sorted({*knots, *((a + b) // 2 for a, b in pairwise(knots))})
        if self.sheet.by_pair:
            angles = [stop / MICRO for stop in _thinned(stops, math.isqrt(count))]
            moves = [(start, target) for start in angles for target in angles if start != target]
        else:
            ends = [self.low + stop / MICRO for stop in _thinned(stops[1:], count)]
            moves = [(end, self.low) if i % 2 else (self.low, end) for i, end in enumerate(ends)]
        for move in moves:
            self.play(move)

    def maps(self, grid_points: int) -> Maps:
        by_pair = self.sheet.by_pair
        most = MAP_POINTS_BY_PAIR if by_pair else MAP_POINTS_BY_DISTANCE
        angles = np.linspace(self.low, self.high, min(max(2 * grid_points - 1, 3), most))
        at, steps = angles.tolist(), range(len(angles))
        cells = [
            [self.play((at[i], at[j]) if by_pair else (at[0], at[abs(i - j)])) for j in steps]
            for i in steps
        ]
        duration, residual = (
            np.array([[cell[name] for cell in row] for row in cells])
            for name in ("duration_s", "residual_sway_rad")
        )
        return Maps(angles, duration, residual)


def _thinned(values: list[int], count: int) -> list[int]:
    """At most `count` values, evenly spread, with the first and the last."""
    places = np.linspace(0, len(values) - 1, min(count, len(values)))
    return [values[round(place)] for place in places.tolist()]
