"""Read National Instruments' TDMS through npTDMS."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.clock import Clock, read_clock
from stillhook.recordings.formats.layout import Block
from stillhook.recordings.formats.limits import MAX_CELLS, MAX_ROWS, refuse_over
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.formats.timing import block_traces
from stillhook.recordings.formats.traces import Trace, choose_labels, is_wanted, join
from stillhook.recordings.formats.waveforms import UNTIMED_STEP

_UNIX_ZERO = np.datetime64("1970-01-01", "us")
_SECOND = np.timedelta64(1, "s")


def read_tdms(path: Path, data: bytes, settings: RecordingsSection) -> Sheet:
    from nptdms import TdmsFile

    with TdmsFile.open(io.BytesIO(data)) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        if not channels or file.file_status.incomplete_final_segment:
            raise RecordingError(
                f"{path} is empty or cut short; close it in the logger and copy it again"
            )
        refuse_over(path, sum(map(len, channels)), MAX_CELLS, "cells")
        refuse_over(path, max(map(len, channels), default=0), MAX_ROWS, "rows")
        labels = choose_labels([(c.group_name, c.name) for c in channels], settings.names)
        columns = [_column(label, channel) for label, channel in zip(labels, channels, strict=True)]
    pairs = list(zip(channels, columns, strict=True))
    starts = [_start(channel) for channel, c in pairs if is_wanted(c.label, settings.names)]
    zero = min((start for start in starts if start is not None), default=_UNIX_ZERO)
    traces: list[Trace] = []
    for group in dict.fromkeys(channel.group_name for channel in channels):
        members = {id(column): (c, column) for c, column in pairs if c.group_name == group}
        sheet = Sheet(path, [c for _, c in members.values()], range(1, MAX_ROWS + 1), "sample")
        for trace in block_traces(Block(sheet), settings):
            channel, column = members[id(trace.column)]
            if not trace.clock and is_wanted(column.label, settings.names):
                trace = replace(trace, clock=_waveform_clock(sheet, channel, zero))
            traces.append(trace)
    return join(path, traces, settings)


def _column(label: str, channel: Any) -> Column:
    values = channel[:]
    if values.dtype.kind == "M":
        return Column(label, (values.astype("datetime64[us]") - _UNIX_ZERO) / _SECOND, "s")
    cells = values if values.dtype.kind in "fiub" else [str(value) for value in values]
    about = channel.properties
    return Column(
        label, cells, str(about.get("unit_string") or about.get("NI_UnitDescription", ""))
    )


def _start(channel: Any) -> Any:
    start = channel.properties.get("wf_start_time")
    return start.astype("datetime64[us]") if isinstance(start, np.datetime64) else None


def _waveform_clock(sheet: Sheet, channel: Any, zero: Any) -> Clock | None:
    about = channel.properties
    if (step := about.get("wf_increment", UNTIMED_STEP)) == UNTIMED_STEP:
        return None
    counts = about.get("wf_start_offset", 0) + step * np.arange(len(channel))
    clock = read_clock(sheet, Column("time", counts, str(about.get("wf_xunit_string", ""))), "s")
    start = _start(channel)
    return clock if start is None else Clock(clock.seconds + (start - zero) / _SECOND)
