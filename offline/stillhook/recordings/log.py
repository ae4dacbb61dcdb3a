"""Pick the channels out of a sheet, and bring them to SI units on a clock that runs forward."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats import clock
from stillhook.recordings.formats.cells import numbers, refuse_mixed_marks
from stillhook.recordings.formats.detection import read_sheet
from stillhook.recordings.formats.limits import MAX_SPAN_S
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.labels import bare_unit, channel_of, si_factor, split_label, usual_units
from stillhook.run import Array

SLOWEST_STEP_S = 0.21
FASTEST_STEP_S = 5e-5


@dataclass(frozen=True)
class Signal:
    """One channel's valid samples. `rows` are their places in the sheet."""

    time: Array
    values: Array
    rows: NDArray[np.intp]
    sheet: Sheet
    label: str
    has_unit: bool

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
    columns = _pick(sheet, settings, needed, optional)
    refuse_mixed_marks(sheet, list(columns.values()))
    notes: list[str] = []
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
    rows = _forward_rows(sheet, timer.label if timer else "", time, list(values.values()), notes)
    log = Log(float(time[rows[0]]), origin, notes=notes)
    for channel, column in columns.items():
        valid = rows[np.isfinite(values[channel][rows])]
        if len(valid) < 2:
            if channel in needed:
                raise sheet.error("no readings; check the sensor and record again", column.label)
            continue
        has_unit = bool(_unit(sheet, column, channel, settings))
        log.signals[channel] = Signal(
            time[valid] - log.start, values[channel][valid], valid, sheet, column.label, has_unit
        )
    if "slew" in log.signals and _unwrap(log.signals["slew"].values):
        notes.append("Slew unwrapped at 360°.")
    return log


def _pick(
    sheet: Sheet, settings: RecordingsSection, needed: Sequence[str], optional: Sequence[str]
) -> dict[str, Column]:
    def candidates(channel: str) -> list[Column]:
        return [c for c in sheet.columns if channel_of(c.label, settings.names) == channel]

    picked = {}
    for channel in ("time", *needed, *optional):
        found = candidates(channel)
        if not found and channel in settings.names:
            # A mapping for other files must not hide a column that has the channel's own name.
            found = [
                column
                for column in sheet.columns
                if split_label(column.label)[0] == channel
                and not channel_of(column.label, settings.names)
            ]
        if not found and channel == "time":
            found = candidates("epoch")
        example = f'names = {{ {channel} = "..." }} under [recordings]'
        if len(found) > 1:
            raise sheet.error(
                f"both {found[0].label!r} and {found[1].label!r} could be {channel}; "
                f"rename one, or choose with {example}"
            )
        if found:
            picked[channel] = found[0]
        elif channel in needed:
            labels = ", ".join(repr(column.label[:40]) for column in sheet.columns[:20])
            merge = "; if the camera logs apart, use `stillhook merge`" * (channel == "radial")
            raise sheet.error(f"no column for {channel} among {labels}; set {example}{merge}")
    return picked


def _unit(sheet: Sheet, column: Column, channel: str, settings: RecordingsSection) -> str:
    """The file's own unit, or else the configuration's; empty if neither gives one."""
    stated = [unit for unit in (split_label(column.label)[1], bare_unit(column.unit)) if unit]
    if not stated and channel in settings.units:
        stated = [settings.units[channel]]
    for unit in stated:
        if si_factor(channel, unit) is None:
            problem = f"unknown unit {unit!r} for {channel}; write {usual_units(channel)}"
            raise sheet.error(problem, column.label)
    if len({si_factor(channel, unit) for unit in stated}) > 1:
        problem = f"the header says {stated[0]} and the unit row {stated[1]}; correct one"
        raise sheet.error(problem, column.label)
    return stated[0] if stated else ""


def _in_si(
    sheet: Sheet, column: Column, channel: str, settings: RecordingsSection, notes: list[str]
) -> Array:
    values, unit = numbers(sheet, column), _unit(sheet, column, channel, settings)
    if not unit and channel in ("time", "epoch"):
        unit = clock.epoch_unit(np.fmax.reduce(values))
    factor = si_factor(channel, unit) or 1
    if factor != 1:
        notes.append(f"{channel.capitalize()} converted from {unit}.")
    if channel in settings.flip:
        notes.append(f"Sign of {channel} flipped.")
        factor = -factor
    return values * factor


def _seconds(
    sheet: Sheet, column: Column, channel: str, settings: RecordingsSection, notes: list[str]
) -> tuple[Array, clock.Origin]:
    if clock.is_written_time(column):
        return clock.written_times(sheet, column)
    seconds = _in_si(sheet, column, channel, settings, notes)
    return seconds, "utc" if clock.is_epoch(np.fmax.reduce(seconds)) else "own"


def _forward_rows(
    sheet: Sheet, label: str, time: Array, values: list[Array], notes: list[str]
) -> NDArray[np.intp]:
    """The rows that have a time and do not merely repeat the row before."""
    rows = np.flatnonzero(np.isfinite(time))
    table = np.nan_to_num(np.column_stack([time, *values])[rows])
    if (repeats := np.flatnonzero(~np.diff(table, axis=0).any(axis=1))).size:
        notes.append(f"Repeated rows dropped: {len(repeats)}.")
        rows = np.delete(rows, repeats + 1)
    if len(rows) < 2:
        raise sheet.error("fewer than two timed rows; copy or record it again", label)
    steps = np.diff(time[rows])
    if (wrong := np.flatnonzero(steps <= 0)).size:
        problem = "time stands still; log it to the millisecond or finer"
        if (back := -steps[wrong[0]]) > 0:
            problem = f"time runs backwards by {back:.4g} s; split the file there, or sort it"
        raise sheet.error(problem, label, rows[wrong[0] + 1])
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
    return rows


def _unwrap(slew: Array) -> bool:
    """Undo jumps of a whole turn, in place. Other jumps stay, to be refused."""
    jumps = np.diff(slew)
    turns = np.sign(jumps) * (np.abs(np.abs(jumps) - math.tau) < math.pi / 2)
    slew[1:] -= math.tau * np.cumsum(turns)
    return bool(turns.any())
