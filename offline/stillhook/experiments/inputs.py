"""Write test inputs, and the recordings that a simulated crane makes of them."""

import math
from pathlib import Path

import numpy as np

from stillhook.config import Config, RecordingsSection
from stillhook.errors import StillhookError
from stillhook.experiments.excitation import design_input
from stillhook.files import write_columns
from stillhook.recordings import write_run
from stillhook.recordings.log import read_log
from stillhook.run import TICK_S, Array, slew_before
from stillhook.simulation.simulator import SimulatedCrane

DEFAULT_RUNS = 6


def excite(
    config: Config,
    out: str | Path | None = None,
    *,
    runs: int = DEFAULT_RUNS,
    seconds: float | None = None,
    seed: int = 0,
    start: float | None = None,
) -> list[Path]:
    """Write test inputs into a folder, by default `inputs` beside the configuration."""
    start = _start(config, start)
    paths = _new_paths(Path(out or config.folder / "inputs"), "input", seed, runs)
    for number, path in enumerate(paths, seed):
        velocity = design_input(config, start, number, seconds)
        slew = slew_before(velocity, start)
        time = np.arange(len(velocity)) * TICK_S
        write_columns(path, {"time": time, "velocity": velocity, "slew": slew})
    return paths


def simulate(
    config: Config,
    out: str | Path | None = None,
    *,
    runs: int = DEFAULT_RUNS,
    seconds: float | None = None,
    seed: int = 0,
    start: float | None = None,
) -> list[Path]:
    """Record test inputs on the simulated crane, by default into `recordings`."""
    start = _start(config, start)
    crane = SimulatedCrane.from_config(config)
    paths = _new_paths(Path(out or config.folder / "recordings"), "simulated", seed, runs)
    for number, path in enumerate(paths, seed):
        write_run(path, crane.record(design_input(config, start, number, seconds), start, number))
    return paths


def read_input(path: Path) -> tuple[Array, float]:
    """The commands of a file from `excite`, and the slew at which they start."""
    signals = read_log(path, RecordingsSection(files=[str(path)]), ("velocity", "slew")).signals
    velocity, slew = signals["velocity"], signals["slew"]
    ticks = np.arange(len(velocity.time)) * TICK_S
    if slew.time[0] or np.abs(velocity.time - ticks).max() > 1e-3:
        raise StillhookError(
            f"{path} is no test input: it needs a starting slew, and a velocity every 0.05 s. "
            "Write it again with stillhook excite"
        )
    return velocity.values, float(slew.values[0])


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
