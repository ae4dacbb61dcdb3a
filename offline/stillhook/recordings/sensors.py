"""Undo what sensors and their registers do to readings: wraps, and a marker that is lost."""

import math

import numpy as np
from numpy.typing import NDArray

from stillhook.run import Array

WILD_SWAY_RAD = 0.6
# A load that moves by this many counts and radians in a step cannot stand still in the next.
MOVING_COUNTS, MOVING_RAD = 3.5, 1e-4
# A reading that lasts this many times as long as usual, or jumps as much further, is none.
UNUSUAL = 2.5


def resolution(values: Array) -> float:
    """The size of one count. A reading that is merely rounded another way does not set it."""
    changes = np.abs(np.diff(values))
    changes = changes[changes > 0]
    return float(changes[changes > np.quantile(changes, 0.1) / 20].min()) if changes.size else 0.0


def unwrap(values: Array, span: float = math.tau) -> bool:
    """Undo jumps of a whole span, in place. Other jumps stay, to be refused."""
    jumps = np.diff(values)
    turns = np.sign(jumps) * (np.abs(np.abs(jumps) - span) < span / 4)
    values[1:] -= span * np.cumsum(turns)
    return bool(turns.any())


def unwrap_register(counts: Array) -> int:
    """In place, for whole numbers that wrap as a register does. Returns its bits, or 0."""
    if len(counts) > 1 and (counts == np.rint(counts)).all():
        for bits in (16, 32):
            if np.ptp(counts) < 2**bits and unwrap(counts, 2**bits):
                counts -= 2**bits * np.rint(np.median(counts) / 2**bits)
                return bits
    return 0


def centre(sway: Array) -> bool:
    """Join, in place, the halves of a swing that the sensor's wrap parts by a whole turn."""
    if len(sway) < 2 or not 0.75 * math.tau < np.ptp(sway) < 1.01 * math.tau:
        return False
    middle = float(np.angle(np.exp(1j * sway).mean()))
    joined = middle + (sway - middle + math.pi) % math.tau - math.pi
    if np.ptp(joined) > math.pi / 2:
        return False
    sway[:] = joined
    return True


def lost_marker(radial: Array, tangential: Array) -> NDArray[np.bool_]:
    """The rows in which a camera logs zeros, a sentinel or its last value in place of the sway.

    A sensor that is lost for most of the time is left as it is, to be refused as stuck.
    """
    lost = _sentinels(radial) | _sentinels(tangential)
    rows = np.flatnonzero(np.isfinite(radial + tangential) & ~lost)
    if len(rows) > 4:
        sway = radial[rows] + 1j * tangential[rows]
        least = max(MOVING_COUNTS * max(resolution(sway.real), resolution(sway.imag)), MOVING_RAD)
        # Each stretch of one reading, with the jump into it and the jumps around that.
        starts = np.append(0, np.flatnonzero(np.diff(sway)) + 1)
        lengths, seen = np.diff(starts, append=len(sway)), sway[starts]
        jumps = np.pad(np.abs(np.diff(seen)), 2)
        earlier, into, out, later = jumps[:-3], jumps[1:-2], jumps[2:-1], jumps[3:]
        leaps = np.maximum(into, out) > np.maximum(UNUSUAL * np.maximum(earlier, later), least)
        is_mark = (np.abs(seen.real) == np.abs(seen.imag)) & leaps & (earlier + later > 0)
        # At a turn, a swing slows before it stands. A load at rest may be set off with a leap.
        sudden = (into > least) & (into > earlier / UNUSUAL) & (out > least)
        is_held = (lengths > UNUSUAL * np.median(lengths)) & sudden
        lost[rows] = np.repeat(is_mark | is_held, lengths)
    return lost if 2 * lost.sum() < np.isfinite(tangential).sum() else np.zeros_like(lost)


def _sentinels(sway: Array) -> NDArray[np.bool_]:
    """One impossible value that comes more than once."""
    wild = np.abs(sway - np.nanmedian(sway)) > WILD_SWAY_RAD
    return wild & (wild.sum() > 1 and np.ptp(sway[wild]) == 0)
