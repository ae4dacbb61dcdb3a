"""Build the devices that a board's settings name. Those of other boards are never imported."""

from stillhook_edge.devices.inputs import Inputs
from stillhook_edge.devices.ports import UartPort
from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.hints import Clock, Device, Drive


def wire_drive(machine: "Any", clock: "Clock", values: "dict[str, Any]", axis: int = 0) -> "Drive":
    modbus = values.get("modbus", ())
    if "release_mask" in modbus or "contact_mask" in modbus:
        from stillhook_edge.devices.modbus_brake import BrakedDrive

        return BrakedDrive(UartPort(machine, modbus), clock, modbus, axis)
    if modbus:
        from stillhook_edge.devices.modbus_drive import ModbusDrive

        return ModbusDrive(UartPort(machine, modbus), clock, modbus, axis)
    from stillhook_edge.devices.pwm import PwmDrive

    return PwmDrive(machine, values["pwm"])


def wire_sensors(machine: "Any", values: "dict[str, Any]", axis: int = 0) -> "tuple[Device, ...]":
    sensors: list[Device] = [] if axis else [Inputs(machine, values)]
    if "encoder" in values:
        from stillhook_edge.devices.encoder import QuadratureEncoder

        sensors.append(QuadratureEncoder(machine, values["encoder"], axis))
    if "sway_sensor" in values:
        from stillhook_edge.devices.analog import SwaySensor

        sensors.append(SwaySensor(machine, values["sway_sensor"]))
    if "rope_sensor" in values:
        from stillhook_edge.devices.analog import RopeSensor

        sensors.append(RopeSensor(machine, values["rope_sensor"]))
    if "stick" in values:
        from stillhook_edge.devices.joystick import Joystick

        sensors.append(Joystick(machine, values["stick"], axis))
    return tuple(sensors)
