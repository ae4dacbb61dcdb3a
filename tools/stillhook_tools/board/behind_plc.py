"""The settings of a controller that works behind the crane's own PLC."""

from collections.abc import Iterator
from typing import Any

from stillhook.config import Config
from stillhook.errors import ConfigError
from stillhook_tools.board.limits import limit_settings, radius_settings, stop_settings

_OF_AN_AXIS = ("modbus", "pwm", "encoder", "stick", "switches")
_OF_THE_CRANE = ("enable_pin", "emergency_pin", "sway_sensor", "rope_sensor", "radius_sensor")
_OF_A_BRAKE = ("release_pin", "release_mask", "contact_pin", "contact_mask")
_OF_A_BOARD = ("link", "panel", "plc")


def settings_behind_plc(config: Config, *more_problems: str) -> dict[str, Any]:
    """All but the line to the PLC."""
    own, keys = config.controller, config.controller.behind_plc
    assert keys
    if problems := [*_problems(config), *more_problems]:
        lines = "".join(f"\n  {problem}" for problem in problems)
        raise ConfigError(f"{config.path} does not describe a controller behind a PLC:{lines}")
    values = limit_settings(
        config, has_sway_sensor=keys.sway, has_rope_sensor=keys.rope, needs_homing=False
    )
    values |= {"behind_plc": 1, "stick": stop_settings(own)}
    if config.trolley:
        values["trolley"]["stick"] = stop_settings(own)
    elif keys.radius:
        values["radius_sensor"] = radius_settings(config)
    return values


def host_settings(config: Config) -> dict[str, Any]:
    """For `stillhook run`."""
    own, keys = config.controller, config.controller.behind_plc
    if not keys:
        raise ConfigError(
            f"{config.path} has no [controller.behind_plc]; add that section, which may be empty"
        )
    pins = [
        f"a computer has no pins; leave out [controller.{k}]"
        for k in _OF_A_BOARD
        if getattr(own, k)
    ]
    line = {"unit": keys.unit, "baud": keys.baud, "rest_ms": 0}
    # TCP delivers whole frames, so there is no silence to wait for.
    return settings_behind_plc(config, *pins) | {
        "plc": line | ({} if keys.serial_port else {"gap_ms": 0})
    }


def _problems(config: Config) -> Iterator[str]:
    own, keys = config.controller, config.controller.behind_plc
    assert keys
    wired = [key for key in _OF_THE_CRANE if getattr(own, key) is not None]
    for prefix, axis in (("", own), ("trolley.", own.trolley)):
        brake = axis and axis.brake
        wired += [prefix + key for key in _OF_AN_AXIS if getattr(axis, key, None)]
        wired += [f"{prefix}brake.{k}" for k in _OF_A_BRAKE if getattr(brake, k, None) is not None]
    for key in wired:
        yield f"the PLC stands for every drive and sensor; leave out controller.{key}"
    if own.correct_sway and not keys.sway:
        yield "correct_sway needs the sway; set sway = true in [controller.behind_plc]"
    if own.follow_hoist and not keys.rope:
        yield "follow_hoist needs the rope's length; set rope = true in [controller.behind_plc]"
