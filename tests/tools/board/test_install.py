"""Install through mpremote onto a MicroPython console in a board's heap, and use it."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import threading
import tty
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.board import WIRING
from stillhook.errors import CraneError
from stillhook.tables.counts import Scale
from stillhook.tables.writing import pack_table
from stillhook_tools import Crane
from stillhook_tools.board.compiling import sources
from stillhook_tools.virtual.interpreter import UNIX_HEAP_KIB, find_interpreter
from tests.support import (
    FIXTURES,
    PWM_WIRING,
    make_config,
    plain_sheet,
    plain_table,
    wait_until,
    write_config,
)

KEY = bytes(range(32))
EVERY_DEVICE = {
    **WIRING,
    "modbus": {key: value for key, value in WIRING["modbus"].items() if "position" not in key},
    "encoder": PWM_WIRING["encoder"],
    "rope_sensor": {"rope_pin": 28, "lowest_m": 0.0, "highest_m": 3.0},
}


@pytest.fixture
def board(tmp_path):
    """A folder as its file system, a pty as its console, and a restart that runs main.py."""
    root = tmp_path / "board"
    root.mkdir()
    console, port = os.openpty()
    tty.setraw(port)
    done = threading.Event()
    heap = ["-X", f"heapsize={UNIX_HEAP_KIB}K"]
    boot = ["-i", "-c", "import os\nif 'main.py' in os.listdir(): exec(open('main.py').read())"]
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


def megabyte_table():
    """Sixteen sheets, whose short moves end in a long ripple that goes nowhere."""
    config = make_config(grid={"step_deg": 5})
    sheet, ripple = plain_sheet(config), np.tile([1, -1], 8000)
    profiles = [np.append(p, ripple) if i < 4 else p for i, p in enumerate(sheet.profiles)]
    return pack_table(
        config, Scale.of(config.limits, 1), [replace(sheet, profiles=profiles)] * 16, {}
    )


def test_install_flash_a_megabyte_and_upgrade(board, cli, tmp_path):
    root, port = board
    (root / "main.py").write_text("print('an earlier program')")
    config = write_config(tmp_path, controller=PWM_WIRING)
    (tmp_path / "key").write_text(KEY.hex() + "\n", encoding="utf-16")
    large, small = megabyte_table(), plain_table()
    assert len(large) > 1_000_000

    cli("install", config, "--port", port, "--key-file", tmp_path / "key")
    assert "an earlier program" in (root / "main.before-stillhook").read_text()
    with Crane(port) as crane:
        assert (crane.status()["state"], crane.status()["slew_deg"]) == ("no_table", None)
        for data in (small, large):
            (tmp_path / "table").write_bytes(data)
            crane.flash(tmp_path / "table", key=KEY)
        assert crane.home(0.1)["slew_deg"] == pytest.approx(5.73, abs=0.01)
        # These pins never count, so the real start-up code must end the move in a fault.
        with pytest.raises(CraneError, match=r"following_error|late_tick"):
            crane.move(-0.5, rope_m=1.0)
        crane.reset()

    write_config(tmp_path, controller=EVERY_DEVICE)
    cli("install", config, "--port", port)
    with Crane(port) as crane:
        crane.rollback()
        status = crane.flash(tmp_path / "table", key=KEY)
    assert (status["state"], status["signed_only"]) == ("idle", True)
    assert status["table_sha256"] == hashlib.sha256(large).hexdigest()
    assert status["previous_sha256"] == hashlib.sha256(small).hexdigest()
    assert not (root / "stillhook" / "last_error.txt").exists()


def restart(root):
    (root / "restart").touch()
    wait_until(lambda: not (root / "restart").exists())


def test_upgrading_the_first_release_removes_its_runtime_and_keeps_the_rest(board, cli, tmp_path):
    root, port = board
    shutil.copytree(FIXTURES / "installed-1", root, dirs_exist_ok=True)
    shutil.copytree(FIXTURES / "board-1", root / "stillhook")
    (root / "stillhook_edge_notes.txt").write_text("the site's own")
    restart(root)
    with Crane(port) as crane:
        before = crane.status()

    cli("install", write_config(tmp_path, controller=WIRING), "--port", port)
    with Crane(port) as crane:
        after = crane.status()
    assert {path.name for path in root.iterdir()} == {
        *("main.py", "stillhook", "stillhook_edge", "stillhook_shared", "stillhook_edge_notes.txt")
    }
    assert after["state"] == "idle"
    for key in ("crane", "table_sha256", "previous_sha256", "signed_only"):
        assert after[key] == before[key]
        assert after[key]
    for name in ("key", "slots", "table_a", "table_b"):
        kept = FIXTURES / "board-1" / name
        assert (root / "stillhook" / name).read_bytes() == kept.read_bytes()
    old, new = (
        json.loads((folder / "settings.json").read_text())
        for folder in (FIXTURES / "board-1", root / "stillhook")
    )
    assert new.pop("modbus").items() >= old.pop("modbus").items()
    assert new.items() >= old.items()


def test_a_traceback_from_the_board_names_a_real_file_and_line(board, cli, tmp_path):
    root, port = board
    cli("install", write_config(tmp_path, controller=PWM_WIRING), "--port", port)
    with Crane(port) as crane:
        assert crane.status()["fault"] is None
        (root / "sabotage").touch()
        wait_until(lambda: crane.status()["fault"] == "exception")
    report = (root / "stillhook" / "last_error.txt").read_text()
    *_, (file, line) = re.findall(r'File "(stillhook_edge/.*)", line (\d+)', report)
    assert "watchdog.feed()" in sources()[file].read_text().splitlines()[int(line) - 1]
