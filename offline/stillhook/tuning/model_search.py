"""The first search: columns, threshold and the simulation's sparsity, by simulation error."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from stillhook import cache, paper
from stillhook.errors import ModelError
from stillhook.paper.hankel import Hankel
from stillhook.paper.model import ORDER
from stillhook.paper.selection import select_columns
from stillhook.paper.truncation import Spectrum
from stillhook.parallel.workers import Workers, on_one_thread
from stillhook.prediction import KNOWN_SAMPLES
from stillhook.run import Run
from stillhook.tuning.grids import Grids
from stillhook.tuning.journal import Journal, Rows


def search_models(
    runs: Sequence[Run],
    tests: Sequence[Run],
    depth: int,
    grids: Grids,
    workers: Workers,
    journal: Journal,
) -> Rows:
    """A row per candidate. Its `score` is the summed squared error, or None beside a `failure`."""
    hankel = Hankel([run.samples for run in runs], depth)
    counts = sorted({min(count, hankel.shape[1]) for count in grids.columns})
    if counts[-1] < depth + ORDER:
        raise ModelError(
            f"depth ({depth}) needs {depth + ORDER} columns; the grid reaches {grids.columns[-1]} "
            f"and the training runs hold {hankel.shape[1]}: raise columns, record more, "
            "or lower depth"
        )
    counts = [count for count in counts if count >= depth + ORDER]
    inputs = cache.runs_digest(runs), cache.runs_digest(tests), depth, grids.simulation_sparsity
    keys = {pair: journal.key(inputs, pair) for pair in product(counts, grids.threshold)}
    if missing := [pair for pair, key in keys.items() if key not in journal]:
        spectra = _factorise(hankel, sorted({count for count, _ in missing}), workers)
        tasks = {
            keys[count, threshold]: (spectra[count], threshold, grids.simulation_sparsity, tests)
            for count, threshold in missing
        }
        journal.work(workers, "Simulating", _simulate, tasks)
    return [
        {"columns": count, "threshold": threshold, **row}
        for (count, threshold), key in keys.items()
        for row in journal[key]
    ]


def _factorise(hankel: Hankel, counts: Sequence[int], workers: Workers) -> dict[int, Spectrum]:
    """One selection, whose prefixes serve every count, and one factorisation of each prefix."""
    workers.progress("Selecting columns", 0, 1)
    selected = hankel.take(on_one_thread(select_columns, (hankel, counts[-1])))
    workers.progress("Selecting columns", 1, 1)
    spectra = workers.map("Factorising", Spectrum, [(selected[:, :count],) for count in counts])
    return dict(zip(counts, spectra, strict=True))


def _simulate(
    spectrum: Spectrum, threshold: float, sparsities: Sequence[float], tests: Sequence[Run]
) -> Rows:
    rows: Rows = [{"simulation_sparsity": value, "score": None} for value in sparsities]
    if (rank := spectrum.rank(threshold)) <= ORDER:
        return [row | {"failure": f"threshold ({threshold:g}) leaves rank {rank}"} for row in rows]
    matrix = spectrum.truncate(threshold)
    for row, sparsity in zip(rows, sparsities, strict=True):
        try:
            runs = [paper.predict(matrix, run, KNOWN_SAMPLES, sparsity=sparsity) for run in tests]
        except ModelError as error:
            row["failure"] = str(error)
            continue
        errors = [ours.samples - run.samples for ours, run in zip(runs, tests, strict=True)]
        squares = np.concatenate([error[KNOWN_SAMPLES:] for error in errors]) ** 2
        names = ("radial_rms_rad", "tangential_rms_rad", "slew_rms_rad")
        row |= zip(names, np.sqrt(squares[:, 1:].mean(axis=0)).tolist(), strict=True)
        row |= {"score": float(squares.sum()), "failure": None}
    return rows
