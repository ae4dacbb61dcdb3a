"""A sheet by distance: plan the knots, verify knots and blends, and repair what fails."""

import math
from bisect import bisect_right
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stillhook.config import Config
from stillhook.fastest.search import FastestPlanner, Unreachable
from stillhook.parallel.workers import Workers
from stillhook.tables.arcs import Arcs
from stillhook.tables.counts import Counts, micro
from stillhook.tables.verification import Breach, Figures, Move, verify
from stillhook.tables.writing import Rope, SheetPlan
from stillhook.world.spread.envelope import Envelope

# Each plan starts from the one before it in its chain. The length is fixed, so that a table does
# not depend on the number of workers.
CHAIN = 8
# So does each sheet, in chains that are shorter where there would be too few.
SHEET_CHAIN, LEAST_SHEET_CHAINS = 4, 4
SHORT_KNOTS = 3
# A failing cell is halved down to a quarter step, or on a coarse grid down to 1.25 degrees.
FINEST_SPLIT, FINEST_CELL_URAD = 4, 21_817
MAX_REPAIRS = 14
# Moves whose lengths differ by more than this factor may be too unlike to blend behind a gear.
UNLIKE = 1.015
# A move in arcs may last this much longer than the shortest.
ARCS_STRETCH = 1.01


class Order(NamedTuple):
    """A knot to plan, with a guess at its `spare_ticks`."""

    distance: int
    spare: float | None = None
    caution: int = 0
    least_ticks: int = 0


def plan_sheets(
    config: Config, bands: Sequence[tuple[Envelope, Rope]], workers: Workers
) -> list[SheetPlan]:
    """A verified sheet for each band. Raises Unreachable if one has none."""
    if len(bands) == 1:
        return [plan_sheet(config, *bands[0], workers)]
    length = min(max(len(bands) // LEAST_SHEET_CHAINS, 1), SHEET_CHAIN)
    tasks = [(config, bands[i : i + length]) for i in range(0, len(bands), length)]
    chains = workers.map("Planning sheets", _plan_neighbours, tasks)
    return [sheet for chain in chains for sheet in chain]


def _plan_neighbours(config: Config, bands: Sequence[tuple[Envelope, Rope]]) -> list[SheetPlan]:
    sheets: list[SheetPlan] = []
    for envelope, rope in bands:
        sheets.append(plan_sheet(config, envelope, rope, Workers(jobs=1), *sheets[-1:]))
    return sheets


def plan_sheet(
    config: Config,
    envelope: Envelope,
    rope: Rope,
    workers: Workers,
    neighbour: SheetPlan | None = None,
) -> SheetPlan:
    """A verified sheet. Raises Unreachable if there is none.

    The sheet of a `neighbour` rope tells where to look for each move's length.
    """
    planner = FastestPlanner(envelope, config.limits)
    angles = [micro(angle) for angle in config.grid.angles]
    grid = [angle - angles[0] for angle in angles]
    knots = sorted({*grid, *(grid[1] >> halvings for halvings in range(1, SHORT_KNOTS + 1))})
    orders = [
        Order(knot, _spare(planner, neighbour, rope, knot) if neighbour else None) for knot in knots
    ]
    chains: list[tuple[FastestPlanner, list[Order], Counts | None]]
    chains = [(planner, orders[i : i + CHAIN], None) for i in range(0, len(knots), CHAIN)]
    profiles: dict[int, Counts] = {}
    caution: dict[int, int] = {}
    least_ticks: dict[int, int] = {}
    figures: dict[Move, Figures] = {}

    for repairs in range(MAX_REPAIRS + 1):
        planned = list(workers.map("Repairing" if repairs else "Planning", _plan_chain, chains))
        fresh = {knot: profile for chain in planned for knot, profile in chain.items()}
        profiles |= fresh
        knots = sorted(profiles)
        sheet = SheetPlan(rope, "distance", knots, [profiles[knot] for knot in knots])
        known = {move: f for move, f in figures.items() if not _leans_on(knots, fresh, move)}
        verdict = verify(sheet, config, planner.scale, envelope, workers, known)
        figures = verdict.figures
        if not verdict.breaches:
            break
        finest = _finest(grid[1])
        found = [envelope.geared and _step_for(b, profiles, finest) for b in verdict.breaches]
        steps = dict(step for step in found if step)
        others = [breach for breach, step in zip(verdict.breaches, found, strict=True) if not step]
        changes = {knot: caution.get(long, 0) for knot, long in steps.items()}
        changes |= _repairs(others, knots, caution, finest)
        caution |= changes
        least_ticks |= {knot: len(profiles[long]) for knot, long in steps.items()}
        chains = [
            (
                planner,
                [Order(knot, _spare(planner, sheet, rope, knot), level, least_ticks.get(knot, 0))],
                profiles[steps.get(knot, knots[bisect_right(knots, knot) - 1])],
            )
            for knot, level in sorted(changes.items())
        ]
    if verdict.breaches:
        worst = max(verdict.breaches, key=lambda breach: breach.value / breach.allowed)
        raise Unreachable(
            f"after {MAX_REPAIRS} repairs, {worst}", abs(worst.move[1] - worst.move[0]), envelope
        )
    return replace(sheet, verified=verdict.worst, envelope=envelope)


def in_arcs(config: Config, sheet: SheetPlan) -> SheetPlan:
    """A verified sheet again, in far fewer bytes and with no move over ARCS_STRETCH as long.

    A knot that finds no arcs keeps its move. If repairs fail, so does the whole sheet.
    """
    assert sheet.envelope
    planner, workers = FastestPlanner(sheet.envelope, config.limits), Workers(jobs=1)
    lengths = [len(profile) for profile in sheet.profiles]
    step = micro(config.grid.angles[1]) - micro(config.grid.angles[0])
    profiles = dict(zip(sheet.knots, sheet.profiles, strict=True))
    changes = dict.fromkeys(sheet.knots[1:], 0)
    arcs: dict[int, Arcs | None] = {}
    caution: dict[int, int] = {}
    figures: dict[Move, Figures] = {}

    for _ in range(MAX_REPAIRS + 1):
        for knot, level in sorted(changes.items()):
            before = _move_of(sheet, knot, planner)
            ticks = math.floor(ARCS_STRETCH * np.interp(knot, sheet.knots, lengths))
            found = planner.plan_arcs(knot, before, ticks, level) if len(before) else None
            arcs[knot], profiles[knot] = found, found.counts if found else before
        knots = sorted(profiles)
        small = replace(
            sheet,
            knots=knots,
            profiles=[profiles[knot] for knot in knots],
            arcs={index: each for index, knot in enumerate(knots) if (each := arcs.get(knot))},
        )
        known = {move: f for move, f in figures.items() if not _leans_on(knots, changes, move)}
        verdict = verify(small, config, planner.scale, sheet.envelope, workers, known)
        if not verdict.breaches:
            return replace(small, verified=verdict.worst)
        figures = verdict.figures
        changes = _repairs(verdict.breaches, knots, caution, _finest(step))
        caution |= changes
    return sheet


def longest_stretch(before: SheetPlan, after: SheetPlan) -> float:
    """The most that any move lasts in `after`, over what it lasts in `before`."""

    def ticks(sheet: SheetPlan, distance: int) -> int:
        ends = _blended(sheet.knots, (0, distance))
        return max(len(sheet.profiles[sheet.knots.index(knot)]) for knot in ends)

    distances = [knot - less for knot in after.knots[1:] for less in (0, 1)]
    return max(ticks(after, each) / max(ticks(before, each), 1) for each in distances)


def _move_of(sheet: SheetPlan, distance: int, planner: FastestPlanner) -> Counts:
    """What the sheet plays for a distance, up to rounding."""
    cell = bisect_right(sheet.knots, distance) - 1
    if sheet.knots[cell] == distance:
        return sheet.profiles[cell]
    (low, high), ends = sheet.knots[cell : cell + 2], sheet.profiles[cell : cell + 2]
    mix = np.zeros(max(map(len, ends)))
    for counts, weight in zip(ends, (high - distance, distance - low), strict=True):
        mix[: len(counts)] += counts * (weight / (high - low))
    return planner.scale.round(mix * planner.scale.unit, distance)


def _finest(step: int) -> int:
    return min(step // FINEST_SPLIT, FINEST_CELL_URAD)


def _spare(planner: FastestPlanner, sheet: SheetPlan, rope: Rope, distance: int) -> float:
    """From the moves beside it. Another rope's move is nearly the same, stretched in time."""
    stretch = rope.period_s / sheet.rope.period_s
    spares = [planner.spare_ticks(profile) for profile in sheet.profiles]
    there = float(np.interp(distance / stretch, sheet.knots[1:], spares[1:]))
    return planner.stretched(there, stretch)


def _plan_chain(
    planner: FastestPlanner, orders: Iterable[Order], like: Counts | None
) -> dict[int, Counts]:
    planner, planned = planner.forked(), {}
    for distance, spare, caution, least_ticks in orders:
        like = planned[distance] = planner.plan(distance, like, caution, spare, least_ticks)
    return planned


def _blended(knots: Sequence[int], move: Move) -> Sequence[int]:
    """The one or two knots whose profiles make a move."""
    distance = abs(move[1] - move[0])
    cell = bisect_right(knots, distance) - 1
    return knots[cell : cell + (1 if distance == knots[cell] else 2)]


def _leans_on(knots: Sequence[int], chosen: Container[int], move: Move) -> bool:
    return any(knot in chosen for knot in _blended(knots, move))


def _step_for(
    breach: Breach, profiles: Mapping[int, Counts], finest: int
) -> tuple[int, int] | None:
    """For a fine cell between unlike moves: a knot to plan, and the end whose length it takes.

    Behind a gear, such moves do not blend however close they lie. So the cell gets the longer
    one's length throughout, and the change comes between two knots that are 1 microradian apart.
    """
    ends = _blended(sorted(profiles), breach.move)
    short, long = sorted((ends[0], ends[-1]), key=lambda knot: len(profiles[knot]))
    if not short or abs(long - short) > 1.5 * finest:
        return None
    if len(profiles[long]) <= UNLIKE * len(profiles[short]):
        return None
    inward = 1 if long > short else -1
    return short if short - inward in profiles else short + inward, long


def _repairs(
    breaches: Iterable[Breach], knots: Sequence[int], caution: Mapping[int, int], finest: int
) -> dict[int, int]:
    """The knots to plan, each with its caution.

    A blend's own error grows with the square of its cell, so a failing cell is halved. Once it is
    fine, or where a knot itself fails, the knots get more margin, which makes their moves longer.
    """
    changes = {}
    for breach in breaches:
        ends = _blended(knots, breach.move)
        level = max(caution.get(knot, 0) for knot in ends)
        if ends[-1] - ends[0] > 1.5 * finest:
            changes[sum(ends) // 2] = level
        else:
            changes |= {knot: caution.get(knot, 0) + 1 for knot in ends}
    return changes
