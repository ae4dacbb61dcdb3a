"""The `stillhook` command. Each subcommand is a thin call to a public function."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from stillhook.errors import StillhookError
from stillhook_tools.cli import (
    compare,
    controller,
    data,
    host,
    jog,
    merge,
    prove,
    report,
    tables,
    tune,
    watch,
)
from stillhook_tools.cli.output import printable
from stillhook_tools.cli.overview import Overview

app = typer.Typer(
    cls=Overview,
    help="Slew a rotary crane quickly and leave the load hanging still.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.add_typer(data.app)
app.add_typer(merge.app)
app.add_typer(tune.app)
app.add_typer(tables.app)
app.add_typer(report.app)
app.add_typer(compare.app)
app.add_typer(controller.app)
app.add_typer(host.app)
app.add_typer(jog.app)
app.add_typer(prove.app)
app.add_typer(watch.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"stillhook {version('stillhook')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 0 when done, 1 when refused or failed, 2 on wrong usage."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # The numerical libraries bring many lasting objects. Looking them over again and again, and
    # once more at the exit, takes a good part of a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="stillhook")
    except StillhookError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        sys.exit(1)
