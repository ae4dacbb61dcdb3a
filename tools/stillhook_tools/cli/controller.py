"""Commands that talk to a controller."""

import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import stillhook
import stillhook_tools
from stillhook.errors import CraneError
from stillhook_tools.cli.attending import attended, interrupt_on_signals
from stillhook_tools.cli.options import (
    Baud,
    ConfigPath,
    Json,
    KeyFile,
    Load,
    Port,
    Radius,
    Rope,
    TablePath,
    ToRadius,
    Way,
    WayRound,
    Yes,
    angle_option,
)
from stillhook_tools.cli.output import grid, printable, progress_bars, records, show
from stillhook_tools.client.link import DEFAULT_BAUD

app = typer.Typer()


@app.command()
def install(port: Port, config: ConfigPath = Path("crane.toml"), key_file: KeyFile = None) -> None:
    """Put the runtime and the settings in [controller] on a board."""
    done = stillhook_tools.install(stillhook.load_config(config), port, key=_key(key_file))
    fault = f" ({done.status['fault']})" if done.status["fault"] else ""
    print(printable(f"installed on {port}: {done.board}"))
    for note in done.notes:
        print(f"note: {note}")
    print(f"the runtime is up, in state {_position(done.status)}{fault}")
    if problem := done.status["table_problem"]:
        warning = f"warning: the board refused a stored table ({problem}); flash one that fits"
        print(printable(warning), file=sys.stderr)


@app.command()
def flash(
    table: TablePath,
    port: Port,
    key_file: KeyFile = None,
    drop_previous: Annotated[
        bool, typer.Option("--drop-previous", help="Give up the rollback if room is short.")
    ] = False,
    baud: Baud = DEFAULT_BAUD,
    as_json: Json = False,
) -> None:
    """Send a table to a controller at rest."""
    key = _key(key_file)
    with stillhook_tools.Crane(port, baud) as crane, progress_bars() as progress:
        after = crane.flash(table, key=key, drop_previous=drop_previous, progress=progress)
    show(after, as_json, _active_table)


@app.command()
def rollback(port: Port, baud: Baud = DEFAULT_BAUD, as_json: Json = False) -> None:
    """Swap the active and the previous table."""
    with stillhook_tools.Crane(port, baud) as crane:
        show(crane.rollback(), as_json, _active_table)


@app.command()
def move(
    port: Port,
    target: Annotated[float | None, angle_option("--to", "Where the move ends")] = None,
    by: Annotated[float | None, angle_option("--by", "How far to slew from here")] = None,
    radius: ToRadius = None,
    rope: Rope = None,
    way: Way = WayRound.SHORTER,
    baud: Baud = DEFAULT_BAUD,
    as_json: Json = False,
) -> None:
    """Slew to an angle and return at arrival. Ctrl-C stops the crane, and twice stops it now.

    With --radius, the trolley moves too. During another move from the link, this gives that move a
    new target.
    """
    if target is None and by is None and radius is None:
        raise typer.BadParameter("give the target with --to or --by, or with --radius, or both")
    if by is not None and (target is not None or way != WayRound.SHORTER):
        raise typer.BadParameter("--by gives both the target and the way; leave out --to and --way")
    interrupt_on_signals()
    with stillhook_tools.Crane(port, baud) as crane:
        _warn_of_table(status := crane.status())
        if by is not None:
            target, way = _further(status, by)
        try:
            show(crane.move(target, rope_m=rope, way=way, radius_m=radius), as_json, _arrived)
        except KeyboardInterrupt:
            raise CraneError("stopped", f"interrupted; {_position(crane.status())}") from None


@app.command()
def calm(port: Port, rope: Rope = None, baud: Baud = DEFAULT_BAUD, as_json: Json = False) -> None:
    """Take the swing across the boom out of the load. The boom moves, and returns.

    A swing along the boom takes a trolley too. This needs correct_sway in [controller].
    """
    interrupt_on_signals()
    with stillhook_tools.Crane(port, baud) as crane:
        try:
            show(crane.calm(rope_m=rope), as_json, _calmed)
        except KeyboardInterrupt:
            raise CraneError("stopped", f"interrupted; {_position(crane.status())}") from None


@app.command()
def record(
    config: ConfigPath,
    port: Port,
    inputs: Annotated[list[Path] | None, typer.Argument(help="Default: inputs/*.csv.")] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The folder to fill.")] = None,
    rope: Rope = None,
    radius: Radius = None,
    yes: Yes = False,
    baud: Baud = DEFAULT_BAUD,
) -> None:
    """Play test inputs on the crane and log them. Ctrl-C stops, and keeps what was logged."""
    loaded = stillhook.load_config(config).at(rope, radius)
    with stillhook_tools.Crane(port, baud) as crane, attended(yes) as (confirm, progress):
        paths = stillhook_tools.record(
            loaded, crane, inputs or (), out, confirm=confirm, progress=progress
        )
        merge = "" if crane.status()["sway_sensor"] else "; join them to sway with stillhook merge"
    print(f"wrote {len(paths)} run(s) to {paths[0].parent}{merge}" if paths else "all is recorded")
    if paths:
        print("steady the load before the next motion")


@app.command()
def stop(
    port: Port,
    now: Annotated[
        bool, typer.Option("--now", help="Take the quickest ramp, which leaves the load swinging.")
    ] = False,
    baud: Baud = DEFAULT_BAUD,
    as_json: Json = False,
) -> None:
    """Slow to a stop that calms the load as far as it can. This is no emergency stop."""
    after = stillhook_tools.stop(port, baud, now=now)
    show(after, as_json, lambda report: report.get("note") or _position(report))


@app.command()
def reset(port: Port, baud: Baud = DEFAULT_BAUD, as_json: Json = False) -> None:
    """Clear a fault of the controller or the drive. This never starts motion."""
    with stillhook_tools.Crane(port, baud) as crane:
        show(crane.reset(), as_json, _position)


@app.command()
def home(
    port: Port,
    slew: Annotated[float | None, angle_option("--at", "Where the boom stands")] = None,
    radius: Annotated[
        float | None, typer.Option(metavar="METRES", help="Where the trolley stands.")
    ] = None,
    baud: Baud = DEFAULT_BAUD,
    as_json: Json = False,
) -> None:
    """Tell a board with a counting encoder where the boom or the trolley stands."""
    if slew is None and radius is None:
        raise typer.BadParameter("say where it stands with --at, or with --radius, or both")
    with stillhook_tools.Crane(port, baud) as crane:
        show(crane.home(slew, radius_m=radius), as_json, _position)


@app.command()
def status(port: Port, baud: Baud = DEFAULT_BAUD, as_json: Json = False) -> None:
    """Show the controller's state, slew, sway and tables."""
    with stillhook_tools.Crane(port, baud) as crane:
        show(crane.status(), as_json, _by_topic)


@app.command()
def log(port: Port, baud: Baud = DEFAULT_BAUD, as_json: Json = False) -> None:
    """Show the latest moves, faults and updates."""
    with stillhook_tools.Crane(port, baud) as crane:
        _warn_of_table(crane.status())
        show(crane.log(), as_json, records)


@app.command()
def virtual_crane(
    config: ConfigPath,
    link: Annotated[Path, typer.Option(help="Where its serial port appears.")],
    plc_link: Annotated[Path | None, typer.Option(help="Where its port for a PLC appears.")] = None,
    plc_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="A local TCP port for a PLC instead.")
    ] = None,
    start: Annotated[float | None, angle_option("--start", "Where it stands (default 0)")] = None,
    swing: Annotated[float | None, angle_option("--swing", "How its load swings at first")] = None,
    rope: Rope = None,
    radius: Radius = None,
    load: Load = None,
    rope_sensor: Annotated[bool, typer.Option(help="With --rope, its controller reads it.")] = True,
    speed: Annotated[float, typer.Option(min=0.1, max=100, help="Times real time.")] = 1.0,
    store: Annotated[Path | None, typer.Option(help="A folder that keeps its tables.")] = None,
    key_file: KeyFile = None,
    trace: Annotated[
        Path | None, typer.Option(help="On exit, write its true motion as CSV.")
    ] = None,
) -> None:
    """Run the real runtime on a simulated crane, until Ctrl-C."""
    from stillhook.files import refuse_overwrite
    from stillhook.recordings import write_run

    interrupt_on_signals()
    loaded, key = stillhook.load_config(config).at(None, radius, load), _key(key_file)
    if trace:
        refuse_overwrite(trace, [loaded.path])
    with stillhook_tools.VirtualCrane(
        loaded,
        link,
        plc_link=plc_link,
        plc_port=plc_port,
        start=start or 0.0,
        swing=swing or 0.0,
        speed=speed,
        store=store,
        key=key,
        rope_m=rope,
        rope_sensor=rope_sensor,
        say=lambda text: print(text, flush=True),
    ) as crane:
        try:
            print(f"simulated crane at {link}, run by {crane.interpreter.name}", flush=True)
            if crane.plc_port:
                print(f"its registers are at 127.0.0.1 port {crane.plc_port}", flush=True)
            crane.wait()
        except KeyboardInterrupt:
            if trace:
                write_run(trace, crane.history())


def _by_topic(report: dict[str, Any]) -> str:
    from stillhook_tools.client.summary import by_topic, problems

    parts = ["\n".join(problems(report)) or "Nothing is wrong."]
    for topic, rows in by_topic(report).items():
        parts.append(f"{topic}\n" + grid([(f"  {key}", value) for key, value in rows.items()]))
    return "\n\n".join(parts)


def _key(path: Path | None) -> bytes | None:
    return stillhook_tools.read_key(path) if path else None


def _further(status: dict[str, Any], by: float) -> tuple[float, WayRound]:
    """The target that lies so far from where the boom stands, and the way to it."""
    if not status["at_rest"] or status["slew_deg"] is None:
        raise CraneError(
            "not_at_rest", "--by needs a crane at rest at a known slew; wait, or home it"
        )
    target = math.radians(status["slew_deg"]) + by
    if not status.get("endless"):
        return target, WayRound.SHORTER
    if abs(by) >= math.tau:
        raise CraneError("outside_table", "a move is less than a full turn; give a smaller --by")
    way = WayRound.FORWARD if by > 0 else WayRound.BACKWARD
    # Only the shorter way is safe for a tiny move, which the encoder's noise could make a turn.
    return math.remainder(target, math.tau), way if abs(by) > math.pi / 2 else WayRound.SHORTER


def _arrived(report: dict[str, Any]) -> str:
    if not report.get("outside_promise"):
        return _position(report)
    return (
        f"{_position(report)}; the rope changed on the way, so the table's promise of sway does "
        "not hold for this move"
    )


def _calmed(report: dict[str, Any]) -> str:
    left = "the load hangs still" if report["load_still"] else "the load still swings"
    along = "" if "radius_m" in report else ". A swing along the boom cannot be taken out at rest"
    return f"{_position(report)}; {left}{along}"


def _warn_of_table(report: dict[str, Any]) -> None:
    if report["table_lacks_gains"]:
        print(
            "warning: sheets without gains play uncorrected; build the table again", file=sys.stderr
        )
    if report["fell_back"]:
        using = "the previous one is in use" if report["table_sha256"] else "none is in use"
        why = report["table_problem"] or "it failed its check"
        warning = f"warning: the board refused its table at start-up, and {using} ({why})"
        print(printable(warning), file=sys.stderr)


def _active_table(report: dict[str, Any]) -> str:
    return f"the active table is {report['table_sha256']}"


def _position(report: dict[str, Any]) -> str:
    if report["slew_deg"] is None:
        return f"{report['state']} at an unknown slew, so the travel is not watched"
    text = f"{report['state']} at {report['slew_deg']:.2f} degrees"
    if "radius_m" not in report:
        return text
    radius = report["radius_m"]
    return f"{text} and {'an unknown radius' if radius is None else f'{radius:.2f} m'}"
