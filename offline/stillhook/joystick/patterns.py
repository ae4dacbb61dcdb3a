"""How an operator may work the stick, and the ramps that the board makes of it."""

import numpy as np

from stillhook.run import Array

TAP_CHANCE = 0.3
# In swing periods.
TAP, HOLD = (0.05, 0.3), (0.3, 2.0)


def stick_patterns(count: int, period: float, seed: int) -> list[Array]:
    """Taps, holds, pauses and reversals, from -1 to 1, for a `period` of that many samples."""
    random = np.random.default_rng(seed)

    def stretch() -> Array:
        level = random.choice([1, -1, 0, random.uniform(-1, 1)])
        periods = random.uniform(*(TAP if random.random() < TAP_CHANCE else HOLD))
        return np.full(max(round(periods * period), 1), level)

    return [np.concatenate([stretch() for _ in range(random.integers(2, 7))]) for _ in range(count)]


def ramped(patterns: list[Array], step: float, after: int, quickness: float = 1.0) -> Array:
    """A row for each, with `after` samples more. Slowing takes `quickness` times the `step`."""
    length = max(map(len, patterns)) + after
    wanted = np.array([np.pad(pattern, (0, length - len(pattern))) for pattern in patterns]).T
    ramps, now = np.zeros_like(wanted), np.zeros(len(patterns))
    for index, levels in enumerate(wanted):
        most = np.where((levels - now) * now < 0, np.clip(abs(now), step, quickness * step), step)
        ramps[index] = now = now + np.clip(levels - now, -most, most)
    return ramps.T
