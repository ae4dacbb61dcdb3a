"""What a page may ask for, and the rule that a motion lasts only while its button is held."""

import threading
import time
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

# A page repeats its hold ten times a second. It lapses after this long, and so does what it saw.
HOLD_S, SIGHT_S = 0.4, 0.7

_Share = Annotated[float, Field(ge=-1, le=1)]


class Order(BaseModel):
    """`press` numbers a page's presses, and `seen` is the `sent` of the last frame it showed."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    kind: Literal["move", "jog", "calm", "release", "stop", "stop_now", "reset", "preview", "shape"]
    press: int = 0
    seen: float = 0.0
    degrees: Annotated[float, Field(ge=-720, le=720)] = 0.0
    radius_m: Annotated[float, Field(ge=0, le=500)] | None = None
    slew: _Share = 0.0
    trolley: _Share = 0.0
    on: bool = True


@dataclass
class Hold:
    """Once it has ended, the same press never counts again."""

    page: object
    order: Order
    until: float
    taken: bool = False

    @property
    def held(self) -> bool:
        return time.monotonic() < self.until


class Holds:
    """The one press that may move the crane. The threads of all pages share this."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._hold: Hold | None = None
        self._latest: dict[object, int] = {}

    def press(self, page: object, order: Order) -> str | None:
        """Begin or renew a hold. Returns why a new one is not taken."""
        now = time.monotonic()
        with self._lock:
            hold, fresh = self._hold, 0 <= now - order.seen <= SIGHT_S
            if order.press <= self._latest.get(page, 0):
                if (
                    hold
                    and hold.held
                    and fresh
                    and (hold.page, hold.order.press) == (page, order.press)
                ):
                    hold.until = now + HOLD_S
                return None
            self._latest[page] = order.press
            if not fresh:
                return "The picture is out of date, so nothing was started. Press again."
            if hold and hold.held:
                return "Another button is being held. Let go of it, and press again."
            self._hold = Hold(page, order, now + HOLD_S)
            return None

    def release(self, page: object = None, leaves: bool = False) -> None:
        """End that page's hold, or with None anybody's."""
        with self._lock:
            if self._hold and page in (None, self._hold.page):
                self._hold.until = 0
            if leaves:
                self._latest.pop(page, None)

    def take(self) -> Hold | None:
        """A hold that has yet to be carried out."""
        with self._lock:
            hold = self._hold
            if not hold or hold.taken or not hold.held:
                return None
            hold.taken = True
            return hold
