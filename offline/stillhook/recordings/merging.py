"""Join a controller's log and a camera's log by time."""

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from stillhook.config import Config, RecordingsSection
from stillhook.errors import RecordingError
from stillhook.files import refuse_overwrite, write_columns
from stillhook.recordings.formats.clock import DAY_S, is_epoch
from stillhook.recordings.labels import channel_of, si_unit, split_label
from stillhook.recordings.load import checked_runs
from stillhook.recordings.log import Log, read_log
from stillhook.recordings.resampling import SHORTEST_PIECE_S
from stillhook.run import TICK_S, TROLLEY_CHANNELS, Run

MAX_EPOCH_SCATTER_S = 0.25


def merge(
    controller_log: str | Path,
    camera_log: str | Path,
    out: str | Path | None = None,
    *,
    shift: float = 0.0,
    config: Config | None = None,
) -> list[Run]:
    """The runs in the time that both logs cover; written as one CSV if `out` is given.

    `shift` seconds are added to the camera's clock. `config` lends its names, units, scales
    and flips.
    """
    paths = [Path(controller_log), Path(camera_log)]
    if out is not None:
        refuse_overwrite(Path(out), [*paths, config.path] if config else paths)
    if not math.isfinite(shift):
        raise RecordingError(f"a shift of {shift} is no time; give seconds")
    settings = config.recordings if config else RecordingsSection(files=[str(paths[0])])
    untimed = settings.model_copy(update={"sample_period_s": None})
    optional = ["slew", "epoch", *TROLLEY_CHANNELS * bool(config and config.trolley)]
    controller = read_log(paths[0], untimed, ["time", "velocity"], optional)
    extra = ["epoch"] if "slew" in controller.signals else ["epoch", "slew"]
    camera = read_log(paths[1], untimed, ["time", "radial", "tangential"], extra)
    if "slew" not in controller.signals | camera.signals:
        raise RecordingError(
            f"neither {paths[0]} nor {paths[1]} has slew; log it, or name it in recordings.names"
        )
    notes = [*controller.notes, *camera.notes]
    offset, rate, ahead = _alignment(controller, camera, shift, notes)
    moved = {k: replace(s, time=offset + rate * s.time) for k, s in camera.signals.items()}
    signals = {k: s for k, s in (moved | controller.signals).items() if k != "epoch"}
    overlap = min(s.time[-1] for s in signals.values()) - max(s.time[0] for s in signals.values())
    if overlap < SHORTEST_PIECE_S:
        raise RecordingError(
            f"the clocks of {paths[0]} and {paths[1]} do not overlap by {SHORTEST_PIECE_S:g} s; "
            "check that both logs are of one run, and give the seconds to add to the camera's "
            f"clock: --shift {shift - ahead:.3f} would make them start together"
        )
    pieces = checked_runs(Path(out or paths[0]).name, signals, list(dict.fromkeys(notes)))
    if out is not None:
        _write(Path(out), pieces, settings)
    return [run for _, run in pieces]


def _alignment(
    controller: Log, camera: Log, shift: float, notes: list[str]
) -> tuple[float, float, float]:
    """The camera's start and rate on the controller's clock, and its start on the shared one."""
    logs = (controller, camera)
    rates = [1.0, 1.0]
    if all(log.origin != "own" or "epoch" in log.signals for log in logs):
        rates = [_adopt_epoch(log) for log in logs]
    else:
        notes.append("The logs' own clocks are taken to count from the same moment.")
    if controller.origin == "utc" or camera.origin == "utc":
        known, other = logs if controller.origin == "utc" else logs[::-1]
        if other.origin in ("local", "midnight"):
            zone = datetime.fromtimestamp(known.start if is_epoch(known.start) else 0).astimezone()
            other.start -= utc.total_seconds() if (utc := zone.utcoffset()) else 0
            notes.append(f"Times without a zone are taken as {zone.tzname()}.")
    ahead = camera.start - controller.start + shift
    origins = {log.origin for log in logs}
    if "midnight" in origins and "own" not in origins:
        ahead = math.remainder(ahead, DAY_S)
    return ahead / rates[0], rates[1] / rates[0], ahead


def _adopt_epoch(log: Log) -> float:
    """Date the log by a line through its epoch column, which removes the host's jitter.

    Returns the host's seconds per second of the log.
    """
    if (epoch := log.signals.get("epoch")) is None or log.origin == "utc":
        return 1.0
    since = epoch.values - epoch.values[0]
    rate, offset = np.polyfit(epoch.time, since, 1)
    scatter = np.abs(since - rate * epoch.time - offset)
    if rate < 1e-3 or np.quantile(scatter, 0.95) > MAX_EPOCH_SCATTER_S:
        raise epoch.error(
            "the host's clock does not keep step with the time column; record again, "
            "or delete this column and align the logs with --shift",
            int(scatter.argmax()),
        )
    log.start, log.origin = float(epoch.values[0] + offset), "utc"
    return float(rate)


def _write(out: Path, pieces: list[tuple[float, Run]], settings: RecordingsSection) -> None:
    """Write so that the same configuration reads the same runs back.

    It would apply its flips, scales and names again, so those are left as logged. Units are
    stated.
    """
    first = pieces[0][0]
    time = np.concatenate([round((t - first) / TICK_S) * TICK_S + run.time for t, run in pieces])
    joined = {
        channel: np.concatenate([run.channels[channel] for _, run in pieces])
        for channel in pieces[0][1].channels
    }
    columns, sources = {}, pieces[0][1].sources
    for channel, values in ({"time": time} | joined).items():
        label = channel
        if channel_of(settings.names.get(channel, ""), {}) not in (None, channel):
            label = split_label(settings.names[channel])[0]
        if channel in settings.units:
            label += f" [{si_unit(channel)}]"
        columns[label] = values / (sources[channel].scale if channel in sources else 1)
    write_columns(out, columns)
