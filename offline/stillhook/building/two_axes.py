"""What a build adds for a crane with a trolley."""

from collections.abc import Sequence
from dataclasses import replace

from stillhook.checking.site import Site, no_faster_than
from stillhook.checking.surroundings import reachable_speed
from stillhook.config import Config
from stillhook.fastest.two_axes import plan_places
from stillhook.parallel.workers import Workers
from stillhook.ropes import Group
from stillhook.tables.drive import landing_error, within_drive
from stillhook.tables.places import Axis
from stillhook.tables.writing import Rope, SheetPlan
from stillhook.world.spread.envelope import Envelope
from stillhook.world.spread.two_axes import TwoAxes, further_out
from stillhook_shared.places import UNIT_M


class Trolley:
    """`sheets` are its own, once `plan` has made them together with the slew's."""

    def __init__(self, site: Site, config: Config) -> None:
        assert site.trolley
        assert site.trolley.model
        self._model, self._stated = site.trolley.model, config
        self._reachable = reachable_speed([site.trolley.losses])
        self.axis = self._axis(config)
        low, *_, self._outer = self.axis.config.grid.angles
        self._span = self._outer - low
        self.sheets: list[SheetPlan] = []

    def at_the_outer_end(self, group: Group) -> Group:
        """Slewing sways most there, so tables state their models for it."""
        radius = group.case.tip_radius_m or self._stated.crane.tip_radius
        further = self._outer - radius / UNIT_M
        return replace(group, model=further_out(group.model, self._model, further))

    def with_slew(self, envelope: Envelope) -> TwoAxes:
        return TwoAxes(envelope, self._model, self._span)

    def plan(
        self, config: Config, bands: Sequence[tuple[Envelope, Rope]], workers: Workers
    ) -> list[SheetPlan]:
        """Returns the slew's sheets. The limits of sway are those of this `config`."""
        sway = config.limits.model_dump(include={"sway_rad", "residual_sway_rad"})
        limits = self._stated.limits.model_copy(update=sway)
        trolley = self._axis(self._stated.model_copy(update={"limits": limits}))
        planned = [
            plan_places(
                [Axis(config, own.model.drive), trolley], self.with_slew(own), rope, workers
            )
            for own, rope in bands
        ]
        self.sheets = [sheets[1] for sheets in planned]
        return [sheets[0] for sheets in planned]

    def note(self) -> str:
        drive = self._model.drive
        error = UNIT_M * landing_error(drive, self._span)
        return f"the trolley is expected to land within {error:.2g} m; its {drive.describe()}"

    def _axis(self, config: Config) -> Axis:
        drive = self._model.drive
        return Axis(within_drive(no_faster_than(config.of_trolley, self._reachable), drive), drive)
