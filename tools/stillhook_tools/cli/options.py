"""Arguments that several commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class WayRound(StrEnum):
    SHORTER = "shorter"
    FORWARD = "forward"
    BACKWARD = "backward"


def parse_angle(text: str) -> float:
    """Degrees, or radians if the text ends in `rad`; returns radians."""
    number = text.strip().lower().replace("\N{MINUS SIGN}", "-")
    is_radians = number.endswith("rad")
    for unit in ("rad", "deg", "°"):
        number = number.removesuffix(unit)
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise typer.BadParameter(f"{text!r} is no angle; write degrees as 67.5, radians as 1.18rad")
    return value if is_radians else math.radians(value)


def angle_option(flag: str, meaning: str) -> Any:
    help_text = f"{meaning}, in degrees unless it ends in rad."
    return typer.Option(flag, parser=parse_angle, metavar="ANGLE", help=help_text)


ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The crane.toml.")]
TablePath = Annotated[Path, typer.Argument(metavar="TABLE", help="A table from `build`.")]
OutFile = Annotated[Path, typer.Option("--out", "-o", help="The file to write.")]
Start = Annotated[float, angle_option("--from", "Where the move starts")]
Target = Annotated[float, angle_option("--to", "Where the move ends")]
Way = Annotated[WayRound, typer.Option(help="Which way round an endless crane goes.")]
Json = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes to use; default: one per core.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use this Dask cluster in place of local processes."),
]
PORT_VARIABLE = "STILLHOOK_PORT"
Port = Annotated[
    str, typer.Option(envvar=PORT_VARIABLE, help="A serial device, or a pyserial URL.")
]
Baud = Annotated[int, typer.Option(min=1200, help="Of the serial link.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask before each run.")]
Rope = Annotated[float | None, typer.Option(metavar="METRES", help="The rope's length.")]
Radius = Annotated[float | None, typer.Option(metavar="METRES", help="In place of tip_radius_m.")]
KeyFile = Annotated[Path | None, typer.Option(help="A file with the key, in hexadecimal digits.")]
FromRadius = Annotated[float | None, typer.Option(metavar="METRES", help="The trolley's start.")]
ToRadius = Annotated[float | None, typer.Option(metavar="METRES", help="The trolley's target.")]
Load = Annotated[float | None, typer.Option(metavar="KG", help="In place of load_kg.")]
