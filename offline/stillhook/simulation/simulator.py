"""A simulated rotary crane, for demos, tests and comparisons. No planner or model imports it.

The load is a spherical pendulum under a slewing boom tip. That is the paper's crane with the
higher-order terms, which it leaves out in print, kept in.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stillhook.config import Config
from stillhook.run import GRAVITY, TICK_S, Array, Run

SUBSTEPS = 4

# A Python number, or an array of them to run a batch of cranes through the same arithmetic.
Value = Any


@dataclass(frozen=True)
class SimulatedCrane:
    """The parameters of a simulated crane. Noise is rms, damping a ratio."""

    rope_length_m: float = 1.0
    tip_radius_m: float = math.sqrt(2)
    drive_lag_s: float = 0.0
    drive_gain: float = 1.0
    damping: float = 0.0
    sway_noise_rad: float = 0.0
    slew_noise_rad: float = 0.0

    @classmethod
    def from_config(cls, config: Config) -> Self:
        """The crane that `[crane]` and `[simulation]` describe."""
        return cls(
            config.crane.rope_length_m, config.crane.tip_radius, **config.simulation.model_dump()
        )

    def with_rope(self, scale: float) -> Self:
        """The same crane with its rope `scale` times as long."""
        return replace(self, rope_length_m=self.rope_length_m * scale)

    def respond(self, commands: Array, start: float = 0.0) -> tuple[Array, Array, Array]:
        """True radial, tangential and slew from rest. Time is the last axis; rows are a batch."""
        state = CraneState(self, start + np.zeros(len(commands)) if commands.ndim > 1 else start)
        history = []
        for command in commands.T if commands.ndim > 1 else commands.tolist():
            history.append((*state.sway(), state.slew))
            state.advance(command)
        radial, tangential, slew = np.moveaxis(np.array(history), 0, -1)
        return radial, tangential, slew

    def record(self, commands: Array, start: float = 0.0, seed: int = 0, name: str = "") -> Run:
        """What the crane's sensors would log for these commands."""
        noise = np.random.default_rng(seed).standard_normal((3, len(commands)))
        noise *= [[self.sway_noise_rad], [self.sway_noise_rad], [self.slew_noise_rad]]
        return Run(name or f"simulated {seed}", commands, *(self.respond(commands, start) + noise))


class CraneState:
    """A crane in motion. The load's offset from the tip is complex, in rope lengths."""

    def __init__(self, crane: SimulatedCrane, slew: Value = 0.0) -> None:
        self.crane = crane
        self.slew: Value = slew
        self.speed: Value = 0.0 * slew
        self._offset: Value = 0j * slew
        self._rate: Value = 0j * slew

    def sway(self) -> tuple[Value, Value]:
        """Radial (outward) and tangential (towards growing slew) sway in rad."""
        seen_from_boom = self._offset / _heading(self.slew)
        return np.arcsin(seen_from_boom.real), np.arcsin(seen_from_boom.imag)

    def steady(self) -> Value:
        """Catch the load by hand. Returns the amplitude that it had, in rad."""
        swing = np.hypot(
            abs(self._offset), abs(self._rate) * (self.crane.rope_length_m / GRAVITY) ** 0.5
        )
        self._offset, self._rate = 0 * self._offset, 0 * self._rate
        return swing

    def advance(self, command: Value, seconds: float = TICK_S) -> None:
        """Hold a velocity command for a while."""
        crane = self.crane
        steps = max(math.ceil(SUBSTEPS * seconds / TICK_S - 1e-9), 1)
        step = seconds / steps
        left = math.exp(-step / crane.drive_lag_s) if crane.drive_lag_s else 0.0
        wanted = crane.drive_gain * command
        reach = crane.tip_radius_m / crane.rope_length_m
        for _ in range(steps):
            before = self.speed * _heading(self.slew)
            gap = self.speed - wanted
            self.slew = self.slew + wanted * step + gap * crane.drive_lag_s * (1 - left)
            self.speed = wanted + gap * left
            self._swing(1j * reach * (self.speed * _heading(self.slew) - before) / step, step)

    def _swing(self, tip_acceleration: Value, step: float) -> None:
        """One Runge-Kutta-Nyström step under the tip's mean acceleration."""
        stiffness = GRAVITY / self.crane.rope_length_m
        friction = 2 * self.crane.damping * math.sqrt(stiffness)

        def acceleration(offset: Value, rate: Value) -> Value:
            drop = abs(1 - abs(offset) ** 2) ** 0.5
            rise = (offset.conjugate() * rate).real / drop
            pull = stiffness * drop + abs(rate) ** 2 + rise**2
            pull -= (offset.conjugate() * tip_acceleration).real
            return -tip_acceleration - friction * rate - pull * offset

        x, v, half = self._offset, self._rate, step / 2
        a1 = acceleration(x, v)
        middle = x + half * (v + half / 2 * a1)
        a2 = acceleration(middle, v + half * a1)
        a3 = acceleration(middle, v + half * a2)
        a4 = acceleration(x + step * (v + half * a3), v + step * a3)
        self._offset = x + step * (v + step / 6 * (a1 + a2 + a3))
        self._rate = v + step / 6 * (a1 + 2 * a2 + 2 * a3 + a4)


def _heading(slew: Value) -> Value:
    return math.e ** (1j * slew)
