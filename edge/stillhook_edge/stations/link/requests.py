"""What each request of docs/protocol.md does, and what it answers."""

import struct

from stillhook_edge import authority
from stillhook_edge.arithmetic import clamp
from stillhook_edge.axes.gate import POSITION
from stillhook_edge.axes.load import RADIAL, TANGENTIAL
from stillhook_edge.motions.recorder import SAMPLE_BYTES
from stillhook_edge.storage.journal import EVENT_BYTES, EVENTS_KEPT
from stillhook_edge.storage.update import Update
from stillhook_shared import const, protocol
from stillhook_shared.frames import MAX_BODY
from stillhook_shared.protocol import HEADER_BYTES, MAX_NUMBER, MAX_PAYLOAD, int32
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.stations.dispatcher import Dispatcher
    from stillhook_shared.frames import Decoder
    from stillhook_shared.hints import Steps

_STATUS_BYTES = struct.calcsize(protocol.STATUS_LAYOUT)
_DETAILS_BYTES = struct.calcsize(protocol.DETAILS_LAYOUT)
BUSY = b"busy: the controller is moving or updating; wait, or stop it"
NOT_TAKEN = {
    protocol.NOT_ENABLED: b"not_enabled: ",
    protocol.PLC_DATA: b"plc_data: ",
    protocol.DRIVE_FAULT: b"drive_fault: ",
    protocol.FEEDBACK: b"feedback: ",
    protocol.BRAKE_NOT_OPEN: b"brake_not_open: ",
    protocol.BRAKE_NOT_CLOSED: b"brake_not_closed: ",
    protocol.INHIBITED: b"inhibited: ",
    protocol.MANUAL: b"manual: ",
    authority.BUSY: BUSY,
    authority.STOP_FIRST: b"stopping: the motion before has to end first; ask again at rest",
    authority.OUTSIDE_GRID: b"outside_grid: the target is outside the table's grid or the travel",
}
NOT_JOGGING = const(b"not_jogging: no jog of this client is under way; look at the status")
NOT_YOURS = const(b"not_yours: another client started the latest motion")
_NO_UPDATE = const(
    b"no_update: this client's update is over, or the stick cut it short; flash again"
)


class Requests:
    """`open` a request, call its handler, then `close` it, which leaves the answer in `reply`.

    A handler returns None, a refusal, or steps to take. Steps and a raised Refusal allocate, so
    they are for a crane at rest.
    """

    handlers: "dict[int, Any]"

    def __init__(self, dispatcher: "Dispatcher", reply: bytearray, ticket: int) -> None:
        self._dispatcher, self._orders = dispatcher, dispatcher.orders
        self._controller, self._reply, self._body = dispatcher.controller, reply, reply
        self.ticket, self.wants_console, self._on_console = ticket & MAX_NUMBER, False, False
        self.version = self.kind = self.client = self.sequence = self.length = self._end = 0
        self.mover, self._updater, self.dropped = -1, -1, 0
        self.silent_ms = 0
        self._describe()

    def open(self, body: bytearray, length: int, on_console: bool) -> None:
        self._body, self.length, self._on_console = body, length - HEADER_BYTES, on_console
        self.version, self.kind, self._end = body[0], body[1], HEADER_BYTES
        self.client, self.sequence = body[2] | body[3] << 8, body[4] | body[5] << 8

    def close(self, refusal: "bytes | None") -> int:
        """The length of the answer."""
        kind = protocol.REFUSED if refusal else protocol.DONE
        struct.pack_into(
            protocol.HEADER, self._reply, 0, protocol.VERSION, kind, self.client, self.sequence
        )
        if refusal:
            self._end = HEADER_BYTES
            self._put(refusal, 0, min(len(refusal), MAX_PAYLOAD))
        return self._end

    def number(self, at: int) -> int:
        return int32(self._body, HEADER_BYTES + at)

    def promised(self, decoder: "Decoder") -> int:
        """How much more of a frame is sure to come, because it is a chunk that must be full."""
        update = self._controller.update
        if not (update and update.expects_full_chunk):
            return 0
        opening = struct.pack("<BBH", protocol.VERSION, protocol.CHUNK, self._updater)
        return decoder.lacks(opening, HEADER_BYTES + 4 + protocol.CHUNK_BYTES)

    def spend_ticket(self) -> None:
        self.ticket = self.ticket + 1 if self.ticket < MAX_NUMBER else 0

    def _status(self) -> None:
        controller, axis = self._controller, self._controller.slew
        readings, resting = controller.readings, not controller.in_motion
        turning = axis.standstill.turning
        has_rope = readings.rope_age_ms <= controller.settings.feedback_timeout_ms
        struct.pack_into(
            protocol.STATUS_LAYOUT,
            self._reply,
            HEADER_BYTES,
            controller.state,
            controller.fault,
            (resting and not turning) * protocol.AT_REST
            | axis.gate.has_position * protocol.HAS_SLEW
            | readings.enabled * protocol.ENABLED
            | readings.emergency * protocol.EMERGENCY
            | axis.feedback.drive_fault * protocol.DRIVE_UNREADY
            | (resting and turning) * protocol.TURNING
            | controller.checking * protocol.CHECKING,
            controller.outcome,
            self.ticket,
            controller.moves,
            axis.settings.shown(axis.standstill.position),
            axis.gate.command,
            axis.settings.shown(controller.target),
            controller.journal.uptime,
            self.dropped,
            readings.rope_mm if has_rope else 0,
        )
        self._end += _STATUS_BYTES

    def _details(self) -> None:
        controller, feedback = self._controller, self._controller.slew.feedback
        readings, load, settings = controller.readings, controller.load, controller.settings
        sensed = settings.has_sway_sensor and readings.sway_age_ms <= settings.feedback_timeout_ms
        judged = sensed and not controller.in_motion and not load.watching
        swing, health, jog = load.swing if judged else 0, controller.health, controller.jog
        struct.pack_into(
            protocol.DETAILS_LAYOUT,
            self._reply,
            HEADER_BYTES,
            sensed * protocol.HAS_SWAY
            | judged * protocol.HAS_SWING
            | (judged and swing <= settings.sway_at_start) * protocol.LOAD_STILL
            | (feedback.stick is not None) * protocol.HAS_STICK
            | readings.dead_man * protocol.DEAD_MAN
            | bool(jog and jog.creeps and controller.jogging) * protocol.SLOW_JOG,
            controller.last_fault.cause,
            readings.radial,
            readings.tangential,
            load.middle(RADIAL) if judged else 0,
            load.middle(TANGENTIAL) if judged else 0,
            swing,
            health.worst_tick_ms,
            health.worst_late_ms,
            health.free_bytes,
            feedback.bus_code,
            feedback.bus_register,
            controller.owner,
            feedback.stick or 0,
            controller.stopping_way,
            controller.aimed * protocol.AIMED
            | self._dispatcher.manual * protocol.IS_MANUAL
            | readings.unshaped * protocol.UNSHAPED
            | bool(settings.brake) * protocol.HAS_BRAKE
            | controller.brake_open * protocol.BRAKE_OPEN
            | settings.endless * protocol.ENDLESS
            | settings.follow_hoist * protocol.FOLLOWS_HOIST
            | controller.unpromised * protocol.UNPROMISED,
            controller.slew.gate.switched | controller.slew.gate.forbidden,
            controller.why,
        )
        self._end += _DETAILS_BYTES

    def _describe(self) -> None:
        """Prepare the answers that would allocate during a motion."""
        store = self._controller.store
        lacks = store.active and not store.active.table.sheets.corrected
        corrects = store.settings.correct_slew or store.settings.correct_sway
        flags = (
            bool(store.active) * protocol.HAS_TABLE
            | bool(store.previous) * protocol.HAS_PREVIOUS
            | (store.key is not None) * protocol.HAS_KEY
            | bool(store.problem) * protocol.FELL_BACK
            | store.settings.has_sway_sensor * protocol.HAS_SWAY_SENSOR
            | store.settings.correct_slew * protocol.CORRECTS_SLEW
            | store.settings.correct_sway * protocol.CORRECTS_SWAY
            | bool(lacks and corrects) * protocol.LACKS_GAINS
        )
        active, previous = (slot.sha256 if slot else b"" for slot in (store.active, store.previous))
        name = store.settings.crane.encode()
        self._info = (
            struct.pack(protocol.INFO_LAYOUT, flags, active, previous) + bytes([len(name)]) + name
        )
        self._problem = store.problem.encode()[:MAX_PAYLOAD]

    def _send_info(self) -> None:
        if not self._controller.in_motion:
            self._describe()
        self._put(self._info, 0, len(self._info))

    def _send_problem(self) -> None:
        if not self._controller.in_motion:
            self._describe()
        self._put(self._problem, 0, len(self._problem))

    def _journal(self) -> None:
        journal = self._controller.journal
        number = max(self.number(0), journal.count - EVENTS_KEPT, 0)
        while number < journal.count and self._end + EVENT_BYTES <= MAX_BODY:
            self._put(journal.ring, number % EVENTS_KEPT * EVENT_BYTES, EVENT_BYTES)
            number += 1

    def _stop(self) -> None:
        """A stop needs no ticket, and voids the one that a delayed move may carry."""
        self.spend_ticket()
        asked = self._body[HEADER_BYTES] & protocol.STOP_NOW if self.length else 0
        self._controller.stop(bool(asked), protocol.LINK)
        struct.pack_into("<BI", self._reply, self._end, asked, self._controller.moves)
        self._end += 5

    def _move(self) -> "Steps":
        if self.kind != protocol.LOGGED_MOVE:
            at, lead, tail = 4, 0, 0
        else:
            at, lead, tail = 12, self.number(4), self.number(8)
        target, rope_mm, sign = self.number(at), self._rope(at + 4), self._sign(at + 8)
        return self._started(self._moved(target, rope_mm, lead, tail, sign))

    def _moved(
        self, target: int, rope_mm: "int | None", lead: int, tail: int, sign: int
    ) -> "Steps":
        return self._orders.move(target, rope_mm, lead, tail, protocol.LINK, sign)

    def _calm(self) -> "Steps":
        return self._started(self._orders.calm(self._rope(4)))

    def _redirect(self) -> "Steps | bytes | None":
        return self._take_over(self.number(4)) if self._controller.in_motion else self._move()

    def _jog(self) -> "Steps | bytes | None":
        if not self._controller.in_motion:
            return self._started(
                self._orders.jog(self._speed(4), self._rope(8), protocol.LINK, POSITION)
            )
        if self._is_inhibited(self._speed(4)):
            return NOT_TAKEN[protocol.INHIBITED]
        return self._take_over(0) or self._steer(4)

    def _started(self, steps: "Steps") -> "Steps":
        self._describe()
        yield
        yield from steps
        self.mover, self.silent_ms = self.client, 0

    def _rope(self, at: int) -> "int | None":
        """Before a way round, a length of zero stands for none."""
        rope_mm = self.number(at) if self.length >= at + 4 else None
        return None if not rope_mm and self._sign(at + 4) else rope_mm

    def _sign(self, at: int) -> int:
        stated = self.length >= at + 4 and self._controller.settings.endless
        return clamp(self.number(at), -1, 1) if stated else 0

    def _take_over(self, target: int) -> "bytes | None":
        answer = self._dispatcher.ask(protocol.LINK, self.kind, target, self._sign(12))
        if answer != authority.TAKE_OVER:
            return NOT_TAKEN.get(answer, BUSY)
        self.mover, self.silent_ms = self.client, 0
        return None

    def _steer(self, at: int = 0) -> "bytes | None":
        controller, jog = self._controller, self._controller.jog
        mine = controller.owner == protocol.LINK and self.client == self.mover
        if not (jog and mine and (controller.steered if self._speed(at) else controller.jogging)):
            return NOT_JOGGING
        inhibited = self._is_inhibited(self._speed(at))
        jog.steer(0 if inhibited else self._speed(at))
        return NOT_TAKEN[protocol.INHIBITED] if inhibited else None

    def _is_inhibited(self, speed: int) -> bool:
        return bool(speed) and not self._controller.slew.gate.cap(speed, POSITION)

    def _speed(self, at: int) -> int:
        """What is too large to be read is no speed."""
        speed = self.number(at)
        return 0 if speed == -MAX_NUMBER else speed

    def _record(self) -> "Steps":
        commands = self._body[HEADER_BYTES + 12 : HEADER_BYTES + self.length]
        return self._started(self._orders.record(self.number(4), self.number(8), commands))

    def _samples(self) -> "bytes | None":
        if self.client != self.mover:
            return NOT_YOURS
        recorder = self._controller.recorder
        recorder.fetched = index = clamp(self.number(0), recorder.fetched, recorder.played)
        recorder.offer(self.number(4), self._body, HEADER_BYTES + 8, (self.length - 8) // 4)
        struct.pack_into("<II", self._reply, self._end, index, recorder.queued)
        self._end += 8
        while index < recorder.played and self._end + SAMPLE_BYTES <= MAX_BODY:
            recorder.pack(index, self._reply, self._end)
            self._end += SAMPLE_BYTES
            index += 1
        return None

    def _reset(self) -> None:
        self._controller.reset()

    def _home(self) -> None:
        self._controller.home(self.number(4))

    def _begin(self) -> None:
        size, flags, tag = struct.unpack_from(protocol.BEGIN_LAYOUT, self._body, HEADER_BYTES + 4)
        update = Update(self._controller.store, protocol.FLASHED)
        if self._controller.store.key is not None and not flags & protocol.SIGNED:
            raise Refusal("unsigned", "this board takes only signed tables; give --key-file")
        self._supersede()
        update.begin(size, flags, tag)
        self._take(update)

    def _rollback(self) -> None:
        update = Update(self._controller.store, protocol.ROLLED_BACK)
        update.roll_back()
        self._supersede()
        self._take(update)

    def _supersede(self) -> None:
        """End an update that is under way, whose host may be gone."""
        update = self._controller.update
        if update and not update.finished:
            update.end(Refusal("superseded", "another update took its place"))

    def _take(self, update: Update) -> None:
        self._updater = self.client
        self._controller.take_update(update)

    def _own_update(self) -> "Update | None":
        return self._controller.update if self.client == self._updater else None

    def _chunk(self) -> "bytes | None":
        update = self._own_update()
        if not update or update.finished:
            return _NO_UPDATE
        data = memoryview(self._body)[HEADER_BYTES + 4 : HEADER_BYTES + self.length]
        update.receive(self.number(0), data)
        return None

    def _commit(self) -> "bytes | None":
        """Asked again and again, until the answer is that the board has switched."""
        update = self._own_update()
        if not update or (update.refusal and self._controller.in_motion):
            return _NO_UPDATE
        if update.refusal:
            return str(update.refusal).encode()
        update.commit()
        self._reply[self._end] = update.finished
        self._end += 1
        return None

    def _console(self) -> None:
        if not self._on_console:
            raise Refusal("not_console", "install through the board's USB console")
        self.wants_console = True

    def _put(self, data: "bytes | bytearray", start: int, count: int) -> None:
        reply, shift = self._reply, self._end - start
        for index in range(start, start + count):
            reply[shift + index] = data[index]
        self._end += count


# The handler of each kind of request.
Requests.handlers = {
    protocol.STATUS: Requests._status,
    protocol.INFO: Requests._send_info,
    protocol.JOURNAL: Requests._journal,
    protocol.STOP: Requests._stop,
    protocol.CHUNK: Requests._chunk,
    protocol.COMMIT: Requests._commit,
    protocol.SAMPLES: Requests._samples,
    protocol.DETAILS: Requests._details,
    protocol.PROBLEM: Requests._send_problem,
    protocol.STEER: Requests._steer,
    protocol.MOVE: Requests._move,
    protocol.RESET: Requests._reset,
    protocol.HOME: Requests._home,
    protocol.BEGIN: Requests._begin,
    protocol.ROLLBACK: Requests._rollback,
    protocol.CONSOLE: Requests._console,
    protocol.RECORD: Requests._record,
    protocol.LOGGED_MOVE: Requests._move,
    protocol.CALM: Requests._calm,
    protocol.JOG: Requests._jog,
    protocol.REDIRECT: Requests._redirect,
}
# The least payload of those that have one.
LEAST_BYTES = {
    protocol.JOURNAL: 4,
    protocol.CHUNK: 5,
    protocol.SAMPLES: 8,
    protocol.STEER: 4,
    protocol.MOVE: 8,
    protocol.RESET: 4,
    protocol.HOME: 8,
    protocol.BEGIN: 4 + struct.calcsize(protocol.BEGIN_LAYOUT),
    protocol.ROLLBACK: 4,
    protocol.CONSOLE: 4,
    protocol.RECORD: 12,
    protocol.LOGGED_MOVE: 16,
    protocol.CALM: 4,
    protocol.JOG: 8,
    protocol.REDIRECT: 8,
}
