"""Put the runtime and a board's settings on it, through mpy-cross and mpremote."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import serial

from stillhook.config import Config
from stillhook.errors import CraneError
from stillhook_edge import board
from stillhook_tools.board.compiling import BOARD_PACKAGES, compile_into, source_path
from stillhook_tools.board.settings import board_settings
from stillhook_tools.client.crane import Crane

RESTART_S = 15.0
MPREMOTE_TIMEOUT_S = 300
MPY_VERSION = 6
# Every release's start-up file says this.
OUR_START_UP = "`stillhook install` copies it"
# The first release installed the runtime as a few files whose names begin so.
JOINED_RUNTIME = "stillhook_runtime"

# The start-up file goes first and comes back last, so a board never runs half an installation.
_PREPARE = f"""
import os, sys
assert sys.implementation._mpy & 255 == {MPY_VERSION}, "this needs MicroPython 1.23 or newer"
if "main.py" in os.listdir():
    ours = {OUR_START_UP!r} in open("main.py").read(1000)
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
open("{board.FOLDER}/{board.INSTALLED_MARK}", "w").close()
os.rename("main.new", "main.py")
"""


def install(config: Config, port: str, *, key: bytes | None = None) -> None:
    """Install or upgrade over the USB console. Tables stay, and the key unless one is given."""
    settings = board_settings(config)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compile_into(folder)
        (folder / board.FOLDER).mkdir()
        (folder / board.FOLDER / "settings.json").write_text(json.dumps(settings))
        if key:
            (folder / board.FOLDER / "key.new").write_bytes(key)
        shutil.copyfile(source_path("stillhook_edge.main"), folder / "main.new")
        _reach_console(port)
        copy = ["fs", "cp", "-r", *sorted(path.name for path in folder.iterdir()), ":.", "+"]
        _mpremote(port, folder, ["exec", _PREPARE, *copy, "exec", _FINISH])
        restart = "import machine, time; time.sleep_ms(100); machine.reset()"
        _mpremote(port, folder, ["exec", "--no-follow", restart])


def _reach_console(port: str) -> None:
    """A running controller frees the console only at rest, and restarts to drop its watchdog."""
    with Crane(port) as crane:
        crane.release_console()
    deadline = time.monotonic() + RESTART_S
    while time.monotonic() < deadline:
        with suppress(OSError), serial.serial_for_url(port, 115200, timeout=1) as console:
            console.write(b"\r\x03\x03\x02\r")
            if console.read_until(b">>> ").endswith(b">>> "):
                return
        time.sleep(0.3)
    raise CraneError(
        "no_console",
        f"{port} shows no MicroPython prompt; use the board's USB port, with MicroPython on it",
    )


def _mpremote(port: str, folder: Path, steps: list[str]) -> None:
    device = port if "://" in port or not Path(port).exists() else str(Path(port).absolute())
    command = [sys.executable, "-m", "mpremote", "connect", f"port:{device}", "resume", *steps]
    try:
        done = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, timeout=MPREMOTE_TIMEOUT_S
        )
        problem = (done.stdout + done.stderr).strip().splitlines()[-1:] if done.returncode else None
    except subprocess.TimeoutExpired:
        problem = [f"no end after {MPREMOTE_TIMEOUT_S} s"]
    if problem is not None:
        raise CraneError(
            "install_failed",
            f"mpremote failed ({' '.join(problem)}); the board stays stopped, so install again",
        )
