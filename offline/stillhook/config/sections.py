"""The keys of `crane.toml`, their defaults and their valid ranges."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from stillhook.config.base import NonNegative, Positive, Section, printable_name
from stillhook.config.cases import Case
from stillhook.config.controller import ControllerSection
from stillhook.config.trolley import TrolleySection
from stillhook.constants import CHANNELS, TICK_S, TROLLEY_CHANNELS
from stillhook.errors import ConfigError
from stillhook_shared.places import UNIT_M

RopeLength = Annotated[float, Field(ge=0.1, le=200)]
Radius = Annotated[float, Field(gt=0, le=200)]
Channel = Literal["velocity", "radial", "tangential", "slew", "trolley", "radius"]
Load = Annotated[float, Field(gt=0, le=1e7)]

MAX_GRID_POINTS = 1441
MAX_NAME_BYTES = 64
MAX_SPEED_RAD_S = 3.0
MAX_SWAY_RAD = 0.35
JERK_RISE_S = 0.2


class CraneSection(Section):
    name: str
    rope_length_m: RopeLength
    tip_radius_m: Radius | None = None
    load_kg: Load | None = None

    @property
    def case(self) -> Case:
        return Case(self.rope_length_m, self.tip_radius_m, self.load_kg)

    @property
    def tip_radius(self) -> float:
        """From slewing axis to boom tip, for test inputs and simulation; no planner reads it.

        The default keeps the proportions of the paper's crane.
        """
        return self.tip_radius_m or math.sqrt(2) * self.rope_length_m

    @field_validator("name")
    @classmethod
    def _fits_a_board(cls, name: str) -> str:
        return printable_name(name, MAX_NAME_BYTES)


class RopeGroup(Section):
    """What a group does not state is as in `[crane]`."""

    rope_length_m: RopeLength | None = None
    tip_radius_m: Radius | None = None
    load_kg: Load | None = None
    files: Annotated[list[str], Field(min_length=1)]


class RecordingsSection(Section):
    """`names`, `units` and `scale` are keyed by channel.

    A unit that a file states wins over `units`; `scale` applies after either.
    """

    files: list[str] = Field(default_factory=list)
    groups: list[RopeGroup] = Field(default_factory=list)
    columns: list[str] | None = None
    sample_period_s: Annotated[float, Field(ge=1e-4, le=1)] | None = None
    names: dict[str, str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    flip: list[Channel] = Field(default_factory=list)
    scale: dict[str, float] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_some_files(self) -> Self:
        if not self.files and not self.groups:
            raise ValueError('no files are named; add files = ["recordings/*.csv"]')
        return self

    @field_validator("names", "units")
    @classmethod
    def _keyed_by_channel(cls, entries: dict[str, str]) -> dict[str, str]:
        channels = ("time", "epoch", *CHANNELS, *TROLLEY_CHANNELS)
        for key, text in entries.items():
            if key not in channels:
                raise ValueError(f"unknown key {key}; use {', '.join(channels)}")
            if not text.strip():
                raise ValueError(f"{key} is empty; fill it in or remove it")
        return entries

    @field_validator("scale")
    @classmethod
    def _factors_by_channel(cls, factors: dict[str, float]) -> dict[str, float]:
        for key, factor in factors.items():
            if key not in (channels := CHANNELS + TROLLEY_CHANNELS):
                raise ValueError(f"unknown key {key}; use {', '.join(channels)}")
            if not 1e-12 <= abs(factor) <= 1e12:
                raise ValueError(f"{key} must be a factor between 1e-12 and 1e12, of either sign")
        return factors


class Limits(Section):
    speed_rad_s: Annotated[float, Field(ge=1e-3, le=MAX_SPEED_RAD_S)]
    acceleration_rad_s2: Annotated[float, Field(ge=1e-3, le=20)]
    jerk_rad_s3: Annotated[float, Field(ge=1e-3, le=1000)] | None = None
    sway_rad: Annotated[float, Field(gt=0, le=MAX_SWAY_RAD)]
    residual_sway_rad: Annotated[float, Field(gt=0, le=MAX_SWAY_RAD)]
    rope_tolerance: Annotated[float, Field(ge=0, le=0.25)] = 0.04
    overshoot_rad: Annotated[float, Field(ge=0.001, le=0.35)] = 0.035

    @property
    def jerk(self) -> float:
        """The jerk limit; by default, full acceleration is reached in JERK_RISE_S."""
        return self.jerk_rad_s3 or self.acceleration_rad_s2 / JERK_RISE_S


class Grid(Section):
    from_deg: Annotated[float, Field(ge=-3600, le=3600)]
    to_deg: Annotated[float, Field(ge=-3600, le=3600)]
    step_deg: Annotated[float, Field(ge=0.05)]
    rope_from_m: RopeLength | None = None
    rope_to_m: RopeLength | None = None
    endless: bool = False

    @model_validator(mode="after")
    def _ropes_make_a_range(self) -> Self:
        low, high = self.rope_from_m, self.rope_to_m
        if (low is None) != (high is None) or (low and high and low >= high):
            raise ValueError("give both rope_from_m and a longer rope_to_m, or neither")
        return self

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        span = self.to_deg - self.from_deg
        if span <= 0:
            raise ValueError(f"to_deg ({self.to_deg:g}) must exceed from_deg ({self.from_deg:g})")
        steps = max(round(span / self.step_deg), 1)
        if abs(span / self.step_deg - steps) > 1e-4:
            raise ValueError(
                f"step_deg ({self.step_deg:g}) must divide the range of {span:g} degrees; "
                f"{span / steps:.8g} would"
            )
        if steps >= MAX_GRID_POINTS:
            raise ValueError(f"{steps + 1} points exceed {MAX_GRID_POINTS}; raise step_deg")
        return self

    @property
    def planned(self) -> Self:
        """The grid of the table. An endless crane's is a whole turn, in steps of about the same."""
        if not self.endless:
            return self
        first = -180.0 if self.from_deg < 0 else 0.0
        step = 360 / min(max(round(360 / self.step_deg), 1), MAX_GRID_POINTS - 1)
        return self.model_copy(update={"from_deg": first, "to_deg": first + 360, "step_deg": step})

    @property
    def angles(self) -> list[float]:
        """The grid points in rad."""
        span = self.to_deg - self.from_deg
        steps = round(span / self.step_deg)
        return [math.radians(self.from_deg + span * i / steps) for i in range(steps + 1)]


class PlannerSection(Section):
    """All keys but `method` belong to the paper's planner.

    Its symbols: depth L, columns nu, threshold delta, rest_samples N_given, sparsity lambda,
    tracking mu, smoothness sigma. `simulation_sparsity` is the lambda of `predict`.
    """

    method: Literal["fastest", "paper"] = "fastest"
    depth: Annotated[int, Field(ge=40, le=4000)] = 500
    columns: Annotated[int, Field(ge=40, le=100_000)] = 7000
    threshold: NonNegative = 5e-6
    rest_samples: Annotated[int, Field(ge=1)] = 10
    sparsity: Positive = 0.0064
    tracking: Positive = 2.598
    smoothness: NonNegative = 14.3214
    simulation_sparsity: Positive = 1e-5
    solver: Literal["fast", "clarabel"] = "fast"


class SimulationSection(Section):
    """The simulated crane of `simulate` and `demo`. No planner reads it."""

    OPTIONAL_FROM = "drive_droop_s"

    drive_lag_s: Annotated[float, Field(ge=0, le=5)] = 0.05
    drive_gain: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    damping: Annotated[float, Field(ge=0, lt=1)] = 0.001
    sway_noise_rad: NonNegative = 0.0002
    slew_noise_rad: NonNegative = 0.0002
    drive_offset_rad_s: Annotated[float, Field(ge=-1, le=1)] = 0.0
    drive_dead_band_rad_s: NonNegative = 0.0
    drive_slip_rad_s: NonNegative = 0.0
    drive_ramp_rad_s2: NonNegative = 0.0
    jib_hz: Annotated[float, Field(ge=0, le=4)] = 0.0
    jib_damping: Annotated[float, Field(ge=0, lt=1)] = 0.02
    jib_load_ratio: Annotated[float, Field(ge=0, le=5)] = 0.5
    sling_share: Annotated[float, Field(ge=0, le=0.8)] = 0.0
    load_per_hook: Annotated[float, Field(gt=0, le=20)] = 2.0
    sway_delay_s: Annotated[float, Field(ge=0, le=5)] = 0.0
    gusts_rad: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    drive_droop_s: Annotated[float, Field(ge=0, le=5)] = 0.0
    drive_reset_s: Annotated[float, Field(ge=0, le=100)] = 0.0
    drive_top_speed_rad_s: NonNegative = 0.0
    friction_rad_s2: NonNegative = 0.0
    backlash_rad: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    encoder_at_motor: bool = False
    slew_step_rad: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    brake_opening_s: Annotated[float, Field(ge=0, le=10)] = 0.0
    wind_lean_rad: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    jib_wind_ratio: Annotated[float, Field(ge=0, le=100)] = 0.0
    trolley_lag_s: Annotated[float, Field(ge=0, le=5)] = 0.1
    trolley_gain: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    trolley_dead_band_m_s: NonNegative = 0.0
    trolley_slip_m_s: NonNegative = 0.0
    radius_noise_m: NonNegative = 0.001

    @field_validator("drive_reset_s")
    @classmethod
    def _slower_than_a_tick(cls, seconds: float) -> float:
        if 0 < seconds < TICK_S:
            raise ValueError(f"must be 0 for no integral, or at least {TICK_S} s")
        return seconds


class Config(Section):
    """A whole configuration. `path` is its file; paths in it are relative to `folder`."""

    OPTIONAL_FROM = "trolley"

    crane: CraneSection
    recordings: RecordingsSection
    limits: Limits
    grid: Grid
    planner: PlannerSection = PlannerSection()
    simulation: SimulationSection = SimulationSection()
    controller: ControllerSection = ControllerSection()
    path: Path = Field(default=Path("crane.toml"), exclude=True)
    trolley: TrolleySection | None = None

    @model_validator(mode="after")
    def _a_trolley_has_what_it_needs(self) -> Self:
        own, trolley, radius = self.controller, self.trolley, self.crane.tip_radius_m
        if trolley is None:
            if keys := own.keys_of_a_trolley:
                raise ValueError(f"{keys[0]} needs a trolley; add [trolley], or leave it out")
        elif radius is None or not trolley.from_m <= radius <= trolley.to_m:
            raise ValueError(
                "test inputs start and end at tip_radius_m, so give one in [crane] that is inside "
                f"the trolley's {trolley.from_m:g} to {trolley.to_m:g} m; the outer end is best"
            )
        elif self.planner.method == "paper":
            raise ValueError(
                'the paper\'s planner only slews; leave out [trolley], or set method = "fastest"'
            )
        return self

    @model_validator(mode="after")
    def _an_endless_crane_has_no_ends(self) -> Self:
        own = self.controller
        if self.grid.endless and (own.travel_from_deg, own.travel_to_deg) != (None, None):
            raise ValueError(
                "an endless crane has no ends of travel; leave out travel_from_deg and "
                "travel_to_deg in [controller], or endless in [grid]"
            )
        if self.grid.endless and self.planner.method == "paper":
            raise ValueError(
                "the paper's planner cannot plan round the circle; leave out endless in [grid], "
                'or set method = "fastest"'
            )
        return self

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def of_trolley(self) -> Self:
        """The trolley as a crane that only slews, so that the same code serves both axes.

        Each "radian" of it is UNIT_M metres of radius, and so is its tip radius.
        """
        assert self.trolley
        trolley, acceleration = self.trolley, self.trolley.acceleration_m_s2 / UNIT_M
        limits = {
            "speed_rad_s": trolley.speed_m_s / UNIT_M,
            "acceleration_rad_s2": acceleration,
            "jerk_rad_s3": self.limits.jerk / self.limits.acceleration_rad_s2 * acceleration,
            "overshoot_rad": trolley.overshoot / UNIT_M,
        }
        ends = zip(("from_deg", "to_deg"), (trolley.from_m, trolley.to_m), strict=True)
        grid: dict[str, float] = {key: math.degrees(metres / UNIT_M) for key, metres in ends}
        grid |= {"step_deg": math.degrees(trolley.step_m / UNIT_M), "endless": False}
        sections = {"crane": {"tip_radius_m": float(UNIT_M)}, "limits": limits, "grid": grid}
        changed = {name: getattr(self, name).model_copy(update=k) for name, k in sections.items()}
        return self.model_copy(update=changed | {"trolley": None})

    @property
    def jerk_limit(self) -> float | None:
        """The paper's planner knows no jerk, so it is held only to a limit that the user set."""
        return self.limits.jerk_rad_s3 if self.planner.method == "paper" else self.limits.jerk

    @property
    def patterns_by_case(self) -> dict[Case, list[str]]:
        """The recordings' patterns under the rope, radius and load that they were made with."""
        own, patterns = self.crane.case, {}
        if self.recordings.files:
            patterns[own] = list(self.recordings.files)
        for group in self.recordings.groups:
            case = own._replace(**group.model_dump(exclude={"files"}, exclude_none=True))
            patterns.setdefault(case, []).extend(group.files)
        return {case: patterns[case] for case in sorted(patterns, key=lambda case: case.order)}

    @property
    def patterns_by_rope(self) -> dict[float, list[str]]:
        """The same by rope length alone."""
        patterns: dict[float, list[str]] = {}
        for case, files in self.patterns_by_case.items():
            patterns.setdefault(case.rope_length_m, []).extend(files)
        return patterns

    @property
    def main_case(self) -> Case:
        """The group that stands for the crane where only one is needed."""
        return self.crane.case.nearest(self.patterns_by_case)

    @property
    def nearest_recorded_rope(self) -> float:
        return self.main_case.rope_length_m

    @property
    def main_crane(self) -> CraneSection:
        """`[crane]` with the radius and load of that group."""
        return self.at(None, *self.main_case.lift).crane

    def at(
        self,
        rope_m: float | None = None,
        radius_m: float | None = None,
        load_kg: float | None = None,
    ) -> Self:
        """The same crane with another rope, radius or load, for recording or simulating that case.

        A simulated load changes only where `[crane]` states the one that `[simulation]` is for.
        """
        before = self.crane
        given = Case._fields, (rope_m, radius_m, load_kg)
        changes = {key: value for key, value in zip(*given, strict=True) if value is not None}
        try:
            crane = CraneSection.model_validate(before.model_dump() | changes)
        except ValidationError as error:
            problem = error.errors()[0]
            message = problem["msg"].removeprefix("Input ")
            raise ConfigError(f"{problem['loc'][0]} = {problem['input']!r}: {message}") from None
        heavier = load_kg / before.load_kg if load_kg and before.load_kg else 1.0
        further = radius_m / before.tip_radius if radius_m else 1.0
        simulated = {
            "jib_load_ratio": self.simulation.jib_load_ratio * heavier * further**2,
            "load_per_hook": self.simulation.load_per_hook * heavier,
        }
        simulation = self.simulation.model_copy(update=simulated)
        return self.model_copy(update={"crane": crane, "simulation": simulation})
