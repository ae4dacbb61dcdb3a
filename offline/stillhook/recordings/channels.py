"""Decide which column of a sheet is which channel, and what turns its values into SI."""

import re
from collections.abc import Sequence

import numpy as np

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.files import SI_MARK
from stillhook.recordings.formats.cells import numbers
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.labels import (
    bare_unit,
    channel_of,
    is_unit,
    si_factor,
    si_unit,
    split_label,
    usual_units,
)
from stillhook.run import Array, Source

_COMMAND_WORDS = re.compile(
    r"ref|set|soll|cmd|command|target|demand|desired|request|vorgabe|consigne|^sp|sp$|^w$|^u$"
)
_NOT_COMMAND_WORDS = re.compile(r"speed|offset|reset|response")
_SPEED_WORDS = re.compile(r"speed|velo|omega|drehzahl|^n(?:soll|set|ref)")
# Correlation with the column taken as the command, from which another may be the true one.
NAMED_RIVAL, EARLIER_RIVAL = 0.7, 0.9
MAX_LEAD_ROWS = 20


def pick(
    sheet: Sheet, settings: RecordingsSection, needed: Sequence[str], optional: Sequence[str]
) -> dict[str, Column]:
    """The one column of each channel that the sheet has."""

    def candidates(channel: str) -> list[Column]:
        return [c for c in sheet.columns if channel_of(c.label, settings.names) == channel]

    picked = {}
    for channel in ("time", *needed, *optional):
        found = candidates(channel)
        if not found and channel in settings.names:
            # A mapping for other files must not hide a column that has the channel's own name.
            found = [
                column
                for column in sheet.columns
                if split_label(column.label)[0] == channel
                and not channel_of(column.label, settings.names)
            ]
        if not found and channel == "time":
            found = candidates("epoch")
        example = f'names = {{ {channel} = "..." }} under [recordings]'
        if len(found) > 1:
            raise sheet.error(
                f"both {found[0].label!r} and {found[1].label!r} could be {channel}; "
                f"rename one, or choose with {example}"
            )
        if found:
            picked[channel] = found[0]
        elif channel == "radial" and channel not in settings.names and candidates("tangential"):
            continue
        elif channel in needed:
            labels = ", ".join(repr(column.label[:40]) for column in sheet.columns[:20])
            merge = "; if the camera logs apart, use `stillhook merge`" * (channel == "radial")
            raise sheet.error(f"no column for {channel} among {labels}; set {example}{merge}")
    if "velocity" in picked and not _is_named(picked["velocity"], "velocity", settings):
        _refuse_rival_command(sheet, picked)
    return picked


def source_of(sheet: Sheet, column: Column, channel: str, settings: RecordingsSection) -> Source:
    scale = settings.scale.get(channel, 1.0) * (-1 if channel in settings.flip else 1)
    unit = _unit(sheet, column, channel, settings)
    return Source(column.label, unit, scale, _is_named(column, channel, settings))


def _is_named(column: Column, channel: str, settings: RecordingsSection) -> bool:
    return channel in settings.names and channel_of(column.label, settings.names) == channel


def _unit(sheet: Sheet, column: Column, channel: str, settings: RecordingsSection) -> str:
    """The file's own unit, or else the configuration's; empty if neither gives one."""
    stated = [unit for unit in (split_label(column.label)[1], bare_unit(column.unit)) if unit]
    if not stated and any(
        split_label(other.label) == split_label(SI_MARK) for other in sheet.columns
    ):
        stated = [si_unit(channel)]
    if not stated and channel in settings.units:
        stated = [settings.units[channel]]
    for unit in stated:
        if si_factor(channel, unit) is None and (channel not in settings.scale or is_unit(unit)):
            problem = f"unknown unit {unit!r} for {channel}; write {usual_units(channel)}"
            if channel not in ("time", "epoch") and not is_unit(unit):
                problem += (
                    f", or give the factor to SI as scale = {{ {channel} = ... }} "
                    "under [recordings]"
                )
            raise sheet.error(problem, column.label)
    if len({si_factor(channel, unit) for unit in stated}) > 1:
        problem = f"the header says {stated[0]} and the unit row {stated[1]}; correct one"
        raise sheet.error(problem, column.label)
    return stated[0] if stated else ""


def _refuse_rival_command(sheet: Sheet, picked: dict[str, Column]) -> None:
    """Another column of the same shape is in doubt if it is named like a command, or is earlier."""
    taken = picked["velocity"]
    if _sounds_commanded(taken.label):
        return
    own = _filled(sheet, taken)
    # A speed that only rises is like any clock or counter, so its shape tells nothing.
    has_shape = np.abs(np.diff(own)).sum() > 1.5 * np.ptp(own) if len(own) else False
    for column in sheet.columns:
        if any(column is other for other in picked.values()) or channel_of(column.label, {}):
            continue
        values = _filled(sheet, column)
        likeness = _likeness(values, own)
        if likeness > 1 - 1e-12:
            continue
        is_speed = bool(_SPEED_WORDS.search(split_label(column.label)[0]))
        # Formats with a clock per channel hand over only the labels of other columns.
        alike = (likeness > NAMED_RIVAL and (has_shape or is_speed)) or (
            is_speed and not values.any()
        )
        earlier = has_shape and likeness > EARLIER_RIVAL and _leads(values, own)
        if earlier or (alike and _sounds_commanded(column.label)):
            raise sheet.error(
                f"both {taken.label!r} and {column.label!r} could be the velocity command, and a "
                "measured speed in its place gives moves that miss; name the command, such as "
                f'names = {{ velocity = "{column.label[:80]}" }} under [recordings]'
            )


def _sounds_commanded(label: str) -> bool:
    return bool(_COMMAND_WORDS.search(_NOT_COMMAND_WORDS.sub("", split_label(label)[0])))


def _filled(sheet: Sheet, column: Column) -> Array:
    """A value in every row, held over empty cells; zeros for a column of other things."""
    try:
        values = numbers(sheet, column)
    except RecordingError:
        return np.zeros(len(sheet.lines))
    latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))
    return np.clip(np.nan_to_num(values[latest]), -1e100, 1e100)


def _likeness(one: Array, other: Array) -> float:
    if len(one) < 3 or min(one.std(), other.std()) < 1e-100:
        return 0.0
    return abs(float(np.corrcoef(one, other)[0, 1]))


def _leads(early: Array, late: Array) -> bool:
    def unlike(rows: int) -> float:
        return 1 - _likeness(early[: len(early) - rows], late[rows:])

    return min(unlike(rows) for rows in (1, 4, MAX_LEAD_ROWS)) < 0.8 * unlike(0)
