"""The whole chain on a simulated crane: record, build, flash, move, prove."""

import math
import tempfile
import time
import zlib
from pathlib import Path
from typing import Any

import numpy as np

import stillhook
from stillhook.comparing.shapers import trapezoid
from stillhook.config import Config, Grid
from stillhook.config.file import CONFIG_NAME, template
from stillhook.config.trolley import TrolleySection
from stillhook.files import write_atomically
from stillhook.parallel.workers import Progress, quiet
from stillhook.run import POSITION_OF, Array, Run
from stillhook.simulation.trials import Trial, judge_run, try_move, try_place
from stillhook.world.spread.envelope import WATCH_S
from stillhook_tools.board.settings import with_corrections
from stillhook_tools.client.crane import Crane
from stillhook_tools.plots.figures import moves_figure, place_figure, png
from stillhook_tools.proving import prove
from stillhook_tools.virtual.crane import VirtualCrane
from stillhook_tools.virtual.interpreter import find_interpreter

START_DEG, TARGET_DEG = 0.0, 47.3
SPEED = 8.0
SWING_RAD = 0.015
# The second crane is the first with a trolley, over a smaller range that builds quickly.
TROLLEY = {"from_m": 0.8, "to_m": 1.4, "step_m": 0.2, "speed_m_s": 0.2, "acceleration_m_s2": 0.25}
PLACE_GRID = Grid(from_deg=-10, to_deg=50, step_deg=10)
PLACE_M = 0.9


def demo(out: str | Path = "demo", *, progress: Progress = quiet) -> dict[str, Any]:
    """Fill `out` with a configuration, simulated recordings, a table, its proof and plots."""
    folder = Path(out)
    config = stillhook.load_config(_claim(folder))
    stillhook.simulate(config)
    table = folder / "table.msgpack"
    stillhook.build(config, table, progress=progress)

    start, target = math.radians(START_DEG), math.radians(TARGET_DEG)
    plain = trapezoid(target - start, config.limits.speed_rad_s, config.limits.acceleration_rad_s2)
    crane = stillhook.SimulatedCrane.from_config(config)
    played, proof = _play(config, table, target, progress)
    trials = {
        "stillhook": try_move(crane, played, start, target),
        "trapezoid": try_move(crane, plain, start, target),
    }
    swinging = {
        name: _from_a_swing(with_corrections(config, on, on, sway_at_start_rad=most), table, target)
        for name, on, most in (("corrected", True, None), ("open loop", False, 2 * SWING_RAD))
    }
    title = f"Simulated crane, {START_DEG:g}° to {TARGET_DEG:g}°"
    plot = _plot(folder / "demo.png", trials, title)
    second = _plot(folder / "swinging.png", swinging, f"{title}, from a swing of {SWING_RAD} rad")
    places = _to_a_place(config, target, progress)
    runs = {name: trial.run for name, trial in places.items()}
    title += f", and {TROLLEY['to_m']:g} m to {PLACE_M:g} m"
    third = folder / "place.png"
    write_atomically(third, png(place_figure(runs, config.crane.rope_length_m, title)))
    return {
        "simulated": True,
        "interpreter": find_interpreter().name,
        "from_deg": START_DEG,
        "to_deg": TARGET_DEG,
        "moves": [{"method": name, **trial.figures} for name, trial in trials.items()],
        "swing_rad": SWING_RAD,
        "swinging": [{"method": name, **trial.figures} for name, trial in swinging.items()],
        "proof": proof,
        "plot": plot,
        "swinging_plot": second,
        "place": {
            "to_deg": TARGET_DEG,
            "from_m": TROLLEY["to_m"],
            "to_m": PLACE_M,
            "moves": [{"method": name, **trial.figures} for name, trial in places.items()],
        },
        "place_plot": str(third),
    }


def _plot(path: Path, trials: dict[str, Trial], title: str) -> str:
    write_atomically(path, png(moves_figure({n: t.run for n, t in trials.items()}, title)))
    return str(path)


def _from_a_swing(config: Config, table: Path, target: float) -> Trial:
    """The true motion of a move that starts with the load swinging across the boom."""
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder) / "port"
        with (
            VirtualCrane(config, link, swing=SWING_RAD, speed=SPEED) as virtual,
            Crane(link) as crane,
        ):
            crane.flash(table)
            until = crane.move(target)["uptime_s"] + WATCH_S
            while crane.status()["uptime_s"] < until:
                time.sleep(0.05)
            run = virtual.history()
    velocity, radial, tangential, slew = run.samples[np.flatnonzero(run.velocity)[0] :].T
    return judge_run(Run("simulated", velocity, radial, tangential, slew), target)


def _to_a_place(slewing: Config, target: float, progress: Progress) -> dict[str, Trial]:
    """Commission the same crane with a trolley, and move both axes through its controller."""
    with tempfile.TemporaryDirectory() as name:
        folder, trolley = Path(name), TrolleySection(**TROLLEY)
        changes = {"trolley": trolley, "grid": PLACE_GRID, "path": folder / CONFIG_NAME}
        config = slewing.model_copy(update=changes)
        stillhook.simulate(config, runs=3)
        stillhook.build(config, folder / "table", progress=progress)
        with (
            VirtualCrane(config, folder / "port", speed=SPEED) as virtual,
            Crane(virtual.link) as crane,
        ):
            crane.flash(folder / "table")
            crane.move(target, radius_m=PLACE_M)
            played = virtual.history()
    first, *_, last = np.flatnonzero(played.velocity)
    limits, way = config.limits, PLACE_M - trolley.to_m
    plain = [
        trapezoid(target, limits.speed_rad_s, limits.acceleration_rad_s2),
        trapezoid(way, trolley.speed_m_s, trolley.acceleration_m_s2),
    ]
    commands = {
        "stillhook": [played.channels[name][first : last + 2] for name in POSITION_OF],
        "trapezoids": [np.pad(row, (0, max(map(len, plain)) - len(row))) for row in plain],
    }
    crane_itself = stillhook.SimulatedCrane.from_config(config)
    return {
        name: judge_run(try_place(crane_itself, np.array(rows), trolley.to_m), target)
        for name, rows in commands.items()
    }


def _claim(folder: Path) -> Path:
    """Take a new or empty folder, or one that holds an unedited demo."""
    path = folder / CONFIG_NAME
    old = path.read_bytes() if path.is_file() else b""
    ours = old == _marked(old.partition(b"\n")[2])
    if not ours and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise stillhook.StillhookError(
            f"{folder} holds files that are not the demo's and is left as it is; "
            "name a new folder with --out"
        )
    for recording in (
        *folder.glob("recordings/simulated_*.csv"),
        *folder.glob("proof/proof_*.csv"),
    ):
        recording.unlink()
    write_atomically(path, _marked(template().encode()))
    return path


def _marked(text: bytes) -> bytes:
    mark = (
        f"# Until this file is edited, `stillhook demo` may replace it ({zlib.crc32(text):08x}).\n"
    )
    return mark.encode() + text


def _play(
    config: Config, table: Path, target: float, progress: Progress
) -> tuple[Array, dict[str, Any]]:
    """Flash the virtual crane, move it and prove the table. Returns the move's commands too."""
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder) / "port"
        with VirtualCrane(config, link, speed=SPEED) as virtual, Crane(link) as crane:
            crane.flash(table, progress=progress)
            progress("Moving", 0, 1)
            crane.move(target)
            progress("Moving", 1, 1)
            played = np.trim_zeros(virtual.history().velocity)
            return played, prove(config, table, crane, config.folder / "proof", progress=progress)
