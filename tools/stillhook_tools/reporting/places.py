"""Play a table's moves of slew and trolley on its stored models."""

import math
from dataclasses import dataclass

import numpy as np

from stillhook.run import Run, slew_before
from stillhook.tables.counts import MICRO
from stillhook.tables.place_verification import Figures, Player
from stillhook.tables.reading import StoredTable
from stillhook.world.spread.following import trolley_sway
from stillhook_shared.places import UNIT_M

# The shares of each axis's range that the moves in the report's table cover.
SHARES = ((0.1, 0.1), (0.5, 0.4), (1.0, -0.8), (0.2, 0.8), (0.0, 1.0), (1.0, 1.0))
# The verdict also rests on this many seeded moves, however many sheets share them.
SEEDED = 150


@dataclass(frozen=True)
class Places:
    """`rows` are for one sheet, and `worst` is over all. `run` is the second row's move."""

    rows: list[Figures]
    worst: Figures
    played: int
    run: Run


def survey_places(stored: StoredTable, shown: int) -> Places | None:
    if not stored.trolley:
        return None
    tables = stored.table, stored.trolley.table
    spans = np.array([table.to_urad - table.from_urad for table in tables])
    random, count = np.random.default_rng(0), len(stored.table.sheets)
    rows, played = [], []
    for index in range(count):
        player = Player(tables, stored.two_axes(index), index)
        seeded = random.uniform((0, -1), 1, (math.ceil(SEEDED / count), 2))
        for number, shares in enumerate([*SHARES, *seeded]):
            slew, way = (spans * shares).astype(int).tolist()
            played.append(player.measure((slew, way)))
            if index == shown and number < len(SHARES):
                rows.append(played[-1] | {"slew_rad": slew / MICRO, "way_m": UNIT_M * way / MICRO})
    worst = {name: max(each[name] for each in played) for name in played[0]}
    return Places(rows, worst, len(played), _predicted(stored, shown, rows[1]))


def _predicted(stored: StoredTable, sheet: int, row: Figures) -> Run:
    """It ends at the outer radius."""
    assert stored.trolley
    crane, outer = stored.two_axes(sheet), UNIT_M * stored.trolley.table.to_urad / MICRO
    model, start = crane.slew.model.with_rope(crane.slew.nominal), outer - row["way_m"]
    commands = stored.both(row["slew_rad"], start, outer, sheet)
    velocity, trolley = np.pad(commands, ((0, 0), (1, crane.slew.after_ticks)))
    radial, tangential, slew = model.respond(velocity)
    radius = start + slew_before(trolley) * crane.trolley.drive.gain
    sent = stored.both_sent(np.array([velocity, trolley]))
    logged = Run("table", sent[0], radial, tangential, slew, trolley=sent[1], radius=radius)
    added = trolley_sway(model, crane.trolley, outer, logged)
    return Run(
        "table",
        velocity,
        radial + added.real,
        tangential + added.imag,
        slew,
        trolley=trolley,
        radius=radius,
    )
