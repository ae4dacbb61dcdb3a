"""The learned crane: commands in, sway out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.signal import lfilter

from stillhook.run import TICK_S, Array, Run
from stillhook.world.model.drive import Drive
from stillhook.world.model.filters import filtered
from stillhook.world.model.gear import Gear
from stillhook.world.model.mode import Mode, from_poles
from stillhook.world.model.tip import Plane, heading_of, tip_acceleration
from stillhook.world.model.twist import Equations, Turning, Twist, giving

LARGE_SWING_RAD, SIZE_ROUNDS = 0.05, 3


@dataclass(frozen=True)
class Accuracy:
    """What cross-validation showed. `frequency` and `sway` are relative, `damping` absolute.

    `misfit` is the held-out error that is the model's own, as a share of the sway. `gear_rad` is
    the swing that the error of a gear's model may leave, whatever the move.
    """

    frequency: float = 0.0
    damping: float = 0.0
    sway: float = 0.0
    prediction_rad: float = 0.0
    window_s: float = 0.0
    ridge: float = 0.0
    misfit: float = 0.0
    gear_rad: float = 0.0


@dataclass(frozen=True)
class WorldModel:
    """Command to slew through `drive`; tip acceleration to sway through `weights` and `modes`.

    The weights add up to the steady lean per unit of tip acceleration. The swing is `modes[0]`.
    `tilt` is what the sensor reads of a load at rest, fixed to the ground; only `predict` adds it.
    With `shares`, the further modes stand beside the swing and carry those shares of the lean;
    without, they follow it in series. `learned_at_rad` is the size of swing that the period is of.
    A `gear` lies between the drive and the ring. The sway here includes how it gives way; its
    friction and play are not linear, and `meshing` steps through those.
    """

    drive: Drive
    modes: tuple[Mode, ...]
    weights: tuple[float, ...]
    accuracy: Accuracy = Accuracy()
    tilt: tuple[float, float] = (0.0, 0.0)
    shares: tuple[float, ...] = ()
    twist: Twist | None = None
    learned_at_rad: float = 0.0
    gear: Gear | None = None

    @property
    def period_s(self) -> float:
        return 2 * math.pi / self.modes[0].frequency

    @property
    def lean(self) -> float:
        """Steady sway in rad against an acceleration of 1 rad/s²."""
        return -sum(self.weights)

    @property
    def flexes(self) -> bool:
        return bool(self.shares or self.twist)

    @property
    def gives(self) -> bool:
        """Whether the load's pull moves the tip, through a twist or a soft drive."""
        return bool(self.twist or (self.gear and self.gear.droop_s))

    @property
    def reach(self) -> float:
        """The swing that a sudden slew of 1 rad starts: about the radius over the rope."""
        return self.lean * self.modes[0].frequency ** 2

    def stiffened(self) -> Self:
        """Nearly the same crane without its gear: a drive that gives way to the jib lags."""
        if not (gear := self.gear):
            return self
        inertia = gear.inertia(bool(self.twist)) + bool(self.twist)
        # Below its rate, an integral makes up for the lag.
        swing = self.modes[0].frequency
        lag = gear.droop_s * inertia * swing**2 / (swing**2 + gear.reset_rate**2)
        return replace(self, drive=replace(self.drive, lag_s=self.drive.lag_s + lag), gear=None)

    def along_boom(self, drive: Drive, lean: float) -> Self:
        """The same load behind a trolley's drive. Neither twist nor gear acts along the boom."""
        weights = tuple(weight * lean / self.lean for weight in self.weights)
        return replace(self, drive=drive, weights=weights, twist=None, gear=None)

    @cached_property
    def _modal(self) -> tuple[Array, Array]:
        """The coefficients on the weighted push, and on the sway."""
        poles = [mode.pole for mode in self.modes]
        on_sway = from_poles(poles)
        if not self.shares:
            return np.array([on_sway.sum()]), on_sway
        parts = [
            share * from_poles([poles[i]]).sum() * from_poles(poles[:i] + poles[i + 1 :])
            for i, share in enumerate((1 - sum(self.shares), *self.shares))
        ]
        return np.sum(parts, axis=0), on_sway

    @cached_property
    def filter(self) -> tuple[Array, Array]:
        """The coefficients on the push and on the sway, for a model whose tip does not give."""
        return np.convolve(self.weights, self._modal[0]), self._modal[1]

    @cached_property
    def equations(self) -> Equations:
        assert self.gives
        on_push, on_sway = self._modal
        return Equations(giving(self.twist, self.gear)[0], on_sway, -self.lean * on_push)

    def turning(self, heading: Plane) -> Turning:
        """The relation along one path, for a model whose tip gives."""
        return Turning(self.equations, heading)

    def poles_across(self) -> list[complex]:
        """Of each mode that shows across the boom at rest, the slowest first.

        The drive is taken as stiff.
        """
        if not self.twist:
            return [mode.pole for mode in self.modes]
        if self.gear:
            return replace(self, gear=None).poles_across()
        roots = np.roots(self.equations.across).tolist()
        return sorted((root for root in roots if root.imag > 0), key=lambda root: abs(1 - root))

    def with_rope(self, scale: float) -> Self:
        """The rope `scale` times as long: periods go with its root; lean and drive stay."""
        slower = [replace(mode, frequency=mode.frequency / math.sqrt(scale)) for mode in self.modes]
        return replace(self, modes=tuple(slower))

    def quickened(self, stride: int) -> Self:
        """Nearly the same crane, for which `stride` ticks are one. Its commands are their sums."""

        def quicker(mode: Mode) -> Mode:
            return replace(mode, frequency=mode.frequency * stride)

        # The second weight is the one without delay.
        places = 1 + (np.arange(len(self.weights)) - 1) / stride
        shares = np.maximum(1 - np.abs(np.arange(math.ceil(places[-1]) + 1)[:, None] - places), 0)
        drive, twist = self.drive, self.twist
        return replace(
            self,
            drive=replace(drive, lag_s=drive.lag_s / stride, delay_s=drive.delay_s / stride),
            modes=tuple(map(quicker, self.modes)),
            weights=tuple((shares @ self.weights / stride**2).tolist()),
            twist=twist and Twist(quicker(twist.mode), twist.trail / stride**2, twist.give),
            gear=self.gear and self.gear.quickened(stride),
        )

    def with_longest_lag(self) -> Self:
        """As if the drive lagged by its uncertainty more, which lengthens the tail of a move."""
        lags = self.drive.lag_s, self.drive.lag_s + self.drive.lag_uncertainty_s
        fitted, longest = (math.exp(-TICK_S / max(lag, 1e-6)) for lag in lags)
        padded = np.pad(self.weights, (0, math.ceil(8 * lags[1] / TICK_S)))
        weights = lfilter([1, -fitted], [1, -longest], padded) * (1 - longest) / (1 - fitted)
        return replace(self, weights=tuple(weights.tolist()))

    def sway(self, push: Plane, heading: Plane) -> Plane:
        """The sway from rest, seen from the ground. Time is the last axis.

        Rows of pushes may share one heading.
        """
        if not self.gives:
            return filtered(push, *self.filter)
        if heading.ndim > 1:
            return np.array([self.sway(*path) for path in zip(push, heading, strict=True)])
        if push.ndim > 1:
            late = filtered(push, np.array(self.weights))
        else:
            late = np.convolve(push, self.weights)[: len(push)]
        return self.turning(heading).sway(late / -self.lean)

    def free(self, heading: Plane) -> Plane:
        """Rows whose real multiples add up to any sway that needs no push."""
        ticks = 2 * len(self.modes) if self.gives else len(heading)
        turns = np.exp(np.log([[mode.pole] for mode in self.modes]) * np.arange(ticks))
        swings = np.vstack([turns, turns.conj(), 1j * turns, 1j * turns.conj()])
        if not self.gives:
            return swings
        rows = self.turning(heading).free(
            swings, (self.twist.mode if self.twist else self.modes[0]).pole
        )
        rows[-2:] /= np.abs(rows[-2:]).max() + 1e-30
        return rows

    def motion(self, commands: Array) -> tuple[Array, Plane]:
        """The slew at the start of each tick, and the push on the tip, from rest at zero."""
        travel = self.drive.travel(commands)
        slew = np.concatenate([np.zeros((*travel.shape[:-1], 2)), travel], axis=-1)
        return slew[..., 1:-1], tip_acceleration(slew)

    def respond(self, commands: Array) -> tuple[Array, Array, Array]:
        """Radial, tangential and slew from rest at zero. Time is the last axis."""
        slew, push = self.motion(commands)
        heading = heading_of(slew)
        sway = self.sway(push, heading) / heading
        return sway.real, sway.imag, slew

    def predict(self, run: Run, known: int) -> Run:
        """The run's angles from its commands and its first `known` samples."""
        lead = len(self.weights)
        slew = self.drive.follow(run)[:-1]
        start = np.mean(run.slew[:known] - slew[:known])
        sensed = self.drive.when_sensed(run, lead + 1) + start
        heading = heading_of(sensed[1:-1])
        forced = self.sway(tip_acceleration(sensed), heading)[lead:] + complex(*self.tilt)
        heading = heading[lead:]
        # Unknown at the start: each free swing, and the sensor's zero.
        free = np.vstack([self.free(heading), heading, 1j * heading]).T
        seen = (run.radial[:known] + 1j * run.tangential[:known]) * heading[:known] - forced[:known]
        # A late sensor's first samples show what commands from before the run did.
        first = min(max(round(self.drive.sway_delay_s / TICK_S), 0), known * 3 // 4)
        sway = self._at_its_size(forced + free @ _shrunk_fit(free[first:known], seen[first:]))
        sway /= heading
        return Run(run.name, run.velocity, sway.real, sway.imag, slew + start)

    def _at_its_size(self, linear: Plane) -> Plane:
        """A swing is slower the larger it is. Over a hundred periods of large sway, that shows."""
        if self.learned_at_rad < LARGE_SWING_RAD or self.gives:
            return linear
        on_sway = from_poles([self.modes[0].pole])
        # Within one period the correction is small, so a few rounds settle it.
        state, result = np.zeros(2, dtype=complex), []
        for part in np.array_split(linear, math.ceil(len(linear) * TICK_S / self.period_s)):
            sway = part
            for _ in range(SIZE_ROUNDS):
                softening = np.clip(np.abs(sway) ** 2 - self.learned_at_rad**2, -1, 1) / 6
                more, after = lfilter([0, on_sway.sum()], on_sway, softening * sway, zi=state)
                sway = part + more
            state = after
            result.append(sway)
        return np.concatenate(result)


def _shrunk_fit(swings: Plane, sway: Plane) -> Array:
    """Least squares that leaves near zero what a short, noisy stretch cannot tell apart."""
    basis, seen = (np.concatenate([values.real, values.imag]) for values in (swings, sway))
    noise = np.mean((seen - basis @ np.linalg.lstsq(basis, seen)[0]) ** 2)
    ridge = noise / (np.mean(seen**2) + 1e-30) + 1e-12
    return np.linalg.solve(basis.T @ basis + ridge * np.eye(basis.shape[1]), basis.T @ seen)
