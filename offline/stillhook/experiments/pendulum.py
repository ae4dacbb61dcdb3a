"""The ideal pendulum of the stated rope and radius. It only places and sizes test inputs."""

import math

import numpy as np
from scipy.signal import lfilter

from stillhook.config import Config
from stillhook.constants import stated_period as stated_period
from stillhook.run import GRAVITY, TICK_S, Array
from stillhook.world.model.tip import tip_place

ROPE_DOUBT = np.linspace(0.8, 1.2, 41)


def expected_sway(slew: Array, config: Config) -> float:
    """The largest sway of an undamped ideal pendulum, with the stated rope off by up to 20 %."""
    tip = tip_place(slew, config.crane.tip_radius)
    kicks = np.diff(tip, 2, prepend=tip[0], append=tip[-1]) / TICK_S
    axes, largest = np.array([kicks.real, kicks.imag]), 0.0
    for length in (config.crane.rope_length_m * ROPE_DOUBT).tolist():
        frequency = math.sqrt(GRAVITY / length)
        turn = frequency * TICK_S
        x, y = lfilter(
            [0, math.sin(turn) / (frequency * length)], [1, -2 * math.cos(turn), 1], axes
        )
        largest = max(largest, float((x * x + y * y).max()))
    return math.sqrt(largest)
