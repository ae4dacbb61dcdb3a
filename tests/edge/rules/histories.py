"""Which histories are run: every pair of events, and a seeded sample of longer ones."""

import random
from itertools import product

from tests.edge.rules.events import EVENTS, OF_A_BRAKE, OF_A_PLC, PAIRED
from tests.edge.rules.history import written
from tests.edge.rules.wiring import HAS_SWITCHES, TWO_AXES

EARLY, LATE = (0, 0.15, 0.4), ("until the commands end", "until the commands end, 0.7")
WHOLE = (0.1, 0.7, 1.6, *LATE)
# Each kind of motion has the options that it needs, its beginning, and the moments to upset it at.
MOTIONS = {
    "rest": ((), "", (0,)),
    "link's move": ((), "link move", WHOLE),
    "plc's move": ((), "plc move", WHOLE),
    "button's move": ((), "button forward", WHOLE),
    "corrected move": (("corrected",), "plc move", WHOLE),
    "calm": (("corrected",), "load swings, 1, link calm", (0.5, 1.5, *LATE)),
    "stick's jog": ((), "stick forward", (0.1, 0.7, 1.6, 3.2)),
    "stick's tap": ((), "stick tap", (0.5, 1.2, 3)),
    "plc's jog": ((), "plc jog", (0.1, 0.7, 1.6, 3.2)),
    "link's jog": ((), "link jog", (0.1, 0.7, 1.6)),
    "test input": ((), "link test input", (0.1, 0.7, 1.6, 4.2)),
    "jog over the homing switch": (("counting",), "restart, 1, stick forward", (1, 2.5, 3.5)),
    "inhibit's stop": ((), "plc move, 1.2, plc inhibits forward", (*EARLY, *LATE)),
    "stop": ((), "plc move, 1.2, link stop", (*EARLY, *LATE)),
    "stop now": ((), "link move, 0.8, plc stop now", (*EARLY, *LATE)),
    "dead-man's stop": ((), "stick forward, 1.2, stick released", (*EARLY, *LATE)),
    "button's stop": ((), "button forward, 1.2, button released", (*EARLY, *LATE)),
    "lapse's stop": ((), "plc jog, plc silent, 1", (*EARLY, *LATE)),
    "fault's ramp": ((), "plc move, 1, enable low", (*EARLY, *LATE)),
}
if not HAS_SWITCHES:
    del MOTIONS["inhibit's stop"]
GAPS = (0, 0.1, 0.3, 0.7, 1.3)
CHANCES = {"pendant": 0.3, "corrected": 0.2, "counting": 0.15, "gentle": 0.1, "no-rope-sensor": 0.1}


def pairs(round_):
    """Every pair in both orders. Each round draws other motions, moments and wirings for them."""
    for pair in product(PAIRED, repeat=2):
        yield _history(random.Random(f"{pair} {round_}"), pair)


def longer(round_, count):
    for number in range(count):
        draw = random.Random(f"{number} {round_}")
        yield _history(draw, draw.choices(list(EVENTS), k=draw.randint(3, 8)))


def on_a_site(round_, count):
    """With a brake, and often with a move that follows the hoist, or with no ends of travel."""
    for number in range(count):
        draw = random.Random(f"site {number} {round_}")
        site = [draw.choice(("brake", "timed-brake"))]
        site += [option for option in ("follows-hoist", "endless") if draw.random() < 0.4]
        names = draw.choices([*EVENTS, "hoist", "hoist"], k=draw.randint(1, 4))
        if "brake" in site and draw.random() < 0.5:
            names.insert(draw.randrange(len(names)), draw.choice(list(OF_A_BRAKE)))
        yield _history(draw, names, site)


def with_a_trolley(round_, count):
    """Each axis is watched in turn, and often has a brake."""
    for number in range(count):
        draw = random.Random(f"trolley {number} {round_}")
        site = [TWO_AXES[number % 2], *draw.choice(([], [], ["brake"], ["timed-brake"]))]
        site += ["follows-hoist"] * (draw.random() < 0.2)
        yield _history(draw, draw.choices(list(EVENTS), k=draw.randint(1, 4)), site)


def behind_a_plc(round_, count):
    """The PLC stands for all devices. It has no pendant, and no encoder that only counts."""
    for number in range(count):
        draw = random.Random(f"behind {number} {round_}")
        site = ["behind-plc", *draw.choice(([], [], *([each] for each in TWO_AXES)))]
        site += [option for option in ("brake", "follows-hoist") if draw.random() < 0.3]
        names = draw.choices([*EVENTS, *list(OF_A_PLC) * 6], k=draw.randint(1, 4))
        yield _history(draw, names, site, ("pendant", "counting"))


def _history(draw, names, site=(), barred=()):
    possible = [motion for motion in MOTIONS.values() if not set(motion[0]) & set(barred)]
    needed, beginning, moments = draw.choice(possible)
    corrects = any("calm" in name for name in names)
    options = [
        option
        for option, chance in CHANCES.items()
        if draw.random() < chance or option in needed or (option == "corrected" and corrects)
    ]
    options = [option for option in options if option not in barred]
    options += [each for each in site if each != "follows-hoist" or "no-rope-sensor" not in options]
    steps = ["plc home", 0.1] * ("counting" in options) + [beginning, draw.choice(moments)]
    for name in names:
        steps += [name, draw.choice(GAPS)]
    steps.append(draw.choice(("rescue", "rescue", "try ready")))
    return written(options, [step for step in steps if step])
