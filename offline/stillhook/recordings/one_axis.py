"""The stretches of runs in which one axis moves alone. Each axis is learned from its own."""

from collections.abc import Sequence

import numpy as np

from stillhook.run import TICK_S, Array, Run

# By then a drive has come to rest.
COASTING_TICKS = round(3 / TICK_S)
LEAST_TICKS = round(10 / TICK_S)


def slewing(runs: Sequence[Run]) -> list[Run]:
    """Of each run, the longest stretch in which the trolley stands, if the boom slews in it."""
    parts = (run if run.trolley is None else _while_zero(run, run.trolley) for run in runs)
    return [part for part in parts if part.trolley is None or _moves(part.velocity)]


def trolleying(runs: Sequence[Run]) -> list[Run]:
    """The same with the axes the other way round."""
    parts = (_while_zero(run, run.velocity) for run in runs if run.trolley is not None)
    return [part for part in parts if part.trolley is not None and _moves(part.trolley)]


def _moves(commands: Array) -> bool:
    return len(commands) >= LEAST_TICKS and bool(commands.any())


def _while_zero(run: Run, commands: Array) -> Run:
    given = np.flatnonzero(commands)
    if not len(given):
        return run
    firsts, ends = np.append(0, given + COASTING_TICKS), np.append(given, len(run))
    longest = np.argmax(ends - firsts)
    return run[firsts[longest] : ends[longest]]
