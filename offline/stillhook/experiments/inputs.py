"""Write test inputs, and the recordings that a simulated crane makes of them."""

import math
from pathlib import Path

import numpy as np

from stillhook.config import Config, RecordingsSection
from stillhook.errors import StillhookError
from stillhook.experiments.excitation import TROLLEY_EVERY, design_axes
from stillhook.files import write_columns
from stillhook.recordings import write_run
from stillhook.recordings.log import read_log
from stillhook.run import POSITION_OF, TICK_S, TROLLEY_CHANNELS, Array, slew_before
from stillhook.simulation.simulator import SimulatedCrane

DEFAULT_RUNS = 6


def excite(
    config: Config,
    out: str | Path | None = None,
    *,
    runs: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    start: float | None = None,
) -> list[Path]:
    """Write test inputs into a folder, by default `inputs` beside the configuration."""
    start = _start(config, start)
    paths = _new_paths(Path(out or config.folder / "inputs"), "input", seed, _count(config, runs))
    for number, path in enumerate(paths, seed):
        velocity, trolley = design_axes(config, start, number, seconds)
        time = np.arange(len(velocity)) * TICK_S
        columns = {"time": time, "velocity": velocity, "slew": slew_before(velocity, start)}
        if trolley is not None:
            columns |= {"trolley": trolley, "radius": slew_before(trolley, config.crane.tip_radius)}
        write_columns(path, columns)
    return paths


def simulate(
    config: Config,
    out: str | Path | None = None,
    *,
    runs: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    start: float | None = None,
) -> list[Path]:
    """Record test inputs on the simulated crane, by default into `recordings`."""
    start = _start(config, start)
    crane = SimulatedCrane.from_config(config)
    paths = _new_paths(
        Path(out or config.folder / "recordings"), "simulated", seed, _count(config, runs)
    )
    for number, path in enumerate(paths, seed):
        velocity, trolley = design_axes(config, start, number, seconds)
        write_run(path, crane.record(velocity, start, number, trolley=trolley))
    return paths


def read_input(path: Path) -> tuple[Array, float]:
    """The commands of a file from `excite`, and the slew at which they start."""
    return _read_axis(path, "velocity") or (np.zeros(0), 0.0)


def read_trolley_input(path: Path) -> tuple[Array, float] | None:
    """The same for the trolley, if the file has its commands."""
    return _read_axis(path, "trolley")


def _read_axis(path: Path, command: str) -> tuple[Array, float] | None:
    settings = RecordingsSection(files=[str(path)])
    signals = read_log(path, settings, ("velocity", "slew"), TROLLEY_CHANNELS).signals
    if command not in signals:
        return None
    velocity, slew = signals[command], signals[POSITION_OF[command]]
    ticks = np.arange(len(velocity.time)) * TICK_S
    if slew.time[0] or np.abs(velocity.time - ticks).max() > 1e-3:
        raise StillhookError(
            f"{path} is no test input: it needs a starting slew, and a velocity every 0.05 s. "
            "Write it again with stillhook excite"
        )
    return velocity.values, float(slew.values[0])


def _count(config: Config, runs: int | None) -> int:
    """By default, a crane with a trolley slews in as many runs as any other."""
    more = DEFAULT_RUNS // (TROLLEY_EVERY - 1) if config.trolley else 0
    return DEFAULT_RUNS + more if runs is None else runs


def _start(config: Config, start: float | None) -> float:
    return math.radians(config.grid.from_deg + config.grid.to_deg) / 2 if start is None else start


def _new_paths(folder: Path, stem: str, seed: int, runs: int) -> list[Path]:
    paths = [folder / f"{stem}_{number + 1:02d}.csv" for number in range(seed, seed + runs)]
    if taken := [path for path in paths if path.exists()]:
        raise StillhookError(
            f"{taken[0]} exists and is left as it is; choose another folder, or add runs with "
            f"--seed {seed + paths.index(taken[-1]) + 1}"
        )
    return paths
