"""Build a controller whose only device is the crane's PLC."""

from stillhook_edge.behind_plc import layout
from stillhook_edge.behind_plc.drive import PlcDrive
from stillhook_edge.behind_plc.image import Bit, Image
from stillhook_edge.controller import Controller
from stillhook_edge.stations import wiring
from stillhook_edge.stations.link.requests import Requests
from stillhook_edge.stations.switches import Switches
from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.hints import Port
    from stillhook_edge.stations.dispatcher import Dispatcher
    from stillhook_edge.storage.store import Store


def wire(
    machine: "Any", store: "Store", values: "dict[str, Any]", port: "Port | None" = None
) -> "tuple[Dispatcher, type[Requests]]":
    """Without a `port`, the PLC is on the machine's UART. Only a panel has pins of its own."""
    image = Image(store.settings.feedback_timeout_ms)
    drives = PlcDrive(image, 0), PlcDrive(image, 1)
    if "trolley" in values:
        from stillhook_edge.trolley.controller import TwoAxisController

        controller: Controller = TwoAxisController(store, drives[0], (image,), drives[1])
    else:
        sensors = (image, drives[1]) if "radius_sensor" in values else (image,)
        controller = Controller(store, drives[0], sensors)
    for axis, drive in zip(controller.axes, drives):
        if axis.settings.brake:
            axis.add_brake(drive)
    stations: Any = wiring
    requests = Requests
    if "trolley" in values or "radius_sensor" in values:
        from stillhook_edge.trolley import wiring as with_trolley

        stations, requests = with_trolley, with_trolley.requests_for(values)
    dispatcher = stations.wire_stations(machine, controller, values, port)
    for number in range(len(controller.axes)):
        dispatcher.stations.insert(0, Switches(None, dispatcher, _switches(image, number), number))
    return dispatcher, requests


def _switches(image: Image, axis: int) -> "dict[str, Any]":
    state = layout.STATE + axis * layout.PER_INPUT
    pins = {
        "stop_forward_pin": Bit(image, state, layout.FREE_FORWARD),
        "stop_reverse_pin": Bit(image, state, layout.FREE_REVERSE),
        "slow_forward_pin": Bit(image, state, layout.FAST_FORWARD),
        "slow_reverse_pin": Bit(image, state, layout.FAST_REVERSE),
    }
    if not axis:
        # Old data bar every motion, and a refusal must name them, and not the selector.
        pins["automatic_pin"] = Bit(image, layout.INPUTS, layout.AUTOMATIC, True)
        pins["unshaped_pin"] = Bit(image, layout.INPUTS, layout.UNSHAPED)
    return pins
