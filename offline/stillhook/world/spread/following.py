"""Follow a recorded run of slew and trolley with the models of both."""

from dataclasses import replace

import numpy as np

from stillhook.run import Run
from stillhook.world.model.crane import WorldModel
from stillhook.world.model.tip import Plane, heading_of
from stillhook.world.spread.fleet import Fleet
from stillhook.world.spread.two_axes import lean_share
from stillhook_shared.places import UNIT_M


def trolley_sway(model: WorldModel, trolley: WorldModel, radius_m: float, run: Run) -> Plane:
    """What the trolley adds, as the boom sees it, to the sway that `model` foretells of the run.

    `model` holds at that radius. The run starts from rest, and only its first radius is read.
    """
    assert run.radius is not None
    start = np.mean(run.slew[:1] - model.drive.follow(run)[:1])
    slew = model.drive.when_sensed(run, 1) + start
    way = trolley.drive.when_sensed(_commands(run), 1)
    shares = lean_share(model, trolley, (run.radius[0] - radius_m) / UNIT_M + way)
    fleet = Fleet([model])
    (added,) = fleet.sway_along(slew, shares) - fleet.sway_along(slew, np.ones(len(slew)))
    return np.asarray(added / heading_of(slew[1:-1]))


def predict_both(
    model: WorldModel, trolley: WorldModel, radius_m: float, run: Run, known: int
) -> Run:
    """Like `WorldModel.predict`. The swing that the run starts with is followed at `radius_m`."""
    assert run.radius is not None
    way = UNIT_M * trolley.drive.follow(_commands(run))[:-1]
    run = replace(run, radius=way + np.mean(run.radius[:known] - way[:known]))
    added = trolley_sway(model, trolley, radius_m, run)
    rest = replace(run, radial=run.radial - added.real, tangential=run.tangential - added.imag)
    alone = model.predict(rest, known)
    radial, tangential = alone.radial + added.real, alone.tangential + added.imag
    return replace(
        alone, radial=radial, tangential=tangential, trolley=run.trolley, radius=run.radius
    )


def _commands(run: Run) -> Run:
    assert run.trolley is not None
    return replace(run, velocity=run.trolley / UNIT_M)
