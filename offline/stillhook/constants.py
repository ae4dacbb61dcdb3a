"""Units and constants that need no numerical library, so that `stillhook run` can do without."""

import math

TICK_S = 0.05
GRAVITY = 9.81
MICRO = 1_000_000
CHANNELS = ("velocity", "radial", "tangential", "slew")
# A crane with a trolley has two more: its command in m/s outward, and its place in m.
TROLLEY_CHANNELS = ("trolley", "radius")


def micro(value: float) -> int:
    return round(value * MICRO)


def micro_limit(value: float) -> int:
    """A limit is rounded down, beyond the error of its decimal form."""
    return math.floor(value * MICRO + 1e-6)


def stated_period(rope_length_m: float) -> float:
    """The swing period in s of an ideal pendulum."""
    return 2 * math.pi * math.sqrt(rope_length_m / GRAVITY)
