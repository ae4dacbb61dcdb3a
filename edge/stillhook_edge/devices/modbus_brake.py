"""A Modbus drive that works the brake by a bit of its control word, or shows it in its status."""

from stillhook_edge.devices.modbus_drive import CONTROL, DIRECTION, REFERENCE, ModbusDrive
from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.hints import Clock, Port
    from stillhook_edge.devices.modbus import Request
    from stillhook_edge.devices.readings import Readings


class BrakedDrive(ModbusDrive):
    """The bit goes only into the word that keeps a running drive running.

    So each word that stops, resets or arms the drive closes the brake.
    """

    def __init__(
        self, port: "Port", clock: "Clock", values: "dict[str, Any]", axis: int = 0
    ) -> None:
        self._release_mask: int = values.get("release_mask", 0)
        self._wanted = self._writing = self._contact = False
        # What the drive has echoed, or None while that is not known.
        self._released: bool | None = False
        ModbusDrive.__init__(self, port, clock, values, axis)

    def release(self, on: bool) -> None:
        self._wanted = on
        if not on and self._released is not False and not (self._runs or self._words_left):
            # A drive that is not ready takes no run word, so its stop word closes the brake.
            self._begin(self._sequences[0][0])
            self._stopping = self._forgot = True

    def read(self, readings: "Readings") -> None:
        ModbusDrive.read(self, readings)
        feedback = readings.axes[self._axis]
        feedback.brake_untold = bool(self._release_mask) and not self._released
        if "contact_mask" in self._values:
            fresh = self._now_ms - self._status_ms <= self._silence_ms
            feedback.brake_contact = self._contact if fresh else None

    @property
    def _runs(self) -> bool:
        return self._armed and not (self._words_left or self._forgot or self._stands or self._fault)

    def _ask_next(self) -> None:
        """The word takes the place of a reference that is zero already."""
        idle = self.due & REFERENCE and self._held == 0 and not self._reference
        if not (idle and self._wanted != self._released and self._release_mask and self._runs):
            ModbusDrive._ask_next(self)
            return
        values, direction = self._values, self._direction or 1
        if self._unsigned:
            word = values["forward_word" if direction > 0 else "reverse_word"]
        else:
            word = values["run_words"][-1]
        self.due &= ~REFERENCE
        self._ask(DIRECTION, self._control, word)
        self._sent = direction

    def _ask(self, job: int, request: "Request", value: int) -> None:
        if request is self._control:
            self._writing = self._wanted and job == DIRECTION
            value |= self._release_mask * self._writing
            if self._writing != self._released:
                self._released = None
        ModbusDrive._ask(self, job, request, value)

    def _take_answer(self) -> None:
        is_word = self._asked == CONTROL or self._asked == DIRECTION
        if is_word and self.master.register == self._values.get("control_register"):
            self._released = self._writing
        ModbusDrive._take_answer(self)

    def _take_status(self, status: int) -> None:
        self._contact = bool(status & self._values.get("contact_mask", 0))
        ModbusDrive._take_status(self, status)
