"""Find the recordings that are at hand, and predict them with the table's stored model."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stillhook.cache import runs_digest
from stillhook.checking.losses import find_losses
from stillhook.config import Config
from stillhook.config.file import load_config
from stillhook.errors import StillhookError
from stillhook.prediction import KNOWN_SAMPLES
from stillhook.recordings import load_cases, recording_paths, slewing
from stillhook.run import TICK_S, Run
from stillhook.tables.counts import MICRO
from stillhook.world import WorldModel
from stillhook.world.spread.loads import at_radius
from stillhook_shared.places import UNIT_M
from stillhook_tools.reporting.survey import Survey

PERIODS_PREDICTED = 20

Origin = Literal["same", "more", "other"]


@dataclass(frozen=True)
class Comparison:
    """The start of a run, as measured and as predicted. Its figures are RMS."""

    measured: Run
    predicted: Run
    sway_rad: float
    error_rad: float


@dataclass(frozen=True)
class Evidence:
    """The runs are the `same` as the table learned from, those and `more`, or `other` ones."""

    origin: Origin
    rope_m: float
    comparisons: list[Comparison]


def input_paths(table: Path, config: Config | None) -> list[Path]:
    """Every file that a report may read."""
    paths = [table, table.with_name("crane.toml")]
    with contextlib.suppress(StillhookError):
        config = config or load_config(paths[1])
        paths.append(config.path)
        paths += recording_paths(config)
    return paths


def gather(
    table: Path, config: Config | None, surveys: Sequence[Survey], provenance: Mapping[str, Any]
) -> Evidence | None:
    """A crane.toml that nobody named counts only if it gives the table's own recordings."""
    is_named = config is not None
    try:
        config = config or load_config(table.with_name("crane.toml"))
        groups = load_cases(config)
    except StillhookError:
        if is_named:
            raise
        return None
    origin = _origin([run for runs in groups.values() for run in runs], provenance)
    if origin != "same" and not is_named:
        return None
    rope = config.nearest_recorded_rope
    nearest = min(surveys, key=lambda survey: abs(survey.sheet.rope_mm - rope * 1000))
    scale = nearest.envelope.nominal * round(rope * 1000) / nearest.sheet.rope_mm
    runs = find_losses(slewing(groups[config.main_case])).runs
    models = nearest.envelope.recorded
    if config.trolley and nearest.stored.trolley:
        further = (
            config.main_crane.tip_radius / UNIT_M - nearest.stored.trolley.table.to_urad / MICRO
        )
        share = float(nearest.stored.two_axes(nearest.index).shares(further))
        models = tuple(at_radius(model, share) for model in models)
    # The table does not say which of its models is of these runs, but that one predicts them best.
    comparisons = min(
        (_predicted(model.with_rope(scale), runs) for model in models),
        key=lambda each: sum(comparison.error_rad for comparison in each),
    )
    comparisons.sort(key=lambda comparison: comparison.error_rad)
    return Evidence(origin, rope, comparisons) if comparisons else None


def _predicted(crane: WorldModel, runs: Sequence[Run]) -> list[Comparison]:
    ticks = KNOWN_SAMPLES + math.ceil(PERIODS_PREDICTED * crane.period_s / TICK_S)
    starts = [Run(r.name, *r.samples[:ticks].T) for r in runs if len(r) > KNOWN_SAMPLES]
    return [_compare(run, crane.predict(run, KNOWN_SAMPLES)) for run in starts]


def _origin(runs: Sequence[Run], provenance: Mapping[str, Any]) -> Origin:
    digest, count = provenance.get("recordings_sha256"), provenance.get("runs")
    if runs_digest(runs) == digest:
        return "same"
    if isinstance(count, int) and 0 < count < len(runs):
        stretches = (runs[first : first + count] for first in range(len(runs) - count + 1))
        if any(runs_digest(stretch) == digest for stretch in stretches):
            return "more"
    return "other"


def _compare(measured: Run, predicted: Run) -> Comparison:
    seen, expected = ((r.radial + 1j * r.tangential)[KNOWN_SAMPLES:] for r in (measured, predicted))
    sway, error = (float(np.sqrt(np.mean(np.abs(x) ** 2))) for x in (seen, seen - expected))
    return Comparison(measured, predicted, sway, error)
