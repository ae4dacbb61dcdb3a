"""The rules that turn figures into findings. A failure stops `build`; a warning does not."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stillhook.checking.single import Swing
from stillhook.experiments.pendulum import stated_period
from stillhook.world import WorldModel
from stillhook.world.learning.one_mode import Axes

# Another reading of the axes must leave at most this share of the error.
AXES_EVIDENCE = 0.6
POOLED_AXES_EVIDENCE = 0.95
PERIODS_DISAGREE = 0.025
LEAN_DISAGREES = 1.6
GAINS_DISAGREE = 0.05
NOTABLE_PERIOD = 0.02
MAX_NAMED = 4


@dataclass(frozen=True)
class Finding:
    level: Literal["fail", "warn"]
    message: str
    remedy: str
    topic: str = ""


def named(names: Sequence[str]) -> str:
    if len(names) <= MAX_NAMED:
        return ", ".join(names)
    return f"{names[0]}, {names[1]}, ..., {names[-1]} ({len(names)} runs)"


def centimetres(metres: float) -> str:
    return f"{float(f'{100 * metres:.2g}'):g} cm"


def wrong_axes(swings: Sequence[tuple[str, Swing]]) -> Iterator[Finding]:
    """Run by run, and over all runs, where each alone is too weak to tell."""
    shares = {
        axes: sum(swing.misfits[axes] / (swing.misfits[Axes()] + 1e-30) for _, swing in swings)
        for axes in swings[0][1].misfits
    }
    pooled = _better_axes(shares, POOLED_AXES_EVIDENCE)
    suspects = defaultdict(list)
    for name, swing in swings:
        own = _better_axes(swing.misfits, AXES_EVIDENCE)
        like_all = swing.misfits[pooled] < min(
            swing.misfits[Axes()], swing.misfits[own] / AXES_EVIDENCE
        )
        suspects[pooled if like_all else own].append(name)
    yield from (_axes_finding(axes, names) for axes, names in suspects.items() if axes != Axes())


def _better_axes(misfits: Mapping[Axes, float], evidence: float) -> Axes:
    # A radial sway that is not measured fits alike with either sign.
    best = min(misfits, key=lambda axes: misfits[axes] * (1 + 1e-6 * (axes.radial < 0)))
    return best if misfits[best] < evidence * misfits[Axes()] else Axes()


def _axes_finding(axes: Axes, names: Sequence[str]) -> Finding:
    flipped = [name for name in ("radial", "tangential") if getattr(axes, name) < 0]
    faults = [f"column {name} has a flipped sign" for name in flipped]
    keys = ["flip = [" + ", ".join(f'"{name}"' for name in flipped) + "]"] if flipped else []
    if axes.swapped:
        faults.insert(0, "the columns radial and tangential are swapped")
        keys.insert(0, 'names = { radial = "tangential", tangential = "radial" }')
    return Finding(
        "fail",
        f"{named(names)}: {', and '.join(faults)}",
        "Radial sway counts outward, tangential towards growing slew. Correct the files, or "
        f"under [recordings] give {' and '.join(keys)}.",
    )


def disagreeing_periods(periods: Sequence[tuple[str, float]]) -> Iterator[Finding]:
    """Split the runs into the two tightest groups by period, and see how far apart those lie."""
    values = np.sort([period for _, period in periods])
    if len(values) < 2:
        return
    cut = min(
        range(1, len(values)),
        key=lambda i: values[:i].var() * i + values[i:].var() * (len(values) - i),
    )
    quick, slow = values[:cut].mean(), values[cut:].mean()
    if slow / quick - 1 > PERIODS_DISAGREE:
        quicker = [name for name, period in periods if period < values[cut]]
        slower = [name for name, period in periods if period >= values[cut]]
        yield Finding(
            "fail",
            f"the swing periods of two groups of runs disagree by {slow / quick - 1:.1%}: "
            f"{quick:.3f} s in {named(quicker)}, but {slow:.3f} s in {named(slower)}",
            "They differ in rope length or in their clock. Keep one group, or correct its time.",
        )


def outliers(values: Sequence[tuple[str, float]], factor: float, what: str) -> Iterator[Finding]:
    usual = float(np.median([value for _, value in values])) if values else 0.0
    odd = [name for name, value in values if not usual / factor <= value <= usual * factor]
    if odd:
        yield Finding(
            "fail",
            f"{named(odd)}: the {what} disagrees with the rest, whose median is {usual:.3g}",
            "Check units, tip radius and drive settings of those runs, or leave them out.",
        )


def of_model(
    model: WorldModel, rope_length_m: float, unexplained: float, gain: float, scale: str
) -> Iterator[Finding]:
    """`unexplained` is the held-out error as a share of the sway; `scale` would undo the `gain`."""
    more = "Record more runs from `stillhook excite`, with new seeds."
    for what, value, warn, fail in (
        ("the size of the sway is uncertain by", model.accuracy.sway, 0.08, 0.2),
        ("the swing period is uncertain by", model.accuracy.frequency, 0.01, 0.025),
        ("the drive's gain is uncertain by", model.drive.gain_uncertainty, 0.01, 0.05),
    ):
        if value > warn:
            yield Finding("fail" if value > fail else "warn", f"{what} {value:.1%}", more)
    if unexplained > 0.5:
        yield Finding(
            "fail" if unexplained > 0.8 else "warn",
            f"held-out predictions miss by {unexplained:.0%} of the sway itself",
            "Record in calm air, with more sway or a quieter sensor, and with clocks in step.",
        )
    if abs(gain - 1) > 0.1:
        yield Finding(
            "fail" if abs(gain - 1) > 0.25 else "warn",
            f"the boom slews {gain:.2f} times as far as commanded",
            "Check the sample period, and the scaling of drive and encoder. If the command is "
            f"logged in other units than the controller will send, {scale} would fit.",
        )
    quicker = stated_period(rope_length_m) / model.period_s - 1
    if abs(quicker) > NOTABLE_PERIOD:
        yield Finding(
            "warn",
            f"the swing is about {abs(quicker):.0%} {'quick' if quicker > 0 else 'slow'} for a "
            f"{rope_length_m:g} m rope: {model.period_s:.3f} s, as of "
            f"{rope_length_m / (1 + quicker) ** 2:.3g} m",
            "Plans follow the recordings. That is right if the stated length is off, but wrong if "
            "their clock is: check sample_period_s against real time stamps.",
            "rope",
        )
