"""Name the flaws of a gear, and what is most likely behind the error that a model is left with."""

from collections.abc import Iterator, Mapping
from typing import Any

from stillhook.checking.findings import Finding, centimetres
from stillhook.world import WorldModel

NOTABLE_MISFIT = 0.05
# The slew's stray is behind a misfit from this share of the error, and wind from this of the sway.
STRAY_SHARE, WIND_SHARE = 0.1, 0.5


def gear_figures(model: WorldModel) -> dict[str, float | None]:
    gear = model.gear
    return {
        "backlash_rad": (gear and gear.play_rad) or None,
        "drive_droop_s": (gear and gear.droop_s) or None,
    }


def of_gear(model: WorldModel, rope_length_m: float) -> Iterator[Finding]:
    if not (gear := model.gear):
        return
    if gear.droop_s:
        yield Finding(
            "warn",
            "the drive is soft: it gives way to the jib's inertia and to the load's pull",
            "Tables allow for it with the recorded load. A higher gain of its speed loop stiffens "
            "it; record again after any such change.",
            "soft drive",
        )
    if model.drive.friction_slip:
        yield Finding(
            "warn",
            f"the boom runs {model.drive.curve.slip:.2g} rad/s slow at any speed, and the "
            "recordings cannot tell whether friction or a setting of the drive causes it",
            "Tables undo it. To tell which, record with a much lighter load: friction falls with "
            "the load, and a drive's own slip stays.",
            "friction",
        )
    if gear.play_rad:
        swing = gear.play_rad * model.reach
        unseen = " The encoder is at the motor, so neither it nor `stillhook prove` sees that miss."
        most = gear.play_rad + gear.play_uncertainty_rad
        hidden = f". Wind may hide more of it, up to {most:.2g} rad" * (most > 2 * gear.play_rad)
        unseen += " Record in calm air to measure it more closely." * bool(hidden)
        yield Finding(
            "warn",
            f"the slewing gear has a backlash of {gear.play_rad:.2g} rad, which is "
            f"{centimetres(swing * rope_length_m)} at the tip{hidden * gear.encoder_at_motor}",
            f"Crossing it can start a swing of {swing:.2g} rad, which tables allow for but cannot "
            "cancel. Adjust the pinion's mesh and record again. Until then the boom may land "
            "anywhere within the play." + unseen * gear.encoder_at_motor,
            "backlash",
        )


def likely_cause(model: WorldModel, overall: Mapping[str, Any]) -> str:
    """Of a misfit. Where two causes look alike, it gives the test that tells them apart."""
    if (overall.get("wind_sway_rad") or 0) > WIND_SHARE * overall["sway_rms_rad"]:
        return "wind"
    if model.gear and model.gear.play_rad:
        return "the backlash, whose crossings the model follows only in part"
    if model.drive.stray_rad * model.reach > STRAY_SHARE * model.accuracy.prediction_rad:
        return (
            "a drive that does not repeat itself, or an encoder that slips. To tell which, slew "
            "away and back to a mark on the ring: a sound encoder reads the same again"
        )
    return (
        "flex beyond a twist and a second pendulum, or a sway sensor that distorts. To tell which, "
        "hold the rope at known angles: a sound sensor reads them in proportion"
    )


def of_misfit(model: WorldModel, overall: Mapping[str, Any]) -> Iterator[Finding]:
    if (share := model.accuracy.misfit) > NOTABLE_MISFIT:
        yield Finding(
            "warn",
            f"beyond noise, the model misses held-out runs by {share:.0%} of their sway; "
            f"the likely cause is {likely_cause(model, overall)}",
            "Margins grow by as much, so moves get slower. Cure the cause and record again.",
        )
