"""A stand-in for a slow board: its clock is charged for the runtime's work, and wires take time.

Time is in microseconds of the board. The runtime's work runs between two calls of a stand-in; a
meter says what each such stretch costs. What the stand-ins do themselves is free.
"""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# A guess at what the firmware takes for each further byte of one read from the console.
CONSOLE_COPY_US = 10
RADIAL_PIN, TANGENTIAL_PIN = 26, 27


class Clock:
    """`meter.read()` counts work in any unit, and `meter.charge(work)` turns that into time.

    A stand-in reads the meter first and last, so that the runtime pays only for calling it.
    """

    def __init__(self, meter: "Any") -> None:
        self.read, self._charge = meter.read, meter.charge
        self.now = self.since = 0

    def pause(self, reading: int) -> None:
        self.now += self._charge(reading - self.since)

    def ticks_ms(self) -> int:
        self.pause(self.read())
        ms = self.now // 1000
        self.since = self.read()
        return ms

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier

    def sleep_ms(self, ms: int) -> None:
        self.pause(self.read())
        self.now += 1000 * ms
        self.since = self.read()


class Wire:
    """One direction of a serial line. Its bytes arrive one after the other."""

    def __init__(self, clock: Clock, byte_us: int) -> None:
        self._clock, self.byte_us = clock, byte_us
        self._data, self.free_at, self.carried = b"", 0, 0

    def put(self, data: bytes, delay_us: int = 0) -> None:
        self.free_at = max(self.free_at, self._clock.now + delay_us) + len(data) * self.byte_us
        self._data += data
        self.carried += len(data)

    def arrived(self) -> int:
        on_the_way = -(min(self._clock.now - self.free_at, 0) // self.byte_us)
        return max(len(self._data) - on_the_way, 0)

    def drain(self) -> bytes:
        """All its bytes, even those that are still on their way."""
        data, self._data = self._data, b""
        return data

    def take(self, most: int) -> bytes:
        count = min(most, self.arrived())
        data, self._data = self._data[:count], self._data[count:]
        return data


class Uart:
    """The board's end of two wires."""

    def __init__(self, clock: Clock, byte_us: int) -> None:
        self.clock = self._clock = clock
        self._read = clock.read
        self.inward, self.outward = Wire(clock, byte_us), Wire(clock, byte_us)

    def any(self) -> int:
        self._clock.pause(self._read())
        count = self.inward.arrived()
        self._clock.since = self._read()
        return count

    def readinto(self, buffer: bytearray, most: int = 0) -> int:
        """Without `most`, it waits for the whole buffer, as the console does."""
        self._clock.pause(self._read())
        if not most:
            most = len(buffer)
            self._clock.now += (most - 1) * CONSOLE_COPY_US
            while self.inward.arrived() < most:
                assert self._clock.now < self.inward.free_at, "the board waits in vain"
                self._clock.now += self.inward.byte_us
        data = self.inward.take(most)
        buffer[: len(data)] = data
        self._clock.since = self._read()
        return len(data)

    def txdone(self) -> bool:
        self._clock.pause(self._read())
        done = self._clock.now >= self.outward.free_at
        self._clock.since = self._read()
        return done

    def write(self, data: "Any") -> int:
        self._clock.pause(self._read())
        self.outward.put(bytes(data))
        self.heard()
        self._clock.since = self._read()
        return len(data)

    def heard(self) -> None:
        """What hangs on the other end may answer here."""


class Poll:
    """`select.poll` of a console that is a Uart."""

    def register(self, console: Uart, flag: int) -> None:
        self._console, self._read, self._clock = console, console.clock.read, console.clock
        self._flag, self._events = flag, ((console, flag),)

    def ipoll(self, timeout: int) -> "tuple[tuple[Uart, int], ...]":
        self._clock.pause(self._read())
        ready = self._flag != Select.POLLIN or self._console.inward.arrived()
        events = self._events if ready else ()
        self._clock.since = self._read()
        return events


class Select:
    POLLIN, POLLOUT, poll = 1, 4, Poll


class Load:
    """The sway of a rope of 1 m in one direction, in counts of 10 urad on its analog input.

    The tip moves by `reach` metres for each unit of its axis.
    """

    def __init__(self, reach: float = 1.414, pin: int = TANGENTIAL_PIN) -> None:
        self._sway = self._rate = self._speed = 0.0
        self._reach, self._pin = reach, pin

    def swing(self, speed: float, seconds: float) -> None:
        self._rate -= self._reach * (speed - self._speed) + 9.81 * self._sway * seconds
        self._sway, self._speed = self._sway + self._rate * seconds, speed
        Level.counts[self._pin] = 32768 + round(self._sway * 1e5)


class Inverter(Uart):
    """Register 1 is the reference in 10 urad/s, 4 the status, 6 and 7 the slew, 9 the rope.

    `asked` holds when each register was last asked for, and `gaps` the longest time between.
    A `trolley` is unit 2 on the same line.
    """

    def __init__(self, clock: Clock, baud: int, delay_us: int, slew: int = 0) -> None:
        super().__init__(clock, 11_000_000 // baud)
        self._delay_us, self._then = delay_us, 0
        self.reference, self.status, self._nano = 0, 0, slew * 100_000
        self.load: Load | None = None
        self.trolley: Inverter | None = None
        self.asked: dict[int, int] = {}
        self.gaps: dict[int, int] = {}

    @property
    def slew(self) -> int:
        return self._nano // 100_000

    def heard(self) -> None:
        request, now = self.outward.drain(), self.outward.free_at
        drive = self.trolley if self.trolley and request[0] == 2 else self
        answer = drive.answer(request, now)
        self.inward.put(answer + crc(answer), now - self._clock.now + self._delay_us)

    def add_trolley(self) -> None:
        """It stands at 1 m."""
        self.trolley = Inverter(self._clock, 115_200, 0, 100_000)
        self.load, self.trolley.load = Load(1.0), Load(10.0, RADIAL_PIN)

    def answer(self, request: bytes, now: int) -> bytes:
        if self.load:
            self.load.swing(self.reference * 1e-5, (now - self._then) / 1e6)
        self._nano, self._then = self._nano + self.reference * (now - self._then), now
        register = request[3]
        self.gaps[register] = max(self.gaps.get(register, 0), now - self.asked.get(register, now))
        self.asked[register] = now
        if request[1] != 3:
            answer = request[:6]
            if register == 1:
                self.reference = struct.unpack(">h", request[-4:-2])[0]
        elif register == 6:
            answer = struct.pack(">BBBi", request[0], 3, 4, self.slew)
        else:
            answer = struct.pack(">BBBH", request[0], 3, 2, self.status if register == 4 else 1000)
        return answer


def crc(data: bytes) -> bytes:
    rest = 0xFFFF
    for byte in data:
        rest ^= byte
        for _ in range(8):
            rest = rest >> 1 ^ 0xA001 * (rest & 1)
    return struct.pack("<H", rest)


class Level:
    """A pin or an analog input. Unless `counts` says otherwise, it is high, or at its middle."""

    IN = OUT = PULL_DOWN = 0
    counts: "dict[int, int]" = {}  # noqa: RUF012

    def __init__(self, pin: "Any", *_: "Any") -> None:
        self.number: int = getattr(pin, "number", pin)

    def value(self, level: int = 0) -> int:
        return self.counts.get(self.number, 1)

    def read_u16(self) -> int:
        return self.counts.get(self.number, 32768)


class Pico:
    """`machine` and the watchdog. The USB console takes a byte in 10 us, the link UART in 87."""

    Pin = ADC = Level
    WDT_RESET = 3

    def __init__(self, meter: "Any", baud: int = 115_200, reply_us: int = 1000) -> None:
        self.clock = clock = Clock(meter)
        self.usb, self.uart = Uart(clock, 10), Uart(clock, 87)
        self.plc = Uart(clock, 95)
        self.inverter = Inverter(clock, baud, reply_us)
        self.unfed_us = self._fed_at = 0
        Level.counts = {}

    def start(self, assemble: "Callable[..., Any]", console_port: "Any", folder: str) -> None:
        """`select` must have been replaced by Select where `console_port` looks for it."""
        self.clock.since = self.clock.read()
        self.loop = assemble(self, self, self.clock, folder, console_port(self.usb, self.usb))
        self.clock.pause(self.clock.read())

    def step(self) -> None:
        self.clock.since = self.clock.read()
        self.loop.step()
        self.clock.pause(self.clock.read())

    def UART(self, number: int, **_: "Any") -> Uart:
        return (self.uart, self.inverter, self.plc)[number]

    def WDT(self, timeout: int) -> "Pico":
        """The waits for it, and those of the drive's registers, count from here."""
        self.clock.ticks_ms()
        self._fed_at, self.inverter.asked = self.clock.now, {}
        return self

    def feed(self) -> None:
        self.unfed_us, self._fed_at = (
            max(self.unfed_us, self.clock.now - self._fed_at),
            self.clock.now,
        )

    def reset_cause(self) -> int:
        return 1
