"""Scenes on a Pico whose clock is charged 100 times what the unix port takes.

A workstation's preemption would be charged 100-fold too. So a scene is played once with each step's
charge held near its budget, and then played again with the very same charges, which makes it take
the same path. A step costs the least that it took in any of those rounds. If no step exceeds its
budget, no cap has mattered, and the first round was a schedule that the true costs can keep.
"""

import binascii
import gc
import json
import math
import os
import struct
import sys
import time

from benchmarks.on_board.pico import Level, Load, Pico, Select, Uart, crc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator
    from typing import Any

wall: "Any" = time
heap: "Any" = gc
SLOWNESS = 100
TICK_US, SLICE_US, NO_CAP = 8000, 8000, 1 << 23
STATUS, INFO, JOURNAL, STOP, CHUNK, COMMIT, SAMPLES, DETAILS = range(1, 9)
MOVE, BEGIN, ROLLBACK, RECORD, WITH_TROLLEY = 16, 19, 20, 22, 0x40
AT_REST, CHECKING, FULL_CHUNKS = 1, 64, 4
BEYOND_CAP_US = 1000
RECORD_TICKS, LONGEST_SCENE_US = 2001, 150_000_000
# Steps that cannot be cut into slices: a write to flash, and a collection of garbage.
TICK, SLICE, WRITE, COLLECT = range(4)
STICK_PIN, BUTTON_PINS = 28, (7, 8, 9)


class Numbers:
    """A file of integers, written or read in order, which keeps them out of the heap."""

    def __init__(self, path: str, mode: str) -> None:
        self._file: Any = open(path, mode)  # noqa: SIM115
        self._block, self._at = bytearray(1024), 0

    def put(self, number: int) -> None:
        struct.pack_into("<i", self._block, self._at, number)
        self._at = (self._at + 4) % len(self._block)
        if not self._at:
            self._file.write(self._block)

    def get(self) -> int:
        if not self._at:
            self._file.readinto(self._block)
        at, self._at = self._at, (self._at + 4) % len(self._block)
        return self._block[at] | self._block[at + 1] << 8 | self._block[at + 2] << 16

    def flush(self) -> None:
        self._file.write(self._block[: self._at])


class Meter:
    """In the first round it notes its charges in `script`; later it reads them from there."""

    def __init__(self, script: Numbers, replays: bool) -> None:
        self._script, self._replays, self.read = script, replays, wall.ticks_us
        self.spent, self.room = 0, NO_CAP

    def charge(self, work: int) -> int:
        self.spent += work * SLOWNESS
        if self._replays:
            return self._script.get()
        # A clock that stood still would let a slice run on and on.
        cost = min(work * SLOWNESS, max(self.room, BEYOND_CAP_US))
        self.room -= cost
        self._script.put(cost)
        return cost


class Host:
    """One client. Its methods are generators, which yield while they wait."""

    padding = 1

    def __init__(self, pico: Pico, line: Uart, client: int) -> None:
        self._clock, self._line, self._client = pico.clock, line, client

    def wait(self, us: int) -> "Iterator[None]":
        until = self._clock.now + us
        while self._clock.now < until:
            yield

    def ask(self, kind: int, payload: bytes = b"") -> "Generator[None, None, bytes]":
        if kind >= MOVE:
            payload = (yield from self.ask(STATUS))[4:8] + payload
        body = struct.pack("<BBHH", 1, kind, self._client, 1) + payload
        pieces = (body + struct.pack("<I", binascii.crc32(body))).split(b"\0")
        frame = b"\0" + b"".join(bytes([len(piece) + 1]) + piece for piece in pieces) + b"\0"
        self._line.inward.put(frame + bytes(-len(frame) % self.padding))
        heard = b""
        while b"\0" not in heard:
            yield
            heard = (heard + self._line.outward.take(999)).lstrip(b"\0")
        heard, pieces = heard.split(b"\0")[0], []
        while heard:
            pieces.append(heard[1 : heard[0]])
            heard = heard[heard[0] :]
        answer = b"\0".join(pieces)
        assert answer[1] == 0x80, answer
        return answer[6:-4]

    def await_rest(self) -> "Iterator[None]":
        while (status := (yield from self.ask(STATUS)))[2] & (AT_REST | CHECKING) != AT_REST:
            yield from self.wait(20_000)
        assert not status[1], f"fault {status[1]}"


class Scene:
    """What the hosts do. Each scene starts at power-up, and may note figures."""

    def __init__(self, pico: Pico, table: str, on_usb: bool) -> None:
        lines = (pico.usb, pico.uart) if on_usb else (pico.uart, pico.usb)
        self._clock, self._table, self._plc = pico.clock, table, pico.plc
        self._inverter, self._bit_at = pico.inverter, 0
        self.host, self.other = (Host(pico, lines[client], 0x0505 + client) for client in range(2))
        self.figures: dict[str, int] = {}

    def boot(self) -> "Iterator[None]":
        yield from self.host.ask(STATUS)
        self.figures["answered_us"] = self._clock.now
        yield from self.host.await_rest()
        self.figures["checked_us"] = self._clock.now
        yield from self.host.wait(1_500_000)

    def flash(self) -> "Iterator[None]":
        yield from self.boot()
        began, size = self._clock.now, os.stat(self._table)[6]
        yield from self.host.ask(BEGIN, struct.pack("<IB32s", size, FULL_CHUNKS, b""))
        with open(self._table, "rb") as file:
            for at in range(0, size, 224):
                yield from self.host.ask(CHUNK, struct.pack("<I", at) + file.read(224))
        while (yield from self.host.ask(COMMIT)) != b"\1":
            yield from self.host.wait(50_000)
        self.figures["flashed_us"] = self._clock.now - began

    def rollback(self) -> "Iterator[None]":
        for pin in BUTTON_PINS:
            Level.counts[pin] = 0
        yield from self.boot()
        began = self._clock.now
        yield from self.host.ask(ROLLBACK)
        while (yield from self.host.ask(COMMIT)) != b"\1":
            yield from self.host.wait(50_000)
        self.figures["rolled_back_us"] = self._clock.now - began

    def move(self) -> "Iterator[None]":
        """A whole move, one that is stopped early and one late, with no pause between requests."""
        yield from self.boot()
        for target, stop_us in ((712_345, 0), (-687_654, 1_500_000), (-100_000, 2_800_000)):
            yield from self.host.ask(MOVE, struct.pack("<ii", target, 1000))
            stop_at = self._clock.now + stop_us
            while not (yield from self.host.ask(STATUS))[2] & AT_REST:
                if stop_us and self._clock.now > stop_at:
                    yield from self.host.ask(STOP)
            yield from self.host.await_rest()

    def to_places(self) -> "Iterator[None]":
        """Corrected moves of both axes, with no pause between requests."""
        yield from self.boot()
        for target, radius in ((212_345, 108_765), (54_321, 95_432)):
            yield from self.host.ask(
                MOVE + WITH_TROLLEY, struct.pack("<iiiB", target, 1000, radius, 0)
            )
            yield from self.host.await_rest()
            yield from self.host.wait(2_500_000)

    def by_hand(self) -> "Iterator[None]":
        """A PLC that never pauses starts a move. The stick takes over, taps, and reverses."""
        for pin in BUTTON_PINS:
            Level.counts[pin] = 0
        yield from self.boot()
        beat = self.figures["link_us"] = 0
        for word, stick, seconds in (
            (0, 0, 0.5),
            (1, 0, 2.0),
            (1, 25_000, 1.5),
            (0, 0, 0.3),
            (0, -25_000, 2.5),
            (0, 0, 5.0),
            (0, 12_000, 2.0),
            (0, 0, 5.0),
        ):
            Level.counts[STICK_PIN], until = 32768 + stick, self._clock.now + seconds * 1e6
            while self._clock.now < until:
                beat += 1
                write = struct.pack(">BBHHBHHi", 1, 16, 0, 4, 8, word, beat, 29_000)
                self._bit_at = self._bit_at or word * self._clock.now
                yield from self._plc_asks(write, 8)
                yield from self._plc_asks(struct.pack(">BBHH", 1, 3, 0, 28), 61)
        status = yield from self.host.ask(STATUS)
        assert (status[1], status[8]) == (0, 3), status

    def poll_plc(self) -> "Iterator[None]":
        """A PLC that only reads, and never pauses."""
        while True:
            yield from self._plc_asks(struct.pack(">BBHH", 1, 3, 0, 28), 61)

    def _plc_asks(self, request: bytes, reply_bytes: int) -> "Iterator[None]":
        began = self._clock.now
        self._plc.inward.put(request + crc(request))
        while self._plc.outward.arrived() < reply_bytes:
            if self._inverter.reference and "started_us" not in self.figures:
                self.figures["started_us"] = self._clock.now - self._bit_at
            yield
        self._plc.outward.take(reply_bytes)
        self.figures["plc_us"] = max(self.figures.get("plc_us", 0), self._clock.now - began)

    def record(self) -> "Iterator[None]":
        """100 s, as `Crane.play` streams them."""
        yield from self.boot()

        def packed(first: int, end: int) -> bytes:
            ticks = range(first + 20, min(end, first + 54, RECORD_TICKS) + 20)
            return b"".join(struct.pack("<i", (abs(tick % 80 - 40) - 20) * 4000) for tick in ticks)

        yield from self.host.ask(RECORD, struct.pack("<II", RECORD_TICKS, 2000) + packed(0, 54))
        fetched, queued = 0, 54
        while fetched < RECORD_TICKS:
            status = yield from self.host.ask(STATUS)
            assert not status[1], f"fault {status[1]}"
            payload = struct.pack("<II", fetched, queued) + packed(queued, fetched + 64)
            answer = yield from self.host.ask(SAMPLES, payload)
            fetched, queued = (
                fetched + (len(answer) - 8) // 20,
                struct.unpack_from("<II", answer)[1],
            )
            # Now and then the workstation is busy, and the frames after that are full.
            yield from self.host.wait(700_000 if fetched % 200 == 0 else 10_000)
        yield from self.host.await_rest()

    def watch(self) -> "Iterator[None]":
        """A second client, on the other port, that never pauses."""
        while True:
            for kind in (STATUS, INFO, DETAILS, JOURNAL):
                began = self._clock.now
                yield from self.other.ask(kind, bytes(4))
                self.figures["link_us"] = max(
                    self.figures.get("link_us", 0), self._clock.now - began
                )


class Spy:
    """Stands in for a module, and notes that one of some functions was called."""

    seen = SLICE

    def __init__(self, module: "Any", kind: int, names: "tuple[str, ...]") -> None:
        self._module, self._kind, self._names = module, kind, names

    def __getattr__(self, name: str) -> "Any":
        if name in self._names:
            Spy.seen = self._kind
        return getattr(self._module, name)


def play_round(setup_path: str) -> None:
    """Print the scene's figures, and leave each step's kind, cost and time to its deadline."""
    with open(setup_path) as file:
        setup = json.load(file)
    script = Numbers(setup_path + ".script", "rb" if setup["replays"] else "wb")
    steps = Numbers(setup_path + ".steps", "wb")
    # A workstation maps memory and binds library functions at their first use; a board does not.
    bytearray(heap.mem_free() // 2)
    gc.collect()
    round(math.tan(1) + math.sin(1) + math.cos(1))
    meter = Meter(script, setup["replays"])
    pico = Pico(meter, setup["baud"], setup["reply_us"])
    pico.inverter.load = Load() if setup["swings"] else None
    if setup["scene"] == "to_places":
        pico.inverter.add_trolley()
    modules: Any = sys.modules
    modules["select"], modules["os"] = Select, Spy(os, WRITE, ("rename", "remove", "statvfs"))
    modules["gc"] = Spy(gc, COLLECT, ("collect",))
    pico.clock.since = meter.read()
    assemble, console_port = _runtime(setup["released"])
    pico.clock.pause(meter.read())
    pico.start(assemble, console_port, setup["folder"])

    Host.padding = 16 if setup["released"] else 1
    scene, loop = Scene(pico, setup["table"], setup["usb"]), pico.loop
    watcher, journal = scene.watch(), loop.controller.journal
    for _ in getattr(scene, setup["scene"])():
        if setup["watched"]:
            next(watcher)
        before, meter.spent, Spy.seen = journal.uptime, 0, SLICE
        meter.room, left = NO_CAP, NO_CAP
        if not setup["released"]:
            left = 1000 * (loop._then - loop._overdue_ms) - pico.clock.now
            meter.room = setup.get("tick_us", TICK_US) if left <= 1000 else SLICE_US
        pico.step()
        ticked = journal.uptime != before
        steps.put(meter.spent << 2 | (TICK if ticked else Spy.seen))
        steps.put(left)
        assert pico.clock.now < LONGEST_SCENE_US, "the scene does not end"
        if ticked:
            # The stand-ins' garbage must not bring on a collection in a step of the runtime.
            gc.collect()

    steps.flush()
    if not setup["replays"]:
        script.flush()
    gaps = {f"gap_{register}_us": gap for register, gap in pico.inverter.gaps.items()}
    print(json.dumps(dict(scene.figures, unfed_us=pico.unfed_us, **gaps)))


def _runtime(released: bool) -> "tuple[Any, Any]":
    """`assemble` and `ConsolePort`."""
    if released:
        __import__("stillhook_runtime")
    else:
        __import__("stillhook_edge.board")
    found: dict[str, Any] = {}
    for name, module in sys.modules.items():
        if name.startswith("stillhook_runtime") or name == "stillhook_edge.board":
            found.update(module.__dict__)
    return found["assemble"], found["ConsolePort"]
