"""Find signals that carry their own clocks in MATLAB structs, as Simulink and dSPACE save them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.clock import Clock, read_clock
from stillhook.recordings.formats.limits import MAX_COLUMNS, refuse_over
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.formats.traces import Trace, choose_labels, is_wanted
from stillhook.recordings.labels import channel_of, may_be_channel, split_label
from stillhook.run import CHANNELS

Struct = dict[str, Any]


@dataclass(frozen=True)
class _Signal:
    """`described` marks one that has a struct to itself, and is no mere field."""

    folder: str
    name: str
    values: NDArray[Any]
    unit: str
    time: Column | None
    described: bool = True


def struct_traces(path: Path, content: Struct, settings: RecordingsSection) -> list[Trace]:
    """The signals; none if the file is plain vectors and matrices on one clock."""
    signals = list(_signals(path, "", content, settings))
    fields = [s for s in signals if not s.described and is_wanted(s.name, settings.names)]
    has_clocks = len({id(s.time) for s in fields if s.time}) > 1
    if not has_clocks and (len(fields) >= 3 or not any(s.described for s in signals)):
        return []
    labels = choose_labels([(s.folder, s.name) for s in signals], settings.names)
    clocks = _clocks(path, signals, settings)
    traces = [
        Trace(Column(label, signal.values, signal.unit), clock)
        for label, signal, clock in zip(labels, signals, clocks, strict=True)
    ]
    described = [index for index, signal in enumerate(signals) if signal.described]
    return _listed(path, traces, described, settings)


def _signals(path: Path, name: str, value: Any, settings: RecordingsSection) -> Iterator[_Signal]:
    if not isinstance(value, dict):
        return
    struct = {key.lower(): item for key, item in value.items()}
    timers = [
        Column(key, item)
        for key, item in value.items()
        if _is_vector(item) and may_be_channel(key, settings.names) == "time"
    ]
    time = next((t for t in timers if channel_of(t.label, settings.names)), None)
    time = time or next(iter(timers), None)
    if signals := _structs(struct.get("signals"), "values"):
        for number, signal in enumerate(signals, 1):
            label = _text(signal, "label").strip("<>") or _text(signal, "title").strip("<>")
            if len(signals) == 1 and (not label or is_wanted(name, settings.names)):
                keeps = is_wanted(label, settings.names)
                label = label if keeps else f"{name} [{split_label(label)[1]}]".removesuffix(" []")
            label = label or f"signal{number}"
            yield from _split(path, name, label, signal["values"], _unit(signal), time)
    elif (axes := _structs(struct.get("x"), "data")) and _structs(struct.get("y"), "data"):
        times = [Column("time", np.ravel(axis["data"]), _unit(axis)) for axis in axes]
        for signal in _structs(struct["y"], "data"):
            label, folder = _text(signal, "name"), _text(signal, "path")
            time = times[_axis(path, signal, axes)]
            yield from _split(path, folder, label, signal["data"], _unit(signal), time)
    elif name and time and _is_vector(values := struct.get("values", struct.get("data"))):
        yield _Signal("", name, np.asarray(values), _unit(struct), time)
    else:
        for key, item in value.items():
            if _is_vector(item) and not any(item is timer.cells for timer in timers):
                yield _Signal(name, key, item, "", time, described=False)
            yield from _signals(path, key, item, settings)
        if time and not name:
            yield _Signal("", "time", np.asarray(time.cells), "", time, described=False)


def _split(
    path: Path, folder: str, name: str, values: Any, unit: str, time: Column | None
) -> Iterator[_Signal]:
    """A wide signal's traces are `name(1)`, `name(2)`, unless its name lists them."""
    array = np.squeeze(values)
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2) or not array.size:
        return
    if array.ndim == 1:
        yield _Signal(folder, name, array, unit, time)
        return
    samples = len(time.cells) if time and len(time.cells) in array.shape else max(array.shape)
    traces = array.T if len(array) == samples else array
    refuse_over(path, len(traces), MAX_COLUMNS, "columns")
    names = [part.strip(" <>") for part in name.split(",")]
    if len(names) != len(traces):
        names = [f"{name}({number})" for number in range(1, len(traces) + 1)]
    for own, trace in zip(names, traces, strict=True):
        yield _Signal(folder, own, trace, unit, time)


def _axis(path: Path, signal: Struct, axes: list[Struct]) -> int:
    """Which raster times the signal: by its number, its name or its length."""
    numbers = np.ravel(signal.get("xindex", [])).tolist()
    places = range(len(axes))
    for fitting in (
        [i for i in places if numbers == [i + 1] or len(axes) == 1],
        [i for i in places if _text(signal, "raster") == _text(axes[i], "raster") != ""],
        [i for i in places if np.size(axes[i]["data"]) in np.shape(signal["data"])],
    ):
        if len(fitting) == 1:
            return fitting[0]
    raise RecordingError(
        f"{path} has {len(axes)} time axes, and does not say which is that of "
        f"{_text(signal, 'name')!r}; export all channels on one raster"
    )


def _clocks(path: Path, signals: list[_Signal], settings: RecordingsSection) -> list[Clock | None]:
    """A signal without times takes the file's only clock of its length, such as `tout`."""
    columns = {id(signal.time): signal.time for signal in signals if signal.time}
    read = {
        key: read_clock(
            Sheet(path, [], range(1, len(column.cells) + 1), "sample"),
            column,
            settings.units.get("time", ""),
        )
        for key, column in columns.items()
    }
    clocks: list[Clock | None] = []
    for signal in signals:
        fitting = [clock for clock in read.values() if len(clock.seconds) == len(signal.values)]
        alike = fitting and all(np.array_equal(c.seconds, fitting[0].seconds) for c in fitting)
        clocks.append(read[id(signal.time)] if signal.time else fitting[0] if alike else None)
    return clocks


def _listed(
    path: Path, traces: list[Trace], places: list[int], settings: RecordingsSection
) -> list[Trace]:
    """Name the traces at `places` by recordings.columns, unless their own labels suffice."""
    names, given = settings.names, list(settings.columns or ())
    known = {may_be_channel(trace.column.label, names) for trace in traces}
    if len(given) == len(places) + 1 and channel_of(given[0], names) == "time":
        del given[0]
    if known >= set(CHANNELS) or not places:
        return traces
    if len(given) != len(places):
        if known & set(CHANNELS):
            return traces
        found = ", ".join(repr(traces[place].column.label[:60]) for place in places[:20])
        raise RecordingError(
            f"{path} holds {len(places)} signals ({found}), and none is a known channel; "
            "set recordings.names, or list them all, in order, in recordings.columns"
        )
    traces = list(traces)
    for place, label in zip(places, given, strict=True):
        own = traces[place].column
        if channel_of(own.label, names) not in (None, channel_of(label, names)):
            raise RecordingError(
                f"{path}: recordings.columns calls the signal {own.label!r} {label!r}; "
                "correct the order of the list"
            )
        unit = own.unit or split_label(own.label)[1]
        traces[place] = replace(traces[place], column=Column(label, own.cells, unit))
    return traces


def _structs(value: Any, field: str) -> list[Struct]:
    """A struct or struct array that has the field, with its keys in lower case."""
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, dict) for item in items):
        return []
    structs = [{key.lower(): entry for key, entry in item.items()} for item in items]
    return structs if all(field in struct for struct in structs) else []


def _is_vector(value: Any) -> bool:
    is_array = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    return is_array and value.ndim == 1 and len(value) > 1


def _text(struct: Struct, field: str) -> str:
    value = struct.get(field)
    return value.strip() if isinstance(value, str) else ""


def _unit(struct: Struct) -> str:
    return _text(struct, "unit") or _text(struct, "units")
