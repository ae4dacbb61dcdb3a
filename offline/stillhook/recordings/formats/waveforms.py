"""Times that a block's properties give: each channel's start and its step between samples."""

import math

import numpy as np

from stillhook.recordings.formats.clock import Clock, instant
from stillhook.recordings.formats.layout import Block

UNTIMED_STEP = 1.0  # What LabVIEW writes for values that came without a clock.


def step(block: Block, index: int) -> float | None:
    value = _number(block, "deltax", index)
    return value if value and value > 0 and value != UNTIMED_STEP else None


def offset(block: Block, index: int) -> float:
    return _number(block, "x0", index) or 0


def even_clock(block: Block, index: int) -> Clock | None:
    if not (period := step(block, index)):
        return None
    return Clock(offset(block, index) + period * np.arange(len(block.sheet.lines)))


def start(block: Block, index: int) -> float | None:
    """The date from which the column's times count, in seconds."""
    written = f"{_cell(block, 'date', index)} {_cell(block, 'time', index)}"
    try:
        return instant(written.strip())[0]
    except (ValueError, OverflowError):
        return None


def _number(block: Block, key: str, index: int) -> float | None:
    try:
        value = float(_cell(block, key, index))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _cell(block: Block, key: str, index: int) -> str:
    return "".join(block.properties.get(key, [])[index : index + 1]).strip().replace(",", ".")
