"""The PLC's registers in words. Each address and bit is the runtime's own constant."""

import csv
import io
from typing import NamedTuple

from stillhook_edge.behind_plc import layout
from stillhook_edge.stations import plc
from stillhook_edge.trolley import plc as trolley

ALWAYS, TROLLEY, BEHIND = "every board", "trolley", "behind the PLC"


class Register(NamedTuple):
    """An int32 takes two registers, high word first."""

    address: int
    name: str
    type: str
    access: str
    needs: str
    meaning: str


def _bits(bits: dict[int, str], are_masks: bool = False) -> str:
    numbers = {bit.bit_length() - 1 if are_masks else bit: name for bit, name in bits.items()}
    return "Bits: " + ", ".join(f"{bit} {name}" for bit, name in sorted(numbers.items())) + "."


_COMMAND_BITS = {
    plc.MOVE: "move",
    plc.JOG: "jog",
    plc.STOP: "stop",
    plc.STOP_NOW: "stop now",
    plc.RESET: "reset",
    plc.CALM: "calm",
    plc.HOME: "home",
    plc.NO_FORWARD: "inhibit forward",
    plc.NO_BACKWARD: "inhibit backward",
    plc.GO_FORWARD: "go forward",
    plc.GO_BACKWARD: "go backward",
    trolley.NO_OUTWARD: "inhibit outward",
    trolley.NO_INWARD: "inhibit inward",
    trolley.TROLLEY_ONLY: "trolley only",
}
_FLAGS = (
    "ready, moving, at target, slew is known, sway is known, heartbeat is seen, enabled, "
    "emergency, brake is open, outside the table's promise"
)
_TROLLEY_FLAGS = "radius is known, brake is open, the fault is the trolley's"
_REQUEST_BITS = {
    layout.RUN: "run",
    layout.RELEASE: "release the brake",
    layout.ACKNOWLEDGE: "acknowledge the drive's fault",
}
_INPUT_BITS = {
    layout.ENABLE: "enable",
    layout.EMERGENCY_CLOSED: "emergency circuit is closed",
    layout.AUTOMATIC: "selector is at automatic",
    layout.DEAD_MAN: "dead-man is held",
    layout.UNSHAPED: "shaping is off",
    layout.SWAY_VALID: "sway is valid",
    layout.ROPE_VALID: "rope is valid",
}
_STATE_BITS = {
    layout.READY: "drive has no fault",
    layout.POSITION_VALID: "position is valid",
    layout.BRAKE_OPEN: "brake is open",
    layout.STICK_VALID: "stick is valid",
    layout.FREE_FORWARD: "may go forward",
    layout.FREE_REVERSE: "may go backward",
    layout.FAST_FORWARD: "may go fast forward",
    layout.FAST_REVERSE: "may go fast backward",
}
_ANGLE, _SHARE = "in thousandths of a degree", "from -1000 to 1000 of full speed"
_OUT, _IN = layout.PER_OUTPUT, layout.PER_INPUT
_COMMANDS = {
    ALWAYS: [
        (plc.COMMAND, "command", "bits", _bits(_COMMAND_BITS, True)),
        (plc.HEARTBEAT, "heartbeat", "uint16", "Change it at least once a second."),
        (plc.TARGET, "target", "int32", f"The slew for move and home, {_ANGLE}."),
        (plc.SPEED, "jog_speed", "int16", f"For jog, {_SHARE}."),
        (plc.ROPE, "stated_rope", "int32", "The rope in mm, or 0 if it is measured or fixed."),
    ],
    TROLLEY: [
        (trolley.TARGET_RADIUS, "target_radius", "int32", "In mm. With 0, the trolley stays."),
        (trolley.TROLLEY_SPEED, "trolley_jog_speed", "int16", f"For jog, {_SHARE}."),
    ],
}
_READ = {
    ALWAYS: [
        (
            plc.STATE,
            "state",
            "uint16",
            "0 no table, 1 idle, 2 moving, 3 stopping, 4 fault, 5 updating.",
        ),
        (plc.FAULT, "fault", "uint16", "0, or the code of the latched fault."),
        (plc.FLAGS, "flags", "bits", _bits(dict(enumerate(_FLAGS.split(", "))))),
        (plc.SOURCE, "source", "uint16", "Of the latest motion: 1 link, 2 PLC, 3 panel, 4 stick."),
        (plc.TAKEN, "commands", "uint16", "Counts the writes in which a command's bit rose."),
        (
            plc.RESULT,
            "result",
            "uint16",
            "Of the latest command: 0 taken, 101 waiting, or why not.",
        ),
        (plc.OUTCOME, "outcome", "uint16", "1 under way, 2 arrived, 3 stopped, 4 fault."),
        (plc.TICKS, "ticks", "uint16", "Counts 20 times a second."),
        (plc.SLEW, "slew", "int32", f"The slew, {_ANGLE}."),
        (plc.VELOCITY, "velocity", "int32", f"For display: the speed, {_ANGLE} a second."),
        (plc.RADIAL, "radial", "int16", f"The sway along the boom, {_ANGLE}."),
        (plc.TANGENTIAL, "tangential", "int16", f"The sway across the boom, {_ANGLE}."),
        (plc.STOPPING_WAY, "stopping_distance", "int32", f"An estimate, {_ANGLE}."),
        (plc.MEASURED_ROPE, "rope", "int32", "The measured rope in mm, or 0."),
    ],
    TROLLEY: [
        (trolley.RADIUS, "radius", "int32", "In mm."),
        (trolley.TROLLEY_VELOCITY, "trolley_velocity", "int16", "For display: the speed in mm/s."),
        (
            trolley.TROLLEY_FLAGS,
            "trolley_flags",
            "bits",
            _bits(dict(enumerate(_TROLLEY_FLAGS.split(", ")))),
        ),
        (trolley.TROLLEY_WAY, "trolley_stopping_distance", "int32", "An estimate, in mm."),
        (trolley.ZONE, "zone", "uint16", "The number of the zone that is in the way, or 0."),
    ],
    BEHIND: [
        (layout.REQUESTS, "slew_requests", "bits", _bits(_REQUEST_BITS, True)),
        (layout.SPEED, "slew_speed", "int32", "For the drive, in millionths of a degree a second."),
        (layout.REQUESTS + _OUT, "trolley_requests", "bits", "As slew_requests."),
        (layout.SPEED + _OUT, "trolley_speed", "int32", "For the drive, in micrometres a second."),
    ],
}
_DATA = [
    (layout.INPUTS, "inputs", "bits", _bits(_INPUT_BITS)),
    (layout.RADIAL, "radial_reading", "int16", f"The sway along the boom, {_ANGLE}."),
    (layout.TANGENTIAL, "tangential_reading", "int16", f"The sway across the boom, {_ANGLE}."),
    (layout.ROPE, "rope_reading", "int32", "From the tip to the load's centre of mass, in mm."),
    (layout.STATE, "slew_state", "bits", _bits(_STATE_BITS)),
    (layout.POSITION, "slew_reading", "int32", f"The slew, {_ANGLE}."),
    (layout.STICK, "slew_stick", "int16", f"The stick, {_SHARE}, and exactly 0 at its centre."),
    (layout.STATE + _IN, "trolley_state", "bits", "As slew_state. Forward is outward."),
    (layout.POSITION + _IN, "radius_reading", "int32", "From the slewing axis, in mm."),
    (layout.STICK + _IN, "trolley_stick", "int16", "As slew_stick."),
    (layout.COUNTER, "counter", "uint16", "Change it in every cycle in which the data are fresh."),
]


def registers() -> list[Register]:
    again = [
        (layout.COMMANDS + address, f"{name}_again", kind, f"The same as register {address}.")
        for rows in _COMMANDS.values()
        for address, name, kind, _ in rows
    ]
    blocks = (("write", _COMMANDS), ("read", _READ), ("write", {BEHIND: again + _DATA}))
    return [
        Register(address, name, kind, access, needs, meaning)
        for access, block in blocks
        for needs, rows in block.items()
        for address, name, kind, meaning in rows
    ]


def as_csv() -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([Register._fields, *registers()])
    return text.getvalue()


def as_table() -> str:
    """In Markdown, padded so that it reads well in a terminal too."""
    rows = [Register._fields, *([*map(str, each)] for each in registers())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:-1]
    rows.insert(1, ["-" * width for width in (*widths, 7)])
    cells = ([*map(str.ljust, row, widths), row[-1]] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)
