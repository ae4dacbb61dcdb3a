"""A sheet by distance: plan the knots, verify knots and blends, and repair what fails."""

import copy
from bisect import bisect_right
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace

from stillhook.config import Config
from stillhook.fastest.search import FastestPlanner, Unreachable
from stillhook.parallel.workers import Workers
from stillhook.tables.counts import Counts, micro
from stillhook.tables.verification import Breach, Figures, Move, verify_spread
from stillhook.tables.writing import Rope, SheetPlan
from stillhook.world.envelope import Envelope

# Each plan starts from the one before it in its chain. The length is fixed, so that a table does
# not depend on the number of workers.
CHAIN = 8
SHORT_KNOTS = 3
# A failing cell is halved down to a quarter step, or on a coarse grid down to 1.25 degrees.
FINEST_SPLIT, FINEST_CELL_URAD = 4, 21_817
MAX_REPAIRS = 14


def plan_sheet(config: Config, envelope: Envelope, rope: Rope, workers: Workers) -> SheetPlan:
    """A verified sheet. Raises Unreachable if there is none."""
    planner = FastestPlanner(envelope, config.limits)
    angles = [micro(angle) for angle in config.grid.angles]
    grid = [angle - angles[0] for angle in angles]
    knots = sorted({*grid, *(grid[1] >> halvings for halvings in range(1, SHORT_KNOTS + 1))})
    chains: list[tuple[FastestPlanner, list[int], Counts | None, int]]
    chains = [(planner, knots[i : i + CHAIN], None, 0) for i in range(0, len(knots), CHAIN)]
    profiles: dict[int, Counts] = {}
    caution: dict[int, int] = {}
    figures: dict[Move, Figures] = {}

    for repairs in range(MAX_REPAIRS + 1):
        planned = list(workers.map("Repairing" if repairs else "Planning", _plan_chain, chains))
        fresh = {knot: profile for chain in planned for knot, profile in chain.items()}
        profiles |= fresh
        knots = sorted(profiles)
        sheet = SheetPlan(rope, "distance", knots, [profiles[knot] for knot in knots])
        known = {move: f for move, f in figures.items() if not _leans_on(knots, fresh, move)}
        verdict = verify_spread(sheet, config, planner.scale, envelope, workers, known)
        figures = verdict.figures
        if not verdict.breaches:
            break
        finest = min(grid[1] // FINEST_SPLIT, FINEST_CELL_URAD)
        changes = _repairs(verdict.breaches, knots, caution, finest)
        caution |= changes
        chains = [
            (planner, [knot], profiles[knots[bisect_right(knots, knot) - 1]], level)
            for knot, level in sorted(changes.items())
        ]
    if verdict.breaches:
        worst = max(verdict.breaches, key=lambda breach: breach.value / breach.allowed)
        raise Unreachable(
            f"after {MAX_REPAIRS} repairs, {worst}", abs(worst.move[1] - worst.move[0]), envelope
        )
    return replace(sheet, verified=verdict.worst, envelope=envelope)


def _plan_chain(
    planner: FastestPlanner, distances: Iterable[int], like: Counts | None, caution: int
) -> dict[int, Counts]:
    # A planner learns from move to move, and other chains must not share in that.
    planner, planned = copy.copy(planner), {}
    for distance in distances:
        like = planned[distance] = planner.plan(distance, like, caution)
    return planned


def _blended(knots: Sequence[int], move: Move) -> Sequence[int]:
    """The one or two knots whose profiles make a move."""
    distance = abs(move[1] - move[0])
    cell = bisect_right(knots, distance) - 1
    return knots[cell : cell + (1 if distance == knots[cell] else 2)]


def _leans_on(knots: Sequence[int], chosen: Container[int], move: Move) -> bool:
    return any(knot in chosen for knot in _blended(knots, move))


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
