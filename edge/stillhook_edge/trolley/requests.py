"""The link's requests on a board with a trolley. docs/protocol.md is the specification."""

import struct

from stillhook_edge import authority
from stillhook_edge.arithmetic import clamp
from stillhook_edge.axes.gate import POSITION
from stillhook_edge.motions.recorder import SAMPLE_BYTES
from stillhook_edge.stations.link.requests import BUSY, NOT_JOGGING, NOT_TAKEN, NOT_YOURS, Requests
from stillhook_edge.trolley.orders import STAYS
from stillhook_shared import const, protocol
from stillhook_shared.frames import MAX_BODY
from stillhook_shared.places import DETAILS_LAYOUT
from stillhook_shared.protocol import HEADER_BYTES, LINK, WITH_TROLLEY

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.lane import Lane
    from stillhook_edge.trolley.controller import TwoAxisController
    from stillhook_edge.trolley.orders import TwoAxisOrders
    from stillhook_shared.hints import Steps

# These end in a number for the trolley, and a byte that is 1 if the slew is not meant.
_WITH_TAIL = (
    protocol.MOVE,
    protocol.REDIRECT,
    protocol.LOGGED_MOVE,
    protocol.JOG,
    protocol.STEER,
    protocol.HOME,
)
_TAIL_BYTES = const(5)
_WITHOUT_TAIL = (protocol.DETAILS, protocol.RECORD, protocol.SAMPLES)
_DETAILS_BYTES = struct.calcsize(DETAILS_LAYOUT)
_OF_TROLLEY = {
    protocol.DRIVE_FAULT: b"drive_fault: trolley",
    protocol.FEEDBACK: b"feedback: trolley",
    protocol.BRAKE_NOT_OPEN: b"brake_not_open: trolley",
    protocol.BRAKE_NOT_CLOSED: b"brake_not_closed: trolley",
    protocol.INHIBITED: b"inhibited: trolley",
}


class TwoAxisRequests(Requests):
    """A request of the slew alone leaves the trolley where it is."""

    _controller: "TwoAxisController"
    _orders: "TwoAxisOrders"

    def __init__(self, *arguments: "Any") -> None:
        Requests.__init__(self, *arguments)
        self._both = self._alone = False
        self._tail_at = 0

    def open(self, body: bytearray, length: int, on_console: bool) -> None:
        Requests.open(self, body, length, on_console)
        kind = self.kind - WITH_TROLLEY
        self._both, self._alone = kind in _WITH_TAIL or kind in _WITHOUT_TAIL, False
        if self._both:
            self.kind = kind
        if kind in _WITH_TAIL:
            self.length = self._tail_at = self.length - _TAIL_BYTES
            self._alone = bool(body[length - 1])

    def _status(self) -> None:
        Requests._status(self)
        controller = self._controller
        if controller.trolley.axis.standstill.turning and not controller.in_motion:
            flags = self._reply[HEADER_BYTES + 2]
            self._reply[HEADER_BYTES + 2] = flags & ~protocol.AT_REST | protocol.TURNING

    def _details(self) -> None:
        if not self._both:
            Requests._details(self)
            self._reply[HEADER_BYTES] |= protocol.HAS_TROLLEY
            return
        controller, lane = self._controller, self._controller.trolley
        axis, feedback = lane.axis, lane.axis.feedback
        struct.pack_into(
            DETAILS_LAYOUT,
            self._reply,
            HEADER_BYTES,
            axis.gate.has_position * protocol.HAS_RADIUS
            | feedback.drive_fault * protocol.TROLLEY_UNREADY
            | (feedback.stick is not None) * protocol.TROLLEY_STICK
            | bool(axis.brake) * protocol.TROLLEY_BRAKED
            | lane.brake_open * protocol.TROLLEY_BRAKE_OPEN
            | controller.trolley_faulted * protocol.TROLLEY_FAULTED,
            axis.gate.switched | axis.gate.forbidden,
            axis.standstill.position,
            axis.gate.command,
            lane.target,
            lane.stopping_way,
            feedback.stick or 0,
            feedback.bus_code,
            feedback.bus_register,
        )
        self._end += _DETAILS_BYTES
        zone = controller.keep_out.zone if controller.keep_out else None
        if zone:
            self._put(zone.name, 0, len(zone.name))

    def _moved(
        self, target: int, rope_mm: "int | None", lead: int, tail: int, sign: int
    ) -> "Steps":
        radius = self.number(self._tail_at) if self._both else None
        sign = STAYS if self._alone else sign
        return self._orders.move(target, rope_mm, lead, tail, LINK, sign, radius)

    def _jog(self) -> "Steps | bytes | None":
        controller, slew, trolley = self._controller, self._speed(4), self._trolley_speed()
        lane = controller.trolley if trolley and not slew else controller
        if not controller.in_motion:
            return self._started(self._jogged(lane, slew, trolley))
        refusal = self._hindrance(controller, slew) or self._hindrance(controller.trolley, trolley)
        if refusal and self._dispatcher.decide(LINK, protocol.JOG) == authority.TAKE_OVER:
            return refusal
        answer = self._dispatcher.ask(LINK, protocol.JOG, 0, 0, lane)
        if answer != authority.TAKE_OVER:
            return NOT_TAKEN.get(answer, BUSY)
        self.mover, self.silent_ms = self.client, 0
        return self._steer(4)

    def _jogged(self, lane: "Lane", slew: int, trolley: int) -> "Steps":
        if slew and trolley:
            self._orders.require_trolley(trolley)
        yield from self._orders.jog(slew or trolley, self._rope(8), LINK, POSITION, lane)
        self._steer_lane(self._controller.trolley, trolley)

    def _steer(self, at: int = 0) -> "bytes | None":
        controller, slew, trolley = self._controller, self._speed(at), self._trolley_speed()
        mine = controller.owner == LINK and self.client == self.mover
        if not (mine and controller.jogging and (controller.driven or not (slew or trolley))):
            return NOT_JOGGING
        refusal = self._hindrance(controller, slew) or self._hindrance(controller.trolley, trolley)
        self._steer_lane(controller, 0 if refusal else slew)
        self._steer_lane(controller.trolley, 0 if refusal else trolley)
        return refusal

    def _steer_lane(self, lane: "Lane", speed: int) -> None:
        if lane.jog:
            if speed and not lane.steered:
                lane.join(lane.jog, None, POSITION)
            lane.jog.steer(speed)

    def _hindrance(self, lane: "Lane", speed: int) -> "bytes | None":
        """Why that axis cannot be given this speed."""
        gate = lane.axis.gate
        if not speed:
            return None
        cause = gate.unready(self._controller.readings, POSITION)
        if not (cause or lane.axis.feedback.homed):
            return b"not_homed: an axis does not know its place; run stillhook home"
        cause = cause or (not gate.cap(speed, POSITION)) * protocol.INHIBITED
        own = None if lane is self._controller else _OF_TROLLEY.get(cause)
        return (own or NOT_TAKEN.get(cause, BUSY)) if cause else None

    def _trolley_speed(self) -> int:
        return self._speed(self._tail_at) if self._both else 0

    def _record(self) -> "Steps":
        if not self._both:
            return Requests._record(self)
        first, size = HEADER_BYTES + 12, (self.length - 12) // 8 * 4
        slew, trolley = (
            self._body[first : first + size],
            self._body[first + size : first + 2 * size],
        )
        return self._started(self._orders.record(self.number(4), self.number(8), slew, trolley))

    def _samples(self) -> "bytes | None":
        if self.client != self.mover:
            return NOT_YOURS
        slew, trolley = self._controller.recorder, self._controller.trolley.recorder
        played, axes = min(slew.played, trolley.played), 1 + self._both
        slew.fetched = trolley.fetched = index = clamp(self.number(0), slew.fetched, played)
        first, count = HEADER_BYTES + 8, (self.length - 8) // (4 * axes)
        slew.offer(self.number(4), self._body, first, count)
        trolley.offer(self.number(4), self._body, first + 4 * count, count * self._both)
        struct.pack_into("<II", self._reply, self._end, index, slew.queued)
        self._end += 8
        while index < played and self._end + axes * SAMPLE_BYTES <= MAX_BODY:
            slew.pack(index, self._reply, self._end)
            if self._both:
                trolley.pack(index, self._reply, self._end + SAMPLE_BYTES)
            self._end += axes * SAMPLE_BYTES
            index += 1
        return None

    def _home(self) -> None:
        if self._both:
            self._controller.trolley.home(self.number(self._tail_at))
        if not self._alone:
            Requests._home(self)


TwoAxisRequests.handlers = dict(Requests.handlers)
TwoAxisRequests.handlers.update(
    {
        protocol.STATUS: TwoAxisRequests._status,
        protocol.DETAILS: TwoAxisRequests._details,
        protocol.JOG: TwoAxisRequests._jog,
        protocol.STEER: TwoAxisRequests._steer,
        protocol.RECORD: TwoAxisRequests._record,
        protocol.SAMPLES: TwoAxisRequests._samples,
        protocol.HOME: TwoAxisRequests._home,
    }
)
