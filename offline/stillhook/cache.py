"""Keep learned models on disk under the digest of all that they depend on."""

import contextlib
import hashlib
import io
import os
from collections.abc import Callable, Sequence
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path
from pydantic import TypeAdapter

from stillhook import paper, world
from stillhook.config import PlannerSection
from stillhook.errors import StillhookError
from stillhook.files import write_atomically
from stillhook.parallel.workers import on_one_thread
from stillhook.run import Array, Run
from stillhook.world.learning.learn import FirstLook

MAX_CACHE_BYTES = 2**30
_SUFFIX = ".stillhook-model"
_WORLD_MODEL = TypeAdapter(world.WorldModel)


def runs_digest(runs: Sequence[Run]) -> str:
    """SHA-256 of the samples as read, so the same data gives one digest in any file format."""
    digest = hashlib.sha256()
    for run in runs:
        samples = np.column_stack(list(run.channels.values()))
        digest.update(len(run).to_bytes(8, "little") + samples.astype("<f8").tobytes())
    return digest.hexdigest()


def world_model(
    runs: Sequence[Run], reuse: bool = True, look: FirstLook | None = None
) -> world.WorldModel:
    """`look` is the first at these runs, if it has been taken."""
    data = _cached(
        "world", runs, "", lambda: _WORLD_MODEL.dump_json(world.learn(runs, look)), reuse
    )
    return _WORLD_MODEL.validate_json(data)


def paper_matrix(runs: Sequence[Run], planner: PlannerSection, reuse: bool = True) -> Array:
    def learned() -> bytes:
        file = io.BytesIO()
        np.save(file, paper.learn(runs, planner))
        return file.getvalue()

    settings = repr((planner.depth, planner.columns, planner.threshold))
    return np.asarray(np.load(io.BytesIO(_cached("paper", runs, settings, learned, reuse))))


def folder() -> Path:
    return Path(os.environ.get("STILLHOOK_CACHE") or user_cache_path("stillhook"))


def code_digest(package: str) -> str:
    """Of a subpackage's source, so that no result outlives the code that made it."""
    return hashlib.sha256(_source(resources.files(f"stillhook.{package}"))).hexdigest()


def _source(entry: Traversable) -> bytes:
    """A file, or all files in a folder and below it, without Python's compiled copies."""
    if entry.is_file():
        return entry.read_bytes()
    if not entry.is_dir():
        return b""
    entries = sorted(entry.iterdir(), key=lambda each: each.name)
    return b"".join(_source(each) for each in entries if each.name != "__pycache__")


def _cached(
    package: str, runs: Sequence[Run], settings: str, make: Callable[[], bytes], reuse: bool
) -> bytes:
    """A missing, damaged or unwritable entry costs time and nothing else."""
    key = hashlib.sha256((code_digest(package) + runs_digest(runs) + settings).encode())
    path = folder() / (key.hexdigest() + _SUFFIX)
    if reuse:
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
            if hashlib.sha256(data := stored[32:]).digest() == stored[:32]:
                path.touch()
                return data
    data = on_one_thread(make, ())
    with contextlib.suppress(OSError, StillhookError):
        write_atomically(path, hashlib.sha256(data).digest() + data)
        _prune()
    return data


def _prune() -> None:
    kept = 0
    for path in sorted(folder().glob("*" + _SUFFIX), key=lambda p: -p.stat().st_mtime):
        kept += path.stat().st_size
        if kept > MAX_CACHE_BYTES:
            path.unlink()
