"""The learned crane: commands in, sway out."""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.signal import lfilter

from stillhook.run import TICK_S, Array, Run
from stillhook.world.drive import Drive
from stillhook.world.frame import Plane, tip_acceleration
from stillhook.world.reduction import from_poles


@dataclass(frozen=True)
class Mode:
    """A lasting oscillation: undamped frequency in rad/s, and damping ratio."""

    frequency: float
    damping: float

    @classmethod
    def from_pole(cls, pole: complex) -> Self:
        rate = cmath.log(pole) / TICK_S
        return cls(abs(rate), max(-rate.real / abs(rate), 0.0))

    @property
    def pole(self) -> complex:
        turn = complex(-self.damping, math.sqrt(1 - self.damping**2))
        return cmath.exp(self.frequency * TICK_S * turn)


@dataclass(frozen=True)
class Accuracy:
    """What cross-validation showed. `frequency` and `sway` are relative, `damping` absolute."""

    frequency: float = 0.0
    damping: float = 0.0
    sway: float = 0.0
    prediction_rad: float = 0.0
    window_s: float = 0.0
    ridge: float = 0.0


@dataclass(frozen=True)
class WorldModel:
    """Command to slew through `drive`; tip acceleration to sway through `weights` and `modes`.

    The weights add up to the steady lean per unit of tip acceleration. The swing is `modes[0]`.
    `tilt` is what the sensor reads of a load at rest, fixed to the ground; only `predict` adds it.
    """

    drive: Drive
    modes: tuple[Mode, ...]
    weights: tuple[float, ...]
    accuracy: Accuracy = Accuracy()
    tilt: tuple[float, float] = (0.0, 0.0)

    @property
    def period_s(self) -> float:
        return 2 * math.pi / self.modes[0].frequency

    @property
    def lean(self) -> float:
        """Steady sway in rad against an acceleration of 1 rad/s²."""
        return -sum(self.weights)

    @cached_property
    def _relation(self) -> tuple[Array, Array]:
        on_sway = from_poles([mode.pole for mode in self.modes])
        return np.array(self.weights) * on_sway.sum(), on_sway

    def with_rope(self, scale: float) -> Self:
        """The rope `scale` times as long: periods go with its root; lean and drive stay."""
        slower = [replace(mode, frequency=mode.frequency / math.sqrt(scale)) for mode in self.modes]
        return replace(self, modes=tuple(slower))

    def with_longest_lag(self) -> Self:
        """As if the drive lagged by its uncertainty more, which lengthens the tail of a move."""
        lags = self.drive.lag_s, self.drive.lag_s + self.drive.lag_uncertainty_s
        fitted, longest = (math.exp(-TICK_S / max(lag, 1e-6)) for lag in lags)
        padded = np.pad(self.weights, (0, math.ceil(8 * lags[1] / TICK_S)))
        weights = lfilter([1, -fitted], [1, -longest], padded) * (1 - longest) / (1 - fitted)
        return replace(self, weights=tuple(weights.tolist()))

    def sway(self, push: Plane) -> Plane:
        """The sway from rest, seen from the ground. Time is the last axis."""
        return np.asarray(lfilter(*self._relation, push))

    def motion(self, commands: Array) -> tuple[Array, Plane]:
        """The slew at the start of each tick, and the push on the tip, from rest at zero."""
        travel = self.drive.travel(commands)
        slew = np.concatenate([np.zeros((*travel.shape[:-1], 2)), travel], axis=-1)
        return slew[..., 1:-1], tip_acceleration(slew)

    def respond(self, commands: Array) -> tuple[Array, Array, Array]:
        """Radial, tangential and slew from rest at zero. Time is the last axis."""
        slew, push = self.motion(commands)
        sway = self.sway(push) * np.exp(-1j * slew)
        return sway.real, sway.imag, slew

    def predict(self, run: Run, known: int) -> Run:
        """The run's angles from its commands and its first `known` samples."""
        lead = len(self.weights)
        slew = self.drive.follow(run)[:-1]
        start = np.mean(run.slew[:known] - slew[:known])
        sensed = self.drive.when_sensed(run, lead + 1) + start
        forced = self.sway(tip_acceleration(sensed))[lead:] + complex(*self.tilt)
        heading = np.exp(1j * sensed[lead + 1 : -1])
        # Unknown at the start: each mode's two circular swings, and the sensor's zero.
        poles = np.array([mode.pole for mode in self.modes])
        free = np.append(poles, poles.conj()) ** np.arange(len(run))[:, None]
        free = np.column_stack([free, heading])
        seen = (run.radial[:known] + 1j * run.tangential[:known]) * heading[:known] - forced[:known]
        # A late sensor's first samples show what commands from before the run did.
        first = min(max(round(self.drive.sway_delay_s / TICK_S), 0), known * 3 // 4)
        sway = (forced + free @ _shrunk_fit(free[first:known], seen[first:])) / heading
        return Run(run.name, run.velocity, sway.real, sway.imag, slew + start)


def _shrunk_fit(basis: Plane, seen: Plane) -> Plane:
    """Least squares that leaves near zero what a short, noisy stretch cannot tell apart."""
    noise = np.mean(np.abs(seen - basis @ np.linalg.lstsq(basis, seen)[0]) ** 2)
    ridge = noise / (np.mean(np.abs(seen) ** 2) + 1e-30) + 1e-12
    normal = basis.conj().T @ basis + ridge * np.eye(basis.shape[1])
    return np.asarray(np.linalg.solve(normal, basis.conj().T @ seen), dtype=complex)
