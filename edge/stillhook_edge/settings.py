"""The board's own settings. `stillhook install` writes them; no table or request changes them."""

from stillhook_shared import const
from stillhook_shared.refusal import Refusal
from stillhook_shared.table import MAX_ANGLE_URAD, TICKS_PER_S
from stillhook_shared.turning import TURN_URAD

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

FORMAT = 1
_CREEP_PARTS = const(5)


def whole(
    values: "dict[str, Any]", key: str, low: int, high: int, default: "int | None" = None
) -> int:
    """A key that the first release did not write has a default."""
    value = values.get(key, default)
    if type(value) is not int or not low <= value <= high:
        raise Refusal(
            "bad_settings", "%s is %r, not an integer from %d to %d" % (key, value, low, high)
        )
    return value


class Settings:
    """Angles are in microradians. `step` is the largest change of the command in one tick.

    `creep` is the speed of a jog that lacks a sensor or a table, and `slow` that at a slow switch.
    A `trolley` has settings of the same form, in its own unit.
    """

    def __init__(self, values: "dict[str, Any]") -> None:
        whole(values, "format", FORMAT, FORMAT)
        self.crane: str = values["crane"]
        self.speed = whole(values, "speed_urad_s", 1, 1 << 22)
        # Any slower, and the distance to stop would not fit a board's integers.
        gentlest = max(self.speed**2 >> 27, 1) * TICKS_PER_S
        self.acceleration = whole(values, "acceleration_urad_s2", gentlest, 1 << 25)
        self.step = self.acceleration // TICKS_PER_S
        self.creep = max(self.speed // _CREEP_PARTS, 1)
        self.slow = whole(values, "slow_urad_s", 1, self.speed, self.creep)
        self.travel_min = whole(values, "travel_min_urad", -MAX_ANGLE_URAD, MAX_ANGLE_URAD)
        self.travel_max = whole(values, "travel_max_urad", self.travel_min + 1, MAX_ANGLE_URAD)
        self.following_error = whole(values, "following_error_urad", 1, 1 << 20)
        self.arrival = whole(values, "arrival_urad", 1, 1 << 20, 5000)
        self.swing_period_ms = whole(values, "swing_period_ms", 200, 60_000, 2000)
        self.slew_noise = whole(values, "slew_noise_urad", 0, 1 << 17)
        self.drive_lag_ms = whole(values, "drive_lag_ms", 0, 10_000)
        self.feedback_timeout_ms = whole(values, "feedback_timeout_ms", 1, 10_000)
        self.late_tick_ms = whole(values, "late_tick_ms", 1, 49)
        self.heartbeat_ms = whole(values, "heartbeat_ms", 100, 1 << 24)
        self.has_sway_sensor = bool(whole(values, "has_sway_sensor", 0, 1))
        self.sway = whole(values, "sway_urad", 1, 1 << 21)
        self.sway_at_start = whole(values, "sway_at_start_urad", 1, 1 << 21)
        self.has_rope_sensor = "rope_noise_mm" in values
        self.rope_noise_mm = whole(values, "rope_noise_mm", 0, 1000) if self.has_rope_sensor else 0
        self.brake: dict[str, Any] = values.get("brake", {})
        self.follow_hoist = bool(whole(values, "follow_hoist", 0, int(self.has_rope_sensor), 0))
        self.endless = "turn_from_urad" in values
        self._turn_from = whole(values, "turn_from_urad", -TURN_URAD, 0, 0)
        self.needs_homing = bool(whole(values, "needs_homing", 0, 1))
        self.correct_slew = bool(whole(values, "correct_slew", 0, 1, 0))
        self.correct_sway = bool(whole(values, "correct_sway", 0, int(self.has_sway_sensor), 0))
        self.trolley = Settings(values["trolley"]) if "trolley" in values else None

    def shown(self, angle: int) -> int:
        """As people and PLCs are told it. On an endless crane, that is within one turn."""
        return (angle - self._turn_from) % TURN_URAD + self._turn_from if self.endless else angle
