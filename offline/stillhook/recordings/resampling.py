"""Find the unbroken stretches of signals and sample them at the controller's tick."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from stillhook.recordings.formats.limits import MAX_PIECES
from stillhook.recordings.log import SLOWEST_STEP_S, Signal
from stillhook.run import CHANNELS, POSITION_OF, TICK_S, TROLLEY_CHANNELS, Array, Run

Span = tuple[float, float]

LONGEST_BRIDGE_S = 0.31
SHORTEST_PIECE_S = 2.0
ON_TICK_S = 2e-4
DROPOUT_STEPS = 1.75


def resample(name: str, signals: Mapping[str, Signal], notes: list[str]) -> list[tuple[float, Run]]:
    """Each unbroken run, with the time of its first sample."""
    spans, notes = _common_spans(signals), list(notes)
    if len(spans) > 1:
        kept = [(a, b) for a, b in spans if b - a >= SHORTEST_PIECE_S]
        notes.append(f"Split at long dropouts into {len(spans)} pieces.")
        if short := len(spans) - len(kept):
            notes.append(f"Pieces under {SHORTEST_PIECE_S:g} s dropped: {short}.")
        spans = kept
    if not spans:
        raise max(signals.values(), key=lambda s: np.diff(s.time).max()).error(
            f"no unbroken stretch of {SHORTEST_PIECE_S:g} s has every channel; "
            "cure the dropouts and record again"
        )
    if any(np.ptp([s.time[end] for s in signals.values()]) > TICK_S / 2 for end in (0, -1)):
        notes.append("Trimmed to the time in which every channel has readings.")
    steps = {channel: signal.step for channel, signal in signals.items()}
    names = [name] if len(spans) == 1 else [f"{name}#{i + 1}" for i in range(len(spans))]
    pieces = zip(names, spans, strict=True)
    return [_run(piece, signals, steps, span, notes) for piece, span in pieces]


def _common_spans(signals: Mapping[str, Signal]) -> list[Span]:
    edges = []
    for signal in signals.values():
        if (step := signal.step) > SLOWEST_STEP_S:
            raise signal.error(
                f"readings are {step:.3g} s apart, too slow to follow the swing; "
                "record at 20 Hz, or 5 Hz at the least"
            )
        gaps = np.flatnonzero(np.diff(signal.time) > max(LONGEST_BRIDGE_S, 2.5 * step))
        if len(gaps) >= MAX_PIECES:
            problem = f"over the limit of {MAX_PIECES} long dropouts; cure them and record again"
            raise signal.error(problem, gaps[0])
        edges += [(float(t), 1) for t in signal.time[np.append(0, gaps + 1)]]
        edges += [(float(t), -1) for t in signal.time[np.append(gaps, -1)]]
    edges.sort()
    covered = np.flatnonzero(np.cumsum([change for _, change in edges]) == len(signals))
    return [(edges[i][0], edges[i + 1][0]) for i in covered]


def _run(
    name: str, signals: Mapping[str, Signal], steps: dict[str, float], span: Span, notes: list[str]
) -> tuple[float, Run]:
    # Starting on a command keeps the commands of a log that is on the tick as they are.
    commands = signals["velocity"].time
    start = min(float(commands[np.searchsorted(commands, span[0] - ON_TICK_S)]), span[1])
    ticks = start + np.arange(math.floor((span[1] - start + ON_TICK_S) / TICK_S) + 1) * TICK_S
    columns: dict[str, Any] = {}
    periods, bridged = [], 0
    channels = [channel for channel in CHANNELS + TROLLEY_CHANNELS if channel in signals]
    for channel in channels:
        signal, step = signals[channel], steps[channel]
        first = np.searchsorted(signal.time, start + ON_TICK_S) - 1
        part = slice(max(first, 0), np.searchsorted(signal.time, span[1] - ON_TICK_S) + 1)
        time, values = signal.time[part], signal.values[part]
        regular = np.diff(time) < DROPOUT_STEPS * step
        bridged = max(bridged, int((~regular).sum()))
        periods.append(float(np.diff(time)[regular].mean()) if regular.any() else step)
        on_tick = len(time) - len(ticks) in (0, 1)
        if on_tick and np.abs(time[: len(ticks)] - ticks).max() <= ON_TICK_S:
            columns[channel] = values[: len(ticks)].copy()
        else:
            method = _held if channel in POSITION_OF else _smooth
            columns[channel] = method(time, values, step, ticks)
    own = [f"Short dropouts bridged: {bridged}."] if bridged else []
    period = round(max(periods), 7)
    if abs(period - TICK_S) > 1e-5:
        own.append(f"Resampled from steps of {period * 1000:.1f} ms.")
    sources = {channel: signals[channel].source for channel in channels}
    return start, Run(
        name, **columns, sample_period_s=period, notes=(*notes, *own), sources=sources
    )


def _held(time: Array, values: Array, step: float, ticks: Array) -> Array:
    """Each tick's mean of a command that holds until the next sample. Lost samples form a ramp."""
    counts = np.rint(np.diff(time) / step)
    counts[np.diff(time) < DROPOUT_STEPS * step] = 1
    lost = np.append((counts - 1) / counts * np.diff(values) / 2, 0)
    slopes = np.append(np.where(counts > 1, np.diff(values) / np.diff(time), 0), 0)
    lengths = np.append(np.diff(time), 2 * TICK_S)
    travel = np.append(0.0, np.cumsum((values + lost) * lengths))
    edges = np.append(ticks, ticks[-1] + TICK_S)
    at = np.maximum(np.searchsorted(time, edges, side="right") - 1, 0)
    since, sample = edges - time[at], lengths[at] / np.append(counts, 1)[at]
    ramp = slopes[at] * since * (since - sample) / 2
    return np.diff(travel[at] + values[at] * since + ramp) / TICK_S


def _smooth(time: Array, values: Array, step: float, ticks: Array) -> Array:
    """A cubic spline, since straight lines cut the swing's peaks; fast data is averaged first."""
    from scipy.interpolate import CubicSpline

    time = time - ticks[0]
    if step < 0.7 * TICK_S:
        groups = np.floor(time / TICK_S + 0.501)
    else:  # Samples that arrive in a burst would make the spline ring.
        groups = np.append(0, np.cumsum(np.diff(time) > 0.3 * step))
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    knots, means = (np.bincount(group, weights) / sizes for weights in (time, values))
    if len(knots) < 2:
        return np.full(len(ticks), means[0])
    return CubicSpline(knots, means)(ticks - ticks[0])
