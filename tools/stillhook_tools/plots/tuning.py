"""The figure of `tune`: each search's score along each key, the others at their best."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stillhook.files import write_atomically
from stillhook_tools.plots.figures import ALARM, png

Row = Mapping[str, Any]


def plot_tuning(result: Row, out: str | Path) -> None:
    """Write what `stillhook.tune` returned as a PNG."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    stages = {
        "squared simulation error (rad²)": result["model"],
        "score of {from_deg:g}° to {to_deg:g}°".format_map(result): result["weights"],
    }
    for panels, (label, stage) in zip(figure.subplots(2, 3), stages.items(), strict=True):
        panels[0].set_ylabel(label)
        for axes, (key, rows) in zip(panels, stage["along"].items(), strict=True):
            _draw(axes, key, rows, stage["best"])
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("Each key with the other two at their best; lower is better")
    write_atomically(Path(out), png(figure))


def _draw(axes: Axes, key: str, rows: Sequence[Row], best: Row) -> None:
    """Values stand evenly spaced, since a grid may span decades and hold zero."""
    scores = [math.nan if row["score"] is None else row["score"] for row in rows]
    breaking = [i for i, row in enumerate(rows) if row.get("breaks") and not row["failure"]]
    failed = [i for i, row in enumerate(rows) if row["failure"]]
    axes.plot(scores, "o-", label="candidate")
    axes.plot(rows.index(best), best["score"], "*", color="black", markersize=15, label="best")
    axes.plot(breaking, [scores[i] for i in breaking], "s", color=ALARM, label="breaks a limit")
    top = axes.get_xaxis_transform()
    axes.plot(
        failed, [0.96] * len(failed), "x", color=ALARM, transform=top, label="false or failed"
    )
    axes.set_xticks(range(len(rows)), [f"{row[key]:.6g}" for row in rows], rotation=30)
    axes.set(xlabel=key, xlim=(-0.4, len(rows) - 0.6))
    axes.margins(y=0.12)
    axes.grid(alpha=0.3)
