"""Size limits, checked before anything large is unpacked or allocated."""

import gzip
import io
import zipfile
from pathlib import Path

from stillhook.errors import RecordingError

MAX_BYTES = 256 * 2**20
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000
MAX_CELLS = 20_000_000
MAX_SPAN_S = 86_400
MAX_PIECES = 1000


def refuse_over(path: Path, count: float, limit: int, what: str) -> None:
    if count > limit:
        raise RecordingError(
            f"{path} is over the limit of {limit:,} {what}; "
            "check that it is the right file, or split it"
        )


def gunzip(path: Path, data: bytes) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        unpacked = file.read(MAX_BYTES + 1)
    refuse_over(path, len(unpacked), MAX_BYTES, "bytes when unpacked")
    return unpacked


def archive_members(path: Path, data: bytes) -> list[str]:
    """The names in a zip archive that is small enough. zipfile never unpacks more than declared."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        refuse_over(path, size, MAX_BYTES, "bytes when unpacked")
        return archive.namelist()
