"""Findings on the crane itself: its drive's flaws, its flex, and what the recordings cover."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stillhook.checking.findings import Finding
from stillhook.config import Config
from stillhook.run import TICK_S, Run
from stillhook.tables.drive import landing_error
from stillhook.world import WorldModel
from stillhook.world.model.drive import Drive

COVERED = 0.75
# A command crawls below this share of the speed limit.
CRAWL = 0.05


def of_drive(drive: Drive, unit: str = "rad", size: float = 1.0) -> Iterator[Finding]:
    """Each flaw in words that lead to the drive's setting. Its own unit has that `size`."""
    curve, undone = drive.curve, "Tables undo it."

    def speed(value: float, sign: str = "") -> str:
        return f"{value * size:{sign}.3g} {unit}/s"

    # Behind a soft drive, friction looks like slip. Both are then named with the gear.
    is_soft = drive.friction_slip > 0
    forward, backward = (max(curve.slip + sign * curve.slip_skew, 0) for sign in (1, -1))
    for value, message, remedy in (
        (
            curve.offset,
            f"the drive has an offset: it runs at {speed(curve.offset * drive.gain, '+')} "
            "with no command",
            "Trim the zero or bias of its speed input. Tables undo it during a move only: between "
            "moves it creeps unless a brake or zero clamp holds it.",
        ),
        (
            curve.dead_band,
            f"the drive has a dead band: it ignores commands under {speed(curve.dead_band)}",
            "Look for a minimum frequency, zero clamp or input dead band. Tables make slower "
            "speeds of short pulses; clearing the setting is kinder to the gear.",
        ),
        (
            forward - backward,
            f"the drive has an offset: it takes a command of "
            f"{speed((forward - backward) / 2, '+')} as its zero",
            "Trim the zero or bias of its speed input. A steady wind on the jib looks the same, so "
            f"record in calm air if there was one. {undone}",
        ),
        (
            0 if is_soft else forward + backward,
            f"the drive slips: it runs {speed((forward + backward) / 2)} slow at any speed",
            "Look at its slip compensation or low-speed boost. Friction against a soft drive looks "
            f"the same, but falls with a lighter load. {undone}",
        ),
        (
            curve.gain_skew,
            f"the drive's gain is {2 * curve.gain_skew:+.1%} forwards against backwards",
            f"Look at the scaling of its speed input for each direction. {undone}",
        ),
        (
            curve.bend,
            f"the drive's gain {'rises' if curve.bend > 0 else 'falls'} with speed, by "
            f"{abs(curve.bend) * curve.reach:.1%} from a crawl to {speed(curve.reach)}",
            f"Look at the curve of its speed input, and its torque limit. {undone}",
        ),
        (
            curve.ramp,
            f"the drive has a ramp of its own: it follows at most {speed(curve.ramp)}²",
            "Shorten its acceleration and deceleration times for quicker moves. Tables stay within "
            f"the ramp; so must the controller's acceleration_{unit}_s2, which stops rely on.",
        ),
    ):
        if value:
            yield Finding("warn", message, remedy)


def flex_notes(model: WorldModel) -> Iterator[str]:
    if twist := model.twist:
        slower = math.sqrt(1 + twist.give * model.lean * model.modes[0].frequency ** 2) - 1
        yield (
            f"the crane twists at {twist.mode.frequency / math.tau:.3g} Hz, and the swing across "
            f"the boom is {slower:.1%} slower than along it"
        )
    for mode in model.modes[1:]:
        yield f"the load has a second swing of {math.tau / mode.frequency:.3g} s, as on slings"


def of_landing(drive: Drive, config: Config) -> Iterator[Finding]:
    error = landing_error(drive, math.radians(config.grid.to_deg - config.grid.from_deg))
    if drive.stray_rad > 2 * config.controller.arrival_rad:
        yield Finding(
            "warn",
            f"the slew strays from what the commands foretell, so a long move may miss by "
            f"{error:.2g} rad, far beyond controller.arrival_rad",
            "Look for a slipping encoder, uneven time stamps, or a drive that yields to gusts, and "
            "let `stillhook prove` measure the miss.",
        )


def coverage(runs: Sequence[Run], config: Config) -> dict[str, float]:
    """The shares of the limits that the commands reach in both directions, and their crawl."""
    limits = config.limits
    speeds = np.concatenate([run.velocity for run in runs])
    changes = np.concatenate([np.diff(run.velocity) for run in runs]) / TICK_S
    slow = (np.abs(speeds) < CRAWL * limits.speed_rad_s) & (speeds != 0)
    return {
        "speed_covered": float(min(speeds.max(), -speeds.min())) / limits.speed_rad_s,
        "acceleration_covered": float(min(changes.max(), -changes.min()))
        / limits.acceleration_rad_s2,
        "crawl_s": float(slow.sum()) * TICK_S,
    }


def of_coverage(covered: dict[str, float], model: WorldModel, config: Config) -> Iterator[Finding]:
    """Against what a table can use, which sway and range may hold below the limits."""
    limits, (low, *_, high) = config.limits, config.grid.angles
    steady = limits.sway_rad / model.lean
    kick = steady / model.modes[0].frequency / 2
    usable = {
        "speed": min(
            1,
            min(0.8 * math.sqrt(steady), (high - low) / (2 * model.period_s)) / limits.speed_rad_s,
        ),
        "acceleration": min(
            1, min(steady, math.sqrt(limits.jerk * kick)) / limits.acceleration_rad_s2
        ),
    }
    short = [
        f"{max(covered[f'{name}_covered'], 0):.0%} of the {name} limit"
        for name, share in usable.items()
        if covered[f"{name}_covered"] < COVERED * share
    ]
    short = [f"reach only {' and '.join(short)}"] if short else []
    if covered["crawl_s"] < model.period_s:
        short.append("never crawl for a whole swing")
    if short:
        yield Finding(
            "warn",
            f"in both directions the recordings {', and '.join(short)}, so a table "
            "would extrapolate",
            "Record inputs from `stillhook excite` with these limits: a drive's ramp, slip and "
            "dead band show only where it is driven.",
        )
