"""The same bench with the option `behind-plc`: the PLC's registers stand for drives and sensors.

The addresses and bits are written out as docs/behind-plc.md gives them. Only the panel has pins.
"""

import math
import struct

from tests.edge.rules.plant import sealed
from tests.edge.rules.wiring import MIDDLE_M

READ = sealed(struct.pack(">BBHH", 1, 3, 10, 31))
OTHER_IS_WELL = 0b11111011


class Process:
    def __init__(self, bench):
        self._bench, self._counter, self._of_trolley = bench, 0, "trolley" in bench.options
        bench.plc.READ = READ

    def data(self):
        bench, world = self._bench, self._bench.world
        drive, plant = bench.drive, bench.plant
        inputs = world.enable, not world.emergency, not world.manual, world.dead_man, world.unshaped
        contact = not bench.brake.closed and world.brake != "mute"
        state = not drive.tripped, drive.position is not None, contact, world.stick is not None
        stops = world.stop_forward, world.stop_reverse, world.slow_forward, world.slow_reverse
        axes = [
            (_word(*state, *(not each for each in stops)), drive.position or 0, world.stick or 0),
            (OTHER_IS_WELL, plant.other, 0),
        ]
        slew, trolley = axes[::-1] if self._of_trolley else axes
        self._counter += not world.frozen
        values = [_word(*inputs, world.sway_sensor, world.rope_sensor)]
        values += [_mdeg(plant.sway.real), _mdeg(plant.sway.imag), round(1000 * world.rope)]
        values += [slew[0], _mdeg(slew[1]), round(1000 * slew[2])]
        values += [trolley[0], round(1000 * (MIDDLE_M + trolley[1])), round(1000 * trolley[2])]
        return sealed(struct.pack(">BBHHBHhhiHihHihH", 1, 16, 60, 14, 28, *values, self._counter))

    def obey(self, answer):
        """A board that does not answer, as after a restart, runs no drive."""
        bench = self._bench
        slew, slew_speed, trolley, trolley_speed = struct.unpack_from(
            ">HiHi", answer.ljust(67, b"\0"), 53
        )
        asked = [(slew, math.radians(slew_speed / 1e6)), (trolley, trolley_speed / 1e6)]
        drives = (bench.other, bench.drive) if self._of_trolley else (bench.drive, bench.other)
        for drive, (requests, speed) in zip(drives, asked, strict=True):
            drive.reference, drive.running, drive.releases = (
                round(speed, 6),
                requests & 1,
                requests & 2,
            )
            drive.tripped = drive.tripped and not requests & 4


def _word(*bits):
    return sum(bool(bit) << number for number, bit in enumerate(bits))


def _mdeg(angle):
    return round(1000 * math.degrees(angle))
