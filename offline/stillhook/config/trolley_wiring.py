"""The parts of `[controller]` that belong to a trolley: its limits, its wiring, and zones.

A section that the slewing axis has too is written with the same keys, but in metres.
"""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from stillhook.config.base import Positive, Section, printable_name
from stillhook.config.wiring import (
    BrakeSection,
    Degrees,
    EncoderSection,
    Metres,
    ModbusSection,
    Pin,
    PwmSection,
    StickSection,
    SwitchesSection,
)
from stillhook_shared.places import UNIT_M

MAX_NAME_BYTES = 32
# Each key in metres, with the slewing axis's key for it and the factor that leads there.
IN_METRES = {
    "reference_per_m_s": ("reference_per_rad_s", UNIT_M),
    "position_per_m": ("position_per_rad", UNIT_M),
    "position_offset_m": ("position_offset_deg", math.degrees(1 / UNIT_M)),
    "full_duty_m_s": ("full_duty_rad_s", 1 / UNIT_M),
    "edges_per_m": ("edges_per_turn", math.tau * UNIT_M),
    "home_from_m": ("home_from_deg", math.degrees(1 / UNIT_M)),
    "home_to_m": ("home_to_deg", math.degrees(1 / UNIT_M)),
}


def in_metres(text: str) -> str:
    """A message about the slewing axis's keys, with the trolley's in their place."""
    for own, (key, _) in IN_METRES.items():
        text = text.replace(key, own)
    return text


def _as_slewing(keys: Any) -> Any:
    if not isinstance(keys, dict):
        return keys
    if wrong := [key for key in keys if in_metres(key) != key]:
        raise ValueError(f"the trolley counts in metres; give {in_metres(wrong[0])}")
    converted = {}
    for own, value in keys.items():
        key, factor = IN_METRES.get(own, (own, None))
        converted[key] = value * factor if factor and type(value) in (int, float) else value
    return converted


_InMetres = BeforeValidator(_as_slewing)


class RadiusSensorSection(Section):
    """The radii that the two ends of the analog range stand for."""

    radius_pin: Pin
    lowest_m: Annotated[float, Field(ge=-200, le=400)]
    highest_m: Annotated[float, Field(ge=-200, le=400)]

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if abs(self.highest_m - self.lowest_m) < 0.01:
            raise ValueError("lowest_m and highest_m must differ")
        return self


class TrolleyAxis(Section):
    """Where a limit is None, it follows from `[trolley]`. Forward is outward.

    Its devices are held in the units of `Config.of_trolley`.
    """

    speed_m_s: Positive | None = None
    acceleration_m_s2: Positive | None = None
    travel_from_m: Metres | None = None
    travel_to_m: Metres | None = None
    following_error_m: Annotated[float, Field(ge=0.001, le=10)] | None = None
    arrival_m: Annotated[float, Field(ge=0.001, le=10)] | None = None
    radius_noise_m: Annotated[float, Field(ge=0, le=1)] | None = None
    drive_lag_s: Annotated[float, Field(ge=0, le=10)] = 0.6
    modbus: Annotated[ModbusSection | None, _InMetres] = None
    pwm: Annotated[PwmSection | None, _InMetres] = None
    encoder: Annotated[EncoderSection | None, _InMetres] = None
    switches: Annotated[SwitchesSection | None, _InMetres] = None
    brake: BrakeSection | None = None
    stick: StickSection | None = None


class ZoneSection(Section):
    """The hook must stay out of these slews at these radii."""

    name: str
    from_deg: Degrees
    to_deg: Degrees
    from_m: Metres
    to_m: Metres

    @field_validator("name")
    @classmethod
    def _fits_a_refusal(cls, name: str) -> str:
        return printable_name(name, MAX_NAME_BYTES)

    @model_validator(mode="after")
    def _has_an_area(self) -> Self:
        if self.from_deg >= self.to_deg or self.from_m >= self.to_m:
            raise ValueError(
                "to_deg must exceed from_deg, and to_m from_m. A zone across the back of an "
                "endless crane is written as in from_deg = 170, to_deg = 190"
            )
        return self
