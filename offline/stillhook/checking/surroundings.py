"""Findings that a model leaves out: a brake, a top speed and wind, against the configuration."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stillhook.checking.findings import Finding, centimetres
from stillhook.checking.losses import Losses
from stillhook.checking.wind import HANGING_PERIODS
from stillhook.config import Config

# A table keeps this far under a top speed, which leaves room for a correction.
TOP_SPEED_SHARE = 0.95
# Wind is worth a warning from this share of the residual limit.
NOTABLE_WIND = 0.5
# Under this share of the recorded sway, it cannot be told from the errors of sensor and model.
FAINT_WIND = 0.1
HIDDEN_IN_WIND = (
    " Wind can also hide a small play in the gear from an encoder at the motor, and a table would "
    "then leave more sway than it promises. With such an encoder, record again in calm air."
)


def of_brake(losses: Sequence[Losses], config: Config) -> Iterator[Finding]:
    brakes = [each.brake for each in losses if each.brake]
    if not brakes:
        return
    brake, stated = max(brakes, key=lambda each: each.holds_s), config.controller.brake
    seen = (
        f"a brake holds the boom for about {brake.holds_s:.1f} s when a command comes after a rest"
    )
    setting = f"[controller.brake] opening_s = {brake.opening_s:g}"
    if stated is None and all(each.in_doubt for each in losses if each.brake):
        yield Finding(
            "warn",
            "the boom starts late after a rest, and the recordings cannot tell whether a brake "
            f"holds it for {brake.holds_s:.1f} s or friction and play in the gear do",
            "To tell which, give a crawl after a long rest and watch the motor's brake. If it "
            f"lifts only then, wire it to the controller, set {setting} and record again.",
            "brake",
        )
    elif stated is None:
        yield Finding(
            "warn",
            f"{seen}, and the configuration has no brake",
            f"Tables are for the crane with its brake open. Wire the brake to the controller and "
            f"set {setting}, or moves will land short and leave the load swinging.",
            "brake",
        )
    elif stated.opening_s < round(brake.holds_s, 1):
        yield Finding(
            "warn",
            f"{seen}, but the configuration gives it only {stated.opening_s:g} s",
            f"Set {setting}, and install again.",
            "brake",
        )


def reachable_speed(losses: Sequence[Losses]) -> float:
    """The largest command that a table may use, rounded down to three digits."""
    top = TOP_SPEED_SHARE * _top(losses)
    if math.isinf(top):
        return top
    digits = 2 - math.floor(math.log10(top))
    return round(math.floor(top * 10**digits) / 10**digits, digits)


def of_top_speed(losses: Sequence[Losses], config: Config) -> Iterator[Finding]:
    stated, reachable = config.limits.speed_rad_s, reachable_speed(losses)
    if reachable < stated:
        yield Finding(
            "warn",
            f"the drive has a top speed: it turns no faster beyond a command of "
            f"{_top(losses):.3g} rad/s, where limits.speed_rad_s is {stated:g}",
            f"Tables stay under {reachable:g} rad/s. Set speed_rad_s = {reachable:g} so that jogs "
            "and test inputs do too, or raise the drive's maximum frequency and record again.",
            "top speed",
        )


def _top(losses: Sequence[Losses]) -> float:
    return min((each.top_speed.least for each in losses if each.top_speed), default=math.inf)


def of_wind(overall: Mapping[str, Any], config: Config) -> Iterator[Finding]:
    if not (sway_rad := overall.get("wind_sway_rad")):
        return
    faint = FAINT_WIND * overall.get("sway_rms_rad", 0.0)
    if sway_rad > max(NOTABLE_WIND * config.limits.residual_sway_rad, faint):
        hidden = "" if overall.get("backlash_rad") else HIDDEN_IN_WIND
        yield Finding(
            "warn",
            f"wind alone sways the load by about {sway_rad:.2g} rad rms within {HANGING_PERIODS} "
            f"swings, which is {centimetres(overall['wind_sway_cm'] / 100)} at the hook",
            "No table beats that: it adds to whatever a move leaves. `stillhook prove` allows for "
            f"it, and [controller] correct_sway damps the part across the boom.{hidden}",
            "wind",
        )
