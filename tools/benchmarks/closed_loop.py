"""The real controller on a simulated crane, tick by tick in this process, with no link or clock."""

import cmath
import math
import random
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import stillhook
from stillhook.config import Config
from stillhook.run import Array
from stillhook.simulation.simulator import CraneState, SimulatedCrane
from stillhook_edge.controller import Controller
from stillhook_edge.devices.readings import NEVER_MS, Readings
from stillhook_edge.settings import Settings
from stillhook_edge.stations.dispatcher import Dispatcher
from stillhook_edge.stations.wiring import wire_stations
from stillhook_edge.storage.store import Store
from stillhook_shared.protocol import CALM, FULL_STICK, LINK, MOVE, REDIRECT
from stillhook_shared.table import TICK_MS, finish
from stillhook_tools.board.settings import limit_settings, stop_settings

LONGEST_MOTION_TICKS = 20_000


def built_table(config: Config) -> bytes:
    """A table from simulated recordings of the configuration's crane."""
    with tempfile.TemporaryDirectory() as name:
        site = config.model_copy(update={"path": Path(name) / "crane.toml"})
        stillhook.simulate(site, runs=6 if site.trolley else 4)
        stillhook.build(site, site.folder / "table", jobs=1)
        return (site.folder / "table").read_bytes()


class Site:
    """Its attributes upset the crane. Each tick adds the plant's true motion to `rows`.

    The crane is that of `[simulation]` unless one is given. `creep` adds to the drive's speed, and
    `lean` to what the sway sensor reads. `stick` is -1 to 1, or None with the dead-man released.
    """

    has_rope_sensor = False

    def __init__(
        self,
        folder: Path,
        config: Config,
        table: bytes | None,
        start: float = 0.0,
        crane: SimulatedCrane | None = None,
        seed: int = 0,
    ) -> None:
        self.state = CraneState(crane or SimulatedCrane.from_config(config), start)
        self.enabled = self.encoder_alive = True
        self.emergency = self.drive_fault = self.jammed = self.released = False
        self.stick: float | None = None
        self.creep, self.lean = 0.0, 0j
        self.rows: list[tuple[float, bool, float, float]] = []
        self._folder, self._gauss, self._sway = folder, random.Random(seed).gauss, (0.0, 0.0)
        self._values = limit_settings(
            config, has_sway_sensor=True, has_rope_sensor=self.has_rope_sensor, needs_homing=False
        )
        self._stick = stop_settings(config.controller)
        folder.mkdir(exist_ok=True)
        (folder / "fault").unlink(missing_ok=True)
        if table:
            (folder / "table_a").write_bytes(table)
            (folder / "slots").write_text("a-")
        self.restart()

    def restart(self) -> None:
        """Power the board up, and let it watch the load."""
        self.controller = self.made(Store(str(self._folder), Settings(self._values)))
        if self.controller.settings.brake:
            self.controller.slew.add_brake(self)
        self.dispatcher = self.wired(self.controller, {"stick": self._stick})
        while self.dispatcher.work(0):
            pass
        while self.controller.load.watching:
            self.run(1)

    def made(self, store: Store) -> Controller:
        return Controller(store, self)

    def wired(self, controller: Controller, values: dict[str, Any]) -> Dispatcher:
        return wire_stations(None, controller, values)

    def run(self, ticks: int) -> None:
        for _ in range(ticks):
            self.dispatcher.tick(0)
            elapsed = TICK_MS
            while self.dispatcher.hurry(0) or self.dispatcher.work(elapsed):
                elapsed = 0

    def move(self, degrees: float, sign: int = 0) -> None:
        self.dispatcher.require(LINK, MOVE)
        finish(self.dispatcher.orders.move(round(math.radians(degrees) * 1e6), None, sign=sign))

    def redirect(self, degrees: float) -> int:
        """Ask for a new target in a motion, and return the authority's answer."""
        return self.dispatcher.ask(LINK, REDIRECT, round(math.radians(degrees) * 1e6))

    def calm(self) -> None:
        self.dispatcher.require(LINK, CALM)
        finish(self.dispatcher.orders.calm(None))

    def finish(self) -> None:
        """Run until the motion is over."""
        for _ in range(LONGEST_MOTION_TICKS):
            if not self.controller.in_motion:
                return
            self.run(1)
        raise RuntimeError("the motion does not end")

    def column(self, name: str, first: int = 0) -> Array:
        """Command, armed, slew or sway, after each tick from `first` on."""
        index = ("command", "armed", "slew", "sway").index(name)
        return np.array([row[index] for row in self.rows[first:]])

    def read(self, readings: Readings) -> None:
        crane, gauss = self.state.crane, self._gauss
        if self.encoder_alive:
            readings.axes[0].measured = round(1e6 * gauss(self.state.slew, crane.slew_noise_rad))
        readings.axes[0].age_ms, readings.sway_age_ms = 0 if self.encoder_alive else NEVER_MS, 0
        radial, tangential = self._sway[0] + self.lean.real, self._sway[1] + self.lean.imag
        readings.radial = round(1e6 * gauss(radial, crane.sway_noise_rad))
        readings.tangential = round(1e6 * gauss(tangential, crane.sway_noise_rad))
        self._read_switches(readings)

    def _read_switches(self, readings: Readings) -> None:
        readings.enabled, readings.emergency = self.enabled, self.emergency
        readings.axes[0].drive_fault = self.drive_fault
        readings.axes[0].stick = round(FULL_STICK * (self.stick or 0))
        readings.dead_man = self.stick is not None

    def command(self, urad_s: int, armed: bool) -> None:
        self.state.advance(0.0 if self.jammed else armed * urad_s / 1e6 + self.creep)
        radial, tangential = self.state.sway()
        self._sway = float(radial), float(tangential)
        self.rows.append((urad_s / 1e6, armed, self.state.slew, math.hypot(*self._sway)))

    def release(self, on: bool) -> None:
        self.released = on

    def reset(self, *_: Any) -> None:
        """This drive has nothing to acknowledge, to poll or to halt."""

    poll = halt = reset


class OwnPlant:
    """Our simulator, with what the benchmarks ask of any plant."""

    def __init__(
        self,
        crane: SimulatedCrane,
        slew: float = 0.0,
        swing: complex = 0,
        seed: int = 0,
        radius_m: float = 0.0,
    ) -> None:
        self._state, self._gauss = CraneState(crane, slew, seed), random.Random(seed).gauss
        self._state.pull(swing)
        self._state.radius_m = radius_m or crane.tip_radius_m
        self.lowering, self.release = 0.0, False

    @property
    def brake_open(self) -> bool:
        return bool(self._state.brake_open)

    @property
    def slew(self) -> float:
        return float(self._state.slew)

    @property
    def sway(self) -> complex:
        return complex(*self._state.sway())

    @property
    def rope_m(self) -> float:
        return self._state.crane.rope_length_m

    @property
    def radius_m(self) -> float:
        return float(self._state.radius_m)

    @property
    def ground(self) -> complex:
        """Where the load is, seen from above, in metres."""
        return cmath.rect(1, self.slew) * (self.radius_m + self.rope_m * self.sway)

    def read(self) -> list[float]:
        crane = self._state.crane
        noises = (crane.sway_noise_rad, crane.sway_noise_rad, crane.slew_noise_rad)
        return [self._gauss(*each) for each in zip(self._state.sensed(), noises, strict=True)]

    def step(self, command: float, trolley: float = 0.0) -> None:
        if self.lowering:
            longer = self.rope_m + self.lowering * TICK_MS / 1000
            self._state.crane = replace(self._state.crane, rope_length_m=longer)
        self._state.release = self.release
        self._state.advance(command, trolley=trolley)


class PlantSite(Site):
    """The same on any plant. `misread` takes what its sensors give to what the board gets."""

    def __init__(
        self, folder: Path, config: Config, table: bytes | None, plant: Any, rope: bool = False
    ) -> None:
        self.plant, self.has_rope_sensor = plant, rope
        self.misread: Callable[[Sequence[float]], Sequence[float]] = list
        self.sways: list[complex] = []
        super().__init__(folder, config, table)

    def read(self, readings: Readings) -> None:
        seen = self.misread(self.plant.read())
        readings.radial, readings.tangential, readings.axes[0].measured = (
            round(1e6 * x) for x in seen
        )
        readings.axes[0].age_ms = readings.sway_age_ms = 0
        if self.has_rope_sensor:
            readings.rope_mm, readings.rope_age_ms = round(1000 * self.plant.rope_m), 0
        if self.controller.settings.brake:
            readings.axes[0].brake_contact = getattr(self.plant, "brake_open", None)
        self._read_switches(readings)

    def command(self, urad_s: int, armed: bool) -> None:
        self.plant.release = self.released
        self.step_plant(0.0 if self.jammed else armed * urad_s / 1e6)
        self.sways.append(sway := self.plant.sway)
        self.rows.append((urad_s / 1e6, armed, self.plant.slew, abs(sway)))

    def step_plant(self, velocity: float) -> None:
        self.plant.step(velocity)
