"""Judge the stored integers of two-axis moves, on the knots and between them."""

import io
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from stillhook.parallel.workers import Workers
from stillhook.tables.counts import MICRO
from stillhook.tables.drive import as_made
from stillhook.tables.mixing import BothMixer
from stillhook.tables.places import Axis, Ways
from stillhook.tables.verification import ROUNDING_RESERVE, allowances, command_figures
from stillhook.tables.writing import SheetPlan
from stillhook.world.spread.two_axes import TwoAxes
from stillhook_shared.places import UNIT_M
from stillhook_shared.table import Table

Figures = dict[str, float]
MOVES_PER_TASK = 350
# The blends that are not tried lie a little higher, so those tried must leave these shares.
PEAK_RESERVE, RESIDUAL_RESERVE = 0.002, 0.02
# The trolley's figures, under the names of the slew's.
OF_TROLLEY = {
    "distance_error_rad": "trolley_error_m",
    "speed_rad_s": "trolley_speed_m_s",
    "acceleration_rad_s2": "trolley_acceleration_m_s2",
    "step_at_rest_rad_s2": "trolley_step_at_rest_m_s2",
    "jerk_rad_s3": "trolley_jerk_m_s3",
}


class Player:
    """Plays one sheet of the slew's table and of the trolley's, as the controller would."""

    def __init__(self, tables: Sequence[Table], crane: TwoAxes, index: int = 0) -> None:
        self._tables, self._crane = tables, crane
        self._mixer = BothMixer(tables, index)

    def measure(self, ways: Ways) -> Figures:
        """Each figure under the name of its limit."""
        crane, commands = self._crane, self._mixer.play(ways)
        ticks, made, figures = commands.shape[1], [], []
        after = crane.samples(ticks).stop - ticks
        drives = crane.slew.model.drive, crane.trolley.drive
        for table, drive, row, way in zip(self._tables, drives, commands, ways, strict=True):
            made.append(as_made(row, table.curve, drive.curve, after))
            figures.append(command_figures(row, made[-1], (0, way), drive.gain))
        peak, residual = crane.worst(np.array(made), ticks, ways[1] / MICRO)
        return _joined(*figures) | {"sway_rad": peak, "residual_sway_rad": residual}


def verify_places(
    axes: Sequence[Axis],
    sheets: Sequence[SheetPlan],
    crane: TwoAxes,
    moves: Collection[Ways],
    workers: Workers,
) -> dict[Ways, Figures]:
    """Store the sheets, and measure these moves."""
    stored = [axis.packed([sheet]) for axis, sheet in zip(axes, sheets, strict=True)]
    # Neighbours share their profiles, so each task has to decode only some.
    ordered = sorted(moves, key=lambda ways: ways[::-1])
    size = math.ceil(len(ordered) / max(math.ceil(len(ordered) / MOVES_PER_TASK), 2))
    tasks = [(stored, crane, ordered[at : at + size]) for at in range(0, len(ordered), size)]
    parts = workers.map("Verifying", _measured, tasks)
    return {move: figures for part in parts for move, figures in part.items()}


def breaches(
    axes: Sequence[Axis], crane: TwoAxes, figures: Mapping[Ways, Figures]
) -> dict[Ways, str]:
    """For each move that breaks a limit, one of them in words."""
    pairs = list(zip(axes, (crane.slew, crane.along), strict=True))
    rounding = ROUNDING_RESERVE * sum(own.swing_from_step(axis.scale.unit) for axis, own in pairs)
    allowed = _joined(*(allowances(axis.config, rounding, axis.drive.curve) for axis in axes))
    allowed["sway_rad"] *= 1 - PEAK_RESERVE
    allowed["residual_sway_rad"] *= 1 - RESIDUAL_RESERVE
    return {
        move: f"breaks {name}: {each[name]:.4g} against {limit:.4g}"
        for move, each in figures.items()
        for name, limit in allowed.items()
        if name in each and not each[name] <= limit * (1 + 1e-12)
    }


def worst_of(figures: Mapping[Ways, Figures]) -> Figures:
    rows = list(figures.values())
    return {"moves": len(rows)} | {name: max(row[name] for row in rows) for name in rows[0]}


def _measured(
    stored: Sequence[bytes], crane: TwoAxes, moves: Sequence[Ways]
) -> dict[Ways, Figures]:
    player = Player([Table(io.BytesIO(each)) for each in stored], crane)
    return {move: player.measure(move) for move in moves}


def _joined(slew: Figures, trolley: Figures) -> Figures:
    return slew | {name: UNIT_M * trolley[key] for key, name in OF_TROLLEY.items()}
