"""Fit a gear to the errors that it leaves. Play, droop and integral must each earn their place."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from stillhook.run import Array
from stillhook.world.learning.gearing.descent import Point, descend, doubts
from stillhook.world.learning.gearing.errors import Errors
from stillhook.world.learning.gearing.replay import Guess
from stillhook.world.model.crane import WorldModel
from stillhook.world.model.meshing import lightest_ring, stride_for

# By how much a part must lower the score. Chance alone lowers it by about 1 for each parameter.
PART_EVIDENCE = 100.0
# A part of so many times its uncertainty is kept without a fit that leaves it out.
SURE = 10.0
# A first guess at play that shows in the sway alone is followed up from this much on.
FIRST_EVIDENCE = 60.0
# Smaller parts do no harm, and may stand for an error of another kind. Play is set against the
# recorded sway, and droop and integral against the swing's frequency.
LEAST_PLAY, LEAST_DROOP, LEAST_RESET = 0.015, 0.008, 0.02
# The frictions that are tried first, as shares of the largest acceleration.
FRICTIONS = (0.04, 0.12, 0.3, 0.7)
# Gusts that seem to turn the jib more than this may be unseen play instead.
MOST_GUSTS = 10.0
# The steady winds that are tried: as shares of the one that overcomes friction, from so many sides.
WINDS, WIND_SIDES = (0.5, 1.2), 6
# A load at rest that leans by this share of the recorded sway may be in a wind. That wind is tried
# with these multiples of its torque through the load.
WINDY_TILT, JIB_WINDS = 0.1, (2.5, 6.0)
# A steady wind leans the load too. So its torque is at most that of this multiple of the lean, and
# of this share of the recorded sway.
MOST_WIND, LEAST_WIND = 10.0, 0.2
MOST_LEAD_S = 0.05
# As a share of each parameter's usual size. It is large, as friction and play make errors rough.
NUDGE = 0.02
# A start is judged after a few steps, and only the best is followed to the end.
FEW_STEPS, MAX_STEPS = 4, 25
# The dead bands and ramps that are tried, as shares of the largest command and its quickest change.
DEAD_BANDS, RAMPS = np.geomspace(0.005, 0.08, 7), np.linspace(0.4, 0.96, 9)
OF_DRIVE = ("slip", "dead_band", "ramp")
SIGNED = ("lean_x", "lean_y")


class Fit(NamedTuple):
    """`doubts` holds the uncertainty of each parameter that was free."""

    guess: Guess
    score: float
    doubts: dict[str, float]


class Recorded(NamedTuple):
    """The commands' largest speed and quickest change, and usual sizes of the other three."""

    speed: float
    quickest: float
    acceleration: float
    sway_rad: float
    stray_rad: float


class GearFit:
    """`plain` is the drive without a gear, and `strays` says that the slew clearly leaves it.

    With `ring_known`, the gusts in `errors` were read with the ring's slew, not the motor's.
    """

    def __init__(
        self,
        errors: Errors,
        model: WorldModel,
        plain: Guess,
        recorded: Recorded,
        strays: bool,
        ring_known: bool,
    ) -> None:
        self._tilt = complex(*model.tilt)
        self._load_leans = load_leans(model, recorded.sway_rad)
        self._strays, self._ring_known = strays, ring_known
        acceleration, sway_rad, self._recorded = recorded.acceleration, recorded.sway_rad, recorded
        self._errors, self._plain, self._twist = errors, plain, model.twist
        quick = model.quickened(stride_for(model)).twist
        self._lightest_ring = lightest_ring(quick) if quick else 0.0
        self._swing = swing = model.modes[0].frequency
        self._acceleration, self._least_play = acceleration, LEAST_PLAY * sway_rad / model.reach
        self._unseen_play = max(errors.sway_rad / model.reach, self._least_play)
        play = max(recorded.stray_rad, self._least_play)
        self._sizes = {
            "gain": 0.001,
            "lag_s": 0.05 / swing,
            "slip": 0.1 * play * swing,
            "dead_band": 0.1 * recorded.speed,
            "ramp": 0.2 * recorded.quickest,
            "droop_s": 0.05 / swing,
            "reset_rate": 0.3 * swing,
            "friction_rad_s2": 0.2 * acceleration,
            "play_rad": play,
            "pull": 0.4 / model.lean,
            "motor_inertia": 0.3,
            "ring_inertia": 0.2,
            "lean_x": sway_rad,
            "lean_y": sway_rad,
            "gusts": 3.0,
        }

    def search(self) -> list[Fit]:
        """The best gear whose play the encoder sees, and the best whose play it misses, if any.

        Unless the slew strays, only the latter is looked for.
        """
        usual = replace(self._plain, pull=self._sizes["pull"], motor_inertia=0.2, ring_inertia=0.2)
        if self._strays:
            seen = self.refined(
                min((self._descend(g, FEW_STEPS) for g in self._starts(usual)), key=_score)
            )
            seen = self.with_curve(seen)
            seen = min(seen, self._in_steady_wind(seen), key=_score)
            fits = [seen, self.with_unseen_play(seen.guess, seen.score)]
        else:
            fits = [self.with_unseen_play(usual)]
        return [kept for fit in fits if fit and (kept := self.pruned(fit))]

    def refined(self, fit: Fit | Guess) -> Fit:
        return self._descend(fit.guess if isinstance(fit, Fit) else fit, MAX_STEPS)

    def with_curve(self, fit: Fit) -> Fit:
        """With any dead band, ramp or slip that the gear hid, or that was misjudged beside it."""
        for part, values in (
            ("ramp", RAMPS * self._recorded.quickest),
            ("dead_band", DEAD_BANDS * self._recorded.speed),
            ("slip", np.array([0.2 * self._sizes["slip"]])),
        ):
            guess = fit.guess
            trials = [_with(guess, {part: value}) for value in values.tolist()]
            trials += _with_less_friction(guess) if part == "slip" else []
            nudged = [
                _with(guess, {name: getattr(guess, name) + NUDGE * self._sizes[name]})
                for name in self._free(guess)
                if name != part
            ]
            errors = self._errors.of([guess, *nudged, *trials])
            left = self._errors.weighed(errors[0]).left_of(errors)
            # Each trial is judged on what no change in the other parameters could explain.
            others = np.linalg.qr((left[1 : 1 + len(nudged)] - left[0]).T)[0]
            left -= left @ others @ others.T
            gains = left[0] @ left[0] - np.sum(left[-len(trials) :] ** 2, axis=1)
            if gains.max() > PART_EVIDENCE:
                fit = min(fit, self.refined(trials[np.argmax(gains)]), key=_score)
        return fit

    def pruned(self, fit: Fit) -> Fit | None:
        """Without each part that is too small, or hardly missed. None if no part is left."""
        least = {
            "reset_rate": LEAST_RESET * self._swing,
            "droop_s": LEAST_DROOP / self._swing,
            "play_rad": self._least_play,
        } | (dict.fromkeys(OF_DRIVE, 0.0) if self._strays else {})
        for part, size in least.items():
            guess = fit.guess
            if not (value := getattr(guess, part)):
                continue
            # An integral can stand in for an error of the gain, however sure its size seems.
            is_sure = part != "reset_rate" and value > SURE * fit.doubts.get(part, math.inf)
            if value > size and is_sure:
                continue
            without = self.refined(_with(guess, {part: 0.0}))
            if value < size or without.score - fit.score < PART_EVIDENCE:
                fit = without
        guess = fit.guess
        if not guess.droop_s and not guess.play_rad:
            return None
        at_motor = guess.encoder_at_motor and guess.play_rad > 0
        rate = guess.reset_rate if guess.droop_s else 0.0
        return fit._replace(guess=replace(guess, encoder_at_motor=at_motor, reset_rate=rate))

    def _starts(self, usual: Guess) -> Iterator[Guess]:
        """Soft drives without and with an integral, and a nearly stiff one with play."""
        sizes = self._sizes
        usual = replace(usual, friction_rad_s2=sizes["friction_rad_s2"])
        for droop, rate, play in ((2, 0.1, 0.3), (2, 2, 0.7), (0.2, 1, 1.5)):
            droop *= sizes["droop_s"]
            yield replace(
                usual,
                droop_s=droop,
                reset_rate=rate * sizes["reset_rate"],
                play_rad=play * sizes["play_rad"],
                lag_s=max(usual.lag_s - droop, 0),
            )
        # All that looked like a lag may be droop, and all that looked like slip may be friction.
        droop = max(usual.lag_s / (1 + usual.motor_inertia), sizes["droop_s"])
        friction = min(usual.slip / droop, 2 * usual.friction_rad_s2) or usual.friction_rad_s2
        yield replace(
            usual,
            lag_s=0.0,
            slip=max(usual.slip - friction * droop, 0),
            droop_s=droop,
            reset_rate=0.1 * sizes["reset_rate"],
            friction_rad_s2=friction,
            play_rad=0.3 * sizes["play_rad"],
        )

    def _in_steady_wind(self, calm: Fit) -> Fit:
        """Wind holds the teeth on one flank, so a fit that starts calm takes play for droop.

        Winds from all sides are tried, each with half of the droop traded for play.
        """
        guess = calm.guess
        play = max(guess.play_rad, self._sizes["play_rad"])
        guess = replace(guess, droop_s=guess.droop_s / 2, play_rad=play)
        pull = self._twist.give * self._twist.mode.frequency**2 if self._twist else guess.pull
        holding = min(guess.friction_rad_s2 / (pull + 1e-12), 5 * self._sizes["lean_x"])
        turns = np.exp(2j * np.pi * np.arange(WIND_SIDES) / WIND_SIDES)
        trials = [
            replace(guess, lean_x=lean.real, lean_y=lean.imag)
            for lean in np.outer(WINDS, holding * turns).ravel().tolist()
        ]
        scores = [self._errors.weighed(row).score for row in self._errors.of(trials)]
        first = self._descend(trials[np.argmin(scores)], FEW_STEPS)
        if not self._load_leans:
            return self.refined(first) if first.score < calm.score else first
        # The load leans too, which shows from where a wind may blow.
        starts = [replace(self._blown(guess, ratio), gusts=ratio) for ratio in JIB_WINDS]
        return self.refined(
            min(first, *(self._descend(each, FEW_STEPS) for each in starts), key=_score)
        )

    def _blown(self, guess: Guess, ratio: float) -> Guess:
        """In the wind that leans the load, with `ratio` times that torque on the jib."""
        lean = ratio * self._tilt
        return replace(guess, lean_x=lean.real, lean_y=lean.imag)

    def with_unseen_play(self, guess: Guess, rival: float = math.inf) -> Fit | None:
        """With the encoder at the motor, if a first guess at such play gains enough."""
        ring = self._sizes["ring_inertia"]
        guess = replace(guess, encoder_at_motor=True, play_rad=0.0, ring_inertia=ring)
        if guess.gusts > MOST_GUSTS:
            guess = replace(guess, gusts=0.0, lean_x=0.0, lean_y=0.0)
        rubbing = [replace(guess, friction_rad_s2=each * self._acceleration) for each in FRICTIONS]
        if guess.droop_s:
            rubbing = [guess, *_with_less_friction(guess)]
        elif self._load_leans:
            # A wind holds the teeth on one flank for most of the time, so calm trials fit badly.
            rubbing += [self._blown(each, ratio) for each in rubbing for ratio in JIB_WINDS]
        trials = [
            replace(each, play_rad=share * self._unseen_play)
            for share, each in product((0.5, 1.5), rubbing)
        ]
        errors = self._errors.of([guess, *trials])
        left = self._errors.weighed(errors[0]).left_of(errors)
        # The sway that play causes goes nearly with its size.
        caused = left[0] - left[1:]
        shares = np.maximum(caused @ left[0], 0) / (np.sum(caused**2, axis=1) + 1e-30)
        best = int(np.argmax(gains := shares * (caused @ left[0])))
        if gains[best] < FIRST_EVIDENCE:
            return None
        play = max(trials[best].play_rad * min(shares[best], 3), self._least_play)
        self._sizes["play_rad"] = max(self._sizes["play_rad"], play)
        first = self._descend(replace(trials[best], play_rad=play), FEW_STEPS)
        return self.refined(first) if first.score < rival + len(left[0]) / 10 else None

    def _free(self, guess: Guess) -> list[str]:
        """A part that is absent stays so, and with it all that only it could show."""
        soft, loose = guess.droop_s > 0, guess.play_rad > 0
        shown = {
            **{part: self._strays and getattr(guess, part) > 0 for part in OF_DRIVE},
            "droop_s": soft,
            "motor_inertia": soft,
            "reset_rate": soft and guess.reset_rate > 0,
            "play_rad": loose,
            "pull": (soft or loose) and not self._twist,
            "ring_inertia": loose and bool(self._twist),
            # Play that the encoder misses would be read as gusts, until the ring's slew is known.
            "gusts": (soft or loose) and (self._ring_known or not guess.encoder_at_motor),
        } | dict.fromkeys(("friction_rad_s2", *SIGNED), soft or loose)
        return [name for name in self._sizes if shown.get(name, True)]

    def _descend(self, guess: Guess, steps: int) -> Fit:
        """The bands are weighed afresh at each step."""
        names = self._free(guess)
        sizes = np.array([self._sizes[name] for name in names])
        # A part that reached zero could not come back.
        lows = [1e-3 * (name in ("droop_s", "reset_rate", "play_rad", *OF_DRIVE)) for name in names]
        # Behind an integral, a torque that goes with the slew passes for an error of the gain.
        wind = (MOST_WIND * abs(self._tilt)) / self._sizes["lean_x"] + LEAST_WIND
        is_wind = [name in SIGNED for name in names]
        lowest, highest = np.where(is_wind, -wind, lows), np.where(is_wind, wind, np.inf)
        lowest[names.index("lag_s")] = -MOST_LEAD_S * self._strays / self._sizes["lag_s"]
        if "ring_inertia" in names:
            lowest[names.index("ring_inertia")] = self._lightest_ring / self._sizes["ring_inertia"]
        start = np.array([getattr(guess, name) for name in names]) / sizes

        def at(values: Array) -> Guess:
            return _with(guess, dict(zip(names, (values * sizes).tolist(), strict=True)))

        def examined(values: Array) -> Point:
            errors = self._errors.of([*map(at, values + NUDGE * np.eye(len(names))), at(values)])
            weighed = self._errors.weighed(errors[-1])
            rows = weighed.left_of(errors)
            return Point(
                values, weighed.score, np.vstack([(rows[-1] - rows[:-1]) / NUDGE, rows[-1]])
            )

        best = descend(examined, start, (lowest, highest), steps)
        errors = doubts(best, self._errors.stretch_of) * sizes
        return Fit(at(best.values), best.score, dict(zip(names, errors.tolist(), strict=True)))


def load_leans(model: WorldModel, sway_rad: float) -> bool:
    """Whether the load at rest leans so far, beside the recorded sway, that a wind may blow."""
    return math.hypot(*model.tilt) >= WINDY_TILT * sway_rad


def _with_less_friction(guess: Guess) -> list[Guess]:
    """A soft drive's friction and a drive's own slip cost speed alike. Their sum stays."""
    lost, friction = guess.gear.slip / guess.gain, guess.friction_rad_s2
    return [
        replace(guess, slip=guess.slip + share * lost, friction_rad_s2=(1 - share) * friction)
        for share in ((0.25, 0.5, 0.75) if lost else ())
    ]


def _with(guess: Guess, values: dict[str, Any]) -> Guess:
    return replace(guess, **values)


def _score(fit: Fit) -> float:
    return fit.score
