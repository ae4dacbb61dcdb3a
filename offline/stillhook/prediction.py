"""Predict a recorded run from its commands and its first samples."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from stillhook import cache, paper
from stillhook.checking import assess, assess_site
from stillhook.config import Config
from stillhook.files import refuse_overwrite
from stillhook.parallel.workers import on_one_thread
from stillhook.recordings import load_runs, recording_paths, slewing, write_run
from stillhook.recordings.opening import read_opening
from stillhook.run import Run
from stillhook.world import WorldModel
from stillhook.world.spread.following import predict_both

KNOWN_SAMPLES = 20


def predict(config: Config, recording: str | Path, out: str | Path | None = None) -> Run:
    """The run as the configured method's model expects it; written as CSV if `out` is given.

    A brake or a top speed that the configuration's recordings show acts on this run too.
    """
    if out is not None:
        refuse_overwrite(Path(out), [Path(recording), config.path, *recording_paths(config)])
    logged = read_opening(recording, config.recordings, KNOWN_SAMPLES, bool(config.trolley))
    assessment = assess(slewing(load_runs(config)), config.main_crane)
    model, losses = assessment.require_model(), assessment.losses
    run = losses.applied(logged)
    if config.planner.method == "paper":
        matrix = cache.paper_matrix(losses.runs, config.planner)
        simulate = partial(paper.predict, sparsity=config.planner.simulation_sparsity)
        predicted = on_one_thread(simulate, (matrix, run, KNOWN_SAMPLES))
    elif run.trolley is not None:
        predicted = _with_trolley(config, model, run)
    else:
        predicted = model.predict(run, KNOWN_SAMPLES)
    predicted = replace(predicted, velocity=logged.velocity)
    if out is not None:
        write_run(out, predicted)
    return predicted


def _with_trolley(config: Config, model: WorldModel, run: Run) -> Run:
    site = assess_site(config)
    site.assessment.require_model()
    assert site.trolley
    assert site.trolley.model
    return predict_both(model, site.trolley.model, config.main_crane.tip_radius, run, KNOWN_SAMPLES)
