"""The `[controller]` section of `crane.toml`: a board's own limits, and its wiring."""

from typing import Annotated, Literal

from pydantic import Field

from stillhook.config.base import Positive, Section
from stillhook.config.behind_plc import BehindPlcSection
from stillhook.config.trolley_wiring import RadiusSensorSection, TrolleyAxis, ZoneSection
from stillhook.config.wiring import (
    BrakeSection,
    Degrees,
    EncoderSection,
    ModbusSection,
    PanelSection,
    Pin,
    PwmSection,
    RopeSensorSection,
    RtuSection,
    SmallAngle,
    StickSection,
    SwaySensorSection,
    SwitchesSection,
    TargetSection,
    UartSection,
)

__all__ = [
    "BrakeSection",
    "ControllerSection",
    "EncoderSection",
    "ModbusSection",
    "PanelSection",
    "PwmSection",
    "RopeSensorSection",
    "RtuSection",
    "StickSection",
    "SwaySensorSection",
    "SwitchesSection",
    "TargetSection",
    "UartSection",
]

MAX_ZONES = 8


class ControllerSection(Section):
    """Where a limit is None, it follows from `[limits]` and `[grid]`."""

    OPTIONAL_FROM = "radius_sensor"

    speed_rad_s: Positive | None = None
    acceleration_rad_s2: Positive | None = None
    travel_from_deg: Degrees | None = None
    travel_to_deg: Degrees | None = None
    sway_rad: SmallAngle | None = None
    sway_at_start_rad: SmallAngle | None = None
    following_error_rad: SmallAngle = 0.02
    arrival_rad: SmallAngle = 0.005
    slew_noise_rad: Annotated[float, Field(ge=0, le=0.1)] = 0.0005
    rope_noise_m: Annotated[float, Field(ge=0, le=1)] = 0.005
    drive_lag_s: Annotated[float, Field(ge=0, le=10)] = 0.6
    feedback_timeout_s: Annotated[float, Field(ge=0.06, le=10)] = 0.2
    late_tick_s: Annotated[float, Field(ge=0.001, le=0.049)] = 0.025
    heartbeat_s: Annotated[float, Field(ge=0.5, le=60)] = 1.0
    watchdog_s: Annotated[float, Field(ge=1, le=8)] = 2.0
    correct_slew: bool = False
    correct_sway: bool = False
    follow_hoist: bool = False
    dead_man_stop: Literal["quick", "gentle"] = "quick"
    enable_pin: Pin | None = None
    emergency_pin: Pin | None = None
    link: UartSection | None = None
    modbus: ModbusSection | None = None
    pwm: PwmSection | None = None
    encoder: EncoderSection | None = None
    sway_sensor: SwaySensorSection | None = None
    rope_sensor: RopeSensorSection | None = None
    brake: BrakeSection | None = None
    stick: StickSection | None = None
    panel: PanelSection | None = None
    switches: SwitchesSection | None = None
    plc: RtuSection | None = None
    radius_sensor: RadiusSensorSection | None = None
    trolley: TrolleyAxis | None = None
    keep_out: list[ZoneSection] = Field(default_factory=list, max_length=MAX_ZONES)
    behind_plc: BehindPlcSection | None = None

    @property
    def keys_of_a_trolley(self) -> list[str]:
        """Those that are set, of the keys that mean nothing without `[trolley]`."""
        keys = [f"controller.{key}" for key in ("trolley", "keep_out") if getattr(self, key)]
        targets = self.panel.targets if self.panel else ()
        return keys + ["to_m in a panel's target" for each in targets if each.to_m is not None]
