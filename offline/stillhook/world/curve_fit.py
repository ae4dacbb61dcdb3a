"""Learn a drive's curve from commands and slew. Each part must earn its place on held-out data."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from stillhook.run import TICK_S, Array, Run
from stillhook.world.curve import Curve
from stillhook.world.spread import folds

# Gives a run's slew for these speeds, at a gain of 1 and with this lag and delay.
Follow = Callable[[Array, Array], Array]

LINEAR = ("slip", "offset", "slip_skew", "gain_skew", "bend")
# Factors on the squared held-out error: that a curve must save in all, and each part of it.
CURVE_EVIDENCE, PART_EVIDENCE = 2.0, 1.25
# A straight drive whose error is within this factor of the encoder's noise has nothing to show.
NOISE_FLOOR = 1.15
# As shares of the largest command and of its quickest change.
DEAD_BANDS = np.append(0, np.geomspace(0.002, 0.2, 16))
RAMPS = np.linspace(0.1, 1, 10)
MAX_SLIP_SHARE = 0.25
ROUNDS, EVERY = 3, 4


def fit_curve(runs: Sequence[Run], timing: Array, follow: Follow) -> Curve:
    """`timing` holds lag and delay as they fit a straight drive."""
    fit = _Fit(runs, timing, follow)
    plain = fit.solve(Curve(), ())[2].sum()
    noise = np.mean([np.var(np.diff(run.slew, 4)) / 70 for run in runs if len(run) > 8] or [0])
    if plain < fit.rows * max(NOISE_FLOOR**2 * noise, 1e-12):
        return Curve()
    parts = [*LINEAR, "dead_band", "ramp"]
    curve = Curve(reach=fit.top)
    for _ in range(ROUNDS):
        curve = fit.improved(curve, parts)
    curve, parts = _pruned(fit, curve, parts)
    curve = fit.improved(curve, parts)
    if not parts or fit.solve(curve, parts)[2].sum() * CURVE_EVIDENCE > plain:
        return Curve()
    return curve if curve.bend else replace(curve, reach=0.0)


def _pruned(fit: "_Fit", curve: Curve, parts: list[str]) -> tuple[Curve, list[str]]:
    """Drop the part that is missed least, for as long as one is hardly missed."""
    while parts:
        with_all = fit.solve(curve, parts)[2]
        trials = []
        for part in parts:
            rest, without = [p for p in parts if p != part], replace(curve, **{part: 0.0})
            without = fit.solve(without, rest)[0]
            errors = fit.solve(without, rest)[2]
            # A part that one fold alone speaks for may be that run's accident.
            gained = np.sort(errors - with_all)[:-1].sum() / with_all.sum()
            trials.append((float(gained), rest, without))
        gained, rest, without = min(trials, key=lambda trial: trial[0])
        if gained > PART_EVIDENCE - 1:
            break
        curve, parts = without, rest
    return curve, parts


class _Fit:
    """Given dead band, ramp and timing, the slew is nearly linear in all other parts."""

    def __init__(self, runs: Sequence[Run], timing: Array, follow: Follow) -> None:
        self._runs, self._timing, self._follow = runs, np.array(timing), follow
        self._folds = folds([len(run.slew[::EVERY]) for run in runs])
        self.top = max(float(np.abs(run.velocity).max()) for run in runs)
        self._quickest = (
            max(float(np.abs(np.diff(r.velocity)).max(initial=0)) for r in runs) / TICK_S
        )
        self._references: tuple[tuple[float, float], list[Array]] = ((-1, -1), [])
        self.rows = sum(len(run.slew[::EVERY]) for run in runs)

    def improved(self, curve: Curve, parts: Sequence[str]) -> Curve:
        """One pass over dead band, ramp, timing and the linear parts."""
        curve = self.solve(curve, parts)[0]
        for part, grid in (("dead_band", DEAD_BANDS * self.top), ("ramp", RAMPS * self._quickest)):
            if part in parts:
                curve = self.solve(self._searched(curve, parts, part, grid), parts)[0]
        for index in np.flatnonzero(self._timing > 0).tolist() or [0]:

            def misfit(seconds: float, index: int = index, curve: Curve = curve) -> float:
                self._timing[index] = seconds
                return self.solve(curve, parts)[1]

            bounds = (0, 1.5 * self._timing[index] + TICK_S)
            misfit(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-3}).x)
        return self.solve(curve, parts)[0]

    def _searched(self, curve: Curve, parts: Sequence[str], part: str, grid: Array) -> Curve:
        def misfit(value: float) -> float:
            return self.solve(replace(curve, **{part: float(value)}), parts)[1]

        if now := getattr(curve, part):
            grid = now * np.array([0.7, 0.85, 1, 1.15, 1.4])
        at = int(np.argmin([misfit(value) for value in grid]))
        bounds = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        found = minimize_scalar(misfit, bounds=bounds, options={"xatol": bounds[1] / 500}).x
        return replace(curve, **{part: float(min(found, grid[at], key=misfit))})

    def solve(self, curve: Curve, parts: Sequence[str]) -> tuple[Curve, float, Array]:
        """The curve with its linear parts refitted, its squared error, and each fold's held out."""
        used = [part for part in LINEAR if part in parts]
        grams = self._grams(curve, used)
        total = grams.sum(axis=0)
        weights = [_least_squares(gram) for gram in (total, *(total - grams))]
        errors = [
            float(np.append(-w, 1) @ gram @ np.append(-w, 1))
            for w, gram in zip(weights, (total, *grams), strict=True)
        ]
        gain, *steps = weights[0].tolist()
        if abs(gain) > 1e-6:
            values = {
                p: getattr(curve, p) + step / gain for p, step in zip(used, steps, strict=True)
            }
            curve = replace(curve, **values)
            curve = replace(curve, slip=min(max(curve.slip, 0), MAX_SLIP_SHARE * self.top))
        return curve, errors[0], np.array(errors[1:])

    def _grams(self, curve: Curve, used: Sequence[str]) -> Array:
        """Per fold: of the slew's derivatives by the gain and the parts, and the measured slew."""
        if (key := (curve.dead_band, curve.ramp)) != self._references[0]:
            self._references = key, [curve.reference(run.velocity) for run in self._runs]
        rows = []
        for run, reference in zip(self._runs, self._references[1], strict=True):
            speed = curve.slipped(reference)
            slopes = {
                "slip": -np.sign(speed),
                "slip_skew": -np.abs(np.sign(speed)),
                "gain_skew": np.abs(speed),
                "bend": curve.bent(speed),
                "offset": np.ones(len(speed)),
            }
            speeds = np.array([curve.steady(reference), *(slopes[part] for part in used)])
            slews = np.vstack([self._follow(speeds, self._timing), run.slew])[:, ::EVERY]
            rows.append(slews - slews.mean(axis=1, keepdims=True))
        return np.array(
            [
                np.sum([rows[run][:, part] @ rows[run][:, part].T for run, part in fold], axis=0)
                for fold in self._folds
            ]
        )


def _least_squares(gram: Array) -> Array:
    """The weights on the first columns that best give the last."""
    size = np.sqrt(np.diag(gram)[:-1]) + 1e-30
    normal = gram[:-1, :-1] / np.outer(size, size) + 1e-12 * np.eye(len(size))
    return np.asarray(np.linalg.solve(normal, gram[:-1, -1] / size) / size)
