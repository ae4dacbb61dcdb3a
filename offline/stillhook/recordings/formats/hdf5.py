"""Unpack MATLAB's v7.3 into the structs, texts and arrays that SciPy gives for older versions."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from stillhook.recordings.formats.limits import MAX_CELLS, MAX_COLUMNS, refuse_over

MAX_ITEMS = 100_000
MAX_DEPTH = 20


def load_hdf5(path: Path, data: bytes) -> dict[str, Any]:
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        return _Unpacker(path, file).unpack(file, 0)


class _Unpacker:
    """Follows no link to another file, and counts all it reads: references can form loops."""

    def __init__(self, path: Path, file: Any) -> None:
        self.path, self.file = path, file
        self.items = self.cells = 0

    def unpack(self, item: Any, depth: int) -> Any:
        import h5py

        self.items += 1
        refuse_over(self.path, self.items, MAX_ITEMS, "variables and fields")
        if depth > MAX_DEPTH or {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs):
            return None
        if isinstance(item, h5py.Group):
            return self._struct(item, depth)
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return None
        if h5py.check_ref_dtype(item.dtype):
            return self._referred(item, depth)
        if item.dtype.kind not in "fiu" or not item.size:
            return None
        self.cells += item.size
        refuse_over(self.path, self.cells, MAX_CELLS, "cells")
        array = np.squeeze(item[()]).T  # MATLAB stores matrices transposed.
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            return array.astype("<u2").tobytes().decode("utf-16-le", "replace")
        return array

    def _struct(self, group: Any, depth: int) -> Any:
        """A struct array keeps each field as references, without a class of its own."""
        import h5py

        members = {
            name: group[name]
            for name in group
            if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink)
        }
        fields = {name: self.unpack(member, depth + 1) for name, member in members.items()}
        is_array = depth and all(
            isinstance(fields[name], list) and "MATLAB_class" not in member.attrs
            for name, member in members.items()
        )
        if is_array and len({len(entries) for entries in fields.values()}) == 1:
            rows = zip(*fields.values(), strict=True)
            return [dict(zip(fields, row, strict=True)) for row in rows]
        return fields

    def _referred(self, item: Any, depth: int) -> list[Any] | None:
        if not item.size or item.size > MAX_COLUMNS:
            return None
        references = np.ravel(item[()])
        return [self.unpack(self.file[ref], depth + 1) if ref else None for ref in references]
