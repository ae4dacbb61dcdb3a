"""The command that writes a table's HTML report."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stillhook
import stillhook_tools
from stillhook_tools.cli.options import Json, OutFile, TablePath, parse_angle
from stillhook_tools.cli.output import grid, show

app = typer.Typer()


@app.command()
def report(
    table: TablePath,
    out: OutFile,
    config: Annotated[
        Path | None, typer.Option(help="A crane.toml whose recordings the model is held against.")
    ] = None,
    move: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM:TO", help="A move to draw, in degrees; may be repeated."),
    ] = None,
    rope: Annotated[
        float | None, typer.Option(metavar="METRES", help="Draw the sheet for this rope length.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a table's verdict, figures and plots as one HTML file."""
    moves = [_parse_move(text) for text in move or []]
    loaded = stillhook.load_config(config) if config else None
    result = stillhook_tools.report(table, out, config=loaded, moves=moves, rope_m=rope)
    show(result, as_json, _text)
    if result["doubts"]:
        raise stillhook.StillhookError(
            f"{table} does not pass, as {', and '.join(result['doubts'])}; see stillhook check"
        )
    if not result["passed"]:
        raise stillhook.StillhookError(f"{table} breaks its limits, as {out} shows; build it again")


def _parse_move(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise typer.BadParameter(f"{text!r} is no move; write it as 0:90", param_hint="--move")
    start, target = map(parse_angle, text.split(":"))
    return start, target


def _text(result: dict[str, Any]) -> str:
    rows = [
        (name, worst["value"], worst["limit"], "kept" if worst["passed"] else "OVER")
        for name, worst in result["worst"].items()
    ]
    head = ("predicted by the model", "worst", "limit", "")
    return f"{grid([head, *rows])}\n\nwrote {result['out']}"
