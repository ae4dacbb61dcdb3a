"""Tell a file's format from its content and hand it to that format's reader."""

import gzip
import importlib
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.files import read_bytes
from stillhook.recordings.formats.arrays import read_hdf5, read_mat, read_npz
from stillhook.recordings.formats.limits import MAX_BYTES, archive_members, gunzip
from stillhook.recordings.formats.mat_guard import DamagedMatError
from stillhook.recordings.formats.mdf import read_mdf
from stillhook.recordings.formats.parquet import read_parquet
from stillhook.recordings.formats.sheet import Sheet
from stillhook.recordings.formats.tdms import read_tdms
from stillhook.recordings.formats.text import read_text
from stillhook.recordings.formats.workbook import read_workbook


@dataclass(frozen=True)
class _Format:
    """`library` is the module from the `formats` extra that it needs."""

    name: str
    read: Callable[[Path, bytes, RecordingsSection], Sheet]
    library: str = ""


_GZIP = b"\x1f\x8b"
_HDF5 = b"\x89HDF"
_OPTIONAL = {
    (b"PAR1",): _Format("Parquet", read_parquet, "pyarrow"),
    (b"TDSm",): _Format("TDMS", read_tdms, "nptdms"),
    (b"MDF     ", b"UnFinMF "): _Format("MDF", read_mdf, "asammdf"),
}
_UNREAD = {
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted workbook; save it as plain xlsx",
    (b"TDSh",): "the index of a TDMS file; name the .tdms file itself",
    (b"ARROW1\0",): "an Arrow or Feather file; save it as Parquet or CSV",
    (b"\x89MCAP", b"#ROSBAG"): "a ROS bag; export its topics as CSV",
    (b"SQLite format 3\0",): "an SQLite database; export it as CSV",
    (_GZIP, b"\xfd7zXZ", b"(\xb5/\xfd", b"7z\xbc\xaf", b"Rar!\x1a", b"BZh91AY"): (
        "a packed file that is not read; unpack it"
    ),
}
# Only these prove damage. A library may raise any other error on a whole file, too.
_DAMAGE = (DamagedMatError, EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error)


def read_sheet(path: Path, settings: RecordingsSection) -> Sheet:
    data, name = read_bytes(path, MAX_BYTES, RecordingError), "a recording"
    try:
        with warnings.catch_warnings(action="ignore"):
            data = gunzip(path, data) if data.startswith(_GZIP) else data
            found = _format(path, data)
            name = found.name
            _require_library(path, found)
            return found.read(path, data, settings)
    except (RecordingError, ImportError):
        raise
    except _DAMAGE as error:
        raise RecordingError(
            f"{path} is damaged or cut short ({str(error)[:100]}); save or copy it again"
        ) from error
    except Exception as error:
        raise RecordingError(
            f"{path} cannot be read as {name} ({str(error)[:100]}); "
            "copy it again if it is incomplete, or else export it as CSV"
        ) from error


def _format(path: Path, data: bytes) -> _Format:
    if data.startswith(b"PK\x03\x04"):
        return _zipped_format(path, archive_members(path, data))
    is_binary = b"\0" in data[:128]
    for signatures, found in _OPTIONAL.items():
        if data.startswith(signatures) and b"\0" in data[:1024]:
            return found
    for signatures, problem in _UNREAD.items():
        if data.startswith(signatures):
            raise RecordingError(f"{path} is {problem}")
    if is_binary and data[257:262] == b"ustar":
        raise RecordingError(f"{path} is a tar archive; unpack it")
    if _HDF5 in (data[:4], data[512:516]):
        return _Format("HDF5 or .mat v7.3", read_hdf5)
    if is_binary and (data.startswith(b"MATLAB") or path.suffix.lower() == ".mat"):
        return _Format(".mat", read_mat)
    return _Format("text", read_text)


def _zipped_format(path: Path, members: list[str]) -> _Format:
    if "[Content_Types].xml" in members and "xl/workbook.bin" not in members:
        return _Format("xlsx", read_workbook)
    if any(name.endswith(".npy") for name in members):
        return _Format("npz", read_npz)
    raise RecordingError(f"{path} is neither xlsx nor npz; unpack it, or save it as CSV")


def _require_library(path: Path, found: _Format) -> None:
    if not found.library:
        return
    try:
        importlib.import_module(found.library)
    except ImportError as error:
        raise RecordingError(
            f"{path} is in the {found.name} format, which needs {found.library} ({error}); "
            'run pip install ".[formats]" in your clone of stillhook, or export it as CSV'
        ) from error
