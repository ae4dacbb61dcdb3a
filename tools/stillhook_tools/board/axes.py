"""The trolley as an axis that is set up like the slew, so that one code serves both."""

import math
from typing import Any

from stillhook.config import Config
from stillhook.config.controller import ControllerSection
from stillhook.config.trolley_wiring import TrolleyAxis
from stillhook_shared.places import UNIT_M

DEVICES = ("modbus", "pwm", "encoder", "switches", "brake", "stick")
_SHARED = ("link", "sway_sensor", "rope_sensor", "radius_sensor", "panel", "plc", "trolley")
# The encoder's noise, unless it is stated: this share of the outer radius, or half a count.
NOISE_SHARE, LEAST_NOISE_M = 1e-4, 0.001


def trolley_config(config: Config) -> Config:
    """`Config.of_trolley`, with the trolley's own limits and devices as its `[controller]`.

    Unless they are stated, its tolerances are the slew's at the outer radius.
    """
    assert config.trolley
    slew, outer = config.controller, config.trolley.to_m
    own = slew.trolley or TrolleyAxis()
    noise = max(NOISE_SHARE * outer, LEAST_NOISE_M, UNIT_M * count_size(own) / 2)
    in_metres = {
        "speed_rad_s": own.speed_m_s,
        "acceleration_rad_s2": own.acceleration_m_s2,
        "travel_from_deg": None if own.travel_from_m is None else math.degrees(own.travel_from_m),
        "travel_to_deg": None if own.travel_to_m is None else math.degrees(own.travel_to_m),
        "following_error_rad": own.following_error_m or slew.following_error_rad * outer,
        "arrival_rad": own.arrival_m or slew.arrival_rad * outer,
        "slew_noise_rad": noise if own.radius_noise_m is None else own.radius_noise_m,
    }
    keys: dict[str, Any] = {key: value and value / UNIT_M for key, value in in_metres.items()}
    keys |= {key: getattr(own, key) for key in (*DEVICES, "drive_lag_s")}
    keys |= dict.fromkeys(_SHARED) | {"keep_out": []}
    if own.stick and slew.stick:
        keys["stick"] = own.stick.model_copy(update={"dead_man_pin": slew.stick.dead_man_pin})
    return config.of_trolley.model_copy(update={"controller": slew.model_copy(update=keys)})


def count_size(own: ControllerSection | TrolleyAxis) -> float:
    """What one count of an axis's position stands for, in its unit. Zero if it has none."""
    if own.encoder:
        return math.tau / abs(own.encoder.edges_per_turn)
    if own.modbus and own.modbus.position_per_rad:
        return 1 / abs(own.modbus.position_per_rad)
    return 0.0


def shares_bus(own: ControllerSection) -> bool:
    trolleys = own.trolley and own.trolley.modbus
    return bool(own.modbus and trolleys and trolleys.uart == own.modbus.uart)
