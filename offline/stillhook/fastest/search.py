"""The shortest move for one distance: search on the number of ticks."""

import copy
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from stillhook.config import Limits
from stillhook.errors import PlanError
from stillhook.fastest.cutting import Bounds
from stillhook.fastest.joints import outline_of
from stillhook.fastest.program import Program
from stillhook.fastest.quadratic import SolverFailure
from stillhook.fastest.shape import make_shape, outlined_shape
from stillhook.fastest.trials import Trials
from stillhook.run import TICK_S, Array
from stillhook.tables.arcs import Arcs, as_arcs
from stillhook.tables.counts import MICRO, Counts, Scale
from stillhook.world.spread.envelope import Envelope

MAX_MOVE_S = 900.0
MAX_EXTRA_PERIODS = 8
# What a gear leaves hardly shrinks in a slower move. A far longer one would pass by chance alone.
GEARED_EXTRA_PERIODS = 2
RAMP_EXTRA_PERIODS = 1.25
LENGTHS_PER_PERIOD = 80
# How roughly arcs may follow a smooth move, in largest steps. They are tried in turn.
ROUGHNESSES = (0.7, 0.25, 0.08, 0.02)
# The same for the share of the residual bound. What is left spares the blends many repairs.
ARCS_SHARES = (0.88, 0.95, 1.0)

# Rounding to counts, in the table and again in a blend, adds up to this many to a step and a jerk.
STEP_ROUNDING, JERK_ROUNDING = 3, 7
# The least residual sway that is planned for, in swings from a step of one count.
RESIDUAL_ROUNDING = 30
# What a plan leaves of the sway limits for rounding and blending.
PEAK_SHARE, RESIDUAL_SHARE = 0.995, 0.965
# The same behind a gear. Friction and play are not linear, so blends stray further.
GEARED_SHARES = 0.99, 0.92
# A move may start on either flank of the play, and no one plan suits both. So it leaves at least
# this share of the swing that a jump across the play starts.
PLAY_LEFT = 0.6
# The most of the residual limit that the model's own error may take.
MISFIT_SHARE = 0.6


class Unreachable(PlanError):
    """No move of a sensible length keeps the limits."""

    def __init__(self, message: str, distance_urad: int, envelope: Envelope) -> None:
        # All arguments go to the base class, so that the error survives its way from a worker.
        super().__init__(message, distance_urad, envelope)
        self.distance_urad, self.envelope = distance_urad, envelope

    def __str__(self) -> str:
        return str(self.args[0])


class FastestPlanner:
    """Plans forward moves; a backward move is the negative of one."""

    def __init__(self, envelope: Envelope, limits: Limits) -> None:
        self.envelope = envelope
        self.scale = scale = Scale.of(limits, envelope.model.drive.gain)
        # The model's own error leaves a swing in proportion to the peak, so a lower peak helps.
        peak = MISFIT_SHARE * limits.residual_sway_rad / (envelope.misfit_left + 1e-12)
        limits = limits.model_copy(update={"sway_rad": min(limits.sway_rad, peak)})
        self._limits = limits = scale.on_commands(limits)
        self._step = _counts_left(
            "acceleration_rad_s2", limits.acceleration_rad_s2, scale.unit / TICK_S, STEP_ROUNDING
        )
        self._jerk = _counts_left("jerk_rad_s3", limits.jerk, scale.unit / TICK_S**2, JERK_ROUNDING)
        self._period = envelope.model.period_s * math.sqrt(envelope.longest) / TICK_S
        swing_per_count = envelope.swing_from_step(scale.unit)

        # A steady acceleration, and a steady speed through its pull outward, each lean the load.
        steady = limits.sway_rad / (envelope.lean * envelope.margin)
        self._cruise = min(scale.top, math.sqrt(steady) / scale.gain / scale.unit)
        step = min(self._step, steady / scale.gain * TICK_S / scale.unit)
        self._too_fine = (
            step < STEP_ROUNDING or limits.residual_sway_rad < RESIDUAL_ROUNDING * swing_per_count
        )
        self._trials = Trials()
        self._rise = self._cruise / step + step / self._jerk + envelope.model.drive.lag_s / TICK_S

    def forked(self) -> "FastestPlanner":
        """A planner learns from move to move. This copy keeps that to itself."""
        other = copy.copy(self)
        other._trials = copy.copy(self._trials)
        return other

    def plan(
        self,
        distance_urad: int,
        like: Counts | None = None,
        caution: int = 0,
        spare: float | None = None,
        least_ticks: int = 0,
    ) -> Counts:
        """The shortest move. `like` is that of a nearby distance; `caution` widens the margins.

        `spare` is a guess at its `spare_ticks`.
        """
        total = self.scale.total(distance_urad)
        if total == 0:
            return np.zeros(0, dtype=np.int64)
        lengths = self.lengths(distance_urad, least_ticks)
        least, most = lengths.start, lengths.stop - 1
        if spare is not None:
            guess = total / self._cruise + spare
        elif like is None or not len(like):
            guess = self.as_shaped(total)
        else:
            guess = len(like) + (total - like.sum()) / max(like.max(), self._cruise / 2)
        bounds = self.bounds(caution)

        similar = None if like is None or not len(like) else like.astype(float)

        def attempt(ticks: int, hope: "Program | None") -> "Program | None":
            nonlocal similar
            similar = hope.counts if hope else similar
            program = self._program(total, ticks, bounds)
            guess = _refit(similar, ticks, total, max(ticks - total / self._cruise, 1))
            # Cuts that are linearised about a poor guess may shut out every answer.
            warm_start = self._trials.warm_start if _is_like(similar, ticks) else None
            passes = self._trials.passes(program, partial(program.start, guess, warm_start))
            return program if passes else None

        ticks = min(max(round(guess), least), most)
        close = max(round(self._period / LENGTHS_PER_PERIOD), 1)
        if best := self._trials.shortest(attempt, lengths, ticks, close):
            return self.scale.round(np.maximum(best.counts, 0) * self.scale.unit, distance_urad)
        move = f"a move of {math.degrees(distance_urad / MICRO):.4g} degrees"
        message = f"{move} cannot keep the limits in up to {most * TICK_S:.0f} s"
        raise Unreachable(message + self._trials.excuse, distance_urad, self.envelope)

    def lengths(self, distance_urad: int, least_ticks: int = 0) -> range:
        """The ticks that a move may take. Raises Unreachable where no length could help."""
        if self._too_fine:
            raise Unreachable(
                "rounding to the table's velocities alone sways too much",
                distance_urad,
                self.envelope,
            )
        play, error = self.envelope.play_swing, self.envelope.model.accuracy.gear_rad
        if (left := PLAY_LEFT * play + error) > self.bounds(0).residual:
            cause = "backlash" if PLAY_LEFT * play > error else "the error of the gear's model"
            cause = cause if self.envelope.geared else "an offset that may be the wind's"
            raise Unreachable(
                f"{cause} may leave a swing of {left:.2g} rad or more after any move",
                distance_urad,
                self.envelope,
            )
        total = self.scale.total(distance_urad)
        least = max(math.ceil(total / self.scale.top), least_ticks)
        extra = GEARED_EXTRA_PERIODS if self.envelope.geared else MAX_EXTRA_PERIODS
        most = math.ceil(total / self._cruise + 2 * self._rise + extra * self._period)
        return range(least, min(max(most, least_ticks), round(MAX_MOVE_S / TICK_S)) + 1)

    def plan_arcs(self, distance_urad: int, like: Counts, ticks: int, caution: int) -> Arcs | None:
        """A move of this length in few arcs, or None. `like` is a similar one."""
        total, bounds = self.scale.total(distance_urad), self.bounds(caution)
        for share in ARCS_SHARES:
            # Rounding along an arc may add a count to the speed.
            within = replace(bounds, speed=bounds.speed - 1, residual=bounds.residual * share)
            if arcs := self._arcs(total, like, ticks, within):
                return arcs
        return None

    def _arcs(self, total: int, like: Counts, ticks: int, bounds: Bounds) -> Arcs | None:
        """The smoothest move of the length shows where arcs should join.

        It is then planned again with only that freedom, so storing it changes nothing but rounding.
        """
        smooth = self._program(total, ticks, bounds)
        guess = _refit(like.astype(float), ticks, total, max(ticks - total / self._cruise, 1))
        if not self._trials.passes(smooth, partial(smooth.start, guess, self._trials.warm_start)):
            return None
        # Its cuts suit another shape too, but the duals of its other constraints do not.
        warm_start = smooth.warm_start and replace(smooth.warm_start, row_duals=np.zeros(0))
        for roughness in ROUGHNESSES:
            outline = outline_of(smooth.counts, roughness * self._step)
            shape = outlined_shape(outline, self._period)
            program = Program(self.envelope, bounds, self.scale.unit, shape, total)
            with suppress(SolverFailure):
                passes = program.start(smooth.counts, warm_start) and program.finish()
                if passes and (arcs := as_arcs(program.counts, outline, total, self.scale.top)):
                    return arcs
        return None

    def spare_ticks(self, counts: Counts) -> float:
        """By how much a move is longer than its way takes at the cruising speed."""
        return len(counts) - float(counts.sum()) / self._cruise

    def stretched(self, spare: float, stretch: float) -> float:
        """Spare ticks for a period `stretch` times as long. The drive's share of them stays."""
        return spare + max(spare - self._rise / 2, 0) * (stretch - 1)

    def bounds(self, caution: int) -> Bounds:
        peak, residual = GEARED_SHARES if self.envelope.geared else (PEAK_SHARE, RESIDUAL_SHARE)
        return Bounds(
            self.scale.top,
            self._step,
            self._jerk,
            self._limits.sway_rad * peak * 0.99**caution,
            self._limits.residual_sway_rad * residual * 0.85**caution,
        )

    def as_shaped(self, total: int) -> float:
        """The ticks of a plain ramp behind two impulses, which a quickest move is close to."""
        cruise = total / self._cruise
        plain = cruise + self._rise if cruise > self._rise else 2 * math.sqrt(cruise * self._rise)
        return plain + self._period / 2

    def _program(self, total: int, ticks: int, bounds: Bounds) -> Program:
        spare = ticks - total / self._cruise
        ramp = max(self._rise + RAMP_EXTRA_PERIODS * self._period, spare + self._period / 2)
        shape = make_shape(ticks, math.ceil(ramp), self._period)
        return Program(self.envelope, bounds, self.scale.unit, shape, total)


def _counts_left(key: str, limit: float, count: float, rounding: int) -> float:
    if limit / count < 4 * rounding:
        raise PlanError(
            f"limits.{key} is too small beside the speed limit for the table's 16-bit velocities; "
            f"{4.4 * rounding * count:.2g} would work, or lower speed_rad_s"
        )
    return limit / count - rounding


def _is_like(similar: Array | None, ticks: int) -> bool:
    return similar is not None and ticks <= 2 * len(similar) <= 4 * ticks


def _refit(similar: Array | None, ticks: int, total: int, rise: float) -> Array:
    """A first guess: the similar move with its middle lengthened or cut, or else a trapezoid."""
    if similar is None or not _is_like(similar, ticks):
        guess = np.minimum(np.minimum(np.arange(ticks, 0, -1), np.arange(1, ticks + 1)), rise)
    else:
        half = min(len(similar), ticks) // 2
        middle = np.full(ticks - 2 * half, similar[len(similar) // 2])
        guess = np.concatenate([similar[:half], middle, similar[len(similar) - half :]]) + 1e-9
    return guess * total / guess.sum()
