"""Read ASAM's MDF through asammdf. Only channels are unpacked: such files hold thousands."""

import io
import struct
from pathlib import Path
from typing import Any

import numpy as np

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.clock import Clock
from stillhook.recordings.formats.limits import MAX_BYTES, MAX_CELLS, MAX_ROWS, refuse_over
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.formats.traces import Trace, choose_labels, is_wanted, join

_TIME_SYNC = 1
_FIRST_BLOCK = 64
_BLOCK_HEAD = struct.Struct("<8xQQ")  # Its length, and how many links follow.


def read_mdf(path: Path, data: bytes, settings: RecordingsSection) -> Sheet:
    from asammdf import MDF

    if data.startswith(b"MDF     4"):
        _require_whole(data)
    with MDF(io.BytesIO(data), process_bus_logging=False) as file:
        places = [
            (number, index, getattr(group.channel_group, "acq_name", "") or "", channel.name)
            for number, group in enumerate(file.groups)
            for index, channel in enumerate(group.channels)
            if index != file.masters_db.get(number)
        ]
        labels = choose_labels([(folder, name) for _, _, folder, name in places], settings.names)
        traces, cells = [], 0
        for label, (number, index, _, _) in zip(labels, places, strict=True):
            if is_wanted(label, settings.names):
                cells += _count(path, file.groups[number].channel_group)
                refuse_over(path, cells, MAX_CELLS, "cells")
                traces.append(_trace(path, file, label, number, index))
            else:
                traces.append(Trace(Column(label, []), None))
    return join(path, traces, settings)


def _require_whole(data: bytes) -> None:
    """Every linked block must end inside the file."""
    seen, due = {0, _FIRST_BLOCK}, [_FIRST_BLOCK]
    while due:
        at = due.pop()
        body = at + _BLOCK_HEAD.size
        length, count = _BLOCK_HEAD.unpack_from(data, at) if body <= len(data) else (0, 0)
        if max(at + length, body + 8 * count) > len(data):
            raise EOFError("a block lies beyond its end")
        links = set(struct.unpack_from(f"<{count}Q", data, body)) - seen
        seen |= links
        due += links


def _count(path: Path, group: Any) -> int:
    refuse_over(path, group.cycles_nr, MAX_ROWS, "rows")
    refuse_over(path, group.cycles_nr * group.samples_byte_nr, MAX_BYTES, "bytes when unpacked")
    return group.cycles_nr


def _trace(path: Path, file: Any, label: str, number: int, index: int) -> Trace:
    """Physical values, and NaN where the file marks one as invalid."""
    signal = file.get(group=number, index=index, ignore_invalidation_bits=True)
    if signal.samples.dtype.kind not in "fiub" or signal.samples.ndim != 1:
        raise RecordingError(
            f"{path}: {label!r} holds texts or arrays; name a channel of single numbers"
        )
    values = signal.samples.astype(float)
    if signal.invalidation_bits is not None:
        values[np.asarray(signal.invalidation_bits, dtype=bool)] = np.nan
    master = file.masters_db.get(number)
    channels = file.groups[number].channels
    if master is not None and getattr(channels[master], "sync_type", _TIME_SYNC) != _TIME_SYNC:
        raise RecordingError(
            f"{path}: {label!r} is sampled along {channels[master].name!r}, which is no time; "
            "record it on a time raster"
        )
    clock = None if master is None else Clock(np.array(signal.timestamps, dtype=float))
    return Trace(Column(label, values, signal.unit), clock)
