"""Build the stations that a board's settings name. Those of other boards are never imported."""

import stillhook_edge.motion.jog  # noqa: F401 - Loading it later would delay the first jog.
from stillhook_edge.link.ports import UartPort
from stillhook_edge.stations.desk import Desk

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.controller import Controller
    from stillhook_edge.hints import Port
    from stillhook_edge.stations.desk import Station


def wire_desk(
    machine: "Any",
    controller: "Controller",
    values: "dict[str, Any]",
    plc_port: "Port | None" = None,
) -> Desk:
    stations: list[Station] = []
    if "stick" in values:
        from stillhook_edge.stations.stick import Stick

        stations.append(Stick(controller))
    if "panel" in values:
        from stillhook_edge.stations.panel import Panel

        stations.append(Panel(machine, controller, values["panel"]))
    if "plc" in values:
        from stillhook_edge.stations.plc import Plc

        port = plc_port or UartPort(machine, values["plc"])
        stations.append(Plc(controller, port, values["plc"]))
    return Desk(controller, stations)
