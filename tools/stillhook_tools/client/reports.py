"""Turn a controller's answers into reports and errors for people."""

import math
import struct
from collections.abc import Iterable
from typing import Any

from stillhook.errors import CraneError
from stillhook_edge.axes import gate
from stillhook_edge.stations.results import FIRST_REFUSAL, REFUSALS
from stillhook_shared import places, protocol
from stillhook_shared.protocol import name_of
from stillhook_shared.table import TICKS_PER_S
from stillhook_tools.client.names import DETAILS_FIELDS, EVENTS, SOURCES, STATES, TROLLEY_FIELDS

Report = dict[str, Any]
Fields = dict[str, int]

# The board sends the gate's causes as bare names, to spare its memory.
CAUSES = {
    "emergency": "the emergency input is open; release the emergency stop",
    "not_enabled": "the enable input is open; enable the crane",
    "drive_fault": "the drive has a fault, is starting or does not answer; see its display",
    "feedback": "the slew reading is stale or missing; check the encoder and its wiring",
    "sway_sensor": "the sway reading is stale or missing; check the sensor and its wiring",
    "sway_at_start": "the load is swinging; steady it, wait, or run stillhook calm",
    "late_tick": "the controller missed a deadline; check what else runs on the board",
    "heartbeat": "the host fell silent during a motion; check the cable, keep the command running",
    "speed": "a command broke the speed limit; compare it with the board's limits",
    "acceleration": "a command broke the acceleration limit; compare it with the board's limits",
    "travel": "the boom would not have stopped inside its travel; check the slew and the range",
    "following_error": "the boom did not follow its commands; check brake, drive and scaling",
    "sway": "the load swung past its limit; check wind and rope length",
    "table_read": "the table could not be read during a move; flash it again",
    "underrun": "the host did not deliver the test input in time; check cable and workstation load",
    "rope_sensor": "the rope length is stale or missing; check its sensor and wiring",
    "hoisted": "the rope left its sheet's band during the move; hoist at rest or in a jog, or set "
    "follow_hoist",
    "missed": "the boom did not reach its target; check brake, drive and scaling, or record again",
    "drifting": "the boom turns without a command; check brake, drive and wind, or if it stands, "
    "raise slew_noise_rad",
    "leaning": "the load hangs too far aside; free it, or set the sway sensor's zero",
    "correction": "the swing or the miss did not shrink under the correction; check the sway "
    "sensor's sign, the encoder and the rope length",
    "brake_not_open": "the brake's contact does not show it open; check the brake, its supply and "
    "its contact, or raise opening_s",
    "brake_not_closed": "the brake's contact still shows it open; check the brake, its hand "
    "release and its contact, or raise closing_s",
    "plc_data": "the PLC's data are missing, or its counter stands still; check its connection, "
    "and that its program runs",
    "watchdog": "the watchdog restarted the controller; check its supply",
    "exception": "the runtime failed; see stillhook/last_error.txt on a board, or the "
    "log of stillhook run",
    "inhibited": "a switch or the PLC forbids this direction; go the other way, or clear it",
    "manual": "the selector leaves the crane to the cab; turn it to automatic",
    "keep_out": "the way leads into a zone that the hook must keep out of; go round it",
    "radius_sensor": "the radius reading is stale or missing; check the sensor and its wiring",
}

EXCEPTIONS = {
    1: "the drive lacks this function; check write_function",
    2: "the drive has no such register",
    3: "the drive refuses this value or length",
    4: "the drive failed",
    6: "the drive is busy",
}
# The causes that a failing bus can be behind.
OF_THE_BUS = ("drive_fault", "feedback", "rope_sensor")

_AIMED_STARTS = (protocol.STARTED, protocol.CALMING)
_STARTS = (*_AIMED_STARTS, protocol.JOGGING, protocol.RECORDING)
_PLACED_EVENTS = (
    *_STARTS,
    *(protocol.ARRIVED, protocol.STOPPED, protocol.RECORDED),
    *(protocol.FAULTED, protocol.WAS_RESET, protocol.HOMED),
)


def fields(layout: str, names: str, answer: bytes) -> Fields:
    return dict(zip(names.split(), struct.unpack_from(layout, answer), strict=True))


def refusal(payload: bytes) -> CraneError:
    name, _, detail = payload.decode(errors="replace").partition(": ")
    if detail == "trolley":
        return CraneError(name, of_trolley(name))
    return CraneError(name, detail or CAUSES.get(name, "the controller refused"))


def of_trolley(cause: str) -> str:
    text = CAUSES.get(cause, "a fault").replace("the boom", "the trolley").replace("turns", "moves")
    text = text.replace("the drive", "the trolley's drive").replace("the brake's", "its brake's")
    text = text.replace("the slew", "the radius").replace("slew_noise_rad", "radius_noise_m")
    return text if "trolley" in text else f"for the trolley, {text}"


def fault(raw: Fields, status: Report | None = None) -> CraneError:
    """The fault that ended a motion. The `status` tells if it is a trolley's."""
    cause = name_of(protocol.CAUSES, raw["fault"])
    text = CAUSES.get(cause, "a fault")
    if status and status.get("fault_axis") == "trolley":
        text = of_trolley(cause)
    elif raw["fault"] == protocol.MISSED:
        slew, target = degrees(raw["slew"]), degrees(raw["target"])
        miss = abs(math.remainder(slew - target, 360))
        text = f"at {slew:.2f} deg, {miss:.2f} deg from {target:.2f}: {text}"
    return CraneError(cause, f"{text}; then run stillhook reset")


def status(raw: Fields, info: bytes, details: bytes | None, problem: bytes | None) -> Report:
    """A board of the first release answers neither `details` nor `problem`."""
    flags, active, previous = struct.unpack_from(protocol.INFO_LAYOUT, info)
    # An older runtime does not say whether its latest motion had a target.
    knows = len(details or b"") >= struct.calcsize(protocol.DETAILS_LAYOUT)
    aimed = not knows or _detail_fields(details)["modes"] & protocol.AIMED
    name = info[struct.calcsize(protocol.INFO_LAYOUT) :]
    return {
        "crane": name[1 : 1 + name[0]].decode(errors="replace"),
        "state": "checking" if raw["flags"] & protocol.CHECKING else name_of(STATES, raw["state"]),
        "fault": _cause(raw["fault"]),
        "slew_deg": degrees(raw["slew"]) if raw["flags"] & protocol.HAS_SLEW else None,
        "target_deg": degrees(raw["target"]) if raw["moves"] and aimed else None,
        "rope_m": raw["rope"] / 1000 or None,
        "velocity_rad_s": raw["command"] / 1e6,
        "at_rest": bool(raw["flags"] & protocol.AT_REST),
        "enabled": bool(raw["flags"] & protocol.ENABLED),
        "emergency": bool(raw["flags"] & protocol.EMERGENCY),
        "drive_ready": not raw["flags"] & protocol.DRIVE_UNREADY if details else None,
        **_details(details),
        "table_sha256": active.hex() if flags & protocol.HAS_TABLE else None,
        "previous_sha256": previous.hex() if flags & protocol.HAS_PREVIOUS else None,
        "fell_back": bool(flags & protocol.FELL_BACK),
        "table_problem": problem.decode(errors="replace") if problem else None,
        "signed_only": bool(flags & protocol.HAS_KEY),
        "sway_sensor": bool(flags & protocol.HAS_SWAY_SENSOR),
        "correct_slew": bool(flags & protocol.CORRECTS_SLEW),
        "correct_sway": bool(flags & protocol.CORRECTS_SWAY),
        "table_lacks_gains": bool(flags & protocol.LACKS_GAINS),
        "moves": raw["moves"],
        "uptime_s": raw["uptime"] / TICKS_PER_S,
        "dropped_frames": raw["dropped"],
        "travel_watched": bool(raw["flags"] & protocol.HAS_SLEW),
        **_switches(_detail_fields(details)),
        **_features(_detail_fields(details)["modes"]),
    }


def trolley(details: bytes, status: Report) -> Report:
    """What a board with a trolley adds to its `status`."""
    raw = fields(places.DETAILS_LAYOUT, TROLLEY_FIELDS, details)
    flags, zone = raw["flags"], details[struct.calcsize(places.DETAILS_LAYOUT) :]
    axis = "trolley" if flags & protocol.TROLLEY_FAULTED else None
    brake = "open" if flags & protocol.TROLLEY_BRAKE_OPEN else "closed"

    def metres(key: str) -> float:
        return round(raw[key] * places.UNIT_M / 1e6, 4) + 0.0

    return {
        "radius_m": metres("radius") if flags & protocol.HAS_RADIUS else None,
        "target_radius_m": None if status["target_deg"] is None else metres("target"),
        "trolley_m_s": metres("command"),
        "trolley_drive_ready": not flags & protocol.TROLLEY_UNREADY,
        "trolley_drive_error": _bus_text(raw),
        "trolley_stick": raw["stick"] / protocol.FULL_STICK
        if flags & protocol.TROLLEY_STICK
        else None,
        "trolley_stopping_distance_m": metres("stopping_way"),
        "outward_inhibit": _inhibit(raw["inhibits"]),
        "inward_inhibit": _inhibit(raw["inhibits"] >> 1),
        "fault_axis": axis if status["fault"] else None,
        "zone": zone.decode(errors="replace") or None,
        "travel_watched": status["travel_watched"] and bool(flags & protocol.HAS_RADIUS),
    } | ({"trolley_brake": brake} if flags & protocol.TROLLEY_BRAKED else {})


def events(records: Iterable[tuple[int, ...]]) -> list[Report]:
    """The journal's records. The end of a motion shows a target only if its start had one."""
    found, aimed = [], False
    for record in records:
        if record[2] in _STARTS:
            aimed = record[2] in _AIMED_STARTS
        found.append(_event(aimed, *record))
    return found


def came_to_rest(log: list[Report], starts: int) -> bool:
    """Whether the motion before the latest `starts` ones had ended when the next began."""
    names = [each["event"] for each in log if each["event"] not in ("home", "reset")]
    begun = [at for at, name in enumerate(names) if name in ("move", "calm", "jog", "record")]
    return 0 < starts <= len(begun) and begun[-starts] - 1 not in begun


def _event(after_aim: bool, *record: int) -> Report:
    number, uptime, event, cause, slew, target = record
    aimed = event in (*_AIMED_STARTS, protocol.ARRIVED) or (event == protocol.STOPPED and after_aim)
    aimed = aimed or (event == protocol.FAULTED and cause == protocol.MISSED)
    return {
        "number": number,
        "uptime_s": uptime / TICKS_PER_S,
        "event": name_of(EVENTS, event),
        "cause": _cause(cause),
        "slew_deg": degrees(slew) if event in _PLACED_EVENTS else None,
        "target_deg": degrees(target) if aimed else None,
    }


def degrees(urad: int) -> float:
    return round(math.degrees(urad / 1e6), 3) + 0.0


def _cause(number: int) -> str | None:
    if number >= FIRST_REFUSAL:
        return name_of(REFUSALS, number - FIRST_REFUSAL)
    return name_of(protocol.CAUSES, number) if number else None


def bus_error(details: bytes | None) -> str | None:
    """What the drive last refused or left unanswered, until that register answers again."""
    return _bus_text(_detail_fields(details))


def _bus_text(raw: Fields) -> str | None:
    if raw["bus_code"] == protocol.NO_ANSWER:
        return f"no valid answer for register {raw['bus_register']}"
    meaning = EXCEPTIONS.get(raw["bus_code"], "see the drive's manual")
    text = f"exception {raw['bus_code']} ({meaning}) for register {raw['bus_register']}"
    return text if raw["bus_code"] else None


def _inhibit(bits: int) -> str | None:
    if bits & (gate.STOP | gate.STALE):
        return "stop" if bits & gate.STOP else "stop, but the stick may creep"
    return "slow" if bits & gate.SLOW else None


def _switches(raw: Fields) -> Report:
    return {
        "forward_inhibit": _inhibit(raw["inhibits"]),
        "reverse_inhibit": _inhibit(raw["inhibits"] >> 1),
        "manual": bool(raw["modes"] & protocol.IS_MANUAL),
        "unshaped": bool(raw["modes"] & protocol.UNSHAPED),
        "stop_cause": _cause(raw["why"]),
    }


def _features(modes: int) -> Report:
    """Each of these keys is there only where its feature is turned on."""
    found: Report = {}
    if modes & protocol.HAS_BRAKE:
        found["brake"] = "open" if modes & protocol.BRAKE_OPEN else "closed"
    if modes & protocol.ENDLESS:
        found["endless"] = True
    if modes & protocol.FOLLOWS_HOIST:
        found["outside_promise"] = bool(modes & protocol.UNPROMISED)
    return found


def _detail_fields(details: bytes | None) -> Fields:
    answer = (details or b"").ljust(struct.calcsize(protocol.DETAILS_LAYOUT), b"\0")
    return fields(protocol.DETAILS_LAYOUT, DETAILS_FIELDS, answer)


def _details(details: bytes | None) -> Report:
    raw = _detail_fields(details)
    sensed, judged = raw["flags"] & protocol.HAS_SWAY, raw["flags"] & protocol.HAS_SWING
    return {
        "drive_error": bus_error(details),
        "last_fault": _cause(raw["last_fault"]),
        **{f"{key}_rad": raw[key] / 1e6 if sensed else None for key in ("radial", "tangential")},
        **{
            f"{key}_rad": raw[key] / 1e6 if judged else None
            for key in ("radial_lean", "tangential_lean", "swing")
        },
        "load_still": bool(raw["flags"] & protocol.LOAD_STILL) if judged else None,
        "source": name_of(SOURCES, raw["source"]) if raw["source"] else None,
        "stick": raw["stick"] / protocol.FULL_STICK if raw["flags"] & protocol.HAS_STICK else None,
        "dead_man": bool(raw["flags"] & protocol.DEAD_MAN),
        "slow_jog": bool(raw["flags"] & protocol.SLOW_JOG),
        "stopping_distance_deg": degrees(raw["stopping_way"]) if details else None,
        "worst_tick_s": raw["worst_tick"] / 1000 if details else None,
        "worst_lateness_s": raw["worst_late"] / 1000 if details else None,
        "free_bytes": raw["free"] or None,
    }
