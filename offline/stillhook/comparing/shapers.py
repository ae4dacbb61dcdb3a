"""Classical profiles to compare against: the trapezoid, and input shapers."""

import math

import numpy as np

from stillhook.run import TICK_S, Array

# The share of the swing that EI leaves at its own period, in return for a wider band.
EI_LEAK = 0.05

# Each shaper's impulses for an undamped swing: their sizes, and their spacing in periods.
SHAPERS = {
    "ZV": ((1.0, 1.0), 1 / 2),
    "MZV": ((1.0, math.sqrt(2), 1.0), 3 / 8),
    "ZVD": ((1.0, 2.0, 1.0), 1 / 2),
    "EI": ((1 + EI_LEAK, 2 - 2 * EI_LEAK, 1 + EI_LEAK), 1 / 2),
}


def trapezoid(distance: float, speed: float, acceleration: float) -> Array:
    """The quickest commands within a speed and an acceleration, with no thought of sway."""
    if distance == 0:
        return np.zeros(0)
    ticks = math.floor(abs(distance) / (speed * TICK_S))
    while True:
        ticks += 1
        ramp = np.arange(1, ticks + 1) * acceleration * TICK_S
        commands = np.minimum(np.minimum(ramp, ramp[::-1]), speed)
        if (reach := float(commands.sum()) * TICK_S) >= abs(distance):
            return commands * distance / reach


def shaper(name: str, period_s: float, damping: float) -> Array:
    """A weight per tick, adding up to 1, to convolve commands with. The period is the undamped one.

    Each impulse shrinks as the swing has by its time. One that falls between two ticks is shared
    by them.
    """
    sizes, spacing = SHAPERS[name]
    times = np.arange(len(sizes)) * spacing * period_s / math.sqrt(1 - damping**2)
    impulses = sizes * np.exp(-damping * 2 * math.pi / period_s * times)
    ticks = np.arange(math.ceil(times[-1] / TICK_S - 1e-9) + 1)
    weights = np.maximum(1 - np.abs(ticks[:, None] - times / TICK_S), 0) @ impulses
    return weights / weights.sum()


def moving_average(ticks: float) -> Array:
    """The weights of a mean over a span that need not be whole."""
    weights = np.minimum(ticks - np.arange(math.ceil(ticks - 1e-9)), 1)
    return weights / weights.sum()
