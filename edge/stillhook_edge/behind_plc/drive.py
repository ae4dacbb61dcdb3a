"""One axis's drive, encoder, brake and stick, all behind the PLC's registers."""

from stillhook_edge.arithmetic import Ratio
from stillhook_edge.behind_plc import layout
from stillhook_edge.devices.modbus_server import signed
from stillhook_edge.devices.readings import NEVER_MS, older
from stillhook_shared import const
from stillhook_shared.places import COUNTS_PER_MM, UNIT_M
from stillhook_shared.protocol import FULL_STICK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.behind_plc.image import Image
    from stillhook_edge.devices.readings import Readings

_ACKNOWLEDGE_TICKS = const(6)
# A position is carried forward at the commanded speed, by at most the longest cycle and its jitter.
_AHEAD_MS = const(75)


class PlcDrive:
    """`axis` is 0 for the slew, and 1 for the trolley.

    A PLC that is cut off stops the crane by itself. So what is left of a ramp is then withheld,
    lest it start the crane again when the line comes back.
    """

    def __init__(self, image: "Image", axis: int) -> None:
        self.image, self._axis = image, axis
        self._in, self._out = axis * layout.PER_INPUT, axis * layout.PER_OUTPUT
        self._to_counts = Ratio(COUNTS_PER_MM, 1) if axis else image.to_urad
        self._to_speed = Ratio(UNIT_M, 1) if axis else Ratio(653_000, 11_397)
        self._age_ms, self._speed, self._acknowledging = NEVER_MS, 0, 0
        self._released = self._withheld = self._has_moved = False

    def poll(self, elapsed_ms: int) -> None:
        self._age_ms = older(self._age_ms, elapsed_ms)

    def read(self, readings: "Readings") -> None:
        image, feedback, state = self.image, readings.axes[self._axis], layout.STATE + self._in
        position = image.long(layout.POSITION + self._in)
        if position is not None and image.bit(state, layout.POSITION_VALID) and not image.stale:
            ahead = self._speed // 8 * min(image.age_ms, _AHEAD_MS) // 125
            feedback.measured = self._to_counts.of(position) + ahead
            self._age_ms = image.age_ms
            if self._axis:
                # With a radius sensor alone, there is no axis to do this.
                feedback.position = feedback.measured
        feedback.age_ms, feedback.drive_fault = self._age_ms, not image.bit(state, layout.READY)
        # An old word says nothing of the brake, and must not pass for a failure of it.
        feedback.brake_contact = None if image.stale else image.bit(state, layout.BRAKE_OPEN)
        stick = signed(image.word(layout.STICK + self._in))
        sound = image.bit(state, layout.STICK_VALID) and abs(stick) <= FULL_STICK
        feedback.stick = stick if sound and not image.stale else None

    def release(self, on: bool) -> None:
        self._released = on

    def command(self, counts_s: int, armed: bool) -> None:
        self._withheld = self.image.gone or (self._withheld and counts_s != 0)
        # After a restart the PLC may be on its own ramp, which a speed of zero would cut short.
        self._has_moved = self._has_moved or counts_s != 0 or self._released
        runs, words = armed and self._has_moved and not self._withheld, self.image.words
        self._speed = counts_s * runs
        self._acknowledging -= self._acknowledging > 0
        words[layout.REQUESTS + self._out] = (
            runs * layout.RUN
            | (runs and self._released) * layout.RELEASE
            | (self._acknowledging > 0) * layout.ACKNOWLEDGE
        )
        speed, at = self._to_speed.of(self._speed), layout.SPEED + self._out
        words[at], words[at + 1] = speed >> 16 & 0xFFFF, speed & 0xFFFF

    def reset(self) -> None:
        self._acknowledging = _ACKNOWLEDGE_TICKS

    def halt(self) -> None:
        self.command(0, False)
