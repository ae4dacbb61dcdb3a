"""Read the one worksheet of an xlsx file that holds a recording."""

import datetime
import io
from pathlib import Path
from typing import Any

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats.header import find_header
from stillhook.recordings.formats.layout import find_blocks
from stillhook.recordings.formats.limits import MAX_CELLS, MAX_ROWS, refuse_over
from stillhook.recordings.formats.rows import Row
from stillhook.recordings.formats.sheet import Sheet
from stillhook.recordings.formats.timing import on_one_clock


def read_workbook(path: Path, data: bytes, settings: RecordingsSection) -> Sheet:
    pages = _pages(path, data)
    titles = [t for t, rows in pages.items() if find_header(rows, settings.names) is not None]
    titles = titles or list(pages)
    if not titles:
        raise RecordingError(f"{path} is empty; save it again, from a spreadsheet program")
    if len(titles) > 1:
        raise RecordingError(
            f"{path} has several sheets that may be the recording ({', '.join(titles[:5])}); "
            "save each run as a file of its own"
        )
    rows = pages[titles[0]]
    width = max(len(cells) for _, cells in rows)
    refuse_over(path, width * len(rows), MAX_CELLS, "cells")
    for _, cells in rows:
        cells += [""] * (width - len(cells))
    return on_one_clock(find_blocks(path, rows, settings, "row"), settings)


def _pages(path: Path, data: bytes) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    pages: dict[str, list[Row]] = {}
    count = 0
    for page in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        page.reset_dimensions()  # Many writers declare wrong ones.
        for number, values in enumerate(page.iter_rows(values_only=True), 1):
            count += len(values)
            refuse_over(path, number, MAX_ROWS, "rows")
            refuse_over(path, count, MAX_CELLS, "cells")
            cells = [_text(value) for value in values]
            if "".join(cells).strip():
                pages.setdefault(page.title, []).append((number, cells))
    return pages


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"0:00:{value.total_seconds():09.6f}"
    return "" if value is None else str(value)
