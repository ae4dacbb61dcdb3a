"""For MicroPython: the loop as `main.py` starts it, with the heap locked in every motion.

The console is the real one, on standard input. A script acts whenever the watchdog is fed.
"""

import struct

import micropython

from benchmarks.on_board.rig import Bus, Host, Inverter, Line, SteppedClock
from stillhook_edge import board
from stillhook_edge.devices.modbus import crc16
from stillhook_shared import protocol as p
from stillhook_shared.frames import Encoder

STICK, DEAD_MAN, BUTTON, FORWARD, FAST, STOP, SLOW, UNSHAPED, HOME = (
    28,
    6,
    7,
    16,
    18,
    20,
    21,
    22,
    23,
)
PHASE_A, PHASE_B, DIRECTION, ROPE, RELEASE, CONTACT, OUTWARD = 30, 31, 32, 29, 35, 36, 39
POLLS = (p.STATUS, p.INFO, p.DETAILS, p.JOURNAL, p.PROBLEM)
GRAY = (0, 2, 3, 1)


class Pin(Line):
    IRQ_RISING = IRQ_FALLING = 0
    handler = None

    def __init__(self, number, *_, **__):
        Line.__init__(self, number)

    def irq(self, handler, *_, **__):
        Pin.handler = handler


class Site(SteppedClock):
    """The clock, the watchdog, `machine`, and all who stand around the crane."""

    Pin = ADC = Pin
    WDT_RESET = 3

    def __init__(self, console, values, counts_in_hardware):
        SteppedClock.__init__(self)
        self.console, self.values, self.encoder = open(console, "wb", 0), values, Encoder()  # noqa: SIM115
        self.ports = (Host(), Inverter(self), Bus())
        self.ports[1].rope, self.plc = 1000, bytearray(57)
        self.turned = self.duty = self.way = self.count = self.beat = self.word = (
            self.locked_ticks
        ) = 0
        self.locked, self.on_uart, self.seen, self.script = False, False, [], self.play()
        if counts_in_hardware:
            self.Encoder = lambda *_, **__: self

    def UART(self, number, **_):
        return self.ports[number]

    def PWM(self, *_, **__):
        return self

    WDT = PWM

    def reset_cause(self):
        return 1

    def duty_u16(self, duty):
        self.duty = duty

    def value(self):
        return self.count

    def sleep_ms(self, ms):
        SteppedClock.sleep_ms(self, ms)
        if self.loop and self.loop.controller.slew.gate.is_open and not self.locked:
            self.locked = True
            micropython.heap_lock()

    def feed(self):
        if self.locked and not self.loop.controller.slew.gate.is_open:
            self.locked = False
            micropython.heap_unlock()
        self.locked_ticks += self.locked
        Line.levels[CONTACT] = Line.levels[RELEASE]
        self.turn()
        self.write_plc()
        next(self.script)

    def turn(self):
        """Full duty is 0.25 rad/s, and a turn has 40 000 edges."""
        self.way += self.duty * (1 if Line.levels.get(DIRECTION) else -1) * 1000 // 823_537
        while self.count != self.way:
            self.count += 1 if self.way > self.count else -1
            levels = GRAY[self.count & 3]
            Line.levels[PHASE_A], Line.levels[PHASE_B] = levels >> 1, levels & 1
            if Pin.handler:
                Pin.handler(None)

    def write_plc(self):
        """It writes and reads in turn."""
        self.beat += 1
        frame, size = self.plc, 17 if self.beat & 1 else 6
        if size > 6 and "behind_plc" in self.values:
            size = self.pack_data()
        elif size == 6:
            struct.pack_into(">BBHH", frame, 0, 1, 3, 0, 35 if "trolley" in self.values else 28)
        else:
            struct.pack_into(">BBHHBHHih", frame, 0, 1, 16, 0, 5, 10, self.word, self.beat, 0, -600)
        struct.pack_into("<H", frame, size, crc16(frame, size))
        self.ports[2].put(frame, size + 2)

    def pack_data(self):
        """The boom follows the speed in the registers, for the two ticks between two writes."""
        words, frame = self.loop.controller.slew.drive.image.words, self.plc
        self.turned += (((words[36] ^ 0x8000) - 0x8000) << 16 | words[37]) // 10
        struct.pack_into(">BBHHBHHih", frame, 0, 1, 16, 50, 24, 48, self.word, self.beat, 0, -600)
        struct.pack_into(">Hhhi", frame, 27, 0b1100111, 0, 0, 1000)
        struct.pack_into(">Hi", frame, 37, 0b11110011, self.turned // 1000)
        struct.pack_into(">H", frame, 53, self.beat)
        return 55

    def send(self, kind, first=0, second=0):
        body, ticket = self.encoder.body, self.loop._server._requests.ticket
        struct.pack_into(p.HEADER, body, 0, p.VERSION, kind, 7, self.beat)
        if kind >= p.MOVE:
            struct.pack_into("<iii", body, p.HEADER_BYTES, ticket, first, second)
        else:
            struct.pack_into("<iii", body, p.HEADER_BYTES, first, second, 0)
        size = p.HEADER_BYTES + 12
        if "trolley" in self.values and kind in (p.MOVE, p.JOG, p.STEER):
            body[1] += p.WITH_TROLLEY
            struct.pack_into("<iB", body, size, first // 10 + 100_000 * (kind == p.MOVE), 0)
            size += 5
        elif "trolley" in self.values and kind == p.DETAILS and self.beat & 1:
            body[1] += p.WITH_TROLLEY
        frame = self.encoder.encode(size)
        if self.on_uart:
            self.ports[0].put(frame, len(frame))
        else:
            self.console.write(frame)

    def motions(self):
        """Each lists what happens at which tick: a request, a pin's level, or a PLC's word."""
        values = self.values
        yield (0, p.MOVE, 300_000, 1000), (20, p.REDIRECT, 200_000, 1000)
        yield (0, p.JOG, -100_000, 1000), (9, p.STEER, -50_000, 0), (18, p.STOP, 0, 0)
        yield (0, p.RECORD, 99, 2000), (0, p.SAMPLES, 0, 0), (9, p.STOP, p.STOP_NOW, 0)
        if "correct_sway" in values:
            yield ((0, p.CALM, 1000, 0),)
        if "plc" in values:
            yield (0, -1, 1, 0), (20, -1, 0, 0)
            yield (0, -1, 2, 0), (20, -1, 256, 0), (40, -1, 0, 0)
        if "panel" in values:
            yield (0, 0, BUTTON, 1), (20, 0, SLOW, 0), (50, 0, STOP, 0)
        if "input" in values.get("stick", ()):
            yield (0, 0, STICK, 7000), (30, 0, STICK, 58_000), (50, 0, DEAD_MAN, 0)
        if "trolley" in values:
            yield (0, 0, OUTWARD, 58_000), (20, 0, STICK, 7000), (50, 0, DEAD_MAN, 0)
            yield ((0, 0, STICK, 7000), (150, 0, DEAD_MAN, 0))
        if "fast_pin" in values.get("stick", ()):
            yield (0, 0, FORWARD, 1), (9, 0, FAST, 1), (20, 0, UNSHAPED, 1), (30, 0, FORWARD, 0)

    def play(self):
        controller, rest = self.loop.controller, dict(Line.levels)
        for _ in range(30):
            yield
        todo = list(self.motions())
        if "home_pin" in self.values.get("switches", ()):
            todo.insert(0, ((0, 0, FORWARD, 1), (9, 0, HOME, 1), (20, 0, FORWARD, 0)))
        elif self.values["needs_homing"]:
            self.send(p.HOME)
        for port in range(1 + ("link" in self.values)):
            self.on_uart = bool(port)
            for events in todo:
                Line.levels.update(rest)
                for tick in range(70):
                    if tick == 5:
                        self.send(p.RESET)
                    yield
                moves, tick = controller.moves, 0
                while tick < 60 or controller.in_motion:
                    asked = False
                    for when, kind, first, second in events:
                        if when != tick:
                            continue
                        if kind > 0:
                            self.send(kind, first, second)
                            asked = True
                        elif kind:
                            self.word = first
                        else:
                            Line.levels[first] = second
                    if not asked:
                        self.send(POLLS[tick % len(POLLS)])
                    tick += 1
                    yield
                self.seen.append(controller.owner if controller.moves > moves else 0)
        raise SystemExit

    def reset(self):
        """`main` ends with a restart, whatever ended the loop."""
        with open(self.result, "w") as file:
            file.write(repr((self.seen, self.locked_ticks)))


def run(folder, console, values, counts_in_hardware):
    def loop(*parts):
        site.loop = real(*parts)
        return site.loop

    def ramp_down(self):
        """A failure must be reported, which needs the heap."""
        while site.locked and micropython.heap_unlock():
            pass

    Line.levels = dict.fromkeys(range(40), 0)
    Line.levels.update({2: 1, 3: 1, 26: 32768, 27: 32768, STICK: 32768, ROPE: 10_000})
    Line.levels.update({DEAD_MAN: 1, STOP: 1, SLOW: 1, OUTWARD: 32768})
    site, real = Site(console, values, counts_in_hardware), board.Loop
    site.result, real._ramp_down, board.Loop = folder + "/result", ramp_down, loop
    site.loop = None
    board.main(site, micropython, site, folder)
