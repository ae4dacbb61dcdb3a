"""Test inputs that go where a table goes: moves at full speed, kicks at full acceleration, crawls.

Each piece starts and ends at rest in one place, and is shaped to leave the load nearly still even
where the stated rope is some per cent off.
"""

import math
from itertools import cycle

import numpy as np

from stillhook.config import Config
from stillhook.experiments.pendulum import expected_sway, stated_period
from stillhook.run import TICK_S, Array, slew_after

LIMIT_SHARE, ROOM_SHARE, SWAY_SHARE = 0.97, 0.9, 0.85
# Even a ramp in the drive that is a little slower than stated must show.
ACCELERATION_SHARE = 0.995
# Moves leave room for the kicks after them, and kicks for a jib that rings.
MOVE_SWAY_SHARE, KICK_SWAY_SHARE = 0.9, 0.8
# Longer spacings show the period more sharply, and leave a little more swing.
# A kick is repeated, then repeated with the opposite sign twice over, after these many periods.
KICK_SPACINGS = ((0.5, 1, 2), (1.5, 1, 2), (2.5, 1, 3))
LONGEST_KICK_PERIODS, KICKS_PER_MOVES = 0.3, 5
FULL_KICK_RISES, HELD_TICKS = 2, 3
CRAWL_PERIODS, CRAWL_SHARES = 3, (0.06, 0.12, 0.25)
MAX_RAMP_PERIODS = 8
REST_PERIODS = (0.5, 0.9)


def manoeuvres(config: Config, start: float, seed: int, ticks: int) -> Array:
    """As many moves and kicks as fit, then a crawl, during which a ringing jib calms down."""
    run = _Run(config, start, seed)
    periods = ticks / run.period
    run.cruise_periods = 3 if periods > 40 else seed % 2
    # Runs that are too short for all kinds take turns at them.
    crawls = periods > 28 or (periods > 13 and seed % 2 == 1)
    last = np.append(run.rest(), run.crawl()) if crawls else np.zeros(0)
    room = ticks - len(last) - REST_PERIODS[0] * run.period
    pieces, misses = (run.moves, *[run.kicks] * KICKS_PER_MOVES), 0
    for piece in cycle(pieces):
        commands = np.append(run.rest(), piece())
        kept_for_kicks = 5.5 * run.period * (len(run.commands) == 0 and piece == run.moves)
        fits = len(run.commands) + len(commands) + kept_for_kicks <= room
        if fits:
            run.commands = np.append(run.commands, commands)
        misses = 0 if fits else misses + 1
        if misses > len(KICK_SPACINGS) or room - len(run.commands) < 4 * run.period:
            break
    commands = np.append(run.commands, last)
    return run.within_sway(np.pad(commands, (0, ticks - len(commands))))


class _Run:
    def __init__(self, config: Config, start: float, seed: int) -> None:
        self._config, self._random, self._turn = config, np.random.default_rng(seed), seed
        limits, (low, *_, high) = config.limits, config.grid.angles
        self.period = stated_period(config.crane.rope_length_m) / TICK_S
        self._room = ROOM_SHARE * (start - low), ROOM_SHARE * (high - start)
        self._speed = LIMIT_SHARE * limits.speed_rad_s
        self._step = ACCELERATION_SHARE * limits.acceleration_rad_s2 * TICK_S
        self._jerk = LIMIT_SHARE * limits.jerk * TICK_S**2
        self._sway = SWAY_SHARE * limits.sway_rad
        self._sign = 1 if seed % 2 else -1
        self.cruise_periods = 0
        self.commands: Array = np.zeros(0)

    def rest(self) -> Array:
        return np.zeros(round(self._random.uniform(*REST_PERIODS) * self.period))

    def moves(self) -> Array:
        """To one side, across at full speed where the range allows it, and back."""
        self._sign = -self._sign
        least = min(math.ceil(self._speed / self._step / self.period), MAX_RAMP_PERIODS)
        quick = self._sweep(least)
        if np.abs(quick).max() > 0.99 * self._speed:
            return quick
        return max(quick, self._sweep(least + 1), key=lambda commands: np.abs(commands).max())

    def _sweep(self, periods: int) -> Array:
        """With ramps of that many periods, as fast as range and sway allow."""
        speed, span = self._speed, sum(self._room) / TICK_S
        ramp, rests = self._ramp(periods, speed), (self.rest(), self.rest())
        while True:
            for hold in range(periods + 1 + self.cruise_periods, 0, -1):
                across = self._move(ramp, 1, hold)
                across *= speed / across.max()
                if across.sum() <= span:
                    break
            across *= min(1, span / across.sum(), self._share(across))
            top, total = float(across.max()), float(across.sum())
            back, forth = (self._part(ramp, top, total * r / sum(self._room)) for r in self._room)
            sides = (-back, across, -forth) if self._sign > 0 else (forth, -across, back)
            commands = np.concatenate([sides[0], rests[0], sides[1], rests[1], sides[2]])
            if (excess := self._peak(commands) / (MOVE_SWAY_SHARE * self._sway)) <= 1:
                return commands * self._share(commands)
            speed = 0.98 * top / excess**0.7

    def kicks(self) -> Array:
        """Eight steps of speed, as abrupt as the limits allow, that swing and stop the load."""
        self._turn += 1
        commands = self._kicks(KICK_SPACINGS[self._turn % len(KICK_SPACINGS)])
        # The closest spacing sways least, so it leaves most room for holding full acceleration.
        held = np.count_nonzero(np.abs(np.diff(commands)) > 0.95 * self._step)
        return commands if held >= 8 * HELD_TICKS else self._kicks(KICK_SPACINGS[0])

    def _kicks(self, spacings: tuple[float, ...]) -> Array:
        first, *others = (round(n * self.period) for n in spacings)
        pattern = np.zeros(first + 1)
        pattern[[0, -1]] = self._random.choice([-1, 1])
        for ticks in others:
            pattern = np.pad(pattern, (0, ticks)) - np.pad(pattern, (ticks, 0))
        levels = np.cumsum(pattern)
        size = min(
            self._speed / np.abs(levels).max(),
            self._step * LONGEST_KICK_PERIODS * self.period,
            min(self._room) / np.abs(slew_after(levels)).max(),
        )
        before = self._peak(self.commands) if len(self.commands) else 0.0
        # Smaller kicks hardly hold full acceleration; for that, the first may use all the room.
        full = FULL_KICK_RISES * self._step**2 / self._jerk
        full *= before < MOVE_SWAY_SHARE * self._sway
        for _ in range(12):
            commands = np.convolve(levels * size, self._edge(size))
            peak = self._peak(
                np.concatenate([self.commands, np.zeros(round(0.7 * self.period)), commands])
            )
            share = 1 if size <= 1.1 * full else KICK_SWAY_SHARE
            if peak <= (allowed := max(share * self._sway, min(1.1 * before, self._sway))):
                break
            size = max(size * min(allowed / peak, 0.95), full if size > 1.1 * full else 0)
        return commands * self._share(commands)

    def crawl(self) -> Array:
        """Slowly up to a small speed and down again, then straight on into the same backwards."""
        hump = np.sin(np.linspace(0, np.pi, round(CRAWL_PERIODS * self.period))) ** 4
        commands = np.append(hump, -hump) * self._speed * self._sign
        commands *= self._random.choice(CRAWL_SHARES)
        commands *= min(self._share(commands), min(self._room) / np.abs(slew_after(commands)).max())
        return commands * min(1, 0.3 * self._sway / self._peak(commands))

    def within_sway(self, commands: Array) -> Array:
        commands = commands * self._share(commands)
        while (peak := self._peak(commands)) > self._sway:
            commands = commands * 0.99 * self._sway / peak
        return commands

    def _ramp(self, periods: int, speed: float) -> Array:
        """Adds up to 1: an even rise over whole periods, in three parts half a period apart."""
        rise, half = round(periods * self.period), round(self.period / 2)
        parts = np.zeros(2 * half + 1)
        parts[[0, half, -1]] = 0.25, 0.5, 0.25
        rounding = math.ceil(speed / rise / self._jerk)
        return np.convolve(np.convolve(np.ones(rise), parts), np.ones(rounding)) / rise / rounding

    def _move(self, ramp: Array, speed: float, periods: int) -> Array:
        """Over whole periods, so that the swings from a drive's slip at both ends cancel."""
        return np.convolve(np.full(round(periods * self.period), speed), ramp)

    def _part(self, ramp: Array, speed: float, total: float) -> Array:
        move = self._move(ramp, speed, max(math.ceil(total / speed / self.period), 1))
        return move * total / move.sum()

    def _edge(self, size: float) -> Array:
        """Adds up to 1: the quickest step of that size."""
        rise = math.ceil(min(self._step, math.sqrt(size * self._jerk)) / self._jerk)
        ticks = size / min(self._step, rise * self._jerk)
        even = np.append(np.ones(int(ticks)), ticks % 1) / ticks
        return np.convolve(even, np.ones(rise) / rise)

    def _share(self, commands: Array) -> float:
        """The factor, at most 1, that keeps speed, acceleration and jerk."""
        peaks = (np.abs(np.diff(np.pad(commands, 2), order)).max() + 1e-30 for order in range(3))
        limits = (self._speed, self._step, self._jerk)
        return float(min(1, *(limit / peak for limit, peak in zip(limits, peaks, strict=True))))

    def _peak(self, commands: Array) -> float:
        slew = slew_after(np.pad(commands, (1, round(self.period))))
        return expected_sway(slew, self._config)
