"""Walk a v5 .mat file's tags before SciPy does: it trusts them, and crashes on a damaged one."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from stillhook.recordings.formats.limits import MAX_BYTES, MAX_CELLS, refuse_over

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_COMPLEX_FLAG = 0x800
# Array classes that hold plain data, and their parts: flags, shape, name and the data.
_PARTS = {4: 4, 5: 6} | dict.fromkeys(range(6, 16), 4)
_OPAQUE = 17


class DamagedMatError(ValueError):
    """The file's tags contradict each other."""


def check_mat(path: Path, data: bytes) -> None:
    """Raises DamagedMatError, or RecordingError on a file that unpacks beyond the limit."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        return
    total = 0
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        variables = [(kind, body)]
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, MAX_BYTES - total + 1)
            total += len(unpacked)
            refuse_over(path, total, MAX_BYTES, "bytes when unpacked")
            variables = [next(_elements(memoryview(unpacked), order))]
        _check(path, variables, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes share the tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
            continue
        if not kind or at + 8 + size > len(data):
            raise DamagedMatError("it ends inside a variable")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check(path: Path, elements: list[tuple[int, memoryview]], order: str) -> None:
    for kind, body in elements:
        if kind != _MATRIX and kind not in _PLAIN_TYPES:
            raise DamagedMatError(f"unknown data type {kind}")
        if kind != _MATRIX or not body:
            continue
        parts = list(_elements(body, order))
        (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
        if count := _PARTS.get(flags & 0xFF):
            count += bool(flags & _COMPLEX_FLAG)
            if len(parts) != count or any(part == _MATRIX for part, _ in parts):
                raise DamagedMatError("a variable lacks its data")
        elif flags & 0xFF != _OPAQUE:
            cells = 1
            for (length,) in struct.iter_unpack(f"{order}I", parts[1][1][:128]):
                cells *= length
            refuse_over(path, cells, MAX_CELLS, "cells")
        _check(path, parts, order)
