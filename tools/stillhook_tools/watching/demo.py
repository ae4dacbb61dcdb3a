"""A simulated tower crane with a trolley, behind the live page."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import stillhook
from stillhook.parallel.workers import Progress, quiet
from stillhook_tools.board.limits import with_corrections
from stillhook_tools.client.crane import Crane
from stillhook_tools.virtual.crane import VirtualCrane
from stillhook_tools.watching.server import Watch

TOWER = """
[crane]
name = "simulated tower"
rope_length_m = 20.0
tip_radius_m = 35.0
[recordings]
files = ["recordings/*.csv"]
[limits]
speed_rad_s = 0.07
acceleration_rad_s2 = 0.012
sway_rad = 0.05
residual_sway_rad = 0.004
[grid]
from_deg = -60
to_deg = 60
step_deg = 10
[trolley]
from_m = 10.0
to_m = 35.0
step_m = 5.0
speed_m_s = 1.0
acceleration_m_s2 = 0.25
[[controller.keep_out]]
name = "site office"
from_deg = -60
to_deg = -45
from_m = 27
to_m = 35
[simulation]
drive_lag_s = 0.3
"""


@contextmanager
def watched_tower(progress: Progress = quiet) -> Iterator[Watch]:
    """Commission the tower, and serve a page that controls it."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "crane.toml").write_text(TOWER, encoding="utf-8")
        config = with_corrections(stillhook.load_config(folder))
        stillhook.simulate(config, runs=3)
        stillhook.build(config, folder / "table.msgpack", progress=progress)
        with VirtualCrane(config, folder / "port") as virtual:

            def shape(on: bool) -> None:
                virtual.switches = set() if on else {"unshaped"}

            with Crane(virtual.link) as crane:
                crane.flash(folder / "table.msgpack", progress=progress)
            with Watch(virtual.link, config=config, control=True, shape=shape) as watch:
                yield watch
