"""One uninterrupted stretch of crane data, sampled at the controller's tick."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stillhook.constants import CHANNELS as CHANNELS
from stillhook.constants import GRAVITY as GRAVITY
from stillhook.constants import TICK_S as TICK_S
from stillhook.constants import TROLLEY_CHANNELS as TROLLEY_CHANNELS

Array = NDArray[np.floating[Any]]

# Each command, with the position that follows it.
POSITION_OF = {"velocity": "slew", "trolley": "radius"}


def slew_after(commands: Array, start: float = 0.0, gain: float = 1.0) -> Array:
    """The slew at the end of each tick, for a drive with no lag."""
    return start + np.cumsum(commands) * TICK_S * gain


def slew_before(commands: Array, start: float = 0.0) -> Array:
    """The slew at the start of each tick, as a `Run` holds it, for an ideal drive."""
    return start + (np.cumsum(commands) - commands) * TICK_S


@dataclass(frozen=True)
class Source:
    """The column that a channel was read from. `unit` is empty where nothing states one.

    `scale` includes a flip. `named` tells that the configuration chose the column.
    """

    label: str
    unit: str = ""
    scale: float = 1.0
    named: bool = False


@dataclass(frozen=True, eq=False)
class Run:
    """Sample k holds the angles at the start of tick k and the command held during that tick.

    In the paper's symbols: radial θ₁, tangential θ₂, slew θ₄ (rad), velocity θ̇₄ (rad/s).
    `sample_period_s` is the mean step of the file that it came from, and `notes` tell what
    reading it changed. `sources` is keyed by channel. Only the runs of a crane with a trolley have
    `trolley` and `radius`.
    """

    name: str
    velocity: Array
    radial: Array
    tangential: Array
    slew: Array
    sample_period_s: float = TICK_S
    notes: tuple[str, ...] = ()
    sources: Mapping[str, Source] = field(default_factory=dict)
    trolley: Array | None = None
    radius: Array | None = None

    def __len__(self) -> int:
        return len(self.velocity)

    def __getitem__(self, ticks: slice) -> Self:
        parts: dict[str, Any] = {name: values[ticks] for name, values in self.channels.items()}
        return replace(self, **parts)

    @property
    def channels(self) -> dict[str, Array]:
        """All that it has, by name."""
        named = {name: getattr(self, name) for name in CHANNELS + TROLLEY_CHANNELS}
        return {name: values for name, values in named.items() if values is not None}

    @property
    def samples(self) -> Array:
        """A row per tick, a column per entry of CHANNELS."""
        return np.column_stack([self.velocity, self.radial, self.tangential, self.slew])

    @property
    def time(self) -> Array:
        """Seconds since the first sample."""
        return np.arange(len(self), dtype=np.float64) * TICK_S
