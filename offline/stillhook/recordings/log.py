"""Bring a sheet's channels to SI units on a clock that runs forward."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings import sensors
from stillhook.recordings.channels import pick, source_of
from stillhook.recordings.formats import clock
from stillhook.recordings.formats.cells import numbers, refuse_mixed_marks
from stillhook.recordings.formats.detection import read_sheet
from stillhook.recordings.formats.limits import MAX_SPAN_S
from stillhook.recordings.formats.ordering import forward
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.labels import si_factor
from stillhook.run import TROLLEY_CHANNELS, Array, Source

SLOWEST_STEP_S = 0.21
FASTEST_STEP_S = 5e-5


@dataclass(frozen=True)
class Signal:
    """One channel's valid samples. `rows` are their places in the sheet.

    A radial sway that was not measured is all zeros, and has no label.
    """

    time: Array
    values: Array
    rows: NDArray[np.intp]
    sheet: Sheet
    source: Source

    @property
    def label(self) -> str:
        return self.source.label

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.time)))

    def error(self, problem: str, sample: int | None = None) -> RecordingError:
        return self.sheet.error(problem, self.label, None if sample is None else self.rows[sample])


@dataclass
class Log:
    """A file's signals, timed from `start`, which counts seconds from `origin`."""

    start: float
    origin: clock.Origin
    signals: dict[str, Signal] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_log(
    path: Path, settings: RecordingsSection, needed: Sequence[str], optional: Sequence[str] = ()
) -> Log:
    sheet = read_sheet(path, settings)
    columns = pick(sheet, settings, needed, optional)
    refuse_mixed_marks(sheet, list(columns.values()))
    notes = list(sheet.notes)
    timer = columns.pop("time", None)
    if timer:
        time, origin = _seconds(sheet, timer, "time", settings, notes)
    elif settings.sample_period_s:
        time, origin = np.arange(len(sheet.lines)) * float(settings.sample_period_s), "own"
    else:
        raise sheet.error(
            "no time column; name it in recordings.names, or set recordings.sample_period_s"
        )
    values = {
        channel: _seconds(sheet, column, channel, settings, [])[0]
        if channel == "epoch"
        else _in_si(sheet, column, channel, settings, notes)
        for channel, column in columns.items()
    }
    label = timer.label if timer else ""
    time, rows = forward(sheet, label, time, list(values.values()), notes)
    _check_steps(sheet, label, time, rows)
    if "tangential" in values:
        if "radial" in needed and "radial" not in values:
            columns["radial"], values["radial"] = Column("", ()), 0 * values["tangential"]
        _drop_lost_marker(
            values.get("radial", 0 * values["tangential"]), values["tangential"], rows, notes
        )
    log = Log(float(time[rows[0]]), origin, notes=notes)
    for channel, column in columns.items():
        valid = rows[np.isfinite(values[channel][rows])]
        if len(valid) < 2:
            if channel in needed:
                raise sheet.error("no readings; check the sensor and record again", column.label)
            continue
        source = source_of(sheet, column, channel, settings)
        log.signals[channel] = Signal(
            time[valid] - log.start, values[channel][valid], valid, sheet, source
        )
    if len(found := [channel for channel in TROLLEY_CHANNELS if channel in log.signals]) == 1:
        raise log.signals[found[0]].error(
            "a trolley needs both its command and its place; log the columns trolley and radius, "
            "or name them in recordings.names"
        )
    if "slew" in log.signals and sensors.unwrap(log.signals["slew"].values):
        notes.append("Slew unwrapped at 360°.")
    return log


def _drop_lost_marker(
    radial: Array, tangential: Array, rows: NDArray[np.intp], notes: list[str]
) -> None:
    lost = rows[sensors.lost_marker(radial[rows], tangential[rows])]
    if lost.size:
        radial[lost] = tangential[lost] = np.nan
        notes.append(f"Sway readings taken as dropouts, since the marker was lost: {len(lost)}.")


def _in_si(
    sheet: Sheet, column: Column, channel: str, settings: RecordingsSection, notes: list[str]
) -> Array:
    values, source = numbers(sheet, column), source_of(sheet, column, channel, settings)
    unit = source.unit
    if not unit and channel in ("time", "epoch"):
        unit = clock.epoch_unit(np.fmax.reduce(values))
    factor = si_factor(channel, unit) or 1
    if factor != 1:
        notes.append(f"{channel.capitalize()} converted from {unit}.")
    valid = np.isfinite(values)
    readings = values[valid]
    if channel not in ("time", "epoch") and (bits := sensors.unwrap_register(readings)):
        notes.append(f"{channel.capitalize()} unwrapped as a register of {bits} bits.")
    readings *= factor
    if channel in ("radial", "tangential") and sensors.centre(readings):
        notes.append(f"{channel.capitalize()} unwrapped at 360°.")
    # An encoder behind a gear wraps at its own turns, before the scale.
    geared = channel == "slew" and abs(source.scale) != 1 and si_factor(channel, unit)
    if geared and len(readings) and np.ptp(readings) < 1.01 * math.tau and sensors.unwrap(readings):
        notes.append("Slew unwrapped at 360° of its sensor.")
    values[valid] = readings
    if channel in settings.flip:
        notes.append(f"Sign of {channel} flipped.")
    if channel in settings.scale:
        notes.append(f"{channel.capitalize()} scaled by {settings.scale[channel]:g}.")
    return values * source.scale


def _seconds(
    sheet: Sheet, column: Column, channel: str, settings: RecordingsSection, notes: list[str]
) -> tuple[Array, clock.Origin]:
    if clock.is_written_time(column):
        return clock.written_times(sheet, column)
    seconds = _in_si(sheet, column, channel, settings, notes)
    return seconds, "utc" if clock.is_epoch(np.fmax.reduce(seconds)) else "own"


def _check_steps(sheet: Sheet, label: str, time: Array, rows: NDArray[np.intp]) -> None:
    if len(rows) < 2:
        raise sheet.error("fewer than two timed rows; copy or record it again", label)
    steps = np.diff(time[rows])
    step = np.median(steps)
    if step >= 0.999 or step < FASTEST_STEP_S:
        raise sheet.error(
            f"samples are {step:.4g} s apart; if the times are milliseconds or another unit, set "
            'units = { time = "ms" } or the like under [recordings], else record at 20 Hz',
            label,
        )
    if steps.sum() > MAX_SPAN_S:
        problem = f"the times span over the limit of {MAX_SPAN_S // 3600} h; split the file here"
        raise sheet.error(problem, label, rows[steps.argmax() + 1])
