"""Read a time column: seconds, epoch counts, clock times or dates."""

import re
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from stillhook.recordings.formats.cells import MISSING
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.run import Array

# Counted from: anywhere, 1970 in UTC, 1970 in an unstated zone, midnight in an unstated zone.
Origin = Literal["own", "utc", "local", "midnight"]

DAY_S = 86_400
_EPOCH_S = (9e8, 4e9)
_DAYTIME = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d+(?:\.\d*)?) ?([ap]m)?", re.I)
_DOTTED_DATE = re.compile(r"^(\d\d)\.(\d\d)\.(\d{4})")
# 01/02/2025 has two meanings, so such a date is ignored and the time of day alone counts.
_REGIONAL_DATE = re.compile(r"^\d\d?([/-]\d\d?[/-]|[ -][^\W\d]{3,9}[ -])(\d\d){1,2}\.? +")
_SLASHED_DATE = re.compile(r"^(\d{4})/(\d\d)/")


def is_written_time(column: Column) -> bool:
    return any(isinstance(cell, str) and ":" in cell for cell in column.cells[:50])


def is_epoch(seconds: float) -> bool:
    return _EPOCH_S[0] < seconds < _EPOCH_S[1]


def epoch_unit(count: float) -> str:
    """The unit in which `count` is a date of our era, if there is one."""
    units = (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9))
    return next((unit for unit, per_second in units if is_epoch(count / per_second)), "")


def written_times(sheet: Sheet, column: Column) -> tuple[Array, Origin]:
    """Seconds, NaN where the cell is empty, and what they count from."""
    seconds = np.full(len(column.cells), np.nan)
    origin: Origin | None = None
    for row, cell in enumerate(column.cells):
        text = cell.strip().replace(",", ".")
        if text.lower() in MISSING:
            continue
        try:
            seconds[row], found = _instant(text)
        except (ValueError, OverflowError):
            found = None
        if found is None or found != (origin or found):
            raise sheet.error(
                f"{cell[:40]!r} cannot be read as a time; write all times one way: as seconds, "
                "as 14:03:07.250 or as 2025-03-01 14:03:07.250",
                column.label,
                row,
            )
        origin = found
    if origin == "midnight":
        known = np.isfinite(seconds)
        new_day = np.diff(seconds[known]) < 3600 - DAY_S
        seconds[known] += DAY_S * np.append(0, np.cumsum(new_day))
    return seconds, origin or "own"


def _instant(text: str) -> tuple[float, Origin]:
    if match := _DAYTIME.fullmatch(_REGIONAL_DATE.sub("", text)):
        hours = int(match[1] or 0)
        if match[4]:
            hours = hours % 12 + 12 * (match[4].lower() == "pm")
        return hours * 3600 + int(match[2]) * 60 + float(match[3]), "midnight"
    if text[4:5] != "-":
        text = _SLASHED_DATE.sub(r"\1-\2-", _DOTTED_DATE.sub(r"\3-\2-\1", text))
    moment = datetime.fromisoformat(text)
    if moment.tzinfo:
        return moment.timestamp(), "utc"
    return moment.replace(tzinfo=UTC).timestamp(), "local"
