"""The sheets of both axes for one rope: plan each knot from its neighbour, verify, and repair."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from stillhook.config import Config
from stillhook.fastest.search import Unreachable
from stillhook.fastest.two_axes.search import AT_REST, GEARED_MOST_CAUTION, PlacePlanner, Plan
from stillhook.parallel.workers import Workers
from stillhook.run import TICK_S
from stillhook.tables.counts import MICRO, micro
from stillhook.tables.place_verification import Figures, breaches, verify_places, worst_of
from stillhook.tables.places import Axis, Mesh, Ways, named
from stillhook.tables.writing import Rope, SheetPlan
from stillhook.world.spread.two_axes import TwoAxes

MAX_REPAIRS = 12
REPAIRS_PER_TASK = 4
# A repaired move takes at least this many times as long.
LONGER = 1.02
ROUNDING_POWER = 12
# Behind a gear, a slew takes this many times as long as it must, and at least so many periods.
GEARED_SPARE, GEARED_LEAST_PERIODS = 1.04, 2


class Repair(NamedTuple):
    """`alone` is the ticks that its slew takes by itself."""

    knot: Ways
    plan: Plan
    caution: int
    alone: int


def plan_places(
    axes: Sequence[Axis], crane: TwoAxes, rope: Rope, workers: Workers
) -> list[SheetPlan]:
    """A verified sheet for the slew, and one for the trolley. Raises Unreachable without them."""
    mesh = Mesh(_knots(axes[0].config), _knots(axes[1].config))
    planner = PlacePlanner(crane, *(axis.config.limits for axis in axes))
    (plans,) = workers.map("Planning", _plan_row, [(planner, mesh.slews, 0, {})])
    alone, ways = {slew: plan.ticks for (slew, _), plan in plans.items()}, mesh.rows
    if crane.slew.geared:
        alone = _evened(alone, axes[0].config.limits.speed_rad_s, rope.period_s)
    else:
        ways.remove(0)
    rows = [(planner, mesh.slews, way, alone) for way in sorted(ways, key=abs, reverse=True)]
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
        cells = _stubborn(mesh, failed, caution) if crane.slew.geared else set()
        halved = {move for move in figures if any(a < move[0] < b for a, b in cells)}
        knots = {at for move in failed.keys() - halved for at in mesh.corners(move) if any(at)}
        caution.update(knots)
        repairs = [Repair(at, plans[at], caution[at], alone[at[0]]) for at in sorted(knots)]
        tasks = [
            (planner, repairs[i : i + REPAIRS_PER_TASK])
            for i in range(0, len(repairs), REPAIRS_PER_TASK)
        ]
        for repaired in workers.map("Repairing", _repair, tasks):
            plans |= repaired
        figures = {
            move: each
            for move, each in figures.items()
            if move not in halved and knots.isdisjoint(mesh.corners(move))
        }
        for low, high in sorted(cells):
            slew = (low + high) // 2
            alone[slew] = (plans[low, 0].ticks + plans[high, 0].ticks) // 2
            between = [
                (planner, (slew, way), plans[low, way], plans[high, way], alone[slew])
                for way in mesh.rows
            ]
            for planned in workers.map("Adding moves", _plan_between, between):
                plans |= planned
            mesh = Mesh(sorted([*mesh.slews, slew]), mesh.ways)
        figures = {move: figures[move] for move in mesh.trials() & figures.keys()}
    move, breach = next(iter(failed.items()))
    raise Unreachable(f"after {MAX_REPAIRS} repairs, {named(move)} {breach}", move[0], crane.slew)


def _evened(shortest: Mapping[int, int], speed: float, period_s: float) -> dict[int, int]:
    """Behind a gear, hurried slews do not blend, and nor do those of unlike lengths.

    So each slew gets time to spare, and at most the time of the further way less than the next.
    """
    evened, least = {0: 0}, GEARED_LEAST_PERIODS * period_s / TICK_S
    for slew in filter(None, shortest):
        longer = (
            ticks * GEARED_SPARE - max(other - slew, 0) / MICRO / speed / TICK_S
            for other, ticks in shortest.items()
            if other >= slew
        )
        evened[slew] = round(max(least, *longer, *evened.values()))
    return evened


def _stubborn(mesh: Mesh, failed: Iterable[Ways], caution: Counter[Ways]) -> set[tuple[int, int]]:
    """The neighbouring slews between which a blend still fails after its corners' repairs.

    More repairs would only make those corners unlike their other neighbours. A new knot between the
    two halves what a blend has to bridge.
    """
    return {
        (low, high)
        for move in failed
        if max(caution[knot] for knot in mesh.corners(move)) >= GEARED_MOST_CAUTION
        for low, high in pairwise(mesh.slews)
        if low < move[0] < high and low and high - low > mesh.slews[1]
    }


def _plan_between(
    planner: PlacePlanner, knot: Ways, low: Plan, high: Plan, alone: int
) -> dict[Ways, Plan]:
    ticks = (low.ticks + high.ticks) // 2
    return {knot: planner.forked().plan(knot, high, ticks, 0, ticks, alone)}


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
        if slew and alone:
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


def _repair(planner: PlacePlanner, repairs: Sequence[Repair]) -> dict[Ways, Plan]:
    """A knot that cannot have wider margins is left out. Its neighbours may yet mend the blend."""
    planner, plans = planner.forked(), {}
    for knot, plan, caution, alone in repairs:
        least, slew = round(plan.ticks * LONGER), round(alone * LONGER**caution)
        with suppress(Unreachable):
            plans[knot] = planner.plan(knot, plan, 0, caution, least, slew)
    return plans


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
