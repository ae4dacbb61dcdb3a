"""What each request of docs/protocol.md does, and what it answers."""

import struct

from stillhook_edge.arithmetic import clamp
from stillhook_edge.motion.recorder import SAMPLE_BYTES
from stillhook_edge.motion.swing import RADIAL, TANGENTIAL
from stillhook_edge.storage.journal import EVENT_BYTES, EVENTS_KEPT
from stillhook_edge.storage.update import Update
from stillhook_shared import protocol
from stillhook_shared.frames import MAX_BODY
from stillhook_shared.protocol import HEADER_BYTES, MAX_NUMBER, MAX_PAYLOAD, int32
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.controller import Controller
    from stillhook_shared.frames import Decoder
    from stillhook_shared.hints import Steps

_STATUS_BYTES = struct.calcsize(protocol.STATUS_LAYOUT)
_DETAILS_BYTES = struct.calcsize(protocol.DETAILS_LAYOUT)
BUSY = b"busy: the controller is moving or updating; wait, or stop it"
_NOT_TAKEN = {
    "busy": BUSY,
    "stopping": b"stopping: the motion before has to end first; ask again at rest",
    "outside_grid": b"outside_grid: the target is outside the table's grid or the board's travel",
}
_NOT_JOGGING = b"not_jogging: no jog of this client is under way; look at the status"
_NOT_YOURS = b"not_yours: another client started the latest motion"
_NO_UPDATE = b"no_update: no update of this client is under way; flash again"


class Requests:
    """`open` a request, call its handler, then `close` it, which leaves the answer in `reply`.

    A handler returns None, a refusal, or steps to take. Steps and a raised Refusal allocate, so
    they are for a crane at rest.
    """

    def __init__(self, controller: "Controller", reply: bytearray, ticket: int) -> None:
        self._controller, self._reply, self._body = controller, reply, reply
        self.ticket, self.wants_console, self._on_console = ticket & MAX_NUMBER, False, False
        self.version = self.kind = self.client = self.sequence = self.length = self._end = 0
        self.mover, self._updater, self.dropped = -1, -1, 0
        self._describe()
        # The least payload of each request, and its handler.
        self.handlers: dict[int, tuple[int, Any]] = {
            protocol.STATUS: (0, self._status),
            protocol.INFO: (0, self._send_info),
            protocol.JOURNAL: (4, self._journal),
            protocol.STOP: (0, self._stop),
            protocol.CHUNK: (5, self._chunk),
            protocol.COMMIT: (0, self._commit),
            protocol.SAMPLES: (8, self._samples),
            protocol.DETAILS: (0, self._details),
            protocol.PROBLEM: (0, self._send_problem),
            protocol.STEER: (4, self._steer),
            protocol.MOVE: (8, self._move),
            protocol.RESET: (4, controller.reset),
            protocol.HOME: (8, self._home),
            protocol.BEGIN: (4 + struct.calcsize(protocol.BEGIN_LAYOUT), self._begin),
            protocol.ROLLBACK: (4, self._rollback),
            protocol.CONSOLE: (4, self._console),
            protocol.RECORD: (12, self._record),
            protocol.LOGGED_MOVE: (16, self._move),
            protocol.CALM: (4, self._calm),
            protocol.JOG: (8, self._jog),
            protocol.REDIRECT: (8, self._redirect),
        }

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
        controller = self._controller
        readings, resting = controller.readings, not controller.in_motion
        turning = controller.standstill.turning
        has_rope = readings.rope_age_ms <= controller.settings.feedback_timeout_ms
        struct.pack_into(
            protocol.STATUS_LAYOUT,
            self._reply,
            HEADER_BYTES,
            controller.state,
            controller.gate.fault,
            (resting and not turning) * protocol.AT_REST
            | controller.has_slew * protocol.HAS_SLEW
            | readings.enabled * protocol.ENABLED
            | readings.emergency * protocol.EMERGENCY
            | readings.drive_fault * protocol.DRIVE_UNREADY
            | (resting and turning) * protocol.TURNING
            | controller.checking * protocol.CHECKING,
            controller.outcome,
            self.ticket,
            controller.moves,
            controller.standstill.slew,
            controller.gate.command,
            controller.target,
            controller.journal.uptime,
            self.dropped,
            readings.rope_mm if has_rope else 0,
        )
        self._end += _STATUS_BYTES

    def _details(self) -> None:
        controller = self._controller
        readings, rest, settings = controller.readings, controller.standstill, controller.settings
        sensed = settings.has_sway_sensor and readings.sway_age_ms <= settings.feedback_timeout_ms
        judged = sensed and not controller.in_motion and not rest.watching
        swing, health, hand = rest.swing if judged else 0, controller.health, controller.hand
        struct.pack_into(
            protocol.DETAILS_LAYOUT,
            self._reply,
            HEADER_BYTES,
            sensed * protocol.HAS_SWAY
            | judged * protocol.HAS_SWING
            | (judged and swing <= settings.sway_at_start) * protocol.LOAD_STILL
            | (readings.stick is not None) * protocol.HAS_STICK
            | readings.dead_man * protocol.DEAD_MAN
            | bool(hand and hand.is_slow and controller.jogging) * protocol.SLOW_JOG,
            controller.last_fault.cause,
            readings.radial,
            readings.tangential,
            rest.watch.lean(RADIAL) if judged else 0,
            rest.watch.lean(TANGENTIAL) if judged else 0,
            swing,
            health.worst_tick_ms,
            health.worst_late_ms,
            health.free_bytes,
            readings.bus_code,
            readings.bus_register,
            controller.owner,
            readings.stick or 0,
            controller.stopping_way,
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
        self._controller.stop(bool(asked))
        self._reply[self._end] = asked
        self._end += 1

    def _move(self) -> "Steps":
        self._describe()
        yield
        if self.kind != protocol.LOGGED_MOVE:
            at, lead, tail = 4, 0, 0
        else:
            at, lead, tail = 12, self.number(4), self.number(8)
        rope_mm = self.number(at + 4) if self.length >= at + 8 else None
        yield from self._controller.orders.move(self.number(at), rope_mm, lead, tail)
        self.mover = self.client

    def _calm(self) -> "Steps":
        self._describe()
        yield
        yield from self._controller.orders.calm(self.number(4) if self.length >= 8 else None)
        self.mover = self.client

    def _redirect(self) -> "Steps | bytes | None":
        return self._take_over(self.number(4)) if self._controller.in_motion else self._move()

    def _jog(self) -> "Steps | bytes | None":
        if not self._controller.in_motion:
            return self._start_jog()
        return self._take_over(None) or self._steer(4)

    def _start_jog(self) -> "Steps":
        self._describe()
        yield
        yield from self._controller.orders.jog(
            self._speed(4), self.number(8) if self.length >= 12 else None
        )
        self.mover = self.client

    def _take_over(self, target: "int | None") -> "bytes | None":
        """A stop must run its course: the link cannot tell who wanted it."""
        controller = self._controller
        if controller.state != protocol.MOVING:
            return BUSY
        refusal = controller.take_over(protocol.LINK, target)
        if refusal:
            return _NOT_TAKEN[refusal]
        self.mover = self.client
        return None

    def _steer(self, at: int = 0) -> "bytes | None":
        controller, hand = self._controller, self._controller.hand
        mine = controller.owner == protocol.LINK and self.client == self.mover
        if not (hand and mine and controller.jogging):
            return _NOT_JOGGING
        hand.steer(self._speed(at))
        return None

    def _speed(self, at: int) -> int:
        """What is too large to be read is no speed."""
        speed = self.number(at)
        return 0 if speed == -MAX_NUMBER else speed

    def _record(self) -> "Steps":
        self._describe()
        yield
        commands = self._body[HEADER_BYTES + 12 : HEADER_BYTES + self.length]
        yield from self._controller.orders.record(self.number(4), self.number(8), commands)
        self.mover = self.client

    def _samples(self) -> "bytes | None":
        if self.client != self.mover:
            return _NOT_YOURS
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

    def _home(self) -> None:
        self._controller.home(self.number(4))

    def _begin(self) -> None:
        size, flags, tag = struct.unpack_from(protocol.BEGIN_LAYOUT, self._body, HEADER_BYTES + 4)
        update = self._new_update(protocol.FLASHED)
        if self._controller.store.key is not None and not flags & protocol.SIGNED:
            raise Refusal("unsigned", "this board takes only signed tables; give --key-file")
        self._supersede()
        update.begin(size, flags, tag)
        self._take(update)

    def _rollback(self) -> None:
        update = self._new_update(protocol.ROLLED_BACK)
        update.roll_back()
        self._supersede()
        self._take(update)

    def _new_update(self, event: int) -> Update:
        self._controller.require_checked()
        return Update(self._controller.store, event)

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
