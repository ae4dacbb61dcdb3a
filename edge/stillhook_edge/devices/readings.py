"""What the controller knows of the crane at the start of a tick."""

NEVER_MS = 1 << 28


def older(age_ms: int, elapsed_ms: int) -> int:
    """Ages count up from zero and stop at NEVER_MS, so they never wrap."""
    return min(age_ms + elapsed_ms, NEVER_MS)


class Readings:
    """Angles are in microradians. Until a device says otherwise, nothing is known or allowed."""

    def __init__(self) -> None:
        self.slew = 0
        self.slew_age_ms = NEVER_MS
        self.radial = 0
        self.tangential = 0
        self.sway_age_ms = NEVER_MS
        self.rope_mm = 0
        self.rope_age_ms = NEVER_MS
        self.enabled = False
        self.emergency = False
        self.drive_fault = False
        self.late_ms = 0
        self.host_silent_ms = 0
