"""The crane's true motion, and the Modbus drive that turns it.

The load is a pendulum at small angles under the boom's tip. It takes one step a tick, since the
product's own simulator would cost as much time as the whole controller.
"""

import cmath
import math
import struct
from functools import lru_cache

from stillhook_edge.devices.modbus import crc16
from tests.edge.rules.wiring import OPENING, RELEASE_BIT, RESET_WORD, RUN_WORD

TICK_S, GRAVITY = 0.05, 9.81
LANDED_RAD = 0.08


class Plant:
    """`driven` is the speed that the drive gives the boom, to which the wind may add.

    `other` is the place of a second axis, whose drive has no lag. With `of_trolley`, that is the
    boom, and `slew` is the trolley's.
    """

    def __init__(self, config, of_trolley=False):
        self._of_trolley, self.other = of_trolley, 0.0
        self._radius, self._lag = config.crane.tip_radius, config.simulation.drive_lag_s
        self._left = math.exp(-TICK_S / self._lag)
        self.slew = self.driven = 0.0
        # These are the load's place and its velocity on the ground's plane, in metres.
        self._load, self._velocity = complex(self._radius), 0j
        self.sway = 0j

    def pull(self, swing, rope):
        """Draw the load aside and let it go. `swing` is radial + i tangential."""
        radius, heading = self._tip(self.slew)
        self._load, self._velocity = (radius + swing * rope) * heading, 0j

    def step(self, command, world, braked=False):
        """The wind turns the boom only while neither the drive nor a brake has it."""
        if braked:
            command, self.driven, world = 0.0, 0.0, world._replace(wind=0.0)
        wanted, before = command * world.gain, self.slew
        gap = self.driven - wanted
        self.slew += wanted * TICK_S + gap * self._lag * (1 - self._left)
        self.slew += 0 if command else world.wind * TICK_S
        self.driven = wanted + gap * self._left
        if world.landed:
            self.pull(LANDED_RAD, world.rope)
        else:
            rate = math.sqrt(GRAVITY / world.rope)
            tip = math.prod(self._tip((before + self.slew) / 2))
            cos, sin, offset = math.cos(rate * TICK_S), math.sin(rate * TICK_S), self._load - tip
            self._load = tip + offset * cos + self._velocity / rate * sin
            self._velocity = self._velocity * cos - offset * rate * sin
        radius, heading = self._tip(self.slew)
        self.sway = (self._load / heading - radius) / world.rope

    def _tip(self, own):
        out, slew = (own, self.other) if self._of_trolley else (self.other, own)
        return self._radius + out, cmath.exp(1j * slew)


class Brake:
    """It opens a little sooner than its setting says, and closes twice as quickly."""

    def __init__(self):
        self.closed, self._lift = True, 0

    def step(self, released, world):
        self._lift = min(max(self._lift + (1 if released else -2), 0), OPENING - 1)
        if world.brake == "stuck shut" and self.closed:
            self._lift = 0
        if self._lift == OPENING - 1:
            self.closed = False
        elif not self._lift and world.brake != "stuck open":
            self.closed = True


class Uart:
    """The board reads what is `waiting`, and what it writes is `heard`."""

    def __init__(self):
        self.waiting = self.heard = b""

    def any(self):
        return len(self.waiting)

    def readinto(self, buffer, count):
        buffer[:count], self.waiting = self.waiting[:count], self.waiting[count:]
        return count

    def write(self, data):
        self.heard += bytes(data)

    def txdone(self):
        return True


@lru_cache(4096)
def sealed(frame):
    return frame + struct.pack("<H", crc16(frame, len(frame)))


class Drive(Uart):
    """It follows its reference only while it runs. A `position` of None is a dead encoder."""

    def __init__(self, unit=1, zero=0.0):
        super().__init__()
        self.reference, self.position, self._unit, self._zero = 0.0, 0.0, unit, zero
        self.running = self.tripped = self.releases = False

    def write(self, request):
        _, function, register, value = struct.unpack_from(">BBHh", request)
        if function == 6:
            if register == 1:
                self.reference = value / 1e5
            else:
                self.running = value & ~RELEASE_BIT == RUN_WORD
                self.releases = bool(value & RELEASE_BIT)
                self.tripped = self.tripped and value != RESET_WORD
            self.waiting = bytes(request)
        elif register == 4:
            self.waiting = sealed(struct.pack(">BBBH", self._unit, 3, 2, 8 * self.tripped))
        elif self.position is None:
            self.waiting = sealed(bytes([self._unit, 0x83, 4]))
        else:
            counts = round((self._zero + self.position) * 1e6)
            self.waiting = sealed(struct.pack(">BBBi", self._unit, 3, 4, counts))
