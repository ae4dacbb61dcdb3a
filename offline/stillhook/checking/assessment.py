"""Gather figures per run and overall, and reach a verdict."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stillhook import cache
from stillhook.checking import findings as rules
from stillhook.checking import readings
from stillhook.checking.causes import gear_figures, of_gear, of_misfit
from stillhook.checking.changing import POOR_FIT, of_changes
from stillhook.checking.crane import of_drive
from stillhook.checking.findings import Finding
from stillhook.checking.held_out import prediction_errors
from stillhook.checking.losses import Losses, find_losses, may_be_friction, with_better_brake
from stillhook.checking.single import Swing, measure_swing, noise_of
from stillhook.checking.wind import measure_wind
from stillhook.config import CraneSection
from stillhook.errors import ModelError
from stillhook.experiments.pendulum import stated_period
from stillhook.parallel.workers import Workers, on_one_thread
from stillhook.run import GRAVITY, TICK_S, Run
from stillhook.world import WorldModel
from stillhook.world.learning.delay import NOTABLE_DELAY_S, WELL_DRIVEN, with_sway_delay
from stillhook.world.learning.drive_fit import fit_drive
from stillhook.world.learning.kernel import rough_period
from stillhook.world.learning.learn import FirstLook, first_look
from stillhook.world.learning.one_mode import SEARCH
from stillhook.world.learning.tracks import to_world
from stillhook.world.model.drive import Drive

AMPLE_S = 290.0
AMPLE_PERIODS = 60
# A run's own drive figures count only where the boom slews this far out of the encoder's noise.
CLEAR_SLEW = 20.0

_COLUMNS = (
    "swing_period_s excitation sway_rms_rad sway_delay_s drive_gain drive_lag_s "
    "prediction_error_rad"
)


@dataclass
class Assessment:
    """`model` is None where the recordings support none. It is learned from `losses.runs`."""

    runs: list[dict[str, Any]]
    overall: dict[str, Any]
    findings: list[Finding] = field(default_factory=list)
    model: WorldModel | None = None
    losses: Losses = field(default_factory=Losses)

    @property
    def verdict(self) -> str:
        levels = {finding.level for finding in self.findings}
        return next((level for level in ("fail", "warn") if level in levels), "pass")

    def require_model(self) -> WorldModel:
        if self.model is None or self.verdict == "fail":
            failures = (f"\n  {f.message}. {f.remedy}" for f in self.findings if f.level == "fail")
            raise ModelError("the recordings fail `stillhook check`:" + "".join(failures))
        return self.model


def assess(
    runs: Sequence[Run],
    crane: CraneSection,
    reuse_model: bool = True,
    workers: Workers | None = None,
) -> Assessment:
    """With `workers`, the runs are examined while the model is being learned."""
    workers = workers or Workers(jobs=1)
    result = _assess(on_one_thread(find_losses, (runs,)), crane, reuse_model, workers)
    if result.model and (better := on_one_thread(with_better_brake, (result.losses, result.model))):
        result = _assess(better, crane, reuse_model, workers)
    model = result.model
    if model and not model.gear and may_be_friction(result.losses, model.drive):
        result.losses = replace(result.losses, in_doubt=True)
    return result


def _assess(losses: Losses, crane: CraneSection, reuse_model: bool, workers: Workers) -> Assessment:
    runs = losses.runs
    rows = [
        {
            "name": run.name,
            "duration_s": len(run) * TICK_S,
            "sample_period_s": run.sample_period_s,
            "noise_rad": max(noise_of(run.radial), noise_of(run.tangential))
            if len(run) > 4
            else None,
            **dict.fromkeys(_COLUMNS.split()),
            "notes": list(run.notes),
            "channels": {
                channel: {"column": source.label, "unit": source.unit, "scale": source.scale}
                for channel, source in run.sources.items()
            },
        }
        for run in runs
    ]
    overall: dict[str, Any] = {"runs": len(runs), "duration_s": sum(map(len, runs)) * TICK_S}
    result = Assessment(rows, overall | losses.figures())
    look: FirstLook | None = None
    try:
        look = on_one_thread(first_look, (runs, workers))
        examined, model = workers.begin(_examine_runs, [(runs, look, crane, result)]), None
        if workers.run_beside:
            # Runs that fail can break the learning in any way. If they pass, it is tried again.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                model = cache.world_model(runs, reuse_model, look)
        ((result, usable),) = examined()
        if all(f.level != "fail" or f.topic == readings.TOO_LARGE for f in result.findings):
            model = model or cache.world_model(runs, reuse_model, look)
            _allow_for_twist(model, runs, crane, result)
        # What the first look takes for a flaw of the drive may be one of the gear.
        result.findings += of_drive(model.drive if model and model.gear else look.drive)
        if model and result.verdict != "fail":
            result.model = model
            on_one_thread(_examine_model, (result.model, usable, crane.rope_length_m, result))
    except ModelError as error:
        message, _, remedy = str(error).partition("; ")
        result.findings.append(Finding("fail", message, f"{remedy[:1].upper()}{remedy[1:]}."))
    if look and (result.verdict == "fail" or result.overall.get("model_misfit", 0) > POOR_FIT):
        # Advice on clocks or on more runs cannot help where the crane itself has changed.
        causes = on_one_thread(lambda: list(of_changes(runs, *look[:2])), ())
        result.findings = causes or result.findings
    result.losses = losses
    return result


def _examine_runs(
    runs: Sequence[Run], look: FirstLook, crane: CraneSection, result: Assessment
) -> tuple[Assessment, list[tuple[Run, dict[str, Any]]]]:
    """With what each run shows by itself filled in; and the long enough runs, with their rows."""
    drive, common, _ = look
    usable, swings, clear, leans, gains = [], [], [], [], []
    for run, row, delay in zip(runs, result.runs, look.delays, strict=True):
        if look.is_long_enough(run):
            usable.append((run, row))
            row["sway_delay_s"] = delay
    usual = with_sway_delay(drive, look.delays)
    for run, row in usable:
        own_delay = row["sway_delay_s"]
        timed = usual if own_delay is None else with_sway_delay(drive, [own_delay])
        swing = _own_swing(run, timed, usual, common)
        if abs(swing.period_s / common - 1) > SEARCH:
            row["sway_delay_s"] = None
        row |= {"excitation": swing.explained, "sway_rms_rad": swing.rms_rad}
        swings.append((run.name, swing))
        if swing.period_is_clear:
            row["swing_period_s"] = swing.period_s
            clear.append((run.name, swing.period_s))
        if swing.explained > WELL_DRIVEN:
            leans.append((run.name, swing.lean))
        if np.ptp(drive.follow(run)) > max(CLEAR_SLEW * noise_of(run.slew), 1e-3):
            own = fit_drive([run], drive.curve)
            row |= {
                "drive_gain": own.measured_gain,
                "drive_lag_s": round(own.lag_s + own.delay_s, 3),
            }
            if own.gain_uncertainty < rules.GAINS_DISAGREE / 4:
                gains.append((run.name, own.measured_gain))

    found = result.findings
    found += readings.degrees_as_radians(swings, crane, runs)
    if swings and not found:
        found += rules.wrong_axes(swings)
    if not found:
        radius = result.overall["implied_tip_radius_m"] = readings.implied_radius(swings)
        delays = [(run.name, row["sway_delay_s"]) for run, row in usable]
        found += readings.sway_size(radius, crane, runs)
        found += readings.sway_timing([(n, d) for n, d in delays if d is not None], common)
        found += readings.measured_speed(runs, [row["drive_lag_s"] for row in result.runs])
        found += rules.disagreeing_periods(clear)
        found += rules.outliers(leans, rules.LEAN_DISAGREES, "sway per acceleration")
        found += rules.outliers(gains, 1 + rules.GAINS_DISAGREE, "drive's gain")
    if short := [row["name"] for row in result.runs if row["excitation"] is None]:
        message = f"{rules.named(short)}: too short to show the swing, and left out"
        found.append(Finding("warn", message, f"Record runs of {5 * common:.0f} s or more."))
    if swings and not leans:
        found.append(
            Finding(
                "warn",
                "in no run do the commands explain half of the sway",
                "Record inputs from `stillhook excite`, which drive the swing.",
            )
        )
    return result, usable


def _allow_for_twist(
    model: WorldModel, runs: Sequence[Run], crane: CraneSection, result: Assessment
) -> None:
    """A jib that rings enlarges the sway of single runs. Its model tells the true radius."""
    if model.twist:
        radius = result.overall["implied_tip_radius_m"] = model.lean * GRAVITY
        if any(finding.topic == readings.TOO_LARGE for finding in result.findings):
            others = [f for f in result.findings if f.topic != readings.TOO_LARGE]
            result.findings = [*readings.sway_size(radius, crane, runs), *others]


def _own_swing(run: Run, timed: Drive, drive: Drive, common_s: float) -> Swing:
    """Near the period of all runs, or near the run's own if that fits clearly better.

    `timed` has the run's own delay, which was measured near the common period.
    """
    swing = measure_swing(run, timed, common_s)
    try:
        own_s = rough_period([to_world(run, drive)])
    except ModelError:
        return swing
    if abs(own_s / common_s - 1) > 0.06:
        other = measure_swing(run, drive, own_s)
        evidence = 1 if other.period_is_clear and not swing.period_is_clear else 0.5
        if min(other.misfits.values()) < evidence * min(swing.misfits.values()):
            return other
    return swing


def _examine_model(
    model: WorldModel,
    usable: Sequence[tuple[Run, dict[str, Any]]],
    rope_length_m: float,
    result: Assessment,
) -> None:
    runs, rows = zip(*usable, strict=True)
    for row, error in zip(rows, prediction_errors(model, runs), strict=True):
        row["prediction_error_rad"] = error
    result.findings += [*readings.radial_size(model, runs), *readings.unmeasured_radial(runs)]
    result.findings += of_gear(model, rope_length_m)
    if abs(model.drive.sway_delay_s) > NOTABLE_DELAY_S:
        result.findings.append(readings.corrected_delay(model.drive.sway_delay_s))
    weights = [row["duration_s"] for row in rows]
    sway, noise, error = (
        float(np.sqrt(np.average([row[key] ** 2 for row in rows], weights=weights)))
        for key in ("sway_rms_rad", "noise_rad", "prediction_error_rad")
    )
    drive, wind = model.drive, measure_wind(model, runs)
    wind_sway = wind and wind.hanging_sway(model)
    result.overall |= {
        "sample_period_s": float(np.average([r.sample_period_s for r in runs], weights=weights)),
        "swing_period_s": model.period_s,
        "stated_period_s": stated_period(rope_length_m),
        "period_uncertainty": model.accuracy.frequency,
        "sway_uncertainty": model.accuracy.sway,
        "excitation": float(np.average([row["excitation"] for row in rows], weights=weights)),
        "sway_rms_rad": sway,
        "noise_rad": noise,
        "prediction_error_rad": error,
        "model_misfit": model.accuracy.misfit,
        "wind_sway_rad": wind_sway,
        "wind_sway_cm": wind_sway and 100 * rope_length_m * wind_sway,
        "twist_hz": model.twist and model.twist.mode.frequency / math.tau,
        "second_period_s": math.tau / model.modes[1].frequency if model.modes[1:] else None,
        **gear_figures(model),
        "drive_gain": drive.measured_gain,
        "drive_gain_used": drive.gain,
        "drive_lag_s": round(drive.lag_s + drive.delay_s, 3),
        "sway_delay_corrected_s": drive.sway_delay_s,
        "slew_noise_rad": float(np.median([np.std(r.slew - drive.follow(r)[:-1]) for r in runs])),
    }
    result.findings += of_misfit(model, result.overall)
    gain = drive.overall_gain(runs)
    scale = readings.scale_key(runs, gain, "velocity")
    result.findings += rules.of_model(model, rope_length_m, error / sway, gain, scale)
    ample = max(AMPLE_S, AMPLE_PERIODS * model.period_s)
    if sum(weights) < ample:
        result.findings.append(
            Finding(
                "warn",
                f"{sum(weights):.0f} s of recordings leave the model's error poorly known",
                f"Record {ample - sum(weights):.0f} s more.",
            )
        )
