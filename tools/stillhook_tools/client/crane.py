"""Operate a controller: status, move, jog, play, stop, reset, flash, roll back."""

import hashlib
import hmac
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from stillhook.errors import CraneError
from stillhook.tables.units import sign_of
from stillhook_shared import protocol
from stillhook_shared.table import TICKS_PER_S
from stillhook_tools.client import payloads, reports
from stillhook_tools.client.link import DEFAULT_BAUD, Link
from stillhook_tools.client.names import STATUS_FIELDS
from stillhook_tools.client.payloads import MAX_JOG_RAD_S as MAX_JOG_RAD_S
from stillhook_tools.client.reports import Fields, Report
from stillhook_tools.client.stop_request import StopRequest
from stillhook_tools.client.streaming import Stream

# Opening the port restarts some boards. The first release then checks its tables in silence.
CONNECT_S = 8.0
FLASH_PATIENCE_S = 10.0
QUICK_S = 0.3
POLL_S = 0.05
# In seconds of the board's own time.
DRIVE_START_S = 3.0


class Crane:
    """A controller behind a serial port or a pyserial URL. Angles are in rad.

    Every refusal and fault raises CraneError, whose `name` is the cause.
    """

    def __init__(self, port: str | Path, baud: int = DEFAULT_BAUD) -> None:
        self._link = Link(str(port), baud)
        self._stop_requests = [StopRequest(str(port), now) for now in (True, False)]
        self._patience = CONNECT_S
        # The number of this client's latest jog, while its speed is not zero.
        self._jog: int | None = None
        self._has_trolley: bool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def status(self) -> Report:
        raw, info = self._poll(), self._link.request(protocol.INFO)
        problem = self._if_known(protocol.PROBLEM) if info[0] & protocol.FELL_BACK else None
        details = self._if_known(protocol.DETAILS)
        report = reports.status(raw, info, details, problem)
        self._has_trolley = bool(details and details[0] & protocol.HAS_TROLLEY)
        if self._has_trolley:
            more = self._link.request(protocol.DETAILS + protocol.WITH_TROLLEY)
            report |= reports.trolley(more, report)
        return report

    def log(self) -> list[Report]:
        """The latest moves, faults and updates since the board started, oldest first."""
        self._poll()
        records: list[tuple[int, ...]] = []
        while page := self._link.request(
            protocol.JOURNAL, struct.pack("<I", records[-1][0] + 1 if records else 0)
        ):
            records += struct.iter_unpack(protocol.EVENT_LAYOUT, page)
        return reports.events(records)

    def move(
        self,
        target: float | None = None,
        *,
        rope_m: float | None = None,
        way: str = "shorter",
        radius_m: float | None = None,
    ) -> Report:
        """Return at arrival. Any exception meanwhile, Ctrl-C included, stops the crane.

        `rope_m` is needed where the table has several sheets and the board no rope sensor.
        During a motion that the link commands, this gives it a new target, and the call that
        started it fails as `taken_over`.

        An endless crane goes the "shorter" `way` round, or "forward" or "backward".

        A trolley goes to `radius_m`. An axis that is given no target stays where it is.
        """
        more, payload = self._aim(target, rope_m, way, radius_m)
        with self._motion(protocol.MOVE + more, payload) as under_way:
            while under_way():
                time.sleep(POLL_S)
        return self.status()

    def calm(self, *, rope_m: float | None = None) -> Report:
        """Take out the swing across the boom, and return once the boom is back where it stood.

        A swing along the boom takes a trolley too. `swing_rad` tells what is left of both.
        """
        with self._motion(protocol.CALM, payloads.rope(rope_m)) as under_way:
            while under_way():
                time.sleep(POLL_S)
        return self.status()

    def jog(
        self, velocity: float, *, rope_m: float | None = None, trolley_m_s: float = 0.0
    ) -> Report:
        """Ask for a speed in rad/s, which the controller limits and shapes, and return at once.

        Repeat this within the heartbeat, until it has been called with 0. If anything else has
        ended the jog meanwhile, this raises, and starts nothing. `trolley_m_s` counts outward.
        """
        speed, more, tail = payloads.speed(velocity), 0, b""
        if trolley_m_s:
            tail, more = payloads.trolley_speed(trolley_m_s), self._with_trolley()
        running, self._jog = self._jog, None
        self._obey_stop_requests()
        try:
            self._link.request(protocol.STEER + more, speed + tail)
        except CraneError as error:
            if error.name != "not_jogging":
                raise
            if running is not None:
                raise self._why_over(self._poll(), running) from None
            if velocity or trolley_m_s:
                self._start(protocol.JOG + more, speed + payloads.rope(rope_m) + tail)
        status = self.status()
        if velocity or trolley_m_s:
            self._jog = status["moves"] if running is None else running
        return status

    def play(
        self,
        commands: Sequence[float],
        period_s: float,
        keep: Callable[[list[tuple[float, ...]]], None],
        trolley: Sequence[float] | None = None,
    ) -> None:
        """Stream commands in rad/s through the gate. The swing period shapes a stop.

        `keep` gets the samples as they come, each (time, velocity, slew, radial, tangential).
        With as many commands in m/s for a `trolley`, each also has (trolley, radius).
        """
        rows = [commands] if trolley is None else [commands, trolley]
        if len(rows[-1]) != len(commands):
            raise CraneError("malformed_request", "give both axes equally many commands")
        more = 0 if trolley is None else self._with_trolley()
        opening = struct.pack("<II", len(commands), round(period_s * 1000))
        self._logged(protocol.RECORD + more, opening, Stream(self._link, rows, keep))

    def log_move(
        self,
        target: float,
        lead: int,
        tail: int,
        keep: Callable[[list[tuple[float, ...]]], None],
        *,
        rope_m: float | None = None,
        way: str = "shorter",
        radius_m: float | None = None,
    ) -> None:
        """A move between `lead` and `tail` ticks of rest. `keep` gets its samples as for `play`."""
        more, payload = self._aim(target, rope_m, way, radius_m)
        stream = Stream(self._link, [()] * (2 if more else 1), keep)
        self._logged(protocol.LOGGED_MOVE + more, struct.pack("<II", lead, tail) + payload, stream)

    def _aim(
        self, target: float | None, rope_m: float | None, way: str, radius_m: float | None
    ) -> tuple[int, bytes]:
        """What to add to the request's kind, and its payload."""
        if target is None and radius_m is None:
            raise CraneError("no_target", "the move has no target; give a slew, a radius or both")
        payload = payloads.angle(target or 0.0)
        if not (sign := sign_of(way)):
            payload += payloads.rope(rope_m)
        elif self.status().get("endless"):
            payload += (payloads.rope(rope_m) or bytes(4)) + struct.pack("<i", sign)
        else:
            raise CraneError(
                "not_endless",
                "this crane has only one way to each target; leave out the way, or set endless in "
                "[grid] and install again",
            )
        if radius_m is None:
            return 0, payload
        return self._with_trolley(), payload + payloads.radius(radius_m, target is None)

    def _with_trolley(self) -> int:
        if self._has_trolley is None:
            self.status()
        if not self._has_trolley:
            raise CraneError(
                "no_trolley", "this board drives no trolley; add [trolley], and install again"
            )
        return protocol.WITH_TROLLEY

    def _logged(self, kind: int, opening: bytes, stream: Stream) -> None:
        with self._motion(kind, opening + stream.batch(0)) as under_way:
            try:
                while under_way():
                    stream.catch_up()
                    time.sleep(POLL_S / 5)
            except CraneError as error:
                if error.name not in ("no_answer", "lost_track"):
                    stream.catch_up()
                raise
            stream.catch_up()

    def stop(self, *, now: bool = False) -> Report:
        """Ask for a shaped stop, or `now` for the quickest ramp, and wait for the boom to rest.

        The operator may end the stop early, and then this fails as `taken_over`.
        """
        self._await_stop(self._ask_to_stop(now, self._patience))
        return self.status()

    def reset(self) -> Report:
        """Clear a latched fault, once its ramp is over, and the drive's. This starts no motion."""
        if self._poll_checked()["state"] == protocol.FAULT:
            self._await_end()
        self._order(protocol.RESET)

        def starting(raw: Fields) -> bool:
            return bool(raw["flags"] & protocol.ENABLED and raw["flags"] & protocol.DRIVE_UNREADY)

        if starting(self._wait(starting, DRIVE_START_S)):
            raise self._with_bus_error(reports.refusal(b"drive_fault"))

        def trolley_starting(raw: Fields) -> bool:
            ready = self.status().get("trolley_drive_ready", True)
            return bool(raw["flags"] & protocol.ENABLED) and not ready

        self._wait(trolley_starting, DRIVE_START_S)
        return self.status()

    def await_still_load(self, seconds: float) -> bool:
        """False if the load still swings too far for a start after this long."""

        def swinging(_: Fields) -> bool:
            self._heed_stop_requests()
            details = self._if_known(protocol.DETAILS)
            return not (details and details[0] & protocol.LOAD_STILL)

        return not swinging(self._wait(swinging, seconds))

    def home(self, slew: float | None = None, *, radius_m: float | None = None) -> Report:
        """Tell a board with a counting encoder where the boom stands, or the trolley, or both."""
        more, payload = self._aim(slew, None, "shorter", radius_m)
        self._order(protocol.HOME + more, payload)
        return self.status()

    def flash(
        self,
        table: str | Path,
        *,
        key: bytes | None = None,
        drop_previous: bool = False,
        progress: Callable[[str, int, int], None] = lambda *_: None,
    ) -> Report:
        """Send a table. The board checks it and switches, or keeps the table that it has."""
        from stillhook.tables.reading import StoredTable

        return self._send_table(StoredTable(table).data, key, drop_previous, progress)

    def rollback(self) -> Report:
        """Swap the active and the previous table."""
        self._order(protocol.ROLLBACK)
        return self._await_switch()

    def release_console(self) -> None:
        """Have a controller at rest restart into MicroPython's prompt. Silence is no error."""
        self._patience = CONNECT_S / 2
        try:
            self._order(protocol.CONSOLE)
        except CraneError as error:
            if error.name != "no_answer":
                raise

    def _send_table(
        self,
        data: bytes,
        key: bytes | None = None,
        drop_previous: bool = False,
        progress: Callable[[str, int, int], None] = lambda *_: None,
    ) -> Report:
        flags = drop_previous * protocol.DROP_PREVIOUS | bool(key) * protocol.SIGNED
        flags |= protocol.FULL_CHUNKS
        tag = hmac.digest(key, data, "sha256") if key else b""
        self._order(protocol.BEGIN, struct.pack(protocol.BEGIN_LAYOUT, len(data), flags, tag))
        for offset in range(0, len(data), protocol.CHUNK_BYTES):
            chunk = data[offset : offset + protocol.CHUNK_BYTES]
            self._link.request(protocol.CHUNK, struct.pack("<I", offset) + chunk, FLASH_PATIENCE_S)
            progress("Sending", offset + len(chunk), len(data))
        progress("Checking on the board", 0, 1)
        status = self._await_switch()
        progress("Checking on the board", 1, 1)
        if status["table_sha256"] != hashlib.sha256(data).hexdigest():
            raise CraneError("superseded", "another table became active meanwhile; flash again")
        return status

    def _await_switch(self) -> Report:
        while not self._link.request(protocol.COMMIT, patience=FLASH_PATIENCE_S)[0]:
            time.sleep(POLL_S)
        return self.status()

    def _await_end(self, moves: int | None = None) -> Fields:
        """Wait out the motion of that number, or the latest, but not one that starts after it."""
        raw = self._poll()
        moves = raw["moves"] if moves is None else moves
        while not raw["flags"] & (protocol.AT_REST | protocol.TURNING) and raw["moves"] == moves:
            self._obey_stop_requests()
            time.sleep(POLL_S)
            raw = self._poll()
        return raw

    def _await_stop(self, moves: int) -> None:
        """Return only once the stop of that motion has brought the boom to rest."""
        raw = self._await_end(moves)
        if raw["moves"] == moves:
            if raw["flags"] & protocol.TURNING:
                raise reports.refusal(b"drifting")
        elif not reports.came_to_rest(self.log(), raw["moves"] - moves):
            source = self.status()["source"]
            raise CraneError("taken_over", f"the {source} has ended the stop, and moves the crane")

    def _wait(self, waiting: Callable[[Fields], object], seconds: float) -> Fields:
        """The status once `waiting` is false, or once the board has counted that many seconds."""
        first = raw = self._poll()
        while waiting(raw) and 0 <= raw["uptime"] - first["uptime"] < seconds * TICKS_PER_S:
            time.sleep(POLL_S)
            raw = self._poll()
        return raw

    def _ask_to_stop(self, now: bool, patience: float) -> int:
        """Returns the number of the motion that was stopped."""
        answer = self._link.request(protocol.STOP, bytes([protocol.STOP_NOW] * now), patience)
        if now and not answer:
            raise CraneError(
                "unknown_request",
                "this board's runtime has no quickest stop, and shapes one; install it again",
            )
        # An older runtime does not say which motion that was.
        return struct.unpack_from("<I", answer, 1)[0] if len(answer) > 4 else self._poll()["moves"]

    def _obey_stop_requests(self) -> bool:
        """Pass on what another program's `stop` has left. True if there was anything."""
        requests = [request for request in self._stop_requests if request.pending]
        for request in requests:
            self._ask_to_stop(request.now, self._patience)
            request.remove()
        return bool(requests)

    def _heed_stop_requests(self) -> None:
        if self._obey_stop_requests():
            raise CraneError("stopped", "stopped on request before the motion began")

    @contextmanager
    def _motion(self, kind: int, payload: bytes) -> Iterator[Callable[[], bool]]:
        """Start a motion. Calling what this yields is the heartbeat; it is false at arrival."""
        stopped = False

        def under_way() -> bool:
            nonlocal stopped
            stopped |= self._obey_stop_requests()
            raw = self._poll()
            number, going = before["moves"] + 1, raw["outcome"] == protocol.STARTED
            # Even after an arrival, a stop must keep the caller from its next move.
            well = going or (raw["outcome"] == protocol.ARRIVED and not stopped)
            if raw["moves"] != number or not well:
                raise self._why_over(raw, number)
            return going

        try:
            before = self._start(kind, payload)
            yield under_way
        except CraneError as error:
            # Refused, over already, or out of reach; in the last case the heartbeat stops it.
            raise self._with_bus_error(error) from None
        except BaseException:
            self._stop_after_interrupt()
            raise

    def _why_over(self, raw: Fields, number: int) -> CraneError:
        """For the motion of that number, which has not ended as it should."""
        if raw["moves"] == number + 1 and raw["outcome"] == protocol.STARTED:
            source = self.status()["source"]
            if source:
                return CraneError("taken_over", f"the {source} has taken over; see stillhook log")
        if raw["moves"] != number:
            return CraneError("lost_track", "the board restarted or moved on; see its log")
        if raw["outcome"] == protocol.FAULTED:
            status = self.status() if self._has_trolley is not False else {}
            return reports.fault(raw, status)
        slew = reports.degrees(raw["slew"])
        if cause := self.status()["stop_cause"]:
            return CraneError(
                cause, f"stopped at {slew:.2f} deg: {reports.CAUSES.get(cause, cause)}"
            )
        return CraneError("stopped", f"stopped on request at {slew:.2f} deg")

    def _start(self, kind: int, payload: bytes) -> Fields:
        """Returns the status before the motion. A board that still watches the load is awaited."""
        before = self._poll()
        ticket = before["ticket"]
        self._poll_checked(before)
        moves = kind & ~protocol.WITH_TROLLEY == protocol.MOVE
        if moves and before["state"] == protocol.MOVING and self._redirects():
            kind += protocol.REDIRECT - protocol.MOVE
        while True:
            self._heed_stop_requests()
            try:
                self._link.request(kind, struct.pack("<I", ticket) + payload)
            except CraneError as error:
                if error.name == "stopping":
                    self._await_end()
                elif error.name != "watching":
                    raise
            else:
                return before
            # Not the ticket of a new status: a stop meanwhile must void this one.
            ticket = ticket + 1 & protocol.MAX_NUMBER
            time.sleep(POLL_S)

    def _redirects(self) -> bool:
        """A runtime that names no source takes no new target."""
        return self.status()["source"] is not None

    def _stop_after_interrupt(self) -> None:
        """A second Ctrl-C turns the shaped stop into the quickest."""
        try:
            self._await_end(self._ask_to_stop(False, self._patience))
        except KeyboardInterrupt:
            self.stop(now=True)

    def _with_bus_error(self, error: CraneError) -> CraneError:
        if error.name in reports.OF_THE_BUS:
            with suppress(CraneError):
                if found := reports.bus_error(self._if_known(protocol.DETAILS)):
                    error.args = (f"{error} (Modbus: {found})",)
        return error

    def _poll_checked(self, raw: Fields | None = None) -> Fields:
        """The status once a board that has just started has checked its tables."""
        raw = raw or self._poll()
        while raw["flags"] & protocol.CHECKING:
            self._heed_stop_requests()
            time.sleep(POLL_S)
            raw = self._poll()
        return raw

    def _if_known(self, kind: int) -> bytes | None:
        """None from a board whose runtime is older than this request."""
        try:
            return self._link.request(kind)
        except CraneError as error:
            if error.name != "unknown_request":
                raise
        return None

    def _order(self, kind: int, payload: bytes = b"") -> None:
        raw = self._poll() if kind == protocol.CONSOLE else self._poll_checked()
        ticket = struct.pack("<I", raw["ticket"])
        self._link.request(kind, ticket + payload, FLASH_PATIENCE_S)

    def _poll(self) -> Fields:
        answer = self._link.request(protocol.STATUS, patience=self._patience)
        self._patience = CONNECT_S / 2
        return reports.fields(protocol.STATUS_LAYOUT, STATUS_FIELDS, answer)


def stop(port: str | Path, baud: int = DEFAULT_BAUD, *, now: bool = False) -> Report:
    """Stop the crane, even where another program's `move` holds the port for itself."""
    with ExitStack() as stack:
        crane = None
        try:
            crane = stack.enter_context(Crane(port, baud))
            crane._ask_to_stop(now, QUICK_S)
        except CraneError as error:
            if error.name not in ("no_port", "no_answer"):
                raise
            if StopRequest(str(port), now).deliver():
                return {"state": "stopping", "note": "the command that holds the port stops it"}
            if crane is None:
                raise
        return crane.stop(now=now)
