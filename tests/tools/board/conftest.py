"""A MicroPython console in a board's heap."""

import os
import subprocess
import threading
import tty
from pathlib import Path

import pytest

from stillhook_tools.virtual.interpreter import UNIX_HEAP_KIB, find_interpreter

BOOT = """
import os
for name in ("boot.py", "main.py"):
    if name in os.listdir():
        exec(open(name).read())
"""


@pytest.fixture
def board(tmp_path):
    """A folder as its file system, a pty as its console, and a restart that runs BOOT."""
    root = tmp_path / "board"
    root.mkdir()
    console, port = os.openpty()
    tty.setraw(port)
    done = threading.Event()
    heap = ["-X", f"heapsize={UNIX_HEAP_KIB}K"]
    boot = ["-i", "-c", BOOT]
    environment = {**os.environ, "MICROPYPATH": f":{Path(__file__).parent / 'programs'}"}

    def power():
        while not done.is_set():
            (root / "restart").unlink(missing_ok=True)
            streams = {"stdin": console, "stdout": console, "stderr": console}
            command = [*find_interpreter().command, *heap, *boot]
            with subprocess.Popen(command, cwd=root, env=environment, **streams) as process:
                while not done.wait(0.02) and not (root / "restart").exists():
                    if process.poll() is not None:
                        break
                process.kill()

    thread = threading.Thread(target=power)
    thread.start()
    yield root, os.ttyname(port)
    done.set()
    thread.join()
    os.close(console)
    os.close(port)
