"""A requested stop: it only ever slows, keeps within the room that it has, and calms the load.

The swing that the commands have caused so far is followed as a phasor. Each tick, the stop takes
the first step of the gentlest braking that would bring speed and phasor to zero together, within a
horizon. That is even braking plus a wave at the swing's frequency. The step is cut off where it
would speed up or brake too hard, and the next ticks make up for that as far as they can. Where room
is short, the horizon shrinks to fit.
"""

import math
from array import array

from stillhook_shared.table import TICK_MS, TICKS_PER_S

# Horizons are counted in these parts of a swing period. Longer ones than tabulated are scaled.
SLOTS_PER_PERIOD = 24
_SLOTS = 3 * SLOTS_PER_PERIOD
_GAIN_BITS = 10
_HALF_SLOT = round(math.pi / SLOTS_PER_PERIOD * (1 << _GAIN_BITS))
# Without this, a short horizon would chase the last of the swing with any force.
_LENIENCY = 0.02


def _gains() -> "array[int]":
    """Per horizon: braking per speed, real and imaginary part; then distance per those two parts.

    Time is the swing's phase, from `-half` to `half`. Braking is even + wave * cos + skew * sin.
    """
    gains = array("h")
    for slot in range(_SLOTS + 1):
        half = math.pi * max(slot, 1) / SLOTS_PER_PERIOD
        sine, cosine = math.sin(half), math.cos(half)
        cos_squared = half + sine * cosine + _LENIENCY
        skew = 1 / (half - sine * cosine + _LENIENCY)
        determinant = 2 * half * cos_squared - 4 * sine * sine
        on_speed = (cos_squared - 2 * sine * cosine) / determinant
        on_wave = 2 * (half * cosine - sine) / determinant
        farther = -2 * skew * (sine - half * cosine)
        for gain in (
            on_speed,
            on_wave * cosine + skew * sine * sine,
            (skew * cosine - on_wave) * sine,
            farther * sine,
            farther * cosine,
        ):
            gains.append(round(gain * (1 << _GAIN_BITS)))
    return gains


_GAINS = _gains()


def commands_to_rest(speed: int, step: int) -> int:
    """The sum of this command and those of the quickest ramp to rest after it."""
    ticks = speed // step
    return (ticks + 1) * speed - step * ticks * (ticks + 1) // 2


def _times(value: int, fraction: int) -> int:
    """value * fraction / 2**15, without a large product."""
    return ((value >> 8) * fraction + ((value & 0xFF) * fraction >> 8)) >> 7


class Stop:
    """Call `follow` with each command of a motion; then `plan`, and `next` until `command` is 0.

    `step` is the largest change of the command in one tick. Nothing but `__init__` allocates.
    """

    def __init__(self, period_ms: int, step: int) -> None:
        angle = 2 * math.pi * TICK_MS / period_ms
        self._angle = round(angle * (1 << 15))
        self._tangent = round(math.tan(angle / 2) * (1 << 15))
        self._sine = round(math.sin(angle) * (1 << 15))
        self._period_ms, self._step = period_ms, step
        self.command = self._real = self._imaginary = self._peak = self._ticks = self._shift = 0

    def follow(self, command: int) -> None:
        """The phasor turns by three shears, which keeps its size. Its imaginary part is sway."""
        real = self._real + command - self.command - _times(self._imaginary, self._tangent)
        self._imaginary = imaginary = self._imaginary + _times(real, self._sine)
        self._real, self.command = real - _times(imaginary, self._tangent), command
        self._peak = max(self._peak, abs(imaginary))

    def plan(self, ticks_left: int) -> None:
        """Choose the horizon, from the ticks that the motion would still take by itself."""
        speed, period = abs(self.command), self._period_ms // TICK_MS
        size = speed + abs(self._real) + abs(self._imaginary)
        while size >> self._shift >= 1 << 14:
            self._shift += 1
        # Braking evenly for this long sways the load by 0.8 of what the motion has done so far.
        swing = max(self._peak, abs(self._real)) >> self._shift
        gentle = (speed >> self._shift) * period * 2 // (5 * swing + 1)
        quickest = speed // self._step
        self._ticks = max(min(gentle, ticks_left), quickest + quickest // 3, period + period // 10)

    def hurry(self, step: int) -> None:
        """From now on, ramp down by `step` with no thought of sway."""
        self._step, self._ticks = step, 0

    def next(self, room: int) -> int:
        """The next command. `room` is how far all that are to come may slew, in microradians."""
        sign, step = -1 if self.command < 0 else 1, self._step
        speed = sign * self.command
        brake = min(self._braking(sign, room), step) if self._ticks else step
        speed = max(speed - brake, 0)
        if commands_to_rest(speed, step) // TICKS_PER_S > room:
            speed = max(speed + brake - step, 0)
        self.follow(sign * speed)
        return self.command

    def _braking(self, sign: int, room: int) -> int:
        shift, gains = self._shift, _GAINS
        speed = sign * self.command >> shift
        real, imaginary = sign * self._real >> shift, sign * self._imaginary >> shift
        slot = self._ticks * TICK_MS * SLOTS_PER_PERIOD // self._period_ms
        self._ticks -= 1

        # Bisect for the longest horizon that fits, trying the whole one first.
        room = _times(min(max(room, 0), 1 << 22), self._angle) * TICKS_PER_S >> shift
        per_slot, fits, too_long = speed * _HALF_SLOT >> _GAIN_BITS, 1, slot + 1
        while slot > fits:
            at = 5 * min(slot, _SLOTS)
            more = gains[at + 3] * real + gains[at + 4] * imaginary >> _GAIN_BITS
            if per_slot * slot + more <= room:
                fits = slot
            else:
                too_long = slot
            slot = (fits + too_long) // 2

        index = min(fits, _SLOTS)
        at = 5 * index
        rate = gains[at] * speed + gains[at + 1] * real + gains[at + 2] * imaginary >> _GAIN_BITS
        return _times(min(max(rate * index // fits << shift, 0), 1 << 22), self._angle)
