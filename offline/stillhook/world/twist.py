"""A tip that gives across the boom. The relation stays linear given the slew, but turns with it.

Its equations for all ticks form one banded triangular system. Each tick has three unknowns: the
tip's angle ahead of the measured slew, and the two axes of the sway as seen from the ground.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtbtrs

from stillhook.run import TICK_S, Array
from stillhook.world.frame import Plane
from stillhook.world.mode import Mode, from_poles


@dataclass(frozen=True)
class Twist:
    """The tip follows `give` times the tangential sway, less `trail` times the slew's acceleration.

    It does so through `mode`. `trail` is in s².
    """

    mode: Mode
    trail: float
    give: float


class Turning:
    """The system along one path of the boom.

    A rigid crane obeys on_sway * sway = on_push * push, with the push taken a tick late.
    """

    def __init__(self, twist: Twist, on_sway: Array, on_push: Array, heading: Plane) -> None:
        self._on_sway, self._on_push, self._heading = on_sway, on_push, heading
        self._on_tip = np.convolve(on_push, [1, -2, 1]) / TICK_S**2
        self._own = own = from_poles([twist.mode.pole])
        self._trail, self._pole = twist.trail * own.sum(), twist.mode.pole
        across, order = 1j * heading, len(on_sway)
        # Entry (tick, unknown, n) is that unknown's factor in the equation n rows below its own.
        band = np.zeros((len(heading), 3, 3 * order))
        band[:, 0, :9:3] = own
        band[:, 0, 1::3] = -np.outer(across.real, self._on_tip)
        band[:, 0, 2::3] = -np.outer(across.imag, self._on_tip)
        band[:, 1:, ::3] = on_sway
        band[:, 1, 2] = -twist.give * own.sum() * across.real
        band[:, 2, 1] = -twist.give * own.sum() * across.imag
        self._band = band.reshape(-1, 3 * order).T

    def sway(self, late_push: Plane) -> Plane:
        """From rest."""
        forced = np.convolve(late_push, self._on_push)[: len(late_push)]
        turning = (late_push * np.roll(self._heading, 1).conj()).imag
        sides = np.column_stack([-self._trail * turning, forced.real, forced.imag])
        return self._sways(sides[None])[0]

    def free(self, swings: Plane) -> Plane:
        """Rows of unforced sway: those that begin as the rows of `swings`, then two of the tip."""
        order, ticks = len(self._on_sway) - 1, len(self._heading)
        sides = np.zeros((len(swings) + 2, ticks, 3))
        ringing = self._pole ** np.arange(order)
        starts = [np.convolve(swing[:order], self._on_sway)[:order] for swing in swings]
        for row, angle in zip((-2, -1), (ringing.real, ringing.imag), strict=True):
            sides[row, :2, 0] = np.convolve(angle, self._own)[:2]
            # The tip has been ringing before: its first samples are no sudden push.
            starts.append(-np.convolve(1j * self._heading[:order] * angle, self._on_tip)[:order])
        sides[:, :order, 1], sides[:, :order, 2] = np.real(starts), np.imag(starts)
        return self._sways(sides)

    def slopes(self, ticks: NDArray[np.intp], directions: Plane) -> Plane:
        """A row per tick: its sway along its direction grows by Re(conj(row) @ late_push)."""
        sides = np.zeros((len(ticks), len(self._heading), 3))
        rows = np.arange(len(ticks))
        sides[rows, ticks, 1], sides[rows, ticks, 2] = directions.real, directions.imag
        back = self._solved(sides, "T")
        on_forced = back[..., 1] + 1j * back[..., 2]
        slopes = -self._trail * back[..., 0] * 1j * np.roll(self._heading, 1)
        for delay, weight in enumerate(self._on_push.tolist()):
            slopes[:, : len(self._heading) - delay] += weight * on_forced[:, delay:]
        return np.asarray(slopes)

    def _sways(self, sides: Array) -> Plane:
        solved = self._solved(sides, "N")
        return np.asarray(solved[..., 1] + 1j * solved[..., 2])

    def _solved(self, sides: Array, transposed: str) -> Array:
        flat = sides.reshape(len(sides), -1).T
        solved, _ = dtbtrs(self._band, flat, uplo="L", trans=transposed, diag="U")
        return np.asarray(solved.T.reshape(sides.shape))
