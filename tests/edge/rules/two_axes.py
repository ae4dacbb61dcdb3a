"""The same bench on a crane with a trolley, whose two drives share one bus.

The monitors watch one axis, and every move takes the other along. With `trolley`, they watch the
trolley: a radian stands for a metre, counted from MIDDLE_M. With `beside-trolley`, they watch the
slew.
"""

import math
import struct

from stillhook_shared import protocol
from tests.edge.rules import plc
from tests.edge.rules.link import Link, packed
from tests.edge.rules.plant import Drive, Uart, sealed
from tests.edge.rules.wiring import ALONG, MIDDLE_M

COUNTS_PER_M = 100_000
SAMPLE_BYTES = struct.calcsize(protocol.SAMPLE_LAYOUT)
TROLLEY_ONLY = 8192


class Bus(Uart):
    """`watched` and `other` are its two drives."""

    def __init__(self, of_trolley):
        super().__init__()
        self._drives = {1: Drive(1), 2: Drive(2, MIDDLE_M)}
        self.watched, self.other = self._drives[1 + of_trolley], self._drives[2 - of_trolley]

    def write(self, request):
        drive = self._drives[request[0]]
        drive.write(request)
        self.waiting, drive.waiting = drive.waiting, b""


def place(target, of_trolley):
    """The slew and the radius that go with a target of the watched axis."""
    return (
        (ALONG * target, MIDDLE_M + target) if of_trolley else (target, MIDDLE_M + ALONG * target)
    )


class TwoAxisLink(Link):
    """It rewrites each request that is meant for the watched axis."""

    def __init__(self, trace, of_trolley):
        super().__init__(trace)
        self._of_trolley = of_trolley

    def _send(self, kind, payload):
        head, last = payload[:-4], struct.unpack("<i", payload[-4:].rjust(4))[0] / 1e6
        if kind == protocol.REDIRECT:
            slew, radius = place(last, self._of_trolley)
            payload = head + struct.pack("<iiB", round(slew * 1e6), round(radius * COUNTS_PER_M), 0)
        elif self._of_trolley and kind in (protocol.JOG, protocol.STEER):
            payload = head + struct.pack("<iiB", 0, round(last * COUNTS_PER_M), 1)
        elif self._of_trolley and kind in (protocol.RECORD, protocol.SAMPLES):
            first = 12 if kind == protocol.RECORD else 8
            own = payload[first : first + 4 * (protocol.COMMANDS_PER_FRAME // 2)]
            speeds = [speed * COUNTS_PER_M // 10**6 for (speed,) in struct.iter_unpack("<i", own)]
            payload = payload[:first] + bytes(len(own)) + packed(speeds)
        else:
            super()._send(kind, payload)
            return
        super()._send(kind + protocol.WITH_TROLLEY, payload)

    def _close(self, answer):
        exchange = self._queue[0]
        if self._of_trolley and exchange.kind == protocol.SAMPLES:
            exchange.reply = exchange.reply[: 8 + (len(exchange.reply) - 8) // 2]
        super()._close(answer)


class TwoAxisPlc(plc.Plc):
    READ = sealed(struct.pack(">BBHH", 1, 3, 10, 22))

    def __init__(self, trace, of_trolley):
        super().__init__(trace)
        self._of_trolley = of_trolley

    def _values(self):
        word, speeds = self.word, [round(self.speed * 1000), 0]
        slew, radius = place(self.target, self._of_trolley)
        if self._of_trolley:
            inhibits = word & (plc.NO_FORWARD | plc.NO_REVERSE)
            word = word - inhibits + (inhibits << 4) + TROLLEY_ONLY * bool(word & plc.HOME)
            speeds.reverse()
        elif word & plc.HOME:
            radius = 0
        target, radius_mm = round(math.degrees(slew) * 1000), round(radius * 1000)
        values = word, self._beat, target, speeds[0], self.rope_mm, radius_mm, speeds[1]
        return struct.pack(">HHihiih", *values)

    def _status(self, answer):
        *words, slew = super()._status(answer)
        if self._of_trolley:
            radius_mm, _, flags = struct.unpack_from(">ihH", answer, 39)
            words[2], slew = words[2] & ~8 | (flags & 1) << 3, radius_mm / 1000 - MIDDLE_M
        return *words, slew
