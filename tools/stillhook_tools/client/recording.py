"""Play test inputs through a controller's safety gate, and write what it logs."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from stillhook.config import Config, RecordingsSection
from stillhook.errors import CraneError, StillhookError
from stillhook.experiments.excitation import (
    approach,
    require_clear_of_zones,
    require_playable,
    require_trolley_playable,
)
from stillhook.experiments.inputs import read_input, read_trolley_input
from stillhook.experiments.pendulum import stated_period
from stillhook.files import SI_MARK
from stillhook.parallel.workers import Progress, quiet
from stillhook.recordings.log import read_log
from stillhook.run import TICK_S, TROLLEY_CHANNELS, Array, slew_after
from stillhook_shared.places import UNIT_M
from stillhook_tools.client.crane import Crane
from stillhook_tools.client.streaming import Samples

CLOSE_ENOUGH_RAD = 0.02
STILL_LOAD_WAIT_S = 600.0


class Input(NamedTuple):
    """Of one axis, in SI units."""

    commands: Array
    start: float


def record(
    config: Config,
    crane: Crane,
    inputs: Sequence[str | Path] = (),
    out: str | Path | None = None,
    *,
    confirm: Callable[[str], object] = lambda _: None,
    progress: Progress = quiet,
) -> list[Path]:
    """Record each input that `out` holds no whole run of; by default, those in `inputs`.

    `confirm` is told of each run before it starts, and may raise. If the load swings, the run waits
    for it and is confirmed again. Rows reach the disk as they come, so an interrupted run keeps
    what it has.
    """
    paths = [Path(name) for name in inputs] or sorted((config.folder / "inputs").glob("*.csv"))
    if not paths:
        raise StillhookError(f"{config.folder / 'inputs'} holds no inputs; run stillhook excite")
    runs = {path: _read(config, path) for path in paths}
    has_sway = crane.status()["sway_sensor"]
    folder = Path(out or config.folder / ("recordings" if has_sway else "logs"))
    written = []
    for path, axes in runs.items():
        target = _next_name(folder, path.stem.replace("input", "run"), axes)
        if target is None:
            continue
        (commands, start), *trolley = axes
        title = (
            f"{path.name} runs for {len(commands) * TICK_S:.0f} s about {math.degrees(start):.0f}°"
        )
        if trolley and trolley[0].commands.any():
            title += ", and moves the trolley"

        def attempt(axes: Sequence[Input] = axes, target: Path = target) -> Samples:
            ways = _ways_to(axes, config, crane)
            whole, *more = (
                np.append(*each).tolist()
                for each in zip(ways, [a.commands for a in axes], strict=True)
            )
            period = stated_period(config.crane.rope_length_m)
            play = partial(crane.play, whole, period, trolley=more[0] if more else None)
            return log_motion(play, len(whole), target, has_sway, progress)

        once_still(crane, attempt, partial(confirm, title), progress)
        written.append(target)
    return written


def _read(config: Config, path: Path) -> list[Input]:
    """The slew's, and then any trolley's. Refuses what the crane could not play."""
    slew, trolley = Input(*read_input(path)), read_trolley_input(path)
    require_playable(config, *slew, str(path))
    if trolley and not config.trolley:
        raise StillhookError(f"{path} is for a crane with a trolley; run stillhook excite again")
    if not config.trolley:
        return [slew]
    axes = [slew, Input(*(trolley or (0 * slew.commands, config.crane.tip_radius)))]
    require_trolley_playable(config, *axes[1], str(path))
    require_clear_of_zones(config, slew_after(*axes[0]), slew_after(*axes[1]), str(path))
    return axes


def once_still(
    crane: Crane, attempt: Callable[[], Samples], confirm: Callable[[], object], progress: Progress
) -> Samples:
    """Confirm and try a motion, again each time that a swinging load has had to be awaited."""
    while True:
        confirm()
        try:
            return attempt()
        except CraneError as error:
            if error.name != "sway_at_start":
                raise
            progress("The load swings: steady it, or wait", 0, 1)
            if not crane.await_still_load(STILL_LOAD_WAIT_S):
                raise
            progress("The load swings: steady it, or wait", 1, 1)


def _ways_to(axes: Sequence[Input], config: Config, crane: Crane) -> list[Array]:
    """The commands that take each axis to its start, one axis after the other."""
    status = crane.status()
    if status["crane"] != config.crane.name:
        raise CraneError(
            "wrong_crane", f"{config.path} is for '{config.crane.name}', not '{status['crane']}'"
        )
    # With no position known, the controller refuses the run and says why.
    away = 0.0 if status["slew_deg"] is None else axes[0].start - math.radians(status["slew_deg"])
    if status.get("endless"):
        away = math.remainder(away, math.tau)
    if not config.trolley:
        return [approach(config, away) if abs(away) > CLOSE_ENOUGH_RAD else np.zeros(0)]
    radius = axes[1].start if status.get("radius_m") is None else status["radius_m"]
    widest = config.at(None, max(radius, config.crane.tip_radius))
    slew = approach(widest, away) if abs(away) > CLOSE_ENOUGH_RAD else np.zeros(0)
    out: Array = np.zeros(0)
    if abs(axes[1].start - radius) > config.trolley.overshoot / 4:
        out = UNIT_M * approach(config.of_trolley, (axes[1].start - radius) / UNIT_M)
    return [np.pad(slew, (0, len(out))), np.pad(out, (len(slew), 0))]


def _next_name(folder: Path, stem: str, axes: Sequence[Input]) -> Path | None:
    """A name that is free, or None if an earlier try is whole."""
    for attempt in count(1):
        path = folder / (f"{stem}.csv" if attempt == 1 else f"{stem}_try{attempt}.csv")
        if not path.exists():
            return path
        if _ends_with(path, axes):
            break
    return None


def _ends_with(path: Path, axes: Sequence[Input]) -> bool:
    """A log may begin with the way to the start, so its length alone proves nothing."""
    names = ("velocity", *TROLLEY_CHANNELS * (len(axes) > 1))
    try:
        signals = read_log(path, RecordingsSection(files=[str(path)]), names).signals
    except StillhookError:
        return False
    for name, (commands, _), unit in zip(names, axes, (1, UNIT_M), strict=False):
        last = signals[name].values[-len(commands) :]
        if len(last) != len(commands) or np.abs(last - commands).max() > 2e-6 * unit:
            return False
    return True


def log_motion(
    play: Callable[[Callable[[Samples], None]], None],
    ticks: int,
    path: Path,
    sway: bool,
    progress: Progress,
) -> Samples:
    """Write a motion's samples to a new file as they come. `play` is given their receiver."""
    kept: Samples = []
    columns = ("time", "velocity", "slew", *(("radial", "tangential") if sway else ()), "epoch")
    done, began = 0, 0.0
    file = _create(path)

    def keep(samples: Samples) -> None:
        nonlocal done, began
        began = began if done else time.time() - samples[-1][0]
        header = (
            ""
            if done
            else ",".join([*columns, *TROLLEY_CHANNELS[: len(samples[0]) - 5], SI_MARK]) + "\n"
        )
        _append_whole(file, header + "".join(_rows(samples, len(columns) - 1, began)))
        done += len(samples)
        kept.extend(samples)
        progress(path.name, done, max(ticks, done))

    try:
        with file:
            play(keep)
    except OSError as error:
        raise StillhookError(
            f"cannot write {path}: {error.strerror}; the crane is stopped and {done} whole rows "
            "are kept, so free space and record again"
        ) from error
    finally:
        if not done:
            path.unlink()
    return kept


def _create(path: Path) -> BinaryIO:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("xb", buffering=0)
    except OSError as error:
        raise StillhookError(
            f"cannot write {path}: {error.strerror}; choose another --out"
        ) from error


def _append_whole(file: BinaryIO, text: str) -> None:
    """All of it or nothing, so that a full disk cuts no row."""
    data, size = text.encode("ascii"), file.tell()
    try:
        while data:
            data = data[file.write(data) :]
    except OSError:
        with suppress(OSError):
            file.truncate(size)
        raise


def _rows(samples: Sequence[tuple[float, ...]], fields: int, began: float) -> Iterator[str]:
    for seconds, *values in samples:
        numbers = (f"{value:.6f}" for value in values[: fields - 1])
        of_trolley = "".join(f"{value:.6f}," for value in values[4:])
        yield f"{seconds:.3f},{','.join(numbers)},{began + seconds:.3f},{of_trolley}1\n"
