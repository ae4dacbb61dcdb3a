"""The sheets of both axes for one rope: plan each knot from its neighbour, verify, and repair."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from stillhook.config import Config
from stillhook.fastest.search import Unreachable
from stillhook.fastest.two_axes.search import AT_REST, PlacePlanner, Plan
from stillhook.parallel.workers import Workers
from stillhook.tables.counts import micro
from stillhook.tables.place_verification import Figures, breaches, verify_places, worst_of
from stillhook.tables.places import Axis, Mesh, Ways, named
from stillhook.tables.writing import Rope, SheetPlan
from stillhook.world.spread.two_axes import TwoAxes

MAX_REPAIRS = 12
REPAIRS_PER_TASK = 4
# A repaired move takes at least this many times as long.
LONGER = 1.02
ROUNDING_POWER = 12


class Repair(NamedTuple):
    knot: Ways
    plan: Plan
    caution: int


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
    caution = dict.fromkeys(plans, 0)
    figures: dict[Ways, Figures] = {}
    for _ in range(MAX_REPAIRS + 1):
        sheets = _sheets(mesh, plans, rope)
        figures |= verify_places(axes, sheets, crane, mesh.trials() - figures.keys(), workers)
        if not (failed := breaches(axes, crane, figures)):
            return [
                replace(sheets[0], verified=worst_of(figures), envelope=crane.slew),
                replace(sheets[1], envelope=crane.along),
            ]
        knots = {knot for move in failed for knot in mesh.corners(move) if any(knot)}
        caution |= {knot: caution[knot] + 1 for knot in knots}
        repairs = [Repair(knot, plans[knot], caution[knot]) for knot in sorted(knots)]
        tasks = [
            (planner, repairs[i : i + REPAIRS_PER_TASK])
            for i in range(0, len(repairs), REPAIRS_PER_TASK)
        ]
        for repaired in workers.map("Repairing", _repair, tasks):
            plans |= repaired
        figures = {
            move: each for move, each in figures.items() if knots.isdisjoint(mesh.corners(move))
        }
    move, breach = next(iter(failed.items()))
    raise Unreachable(f"after {MAX_REPAIRS} repairs, {named(move)} {breach}", move[0], crane.slew)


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
        like = plans[slew, way] = planner.plan((slew, way), like, ticks, 0, least)
        off += like.ticks - ticks
    return plans


def _together(slew: int, trolley: int) -> int:
    """The ticks for both axes, from those of each alone.

    The very shortest moves differ so much from knot to knot that they do not blend. So a move takes
    no less than its slower axis, and up to 6 % more where the two are about equally slow.
    """
    return round((slew**ROUNDING_POWER + trolley**ROUNDING_POWER) ** (1 / ROUNDING_POWER))


def _repair(planner: PlacePlanner, repairs: Sequence[Repair]) -> dict[Ways, Plan]:
    planner = planner.forked()
    return {
        knot: planner.plan(knot, plan, 0, caution, round(plan.ticks * LONGER))
        for knot, plan, caution in repairs
    }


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
