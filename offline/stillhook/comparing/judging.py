"""The simulated crane that judges a comparison, and the figures of a move on it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stillhook.config import Config
from stillhook.run import GRAVITY, TICK_S, Array, Run
from stillhook.simulation.simulator import SimulatedCrane
from stillhook.simulation.trials import command_peaks, sway_over_ropes, try_move
from stillhook.tables.drive import DISTANCE_TOLERANCE_RAD
from stillhook.world import WorldModel

ARRIVED_RAD = 0.035
ROPES = 41
# A slow drive is given this many lags to finish the move.
LAGS_TO_REST = 12

FIGURES = (
    "duration_s",
    "time_to_target_s",
    "peak_sway_rad",
    "residual_sway_rad",
    "residual_rope_error_rad",
    "distance_error_rad",
    "effort_rad2_s",
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`residuals` is the residual sway at each of `rope_errors`, which are relative."""

    run: Run
    rope_errors: Array
    residuals: Array
    figures: dict[str, float | None]
    broken: dict[str, dict[str, Any]]


def fitted_crane(model: WorldModel) -> SimulatedCrane:
    """The crane with the model's period, lean, damping, lag and gain."""
    swing = model.modes[0]
    return SimulatedCrane(
        rope_length_m=GRAVITY / swing.frequency**2,
        tip_radius_m=GRAVITY * model.lean,
        drive_lag_s=model.drive.lag_s,
        drive_gain=model.drive.gain,
        damping=swing.damping,
    )


def judge(
    crane: SimulatedCrane, commands: Array, start: float, target: float, config: Config
) -> Outcome:
    """Every method is held to the same limits, and to the sway limits for every rope."""
    limits, trial = config.limits, try_move(crane, commands, start, target)
    errors = np.unique(limits.rope_tolerance * np.linspace(-1, 1, ROPES))
    peaks, residuals = sway_over_ropes(crane, commands, 1 + errors)
    slew = trial.run.slew
    if LAGS_TO_REST * crane.drive_lag_s > (len(slew) - len(commands)) * TICK_S:
        rest = math.ceil(LAGS_TO_REST * crane.drive_lag_s / TICK_S)
        slew = crane.respond(np.pad(commands, (0, rest)), start)[2]
    away = np.flatnonzero(np.abs(slew - target) > ARRIVED_RAD)
    arrived = int(away.max(initial=-1)) + 1
    missed = float(abs(start + commands.sum() * TICK_S * crane.drive_gain - target))
    figures = trial.figures | {
        "time_to_target_s": arrived * TICK_S if arrived < len(slew) else None,
        "residual_rope_error_rad": float(residuals.max()),
        "distance_error_rad": missed,
        "effort_rad2_s": float(commands @ commands) * TICK_S,
    }

    low, *_, high = config.grid.angles
    values = command_peaks(commands, crane.drive_gain) | {
        "sway_rad": float(peaks.max()),
        "residual_sway_rad": float(residuals.max()),
        "overshoot_rad": float(max(low - slew.min(), slew.max() - high)),
        "distance_error_rad": missed,
    }
    allowed = limits.model_dump()
    allowed |= {"jerk_rad_s3": limits.jerk, "distance_error_rad": DISTANCE_TOLERANCE_RAD}
    broken = {
        name: {"value": value, "limit": allowed[name]}
        for name, value in values.items()
        if not value <= allowed[name] * (1 + 1e-9)
    }
    return Outcome(trial.run, errors, residuals, {key: figures[key] for key in FIGURES}, broken)
