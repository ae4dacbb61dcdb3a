"""What the virtual crane's board drives: the built-in simulator, or a user's own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from stillhook.errors import StillhookError
from stillhook.simulation.simulator import CraneState, SimulatedCrane


class Plant(Protocol):
    """A simulated crane. It may also have `rope_m`, `radius_m`, `release` and `brake_open`."""

    def read(self) -> Sequence[float]:
        """Radial, tangential and slew in rad, as the sensors give them."""

    def step(self, velocity: float, /) -> object:
        """Hold a command in rad/s for one tick. With a trolley, its command in m/s follows."""


class BuiltInPlant:
    """The crane of `[simulation]`."""

    def __init__(self, crane: SimulatedCrane, slew: float, swing: float = 0.0) -> None:
        self._state, self._random = CraneState(crane, slew, 0), np.random.default_rng(0)
        self._state.pull(1j * swing)
        self.release = False
        self._noise = np.array([crane.sway_noise_rad, crane.sway_noise_rad, crane.slew_noise_rad])

    @property
    def rope_m(self) -> float:
        return self._state.crane.rope_length_m

    @property
    def radius_m(self) -> float:
        return float(self._state.radius_m)

    @property
    def brake_open(self) -> bool | None:
        """A crane that is simulated without a brake has no contact."""
        return bool(self._state.brake_open) if self._state.crane.brake_opening_s else None

    def truth(self) -> tuple[float, float, float]:
        return (*self._state.sway(), self._state.slew)

    def read(self) -> list[float]:
        return list(self._state.sensed() + self._noise * self._random.standard_normal(3))

    def step(self, velocity: float, trolley: float = 0.0) -> None:
        self._state.release = self.release
        self._state.advance(velocity, trolley=trolley)

    def hoist(self, rope_m: float) -> None:
        if not 0.1 <= rope_m <= 200:
            raise StillhookError(f"cannot simulate a rope of {rope_m} m; give 0.1 to 200")
        self._state.crane = replace(self._state.crane, rope_length_m=rope_m)

    def steady(self) -> float:
        """Catch the load by hand. Returns the amplitude that it had, in rad."""
        return self._state.steady()
