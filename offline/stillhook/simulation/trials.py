"""Try a move on a simulated crane and measure how it went."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stillhook.run import GRAVITY, TICK_S, Array, Run
from stillhook.simulation.simulator import CraneState, SimulatedCrane
from stillhook.world.spread.envelope import SETTLE_S, WATCH_S


@dataclass(frozen=True)
class Trial:
    """The true motion, free of sensor noise, and its figures."""

    run: Run
    figures: dict[str, float]


def try_move(crane: SimulatedCrane, commands: Array, start: float, target: float) -> Trial:
    """With any brake open, as the controller opens it before a move."""
    crane, ticks = replace(crane, brake_opening_s=0.0), len(np.trim_zeros(commands, "b"))
    period = 2 * math.pi * math.sqrt(crane.rope_length_m / GRAVITY)
    watch = math.ceil(max(WATCH_S, period) / TICK_S)
    padded = np.pad(commands[:ticks], (0, round(SETTLE_S / TICK_S) + watch))
    return judge_run(Run("simulated", padded, *crane.respond(padded, start)), target)


def try_place(crane: SimulatedCrane, commands: Array, radius_m: float) -> Run:
    """The true motion for a row of commands for each axis, from a slew of zero at that radius."""
    state = CraneState(replace(crane, brake_opening_s=0.0))
    period = 2 * math.pi * math.sqrt(crane.rope_length_m / GRAVITY)
    after = round(SETTLE_S / TICK_S) + math.ceil(max(WATCH_S, period) / TICK_S)
    state.radius_m, commands, rows = radius_m, np.pad(commands, ((0, 0), (0, after))), []
    for velocity, trolley in commands.T.tolist():
        rows.append((*state.sway(), state.slew, state.radius_m))
        state.advance(velocity, trolley=trolley)
    radial, tangential, slew, radius = np.transpose(rows)
    return Run(
        "simulated", commands[0], radial, tangential, slew, trolley=commands[1], radius=radius
    )


def judge_run(run: Run, target: float) -> Trial:
    """A run that begins with a move's first command, and goes on well past its last."""
    moves = np.abs(run.velocity) + np.abs(0 if run.trolley is None else run.trolley)
    ticks = len(np.trim_zeros(moves, "b"))
    settled = ticks + round(SETTLE_S / TICK_S)
    sway = np.hypot(run.radial, run.tangential)
    figures = {
        "duration_s": ticks * TICK_S,
        "peak_sway_rad": float(sway.max()),
        "residual_sway_rad": float(sway[settled:].max()),
        "distance_error_rad": abs(float(run.slew[-1]) - target),
    }
    return Trial(run, figures)


def command_peaks(commands: Array, gain: float = 1.0) -> dict[str, float]:
    """The largest speed, acceleration and jerk, from rest to rest, each under its limit's name."""
    velocity = np.concatenate([[0, 0], commands, [0, 0]]) * max(gain, 1)
    return {
        name: float(np.abs(np.diff(velocity, order)).max()) / TICK_S**order
        for order, name in enumerate(("speed_rad_s", "acceleration_rad_s2", "jerk_rad_s3"))
    }


def sway_over_ropes(crane: SimulatedCrane, commands: Array, scales: Array) -> tuple[Array, Array]:
    """Peak and residual sway in rad, for each multiple of the rope's length."""
    trials = [try_move(crane.with_rope(scale), commands, 0, 0).figures for scale in scales.tolist()]
    peak, residual = np.array([(t["peak_sway_rad"], t["residual_sway_rad"]) for t in trials]).T
    return peak, residual
