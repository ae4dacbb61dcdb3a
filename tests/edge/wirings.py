"""The keys of `[controller]` for each kind of board."""

from benchmarks.board import CORRECTIONS, FAST_BUS, ON_ONE_BUS, STATIONS, WIRING

SWITCHES = {"stop_forward_pin": 20, "slow_forward_pin": 21, "unshaped_pin": 22}
PWM = {
    "modbus": None,
    "link": None,
    "pwm": {"pwm_pin": 33, "direction_pin": 32, "run_pin": 34, "full_duty_rad_s": 0.25},
    "encoder": {"a_pin": 30, "b_pin": 31, "edges_per_turn": 40_000},
}
PENDANT = {
    "stick": {"forward_pin": 16, "reverse_pin": 17, "fast_pin": 18},
    "switches": SWITCHES | {"home_pin": 23, "home_from_deg": 0, "home_to_deg": 20},
    "rope_sensor": {"rope_pin": 29, "lowest_m": 0.0, "highest_m": 6.5535},
}
WORDS = {"control_register": 0, "stop_word": 6, "run_words": [6, 15], "position_restarts": True}
ROPE = {"rope_register": 9, "rope_per_m": 1000}
FULL = STATIONS | CORRECTIONS | {"switches": SWITCHES, "modbus": WIRING["modbus"] | ROPE}
BRAKE_PINS = {"opening_s": 0.3, "close_after_s": 0.5, "release_pin": 35, "contact_pin": 36}
BRAKE_BITS = {"opening_s": 0.3, "close_after_s": 0.5, "release_mask": 0x1000}
ON_A_SITE = {"modbus": FULL["modbus"] | WORDS, "brake": BRAKE_BITS, "follow_hoist": True}

BEHIND_PLC = dict.fromkeys(WIRING) | {"plc": STATIONS["plc"], "behind_plc": {}}
RADIUS_SENSOR = {"radius_pin": 40, "lowest_m": 0.0, "highest_m": 2.0}
TROLLEY_BY_PWM = {
    "pwm": {"pwm_pin": 41, "direction_pin": 42, "run_pin": 43, "full_duty_m_s": 0.25},
    "encoder": {"a_pin": 44, "b_pin": 45, "edges_per_m": 10_000},
}
ZONES = [{"name": "site office", "from_deg": -28, "to_deg": -26, "from_m": 1.3, "to_m": 1.5}]
TWO_AXES = FULL | {
    "modbus": FULL["modbus"] | FAST_BUS,
    "keep_out": ZONES,
    "trolley": ON_ONE_BUS["trolley"] | {"stick": {"stick_pin": 39, "dead_man_pin": 6}},
}
