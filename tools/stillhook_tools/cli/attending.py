"""What commands share while the crane moves: questions, progress bars, and Ctrl-C."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import typer

from stillhook.errors import CraneError
from stillhook_tools.cli.output import progress_bars

Update = Callable[[str, int, int], None]


def interrupt_on_signals() -> None:
    """Being told to end is taken like Ctrl-C, so that the crane is stopped first."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, signal.default_int_handler)


@contextmanager
def attended(yes: bool) -> Iterator[tuple[Callable[[str], None], Update]]:
    """A confirmation for each logged run, asked only at a terminal, and that run's progress."""
    interrupt_on_signals()
    with ExitStack() as bars:
        update: Update

        def confirm(run: str) -> None:
            nonlocal update
            bars.close()
            if sys.stdin.isatty() and not yes:
                typer.confirm(f"{run}. Is the load still and everyone clear?", abort=True)
            update = bars.enter_context(progress_bars())

        try:
            yield confirm, lambda *progress: update(*progress)
        except KeyboardInterrupt:
            raise CraneError("stopped", "interrupted; anything logged is kept") from None
