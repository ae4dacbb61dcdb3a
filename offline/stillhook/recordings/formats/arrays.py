"""Read .mat and npz files: named vectors, a struct of them, or one matrix."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.limits import MAX_CELLS, MAX_ROWS, refuse_over
from stillhook.recordings.formats.mat_guard import check_mat
from stillhook.recordings.formats.sheet import Column, Sheet, given_labels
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
    return _arrange(path, list(_flatten("", content)), settings)


def read_hdf5(path: Path, data: bytes, settings: RecordingsSection) -> Sheet:
    """MATLAB's v7.3, which stores matrices transposed."""
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        items: list[Any] = []
        file.visititems(lambda _, item: items.append(item))
        items = [
            item
            for item in items
            if isinstance(item, h5py.Dataset)
            and not (item.name.startswith("/#") or item.external or item.is_virtual)
            and item.dtype.kind in "fiu"
            and item.attrs.get("MATLAB_class") not in (b"char", "char")
            and not {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs)
        ]
        refuse_over(path, sum(item.size for item in items), MAX_CELLS, "cells")
        found = [(item.name.rpartition("/")[2], np.squeeze(item[()]).T) for item in items]
    return _arrange(path, found, settings)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {key: np.array([item[key] for item in value]) for key in value[0]}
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
            "save plain arrays: pickled objects and MATLAB tables are not read"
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
