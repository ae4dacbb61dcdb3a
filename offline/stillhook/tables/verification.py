"""Judge the stored integers of a sheet, on grid points and between them, apart from any solver."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from stillhook.config import Config
from stillhook.errors import VerificationError
from stillhook.parallel.workers import Workers
from stillhook.run import TICK_S, Array, slew_after
from stillhook.tables.counts import MICRO, Scale, micro
from stillhook.tables.drive import as_made, curve_numbers, distance_tolerance
from stillhook.tables.mixing import Mixer
from stillhook.tables.writing import SheetPlan, pack_table
from stillhook.world.model.curve import Curve
from stillhook.world.spread.envelope import Envelope
from stillhook_shared.table import Table

BLENDS_PER_CELL = 8
# The blends that are not tried lie a little higher than those beside them, and round otherwise. So
# those tried must leave these shares of the sway limits, and the swing of this many counts.
PEAK_RESERVE, RESIDUAL_RESERVE, ROUNDING_RESERVE = 0.001, 0.005, 3
MOVES_PER_TASK = 80
MAX_NAMED = 8

Move = tuple[int, int]
Figures = dict[str, float]


@dataclass(frozen=True)
class Breach:
    """A move, in microradians, with the limit that it broke."""

    move: Move
    limit: str
    value: float
    allowed: float

    def __str__(self) -> str:
        start, target = (math.degrees(angle / MICRO) for angle in self.move)
        return (
            f"{start:.2f} to {target:.2f} degrees breaks {self.limit}: "
            f"{self.value:.4g} against {self.allowed:.4g}"
        )


@dataclass(frozen=True)
class Verdict:
    """The worst figures over all moves tried, and every breach."""

    worst: dict[str, float]
    breaches: list[Breach]
    figures: dict[Move, Figures]

    def require_clean(self) -> None:
        """Name the worst move for each limit first."""
        if not self.breaches:
            return
        ranked = sorted(self.breaches, key=lambda breach: -breach.value / breach.allowed)
        leaders = list({breach.limit: breach for breach in reversed(ranked)}.values())
        named = [*leaders, *(b for b in ranked if b not in leaders)][:MAX_NAMED]
        failed = len({breach.move for breach in self.breaches})
        remedy = "A limit a little above its worst figure would pass."
        if any(breach.limit == "distance_error_rad" for breach in leaders):
            remedy = (
                "A missed distance means a false plan: record runs that cover the grid, "
                'return to the default weights, or use method = "fastest".'
            )
        raise VerificationError(
            f"{failed} of {self.worst['moves']:.0f} moves fail verification; no table is written"
            + "".join(f"\n  {breach}" for breach in named)
            + f"\n{remedy}"
        )


def measure(commands: Array, move: Move, config: Config, envelope: Envelope) -> dict[str, float]:
    """The figures of one move, each under the name of its limit."""
    drive = envelope.model.drive
    numbers = curve_numbers(drive, config.limits.speed_rad_s)
    made = as_made(commands, numbers, drive.curve, envelope.after_ticks)
    path = np.append(move[0] / MICRO, slew_after(made, move[0] / MICRO, drive.gain))
    low, high = math.radians(config.grid.from_deg), math.radians(config.grid.to_deg)
    peak, residual = envelope.worst(commands, made)
    return command_figures(commands, made, move, drive.gain) | {
        "overshoot_rad": float(max(low - path.min(), path.max() - high, 0)),
        "sway_rad": peak,
        "residual_sway_rad": residual,
    }


def command_figures(commands: Array, made: Array, move: Move, gain: float) -> Figures:
    """Those that need no model of the load. `made` is what the drive's curve leaves."""
    padded = np.pad(commands, 2)
    steps = np.abs(np.diff(padded)) / TICK_S * max(gain, 1)
    figures = {
        "duration_s": len(commands) * TICK_S,
        "distance_error_rad": abs(slew_after(made, move[0] / MICRO, gain)[-1] - move[1] / MICRO),
        "speed_rad_s": np.abs(padded).max() * max(gain, 1),
        "acceleration_rad_s2": steps[2:-2].max(initial=0),
        "step_at_rest_rad_s2": max(steps[1], steps[-2]),
        "jerk_rad_s3": np.abs(np.diff(padded, 2)).max() / TICK_S**2 * max(gain, 1),
    }
    return {name: float(value) for name, value in figures.items()}


def allowances(config: Config, rounding: float, curve: Curve | None = None) -> dict[str, float]:
    limits = config.limits
    return {
        "distance_error_rad": distance_tolerance(curve or Curve()),
        "speed_rad_s": limits.speed_rad_s,
        "acceleration_rad_s2": limits.acceleration_rad_s2,
        "step_at_rest_rad_s2": limits.acceleration_rad_s2,
        "jerk_rad_s3": config.jerk_limit or math.inf,
        "overshoot_rad": limits.overshoot_rad,
        "sway_rad": limits.sway_rad * (1 - PEAK_RESERVE) - rounding,
        "residual_sway_rad": limits.residual_sway_rad * (1 - RESIDUAL_RESERVE) - rounding,
    }


def verify(
    sheet: SheetPlan,
    config: Config,
    scale: Scale,
    envelope: Envelope,
    workers: Workers,
    known: Mapping[Move, Figures] | None = None,
) -> Verdict:
    """Store the sheet, play it as the controller would, and measure each move.

    The `known` moves were measured before, and their profiles have not changed since.
    Of a cell by distance that fails, only one blend is named.
    """
    figures, stored = dict(known or {}), pack_table(config, scale, [sheet], {})
    moves = trial_moves(sheet, micro(config.grid.angles[0]))
    allowed = _allowed(config, scale, envelope)
    groups = [[move] for move in moves] if sheet.layout == "pair" else _by_cell(moves)
    new = [left for group in reversed(groups) if (left := [m for m in group if m not in figures])]
    count = math.ceil(sum(map(len, new)) / MOVES_PER_TASK)
    tasks = [(stored, config, envelope, allowed, new[i::count]) for i in range(count)]
    for part in workers.map("Verifying", _measured, tasks):
        figures |= part
    return _verdict({move: figures[move] for move in moves if move in figures}, allowed)


def _by_cell(moves: Sequence[Move]) -> list[list[Move]]:
    """Each knot alone, and each cell's blends from its middle outward, where most fail first."""
    order = sorted(range(1, BLENDS_PER_CELL), key=lambda i: abs(2 * i - BLENDS_PER_CELL))
    knots = range(0, len(moves), BLENDS_PER_CELL)
    return [[moves[k]] for k in knots] + [[moves[k + i] for i in order] for k in knots[:-1]]


def _measured(
    stored: bytes,
    config: Config,
    envelope: Envelope,
    allowed: Figures,
    groups: Iterable[Iterable[Move]],
) -> dict[Move, Figures]:
    """Each group up to its first breach."""
    table, figures = Table(io.BytesIO(stored)), {}
    mixer = Mixer(table, table.sheets[0])
    for group in groups:
        for move in group:
            figures[move] = measure(mixer.play(*move), move, config, envelope)
            if _breaches(move, figures[move], allowed):
                break
    return figures


def _allowed(config: Config, scale: Scale, envelope: Envelope) -> Figures:
    rounding = ROUNDING_RESERVE * envelope.swing_from_step(scale.unit)
    return allowances(config, rounding, envelope.model.drive.curve)


def _breaches(move: Move, figures: Figures, allowed: Figures) -> list[Breach]:
    return [
        Breach(move, name, figures[name], limit)
        for name, limit in allowed.items()
        if not figures[name] <= limit * (1 + 1e-12)
    ]


def _verdict(figures: dict[Move, Figures], allowed: Figures) -> Verdict:
    worst: Figures = {"moves": len(figures)}
    for each in figures.values():
        worst |= {name: max(value, worst.get(name, 0.0)) for name, value in each.items()}
    breaches = [b for move, each in figures.items() for b in _breaches(move, each, allowed)]
    return Verdict(worst, breaches, figures)


def trial_moves(sheet: SheetPlan, low: int) -> list[Move]:
    """Every stored move, and blends all over each cell."""
    if sheet.layout == "pair":
        halves = _between(sheet.knots, 2)
        return [(start, target) for start in halves for target in halves] + [
            move
            for (a, b), (c, d) in product(pairwise(sheet.knots), repeat=2)
            for move in (((2 * a + b) // 3, (c + 2 * d) // 3), ((a + 2 * b) // 3, (2 * c + d) // 3))
        ]
    distances = _between(sheet.knots, BLENDS_PER_CELL)
    return [(low + d, low) if i % 2 else (low, low + d) for i, d in enumerate(distances)]


def _between(knots: Sequence[int], parts: int) -> list[int]:
    inner = [a + (b - a) * i // parts for a, b in pairwise(knots) for i in range(parts)]
    return [*inner, knots[-1]]
