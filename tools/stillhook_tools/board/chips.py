"""What the pins and UARTs of each known chip can do."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import Flag, auto

from stillhook_tools.board.probe import Board


class Use(Flag):
    INPUT = auto()
    OUTPUT = auto()
    ANALOG = auto()
    TX = auto()
    RX = auto()
    ANY = INPUT | OUTPUT | ANALOG | TX | RX


@dataclass(frozen=True)
class Bar:
    """These pins cannot serve these uses. `reason` goes on from "pin 6 ..."."""

    pins: Collection[int]
    reason: str
    uses: Use = Use.ANY


@dataclass(frozen=True)
class Uart:
    tx: Collection[int]
    rx: Collection[int]


@dataclass(frozen=True)
class Chip:
    """`unpulled` pins have no internal pull-down that can be relied on."""

    pins: Collection[int]
    analog: Collection[int]
    uarts: Mapping[int, Uart]
    bars: tuple[Bar, ...] = ()
    unpulled: Collection[int] = ()


def _rp2(count: int, analog: range, *, is_rp2350: bool) -> Chip:
    """Pins go to the UARTs in fours, in the order 0, 1, 1, 0. Each four begins with TX and RX.

    On RP2350 its other two pins are a second such pair.
    """
    uarts = {}
    for number, fours in enumerate(((0, 3), (1, 2))):
        tx = [pin for pin in range(0, count, 2 if is_rp2350 else 4) if pin // 4 % 4 in fours]
        uarts[number] = Uart(tx, [pin + 1 for pin in tx])
    return Chip(range(count), analog, uarts, unpulled=range(count) if is_rp2350 else ())


def _esp32(pins: Collection[int], analog: Collection[int], uarts: int, *bars: Bar) -> Chip:
    """Any pin can be routed to a UART. UART 0 is the console."""
    return Chip(pins, analog, dict.fromkeys(range(1, uarts), Uart(pins, pins)), bars)


def _boot_pin(pin: int) -> Bar:
    return Bar([pin], "starts the boot loader if it is low at a reset", ~(Use.TX | Use.RX))


def _input_only(pins: Collection[int]) -> Bar:
    return Bar(pins, "is an input only", Use.OUTPUT | Use.TX)


_FLASH, _CONSOLE, _USB = "serves the flash memory", "carries the console", "carries USB"
_S_SERIES = (_boot_pin(0), Bar([19, 20], _USB), Bar(range(26, 33), _FLASH), Bar([43, 44], _CONSOLE))
_INSIDE_A_PICO = Bar([23, 24, 25, 29], "is used inside a Pico and has no terminal")

RP2040 = _rp2(30, range(26, 30), is_rp2350=False)
RP2350A = _rp2(30, range(26, 30), is_rp2350=True)
RP2350B = _rp2(48, range(40, 48), is_rp2350=True)
ESP32 = replace(
    _esp32(
        {*range(24), 25, 26, 27, *range(32, 40)},
        {0, 2, 4, *range(12, 16), 25, 26, 27, *range(32, 40)},
        3,
        _boot_pin(0),
        Bar([1, 3], _CONSOLE),
        Bar(range(6, 12), _FLASH),
        Bar([12], "lowers the flash's voltage if it is high at a reset", ~(Use.OUTPUT | Use.TX)),
        _input_only(range(34, 40)),
    ),
    unpulled=range(34, 40),
)
ESP32_S2 = _esp32({*range(22), *range(26, 47)}, range(1, 21), 2, *_S_SERIES, _input_only([46]))
ESP32_S3 = _esp32({*range(22), *range(26, 49)}, range(1, 21), 3, *_S_SERIES)
ESP32_C3 = _esp32(
    range(22),
    range(5),
    2,
    _boot_pin(9),
    Bar(range(12, 18), _FLASH),
    Bar([18, 19], _USB),
    Bar([20, 21], _CONSOLE),
)


def chip_of(board: Board) -> Chip | None:
    """None for an unknown chip. Boards spell theirs freely, as in ESP32S3 or ESP32-S2FN4R2."""
    product, _, part = board.name.rpartition(" with ")
    part = part.upper().replace("-", "")
    if board.platform == "esp32":
        family = {"ESP32": ESP32, "ESP32S2": ESP32_S2, "ESP32S3": ESP32_S3, "ESP32C3": ESP32_C3}
        return family.get(part[:7])
    if board.platform != "rp2":
        return None
    chip = {"RP2040": RP2040, "RP2350": RP2350B if 47 in board.pins else RP2350A}.get(part[:6])
    if chip and product.startswith("Raspberry Pi Pico"):
        return replace(chip, bars=(_INSIDE_A_PICO,))
    return chip
