"""Read a run that is to be predicted: all of its commands, and the angles that it starts with."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.holding import held
from stillhook.recordings.load import checked_runs
from stillhook.recordings.log import Signal, read_log
from stillhook.recordings.plausibility import check_signals
from stillhook.recordings.resampling import LONGEST_BRIDGE_S, resample
from stillhook.run import CHANNELS, TICK_S, TROLLEY_CHANNELS, Run


def read_opening(
    path: str | Path, settings: RecordingsSection, known: int, trolley: bool = False
) -> Run:
    """The angles may be blank or constant from any time after the first `known` ticks."""
    path = Path(path)
    log = read_log(path, settings, CHANNELS, TROLLEY_CHANNELS * trolley)
    signals = held(log.signals, log.notes)
    commands = signals["velocity"]
    angles = [signals[channel] for channel in CHANNELS[1:]]
    ends = [_last_change(signal) for signal in angles if np.ptp(signal.values)]
    alive = min(ends, default=0.0) if np.ptp(signals["tangential"].values) else 0.0
    dropouts = any(np.diff(signal.time).max() > LONGEST_BRIDGE_S for signal in angles)
    if alive >= commands.time[-1] - LONGEST_BRIDGE_S and not dropouts:
        pieces = checked_runs(path.name, signals, log.notes)
    else:
        pieces = resample(path.name, _opening(signals, known, alive), log.notes)
    if len(pieces) > 1 or len(pieces[0][1]) <= known:
        raise RecordingError(
            f"{path} must be one unbroken run of over {known} samples; cut out such a stretch"
        )
    return pieces[0][1]


def _last_change(signal: Signal) -> float:
    return float(signal.time[np.flatnonzero(np.diff(signal.values))[-1]])


def _opening(signals: dict[str, Signal], known: int, alive: float) -> dict[str, Signal]:
    """The angles are checked while they are alive, and held from the last known tick on."""
    start = max(signal.time[0] for signal in signals.values())
    until = start + (known - 0.5) * TICK_S
    for signal in (signals[channel] for channel in CHANNELS[1:]):
        early = signal.time[signal.time < until]
        if len(early) < 2 or np.diff(early, append=until).max() > LONGEST_BRIDGE_S:
            raise signal.error(
                f"a prediction starts from the first {known * TICK_S:g} s, in which readings are "
                "missing; fill them in, or cut off the start"
            )
    commands = _during(signals["velocity"], start - TICK_S / 2, np.inf)
    angles = {c: _during(signals[c], -np.inf, max(until, alive)) for c in CHANNELS[1:]}
    check_signals({"velocity": commands} | angles)
    commanded = {"velocity": commands}
    if "trolley" in signals:
        commanded["trolley"], angles["radius"] = signals["trolley"], signals["radius"]
    for channel, signal in angles.items():
        seen = _during(signal, -np.inf, until)
        values = np.interp(commands.time, seen.time, seen.values)
        angles[channel] = replace(seen, time=commands.time, values=values, rows=commands.rows)
    return commanded | angles


def _during(signal: Signal, start: float, end: float) -> Signal:
    kept = (signal.time >= start) & (signal.time < end)
    return replace(
        signal, time=signal.time[kept], values=signal.values[kept], rows=signal.rows[kept]
    )
