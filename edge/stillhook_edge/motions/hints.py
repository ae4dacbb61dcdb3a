"""What a lane needs of its motion and its crane. Import this under TYPE_CHECKING only."""

from typing import Protocol

from stillhook_edge.axes.load import Load
from stillhook_edge.devices.readings import Readings


class Motion(Protocol):
    """It gives commands for as long as `remaining` is above zero. `next` must not allocate."""

    remaining: int

    def next(self) -> int: ...


class Crane(Protocol):
    """What all axes share."""

    readings: Readings
    load: Load
    state: int
    stopper: int
    unpromised: bool

    def stop(self, now: bool = False, source: int = 0, why: int = 0) -> None: ...

    def wind_down(self, now: bool, source: int) -> None: ...

    def note_homed(self) -> None: ...
