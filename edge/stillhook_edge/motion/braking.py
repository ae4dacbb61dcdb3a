"""A requested stop, as a source of commands."""

from stillhook_shared.stopping import Stop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.motion.gate import Gate


class Braking:
    """One for each motion, whose commands it must `follow`. A test input has no `target`."""

    def __init__(self, gate: "Gate", period_ms: int, step: int, target: "int | None") -> None:
        self._gate, self._target = gate, target
        self._stop = Stop(period_ms, step)
        self.remaining = 0

    def follow(self, command: int) -> None:
        self._stop.follow(command)

    def begin(self, ticks_left: int) -> None:
        self._stop.plan(ticks_left)
        self._gate.expect_stop()
        self.remaining = int(self._stop.command != 0)

    def hurry(self) -> None:
        self._stop.hurry(self._gate.expect_quickest_stop())

    def next(self) -> int:
        command = self._stop.next(self._gate.room(self._target))
        self.remaining = int(command != 0)
        return command
