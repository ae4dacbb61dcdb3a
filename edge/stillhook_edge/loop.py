"""Keep the 20 Hz deadlines, and do all else in the time between them."""

from stillhook_edge import collect_after
from stillhook_shared import const, protocol
from stillhook_shared.table import TICK_MS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.devices.hints import Clock, Watchdog
    from stillhook_edge.stations.dispatcher import Dispatcher
    from stillhook_edge.stations.link.server import Server

# Other work comes in steps that take a Pico under _STEP_MS, so none starts closer to a deadline. A
# slice takes steps for _SLICE_MS, or this many, before the devices are polled again.
_STEP_MS = const(5)
_SLICE_MS = const(2)
_SLICE_STEPS = const(16)
# What is urgent may fill this many slices in a row. Then as many go to the rest, so that noise on a
# PLC's line cannot keep out a stop or the stick.
_MOST_URGENT_SLICES = const(12)
_URGENT = const(0)
_LINK = const(1)
_WORK = const(2)
_TURNS = const(((_URGENT, _WORK, _LINK), (_URGENT, _LINK, _WORK)))


class Loop:
    """The only code that reads the clock. All else counts elapsed time, which cannot wrap."""

    def __init__(
        self, dispatcher: "Dispatcher", server: "Server", clock: "Clock", watchdog: "Watchdog"
    ) -> None:
        self.dispatcher, self.controller, self._server = dispatcher, dispatcher.controller, server
        self._clock, self._watchdog = clock, watchdog
        collect_after(-1)
        self._then = clock.ticks_ms()
        self._overdue_ms, self._waited_ms = 0, [0, 0, 0]
        self._ticked = self._links_turn = False
        self._urgent_slices = 0

    def run(self) -> None:
        """Until the host asks for the console. Whatever ends it, the drive ends at zero."""
        try:
            while not self._server.wants_console:
                self.step()
        except BaseException:
            self._ramp_down()
            raise
        finally:
            for axis in self.controller.axes:
                axis.halt()

    def step(self) -> None:
        """One tick if it is due, else one slice of the other work if there is time for it."""
        controller, elapsed, pressed = self.controller, self._advance(), False
        for device in controller.devices:
            pressed = device.poll(elapsed) or pressed
        if self._overdue_ms >= 0:
            self._tick()
        elif self._ticked and not controller.in_motion:
            self._ticked = False
            controller.health.tidy(controller.journal.uptime)
        elif (pressed or not self._slice()) and self._clock.ticks_ms() == self._then:
            self._clock.sleep_ms(1)

    def _tick(self) -> None:
        controller, clock, late = self.controller, self._clock, self._next_deadline()
        gate, health = controller.slew.gate, controller.health
        moving = gate.is_open
        if moving and not health.has_room:
            health.keep_room(True)
        self._server.tick()
        self.dispatcher.tick(late)
        self._ticked = controller.state != protocol.MOVING and not controller.in_motion
        if self._ticked or late <= controller.settings.late_tick_ms:
            self._watchdog.feed()
        if health.has_room and not gate.is_open:
            health.keep_room(False)
        health.note_tick(clock.ticks_diff(clock.ticks_ms(), self._then), late * moving)

    def _slice(self) -> bool:
        """What is urgent comes first, and then the link and the other work take turns.

        False if nothing was done.
        """
        clock, began, done = self._clock, self._then, False
        latest = min(_SLICE_MS, 1 - _STEP_MS - self._overdue_ms)
        # A station's motion that is being prepared does not wait for the link either.
        self._links_turn = not self._links_turn and self.dispatcher.preparing <= protocol.LINK
        self._urgent_slices += latest > 0
        if self._urgent_slices > _MOST_URGENT_SLICES:
            self._urgent_slices = -_MOST_URGENT_SLICES
        for job in _TURNS[self._links_turn]:
            if job == _URGENT and self._urgent_slices < 0:
                continue
            for _ in range(_SLICE_STEPS):
                if clock.ticks_diff(clock.ticks_ms(), began) >= latest:
                    return done or latest == _SLICE_MS
                if not self._take_step(job):
                    if job == _URGENT:
                        self._urgent_slices = 0
                    break
                done = True
        return done

    def _take_step(self, job: int) -> bool:
        elapsed, self._waited_ms[job] = self._waited_ms[job], 0
        if job == _LINK:
            return self._server.poll(elapsed)
        return self.dispatcher.work(elapsed) if job == _WORK else self.dispatcher.hurry(elapsed)

    def _advance(self) -> int:
        now = self._clock.ticks_ms()
        elapsed = self._clock.ticks_diff(now, self._then)
        self._then = now
        self._overdue_ms += elapsed
        waited = self._waited_ms
        waited[_URGENT] += elapsed
        waited[_LINK] += elapsed
        waited[_WORK] += elapsed
        return elapsed

    def _next_deadline(self) -> int:
        """Deadlines are absolute, so lateness never adds up. Ticks missed whole are not made up."""
        late = self._overdue_ms
        self._overdue_ms = late % TICK_MS - TICK_MS
        return late

    def _ramp_down(self) -> None:
        """With as little as can be, since anything else may be what failed."""
        controller, moving = self.controller, True
        while moving:
            elapsed, moving = self._advance(), False
            for axis in controller.axes:
                axis.gate.trip(protocol.EXCEPTION)
                axis.drive.poll(elapsed)
                moving = moving or axis.gate.command != 0
            if moving and self._overdue_ms >= 0:
                self._next_deadline()
                self._read_inputs()
                for axis in controller.axes:
                    axis.output(0, controller.readings)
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
