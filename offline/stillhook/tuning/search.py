"""Run both searches in turn and gather what they found."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stillhook.checking import assess
from stillhook.config import Config
from stillhook.errors import ConfigError, ModelError, PlanError
from stillhook.files import refuse_overwrite, write_atomically
from stillhook.parallel.workers import Progress, Workers, quiet
from stillhook.recordings import load_runs, read_runs, recording_paths, slewing
from stillhook.tables.counts import micro
from stillhook.tables.verification import Move
from stillhook.tuning import holdout, score
from stillhook.tuning.grids import Grids
from stillhook.tuning.journal import Journal, Rows
from stillhook.tuning.model_search import search_models
from stillhook.tuning.weight_search import search_weights
from stillhook.world.spread.envelope import Envelope

MODEL_KEYS = ("columns", "threshold", "simulation_sparsity")
WEIGHT_KEYS = ("sparsity", "tracking", "smoothness")
FILES = ("journal.txt", "results.json", "planner.toml")


def tune(
    config: Config,
    out: str | Path,
    *,
    grids: Grids | None = None,
    start: float | None = None,
    target: float | None = None,
    test_runs: Sequence[str | Path] = (),
    test_windows: int = 10,
    feasibility: float = 1.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
) -> dict[str, Any]:
    """Find the best `[planner]` keys for the paper's planner, and keep the results in `out`.

    The scored move goes from `start` to `target` in rad, by default from end to end of the grid.
    `feasibility` weighs a plan's distance from the world-frame model; 0 leaves the term out.
    What an earlier call with the same inputs left in `out` is not computed again.
    """
    grids = (grids or Grids()).filled(config.planner)
    move = _move(config, start, target)
    if not 0 <= feasibility < math.inf:
        raise ConfigError(f"feasibility ({feasibility:g}) must be finite and not negative")
    if test_windows < 1:
        raise ConfigError(f"test_windows ({test_windows}) must be 1 or more")
    journal_path, results_path, toml_path = paths = [Path(out) / name for name in FILES]
    for path in paths:
        refuse_overwrite(path, [config.path, *recording_paths(config), *map(Path, test_runs)])

    depth, tolerance = config.planner.depth, config.limits.rope_tolerance
    with Workers(jobs, progress, scheduler) as workers:
        progress("Learning", 0, 1)
        runs = slewing(load_runs(config))
        envelope = Envelope(
            assess(runs, config.main_crane).require_model(), 1 - tolerance, 1 + tolerance
        )
        progress("Learning", 1, 1)
        separate = [run for path in test_runs for run in read_runs(path, config.recordings)]
        training, tests = holdout.split(runs, separate, depth)
        windows = holdout.windows(tests, depth, test_windows)
        journal = Journal(journal_path)

        rows = search_models(training, windows, depth, grids, workers, journal)
        if not (model := _summary(rows, MODEL_KEYS)):
            raise ModelError(
                f"no candidate predicts the test runs; the first: {rows[0]['failure']}"
            )
        found = {"method": "paper"} | {key: model["best"][key] for key in MODEL_KEYS}
        planner = config.planner.model_copy(update=found | {"solver": "fast"})
        tuned = config.model_copy(update={"planner": planner})

        rows = search_weights(runs, tuned, envelope, move, grids, workers, journal)
        rows = score.scored(rows, score.WEIGHTS | {score.FEASIBILITY: feasibility})
        if not (weights := _summary(rows, WEIGHT_KEYS)):
            raise PlanError(f"no candidate gives a true plan; the last: {rows[-1]['failure']}")
        found |= {key: weights["best"][key] for key in WEIGHT_KEYS}

    lines = ["[planner]", *(f"{key} = {json.dumps(value)}" for key, value in found.items())]
    toml = "\n".join(lines) + "\n"
    result = {
        "planner": found,
        "toml": toml,
        "from_deg": round(math.degrees(move[0] / 1e6), 3),
        "to_deg": round(math.degrees(move[1] / 1e6), 3),
        "test_runs": list(dict.fromkeys(window.name for window in windows)),
        "test_windows": len(windows),
        "notes": _notes(config, model, weights),
        "model": model,
        "weights": weights,
    }
    write_atomically(results_path, json.dumps(result, indent=1).encode())
    write_atomically(toml_path, toml.encode())
    return result


def _move(config: Config, start: float | None, target: float | None) -> Move:
    low, *_, high = config.grid.angles
    ends = low if start is None else start, high if target is None else target
    for angle in ends:
        if not low - 1e-6 <= angle <= high + 1e-6:
            raise ConfigError(
                f"{math.degrees(angle):g} degrees lies outside the grid, "
                f"{config.grid.from_deg:g} to {config.grid.to_deg:g}; score a move within it"
            )
    if abs(ends[1] - ends[0]) <= score.NEAR_RAD:
        raise ConfigError(
            f"a move of {abs(ends[1] - ends[0]):.3g} rad starts within {score.NEAR_RAD} rad of its "
            "target, so it has no time to target; score a longer one"
        )
    return micro(ends[0]), micro(ends[1])


def _summary(rows: Rows, keys: Sequence[str]) -> dict[str, Any] | None:
    """The best row, every row, and the rows along each key with the other keys at their best."""
    if (best := score.best(rows)) is None:
        return None
    along = {
        key: [row for row in rows if all(row[k] == best[k] for k in keys if k != key)]
        for key in keys
    }
    return {"best": best, "along": along, "candidates": rows}


def _notes(config: Config, model: Mapping[str, Any], weights: Mapping[str, Any]) -> list[str]:
    notes = []
    if config.planner.method != "paper":
        notes.append(
            f'these lines are for the paper\'s planner; method = "{config.planner.method}" '
            "reads none of them and needs no tuning"
        )
    if breaks := weights["best"]["breaks"]:
        notes.append(
            f"no candidate keeps the limits, and the best breaks {', '.join(breaks)}, so `build` "
            "will refuse it; widen the grids or ease the limits"
        )
    edges = [
        key
        for stage in (model, weights)
        for key, rows in stage["along"].items()
        if len(rows) > 1 and stage["best"] in (rows[0], rows[-1])
    ]
    if edges:
        notes.append(f"the best lies at an end of the grid of {', '.join(edges)}; try beyond it")
    return notes
