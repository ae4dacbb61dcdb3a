"""All that can happen to the crane, by name. An event is a generator that yields once a tick.

An event takes the place of an unfinished one of the same hands, which its first word names.
"""

import struct
from functools import partial

from stillhook_shared import protocol
from tests.edge.rules import link, plc, wiring
from tests.edge.rules.trace import World
from tests.edge.rules.wiring import BUTTONS, RESET, SECOND, TOP

INHIBITS = plc.NO_FORWARD | plc.NO_REVERSE
WIND, GALE = 0.01, 0.05


def world(bench, **changes):
    bench.set(**changes)
    yield


def for_a_while(bench, ticks, **changes):
    bench.set(**changes)
    yield from range(ticks)
    bench.set(**{name: getattr(World(), name) for name in changes})


def swing(bench, size):
    bench.trace.note("world", "swing")
    bench.plant.pull(1j * size, bench.world.rope)
    yield


def hoist(bench):
    for _ in range(SECOND):
        bench.set(rope=min(bench.world.rope + 0.015, 1.9))
        yield


def shove(bench):
    """Wind pushes the boom across the play of its gear."""
    bench.plant.slew += 0.003
    yield


def trip_drive(bench):
    bench.drive.tripped = True
    yield


def restart(bench):
    bench.power_up()
    yield


def _leave_stick(bench):
    """A pendant's button is its own dead-man, so to centre it is to let go."""
    if bench.world.stick:
        pushed = [act for act in bench.trace.of("jog") if act.source == "stick"][-1]
        pushed.centred = len(bench.trace.ticks)
        if "pendant" in bench.options:
            bench.trace.note("stick", "let go")


def centre(bench):
    _leave_stick(bench)
    bench.set(stick=0.0, dead_man=True)
    yield


def push(bench, share, ticks=0):
    if bench.world.stick != 0 or not bench.world.dead_man:
        yield from centre(bench)
        yield
    bench.trace.note("stick", "jog", share)
    bench.set(stick=share)
    if ticks:
        yield from range(ticks)
        yield from centre(bench)


def release_dead_man(bench):
    if "pendant" in bench.options:
        yield from centre(bench)
    else:
        yield from _drop_stick(bench, dead_man=False)


def _drop_stick(bench, **changes):
    if bench.world.dead_man and bench.world.stick is not None:
        bench.trace.note("stick", "dead-man")
    _leave_stick(bench)
    bench.set(**{"stick": 0.0} | changes)
    yield


def release_button(bench):
    if bench.world.button in BUTTONS:
        bench.trace.note("panel", "let go")
    bench.set(button=0)
    yield


def press(bench, button):
    if bench.world.button:
        yield from release_button(bench)
        yield
    bench.trace.note("panel", "reset" if button == RESET else "move", BUTTONS.get(button, 0))
    bench.set(button=button)
    yield from range(3)
    if button == RESET:
        bench.set(button=0)


def plc_edge(bench, bit, target=0.0, speed=0.0, rope_mm=0, pause=0):
    """A PLC that was silent comes back with the edge in its first word, if the bit was clear."""
    host = bench.plc
    host.silent = False
    if host.word & ~INHIBITS or pause:
        host.word &= INHIBITS
        yield
        host.silent = True
        yield from range(pause)
    host.target = bench.plant.slew if bit == plc.HOME else target
    host.silent, host.speed, host.rope_mm = False, speed, rope_mm
    host.word |= bit
    yield


def plc_word(bench, keep, add=0):
    bench.plc.silent, bench.plc.word = False, bench.plc.word & keep | add
    yield


def plc_silence(bench):
    bench.plc.silent = True
    yield


def link_move(bench, target):
    host = bench.link
    yield from host.start(
        "move", protocol.REDIRECT, link.micro(target), target, host.await_outcome()
    )


def link_calm(bench):
    yield from bench.link.start("calm", protocol.CALM, b"", 0, bench.link.await_outcome())


def link_jog(bench, share):
    host = bench.link
    yield from host.start("jog", protocol.JOG, link.micro(share * TOP), share, host.steer(share))


def link_centre(bench):
    if bench.link.jog and bench.link.jog.centred is None:
        bench.link.jog.centred = len(bench.trace.ticks)
    yield


def link_record(bench):
    commands = link.TEST_INPUT
    payload = link.packed([len(commands), 2000, *commands[: protocol.COMMANDS_PER_FRAME]])
    yield from bench.link.start("record", protocol.RECORD, payload, 0, bench.link.feed_test_input())


def link_flash(bench):
    payload = struct.pack(protocol.BEGIN_LAYOUT, len(bench.table), 0, b"")
    yield from bench.link.start(
        "flash", protocol.BEGIN, payload, 0, bench.link.send_table(bench.table)
    )


def link_ask(bench, name, kind, payload=b""):
    yield from bench.link.ask(kind, payload, name)


def link_silence(bench):
    bench.trace.note("link", "silence")
    bench.link.fall_silent()
    yield


# Every pair of these is run.
PAIRED = {
    "link move": partial(link_move, target=0.25),
    "link jog": partial(link_jog, share=-0.6),
    "link calm": link_calm,
    "link test input": link_record,
    "link stop": partial(link_ask, name="stop", kind=protocol.STOP),
    "link stop now": partial(link_ask, name="stop now", kind=protocol.STOP, payload=b"\1"),
    "link flash": link_flash,
    "link silent": link_silence,
    "plc move": partial(plc_edge, bit=plc.MOVE, target=0.35),
    "plc jog": partial(plc_edge, bit=plc.JOG, speed=0.8),
    "plc stop": partial(plc_edge, bit=plc.STOP),
    "plc stop now": partial(plc_edge, bit=plc.STOP_NOW),
    "plc reset": partial(plc_edge, bit=plc.RESET),
    "plc silent": plc_silence,
    "button back": partial(press, button=8),
    "button released": release_button,
    "button reset": partial(press, button=RESET),
    "stick forward": partial(push, share=1.0),
    "stick back": partial(push, share=-0.7),
    "stick tap": partial(push, share=0.3, ticks=6),
    "stick released": release_dead_man,
    "stick broken": partial(_drop_stick, stick=None),
    "enable low": partial(for_a_while, ticks=SECOND, enable=False),
    "emergency stop": partial(for_a_while, ticks=6, emergency=True),
    "encoder dead": partial(world, encoder="dead"),
    "encoder drops out": partial(for_a_while, ticks=SECOND, encoder="dead"),
    "encoder frozen": partial(world, encoder="frozen"),
    "sway sensor dead": partial(world, sway_sensor=False),
    "rope sensor dead": partial(world, rope_sensor=False),
    "load swings": partial(swing, size=0.06),
    "load lands": partial(world, landed=True),
    "hoist": hoist,
    "wind": partial(world, wind=WIND),
    "drive slow": partial(world, gain=0.9),
    "drive fast": partial(world, gain=1.1),
    "restart": restart,
}
# These mostly undo or mirror the others, and come in motions and in the longer histories.
FURTHER = {
    "link move back": partial(link_move, target=-0.15),
    "link centres": link_centre,
    "link reset": partial(link_ask, name="reset", kind=protocol.RESET),
    "plc move back": partial(plc_edge, bit=plc.MOVE, target=-0.2),
    "plc move after a pause": partial(plc_edge, bit=plc.MOVE, target=-0.2, pause=26),
    "plc jog with a rope of 1 mm": partial(plc_edge, bit=plc.JOG, speed=0.8, rope_mm=1),
    "plc calm": partial(plc_edge, bit=plc.CALM),
    "plc home": partial(plc_edge, bit=plc.HOME),
    "plc clears": partial(plc_word, keep=INHIBITS),
    "plc returns": partial(plc_word, keep=-1),
    "button forward": partial(press, button=7),
    "stick centred": centre,
    "encoder returns": partial(world, encoder="sound"),
    "sensors return": partial(world, sway_sensor=True, rope_sensor=True),
    "load lifts": partial(world, landed=False),
    "wind drops": partial(world, wind=0.0),
    "wind gale": partial(world, wind=-GALE),
    "drive trips": trip_drive,
}
if wiring.HAS_SWITCHES:
    PAIRED |= {
        "plc inhibits forward": partial(plc_word, keep=-1, add=plc.NO_FORWARD),
        "switch stops forward": partial(world, stop_forward=True),
        "switch stops forward briefly": partial(for_a_while, ticks=SECOND, stop_forward=True),
        "switch slows forward": partial(world, slow_forward=True),
        "switch to manual": partial(world, manual=True),
    }
    FURTHER |= {
        "plc inhibits back": partial(plc_word, keep=-1, add=plc.NO_REVERSE),
        "plc frees": partial(plc_word, keep=~INHIBITS),
        "switch stops back": partial(world, stop_reverse=True),
        "switch slows back": partial(world, slow_reverse=True),
        "switch frees": partial(
            world, stop_forward=False, stop_reverse=False, slow_forward=False, slow_reverse=False
        ),
        "switch to automatic": partial(world, manual=False),
        "switch to unshaped": partial(world, unshaped=True),
    }
EVENTS = PAIRED | FURTHER
AFTER_A_MOVE = {"boom is shoved": shove}
OF_A_PLC = {"data freeze": partial(for_a_while, ticks=SECOND, frozen=True)}
# These need a brake that has a contact.
OF_A_BRAKE = {
    "brake sticks shut": partial(world, brake="stuck shut"),
    "brake sticks open": partial(world, brake="stuck open"),
    "brake contact mute": partial(world, brake="mute"),
    "brake is mended": partial(world, brake="sound"),
}


def begin(bench, name):
    """A hand, the PLC's word and an input can each do just one thing at a time."""
    hands = name.split()[0]
    if hands not in ("stick", "button", "plc", "encoder", "enable", "emergency", "data"):
        hands = object()
    bench.tasks[hands] = (EVENTS.get(name) or (OF_A_BRAKE | OF_A_PLC | AFTER_A_MOVE)[name])(bench)
