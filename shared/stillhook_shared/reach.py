"""The correction's law for a tip whose radius changes, and for the trolley that changes it.

Slewing at half the radius sways the load half as much. So the law is shown the difference from the
plan as it would be at the radius of its gains, and its loop stays the one that `build` has judged.
"""

from stillhook_shared import const
from stillhook_shared.feedback import PLAN_STEP, PLANNED, VARIABLES, ZERO, Law
from stillhook_shared.stopping import Phasor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

STIFFNESS_BITS = 12
# The radius over that of the gains has this many bits after the point, and stays in this range.
_BITS = const(10)
_LEAST = const(205)
_MOST = const(2 << _BITS)
# A larger difference, scaled or not, would not fit a board's integers behind a gain.
_LARGEST_URAD = const(400_000)


class TrolleyLaw(Law):
    """Its axis does not turn the load. The slew's law does that for both."""

    def _turn(self, step: int, along: "list[int]", first: int) -> None:
        pass


class ReachLaw(Law):
    """Call `reach` with the radius before each `predict`. `numbers` are the table's for a sheet."""

    def __init__(self, noise: int, numbers: "Sequence[int]", period_ms: int) -> None:
        Law.__init__(self, noise)
        self._radius, self._innermost, self._outermost = numbers
        self._angle, self.share, self._stiffer = Phasor(period_ms).angle, 1 << _BITS, 0
        self._zero: int | None = None
        self.trolley: Law | None = None

    def reach(self, radius: int) -> None:
        """A load further in twists the jib less, so it swings more quickly across the boom."""
        share = (radius >> 5 << _BITS) // max(self._radius >> 5, 1)
        self.share = share = min(max(share, _LEAST), _MOST)
        change = (self._outermost - self._innermost) * (share * share >> _BITS) >> _BITS
        self._stiffer = (self._innermost + change) * self._angle >> STIFFNESS_BITS
        x = self.x
        x[PLANNED + 1] -= x[PLANNED] * self._stiffer + (1 << 14) >> 15

    def next(self, slew: int, sway: int) -> int:
        if self._zero is None:
            self._zero = self.x[ZERO]
        usual = self.planned_sway + self._zero
        most = _LARGEST_URAD * min(self.share, 1 << _BITS) >> _BITS
        apart = min(max(sway - usual, -most), most)
        return Law.next(self, slew, usual + (apart << _BITS) // self.share)

    def aim_at_rest(self) -> None:
        for at in range(PLANNED, VARIABLES):
            self.x[at] = (self.x[at] << _BITS) // self.share
        Law.aim_at_rest(self)

    def swing(self, mode: int) -> int:
        return self._true(Law.swing(self, mode))

    def miss(self) -> int:
        return self._true(Law.miss(self))

    def unexplained(self) -> int:
        return self._true(Law.unexplained(self))

    def _true(self, size: int) -> int:
        return (size >> 2) * self.share >> _BITS - 2

    def _turn(self, step: int, along: "list[int]", first: int) -> None:
        """The plan's own sway is kept at its true size."""
        self.x[PLAN_STEP] = step * self.share + (1 << _BITS - 1) >> _BITS
        if self.trolley:
            along, first = self.trolley.x, PLANNED
        Law._turn(self, step, along, first)
