"""Start-up on a board: read the settings, wire the devices, run."""

import json
import os
import sys

from stillhook_edge.controller import Controller
from stillhook_edge.devices.ports import ConsolePort, UartPort
from stillhook_edge.loop import Loop
from stillhook_edge.settings import Settings, whole
from stillhook_edge.stations.dispatcher import Dispatcher
from stillhook_edge.stations.link.requests import Requests
from stillhook_edge.stations.link.server import Server
from stillhook_edge.storage.store import Store
from stillhook_shared import const, protocol

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.hints import Clock, LinkPort

FOLDER = "stillhook"
_CRASH_PAUSE_MS = const(1500)
CONSOLE_MARK = "console"
_CRASH_MARK = const("crash")
# RP2040 restarts through its watchdog, so `install` marks its own restart as planned.
INSTALLED_MARK = "installed"


def main(machine: "Any", micropython: "Any", clock: "Clock", folder: str = FOLDER) -> None:
    """Run the controller. To reach the console, it restarts once without the watchdog."""
    if _take_mark(folder, CONSOLE_MARK):
        return
    streams: Any = sys
    console = ConsolePort(streams.stdin.buffer, streams.stdout.buffer)
    loop = assemble(machine, micropython, clock, folder, console)
    mark = _CRASH_MARK
    try:
        loop.run()
        mark = CONSOLE_MARK
    except Exception as error:
        with open(folder + "/last_error.txt", "w") as file:
            sys.print_exception(error, file)  # type: ignore[attr-defined, arg-type, unused-ignore]
    finally:
        open(folder + "/" + mark, "w").close()
        machine.reset()


def assemble(
    machine: "Any", micropython: "Any", clock: "Clock", folder: str, console: "LinkPort"
) -> Loop:
    with open(folder + "/settings.json") as file:
        values = json.load(file)
    if "behind_plc" in values:
        from stillhook_edge.behind_plc.wiring import wire

        dispatcher, requests = wire(machine, Store(folder, Settings(values)), values)
    else:
        dispatcher, requests = _wire(machine, clock, folder, values)
    controller = dispatcher.controller
    planned = _take_mark(folder, INSTALLED_MARK)
    if _take_mark(folder, _CRASH_MARK):
        controller.restarted_by(protocol.EXCEPTION)
        # The only way in for `install`, should the runtime crash at every start.
        micropython.kbd_intr(3)
        clock.sleep_ms(_CRASH_PAUSE_MS)
        micropython.kbd_intr(-1)
    elif machine.reset_cause() == machine.WDT_RESET and not planned:
        controller.restarted_by(protocol.WATCHDOG)

    uart = UartPort(machine, values["link"]) if "link" in values else None
    server = Server(dispatcher, console, uart, int.from_bytes(os.urandom(4), "big"), requests)
    watchdog = machine.WDT(timeout=whole(values, "watchdog_ms", 1000, 8000))
    if sys.implementation.name == "micropython":
        _unload_wiring()
    return Loop(dispatcher, server, clock, watchdog)


def _wire(
    machine: "Any", clock: "Clock", folder: str, values: "dict[str, Any]"
) -> "tuple[Dispatcher, type[Requests]]":
    from stillhook_edge.devices.wiring import wire_drive, wire_sensors

    drive = wire_drive(machine, clock, values)
    # A drive may still hold a command from before the restart.
    drive.halt()

    sensors = wire_sensors(machine, values)
    store = Store(folder, Settings(values))
    trolley: Any = None
    if "trolley" in values or "radius_sensor" in values:
        from stillhook_edge.trolley import wiring

        trolley = wiring
        controller = trolley.wire_controller(machine, clock, values, store, drive, sensors)
    else:
        controller = Controller(store, drive, sensors)
    if "brake" in values:
        from stillhook_edge.devices.brake_pins import wire_brake

        pins, output = wire_brake(machine, values["brake"], drive)
        controller.devices += (pins,)
        controller.slew.add_brake(output)
    if trolley:
        dispatcher = trolley.wire_stations(machine, controller, values)
    elif any(key in values for key in ("stick", "panel", "plc", "switches")):
        from stillhook_edge.stations.wiring import wire_stations

        dispatcher = wire_stations(machine, controller, values)
    else:
        dispatcher = Dispatcher(controller)
    return dispatcher, trolley.requests_for(values) if trolley else Requests


def _unload_wiring() -> None:
    """That code has done its work, and the heap can use its room."""
    for package in ("stillhook_edge.devices", "stillhook_edge.stations", "stillhook_edge.trolley"):
        if sys.modules.pop(package + ".wiring", None):
            delattr(sys.modules[package], "wiring")


def _take_mark(folder: str, name: str) -> bool:
    try:
        os.remove(folder + "/" + name)
    except OSError:
        return False
    return True
