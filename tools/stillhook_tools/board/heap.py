"""How much heap the runtime needs on a 32-bit board, for the wiring of `[controller]`.

tests/edge/test_heap.py holds these figures to what the 32-bit interpreter takes.
"""

from stillhook.config.controller import ControllerSection

# MicroPython's heap on an emulated Pico.
PICO_BYTES = 246_000
# Room to check a new table beside the old one, and for the garbage between two collections.
WORKING_BYTES = 20_000

_EVERY_BOARD_BYTES = 122_600
_MODBUS_DRIVE_BYTES = 10_000
_CORRECTIONS_BYTES = 9200
_BRAKE_BITS_BYTES = 2000
# MicroPython keeps names in pools, each twice as large as the last. A large wiring needs one more.
_LARGE_BYTES, _POOL_BYTES = 189_000, 9000
# What all stations share.
_ANY_STATION_BYTES = 4000
_BYTES_BY_SECTION = {
    "link": 1000,
    "encoder": 1000,
    "sway_sensor": 2000,
    "rope_sensor": 1000,
    "stick": 2000,
    "panel": 3000,
    "switches": 2000,
    "plc": 7000,
    "brake": 2500,
    "follow_hoist": 1600,
    "behind_plc": 12_000,
}
# A trolley with its drive, and what it adds to each of the slew's features.
_TROLLEY_BYTES, _RADIUS_BYTES = 20_000, 6000
_TROLLEY_BYTES_BY_KEY = {"correct_sway": 6700, "plc": 2500, "keep_out": 3500}


def needed_bytes(own: ControllerSection) -> int:
    """Every board can be jogged through its link, so the jog's own code is always counted."""
    stations = own.stick or own.panel or own.switches or own.plc
    bits = own.brake and (own.brake.release_mask or own.brake.contact_mask)
    needed = (
        _EVERY_BOARD_BYTES
        + WORKING_BYTES
        + _MODBUS_DRIVE_BYTES * bool(own.modbus)
        + _CORRECTIONS_BYTES * (own.correct_slew or own.correct_sway)
        + _BRAKE_BITS_BYTES * bool(bits)
        + _ANY_STATION_BYTES * bool(stations)
        + _trolley_bytes(own)
        + sum(size for section, size in _BYTES_BY_SECTION.items() if getattr(own, section))
    )
    return needed + _POOL_BYTES * (needed > _LARGE_BYTES)


def _trolley_bytes(own: ControllerSection) -> int:
    if not own.trolley:
        return _RADIUS_BYTES * bool(own.radius_sensor)
    corrected = own.model_copy(update={"correct_sway": own.correct_slew or own.correct_sway})
    devices = _BYTES_BY_SECTION.keys() & dict(own.trolley).keys()
    return (
        _TROLLEY_BYTES
        + _MODBUS_DRIVE_BYTES * bool(own.trolley.modbus and not own.modbus)
        + sum(size for key, size in _TROLLEY_BYTES_BY_KEY.items() if getattr(corrected, key))
        + sum(_BYTES_BY_SECTION[key] for key in devices if getattr(own.trolley, key))
    )
