"""Bring a table's blocks onto one clock, whatever clocks its channels have."""

from collections import Counter
from dataclasses import replace

import numpy as np

from stillhook.config import RecordingsSection
from stillhook.recordings.formats import waveforms
from stillhook.recordings.formats.cells import is_missing, numbers, refuse_mixed_marks
from stillhook.recordings.formats.clock import Clock, is_windows_time, is_written_time, read_clock
from stillhook.recordings.formats.header import is_axis, is_name_key
from stillhook.recordings.formats.layout import Block
from stillhook.recordings.formats.properties import clock_unit
from stillhook.recordings.formats.sheet import Column, Sheet
from stillhook.recordings.formats.time_columns import find_clocks, has_values
from stillhook.recordings.formats.traces import Trace, is_wanted, join, shares_instants
from stillhook.recordings.labels import bare_unit, may_be_channel, split_label


def on_one_clock(blocks: list[Block], settings: RecordingsSection) -> Sheet:
    blocks = _fused(blocks)
    first = blocks[0].sheet
    if not any(is_wanted(c.label, settings.names) for b in blocks for c in b.sheet.columns):
        return first
    for block in blocks:
        _refuse_untimed_readings(block.sheet, settings)
    if len(blocks) == 1 and (sheet := _with_one_time_column(blocks[0], settings)):
        return sheet
    pieces: dict[tuple[str, int], list[Trace]] = {}
    dates = _Dates()
    for block in blocks:
        seen: Counter[str] = Counter()
        for trace in block_traces(block, settings, dates):
            label = trace.column.label
            seen[label] += 1
            pieces.setdefault((label, seen[label]), []).append(trace)
    traces = [_chained(first, parts, settings) for parts in pieces.values()]
    return join(first.path, traces, settings, first.row_word)


def _refuse_untimed_readings(sheet: Sheet, settings: RecordingsSection) -> None:
    """Among clocks side by side, a channel that outlasts its clock stands beside the wrong one."""
    if not is_name_key(sheet.columns[0].label):
        return
    places, timer = find_clocks(sheet, settings), None
    for index, column in enumerate(sheet.columns):
        if index in places:
            timer = column
        elif timer and is_wanted(column.label, settings.names) and _length(column) > _length(timer):
            raise sheet.error(
                "a reading after the last time of the clock to its left; "
                "export the file again with all its time columns",
                column.label,
                _length(timer),
            )


def _length(column: Column) -> int:
    cells = column.cells
    return next((n for n in range(len(cells), 0, -1) if not is_missing(str(cells[n - 1]))), 0)


class _Dates:
    """Shifts clocks that count from their own block's or channel's date."""

    def __init__(self) -> None:
        self.zero: float | None = None
        self.offsets: set[float] = set()
        self.ends: dict[str, float] = {}

    def shifted(self, clock: Clock, label: str, date: float | None, is_own: bool) -> Clock:
        known = clock.seconds[np.isfinite(clock.seconds)]
        if date is None or not known.size:
            return clock
        self.zero = date if self.zero is None else self.zero
        restarts = known[0] <= self.ends.get(label, -np.inf)
        starts_alike = is_own and label not in self.ends and known[0] in self.offsets
        shift = date - self.zero if restarts or starts_alike else 0
        self.offsets.add(known[0])
        self.ends[label] = known[-1] + shift
        return replace(clock, seconds=clock.seconds + shift) if shift else clock


def block_traces(
    block: Block, settings: RecordingsSection, dates: _Dates | None = None
) -> list[Trace]:
    """Each column that is no clock, with the clock to its left or the one its properties give."""
    sheet, places = block.sheet, find_clocks(block.sheet, settings)
    wanted = [i for i, c in enumerate(sheet.columns) if is_wanted(c.label, settings.names)]
    owners = {i: max((p for p in places if p < i), default=min(places, default=0)) for i in wanted}
    used = sorted(set(owners.values()) & set(places))
    refuse_mixed_marks(sheet, [sheet.columns[i] for i in (*used, *wanted)])
    clocks = {place: _clock(block, place, settings) for place in used}
    traces = []
    for index, column in enumerate(sheet.columns):
        clock = None
        if index in owners:
            clock = clocks.get(owners[index])
            is_own = len(places) > 1
            if places and _is_waveform(block, owners[index], index):
                clock, is_own = waveforms.even_clock(block, index), True
            if clock and dates and is_axis(sheet.columns[owners[index]].label):
                is_own = is_own and waveforms.step(block, index) is not None
                clock = dates.shifted(clock, column.label, waveforms.start(block, index), is_own)
        if index not in places:
            traces.append(Trace(column, clock, sheet.lines[: len(column.cells)]))
    return traces


def _is_waveform(block: Block, place: int, index: int) -> bool:
    """Whether a plot's axis does not time this channel: it is empty, or the first channel's."""
    axis = block.sheet.columns[place]
    if not is_axis(axis.label):
        return False
    own, first = (
        (waveforms.step(block, i), waveforms.offset(block, i)) for i in (index, place + 1)
    )
    return _is_empty(axis) or (own != first and None not in (own[0], first[0]))


def _is_empty(column: Column) -> bool:
    return not isinstance(column.cells, np.ndarray) and all(map(is_missing, column.cells))


def _clock(block: Block, place: int, settings: RecordingsSection) -> Clock | None:
    """None for an axis that only counts samples, if the configuration gives their period."""
    column = _with_unit(block, block.sheet.columns[place])
    clock = read_clock(block.sheet, column, settings.units.get("time", ""))
    counts = not clock.has_unit and bool((np.diff(clock.seconds) == 1).all())
    is_named = may_be_channel(column.label, settings.names)
    return None if counts and settings.sample_period_s and not is_named else clock


def _with_unit(block: Block, column: Column) -> Column:
    if is_name_key(column.label) and not bare_unit(column.unit):
        return replace(column, unit=clock_unit(block.properties))
    return column


def _with_one_time_column(block: Block, settings: RecordingsSection) -> Sheet | None:
    """The block's own sheet, unless its channels must be joined."""
    sheet, places = block.sheet, find_clocks(block.sheet, settings)
    if len(places) != 1:
        return None if places else sheet
    (place,), columns = places, list(sheet.columns)
    wanted = [i for i, column in enumerate(columns) if is_wanted(column.label, settings.names)]
    timer = _with_unit(block, columns[place])
    if any(_is_waveform(block, place, index) for index in wanted):
        return None
    if has_values(timer) and not is_written_time(timer):
        opening = numbers(sheet, replace(timer, cells=timer.cells[:1]))
        if any(map(is_windows_time, opening)):
            return None
    is_sparse = any(map(_has_blanks, (columns[index] for index in wanted)))
    if is_sparse and shares_instants(sheet, block_traces(block, settings), settings.names):
        return None
    if not may_be_channel(timer.label, settings.names):
        if _clock(block, place, settings) is None:
            return sheet
        timer = Column("time", timer.cells, split_label(timer.label)[1] or timer.unit)
    columns[place] = timer
    return replace(sheet, columns=columns)


def _has_blanks(column: Column) -> bool:
    if isinstance(column.cells, np.ndarray):
        return column.cells.dtype.kind == "f" and bool(np.isnan(column.cells).any())
    return any(map(is_missing, set(column.cells[:5000])))


def _fused(blocks: list[Block]) -> list[Block]:
    """One block in place of several that only repeat the header."""
    first = blocks[0].sheet
    labels = [column.label for column in first.columns]
    if len(blocks) == 1 or any(
        "deltax" in block.properties
        or [column.label for column in block.sheet.columns] != labels
        or _other_units(first, block.sheet)
        for block in blocks
    ):
        return blocks
    columns = [
        replace(column, cells=[cell for b in blocks for cell in b.sheet.columns[index].cells])
        for index, column in enumerate(first.columns)
    ]
    lines = [line for block in blocks for line in block.sheet.lines]
    return [replace(blocks[0], sheet=replace(first, columns=columns, lines=lines))]


def _other_units(first: Sheet, later: Sheet) -> bool:
    pairs = zip(first.columns, later.columns, strict=True)
    return any(bare_unit(b.unit) not in ("", bare_unit(a.unit)) for a, b in pairs)


def _chained(sheet: Sheet, parts: list[Trace], settings: RecordingsSection) -> Trace:
    """One signal's pieces, end to end."""
    first = parts[0]
    if len(parts) == 1 or not is_wanted(first.column.label, settings.names):
        return first
    lines = [line for part in parts for line in np.asarray(part.lines).tolist()]
    sheet, clocks, row = replace(sheet, lines=lines), [], 0
    for part in parts:
        if bare_unit(part.column.unit) not in ("", bare_unit(first.column.unit)):
            problem = f"the unit changes from {first.column.unit!r} to {part.column.unit!r}"
            raise sheet.error(f"{problem}; split the file there", first.column.label, row)
        if (part.clock and part.clock.origin) != (first.clock and first.clock.origin):
            problem = "the times change their form; split the file there"
            raise sheet.error(problem, first.column.label, row)
        clocks += [part.clock.seconds] if part.clock else []
        row += len(part.column.cells)
    column = replace(first.column, cells=[cell for part in parts for cell in part.column.cells])
    clock = first.clock and replace(first.clock, seconds=np.concatenate(clocks))
    return Trace(column, clock, lines)
