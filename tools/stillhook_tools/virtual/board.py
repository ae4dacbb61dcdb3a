"""The board of the virtual crane: the real runtime, with pipes to a simulator for its devices.

This module runs under MicroPython.
"""

import json
import os
import struct
import time

from stillhook_edge.controller import Controller
from stillhook_edge.devices.readings import NEVER_MS, AxisReadings, Readings, older
from stillhook_edge.loop import Loop
from stillhook_edge.settings import Settings
from stillhook_edge.stations.link.requests import Requests
from stillhook_edge.stations.link.server import Server
from stillhook_edge.stations.wiring import wire_stations
from stillhook_edge.storage.store import Store
from stillhook_shared import protocol
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# To the simulator: the command, and the news. Back: slew, radial, tangential, rope in mm or 0,
# flags, milliseconds for which to hang, the stick, and a bit for each switch that is active.
# Each ends in the trolley's: its command; and its radius, flags and stick.
COMMAND = "<iBi"
SENSORS = "<iiiiBBhHiBh"
ENABLED, EMERGENCY, ENCODER_ALIVE, SWAY_ALIVE, DRIVE_FAULT, DEAD_MAN = 1, 2, 4, 8, 16, 32
HAS_CONTACT, BRAKE_OPEN = 64, 128
STEADY, READY, RELEASE = 1, 2, 4
MAX_DEBT_US = 100_000
LOW_COMMANDS = 40
NO_STICK = 32767
# The switches by their pins, which are also their bits.
SWITCHES = ("stop_forward", "stop_reverse", "slow_forward", "slow_reverse", "manual", "unshaped")
TROLLEY_SWITCHES = ("stop_outward", "stop_inward", "slow_outward", "slow_inward")


class Pin:
    """Stands in for `machine.Pin`. Of all switches, only "unshaped" is high while it is active."""

    IN = PULL_DOWN = active = 0

    def __init__(self, number: int, *_: int) -> None:
        self._number = number

    def value(self) -> bool:
        return bool(Pin.active >> self._number & 1) == (self._number == len(SWITCHES) - 1)


class PacedClock:
    """Board time passes only in sleeps, each held back to the wall clock.

    So a busy workstation delays the whole virtual crane and makes no tick late. Start-up, in which
    the controller first watches the load, takes no time.
    """

    def __init__(self, speed: float) -> None:
        self._us_per_ms = round(1000 / speed)
        self.wait_for_host = self.paced = False
        self._now = self._ahead_us = 0
        self._wall = _wall_us()

    def ticks_ms(self) -> int:
        return self._now

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier

    def sleep_ms(self, ms: int) -> None:
        self._now += ms
        if not self.paced:
            return
        wall = _wall_us()
        pace = max(self._us_per_ms, 1000 * self.wait_for_host)
        debt = 0 if self.wait_for_host else MAX_DEBT_US
        self._ahead_us = max(self._ahead_us + ms * pace - wall + self._wall, -debt)
        self._wall = wall
        if self._ahead_us > 500:
            time.sleep(self._ahead_us / 1e6)


def _wall_us() -> int:
    timer: Any = time
    return int(timer.ticks_us() if hasattr(time, "ticks_us") else timer.monotonic() * 1e6)


def watched(kind: "Any") -> "Any":
    """A kind of controller that notes the two moments at which a person must steady the load."""

    class Watched(kind):  # type: ignore[misc]
        wants_steadying = False

        def start(self, *motion: "Any") -> None:
            try:
                kind.start(self, *motion)
            except Refusal as refusal:
                self.wants_steadying = refusal.name == "sway_at_start"
                raise

        def _finish(self) -> None:
            recorded = self.recording and self.state == protocol.MOVING
            kind._finish(self)
            self.wants_steadying = recorded and not self.slew.gate.is_open

    return Watched


class Trolley:
    """The trolley's drive. `Plant` passes its command on, and reads for it."""

    sent = 0

    def command(self, counts_s: int, armed: bool) -> None:
        self.sent = counts_s

    def nothing(self, *_: "Any") -> None:
        pass

    poll = read = reset = halt = release = nothing


class Plant:
    """The drive, all sensors and the pins. The simulator steps one tick for each command."""

    controller: "Any"
    Pin = Pin

    def __init__(self, commands: int, sensors: int, clock: PacedClock) -> None:
        self._commands: Any = open(commands, "wb", 0)  # noqa: SIM115
        self._sensors: Any = open(sensors, "rb", 0)  # noqa: SIM115
        self._clock, self._released = clock, False
        self._values: tuple[int, ...] = (0, 0, 0, 0, 0, 0, NO_STICK, 0, 0, 0, NO_STICK)
        self.trolley, self._radius_age_ms = Trolley(), NEVER_MS
        self._slew_age_ms = self._sway_age_ms = NEVER_MS

    def poll(self, elapsed_ms: int) -> None:
        self._slew_age_ms = older(self._slew_age_ms, elapsed_ms)
        self._sway_age_ms = older(self._sway_age_ms, elapsed_ms)
        self._radius_age_ms = older(self._radius_age_ms, elapsed_ms)

    def read(self, readings: Readings) -> None:
        slew, radial, tangential, readings.rope_mm, flags, _, stick, Pin.active = self._values[:8]
        if len(readings.axes) > 1:
            self._read_trolley(readings.axes[1])
        readings.rope_age_ms = 0 if readings.rope_mm else NEVER_MS
        if flags & ENCODER_ALIVE:
            readings.axes[0].measured, self._slew_age_ms = slew, 0
        if flags & SWAY_ALIVE:
            readings.radial, readings.tangential, self._sway_age_ms = radial, tangential, 0
        readings.axes[0].age_ms, readings.sway_age_ms = self._slew_age_ms, self._sway_age_ms
        readings.enabled, readings.emergency = bool(flags & ENABLED), bool(flags & EMERGENCY)
        readings.axes[0].drive_fault = bool(flags & DRIVE_FAULT)
        readings.axes[0].stick = None if stick == NO_STICK else stick
        readings.dead_man = bool(flags & DEAD_MAN)
        readings.axes[0].brake_contact = bool(flags & BRAKE_OPEN) if flags & HAS_CONTACT else None

    def _read_trolley(self, feedback: AxisReadings) -> None:
        radius, flags, stick = self._values[8:]
        if flags & ENCODER_ALIVE:
            feedback.measured = feedback.position = radius
            self._radius_age_ms = 0
        feedback.age_ms, feedback.drive_fault = self._radius_age_ms, bool(flags & DRIVE_FAULT)
        feedback.stick = None if stick == NO_STICK else stick

    def release(self, on: bool) -> None:
        self._released = on

    def command(self, urad_s: int, armed: bool) -> None:
        controller, recorder = self.controller, self.controller.recorder
        # Fast time slows to real time while a recording is short of commands.
        short = recorder.queued - recorder.played < min(recorder.remaining, LOW_COMMANDS)
        self._clock.wait_for_host = short and controller.recording
        self._clock.paced |= controller.journal.uptime > 1 and not (
            controller.checking or (controller.load.watching and self._values[4] & SWAY_ALIVE)
        )
        news = (
            controller.wants_steadying * STEADY
            | self._clock.paced * READY
            | self._released * RELEASE
        )
        controller.wants_steadying = False
        self._commands.write(struct.pack(COMMAND, urad_s, news, self.trolley.sent))
        answer = self._sensors.read(struct.calcsize(SENSORS))
        if not answer:
            raise SystemExit
        self._values = struct.unpack(SENSORS, answer)
        self._clock.sleep_ms(self._values[5])

    def reset(self) -> None:
        pass

    def halt(self) -> None:
        pass

    def feed(self) -> None:
        """There is no watchdog."""


class Terminal:
    """The board's end of the pseudo-terminal. What the host does not take is dropped."""

    def __init__(self, descriptor: int) -> None:
        self._file: Any = open(descriptor, "r+b", 0)  # noqa: SIM115

    def receive(self, buffer: bytearray, promised: int) -> int:
        return self.readinto(buffer)

    def readinto(self, buffer: bytearray) -> int:
        return int(self._file.readinto(buffer) or 0)

    def write(self, data: "Any") -> int:
        return self.send(data, 0)

    def send(self, data: "Any", sent: int) -> int:
        self._file.write(data)
        return len(data)


def main(folder: str, speed: float, commands: int, sensors: int, link: int, plc: int = -1) -> None:
    with open(folder + "/settings.json") as file:
        values = json.load(file)
    clock = PacedClock(speed)
    plant = Plant(commands, sensors, clock)
    store, wire, requests = Store(folder, Settings(values)), wire_stations, Requests
    if "trolley" in values or "radius_sensor" in values:
        from stillhook_edge.trolley import wiring

        wire, requests = wiring.wire_stations, wiring.requests_for(values)
    if "trolley" in values:
        from stillhook_edge.trolley.controller import TwoAxisController

        controller = watched(TwoAxisController)(store, plant, (), plant.trolley)
        if "brake" in values["trolley"]:
            controller.trolley.axis.add_brake(plant.trolley)
    else:
        controller = watched(Controller)(store, plant)
    plant.controller = controller
    if "brake" in values:
        controller.slew.add_brake(plant)
    dispatcher = wire(plant, controller, values, Terminal(plc) if plc >= 0 else None)
    ticket = int.from_bytes(os.urandom(4), "big")
    server = Server(dispatcher, None, Terminal(link), ticket, requests)
    Loop(dispatcher, server, clock, plant).run()
