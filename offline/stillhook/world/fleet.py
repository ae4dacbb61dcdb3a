"""Several models that one move must suit, with the work on them done together."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stillhook.run import TICK_S, Array
from stillhook.world.filters import filtered_backwards
from stillhook.world.frame import Plane
from stillhook.world.model import WorldModel

Integers = NDArray[np.intp]


class Fleet:
    """All share one drive, so one push serves them."""

    def __init__(self, cranes: Sequence[WorldModel]) -> None:
        self._cranes = cranes
        self._twists = np.array([crane.twist is not None for crane in cranes])
        self._influence: Array = np.zeros((len(cranes), 0, 0))

    def __len__(self) -> int:
        return len(self._cranes)

    def sway(self, push: Plane, heading: Plane) -> Plane:
        """A row per crane."""
        return np.array([crane.sway(push, heading) for crane in self._cranes])

    def slopes(self, cranes: Integers, ticks: Integers, directions: Plane, slew: Array) -> Array:
        """A row per crane and tick: how the slew moves the sway there, along a direction.

        The slew is that at the end of each tick.
        """
        tip = np.exp(1j * slew)
        rows, twists = np.empty((len(ticks), len(slew))), self._twists[cranes]
        if (rigid := ~twists).any():
            along = directions[rigid].conj()
            turned = np.column_stack([along.real, along.imag]) @ [-tip.imag, -tip.real]
            rows[rigid] = self._influences(len(slew))[cranes[rigid], ticks[rigid]] * turned
        for index in set(cranes[twists].tolist()):
            crane, its = self._cranes[index], cranes == index
            on_tip = np.convolve(crane.weights, [1, -2, 1]) / (-crane.lean * TICK_S**2)
            late = crane.turning(np.append(1, tip[:-1])).slopes(ticks[its], directions[its])
            slopes = filtered_backwards(late, on_tip)
            rows[its] = slopes.imag * tip.real - slopes.real * tip.imag
        return rows

    def _influences(self, ticks: int) -> Array:
        """Entry (crane, tick, earlier): how the tip's place at `earlier` moves that sway."""
        if ticks > self._influence.shape[1]:
            length = 2 * ticks
            nudge = np.pad([1, -2, 1], (0, length - 3)).astype(complex) / TICK_S**2
            responses = self.sway(nudge, np.ones(length, dtype=complex)).real
            # An entry depends on `tick - earlier` alone, so all rows are views of one array.
            backward = np.pad(responses[:, ::-1], ((0, 0), (0, length - 1)))
            self._influence = sliding_window_view(backward, length, axis=1)[:, ::-1]
        return self._influence[:, :ticks, :ticks]
