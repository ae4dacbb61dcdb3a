"""A simulated rotary crane, for demos, tests and comparisons. No planner or model imports it.

The load is a spherical pendulum under a slewing boom tip. That is the paper's crane with the
higher-order terms, which it leaves out in print, kept in. A twisting jib and a second
pendulum are added at small angles.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stillhook.config import Config
from stillhook.run import GRAVITY, TICK_S, Array, Run

SUBSTEPS = 4
GUST_S = 8.0

# A Python number, or an array of them to run a batch of cranes through the same arithmetic.
Value = Any


@dataclass(frozen=True)
class SimulatedCrane:
    """The parameters of a simulated crane. Noise is rms, damping a ratio.

    docs/flaws.md explains the flaws, which are absent where they are zero.
    """

    rope_length_m: float = 1.0
    tip_radius_m: float = math.sqrt(2)
    drive_lag_s: float = 0.0
    drive_gain: float = 1.0
    damping: float = 0.0
    sway_noise_rad: float = 0.0
    slew_noise_rad: float = 0.0
    drive_offset_rad_s: float = 0.0
    drive_dead_band_rad_s: float = 0.0
    drive_slip_rad_s: float = 0.0
    drive_ramp_rad_s2: float = 0.0
    jib_hz: float = 0.0
    jib_damping: float = 0.02
    jib_load_ratio: float = 0.5
    sling_share: float = 0.0
    load_per_hook: float = 2.0
    sway_delay_s: float = 0.0
    gusts_rad: float = 0.0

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
        """True radial, tangential and slew from rest, in calm air.

        Time is the last axis; rows are a batch.
        """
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
        state, history = CraneState(self, start, seed), []
        for command in commands.tolist():
            history.append(state.sensed())
            state.advance(command)
        return Run(name or f"simulated {seed}", commands, *(np.transpose(history) + noise))


class CraneState:
    """A crane in motion. The hook's offset from the tip is complex, in rope lengths.

    Only with a `wind_seed` do gusts blow.
    """

    def __init__(
        self, crane: SimulatedCrane, slew: Value = 0.0, wind_seed: int | None = None
    ) -> None:
        self.crane = crane
        self.slew: Value = slew
        self.speed: Value = 0.0 * slew
        self._reference: Value = 0.0 * slew
        self._offset: Value = 0j * slew
        self._rate: Value = 0j * slew
        # The tip's angle ahead of the ring, and the slings' offset like the hook's; with rates.
        self._twist: Value = 0.0 * slew
        self._twisting: Value = 0.0 * slew
        self._sling: Value = 0j * slew
        self._slinging: Value = 0j * slew
        self._seen: deque[Value] = deque(maxlen=round(crane.sway_delay_s / TICK_S) + 1)
        self._wind = 0j
        self._gusts = None if wind_seed is None else np.random.default_rng([wind_seed, 1])

    def sway(self) -> tuple[Value, Value]:
        """The load's radial (outward) and tangential (towards growing slew) sway in rad."""
        load = self._offset + self.crane.sling_share * (self._sling - self._offset)
        return _angles(load / _heading(self.slew))

    def sensed(self) -> tuple[Value, Value, Value]:
        """Once a tick: the rope's angles at the tip as a late sensor has them, and the slew."""
        self._seen.append(self._offset / _heading(self.slew + self._twist))
        return (*_angles(self._seen[0]), self.slew)

    def pull(self, swing: complex) -> None:
        """Draw the load aside and let it go. `swing` is radial + i tangential, in rad."""
        self._offset = self._sling = swing * _heading(self.slew)

    def steady(self) -> Value:
        """Catch the load by hand. Returns the amplitude that it had, in rad."""
        swing = np.hypot(
            abs(self._offset), abs(self._rate) * (self.crane.rope_length_m / GRAVITY) ** 0.5
        )
        self._offset = self._rate = self._sling = self._slinging = 0 * self._offset
        self._twist = self._twisting = 0 * self._twist
        return swing

    def advance(self, command: Value, seconds: float = TICK_S) -> None:
        """Hold a velocity command for a while."""
        crane = self.crane
        steps = max(math.ceil(SUBSTEPS * seconds / TICK_S - 1e-9), 1)
        step = seconds / steps
        left = math.exp(-step / crane.drive_lag_s) if crane.drive_lag_s else 0.0
        wanted = crane.drive_gain * self._driven(command, seconds) + crane.drive_offset_rad_s
        reach = crane.tip_radius_m / self._upper_m
        if crane.gusts_rad and self._gusts:
            kept = math.exp(-seconds / GUST_S)
            fresh = complex(*self._gusts.normal(0, crane.gusts_rad * math.sqrt(1 - kept**2), 2))
            self._wind = kept * self._wind + fresh
        for _ in range(steps):
            before = (self.speed + self._twisting) * _heading(self.slew + self._twist)
            speed, gap = self.speed, self.speed - wanted
            self.slew = self.slew + wanted * step + gap * crane.drive_lag_s * (1 - left)
            self.speed = wanted + gap * left
            if crane.jib_hz:
                self._flex((self.speed - speed) / step, step)
            after = (self.speed + self._twisting) * _heading(self.slew + self._twist)
            push = 1j * reach * (after - before) / step - self._wind * GRAVITY / self._upper_m
            if crane.sling_share:
                self._swing_on_slings(push, step)
            else:
                self._swing(push, step)

    @property
    def _upper_m(self) -> float:
        return self.crane.rope_length_m * (1 - self.crane.sling_share)

    def _driven(self, command: Value, seconds: float) -> Value:
        crane = self.crane
        if crane.drive_dead_band_rad_s:
            command = command * (abs(command) >= crane.drive_dead_band_rad_s)
        if most := crane.drive_ramp_rad_s2 * seconds:
            command = self._reference = self._reference + _clipped(command - self._reference, most)
        return (
            command - _clipped(command, crane.drive_slip_rad_s)
            if crane.drive_slip_rad_s
            else command
        )

    def _flex(self, ring_acceleration: Value, step: float) -> None:
        """The trapezoidal rule, under the ring's acceleration and the rope's pull at mid-step."""
        crane = self.crane
        turn = math.tau * crane.jib_hz
        across = ((self._offset + step / 2 * self._rate) / _heading(self.slew + self._twist)).imag
        force = crane.jib_load_ratio * GRAVITY / crane.tip_radius_m * across - ring_acceleration
        force = force - turn**2 * (self._twist + step / 2 * self._twisting)
        drag = crane.jib_damping * turn * step
        change = (step * force - 2 * drag * self._twisting) / (1 + drag + (turn * step / 2) ** 2)
        self._twist = self._twist + step * (self._twisting + change / 2)
        self._twisting = self._twisting + change

    def _swing_on_slings(self, tip_acceleration: Value, step: float) -> None:
        """The slings' pull acts in two halves, around the step of the hook and of the load."""
        crane, ratio = self.crane, self.crane.load_per_hook
        lower = GRAVITY / (crane.rope_length_m * crane.sling_share)
        for half in (0, 1):
            bend = (self._sling - self._offset) * step / 2
            drag = crane.damping * math.sqrt(lower) * step * self._slinging
            self._rate = self._rate + ratio * GRAVITY / self._upper_m * bend
            self._slinging = self._slinging - (1 + ratio) * lower * bend - drag
            if not half:
                self._sling = self._sling + step * self._slinging
                self._swing(tip_acceleration, step)

    def _swing(self, tip_acceleration: Value, step: float) -> None:
        """One Runge-Kutta-Nyström step under the tip's mean acceleration."""
        stiffness = GRAVITY / self._upper_m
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


def _angles(offset: Value) -> tuple[Value, Value]:
    return np.arcsin(offset.real), np.arcsin(offset.imag)


def _clipped(value: Value, limit: float) -> Value:
    return (abs(value + limit) - abs(value - limit)) / 2


def _heading(slew: Value) -> Value:
    return math.e ** (1j * slew)
