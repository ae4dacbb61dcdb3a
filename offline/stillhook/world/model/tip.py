"""Where the tip is, given the axes. A horizontal vector is a complex number."""

import numpy as np
from numpy.typing import NDArray

from stillhook.run import TICK_S, Array

Plane = NDArray[np.complex128]


def heading_of(slew: Array) -> Plane:
    """The unit vector along the boom. A sway that the boom sees, times this, is the ground's."""
    return np.exp(1j * slew)


def tip_place(slew: Array, radius: Array | float = 1.0) -> Plane:
    """Where the rope hangs from, with the slewing axis at zero, in the unit of `radius`.

    A model's weights include its crane's radius, so to a model that radius is 1.
    """
    return radius * heading_of(slew)


def tip_acceleration(slew: Array, radius: Array | float = 1.0) -> Plane:
    """At every sample but the first and the last."""
    return np.diff(tip_place(slew, radius), 2) / TICK_S**2
