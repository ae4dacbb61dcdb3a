"""Reach MicroPython's prompt on a board, run code there through mpremote, and restart it."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import serial

from stillhook.errors import CraneError
from stillhook_edge import board
from stillhook_tools.client.crane import Crane
from stillhook_tools.client.link import DEFAULT_BAUD, close_port

RESTART_S = 15.0
MPREMOTE_TIMEOUT_S = 300
# Every release's start-up file says this.
OUR_START_UP = "`stillhook install` copies it"

_MARK_AS_PLANNED = f"""
import os
if "main.py" in os.listdir() and {board.FOLDER!r} in os.listdir():
    if {OUR_START_UP.encode()!r} in open("main.py", "rb").read(1000):
        open("{board.FOLDER}/{board.INSTALLED_MARK}", "w").close()
"""
_RESET = "import machine, time; time.sleep_ms(100); machine.reset()"


def reach(port: str) -> None:
    """A running controller frees the console only at rest, and restarts to drop its watchdog."""
    with Crane(port) as crane:
        crane.release_console()
    deadline = time.monotonic() + RESTART_S
    while time.monotonic() < deadline:
        with suppress(OSError):
            if _shows_prompt(port):
                return
        time.sleep(0.3)
    raise CraneError(
        "no_console",
        f"{port} shows no MicroPython prompt; use the board's USB port, with MicroPython on it",
    )


def restart(port: str) -> None:
    """From the prompt. The runtime is told, lest it take the restart for its watchdog's."""
    mpremote(port, "exec", _MARK_AS_PLANNED, "exec", "--no-follow", _RESET)


def mpremote(port: str, *steps: str, folder: Path | None = None) -> str:
    """What the steps print. The board must be at its prompt."""
    device = port if "://" in port or not Path(port).exists() else str(Path(port).absolute())
    command = [sys.executable, "-m", "mpremote", "connect", f"port:{device}", "resume", *steps]
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=MPREMOTE_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        problem = f"no end after {MPREMOTE_TIMEOUT_S} s"
    else:
        if not done.returncode:
            return done.stdout
        problem = (done.stdout + done.stderr).strip().rpartition("\n")[2]
    raise CraneError(
        "install_failed", f"mpremote failed ({problem}); the board may be stopped, so install again"
    )


def _shows_prompt(port: str) -> bool:
    console = serial.serial_for_url(port, DEFAULT_BAUD, timeout=1)
    try:
        console.write(b"\r\x03\x03\x02\r")
        return console.read_until(b">>> ").endswith(b">>> ")
    finally:
        close_port(console)
