"""Run a proof on the crane, or on logs of one."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from stillhook.config import Config
from stillhook.errors import CraneError, RecordingError
from stillhook.files import require_writable
from stillhook.parallel.workers import Progress, quiet
from stillhook.recordings import read_runs
from stillhook.run import TICK_S, Run
from stillhook.tables.counts import MICRO
from stillhook.tables.reading import StoredTable
from stillhook.world.learning.refining import MIN_PERIODS_PER_RUN
from stillhook_tools.client.crane import Crane
from stillhook_tools.client.recording import log_motion, once_still
from stillhook_tools.proving import certificate
from stillhook_tools.proving.judging import Judge
from stillhook_tools.proving.two_axes import TwoAxisJudge

# As shares of the range; two longer moves follow them.
SHORT_MOVES = (0.01, 0.06, 0.2)
END_CLEARANCE = 0.01
SAME_ROPE = 0.01
# The board's own findings that a move is not what the table promised.
BREACHES = ("missed", "sway", "following_error", "travel", "drifting")


def prove(
    config: Config,
    table: str | Path,
    crane: Crane,
    out: str | Path | None = None,
    *,
    rope_m: float | None = None,
    confirm: Callable[[str], object] = lambda _: None,
    progress: Progress = quiet,
) -> dict[str, Any]:
    """Play five moves of the flashed table, shortest first, and stop at a clear breach.

    An endless crane turns up to half a turn each way from where it stands. A trolley moves along in
    each, and a move that a keep-out zone bars is left out.

    The `verdict` is "proven", "breached", or "incomplete" where the board has no sway sensor. The
    runs are saved in `out`, by default in `default_folder`. `confirm` is as for `record`.
    """
    stored, status = StoredTable(table), crane.status()
    require_writable(certificate.path_for(stored.path))
    if status["table_sha256"] != hashlib.sha256(stored.data).hexdigest():
        raise CraneError("other_table", f"{table} is not the board's active table; flash it first")
    if status["slew_deg"] is None:
        raise CraneError("not_homed", "the board does not know the slew; see stillhook status")
    rope = status["rope_m"] if rope_m is None else rope_m
    sheet = stored.sheet_for(rope)
    judge, has_sway = _judge(config, stored, sheet), status["sway_sensor"]
    radius = status.get("radius_m")
    radii: Sequence[float | None] = [None] * (len(SHORT_MOVES) + 2)
    if isinstance(judge, TwoAxisJudge):
        if radius is None:
            raise CraneError("not_homed", "the board does not know the radius; see its status")
        radii = targets(*judge.ends, radius)
    folder = Path(out or config.folder / default_folder(config, rope, has_sway))
    at, moves, paths, fault = math.radians(status["slew_deg"]), [], [], None
    runs: list[Run] = []
    low, high = stored.table.from_urad / MICRO, stored.table.to_urad / MICRO
    places = targets(low, high, at)
    if endless := status.get("endless"):
        places = [at + (high - low) * share for share in targets(-0.5, 0.5, 0.0)]
    # Each run is long enough for a model to learn from.
    least = math.ceil(1.2 * MIN_PERIODS_PER_RUN * judge.period_s / TICK_S)
    for target, further in zip(places, radii, strict=True):
        if isinstance(judge, TwoAxisJudge) and radius is not None and further is not None:
            judge.radii = radius, further
        path = next(p for n in count(1) if not (p := folder / f"proof_{n:02d}.csv").exists())
        ticks = len(judge.planned(at, target - at))
        tail = max(judge.tail, least - judge.lead - ticks)
        way = ("forward" if target > at else "backward") if endless else "shorter"
        play = partial(
            crane.log_move, target, judge.lead, tail, rope_m=rope_m, way=way, radius_m=further
        )
        title = f"A move from {math.degrees(at):.1f}° to {math.degrees(target):.1f}° is next"
        if endless:
            title = f"A turn of {abs(math.degrees(target - at)):.1f}° {way} is next"
        title += "" if further is None else f", with the trolley to {further:.2f} m"
        try:
            logged = partial(log_motion, play, judge.lead + ticks + tail, path, has_sway, progress)
            samples = once_still(crane, logged, partial(confirm, title), progress)
        except CraneError as error:
            if error.name == "unknown_request":
                raise CraneError(
                    error.name, "the board's runtime cannot log a move; install it again"
                ) from None
            if error.name == "keep_out":
                continue
            if error.name not in BREACHES or not path.exists():
                raise
            fault = str(error)
            paths.append(path)
            break
        _, velocity, slew, radial, tangential, *more = np.transpose(samples)
        paths.append(path)
        run = Run(path.name, velocity, radial, tangential, slew)
        run = replace(run, trolley=more[0], radius=more[1]) if more else run
        moves.append(judge.move(run, target, has_sway, runs))
        runs.append(run)
        if not moves[-1]["holds"]:
            break
        at, radius = target, further
    return certificate.issue(stored, sheet, moves, fault) | {"logs": [str(p) for p in paths]}


def _judge(config: Config, stored: StoredTable, sheet: int) -> Judge:
    return (TwoAxisJudge if stored.trolley and config.trolley else Judge)(config, stored, sheet)


def default_folder(config: Config, rope_m: float | None, has_sway: bool) -> str:
    """Runs join the crane's own recordings only where they cannot be of another case."""
    own = config.crane.case
    same_lift = all(case.lift == own.lift for case in config.patterns_by_case)
    same_rope = rope_m is None or abs(rope_m / own.rope_length_m - 1) <= SAME_ROPE
    if not has_sway:
        return "logs"
    return "recordings" if same_lift and same_rope and not config.trolley else "proofs"


def prove_logs(
    config: Config, table: str | Path, logs: Sequence[str | Path], *, rope_m: float | None = None
) -> dict[str, Any]:
    """Judge the runs of an earlier `prove`, such as after `merge` has added a camera's sway."""
    stored = StoredTable(table)
    sheet = stored.sheet_for(rope_m)
    judge = _judge(config, stored, sheet)
    runs = []
    for path in dict.fromkeys(Path(log).resolve() for log in logs):
        run, *more = read_runs(path, config.recordings, trolley=isinstance(judge, TwoAxisJudge))
        if more:
            raise RecordingError(f"{path} has a long dropout; cure it and play the proof again")
        runs.append(run)
    moves = [judge.move(run, others=[r for r in runs if r is not run]) for run in runs]
    moves.sort(key=lambda move: abs(move["to_deg"] - move["from_deg"]))
    return certificate.issue(stored, sheet, moves, None) | {"logs": [str(log) for log in logs]}


def targets(low: float, high: float, at: float) -> list[float]:
    """Ever longer moves from `at`, turning about where there is room, and last the whole range."""
    span = high - low
    low, high = low + END_CLEARANCE * span, high - END_CLEARANCE * span
    at, found = min(max(at, low), high), []
    sign = 1 if at < (low + high) / 2 else -1
    for share in SHORT_MOVES:
        sign = sign if low <= at + sign * share * span <= high else -sign
        at += sign * share * span
        found.append(at)
        sign = -sign
    near, far = sorted((low, high), key=lambda end: abs(end - at))
    return [*found, near, far] if abs(near - at) > SHORT_MOVES[-1] * span else [*found, far, near]
