"""The real controller of slew and trolley on any plant, tick by tick in this process."""

import math
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from benchmarks.closed_loop import PlantSite
from stillhook.config import Config
from stillhook_edge.controller import Controller
from stillhook_edge.devices.readings import NEVER_MS, Readings
from stillhook_edge.stations.dispatcher import Dispatcher
from stillhook_edge.storage.store import Store
from stillhook_edge.trolley import wiring
from stillhook_edge.trolley.controller import TwoAxisController
from stillhook_shared.places import UNIT_M
from stillhook_shared.protocol import FULL_STICK, LINK, MOVE
from stillhook_shared.table import finish
from stillhook_tools.board.settings import radius_settings


class RadiusSite(PlantSite):
    """A board that only slews, with a radius sensor. The plant must have `radius_m`."""

    def __init__(
        self, folder: Path, config: Config, table: bytes | None, plant: Any, rope: bool = False
    ) -> None:
        self.radius_alive, self._usual = True, radius_settings(config)
        super().__init__(folder, config, table, plant, rope)

    def wired(self, controller: Controller, values: dict[str, Any]) -> Dispatcher:
        return wiring.wire_stations(None, controller, values | {"radius_sensor": self._usual})

    def read(self, readings: Readings) -> None:
        super().read(readings)
        feedback = readings.axes[1]
        feedback.age_ms = 0 if self.radius_alive else NEVER_MS
        if self.radius_alive:
            feedback.measured = feedback.position = round(1e6 * self.plant.radius_m / UNIT_M)


class TwoAxisSite(RadiusSite):
    """Each tick adds the trolley's command and the hook's place on the ground to `places`."""

    controller: TwoAxisController

    def __init__(
        self, folder: Path, config: Config, table: bytes | None, plant: Any, rope: bool = False
    ) -> None:
        self.trolley_stick: float | None = None
        self.trolley_fault, self.outward = False, 0.0
        self.places: list[tuple[float, complex]] = []
        super().__init__(folder, config, table, plant, rope)

    def made(self, store: Store) -> Controller:
        def command(counts_s: int, armed: bool) -> None:
            self.outward = armed * counts_s * UNIT_M / 1e6

        drive: Any = SimpleNamespace(command=command, read=self.reset, reset=self.reset)
        return TwoAxisController(store, self, (), drive)

    def wired(self, controller: Controller, values: dict[str, Any]) -> Dispatcher:
        trolley = {"trolley": self._values["trolley"] | values}
        return wiring.wire_stations(None, controller, self._values | values | trolley)

    def go(self, degrees: float, radius_m: float | None) -> None:
        self.dispatcher.require(LINK, MOVE)
        radius = None if radius_m is None else round(radius_m * 1e6 / UNIT_M)
        target = round(math.radians(degrees) * 1e6)
        finish(self.dispatcher.orders.move(target, None, radius=radius))

    def read(self, readings: Readings) -> None:
        super().read(readings)
        feedback = readings.axes[1]
        feedback.drive_fault = self.trolley_fault
        feedback.stick = round(FULL_STICK * (self.trolley_stick or 0))
        readings.dead_man = self.stick is not None or self.trolley_stick is not None

    def step_plant(self, velocity: float) -> None:
        self.plant.step(velocity, self.outward)
        self.places.append((self.outward, self.plant.ground))
