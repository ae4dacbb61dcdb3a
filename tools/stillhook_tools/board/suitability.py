"""Decide whether a board can run a configuration, and what its installer should be told."""

import math
from collections.abc import Iterator

from stillhook.config.controller import ControllerSection
from stillhook_edge.devices.analog import HIGHEST_MV, LOWEST_MV, RANGE_MV
from stillhook_tools.board.chips import ESP32_C3, Use, chip_of
from stillhook_tools.board.heap import PICO_BYTES, needed_bytes
from stillhook_tools.board.pins import direction_problems, pin_problems, signals
from stillhook_tools.board.probe import Board

OLDEST_VERSION = (1, 23)
MPY_VERSION = 6
# An emulated Pico kept its ticks at 1080 edges a second, and was late at 1800.
MAX_EDGES_PER_S = 800
_LOWEST_SHARE, _HIGHEST_SHARE = LOWEST_MV / RANGE_MV, HIGHEST_MV / RANGE_MV


def problems(
    board: Board, own: ControllerSection, speed_rad_s: float, trolley_speed: float = 0.0
) -> Iterator[str]:
    """Each reason to refuse, with its remedy. The speeds are the board's own limits."""
    if board.version < OLDEST_VERSION:
        yield "its MicroPython is too old; put 1.23 or newer on it"
    elif board.mpy_version != MPY_VERSION:
        yield (
            f"its MicroPython loads .mpy version {board.mpy_version}, and the runtime is version "
            f"{MPY_VERSION}; put a MicroPython 1.x on it, 1.23 or newer"
        )
    if board.on_fat:
        yield (
            "its file system is FAT, where a power cut during an update can lose the tables; "
            "format it as littlefs (vfs.VfsLfs2), which erases its files"
        )
    if board.heap_bytes is not None and board.heap_bytes < (needed := needed_bytes(own)):
        yield (
            f"its heap has {board.heap_bytes // 1000} kB, and this wiring needs {needed // 1000} "
            "kB; take a board with more memory, such as a "
            f"{'Pico' if needed <= PICO_BYTES else 'Pico 2'}, or leave out the corrections or the "
            "PLC's port"
        )
    if chip := chip_of(board):
        yield from pin_problems(own, chip, board.pins)
    yield from direction_problems(own, board)
    if own.encoder and not board.has_encoder:
        yield from _counting_problems(board, abs(own.encoder.edges_per_turn), speed_rad_s)
    if own.trolley and own.trolley.encoder and not board.has_encoder:
        yield from _trolley_counting_problems(own, speed_rad_s, trolley_speed, board)
    if board.platform == "esp32":
        for axis, zero, _ in _sway_axes(own):
            if not _LOWEST_SHARE < zero < _HIGHEST_SHARE:
                yield (
                    f"sway_sensor.{axis}_zero: {zero:g} is {zero * RANGE_MV:.0f} mV, and an ESP32 "
                    f"reads {LOWEST_MV} to {HIGHEST_MV} mV; bring the sensor's voltage into that"
                )
        sticks = own.stick, own.trolley and own.trolley.stick
        for stick in (each for each in sticks if each and each.stick_pin is not None):
            way = abs(stick.full_forward - stick.centre)
            if not _LOWEST_SHARE < stick.centre - way < stick.centre + way < _HIGHEST_SHARE:
                yield (
                    f"stick: an ESP32 reads {LOWEST_MV} to {HIGHEST_MV} mV, and the stick's way "
                    "passes that; divide its voltage, and set centre and full_forward"
                )


def notes(board: Board, own: ControllerSection) -> Iterator[str]:
    """What could not be checked, and what this board asks of its wiring."""
    chip = chip_of(board)
    if chip is None:
        yield "this board is unknown, so its pins and UARTs were not checked"
    switches = (s.pin for s in signals(own) if s.use is Use.INPUT and "encoder" not in s.key)
    for pin in switches:
        if chip and pin in chip.unpulled:
            yield f"pin {pin} can stay high when its wire breaks, unless it has 4.7 kOhm to ground"
    if board.platform != "esp32":
        return
    for axis, zero, span in _sway_axes(own):
        yield _readable(f"{axis} sway", -zero * span, span, "rad")
    if rope := own.rope_sensor:
        yield _readable("the rope", rope.lowest_m, rope.highest_m - rope.lowest_m, "m")
    if radius := own.radius_sensor:
        yield _readable("the radius", radius.lowest_m, radius.highest_m - radius.lowest_m, "m")


def _counting_problems(board: Board, edges_per_turn: float, speed_rad_s: float) -> Iterator[str]:
    turns_per_s = speed_rad_s / math.tau
    if chip_of(board) is ESP32_C3:
        yield "encoder: an ESP32-C3 has no pulse counter; read the slew over Modbus"
    elif board.platform == "esp32":
        yield (
            "encoder: this MicroPython has no machine.Encoder, and an ESP32's interrupts would "
            "miscount; put a version on it that has one"
        )
    elif edges_per_turn * turns_per_s > MAX_EDGES_PER_S:
        yield (
            f"encoder: {edges_per_turn:.0f} edges a turn x {speed_rad_s:g} rad/s / 2 pi = "
            f"{math.ceil(edges_per_turn * turns_per_s)} edges a second, and this board, where "
            f"each is an interrupt, takes {MAX_EDGES_PER_S}; use at most "
            f"{math.floor(MAX_EDGES_PER_S / turns_per_s)} edges a turn, a lower speed limit, or a "
            "board with machine.Encoder"
        )


def _trolley_counting_problems(
    own: ControllerSection, speed_rad_s: float, trolley_speed: float, board: Board
) -> Iterator[str]:
    """Both encoders interrupt one processor."""
    assert own.trolley
    axes = (own.encoder, speed_rad_s), (own.trolley.encoder, trolley_speed)
    edges = sum(abs(each.edges_per_turn) * speed / math.tau for each, speed in axes if each)
    if board.platform == "esp32":
        yield from _counting_problems(board, 0, 0)
    elif edges > MAX_EDGES_PER_S:
        yield (
            f"trolley.encoder: at full speed the encoders give {math.ceil(edges)} edges a second, "
            f"and this board, where each is an interrupt, takes {MAX_EDGES_PER_S}; use coarser "
            "encoders, lower speed limits, or a board with machine.Encoder"
        )


def _sway_axes(own: ControllerSection) -> Iterator[tuple[str, float, float]]:
    if sensor := own.sway_sensor:
        yield "radial", sensor.radial_zero, sensor.radial_span_rad
        yield "tangential", sensor.tangential_zero, sensor.tangential_span_rad


def _readable(what: str, at_no_voltage: float, span: float, unit: str) -> str:
    low, high = sorted(at_no_voltage + share * span for share in (_LOWEST_SHARE, _HIGHEST_SHARE))
    return f"this ADC reads {what} from {low:.3f} to {high:.3f} {unit}, and beyond that as missing"
