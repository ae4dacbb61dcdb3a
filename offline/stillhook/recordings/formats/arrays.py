"""Read .mat and npz files: named vectors, a struct of them, or one matrix."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.hdf5 import load_hdf5
from stillhook.recordings.formats.limits import MAX_ROWS, refuse_over
from stillhook.recordings.formats.mat_guard import check_mat
from stillhook.recordings.formats.sheet import Column, Sheet, given_labels
from stillhook.recordings.formats.structures import struct_traces
from stillhook.recordings.formats.timeseries import load_timeseries
from stillhook.recordings.formats.traces import join
from stillhook.recordings.labels import channel_of

Named = list[tuple[str, NDArray[Any]]]


def read_npz(path: Path, data: bytes, settings: RecordingsSection) -> Sheet:
    found: Named = []
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        for name in archive.files:
            try:
                found += _flatten(name, archive[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
    return _arrange(path, found, settings)


def read_mat(path: Path, data: bytes, settings: RecordingsSection) -> Sheet:
    from scipy.io import loadmat

    check_mat(path, data)
    content = loadmat(io.BytesIO(data), simplify_cells=True)
    objects = load_timeseries(path, data) if "__function_workspace__" in content else {}
    return _from_variables(path, content | objects, settings)


def read_hdf5(path: Path, data: bytes, settings: RecordingsSection) -> Sheet:
    content = load_hdf5(path, data)
    objects = load_timeseries(path, data) if b"#subsystem#" in data else {}
    return _from_variables(path, content | objects, settings)


def _from_variables(path: Path, content: dict[str, Any], settings: RecordingsSection) -> Sheet:
    from scipy.io.matlab import MatlabOpaque

    content = {
        name: value
        for name, value in content.items()
        if not (name.startswith("__") or isinstance(value, MatlabOpaque))
    }
    if traces := struct_traces(path, content, settings):
        return join(path, traces, settings)
    return _arrange(path, list(_flatten("", content)), settings)


def _stacked(entries: list[Any]) -> NDArray[Any] | None:
    """One field of a struct array, if its entries have one shape."""
    try:
        return np.array(entries)
    except ValueError:
        return None


def _flatten(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {key: _stacked([item.get(key) for item in value]) for key in value[0]}
    elif isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = np.array(value)
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _flatten(key, item)
    elif isinstance(value, np.ndarray):
        if value.dtype.names:
            yield from _flatten(name, {key: value[key] for key in value.dtype.names})
        elif value.dtype.kind in "OSM":
            if value.dtype.kind != "O" or all(isinstance(item, str) for item in value.flat):
                yield name, np.squeeze(value).astype(str)
        elif value.dtype.kind in "fiuU":
            yield name, np.squeeze(value)


def _arrange(path: Path, found: Named, settings: RecordingsSection) -> Sheet:
    vectors = [(name, array) for name, array in found if array.ndim == 1 and len(array) > 1]
    columns = [Column(name, array) for name, array in vectors if channel_of(name, settings.names)]
    matrices = [(name, array) for name, array in found if array.ndim == 2 and array.size]
    if matrices and len(columns) < 3:
        columns += _matrix_columns(path, matrices, vectors, settings)
    if not columns:
        raise RecordingError(
            f"{path} holds no known vector and no matrix of numbers (found: "
            f"{', '.join(name for name, _ in found[:12]) or 'nothing'}); set recordings.names, or "
            "save plain arrays or a Structure With Time: pickles and MATLAB's objects (table, "
            "Dataset, SimulationOutput) are not read, and a timeseries needs "
            'pip install ".[formats]"'
        )
    rows = len(columns[0].cells)
    refuse_over(path, rows, MAX_ROWS, "rows")
    for column in columns:
        if len(column.cells) != rows:
            raise RecordingError(
                f"{path}: {column.label!r} has {len(column.cells)} samples and "
                f"{columns[0].label!r} has {rows}; save vectors of one length"
            )
    known = {column.label for column in columns}
    columns += [Column(name, a) for name, a in vectors if name not in known and len(a) == rows]
    return Sheet(path, columns, range(1, rows + 1))


def _matrix_columns(
    path: Path, matrices: Named, vectors: Named, settings: RecordingsSection
) -> list[Column]:
    if len(matrices) > 1:
        fitting = [item for item in matrices if len(settings.columns or ()) in item[1].shape]
        if len(fitting) != 1:
            raise RecordingError(
                f"{path} holds several matrices ({', '.join(n for n, _ in matrices[:5])}); "
                "save each run as a file of its own"
            )
        matrices = fitting
    matrix = matrices[0][1]
    channels = matrix.T if matrix.shape[0] >= matrix.shape[1] else matrix
    texts = [a.tolist() for _, a in vectors if a.dtype.kind == "U" and len(a) == len(channels)]
    own = [labels for labels in texts if any(channel_of(x, settings.names) for x in labels)]
    labels = own[0] if len(own) == 1 else given_labels(path, len(channels), settings.columns)
    return [Column(label, cells) for label, cells in zip(labels, channels, strict=True)]
