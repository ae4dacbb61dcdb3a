"""What the runtime needs of its hardware. Import this under TYPE_CHECKING only."""

from typing import Any, Protocol

from stillhook_edge.devices.readings import Readings


class Device(Protocol):
    """A sensor or a drive. No method may wait, and none may allocate."""

    def poll(self, elapsed_ms: int, /) -> bool | None:
        """Called every few milliseconds, with the time since. True holds other work back."""

    def read(self, readings: Readings, /) -> None:
        """Called at the start of each tick: fill in what this device knows."""


class Drive(Device, Protocol):
    def command(self, urad_s: int, armed: bool, /) -> None:
        """Called once per tick. Unless `armed`, the drive must not move, and `urad_s` is 0."""

    def reset(self) -> None:
        """Acknowledge the drive's own fault. This does not arm it."""

    def halt(self) -> None:
        """Command zero now. This is the last call, so it may wait briefly."""


class BrakeOutput(Protocol):
    def release(self, on: bool, /) -> None:
        """Called once per tick, before the drive's `command`."""


class Port(Protocol):
    """A serial port that never waits. What it cannot send at once, it drops."""

    def readinto(self, buffer: bytearray, /) -> int | None: ...
    def write(self, data: Any, /) -> int | None: ...


class LinkPort(Protocol):
    """A serial port that takes a frame in as many calls as it needs."""

    def receive(self, buffer: bytearray, promised: int, /) -> int:
        """Take what has come. It may wait for as many bytes as are `promised`."""

    def send(self, data: Any, sent: int, /) -> int:
        """Go on after `sent` bytes, and return how many are dealt with now."""


class Registers(Protocol):
    """Who stands behind a Modbus server's words."""

    def written(self, first: int, count: int, /) -> None: ...
    def reading(self) -> None: ...


class Clock(Protocol):
    """MicroPython's `time`."""

    def ticks_ms(self) -> Any: ...
    def ticks_diff(self, later: Any, earlier: Any, /) -> int: ...
    def sleep_ms(self, ms: int, /) -> None: ...


class Watchdog(Protocol):
    def feed(self) -> None: ...
