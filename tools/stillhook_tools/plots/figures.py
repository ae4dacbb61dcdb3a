"""Figures. They are drawn without a window, so they work on any machine."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stillhook.run import Array, Run

# Inches. Lettering stays legible when a figure this wide fills a phone's screen.
PANEL_WIDTH = 4.6
ALARM = "#b3261e"


def moves_figure(moves: Mapping[str, Run], title: str) -> Figure:
    """Velocity, slew and sway over time, and the load seen from above the boom tip."""
    figure = Figure(figsize=(11, 6), layout="constrained")
    axes = figure.subplot_mosaic("vt;st;wt", width_ratios=(3, 2))
    _draw_timeline([axes[key] for key in "vsw"], moves)
    for rank, run in enumerate(moves.values()):
        axes["t"].plot(np.degrees(run.tangential), np.degrees(run.radial), **_style(rank))
    axes["t"].set(xlabel="tangential sway (°)", ylabel="radial sway (°)", title="Load from above")
    axes["t"].set_aspect("equal", adjustable="datalim")
    figure.suptitle(title, parse_math=False)
    return _finished(figure, min(len(moves), 5))


def timeline_figure(moves: Mapping[str, Run]) -> Figure:
    """Velocity, slew and sway over time."""
    figure = _panel(4.2)
    _draw_timeline(figure.subplots(3, sharex=True).tolist(), moves)
    figure.align_ylabels()
    return _finished(figure)


def top_view_figure(moves: Mapping[str, Run], rope_m: float) -> Figure:
    """The hook's path under the boom tip, in centimetres."""
    figure = _panel(4.2)
    axes = figure.subplots()
    for rank, (label, run) in enumerate(moves.items()):
        along, outward = 100 * rope_m * np.sin([run.tangential, run.radial])
        axes.plot(along, outward, label=label, **_style(rank))
    axes.set(xlabel="tangential: along the slew (cm)", ylabel="radial: along the boom (cm)")
    axes.set_title("The hook, seen from the boom tip above it", fontsize="medium")
    axes.set_aspect("equal", adjustable="datalim")
    return _finished(figure)


def ground_figure(moves: Mapping[str, Run], rope_m: float) -> Figure:
    """The hook's path over the ground, for runs that have a radius."""
    figure = _panel(4.4)
    _draw_ground(figure.subplots(), moves, rope_m)
    return _finished(figure)


def place_figure(moves: Mapping[str, Run], rope_m: float, title: str) -> Figure:
    """Both commands and the sway over time, and the hook's path over the ground."""
    figure = Figure(figsize=(11, 6), layout="constrained")
    axes = figure.subplot_mosaic("vg;tg;wg")
    for rank, (label, run) in enumerate(moves.items()):
        sway = np.degrees(np.hypot(run.radial, run.tangential))
        for key, values in zip("vtw", (run.velocity, run.channels["trolley"], sway), strict=True):
            axes[key].plot(run.time, values, label=label, **_style(rank))
    axes["v"].set(ylabel="slewing (rad/s)")
    axes["t"].set(ylabel="trolley (m/s)")
    axes["w"].set(ylabel="sway (°)", xlabel="time (s)")
    _draw_ground(axes["g"], moves, rope_m)
    figure.suptitle(title, parse_math=False)
    return _finished(figure)


def _draw_ground(axes: Axes, moves: Mapping[str, Run], rope_m: float) -> None:
    for rank, (label, run) in enumerate(moves.items()):
        tip = run.channels["radius"] * np.exp(1j * run.slew)
        hook = tip + rope_m * (np.sin(run.radial) + 1j * np.sin(run.tangential)) * np.exp(
            1j * run.slew
        )
        axes.plot(hook.real, hook.imag, label=label, **_style(rank))
    for name, place in (("start", tip[0]), ("target", tip[-1])):
        axes.plot([0, place.real], [0, place.imag], "o-", color="0.6", linewidth=1, zorder=1)
        axes.annotate(name, (place.real, place.imag), (6, -12), textcoords="offset points")
    axes.set(xlabel="from the tower (m)", ylabel="from the tower (m)")
    axes.set_title("The hook, seen from above", fontsize="medium")
    axes.set_aspect("equal", adjustable="datalim")


def map_figure(angles: Array, values: Array, label: str, limit: float | None = None) -> Figure:
    """`values[start, target]` over angles in rad. What exceeds `limit` is red."""
    figure = _panel(3.8)
    axes, degrees = figure.subplots(), np.degrees(angles)
    colours = colormaps["Blues" if limit else "viridis"].with_extremes(over=ALARM, bad=ALARM)
    mesh = axes.pcolormesh(degrees, degrees, values.T, cmap=colours, vmin=0, vmax=limit)
    axes.set(xlabel="start (°)", ylabel="target (°)", aspect="equal")
    if limit:
        label += f", limit {limit:.3g}"
    figure.colorbar(mesh, label=label, extend="max" if limit else "neither", shrink=0.85)
    return figure


def rope_figure(
    errors: Array, residuals: Mapping[str, Array], band: tuple[float, float], limit: float
) -> Figure:
    """Residual sway in rad against the rope's relative error, with the band and the limit."""
    figure = _panel(3.6 + 0.1 * len(residuals))
    axes = figure.subplots()
    for label, residual in residuals.items():
        axes.plot(100 * errors, np.degrees(residual), label=label)
    axes.axhline(np.degrees(limit), color=ALARM, linestyle="--", label="limit")
    axes.axvspan(100 * band[0], 100 * band[1], color="0.88", zorder=0, label="covered band")
    axes.set(xlabel="rope shorter or longer than planned (%)", ylabel="swing left (°)")
    axes.set_ylim(bottom=0)
    return _finished(figure)


def prediction_figure(measured: Run, predicted: Run) -> Figure:
    """Both sway angles of a run, as measured and as predicted."""
    figure = _panel(3.6)
    panels = figure.subplots(2, sharex=True)
    for axes, channel in zip(panels, ("tangential", "radial"), strict=True):
        seen, expected = (np.degrees(getattr(run, channel)) for run in (measured, predicted))
        axes.plot(measured.time, seen, color="0.65", linewidth=2.4, label="measured")
        axes.plot(predicted.time, expected, linewidth=1, label="predicted")
        axes.set(ylabel=f"{channel} (°)")
    panels[1].set(xlabel="time (s)")
    figure.align_ylabels()
    return _finished(figure)


def png(figure: Figure, dpi: int = 100) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=dpi, metadata={"Software": None})
    return file.getvalue()


def _panel(height: float) -> Figure:
    return Figure(figsize=(PANEL_WIDTH, height), layout="constrained")


def _style(rank: int) -> dict[str, Any]:
    """The first curve is bold and on top."""
    return {"linewidth": 1.1 if rank else 2.0, "zorder": 2 if rank else 3}


def _draw_timeline(panels: Sequence[Axes], moves: Mapping[str, Run]) -> None:
    velocity, slew, sway = panels
    for rank, (label, run) in enumerate(moves.items()):
        velocity.plot(run.time, run.velocity, label=label, **_style(rank))
        slew.plot(run.time, np.degrees(run.slew), **_style(rank))
        sway.plot(run.time, np.degrees(np.hypot(run.radial, run.tangential)), **_style(rank))
    velocity.set(ylabel="velocity (rad/s)")
    slew.set(ylabel="slew (°)")
    sway.set(ylabel="sway (°)", xlabel="time (s)")


def _finished(figure: Figure, columns: int = 2) -> Figure:
    """With grids, and the first panel's legend as plain text."""
    for panel in figure.axes:
        panel.grid(alpha=0.3)
    entries = figure.axes[0].get_legend_handles_labels()
    legend = figure.legend(*entries, loc="outside lower center", ncols=columns, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
