"""The worst sway of a move over a band of rope lengths, with the model's measured error added."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from stillhook.run import TICK_S, Array
from stillhook.world import WorldModel

# Residual sway counts from SETTLE_S after the last command, for WATCH_S or a full swing.
SETTLE_S = 1.0
WATCH_S = 5.0

# Cross-validation cannot see an error that all folds share, such as that of small angles. It
# is independent of the measured error, so the two add as squares.
UNSEEN_SWAY_ERROR = 0.02
UNSEEN_FREQUENCY_ERROR = 0.001
UNSEEN_RESIDUAL_PER_PEAK = 0.001

# Neighbouring ropes drift this far apart in swing phase over a move. A plan's residual ripples
# across the band, and coarser steps miss its crests.
PHASE_STEP = 0.2
MIN_ROPES = 9

# The tail of a shorter lag has died away by the time that residual sway counts.
HARMLESS_LAG_S = SETTLE_S / 7


@dataclass(frozen=True)
class Envelope:
    """`shortest`, `longest` and `nominal` are rope lengths as multiples of the model's own."""

    model: WorldModel
    shortest: float = 1.0
    longest: float = 1.0
    nominal: float = 1.0

    @property
    def margin(self) -> float:
        """The factor on predicted sway."""
        return 1 + math.hypot(self.model.accuracy.sway, UNSEEN_SWAY_ERROR)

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
        watch = max(WATCH_S, self.model.period_s * math.sqrt(self.longest))
        return self.settle_ticks + math.ceil(watch / TICK_S)

    def describe(self) -> str:
        return (
            f"margins from the model's error: {self.margin - 1:.1%} on sway, "
            f"{self.period_doubt:.2%} on the swing period"
        )

    def swing_from_step(self, velocity: float) -> float:
        """The swing in rad that a sudden change of the command starts."""
        return self.model.lean * self.model.modes[0].frequency / self.shortest**0.5 * velocity

    def residual_floor(self, peak: float) -> float:
        """No model cancels a swing of this size more finely than this."""
        return UNSEEN_RESIDUAL_PER_PEAK * peak

    def cranes(self, ticks: int) -> list[WorldModel]:
        """The models that span the band for a move this long, widened and damped at the least."""
        drift = np.ptp(self._speeds) * self.model.modes[0].frequency * ticks * TICK_S
        return _cranes(self.model, *self._speeds, max(math.ceil(drift / PHASE_STEP) + 1, MIN_ROPES))

    @property
    def _speeds(self) -> tuple[float, float]:
        """The slowest and the quickest swing, as multiples of the model's own frequency."""
        doubt = 1 + self.period_doubt
        return self.longest**-0.5 / doubt, self.shortest**-0.5 * doubt

    def worst(self, commands: Array) -> tuple[float, float]:
        """Peak and residual of the total sway in rad, margin included."""
        ticks = len(commands)
        _, push = self.model.motion(np.pad(commands, (0, self.after_ticks)))
        sway = np.abs([crane.sway(push) for crane in self.cranes(ticks)]) * self.margin
        peak, residual = float(sway.max()), float(sway[:, ticks + self.settle_ticks :].max())
        return peak, residual + self.residual_floor(peak)


@lru_cache(maxsize=64)
def _cranes(model: WorldModel, slowest: float, quickest: float, count: int) -> list[WorldModel]:
    modes = [replace(m, damping=max(m.damping - model.accuracy.damping, 0)) for m in model.modes]
    lively = replace(model, modes=tuple(modes))
    cranes = [
        lively.with_rope(speed**-2) for speed in np.linspace(slowest, quickest, count).tolist()
    ]
    if model.drive.lag_s + model.drive.lag_uncertainty_s > HARMLESS_LAG_S:
        cranes += [cranes[0].with_longest_lag(), cranes[-1].with_longest_lag()]
    return cranes
