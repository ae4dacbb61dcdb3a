"""Build what a trolley or a radius sensor adds to a board."""

from stillhook_edge.controller import Controller
from stillhook_edge.devices.readings import AxisReadings
from stillhook_edge.devices.wiring import wire_drive, wire_sensors
from stillhook_edge.stations import wiring
from stillhook_edge.stations.link.requests import Requests
from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.hints import Clock, Device, Drive, Port
    from stillhook_edge.stations.dispatcher import Dispatcher
    from stillhook_edge.storage.store import Store


def wire_controller(
    machine: "Any",
    clock: "Clock",
    values: "dict[str, Any]",
    store: "Store",
    drive: "Drive",
    sensors: "tuple[Device, ...]",
) -> Controller:
    if "radius_sensor" in values:
        from stillhook_edge.trolley.radius import RadiusSensor

        sensors += (RadiusSensor(machine, values["radius_sensor"]),)
    if "trolley" not in values:
        return Controller(store, drive, sensors)
    from stillhook_edge.trolley.controller import TwoAxisController

    own = values["trolley"]
    trolley = wire_drive(machine, clock, own, 1)
    trolley.halt()
    if "modbus" in own and own["modbus"]["uart"] == values.get("modbus", {}).get("uart"):
        from stillhook_edge.trolley.bus import share_line

        share_line(drive, trolley, values)
    controller = TwoAxisController(store, drive, sensors + wire_sensors(machine, own, 1), trolley)
    if "brake" in own:
        from stillhook_edge.devices.brake_pins import wire_brake

        pins, output = wire_brake(machine, own["brake"], trolley, 1)
        controller.devices += (pins,)
        controller.trolley.axis.add_brake(output)
    return controller


def wire_stations(
    machine: "Any", controller: "Any", values: "dict[str, Any]", plc_port: "Port | None" = None
) -> "Dispatcher":
    if "trolley" not in values:
        from stillhook_edge.trolley.radius import RadiusOrders

        controller.readings.axes.append(AxisReadings())
        dispatcher = wiring.wire_stations(machine, controller, values, plc_port)
        dispatcher.orders = RadiusOrders(controller, values["radius_sensor"]["usual"])
        return dispatcher
    from stillhook_edge.trolley.orders import TwoAxisOrders

    of_slew = {key: value for key, value in values.items() if key != "plc"}
    dispatcher = wiring.wire_stations(machine, controller, of_slew)
    dispatcher.orders = TwoAxisOrders(controller)
    if "keep_out" in values:
        from stillhook_edge.trolley.keep_out import KeepOut

        controller.keep_out = KeepOut(controller, controller.lanes, values["keep_out"])
    _wire_cab(machine, dispatcher, values)
    if "plc" in values:
        from stillhook_edge.devices.ports import UartPort
        from stillhook_edge.trolley.plc import TwoAxisPlc

        plc = TwoAxisPlc(dispatcher, plc_port or UartPort(machine, values["plc"]), values["plc"])
        dispatcher.stations += [plc, plc.of_trolley]
        dispatcher.answer = plc.answer
    return dispatcher


def requests_for(values: "dict[str, Any]") -> "type[Requests]":
    if "trolley" not in values:
        return Requests
    from stillhook_edge.trolley.requests import TwoAxisRequests

    return TwoAxisRequests


def _wire_cab(machine: "Any", dispatcher: "Any", values: "dict[str, Any]") -> None:
    """Switches come before all stations, and sticks before all others."""
    own, stations = values["trolley"], dispatcher.stations
    if "stick" in own:
        from stillhook_edge.stations.stick import Stick

        stick = Stick(dispatcher, own["stick"], dispatcher.controller.trolley)
        stations.insert(int("switches" in values), stick)
        for station in stations:
            getattr(station, "cab", []).insert(0, stick)
    if "switches" in own:
        from stillhook_edge.stations.switches import Switches

        stations.insert(0, Switches(machine, dispatcher, own["switches"], 1))
