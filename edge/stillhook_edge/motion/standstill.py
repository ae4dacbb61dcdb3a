"""Watch the crane between motions: whether the boom stands, where, and how the load hangs."""

from stillhook_edge.arithmetic import clamp, length
from stillhook_edge.motion.swing import RADIAL, TANGENTIAL, Swing
from stillhook_shared import const
from stillhook_shared.table import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.settings import Settings

_BLOCK_TICKS = const(10)
_MAX_AVERAGED = const(64)
# The boom turns if a reading is this many times the noise from the mean of all before it, or the
# mean of a block this many times from that of the block before. Either is 6 standard deviations.
_READING_NOISES = const(6)
_BLOCK_NOISES = const(3)
_UNNOTICED_URAD = const(100)


class Standstill:
    """`slew` is the encoder's mean since the boom stopped, and its latest reading before that.

    A motion has `settled` once the boom stands and half a swing has been watched, or once the boom
    has had ample time to stand. `drift` is how far it has turned since, while the drive was armed.
    """

    def __init__(self, settings: "Settings") -> None:
        self._settings = settings
        self.period_ms = settings.swing_period_ms
        self.watch = Swing(self.period_ms)
        self.settled, self._tracked = True, False
        self.slew = self.drift = 0
        self._lag_ticks = max(settings.drive_lag_ms // TICK_MS, _BLOCK_TICKS)
        self._idle_ticks = _BLOCK_TICKS
        self._unsure_ticks = self._averaged = self._rested = 0
        self._block_mean = self._block_sum = self._block_ticks = 0

    def expect(self, period_ms: int) -> None:
        """The period of the swing that the next motion is planned for."""
        self.watch.cover(period_ms)
        self.period_ms = period_ms

    def rename(self, slew: int) -> None:
        """The same place has another angle from now on."""
        self.slew, self._tracked = slew, False

    @property
    def turning(self) -> bool:
        return self._unsure_ticks > 0

    @property
    def watching(self) -> bool:
        """True until the swing can be judged."""
        return self._settings.has_sway_sensor and not self.watch.known(self.period_ms)

    @property
    def swing(self) -> int:
        return self.watch.size(self.period_ms)

    @property
    def lean(self) -> int:
        return length(self.watch.lean(RADIAL), self.watch.lean(TANGENTIAL))

    def observe(self, readings: "Readings", driven: bool, armed: bool) -> None:
        settings = self._settings
        if driven:
            self.settled, self._idle_ticks, self._unsure_ticks = False, 0, 2 * _BLOCK_TICKS
        if driven or not self._tracked:
            self.slew = self._rested = self._block_mean = readings.slew
            self._averaged = self._block_sum = self._block_ticks = 0
        else:
            self._follow(readings.slew)
        self._tracked = readings.slew_age_ms <= settings.feedback_timeout_ms

        if self._idle_ticks < _BLOCK_TICKS or readings.sway_age_ms > settings.feedback_timeout_ms:
            self.watch.forget()
        else:
            self.watch.observe(readings.radial, readings.tangential)

        if not (self.settled and armed):
            self._rested = self.slew
        self.drift = self.slew - self._rested
        if not self.settled:
            self._idle_ticks += 1
            self._settle()

    def _follow(self, slew: int) -> None:
        noise = self._settings.slew_noise
        self._unsure_ticks = max(self._unsure_ticks - 1, 0)
        moved = abs(slew - self.slew) > _READING_NOISES * noise + _UNNOTICED_URAD
        self._block_sum += clamp(slew - self._block_mean, -1 << 26, 1 << 26)
        self._block_ticks += 1
        if self._block_ticks == _BLOCK_TICKS:
            change = self._block_sum // _BLOCK_TICKS
            moved = moved or abs(change) > _BLOCK_NOISES * noise + _UNNOTICED_URAD
            self._block_mean += change
            self._block_sum = self._block_ticks = 0
        if moved:
            # A drive's last creep is too slow to see, and dies away within its lag.
            self._averaged, self._unsure_ticks = 0, max(self._unsure_ticks, self._lag_ticks)
        self._averaged = min(self._averaged + 1, _MAX_AVERAGED)
        self.slew += (slew - self.slew + self._averaged // 2) // self._averaged

    def _settle(self) -> None:
        watched = _BLOCK_TICKS + 2
        if self._settings.has_sway_sensor:
            watched += self.period_ms // (2 * TICK_MS)
        if self._idle_ticks >= watched:
            self.settled = not self.turning or self._idle_ticks >= watched + 8 * self._lag_ticks
