"""How often the live page is updated, and what its questions cost a slow board."""

import json
import time
from urllib.parse import urlsplit

import numpy as np
from websockets.sync.client import connect
from websockets.typing import Origin

from benchmarks.closed_loop import built_table
from benchmarks.common import Results
from benchmarks.plain import make_config
from benchmarks.slow_board import GRID, play
from stillhook_tools.watching.demo import watched_tower

MOVING_S = 10


def measure() -> Results:
    results, began = Results(), time.monotonic()
    with watched_tower() as watch:
        results.add("from `demo --watch` to its page, s", time.monotonic() - began, 120)
        times = _frames_of_a_move(watch.url)
    results.add("updates a second during a move", (len(times) - 1) / np.ptp(times), least=10)
    results.add("longest time between two updates, ms", np.diff(times).max() * 1000)
    table = built_table(make_config(grid=GRID))
    for name, watched in (("watched", True), ("left alone", False)):
        late = play("move", [table], watched=watched)["overrun_us"] / 1000
        results.add(f"longest delay of a tick on a slow board that is {name}, ms", late)
    return results


def _frames_of_a_move(url: str) -> list[float]:
    """Hold the page's button, and note when each new frame of the moving crane arrives."""
    frames: dict[float, float] = {}
    origin, end = Origin(f"http://{urlsplit(url).netloc}"), time.monotonic() + MOVING_S
    with connect(url.replace("http", "ws", 1) + "live", origin=origin, proxy=None) as page:
        while time.monotonic() < end:
            if "sent" in (frame := json.loads(page.recv())):
                order = {"kind": "move", "degrees": 45, "radius_m": 25, "press": 1}
                page.send(json.dumps(order | {"seen": frame["sent"]}))
                if frame["status"]["state"] == "moving":
                    frames.setdefault(frame["sent"], time.monotonic())
    return list(frames.values())
