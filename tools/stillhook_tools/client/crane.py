"""Operate a controller: status, move, play, stop, reset, flash, roll back."""

import hashlib
import hmac
import math
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from stillhook.errors import CraneError
from stillhook.tables.units import millimetres
from stillhook_shared import protocol
from stillhook_shared.protocol import name_of
from stillhook_shared.table import TICKS_PER_S
from stillhook_tools.client.link import CAUSES, DEFAULT_BAUD, Link
from stillhook_tools.client.stop_request import StopRequest

# Opening the port restarts some boards, which then check their tables.
CONNECT_S = 8.0
FLASH_PATIENCE_S = 10.0
QUICK_S = 0.3
POLL_S = 0.05

Report = dict[str, Any]


class Crane:
    """A controller behind a serial port or a pyserial URL. Angles are in rad.

    Every refusal and fault raises CraneError, whose `name` is the cause.
    """

    def __init__(self, port: str | Path, baud: int = DEFAULT_BAUD) -> None:
        self._link = Link(str(port), baud)
        self._stop_request = StopRequest(str(port))
        self._patience = CONNECT_S

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def status(self) -> Report:
        raw = self._poll()
        info = self._link.request(protocol.INFO)
        flags, active, previous = struct.unpack_from(protocol.INFO_LAYOUT, info)
        name = info[struct.calcsize(protocol.INFO_LAYOUT) :]
        return {
            "crane": name[1 : 1 + name[0]].decode(errors="replace"),
            "state": name_of(protocol.STATES, raw["state"]),
            "fault": name_of(protocol.CAUSES, raw["fault"]) if raw["fault"] else None,
            "slew_deg": _degrees(raw["slew"]) if raw["flags"] & protocol.HAS_SLEW else None,
            "target_deg": _degrees(raw["target"]) if raw["moves"] else None,
            "rope_m": raw["rope"] / 1000 or None,
            "velocity_rad_s": raw["command"] / 1e6,
            "at_rest": bool(raw["flags"] & protocol.AT_REST),
            "enabled": bool(raw["flags"] & protocol.ENABLED),
            "emergency": bool(raw["flags"] & protocol.EMERGENCY),
            "table_sha256": active.hex() if flags & protocol.HAS_TABLE else None,
            "previous_sha256": previous.hex() if flags & protocol.HAS_PREVIOUS else None,
            "fell_back": bool(flags & protocol.FELL_BACK),
            "signed_only": bool(flags & protocol.HAS_KEY),
            "sway_sensor": bool(flags & protocol.HAS_SWAY_SENSOR),
            "moves": raw["moves"],
            "uptime_s": raw["uptime"] / TICKS_PER_S,
            "dropped_frames": raw["dropped"],
        }

    def log(self) -> list[Report]:
        """The latest moves, faults and updates since the board started, oldest first."""
        self._poll()
        events: list[Report] = []
        while page := self._link.request(
            protocol.JOURNAL, struct.pack("<I", events[-1]["number"] + 1 if events else 0)
        ):
            events += (
                _event(*fields) for fields in struct.iter_unpack(protocol.EVENT_LAYOUT, page)
            )
        return events

    def move(self, target: float, *, rope_m: float | None = None) -> Report:
        """Return at arrival. Any exception meanwhile, Ctrl-C included, stops the crane.

        `rope_m` is needed where the table has several sheets and the board no rope sensor.
        """
        rope = b"" if rope_m is None else struct.pack("<i", millimetres(rope_m))
        with self._motion(protocol.MOVE, _angle(target) + rope) as under_way:
            while under_way():
                time.sleep(POLL_S)
        return self.status()

    def play(
        self,
        commands: Sequence[float],
        period_s: float,
        keep: Callable[[list[tuple[float, ...]]], None],
    ) -> None:
        """Stream commands in rad/s through the gate. The swing period shapes a stop.

        `keep` gets the samples as they come, each (time, velocity, slew, radial, tangential).
        """
        counts = [round(command * 1e6) for command in commands]
        fetched = queued = 0

        def batch(first: int) -> bytes:
            some = counts[first : first + protocol.COMMANDS_PER_FRAME]
            return struct.pack(f"<{len(some)}i", *some)

        def catch_up() -> None:
            nonlocal fetched, queued
            while True:
                request = struct.pack("<II", fetched, queued) + batch(queued)
                answer = self._link.request(protocol.SAMPLES, request)
                queued = struct.unpack_from("<II", answer)[1]
                rows = list(struct.iter_unpack(protocol.SAMPLE_LAYOUT, answer[8:]))
                fetched += len(rows)
                if rows:
                    keep([(ms / 1e3, *(value / 1e6 for value in rest)) for ms, *rest in rows])
                if len(answer) + struct.calcsize(protocol.SAMPLE_LAYOUT) <= protocol.MAX_PAYLOAD:
                    return

        opening = struct.pack("<II", len(counts), round(period_s * 1000)) + batch(0)
        with self._motion(protocol.RECORD, opening) as under_way:
            try:
                while under_way():
                    catch_up()
                    time.sleep(POLL_S / 5)
            except CraneError as error:
                if error.name not in ("no_answer", "lost_track"):
                    catch_up()
                raise
            catch_up()

    def stop(self) -> Report:
        """Ask for a shaped stop, and return once the boom is at rest."""
        self._link.request(protocol.STOP, patience=self._patience)
        self._await_rest()
        return self.status()

    def reset(self) -> Report:
        """Clear a latched fault, once its ramp is over. This never starts motion."""
        if self._poll()["state"] == protocol.FAULT:
            self._await_rest()
        self._order(protocol.RESET)
        return self.status()

    def home(self, slew: float) -> Report:
        """Tell a board with a counting encoder where the boom stands."""
        self._order(protocol.HOME, _angle(slew))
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

    def _await_rest(self) -> None:
        """Wait out the motion that is under way, but not one that someone starts after it."""
        first = raw = self._poll()
        while not raw["flags"] & protocol.AT_REST and raw["moves"] == first["moves"]:
            time.sleep(POLL_S)
            raw = self._poll()

    @contextmanager
    def _motion(self, kind: int, payload: bytes) -> Iterator[Callable[[], bool]]:
        """Start a motion. Calling what this yields is the heartbeat; it is false at arrival."""
        self._stop_request.take()
        before = self._poll()

        def under_way() -> bool:
            if self._stop_request.take():
                self._link.request(protocol.STOP)
            raw = self._poll()
            if raw["moves"] != before["moves"] + 1:
                raise CraneError("lost_track", "the board restarted or moved on; see its log")
            if raw["outcome"] == protocol.FAULTED:
                cause = name_of(protocol.CAUSES, raw["fault"])
                raise CraneError(cause, f"{CAUSES.get(cause, 'a fault')}; then run stillhook reset")
            if raw["outcome"] == protocol.STOPPED:
                raise CraneError(
                    "stopped", f"stopped on request at {_degrees(raw['slew']):.2f} deg"
                )
            return bool(raw["outcome"] == protocol.STARTED)

        try:
            self._link.request(kind, struct.pack("<I", before["ticket"]) + payload)
            yield under_way
        except CraneError:
            # Refused, over already, or out of reach; in the last case the heartbeat stops it.
            raise
        except BaseException:
            self.stop()
            raise

    def _order(self, kind: int, payload: bytes = b"") -> None:
        ticket = struct.pack("<I", self._poll()["ticket"])
        self._link.request(kind, ticket + payload, FLASH_PATIENCE_S)

    def _poll(self) -> dict[str, int]:
        answer = self._link.request(protocol.STATUS, patience=self._patience)
        self._patience = CONNECT_S / 2
        fields = struct.unpack_from(protocol.STATUS_LAYOUT, answer)
        return dict(zip(protocol.STATUS_FIELDS.split(), fields, strict=True))


def stop(port: str | Path, baud: int = DEFAULT_BAUD) -> Report:
    """Stop the crane, even where another program's `move` holds the port for itself."""
    with ExitStack() as stack:
        crane = None
        try:
            crane = stack.enter_context(Crane(port, baud))
            crane._link.request(protocol.STOP, patience=QUICK_S)
        except CraneError:
            if StopRequest(str(port)).deliver():
                return {"state": "stopping", "note": "the command that holds the port stops it"}
            if crane is None:
                raise
        return crane.stop()


def _angle(radians: float) -> bytes:
    if not abs(radians) < 1000:
        raise CraneError("outside_travel", f"{radians} rad is no slew angle; give one in the grid")
    return struct.pack("<i", round(radians * 1e6))


def _degrees(urad: int) -> float:
    return round(math.degrees(urad / 1e6), 3) + 0.0


def _event(number: int, uptime: int, event: int, cause: int, slew: int, target: int) -> Report:
    moving = event in (protocol.STARTED, protocol.ARRIVED, protocol.STOPPED)
    placed = moving or event in (protocol.FAULTED, protocol.WAS_RESET, protocol.HOMED)
    return {
        "number": number,
        "uptime_s": uptime / TICKS_PER_S,
        "event": name_of(protocol.EVENTS, event),
        "cause": name_of(protocol.CAUSES, cause) if cause else None,
        "slew_deg": _degrees(slew) if placed else None,
        "target_deg": _degrees(target) if moving else None,
    }
