"""Put the runtime and its settings on a board that suits them, and see it start."""

import json
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from stillhook.config import Config
from stillhook.errors import CraneError
from stillhook.tables.counts import MICRO
from stillhook_edge import board
from stillhook_tools.board import console, suitability
from stillhook_tools.board.compiling import compile_into, source_path
from stillhook_tools.board.folding import BOARD_PACKAGES
from stillhook_tools.board.probe import Board, probe
from stillhook_tools.board.settings import board_settings, correction_notes
from stillhook_tools.board.start_up import LAST_ERROR, await_runtime
from stillhook_tools.client.reports import Report

# The first release installed the runtime as a few files whose names begin so.
JOINED_RUNTIME = "stillhook_runtime"
EARLIER_ERROR = "earlier_error.txt"

# The start-up file goes first and comes back last, so a board never runs half an installation.
_PREPARE = f"""
import os
if "main.py" in os.listdir():
    ours = {console.OUR_START_UP.encode()!r} in open("main.py", "rb").read(1000)
    os.rename("main.py", "main.new" if ours else "main.before-stillhook")
def remove(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            remove(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
for name in os.listdir():
    if name in {BOARD_PACKAGES!r} or name.startswith({JOINED_RUNTIME!r}) and name.endswith(".mpy"):
        remove(name)
if {board.FOLDER!r} not in os.listdir():
    os.mkdir({board.FOLDER!r})
if "key.new" in os.listdir({board.FOLDER!r}):
    os.remove("{board.FOLDER}/key.new")
"""
_FINISH = f"""
import os
if "key.new" in os.listdir({board.FOLDER!r}):
    os.rename("{board.FOLDER}/key.new", "{board.FOLDER}/key")
if {board.CONSOLE_MARK!r} in os.listdir({board.FOLDER!r}):
    os.remove("{board.FOLDER}/{board.CONSOLE_MARK}")
if {LAST_ERROR!r} in os.listdir({board.FOLDER!r}):
    os.rename("{board.FOLDER}/{LAST_ERROR}", "{board.FOLDER}/{EARLIER_ERROR}")
os.rename("main.new", "main.py")
"""


@dataclass(frozen=True)
class Installation:
    """The board that was found, notes on its wiring, and the new runtime's status."""

    board: Board
    notes: tuple[str, ...]
    status: Report


def install(config: Config, port: str, *, key: bytes | None = None) -> Installation:
    """Install or upgrade over the USB console. Tables stay, and the key unless one is given.

    Raises CraneError: `unsuitable_board` before anything is changed, or `start_failed` after.
    """
    settings = board_settings(config)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trolley = "trolley" in settings or "radius_sensor" in settings
        compile_into(folder, trolley=trolley, behind_plc="behind_plc" in settings)
        (folder / board.FOLDER).mkdir()
        (folder / board.FOLDER / "settings.json").write_text(json.dumps(settings))
        if key:
            (folder / board.FOLDER / "key.new").write_bytes(key)
        shutil.copyfile(source_path("stillhook_edge.main"), folder / "main.new")
        console.reach(port)
        axes = [settings, *filter(None, [settings.get("trolley")])]
        found = _suitable_board(config, port, *(axis["speed_urad_s"] / MICRO for axis in axes))
        copy = ["fs", "cp", "-r", *sorted(path.name for path in folder.iterdir()), ":.", "+"]
        console.mpremote(port, "exec", _PREPARE, *copy, "exec", _FINISH, folder=folder)
    console.restart(port)
    notes = (*suitability.notes(found, config.controller), *correction_notes(config))
    return Installation(found, notes, await_runtime(port))


def _suitable_board(config: Config, port: str, *speeds: float) -> Board:
    """Any other board is restarted into the program that it had."""
    try:
        found = probe(port)
        if problems := list(suitability.problems(found, config.controller, *speeds)):
            heading = f"{config.path} does not suit this board ({found}), which is unchanged:"
            raise CraneError("unsuitable_board", "\n  ".join([heading, *problems]))
    except BaseException as refusal:
        try:
            console.restart(port)
        except CraneError:
            raise CraneError(
                "install_failed", f"{refusal}\nthe board could not be restarted; reset it"
            ) from None
        raise
    return found
