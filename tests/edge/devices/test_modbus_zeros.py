"""A line without bias puts zero bytes beside a frame. The frames here are sealed by pymodbus."""

import random
import struct
from array import array

import pytest
from pymodbus.framer import FramerRTU

from benchmarks.on_board.rig import Bus
from stillhook_edge.devices.modbus import ANSWERED, FAILED, READ, REFUSED, Master
from stillhook_edge.devices.modbus_server import ModbusServer

WORDS, WRITABLE = 28, 10
STRAYS = [(b"", b""), (b"\0", b""), (b"", b"\0"), (b"\0", b"\0")]
# A unit that equals a function code makes a frame look as if it began a byte later.
UNITS = (1, 3, 4, 6, 16, 247)
either_ending = pytest.mark.parametrize("ends_in_zero", [False, True])


def sealed(body):
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def draws(make, ends_in_zero, count=150):
    """`make` gives a frame's body from a source of chance."""
    chance = random.Random(22)
    while count:
        frame = sealed(make(chance))
        if (frame[-1] == 0) == ends_in_zero:
            count -= 1
            yield frame


def word(chance):
    return chance.choice([0, 0x0100, 0x0106, 0x0310, chance.randrange(65536)]) ^ chance.randrange(4)


class Trickle:
    """A port that hands its bytes over in pieces of any size."""

    def __init__(self, data, chance):
        self.data, self.chance = data, chance

    def write(self, request):
        self.request = bytes(request)

    def readinto(self, buffer):
        count = min(self.chance.randrange(13), len(self.data))
        buffer[:count], self.data = self.data[:count], self.data[count:]
        return count


def an_answer(chance):
    unit, count, kind = chance.choice(UNITS), chance.randint(1, 2), chance.randrange(4)
    return [
        struct.pack(f">BBB{count}H", unit, 3, 2 * count, *(word(chance) for _ in range(count))),
        struct.pack(">BBHH", unit, 6, word(chance), word(chance)),
        struct.pack(">BBHH", unit, 16, word(chance), 1),
        bytes([unit, 0x83, chance.randrange(256)]),
    ][kind]


def exchange(answer, heard, chance):
    port, function = Trickle(heard, chance), answer[1] & 0x7F
    master = Master(port, answer[0], 115_200, 40)
    if function == READ:
        master.send(master.prepare(READ, 6), 2 if len(answer) == 9 else 1)
    else:
        register, value = struct.unpack_from(">HH", answer, 2)
        master.send(master.prepare(function, register), value)
    assert port.request == sealed(port.request[:-2])
    (result,) = filter(None, [master.poll(1) for _ in range(60)])
    assert master.ready
    return master, result


@either_ending
def test_the_client_passes_over_zeros_and_takes_no_damaged_answer(ends_in_zero):
    chance = random.Random(1)
    for answer in draws(an_answer, ends_in_zero):
        for before, after in STRAYS:
            master, result = exchange(answer, before + answer + after, chance)
            assert result == (REFUSED if answer[1] == 0x83 else ANSWERED)
            if answer[1] == READ:
                words = [master.word(index) for index in range(answer[2] // 2)]
                assert struct.pack(f">{len(words)}H", *words) == answer[3:-2]
            damaged = bytearray(answer)
            damaged[chance.randrange(len(answer))] ^= 1 << chance.randrange(8)
            assert exchange(answer, before + damaged + after, chance)[1] == FAILED
        assert exchange(answer, answer[:-1], chance)[1] == FAILED


class Served:
    def __init__(self, unit, words=range(WORDS)):
        self.bus, self.words = Bus(), array("H", words)
        values = {"unit": unit, "baud": 115_200}
        self.server = ModbusServer(self, values, self.words, WRITABLE, self)

    def readinto(self, buffer):
        return self.bus.readinto(buffer, min(self.bus.any(), len(buffer)))

    def write(self, data):
        self.bus.write(data)

    def written(self, first, count):
        pass

    def reading(self):
        pass

    def ask(self, heard):
        self.bus.replied = 0
        self.bus.put(heard, len(heard))
        for _ in range(30):
            self.server.poll(1)
        return bytes(self.bus.reply[: self.bus.replied])


def a_request(chance):
    unit, first, count = chance.choice(UNITS), chance.randrange(6), chance.randint(1, 5)
    values = [word(chance) for _ in range(count)]
    return chance.choice(
        [
            struct.pack(">BBHH", unit, chance.choice([3, 4]), chance.randrange(14), 3 * count),
            struct.pack(">BBHH", unit, 6, first, values[0]),
            struct.pack(f">BBHHB{count}H", unit, 16, first, count, 2 * count, *values),
            struct.pack(">BBHH", unit, 1, word(chance), count),
        ]
    )


def served_rightly(request):
    """The reply, and the words afterwards."""
    words, kind = list(range(WORDS)), request[1]
    first, count = struct.unpack_from(">HH", request, 2)
    if kind == 1:
        return sealed(bytes([request[0], 0x81, 1])), words
    if kind in (3, 4):
        read = struct.pack(f">B{count}H", 2 * count, *words[first : first + count])
        return sealed(request[:2] + read), words
    values = [count] if kind == 6 else struct.unpack_from(f">{count}H", request, 7)
    words[first : first + len(values)] = values
    return sealed(request[:6]), words


@either_ending
def test_the_server_passes_over_zeros_and_takes_no_damaged_request(ends_in_zero):
    chance = random.Random(2)
    for request in draws(a_request, ends_in_zero):
        for before, after in STRAYS:
            served, damaged = Served(request[0]), bytearray(request)
            damaged[chance.randrange(len(request))] ^= 1 << chance.randrange(8)
            assert served.ask(before + damaged + after) == b""
            reply = served.ask(before + request + after)
            assert (reply, list(served.words)) == served_rightly(request)


@either_ending
def test_the_server_does_not_answer_its_own_echo_beside_a_zero(ends_in_zero):
    def a_read(chance):
        count = chance.randint(1, 4)
        return struct.pack(">BBB", 1, 3, 2 * count) + chance.randbytes(2 * count)

    for echo in draws(a_read, ends_in_zero, 40):
        count = echo[2] // 2
        served = Served(1, struct.unpack_from(f">{count}H", echo, 3) + (0,) * (WORDS - count))
        for before, after in STRAYS:
            assert served.ask(sealed(struct.pack(">BBHH", 1, 3, 0, count))) == echo
            assert served.ask(before + echo + after) == b""
            written = served.ask(sealed(struct.pack(">BBHHBH", 1, 16, 9, 1, 2, 5)))
            assert served.ask(before + written + after) == b""


def test_a_zero_alone_is_no_request():
    assert Served(1).ask(b"\0") == b""
