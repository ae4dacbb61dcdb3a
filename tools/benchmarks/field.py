"""Commission cranes with flaws as a user would, and judge them on an independent simulator."""

import math
import tempfile
import time
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import stillhook
from benchmarks.common import Skipped, referee
from stillhook.config import Config
from stillhook.experiments.inputs import read_input
from stillhook.run import TICK_S
from stillhook.tables.reading import StoredTable

Figures = dict[str, Any]


def simulator() -> ModuleType:
    try:
        return referee("field")
    except ImportError:
        raise Skipped("it needs MuJoCo; pip install mujoco") from None


def commission(crane: Any, settings: str, moves: int, seed: int) -> Figures:
    """Excite, record, build and judge. With no table, the result is its `refusal`."""
    field = simulator()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "crane.toml").write_text(settings, encoding="utf-8")
        config = stillhook.load_config(folder / "crane.toml")
        (folder / "recordings").mkdir()
        for number, path in enumerate(stillhook.excite(config), seed):
            field.record(crane, read_input(path)[0], folder / "recordings" / path.name, number)
        began = time.perf_counter()
        try:
            summary = stillhook.build(config, folder / "table", jobs=1, reuse_model=False)
        except stillhook.StillhookError as error:
            return {"refusal": str(error)}
        built = {"build_s": time.perf_counter() - began, "notes": summary["provenance"]["notes"]}
        return built | _judged(crane, StoredTable(folder / "table"), config, moves, seed)


def _judged(crane: Any, table: StoredTable, config: Config, moves: int, seed: int) -> Figures:
    low, *_, high = config.grid.angles
    shortest, span = math.radians(0.5), high - low
    distances = [
        *np.geomspace(shortest, span, moves // 2).tolist(),
        *np.random.default_rng(seed).uniform(shortest, span, moves - moves // 2).tolist(),
    ]
    pairs = [(low, low + d) if i % 2 else (high, high - d) for i, d in enumerate(distances)]
    pairs = [(start, min(max(target, low), high)) for start, target in pairs]
    return worst_of(crane, [(table.sent(a, b), b - a) for a, b in pairs]) | {
        "half_s": len(table.commands(low, low + span / 2)) * TICK_S,
        "whole_s": len(table.commands(low, high)) * TICK_S,
    }


def worst_of(crane: Any, moves: list[tuple[Any, float]]) -> Figures:
    """Over moves given as commands and the distance that they are meant to cover."""
    field = simulator()
    judged = [field.judge(crane, commands) | {"meant": meant} for commands, meant in moves]
    return {
        "miss": max(abs(move["distance"] - move["meant"]) for move in judged),
        "peak": max(move["peak"] for move in judged),
        "residual": max(move["residual"] for move in judged),
    }
