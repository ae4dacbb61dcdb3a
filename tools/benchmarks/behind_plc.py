"""`stillhook run` behind a PLC: a whole commissioning, and its timing on the real clock."""

import math
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import stillhook
import stillhook_tools
from benchmarks.commissioning import configured
from benchmarks.common import ROOT, Results
from benchmarks.in_step import Works, behind_plc, working
from benchmarks.referee import TROLLEY_TOML, field
from benchmarks.two_axes import MISS_M, MISS_RAD, RESIDUALS
from stillhook_tools import Crane

SEED, MOVES, MINUTES = 2500, 12, 10
BRAKE = "\n[controller.brake]\nopening_s = 0.6\n"
SMALL = """
crane = { name = "test", rope_length_m = 1.0, tip_radius_m = 1.0 }
recordings = { files = ["recordings/*.csv"] }
limits = { speed_rad_s = 0.17, acceleration_rad_s2 = 0.2, sway_rad = 0.035, residual_sway_rad = 0.0017 }
grid = { from_deg = -30, to_deg = 30, step_deg = 10 }
trolley = { from_m = 0.5, to_m = 1.5, step_m = 0.25, speed_m_s = 0.17, acceleration_m_s2 = 0.2, overshoot_m = 0.06 }
[controller]
correct_slew = true
correct_sway = true
speed_rad_s = 0.18
acceleration_rad_s2 = 0.22
trolley = { speed_m_s = 0.18, acceleration_m_s2 = 0.22 }
[controller.behind_plc]
"""  # noqa: E501


def commissioned() -> Results:
    results, crane = Results(), field.CRANES["site"]
    with tempfile.TemporaryDirectory() as name:
        folder, text = Path(name), TROLLEY_TOML.read_text().replace("0.003", str(RESIDUALS["site"]))
        config, link, table = (
            behind_plc(configured(folder, text + BRAKE)),
            folder / "port",
            folder / "t",
        )
        inputs = stillhook.excite(config)
        with working(config, field.Plant(crane, seed=SEED), link) as works, Crane(link) as board:
            stillhook_tools.record(config, board, inputs, confirm=lambda _: steady(works, board))
        results.add("`check` fails", int(stillhook.check(config)["verdict"] == "fail"), most=0)
        stillhook.build(config, table)
        with (
            working(config, field.Plant(crane, seed=SEED + 1), link) as works,
            Crane(link) as board,
        ):
            board.flash(table)
            proof = stillhook_tools.prove(
                config, table, board, confirm=lambda _: steady(works, board)
            )
            results.add("`prove` says proven", int(proof["verdict"] == "proven"), least=1)
            places = np.random.default_rng(SEED).uniform([-44, 10.5], [44, 34.5], (MOVES, 2))
            worst = np.max([_moved(works, board, *place) for place in places.tolist()], axis=0)
    limits = config.limits.sway_rad, config.limits.residual_sway_rad, MISS_RAD, MISS_M
    names = "peak, rad", "residual, rad", "miss, rad", "miss, m"
    for label, value, most in zip(names, worst, limits, strict=True):
        results.add(f"{MOVES} moves of both axes: worst {label}", value, most=most)
    return results


def steady(works: Works, board: Crane) -> None:
    """As a person would by hand: the referee's crane is set up afresh where it stands."""
    old = works.crane.plant
    works.crane.plant = _Steadied(old)
    works.wait(2 * old.crane.period)


class _Steadied(field.Plant):
    def __init__(self, old: field.Plant) -> None:
        super().__init__(old.crane, old.slew, seed=round(1e6 * abs(old.sway)))
        self._data.joint("trolley").qpos[0] = old.radius_m - old.crane.radius


def _moved(works: Works, board: Crane, degrees: float, radius_m: float) -> list[float]:
    steady(works, board)
    works.rows.clear()
    board.move(math.radians(degrees), radius_m=radius_m)
    plant = works.crane.plant
    works.wait(plant.crane.period)
    rows = np.array(works.rows.copy())
    end = rows[rows[:, 1:3].any(axis=1), 0].max()
    misses = abs(plant.slew - math.radians(degrees)), abs(plant.radius_m - radius_m)
    return [rows[:, 3].max(), rows[rows[:, 0] > end + 1, 3].max(), *misses]


def on_the_real_clock(minutes: float = MINUTES) -> Results:
    """The small crane makes corrected moves of both axes, while a process keeps a core busy."""
    results, random = Results(), np.random.default_rng(SEED)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, moves, faults = Path(name), 0, 0
        config, link = configured(folder, SMALL), folder / "port"

        def start(*arguments: Any, **options: Any) -> "subprocess.Popen[str]":
            process = subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        service = start(
            "-m", "stillhook_tools", "run", config.path, "--link", link, stderr=subprocess.PIPE
        )
        start(ROOT / "tools" / "examples" / "plc_cycle.py", config.path)
        start("-c", "while True: pass")
        time.sleep(10)
        with Crane(link) as board:
            board.flash(ROOT / "tests" / "fixtures" / "format-3-trolley.msgpack")
            until = time.monotonic() + 60 * minutes
            while time.monotonic() < until:
                try:
                    board.move(random.uniform(-0.5, 0.5), radius_m=random.uniform(0.52, 1.48))
                    moves += 1
                except stillhook.StillhookError as error:
                    print(error)
                    faults += 1
                    time.sleep(3)
                    with suppress(stillhook.StillhookError):
                        board.reset()
        own = psutil.Process(service.pid)
        peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{own.pid}/status").read_text())[0]
        load = sum(own.cpu_times()[:2]) / (time.time() - own.create_time())
        service.send_signal(signal.SIGTERM)
        log = service.communicate()[1]
    late = np.array(re.findall(r"at most (\d+) ms late, and the worst (\d+) ms", log), int).max(0)
    results.add(f"moves in {minutes:g} minutes", moves)
    results.add("faults and refusals", faults, most=0)
    results.add("lateness of 99 % of the ticks, ms", late[0])
    results.add("worst lateness, ms", late[1], most=25)
    results.add("its memory at the most, MB", int(peak_kb) * 1024 / 1e6, most=60)
    results.add("its share of one core, %", 100 * load)
    return results
