"""The part of a controller's settings that does not depend on its wiring."""

import math
from collections.abc import Iterator
from typing import Any

from stillhook.config import Config
from stillhook.config.controller import ControllerSection
from stillhook.config.trolley_wiring import TrolleyAxis
from stillhook.constants import micro, micro_limit, stated_period
from stillhook.errors import ConfigError
from stillhook_edge import settings
from stillhook_shared.places import UNIT_M
from stillhook_shared.refusal import Refusal
from stillhook_shared.table import MAX_ANGLE_URAD
from stillhook_shared.turning import TURN_URAD
from stillhook_tools.board.axes import count_size, trolley_config
from stillhook_tools.board.bus import feedback_timeout_s

SWAY_TRIP_SHARE = 1.5
SWAY_AT_START_SHARE = 0.25
CORRECTION_ROOM = {"speed_rad_s": 1.05, "acceleration_rad_s2": 1.1}
_TROLLEY_ROOM = {key.replace("rad", "m"): share for key, share in CORRECTION_ROOM.items()}
_FEATURES = ("correct_slew", "correct_sway", "follow_hoist")


def limit_settings(
    config: Config, *, has_sway_sensor: bool, has_rope_sensor: bool, needs_homing: bool
) -> dict[str, Any]:
    """All that does not depend on the wiring, checked as the board will check it.

    `needs_homing` is said of the slew. A trolley's own wiring tells whether it needs that.
    """
    own, limits, grid = config.controller, config.limits, config.grid
    low = math.radians(grid.from_deg) - limits.overshoot_rad
    high = math.radians(grid.to_deg) + limits.overshoot_rad
    at_start = max(SWAY_AT_START_SHARE * limits.sway_rad, 2 * limits.residual_sway_rad)
    speed = micro_limit(own.speed_rad_s or limits.speed_rad_s)
    values: dict[str, Any] = {
        "format": settings.FORMAT,
        "crane": config.crane.name,
        "speed_urad_s": speed,
        "acceleration_urad_s2": micro_limit(own.acceleration_rad_s2 or limits.acceleration_rad_s2),
        "travel_min_urad": _angle(own.travel_from_deg, low),
        "travel_max_urad": _angle(own.travel_to_deg, high),
        "following_error_urad": micro(own.following_error_rad),
        "arrival_urad": micro(own.arrival_rad),
        "swing_period_ms": milliseconds(stated_period(_longest_rope(config))),
        "slew_noise_urad": micro(_slew_noise(own)),
        "drive_lag_ms": milliseconds(own.drive_lag_s),
        "feedback_timeout_ms": milliseconds(feedback_timeout_s(own)),
        "late_tick_ms": milliseconds(own.late_tick_s),
        "heartbeat_ms": milliseconds(own.heartbeat_s),
        "watchdog_ms": milliseconds(own.watchdog_s),
        "has_sway_sensor": int(has_sway_sensor),
        "sway_urad": micro(own.sway_rad or SWAY_TRIP_SHARE * limits.sway_rad),
        "sway_at_start_urad": micro(own.sway_at_start_rad or at_start),
        "needs_homing": int(needs_homing),
    }
    if own.correct_sway and not has_sway_sensor:
        raise ConfigError("correct_sway needs [controller.sway_sensor]; add one, or turn it off")
    if own.follow_hoist and not has_rope_sensor:
        raise ConfigError(
            "follow_hoist needs the rope's length; add [controller.rope_sensor] or "
            "modbus.rope_register, or turn it off"
        )
    values |= {key: 1 for key in _FEATURES if getattr(own, key)}
    if grid.endless:
        values |= {"travel_min_urad": -MAX_ANGLE_URAD, "travel_max_urad": MAX_ANGLE_URAD}
        values["turn_from_urad"] = -(TURN_URAD // 2) if grid.from_deg < 0 else 0
    if own.brake:
        times = ("opening", "closing", "close_after")
        values["brake"] = {
            f"{time}_ms": milliseconds(getattr(own.brake, f"{time}_s")) for time in times
        }
    if own.switches:
        values["slow_urad_s"] = max(round(own.switches.slow_share * speed), 1)
    if has_rope_sensor:
        values["rope_noise_mm"] = round(own.rope_noise_m * 1000)
    if config.trolley:
        values["trolley"] = limit_settings(
            trolley_config(config),
            has_sway_sensor=has_sway_sensor,
            has_rope_sensor=has_rope_sensor,
            needs_homing=False,
        ) | {"feedback_timeout_ms": values["feedback_timeout_ms"]}
    if own.keep_out:
        values["keep_out"] = _zone_settings(config, values["sway_urad"])
    try:
        settings.Settings(values)
    except Refusal as refusal:
        raise ConfigError(
            f"a board would refuse these settings: {refusal.detail}; correct [controller]"
        ) from None
    return values


def _zone_settings(config: Config, trip_urad: int) -> dict[str, Any]:
    """A stop may sway the load by twice the limit of a move before that is a fault."""
    zones = [
        [zone.name]
        + [micro(math.radians(degrees)) for degrees in (zone.from_deg, zone.to_deg)]
        + [micro(metres / UNIT_M) for metres in (zone.from_m, zone.to_m)]
        for zone in config.controller.keep_out
    ]
    rope_mm = math.ceil(1000 * _longest_rope(config) * (1 + config.limits.rope_tolerance))
    sway = max(trip_urad, micro(2 * config.limits.sway_rad))
    return {"zones": zones, "sway_urad": sway, "rope_mm": rope_mm}


def _longest_rope(config: Config) -> float:
    return max(config.crane.rope_length_m, config.grid.rope_to_m or 0, *config.patterns_by_rope)


def correction_notes(config: Config) -> Iterator[str]:
    """A correction has only what the board's limits leave beyond the table's."""
    own, limits = config.controller, config.limits
    for key, share in CORRECTION_ROOM.items() if own.correct_slew or own.correct_sway else ():
        planned = getattr(limits, key)
        if (getattr(own, key) or planned) < (enough := share * planned) * (1 - 1e-6):
            yield (
                f"the board's limits leave a correction too little where a move is at its {key}: "
                f"set {key} = {enough:.4g} in [controller] if the crane allows it, or lower it in "
                "[limits]"
            )
    for key, share in _TROLLEY_ROOM.items() if own.correct_slew or own.correct_sway else ():
        planned = getattr(config.trolley, key, 0)
        if (getattr(own.trolley, key, None) or planned) < (enough := share * planned) * (1 - 1e-6):
            yield (
                f"the trolley's limits leave a correction too little where a move is at its {key}: "
                f"set {key} = {enough:.4g} in [controller.trolley] if the crane allows it, or "
                "lower it in [trolley]"
            )


def with_corrections(config: Config, slew: bool = True, sway: bool = True, **more: Any) -> Config:
    """With the board's limits as far beyond the table's as a correction asks."""
    keys = {key: share * getattr(config.limits, key) for key, share in CORRECTION_ROOM.items()}
    if config.trolley:
        room = {key: share * getattr(config.trolley, key) for key, share in _TROLLEY_ROOM.items()}
        keys["trolley"] = (config.controller.trolley or TrolleyAxis()).model_copy(update=room)
    keys |= {"correct_slew": slew, "correct_sway": sway, **more}
    return config.model_copy(update={"controller": config.controller.model_copy(update=keys)})


def radius_settings(config: Config) -> dict[str, int]:
    """A table that was built without a radius sensor is taken to have its gains for this radius."""
    return {"usual": micro(config.crane.tip_radius / UNIT_M)}


def stop_settings(own: ControllerSection) -> dict[str, int]:
    """The stick's own settings that do not depend on its wiring."""
    return {"gentle_stop": 1} if own.dead_man_stop == "gentle" else {}


def _slew_noise(own: ControllerSection) -> float:
    """Unless it is set, a reading that flickers by one count is noise, and no motion."""
    count = count_size(own)
    is_set = "slew_noise_rad" in own.model_fields_set
    return own.slew_noise_rad if is_set else min(max(own.slew_noise_rad, count / 2), 0.1)


def _angle(degrees: float | None, default: float) -> int:
    return micro(default if degrees is None else math.radians(degrees))


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)
