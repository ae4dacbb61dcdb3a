"""`crane.toml`: its sections, how it is loaded, and the template that `init` writes."""

from stillhook.config.sections import (
    MAX_SPEED_RAD_S,
    MAX_SWAY_RAD,
    Config,
    CraneSection,
    Grid,
    Limits,
    PlannerSection,
    RecordingsSection,
)

__all__ = [
    "MAX_SPEED_RAD_S",
    "MAX_SWAY_RAD",
    "Config",
    "CraneSection",
    "Grid",
    "Limits",
    "PlannerSection",
    "RecordingsSection",
]
