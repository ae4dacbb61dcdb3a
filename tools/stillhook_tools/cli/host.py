"""Commands for working behind the crane's own PLC."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

import stillhook
import stillhook_tools
from stillhook_tools.cli.options import ConfigPath, KeyFile

app = typer.Typer()

# If standard error is not read, lines beyond this many are lost, and no tick waits for them.
MOST_WAITING_LINES = 1000


@app.command()
def run(
    config: ConfigPath,
    link: Annotated[Path, typer.Option(help="Where its serial port for commands appears.")],
    store: Annotated[
        Path | None, typer.Option(help="The folder for its tables. Default: beside CONFIG.")
    ] = None,
    key_file: KeyFile = None,
) -> None:
    """Be the controller on this Linux computer, behind the crane's PLC.

    It serves the PLC as [controller.behind_plc] says, and logs to standard error. On SIGTERM or
    Ctrl-C it brings the crane to rest, and ends.
    """
    import logging
    import queue
    from logging.handlers import QueueHandler, QueueListener

    loaded, signals = stillhook.load_config(config), []
    key = stillhook_tools.read_key(key_file) if key_file else None
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN or number == signal.SIGINT:
            signal.signal(number, lambda number, _: signals.append(number))
    lines: queue.Queue[logging.LogRecord] = queue.Queue(MOST_WAITING_LINES)
    output, log = logging.StreamHandler(sys.stderr), logging.getLogger("stillhook.run")
    output.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.raiseExceptions, listener = False, QueueListener(lines, output)
    log.addHandler(QueueHandler(lines))
    log.setLevel(logging.INFO)
    listener.start()
    try:
        stillhook_tools.run(loaded, link, store=store, key=key, until=lambda: bool(signals))
    finally:
        listener.stop()


@app.command()
def registers(
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for a PLC's tag list.")] = False,
) -> None:
    """Print the Modbus registers that a PLC writes and reads."""
    from stillhook_tools import register_map

    print(register_map.as_csv() if as_csv else register_map.as_table(), end="")
