"""Tell a crane that changed within its runs from recordings that were read wrongly."""

from collections.abc import Iterator, Sequence

import numpy as np

from stillhook.checking.findings import Finding, named
from stillhook.run import TICK_S, Run
from stillhook.world.learning.one_mode import fit_lean, levelled, stretch_of
from stillhook.world.model.drive import Drive

# Runs that pass are looked at too, if their model misses by this share of the sway.
POOR_FIT = 0.08
# A run is looked at in halves of at least this many periods.
LEAST_PERIODS = 4
PERIODS = np.geomspace(0.7, 1.4, 57)
# The halves' periods must differ by this share, and fit this many times better than any one period.
PERIOD_CHANGE, PERIOD_EVIDENCE = 0.04, 1.5
# Slewing explains a half if it leaves at most this share of the error of a load that swings freely.
EXPLAINED = 0.5
# In degrees, the sway along the boom would be at least this many times that across it.
DEGREES_RATIO = 5.0


def of_changes(runs: Sequence[Run], drive: Drive, period_s: float) -> Iterator[Finding]:
    """For runs that fail or fit poorly. A finding here is the cause of that."""
    runs = [run for run in runs if len(run) * TICK_S >= 2 * LEAST_PERIODS * period_s]
    changes = {run.name: found for run in runs if (found := _periods(run, drive, period_s))}
    if changes:
        first, second = next(iter(changes.values()))
        yield Finding(
            "fail",
            f"{named(list(changes))}: the swing period changes within the run, for example from "
            f"{first:.2f} to {second:.2f} s, so the hoist has moved",
            "Keep the rope at one length in each run. For several lengths, record a group at each.",
        )


def moved_along_the_boom(names: Sequence[str]) -> Finding:
    return Finding(
        "fail",
        f"{named(names)}: the load swings along the boom in a way that slewing does not explain, "
        "as when a trolley moves or the boom is luffed",
        "Keep the radius fixed while recording, or add [trolley] and log its command and its "
        "place. If it was fixed, look for wind, or for another signal in the column radial.",
    )


def _periods(run: Run, drive: Drive, period_s: float) -> tuple[float, float] | None:
    """Those of its two halves, if they clearly differ."""
    middle, stretch, periods = len(run) // 2, stretch_of(period_s), PERIODS * period_s
    fits = []
    for part in (slice(middle), slice(middle, None)):
        half = Run(run.name, *run.samples[part].T[:4])
        track = levelled(half, drive, period_s)
        fits.append([fit_lean(track, period, stretch)[1:] for period in periods])
    misfits, unforced = np.moveaxis(np.array(fits), -1, 0)
    best = misfits.argmin(axis=1)
    first, second = periods[best].tolist()
    least = misfits.min(axis=1)
    explained = (least < EXPLAINED * unforced[[0, 1], best]).all()
    clear = misfits.sum(axis=0).min() > PERIOD_EVIDENCE * least.sum()
    differ = abs(second / first - 1) > PERIOD_CHANGE
    return (first, second) if explained and clear and differ else None
