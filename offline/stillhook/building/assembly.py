"""From a configuration to a table's bytes: learn, plan, verify, pack."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version

import numpy as np

from stillhook import cache
from stillhook.building.two_axes import Trolley
from stillhook.checking import assess_site
from stillhook.checking.causes import likely_cause
from stillhook.checking.crane import flex_notes
from stillhook.config import Config, Limits
from stillhook.correction import design_correction
from stillhook.correction.reach import reach_numbers
from stillhook.errors import PlanError, VerificationError
from stillhook.fastest import in_arcs, longest_stretch, plan_sheets
from stillhook.fastest.advice import advise, require_support
from stillhook.fastest.search import Unreachable
from stillhook.joystick import design_shaper
from stillhook.paper.pair_sheet import plan_pairs
from stillhook.parallel.workers import Workers
from stillhook.ropes import Group, band, runs_at, sheet_lengths
from stillhook.run import TICK_S
from stillhook.tables.drive import landing_error, within_drive
from stillhook.tables.places import Axis
from stillhook.tables.size import fits, size_warnings
from stillhook.tables.writing import Rope, SheetPlan
from stillhook.world.spread.envelope import Envelope


def assemble(config: Config, workers: Workers, reuse_model: bool) -> bytes:
    lengths = sheet_lengths(config)
    workers.progress("Learning", 0, 1)
    site = assess_site(config, reuse_model, workers)
    site.assessment.require_model()
    workers.progress("Learning", 1, 1)

    trolley = Trolley(site, config) if config.trolley else None
    groups = [trolley.at_the_outer_end(group) for group in site.groups] if trolley else site.groups
    bands = [band(length, config.limits.rope_tolerance, groups, site.scaling) for length in lengths]
    drive, stated = site.groups[0].model.drive, config
    config = within_drive(site.within_reach(stated), drive)
    config = config.model_copy(update={"grid": stated.grid.planned})
    for _, _, envelope in bands:
        require_support(config, envelope, likely_cause(envelope.model, site.assessment.overall))
    if config.planner.method == "paper":
        sheets = [_paper_sheet(config, *each, workers, reuse_model) for each in bands]
    else:
        ropes = [(envelope, rope) for _, rope, envelope in bands]
        sheets = _fastest_or_advice(
            trolley.plan if trolley else plan_sheets, config, ropes, workers
        )

    envelopes = [envelope for *_, envelope in bands]
    across = [trolley.with_slew(each).across for each in envelopes] if trolley else envelopes
    sheets, parts = _with_feedback(sheets, across, config.limits, workers), {}
    if trolley or config.controller.radius_sensor:
        parts["reach"] = np.array([*map(reach_numbers, across, envelopes)], "<i4").tobytes()
    if trolley:
        along = [trolley.with_slew(each).along for each in envelopes]
        trolley.sheets = _with_feedback(trolley.sheets, along, trolley.axis.config.limits, workers)
        parts["trolley"] = trolley.axis.packed(trolley.sheets)

    notes = [drive.describe(), *dict.fromkeys(envelope.describe() for *_, envelope in bands)]
    for group in site.groups:
        name = group.case.named_among(config.patterns_by_case)
        notes += (f"at {name}, {note}" if name else note for note in flex_notes(group.model))
    span = math.radians(config.grid.to_deg - config.grid.from_deg)
    notes.append(f"moves are expected to land within {landing_error(drive, span):.2g} rad")
    notes += [trolley.note()] if trolley else []
    both = [*sheets, *(trolley.sheets if trolley else ())]
    if bare := {f"{sheet.rope.length:.3g} m": 0 for sheet in both if not sheet.correction}:
        notes.append(
            f"warning: no correction is stable with margin for a rope of {', '.join(bare)}, so "
            "those moves play uncorrected. Try a prompter sway sensor or a lower rope_tolerance."
        )
    if len(config.patterns_by_rope) > 1:
        notes.append(f"the effective rope is the stated length {site.scaling.offset_m:+.3f} m")
    notes += (f"warning: {f.message}. {f.remedy}" for f in site.assessment.findings)
    provenance = {
        "software": f"stillhook {version('stillhook')}",
        "recordings_sha256": cache.runs_digest(site.runs),
        "config_sha256": hashlib.sha256(stated.model_dump_json().encode()).hexdigest(),
        "runs": len(site.runs),
        "recorded_s": sum(map(len, site.runs)) * TICK_S,
        **site.provenance,
        "notes": notes,
    }
    packed = partial(Axis(config, drive).packed, provenance=provenance, parts=parts)
    table = packed(sheets)
    if not fits(table) and config.planner.method != "paper" and not trolley:
        small = list(workers.map("Making it fit", in_arcs, [(config, each) for each in sheets]))
        if len(packed(small)) < len(table):
            stretch = max(map(longest_stretch, sheets, small))
            notes.append(
                f"{len(table) / 1000:.0f} kB would not fit a Pico, so moves are stored as arcs and "
                f"last up to {stretch - 1:.2%} longer. A board that refuses this table as "
                "unknown_format needs stillhook install."
            )
            sheets = small
    notes += size_warnings(packed(sheets))
    return packed(sheets)


def _with_feedback(
    sheets: Sequence[SheetPlan], envelopes: Sequence[Envelope], limits: Limits, workers: Workers
) -> list[SheetPlan]:
    designs = workers.map("Designing feedback", _designed, [(each, limits) for each in envelopes])
    return [
        replace(sheet, correction=correction, shaper=shaper)
        for sheet, (correction, shaper) in zip(sheets, designs, strict=True)
    ]


def _designed(envelope: Envelope, limits: Limits) -> tuple[list[int], list[int]]:
    return design_correction(envelope, limits), design_shaper(envelope, limits)


def _paper_sheet(
    config: Config, group: Group, rope: Rope, envelope: Envelope, workers: Workers, reuse: bool
) -> SheetPlan:
    workers.progress("Selecting columns", 0, 1)
    curve = group.model.drive.curve
    made = [replace(run, velocity=curve.speeds(run.velocity)) for run in group.runs]
    runs = runs_at(replace(group, runs=made), envelope.nominal)
    matrix = cache.paper_matrix(runs, config.planner, reuse)
    workers.progress("Selecting columns", 1, 1)
    try:
        return plan_pairs(matrix, config, envelope, rope, workers)
    except VerificationError as error:
        raise VerificationError(f"with a rope of {rope.length:.3g} m, {error}") from None


def _fastest_or_advice(
    plan: Callable[..., list[SheetPlan]],
    config: Config,
    bands: Sequence[tuple[Envelope, Rope]],
    workers: Workers,
) -> list[SheetPlan]:
    attempt = partial(plan, bands=bands, workers=workers)
    try:
        return attempt(config)
    except Unreachable as error:
        envelope, rope = next(each for each in bands if each[0] == error.envelope)
        advice = advise(config, envelope, error.distance_urad, attempt)
        raise PlanError(f"with a rope of {rope.length:.3g} m, {error}: {advice}") from None
