"""A small crane's configuration, and tables of plain trapezoids for when sway is no matter."""

from typing import Any, Literal

from stillhook.comparing.shapers import trapezoid
from stillhook.config import Config
from stillhook.run import TICK_S
from stillhook.tables.counts import Scale, micro
from stillhook.tables.writing import Rope, SheetPlan, pack_table

Layout = Literal["distance", "pair"]

BASE: dict[str, dict[str, Any]] = {
    "crane": {"name": "test", "rope_length_m": 1.0},
    "recordings": {"files": ["recordings/*.csv"]},
    "limits": {
        "speed_rad_s": 0.17,
        "acceleration_rad_s2": 0.2,
        "sway_rad": 0.035,
        "residual_sway_rad": 0.0017,
    },
    "grid": {"from_deg": -30, "to_deg": 30, "step_deg": 10},
    "planner": {},
    "simulation": {},
    "controller": {},
}
_WITH_TROLLEY: dict[str, dict[str, Any]] = {
    "crane": BASE["crane"] | {"tip_radius_m": 1.0},
    "trolley": {
        "from_m": 0.5,
        "to_m": 1.5,
        "step_m": 0.25,
        "speed_m_s": 0.17,
        "acceleration_m_s2": 0.2,
        "overshoot_m": 0.058599,
    },
}


def sections(**changes: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """With `trolley={}`, the crane has the usual small one."""
    base = BASE | _WITH_TROLLEY if "trolley" in changes else BASE
    return {name: {**keys, **changes.get(name, {})} for name, keys in base.items()}


def make_config(**changes: dict[str, Any]) -> Config:
    return Config.model_validate(sections(**changes))


def plain_sheet(config: Config, layout: Layout = "distance", rope: Rope | None = None) -> SheetPlan:
    scale = Scale.of(config.limits, 1.0)
    angles = [micro(angle) for angle in config.grid.angles]
    if layout == "pair":
        knots, distances = angles, [b - a for a in angles for b in angles]
    else:
        knots = distances = [angle - angles[0] for angle in angles]
    # Rounding and blending each add up to two counts to a step.
    speed, most = scale.top * scale.unit, config.limits.acceleration_rad_s2
    acceleration = min(0.99 * most, most - 4 * scale.unit / TICK_S)
    profiles = [scale.round(trapezoid(d / 1e6, 0.99 * speed, acceleration), d) for d in distances]
    return SheetPlan(rope or Rope(1.0, 0.96, 1.04, 2.006), layout, knots, profiles)


def plain_table(layout: Layout = "distance", **changes: dict[str, Any]) -> bytes:
    config = make_config(**changes)
    return pack_table(config, Scale.of(config.limits, 1.0), [plain_sheet(config, layout)], {})
