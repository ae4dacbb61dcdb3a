"""The block of registers that the PLC writes in each cycle, as one device."""

from array import array

from stillhook_edge.arithmetic import Ratio, clamp
from stillhook_edge.behind_plc import layout
from stillhook_edge.devices.modbus_server import signed
from stillhook_edge.devices.readings import NEVER_MS, older
from stillhook_shared import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.devices.hints import Registers
    from stillhook_edge.devices.readings import Readings

# No angle or length has a larger high word, and none that does would fit a board's integers.
_HIGHEST_WORD = const(127)


class Bit:
    """One bit of the image, in the place of an input pin. With `or_stale`, old data read as 1."""

    def __init__(self, image: "Image", register: int, bit: int, or_stale: bool = False) -> None:
        self._image, self._register, self._bit, self._or_stale = image, register, bit, or_stale

    def value(self) -> bool:
        return self._image.bit(self._register, self._bit) or (self._or_stale and self._image.stale)


class Image:
    """`age_ms` is the time since the counter changed. The data are `stale` once that is too long.

    The PLC is `gone` once it has not written, or not read, for as long. It then stops the crane by
    itself, so that counts as stale too. `station` obeys its commands. The data count only once a
    write has reached the counter, so `words` may be ahead of them.
    """

    station: "Registers"

    def __init__(self, timeout_ms: int) -> None:
        self.words = array("H", bytes(2 * layout.REGISTERS))
        self._data = array("H", bytes(2 * (layout.REGISTERS - layout.INPUTS)))
        self.second_block, self.to_urad = layout.COMMANDS, Ratio(11_397, 653)
        self._timeout_ms, self._counter = timeout_ms, -1
        self.age_ms = self._unwritten_ms = self._unread_ms = self._sway_ms = self._rope_ms = (
            NEVER_MS
        )
        self._opened = False

    @property
    def stale(self) -> bool:
        return self.age_ms > self._timeout_ms or self.gone

    @property
    def gone(self) -> bool:
        return max(self._unwritten_ms, self._unread_ms) > self._timeout_ms

    def word(self, register: int) -> int:
        return self._data[register - layout.INPUTS]

    def bit(self, register: int, bit: int) -> bool:
        return bool(self._data[register - layout.INPUTS] >> bit & 1)

    def long(self, at: int) -> "int | None":
        """None for a number that is too large to be a reading."""
        high = signed(self.word(at))
        return high << 16 | self.word(at + 1) if abs(high) <= _HIGHEST_WORD else None

    def written(self, first: int, count: int) -> None:
        words, end = self.words, first + count
        if end == layout.REGISTERS:
            self._unwritten_ms = 0
            for at in range(layout.INPUTS, end):
                self._data[at - layout.INPUTS] = words[at]
            # An emergency stop counts even if it is released before the next tick.
            self._opened = self._opened or not self.bit(layout.INPUTS, layout.EMERGENCY_CLOSED)
            if 0 <= self._counter != words[layout.COUNTER]:
                self.age_ms = 0
            self._counter = words[layout.COUNTER]
        if first < layout.COMMANDS:
            self.station.written(first, count)
        elif first < layout.INPUTS:
            for at in range(first, min(end, layout.INPUTS)):
                words[at - layout.COMMANDS] = words[at]
            self.station.written(first - layout.COMMANDS, count)

    def reading(self) -> None:
        self._unread_ms = 0
        self.station.reading()

    def poll(self, elapsed_ms: int) -> None:
        self.age_ms = older(self.age_ms, elapsed_ms)
        self._unwritten_ms = older(self._unwritten_ms, elapsed_ms)
        self._unread_ms = older(self._unread_ms, elapsed_ms)
        self._sway_ms = older(self._sway_ms, elapsed_ms)
        self._rope_ms = older(self._rope_ms, elapsed_ms)

    def read(self, readings: "Readings") -> None:
        stale = self.stale
        readings.stale = stale
        readings.enabled = self.bit(layout.INPUTS, layout.ENABLE) and not stale
        readings.dead_man = self.bit(layout.INPUTS, layout.DEAD_MAN)
        opened = not (stale or self.bit(layout.INPUTS, layout.EMERGENCY_CLOSED))
        readings.emergency, self._opened = self._opened or opened, False
        if self.bit(layout.INPUTS, layout.SWAY_VALID):
            readings.radial = self.to_urad.of(signed(self.word(layout.RADIAL)))
            readings.tangential = self.to_urad.of(signed(self.word(layout.TANGENTIAL)))
            self._sway_ms = self.age_ms
        rope_mm = self.long(layout.ROPE)
        if rope_mm and rope_mm > 0 and self.bit(layout.INPUTS, layout.ROPE_VALID):
            readings.rope_mm, self._rope_ms = clamp(rope_mm, 0, 500_000), self.age_ms
        readings.sway_age_ms, readings.rope_age_ms = self._sway_ms, self._rope_ms
