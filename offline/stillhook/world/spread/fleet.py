"""Several models that one move must suit, with the work on them done together."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import lfilter

from stillhook.run import TICK_S, Array
from stillhook.world.model.crane import WorldModel
from stillhook.world.model.filters import filtered, filtered_backwards
from stillhook.world.model.tip import Plane, heading_of, tip_acceleration, tip_place
from stillhook.world.model.twist import factors_of
from stillhook.world.spread.slack import Slack

Integers = NDArray[np.intp]


class Reach(NamedTuple):
    """A radius that changes. The load pulls on the jib by that lever, but the jib's own inertia
    feels only the slew, whose `push` is that of a tip at a radius of 1."""

    radius: Array
    push: Plane


class Fleet:
    """All share one drive, so one push serves them."""

    def __init__(self, models: Sequence[WorldModel]) -> None:
        kinds: dict[tuple[int, int, tuple[float, ...]] | None, list[int]] = {}
        for index, model in enumerate(models):
            lateness = tuple(round(weight / model.lean, 12) for weight in model.weights)
            kind = None
            if model.gives:
                kind = len(model.equations.trail), len(model.equations.on_push), lateness
            kinds.setdefault(kind, []).append(index)
        self._kinds = [
            (np.array(members), (_Giving if kind else _Rigid)([models[i] for i in members]))
            for kind, members in kinds.items()
        ]
        self._count, self.models = len(models), models

    def __len__(self) -> int:
        return self._count

    @cached_property
    def slack(self) -> Slack | None:
        """What their gears add to the linear sway, if any has one."""
        return Slack(self.models) if any(model.gear for model in self.models) else None

    def sway(self, push: Plane, heading: Plane) -> Plane:
        """A row per model."""
        if len(self._kinds) == 1:
            return self._kinds[0][1].sway(push, heading)
        rows = np.empty((self._count, len(push)), dtype=complex)
        for members, kind in self._kinds:
            rows[members] = kind.sway(push, heading)
        return rows

    def sway_along(self, slew: Array, radius: Array) -> Plane:
        """The same for a tip whose radius changes, in shares of the models' own.

        The result lacks the first and the last sample of the path.
        """
        push, heading = tip_acceleration(slew, radius), heading_of(slew[1:-1])
        turning = Reach(radius[1:-1], tip_acceleration(slew))
        rows = np.empty((self._count, len(push)), dtype=complex)
        for members, kind in self._kinds:
            rows[members] = kind.sway(push, heading, turning)
        return rows

    def slopes_along(
        self, members: Integers, ticks: Integers, directions: Plane, slew: Array, radius: Array
    ) -> Array:
        """Like `slopes`, by the slew and then by the radius, on a first axis."""
        members = members % self._count
        heading, rows = heading_of(slew), np.empty((2, len(ticks), len(slew)))
        for its, places, kind in self._by_kind(members):
            on_tip, on_jib = kind.pulls(places, ticks[its], directions[its], heading, radius)
            on_tip = on_tip * heading.conj()
            rows[:, its] = radius * on_tip.imag + (on_jib * heading.conj()).imag, on_tip.real
        return rows

    def _by_kind(
        self, members: Integers
    ) -> Iterator[tuple[NDArray[np.bool_], Integers, "_Giving | _Rigid"]]:
        """Which of the members are of each kind, and their places in it."""
        for of_kind, kind in self._kinds:
            places = np.minimum(np.searchsorted(of_kind, members), len(of_kind) - 1)
            if (its := of_kind[places] == members).any():
                yield its, places[its], kind

    def slopes(self, members: Integers, ticks: Integers, directions: Plane, slew: Array) -> Array:
        """A row per member and tick: how the slew moves the sway there, along a direction.

        `members` are indices of the fleet's models, and go round again for each flank of a gear.
        The slew is that at the end of each tick.
        """
        members = members % self._count
        tip, rows = tip_place(slew), np.empty((len(ticks), len(slew)))
        for its, places, kind in self._by_kind(members):
            rows[its] = kind.slopes(places, ticks[its], directions[its], tip)
        return rows


class _Giving:
    """Cranes whose tips give, and whose weights differ only in size."""

    def __init__(self, models: Sequence[WorldModel]) -> None:
        self._equations = [model.equations for model in models]
        self._late = np.array(models[0].weights) / -models[0].lean
        # Per model: the factors on the push across the boom, then on the push, at each delay.
        self._gains = np.array([[*-each.trail, *each.on_push] for each in self._equations])
        self._trails = len(self._equations[0].trail)

    def sway(self, push: Plane, heading: Plane, reach: Reach | None = None) -> Plane:
        late = filtered(push, self._late)
        factors = factors_of(heading * reach.radius if reach else heading)
        turning = filtered(reach.push, self._late) if reach else late
        pushes = np.zeros((self._gains.shape[1], len(push), 3))
        across = (turning[1:] * heading[:-1].conj()).imag
        for delay, each in enumerate(pushes[: self._trails]):
            each[1 + delay :, 0] = across[: len(across) - delay]
        for delay, each in enumerate(pushes[self._trails :]):
            each[delay:, 1:] = late[: len(late) - delay, None].view(float)
        sways = np.empty((len(self._gains), len(push)), dtype=complex)
        for row, gains, equations in zip(sways, self._gains, self._equations, strict=True):
            sides = (gains @ pushes.reshape(len(gains), -1)).reshape(1, -1, 3)
            row.real, row.imag = equations.solved(factors, sides)[0, :, 1:].T
        return sways

    def slopes(self, members: Integers, ticks: Integers, directions: Plane, tip: Plane) -> Array:
        on_late, on_forced = self._on_pushes(members, ticks, directions, tip, tip)
        slopes = self._on_place(self._with_forced(on_late, members, on_forced))
        return slopes.imag * tip.real - slopes.real * tip.imag

    def pulls(
        self, members: Integers, ticks: Integers, directions: Plane, heading: Plane, radius: Array
    ) -> tuple[Plane, Plane]:
        """The gradients by the tip's place, and by the boom's heading through the jib's inertia."""
        on_jib, on_forced = self._on_pushes(members, ticks, directions, heading, radius * heading)
        on_tip = self._with_forced(np.zeros_like(on_jib), members, on_forced)
        return self._on_place(on_tip), self._on_place(on_jib)

    def _on_pushes(
        self, members: Integers, ticks: Integers, directions: Plane, heading: Plane, tip: Plane
    ) -> tuple[Plane, Plane]:
        """By the transposed equations: on the push that the jib feels, and on the sway's side."""
        heading = np.append(1, heading[:-1])
        factors = factors_of(np.append(1, tip[:-1]))
        back = np.zeros((len(ticks), len(tip), 3))
        back[np.arange(len(ticks)), ticks, 1:] = directions[:, None].view(float)
        for index in set(members.tolist()):
            its = members == index
            back[its] = self._equations[index].solved(factors, back[its], "T")
        gains = self._gains[members, :, None]
        on_across = gains[:, 0] * back[..., 0]
        for delay in range(1, self._trails):
            on_across[:, :-delay] += gains[:, delay] * back[:, delay:, 0]
        return on_across * (1j * np.append(1, heading[:-1])), back[..., 1] + 1j * back[..., 2]

    def _with_forced(self, on_late: Plane, members: Integers, on_forced: Plane) -> Plane:
        gains, ticks = self._gains[members, self._trails :, None], on_late.shape[1]
        for delay in range(gains.shape[1]):
            on_late[:, : ticks - delay] += gains[:, delay] * on_forced[:, delay:]
        return on_late

    def _on_place(self, on_late: Plane) -> Plane:
        return filtered_backwards(on_late, np.convolve(self._late, [1, -2, 1]) / TICK_S**2)


class _Rigid:
    def __init__(self, models: Sequence[WorldModel]) -> None:
        self._filters = [model.filter for model in models]
        self._influence: Array = np.zeros((len(models), 0, 0))

    def sway(self, push: Plane, heading: Plane, reach: Reach | None = None) -> Plane:
        axes = np.ascontiguousarray(push, complex).view(float).reshape(-1, 2)
        sways = np.empty((len(self._filters), *axes.shape))
        for row, (on_push, on_sway) in zip(sways, self._filters, strict=True):
            row[:] = lfilter(on_push, on_sway, axes, axis=0)
        return sways.view(complex)[..., 0]

    def slopes(self, members: Integers, ticks: Integers, directions: Plane, tip: Plane) -> Array:
        along = directions.conj()
        turned = np.column_stack([along.real, along.imag]) @ [-tip.imag, -tip.real]
        return np.asarray(self._influences(len(tip))[members, ticks] * turned)

    def pulls(
        self, members: Integers, ticks: Integers, directions: Plane, heading: Plane, radius: Array
    ) -> tuple[Plane, Plane]:
        on_tip = self._influences(len(heading))[members, ticks] * directions[:, None]
        return on_tip, np.zeros(1, dtype=complex)

    def _influences(self, ticks: int) -> Array:
        """Entry (member, tick, earlier): how the tip's place at `earlier` moves that sway."""
        if ticks > self._influence.shape[1]:
            length = 2 * ticks
            nudge = np.pad([1, -2, 1], (0, length - 3)).astype(complex) / TICK_S**2
            responses = self.sway(nudge, np.ones(length, dtype=complex)).real
            # An entry depends on `tick - earlier` alone, so all rows are views of one array.
            backward = np.pad(responses[:, ::-1], ((0, 0), (0, length - 1)))
            self._influence = sliding_window_view(backward, length, axis=1)[:, ::-1]
        return self._influence[:, :ticks, :ticks]
