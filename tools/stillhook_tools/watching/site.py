"""What the page draws that a board does not know: sizes, limits, zones, and a move's path."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from stillhook.config import Config
from stillhook.errors import StillhookError
from stillhook.run import TICK_S, slew_after
from stillhook.tables.reading import StoredTable
from stillhook_tools.board.limits import limit_settings
from stillhook_tools.client.reports import Report
from stillhook_tools.proving import certificate

PATH_POINTS = 60


class Site:
    """A table counts only while it is the board's. Without one, those beside `config` are tried."""

    def __init__(self, config: Config | None, table: str | Path | None) -> None:
        self._config, self._given = config, StoredTable(table) if table else None
        self._stored: StoredTable | None = None

    def describe(self, status: Report) -> Report:
        """Call this again whenever the board's table changes."""
        config, sha256 = self._config, status["table_sha256"]
        if config and config.crane.name != status["crane"]:
            raise StillhookError(
                f"{config.path} is for the crane {config.crane.name!r}, and this board is "
                f"{status['crane']!r}; give its own configuration"
            )
        self._stored = stored = self._table_with(sha256)
        try:
            proof = stored and certificate.of_table(stored)
        except StillhookError:
            proof = None
        table = {"file": stored and stored.path.name, "proof": proof and proof["verdict"]}
        return table | {"sizes": config and _sizes(config)}

    def preview(self, status: Report, degrees: float, radius_m: float | None) -> Report:
        """The tip's path as degrees and metres, and its time. Empty without the board's table."""
        stored, start, first = self._stored, status["slew_deg"], status.get("radius_m")
        if not stored or start is None:
            return {}
        rope_m = status["rope_m"] or (self._config and self._config.crane.rope_length_m)
        sheet, ends = stored.sheet_for(rope_m or None), stored.summary()["grid"]
        # A boom that has landed on an end of the grid may stand just beyond it.
        inside = min(max(start, ends["from_deg"]), ends["to_deg"])
        here, there = (
            math.radians(start if status.get("endless") else inside),
            math.radians(degrees),
        )
        radii: list[Any]
        if stored.trolley and first is not None and radius_m is not None:
            own = stored.summary()["trolley"]
            first = min(max(first, own["from_m"]), own["to_m"])
            slew, out = stored.both(stored.way(here, there), first, radius_m, sheet)
            radii = slew_after(out, first).tolist()
        else:
            slew = stored.commands(*stored.in_grid(here, there), sheet)
            radii = [first] * len(slew)
        path = list(zip(np.degrees(slew_after(slew, here)).tolist(), radii, strict=True))
        return {"path": path[:: max(len(path) // PATH_POINTS, 1)], "seconds": len(slew) * TICK_S}

    def _table_with(self, sha256: str | None) -> StoredTable | None:
        if self._given:
            return self._given if hashlib.sha256(self._given.data).hexdigest() == sha256 else None
        for path in sorted(self._config.folder.glob("*.msgpack")) if self._config else ():
            try:
                if hashlib.sha256(path.read_bytes()).hexdigest() == sha256:
                    return StoredTable(path)
            except (OSError, StillhookError):
                continue
        return None


def _sizes(config: Config) -> Report:
    board = limit_settings(config, has_sway_sensor=True, has_rope_sensor=True, needs_homing=False)
    ends = (math.degrees(board[f"travel_{end}_urad"] / 1e6) for end in ("min", "max"))
    radius, trolley = config.crane.tip_radius, config.trolley
    return {
        "radius_m": radius,
        "rope_m": config.crane.rope_length_m,
        "radii_m": [trolley.from_m, trolley.to_m] if trolley else [radius, radius],
        "grid_deg": [config.grid.from_deg, config.grid.to_deg],
        "travel_deg": [0, 360] if config.grid.endless else list(ends),
        "sway_rad": config.limits.sway_rad,
        "residual_rad": config.limits.residual_sway_rad,
        "zones": [zone.model_dump() for zone in config.controller.keep_out],
    }
