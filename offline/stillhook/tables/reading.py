"""Read a table through the controller's own code, so that both see the same commands."""

import hashlib
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgpack
import numpy as np

from stillhook.errors import TableError
from stillhook.files import read_bytes, refuse_overwrite, write_columns
from stillhook.run import POSITION_OF, TICK_S, Array, slew_before
from stillhook.tables.counts import MICRO, micro
from stillhook.tables.mixing import BothMixer
from stillhook.tables.units import millimetres, sign_of
from stillhook_shared.blend import Blend
from stillhook_shared.curve import TOP, Output
from stillhook_shared.places import UNIT_M, check_trolley, read_trolley
from stillhook_shared.refusal import Refusal
from stillhook_shared.table import Sheet, Table, finish
from stillhook_shared.table.integrity import check_digest, check_profiles
from stillhook_shared.table.lookup import sheet_for
from stillhook_shared.turning import way_round

if TYPE_CHECKING:
    from stillhook.world.spread.envelope import Envelope
    from stillhook.world.spread.two_axes import TwoAxes

MAX_TABLE_BYTES = 64 * 2**20
_SAME_PLACE_URAD = 2


class StoredTable:
    """A table file, checked whole. `trolley` is the table of its trolley, if it has one."""

    def __init__(self, path: str | Path, data: bytes | None = None) -> None:
        self.path = Path(path)
        self.data = data or read_bytes(self.path, MAX_TABLE_BYTES, TableError)
        with self._explained():
            file = io.BytesIO(self.data)
            finish(check_digest(file))
            self.table = Table(file)
            finish(check_profiles(self.table))
            finish(read_trolley(self.table))
            finish(check_trolley(self.table))
        at, size = self.table.parts.get("trolley", (0, 0)) if data is None else (0, 0)
        self.trolley = StoredTable(path, self.data[at : at + size]) if size else None

    def both(self, way: float, start_m: float, target_m: float, sheet: int = 0) -> Array:
        """The rows of slew and trolley in rad/s and m/s, for a way in rad and two radii."""
        if not self.trolley:
            raise TableError(
                f"{self.path} has no moves of a trolley; leave out the radii, or add [trolley], "
                "record and build again"
            )
        tables = self.table, self.trolley.table
        low, high = (UNIT_M * end / MICRO for end in (tables[1].from_urad, tables[1].to_urad))
        for radius in (start_m, target_m):
            if not low - 1e-6 <= radius <= high + 1e-6:
                raise TableError(
                    f"{self.path}: the radius, {radius:g} m, is outside the trolley's {low:g} to "
                    f"{high:g} m; stay inside, or build a wider range"
                )
        ways = micro(way), micro((target_m - start_m) / UNIT_M)
        with self._explained():
            return np.array([[1], [UNIT_M]]) * BothMixer(tables, sheet).play(ways)

    def both_sent(self, planned: Array) -> Array:
        """The same as the drives get them, with their curves undone."""
        assert self.trolley
        trolley = UNIT_M * as_sent(planned[1] / UNIT_M, self.trolley.table.curve)
        return np.array([as_sent(planned[0], self.table.curve), trolley])

    def way(self, start: float, target: float, way: str = "shorter") -> float:
        """How far a move slews. Refuses angles that the table does not hold."""
        first, last = self.in_grid(start, target, way)
        self.commands(first, last)
        return last - first

    def two_axes(self, sheet: int = 0) -> "TwoAxes":
        from stillhook.world.spread.two_axes import TwoAxes

        assert self.trolley
        span = (self.trolley.table.to_urad - self.trolley.table.from_urad) / MICRO
        return TwoAxes(self.envelope(sheet), self.trolley.envelope(sheet).model, span)

    def commands(self, start: float, target: float, sheet: int = 0) -> Array:
        """The commands in rad/s, one per tick, of a move between two angles in rad."""
        if not (math.isfinite(start) and math.isfinite(target)):
            raise TableError(f"cannot move from {start} to {target}; give finite angles")
        with self._explained():
            angles = (micro(min(max(angle, -1e6), 1e6)) for angle in (start, target))
            return play(self.table, self.table.sheets[sheet], *angles)

    def sent(self, start: float, target: float, sheet: int = 0) -> Array:
        """The same as the drive gets them, with its curve undone."""
        return as_sent(self.commands(start, target, sheet), self.table.curve)

    def in_grid(self, start: float, target: float, way: str = "shorter") -> tuple[float, float]:
        """The two angles whose stored move is played. On an endless crane, any two will do."""
        with self._described() as content:
            endless = content["grid"].get("endless")
        if (sign := sign_of(way)) and not endless:
            raise TableError(
                f"{self.path} has only one way to each target; leave out the way, or set endless "
                "in [grid] and build again"
            )
        if not (endless and math.isfinite(start) and math.isfinite(target)):
            return start, target
        distance = way_round(0, micro((target - start) % math.tau), sign, _SAME_PLACE_URAD)
        first = self.table.to_urad if distance < 0 else self.table.from_urad
        return first / MICRO, (first + distance) / MICRO

    def sheet_for(self, rope_m: float | None) -> int:
        """The sheet that a controller would play. A table of one sheet needs no length."""
        with self._explained():
            return sheet_for(self.table, None if rope_m is None else millimetres(rope_m))

    def summary(self) -> dict[str, Any]:
        """All but the bulk data, in SI units and degrees."""
        with self._described() as content:
            return self._summary(content)

    def envelope(self, sheet: int = 0) -> "Envelope":
        """The models and the band of ropes that a sheet was verified on."""
        from pydantic import TypeAdapter

        from stillhook.world import WorldModel
        from stillhook.world.spread.envelope import Envelope

        with self._described() as content:
            stored = content["sheets"][sheet]
            models = TypeAdapter(list[WorldModel]).validate_python(content["models"])
            shortest, nominal, longest = stored["model_rope_scales"]
            others = tuple((models[at], float(by)) for at, by in stored.get("other_models", []))
            return Envelope(models[stored["model"]], shortest, longest, nominal, others)

    @contextmanager
    def _described(self) -> Iterator[dict[str, Any]]:
        """What only people and reports read, and so no check of the table covers."""
        try:
            yield msgpack.unpackb(self.data)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise TableError(
                f"{self.path} lacks the description that a build writes ({error!r}); build it again"
            ) from None

    def _summary(self, content: dict[str, Any]) -> dict[str, Any]:
        from stillhook.tables.covering import covers, covers_radii

        table = self.table
        limits = {
            key.replace("_urad", "_rad").removesuffix("_ppm"): value / MICRO
            for key, value in content["limits"].items()
            if isinstance(value, int)
        }
        low, high = (round(math.degrees(a / MICRO), 3) for a in (table.from_urad, table.to_urad))
        return {
            "format": content["format"],
            "crane": table.crane,
            "planner": content["planner"],
            "tick_s": TICK_S,
            "bytes": len(self.data),
            "table_sha256": hashlib.sha256(self.data).hexdigest(),
            "drive_gain": table.drive_gain_ppm / MICRO,
            "undoes_drive_curve": bool(table.curve),
            "limits": limits,
            "grid": {"from_deg": low, "to_deg": high, "points": content["grid"]["points"]}
            | ({"endless": True} if content["grid"].get("endless") else {}),
            **({"trolley": self._trolley_summary()} if self.trolley else {}),
            "covers": covers(content)
            | (covers_radii(**self._trolley_summary()) if self.trolley else {}),
            "provenance": content["provenance"],
            "sheets": [
                {
                    "rope_m": sheet.rope_mm / 1000,
                    "rope_min_m": sheet.rope_min_mm / 1000,
                    "rope_max_m": sheet.rope_max_mm / 1000,
                    "swing_period_s": sheet.swing_period_ms / 1000,
                    "source": stored["source"],
                    "layout": stored["layout"],
                    "profiles": sheet.profiles,
                    "has_correction": sheet.has_correction,
                    "has_shaper": bool(sheet.shaper()),
                    "verified": stored["verified"],
                }
                for index, stored in enumerate(content["sheets"])
                for sheet in [table.sheets[index]]
            ],
        }

    def _trolley_summary(self) -> dict[str, float]:
        assert self.trolley
        own = self.trolley.table
        in_counts = {
            "from_m": own.from_urad,
            "to_m": own.to_urad,
            "speed_m_s": own.speed_urad_s,
            "acceleration_m_s2": own.acceleration_urad_s2,
        }
        return {key: value * UNIT_M / MICRO for key, value in in_counts.items()}

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            raise TableError(f"{self.path}: {refusal.detail}") from refusal


def play(table: Table, sheet: Sheet, start_urad: int, target_urad: int) -> Array:
    """One move's commands in rad/s, up to the last that is not zero."""
    blend = Blend()
    blend.start(table, sheet, start_urad, target_urad)
    commands = np.array([blend.next() for _ in range(blend.remaining)], dtype=float)
    return np.trim_zeros(commands, "b") / MICRO


def as_sent(commands: Array, curve: Sequence[int]) -> Array:
    """Commands in rad/s behind a table's curve, which may be empty."""
    if not len(curve):
        return commands
    output = Output(curve, curve[TOP])
    sent: list[int] = []
    for wanted, alike in groupby(np.rint(commands * MICRO).astype(int).tolist()):
        end, before = len(sent) + len(list(alike)), None
        while len(sent) < end:
            sent.append(output.next(wanted))
            # Once a command leaves the state as it was, the same command gives the same again.
            if len(sent) < end and before == (before := dict(vars(output))):
                sent += sent[-1:] * (end - len(sent))
    return np.array(sent) / MICRO


def move_commands(
    table: str | Path,
    start: float,
    target: float,
    *,
    rope_m: float | None = None,
    way: str = "shorter",
) -> Array:
    """The commands in rad/s that the controller would play between two angles in rad."""
    stored = StoredTable(table)
    return stored.sent(*stored.in_grid(start, target, way), stored.sheet_for(rope_m))


def export(
    table: str | Path,
    start: float,
    target: float,
    out: str | Path,
    *,
    rope_m: float | None = None,
    way: str = "shorter",
    from_radius_m: float | None = None,
    to_radius_m: float | None = None,
) -> Array:
    """Write a move as CSV, ending on a row at rest, and return its commands.

    With radii, the file has the trolley's too, and the result a row of both for each tick.
    """
    refuse_overwrite(Path(out), [Path(table)])
    stored = StoredTable(table)
    if from_radius_m is not None and to_radius_m is not None:
        distance, sheet = stored.way(start, target, way), stored.sheet_for(rope_m)
        both = stored.both(distance, from_radius_m, to_radius_m, sheet)
        return _export_both(stored, both, (start, from_radius_m), Path(out))
    if from_radius_m is not None or to_radius_m is not None:
        raise TableError("a move of the trolley needs two radii; give its start and its target")
    planned = stored.commands(*stored.in_grid(start, target, way), stored.sheet_for(rope_m))
    commands = as_sent(planned, stored.table.curve)
    velocity = np.append(commands, 0.0)
    travel = slew_before(np.append(planned, 0.0)) * stored.table.drive_gain_ppm / MICRO
    time = np.arange(len(velocity)) * TICK_S
    write_columns(Path(out), {"time": time, "velocity": velocity, "slew": start + travel})
    return commands


def _export_both(
    stored: StoredTable, planned: Array, starts: tuple[float, float], out: Path
) -> Array:
    assert stored.trolley
    sent, columns = stored.both_sent(planned), {"time": np.arange(planned.shape[1] + 1) * TICK_S}
    for axis, table in enumerate((stored.table, stored.trolley.table)):
        command, position = list(POSITION_OF.items())[axis]
        travel = slew_before(np.append(planned[axis], 0.0)) * table.drive_gain_ppm / MICRO
        columns |= {command: np.append(sent[axis], 0.0), position: starts[axis] + travel}
    write_columns(out, columns)
    return sent.T
