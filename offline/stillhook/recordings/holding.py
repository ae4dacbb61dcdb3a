"""Fill in channels that are logged only when they change, while the others go on."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stillhook.recordings.following import best_fit
from stillhook.recordings.log import Signal
from stillhook.recordings.resampling import DROPOUT_STEPS, LONGEST_BRIDGE_S
from stillhook.run import POSITION_OF, TICK_S, Array, slew_before

Mask = NDArray[np.bool_]

# A command that was lost, not held, comes back further off than it changes in a step.
USUAL_JUMP = 2.5
# Of the top speed: how far the boom may be off a held command, as under slip.
SPEED_SLACK = 0.05


def held(signals: Mapping[str, Signal], notes: list[str]) -> dict[str, Signal]:
    """The signals with a sample wherever a value stood. What may be a dropout stays one."""
    densest = max(signals.values(), key=lambda signal: len(signal.time))
    result = dict(signals)
    for channel in sorted(signals, key=lambda name: name in POSITION_OF):
        signal = signals[channel]
        if signal is densest or not np.diff(signal.values).all():
            continue
        # Gap k follows sample k; the last one lasts to the end of the log.
        lengths = np.diff(signal.time, append=densest.time[-1])
        gaps = lengths > DROPOUT_STEPS * densest.step
        long = lengths > LONGEST_BRIDGE_S
        if not long.any() or _is_periodic(lengths[:-1]):
            continue
        if channel in POSITION_OF:
            holds = gaps & _resumes_gently(signal, gaps)
            holds &= _slew_agrees(signal, result[POSITION_OF[channel]], lengths, holds)
        else:
            holds = gaps & _moves_by_one_count(signal)
        if (holds & long).any():
            result[channel] = _filled(signal, densest, holds)
            notes.append(f"{channel.capitalize()} is logged on change, and held in between.")
    return result


def _is_periodic(steps: Array) -> bool:
    """A channel that is merely sampled slowly."""
    usual = float(np.median(steps))
    regular = bool(np.mean(np.abs(steps / usual - 1) < 0.2) > 0.95)
    return regular and len(steps) > 20 and usual > LONGEST_BRIDGE_S


def _resumes_gently(command: Signal, gaps: Mask) -> Mask:
    """Across the gap it changes as it does beside it, or it moves in steps anyway."""
    jumps = np.abs(np.diff(command.values, append=command.values[-1]))
    beside = np.maximum(np.append(0, jumps[:-1]), np.append(jumps[1:], 0))
    return (jumps <= USUAL_JUMP * beside) | np.append(gaps[1:], True)


def _slew_agrees(command: Signal, slew: Signal, lengths: Array, gaps: Mask) -> Mask:
    ticks = np.arange(max(command.time[0], slew.time[0]), slew.time[-1], TICK_S)
    if len(ticks) < 10:
        return np.zeros_like(gaps)
    commands = command.values[np.searchsorted(command.time, ticks + 1e-6) - 1]
    seen = np.interp(ticks, slew.time, slew.values)
    fit = best_fit(slew_before(commands), seen)
    left, top = seen - fit.slew, np.abs(commands).max() * abs(fit.gain)
    allowed = 8 * np.diff(left).std() + SPEED_SLACK * top * (lengths + 1)
    first, last = np.searchsorted(ticks, [command.time, command.time + lengths])
    agrees = gaps.copy()
    for k in np.flatnonzero(gaps & (last > first)):
        agrees[k] = np.ptp(left[first[k] : last[k]]) <= allowed[k]
    return agrees


def _moves_by_one_count(angle: Signal) -> Mask:
    """An angle that stands was creeping before, and creeps on by the sensor's resolution."""
    jumps = np.abs(np.diff(angle.values))
    counts = jumps / jumps.min()
    if np.mean(np.abs(counts - np.rint(counts)) < 0.1) < 0.9 or np.mean(counts < 1.5) < 0.02:
        return np.zeros(len(angle.values), dtype=bool)
    return (np.append(counts, 1) < 2.5) & (np.append(1, counts) < 2.5)


def _filled(signal: Signal, densest: Signal, holds: Mask) -> Signal:
    before = np.searchsorted(signal.time, densest.time, side="right") - 1
    following = np.append(signal.time, np.inf)[before + 1]
    clear = np.minimum(densest.time - signal.time[before], following - densest.time)
    added = (before >= 0) & holds[before] & (clear > densest.step / 2)
    time = np.append(signal.time, densest.time[added])
    order = np.argsort(time)
    source = np.append(np.arange(len(signal.time)), before[added])[order]
    return replace(signal, time=time[order], values=signal.values[source], rows=signal.rows[source])
