"""Whether the wiring of a trolley, its zones and its targets suit the rest of a board."""

from collections.abc import Iterator

from stillhook.config import Config
from stillhook.config.controller import ControllerSection
from stillhook_tools.board.axes import shares_bus
from stillhook_tools.board.bus import shared_bus_problems

_OF_THE_LINE = ("tx_pin", "rx_pin", "direction_pin", "baud", "parity", "stop_bits")


def trolley_problems(config: Config) -> Iterator[str]:
    """All but those of its drive, which are judged as the slew's are."""
    assert config.trolley
    own, low, high = config.controller, config.trolley.from_m, config.trolley.to_m
    for target in own.panel.targets if own.panel else ():
        if target.to_m is not None and not low <= target.to_m <= high:
            yield (
                f"the panel's target of {target.to_m:g} m is outside the trolley's range; give "
                f"{low:g} to {high:g}"
            )
    if not own.trolley:
        return
    yield from _stick_problems(own)
    switches, modbus = own.trolley.switches, own.trolley.modbus
    if switches and (switches.automatic_pin is not None or switches.unshaped_pin is not None):
        yield "automatic_pin and unshaped_pin serve both axes; give them in [controller.switches]"
    if modbus and modbus.rope_register is not None:
        yield "only the slewing drive's registers can give the rope; leave out the trolley's"
    if own.modbus and modbus and shares_bus(own):
        for key in (
            key for key in _OF_THE_LINE if getattr(modbus, key) != getattr(own.modbus, key)
        ):
            yield f"both drives are on UART {modbus.uart}, so give them the same {key}"
        if modbus.unit == own.modbus.unit:
            yield f"both drives on UART {modbus.uart} are unit {modbus.unit}; give each its own"
        yield from shared_bus_problems(own, own.modbus, modbus)


def _stick_problems(own: ControllerSection) -> Iterator[str]:
    if not (own.trolley and (stick := own.trolley.stick)):
        return
    if not own.stick:
        yield "the trolley's stick needs the slew's; add [controller.stick]"
    elif stick.dead_man_pin not in (None, own.stick.dead_man_pin):
        yield "both sticks share one dead-man; give the trolley's stick the slew's dead_man_pin"
