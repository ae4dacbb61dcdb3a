"""Slew and trolley together, on the referee's cranes: tables, their cost, and feedback."""

import cmath
import math
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import stillhook
from benchmarks.closed_loop import PlantSite
from benchmarks.commissioning import Figures, configured
from benchmarks.common import Page, Results, table
from benchmarks.referee import TROLLEY_TOML, field
from benchmarks.two_axis_loop import RadiusSite, TwoAxisSite
from stillhook.comparing.ramps import best_shaped
from stillhook.config import Config
from stillhook.run import TICK_S, Array
from stillhook.tables.reading import StoredTable
from stillhook_shared.places import UNIT_M
from stillhook_tools.board.settings import with_corrections

SEED, MOVES, MISS_RAD, MISS_M = 2400, 100, 0.003, 0.05
RESIDUALS = {"trolley": 0.003, "trolley-twist": 0.003, "site": 0.008, "site-windy": 0.008}
# Degrees and metres, with the seconds that each may take on `trolley`.
TIMED = {(45, 10): 21.5, (90, -20): 32.5, (20, 20): 28.5}
SLOWER = {"trolley": 1.0, "trolley-twist": 1.2}
CALMED_RAD, CALM_PERIODS = 0.002, 4
WINDY_MOVES = 16
_SCRATCH = tempfile.TemporaryDirectory()


@cache
def recorded(name: str) -> Config:
    """With its brake held open, as the controller holds it."""
    folder, crane = Path(_SCRATCH.name) / name, replace(field.CRANES[name], brake_delay=0.0)
    (folder / "recordings").mkdir(parents=True)
    config = configured(folder, TROLLEY_TOML.read_text().replace("0.003", f"{RESIDUALS[name]}"))
    for seed, path in enumerate(stillhook.excite(config), SEED):
        field.record(crane, field.read_commands(path), folder / "recordings" / path.name, seed)
    return config


@cache
def built(name: str) -> StoredTable:
    config = recorded(name)
    stillhook.build(config, config.folder / "table")
    return StoredTable(config.folder / "table")


def seeded_moves(config: Config, count: int, seed: int = SEED) -> list[tuple[float, float, float]]:
    """A slew's way and two radii: the corners, each axis alone, tiny changes, and random ones."""
    assert config.trolley
    span, low, high = np.ptp(config.grid.angles), config.trolley.from_m, config.trolley.to_m
    random = np.random.default_rng(seed)
    moves = [(way, a, b) for way in (span, -span) for a in (low, high) for b in (low, high)]
    moves += [(0.0, low, high), (0.0, high, low)]
    while len(moves) < count:
        kind, way = len(moves) % 10, span * random.uniform(-1, 1)
        start, target = random.uniform(low, high, 2).tolist()
        tiny = 10 ** random.uniform(-3, -1)
        # Sway is largest where a move ends or starts at the outer end.
        start, target = (
            (start, high) if kind == 5 else (high, target) if kind == 6 else (start, target)
        )
        way = 0.0 if kind == 0 else way * tiny if kind in (2, 3) else way
        target = (
            start if kind == 1 else start + (target - start) * tiny if kind in (3, 4) else target
        )
        moves.append((way, start, target))
    return moves


def judged(name: str, commands: Array, start_m: float) -> Figures:
    crane = replace(field.CRANES[name], brake_delay=0.0, radius=start_m)
    moment = field.CRANES[name].friction_per_moment * field.CRANES[name].radius / start_m
    return field.judge(replace(crane, friction_per_moment=moment), commands.T)


def tables(*names: str) -> Page:
    rows, missed = [], False
    for name in names:
        stored, limits, worst = built(name), recorded(name).limits, np.zeros(4)
        for way, start, target in seeded_moves(recorded(name), MOVES):
            got = judged(name, stored.both_sent(stored.both(way, start, target)), start)
            misses = abs(got["distance"] - way), abs(got["radius"] - target)
            worst = np.maximum(worst, [got["peak"], got["residual"], *misses])
        seconds = [_timed(stored, *move).shape[1] * TICK_S for move in TIMED]
        missed |= any(worst > [limits.sway_rad, limits.residual_sway_rad, MISS_RAD, MISS_M])
        missed |= any(seconds > SLOWER.get(name, math.inf) * np.array(list(TIMED.values())))
        figures = [f"{value:.4f}" for value in worst] + [f"{value:.1f}" for value in seconds]
        rows.append([f"`{name}`", f"{limits.residual_sway_rad:g}", *figures])
    head = ["crane", "residual limit", "peak", "residual", "miss, rad", "miss, m"]
    return Page(table(head + [f"{_named(move)}, s" for move in TIMED], rows), bool(missed))


def beside_rivals() -> Page:
    stored, config, rows = built("trolley"), recorded("trolley"), []
    crane = stored.two_axes()
    for degrees, metres in TIMED:
        start = 35.0 - max(metres, 0)
        slew = stored.both(math.radians(degrees), 35.0, 35.0)[0]
        out = stored.both(0.0, start, start + metres)[1]
        shaped = best_shaped("ZVD", math.radians(degrees), config, crane.slew)[0]
        pushed = UNIT_M * best_shaped("ZVD", metres / UNIT_M, config.of_trolley, crane.along)[0]
        methods = {
            "planned together": _timed(stored, degrees, metres),
            "one axis after the other": _together(slew, np.pad(out, (len(slew), 0))),
            "both one-axis moves at once": _together(slew, out),
            "a ZVD on each axis": _together(shaped, pushed),
        }
        for method, commands in methods.items():
            got = judged("trolley", commands, start)
            cells = [_marked(got["peak"], 0.05), _marked(got["residual"], 0.003)]
            move = _named((degrees, metres)) * (method == "planned together")
            rows.append([move, method, f"{got['duration']:.1f}", *cells])
    return Page(table(["move", "method", "s", "peak, rad", "residual, rad"], rows), False)


def cost() -> Results:
    """Each build is a process of its own, which learns afresh."""
    from distributed import LocalCluster

    config, results = recorded("trolley"), Results()

    def seconds(*options: str) -> float:
        began, out = time.perf_counter(), str(config.folder / "timed")
        command = ["build", str(config.path), "-o", out, "--no-cache", *options]
        subprocess.run(
            [sys.executable, "-m", "stillhook_tools", *command], check=True, capture_output=True
        )
        return time.perf_counter() - began

    results.add("build in one process, s", seconds("--jobs", "1"), most=120)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    results.add("its memory, GB", peak, most=1)
    results.add("its table, kB", (config.folder / "timed").stat().st_size / 1000, most=150)
    taken = []
    for count in (1, 2):
        keys: dict[str, Any] = {"threads_per_worker": 1, "dashboard_address": None}
        with LocalCluster(n_workers=count, host="127.0.0.1", **keys) as cluster:  # type: ignore[no-untyped-call, unused-ignore]
            taken.append(seconds("--scheduler", cluster.scheduler_address))
    results.add("build on a Dask cluster of one worker, s", taken[0])
    results.add("times as quick with two workers", taken[0] / taken[1], least=1)
    return results


def feedback() -> Results:
    results = Results()
    for name in ("trolley", "trolley-twist"):
        config, data = with_corrections(recorded(name)), built(name).data
        period = field.CRANES[name].period
        for radius in (12.0, 22.0, 33.0):
            crane = replace(field.CRANES[name], radius=radius)
            swings = (cmath.rect(0.03, angle) for angle in np.radians([0, 45, 90, 135]))
            plants = (field.Plant(crane, swing=swing, seed=SEED) for swing in swings)
            left = max(calmed(config, data, plant, period) for plant in plants)
            results.add(f"`{name}` at {radius:g} m: left by `calm`, rad", left, most=CALMED_RAD)
        plant = field.Plant(
            replace(field.CRANES[name], radius=12.0), math.radians(-44), 0.015j, SEED
        )
        left = slewed_with_a_sensor(config.model_copy(update={"trolley": None}), data, plant)
        results.add(
            f"`{name}`, radius sensor alone: left across by 88° at 12 m, rad", left, most=0.003
        )
    return results


def in_wind() -> Results:
    config, data, results = (
        with_corrections(recorded("site-windy")),
        built("site-windy").data,
        Results(),
    )
    both, alone = (
        after_moves(config, data, field.Plant(field.CRANES["site-windy"], seed=SEED), trolley)
        for trolley in (True, False)
    )
    results.add("total sway after corrected moves, slewing alone, rad rms", alone)
    results.add("with the trolley too", both)
    results.add("their ratio", both / alone, most=2 / 3)
    return results


def calmed(config: Config, data: bytes, plant: Any, period_s: float) -> float:
    """The largest sway in the period that begins CALM_PERIODS after the request."""
    ticks = math.ceil(period_s / TICK_S)
    with tempfile.TemporaryDirectory() as name:
        site = TwoAxisSite(Path(name), config, data, plant)
        site.run(2 * ticks)
        site.calm()
        site.run((CALM_PERIODS + 1) * ticks)
    return math.inf if site.controller.fault else float(site.column("sway")[-ticks:].max())


def slewed_with_a_sensor(config: Config, data: bytes, plant: Any) -> float:
    """The sway across the boom after a corrected move from a swing."""
    with tempfile.TemporaryDirectory() as name:
        site = RadiusSite(Path(name), config, data, plant)
        ticks = site.controller.load.period_ms // 50
        site.run(2 * ticks)
        site.move(-math.degrees(plant.slew))
        site.finish()
        site.run(ticks)
    return math.inf if site.controller.fault else float(np.abs(np.imag(site.sways[-ticks:])).max())


def after_moves(
    config: Config, data: bytes, plant: Any, trolley: bool, moves: int = WINDY_MOVES
) -> float:
    """The rms of the total sway in the swing after each move's commands. Both ways slew alike."""
    random, squares = np.random.default_rng(SEED), []
    with tempfile.TemporaryDirectory() as name:
        own = config if trolley else config.model_copy(update={"trolley": None})
        site = (TwoAxisSite if trolley else PlantSite)(Path(name), own, data, plant)
        ticks = site.controller.load.period_ms // 50
        for degrees in random.uniform(-40, 40, moves).tolist():
            site.run(2 * ticks)
            site.move(degrees)
            while site.controller.driven:
                site.run(1)
            site.run(ticks)
            squares.append(np.mean(site.column("sway")[-ticks:] ** 2))
            site.finish()
            if site.controller.fault:
                return math.inf
    return math.sqrt(np.mean(squares))


def _timed(stored: StoredTable, degrees: float, metres: float) -> Array:
    start = 35.0 - max(metres, 0)
    return stored.both_sent(stored.both(math.radians(degrees), start, start + metres))


def _together(*rows: Array) -> Array:
    return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])


def _named(move: tuple[int, int]) -> str:
    return f"{move[0]}° and {abs(move[1])} m{' inward' * (move[1] < 0)}"


def _marked(value: float, limit: float) -> str:
    return f"{value:.4f}" if value <= limit else f"**{value:.4f}**"
