"""Lay out a board's folder, and run programs from `on_board` under MicroPython."""

import json
import subprocess
import tempfile
import textwrap
from pathlib import Path
from typing import Any

from stillhook.config import Config
from stillhook.config.controller import ControllerSection
from stillhook_tools.board.settings import board_settings
from stillhook_tools.virtual.interpreter import find_interpreter

PROGRAMS = "benchmarks.on_board"

# The wiring that `on_board.rig` answers to.
WIRING: dict[str, Any] = {
    "enable_pin": 2,
    "emergency_pin": 3,
    "link": {"uart": 0, "tx_pin": 0, "rx_pin": 1},
    "modbus": {
        "uart": 1,
        "tx_pin": 4,
        "rx_pin": 5,
        "reference_register": 1,
        "reference_per_rad_s": 1e5,
        "position_register": 6,
        "position_per_rad": 1e6,
        "status_register": 4,
        "fault_mask": 8,
    },
    "sway_sensor": {
        "radial_pin": 26,
        "tangential_pin": 27,
        "radial_span_rad": 0.65535,
        "tangential_span_rad": 0.65535,
    },
}


STATIONS: dict[str, Any] = {
    "stick": {"stick_pin": 28, "dead_man_pin": 6},
    "panel": {
        "targets": [{"button_pin": 7, "to_deg": 25}, {"button_pin": 8, "to_deg": -20}],
        "reset_pin": 9,
        "ready_pin": 10,
        "moving_pin": 11,
        "at_target_pin": 14,
        "fault_pin": 15,
    },
    "plc": {"uart": 2, "tx_pin": 12, "rx_pin": 13},
}
CORRECTIONS = {"correct_slew": True, "correct_sway": True, "acceleration_rad_s2": 0.22}
FAST_BUS: dict[str, Any] = {"baud": 115_200, "reply_delay_s": 0.001}
# The trolley's drive is unit 2 on the slew's line, and counts as the board does.
ON_ONE_BUS: dict[str, Any] = {
    "modbus": WIRING["modbus"] | FAST_BUS,
    "trolley": {
        "acceleration_m_s2": 0.22,
        "modbus": {key: value for key, value in WIRING["modbus"].items() if "_rad" not in key}
        | FAST_BUS
        | {"unit": 2, "reference_per_m_s": 1e4, "position_per_m": 1e5},
    },
}


def wired(config: Config, **changes: Any) -> Config:
    return config.model_copy(update={"controller": ControllerSection(**{**WIRING, **changes})})


def board_folder(folder: Path, config: Config) -> str:
    folder.mkdir(exist_ok=True)
    (folder / "settings.json").write_text(json.dumps(board_settings(config)))
    return str(folder)


def run_on_board(program: str, heap_kib: int | None = None, timeout: float = 200) -> str:
    """What a program prints, with the runtime compiled as `install` compiles it."""
    interpreter = find_interpreter()
    if interpreter.name != "MicroPython":
        raise RuntimeError("this needs MicroPython: put `micropython` on PATH")
    with tempfile.TemporaryDirectory() as folder:
        command = interpreter.prepare(textwrap.dedent(program), Path(folder), heap_kib, [PROGRAMS])
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=timeout)
    # The packaged interpreter exits with 0 even after an exception.
    if done.returncode or "Traceback" in done.stdout + done.stderr:
        raise RuntimeError(done.stdout[-3000:] + done.stderr[-3000:])
    return done.stdout
