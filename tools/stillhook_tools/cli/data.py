"""Commands on configurations and recordings."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stillhook
from stillhook_tools.cli.options import ConfigPath, Json, Load, OutFile, Radius, Rope, angle_option
from stillhook_tools.cli.output import grid, records, show

app = typer.Typer()

_HEADINGS = {
    "name": "run",
    "duration_s": "seconds",
    "sample_period_s": "step s",
    "excitation": "driven",
    "swing_period_s": "period s",
    "sway_rms_rad": "sway rad",
    "noise_rad": "noise rad",
    "sway_delay_s": "late s",
    "drive_gain": "gain",
    "drive_lag_s": "lag s",
    "prediction_error_rad": "error rad",
}
_CASE_HEADINGS = {"rope_m": "rope m", "tip_radius_m": "radius m", "load_kg": "load kg"}
_VERDICTS = {
    "pass": "Verdict: pass. Nothing more needs recording; go on to `stillhook build`.",
    "warn": "Verdict: pass with warnings. `stillhook build` takes these recordings.",
    "fail": "Verdict: fail. `stillhook build` refuses these recordings.",
}

OutFolder = Annotated[Path | None, typer.Option("--out", "-o", help="The folder to write into.")]
Runs = Annotated[int | None, typer.Option(min=1, max=1000, help="Default: 6, or 9 with a trolley.")]
Seconds = Annotated[float | None, typer.Option(help="Length of a run; default: suits the rope.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same runs.")]
Centre = Annotated[float | None, angle_option("--start", "Where runs start (default: mid-grid)")]


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a commented crane.toml into DIR."""
    print(f"wrote {stillhook.init(folder)}; enter your crane's values there")


@app.command()
def excite(
    config: ConfigPath,
    out: OutFolder = None,
    runs: Runs = None,
    seconds: Seconds = None,
    seed: Seed = 0,
    start: Centre = None,
    rope: Rope = None,
    radius: Radius = None,
) -> None:
    """Design test inputs within the crane's limits (default folder: inputs)."""
    loaded = stillhook.load_config(config).at(rope, radius)
    paths = stillhook.excite(loaded, out, runs=runs, seconds=seconds, seed=seed, start=start)
    print(
        f"wrote {len(paths)} input(s) to {paths[0].parent}, sized for a rope of "
        f"{loaded.crane.rope_length_m:g} m and a tip radius of {loaded.crane.tip_radius:.3g} m"
    )


@app.command()
def simulate(
    config: ConfigPath,
    out: OutFolder = None,
    runs: Runs = None,
    seconds: Seconds = None,
    seed: Seed = 0,
    start: Centre = None,
    rope: Rope = None,
    radius: Radius = None,
    load: Load = None,
) -> None:
    """Record test inputs on a simulated crane (default folder: recordings)."""
    loaded = stillhook.load_config(config).at(rope, radius, load)
    paths = stillhook.simulate(loaded, out, runs=runs, seconds=seconds, seed=seed, start=start)
    print(f"wrote {len(paths)} simulated recording(s) to {paths[0].parent}")


@app.command()
def check(config: ConfigPath, as_json: Json = False) -> None:
    """Judge whether the recordings are good enough to build on. Exits with 1 if they fail."""
    result = stillhook.check(stillhook.load_config(config))
    show(result, as_json, _check_text)
    if result["verdict"] == "fail":
        raise typer.Exit(1)


def _check_text(result: dict[str, Any]) -> str:
    cases = {
        key: heading
        for key, heading in _CASE_HEADINGS.items()
        if len({run.get(key) for run in result["runs"]}) > 1
    }
    headings = cases | _HEADINGS
    rows = [{headings[key]: run[key] for key in headings} for run in result["runs"]]
    notes = [f"{run['name']}: {note}" for run in result["runs"] for note in run["notes"]]
    findings = [
        f"{finding['level'].upper()}: {finding['message']}.\n      {finding['remedy']}"
        for finding in result["findings"]
    ]
    parts = [
        *_channel_tables(result["runs"]),
        records(rows),
        "\n".join(notes),
        grid(list(result["overall"].items())),
    ]
    return "\n\n".join(filter(None, [*parts, *findings, _VERDICTS[result["verdict"]]]))


def _channel_tables(runs: list[dict[str, Any]]) -> list[str]:
    """Which column became which channel, once for all runs that were read alike."""
    from stillhook.checking.findings import named

    readers: dict[str, list[str]] = {}
    for run in runs:
        rows = [
            {"channel": channel, **source, "unit": source["unit"] or "none stated: SI"}
            for channel, source in run["channels"].items()
        ]
        readers.setdefault(records(rows), []).append(run["name"])
    return [f"{named(names)}\n{table}" for table, names in readers.items()]


@app.command()
def predict(
    config: ConfigPath,
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A recording.")],
    out: OutFile,
) -> None:
    """Predict the sway for RUN's commands from its first 20 samples."""
    predicted = stillhook.predict(stillhook.load_config(config), run, out)
    print(f"wrote {len(predicted)} predicted samples to {out}")
