"""The command that serves the live page."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import stillhook
import stillhook_tools
from stillhook_tools.cli.attending import interrupt_on_signals
from stillhook_tools.cli.options import Baud, Port, Rope
from stillhook_tools.client.link import DEFAULT_BAUD

app = typer.Typer()


@app.command()
def watch(
    port: Port,
    config: Annotated[
        Path | None, typer.Option(help="For sizes, limits and zones. Default: ./crane.toml.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(help="The flashed table. Default: found beside the config.")
    ] = None,
    control: Annotated[
        bool, typer.Option("--control", help="Let the page move the crane.")
    ] = False,
    listen: Annotated[str, typer.Option(help="The address to serve it on.")] = "127.0.0.1",
    http_port: Annotated[int, typer.Option(min=0, max=65535, help="Default: any free one.")] = 0,
    rope: Rope = None,
    baud: Baud = DEFAULT_BAUD,
) -> None:
    """Serve a live page of the crane, until Ctrl-C."""
    interrupt_on_signals()
    usual = Path("crane.toml")
    loaded = stillhook.load_config(config or usual) if config or usual.exists() else None
    with stillhook_tools.Watch(
        port,
        baud=baud,
        config=loaded,
        table=table,
        rope_m=rope,
        control=control,
        listen=listen,
        http_port=http_port,
    ) as page:
        print(f"open {page.url}", flush=True)
        if control:
            print("Whoever has this address can move the crane.", flush=True)
        with suppress(KeyboardInterrupt):
            page.wait()


def watch_demo() -> None:
    import webbrowser
    from contextlib import ExitStack

    from stillhook_tools.cli.output import progress_bars
    from stillhook_tools.watching.demo import watched_tower

    interrupt_on_signals()
    with ExitStack() as stack:
        with progress_bars() as progress:
            page = stack.enter_context(watched_tower(progress))
        print(f"a simulated tower crane is at {page.url}\nCtrl-C ends it.", flush=True)
        webbrowser.open(page.url)
        with suppress(KeyboardInterrupt):
            page.wait()
