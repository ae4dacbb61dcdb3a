"""Write a table's report: survey, judge, draw."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stillhook.config import Config
from stillhook.errors import StillhookError, TableError
from stillhook.files import refuse_overwrite, write_atomically
from stillhook.tables.reading import StoredTable
from stillhook.tables.stops import worst_stops
from stillhook_tools.proving.certificate import of_table
from stillhook_tools.reporting.evidence import gather, input_paths
from stillhook_tools.reporting.examples import default_moves, example
from stillhook_tools.reporting.page import render
from stillhook_tools.reporting.places import survey_places
from stillhook_tools.reporting.survey import Move, Survey
from stillhook_tools.reporting.verdict import judge

MAX_EXAMPLES = 10


def report(
    table: str | Path,
    out: str | Path,
    *,
    config: Config | None = None,
    moves: Sequence[Move] = (),
    rope_m: float | None = None,
) -> dict[str, Any]:
    """Write one self-contained HTML file and return its figures; `passed` is the verdict.

    `moves` are (start, target) in rad. `rope_m` picks the sheet that is drawn in detail.
    """
    stored = StoredTable(table)
    refuse_overwrite(Path(out), input_paths(stored.path, config))
    if len(moves) > MAX_EXAMPLES:
        raise StillhookError(f"{len(moves)} moves are asked for; choose at most {MAX_EXAMPLES}")
    summary = _described(stored)
    sheets, provenance = summary["sheets"], summary["provenance"]
    surveys = [Survey(stored, index) for index in range(len(sheets))]
    shown = surveys[_choose_sheet(stored, sheets, rope_m)]
    chosen = moves or default_moves(shown.low, shown.high)
    examples = [example(shown, (start, target), summary["limits"]) for start, target in chosen]
    evidence = gather(stored.path, config, surveys, provenance)
    maps = shown.maps(summary["grid"]["points"])
    for survey in surveys:
        survey.sample()
    places = survey_places(stored, shown.index)
    worst = judge(surveys, summary, places.worst if places else {})
    played = [figures for survey in surveys for figures in survey.played.values()]
    notes = [str(note) for note in provenance.get("notes", [])]
    proof = of_table(stored)
    doubts = _doubts(notes, proof)
    result = {
        "out": str(out),
        "crane": summary["crane"],
        "table_sha256": summary["table_sha256"],
        "passed": all(figure.passed for figure in worst.values()) and not doubts,
        "doubts": doubts,
        "proof": proof,
        "moves_played": len(played),
        "longest_move_s": max(figures["duration_s"] for figures in played),
        "worst": {
            name: {"value": figure.value, "limit": figure.limit, "passed": figure.passed}
            for name, figure in worst.items()
        },
        "stops": worst_stops(stored),
        "wind_sway_rad": provenance.get("wind_sway_rad"),
        "covers": summary["covers"],
        "notes": notes,
        "rope_m": sheets[shown.index]["rope_m"],
        "moves": [
            {"from_deg": math.degrees(e.move[0]), "to_deg": math.degrees(e.move[1]), **e.figures}
            for e in examples
        ],
        "recordings": evidence.origin if evidence else None,
    }
    if places:
        result["places"] = places.rows
        result["moves_played"] = len(played) + places.played
        result["longest_move_s"] = max(
            places.worst["duration_s"], *(f["duration_s"] for f in played)
        )
    page = render(summary, result, worst, shown, maps, examples, evidence, places)
    write_atomically(Path(out), page)
    return result


def _doubts(notes: Sequence[str], proof: Mapping[str, Any] | None) -> list[str]:
    """What keeps a table from passing although its model says that it keeps its limits."""
    misses = (re.search(r"held-out predictions miss by \d+%", note) for note in notes)
    doubts = [f"{miss[0]} of the sway" for miss in misses if miss]
    if proof and proof["verdict"] != "incomplete":
        return ["a proof on the crane found a breach"] * (proof["verdict"] == "breached")
    return doubts


def _described(stored: StoredTable) -> dict[str, Any]:
    """The summary, with those parts checked that no controller reads."""
    summary = stored.summary()
    provenance, verified = summary["provenance"], [sheet["verified"] for sheet in summary["sheets"]]
    if not (
        summary["limits"].get("residual_sway_rad", 0) > 0
        and isinstance(summary["grid"]["points"], int)
        and isinstance(provenance, dict)
        and isinstance(provenance.get("notes", []), list)
        and isinstance(provenance.get("wind_sway_rad", 0.0), float)
        and all(isinstance(figures, dict) for figures in verified)
        and all(isinstance(x, int | float) for figures in verified for x in figures.values())
    ):
        raise TableError(f"{stored.path} lacks the description that a build writes; build it again")
    return summary


def _choose_sheet(
    stored: StoredTable, sheets: Sequence[Mapping[str, Any]], rope_m: float | None
) -> int:
    if rope_m is None:
        measured = (i for i, sheet in enumerate(sheets) if sheet["source"] == "measured")
        return next(measured, len(sheets) // 2)
    return stored.sheet_for(rope_m)
