"""Answer the host's requests. While the crane moves, no answer allocates."""

import struct

from stillhook_edge.arithmetic import clamp
from stillhook_edge.devices.readings import older
from stillhook_edge.motion.recorder import RING_TICKS, SAMPLE_BYTES
from stillhook_edge.motion.swing import RADIAL, TANGENTIAL
from stillhook_edge.storage.journal import EVENT_BYTES, EVENTS_KEPT
from stillhook_edge.storage.store import storage_failed
from stillhook_edge.storage.update import Update
from stillhook_shared import protocol
from stillhook_shared.frames import MAX_BODY, Decoder, Encoder
from stillhook_shared.protocol import HEADER_BYTES, MAX_NUMBER, MAX_PAYLOAD
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.controller import Controller
    from stillhook_edge.hints import Port

READ_BYTES = 64
_STATUS_BYTES = struct.calcsize(protocol.STATUS_LAYOUT)

_DETAILS_BYTES = struct.calcsize(protocol.DETAILS_LAYOUT)

_VERSION = b"protocol_version: the board speaks version 1; use matching software"
_UNKNOWN = b"unknown_request: the board does not know this request; install a newer runtime"
_MALFORMED = b"malformed_request: the request is too short"
_STALE = b"stale_ticket: another request or a restart came first; look at the status, then retry"
_BUSY = b"busy: the controller is moving or updating; wait, or stop it"
_NOT_YOURS = b"not_yours: another client started the latest motion"
_NO_UPDATE = b"no_update: no update of this client is under way; flash again"


class Server:
    """`ticket` should be random, so that no request from before a restart is still good."""

    def __init__(self, controller: "Controller", port: "Port", ticket: int) -> None:
        self._controller, self._port = controller, port
        self._ticket = ticket & MAX_NUMBER
        self._decoder, self._encoder = Decoder(), Encoder()
        self._input = bytearray(READ_BYTES)
        self._end = self._length = 0
        self._mover = self._updater = self._last_client = self._last_sequence = -1
        self._last_refusal: bytes | None = None
        self._info = self._describe()
        self._problem = controller.store.problem.encode()[:MAX_PAYLOAD]
        self.wants_console = False
        # The least payload of each request, and what answers it with a refusal or None.
        self._handlers = {
            protocol.STATUS: (0, self._status),
            protocol.INFO: (0, self._send_info),
            protocol.JOURNAL: (4, self._journal),
            protocol.STOP: (0, self._stop),
            protocol.CHUNK: (5, self._chunk),
            protocol.COMMIT: (0, self._commit),
            protocol.SAMPLES: (8, self._samples),
            protocol.DETAILS: (0, self._details),
            protocol.PROBLEM: (0, self._send_problem),
            protocol.RECORD: (12, self._record),
            protocol.MOVE: (8, self._move),
            protocol.RESET: (4, controller.reset),
            protocol.HOME: (8, self._home),
            protocol.BEGIN: (4 + struct.calcsize(protocol.BEGIN_LAYOUT), self._begin),
            protocol.ROLLBACK: (4, self._rollback),
            protocol.CONSOLE: (4, self._console),
        }

    def poll(self, elapsed_ms: int) -> bool:
        """Handle a few bytes. True if there were any."""
        readings = self._controller.readings
        readings.host_silent_ms = older(readings.host_silent_ms, elapsed_ms)
        count = self._port.readinto(self._input) or 0
        for index in range(count):
            self._length = self._decoder.feed(self._input[index])
            # A reply that the line echoes is no request.
            if self._length >= HEADER_BYTES and self._decoder.body[1] < protocol.DONE:
                self._answer()
        return count > 0

    def _answer(self) -> None:
        request, reply = self._decoder.body, self._encoder.body
        self._end = HEADER_BYTES
        refusal = _VERSION if request[0] != protocol.VERSION else self._dispatch(request[1])
        for index in range(2, HEADER_BYTES):
            reply[index] = request[index]
        reply[0], reply[1] = protocol.VERSION, protocol.REFUSED if refusal else protocol.DONE
        if refusal:
            self._end = HEADER_BYTES
            self._put(refusal, 0, min(len(refusal), MAX_PAYLOAD))
        self._port.write(self._encoder.encode(self._end))

    def _dispatch(self, kind: int) -> "bytes | None":
        if kind not in self._handlers:
            return _UNKNOWN
        if self._length < HEADER_BYTES + self._handlers[kind][0]:
            return _MALFORMED
        client, sequence = self._word(2), self._word(4)
        if client == self._mover:
            self._controller.readings.host_silent_ms = 0
        if kind < protocol.MOVE:
            return self._run(kind)
        if self._number(0) == self._ticket:
            self._spend_ticket()
            if self._controller.in_motion:
                # Not remembered: the request that started the motion may still be repeated.
                return _BUSY
            self._last_client, self._last_sequence = client, sequence
            self._last_refusal = self._run(kind)
        elif client != self._last_client or sequence != self._last_sequence:
            return _STALE
        return self._last_refusal

    def _run(self, kind: int) -> "bytes | None":
        try:
            return self._handlers[kind][1]()
        except Refusal as refusal:
            return str(refusal).encode()
        except OSError as error:
            return str(storage_failed(error)).encode()

    def _status(self) -> None:
        controller = self._controller
        readings, rest = controller.readings, controller.standstill
        resting = not controller.in_motion
        flags = (
            (resting and not rest.turning) * protocol.AT_REST
            | (resting and rest.turning) * protocol.TURNING
            | readings.drive_fault * protocol.DRIVE_UNREADY
            | controller.has_slew * protocol.HAS_SLEW
            | readings.enabled * protocol.ENABLED
            | readings.emergency * protocol.EMERGENCY
        )
        struct.pack_into(
            protocol.STATUS_LAYOUT,
            self._encoder.body,
            HEADER_BYTES,
            controller.state,
            controller.gate.fault,
            flags,
            controller.outcome,
            self._ticket,
            controller.moves,
            controller.standstill.slew,
            controller.gate.command,
            controller.target,
            controller.journal.uptime,
            self._decoder.dropped,
            readings.rope_mm
            if readings.rope_age_ms <= controller.settings.feedback_timeout_ms
            else 0,
        )
        self._end += _STATUS_BYTES

    def _details(self) -> None:
        controller = self._controller
        readings, rest, settings = controller.readings, controller.standstill, controller.settings
        sensed = settings.has_sway_sensor and readings.sway_age_ms <= settings.feedback_timeout_ms
        judged = sensed and not controller.in_motion and not rest.watching
        swing = rest.swing if judged else 0
        struct.pack_into(
            protocol.DETAILS_LAYOUT,
            self._encoder.body,
            HEADER_BYTES,
            sensed * protocol.HAS_SWAY
            | judged * protocol.HAS_SWING
            | (judged and swing <= settings.sway_at_start) * protocol.LOAD_STILL,
            controller.last_fault.cause,
            readings.radial,
            readings.tangential,
            rest.watch.lean(RADIAL) if judged else 0,
            rest.watch.lean(TANGENTIAL) if judged else 0,
            swing,
        )
        self._end += _DETAILS_BYTES

    def _send_problem(self) -> None:
        if self._controller.store.problem:
            self._put(self._problem, 0, len(self._problem))

    def _describe(self) -> bytes:
        store = self._controller.store
        flags = (
            bool(store.active) * protocol.HAS_TABLE
            | bool(store.previous) * protocol.HAS_PREVIOUS
            | (store.key is not None) * protocol.HAS_KEY
            | bool(store.problem) * protocol.FELL_BACK
            | store.settings.has_sway_sensor * protocol.HAS_SWAY_SENSOR
        )
        active, previous = (slot.sha256 if slot else b"" for slot in (store.active, store.previous))
        name = store.settings.crane.encode()
        return (
            struct.pack(protocol.INFO_LAYOUT, flags, active, previous) + bytes([len(name)]) + name
        )

    def _send_info(self) -> None:
        if not self._controller.in_motion:
            self._info = self._describe()
        self._put(self._info, 0, len(self._info))

    def _journal(self) -> None:
        journal = self._controller.journal
        number = max(self._number(0), journal.count - EVENTS_KEPT, 0)
        while number < journal.count and self._end + EVENT_BYTES <= MAX_BODY:
            self._put(journal.ring, number % EVENTS_KEPT * EVENT_BYTES, EVENT_BYTES)
            number += 1

    def _stop(self) -> None:
        """A stop needs no ticket, and voids the one that a delayed move may carry."""
        self._spend_ticket()
        asked = self._decoder.body[HEADER_BYTES] if self._length > HEADER_BYTES else 0
        self._controller.stop(bool(asked & protocol.STOP_NOW))
        self._encoder.body[self._end] = asked & protocol.STOP_NOW
        self._end += 1

    def _move(self) -> None:
        self._info = self._describe()
        self._controller.move(
            self._number(4), self._number(8) if self._length >= HEADER_BYTES + 12 else None
        )
        self._mover = self._word(2)

    def _record(self) -> None:
        self._info = self._describe()
        self._controller.record(self._number(4), self._number(8))
        self._mover = self._word(2)
        self._queue(0, 12)

    def _samples(self) -> "bytes | None":
        if self._word(2) != self._mover:
            return _NOT_YOURS
        recorder = self._controller.recorder
        recorder.fetched = index = clamp(self._number(0), recorder.fetched, recorder.played)
        self._queue(self._number(4), 8)
        struct.pack_into("<II", self._encoder.body, self._end, index, recorder.queued)
        self._end += 8
        while index < recorder.played and self._end + SAMPLE_BYTES <= MAX_BODY:
            self._put(recorder.ring, index % RING_TICKS * SAMPLE_BYTES, SAMPLE_BYTES)
            index += 1
        return None

    def _queue(self, first: int, at: int) -> None:
        """The rest of the payload is commands, from number `first` on."""
        for index in range((self._length - HEADER_BYTES - at) // 4):
            self._controller.recorder.offer(first + index, self._number(at + 4 * index))

    def _home(self) -> None:
        self._controller.home(self._number(4))

    def _begin(self) -> None:
        at = HEADER_BYTES + 4
        size, flags, tag = struct.unpack_from(protocol.BEGIN_LAYOUT, self._decoder.body, at)
        store = self._controller.store
        if store.key is not None and not flags & protocol.SIGNED:
            raise Refusal("unsigned", "this board takes only signed tables; give --key-file")
        self._supersede()
        update = Update(store, protocol.FLASHED)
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
        self._updater = self._word(2)
        self._controller.take_update(update)

    def _own_update(self) -> "Update | None":
        return self._controller.update if self._word(2) == self._updater else None

    def _chunk(self) -> "bytes | None":
        update = self._own_update()
        if not update or update.finished:
            return _NO_UPDATE
        data = memoryview(self._decoder.body)[HEADER_BYTES + 4 : self._length]
        update.receive(self._number(0), data)
        return None

    def _commit(self) -> "bytes | None":
        """Asked again and again, until the answer is that the board has switched."""
        update = self._own_update()
        if not update or (update.refusal and self._controller.in_motion):
            return _NO_UPDATE
        if update.refusal:
            return str(update.refusal).encode()
        update.commit()
        self._encoder.body[self._end] = update.finished
        self._end += 1
        return None

    def _console(self) -> None:
        if not getattr(self._port, "on_console", False):
            raise Refusal("not_console", "install through the board's USB console")
        self.wants_console = True

    def _spend_ticket(self) -> None:
        self._ticket = self._ticket + 1 if self._ticket < MAX_NUMBER else 0

    def _put(self, data: "bytes | bytearray", start: int, count: int) -> None:
        for index in range(count):
            self._encoder.body[self._end + index] = data[start + index]
        self._end += count

    def _word(self, at: int) -> int:
        return self._decoder.body[at] | self._decoder.body[at + 1] << 8

    def _number(self, at: int) -> int:
        """An int32 of the payload. Beyond 30 bits it is -MAX_NUMBER, which nothing accepts."""
        high = (self._word(HEADER_BYTES + at + 2) ^ 0x8000) - 0x8000
        if not -0x4000 < high < 0x4000:
            return -MAX_NUMBER
        return high << 16 | self._word(HEADER_BYTES + at)
