"""Judge the pins and UARTs of `[controller]` against a chip."""

from collections.abc import Collection, Iterator
from itertools import groupby
from typing import NamedTuple

from stillhook.config.controller import ControllerSection
from stillhook_tools.board.axes import shares_bus
from stillhook_tools.board.chips import Chip, Use
from stillhook_tools.board.probe import Board

# In older releases, an RP2's `UART.txdone` can be true while the last byte is still being sent.
DIRECTION_VERSION = (1, 25)
_USE_BY_KEY = {
    "tx_pin": Use.TX,
    "rx_pin": Use.RX,
    "stick_pin": Use.ANALOG,
    "reset_pin": Use.INPUT,
    "contact_pin": Use.INPUT,
}
_USE_BY_SECTION = {
    "encoder": Use.INPUT,
    "stick": Use.INPUT,
    "switches": Use.INPUT,
    "sway_sensor": Use.ANALOG,
    "rope_sensor": Use.ANALOG,
    "radius_sensor": Use.ANALOG,
}


class _Signal(NamedTuple):
    key: str
    pin: int
    use: Use
    uart: int | None = None


def pin_problems(own: ControllerSection, chip: Chip, offered: Collection[int]) -> Iterator[str]:
    """`offered` are the pins that the firmware has, which leaves out those of external RAM."""
    for name, number in uarts(own).items():
        if number not in chip.uarts:
            lack = "is the console" if number == 0 else "does not exist"
            yield f"{name}.uart: UART {number} {lack}; use {_spans(chip.uarts)}"
    free = set(offered) - {signal.pin for signal in signals(own)}
    for signal in signals(own):
        if why := _objection(signal, chip, offered):
            others = [p for p in free if not _objection(signal._replace(pin=p), chip, offered)]
            remedy = f"use {_spans(others)}" if others else "free a pin that can serve"
            yield f"{signal.key}: pin {signal.pin} {why}; {remedy}"


def direction_problems(own: ControllerSection, board: Board) -> Iterator[str]:
    """An RS-485 direction pin must fall just after the last byte, which not every board can do."""
    drives = own.modbus, own.trolley and own.trolley.modbus
    if all(not each or each.direction_pin is None for each in drives):
        return
    if board.platform != "rp2":
        yield (
            "modbus.direction_pin: only on an RP2040 or RP2350 is it known that nothing holds up "
            "the pin's release; use one, or a transceiver that switches direction by itself"
        )
    elif board.version < DIRECTION_VERSION:
        yield (
            "modbus.direction_pin: this MicroPython may report a request as sent before its last "
            "byte is, and the pin would cut that off; put 1.25 or newer on the board"
        )


def uarts(own: ControllerSection) -> dict[str, int]:
    sections = {"link": own.link, "modbus": own.modbus, "plc": own.plc}
    if own.trolley and not shares_bus(own):
        sections["trolley.modbus"] = own.trolley.modbus
    return {name: section.uart for name, section in sections.items() if section}


def signals(own: ControllerSection) -> Iterator[_Signal]:
    """What the trolley shares with the slew, a line or a dead-man, counts once."""
    sections = own.model_dump(exclude_none=True)
    trolley = sections.pop("trolley", {})
    trolley.get("stick", {}).pop("dead_man_pin", None)
    if shares_bus(own):
        del trolley["modbus"]
    for name, value in (sections | {f"trolley.{key}": its for key, its in trolley.items()}).items():
        if name.endswith("_pin"):
            yield _Signal(name, value, Use.INPUT)
        elif isinstance(value, dict):
            usual = _USE_BY_SECTION.get(name.removeprefix("trolley."), Use.OUTPUT)
            for key, pin in value.items():
                if key.endswith("_pin"):
                    yield _Signal(
                        f"{name}.{key}", pin, _USE_BY_KEY.get(key, usual), value.get("uart")
                    )
    for target in own.panel.targets if own.panel else ():
        yield _Signal("panel.targets.button_pin", target.button_pin, Use.INPUT)


def _objection(signal: _Signal, chip: Chip, offered: Collection[int]) -> str | None:
    pin, use = signal.pin, signal.use
    if pin not in chip.pins:
        return "does not exist"
    for bar in chip.bars:
        if pin in bar.pins and use in bar.uses:
            return bar.reason
    if pin not in offered:
        return "is withheld by this firmware"
    if use is Use.ANALOG and pin not in chip.analog:
        return "has no ADC"
    if use in Use.TX | Use.RX and signal.uart is not None and signal.uart in chip.uarts:
        uart = chip.uarts[signal.uart]
        if pin not in (uart.tx if use is Use.TX else uart.rx):
            return f"cannot be {use.name} of UART {signal.uart}"
    return None


def _spans(numbers: Collection[int]) -> str:
    """As in "0, 1, 4 to 9"."""
    parts = []
    for _, pairs in groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in pairs]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    return ", ".join(parts)
