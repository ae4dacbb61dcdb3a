"""The one thread that talks to the board: it keeps the latest frame, and carries out orders."""

import math
import queue
import threading
import time
from contextlib import suppress
from pathlib import Path

from stillhook.errors import CraneError, StillhookError
from stillhook_tools.client.crane import POLL_S, QUICK_S, Crane
from stillhook_tools.client.payloads import MAX_JOG_RAD_S, MAX_TROLLEY_M_S
from stillhook_tools.client.reports import Fields, Report
from stillhook_tools.client.summary import problems
from stillhook_tools.watching.orders import SIGHT_S, Hold, Holds
from stillhook_tools.watching.site import Site

FRAME_S, LOG_S, KEPT_EVENTS = 0.04, 2.0, 200
# A poll waits no longer than this for its answer, since a stop may be waiting behind it.
PATIENCE_S = 1.0


class Session(Crane):
    """Every wait of a `Crane` polls the board. So each poll also makes a frame, and heeds a stop.

    `commands` takes "stop", "stop_now" and "reset". `changed` is notified for each new `frame`.
    """

    def __init__(self, port: str | Path, baud: int, site: Site, rope_m: float | None) -> None:
        super().__init__(port, baud)
        self.holds, self.changed, self.ended = Holds(), threading.Condition(), threading.Event()
        self.commands: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.frame: Report = {}
        self.notice: Report | None = None
        self._site, self._rope_m = site, rope_m
        self._hold: Hold | None = None
        self._looking = self._resets = self._owes_stop = False
        self._looked = self._followed = 0.0
        self._events: list[Report] = []
        try:
            self._look()
        except BaseException:
            self.close()
            raise

    def say(self, text: str) -> None:
        self.notice = {"text": text, "time": time.time()}

    def work(self) -> None:
        """Until `ended` is set."""
        while not self.ended.wait(FRAME_S / 2):
            try:
                self._obey_stop_requests()
                self._poll()
                if self._resets:
                    self.notice = None
                    self.reset()
                elif hold := self.holds.take():
                    self._hold, self.notice = hold, None
                    self._carry_out(hold)
            except StillhookError as error:
                if self._hold and getattr(error, "name", "") == "no_answer":
                    self._stop_blindly()
                let_go = self._hold and not self._hold.held
                if not (let_go and getattr(error, "name", "") in ("stopped", "stale_ticket")):
                    self.say(str(error).replace("run stillhook reset", "reset"))
            finally:
                self._hold, self._resets = None, False

    def _carry_out(self, hold: Hold) -> None:
        order, rope_m = hold.order, self._rope_m
        if order.kind == "move":
            self.move(math.radians(order.degrees), rope_m=rope_m, radius_m=order.radius_m)
        elif order.kind == "calm":
            self.calm(rope_m=rope_m)
        else:
            self._jog = None
            speeds = MAX_JOG_RAD_S * order.slew, MAX_TROLLEY_M_S * order.trolley
            while hold.held:
                self.jog(speeds[0], rope_m=rope_m, trolley_m_s=speeds[1])
                time.sleep(POLL_S)
            self._poll()

    def _poll(self) -> Fields:
        if self._looking:
            return super()._poll()
        self._obey_commands()
        self._patience = PATIENCE_S
        raw = super()._poll()
        stops = self._owes_stop or self._let_go
        if stops or time.monotonic() - self._looked >= FRAME_S:
            self._look()
        # To let go must not stop the cab or the PLC, if they command or wait for their turn.
        status = self.frame["status"]
        if stops and status["state"] == "moving" and status["source"] in ("link", None):
            self._ask_to_stop(False, self._patience)
        self._owes_stop = False
        return raw

    @property
    def _let_go(self) -> bool:
        return self._hold is not None and (not self._hold.held or self.ended.is_set())

    def _heed_stop_requests(self) -> None:
        """This comes before each try at a start, which the board may put off for seconds."""
        super()._heed_stop_requests()
        self._poll()
        if self._let_go:
            raise CraneError("stopped", "let go before the motion began")

    def _stop_blindly(self) -> None:
        """A board whose answers are lost may still take the polls for a heartbeat."""
        self._owes_stop = True
        with suppress(CraneError):
            self._ask_to_stop(False, QUICK_S)

    def _obey_commands(self) -> None:
        """A reset is never kept for later, as it could then clear a fault that nobody has seen."""
        while not self.commands.empty():
            if (command := self.commands.get()) != "reset":
                try:
                    self._ask_to_stop(command == "stop_now", PATIENCE_S)
                except CraneError as error:
                    if error.name == "no_answer":
                        self.commands.put(command)
                    raise
            elif self._hold or time.monotonic() - self.frame["sent"] > SIGHT_S:
                self.say("Nothing was reset. Wait for the crane to rest and the board to answer.")
            else:
                self._resets = True

    def _look(self) -> None:
        self._looking, self._looked, before = True, time.monotonic(), self.frame.get("status", {})
        try:
            status = self.status()
            news = any(status[key] != before.get(key) for key in ("state", "moves"))
            if news or self._looked - self._followed > LOG_S:
                self._followed = self._looked
                self._follow_log(status["uptime_s"], status["uptime_s"] < before.get("uptime_s", 0))
        finally:
            self._looking = False
        same = before and status["table_sha256"] == before["table_sha256"]
        site = self.frame["site"] if same else self._site.describe(status)
        frame = {"status": status, "site": site, "problems": problems(status), "log": self._events}
        with self.changed:
            self.frame = frame | {"sent": time.monotonic(), "time": time.time()}
            self.changed.notify_all()

    def _follow_log(self, uptime_s: float, restarted: bool) -> None:
        """A board has no calendar, so each event gets its time of day when it is first seen."""
        known = self._events[-1]["number"] if self._events and not restarted else -1
        fresh = [
            event | {"time": time.time() - uptime_s + event["uptime_s"]}
            for event in self.log()
            if event["number"] > known
        ]
        if fresh:
            self._events = (self._events + fresh)[-KEPT_EVENTS:]
