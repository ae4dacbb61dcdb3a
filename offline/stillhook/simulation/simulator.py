"""A simulated rotary crane, for demos, tests and comparisons. No planner or model imports it.

The load is a spherical pendulum under a slewing boom tip. That is the paper's crane with the
higher-order terms, which it leaves out in print, kept in. A twisting jib and a second
pendulum are added at small angles.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stillhook.config import Config
from stillhook.run import GRAVITY, TICK_S, Array, Run
from stillhook.simulation.gear import RING_INERTIA, Brake, Gear, Value, clipped

SUBSTEPS = 4
GUST_S = 8.0
# A steady wind blows along the boom at this slew.
DOWNWIND_RAD = math.pi / 4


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
    drive_droop_s: float = 0.0
    drive_reset_s: float = 0.0
    drive_top_speed_rad_s: float = 0.0
    friction_rad_s2: float = 0.0
    backlash_rad: float = 0.0
    encoder_at_motor: bool = False
    slew_step_rad: float = 0.0
    brake_opening_s: float = 0.0
    wind_lean_rad: float = 0.0
    jib_wind_ratio: float = 0.0
    trolley_lag_s: float = 0.0
    trolley_gain: float = 1.0
    trolley_dead_band_m_s: float = 0.0
    trolley_slip_m_s: float = 0.0
    radius_noise_m: float = 0.0

    @classmethod
    def from_config(cls, config: Config) -> Self:
        """The crane that `[crane]` and `[simulation]` describe."""
        return cls(config.crane.rope_length_m, config.crane.tip_radius, **dict(config.simulation))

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

    def record(
        self,
        commands: Array,
        start: float = 0.0,
        seed: int = 0,
        name: str = "",
        trolley: Array | None = None,
    ) -> Run:
        """What the crane's sensors would log for these commands, and any of its trolley."""
        noise = np.random.default_rng(seed).standard_normal((3, len(commands)))
        noise *= [[self.sway_noise_rad], [self.sway_noise_rad], [self.slew_noise_rad]]
        state, history, radii = CraneState(self, start, seed), [], []
        outward = np.zeros(len(commands)) if trolley is None else trolley
        for command, out, errors in zip(
            commands.tolist(), outward.tolist(), noise.T.tolist(), strict=True
        ):
            history.append(state.sensed(errors))
            radii.append(state.radius_m)
            state.advance(command, trolley=out)
        run = Run(name or f"simulated {seed}", commands, *np.transpose(history))
        if trolley is None:
            return run
        radius = np.random.default_rng([seed, 2]).normal(radii, self.radius_noise_m)
        return replace(run, trolley=trolley, radius=radius)


class CraneState:
    """A crane in motion. The hook's offset from the tip is complex, in rope lengths.

    Only with a `wind_seed` does wind blow. `slew` and `speed` are the ring's. Set `release` to
    open the brake, and to keep it open with no command. A trolley starts at the tip radius, and
    may be put elsewhere by setting `radius_m`.
    """

    def __init__(
        self, crane: SimulatedCrane, slew: Value = 0.0, wind_seed: int | None = None
    ) -> None:
        self.crane = crane
        self.slew: Value = slew
        self.speed: Value = 0.0 * slew
        self.radius_m: Value = crane.tip_radius_m
        self._outward: Value = 0.0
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
        self._lean: complex = 0j
        if crane.wind_lean_rad and wind_seed is not None:
            self._lean = crane.wind_lean_rad * _heading(DOWNWIND_RAD)
            self.pull(0)
        self.release = False
        self._brake = Brake(crane.brake_opening_s)
        # The speed that the motor is asked for, behind the drive's lag.
        self._asked: Value = 0.0 * slew
        self._gear = Gear(
            crane.drive_droop_s, crane.drive_reset_s, crane.friction_rad_s2, crane.backlash_rad
        )

    @property
    def brake_open(self) -> Value:
        """What the brake's contact says. A crane without a brake says True."""
        return self._brake.is_open

    def sway(self) -> tuple[Value, Value]:
        """The load's radial (outward) and tangential (towards growing slew) sway in rad.

        It counts from where a steady wind holds the load.
        """
        load = self._offset + self.crane.sling_share * (self._sling - self._offset)
        return _angles((load - self._lean) / _heading(self.slew))

    def sensed(self, noise: Sequence[float] = (0.0, 0.0, 0.0)) -> tuple[Value, Value, Value]:
        """Once a tick: the rope's angles at the tip as a late sensor has them, and the encoder.

        `noise` is added to the three, before the encoder's reading is rounded to its steps.
        """
        self._seen.append(self._offset / _heading(self.slew + self._twist))
        radial, tangential = _angles(self._seen[0])
        slew = self.slew + self._gear.lead * self.crane.encoder_at_motor + noise[2]
        if step := self.crane.slew_step_rad:
            slew = (slew / step + 0.5) // 1 * step
        return radial + noise[0], tangential + noise[1], slew

    def pull(self, swing: complex) -> None:
        """Draw the load aside and let it go. `swing` is radial + i tangential, in rad."""
        self._offset = self._sling = swing * _heading(self.slew) + self._lean

    def steady(self) -> Value:
        """Catch the load by hand. Returns the amplitude that it had, in rad."""
        swing = np.hypot(
            abs(self._offset - self._lean),
            abs(self._rate) * (self.crane.rope_length_m / GRAVITY) ** 0.5,
        )
        self._rate = self._slinging = 0 * self._offset
        self._offset = self._sling = self._rate + self._lean
        self._twist = self._twisting = 0 * self._twist
        return swing

    def advance(self, command: Value, seconds: float = TICK_S, trolley: Value = 0.0) -> None:
        """Hold a velocity command for a while, and one of the trolley in m/s."""
        crane = self.crane
        steps = max(math.ceil(SUBSTEPS * seconds / TICK_S - 1e-9), 1)
        step = seconds / steps
        left = math.exp(-step / crane.drive_lag_s) if crane.drive_lag_s else 0.0
        free = self._brake.is_open
        if crane.brake_opening_s:
            self._brake.wait((command != 0) | self.release, seconds)
            command, self._asked = command * free, self._asked * free
        wanted = crane.drive_gain * self._driven(command, seconds) + crane.drive_offset_rad_s
        wanted = wanted * free
        if crane.drive_top_speed_rad_s:
            wanted = clipped(wanted, crane.drive_top_speed_rad_s)
        if crane.gusts_rad and self._gusts:
            kept = math.exp(-seconds / GUST_S)
            fresh = complex(*self._gusts.normal(0, crane.gusts_rad * math.sqrt(1 - kept**2), 2))
            self._wind = kept * self._wind + fresh
        wind = self._wind + self._lean
        for _ in range(steps):
            before = self._tip_velocity()
            self._roll(trolley, step)
            speed, gap = self.speed, self._asked - wanted
            late, self._asked = gap * crane.drive_lag_s * (1 - left), wanted + gap * left
            if crane.drive_droop_s or crane.backlash_rad:
                self.speed = self._geared(wanted + late / step, free, step)
                self.slew = self.slew + self.speed * step
            else:
                self.slew, self.speed = self.slew + wanted * step + late, self._asked
            if crane.jib_hz:
                self._flex((self.speed - speed) / step, step)
            push = ((self._tip_velocity() - before) / step - wind * GRAVITY) / self._upper_m
            if crane.sling_share:
                self._swing_on_slings(push, step)
            else:
                self._swing(push, step)

    @property
    def _upper_m(self) -> float:
        return self.crane.rope_length_m * (1 - self.crane.sling_share)

    def _tip_velocity(self) -> Value:
        across = self.radius_m * (self.speed + self._twisting)
        return (self._outward + 1j * across) * _heading(self.slew + self._twist)

    def _roll(self, command: Value, step: float) -> None:
        """The trolley's drive has a dead band, a slip, a gain and a lag."""
        crane = self.crane
        command = command * (abs(command) >= crane.trolley_dead_band_m_s)
        wanted = crane.trolley_gain * (command - clipped(command, crane.trolley_slip_m_s))
        left = math.exp(-step / crane.trolley_lag_s) if crane.trolley_lag_s else 0.0
        gap = self._outward - wanted
        self.radius_m = self.radius_m + wanted * step + gap * crane.trolley_lag_s * (1 - left)
        self._outward = wanted + gap * left

    def _driven(self, command: Value, seconds: float) -> Value:
        crane = self.crane
        if crane.drive_dead_band_rad_s:
            command = command * (abs(command) >= crane.drive_dead_band_rad_s)
        if most := crane.drive_ramp_rad_s2 * seconds:
            command = self._reference = self._reference + clipped(command - self._reference, most)
        return (
            command - clipped(command, crane.drive_slip_rad_s)
            if crane.drive_slip_rad_s
            else command
        )

    def _geared(self, wanted: Value, free: Value, step: float) -> Value:
        """The ring's speed in the next step. A jib that twists lets it feel less of its inertia."""
        impulse, inertia = step * self._pull_on_jib(step), RING_INERTIA + 1
        if self.crane.jib_hz:
            twisting = self._twisting_change(0.0, step)
            impulse, inertia = impulse - twisting, inertia - 1 / self._twist_divisor(step)
        return self._gear.turn(wanted, self.speed + impulse / inertia, inertia, free, step)

    def _pull_on_jib(self, step: float) -> Value:
        """Of the rope at mid-step and of the wind, as the jib's acceleration."""
        crane = self.crane
        pull = (self._offset + step / 2 * self._rate) * (self.radius_m / crane.tip_radius_m)
        if crane.jib_wind_ratio:
            pull = pull + crane.jib_wind_ratio * (self._wind + self._lean)
        across = (pull / _heading(self.slew + self._twist)).imag
        return crane.jib_load_ratio * GRAVITY / crane.tip_radius_m * across

    def _flex(self, ring_acceleration: Value, step: float) -> None:
        change = self._twisting_change(ring_acceleration, step)
        self._twist = self._twist + step * (self._twisting + change / 2)
        self._twisting = self._twisting + change

    def _twisting_change(self, ring_acceleration: Value, step: float) -> Value:
        """By the trapezoidal rule."""
        turn = math.tau * self.crane.jib_hz
        force = self._pull_on_jib(step) - ring_acceleration
        force = force - turn**2 * (self._twist + step / 2 * self._twisting)
        drag = self.crane.jib_damping * turn * step
        return (step * force - 2 * drag * self._twisting) / self._twist_divisor(step)

    def _twist_divisor(self, step: float) -> float:
        turn = math.tau * self.crane.jib_hz
        return 1 + self.crane.jib_damping * turn * step + (turn * step / 2) ** 2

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


def _heading(slew: Value) -> Value:
    return math.e ** (1j * slew)
