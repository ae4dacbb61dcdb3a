"""Read users' text files, and write ours so that a failure leaves the old file whole."""

import codecs
import os
import tempfile
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from stillhook.errors import StillhookError

if TYPE_CHECKING:
    from stillhook.run import Array

# A last column of ones. Unlike a unit row or a comment, it leaves names and numbers as they are.
SI_MARK = "si_units"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int, error: type[StillhookError]) -> bytes:
    """The file's content, or `error` if it is unreadable, empty or over `limit` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise error(f"{path} is not a file; name the file itself")
        size = path.stat().st_size
        if size > limit:
            raise error(
                f"{path} has {size / 2**20:.0f} MiB, over the limit of {limit / 2**20:g} MiB; "
                "check that it is the right file, or split it"
            )
        data = path.read_bytes()
    except OSError as cause:
        raise error(f"cannot read {path}: {cause.strerror}; check the path") from cause
    if not data:
        raise error(f"{path} is empty; save or copy it again")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The Unicode encoding that the bytes show, or None for a legacy code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """Text with plain line ends. A legacy code page is read as Windows-1252.

    Digits, signs and separators are the same in every Windows code page.
    """
    text = data.decode(marked_encoding(data) or "cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def require_writable(path: Path) -> None:
    """Refuse a hopeless output before the work that would fill it."""
    path = path.resolve()
    if os.path.exists(path) and not os.path.isfile(path):
        raise StillhookError(f"cannot write {path}: it is not a file; give a file name")
    folder = next(parent for parent in path.parents if os.path.exists(parent))
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as cause:
        raise StillhookError(
            f"cannot write {path}: {folder} is no folder that takes files ({cause.strerror}); "
            "choose another place"
        ) from cause


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` in one step, making its folder if needed."""
    path = path.resolve()
    require_writable(path)
    spare = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with spare.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            spare.replace(path)
        finally:
            spare.unlink(missing_ok=True)
    except OSError as cause:
        raise StillhookError(
            f"cannot write {path}: {cause.strerror}; free space or choose another place"
        ) from cause


def write_columns(path: Path, columns: Mapping[str, "Array"]) -> None:
    """Write channels in SI units as CSV, under a header row and with the mark that says so."""
    import numpy as np

    rows = np.column_stack(list(columns.values())) + 0.0
    lines = [",".join([*columns, SI_MARK])]
    lines += [",".join(f"{x:.10g}" for x in (*row, 1)) for row in rows.tolist()]
    write_atomically(path, ("\n".join(lines) + "\n").encode())


def refuse_overwrite(out: Path, inputs: Iterable[Path]) -> None:
    """An output must not replace one of the files that it is made from."""
    require_writable(out)
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise StillhookError(f"{out} is an input and is left as it is; choose another output")
