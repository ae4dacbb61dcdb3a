"""Assess every group of recordings, and whether the groups scale like a pendulum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stillhook.checking.assessment import Assessment, assess
from stillhook.checking.crane import coverage, of_coverage, of_landing
from stillhook.checking.findings import Finding
from stillhook.config import Config
from stillhook.recordings import load_groups
from stillhook.ropes import IDEAL_SLOPE, Group, Scaling, fit_scaling
from stillhook.run import Run
from stillhook.world.drive import fit_drive

MAX_SLOPE_ERROR = 0.12
MAX_PERIOD_MISFIT = 0.01
MAX_LEAN_SPREAD = 0.1
MAX_GAIN_SPREAD = 0.01
FAR_FROM_RECORDED = 1.25


@dataclass
class Site:
    """`assessment` joins those of all groups. `groups` is whole only if that does not fail."""

    assessment: Assessment
    groups: list[Group]
    scaling: Scaling

    @property
    def runs(self) -> list[Run]:
        return [run for group in self.groups for run in group.runs]


def check(config: Config) -> dict[str, Any]:
    """Figures per run and overall, findings, and a verdict of "pass", "warn" or "fail"."""
    result = assess_site(config).assessment
    return {
        "verdict": result.verdict,
        "findings": [
            {"level": f.level, "message": f.message, "remedy": f.remedy} for f in result.findings
        ],
        "overall": result.overall,
        "runs": result.runs,
    }


def assess_site(config: Config, reuse_model: bool = True) -> Site:
    recorded = load_groups(config)
    parts = {
        length: assess(runs, config.crane.model_copy(update={"rope_length_m": length}), reuse_model)
        for length, runs in recorded.items()
    }
    groups = [Group(key, recorded[key], part.model) for key, part in parts.items() if part.model]
    joined, scaling = parts[config.nearest_recorded_rope], fit_scaling(groups)
    if len(parts) > 1:
        joined = _joined(parts, joined)
        if len(groups) == len(parts):
            joined.overall |= {"rope_offset_m": scaling.offset_m}
            joined.findings += _between(groups, scaling)
            groups = _with_one_gain(groups)
    else:
        joined.findings += _extrapolated(config, next(iter(parts)))
    covered = coverage([run for runs in recorded.values() for run in runs], config)
    joined.overall |= covered
    if joined.model:
        joined.findings += of_coverage(covered, joined.model, config)
        joined.findings += of_landing(joined.model.drive, config)
    return Site(joined, groups, scaling)


def _joined(parts: dict[float, Assessment], main: Assessment) -> Assessment:
    """Overall figures are those of the main group, but for the amount of data."""
    rows = [{**row, "rope_m": length} for length, part in parts.items() for row in part.runs]
    findings = [
        replace(finding, message=f"at {length:g} m, {finding.message}")
        for length, part in parts.items()
        for finding in part.findings
        if finding.topic != "rope"
    ]
    totals = {"runs": len(rows), "duration_s": sum(row["duration_s"] for row in rows)}
    periods = {
        f"swing_period_s at {key:g} m": p.model.period_s for key, p in parts.items() if p.model
    }
    return Assessment(rows, main.overall | totals | periods, findings, main.model)


def _between(groups: Sequence[Group], scaling: Scaling) -> Iterator[Finding]:
    doubt = max(group.model.accuracy.frequency for group in groups)
    slope_error = scaling.slope / IDEAL_SLOPE - 1
    if abs(slope_error) > MAX_SLOPE_ERROR or scaling.misfit > MAX_PERIOD_MISFIT + doubt:
        periods = ", ".join(f"{g.model.period_s:.3f} s at {g.length:g} m" for g in groups)
        yield Finding(
            "fail",
            f"the groups' swing periods do not go with the root of their length: {periods}",
            "Check each group's rope_length_m, files and clock.",
        )
    models = [group.model for group in groups]
    for what, values, doubts, allowed in (
        (
            "sway per acceleration",
            [model.lean for model in models],
            [model.accuracy.sway for model in models],
            MAX_LEAN_SPREAD,
        ),
        (
            "drive's gain",
            [model.drive.measured_gain for model in models],
            [model.drive.gain_uncertainty for model in models],
            MAX_GAIN_SPREAD,
        ),
    ):
        if (spread := np.ptp(values) / np.mean(values)) > allowed + 2 * max(doubts):
            yield Finding(
                "fail",
                f"the {what} differs by {spread:.1%} between the groups",
                "Record all groups at one tip radius and with the same drive settings.",
            )


def _with_one_gain(groups: Sequence[Group]) -> list[Group]:
    """A table has one gain and one curve, so they are measured on all runs."""
    pooled = fit_drive([run for group in groups for run in group.runs])
    shared = ("measured_gain", "gain_uncertainty", "curve", "stray_rad")
    gain = {name: getattr(pooled, name) for name in shared}
    return [
        replace(group, model=replace(group.model, drive=replace(group.model.drive, **gain)))
        for group in groups
    ]


def _extrapolated(config: Config, recorded: float) -> Iterator[Finding]:
    grid = config.grid
    ends = (
        grid.rope_from_m or config.crane.rope_length_m,
        grid.rope_to_m or config.crane.rope_length_m,
    )
    if max(recorded / ends[0], ends[1] / recorded) > FAR_FROM_RECORDED:
        yield Finding(
            "warn",
            f"all lengths are derived from recordings at {recorded:g} m, which takes stated "
            "lengths to reach the load's centre of mass",
            "Record a second group at another length, and the offset is learned.",
        )
