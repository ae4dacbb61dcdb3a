"""Keep the 20 Hz deadlines, and do all else in the time between them."""

from stillhook_shared import protocol
from stillhook_shared.table import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.controller import Controller
    from stillhook_edge.hints import Clock, Watchdog
    from stillhook_edge.link.server import Server


class Loop:
    """The only code that reads the clock. All else counts elapsed time, which cannot wrap."""

    def __init__(
        self, controller: "Controller", server: "Server", clock: "Clock", watchdog: "Watchdog"
    ) -> None:
        self.controller, self._server = controller, server
        self._clock, self._watchdog = clock, watchdog
        self._then = clock.ticks_ms()
        self._overdue_ms = self._unserved_ms = 0

    def run(self) -> None:
        """Until the host asks for the console. Whatever ends it, the drive ends at zero."""
        try:
            while not self._server.wants_console:
                self.step()
        except BaseException:
            self._ramp_down()
            raise
        finally:
            self.controller.drive.halt()

    def step(self) -> None:
        """One tick if it is due, else a little of the other work."""
        elapsed = self._advance()
        for device in self.controller.devices:
            device.poll(elapsed)
        if self._overdue_ms >= 0:
            late = self._next_deadline()
            if self.controller.tick(late):
                self._watchdog.feed()
            return
        elapsed, self._unserved_ms = self._unserved_ms, 0
        heard = self._server.poll(elapsed)
        if not self.controller.work(elapsed) and not heard:
            self._clock.sleep_ms(1)

    def _advance(self) -> int:
        now = self._clock.ticks_ms()
        elapsed = self._clock.ticks_diff(now, self._then)
        self._then = now
        self._overdue_ms += elapsed
        self._unserved_ms += elapsed
        return elapsed

    def _next_deadline(self) -> int:
        """Deadlines are absolute, so lateness never adds up. Ticks missed whole are not made up."""
        late = self._overdue_ms
        self._overdue_ms = late % TICK_MS - TICK_MS
        return late

    def _ramp_down(self) -> None:
        """With as little as can be, since anything else may be what failed."""
        controller = self.controller
        controller.gate.trip(protocol.EXCEPTION)
        while controller.gate.command:
            controller.drive.poll(self._advance())
            if self._overdue_ms >= 0:
                self._next_deadline()
                self._read_inputs()
                controller.gate.output(0, controller.readings)
                # The ramp can outlast the watchdog, whose reset would leave the drive running.
                self._watchdog.feed()
            self._clock.sleep_ms(1)

    def _read_inputs(self) -> None:
        """The emergency input must cut even this ramp short."""
        for device in self.controller.devices:
            try:
                device.read(self.controller.readings)
            except BaseException:
                continue
