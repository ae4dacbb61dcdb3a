"""The integers of a table: angles in microradians, velocities in counts."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from stillhook.constants import MICRO as MICRO
from stillhook.constants import micro as micro
from stillhook.constants import micro_limit as micro_limit
from stillhook.run import TICK_S, Array

Counts = NDArray[np.int64]

if TYPE_CHECKING:
    from stillhook.config import Limits

FULL_SCALE = 32_000
MAX_DISTANCE_CORRECTION = 0.03


@dataclass(frozen=True)
class Scale:
    """What one count means, and the largest command. `gain` is slew per command."""

    unit_urad_s: int
    gain: float
    top: int

    @classmethod
    def of(cls, limits: "Limits", gain: float) -> Self:
        speed = micro_limit(limits.speed_rad_s / max(gain, 1))
        unit = math.ceil(speed / FULL_SCALE)
        return cls(unit, gain, speed // unit)

    @property
    def unit(self) -> float:
        """One count in rad/s."""
        return self.unit_urad_s / MICRO

    def on_commands(self, limits: "Limits") -> "Limits":
        """The limits that commands must keep so that the slew, too, keeps `limits`."""
        gain = max(self.gain, 1)
        tighter = {
            "speed_rad_s": self.top * self.unit,
            "acceleration_rad_s2": limits.acceleration_rad_s2 / gain,
            "jerk_rad_s3": limits.jerk / gain,
        }
        return limits.model_copy(update=tighter)

    def total(self, distance_urad: int) -> int:
        """The sum of counts that covers a distance."""
        return round(distance_urad / (self.gain * self.unit_urad_s * TICK_S))

    def round(self, velocity: Array, distance_urad: int) -> Counts:
        """Whole counts that cover the distance exactly, without trailing zeros.

        A plan that misses by more than MAX_DISTANCE_CORRECTION is false. It is left as it is, for
        verification to name.
        """
        counts, total = velocity / self.unit, self.total(distance_urad)
        missing = total - counts.sum()
        if 0.25 < abs(missing) <= MAX_DISTANCE_CORRECTION * abs(total):
            share = np.abs(counts)
            if missing * total > 0:
                share *= np.maximum(1 - share / self.top, 0)
            counts = counts + missing * share / share.sum()
        whole = np.diff(np.round(np.cumsum(counts)), prepend=0).astype(np.int64)
        return np.trim_zeros(whole, "b")


def split(counts: Counts) -> tuple[Counts, int, Counts]:
    """The longest stretch of equal counts is stored as its first sample and a number of repeats."""
    if not len(counts):
        return counts, 0, counts
    starts = np.flatnonzero(np.diff(counts, prepend=counts[0] + 1, append=counts[-1] + 1))
    longest = int(np.argmax(np.diff(starts)))
    first, after = int(starts[longest]), int(starts[longest + 1])
    return counts[: first + 1], after - first - 1, counts[after:]
