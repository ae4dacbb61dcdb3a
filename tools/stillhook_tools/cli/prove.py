"""The command that proves a table on the crane."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

import stillhook
import stillhook_tools
from stillhook_tools.cli.attending import attended
from stillhook_tools.cli.options import PORT_VARIABLE, Baud, ConfigPath, Json, Rope, TablePath, Yes
from stillhook_tools.cli.output import grid, show
from stillhook_tools.client.link import DEFAULT_BAUD

app = typer.Typer()

_NAMES = {
    "miss_rad": "miss",
    "radius_miss_m": "trolley's miss, m",
    "sway_rad": "peak",
    "residual_sway_rad": "residual",
}
_VERDICTS = {
    "proven": "Verdict: proven. Every move kept the table's promise.",
    "breached": "Verdict: breached. Do not use this table. Compare rope, load and radius with the "
    "recorded ones; if they agree, build again, which learns from these runs too.",
    "incomplete": "Verdict: no breach, but not proven: that takes the sway of four moves, "
    "both ways and one long. Merge the logs with the camera's, and name them all after TABLE.",
}


@app.command()
def prove(
    config: ConfigPath,
    table: TablePath,
    logs: Annotated[
        list[Path] | None, typer.Argument(help="Judge these logs of a proof; nothing moves.")
    ] = None,
    port: Annotated[str | None, typer.Option(help="A serial device, or a pyserial URL.")] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The folder to fill.")] = None,
    rope: Rope = None,
    yes: Yes = False,
    baud: Baud = DEFAULT_BAUD,
    as_json: Json = False,
) -> None:
    """Play a few moves and hold them against the table's promise. Exits with 1 on a breach."""
    if not logs:
        port = port or os.environ.get(PORT_VARIABLE)
    if bool(logs) == bool(port):
        raise typer.BadParameter("give either --port, or the logs of an earlier proof")
    loaded = stillhook.load_config(config)
    if port:
        with stillhook_tools.Crane(port, baud) as crane, attended(yes) as (confirm, progress):
            proof = stillhook_tools.prove(
                loaded, table, crane, out, rope_m=rope, confirm=confirm, progress=progress
            )
    else:
        proof = stillhook_tools.prove_logs(loaded, table, logs or (), rope_m=rope)
    show(proof, as_json, proof_text)
    if proof["verdict"] == "breached":
        raise typer.Exit(1)


def proof_text(proof: dict[str, Any]) -> str:
    rows: list[tuple[object, ...]] = [("move", "rad", "measured", "promised", "allowance", "")]
    for move in proof["moves"]:
        title = f"{move['from_deg']:.1f} to {move['to_deg']:.1f} deg"
        if "to_m" in move:
            title += f", {move['from_m']:.2f} to {move['to_m']:.2f} m"
        for key, name in _NAMES.items():
            if figure := move.get(key):
                numbers = (f"{figure[part]:.4f}" for part in ("measured", "promised", "allowance"))
                rows.append((title, name, *numbers, "holds" if figure["holds"] else "BREACH"))
                title = ""
    fault = proof["fault"] and f"The board ended a move with the fault {proof['fault']}"
    return "\n\n".join(
        filter(None, [grid(rows), _wind_text(proof), fault, _VERDICTS[proof["verdict"]]])
    )


def _wind_text(proof: dict[str, Any]) -> str:
    """Said only where wind is strong enough to matter beside the promise."""
    moves = [move for move in proof["moves"] if move.get("wind_sway_rad") is not None]
    if not moves:
        return ""
    wind = sum(move["wind_sway_rad"] for move in moves) / len(moves)
    residuals = [move["residual_sway_rad"] for move in moves]
    if wind < residuals[0]["promised"] / 2:
        return ""
    return (
        f"Wind alone sways the load by about {wind:.2g} rad rms, and the allowances include it. A "
        "table that leaves less than promise and allowance together passes in this wind, so prove "
        "it again in calm air for a sharper result."
    )
