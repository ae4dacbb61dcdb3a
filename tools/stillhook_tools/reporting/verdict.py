"""Hold the worst figures of all sheets against the table's limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stillhook.tables.drive import distance_tolerance
from stillhook_tools.reporting.survey import Move, Survey

# A table keeps its limits rounded down to a millionth.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Worst:
    """`move` is None where the build recorded a worse figure than any move played here."""

    value: float
    limit: float
    rope_m: float
    move: Move | None

    @property
    def passed(self) -> bool:
        return self.value <= self.limit + ROUNDING


def judge(
    surveys: Sequence[Survey],
    summary: Mapping[str, Any],
    of_both: Mapping[str, float] | None = None,
) -> dict[str, Worst]:
    """What the build recorded can worsen a figure, and so can the worst moves `of_both` axes."""
    limits, first = summary["limits"], surveys[0]
    names = ("residual_sway_rad", "sway_rad", "speed_rad_s", "acceleration_rad_s2")
    allowed = {name: limits[name] for name in names} | {
        "distance_error_rad": distance_tolerance(first.crane.drive.curve),
        "overshoot_rad": min(
            first.low - limits["travel_min_rad"], limits["travel_max_rad"] - first.high
        ),
    }
    worst = {}
    for name, limit in allowed.items():
        found = []
        for survey, sheet in zip(surveys, summary["sheets"], strict=True):
            rope = sheet["rope_m"]
            found += [Worst(got[name], limit, rope, move) for move, got in survey.played.items()]
            found.append(Worst(sheet["verified"].get(name, 0.0), limit, rope, None))
        found.append(Worst((of_both or {}).get(name, 0.0), limit, rope, None))
        worst[name] = max(found, key=lambda w: math.inf if math.isnan(w.value) else w.value)
    return worst
