"""The sheets of both axes for one rope: plan each knot from its neighbour, verify, and repair."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

from stillhook.config import Config
from stillhook.fastest.search import Unreachable
from stillhook.fastest.sheet import FINEST_CELL_URAD, UNLIKE
from stillhook.fastest.two_axes.search import AT_REST, PlacePlanner, Plan
from stillhook.parallel.workers import Workers
from stillhook.tables.counts import micro
from stillhook.tables.place_verification import Figures, breaches, verify_places, worst_of
from stillhook.tables.places import Axis, Mesh, Ways, named
from stillhook.tables.writing import Rope, SheetPlan
from stillhook.world.spread.two_axes import TwoAxes

MAX_REPAIRS = 12
ORDERS_PER_TASK = 4
# A repaired move takes at least this many times as long.
LONGER = 1.02
ROUNDING_POWER = 12


class Order(NamedTuple):
    """A knot to plan from a similar move, with the arguments of `PlacePlanner.plan`."""

    knot: Ways
    like: Plan
    ticks: int
    caution: int
    least: int
    alone: int


def plan_places(
    axes: Sequence[Axis], crane: TwoAxes, rope: Rope, workers: Workers
) -> list[SheetPlan]:
    """A verified sheet for the slew, and one for the trolley. Raises Unreachable without them."""
    mesh = Mesh(_knots(axes[0].config), _knots(axes[1].config))
    planner = PlacePlanner(crane, *(axis.config.limits for axis in axes))
    (plans,) = workers.map("Planning", _plan_row, [(planner, mesh.slews, 0, {})])
    alone = {slew: plan.ticks for (slew, _), plan in plans.items()}
    rows = [(planner, mesh.slews, way, alone) for way in sorted(mesh.rows, key=abs)[:0:-1]]
    for row in workers.map("Planning both axes", _plan_row, rows):
        plans |= row
    caution: Counter[Ways] = Counter()
    figures: dict[Ways, Figures] = {}
    for _ in range(MAX_REPAIRS + 1):
        sheets = _sheets(mesh, plans, rope)
        figures |= verify_places(axes, sheets, crane, mesh.trials() - figures.keys(), workers)
        if not (failed := breaches(axes, crane, figures)):
            return [
                replace(sheets[0], verified=worst_of(figures), envelope=crane.slew),
                replace(sheets[1], envelope=crane.along),
            ]
        cells = _cells_to_halve(mesh, failed, alone) if crane.slew.geared else set()
        kept = {move for move in figures if not any(a < move[0] < b for a, b in cells)}
        knots = {knot for move in kept & failed.keys() for knot in mesh.corners(move) if any(knot)}
        figures = {move: figures[move] for move in kept if knots.isdisjoint(mesh.corners(move))}
        caution.update(knots)
        orders = [_repair(knot, plans[knot], caution[knot], alone[knot[0]]) for knot in knots]
        orders += [_between(cell, 0, plans, 0) for cell in cells]
        plans |= _planned(planner, orders, workers)
        alone |= {sum(cell) // 2: plans[sum(cell) // 2, 0].ticks for cell in cells}
        orders = [
            _between(cell, way, plans, alone[sum(cell) // 2])
            for cell, way in product(cells, filter(None, mesh.rows))
        ]
        plans |= _planned(planner, orders, workers)
        mesh = Mesh(sorted(alone), mesh.ways)
    move, breach = next(iter(failed.items()))
    raise Unreachable(f"after {MAX_REPAIRS} repairs, {named(move)} {breach}", move[0], crane.slew)


def _cells_to_halve(
    mesh: Mesh, failed: Collection[Ways], alone: Mapping[int, int]
) -> set[tuple[int, int]]:
    """Behind a gear, more caution does not make slews of unlike lengths blend."""
    return {
        (low, high)
        for low, high in pairwise(mesh.slews[1:])
        if high - low > 1.5 * FINEST_CELL_URAD
        and abs(math.log(alone[high] / alone[low])) > math.log(UNLIKE)
        and any(low < slew < high and way in mesh.rows for slew, way in failed)
    }


def _between(cell: tuple[int, int], way: int, plans: Mapping[Ways, Plan], alone: int) -> Order:
    """For the middle of a cell. Its slew alone lasts about as long as the mean of the ends."""
    ends = [plans[slew, way] for slew in cell]
    ticks = _together(alone, plans[0, way].ticks) if way else sum(end.ticks for end in ends) // 2
    return Order((sum(cell) // 2, way), ends[1], ticks, 0, ticks, alone)


def _repair(knot: Ways, plan: Plan, caution: int, alone: int) -> Order:
    return Order(knot, plan, 0, caution, round(plan.ticks * LONGER), round(alone * LONGER**caution))


def _planned(planner: PlacePlanner, orders: list[Order], workers: Workers) -> dict[Ways, Plan]:
    orders = sorted(orders, key=lambda order: order.knot)
    starts = range(0, len(orders), ORDERS_PER_TASK)
    tasks = [(planner, orders[at : at + ORDERS_PER_TASK]) for at in starts]
    parts = workers.map("Repairing", _plan_orders, tasks) if tasks else ()
    return {knot: plan for part in parts for knot, plan in part.items()}


def _knots(config: Config) -> list[int]:
    """The grid's distances, and one shorter, for the least moves."""
    angles = [micro(angle) for angle in config.grid.angles]
    return sorted([(angles[1] - angles[0]) // 4, *(angle - angles[0] for angle in angles)])


def _plan_row(
    planner: PlacePlanner, slews: Sequence[int], way: int, alone: Mapping[int, int]
) -> dict[Ways, Plan]:
    """For one way of the trolley. `alone` has the ticks that each slew takes by itself."""
    planner, like, off = planner.forked(), AT_REST, 0.0
    plans: dict[Ways, Plan] = {}
    for slew in slews:
        ticks: float
        if slew and way:
            ticks = least = _together(alone[slew], plans[0, way].ticks)
        else:
            ticks, least = planner.guess((slew, way)) + off if slew or way else 0, 0
        like = plans[slew, way] = planner.plan(
            (slew, way), like, ticks, 0, least, alone.get(slew, 0)
        )
        off += like.ticks - ticks
    return plans


def _together(slew: int, trolley: int) -> int:
    """The ticks for both axes, from those of each alone.

    The very shortest moves differ so much from knot to knot that they do not blend. So a move takes
    no less than its slower axis, and up to 6 % more where the two are about equally slow.
    """
    return round((slew**ROUNDING_POWER + trolley**ROUNDING_POWER) ** (1 / ROUNDING_POWER))


def _plan_orders(planner: PlacePlanner, orders: Sequence[Order]) -> dict[Ways, Plan]:
    planner = planner.forked()
    return {order.knot: planner.plan(*order) for order in orders}


def _sheets(mesh: Mesh, plans: Mapping[Ways, Plan], rope: Rope) -> list[SheetPlan]:
    """A board that only slews finds the moves of one axis alone through `refs`."""
    knots, sheets = [(slew, way) for way in mesh.rows for slew in mesh.slews], []
    alone = [(slew, 0) for slew in mesh.slews], [(0, way) for way in mesh.ways]
    for axis, distances in enumerate((mesh.slews, mesh.ways)):
        profiles = [plans[knot].counts[axis] for knot in knots]
        arcs = {at: each for at, knot in enumerate(knots) if (each := plans[knot].arcs[axis])}
        refs = [knots.index(knot) for knot in alone[axis]]
        sheets.append(SheetPlan(rope, "distance", distances, profiles, arcs=arcs, refs=refs))
    return sheets
