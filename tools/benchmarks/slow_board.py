"""The runtime on a Pico's clock, taken as 100 times slower than the unix port: estimates."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from benchmarks.board import (
    CORRECTIONS,
    ON_ONE_BUS,
    STATIONS,
    WIRING,
    board_folder,
    run_on_board,
    wired,
)
from benchmarks.closed_loop import built_table
from benchmarks.common import ROOT, Results
from benchmarks.plain import make_config, plain_table
from stillhook.tables.writing import seal
from stillhook_shared.table import MAX_SHEETS

RELEASED = ROOT / "tests" / "fixtures" / "installed-1"
GRID = {"from_deg": -90, "to_deg": 90, "step_deg": 5}
HEAP_KIB, ROUNDS, FLASHES = 480, 7, 12


def many_sheets(table: bytes, count: int) -> bytes:
    content = msgpack.unpackb(table)
    if "trolley" in content:
        content["trolley"], content["reach"] = (
            many_sheets(content["trolley"], count),
            content["reach"] * count,
        )
    return seal(content | {"sheets": content["sheets"] * count})


def play(
    scene: str, stored: list[bytes], table: bytes = b"", repeats: int = ROUNDS, **changes: Any
) -> dict[str, int]:
    """`stored` tables are on the board at power-up; `table` is the one to flash."""
    keys, files = changes.pop("keys", {}), changes.pop("files", {})
    setup = {"scene": scene, "released": False, "usb": True, "watched": False, "swings": bool(keys)}
    setup |= {"baud": 115_200, "reply_us": 1000} | changes
    modbus = {**WIRING["modbus"], "baud": setup["baud"], "rope_register": 9, "rope_per_m": 1000}
    crane = make_config(trolley={}) if "trolley" in keys else make_config(grid=GRID)
    config, rounds = wired(crane, **{"modbus": modbus} | keys), []
    with tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as name:
        path, folder = Path(name) / "setup", Path(name) / "board"
        (Path(name) / "table").write_bytes(table)
        program = f"""
            import sys
            sys.path.append({str(RELEASED)!r})
            from benchmarks.on_board.slow_clock import play_round
            play_round({str(path)!r})
        """
        for number in range(repeats):
            shutil.rmtree(folder, ignore_errors=True)
            board_folder(folder, config)
            for slot, data in zip("ab", stored, strict=False):
                (folder / f"table_{slot}").write_bytes(data)
                (folder / "slots").write_text("ab"[: len(stored)])
            for file, data in files.items():
                (folder / file).write_bytes(data)
            path.write_text(
                json.dumps(
                    setup | {"folder": str(folder), "table": f"{name}/table", "replays": number > 0}
                )
            )
            figures = dict(json.loads(run_on_board(program, HEAP_KIB, timeout=60)))
            rounds.append(np.fromfile(f"{path}.steps", "<i4").reshape(-1, 2).T)
    kinds, left = rounds[0][0] & 3, rounds[0][1]
    least = np.min(rounds, axis=0)[0] >> 2
    figures["overrun_us"] = int((least - left)[kinds == 1].max(initial=0))
    worst = (int(least[kinds == kind].max(initial=0)) for kind in (0, 1, 3))
    return figures | dict(zip(("tick_us", "slice_us", "collect_us"), worst, strict=True))


def two_axes() -> Results:
    table, results = built_table(make_config(trolley={})), Results()
    scene = play("to_places", [table], watched=True, keys=ON_ONE_BUS | CORRECTIONS, tick_us=18_000)
    results.add("worst tick, ms", scene["tick_us"] / 1000, 18)
    results.add(
        "worst slice between ticks, which prepares a move at rest, ms", scene["slice_us"] / 1000
    )
    return results


def measure() -> Results:
    table, results = built_table(make_config(grid=GRID)), Results()
    by_pair, large = plain_table("pair", grid=GRID), many_sheets(table, MAX_SHEETS)
    slow_bus: dict[str, Any] = {"baud": 19_200, "reply_us": 10_000}
    motions = [
        play("record", [], watched=True),
        play("record", [], watched=True, usb=False, **slow_bus),
        play("move", [large], watched=True),
        play("move", [large], watched=True, keys=CORRECTIONS),
        play("move", [by_pair], watched=True, usb=False, **slow_bus),
    ]
    by_hand = play("by_hand", [large], watched=True, keys=STATIONS | CORRECTIONS)
    boot = play("boot", [large, large], watched=True)
    flashes = [play("flash", [], table, usb=usb) for usb in (True, False)]
    every = [*motions, by_hand, boot, *flashes]

    def worst(figure: str, scenes: list[dict[str, int]] = every) -> float:
        return max(scene[figure] for scene in scenes)

    results.add("worst tick, ms", worst("tick_us") / 1000, 8)
    results.add("worst slice between ticks, ms", worst("slice_us") / 1000, 8)
    results.add("worst overrun of a deadline by other work, ms", worst("overrun_us") / 1000)
    results.add(
        "longest wait of the drive's status at 19200 baud, ms", worst("gap_4_us") / 1000, 500
    )
    results.add("longest wait of a PLC for its answer, ms", by_hand["plc_us"] / 1000, 60)
    results.add("from its bit to the start of its move, s", by_hand["started_us"] / 1e6, 0.5)
    results.add("longest wait of the link meanwhile, ms", by_hand["link_us"] / 1000)
    results.add("first answer after power-up, s", boot["answered_us"] / 1e6, 2)
    results.add(
        f"two tables of 64 sheets, {len(large) // 1024} KiB each, checked, s",
        boot["checked_us"] / 1e6,
    )
    results.add("longest wait of the watchdog, ms", worst("unfed_us") / 1000, 100)
    results.add("a collection of garbage at rest, ms", worst("collect_us") / 1000)
    for line, usb in (("USB", True), ("UART", False)):
        # Each is the best of several, in turn, since the workstation's speed varies.
        tries = [
            [
                play("flash", [], table, 1, usb=usb, released=old)["flashed_us"]
                for old in (False, True)
            ]
            for _ in range(FLASHES)
        ]
        ours, theirs = np.min(tries, axis=0).tolist()
        results.add(f"flashing {len(table) / 1000:.0f} kB by {line}, s", ours / 1e6)
        results.add("the first release's time over that", theirs / ours, least=2 * usb)
    return results
