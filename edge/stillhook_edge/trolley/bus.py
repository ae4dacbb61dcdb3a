"""Two drives on one Modbus line. They take turns, a request each."""

from stillhook_edge.devices.modbus import PENDING, Master
from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.devices.modbus import Request
    from stillhook_edge.devices.modbus_drive import ModbusDrive


class SharedMaster(Master):
    """Only the one whose turn it is listens to the line, or is ever `ready`."""

    other: "SharedMaster"

    def __init__(self, drive: "ModbusDrive", port: "Any", values: "dict[str, Any]") -> None:
        Master.__init__(self, port, values["unit"], values["baud"], values["reply_timeout_ms"])
        self.drive, self.has_turn, self._has_sent, self._unheard_ms = drive, False, False, 0

    def send(self, request: "Request", value: int) -> None:
        self._has_sent = True
        Master.send(self, request, value)

    def poll(self, elapsed_ms: int) -> int:
        other = self.other
        other._unheard_ms = 0
        if not self.has_turn:
            # At the runtime's end, each drive is halted while nobody polls the other.
            self._unheard_ms += elapsed_ms
            if elapsed_ms != 1 or self._unheard_ms <= other._timeout_ms + self.gap_ms:
                return PENDING
            other.expected = 0
            other._hand_over()
        result = Master.poll(self, elapsed_ms)
        if self.ready and other.drive.due and (self._has_sent or not self.drive.due):
            self._hand_over()
        return result

    def _hand_over(self) -> None:
        """The line is quiet."""
        other = self.other
        other.has_turn = other.ready = True
        self.has_turn = self.ready = other._has_sent = False


def share_line(slew: "Any", trolley: "Any", values: "dict[str, Any]") -> None:
    port = trolley.master.port
    slew.master = first = SharedMaster(slew, port, values["modbus"])
    trolley.master = second = SharedMaster(trolley, port, values["trolley"]["modbus"])
    first.other, second.other, first.has_turn = second, first, True
