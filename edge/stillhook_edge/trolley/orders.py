"""Turn a request that was granted into a motion of slew and trolley, or refuse it."""

from stillhook_edge.axes.gate import LOAD, POSITION, STANDBY
from stillhook_edge.orders import Orders
from stillhook_edge.trolley.controller import of_trolley
from stillhook_edge.trolley.route import Share, load_both
from stillhook_shared import const, protocol
from stillhook_shared.places import metres
from stillhook_shared.protocol import LINK
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from stillhook_edge.axes.limits import Limits
    from stillhook_edge.lane import Lane
    from stillhook_edge.motions.hints import Motion
    from stillhook_edge.trolley.controller import TwoAxisController
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Table

# As the `sign` of a move, this leaves the slew where it is.
STAYS = 2


class _TrolleyOrders(Orders):
    """It prepares the trolley's part of an order, and leaves the start to the slew's."""

    _controller: "TwoAxisController"

    def __init__(self, controller: "TwoAxisController") -> None:
        Orders.__init__(self, controller, True, controller.trolley)
        if self._settings.correct_slew or self._settings.correct_sway:
            from stillhook_edge.trolley.correction import TrolleyCorrection

            self._correction = TrolleyCorrection

    def require_reachable(self, radius: int) -> None:
        """The same checks as the slew's, in metres."""
        table, settings, spare = self._table(), self._settings, 2 * self._axis.gate.clearance
        low = max(table.from_urad, max(settings.travel_min, table.travel_min_urad) + spare)
        high = min(table.to_urad, min(settings.travel_max, table.travel_max_urad) - spare)
        if not low <= radius <= high:
            raise Refusal(
                "outside_grid",
                "the radius, %s, is outside the trolley's %s to %s; stay inside that"
                % (metres(radius), metres(low), metres(high)),
            )

    def require_inside_travel(self) -> None:
        """A plan holds only for the radii that it was verified at."""
        table, here = self._table(), self._axis.standstill.position
        if not table.travel_min_urad <= here <= table.travel_max_urad:
            raise Refusal(
                "outside_grid",
                "the trolley stands at %s, outside the table's %s to %s; jog it inside"
                % (metres(here), metres(table.from_urad), metres(table.to_urad)),
            )

    def _active(self) -> "Table | None":
        table = Orders._active(self)
        return table and table.trolley

    def _begin(self, owner: int, minds: int = LOAD) -> None:
        try:
            Orders._begin(self, owner, minds)
        except Refusal as refusal:
            if refusal.name == "not_homed":
                raise Refusal("not_homed", "the radius is unknown; run stillhook home --radius")
            raise of_trolley(refusal)

    def _require_free(self, way: int) -> None:
        try:
            Orders._require_free(self, way)
        except Refusal as refusal:
            raise of_trolley(refusal)

    def _start(
        self, motion: "Motion", limits: "Limits", period_ms: int, target: "int | None", event: int
    ) -> None:
        jog, self._jog = self._jog, None
        self._controller.staged = motion, jog, limits, period_ms, target, self._minds


class TwoAxisOrders(Orders):
    """Each order is prepared for the trolley first, and starts when the slew's is ready."""

    _controller: "TwoAxisController"

    def __init__(self, controller: "TwoAxisController") -> None:
        Orders.__init__(self, controller, True)
        self._trolley = _TrolleyOrders(controller)
        self._shares = [Share(axis.settings.slew_noise) for axis in controller.axes]
        self._stops_before = 0
        if self._settings.correct_slew or self._settings.correct_sway:
            from stillhook_edge.trolley.correction import SlewCorrection

            self._correction = SlewCorrection

    def move(
        self,
        target: int,
        rope_mm: "int | None",
        lead: int = 0,
        tail: int = 0,
        owner: int = LINK,
        sign: int = 0,
        radius: "int | None" = None,
    ) -> "Steps":
        """Without a `radius` the trolley stays where it is, and with a `sign` of STAYS the slew."""
        trolley = self._trolley
        self._begin_both(owner, LOAD, LOAD)
        trolley.require_inside_travel()
        if radius is not None:
            trolley.require_reachable(radius)
        both: list[Orders] = [self, trolley]
        aims, ways = [], []
        for orders, aim in zip(both, (None if sign == STAYS else target, radius)):
            aims.append((yield from orders._aim_at(aim, rope_mm, lead, tail, sign)))
            ways.append(0 if aim is None else aims[-1][3] - orders._axis.standstill.position)
            axis = orders._axis
            if abs(ways[-1]) <= axis.settings.arrival // 4 and not axis.gate.cap(ways[-1], LOAD):
                # An inhibit does not bar a move for the sake of an axis that is there already.
                aims[-1], ways[-1] = aims[-1][:3] + (axis.standstill.position,), 0
            if ways[-1]:
                orders._require_free(ways[-1])
        yield from load_both(self._shares, [a[0] for a in aims], [a[1] for a in aims], ways)
        if self._controller.keep_out:
            yield from self._controller.keep_out.require_clear(self._shares, ways, aims[0][1])
        for index in (1, 0):
            orders, share, (_, sheet, limits, aim) = both[index], self._shares[index], aims[index]
            # An axis that has nothing to do keeps its brake closed.
            if not (ways[index] or lead or tail or self._settings.correct_sway) and ways[1 - index]:
                share.begin(0, 0)
                motion: Motion = share
            else:
                motion = yield from orders._dressed(share, sheet, limits, lead, tail, ways[index])
            orders._start(motion, limits, sheet.swing_period_ms, aim, protocol.STARTED)

    def calm(self, rope_mm: "int | None", owner: int = LINK) -> "Steps":
        """Take out the swing in any direction, and bring both axes back."""
        self._begin_both(owner, LOAD, LOAD)
        self._trolley.require_inside_travel()
        yield from self._trolley.calm(rope_mm, owner)
        yield from Orders.calm(self, rope_mm, owner)

    def jog(
        self, speed: int, rope_mm: "int | None", owner: int, minds: int, lane: "Lane | None" = None
    ) -> "Steps":
        """The other axis stands by, whatever state it is in."""
        slews = lane is not self._controller.trolley
        own, its = (minds, STANDBY) if slews else (STANDBY, minds)
        self._begin_both(owner, own, its)
        yield from self._trolley.jog(0 if slews else speed, rope_mm, owner, its)
        yield from Orders.jog(self, speed if slews else 0, rope_mm, owner, own)
        if self._controller.trolley.jog:
            self._controller.trolley.jog.steer(0 if slews else speed)

    def require_trolley(self, speed: int) -> None:
        """Raise Refusal unless the link could jog the trolley that way."""
        self._trolley._begin(LINK, POSITION)
        self._trolley._require_free(speed)

    def record(
        self, ticks: int, period_ms: int, commands: bytearray, trolley: "bytearray | None" = None
    ) -> "Steps":
        """Without commands for the trolley, it stands."""
        self._begin_both(LINK, LOAD, LOAD)
        yield from self._trolley.record(ticks, period_ms, trolley or bytearray())
        if trolley is None:
            self._shares[1].begin(0, 0)
            self._controller.trolley.recorder.begin(ticks, self._shares[1])
        yield from Orders.record(self, ticks, period_ms, commands)

    def would_move(self) -> bool:
        axis, table = self._controller.trolley.axis, self._trolley._active()
        if not (table and axis.feedback.homed and self._trolley.would_move()):
            return False
        inside = table.travel_min_urad <= axis.standstill.position <= table.travel_max_urad
        keep_out = self._controller.keep_out
        return inside and Orders.would_move(self) and not (keep_out and keep_out.bars_every_move())

    def _begin_both(self, owner: int, own: int, its: int) -> None:
        self._stops_before = self._controller.stops
        self._begin(owner, own)
        self._trolley._begin(owner, its)

    def _corrected(self, *order: "Any") -> "Generator[None, None, Motion]":
        motion: Motion = yield from Orders._corrected(self, *order)
        staged, law = self._controller.staged, motion.law  # type: ignore[attr-defined]
        law.trolley = getattr(staged[0], "law", None) if staged else None
        return motion

    def _start(
        self, motion: "Motion", limits: "Limits", period_ms: int, target: "int | None", event: int
    ) -> None:
        # A stop counts from the beginning of the trolley's part.
        self._stops = self._stops_before
        Orders._start(self, motion, limits, period_ms, target, event)
