"""Compile the board's modules with mpy-cross, one by one and with their line numbers."""

import ast
import importlib.util
import subprocess
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from stillhook.errors import StillhookError
from stillhook_tools.board.folding import BOARD_PACKAGES, folded
from stillhook_tools.board.short_names import short_names, shortened

# Types for the workstation, and the start-up file, which goes to the board's root as text.
_NOT_IMPORTED = ("hints.py", "main.py")
_OF_A_TROLLEY = ("stillhook_edge/trolley/", "stillhook_shared/places", "stillhook_shared/reach")
_BEHIND_PLC = ("stillhook_edge/behind_plc/",)


def source_path(module: str) -> Path:
    spec = importlib.util.find_spec(module)
    if spec is None or spec.origin is None:
        raise StillhookError(f"{module} is missing; reinstall stillhook")
    return Path(spec.origin)


def sources(names: Iterable[str] = BOARD_PACKAGES) -> dict[str, Path]:
    """The source files of these modules and packages, under their paths on a board."""
    found = {}
    for name in names:
        path, place = source_path(name), name.replace(".", "/")
        if path.name != "__init__.py":
            found[f"{place}.py"] = path
            continue
        for file in sorted(path.parent.rglob("*.py")):
            if file.name not in _NOT_IMPORTED and not _only_marks_a_package(file):
                found[f"{place}/{file.relative_to(path.parent).as_posix()}"] = file
    return found


def _only_marks_a_package(file: Path) -> bool:
    """MicroPython needs no such file, and each file fills a whole block of a board's flash."""
    return file.name == "__init__.py" and all(
        isinstance(statement, ast.Expr) for statement in ast.parse(file.read_bytes()).body
    )


def as_compiled(source: str, module: str = "") -> str:
    """The source of a module of the runtime, or of a program beside it, for the compiler."""
    return shortened(folded(source, module), _short_names(), module.startswith(BOARD_PACKAGES))


def _module(place: str) -> str:
    return place.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@cache
def _short_names() -> dict[str, str]:
    return short_names({_module(place): path for place, path in sources().items()})


def compile_into(
    folder: Path,
    names: Iterable[str] = BOARD_PACKAGES,
    trolley: bool = True,
    behind_plc: bool = True,
) -> None:
    """Write an `.mpy` file for each module. A traceback names it by its path in `folder`.

    Without `trolley`, the modules that only a trolley or a radius sensor needs are left out, and
    likewise without `behind_plc`.
    """
    import mpy_cross

    for place, source in sources(names).items():
        if place.startswith(_OF_A_TROLLEY * (not trolley) + _BEHIND_PLC * (not behind_plc)):
            continue
        target = (folder / place).with_suffix(".mpy")
        target.parent.mkdir(parents=True, exist_ok=True)
        text = as_compiled(source.read_text(encoding="utf-8"), _module(place))
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        process = mpy_cross.run("-s", place, "-o", str(target), "-", **pipes)
        if (complaint := process.communicate(text)[1]) or process.returncode:
            raise StillhookError(f"mpy-cross failed on {place}: {complaint}; reinstall stillhook")
