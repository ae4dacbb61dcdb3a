"""Findings on how the files were read: the size of the sway, its timing, and the command."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from stillhook.checking.changing import DEGREES_RATIO, moved_along_the_boom
from stillhook.checking.findings import Finding, named
from stillhook.checking.single import Swing
from stillhook.config import CraneSection
from stillhook.recordings.sensors import WILD_SWAY_RAD
from stillhook.run import CHANNELS, GRAVITY, TICK_S, Run
from stillhook.world import WorldModel
from stillhook.world.learning.delay import NOTABLE_DELAY_S, WELL_DRIVEN
from stillhook.world.learning.one_mode import stretch_of
from stillhook.world.learning.tracks import to_world

# Factors between the stated tip radius and the one that the sway implies.
RADIUS_WARN, RADIUS_FAIL = 1.12, 1.3
TOO_LARGE = "large sway"
AXES_DISAGREE = 1.5
# With no tip radius stated, it may lie between these multiples of the rope's length.
MIN_REACH, MAX_REACH = 0.1, 60
# A slew that follows within this time, and noise of this share of the speed, mark a tachometer.
# More than that is a broadband test signal.
NO_LAG_S = 0.4 * TICK_S
NOISY_SPEED = (2e-4, 0.03)


def scale_key(runs: Sequence[Run], factor: float, *channels: str) -> str:
    """The key that multiplies these channels by `factor` more than today."""
    sways = (np.ptp(run.channels[c]) for run in runs for c in channels if c in CHANNELS[1:3])
    if factor * max(sways, default=0) > WILD_SWAY_RAD:
        return "no scale that leaves a crane's sway"
    now = {c: abs(runs[0].sources[c].scale) if c in runs[0].sources else 1.0 for c in channels}
    return "scale = { " + ", ".join(f"{c} = {factor * now[c]:.3g}" for c in channels) + " }"


def implied_radius(swings: Sequence[tuple[str, Swing]]) -> float | None:
    """A load leans by the tip's acceleration over gravity, whatever its rope and mass."""
    leans = [swing.lean for _, swing in swings if swing.explained > WELL_DRIVEN]
    return float(np.median(leans)) * GRAVITY if leans else None


def degrees_as_radians(
    swings: Sequence[tuple[str, Swing]], crane: CraneSection, runs: Sequence[Run]
) -> Iterator[Finding]:
    """One axis out of scale with the other, or both far too large for the tip radius."""
    longest = 10 * crane.tip_radius_m if crane.tip_radius_m else MAX_REACH * crane.rope_length_m
    suspects = defaultdict(list)
    small = {run.name for run in runs if run.radial.std() < DEGREES_RATIO * run.tangential.std()}
    if moved := [name for name, swing in swings if swing.in_degrees == "radial" and name in small]:
        yield moved_along_the_boom(moved)
        return
    for name, swing in swings:
        radius = swing.lean * GRAVITY if swing.explained > WELL_DRIVEN else 0.0
        if swing.in_degrees == "tangential" and 0 < radius < longest:
            suspects["radial", "small"].append(name)
        elif swing.in_degrees or radius > longest:
            suspects[swing.in_degrees or "tangential", "large"].append(name)
    for (axis, size), names in suspects.items():
        remedy = (
            f'If it is in degrees, say so in the header or with units = {{ {axis} = "deg" }} under '
            "[recordings], for each sway axis that is; else state the true tip_radius_m."
        )
        if size == "small":
            remedy = f"If it is in radians, remove its unit; {scale_key(runs, 57.3, axis)} fits."
        elif crane.tip_radius_m and axis == "tangential" and (seen := implied_radius(swings)):
            remedy += f" {scale_key(runs, crane.tip_radius_m / seen, axis)} would fit."
        message = f"{named(names)}: column {axis} is far too {size} for radians"
        yield Finding("fail", message, remedy)


def sway_size(radius: float | None, crane: CraneSection, runs: Sequence[Run]) -> Iterator[Finding]:
    """The radius that the sway implies against the stated one, or else any plausible one."""
    if radius is None:
        return
    seen = f"the sway implies a tip radius of {radius:.3g} m"
    check = "Check the sway sensor's unit and calibration"
    if stated := crane.tip_radius_m:
        if (off := max(radius / stated, stated / radius)) > RADIUS_WARN:
            yield Finding(
                "fail" if off > RADIUS_FAIL else "warn",
                f"{seen}, where {stated:g} m is stated: it reads too "
                + ("small" if radius < stated else "large"),
                f"{check}: {scale_key(runs, stated / radius, 'radial', 'tangential')} under "
                "[recordings] would fit. If the sensor is right, correct tip_radius_m.",
                topic=TOO_LARGE if radius > stated else "",
            )
    elif radius < MIN_REACH * crane.rope_length_m:
        message = f"{seen}, too small for a rope of {crane.rope_length_m:g} m"
        yield Finding("fail", message, f"{check}, and state tip_radius_m.")


def radial_size(model: WorldModel, runs: Sequence[Run]) -> Iterator[Finding]:
    """The model follows tangential, the larger axis, so its radial is a yardstick for the log's."""
    stretch, parts = stretch_of(model.period_s), []
    swing = model.modes[0].pole ** np.arange(stretch)
    for run in runs:
        track = to_world(run, model.drive)
        both = np.column_stack(
            [run.radial, (model.sway(track.push, track.heading) / track.heading).real]
        )
        for first in range(0, len(run) - stretch + 1, stretch):
            piece = slice(first, first + stretch)
            free = np.array([swing, swing.conj()]) / track.heading[piece]
            unknown = np.column_stack([*free.real, *free.imag, np.ones(stretch)])
            parts.append(both[piece] - unknown @ np.linalg.lstsq(unknown, both[piece], 1e-6)[0])
    seen, expected = np.vstack(parts).T
    if min(seen.std(), expected.std()) < 1e-12:
        return
    factor = float(seen @ expected / (expected @ expected))
    # The errors of half a swing count as one.
    doubt = 3 * np.std(seen - factor * expected) * np.sqrt(stretch / 8 / (expected @ expected))
    if factor > 0 and not 1 / AXES_DISAGREE - doubt < factor < AXES_DISAGREE + doubt:
        yield Finding(
            "fail",
            f"radial reads {factor:.2g} times what tangential leads to expect",
            "Check the unit and calibration of both axes. About "
            f"{scale_key(runs, 1 / factor, 'radial')} under [recordings] would fit.",
        )


def sway_timing(delays: Sequence[tuple[str, float]], period_s: float) -> Iterator[Finding]:
    """One delay is corrected for all runs, so they must share it."""
    usual = float(np.median([delay for _, delay in delays])) if delays else 0.0
    offs = {name: abs(delay - usual) for name, delay in delays}
    if odd := [name for name, off in offs.items() if off > max(NOTABLE_DELAY_S, period_s / 20)]:
        low, high = (f(delay for _, delay in delays) for f in (min, max))
        yield Finding(
            "fail" if max(offs.values()) > max(2 * NOTABLE_DELAY_S, period_s / 8) else "warn",
            f"{named(odd)}: the sway's delay differs between runs, from {low:.2f} to {high:.2f} s",
            "Synchronise the camera's clock, or merge each run again with --shift set to minus "
            "its delay.",
        )


def unmeasured_radial(runs: Sequence[Run]) -> Iterator[Finding]:
    if blind := [run.name for run in runs if not run.radial.any()]:
        yield Finding(
            "warn",
            f"{named(blind)}: the sway along the boom is not measured, so no table can promise it",
            "The model works it out from the sway across the boom, and nothing checks that. It "
            "grows with the angle of a move, so measure both axes before you slew further.",
        )


def corrected_delay(delay_s: float) -> Finding:
    return Finding(
        "warn",
        f"the sway is logged {abs(delay_s):.2f} s {'late' if delay_s > 0 else 'early'} against "
        "the slew, which the model corrects",
        "Nothing needs doing for a camera's own delay. If two clocks differ, synchronise them, or "
        f"add {-delay_s:.2f} to the --shift of `stillhook merge`.",
    )


def measured_speed(runs: Sequence[Run], lags: Sequence[float | None]) -> Iterator[Finding]:
    """A command is clean and the boom follows it late; a measured speed is noisy and on time."""
    suspects = [
        run
        for run, lag in zip(runs, lags, strict=True)
        if lag is not None and lag < NO_LAG_S and _is_noisy(run)
    ]
    if 2 * len(suspects) > sum(lag is not None for lag in lags):
        source = suspects[0].sources.get("velocity")
        yield Finding(
            "warn" if source and source.named else "fail",
            f"{named([run.name for run in suspects])}: column "
            f"{source.label if source else 'velocity'!r} looks like a measured speed, not the "
            "command: it is noisy, and the slew follows it without any lag",
            "Log the command that is sent to the drive, or moves will miss their targets. If this "
            'is the command, confirm it with names = { velocity = "..." } under [recordings].',
        )


def _is_noisy(run: Run) -> bool:
    """In most of the run, and beyond rounding: corners and steps of a command do not count."""
    steps = np.abs(np.diff(run.velocity))
    # A quarter of the sixth differences of white noise are under 9.7 times its rms.
    noise = np.quantile(np.abs(np.diff(run.velocity, 6)), 0.25) / 9.7
    least, most = np.multiply(NOISY_SPEED, run.velocity.std())
    return bool(max(least, steps[steps > 1e-9].min(initial=1) / 2) < noise < most)
