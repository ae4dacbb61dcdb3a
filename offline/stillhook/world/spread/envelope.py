"""The worst sway of a move over a band of rope lengths, with the model's measured error added."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from stillhook.run import TICK_S, Array
from stillhook.world.model.crane import WorldModel
from stillhook.world.model.tip import heading_of
from stillhook.world.spread import loads
from stillhook.world.spread.fleet import Fleet

# Residual sway counts from SETTLE_S after the last command, for WATCH_S or a full swing.
SETTLE_S = 1.0
WATCH_S = 5.0

# Cross-validation cannot see an error that all folds share, such as that of small angles. It
# is independent of the measured error, so the two add as squares.
UNSEEN_SWAY_ERROR = 0.02
UNSEEN_FREQUENCY_ERROR = 0.001
UNSEEN_RESIDUAL_PER_PEAK = 0.001

# A model's own held-out error adds to the peak. This multiple of it may stay as a swing: the error
# is an rms over whole runs, and a quickest move rings an unknown mode harder than a test input.
MISFIT_LEFT = 4.0

# Slings can split a twist into two modes, of which the rope may show only one. So a plan must be
# smooth over a band around it, for a tip that trails as far as that of a plain spring.
TWIST_FACTORS = (0.88, 0.91, 0.94, 0.97, 1.03, 1.06, 1.09, 1.12)

# Neighbouring ropes drift this far apart in swing phase over a move. A plan's residual ripples
# across the band, and coarser steps miss its crests.
PHASE_STEP = 0.2
MIN_ROPES = 9
# Between the recorded loads, each step takes the band's ends and this many ropes inside it. Those
# shift from step to step, so that they fill the band between them.
INNER_ROPES, GOLDEN = 2, 0.618034

# In one stride, the quickest mode and the swing may turn by so many rad.
ROUGH_TURN, ROUGH_SWING_TURN = 0.45, 0.22

# The tail of a shorter lag has died away by the time that residual sway counts.
HARMLESS_LAG_S = SETTLE_S / 7


@dataclass(frozen=True)
class Envelope:
    """`shortest`, `longest` and `nominal` are rope lengths as multiples of the model's own.

    `others` are the models of further loads or radii, each with the multiple of its own rope that
    matches the model's. Their errors are part of the model's `accuracy`.
    """

    model: WorldModel
    shortest: float = 1.0
    longest: float = 1.0
    nominal: float = 1.0
    others: tuple[tuple[WorldModel, float], ...] = ()

    @cached_property
    def recorded(self) -> tuple[WorldModel, ...]:
        """The model of each load and radius, with the first one's rope and drive."""
        drive, accuracy = self.model.drive, self.model.accuracy
        others = (
            replace(model.with_rope(scale), drive=drive, accuracy=accuracy)
            for model, scale in self.others
        )
        return self.model, *others

    @cached_property
    def typical(self) -> WorldModel:
        """At the nominal rope, and midway between the cases that differ the most."""
        middle = loads.between(self.model, self.recorded[-1], 0.5) if self.others else self.model
        return middle.with_rope(self.nominal)

    @cached_property
    def lean(self) -> float:
        """That of the largest radius."""
        return max(model.lean for model in self.recorded)

    @property
    def margin(self) -> float:
        """The factor on predicted sway."""
        accuracy = self.model.accuracy
        return 1 + math.hypot(accuracy.sway, accuracy.misfit, UNSEEN_SWAY_ERROR)

    @property
    def misfit_left(self) -> float:
        """The swing that the model's own error may leave, as a share of a move's peak."""
        return MISFIT_LEFT * self.model.accuracy.misfit

    @property
    def period_doubt(self) -> float:
        """The share by which the band of periods is widened at each end."""
        return math.hypot(self.model.accuracy.frequency, UNSEEN_FREQUENCY_ERROR)

    @property
    def settle_ticks(self) -> int:
        return round(SETTLE_S / TICK_S)

    @property
    def after_ticks(self) -> int:
        """How long a move is watched after its last command."""
        # Two modes beat, so it takes longer to see them add up.
        periods = 2 if any(model.flexes for model in self.recorded) else 1
        watch = max(WATCH_S, periods * self.model.period_s * math.sqrt(self.longest))
        return self.settle_ticks + math.ceil(watch / TICK_S)

    def describe(self) -> str:
        of_peak = math.hypot(UNSEEN_RESIDUAL_PER_PEAK, self.misfit_left)
        of_gear = (
            f" and {rad:.2g} rad for the gear or a steady wind"
            if (rad := self.model.accuracy.gear_rad)
            else ""
        )
        return (
            f"margins from the model's error: {self.margin - 1:.1%} on sway, "
            f"{self.period_doubt:.2%} on the swing period, "
            f"{of_peak:.1%} of the peak{of_gear} on the swing left"
        )

    def swing_from_step(self, velocity: float) -> float:
        """The swing in rad that a sudden change of the command starts."""
        return self.lean * self.model.modes[0].frequency / self.shortest**0.5 * velocity

    def residual_floor(self, peak: float) -> float:
        """No model cancels a swing of this size more finely than this."""
        of_peak = math.hypot(UNSEEN_RESIDUAL_PER_PEAK, self.misfit_left) * peak
        return math.hypot(of_peak, self.model.accuracy.gear_rad)

    @property
    def geared(self) -> bool:
        return any(model.gear for model in self.recorded)

    @cached_property
    def play_swing(self) -> float:
        """The swing in rad that a jump across the gear's play starts, at the worst."""
        jumps = (model.reach * model.gear.play_rad for model in self.recorded if model.gear)
        return max(jumps, default=0.0) / self.shortest

    @cached_property
    def stride(self) -> int:
        """So many ticks can be taken as one, for a rough look at a move."""
        shortest = [model.with_rope(self.shortest) for model in self.recorded]
        turn = max(abs(np.angle(pole)) for model in shortest for pole in model.poles_across())
        swing = shortest[0].modes[0].frequency * TICK_S
        return max(int(min(ROUGH_TURN / turn, ROUGH_SWING_TURN / swing)), 1)

    def fleet(self, ticks: int, stride: int = 1) -> Fleet:
        """The models that span the band for a move this long, widened and damped at the least."""
        (slowest, quickest), seconds = self._speeds, ticks * TICK_S
        drift = (quickest - slowest) * self.model.modes[0].frequency * seconds
        ropes = max(math.ceil(drift / PHASE_STEP) + 1, MIN_ROPES)
        steps = (loads.steps_for(each * quickest, seconds, PHASE_STEP) for each in self._drifts)
        return _fleet(self.recorded, slowest, quickest, ropes, tuple(steps), stride)

    def corners(self) -> Sequence[WorldModel]:
        """The slowest and the quickest crane, then further ones, as the sway sensor sees them."""
        each = [_models(model, self._speeds, with_load=False) for model in self.recorded]
        return [each[0].pop(0), each[-1].pop(1 if self.others else 0), *chain(*each)]

    @cached_property
    def _drifts(self) -> list[float]:
        return loads.drifts(self.recorded)

    @property
    def _speeds(self) -> tuple[float, float]:
        """The slowest and the quickest swing, as multiples of the model's own frequency."""
        doubt = 1 + self.period_doubt
        return self.longest**-0.5 / doubt, self.shortest**-0.5 * doubt

    def worst(self, commands: Array, made: Array | None = None) -> tuple[float, float]:
        """Peak and residual of the total sway in rad, margin included.

        `made` is what a drive's curve leaves of the commands, until the end of the watch.
        """
        ticks = len(commands)
        made = np.pad(commands, (0, self.after_ticks)) if made is None else made
        slew, push = self.model.motion(made)
        rows = self.fleet(ticks).sway(push, heading_of(slew))
        if slack := self.fleet(ticks).slack:
            rows = (slack.added(made, len(made)) + rows).reshape(-1, len(made))
        sway = np.abs(rows).max(axis=0) * self.margin
        peak, residual = float(sway.max()), float(sway[ticks + self.settle_ticks :].max())
        return peak, residual + self.residual_floor(peak)


@lru_cache(maxsize=64)
def _fleet(
    recorded: Sequence[WorldModel],
    slowest: float,
    quickest: float,
    ropes: int,
    steps: Sequence[int],
    stride: int,
) -> Fleet:
    speeds = np.linspace(slowest, quickest, ropes).tolist()
    members = [member for model in recorded for member in _models(model, speeds, with_load=True)]
    for step, model in enumerate(loads.unrecorded(recorded, steps), 1):
        inner = (np.arange(INNER_ROPES) + step * GOLDEN % 1) / INNER_ROPES
        speeds = [slowest, *(slowest + inner * (quickest - slowest)).tolist(), quickest]
        members += _models(model, speeds, with_load=True, with_doubts=False)
    return Fleet([member.quickened(stride) for member in members] if stride > 1 else members)


def _models(
    model: WorldModel, speeds: Sequence[float], with_load: bool, with_doubts: bool = True
) -> list[WorldModel]:
    """`with_doubts` adds models with a longer lag, and with other frequencies of the twist."""
    modes = [replace(m, damping=max(m.damping - model.accuracy.damping, 0)) for m in model.modes]
    lively = replace(model, modes=tuple(modes))
    members = [lively.with_rope(speed**-2) for speed in speeds]
    if with_doubts and model.drive.lag_s + model.drive.lag_uncertainty_s > HARMLESS_LAG_S:
        members += [members[0].with_longest_lag(), members[-1].with_longest_lag()]
    if with_load and len(model.modes) == 2:
        # The sensor sees the rope. A load on slings takes the two swings in other shares, which
        # follow from their frequencies, since no push reaches it but through both.
        ratio = min((model.modes[0].frequency / model.modes[1].frequency) ** 4, 0.5)
        members += [
            replace(member, weights=(0.0, -model.lean), shares=(-ratio / (1 - ratio),))
            for member in members
        ]
    if with_doubts and (twist := model.twist):
        for index, factor in enumerate(TWIST_FACTORS):
            mode = replace(twist.mode, frequency=twist.mode.frequency * factor)
            trail = max(twist.trail, twist.mode.frequency**-2) / factor**2
            other = replace(twist, mode=mode, trail=trail)
            members.append(replace(members[(len(speeds) - 1) * (index % 2)], twist=other))
    return members
