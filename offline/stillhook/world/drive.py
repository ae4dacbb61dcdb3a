"""How the slew follows the command: a curve, a gain, a lag and a delay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares
from scipy.signal import lfilter

from stillhook.errors import ModelError
from stillhook.run import TICK_S, Array, Run
from stillhook.world.curve import Curve
from stillhook.world.curve_fit import fit_curve
from stillhook.world.spread import folds, noise_variance, uncertainty

MAX_LAG_S = 5.0
MAX_DELAY_S = 1.0
# Lag and delay look alike under noise, and only a lag leaves a tail that sways the load after a
# move. So a delay must earn its place: this is the F statistic that it has to reach.
DELAY_EVIDENCE = 16.0
LAG_NUDGE_S = 1e-4
# A gain is used beyond the first and its uncertainty, or beyond the second and thrice that.
GAIN_DEADBAND, FINE_GAIN_DEADBAND = 0.005, 0.0005
GAIN_RANGE = (0.5, 2.0)
STRAY_TICKS, STRAY_SMOOTHING = 400, 20


@dataclass(frozen=True)
class Drive:
    """`measured_gain` is the estimate; `gain` is what plans use.

    `sway_delay_s` is how late the recordings' sway is against the slew. No plan needs it.
    Tables undo the `curve`, so it acts on recorded commands alone. `stray_rad` is by how much, rms,
    the slew leaves the fit within the time of a move, and `noise_rad` the encoder's noise.
    """

    measured_gain: float = 1.0
    gain_uncertainty: float = 0.0
    lag_s: float = 0.0
    delay_s: float = 0.0
    lag_uncertainty_s: float = 0.0
    sway_delay_s: float = 0.0
    curve: Curve = field(default_factory=Curve)
    stray_rad: float = 0.0
    noise_rad: float = 0.0

    @property
    def gain(self) -> float:
        """The measured gain, to a millionth, where it clearly differs from 1; otherwise 1."""
        doubt = self.gain_uncertainty
        least = min(max(GAIN_DEADBAND, doubt), max(FINE_GAIN_DEADBAND, 3 * doubt))
        clear = abs(self.measured_gain - 1) > least
        return round(self.measured_gain, 6) if clear else 1.0

    def overall_gain(self, runs: Sequence[Run]) -> float:
        """Speed per command over these runs, with the curve averaged in."""
        commands = np.concatenate([run.velocity for run in runs])
        steady = self.curve.steady(commands)
        return self.measured_gain * float(np.polyfit(commands, steady, 1)[0])

    def describe(self) -> str:
        measured = f"measured {self.measured_gain:.4f} +- {self.gain_uncertainty:.4f}"
        if self.gain == 1:
            return f"drive gain taken as 1: {measured} does not clearly differ"
        return f"drive gain {self.gain:.4f} is used: {measured} clearly differs from 1"

    def travel(self, commands: Array) -> Array:
        """The slew gained by the end of each tick, from rest. Time is the last axis."""
        left = math.exp(-TICK_S / self.lag_s) if self.lag_s > 0 else 0.0
        unmade = self.lag_s * (1 - left)
        whole, part = divmod(self.delay_s / TICK_S, 1)
        late = np.append(np.zeros(int(whole)), [1 - part, part])
        steps = np.convolve(late, [TICK_S - unmade, unmade - TICK_S * left])
        return np.cumsum(lfilter(self.gain * steps, [1, -left], commands), axis=-1)

    def follow(self, run: Run, lead: int = 0) -> Array:
        """The slew of a recorded run, from `lead` samples before its start to one past its end.

        A run may begin in motion, so its first command is taken to have been held for long.
        """
        return self.along(self.curve.speeds(run.velocity), lead)

    def along(self, speeds: Array, lead: int = 0) -> Array:
        """Like `follow`, for speeds behind the curve. Time is the last axis."""
        settle = lead + 1 + math.ceil((8 * self.lag_s + self.delay_s) / TICK_S)
        travel = self.travel(np.concatenate([speeds[..., :1].repeat(settle, -1), speeds], -1))
        return travel[..., settle - 1 - lead :] - travel[..., settle - 1 : settle]

    def when_sensed(self, run: Run, lead: int = 0) -> Array:
        """Like `follow`, but the slew at the moments that the sway sensor shows."""
        if not self.sway_delay_s:
            return self.follow(run, lead)
        late = self.sway_delay_s / TICK_S
        more = math.ceil(abs(late))
        longer = replace(run, velocity=np.pad(run.velocity, (0, more), "edge"))
        slew = self.follow(longer, lead + more)
        ticks = np.arange(len(slew))
        return np.asarray(CubicSpline(ticks, slew)(ticks[more:-more] - late))


def fit_drive(runs: Sequence[Run], curve: Curve | None = None) -> Drive:
    """Least squares on the measured slew, with each run's starting angle free.

    The curve is learned, unless it is given.
    """
    if max(np.ptp(run.velocity) for run in runs) < 1e-6:
        raise ModelError("the velocity command never changes; record runs in which the crane slews")
    measured = [run.slew - run.slew.mean() for run in runs]
    if curve is None:
        curve = fit_curve(runs, _fit_timing(runs, measured), _slews_of)
    runs = [replace(run, velocity=curve.speeds(run.velocity)) for run in runs]
    timing = _fit_timing(runs, measured)
    slews = _followed(runs, timing)
    gain = float(np.concatenate(slews) @ np.concatenate(measured) / sum(s @ s for s in slews))
    if not GAIN_RANGE[0] <= gain <= GAIN_RANGE[1]:
        raise ModelError(
            f"the slew moves {gain:.3g} times as far as the commands say; check the sign and "
            "units of the slew and velocity columns, and the sample period. If the command is "
            f"logged in other units, multiply its scale under [recordings] by {gain:.3g}"
        )
    gain_doubt, lag_doubt = _doubts(runs, measured, timing, gain)
    errors = [seen - gain * slew for seen, slew in zip(measured, slews, strict=True)]
    noise = float(np.mean([noise_variance(error) for error in errors]))
    lag, delay = timing.tolist()
    drive = Drive(gain, gain_doubt, lag, delay, lag_doubt, curve=curve)
    return replace(drive, stray_rad=_stray(errors, noise), noise_rad=math.sqrt(noise))


def _slews_of(speeds: Array, timing: Array) -> Array:
    return Drive(1.0, 0.0, *timing).along(speeds)[:, :-1]


def _stray(errors: Sequence[Array], noise: float) -> float:
    changes = [np.zeros(1)]
    for error in errors:
        smooth = np.convolve(error, np.ones(STRAY_SMOOTHING) / STRAY_SMOOTHING, "valid")
        if apart := min(STRAY_TICKS, len(smooth) // 2):
            changes.append(smooth[apart:] - smooth[:-apart])
    return math.sqrt(max(np.mean(np.concatenate(changes) ** 2) - 2 * noise / STRAY_SMOOTHING, 0))


def _followed(runs: Sequence[Run], timing: Array) -> list[Array]:
    """Each run's slew about its mean, at a gain of 1. `timing` is the lag, then any delay."""
    slews = (Drive(1.0, 0.0, *timing).follow(run)[:-1] for run in runs)
    return [slew - slew.mean() for slew in slews]


def _fit_timing(runs: Sequence[Run], measured: list[Array]) -> Array:
    """Lag and delay in s, whatever the gain. The delay is zero unless it earns its place."""

    def misfit(timing: Array) -> Array:
        x, y = np.concatenate(_followed(runs, timing)), np.concatenate(measured)
        return np.asarray((y - x * (x @ y) / (x @ x)) / np.sqrt(y @ y + 1e-30))

    lagged, delayed = (
        least_squares(misfit, guess, bounds=(0, most), gtol=1e-12, xtol=1e-4)
        for guess, most in (([0.1], [MAX_LAG_S]), ([0.1, 0.02], [MAX_LAG_S, MAX_DELAY_S]))
    )
    gained = (lagged.cost - delayed.cost) * len(delayed.fun)
    return delayed.x if gained > DELAY_EVIDENCE * delayed.cost else np.append(lagged.x, 0)


def _doubts(
    runs: Sequence[Run], measured: list[Array], timing: Array, gain: float
) -> tuple[float, float]:
    """Of gain and lag: from one Gauss-Newton step off the fit, without each fold in turn."""
    slews = _followed(runs, timing)
    later = _followed(runs, timing + np.array([LAG_NUDGE_S, 0]))
    # Per run: the slew's derivatives by gain and by lag, and its error.
    rows = [
        np.array([slew, gain * (late - slew) / LAG_NUDGE_S, seen - gain * slew])
        for slew, late, seen in zip(slews, later, measured, strict=True)
    ]
    grams = np.array(
        [
            np.sum([rows[run][:, part] @ rows[run][:, part].T for run, part in fold], axis=0)
            for fold in folds([len(run) for run in runs])
        ]
    )
    steps = [np.linalg.lstsq(rest[:2, :2], rest[:2, 2])[0] for rest in grams.sum(axis=0) - grams]
    gain_steps, lag_steps = np.transpose(steps)
    return uncertainty(gain_steps), uncertainty(lag_steps)
