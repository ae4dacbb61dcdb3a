"""Seeded fuzzing of the table reader and of the link. A board's heap bounds each allocation."""

import hashlib
import io
import json
import random

from benchmarks.on_board.rig import Rig
from stillhook_shared import protocol
from stillhook_shared.blend import Blend
from stillhook_shared.refusal import Refusal
from stillhook_shared.table import Table, finish
from stillhook_shared.table.integrity import check_digest, check_profiles

MARKERS = b"\x00\x7f\x80\x8f\x9f\xbf\xc1\xc4\xc6\xc9\xcf\xd3\xdb\xdd\xdf\xff"
MOTIONS = (
    protocol.MOVE,
    protocol.RECORD,
    protocol.LOGGED_MOVE,
    protocol.CALM,
    protocol.JOG,
    protocol.REDIRECT,
)


def mangled(data: bytes) -> bytes:
    for _ in range(random.randint(1, 3)):
        at, kind = random.randrange(len(data)), random.randrange(6)
        if kind == 0:
            data = data[: at + 1]
        elif kind == 1:
            data = data[: at + 1] + data[at + random.randint(2, 9) :]
        else:
            byte = random.choice(MARKERS) if kind < 4 else data[at] ^ 1 << random.randrange(8)
            data = data[:at] + bytes([byte] * (1 if kind > 2 else 4)) + data[at + 1 :]
    return data


def fuzz_tables(paths: "list[str]", cases: int) -> None:
    """Most cases get a true digest, to reach the reader. What passes must keep its limits."""
    random.seed(1)
    outcomes: dict[str, int] = {}
    for case in range(cases):
        with open(paths[case % len(paths)], "rb") as source:
            data = mangled(source.read())
        if case % 7:
            data = data[:-32] + hashlib.sha256(data[:-32]).digest()
        try:
            file = io.BytesIO(data)
            finish(check_digest(file))
            table = Table(file)
            finish(check_profiles(table))
            _play_within_limits(table)
            outcome = "sound"
        except Refusal as refusal:
            outcome = refusal.name
        outcomes[outcome] = outcomes.get(outcome, 0) + 1
    print(json.dumps(outcomes))


def _play_within_limits(table: Table) -> None:
    start, target = (random.randint(table.from_urad, table.to_urad) for _ in range(2))
    blend, total = Blend(), 0
    blend.start(table, table.sheets[0], start, target)
    while blend.remaining:
        command = blend.next()
        assert abs(command) <= table.speed_urad_s
        total += command // table.unit_urad_s
    assert abs(table.travel_urad(total) - (target - start)) < 100


def fuzz_link(folder: str, table: str, cases: int) -> None:
    """Noise, damaged moves, and whole frames of any content. No motion has a good ticket."""
    random.seed(2)
    rig = Rig(folder)
    rig.flash(table)
    outcomes: dict[str, int] = {}
    for case in range(cases):
        ticket, body = rig.ask(protocol.STATUS)[4:8], rig.encoder.body
        move = bytes([protocol.VERSION, protocol.MOVE, 1, 0, case & 255, 0]) + ticket + b"\0\0\3\0"
        junk = bytes(random.getrandbits(8) for _ in range(random.choice((1, 4, 9, 45, 220))))
        if case % 3 == 0:
            wire = junk
        elif case % 3 == 1:
            body[: len(move)] = move
            whole = bytes(rig.encoder.encode(len(move))).strip(b"\0")
            wire = mangled(whole)
            wire = junk if whole in wire else wire
        else:
            kind = random.randrange(28)
            front = ticket if kind not in MOTIONS and random.getrandbits(1) else b""
            content = bytes([random.choice((1, 1, 1, 2)), kind, 1, 0, case & 255, 0]) + front + junk
            body[: len(content)] = content
            wire = bytes(rig.encoder.encode(len(content)))
        rig.host.replied = 0
        rig.host.put(wire + b"\0", len(wire) + 1)
        rig.drain()
        reply, outcome = bytes(rig.host.reply[: rig.host.replied]), "dropped"
        if reply:
            outcome = "done" if reply[1] == protocol.DONE else reply[6:].split(b":")[0].decode()
        outcomes[outcome] = outcomes.get(outcome, 0) + 1
        assert not rig.controller.moves
        assert not rig.inverter.reference
    print(json.dumps(outcomes))
