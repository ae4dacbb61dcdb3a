"""Read Parquet through pyarrow."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.clock import Clock
from stillhook.recordings.formats.layout import Block
from stillhook.recordings.formats.limits import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    refuse_over,
)
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.formats.timing import on_one_clock
from stillhook.recordings.labels import may_be_channel

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_PANDAS_INDEX = "__index_level_0__"
_LONGEST_TEXT = 64


def read_parquet(path: Path, data: bytes, settings: RecordingsSection) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    about = pq.read_metadata(pa.BufferReader(data))
    _refuse_large(path, about)
    # As a dictionary, a long text that many rows share is unpacked once.
    texts = [leaf.path for leaf in about.schema if leaf.physical_type == "BYTE_ARRAY"]
    table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read(use_threads=False)
    if not table.num_rows:
        raise RecordingError(f"{path} has no rows of numbers; save or record it again")
    is_timed = any(may_be_channel(name, settings.names) == "time" for name in table.column_names)
    columns: list[Column] = []
    for field, chunks in zip(table.schema, table.columns, strict=True):
        is_clock = field.name == _PANDAS_INDEX and pa.types.is_temporal(field.type) and not is_timed
        name = "time" if is_clock else field.name
        columns += _columns(name, chunks.combine_chunks(), _unit(field))
    refuse_over(path, len(columns), MAX_COLUMNS, "columns")
    return on_one_clock([Block(Sheet(path, columns, range(1, table.num_rows + 1)))], settings)


def _refuse_large(path: Path, about: Any) -> None:
    refuse_over(path, about.num_rows, MAX_ROWS, "rows")
    refuse_over(path, about.num_columns, MAX_COLUMNS, "columns")
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    refuse_over(path, sum(chunk.num_values for chunk in chunks), MAX_CELLS, "cells")
    size = sum(chunk.total_uncompressed_size for chunk in chunks)
    refuse_over(path, size, MAX_BYTES, "bytes when unpacked")


def _unit(field: Any) -> str:
    about = {key.lower(): value for key, value in (field.metadata or {}).items()}
    return about.get(b"unit", about.get(b"units", b"")).decode(errors="replace")


def _columns(name: str, array: Any, unit: str) -> Iterator[Column]:
    """A struct gives `name.field`, and lists of one length give `name[0]`, `name[1]`."""
    import pyarrow as pa

    kind, types = array.type, pa.types
    if types.is_struct(kind):
        for field, part in zip(kind, array.flatten(), strict=True):
            yield from _columns(f"{name}.{field.name}", part, _unit(field) or unit)
    elif types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        import pyarrow.compute as pc

        widths = pc.list_value_length(array).drop_null().unique().to_pylist()
        for index in range(min(widths[0], MAX_COLUMNS + 1) if len(widths) == 1 else 0):
            yield from _columns(f"{name}[{index}]", pc.list_element(array, index), unit)
    elif types.is_timestamp(kind) or types.is_duration(kind) or types.is_time(kind):
        counts = array.view(pa.int32() if types.is_time32(kind) else pa.int64())
        seconds = _floats(counts) / _PER_SECOND[kind.unit]
        is_local = types.is_timestamp(kind) and not kind.tz
        clock = Clock(
            seconds, "local" if is_local else "midnight" if types.is_time(kind) else "own"
        )
        yield replace(clock.column(), label=name)
    elif types.is_dictionary(kind):
        words = [str(word)[:_LONGEST_TEXT] for word in array.dictionary.to_pylist()]
        yield Column(name, ["" if i is None else words[i] for i in array.indices.to_pylist()], unit)
    elif types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        yield Column(name, _floats(array), unit)
    else:
        yield Column(name, np.full(len(array), np.nan), unit)


def _floats(array: Any) -> Any:
    return array.cast("float64", safe=False).to_numpy(zero_copy_only=False)
