"""The worst sway of a move of slew and trolley, from any radius that it can start at."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stillhook.run import Array
from stillhook.world.model.crane import WorldModel
from stillhook.world.model.tip import Plane
from stillhook.world.spread.envelope import Envelope
from stillhook.world.spread.loads import at_radius

# Where the tip does not give, the sway is affine in the starting radius, so its two ends suffice.
# Otherwise the period changes with the radius, and this many are tried.
GIVING_STARTS = 4
# The sway is worked out in strides, whose samples may miss a crest by this share.
BETWEEN_STRIDES = 0.008


def lean_share(model: WorldModel, trolley: WorldModel, further: Array | float) -> Array:
    """The sway of a slew at a radius that is so much `further` out, as a share of the model's."""
    return np.asarray(1 + further * trolley.lean / model.lean)


def further_out(model: WorldModel, trolley: WorldModel, further: float) -> WorldModel:
    """The slewing model at such a radius, with the errors that the trolley's runs have shown."""
    share, own, its = float(lean_share(model, trolley, further)), model.accuracy, trolley.accuracy
    accuracy = replace(
        own,
        frequency=max(own.frequency, its.frequency),
        sway=max(own.sway, its.sway),
        misfit=max(own.misfit, its.misfit),
        gear_rad=own.gear_rad * share,
    )
    return replace(at_radius(model, share), accuracy=accuracy)


@dataclass(frozen=True)
class TwoAxes:
    """`slew` holds at the outer end of the trolley's range, whose length is `span`.

    Radii and ways of the trolley are in its own unit, and count from that outer end.
    """

    slew: Envelope
    trolley: WorldModel
    span: float

    @cached_property
    def along(self) -> Envelope:
        """The same band of cranes for the trolley alone."""
        drive, lean = self.trolley.drive, self.trolley.lean
        model = self.slew.model.along_boom(drive, lean)
        model = replace(model, accuracy=replace(model.accuracy, gear_rad=0.0))
        others = tuple((other.along_boom(drive, lean), by) for other, by in self.slew.others)
        return replace(self.slew, model=model, others=others)

    @cached_property
    def across(self) -> Envelope:
        """The periods across the boom at all radii, each with the outer end's size of sway."""
        if not self.slew.model.twist:
            return self.slew
        lightest, by = self.slew.others[-1] if self.slew.others else (self.slew.model, 1.0)
        inner = at_radius(lightest, float(self.shares(-self.span)) ** 2)
        return replace(
            self.slew, others=(*self.slew.others, (replace(inner, weights=lightest.weights), by))
        )

    def shares(self, radii: Array | float) -> Array:
        return lean_share(self.slew.model, self.trolley, radii)

    def starts(self, way: float, slews: bool = True) -> Array:
        """The radii to try a move from. There are as many for every way."""
        gives = any(model.gives or model.gear for model in self.slew.recorded)
        inner, outer = -self.span - min(way, 0), -max(way, 0)
        # A twist goes with the square of the radius.
        least, most = (self.shares(np.array([inner, outer])) ** 2).tolist()
        squares = np.linspace(least, most, GIVING_STARTS if gives else 2)
        starts = (np.sqrt(squares) - 1) * self.slew.model.lean / self.trolley.lean
        return starts if slews else starts[-1:]

    def samples(self, ticks: int) -> slice:
        """The ticks at whose ends a move of this length is looked at."""
        stride = self.slew.stride
        return slice(stride - 1, ((ticks + self.slew.after_ticks) // stride + 2) * stride, stride)

    def sway(self, speeds: Array, slew: Array, way: Array, starts: Array, ticks: int) -> Plane:
        """With its margin, by start, flank of a gear and model, and then by stride.

        `slew` and `way` are the two axes at the `samples`, and `speeds` the slew's at each tick.
        """
        envelope = self.slew
        fleet, slack = envelope.fleet(ticks, envelope.stride), envelope.fleet(ticks).slack
        slew, way = np.pad(slew, (2, 0)), np.pad(way, (2, 0))
        radii = self.shares(starts[:, None] + way)
        rows = np.array([fleet.sway_along(slew, radius) for radius in radii])
        if slack:
            rows = rows[:, None] + slack.added_along(speeds, radii[:, 1:], envelope.stride)
        return envelope.margin * rows.reshape(-1, rows.shape[-1])

    def worst(self, made: Array, ticks: int, way: float) -> tuple[float, float]:
        """Peak and residual of the total sway in rad, margin included.

        `made` has a row for each axis: what its drive's curve leaves of the commands, up to the
        last of the `samples`.
        """
        envelope, samples = self.slew, self.samples(ticks)
        slew, out = envelope.model.drive.travel(made[0]), self.trolley.drive.travel(made[1])
        starts = self.starts(way, bool(made[0].any()))
        sway = np.abs(self.sway(made[0], slew[samples], out[samples], starts, ticks)).max(axis=0)
        sway *= 1 + BETWEEN_STRIDES
        peak, late = float(sway.max()), sway[(ticks + envelope.settle_ticks) // envelope.stride :]
        return peak, float(late.max()) + envelope.residual_floor(peak)
