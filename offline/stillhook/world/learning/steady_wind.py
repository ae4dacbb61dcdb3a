"""Allow for an offset of the drive that may really be a steady wind on the jib."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stillhook.run import Run
from stillhook.world.learning.gearing.fit import load_leans
from stillhook.world.learning.gearing.preparing import rms_sway
from stillhook.world.model.crane import WorldModel

# A table undoes the offset. Once the wind has turned round, the error is twice that.
REVERSED = 2.0
# A move takes about this many periods longer than its way at full speed.
RAMP_PERIODS = 2.0


def with_wind_doubt(model: WorldModel, runs: Sequence[Run]) -> WorldModel:
    """A wind that leans the load also turns a soft drive, and no recording can tell the two apart.

    The error adds to the way throughout a move, and jolts the load at both of its ends.
    """
    drive = model.drive
    doubt = REVERSED * (abs(drive.curve.offset) + abs(drive.curve.slip_skew))
    if not (doubt and load_leans(model, rms_sway(runs))):
        return model
    way = np.ptp(np.concatenate([run.slew for run in runs]))
    seconds = way / max(np.abs(run.velocity).max() for run in runs) + RAMP_PERIODS * model.period_s
    swing = 2 * doubt * model.lean * model.modes[0].frequency
    return replace(
        model,
        drive=replace(drive, slack_rad=drive.slack_rad + float(doubt * seconds)),
        accuracy=replace(model.accuracy, gear_rad=model.accuracy.gear_rad + swing),
    )
