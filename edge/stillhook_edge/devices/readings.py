"""What the controller knows of the crane at the start of a tick."""

NEVER_MS = 1 << 28


def older(age_ms: int, elapsed_ms: int) -> int:
    """Ages count up from zero and stop at NEVER_MS, so they never wrap."""
    age_ms += elapsed_ms
    return age_ms if age_ms < NEVER_MS else NEVER_MS


class AxisReadings:
    """What the devices of one axis tell. `position` is what was `measured`, counted from home."""

    def __init__(self) -> None:
        self.measured = self.position = 0
        self.age_ms = NEVER_MS
        # A count has started afresh, so the axis must be homed again.
        self.lost = False
        self.homed = True
        self.drive_fault = False
        # What the drive answered, or NO_ANSWER, for the register that fails; or 0.
        self.bus_code = 0
        self.bus_register = 0
        # The brake's contact shows it open; None where there is none.
        self.brake_contact: bool | None = None
        # A bus has yet to deliver the order to release the brake.
        self.brake_untold = False
        # Why the brake's contact cannot be believed, or 0.
        self.brake_cause = 0
        # In thousandths of its full way; None if it is missing or broken.
        self.stick: int | None = None


class Readings:
    """Angles are in microradians. Until a device says otherwise, nothing is known or allowed."""

    def __init__(self) -> None:
        # Slewing comes first. A device is told the number of its axis.
        self.axes = [AxisReadings()]
        self.radial = 0
        self.tangential = 0
        self.sway_age_ms = NEVER_MS
        self.rope_mm = 0
        self.rope_age_ms = NEVER_MS
        # The PLC that stands for all devices has sent nothing new for too long.
        self.stale = False
        self.enabled = False
        self.emergency = False
        self.dead_man = False
        self.late_ms = 0
        # The operator wants jogs with no shaping.
        self.unshaped = False
