"""What the bench did and saw. The monitors get this, and nothing else."""

from dataclasses import dataclass, field
from typing import NamedTuple

TAKEN = "taken"
STARTS = ("move", "jog", "calm", "record")
CAB = ("stick", "panel")
UNDER_WAY, ARRIVED, STOPPED = 1, 2, 3


class World(NamedTuple):
    """All that the board's pins and buses are told. A `stick` of None is broken.

    A `brake` is sound, stuck shut or stuck open, or its contact is mute. With `frozen`, the
    counter of a PLC that stands for all devices does not change.
    """

    stick: float | None = 0.0
    dead_man: bool = True
    button: int = 0
    enable: bool = True
    emergency: bool = False
    encoder: str = "sound"
    sway_sensor: bool = True
    rope_sensor: bool = True
    rope: float = 1.0
    landed: bool = False
    wind: float = 0.0
    gain: float = 1.0
    stop_forward: bool = False
    stop_reverse: bool = False
    slow_forward: bool = False
    slow_reverse: bool = False
    manual: bool = False
    unshaped: bool = False
    brake: str = "sound"
    frozen: bool = False


class Registers(NamedTuple):
    """What the PLC reads, with names in place of codes."""

    updating: bool = False
    fault: str = ""
    ready: bool = False
    moving: bool = False
    at_target: bool = False
    has_slew: bool = False
    source: str = ""
    commands: int = 0
    result: str = TAKEN
    outcome: int = 0
    slew: float = 0.0


class Lamps(NamedTuple):
    ready: int
    moving: int
    at_target: int
    fault: int


class Tick(NamedTuple):
    """`plc_word` is the latest that this run of the board heard, `plc_silence` ticks ago."""

    world: World
    reference: float
    running: bool
    tripped: bool
    slew: float
    driven: float
    sway: float
    encoder: float | None
    lamps: Lamps
    shown: Registers
    plc_word: int
    plc_silence: int
    released: bool = False
    braked: bool = False
    other_reference: float = 0.0


@dataclass
class Act:
    """Something that a source or the world did.

    `value` is a move's target or a jog's share of the speed. `answer` is TAKEN or a refusal's name,
    and stays None in the cab, which gets none. A jog is `centred` when it asks for no more speed.
    """

    tick: int
    source: str
    kind: str
    value: float = 0.0
    rope_mm: int = 0
    answer: str | None = None
    answered: int | None = None
    centred: int | None = None

    @property
    def refused(self):
        return self.answer not in (None, TAKEN, "superseded", "lost")

    def __str__(self):
        return f"{self.source} {self.kind} at {self.tick / 20:.2f} s"


@dataclass
class Trace:
    options: tuple
    ticks: list = field(default_factory=list)
    acts: list = field(default_factory=list)

    def note(self, source, kind, value=0.0, rope_mm=0):
        self.acts.append(Act(len(self.ticks), source, kind, value, rope_mm))
        return self.acts[-1]

    def of(self, *kinds):
        return [act for act in self.acts if act.kind in kinds]

    def between(self, first, last):
        """The ticks from `first` to `last`, as far as there are any."""
        return self.ticks[max(first, 0) : max(last + 1, 0)]

    def did(self, first, last, *kinds):
        return [act for act in self.of(*kinds) if first <= act.tick <= last]

    def first(self, start, condition):
        """The number of the first tick from `start` that meets the condition, or of the end."""
        ticks = self.ticks
        return next((at for at in range(start, len(ticks)) if condition(ticks[at])), len(ticks))

    def lines(self):
        """For a person: each act, and the crane whenever there is news and twice a second."""
        before = None
        for at, tick in enumerate(self.ticks):
            yield from (f"{act}: {act.answer or '-'}" for act in self.acts if act.tick == at)
            news = tick.world, tick.shown._replace(slew=0)
            if news != before or at % 10 == 0:
                motion = f"reference {tick.reference:7.4f}, slew {tick.slew:7.4f}"
                told = ", ".join(filter(None, map(_unusual, news)))
                yield f"    {at / 20:5.2f} s: {motion}, sway {tick.sway:.3f}, {told}"
            before = news


def _unusual(record):
    usual = record._field_defaults
    fields = record._asdict().items()
    return ", ".join(f"{name}={value}" for name, value in fields if value != usual[name])
