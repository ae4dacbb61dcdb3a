"""Commands that make and read tables."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

import stillhook
import stillhook_tools
from stillhook_shared.table import TICKS_PER_S
from stillhook_tools.cli.options import (
    ConfigPath,
    FromRadius,
    Jobs,
    Json,
    OutFile,
    Rope,
    Scheduler,
    Start,
    TablePath,
    Target,
    ToRadius,
    Way,
    WayRound,
)
from stillhook_tools.cli.output import grid, progress_bars, records, show
from stillhook_tools.cli.prove import proof_text
from stillhook_tools.cli.watch import watch_demo

app = typer.Typer()


@app.command()
def demo(
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder to fill.")] = Path("demo"),
    as_json: Json = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Instead, drive a simulated tower from a live page.")
    ] = False,
) -> None:
    """Run the whole chain on a simulated crane."""
    if watch:
        watch_demo()
        return
    with progress_bars() as progress:
        result = stillhook_tools.demo(out, progress=progress)
    show(result, as_json, _demo_text)


@app.command()
def build(
    config: ConfigPath,
    out: OutFile,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    cache: Annotated[bool, typer.Option(help="Reuse the model of identical inputs.")] = True,
    as_json: Json = False,
) -> None:
    """Learn the crane, plan every move, verify, and write the table."""
    loaded = stillhook.load_config(config)
    with progress_bars() as progress:
        summary = stillhook.build(
            loaded, out, jobs=jobs, scheduler=scheduler, reuse_model=cache, progress=progress
        )
    show(summary, as_json, lambda table: f"{_table_text(table)}\n\nwrote {out}")


@app.command()
def inspect(table: TablePath, as_json: Json = False) -> None:
    """Check a table and show what it holds."""
    show(stillhook.inspect(table), as_json, _table_text)


@app.command()
def export(
    table: TablePath,
    start: Start,
    target: Target,
    out: OutFile,
    rope: Rope = None,
    way: Way = WayRound.SHORTER,
    from_radius: FromRadius = None,
    to_radius: ToRadius = None,
    as_json: Json = False,
) -> None:
    """Write the commands that the controller would play for a move."""
    ticks = len(
        stillhook.export(
            table,
            start,
            target,
            out,
            rope_m=rope,
            way=way,
            from_radius_m=from_radius,
            to_radius_m=to_radius,
        )
    )
    figures = {"out": out, "ticks": ticks, "duration_s": ticks / TICKS_PER_S}
    show(figures, as_json, "wrote a move of {duration_s:.2f} s to {out}".format_map)


def _table_text(table: dict[str, Any]) -> str:
    provenance, sheets = table["provenance"], table["sheets"]
    span = "{from_deg:g} to {to_deg:g} degrees, {points} points".format_map(table["grid"])
    head = [
        ("crane", table["crane"]),
        ("planner", table["planner"]),
        ("grid", span + ", endless" * ("endless" in table["grid"])),
        ("table", "format {format}, {bytes} bytes, SHA-256 {table_sha256}".format_map(table)),
        *((key, table["covers"][key]) for key in ("loads", "radii")),
        *((key, value) for key, value in provenance.items() if key != "notes"),
        *(("note", note) for note in provenance.get("notes", [])),
    ]
    limits = table["limits"] | {f"trolley_{k}": v for k, v in table.get("trolley", {}).items()}
    worst = [
        (name, max(sheet["verified"][name] for sheet in sheets), limits.get(name))
        for name in sheets[0]["verified"]
    ]
    ropes = [{key: value for key, value in sheet.items() if key != "verified"} for sheet in sheets]
    verified = grid([("verified on the model", "worst", "limit"), *worst])
    return "\n\n".join([grid(head), records(ropes), verified, _stops_text(table["stops"])])


def _stops_text(stops: dict[str, dict[str, Any]]) -> str:
    rows = [
        {"worst stop, predicted": name, "distance_deg": math.degrees(figures["distance_rad"])}
        | {key: value for key, value in figures.items() if key != "distance_rad"}
        for name, figures in zip(("stop", "stop --now"), stops.values(), strict=True)
    ]
    return records(rows)


def _demo_text(result: dict[str, Any]) -> str:
    parts = (
        "Simulated crane, {from_deg:g} to {to_deg:g} degrees, played by {interpreter}".format_map(
            result
        ),
        records(result["moves"]),
        "The same move from a swing of {swing_rad:g} rad".format_map(result),
        records(result["swinging"]),
        proof_text(result["proof"]),
        "With a trolley, to {to_deg:g} degrees and from {from_m:g} to {to_m:g} m".format_map(
            result["place"]
        ),
        records(result["place"]["moves"]),
        "plots: {plot}, {swinging_plot}, {place_plot}".format_map(result),
    )
    return "\n\n".join(parts)
