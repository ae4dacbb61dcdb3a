"""Learn the crane, plan one move by every method, and gather the results."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from stillhook import cache
from stillhook.checking import assess
from stillhook.comparing.judging import FIGURES, Outcome, fitted_crane, judge
from stillhook.comparing.methods import METHODS, Method, Task
from stillhook.comparing.waypoint import Pendulum
from stillhook.config import Config
from stillhook.errors import ModelError, PlanError
from stillhook.parallel.workers import Progress, on_one_thread, quiet
from stillhook.recordings import load_runs, slewing
from stillhook.run import Array, Run
from stillhook.simulation.simulator import SimulatedCrane
from stillhook.tables.counts import micro
from stillhook.world.model.curve import Curve
from stillhook.world.spread.envelope import Envelope

CAVEAT = (
    "All results are simulated. The judge is stillhook's SimulatedCrane, fitted to the same "
    "recordings as the planners, which favours the model-based methods and `fastest`."
)


@dataclass(frozen=True)
class Comparison:
    """`summary` is plain data, a row per method. `outcomes` has the curves of those that moved."""

    summary: dict[str, Any]
    outcomes: dict[str, Outcome]


def compare(
    config: Config, start: float, target: float, *, progress: Progress = quiet
) -> Comparison:
    """Plan a move between two angles in rad by every method, and judge each in simulation."""
    _require_on_grid(config, start, target)
    progress("Learning", 0, 2)
    runs = slewing(load_runs(config))
    assessment = assess(runs, config.main_crane)
    model = assessment.require_model()
    progress("Learning", 1, 2)
    matrix = _paper_matrix(runs, config) if micro(start) != micro(target) else lambda: np.zeros(0)
    progress("Learning", 2, 2)

    crane, tolerance = fitted_crane(model), config.limits.rope_tolerance
    physics = {field.name: getattr(crane, field.name) for field in fields(Pendulum)}
    envelope = Envelope(model, 1 - tolerance, 1 + tolerance)
    task = Task(config, envelope, Pendulum(**physics), matrix, start, target)
    rows, outcomes = [], {}
    for done, (name, method) in enumerate(METHODS.items()):
        progress("Comparing", done, len(METHODS))
        row, outcome = on_one_thread(_try_method, (method, task, crane))
        rows.append({"method": name, **row})
        if outcome:
            outcomes[name] = outcome
    progress("Comparing", len(METHODS), len(METHODS))

    notes = [CAVEAT, *(f"warning: {f.message}. {f.remedy}" for f in assessment.findings)]
    if (
        model.drive.delay_s
        or len(model.modes) > 1
        or model.twist
        or model.gear
        or model.drive.curve != Curve()
    ):
        notes.append(
            "The simulator leaves out the learned model's delay, drive curve, gear and flex."
        )
    summary = {
        "crane": config.crane.name,
        "from_deg": math.degrees(start),
        "to_deg": math.degrees(target),
        "simulator": {"name": SimulatedCrane.__name__, **physics},
        "limits": config.limits.model_dump() | {"jerk_rad_s3": config.limits.jerk},
        "methods": rows,
        "notes": notes,
    }
    return Comparison(summary, outcomes)


def _require_on_grid(config: Config, *angles: float) -> None:
    low, *_, high = config.grid.angles
    for angle in angles:
        if not (abs(angle) < 1e6 and micro(low) <= micro(angle) <= micro(high)):
            raise PlanError(
                f"{math.degrees(angle):.7g} degrees is outside the grid of {config.grid.from_deg:g}"
                f" to {config.grid.to_deg:g} degrees; choose an angle inside it, or widen [grid]"
            )


def _paper_matrix(runs: list[Run], config: Config) -> Callable[[], Array]:
    """Learn now, so that it is no planning time. A failure is the paper's planner's alone."""
    try:
        matrix = cache.paper_matrix(runs, config.planner)
    except ModelError as error:
        reason = str(error)

        def refuse() -> Array:
            raise PlanError(reason)

        return refuse
    return lambda: matrix


def _try_method(
    method: Method, task: Task, crane: SimulatedCrane
) -> tuple[dict[str, Any], Outcome | None]:
    began = time.perf_counter()
    commands: Array | None
    try:
        commands, remark = method.plan(task) if task.distance_urad else (np.zeros(0), None)
    except PlanError as error:
        commands, remark = None, str(error)
    planning_s = time.perf_counter() - began
    outcome = None
    if commands is not None:
        outcome = judge(crane, commands, task.start, task.target, task.config)
    row = {
        "found": outcome is not None,
        **(outcome.figures if outcome else dict.fromkeys(FIGURES)),
        "planning_s": planning_s,
        "broken": outcome.broken if outcome else {},
        "jerk": method.jerk,
        "remark": remark,
    }
    return row, outcome
