"""The sway that a gear's friction and play add to a move, for each model of a fleet.

Each model is stepped through the move with them and without. Only the difference is used, so the
error of stepping in strides cancels.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from stillhook.run import TICK_S, Array
from stillhook.world.model.crane import WorldModel
from stillhook.world.model.gear import Gear
from stillhook.world.model.meshing import Meshing, stride_for
from stillhook.world.model.mode import from_poles
from stillhook.world.model.tip import Plane, tip_place

# Nobody knows where in its play a gear rests: it was last driven back, forward, or lies between.
FLANKS = (-1.0, -0.5, 0.0, 1.0)
# A smaller command, in rad/s, is stored as zero.
LEAST_COMMAND = 1e-6


class Slack:
    """The models share one drive. `flanks` are the places in the play that a move starts from."""

    def __init__(self, models: Sequence[WorldModel]) -> None:
        self._models, self._repeated = list(models), cache(self._for_paths)
        self._drive, self._count = models[0].drive, len(models)
        self._stride = stride = min(map(stride_for, models))
        quick = [model.quickened(stride) for model in models]
        gears = [model.gear or Gear() for model in quick]
        self.flanks = FLANKS if any(gear.slack_rad for gear in gears) else (0.0,)
        smooth = [replace(gear, friction_rad_s2=0.0, play_rad=0.0) for gear in gears]
        copies = 1 + len(self.flanks)
        twists = [model.twist for model in quick] * copies
        self._meshing = Meshing(smooth + gears * len(self.flanks), twists, 1)
        modes = max(len(model.shares) for model in quick) + 1
        swings = np.array([_swings(model, modes) for model in quick] * copies, dtype=complex)
        self._on_sway, self._on_last, self._on_push = np.ascontiguousarray(swings.T)

    def added_along(self, commands: Array, radii: Array, every: int) -> Plane:
        """The same for each row of `radii`, in shares of the models' own and `every` ticks apart.

        The result is by row, flank, model and tick.
        """
        count = radii.shape[1] - 1
        added = self._repeated(len(radii)).added(commands, count, every, radii)
        return added.reshape(len(self.flanks), len(radii), -1, count).swapaxes(0, 1)

    def _for_paths(self, count: int) -> "Slack":
        return Slack(self._models * count)

    def added(
        self, commands: Array, count: int, every: int = 1, radii: Array | None = None
    ) -> Plane:
        """Seen from the ground at `count` ticks that lie `every` apart: by flank, model and tick.

        `commands` are the speeds that are wanted, and go on at rest until the last of the ticks.
        """
        stride, drive, ticks = self._stride, self._drive, np.arange(count) * every
        steps = int(ticks[-1]) // stride + 1
        commands = np.pad(commands, (0, max(steps * stride - len(commands), 0)))[: steps * stride]
        # A table adds to each command the speed that friction takes.
        more = drive.friction_slip * np.sign(commands) * (np.abs(commands) > LEAST_COMMAND)
        slews = drive.travel(np.array([commands, commands + more]))[:, stride - 1 :: stride].T
        slews = slews.repeat([self._count, self._count * len(self.flanks)], axis=1)
        reach = np.ones((steps + 1, 1))
        if radii is not None:
            at, given = np.arange(steps + 1) * stride / every, np.arange(radii.shape[1])
            reach = np.transpose([np.interp(at, given, radius) for radius in radii])
            reach = np.tile(reach.repeat(self._count // len(radii), 1), 1 + len(self.flanks))
        sways = self._stepped(slews, reach)
        sways = sways.T.reshape(-1, self._count, steps + 1)
        added = sways[1:] - sways[0]
        before, part = ticks // stride, ticks % stride / stride
        return np.asarray(added[..., before] * (1 - part) + added[..., before + 1] * part)

    def _stepped(self, slews: Array, radii: Array) -> Plane:
        """From rest. `slews` are a stiff drive's at the end of each step, with a column per run."""
        meshing, ways = self._meshing, np.diff(slews, axis=0, prepend=0)
        meshing.start(0 * ways[0], np.repeat([0.0, *self.flanks], self._count))
        slews = slews - meshing.tip
        sways = np.zeros((len(slews) + 1, slews.shape[1]), dtype=complex)
        modes = last = np.zeros_like(self._on_sway)
        tip, moved = radii[0] + sways[0], sways[0]
        for step, (way, slew) in enumerate(zip(ways, slews, strict=True)):
            meshing.step(way, (sways[step] * tip.conj()).imag)
            ahead = tip_place(slew + meshing.tip, radii[step + 1])
            moves = ahead - tip
            pushed = self._on_push * (moves - moved)
            modes, last = self._on_sway * modes + self._on_last * last + pushed, modes
            sways[step + 1] = modes[0] if len(modes) == 1 else modes[0] + modes[1]
            tip, moved = ahead, moves
        return sways


def _swings(model: WorldModel, count: int) -> list[list[float]]:
    """Per mode: the factors on its sway now, on its sway a step ago, and on the tip's push."""
    rows = []
    for mode, share in zip(model.modes, (1 - sum(model.shares), *model.shares), strict=False):
        own = from_poles([mode.pole])
        rows.append([-own[1], -own[2], -model.lean * share * own.sum() / TICK_S**2])
    return rows + [[0.0] * 3] * (count - len(rows))
