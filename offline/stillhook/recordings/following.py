"""A rough fit of the slew to the command, good enough to judge how a file was read."""

from typing import NamedTuple

import numpy as np

from stillhook.run import TICK_S, Array

DRIVE_LAGS_S = (0.0, 0.2, 0.5, 1.0, 2.0, 3.2, 5.0)


class Fit(NamedTuple):
    """`likeness` is the correlation; `slew` is the fitted slew about its mean."""

    gain: float
    likeness: float
    slew: Array


def slew_noise(slew: Array) -> float:
    return float(np.median(np.abs(np.diff(slew, 2)))) / 1.65


def best_fit(travel: Array, slew: Array) -> Fit:
    lags = (*DRIVE_LAGS_S, 0.05, 0.1, 0.35, 0.7)
    return max((fit(travel, slew, lag) for lag in lags), key=lambda found: found.likeness)


def fit(travel: Array, slew: Array, lag: float) -> Fit:
    """For a drive with this lag, which may be moving at the first sample."""
    terms = [travel]
    if lag:
        decay = np.exp(-np.arange(len(travel)) * TICK_S / lag)
        kernel = decay[: round(10 * lag / TICK_S)] * (1 - decay[1])
        terms = [np.convolve(travel, kernel)[: len(travel)], decay]
    basis = np.column_stack([term - term.mean() for term in terms])
    weights = np.linalg.lstsq(basis, slew - slew.mean())[0]
    fitted = basis @ weights
    return Fit(float(weights[0]), float(fitted.std() / max(slew.std(), 1e-12)), fitted)
