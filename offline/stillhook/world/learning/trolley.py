"""Learn the trolley from runs in which it moves alone.

Its drive is learned by the code of the slewing drive. The load answers a push along the boom as it
answers one across, so the swing is the slewing model's, and is only checked and scaled here.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stillhook.run import TICK_S, Run
from stillhook.world.learning import evidence, flex
from stillhook.world.learning.misfit import misfit, stretches_of
from stillhook.world.learning.tracks import Track
from stillhook.world.model.crane import WorldModel
from stillhook.world.model.drive import Drive
from stillhook_shared.places import UNIT_M


def as_slewing(run: Run) -> Run:
    """With the trolley's command and place in those of the slew, in the trolley's unit."""
    assert run.trolley is not None
    assert run.radius is not None
    return Run(run.name, run.trolley / UNIT_M, run.radial, run.tangential, run.radius / UNIT_M)


def learn_trolley(
    runs: Sequence[Run], drive: Drive, slewing: WorldModel, radius_m: float
) -> WorldModel:
    """The crane as the trolley sees it. `runs` are `as_slewing`, and `drive` is fitted to them.

    `slewing` was learned at that radius. The result's accuracy covers how the two differ.
    """
    drive = replace(drive, sway_delay_s=slewing.drive.sway_delay_s)
    first = slewing.along_boom(drive, slewing.lean * UNIT_M / radius_m)
    tracks = [_track(run, drive) for run in runs]
    stretches = stretches_of(evidence.dealt(tracks), first.period_s)
    fitted, others, _ = flex.refine(first, stretches)
    # A late radius sensor passes for a lag, which the sway does not show.
    lag = max(drive.lag_s + flex.late_by(fitted) - flex.late_by(first), 0.0)
    known = slewing.accuracy
    periods_apart = abs(fitted.period_s / first.period_s - 1)
    lean_doubt = evidence.uncertainty([other.lean / fitted.lean for other in others])
    accuracy = replace(
        known,
        frequency=max(known.frequency, periods_apart),
        sway=max(known.sway, lean_doubt),
        misfit=max(known.misfit, misfit(fitted, stretches)),
    )
    model = slewing.along_boom(replace(drive, lag_s=lag), fitted.lean)
    return replace(model, accuracy=accuracy)


def _track(run: Run, drive: Drive) -> Track:
    """It is turned so that the trolley's way lies across the boom, where a drive's stray acts."""
    push = np.diff(drive.when_sensed(run, lead=1), 2) / TICK_S**2
    stray = run.slew - drive.follow(run)[:-1]
    heading = np.full(len(run), -1j)
    return Track(heading, push + 0j, run.radial - run.radial.mean() + 0j, stray - stray.mean())
