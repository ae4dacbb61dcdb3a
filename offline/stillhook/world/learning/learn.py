"""Learn the world-frame model from recordings alone, and measure how far it may be off."""

import cmath
import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stillhook.errors import ModelError
from stillhook.parallel.workers import Workers
from stillhook.run import TICK_S, Array, Run
from stillhook.world.learning import evidence, flex, gearing
from stillhook.world.learning.delay import sway_delay, with_sway_delay
from stillhook.world.learning.drive_fit import MAX_LAG_S, fit_drive
from stillhook.world.learning.kernel import fit_kernel, longest_window, rough_period
from stillhook.world.learning.polish import polish
from stillhook.world.learning.reduction import reduce
from stillhook.world.learning.refining import (
    MIN_PERIODS_PER_RUN,
    judged,
    large_swing_error,
    refined,
    step_peak,
)
from stillhook.world.learning.steady_wind import with_wind_doubt
from stillhook.world.learning.tracks import Track, level, to_world
from stillhook.world.model.crane import Accuracy, WorldModel
from stillhook.world.model.drive import Drive
from stillhook.world.model.mode import Mode, from_poles

MIN_PERIODS = 20
UNSEEN_LAG_S, LAG_ROUNDS = 0.1, 2
MAX_SWING_DAMPING = 0.3


class FirstLook(NamedTuple):
    """The drive, the rough period, and how late each run's sway is, where it shows that."""

    drive: Drive
    period_s: float
    delays: list[float | None]

    def is_long_enough(self, run: Run) -> bool:
        return len(run) * TICK_S >= MIN_PERIODS_PER_RUN * self.period_s


def first_look(runs: Sequence[Run], workers: Workers | None = None) -> FirstLook:
    drive = fit_drive(_distinct(runs))
    look = FirstLook(drive, rough_period([to_world(run, drive) for run in runs]), [])
    half = len(runs) // 2
    others = (workers or Workers(jobs=1)).begin(_delays, [(runs[half:], look)])
    delays = _delays(runs[:half], look) + others()[0]
    if (timed := with_sway_delay(drive, delays)).sway_delay_s:
        # A late sway is turned by the wrong slew, which shifts its resonance.
        return FirstLook(drive, rough_period([to_world(run, timed) for run in runs]), delays)
    return look._replace(delays=delays)


def _distinct(runs: Sequence[Run]) -> list[Run]:
    """A copy of a run tells nothing new, and would pass for held-out evidence."""
    return list({hashlib.sha256(run.samples.tobytes()).digest(): run for run in runs}.values())


def _delays(runs: Sequence[Run], look: FirstLook) -> list[float | None]:
    drive, period, _ = look
    return [sway_delay(run, drive, period) if look.is_long_enough(run) else None for run in runs]


def learn(runs: Sequence[Run], look: FirstLook | None = None) -> WorldModel:
    """Fit the drive, find the modes and any gear, and judge the result by leaving out data."""
    runs = _distinct(runs)
    look = look or first_look(runs)
    drive = with_sway_delay(look.drive, look.delays)
    rigid, stretches = judged(runs, _rigid(runs, drive))
    richer = flex.richer(rigid, stretches)
    plain = judged(runs, refined(runs, richer, rigid))[0] if richer else rigid
    return with_wind_doubt(gearing.with_gear(runs, rigid, plain) or plain, runs)


def _rigid(runs: Sequence[Run], drive: Drive) -> WorldModel:
    model = _learn_sway(runs, drive)
    # Where the logged slew is only the command's integral, the drive's lag shows in the sway alone.
    if not UNSEEN_LAG_S < flex.late_by(model) < MAX_LAG_S:
        return model
    lagged = model
    for _ in range(LAG_ROUNDS):
        lag = min(max(lagged.drive.lag_s + flex.late_by(lagged), 0), MAX_LAG_S)
        lagged = _learn_sway(runs, replace(drive, lag_s=lag))
    return min(lagged, model, key=lambda candidate: len(candidate.weights))


def _learn_sway(runs: Sequence[Run], drive: Drive) -> WorldModel:
    tracks = [to_world(run, drive) for run in runs]
    period = rough_period(tracks)
    tracks, tilt = level(_long_enough(tracks, period), period)
    folds = _folds(tracks, period)
    kernel = fit_kernel(folds, period)
    chosen = reduce(folds, kernel.sway, period, _lasting_roots(kernel.sway, period))
    reduced = _assemble(drive, chosen.poles, chosen.push)
    tracks, more = level(tracks, period, polish(reduced, folds)[0].sway)
    tilt, folds = tilt + more, _folds(tracks, period)
    model, others = polish(reduced, folds)
    if model.lean <= 0:
        raise ModelError(
            "the recorded load leans into the acceleration, where a real one trails it; check "
            "that tangential sway counts positive towards growing slew"
        )
    refitted = [_assemble(drive, chosen.poles, push) for push in chosen.others]
    accuracy = Accuracy(
        frequency=math.hypot(
            evidence.uncertainty([m.period_s / model.period_s for m in others]),
            large_swing_error(tracks),
        ),
        damping=evidence.uncertainty([m.modes[0].damping for m in others]),
        sway=max(
            evidence.uncertainty([step_peak(m) / step_peak(model) for m in models])
            for models in (others, refitted)
        ),
        prediction_rad=kernel.error_rad,
        window_s=(len(kernel.sway) - 1) * TICK_S,
        ridge=kernel.ridge,
    )
    return replace(model, accuracy=accuracy, tilt=(tilt.real, tilt.imag))


def _long_enough(tracks: Sequence[Track], period_s: float) -> list[Track]:
    period = period_s / TICK_S
    usable = [track for track in tracks if len(track) >= MIN_PERIODS_PER_RUN * period]
    if (samples := sum(map(len, usable))) < MIN_PERIODS * period:
        raise ModelError(
            f"the load swings once in about {period_s:.2g} s, so a model needs at least "
            f"{MIN_PERIODS * period_s:.0f} s of recordings in runs of "
            f"{MIN_PERIODS_PER_RUN * period_s:.0f} s or more; there are {samples * TICK_S:.0f} s. "
            "Record more"
        )
    return usable


def _folds(tracks: Sequence[Track], period_s: float) -> list[list[Track]]:
    lead = longest_window(period_s)
    return [
        [tracks[run][samples.start : samples.stop + lead] for run, samples in fold]
        for fold in evidence.folds([len(track) - lead for track in tracks])
    ]


def _lasting_roots(kernel: Array, period_s: float) -> list[complex]:
    """The swing, then the least damped of the quicker roots, which may be a second mode."""
    roots = [complex(root) for root in np.roots(kernel) if root.imag > 0]
    expected = cmath.exp(2j * cmath.pi * TICK_S / period_s)
    swing = min(roots, key=lambda root: abs(root - expected), default=0j)
    if abs(swing - expected) > MAX_SWING_DAMPING * abs(expected - 1):
        raise ModelError(
            "the recordings show no clear swing; check the sway sensor, and record inputs from "
            "`stillhook excite`"
        )
    quicker = [root for root in roots if cmath.phase(root) > 1.5 * cmath.phase(swing)]
    return [swing, *sorted(quicker, key=abs)[-1:]]


def _assemble(drive: Drive, poles: Sequence[complex], push: Array) -> WorldModel:
    weights = push / from_poles(poles).sum()
    return WorldModel(drive, tuple(map(Mode.from_pole, poles)), tuple(weights.tolist()))
