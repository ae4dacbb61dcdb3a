"""Assess every group of recordings, and whether the groups are of one crane."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stillhook.checking.assessment import Assessment, assess
from stillhook.checking.crane import coverage, of_coverage, of_landing
from stillhook.checking.findings import Finding, named
from stillhook.checking.surroundings import of_brake, of_top_speed, of_wind, reachable_speed
from stillhook.checking.trolley import TrolleyAssessment, assess_trolley, of_radii
from stillhook.config import Config
from stillhook.config.cases import Case
from stillhook.errors import RecordingError
from stillhook.parallel.workers import Workers
from stillhook.recordings import load_cases, slewing
from stillhook.ropes import IDEAL_SLOPE, Group, Scaling, fit_scaling, one_per_rope
from stillhook.run import Run
from stillhook.world.learning.gearing import shared_drive

MAX_SLOPE_ERROR = 0.12
MAX_PERIOD_MISFIT = 0.01
MAX_LEAN_SPREAD = 0.1
MAX_GAIN_SPREAD = 0.01
FAR_FROM_RECORDED = 1.25


@dataclass
class Site:
    """`assessment` joins those of all groups. `groups` is whole only if that does not fail.

    The groups hold the runs without any lost commands, and `recorded` holds them as they were read.
    """

    assessment: Assessment
    groups: list[Group]
    scaling: Scaling
    recorded: Sequence[Run] = ()
    reachable_rad_s: float = math.inf
    trolley: TrolleyAssessment | None = None

    @property
    def runs(self) -> list[Run]:
        return list(self.recorded) or [run for group in self.groups for run in group.runs]

    @property
    def provenance(self) -> dict[str, float]:
        """What a table keeps for its report."""
        windy = any(finding.topic == "wind" for finding in self.assessment.findings)
        return {"wind_sway_rad": self.assessment.overall["wind_sway_rad"]} if windy else {}

    def within_reach(self, config: Config) -> Config:
        """With no higher speed limit than the drive was seen to reach."""
        return no_faster_than(config, self.reachable_rad_s)


def no_faster_than(config: Config, speed_rad_s: float) -> Config:
    speed = {"speed_rad_s": min(config.limits.speed_rad_s, speed_rad_s)}
    return config.model_copy(update={"limits": config.limits.model_copy(update=speed)})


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


def assess_site(config: Config, reuse_model: bool = True, workers: Workers | None = None) -> Site:
    everything = load_cases(config)
    recorded = {case: _slewing(runs) for case, runs in everything.items()}
    parts = {
        case: assess(runs, config.at(*case).crane, reuse_model, workers)
        for case, runs in recorded.items()
    }
    groups = [
        Group(case, part.losses.runs, part.model) for case, part in parts.items() if part.model
    ]
    joined, scaling = parts[config.main_case], fit_scaling(groups)
    ropes = list(config.patterns_by_rope)
    if len(parts) > 1:
        joined = _joined(parts, joined, len(ropes) > 1)
        if len(groups) == len(parts):
            joined.overall |= {"rope_offset_m": scaling.offset_m} if len(ropes) > 1 else {}
            joined.findings += [*_of_ropes(groups, scaling), *_of_spreads(groups)]
            groups = _with_one_gain(groups)
    if len(ropes) == 1:
        joined.findings += _extrapolated(config, ropes[0])
    losses = [part.losses for part in parts.values()]
    joined.findings[:0] = [*of_brake(losses, config), *of_top_speed(losses, config)]
    joined.findings += of_wind(joined.overall, config)
    all_runs = [run for runs in recorded.values() for run in runs]
    covered = coverage(all_runs, config)
    joined.overall |= covered
    if joined.model:
        joined.findings += of_coverage(covered, joined.model, config)
        joined.findings += of_landing(joined.model.drive, config)
    trolley = None
    joined.findings[:0] = of_radii(recorded)
    if config.trolley and groups:
        trolley = assess_trolley(config, everything, groups)
        joined.findings += trolley.findings
        joined.overall |= trolley.overall
    all_runs = [run for runs in everything.values() for run in runs]
    return Site(joined, groups, scaling, all_runs, reachable_speed(losses), trolley)


def _slewing(runs: Sequence[Run]) -> list[Run]:
    if not (found := slewing(runs)):
        raise RecordingError(
            f"{named([run.name for run in runs])}: the boom never slews while the trolley stands, "
            "and each axis is learned from runs in which it moves alone; record inputs from "
            "`stillhook excite`"
        )
    return found


def _joined(parts: dict[Case, Assessment], main: Assessment, has_offset: bool) -> Assessment:
    """Overall figures are those of the main group, but for the amount of data and the wind."""
    rows = [
        {**row, "rope_m": rope, "tip_radius_m": radius, "load_kg": load}
        for (rope, radius, load), part in parts.items()
        for row in part.runs
    ]
    findings = [
        replace(finding, message=f"at {case.named_among(parts)}, {finding.message}")
        for case, part in parts.items()
        for finding in part.findings
        if finding.topic != "rope" or not has_offset
    ]
    totals = {"runs": len(rows), "duration_s": sum(row["duration_s"] for row in rows)}
    periods = {
        f"swing_period_s at {case.named_among(parts)}": part.model.period_s
        for case, part in parts.items()
        if part.model
    }
    windiest = max(parts.values(), key=lambda part: part.overall.get("wind_sway_rad") or 0).overall
    wind = {key: value for key, value in windiest.items() if key.startswith("wind_")}
    overall = main.overall | totals | wind | periods
    return Assessment(rows, overall, findings, main.model, main.losses)


def _of_ropes(groups: Sequence[Group], scaling: Scaling) -> Iterator[Finding]:
    groups = one_per_rope(groups)
    doubt = max(group.model.accuracy.frequency for group in groups)
    slope_error = scaling.slope / IDEAL_SLOPE - 1
    if abs(slope_error) > MAX_SLOPE_ERROR or scaling.misfit > MAX_PERIOD_MISFIT + doubt:
        periods = ", ".join(f"{g.model.period_s:.3f} s at {g.length:g} m" for g in groups)
        yield Finding(
            "fail",
            f"the groups' swing periods do not go with the root of their length: {periods}",
            "Check each group's rope_length_m, files and clock.",
        )


def _of_spreads(groups: Sequence[Group]) -> Iterator[Finding]:
    """Sway per acceleration goes with the radius alone, and a table knows one drive."""
    for radius in dict.fromkeys(group.case.tip_radius_m for group in groups):
        models = [group.model for group in groups if group.case.tip_radius_m == radius]
        yield from _spread(
            "sway per acceleration",
            [(model.lean, model.accuracy.sway) for model in models],
            MAX_LEAN_SPREAD,
            "If they were recorded at other radii, state each group's tip_radius_m.",
        )
    yield from _spread(
        "drive's gain",
        [(g.model.drive.measured_gain, g.model.drive.gain_uncertainty) for g in groups],
        MAX_GAIN_SPREAD,
        "Record all groups with the same drive settings. If the drive slows under load, turn on "
        "its slip compensation.",
    )


def _spread(
    what: str, measured: Sequence[tuple[float, float]], allowed: float, remedy: str
) -> Iterator[Finding]:
    """`measured` holds each group's value and its relative uncertainty."""
    values, doubts = np.transpose(measured)
    if (spread := np.ptp(values) / np.mean(values)) > allowed + 2 * max(doubts):
        yield Finding("fail", f"the {what} differs by {spread:.1%} between the groups", remedy)


def _with_one_gain(groups: Sequence[Group]) -> list[Group]:
    """A table has one gain and one curve, so they are measured on all runs."""
    pooled = shared_drive([(group.runs, group.model) for group in groups])
    shared = (
        "measured_gain",
        "gain_uncertainty",
        "curve",
        "stray_rad",
        "friction_slip",
        "slack_rad",
    )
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
