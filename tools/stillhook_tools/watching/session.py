"""The one thread that talks to the board: it keeps the latest frame, and carries out orders."""

import math
import queue
import threading
import time
from pathlib import Path

from stillhook.errors import StillhookError
from stillhook_tools.client.crane import POLL_S, Crane
from stillhook_tools.client.payloads import MAX_JOG_RAD_S, MAX_TROLLEY_M_S
from stillhook_tools.client.reports import Fields, Report
from stillhook_tools.client.summary import problems
from stillhook_tools.watching.orders import Hold, Holds
from stillhook_tools.watching.site import Site

FRAME_S, LOG_S, KEPT_EVENTS = 0.04, 2.0, 200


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
        self._looking = self._resets = False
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
                self._poll()
                if self._resets:
                    self._resets, self.notice = False, None
                    self.reset()
                elif hold := self.holds.take():
                    self._hold, self.notice = hold, None
                    self._carry_out(hold)
            except StillhookError as error:
                let_go = self._hold and not self._hold.held
                if not (let_go and getattr(error, "name", "") in ("stopped", "stale_ticket")):
                    self.say(str(error).replace("run stillhook reset", "reset"))
            finally:
                self._hold = None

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
        """A stop comes after the poll, so it voids the ticket of a start that is on its way."""
        raw = super()._poll()
        if self._looking:
            return raw
        hold = self._hold
        let_go = hold is not None and (not hold.held or self.ended.is_set())
        if let_go or time.monotonic() - self._looked >= FRAME_S:
            self._look()
        status = self.frame["status"]
        # To let go must not stop the cab or the PLC, if they have taken over.
        if let_go and (status["source"] == "link" or status["state"] not in ("moving", "stopping")):
            self._ask_to_stop(False, self._patience)
        while not self.commands.empty():
            if (command := self.commands.get()) == "reset":
                self._resets = True
            else:
                self._ask_to_stop(command == "stop_now", self._patience)
        return raw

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
