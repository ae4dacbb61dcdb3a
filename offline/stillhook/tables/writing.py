"""Pack integer profiles into a table. docs/table-format.md is the specification."""

import hashlib
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import msgpack
import numpy as np

from stillhook.config import Config
from stillhook.errors import PlanError
from stillhook.tables.arcs import Arcs
from stillhook.tables.counts import Counts, Scale, micro, micro_limit, split
from stillhook.tables.covering import stored_lifts
from stillhook.world import WorldModel
from stillhook.world.spread.envelope import Envelope
from stillhook_shared.table import (
    ARC_FORMAT,
    AS_ARCS,
    CURVE_FORMAT,
    DIGEST_BYTES,
    ESCAPE,
    FORMAT,
    RECORD,
    TICK_MS,
)

MAX_PROFILES = 2**16


@dataclass(frozen=True)
class Rope:
    """The length that a sheet is planned for and the band that it is verified over, in m."""

    length: float
    shortest: float
    longest: float
    period_s: float
    source: str = "measured"


@dataclass(frozen=True, eq=False)
class SheetPlan:
    """A profile per knot (by distance), or per start and target knot, row by row (by pair).

    A profile whose index is in `arcs` is stored as those, and they are what is played. With
    `refs`, there are further profiles than the knots name, and each keeps its index as its number.
    """

    rope: Rope
    layout: Literal["distance", "pair"]
    knots: Sequence[int]
    profiles: Sequence[Counts]
    verified: Mapping[str, float] = field(default_factory=dict)
    envelope: Envelope | None = None
    correction: Sequence[int] = ()
    shaper: Sequence[int] = ()
    arcs: Mapping[int, Arcs] = field(default_factory=dict)
    refs: Sequence[int] = ()


def pack_table(
    config: Config,
    scale: Scale,
    sheets: Sequence[SheetPlan],
    provenance: Mapping[str, Any],
    curve: Sequence[int] = (),
    parts: Mapping[str, bytes] | None = None,
) -> bytes:
    """In the oldest format that serves: only arcs or a drive's `curve` need a later one.

    `parts` are further keys, which only some boards read.
    """
    oldest = CURVE_FORMAT if curve else FORMAT
    limits, angles = config.limits, config.grid.angles
    low, high = micro(angles[0]), micro(angles[-1])
    envelopes = [sheet.envelope for sheet in sheets if sheet.envelope]
    models = list({m: None for each in envelopes for m in (each.model, *dict(each.others))})
    content = {
        "format": ARC_FORMAT if any(sheet.arcs for sheet in sheets) else oldest,
        "crane": config.crane.name,
        "tick_ms": TICK_MS,
        "planner": config.planner.method,
        "velocity_unit_urad_s": scale.unit_urad_s,
        "drive_gain_ppm": micro(scale.gain),
        **({"drive_curve": np.array(curve, "<i4").tobytes()} if curve else {}),
        "limits": {
            "speed_urad_s": micro_limit(limits.speed_rad_s),
            "acceleration_urad_s2": micro_limit(limits.acceleration_rad_s2),
            "sway_urad": micro_limit(limits.sway_rad),
            "residual_sway_urad": micro_limit(limits.residual_sway_rad),
            "rope_tolerance_ppm": micro(limits.rope_tolerance),
            "overshoot_urad": micro_limit(limits.overshoot_rad),
            **({"jerk_urad_s3": micro_limit(config.jerk_limit)} if config.jerk_limit else {}),
            "travel_min_urad": low - micro_limit(limits.overshoot_rad),
            "travel_max_urad": high + micro_limit(limits.overshoot_rad),
        },
        "grid": {"from_urad": low, "to_urad": high, "points": len(angles)}
        | ({"endless": True} if config.grid.endless else {}),
        "provenance": provenance,
        "lifts": stored_lifts(list(config.patterns_by_case)),
        "models": [asdict(model) for model in models],
        "sheets": [_sheet(sheet) | _judge(sheet.envelope, models) for sheet in sheets],
    }
    return seal(content | dict(parts or {}))


def seal(content: Mapping[str, Any]) -> bytes:
    """Pack a table's content with the digest as its last value."""
    rest = {key: value for key, value in content.items() if key != "digest"}
    body: bytes = msgpack.packb({**rest, "digest": bytes(DIGEST_BYTES)})[:-DIGEST_BYTES]
    return body + hashlib.sha256(body).digest()


def _sheet(sheet: SheetPlan) -> dict[str, Any]:
    pool: dict[object, int] = {}
    refs, records, samples = [], bytearray(), bytearray()
    for index, counts in enumerate(sheet.profiles):
        arcs = sheet.arcs.get(index)
        key = index if sheet.refs else (counts.tobytes(), arcs.code if arcs else None)
        if key not in pool:
            pool[key] = len(pool)
            if arcs:
                record, code = (len(samples) + AS_ARCS, arcs.head, arcs.hold, arcs.tail), arcs.code
            else:
                head, hold, tail = split(counts)
                record = len(samples), len(head), hold, len(tail)
                code = compress(np.concatenate([head, tail]).clip(-32767, 32767))
            records += struct.pack(RECORD, *record, int(counts.sum()))
            samples += code
        refs.append(pool[key])
    if len(pool) > MAX_PROFILES:
        raise PlanError(f"{len(pool)} profiles exceed a sheet's {MAX_PROFILES}; raise step_deg")
    rope = sheet.rope
    nominal = round(rope.length * 1000)
    optional = (("correction", sheet.correction), ("shaper", sheet.shaper))
    return {
        "rope_mm": nominal,
        "rope_min_mm": min(math.ceil(rope.shortest * 1000 - 1e-6), nominal),
        "rope_max_mm": max(math.floor(rope.longest * 1000 + 1e-6), nominal),
        "swing_period_ms": round(rope.period_s * 1000),
        "source": rope.source,
        "verified": dict(sheet.verified),
        "layout": sheet.layout,
        "knots": np.array(sheet.knots, "<i4").tobytes(),
        "refs": np.array(sheet.refs or refs, "<u2").tobytes(),
        "profiles": bytes(records),
        "samples": bytes(samples),
        **{key: np.array(numbers, "<i2").tobytes() for key, numbers in optional if numbers},
    }


def _judge(envelope: Envelope | None, models: list[WorldModel]) -> dict[str, Any]:
    if not envelope:
        return {}
    scales = [envelope.shortest, envelope.nominal, envelope.longest]
    judge = {"model": models.index(envelope.model), "model_rope_scales": scales}
    others = [[models.index(model), scale] for model, scale in envelope.others]
    return judge | ({"other_models": others} if others else {})


def compress(counts: Counts) -> bytes:
    """A byte per sample where the three before it foretell it well, as in any smooth profile."""
    surprises = np.diff(counts, 3, prepend=[0, 0, 0])
    escaped = np.abs(surprises) >= ESCAPE
    codes = np.column_stack([np.where(escaped, ESCAPE, surprises), counts, counts >> 8])
    kept = np.column_stack([np.ones_like(escaped), escaped, escaped])
    return bytes((codes[kept] & 0xFF).astype(np.uint8))
