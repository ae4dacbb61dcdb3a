"""The command that sets the planners beside classical methods."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stillhook
from stillhook_tools.cli.options import ConfigPath, Json, Start, Target
from stillhook_tools.cli.output import grid, progress_bars, show

app = typer.Typer()

# Each figure's heading, unit and format.
COLUMNS = {
    "duration_s": ("duration", "s", ".2f"),
    "time_to_target_s": ("to target", "s", ".2f"),
    "peak_sway_rad": ("peak sway", "rad", ".4f"),
    "residual_sway_rad": ("residual", "rad", ".5f"),
    "residual_rope_error_rad": ("rope off", "rad", ".5f"),
    "effort_rad2_s": ("effort", "rad^2/s", ".4f"),
    "planning_s": ("planning", "s", ".3f"),
}


@app.command()
def compare(
    config: ConfigPath,
    start: Start,
    target: Target,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="PLOT.png", help="The plot to write.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Plan one move by every method, and judge each on a simulated crane."""
    if out and out.suffix.lower() != ".png":
        raise typer.BadParameter(f"{out} must end in .png", param_hint="--out")
    loaded = stillhook.load_config(config)
    with progress_bars() as progress:
        comparison = stillhook.compare(loaded, start, target, progress=progress)
    show(comparison.summary, as_json, _text)
    if out:
        from stillhook.files import write_atomically
        from stillhook_tools.plots.comparison import comparison_figure
        from stillhook_tools.plots.figures import png

        write_atomically(out, png(comparison_figure(comparison)))


def cells(row: dict[str, Any]) -> list[str]:
    """A method's name, its figures and the limits that it breaks."""
    figures = ["-" if row[key] is None else format(row[key], c[2]) for key, c in COLUMNS.items()]
    broken = ", ".join(name.partition("_rad")[0].replace("_", " ") for name in row["broken"])
    return [row["method"], *figures, (broken or "none") if row["found"] else "no move found"]


def _text(summary: dict[str, Any]) -> str:
    rows, limits = summary["methods"], summary["limits"]
    names, units, _ = zip(*COLUMNS.values(), strict=True)
    lines = [
        "{crane}: {from_deg:g} to {to_deg:g} degrees, simulated".format_map(summary),
        "{name}: rope {rope_length_m:.3f} m, tip radius {tip_radius_m:.3f} m, damping "
        "{damping:.2g}, lag {drive_lag_s:.3f} s, gain {drive_gain:.4g}".format_map(
            summary["simulator"]
        ),
        "",
        grid([["method", *names, "limits broken"], ["", *units, ""], *map(cells, rows)]),
        "",
        f"rope off: the worst residual with the rope within {100 * limits['rope_tolerance']:g} %",
    ]
    for jerk in dict.fromkeys(row["jerk"] for row in rows):
        lines.append(f"jerk {jerk}: {', '.join(r['method'] for r in rows if r['jerk'] == jerk)}")
    for row in rows:
        lines += [f"{row['method']}: {row['remark']}"] if row["remark"] else []
        lines += [
            f"{row['method']} breaks {name}: {breach['value']:.4g} against {breach['limit']:.4g}"
            for name, breach in row["broken"].items()
        ]
    return "\n".join([*lines, "", *summary["notes"]])
