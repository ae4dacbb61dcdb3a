"""Test inputs within the crane's limits: manoeuvres, or the paper's tapered sum of sines.

The stated rope length and tip radius only place and scale them. What the crane really does
is learned from the recordings.
"""

import math

import numpy as np

from stillhook.config import Config, Grid
from stillhook.errors import ConfigError
from stillhook.experiments.manoeuvres import manoeuvres
from stillhook.experiments.pendulum import expected_sway, stated_period
from stillhook.run import TICK_S, Array, slew_after
from stillhook_shared.places import UNIT_M

# Each band is the paper's f ~ N(ξ, τ²) in multiples of the swing frequency: mean, spread, sines,
# and its share of the limits. They show the drive's gain, the steady lean, the swing, and the lag.
BANDS = ((0.03, 0.01, 3, 0.6), (0.2, 0.06, 4, 0.35), (1.0, 0.2, 60, 0.6), (2.0, 0.5, 10, 0.05))
TAPER_PERIODS = 3
LIMIT_SHARE = 0.9
SWAY_SHARE = 0.85
APPROACH_SHARE = 0.5
PERIODS_PER_RUN = 33
MIN_PERIODS_PER_RUN = 8
MIN_RUN_S = 100.0
MAX_RUN_S = 3600.0
# On a crane with a trolley, one run in this many moves the trolley, and the others slew.
TROLLEY_EVERY = 3
# It works in this share of its range, as a drive that is off misses the middle on its way there.
TROLLEY_ROOM = 0.5


def design_axes(
    config: Config, start: float, seed: int, seconds: float | None = None
) -> tuple[Array, Array | None]:
    """The commands of the slew, and in m/s those of a trolley. Only one of them moves.

    The trolley goes to the middle of its range, does there what the boom does, and comes back.
    """
    if not config.trolley:
        return design_input(config, start, seed, seconds), None
    turn, place = divmod(seed, TROLLEY_EVERY)
    if place < TROLLEY_EVERY - 1:
        velocity = design_input(config, start, seed - turn, seconds)
        return velocity, np.zeros(len(velocity))
    axis = config.of_trolley
    middle = float(np.mean(axis.grid.angles))
    away = middle - config.crane.tip_radius / UNIT_M
    inward = approach(axis, away) if abs(away) > 1e-9 else np.zeros(0)
    half = math.degrees(TROLLEY_ROOM * np.ptp(axis.grid.angles) / 2)
    low, high = math.degrees(middle) - half, math.degrees(middle) + half
    inner = axis.model_copy(update={"grid": Grid(from_deg=low, to_deg=high, step_deg=half)})
    trolley = np.concatenate([inward, design_input(inner, middle, turn, seconds), -inward])
    return np.zeros(len(trolley)), UNIT_M * trolley


def design_input(config: Config, start: float, seed: int, seconds: float | None = None) -> Array:
    """Velocity commands from rest at `start` (rad) back to rest there.

    The paper's planner gets the paper's sines: it needs data that are rich in every window.
    """
    period = stated_period(config.crane.rope_length_m)
    seconds = max(MIN_RUN_S, PERIODS_PER_RUN * period) if seconds is None else seconds
    if not MIN_PERIODS_PER_RUN * period <= seconds <= MAX_RUN_S:
        raise ConfigError(
            f"a run of {seconds:g} s does not suit this rope; ask for "
            f"{math.ceil(MIN_PERIODS_PER_RUN * period)} to {MAX_RUN_S:g} s"
        )
    low, *_, high = config.grid.angles
    if not low < start < high:
        raise ConfigError(
            f"a test input cannot start at {math.degrees(start):g} degrees; start inside the "
            f"grid, between {config.grid.from_deg:g} and {config.grid.to_deg:g}"
        )
    design = sum_of_sines if config.planner.method == "paper" else manoeuvres
    return design(config, start, seed, round(seconds / TICK_S))


def sum_of_sines(config: Config, start: float, seed: int, ticks: int) -> Array:
    period, (low, *_, high) = stated_period(config.crane.rope_length_m), config.grid.angles
    room, seconds = min(start - low, high - start), ticks * TICK_S
    time = np.arange(ticks + 1) * TICK_S
    random = np.random.default_rng(seed)

    slew = np.zeros_like(time)
    for mean, spread, sines, share in BANDS:
        multiples = np.maximum(np.abs(random.normal(mean, spread, sines)), mean / 4)
        frequencies = np.minimum(multiples * 2 * np.pi / period, 1 / TICK_S)
        phases = np.outer(time, frequencies) + random.uniform(0, 2 * np.pi, sines)
        rise = min(max(TAPER_PERIODS, 0.5 / mean) * period, seconds / 2)
        taper = np.sin(np.pi / 2 * np.clip(np.minimum(time, time[-1] - time) / rise, 0, 1)) ** 4
        band = taper * (np.sin(phases) / frequencies**2).sum(axis=1)
        slew += band * _largest_scale(band, config, room, share)
    slew *= _largest_scale(slew, config, room, 1.0)
    return np.diff(slew) / TICK_S


def approach(config: Config, distance: float) -> Array:
    """Commands that cover a distance so gently that a test input can follow at once."""
    ticks = round(2 * TAPER_PERIODS * stated_period(config.crane.rope_length_m) / TICK_S)
    while True:
        hump = np.hanning(ticks)
        velocity = hump * distance / (hump.sum() * TICK_S)
        slew = np.append(0, slew_after(velocity))
        if _largest_scale(slew, config, math.inf, APPROACH_SHARE) >= 1:
            return velocity
        ticks += ticks // 4


def require_playable(config: Config, velocity: Array, start: float, name: str) -> None:
    """Refuse beforehand an input that the gate would stop halfway, or that would swing too far."""
    limits, (low, *_, high) = config.limits, config.grid.angles
    slew = np.append(start, slew_after(velocity, start))
    for key, value, limit in (
        ("speed_rad_s", np.abs(velocity).max(), limits.speed_rad_s),
        (
            "acceleration_rad_s2",
            np.abs(np.diff(np.pad(velocity, 1))).max() / TICK_S,
            limits.acceleration_rad_s2,
        ),
        ("overshoot_rad", max(low - slew.min(), slew.max() - high), limits.overshoot_rad),
        ("sway_rad", expected_sway(slew, config), limits.sway_rad),
    ):
        if not value <= limit:
            raise ConfigError(
                f"{name} would break limits.{key}: {value:.3g} against {limit:g}; "
                "design new inputs with stillhook excite"
            )


def require_trolley_playable(config: Config, commands: Array, start_m: float, name: str) -> None:
    try:
        require_playable(config.of_trolley, commands / UNIT_M, start_m / UNIT_M, name)
    except ConfigError:
        raise ConfigError(
            f"{name} would break a limit of [trolley], or swing the load too far; design new "
            "inputs with stillhook excite"
        ) from None


def require_clear_of_zones(config: Config, slew: Array, radius: Array, name: str) -> None:
    """By the tip's own path. The controller also keeps room for the sway, and for a stop."""
    for zone in config.controller.keep_out:
        inside = (np.degrees(slew) - zone.from_deg) % 360 <= zone.to_deg - zone.from_deg
        if (inside & (radius >= zone.from_m) & (radius <= zone.to_m)).any():
            raise ConfigError(
                f"{name} would take the hook into the zone {zone.name!r}; design new inputs with a "
                "[grid] that is clear of it"
            )


def _largest_scale(slew: Array, config: Config, room: float, share: float) -> float:
    """The factor that takes this motion to the first of its limits."""
    limits = config.limits
    velocity = np.diff(slew) / TICK_S
    acceleration = np.diff(velocity, prepend=0, append=0) / TICK_S
    scale = (
        share
        * LIMIT_SHARE
        * min(
            limits.speed_rad_s / np.abs(velocity).max(),
            limits.acceleration_rad_s2 / np.abs(acceleration).max(),
            limits.jerk * TICK_S / np.abs(np.diff(acceleration)).max(),
            room / np.abs(slew).max(),
        )
    )
    allowed = share * SWAY_SHARE * limits.sway_rad
    while (peak := expected_sway(scale * slew, config)) > allowed:
        scale *= 0.98 * allowed / peak
    return float(scale)
