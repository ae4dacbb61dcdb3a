"""Is there a move of the slew alone, of this distance in this many ticks?"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from stillhook.fastest.cuts import WarmStart
from stillhook.fastest.cutting import Bounds, Cutting
from stillhook.fastest.quadratic import Rows
from stillhook.fastest.shape import Shape
from stillhook.run import TICK_S, Array
from stillhook.world.model.tip import Plane, tip_place
from stillhook.world.spread.envelope import Envelope
from stillhook.world.spread.fleet import Integers

# In counts: far less than rounding could show.
SPEED_SLACK = 1e-4


class Program(Cutting):
    """One distance and length. `unit` is the velocity of a count, `total` the sum of counts."""

    def __init__(
        self, envelope: Envelope, bounds: Bounds, unit: float, shape: Shape, total: int
    ) -> None:
        self._bounds, self._unit, self._shape = bounds, unit, shape
        stride, ticks = envelope.stride, len(shape.rows)
        self._fleet = envelope.fleet(ticks, stride)
        self._slack = slack = envelope.fleet(ticks).slack
        members = len(self._fleet) * (len(slack.flanks) if slack else 1)
        self._drive = envelope.model.quickened(stride).drive
        self._strides = (ticks + envelope.after_ticks) // stride + 2

        ramps = shape.ramps
        self._rows = rows = Rows(len(ramps.steps))
        rows.add(ramps.steps, -1, 1)  # Acceleration.
        rows.add(ramps.final_velocity, 0, 0)  # Rest at the end.
        rows.add(shape.on_variables(np.full((1, ticks), bounds.step / total)), 1, 1)  # Distance.
        rows.add(ramps.jerk * (bounds.step / bounds.jerk), -1, 1)
        self._speed_rows: dict[int, int] = {}
        self._hold_speed(list(range(0, len(ramps.velocity), stride)))
        super().__init__(envelope, bounds, ticks, members, rows, 1)

    def start(self, guess: Array, warm_start: WarmStart | None = None) -> bool:
        """Whether there seems to be a move: this ends as soon as its answer is close.

        `guess` is a similar move. `warm_start` comes from a similar program, and saves rounds.
        """
        self._take(self._shape.nearest(guess / self._bounds.step))
        return self._begin(warm_start)

    def _take(self, variables: Array) -> None:
        self._variables, self._sways = variables, {}
        self.counts = self._shape.velocity(variables) * self._bounds.step
        commands = np.zeros((self._strides, self._stride))
        commands.flat[: self.ticks] = self.counts * self._unit
        self._travel = self._path = self._drive.travel(commands.sum(axis=1))

    def _sway(self, every: int) -> Plane:
        """At every tick, or in strides."""
        envelope, travel = self._envelope, self._travel
        if every != self._stride:
            commands = np.pad(self.counts * self._unit, (0, envelope.after_ticks))
            travel = envelope.model.drive.travel(commands)
        tip = tip_place(np.concatenate([[0, 0], travel]))
        push = np.diff(tip, 2) * (envelope.margin / TICK_S**2)
        # At a radius of 1, the tip's place is also the boom's heading.
        sway = envelope.fleet(self.ticks, every).sway(push, tip[1:-1])
        if not self._slack:
            return sway
        added = self._slack.added(self.counts * self._unit, len(push), every)
        return np.concatenate(sway + envelope.margin * added)

    def _slopes(self, members: Integers, ticks: Integers, directions: Plane) -> Array:
        travel = self._travel
        strides = np.minimum((ticks + self._stride // 2) // self._stride, len(travel) - 1)
        per_slew = self._fleet.slopes(members, strides, directions, travel)
        # A command acts on later slews alone, so the transpose is the same filter run backwards.
        per_command = self._drive.travel(per_slew[:, ::-1])[:, ::-1]
        per_tick = per_command.repeat(self._stride, axis=1) if self._stride > 1 else per_command
        scale = self._envelope.margin * self._unit * self._bounds.step
        return self._shape.on_variables(per_tick[:, : self.ticks]) * scale

    def _hold_speed(self, places: list[int]) -> None:
        """At these rows of the ramps."""
        rows = self._shape.ramps.velocity[places] * (self._bounds.step / self._bounds.speed)
        self._speed_rows |= zip(places, self._rows.add(rows, 0, 1), strict=True)

    def _mend_speed(self, nearly_done: bool) -> bool:
        """Bound the speed between strides where it strays. True if the move has to change."""
        counts = self._shape.ramps.velocity @ self._variables * self._bounds.step
        beyond = np.abs(counts - self._bounds.speed / 2) - self._bounds.speed / 2 > SPEED_SLACK
        # Its neighbours would stray next.
        near = np.flatnonzero(maximum_filter1d(beyond, 2 * self._stride - 1)).tolist()
        if strays := [place for place in near if place not in self._speed_rows]:
            self._hold_speed(strays)
        return (nearly_done and self._pin_cruise(counts)) or bool(strays)

    def _pin_cruise(self, counts: Array) -> bool:
        """A cruise is stored as one count, so it must be whole. True if it has to be changed."""
        place = self._shape.cruise_row
        if place is None or abs(counts[place] - round(counts[place])) < SPEED_SLACK:
            return False
        if place not in self._speed_rows:
            self._hold_speed([place])
        rows, row = self._rows, self._speed_rows[place]
        if rows.lower[row] == rows.upper[row]:
            return False
        rows.lower[row] = rows.upper[row] = round(counts[place]) / self._bounds.speed
        return True
