"""A crane without hardware: the real runtime under MicroPython, the simulator as its plant."""

import json
import logging
import math
import os
import struct
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from stillhook.config import Config
from stillhook.config.trolley_wiring import TrolleyAxis
from stillhook.errors import StillhookError
from stillhook.files import write_atomically
from stillhook.run import Run
from stillhook.simulation.simulator import SimulatedCrane
from stillhook_shared.places import UNIT_M
from stillhook_shared.protocol import FULL_STICK
from stillhook_tools.board.settings import (
    correction_notes,
    limit_settings,
    radius_settings,
    stop_settings,
)
from stillhook_tools.client.link import DEFAULT_BAUD
from stillhook_tools.host.ports import publish
from stillhook_tools.virtual import board as wire
from stillhook_tools.virtual.gateway import gateway
from stillhook_tools.virtual.interpreter import FULL_UNIX_HEAP_KIB, find_interpreter
from stillhook_tools.virtual.plant import BuiltInPlant, Plant

HISTORY_TICKS = 20 * 3600
START_S = 60.0
NOTICEABLE_SWING_RAD = 1e-4
MAX_READING, MAX_SWING_RAD = 1000.0, 0.5
_LOG = logging.getLogger(__name__)


class VirtualCrane:
    """Runs inside `with`, behind a serial port at `link`. `speed` makes time run faster.

    Its load starts with a `swing` across the boom, in rad.
    With `rope_m` its rope has that length, which its controller reads unless `rope_sensor` is off.

    `stick` is its joystick: -1 to 1 with the dead-man held, None with it released. It is read once
    a tick, after the plant's step. With `plc_link`, its Modbus server is behind a second port.
    With `plc_port`, it is on that TCP port of this computer instead; 0 picks a free one.
    `switches` is the set of those that are active: "stop_forward", "stop_reverse", "slow_forward",
    "slow_reverse", "manual" and "unshaped".

    Its attributes inject faults: `enabled`, `emergency`, `encoder_alive`, `sway_sensor_alive`,
    `drive_fault`, `jammed` and `hang_ms`.

    With `[trolley]`, it also has `trolley_stick`, which shares the dead-man, the switches
    "stop_outward", "stop_inward", "slow_outward" and "slow_inward", and the faults
    `radius_sensor_alive`, `trolley_fault` and `trolley_jammed`.

    It steadies its load only where a person is asked to: after a recorded run, and when a start is
    refused because the load swings. `say` is told each time.

    `plant` is your own simulator in place of `[simulation]`: `read()` gives (radial, tangential,
    slew), `step(velocity)` advances one tick, and `rope_m`, if it has one, feeds the rope sensor.
    With `[controller.brake]`, its `release` is set before each step, and its `brake_open` is the
    brake's contact, where it has them. With `[trolley]`, it gets `step(velocity, trolley)`, and
    must have `radius_m`. Without, a `radius_m` feeds the radius sensor that `correct_sway` can use.
    It is called from another thread, and never steadied.
    """

    def __init__(
        self,
        config: Config,
        link: str | Path,
        *,
        start: float = 0.0,
        swing: float = 0.0,
        speed: float = 1.0,
        store: str | Path | None = None,
        key: bytes | None = None,
        rope_m: float | None = None,
        rope_sensor: bool = True,
        plant: Plant | None = None,
        plc_link: str | Path | None = None,
        say: Callable[[str], object] = _LOG.warning,
        plc_port: int | None = None,
    ) -> None:
        self.link = Path(link)
        self.plc_link = None if plc_link is None else Path(plc_link)
        self.plc_port = plc_port
        if plc_link is not None and plc_port is not None:
            raise StillhookError("a crane has one PLC; give it a serial link or a TCP port")
        self.stick: float | None = None
        self.trolley_stick: float | None = None
        self.radius_sensor_alive, self.trolley_fault, self.trolley_jammed = True, False, False
        self.switches: set[str] = set()
        self.interpreter = find_interpreter()
        self.enabled = self.encoder_alive = self.sway_sensor_alive = True
        self.emergency = self.drive_fault = self.jammed = False
        self.hang_ms = 0
        self._config, self._speed, self._store, self._key = config, speed, store, key
        if plant is not None and (start or swing or rope_m is not None):
            raise StillhookError(
                "a plant has its own slew and rope; leave out start, swing and rope_m"
            )
        if not abs(swing) <= MAX_SWING_RAD:
            raise StillhookError(
                f"cannot simulate a swing of {swing} rad; give {MAX_SWING_RAD} or less"
            )
        self._say, self._error = say, ""
        self._plant = (
            BuiltInPlant(SimulatedCrane.from_config(config), start, swing)
            if plant is None
            else plant
        )
        has_rope = hasattr(plant, "rope_m") or rope_m is not None
        # Following the hoist needs a sensor, so the built-in crane then has one.
        has_rope = has_rope or (plant is None and config.controller.follow_hoist)
        self._has_rope_sensor = rope_sensor and has_rope
        own = config.controller
        senses = plant is not None and own.correct_sway and bool(config.crane.tip_radius_m)
        self._has_radius = bool(config.trolley or own.radius_sensor)
        if self._has_radius and not hasattr(self._plant, "radius_m"):
            raise StillhookError("this configuration needs the plant's radius; give it a radius_m")
        self._has_radius |= senses and hasattr(plant, "radius_m")
        self._has_plc = plc_link is not None or plc_port is not None
        self._unit = own.plc.unit if own.plc else 1
        self._has_brake = config.controller.brake is not None
        if rope_m is not None:
            self.hoist(rope_m)
        self._history: deque[tuple[float, ...]] = deque(maxlen=HISTORY_TICKS)
        self._running = threading.Event()

    def __enter__(self) -> Self:
        if sys.platform == "win32":
            raise StillhookError("the virtual crane needs a pseudo-terminal; run it under WSL")
        for note in correction_notes(self._config):
            self._say(note)
        with ExitStack() as stack:
            self._launch(stack)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()
        if self._error:
            raise self._failure()

    def wait(self) -> None:
        """Run until interrupted. The board never ends by itself unless it fails."""
        self._board.wait()
        raise self._failure()

    def hoist(self, rope_m: float) -> None:
        """Change the rope's length at once."""
        if not isinstance(self._plant, BuiltInPlant):
            raise StillhookError("a plant has its own rope; change its rope_m instead")
        self._plant.hoist(rope_m)

    def history(self) -> Run:
        """The true motion of the last hour, free of sensor noise. Of a `plant`, what it read."""
        *columns, trolley, radius = np.array(self._history.copy()).reshape(-1, 6).T
        run = Run("virtual crane", *columns)
        return replace(run, trolley=trolley, radius=radius) if self._config.trolley else run

    def _launch(self, stack: ExitStack) -> None:
        import tty

        code = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = Path(self._store or code / "store").absolute()
        write_atomically(store / "settings.json", json.dumps(self._settings()).encode())
        if self._key:
            write_atomically(store / "key", self._key)

        links = [self.link, *([self.plc_link] if self.plc_link else [])]
        board_ports, host_ports = zip(
            *(os.openpty() for _ in range(1 + self._has_plc)), strict=True
        )
        (commands, board_commands), (board_sensors, sensors) = os.pipe(), os.pipe()
        theirs = (board_commands, board_sensors, *board_ports)
        for descriptor in (*host_ports, commands, sensors):
            stack.callback(os.close, descriptor)
        for board_port, host_port in zip(board_ports, host_ports, strict=True):
            tty.setraw(host_port)
            os.set_blocking(board_port, False)
        self._output = stack.enter_context((code / "output").open("w+"))
        call = f"main(*{(str(store), self._speed, *theirs)!r})"
        program = f"from {wire.__name__} import main\n{call}"
        heap_kib = FULL_UNIX_HEAP_KIB * (1 + self._has_radius)
        self._board = subprocess.Popen(
            self.interpreter.prepare(program, code, heap_kib, [wire.__name__]),
            cwd=code,
            pass_fds=theirs,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        for descriptor in theirs:
            os.close(descriptor)
        plant = threading.Thread(target=self._simulate, args=(commands, sensors), daemon=True)
        plant.start()
        stack.callback(plant.join)
        stack.callback(self._board.wait)
        stack.callback(self._board.kill)
        if not self._running.wait(START_S) or self._error or not plant.is_alive():
            raise self._failure()
        if self.plc_port is not None:
            self.plc_port = stack.enter_context(gateway(host_ports[1], self.plc_port, self._unit))
        for link, host_port in zip(links, host_ports, strict=False):
            publish(link, os.ttyname(host_port))
            stack.callback(link.unlink, missing_ok=True)

    def _settings(self) -> dict[str, object]:
        """Unless `[controller]` says otherwise, the board is set up to suit the simulated crane."""
        config, simulation = self._config, self._config.simulation
        own = config.controller
        suited = {
            "slew_noise_rad": max(own.slew_noise_rad, simulation.slew_noise_rad),
            "drive_lag_s": max(own.drive_lag_s, simulation.drive_lag_s + 0.1),
        }
        own = own.model_copy(
            update={k: v for k, v in suited.items() if k not in own.model_fields_set}
        )
        if config.trolley:
            axis = own.trolley or TrolleyAxis()
            lag = {"drive_lag_s": max(axis.drive_lag_s, simulation.trolley_lag_s + 0.1)}
            axis = axis.model_copy(update={} if "drive_lag_s" in axis.model_fields_set else lag)
            own = own.model_copy(update={"trolley": axis})
        config = config.model_copy(update={"controller": own})
        values = limit_settings(
            config, has_sway_sensor=True, has_rope_sensor=self._has_rope_sensor, needs_homing=False
        )
        for each in filter(None, (values, values.get("trolley"))):
            if own.sway_at_start_rad is None:
                each["sway_at_start_urad"] += round(5e6 * simulation.sway_noise_rad)
            # The host's heartbeat comes in real time.
            each["heartbeat_ms"] = round(each["heartbeat_ms"] * max(self._speed, 1))
        if config.trolley:
            names = enumerate(wire.SWITCHES[:4], len(wire.SWITCHES))
            values["trolley"]["switches"] = {f"{name}_pin": pin for pin, name in names}
            values["trolley"]["stick"] = stop_settings(own)
        elif self._has_radius:
            values["radius_sensor"] = radius_settings(config)
        if self._has_plc:
            values["plc"] = {"unit": self._unit, "baud": DEFAULT_BAUD}
        pins = {f"{name}_pin": pin for pin, name in enumerate(wire.SWITCHES)}
        pins["automatic_pin"] = pins.pop("manual_pin")
        return values | {"stick": stop_settings(own), "switches": pins}

    def _simulate(self, commands: int, sensors: int) -> None:
        try:
            with suppress(BrokenPipeError):
                self._answer_ticks(commands, sensors)
        except Exception as error:
            self._error = f"{type(error).__name__}: {error}"
            self._board.kill()
        self._running.set()

    def _answer_ticks(self, commands: int, sensors: int) -> None:
        plant = self._plant
        own = plant if isinstance(plant, BuiltInPlant) else None
        reading = self._read()
        while message := os.read(commands, struct.calcsize(wire.COMMAND)):
            command, news, outward = struct.unpack(wire.COMMAND, message)
            trolley, truth = outward * UNIT_M / 1e6, own.truth() if own else reading[:3]
            self._history.append((command / 1e6, *truth, trolley, self._radius()))
            if self._has_brake and hasattr(plant, "release"):
                plant.release = bool(news & wire.RELEASE)
            further = [0.0 if self.trolley_jammed else trolley] if self._config.trolley else []
            plant.step(0.0 if self.jammed else command / 1e6, *further)
            if own and news & wire.STEADY and (swing := own.steady()) > NOTICEABLE_SWING_RAD:
                self._say(f"steadied the simulated load by hand; it swung {swing:.4f} rad")
            radial, tangential, slew, rope_m = reading = self._read()
            micro = (round(angle * 1e6) for angle in (self._counted(slew), radial, tangential))
            hang, self.hang_ms = self.hang_ms, 0
            stick, second = self.stick, self.trolley_stick if self._config.trolley else None
            flags = self._flags() | (stick is not None or second is not None) * wire.DEAD_MAN
            rest = round(1000 * rope_m), flags, hang, _thousandths(stick or 0), self._switch_bits()
            its = (
                self.radius_sensor_alive * wire.ENCODER_ALIVE
                | self.trolley_fault * wire.DRIVE_FAULT
            )
            last = round(self._radius() * 1e6 / UNIT_M), its, _thousandths(second or 0)
            os.write(sensors, struct.pack(wire.SENSORS, *micro, *rest, *last))
            if news & wire.READY:
                self._running.set()

    def _read(self) -> tuple[float, float, float, float]:
        radial, tangential, slew = map(float, self._plant.read())
        rope_m = float(getattr(self._plant, "rope_m", 0)) if self._has_rope_sensor else 0.0
        reading = radial, tangential, slew, rope_m
        counted = radial, tangential, self._counted(slew), rope_m
        if not all(abs(value) < MAX_READING for value in counted):
            raise ValueError(f"radial, tangential, slew and rope read {reading}; give rad and m")
        return reading

    def _radius(self) -> float:
        radius = float(getattr(self._plant, "radius_m", 0)) if self._has_radius else 0.0
        if not abs(radius) < MAX_READING:
            raise ValueError(f"radius_m reads {radius}; give metres")
        return radius

    def _counted(self, slew: float) -> float:
        """An endless crane's encoder counts within one turn."""
        return slew % math.tau if self._config.grid.endless else slew

    def _switch_bits(self) -> int:
        active = self.switches.copy()
        names = wire.SWITCHES + wire.TROLLEY_SWITCHES * bool(self._config.trolley)
        if unknown := active.difference(names):
            raise ValueError(f"no switch is called {unknown.pop()!r}; give any of {names}")
        return sum(1 << names.index(name) for name in active)

    def _flags(self) -> int:
        contact = getattr(self._plant, "brake_open", None) if self._has_brake else None
        return (
            (contact is not None) * wire.HAS_CONTACT
            | bool(contact) * wire.BRAKE_OPEN
            | self.enabled * wire.ENABLED
            | self.emergency * wire.EMERGENCY
            | self.encoder_alive * wire.ENCODER_ALIVE
            | self.sway_sensor_alive * wire.SWAY_ALIVE
            | self.drive_fault * wire.DRIVE_FAULT
        )

    def _failure(self) -> StillhookError:
        if self._error:
            return StillhookError(f"the plant failed with {self._error}")
        self._output.seek(0)
        return StillhookError(f"the virtual board stopped; it printed:\n{self._output.read()}")


def _thousandths(stick: float) -> int:
    """What no stick can be reads as a broken wire."""
    return round(FULL_STICK * stick) if abs(stick) <= 1 else wire.NO_STICK
