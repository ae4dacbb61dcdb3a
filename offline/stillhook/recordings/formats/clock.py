"""Read a time column: seconds, epoch counts, clock times or dates."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from stillhook.recordings.formats.cells import MISSING, numbers
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.labels import bare_unit, si_factor, split_label, usual_units
from stillhook.run import Array

# Counted from: anywhere, 1970 in UTC, 1970 in an unstated zone, midnight in an unstated zone.
Origin = Literal["own", "utc", "local", "midnight"]

DAY_S = 86_400
_EPOCH_S = (9e8, 4e9)
_FROM_1601_S = 11_644_473_600
_DAYTIME = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d+(?:\.\d*)?) ?([ap]m)?", re.I)
_MILLISECONDS = re.compile(r"(?<=:\d\d);(\d{1,3})$")
# Year first, or day first between points; zeros may lack, and milliseconds may follow a colon.
_DATED = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d\d?)\. ?(\d\d?)\. ?(\d{4}))\.?[ T_-]+"
    r"(\d\d?):(\d\d?):(\d\d?)(?::(\d{1,3})|(\.\d+))? ?([ap]m)? ?(utc|z|[-+][\d:]+)?",
    re.I,
)
# 01/02/2025 has two meanings, so such a date is ignored and the time of day alone counts.
_REGIONAL_DATE = re.compile(
    r"^\d\d?(([/-]\d\d?[/-]|[ -][^\W\d]{3,9}[ -])(\d\d){1,2}|\.\d\d?\.\d\d)\.? +"
)


@dataclass(frozen=True, eq=False)
class Clock:
    """Sample times. Without `has_unit`, they are seconds only by default."""

    seconds: Array
    origin: Origin = "own"
    has_unit: bool = True

    def column(self) -> Column:
        """A time column that reads as this clock."""
        if self.origin == "local":
            moments = np.rint(self.seconds * 1e6).astype("datetime64[us]")
            return Column("time", np.datetime_as_string(moments).tolist())
        if self.origin == "midnight":
            return Column("time", [f"0:00:{t:.6f}" if t == t else "" for t in self.seconds])
        return Column("time", self.seconds, "s" * self.has_unit)


def read_clock(sheet: Sheet, column: Column, default_unit: str) -> Clock:
    if is_written_time(column):
        return Clock(*written_times(sheet, column))
    counts = numbers(sheet, column)
    latest = np.fmax.reduce(counts, initial=0)
    if is_windows_time(latest):
        return Clock(counts / 1e7 - _FROM_1601_S)
    unit = split_label(column.label)[1] or bare_unit(column.unit) or default_unit
    unit = unit or epoch_unit(latest)
    factor = si_factor("time", unit or "s")
    if factor is None:
        problem = f"unknown unit {unit!r} for time; write {usual_units('time')}"
        raise sheet.error(problem, column.label)
    return Clock(counts * factor, has_unit=bool(unit))


def is_windows_time(count: float) -> bool:
    """Whether it is a date of our era in Windows' steps of 100 ns since 1601."""
    return is_epoch(count / 1e7 - _FROM_1601_S)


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
        text = _MILLISECONDS.sub(lambda ms: f".{ms[1]:0>3}", cell.strip().replace(",", "."))
        if text.lower() in MISSING:
            continue
        try:
            seconds[row], found = instant(text)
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


def instant(text: str) -> tuple[float, Origin]:
    """One written time. Raises ValueError if it is none."""
    if match := _DAYTIME.fullmatch(_REGIONAL_DATE.sub("", text)):
        hours = _hours(match[1] or "0", match[4])
        return hours * 3600 + int(match[2]) * 60 + float(match[3]), "midnight"
    if match := _DATED.fullmatch(text):
        year, month, day = match.group(1, 2, 3) if match[1] else match.group(6, 5, 4)
        fraction = f".{match[10]:0>3}" if match[10] else match[11] or ""
        text = (
            f"{year}-{month:0>2}-{day:0>2}T{_hours(match[7], match[12]):02}:{match[8]:0>2}:"
            f"{match[9]:0>2}{fraction}{(match[13] or '').upper().replace('UTC', 'Z')}"
        )
    moment = datetime.fromisoformat(text)
    if moment.tzinfo:
        return moment.timestamp(), "utc"
    return moment.replace(tzinfo=UTC).timestamp(), "local"


def _hours(hours: str, half: str | None) -> int:
    return int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
