"""Draw the figures and fill the template. Users' text goes into the HTML only, escaped."""

import base64
import math
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from stillhook_tools.plots import figures as plots
from stillhook_tools.reporting.evidence import PERIODS_PREDICTED, Evidence
from stillhook_tools.reporting.examples import Example, band, rope_errors
from stillhook_tools.reporting.places import Places
from stillhook_tools.reporting.survey import Maps, Move, Survey
from stillhook_tools.reporting.verdict import Worst

DPI = 150

# For each figure: its name in plain words, and what follows ° or rad in its unit.
WORDS = {
    "residual_sway_rad": ("Swing left after a move", ""),
    "sway_rad": ("Swing during a move", ""),
    "speed_rad_s": ("Slewing speed", "/s"),
    "acceleration_rad_s2": ("Acceleration", "/s²"),
    "distance_error_rad": ("Miss of the target", ""),
    "overshoot_rad": ("Travel past the range", ""),
}


def render(
    summary: Mapping[str, Any],
    result: Mapping[str, Any],
    worst: Mapping[str, Worst],
    survey: Survey,
    maps: Maps,
    examples: Sequence[Example],
    evidence: Evidence | None,
    places: Places | None = None,
) -> bytes:
    limit = summary["limits"]["residual_sway_rad"]
    residuals = {_move(example.move): example.residual_by_rope for example in examples}
    errors, ends = rope_errors(survey.envelope), band(survey.envelope)
    inside = (ends[0] <= errors) & (errors <= ends[1])
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(number=_number, deg=_degrees, cm=_at_hook, move=_move, uri=_uri)
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    html = environment.from_string(template).render(
        table=summary,
        file_name=survey.stored.path.name,
        result=result,
        worst=worst,
        broken=[WORDS[name][0].lower() for name, figure in worst.items() if not figure.passed],
        words=WORDS,
        sheet=summary["sheets"][survey.index],
        examples=examples,
        evidence=evidence,
        places=places,
        periods=PERIODS_PREDICTED,
        plots=plots,
        duration_map=plots.map_figure(maps.angles, maps.duration_s, "duration (s)"),
        residual_map=plots.map_figure(
            maps.angles, np.degrees(maps.residual_sway_rad), "swing left (°)", math.degrees(limit)
        ),
        rope_plot=plots.rope_figure(errors, residuals, ends, limit),
        margin=survey.envelope.margin,
        band_share=max(curve[inside].max() for curve in residuals.values()) / limit,
    )
    # A file name may hold bytes that are no text.
    return html.encode(errors="replace")


def _number(value: float) -> str:
    """Three digits, never with an exponent."""
    return np.format_float_positional(round(value, 6), 3, fractional=False, trim="-")


def _degrees(angle: float) -> str:
    return f"{_number(round(math.degrees(angle), 4))}°"


def _at_hook(angle: float, rope_m: float) -> str:
    offset = 100 * rope_m * math.sin(min(angle, math.pi / 2))
    return f"{_number(round(offset, 2))}\N{NO-BREAK SPACE}cm"


def _move(move: Move) -> str:
    return " to ".join(f"{round(math.degrees(angle), 2) + 0.0:g}°" for angle in move)


def _uri(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(plots.png(figure, DPI)).decode()
