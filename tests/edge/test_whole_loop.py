"""No motion allocates, in the loop as `main.py` starts it, for each kind of wiring and source."""

import ast
import os
import subprocess
from pathlib import Path

import pytest

from benchmarks.board import PROGRAMS, WIRING, board_folder, wired
from stillhook_shared.protocol import LINK, PANEL, PLC, STICK
from stillhook_tools.board.settings import board_settings
from stillhook_tools.virtual.interpreter import find_interpreter
from tests.edge.wirings import (
    BEHIND_PLC,
    BRAKE_PINS,
    FULL,
    ON_A_SITE,
    PENDANT,
    PWM,
    TWO_AXES,
    WORDS,
)
from tests.support import small_with_trolley

BOARDS = {
    "modbus, full, on a site": (FULL | ON_A_SITE, False, {LINK, PLC, PANEL, STICK}),
    "pwm, brake, endless": (PWM | PENDANT | {"brake": BRAKE_PINS}, False, {LINK, STICK}),
    "two axes, full": (TWO_AXES, False, {LINK, PLC, PANEL, STICK}),
    "behind a plc": (BEHIND_PLC, False, {LINK, PLC}),
    "modbus, full": (FULL, False, {LINK, PLC, PANEL, STICK}),
    "modbus with control words": ({"modbus": WIRING["modbus"] | WORDS}, False, {LINK}),
    "modbus, unsigned": (
        {"modbus": WIRING["modbus"] | WORDS | {"forward_word": 1, "reverse_word": 2}},
        False,
        {LINK},
    ),
    "pwm, interrupts, pendant": (PWM | PENDANT, False, {LINK, STICK}),
    "pwm, counter": (PWM | {"sway_sensor": None}, True, {LINK}),
}


@pytest.mark.parametrize("name", BOARDS)
def test_no_motion_allocates(tmp_path, small, name):
    keys, counts_in_hardware, sources = BOARDS[name]
    crane, table = small_with_trolley() if "trolley" in keys else small
    config = wired(crane, **keys)
    if "endless" in name:
        grid = config.grid.model_copy(update={"endless": True})
        config = config.model_copy(update={"grid": grid})
    folder, console = Path(board_folder(tmp_path / "board", config)), tmp_path / "console"
    (folder / "table_a").write_bytes(table)
    (folder / "slots").write_text("a-")
    os.mkfifo(console)
    program = (Path(__file__).parent / "programs" / "whole_loop.py").read_text()
    program += f"\nrun(*{(str(folder), str(console), board_settings(config), counts_in_hardware)})"
    command = find_interpreter().prepare(program, tmp_path, None, [PROGRAMS])
    with open(console, "r+b", 0) as stdin:
        done = subprocess.run(command, cwd=tmp_path, stdin=stdin, capture_output=True, timeout=60)

    error = folder / "last_error.txt"
    assert not error.exists(), error.read_text()
    assert (folder / "result").exists(), done.stdout[-2000:] + done.stderr[-2000:]
    owners, locked_ticks = ast.literal_eval((folder / "result").read_text())
    assert set(owners) == sources, owners
    assert locked_ticks > 25 * len(owners)
    assert config.crane.name.encode() in done.stdout
