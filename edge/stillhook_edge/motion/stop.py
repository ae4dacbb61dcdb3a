"""A requested stop that leaves the load still, even in the middle of a ramp.

The swing that the commands have caused so far is followed as a phasor. The stop brakes for a whole
number of swing periods: evenly, which adds no swing, plus a wave timed to take out the swing that
is there. The wave is cut off at the bottom where need be, so the crane only ever slows.

A boom that turns quickly beside the swing detunes it. Then the braking rises and falls over twice
as many periods instead, which forgives that.
"""

import math

from stillhook_edge.arithmetic import clamp, length
from stillhook_shared.table import TICK_MS

# Cosines cut off at -1, 0 and 1/2. For each, in 1/64: that level, the height that gives it a first
# harmonic of 1, and its mean at that height, which is the speed that it uses up per swing.
_WAVES = ((-64, 128, 128), (0, 256, 81), (32, 655, 71))
MAX_DETUNING = 0.12


def _times(value: int, fraction: int) -> int:
    """value * fraction / 2**15, without a large product."""
    return ((value >> 8) * fraction + ((value & 0xFF) * fraction >> 8)) >> 7


class Stop:
    """Call `follow` with each command of a motion; then `plan`, and `next` until none remain."""

    def __init__(self, period_ms: int, step: int) -> None:
        angle = 2 * math.pi * TICK_MS / period_ms
        self._tangent = round(math.tan(angle / 2) * (1 << 15))
        self._sine = round(math.sin(angle) * (1 << 15))
        self._period_ms, self._step = period_ms, step
        # The boom's speed over the swing's frequency is about the share of a sudden stop's sway
        # that even braking leaves. A plain ramp leaves a share that falls with its length.
        detuning = MAX_DETUNING * angle * 1e9 / TICK_MS
        self._quick = round(min(detuning, math.sqrt(2 * detuning * step / angle)))
        self._real = self._imaginary = self._command = 0
        self._level = self._height = self._even = self._ticks = self._owed = self._sign = 0
        self._slope = self.remaining = 0

    def follow(self, command: int) -> None:
        self._real += command - self._command
        self._command = command
        self._turn()

    def plan(self) -> int:
        """Prepare to stop from the latest command, and return the ticks that it will take."""
        speed, swing = abs(self._command), length(self._real, self._imaginary)
        self._sign = -1 if self._command < 0 else 1
        for level, height, mean in _WAVES:
            self._level, self._height = level * swing >> 6, height
            self._even = speed - (mean * swing >> 6)
            if self._even >= 0:
                break
        else:
            # Too much swing for the speed that is left: take out what can be.
            self._height, self._even = height * speed // (speed - self._even), 0
        parts = 2 if speed > self._quick else 1
        hardest = parts * self._even + self._wave(swing)
        periods = parts * (hardest // self._step * TICK_MS // (parts * self._period_ms) + 1)
        self._ticks = (periods * self._period_ms + TICK_MS // 2) // TICK_MS
        self._slope = 0
        if parts == 2:
            self._ticks += self._ticks & 1
            self._slope = (self._even * 32 + self._ticks // 2) // self._ticks
        self.remaining = self._ticks if speed else 0
        return self.remaining

    def next(self) -> int:
        from_end = min(self.remaining, self._ticks + 1 - self.remaining)
        even = self._slope * (2 * from_end - 1) >> 4 if self._slope else self._even
        self._owed += even + self._wave(self._sign * self._real)
        self._turn()
        self.remaining -= 1
        speed = abs(self._command)
        brake = clamp(self._owed // self._ticks if self.remaining else speed, 0, self._step)
        self._owed -= brake * self._ticks
        speed = max(speed - brake, 0)
        self._command = self._sign * speed
        self.remaining = max(self.remaining, 1) if speed else 0
        return self._command

    def _wave(self, swing_now: int) -> int:
        return (max(swing_now - self._level, 0) >> 3) * self._height >> 3

    def _turn(self) -> None:
        """A rotation by one tick, as three shears, which keeps the phasor's size."""
        self._real -= _times(self._imaginary, self._tangent)
        self._imaginary += _times(self._real, self._sine)
        self._real -= _times(self._imaginary, self._tangent)
