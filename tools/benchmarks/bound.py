"""How far a table's moves are from the shortest that a planner with exact knowledge finds."""

import math
import tempfile
from dataclasses import fields
from pathlib import Path

import numpy as np
from scipy.linalg import cholesky

import stillhook
from benchmarks.common import Page, Results, table
from benchmarks.plain import make_config
from stillhook.comparing.waypoint import Pendulum
from stillhook.config import Limits
from stillhook.fastest.cutting import PEAK_AIM, RESIDUAL_AIM, Bounds
from stillhook.fastest.program import Program
from stillhook.fastest.quadratic import SolverFailure
from stillhook.fastest.shape import Ramps, Shape
from stillhook.parallel.workers import Workers
from stillhook.run import TICK_S, Array
from stillhook.simulation.simulator import SimulatedCrane
from stillhook.simulation.trials import command_peaks, sway_over_ropes
from stillhook.tables.reading import StoredTable
from stillhook.world.spread.envelope import Envelope

LIMITS = {"speed_rad_s": 0.1724, "acceleration_rad_s2": 0.2, "rope_tolerance": 0.04}
GRID = {"from_deg": -180, "to_deg": 180, "step_deg": 5}
PAIRS = 12
LEAST_DEG = 15
SHORT_DEG = (15, 20, 30, 45)
ROPES = 17
UNIT = 1e-7
RETRIES = 6


class Exact(Envelope):
    """A band of ropes on a model that has no error."""

    @property
    def margin(self) -> float:
        return 1.0

    @property
    def period_doubt(self) -> float:
        return 0.0

    def residual_floor(self, peak: float) -> float:
        return 0.0


def free_shape(ticks: int) -> Shape:
    """A variable for the step before each command, and for the one to rest."""
    steps = np.eye(ticks + 1)
    jerk = np.diff(np.pad(steps, ((1, 1), (0, 0))), axis=0)
    root = cholesky(jerk.T @ jerk + steps / 10)
    mix = np.linalg.inv(root)
    velocity = np.cumsum(mix, axis=0)
    return Shape(Ramps(mix, jerk @ mix, velocity[:-1], velocity[-1], root), np.arange(ticks), None)


def true_shares(crane: SimulatedCrane, limits: Limits, commands: Array) -> Array:
    """Peak and residual sway on the simulator itself, as multiples of their limits."""
    ropes = 1 + limits.rope_tolerance * np.linspace(-1, 1, ROPES)
    worst = np.max(sway_over_ropes(crane, commands, ropes), axis=1)
    return worst / [limits.sway_rad, limits.residual_sway_rad]


def solve(
    crane: SimulatedCrane, limits: Limits, sway: Array, ticks: int, like: Array
) -> Array | None:
    """The distance of `like` in `ticks`, with these bounds on peak and residual sway, or None."""
    model = Pendulum(**{f.name: getattr(crane, f.name) for f in fields(Pendulum)}).model()
    envelope = Exact(model, 1 - limits.rope_tolerance, 1 + limits.rope_tolerance)
    most = np.array([limits.speed_rad_s, limits.acceleration_rad_s2, limits.jerk])
    counts = most * TICK_S ** np.arange(3) / UNIT / max(crane.drive_gain, 1) * (1 - 1e-7)
    total = round(like.sum() / UNIT)
    guess = np.delete(like, len(like) // 2 + np.arange(len(like) - ticks))
    program = Program(envelope, Bounds(*counts, *sway), UNIT, free_shape(ticks), total)
    found = program.start(guess * total / guess.sum()) and program.finish()
    return program.counts * UNIT if found else None


def holds(crane: SimulatedCrane, limits: Limits, sway: Array, commands: Array) -> bool:
    """Whether a move this long keeps every limit on the simulator, aiming lower as needed."""
    most = [limits.speed_rad_s, limits.acceleration_rad_s2, limits.jerk]
    for _ in range(RETRIES):
        shares = true_shares(crane, limits, commands)
        if (shares <= 1).all():
            peaks = command_peaks(commands, crane.drive_gain).values()
            return all(peak <= limit for peak, limit in zip(peaks, most, strict=True))
        sway = np.where(shares > 1, sway / shares * 0.998, sway)
        if (found := solve(crane, limits, sway, len(commands), commands)) is None:
            return False
        commands = found
    raise SolverFailure("its moves do not keep the limits on the simulator")


def shortest(crane: SimulatedCrane, limits: Limits, stored: Array) -> tuple[int, bool, bool]:
    """Shorten a table's move a tick at a time, then take the shortest that holds on the simulator.

    Returns its ticks, whether the solver always gave an answer, and whether the table's own move
    keeps the sway limits.
    """
    # With these bounds the program's cuts aim at the limits themselves.
    sway = np.array([limits.sway_rad / PEAK_AIM, limits.residual_sway_rad / RESIDUAL_AIM])
    sound = bool((true_shares(crane, limits, stored) <= 1).all())
    moves, decided = [stored], True
    try:
        while (shorter := solve(crane, limits, sway, len(moves[-1]) - 1, moves[-1])) is not None:
            moves.append(shorter)
    except SolverFailure:
        decided = False
    for move in moves[:0:-1]:
        try:
            if holds(crane, limits, sway, move):
                return len(move), decided, sound
        except SolverFailure:
            decided = False
    return len(stored), decided, sound


def measure() -> Page:
    pairs = np.random.default_rng(0).uniform(-math.pi, math.pi, (10 * PAIRS, 2))
    pairs = pairs[np.ptp(pairs, axis=1) >= math.radians(LEAST_DEG)][:PAIRS]
    pairs = np.vstack([pairs, [(0, math.radians(degrees)) for degrees in SHORT_DEG]])
    with tempfile.TemporaryDirectory() as folder:
        config = make_config(limits=LIMITS, grid=GRID)
        config = config.model_copy(update={"path": Path(folder) / "crane.toml"})
        stillhook.simulate(config)
        stillhook.build(config, Path(folder) / "table.msgpack", reuse_model=False)
        stored = StoredTable(Path(folder) / "table.msgpack")
    moves = [np.abs(stored.commands(*pair)) for pair in pairs]
    tasks = [(SimulatedCrane.from_config(config), config.limits, move) for move in moves]
    least, decided, sound = np.array(list(Workers().map("Bounding", shortest, tasks))).T
    ours = np.array([len(move) for move in moves])
    longer = 100 * (ours / least - 1)

    results = Results()
    results.add("random pairs", PAIRS)
    results.add("table longer than the bound, mean, %", longer[:PAIRS].mean(), 5)
    results.add("table longer than the bound, worst pair, %", longer[:PAIRS].max())
    results.add("searches that the solver left undecided", np.sum(decided == 0))
    results.add("moves of the table that break a sway limit", np.sum(sound == 0), 0)
    short = [
        (f"{degrees}°", f"{mine * TICK_S:.2f}", f"{best * TICK_S:.2f}", f"{share:.1f}")
        for degrees, mine, best, share in zip(
            SHORT_DEG, ours[PAIRS:], least[PAIRS:], longer[PAIRS:], strict=True
        )
    ]
    header = ("short move, simulated", "table, s", "bound, s", "longer, %")
    return Page(f"{results.markdown()}\n\n{table(header, short)}", results.missed)
