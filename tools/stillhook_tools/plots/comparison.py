"""The plot of a comparison: a row of panels per method, on shared scales."""

import numpy as np
from matplotlib.figure import Figure

from stillhook.comparing import Comparison
from stillhook_tools.plots.figures import ALARM


def comparison_figure(comparison: Comparison) -> Figure:
    """Velocity and sway over time, and the residual sway against the rope's error."""
    summary = comparison.summary
    rows, limits = summary["methods"], summary["limits"]
    figure = Figure(figsize=(11, 1 + 1.05 * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), 3, sharex="col", sharey="col", width_ratios=(3, 3, 2))
    allowed = np.degrees(limits["residual_sway_rad"])
    for row, (velocity, sway, rope) in zip(rows, panels, strict=True):
        outcome = comparison.outcomes.get(row["method"])
        colour = ALARM if row["broken"] or outcome is None else "C0"
        verdict = "no move found" if outcome is None else f"{row['duration_s']:.2f} s"
        label = row["method"].replace(" (", "\n(") + f"\n{verdict}"
        velocity.set_ylabel(label, rotation=0, ha="right", va="center", color=colour)
        if outcome is not None:
            run, errors = outcome.run, 100 * outcome.rope_errors
            velocity.plot(run.time, run.velocity, color=colour)
            sway.plot(run.time, np.degrees(np.hypot(run.radial, run.tangential)), color=colour)
            residuals = np.maximum(np.degrees(outcome.residuals), allowed / 30)
            rope.plot(errors, residuals, "-" if len(errors) > 1 else "o", color=colour)
        sway.axhline(np.degrees(limits["sway_rad"]), color="0.3", linestyle="--", linewidth=0.8)
        rope.axhline(allowed, color="0.3", linestyle="--", linewidth=0.8)
        rope.set_yscale("log")
    titles = ("velocity (rad/s)", "sway (°)", "residual sway (°)")
    for column, title, axis in zip(
        panels.T, titles, ("time (s)", "time (s)", "rope error (%)"), strict=True
    ):
        column[0].set_title(title, fontsize="medium")
        column[-1].set_xlabel(axis)
    for panel in panels.flat:
        panel.grid(alpha=0.3)
    move = "{crane}, {from_deg:g}° to {to_deg:g}°".format_map(summary)
    figure.suptitle(
        f"{move}, simulated on a SimulatedCrane fitted to the recordings\n"
        "Limits are dashed; a method in red breaks one",
        parse_math=False,
    )
    return figure
