"""Join drive, gear and swing into one model, and measure what its promise must set aside."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from stillhook.run import Array, Run
from stillhook.world.learning.drive_fit import fit_drive
from stillhook.world.learning.gearing.fit import Fit, load_leans
from stillhook.world.learning.gearing.preparing import rms_sway
from stillhook.world.learning.gearing.replay import Guess, Replay
from stillhook.world.learning.gearing.slews import moved_by, moved_by_ring, without_gear
from stillhook.world.learning.misfit import error_sizes
from stillhook.world.learning.refining import judged, refined
from stillhook.world.model.crane import WorldModel
from stillhook.world.model.drive import Drive

# The swing that a gear's error may leave after a move, in multiples of its rms in the recordings:
# of the error in the sway, and of the swing that a jump by the error in the slew would start.
ERROR_LEFT, STRAY_LEFT = 4.0, 1.5
# In shares of the swing that a jump across the play starts: the least that is set aside for the
# error, and the most for an error that cannot be told from wind.
# On a jib that twists, wind can hide nearly half of the play, which a move crosses twice.
LEAST_LEFT, MOST_UNFORETOLD = 0.1, (0.4, 1.5)
# Play that shows in the sway alone may be off by this share: on a stiff jib, and one that twists.
UNSEEN_DOUBTS = 0.12, 0.25
# A table makes up for friction while it commands a speed. The ring starts later than that and
# stops later, by up to so many periods in all.
STICKING_PERIODS = 0.3
# A tilt turns the jib only through the load. A torque of this multiple of that is a wind's.
WINDY_TORQUE = 1.5


class Geared(NamedTuple):
    """`error_rad` is the rms of what the model leaves of the sway, given the commands."""

    model: WorldModel
    error_rad: float


def joined(
    runs: Sequence[Run],
    slews: Sequence[Array],
    replay: Replay,
    fit: Fit,
    drive: Drive,
    hanging: WorldModel,
) -> Geared:
    """The whole model, with the errors that are left."""
    guess, played = fit.guess, replay.whole_runs(fit.guess)
    unseen = UNSEEN_DOUBTS[bool(hanging.twist)] * guess.encoder_at_motor
    gear = replace(
        guess.gear,
        droop_uncertainty_s=fit.doubts.get("droop_s", 0.0),
        play_uncertainty_rad=max(fit.doubts.get("play_rad", 0.0), unseen * guess.play_rad),
    )
    left = fit_drive(without_gear(runs, played), guess.curve(drive.curve))
    # Whole runs tell the gain best, as the gear's fit weighs slow errors least.
    # A misjudged steady wind shifts it too.
    calm = replay.whole_runs(replace(guess, lean_x=0.0, lean_y=0.0))
    others = guess.gain, fit_drive(without_gear(runs, calm), left.curve).measured_gain
    apart = max(abs(left.measured_gain - other) for other in others)
    slip = gear.slip / left.measured_gain
    drive = replace(
        left,
        gain_uncertainty=max(left.gain_uncertainty, fit.doubts["gain"], apart),
        lag_s=max(guess.lag_s, 0),
        delay_s=drive.delay_s,
        sway_delay_s=hanging.drive.sway_delay_s,
        curve=replace(left.curve, slip=guess.slip + slip),
        friction_slip=slip,
        slack_rad=gear.slack_rad
        + gear.play_uncertainty_rad
        + STICKING_PERIODS * hanging.period_s * slip,
    )
    at_the_ring = moved_by_ring(runs, slews, played)
    hanging = judged(at_the_ring, refined(at_the_ring, hanging, hanging))[0]
    # The sway is now foretold from the commands, and whatever the encoder saw besides is a stray.
    stepped = [
        replace(moved, slew=run.slew + ring - encoder)
        for run, moved, (_, (encoder, ring)) in zip(
            runs, moved_by(runs, [stiff + p.ring for stiff, p in played]), played, strict=True
        )
    ]
    foretold, unexplained, _ = error_sizes(hanging, judged(stepped, hanging)[1])
    if gear.encoder_at_motor and _wind_turns_jib(guess, hanging, runs):
        # Gusts then decide when the teeth cross the play, so a fit finds only a part of it. All
        # sway that the model leaves may come from the rest.
        hidden = max(ERROR_LEFT * unexplained / hanging.reach - gear.play_uncertainty_rad, 0)
        gear = replace(gear, play_uncertainty_rad=gear.play_uncertainty_rad + hidden)
        drive = replace(drive, slack_rad=drive.slack_rad + hidden)
    jump = gear.play_rad * hanging.reach
    error = ERROR_LEFT * foretold + STRAY_LEFT * drive.stray_rad * hanging.reach
    error = max(error, LEAST_LEFT * jump, gear.play_uncertainty_rad * hanging.reach)
    if gear.encoder_at_motor:
        error = max(
            error, min(ERROR_LEFT * unexplained, MOST_UNFORETOLD[bool(hanging.twist)] * jump)
        )
    accuracy = replace(hanging.accuracy, gear_rad=error)
    return Geared(replace(hanging, drive=drive, gear=gear, accuracy=accuracy), unexplained)


def _wind_turns_jib(guess: Guess, hanging: WorldModel, runs: Sequence[Run]) -> bool:
    on_jib, on_load = math.hypot(guess.lean_x, guess.lean_y), math.hypot(*hanging.tilt)
    return load_leans(hanging, rms_sway(runs)) and on_jib > WINDY_TORQUE * on_load
