"""Play the crane's own PLC for `stillhook run`, with the simulator as the crane.

    python plc_cycle.py crane.toml

It needs pymodbus. `Plc.cycle` follows steps 1 to 5 of docs/behind-plc.md. A simulated drive has no
fault to acknowledge, and there are no interlocks here, so a real PLC must add those.
"""

import math
import struct
import sys
import time
from typing import Any

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

import stillhook
from stillhook_tools.virtual.plant import BuiltInPlant

CYCLE_S, TICK_S, WATCHDOG_S = 0.02, 0.05, 0.25
FIRST_INPUT, FIRST_STATUS, STATUS_WORDS = 60, 10, 31
# Enable, emergency circuit closed, automatic, sway valid, rope valid.
ALL_IS_WELL, ENABLE, DEAD_MAN = 0b1100111, 1, 8
# No fault, position valid, stick valid, and free to go fast both ways.
AXIS_IS_WELL, BRAKE_OPEN = 0b11111011, 4
RUN, RELEASE = 1, 2


class Plc:
    """`speeds` are what it gives the drives, in rad/s and m/s. `ramps` are its own for a stop."""

    def __init__(self, client: Any, ramps: tuple[float, float]) -> None:
        self.client, self._ramps = client, ramps
        self.speeds, self.releases = [0.0, 0.0], [False, False]
        self.sticks, self.inputs = [0, 0], ALL_IS_WELL
        self._counter = self._ticks = 0
        self._ticked_s, self._tripped, self._asked = math.inf, False, (0, 0, 0, 0)

    def cycle(self, seconds: float, seen: list[float], brakes_open: list[bool]) -> None:
        """`seen` holds the radial and tangential sway, the slew, the radius and the rope."""
        radial, tangential, slew = (round(1000 * math.degrees(angle)) for angle in seen[:3])
        states = [AXIS_IS_WELL | BRAKE_OPEN * is_open for is_open in brakes_open]
        self._counter = (self._counter + 1) % 65536
        inputs = self.inputs & ~ENABLE if self._tripped else self.inputs
        data = struct.pack(">Hhhi", inputs, radial, tangential, round(1000 * seen[4]))
        data += struct.pack(">Hih", states[0], slew, self.sticks[0])
        data += struct.pack(
            ">HihH", states[1], round(1000 * seen[3]), self.sticks[1], self._counter
        )
        try:
            self.client.write_registers(FIRST_INPUT, list(struct.unpack(">14H", data)))
            words = self.client.read_holding_registers(FIRST_STATUS, count=STATUS_WORDS).registers
        except (ModbusException, OSError):
            words = []

        self._ticked_s += seconds
        if words and words[7] != self._ticks:
            self._ticks, self._ticked_s = words[7], 0.0
        if words:
            self._asked = struct.unpack(">HiHi", struct.pack(">6H", *words[25:]))
        moving = any(self.speeds) or any(self._asked[1::2])
        self._tripped = self._ticked_s > WATCHDOG_S or (self._tripped and moving)

        asked = (0, 0, 0, 0) if self._tripped else self._asked
        wanted = math.radians(asked[1] / 1e6), asked[3] / 1e6
        for axis, requests in enumerate(asked[::2]):
            if requests & RUN:
                self.speeds[axis] = wanted[axis]
                self.releases[axis] = bool(requests & RELEASE)
            else:
                step = self._ramps[axis] * seconds
                self.speeds[axis] -= min(max(self.speeds[axis], -step), step)
                self.releases[axis] = self.releases[axis] and bool(self.speeds[axis])


class Crane:
    """A plant that steps once a tick, made to run in any pieces of time."""

    def __init__(self, plant: Any) -> None:
        self.plant, self._spent, self._ways = plant, 0.0, [0.0, 0.0]
        self._before = self._after = self._read()

    @property
    def seen(self) -> list[float]:
        share = self._spent / TICK_S
        return [a + (b - a) * share for a, b in zip(self._before, self._after, strict=True)]

    def run(self, plc: Plc, seconds: float) -> None:
        """Hold the PLC's outputs for so long."""
        while seconds > 0:
            part = min(seconds, TICK_S - self._spent)
            self._ways = [way + part * v for way, v in zip(self._ways, plc.speeds, strict=True)]
            seconds, self._spent = seconds - part, self._spent + part
            if self._spent >= TICK_S - 1e-9:
                self.plant.release = plc.releases[0]
                self.plant.step(*(way / TICK_S for way in self._ways))
                self._before, self._after = self._after, self._read()
                self._spent, self._ways = 0.0, [0.0, 0.0]

    def brakes_open(self, plc: Plc) -> list[bool]:
        """A brake that is not simulated does at once as it is told."""
        contact = self.plant.brake_open
        return [plc.releases[0] if contact is None else contact, plc.releases[1]]

    def _read(self) -> list[float]:
        return [*self.plant.read(), self.plant.radius_m, self.plant.rope_m]


def ramps_of(config: stillhook.Config) -> tuple[float, float]:
    return config.limits.acceleration_rad_s2, getattr(config.trolley, "acceleration_m_s2", 1.0)


def main(path: str) -> None:
    config = stillhook.load_config(path)
    keys = config.controller.behind_plc
    if not keys:
        raise SystemExit(f"{path} has no [controller.behind_plc]; add that section")
    crane = Crane(BuiltInPlant(stillhook.SimulatedCrane.from_config(config), 0.0))
    client = ModbusTcpClient(keys.listen, port=keys.port, timeout=0.1, retries=0)
    plc, then = Plc(client, ramps_of(config)), time.monotonic()
    print(f"a simulated crane behind a PLC, for {keys.listen} port {keys.port}", flush=True)
    while True:
        time.sleep(CYCLE_S - time.monotonic() % CYCLE_S)
        seconds, then = (now := time.monotonic()) - then, now
        crane.run(plc, seconds)
        plc.cycle(seconds, crane.seen, crane.brakes_open(plc))


if __name__ == "__main__":
    main(sys.argv[1])
