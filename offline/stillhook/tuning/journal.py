"""Finished tasks on disk, a line each, so that an interrupted search resumes."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from stillhook import cache
from stillhook.errors import StillhookError
from stillhook.parallel.workers import Workers

Rows = list[dict[str, Any]]


class Journal:
    """Rows of results under the digest of all that they depend on, the code included."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: dict[str, Rows] = {}
        self._code = [cache.code_digest(part) for part in ("tuning", "paper", "world", "tables")]
        self._append("")
        for line in path.read_bytes().splitlines():
            with contextlib.suppress(ValueError):
                digest, key, text = line.decode().split(" ", 2)
                if digest == _sha256((key + text).encode()):
                    self._rows[key] = json.loads(text)

    def key(self, *inputs: object) -> str:
        return _sha256(json.dumps([self._code, inputs]).encode())

    def __contains__(self, key: str) -> bool:
        return key in self._rows

    def __getitem__(self, key: str) -> Rows:
        return self._rows[key]

    def work(
        self,
        workers: Workers,
        stage: str,
        function: Callable[..., Rows],
        tasks: Mapping[str, tuple[Any, ...]],
    ) -> None:
        """Do the tasks, and write down each result under its key as it comes."""
        results = workers.map(stage, function, list(tasks.values()))
        for key, rows in zip(tasks, results, strict=True):
            text = json.dumps(rows)
            # The line end comes first, so that a record never continues a torn one.
            self._append(f"\n{_sha256((key + text).encode())} {key} {text}")
            self._rows[key] = rows

    def _append(self, text: str) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as cause:
            raise StillhookError(
                f"cannot write {self._path}: {cause.strerror}; free space or choose another place"
            ) from cause


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
