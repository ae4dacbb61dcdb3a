"""A stand-in for a board's `machine` module, around the real start-up code and runtime.

The host hangs on UART 0, a Modbus drive on UART 1, and a PLC on UART 2.
Nothing here allocates once it is built.
"""

import struct

from stillhook_edge.board import assemble
from stillhook_edge.devices.modbus import crc16
from stillhook_shared import protocol
from stillhook_shared.frames import Decoder, Encoder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TICKS_MASK = (1 << 30) - 1
ENABLE_PIN, EMERGENCY_PIN, RADIAL_PIN, TANGENTIAL_PIN = 2, 3, 26, 27


class SteppedClock:
    """Time passes in sleeps alone, and wraps like a board's, by default after 4 s."""

    def __init__(self, now: int = TICKS_MASK - 4000) -> None:
        self.now = now

    def ticks_ms(self) -> int:
        return self.now

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier) & TICKS_MASK

    def sleep_ms(self, ms: int) -> None:
        self.now = self.now + ms if self.now <= TICKS_MASK - ms else self.now - TICKS_MASK - 1 + ms


class Wire:
    """A UART whose other end is this object. `silent` makes that end deaf."""

    def __init__(self) -> None:
        self._waiting = bytearray(256)
        self._first = self._end = 0
        self.silent = False

    def put(self, data: "Any", count: int) -> None:
        for index in range(count):
            self._waiting[self._end & 255] = data[index]
            self._end += 1

    def any(self) -> int:
        return self._end - self._first

    def readinto(self, buffer: bytearray, count: int) -> int:
        for index in range(count):
            buffer[index] = self._waiting[self._first & 255]
            self._first += 1
        return count

    def txdone(self) -> bool:
        return not self.silent


class Inverter(Wire):
    """Register 1 is the reference in 10 urad/s, 4 the status, 6 and 7 the slew, 9 the rope.

    Writing 128 to register 0 clears the status. Unit 2 on its line is the `trolley`, at 1 m.
    """

    def __init__(self, clock: "Any", first: bool = True) -> None:
        super().__init__()
        self._clock, self._then = clock, clock.ticks_ms()
        self._answer = bytearray(9)
        self.reference = self.status = self.slew = self.rope = self._rest = 0
        self.jammed = False
        if first:
            self.trolley = Inverter(clock, False)
            self.trolley.slew = 100_000

    def write(self, request: bytearray) -> None:
        (self.trolley if request[0] == 2 else self).answer(request, self)

    def answer(self, request: bytearray, line: Wire) -> None:
        now, answer = self._clock.ticks_ms(), self._answer
        if not self.jammed:
            self._rest += self.reference * self._clock.ticks_diff(now, self._then)
        self.slew, self._rest, self._then = self.slew + self._rest // 100, self._rest % 100, now
        if request[1] == 6:
            if request[3] == 1:
                self.reference = ((request[4] << 8 | request[5]) ^ 0x8000) - 0x8000
            elif request[5] == 128:
                self.status = 0
            line.put(request, 8)
            return
        size = 2 * request[5]
        if request[3] == 6:
            struct.pack_into(">BBBi", answer, 0, request[0], 3, size, self.slew)
        else:
            struct.pack_into(
                ">BBBH", answer, 0, request[0], 3, 2, self.status if request[3] == 4 else self.rope
            )
        struct.pack_into("<H", answer, 3 + size, crc16(answer, 3 + size))
        line.put(answer, 5 + size)


class Host(Wire):
    """`reply` holds the latest answer's body, and `replied` its length."""

    def __init__(self) -> None:
        super().__init__()
        self._decoder = Decoder()
        self.reply, self.replied = self._decoder.body, 0

    def write(self, data: "Any") -> None:
        for index in range(len(data)):
            self.replied = self._decoder.feed(data[index]) or self.replied


class Console(Host):
    def send(self, data: "Any", sent: int) -> int:
        self.write(data)
        return len(data)

    def receive(self, buffer: bytearray, promised: int) -> int:
        return self.readinto(buffer, min(self.any(), len(buffer)))


class Bus(Wire):
    """`reply` holds the latest answer, and `replied` its length."""

    def __init__(self) -> None:
        super().__init__()
        self.reply, self.replied = bytearray(96), 0

    def write(self, data: "Any") -> None:
        for index in range(len(data)):
            self.reply[index] = data[index]
        self.replied = len(data)


class Line:
    """A pin or an analog input. `levels` holds them all by number."""

    IN = OUT = PULL_DOWN = 0
    levels: "dict[int, int]" = {}  # noqa: RUF012

    def __init__(self, number: "Any", *_: int, **__: int) -> None:
        self.number: int = getattr(number, "number", number)

    def value(self, level: "int | None" = None) -> int:
        if level is not None:
            self.levels[self.number] = level
        return self.levels.get(self.number, 0)

    read_u16 = value


class Rig:
    """The runtime, assembled from the `settings.json` in `folder`."""

    Pin = ADC = Line
    WDT_RESET = 3

    def __init__(
        self, folder: str, clock: "Any" = None, cause: int = 1, levels: "Any" = ()
    ) -> None:
        Line.levels = {ENABLE_PIN: 1, EMERGENCY_PIN: 1, RADIAL_PIN: 32768, TANGENTIAL_PIN: 32768}
        Line.levels.update(levels)
        self.clock = clock or SteppedClock()
        self.host, self.inverter, self.encoder = Host(), Inverter(self.clock), Encoder()
        self.console: Any = Console()
        self._cause = cause
        self.fed = self.sequence = 0
        self.client = 7
        self.loop = assemble(self, self, self.clock, folder, self.console)
        self.controller = self.loop.controller
        self.run(4)
        while self.controller.checking or self.controller.load.watching:
            self.run(1)

    def UART(self, number: int, **_: "Any") -> Wire:
        if number == 2:
            self.plc = Bus()
            return self.plc
        return self.inverter if number else self.host

    def WDT(self, timeout: int) -> "Rig":
        return self

    def reset_cause(self) -> int:
        return self._cause

    def kbd_intr(self, character: int) -> None:
        pass

    def feed(self) -> None:
        self.fed += 1

    def run(self, ticks: int, beat: bool = True) -> None:
        """Let ticks pass, with a status request before each unless the host is to be silent."""
        journal = self.controller.journal
        for _ in range(ticks):
            if beat:
                self.send(protocol.STATUS, 0)
            before = journal.uptime
            while journal.uptime == before:
                self.loop.step()

    def send(self, kind: int, length: int) -> None:
        """Send the payload that is in the encoder, without waiting."""
        self.sequence = (self.sequence + 1) & 0xFFFF
        body = self.encoder.body
        struct.pack_into(
            protocol.HEADER, body, 0, protocol.VERSION, kind, self.client, self.sequence
        )
        frame = self.encoder.encode(protocol.HEADER_BYTES + length)
        self.host.put(frame, len(frame))

    def ask(self, kind: int, payload: bytes = b"") -> bytes:
        """A whole request, with the ticket where one is due. Returns the answer's payload."""
        if kind >= protocol.MOVE:
            payload = self.ask(protocol.STATUS)[4:8] + payload
        self.drain()
        self.encoder.body[protocol.HEADER_BYTES : protocol.HEADER_BYTES + len(payload)] = payload
        self.send(kind, len(payload))
        self.drain()
        return bytes(self.host.reply[protocol.HEADER_BYTES : self.host.replied])

    def drain(self) -> None:
        """Run until the board has nothing more to say."""
        while self.host.any() or self.loop._server.busy:
            self.loop.step()

    def move(self, target: int) -> bytes:
        return self.ask(protocol.MOVE, struct.pack("<i", target))

    def flash(self, path: str, flags: int = 0, tag: bytes = b"") -> bytes:
        """Returns 1 as a byte once the board has switched, else its refusal."""
        with open(path, "rb") as file:
            size = file.seek(0, 2)
            answer = self.ask(protocol.BEGIN, struct.pack(protocol.BEGIN_LAYOUT, size, flags, tag))
            for offset in range(file.seek(0), size, protocol.CHUNK_BYTES):
                chunk = struct.pack("<I", offset) + file.read(protocol.CHUNK_BYTES)
                answer = answer or self.ask(protocol.CHUNK, chunk)
        return answer or self.await_switch()

    def await_switch(self) -> bytes:
        while (answer := self.ask(protocol.COMMIT)) == b"\0":
            for _ in range(100):
                self.loop.step()
        return answer
