"""Turn a configuration into the integers of a board's `settings.json`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations
from typing import Any

from stillhook.config import Config
from stillhook.config.controller import ControllerSection, ModbusSection
from stillhook.config.trolley_wiring import in_metres
from stillhook.errors import ConfigError
from stillhook.tables.counts import MICRO, micro
from stillhook_edge.arithmetic import MAX_DENOMINATOR
from stillhook_edge.devices.pwm import FULL_DUTY
from stillhook_shared.places import UNIT_M
from stillhook_shared.protocol import FULL_STICK
from stillhook_tools.board.axes import trolley_config
from stillhook_tools.board.behind_plc import settings_behind_plc
from stillhook_tools.board.brake import brake_problems
from stillhook_tools.board.bus import bus_problems
from stillhook_tools.board.limits import correction_notes as correction_notes
from stillhook_tools.board.limits import limit_settings as limit_settings
from stillhook_tools.board.limits import milliseconds
from stillhook_tools.board.limits import radius_settings as radius_settings
from stillhook_tools.board.limits import stop_settings as stop_settings
from stillhook_tools.board.limits import with_corrections as with_corrections
from stillhook_tools.board.pins import signals, uarts
from stillhook_tools.board.trolley import trolley_problems

DRIVE_SILENCE_MS = 500
# After an answer to such a PLC, a board does other work for this long.
BEHIND_PLC_REST_MS = 2
MAX_POSITION_URAD = 2**28
# A count starts afresh after at most this many turns, which still fit a board's integers.
MOST_CYCLE_TURNS = 16
_COUNTING = {"position_wraps_at", "position_restarts"}


def board_settings(config: Config) -> dict[str, Any]:
    """The whole `settings.json` of a real board."""
    own = config.controller
    if own.behind_plc:
        return _behind_plc(config)
    values = limit_settings(
        config,
        has_sway_sensor=bool(own.sway_sensor),
        has_rope_sensor=bool(own.rope_sensor or (own.modbus and own.modbus.rope_per_m)),
        needs_homing=_counts(own),
    )
    problems = [*_wiring_problems(own, values["speed_urad_s"] / MICRO), *_stray_targets(config)]
    trolley = trolley_config(config).controller if config.trolley else None
    if trolley:
        speed = values["trolley"]["speed_urad_s"] / MICRO
        problems += map(_of_the_trolley, _axis_problems(trolley, speed, bool(own.radius_sensor)))
        problems += trolley_problems(config)
    problems += _turn_problems(own.modbus) if config.grid.endless and own.modbus else []
    if problems:
        raise ConfigError(f"{config.path} does not describe a board:\n  " + "\n  ".join(problems))
    values |= {"enable_pin": own.enable_pin, "emergency_pin": own.emergency_pin}
    if own.link:
        values["link"] = own.link.model_dump()
    _add_axis(values, own)
    if trolley:
        _add_axis(values["trolley"], trolley)
        values["trolley"] |= _station_settings(trolley) | {"needs_homing": int(_counts(trolley))}
    if sensor := own.radius_sensor:
        span = analog(sensor.radius_pin, 0, (sensor.highest_m - sensor.lowest_m) * MICRO / UNIT_M)
        values["radius_sensor"] = {"input": span, "lowest": micro(sensor.lowest_m / UNIT_M)}
        values["radius_sensor"] |= radius_settings(config)
    if config.grid.endless and own.encoder:
        values["encoder"]["cycle"] = _cycle(own.encoder.edges_per_turn)
    elif config.grid.endless and own.modbus and own.modbus.position_per_rad:
        values["modbus"]["cycle"] = _cycle(math.tau * own.modbus.position_per_rad)
    if own.sway_sensor:
        keys = own.sway_sensor.model_dump()
        values["sway_sensor"] = {
            axis: analog(
                keys[f"{axis}_pin"], keys[f"{axis}_zero"], keys[f"{axis}_span_rad"] * MICRO
            )
            for axis in ("radial", "tangential")
        }
    if rope := own.rope_sensor:
        span = analog(rope.rope_pin, 0, (rope.highest_m - rope.lowest_m) * 1000)
        values["rope_sensor"] = {"input": span, "lowest_mm": round(rope.lowest_m * 1000)}
    return values | _station_settings(own)


def _behind_plc(config: Config) -> dict[str, Any]:
    """A board still has its own link and panel."""
    own = config.controller
    problems = [*_sharing_problems(own), *_stray_targets(config)]
    problems += trolley_problems(config) if config.trolley else []
    problems += [] if own.plc else ["a board needs [controller.plc] for its line to the PLC"]
    values = settings_behind_plc(config, *problems) | _station_settings(own)
    values["plc"]["rest_ms"] = BEHIND_PLC_REST_MS
    return values | ({"link": own.link.model_dump()} if own.link else {})


def _add_axis(values: dict[str, Any], own: ControllerSection) -> None:
    """The drive, the encoder and the brake of one axis."""
    if own.modbus:
        values["modbus"] = modbus_settings(own.modbus)
    if own.pwm:
        values["pwm"] = own.pwm.model_dump(exclude_none=True, exclude={"full_duty_rad_s"})
        values["pwm"]["duty_per_urad_s"] = ratio(FULL_DUTY / (own.pwm.full_duty_rad_s * MICRO))
    if own.encoder:
        values["encoder"] = own.encoder.model_dump(exclude={"edges_per_turn"})
        values["encoder"]["urad_per_count"] = ratio(math.tau * MICRO / own.encoder.edges_per_turn)
    for key, number in own.brake.model_dump(exclude_none=True).items() if own.brake else ():
        if not key.endswith("_s"):
            values["brake" if key.endswith("_pin") else "modbus"][key] = number


def _station_settings(own: ControllerSection) -> dict[str, Any]:
    values = {}
    if stick := own.stick:
        buttons = {"dead_man_pin", "forward_pin", "reverse_pin", "fast_pin"}
        values["stick"] = stick.model_dump(exclude_none=True, include=buttons) | stop_settings(own)
        if stick.fast_pin is not None:
            values["stick"]["first_step"] = round(FULL_STICK * stick.slow_share)
        if stick.stick_pin is not None:
            span = FULL_STICK / (stick.full_forward - stick.centre)
            values["stick"]["input"] = analog(stick.stick_pin, stick.centre, span)
            values["stick"]["dead_zone"] = round(FULL_STICK * stick.dead_zone)
    if panel := own.panel:
        targets = [
            [each.button_pin, micro(math.radians(each.to_deg))]
            + ([] if each.to_m is None else [micro(each.to_m / UNIT_M)])
            for each in panel.targets
        ]
        values["panel"] = panel.model_dump(exclude_none=True) | {"targets": targets}
    if switches := own.switches:
        keys = switches.model_dump(exclude_none=True)
        values["switches"] = {key: pin for key, pin in keys.items() if key.endswith("_pin")}
        if switches.home_pin is not None:
            edges = keys["home_from_deg"], keys["home_to_deg"]
            values["switches"]["home_urad"] = [micro(math.radians(edge)) for edge in edges]
    if own.plc:
        values["plc"] = own.plc.model_dump()
    return values


def _stray_targets(config: Config) -> Iterator[str]:
    grid, panel = config.grid, config.controller.panel
    for target in panel.targets if panel and not grid.endless else ():
        if not grid.from_deg <= target.to_deg <= grid.to_deg:
            yield (
                f"the panel's target of {target.to_deg:g} degrees is outside the grid; give "
                f"{grid.from_deg:g} to {grid.to_deg:g}"
            )


def modbus_settings(modbus: ModbusSection) -> dict[str, Any]:
    values = {
        key: value
        for key, value in modbus.model_dump(exclude_none=True, exclude=_COUNTING).items()
        if not isinstance(value, float)
    }
    values["reply_timeout_ms"] = milliseconds(modbus.reply_timeout_s)
    values["silence_ms"] = DRIVE_SILENCE_MS
    if modbus.control_pause_s:
        values["control_pause_ms"] = milliseconds(modbus.control_pause_s)
    values["reference_per_urad_s"] = ratio(modbus.reference_per_rad_s / MICRO)
    if modbus.position_per_rad:
        values["urad_per_position"] = ratio(MICRO / modbus.position_per_rad)
        largest = MAX_POSITION_URAD / MICRO * abs(modbus.position_per_rad)
        values["largest_position"] = min(round(largest), 2**30 - 1)
        values["position_offset_urad"] = micro(math.radians(modbus.position_offset_deg))
    if modbus.counted:
        values["position_wrap"] = (modbus.position_wraps_at or 0) % 2 ** (
            16 * modbus.position_words
        )
        values["largest_position"] = min(values["largest_position"], 2**29 - 1)
    if modbus.rope_per_m:
        values["mm_per_rope_count"] = ratio(1000 / modbus.rope_per_m)
        values["rope_offset_mm"] = round(modbus.rope_offset_m * 1000)
    return values


def analog(pin: int, zero: float, span: float) -> list[Any]:
    return [pin, round(zero * 65535), ratio(span / 65535)]


def ratio(value: float) -> list[int]:
    """A factor as the numerator and denominator that the board multiplies by."""
    fraction = Fraction(value).limit_denominator(MAX_DENOMINATOR)
    if abs(fraction / value - 1) > 1e-5:
        raise ConfigError(f"a scaling of {value:g} is too small for the board; check its unit")
    return [fraction.numerator, fraction.denominator]


def _wiring_problems(own: ControllerSection, speed: float) -> Iterator[str]:
    if own.enable_pin is None or own.emergency_pin is None:
        yield "[controller] needs enable_pin and emergency_pin"
    yield from _axis_problems(own, speed)
    if own.rope_sensor and own.modbus and own.modbus.rope_per_m:
        yield "give one source of rope length: [controller.rope_sensor] or modbus.rope_register"
    yield from _sharing_problems(own)


def _sharing_problems(own: ControllerSection) -> Iterator[str]:
    for (first, one), (second, other) in combinations(uarts(own).items(), 2):
        if one == other:
            yield f"{first} and {second} share a UART; give each its own"
    pins = [signal.pin for signal in signals(own)]
    for pin in sorted({pin for pin in pins if pins.count(pin) > 1}):
        yield f"pin {pin} is used twice; give each signal its own"


def _axis_problems(own: ControllerSection, speed: float, has_sensor: bool = False) -> Iterator[str]:
    if bool(own.modbus) == bool(own.pwm):
        yield "give one drive: [controller.modbus] or [controller.pwm]"
    if bool(own.encoder) + bool(own.modbus and own.modbus.position_per_rad) + has_sensor != 1:
        yield "give one source of slew: [controller.encoder] or modbus.position_register"
    if own.modbus:
        yield from bus_problems(own, own.modbus, speed)
    yield from brake_problems(own)
    if own.pwm and speed > abs(own.pwm.full_duty_rad_s):
        yield "the speed limit exceeds pwm.full_duty_rad_s; lower it"
    if own.switches and own.switches.home_pin is not None and not _counts(own):
        yield "this board reads the slew itself and needs no homing; leave out switches.home_pin"


def _of_the_trolley(problem: str) -> str:
    problem = problem.replace("[controller.", "[controller.trolley.")
    problem = problem.replace("of slew: ", "of the radius: [controller.radius_sensor], ")
    return "for the trolley, " + in_metres(problem.replace("the slew", "the radius"))


def _counts(own: ControllerSection) -> bool:
    return bool(own.encoder or (own.modbus and own.modbus.counted))


def _turn_problems(modbus: ModbusSection) -> Iterator[str]:
    """An absolute position of one word is read with a sign, so its upper half must not be used."""
    turn = round(math.tau * abs(modbus.position_per_rad or 0))
    if modbus.position_words == 1 and not modbus.counted and 2**15 < turn != 2**16:
        yield (
            f"a turn has {turn} counts, and one word of position is read as -32768 to 32767; "
            f"read two words, or set position_wraps_at = {turn} if it counts from 0"
        )


def _cycle(counts_per_turn: float) -> int:
    """The fewest counts that make a whole number of turns, as nearly as can be."""
    return Fraction(abs(counts_per_turn)).limit_denominator(MOST_CYCLE_TURNS).numerator
