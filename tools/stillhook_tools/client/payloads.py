"""Numbers as the requests of docs/protocol.md take them."""

import struct

from stillhook.errors import CraneError
from stillhook.tables.units import millimetres
from stillhook_shared.places import UNIT_M

MAX_JOG_RAD_S, MAX_TROLLEY_M_S = 10.0, 50.0


def rope(rope_m: float | None) -> bytes:
    return b"" if rope_m is None else struct.pack("<i", millimetres(rope_m))


def angle(radians: float) -> bytes:
    if not abs(radians) < 1000:
        raise CraneError("outside_travel", f"{radians} rad is no slew angle; give one in the grid")
    return struct.pack("<i", round(radians * 1e6))


def speed(velocity: float) -> bytes:
    if not abs(velocity) <= MAX_JOG_RAD_S:
        raise CraneError("speed", f"{velocity} rad/s is no slewing speed; give one in rad/s")
    return struct.pack("<i", round(velocity * 1e6))


def radius(radius_m: float, alone: bool) -> bytes:
    """The end of a request with the trolley. With `alone`, the slew is not meant."""
    if not 0 <= radius_m < 1000:
        raise CraneError("outside_grid", f"{radius_m} m is no radius; give one in metres")
    return struct.pack("<iB", round(radius_m * 1e6 / UNIT_M), alone)


def trolley_speed(trolley_m_s: float) -> bytes:
    if not abs(trolley_m_s) <= MAX_TROLLEY_M_S:
        raise CraneError("speed", f"{trolley_m_s} m/s is no trolley's speed; give one in m/s")
    return struct.pack("<iB", round(trolley_m_s * 1e6 / UNIT_M), 0)
