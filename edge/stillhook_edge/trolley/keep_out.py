"""Keep the hook out of zones, each a range of slew and a range of radius.

Each axis claims the stretch from where it is to where a stop would take it. A zone is widened by
the room that the load needs to swing. A move is refused if, anywhere on its way, both claims reach
into one zone, and it is stopped if that happens after it has left its plan. In a jog or a stop, an
axis finds the zone as the end of its travel while the other axis's claim reaches into it.
"""

from array import array

from stillhook_edge.axes.gate import DRIVE, NO_FENCE
from stillhook_shared import const, protocol
from stillhook_shared.places import COUNTS_PER_MM
from stillhook_shared.refusal import Refusal
from stillhook_shared.stopping import commands_to_rest
from stillhook_shared.table import TICKS_PER_S
from stillhook_shared.turning import TURN_URAD

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.controller import Controller
    from stillhook_edge.lane import Lane
    from stillhook_edge.settings import Settings
    from stillhook_edge.trolley.route import Share
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Sheet

# A move's way is looked at once in this many ticks, which a claim far outlasts.
_STRIDE = const(5)
# A margin's angle is worked out in steps of this size, which is a little over 2 ** -14 rad.
_ANGLE_BITS = const(14)
_ANGLE_URAD = const(62)
# These keep the arithmetic within a board's integers.
_LARGEST_SWING_MM = const(60_000)
_FURTHEST_MM = const(1_000_000)


class Zone:
    """`edges` are by axis: the lower and the upper."""

    def __init__(self, number: int, values: "list[Any]") -> None:
        self.number, self.name = number, values[0].encode()
        self.edges: tuple[list[int], list[int]] = values[1:3], values[3:5]


class KeepOut:
    """`zone` is the one that has last refused a move or held back a motion, or None.

    The load is taken to swing by `sway` microradians, on the measured rope or else the longest.
    """

    def __init__(
        self, controller: "Controller", lanes: "tuple[Lane, Lane]", values: "dict[str, Any]"
    ) -> None:
        self._controller, self._lanes = controller, lanes
        self._zones = [Zone(n + 1, each) for n, each in enumerate(values["zones"])]
        self._sway, self._longest_mm, self._swing_mm = values["sway_urad"], values["rope_mm"], 0
        # The least and the most of the slew's claim, and then of the trolley's.
        self._claims = array("i", bytes(16))
        self._sighted = False
        self.zone: Zone | None = None

    def bars_every_move(self) -> bool:
        """At rest: whether the hook stands in a widened zone."""
        self._follow_rope()
        for axis in range(2):
            here = self._lanes[axis].axis.standstill.position
            self._claim(axis, here, here)
        return self._touched() is not None

    def require_clear(self, shares: "list[Share]", ways: "list[int]", sheet: "Sheet") -> "Steps":
        """Go over a move's commands, and leave them ready to be played."""
        self._follow_rope()
        self.zone, lanes = None, self._lanes
        starts = [lane.axis.standstill.position for lane in lanes]
        for axis in (0, 1):
            self._claim(axis, starts[axis], starts[axis] + ways[axis])
        if not self._touched():
            return
        totals = []
        for share in shares:
            totals.append(0)
            while share.remaining:
                totals[-1] += abs(share.next()) // TICKS_PER_S
                if not share.remaining % (2 * _STRIDE):
                    yield
            share.rewind()
        gone = [0, 0]
        while True:
            for axis, share in enumerate(shares):
                way, fastest, before = abs(ways[axis]), 0, gone[axis]
                for _ in range(min(_STRIDE, share.remaining)):
                    speed = abs(share.next())
                    gone[axis], fastest = gone[axis] + speed // TICKS_PER_S, max(fastest, speed)
                # The commands allow for the drive's gain, so their sum is scaled to the way.
                total, settings = max(totals[axis], 1), lanes[axis].axis.settings
                near = before * way // total - fastest // 1000 * settings.drive_lag_ms
                far = gone[axis] * way // total + _stop(fastest, settings, sheet.swing_period_ms)
                sign = -1 if ways[axis] < 0 else 1
                near, far = sign * max(near, 0), sign * min(far, way)
                self._claim(axis, starts[axis] + near, starts[axis] + far)
            self.zone = self._touched()
            if self.zone:
                raise Refusal(
                    "keep_out",
                    "with its sway and its stop, this move would touch the zone '%s'; go round it "
                    "in two moves, or jog away from it" % self.zone.name.decode(),
                )
            if not shares[0].remaining:
                break
            yield
        for share in shares:
            share.rewind()

    def watch(self) -> None:
        """Each tick. A plan has been judged before, and is watched only once it is left."""
        controller, lanes = self._controller, self._lanes
        sighted, self._sighted = self._sighted, controller.watches_travel
        if not controller.driven:
            return
        if sighted and not self._sighted:
            # Without this, an encoder that dies would free a stick that is held against a zone.
            controller.stop(True, protocol.NOBODY, protocol.FEEDBACK)
        moving = controller.state == protocol.MOVING
        if moving:
            self.zone = None
            if controller.aimed and not (controller.unpromised or self._has_left_the_plan()):
                return
        self._follow_rope()
        self._claim_now(0)
        self._claim_now(1)
        if moving and (controller.aimed or controller.recording):
            self.zone = self._touched()
            if self.zone:
                controller.stop(False, protocol.NOBODY, protocol.KEEP_OUT)
            return
        for axis in range(2):
            if lanes[axis].has_commands:
                self._fence(axis)

    def _has_left_the_plan(self) -> bool:
        slew, trolley = self._lanes
        return slew.motion is slew.jog or trolley.motion is trolley.jog

    def _fence(self, axis: int) -> None:
        """An axis that is between a zone's true edges has no fence from it, so it can get out."""
        lane, claims = self._lanes[axis], self._claims
        own, wanted = lane.axis, lane.jog.wanted if lane.jog else 0
        here, below, above = own.feedback.position, -NO_FENCE, NO_FENCE
        # Only the stick, which must always move the crane, goes on where the other axis is lost.
        lost = not self._lanes[1 - axis].axis.gate.has_position
        for zone in self._zones:
            low, high = zone.edges[axis]
            margin, beyond = self._margin(zone, axis) + own.gate.margin, here - low
            outer = high + margin
            if lost:
                if own.gate.minds <= DRIVE:
                    continue
            elif axis:
                # Beside a zone, the same swing reaches it only from further in.
                reach = self._reach_beside(zone)
                if reach < low - margin:
                    continue
                if reach < outer and reach < here:
                    outer, high = reach + own.gate.margin, min(high, reach)
            elif not self._reaches(zone, 1):
                continue
            if not axis:
                beyond %= TURN_URAD
            if beyond > high - low:
                edge = here - beyond - low + outer
                below = max(below, edge)
                if wanted < 0 and claims[2 * axis] - margin // 16 <= edge:
                    self.zone = zone
                beyond -= 0 if axis else TURN_URAD
            if beyond < 0:
                edge = here - beyond - margin
                above = min(above, edge)
                if wanted > 0 and claims[2 * axis + 1] + margin // 16 >= edge:
                    self.zone = zone
        own.gate.fence(below, above)

    def _claim_now(self, axis: int) -> None:
        lane = self._lanes[axis]
        own, jog = lane.axis, lane.jog
        here, command = own.feedback.position, own.gate.command
        ramp = jog.ramp if jog and lane.motion is jog else 0
        period_ms = self._controller.load.period_ms
        low = here - _stop(-min(command, ramp, 0), own.settings, period_ms)
        high = here + _stop(max(command, ramp, 0), own.settings, period_ms)
        if lane.aimed:
            low, high = max(low, min(here, lane.target)), min(high, max(here, lane.target))
        self._claim(axis, low, high)

    def _claim(self, axis: int, one: int, other: int) -> None:
        self._claims[2 * axis], self._claims[2 * axis + 1] = min(one, other), max(one, other)

    def _touched(self) -> "Zone | None":
        for zone in self._zones:
            if self._reaches(zone, 0) and self._reaches(zone, 1):
                return zone
        return None

    def _reaches(self, zone: Zone, axis: int) -> bool:
        """Whether that axis's claim overlaps the widened zone."""
        (low, high), margin = zone.edges[axis], self._margin(zone, axis)
        least, most = self._claims[2 * axis], self._claims[2 * axis + 1]
        past = most - low + margin
        if not axis:
            past %= TURN_URAD
        return 0 <= past <= most - least + high - low + 2 * margin

    def _margin(self, zone: Zone, axis: int) -> int:
        """For the slew, swing / (radius - 3/8 swing) is a little more than the true arcsine."""
        swing = self._swing_mm
        if axis:
            return swing * COUNTS_PER_MM
        radius = max(max(zone.edges[1][0], self._claims[2]) // COUNTS_PER_MM, swing)
        return (swing << _ANGLE_BITS) // (radius - 3 * swing // 8) * _ANGLE_URAD

    def _reach_beside(self, zone: Zone) -> int:
        """The inverse: the largest radius from which the slew's claim reaches the zone's angles."""
        (low, high), swing = zone.edges[0], self._swing_mm
        least, most = self._claims[0], self._claims[1]
        past = (most - low) % TURN_URAD
        gap = min(past - (most - least + high - low), TURN_URAD - past) // _ANGLE_URAD
        if gap <= 0:
            return NO_FENCE
        radius = min((swing << _ANGLE_BITS) // gap, _FURTHEST_MM) + 3 * swing // 8
        return radius * COUNTS_PER_MM if radius >= swing else -NO_FENCE

    def _follow_rope(self) -> None:
        """Without shaping, one push of the stick swings the load half as far again."""
        readings, settings = self._controller.readings, self._controller.settings
        measured = settings.has_rope_sensor and readings.rope_age_ms <= settings.feedback_timeout_ms
        swing = (readings.rope_mm if measured else self._longest_mm) * (self._sway // 1000 + 1)
        swing = min((swing + swing // 2 * readings.unshaped) // 1000 + 1, _LARGEST_SWING_MM)
        if not self._swing_mm - self._swing_mm // 32 <= swing <= self._swing_mm:
            self._swing_mm = swing + swing // 64


def _stop(speed: int, settings: "Settings", period_ms: int) -> int:
    """The way of a shaped stop: a ramp, half a swing, and the drive's lag."""
    if not speed:
        return 0
    later = speed // 1000 * (period_ms // 2 + settings.drive_lag_ms + 200)
    return commands_to_rest(speed + settings.step, settings.step) // TICKS_PER_S + later
