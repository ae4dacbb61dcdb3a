"""Refuse readings that no crane gives: wrong units or signs, dead or stuck channels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stillhook.config import MAX_SPEED_RAD_S
from stillhook.recordings.following import DRIVE_LAGS_S, best_fit, fit, slew_noise
from stillhook.recordings.log import Signal
from stillhook.recordings.sensors import WILD_SWAY_RAD, resolution
from stillhook.run import TICK_S, Array, Run, Source, slew_before

WILD_SLEW_RAD = 63.0
SLEW_JUMP_RAD = 0.25
CLEAR_TRAVEL_RAD = 0.02
CLEAR_SPEED_CHANGE_RAD_S = 0.02
STUCK_S = 2.0
# A boom may stand under a command below this share of the largest, or below this speed.
SMALL_SHARE, SMALL_RAD_S = 0.25, 0.02
# A brake or a lag may hold it for this long under any command.
STARTING_S = 1.0
GAINS = (1 / 3, 3.0)
# A sway sensor with one axis will do where the boom turns no further than this.
STRAIGHT_RAD = 0.2


def unit_remedy(channel: str) -> str:
    unit = "deg/s" if channel == "velocity" else "deg"
    return (
        "if these are degrees or another unit, say so in the header or with "
        f'units = {{ {channel} = "{unit}" }} under [recordings]'
    )


def scale_remedy(channel: str, source: Source, factor: float) -> str:
    """Offers the key that multiplies the channel by `factor` more than today."""
    scale = abs(source.scale) * factor
    return f"for a gear, Hz or volts, scale = {{ {channel} = {scale:.3g} }} would fit"


def fitting_scale(channel: str, signals: Mapping[str, Signal]) -> str:
    """For velocity or slew, the scale that makes one follow the other; empty if none does."""
    velocity, slew = signals["velocity"], signals["slew"]
    ticks = np.arange(
        max(velocity.time[0], slew.time[0]), min(velocity.time[-1], slew.time[-1]), TICK_S
    )
    if len(ticks) * TICK_S < STUCK_S:
        return ""
    commands, seen = (np.interp(ticks, s.time, s.values) for s in (velocity, slew))
    gain, likeness, _ = best_fit(slew_before(commands), seen)
    if likeness < 0.9 or GAINS[0] < abs(gain) < GAINS[1] or not gain:
        return ""
    factor = abs(gain) if channel == "velocity" else 1 / abs(gain)
    if channel == "velocity" and factor * np.abs(velocity.values).max() > MAX_SPEED_RAD_S:
        return ""
    return "; " + scale_remedy(channel, signals[channel].source, factor)


def check_signals(signals: Mapping[str, Signal]) -> None:
    """What the samples show as they stand in the file."""
    velocity, slew = signals["velocity"], signals["slew"]
    _refuse_beyond(signals, "velocity", velocity.values, MAX_SPEED_RAD_S * 1.001, "rad/s")
    for channel in ("radial", "tangential"):
        sway = signals[channel]
        swing = sway.values - np.median(sway.values)
        _refuse_beyond(signals, channel, swing, WILD_SWAY_RAD, "rad of sway")
    possible = SLEW_JUMP_RAD + MAX_SPEED_RAD_S * np.diff(slew.time)
    jumps = np.diff(slew.values)
    _refuse_beyond(signals, "slew", np.append(0, jumps), np.append(1, possible), "rad in one step")
    radial = signals["radial"].values
    unmeasured = not radial.any() and np.ptp(slew.values) <= STRAIGHT_RAD
    if not (unmeasured or signals["radial"].label):
        raise slew.sheet.error(
            f"no column for radial, and one axis of sway will do only where the boom turns by at "
            f"most {STRAIGHT_RAD:g} rad; log both, or name it in recordings.names"
        )
    moving = np.abs(velocity.values) > max(SMALL_SHARE * np.abs(velocity.values).max(), SMALL_RAD_S)
    if np.ptp(slew.values):
        velocity = replace(velocity, values=velocity.values * moving)
    for channel in ("radial", "tangential", "slew")[int(unmeasured) :]:
        _refuse_stuck(signals[channel], channel, velocity)
    if np.ptp(radial) and np.array_equal(radial, signals["tangential"].values):
        raise signals["radial"].error("the same readings as tangential; log both sway axes")


def check_radial(run: Run, radial: Signal) -> None:
    """Slewing turns a radial swing into a tangential one, so a large one cannot stand alone."""
    turned = run.radial.std() * min(run.slew.std(), 0.5)
    if np.ptp(run.radial) > WILD_SWAY_RAD * 0.75 and turned > 1.5 * run.tangential.std():
        raise radial.error(
            f"swings through {np.ptp(run.radial):.2g} rad, of which too little shows in "
            f"tangential as the boom turns; {unit_remedy('radial')}; else check the axes' names"
        )


def check_drive(run: Run, signals: Mapping[str, Signal]) -> None:
    """Slew must follow the integral of the command, behind some lag."""
    if len(run) * TICK_S < STUCK_S:
        return
    velocity, slew = signals["velocity"], signals["slew"]
    noise = slew_noise(run.slew)
    moved = np.ptp(run.slew) > max(2.5 * CLEAR_TRAVEL_RAD, 12 * noise)
    if not run.velocity.any() and moved:
        raise velocity.error("always zero while the boom turns; log the command that is sent")
    travel = slew_before(run.velocity)
    fits = [fit(travel, run.slew, lag) for lag in DRIVE_LAGS_S]
    gain, likeness, fitted = max(fits, key=lambda found: found.likeness)
    commanded = np.ptp(travel) > max(CLEAR_TRAVEL_RAD, 8 * noise)
    if not commanded and not (moved and fits[0].likeness > 0.9 and gain > 10 * GAINS[1]):
        if not slew.source.unit:
            _refuse_beyond(signals, "slew", slew.values, WILD_SLEW_RAD, "rad")
        return
    rivals = [g for g, alike, _ in fits if 1 - alike <= 1.2 * (1 - likeness) + 0.002]
    if any(GAINS[0] < rival < GAINS[1] for rival in rivals):
        _refuse_frozen_command(run, [fitted, gain * travel], noise, velocity)
    elif _follows_but_for_an_offset(travel, run.slew):
        return
    elif likeness < 0.7:
        raise slew.error(
            f"does not follow {velocity.label!r}; check that these are the slew and its "
            "command, that neither is dead or stuck, and that the drive ran"
        )
    elif gain < 0:
        raise slew.error(
            f"turns against {velocity.label!r}; reverse the one that is wrong with "
            'flip = ["slew"] or flip = ["velocity"] under [recordings]'
        )
    else:
        suspect = "slew" if gain > 1 else "velocity"
        raise slew.error(
            f"turns {gain:.3g} times as far as {velocity.label!r} commands, so the unit of slew, "
            f"velocity or time is wrong; {unit_remedy(suspect)}{fitting_scale(suspect, signals)}"
        )


def _follows_but_for_an_offset(travel: Array, slew: Array) -> bool:
    """A drive's offset is for `check` to find. Here the steady drift is taken from both."""
    line = np.vander(np.linspace(-1, 1, len(slew)), 2)
    travel, slew = (x - line @ np.linalg.lstsq(line, x)[0] for x in (travel, slew))
    gain, likeness, _ = best_fit(travel, slew)
    return likeness > 0.9 and GAINS[0] < gain < GAINS[1]


def _refuse_beyond(
    signals: Mapping[str, Signal], channel: str, values: Array, limit: float | Array, unit: str
) -> None:
    if (beyond := np.flatnonzero(np.abs(values) > limit)).size:
        scale = (
            fitting_scale(channel, signals)
            if channel in ("velocity", "slew")
            else f"; for volts or counts, give the sensor's factor as scale = {{ {channel} = ... }}"
        )
        raise signals[channel].error(
            f"{abs(values[beyond[0]]):.3g} {unit} is too much for a crane; "
            f"{unit_remedy(channel)}{scale}; if it is a glitch, empty the cell",
            beyond[0],
        )


def _flat_stretches(time: Array, values: Array) -> list[tuple[int, int]]:
    """First and last sample of each stretch of one value that lasts STUCK_S."""
    breaks = np.flatnonzero((np.diff(values) != 0) | (np.diff(time) > STUCK_S / 2))
    first, last = np.append(0, breaks + 1), np.append(breaks, len(values) - 1)
    long = time[last] - time[first] >= STUCK_S
    return list(zip(first[long].tolist(), last[long].tolist(), strict=True))


def _refuse_stuck(signal: Signal, channel: str, velocity: Signal) -> None:
    time, values = signal.time, signal.values
    count = resolution(values)
    for first, last in _flat_stretches(time, values):
        a, b = np.searchsorted(velocity.time, [time[first], time[last] - STARTING_S])
        commands = velocity.values[a:b]
        if len(commands) < 2:
            continue
        travel = np.ptp(np.cumsum(commands[:-1] * np.diff(velocity.time[a:b])))
        if channel == "slew":
            stuck = bool(travel > max(CLEAR_TRAVEL_RAD, 3 * min(count, CLEAR_TRAVEL_RAD)))
        else:
            # A coarse sensor may miss a small swing, and radial sway is second order in speed.
            before = values[np.searchsorted(time, time[first] - STUCK_S) : first + 1]
            shaken = travel > CLEAR_TRAVEL_RAD and np.ptp(commands) > CLEAR_SPEED_CHANGE_RAD_S
            visible = count < (1e-4 if channel == "tangential" else 1e-12)
            stuck = bool(np.ptp(before) > max(20 * count, 1e-3) or (shaken and visible))
        if stuck:
            raise signal.error(
                f"the reading stays the same for {time[last] - time[first]:.1f} s while the crane "
                "moves: the sensor is dead or stuck; repair it and record again, or cut this out",
                first,
            )


def _refuse_frozen_command(run: Run, fits: list[Array], noise: float, velocity: Signal) -> None:
    """A fit with a long lag may start with a motion of its own, so no fit may explain the slew."""
    for first, last in _flat_stretches(run.time, run.velocity.round(9)):
        part = slice(first, last + 1)
        allowed = 0.05 + 12 * noise + np.abs(run.velocity).max()
        if all(np.ptp(run.slew[part] - x[part]) > allowed + np.ptp(x[part]) / 2 for x in fits):
            raise velocity.error(
                f"stuck from {first * TICK_S:.1f} s into {run.name}, while the boom does "
                "something else; log the command that is sent, or cut this out"
            )
