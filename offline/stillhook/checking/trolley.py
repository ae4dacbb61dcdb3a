"""Assess the runs in which the trolley moves, and say where the slewing runs were made."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stillhook.checking.crane import coverage, of_drive
from stillhook.checking.findings import Finding, named
from stillhook.checking.losses import Losses, find_losses
from stillhook.checking.single import noise_of
from stillhook.config import Config
from stillhook.config.cases import Case
from stillhook.errors import ModelError
from stillhook.parallel.workers import on_one_thread
from stillhook.recordings import trolleying
from stillhook.ropes import Group
from stillhook.run import TICK_S, Run
from stillhook.tables.drive import landing_error
from stillhook.world import WorldModel
from stillhook.world.learning.drive_fit import fit_drive
from stillhook.world.learning.learn import MIN_PERIODS
from stillhook.world.learning.refining import long_enough
from stillhook.world.learning.trolley import as_slewing, learn_trolley
from stillhook_shared.places import UNIT_M

# Shares by which the radius may differ from the stated one, and the trolley's sway from the slew's.
SAME_RADIUS, SAME_SWAY = 0.03, 0.15
COVERED, NOTABLE_MISFIT = 0.6, 0.05
_RECORD = "Record inputs from `stillhook excite`, of which every third moves the trolley."


@dataclass
class TrolleyAssessment:
    """`model` is the crane as the trolley sees it, or None where the recordings support none."""

    findings: list[Finding] = field(default_factory=list)
    overall: dict[str, Any] = field(default_factory=dict)
    model: WorldModel | None = None
    losses: Losses = field(default_factory=Losses)


def of_radii(recorded: Mapping[Case, Sequence[Run]]) -> Iterator[Finding]:
    """For the slewing runs of each case. A model holds for one radius."""
    for case, runs in recorded.items():
        seen = {run.name: np.median(run.radius) for run in runs if run.radius is not None}
        stated = case.tip_radius_m or 0.0
        if odd := [name for name, at in seen.items() if abs(at - stated) > SAME_RADIUS * stated]:
            yield Finding(
                "fail",
                f"{named(odd)}: the boom slews with the trolley at {seen[odd[0]]:.3g} m, where "
                f"tip_radius_m is {stated:g}",
                "Check the radius's unit and zero. If it is right, list those runs in a group with "
                "their own tip_radius_m, or leave them out.",
            )


def assess_trolley(
    config: Config, recorded: Mapping[Case, Sequence[Run]], groups: Sequence[Group]
) -> TrolleyAssessment:
    """It is learned in the group that has the most of its runs."""
    own = {group: long_enough(trolleying(recorded[group.case]), group.model) for group in groups}
    group = max(groups, key=lambda group: sum(map(len, own[group])))
    seconds, least = sum(map(len, own[group])) * TICK_S, MIN_PERIODS * group.model.period_s
    if seconds < least:
        message = f"the trolley moves alone in {seconds:.0f} s of the runs, and needs {least:.0f} s"
        return TrolleyAssessment([Finding("fail", message, _RECORD)])
    try:
        return on_one_thread(_learned, (config, group, [as_slewing(run) for run in own[group]]))
    except ModelError:
        finding = Finding(
            "fail",
            "the column radius does not follow the column trolley",
            "Check that both count outward, the command in m/s and the radius in m, and that the "
            "trolley ran. Give any other unit or factor under [recordings].",
        )
        return TrolleyAssessment([finding])


def _learned(config: Config, group: Group, runs: Sequence[Run]) -> TrolleyAssessment:
    losses, radius = find_losses(runs), group.case.tip_radius_m or config.crane.tip_radius
    drive, axis = fit_drive(losses.runs), config.of_trolley
    model = learn_trolley(losses.runs, drive, group.model, radius)
    found = [
        replace(each, message=each.message.replace("the drive", "the trolley's drive", 1))
        for each in of_drive(drive, "m", UNIT_M)
    ]
    found += _of_sway(model, group.model, radius)
    found += _of_losses(losses, config)
    covered = coverage(runs, axis)
    if covered["speed_covered"] < COVERED * min(
        1, np.ptp(axis.grid.angles) / (2 * model.period_s) / axis.limits.speed_rad_s
    ):
        message = f"the trolley's runs reach only {covered['speed_covered']:.0%} of its speed limit"
        found.append(Finding("warn", message + ", so a table would extrapolate", _RECORD))
    overall = {
        "trolley_runs": len(runs),
        "trolley_duration_s": sum(map(len, runs)) * TICK_S,
        "trolley_gain": drive.measured_gain,
        "trolley_lag_s": round(drive.lag_s + drive.delay_s, 3),
        "trolley_misfit": model.accuracy.misfit,
        "trolley_landing_m": UNIT_M * landing_error(drive, np.ptp(axis.grid.angles)),
        "radius_noise_m": UNIT_M * float(np.median([noise_of(run.slew) for run in runs])),
    }
    return TrolleyAssessment(found, overall, model, losses)


def _of_sway(model: WorldModel, slewing: WorldModel, radius_m: float) -> Iterator[Finding]:
    factor = model.lean / UNIT_M / (slewing.lean / radius_m)
    if abs(factor - 1) > SAME_SWAY:
        yield Finding(
            "fail",
            "the sway along the boom does not answer the trolley as it answers the slew",
            "Check that trolley, radius and radial all count outward, their units, and that the "
            "trolley's runs were made with the same rope.",
        )
    elif model.accuracy.frequency > max(2 * slewing.accuracy.frequency, 0.025):
        yield Finding(
            "fail",
            f"the swing period in the trolley's runs differs by {model.accuracy.frequency:.1%} "
            "from that in the slewing runs",
            "Record both with the same rope, load and clock.",
        )
    elif model.accuracy.misfit > max(slewing.accuracy.misfit, NOTABLE_MISFIT):
        yield Finding(
            "warn",
            f"beyond noise, the model misses the trolley's runs by {model.accuracy.misfit:.0%} of "
            "their sway; the likely cause is a slack or stretching trolley rope",
            "Margins grow by as much, so moves get slower. Tension the rope and record again.",
        )


def _of_losses(losses: Losses, config: Config) -> Iterator[Finding]:
    own = config.controller.trolley
    if losses.brake and not (own and own.brake):
        yield Finding(
            "warn",
            f"a brake holds the trolley for about {losses.brake.holds_s:.1f} s when a command "
            "comes after a rest, and the configuration has no such brake",
            "Wire it to the controller, and set [controller.trolley.brake] opening_s = "
            f"{losses.brake.opening_s:g}.",
        )
    if losses.top_speed:
        yield Finding(
            "warn",
            "the trolley's drive has a top speed: it runs no faster beyond a command of "
            f"{UNIT_M * losses.top_speed.least:.3g} m/s",
            "Tables stay under it. Lower trolley.speed_m_s so that jogs and test inputs do too.",
        )
