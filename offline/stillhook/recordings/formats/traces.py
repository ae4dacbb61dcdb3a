"""Join channels that each have their own clock into one sheet, on the union of their times."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.cells import numbers
from stillhook.recordings.formats.clock import Clock, is_written_time
from stillhook.recordings.formats.limits import MAX_CELLS, MAX_ROWS, refuse_over
from stillhook.recordings.formats.ordering import forward
from stillhook.recordings.formats.sheet import Column, Lines, Sheet
from stillhook.recordings.labels import channel_of, may_be_channel
from stillhook.run import Array

SAME_INSTANT_S = 1e-4


@dataclass(frozen=True)
class Trace:
    """One signal. Without `lines`, its samples are counted from 1."""

    column: Column
    clock: Clock | None
    lines: Lines | None = None


@dataclass(frozen=True)
class _Readings:
    seconds: Array
    values: Array
    lines: NDArray[np.intp]


def is_wanted(label: str, names: Mapping[str, str]) -> bool:
    """Whether it may be read as a channel other than time."""
    return may_be_channel(label, names) not in (None, "time")


def choose_labels(places: Sequence[tuple[str, str]], names: Mapping[str, str]) -> list[str]:
    """A label for each folder and name: the name, unless it is shared or `names` says more."""
    counts, labels = Counter(name for _, name in places), []
    for folder, name in places:
        parts = [*filter(None, folder.split("/")), name]
        paths = ["/".join(parts[start:]) for start in range(len(parts))]
        spellings = [*paths, "/".join(parts[:-1]), *parts[-2:-1]]
        given = [x for x in spellings if x and channel_of(x, names) in names]
        shared = counts[name] > 1 and not may_be_channel(name, names)
        labels.append(given[0] if given else paths[0] if shared else name)
    return labels


def join(
    path: Path, traces: list[Trace], settings: RecordingsSection, row_word: str = "sample"
) -> Sheet:
    """Only channels bring their times. Other signals keep their labels, if not their cells."""
    names = settings.names
    wanted = [trace for trace in traces if is_wanted(trace.column.label, names)]
    if not wanted:
        found = ", ".join(repr(trace.column.label[:60]) for trace in traces[:20]) or "no signal"
        raise RecordingError(
            f"{path} holds {found}, and none is a known channel; "
            'set names = { radial = "..." } and the like under [recordings]'
        )
    for trace in wanted:
        count = len(trace.column.cells)
        refuse_over(path, count, MAX_ROWS, "rows")
        if trace.clock and len(trace.clock.seconds) != count:
            raise RecordingError(
                f"{path}: {trace.column.label!r} has {count} samples and its clock has "
                f"{len(trace.clock.seconds)}; save each sample with its time"
            )
    if all(_same_clock(wanted[0], trace) for trace in wanted):
        sheet = _side_by_side(path, wanted[0], traces, names, row_word)
        if not shares_instants(sheet, wanted, names):
            return sheet
    return _interleave(path, wanted, traces, names, row_word)


def shares_instants(sheet: Sheet, traces: list[Trace], names: Mapping[str, str]) -> bool:
    """Whether channels on one clock take a row each at one instant, as where rows are messages."""
    wanted = [trace for trace in traces if is_wanted(trace.column.label, names)]
    if not (clock := wanted[0].clock):
        return False
    close = np.abs(np.diff(clock.seconds)) < SAME_INSTANT_S
    if not close.any() or any(is_written_time(trace.column) for trace in wanted):
        return False
    blank = np.column_stack([np.isnan(numbers(sheet, trace.column)) for trace in wanted])
    return bool((close & (blank[1:] | blank[:-1]).all(axis=1)).any())


def _same_clock(one: Trace, other: Trace) -> bool:
    if len(one.column.cells) != len(other.column.cells):
        return False
    if one.clock is other.clock or not (one.clock and other.clock):
        return one.clock is other.clock
    same = np.array_equal(one.clock.seconds, other.clock.seconds, equal_nan=True)
    return same and one.clock.origin == other.clock.origin


def _side_by_side(
    path: Path, first: Trace, traces: list[Trace], names: Mapping[str, str], row_word: str
) -> Sheet:
    rows = len(first.column.cells)
    timers = [t for t in traces if may_be_channel(t.column.label, names) == "time"]
    chosen = [t for t in timers if _same_clock(first, t)]
    if first.clock:
        chosen = [t for t in chosen if "time" in names and channel_of(t.column.label, names)]
    columns = [t.column for t in chosen] or ([first.clock.column()] if first.clock else [])
    columns += [
        trace.column if _same_clock(first, trace) else _blank(trace.column, rows)
        for trace in traces
        if not any(trace is timer for timer in timers)
    ]
    own = {t.column.label: t.lines for t in traces if t.lines is not None and _same_clock(first, t)}
    return Sheet(path, columns, _lines(first), row_word, own)


def _interleave(
    path: Path, wanted: list[Trace], traces: list[Trace], names: Mapping[str, str], row_word: str
) -> Sheet:
    clock = _kind_of_clock(path, wanted)
    notes: list[str] = []
    readings = {id(trace): _readings(path, trace, row_word, notes) for trace in wanted}
    times = _union([reading.seconds for reading in readings.values()])
    refuse_over(path, len(times), MAX_ROWS, "rows on all its clocks together")
    refuse_over(path, len(times) * len(wanted), MAX_CELLS, "cells")
    places = {key: _nearest(times, reading.seconds) for key, reading in readings.items()}
    lines = np.zeros(len(times), dtype=int)
    for key, reading in readings.items():
        lines[places[key]] = reading.lines
    columns, own = [replace(clock, seconds=times).column()], {}
    for trace in traces:
        column, key = trace.column, id(trace)
        if key in readings:
            cells, own[column.label] = np.full(len(times), np.nan), lines.copy()
            cells[places[key]] = readings[key].values
            own[column.label][places[key]] = readings[key].lines
            columns.append(replace(column, cells=cells))
        elif may_be_channel(column.label, names) != "time":
            columns.append(_blank(column, len(times)))
    return Sheet(path, columns, lines, row_word, own, notes)


def _kind_of_clock(path: Path, wanted: list[Trace]) -> Clock:
    """Clocks can be compared only if they count alike."""
    clocks = []
    for trace in wanted:
        if trace.clock is None:
            sizes = ", ".join(f"{t.column.label!r} has {len(t.column.cells)}" for t in wanted[:6])
            raise RecordingError(
                f"{path}: {trace.column.label!r} has no times, and the channels' samples may not "
                f"match ({sizes}); save each channel with its times"
            )
        clocks.append(trace.clock)
        if trace.clock.origin != clocks[0].origin:
            raise RecordingError(
                f"{path}: the times of {wanted[0].column.label!r} and {trace.column.label!r} are "
                "written in different ways; write all times one way"
            )
    return replace(clocks[0], has_unit=any(clock.has_unit for clock in clocks))


def _readings(path: Path, trace: Trace, row_word: str, notes: list[str]) -> _Readings:
    """The samples that have a time and a value. Slow channels may repeat one to fill rows."""
    assert trace.clock
    sheet = Sheet(path, [], _lines(trace), row_word)
    seconds, values = trace.clock.seconds, numbers(sheet, trace.column)
    seconds = np.where(np.isfinite(values), seconds, np.nan)
    mended: list[str] = []
    seconds, rows = forward(sheet, trace.column.label, seconds, [values], mended)
    notes += [note for note in mended if note not in notes and not note.startswith("Repeated")]
    return _Readings(seconds[rows], values[rows], np.asarray(sheet.lines)[rows])


def _union(clocks: list[Array]) -> Array:
    """The fullest clock, and each time of the others that is not one of its instants."""
    times, *others = sorted(clocks, key=len, reverse=True)
    for seconds in others:
        apart = np.abs(times[_nearest(times, seconds)] - seconds) > SAME_INSTANT_S
        times = np.union1d(times, seconds[apart])
    return times


def _nearest(times: Array, seconds: Array) -> NDArray[np.intp]:
    return np.searchsorted(times[:-1] + np.diff(times) / 2, seconds)


def _lines(trace: Trace) -> Lines:
    return range(1, len(trace.column.cells) + 1) if trace.lines is None else trace.lines


def _blank(column: Column, rows: int) -> Column:
    return replace(column, cells=np.broadcast_to(np.nan, rows))
