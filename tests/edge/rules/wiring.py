"""How the bench's board is wired, and the figures that its owner knows from the manual."""

import json
import math

from benchmarks.board import CORRECTIONS, FAST_BUS, STATIONS, WIRING, wired
from stillhook.config.controller import ControllerSection
from stillhook_tools.board.settings import board_settings

# A history names any of these. With none, the board has an analog stick and every sensor.
OPTIONS = ("pendant", "corrected", "counting", "gentle", "no-rope-sensor")
# A brake has a pin and a contact, or else a bit of the control word and no contact.
OPTIONS += ("brake", "timed-brake", "follows-hoist", "endless")
# Each of these gives the crane a trolley. `two_axes.py` tells which axis is then watched.
TWO_AXES = ("trolley", "beside-trolley")
OPTIONS += (*TWO_AXES, "behind-plc")
# The first release has neither switches nor inhibits, and the bench runs on it without them.
HAS_SWITCHES = "switches" in ControllerSection.model_fields

ENABLE, EMERGENCY, DEAD_MAN, RESET, FORWARD, REVERSE, FAST = 2, 3, 6, 9, 16, 17, 18
RADIAL, TANGENTIAL, STICK, ROPE, HOME = 26, 27, 28, 29, 36
READY, MOVING, AT_TARGET, FAULT = 10, 11, 14, 15
BUTTONS = {7: 0.436332, 8: -0.349066}
SWITCHES = {
    "stop_forward": 30,
    "stop_reverse": 31,
    "slow_forward": 32,
    "slow_reverse": 33,
    "automatic": 34,
    "unshaped": 35,
}
RELEASE, CONTACT, OTHER_STICK = 37, 38, 39
RUN_WORD, RESET_WORD, RELEASE_BIT = 1, 128, 0x1000

# Angles are in radians, speeds in radians a second, and times in ticks of 50 ms.
SECOND, PERIOD, HEARTBEAT = 20, 40, 20
TOP, STEP, TRAVEL, ARRIVAL, SWAY = 0.17, 0.22 / SECOND, 0.558599, 0.006, 0.035
CREEP = SLOW = TOP / 5
ROPE_M, ROPE_BAND_M, ROPE_SPAN_M = 1.0, 0.04, 4.0
OPENING, CLOSING, CLOSE_AFTER = 5, 8, SECOND
HOME_FROM, HOME_TO = 0.0872665, 0.1396263
# A move takes the axis that is not watched to this share of its target.
MIDDLE_M, ALONG = 1.0, 0.4


def has_brake(options):
    return "brake" in options or "timed-brake" in options


def has_trolley(options):
    return any(option in options for option in TWO_AXES)


def settings_json(config, options):
    """The `settings.json` that `install` would write."""
    keys = {**STATIONS, "acceleration_rad_s2": CORRECTIONS["acceleration_rad_s2"]}
    keys["modbus"] = WIRING["modbus"] | {
        "control_register": 0,
        "run_words": [RUN_WORD],
        "stop_word": 0,
        "reset_word": RESET_WORD,
        "position_restarts": "counting" in options,
    }
    if "no-rope-sensor" not in options:
        keys["rope_sensor"] = {"rope_pin": ROPE, "lowest_m": 0, "highest_m": ROPE_SPAN_M}
    if "corrected" in options:
        keys |= CORRECTIONS
    if "pendant" in options:
        keys["stick"] = {"forward_pin": FORWARD, "reverse_pin": REVERSE}
    if HAS_SWITCHES:
        keys["switches"] = {f"{name}_pin": pin for name, pin in SWITCHES.items()}
        if "counting" in options:
            keys["switches"] |= {"home_pin": HOME, "home_from_deg": 5, "home_to_deg": 8}
        if "pendant" in options:
            keys["stick"]["fast_pin"] = FAST
        if "gentle" in options:
            keys["dead_man_stop"] = "gentle"
    if has_brake(options):
        times = {"opening_s": OPENING, "closing_s": CLOSING, "close_after_s": CLOSE_AFTER}
        pins = {"release_pin": RELEASE, "contact_pin": CONTACT}
        keys["brake"] = {key: ticks / SECOND for key, ticks in times.items()}
        keys["brake"] |= pins if "brake" in options else {"release_mask": RELEASE_BIT}
    if "follows-hoist" in options:
        keys["follow_hoist"] = True
    if "endless" in options:
        grid = config.grid.model_copy(update={"endless": True})
        config = config.model_copy(update={"grid": grid})
    if has_trolley(options):
        _add_trolley(keys, "trolley" in options)
    if "behind-plc" in options:
        _put_behind_plc(keys, "no-rope-sensor" not in options)
    return json.dumps(board_settings(wired(config, **keys)))


def _put_behind_plc(keys, rope):
    for axis in filter(None, (keys, keys.get("trolley"))):
        axis |= dict.fromkeys(("modbus", "stick", "switches"))
        if axis.get("brake"):
            axis["brake"] = {key: time for key, time in axis["brake"].items() if key.endswith("_s")}
    keys |= dict.fromkeys(("enable_pin", "emergency_pin", "sway_sensor", "rope_sensor"))
    keys["behind_plc"] = {"rope": rope}


def _add_trolley(keys, watched):
    """The trolley that is `watched` takes over the slew's stick, switches and brake."""
    slew = keys["modbus"] = keys["modbus"] | FAST_BUS
    modbus = {key: value for key, value in slew.items() if "_rad" not in key}
    modbus |= {"unit": 2, "reference_per_m_s": 1e5, "position_per_m": 1e6}
    own = keys["trolley"] = {
        "modbus": modbus,
        "stick": {"stick_pin": OTHER_STICK, "dead_man_pin": DEAD_MAN},
    }
    own |= {"acceleration_m_s2": STEP * SECOND, "arrival_m": ARRIVAL, "following_error_m": 0.02}
    own["radius_noise_m"] = 0.0005
    (slew if watched else modbus)["position_restarts"] = False
    targets = [
        {"button_pin": button, "to_deg": math.degrees(target * (ALONG if watched else 1))}
        | {"to_m": MIDDLE_M + target * (1 if watched else ALONG)}
        for button, target in BUTTONS.items()
    ]
    keys["panel"] = keys["panel"] | {"targets": targets}
    if watched:
        own["stick"], keys["stick"] = keys["stick"], own["stick"]
        if "forward_pin" in own["stick"]:
            keys["stick"] = {"forward_pin": OTHER_STICK + 1, "reverse_pin": OTHER_STICK + 2}
        own["switches"] = switches = keys["switches"]
        keys["switches"] = {key: switches.pop(key) for key in ("automatic_pin", "unshaped_pin")}
        for end in ("from", "to") * ("home_pin" in switches):
            switches[f"home_{end}_m"] = MIDDLE_M + math.radians(switches.pop(f"home_{end}_deg"))
        own["brake"] = keys.pop("brake", None)
    elif "forward_pin" in keys["stick"]:
        own["stick"] = {"forward_pin": OTHER_STICK + 1, "reverse_pin": OTHER_STICK + 2}
