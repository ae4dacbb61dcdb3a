"""The `[trolley]` section of `crane.toml`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from stillhook.config.base import Positive, Section

MAX_STEPS = 40
OVERSHOOT_SHARE = 0.01


class TrolleySection(Section):
    """Moves start and end between `from_m` and `to_m`, which count from the slewing axis."""

    from_m: Annotated[float, Field(ge=0.1, le=200)]
    to_m: Annotated[float, Field(ge=0.1, le=200)]
    step_m: Positive
    speed_m_s: Annotated[float, Field(ge=0.01, le=5)]
    acceleration_m_s2: Annotated[float, Field(ge=0.01, le=10)]
    overshoot_m: Annotated[float, Field(ge=0.02, le=3)] | None = None

    @property
    def overshoot(self) -> float:
        """How far the trolley may pass the ends of its range."""
        return self.overshoot_m or max(OVERSHOOT_SHARE * self.to_m, 0.03)

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        span = self.to_m - self.from_m
        if span <= 0:
            raise ValueError(f"to_m ({self.to_m:g}) must exceed from_m ({self.from_m:g})")
        steps = min(max(round(span / self.step_m), 1), MAX_STEPS)
        if abs(span / self.step_m - steps) > 1e-4:
            raise ValueError(
                f"step_m ({self.step_m:g}) must divide the range of {span:g} m into at most "
                f"{MAX_STEPS} steps; {span / steps:.8g} would"
            )
        return self
