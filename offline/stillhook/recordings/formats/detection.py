"""Tell a file's format from its content and hand it to that format's reader."""

import warnings
from collections.abc import Callable
from pathlib import Path

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.files import read_bytes
from stillhook.recordings.formats.arrays import read_hdf5, read_mat, read_npz
from stillhook.recordings.formats.limits import MAX_BYTES, archive_members
from stillhook.recordings.formats.sheet import Sheet
from stillhook.recordings.formats.text import read_text
from stillhook.recordings.formats.workbook import read_workbook

_HDF5 = b"\x89HDF"


def read_sheet(path: Path, settings: RecordingsSection) -> Sheet:
    data = read_bytes(path, MAX_BYTES, RecordingError)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _reader(path, data)(path, data, settings)
    except (RecordingError, ImportError):
        raise
    except Exception as error:  # The formats' libraries raise all kinds on damaged input.
        raise RecordingError(
            f"{path} is damaged or cut short ({str(error)[:100]}); save or copy it again"
        ) from error


def _reader(path: Path, data: bytes) -> Callable[[Path, bytes, RecordingsSection], Sheet]:
    if data.startswith(b"PK\x03\x04"):
        members = archive_members(path, data)
        if "[Content_Types].xml" in members:
            return read_workbook
        if any(name.endswith(".npy") for name in members):
            return read_npz
        raise RecordingError(f"{path} is neither xlsx nor npz; unpack it, or save it as CSV")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise RecordingError(f"{path} is an old or encrypted workbook; save it as plain xlsx")
    if _HDF5 in (data[:4], data[512:516]):
        return read_hdf5
    is_binary = b"\0" in data[:128]
    if is_binary and (data.startswith(b"MATLAB") or path.suffix.lower() == ".mat"):
        return read_mat
    return read_text
