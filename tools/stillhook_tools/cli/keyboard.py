"""Read keys from a terminal as they are typed, without waiting."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stillhook.errors import StillhookError

_KEY = re.compile(r"\x1b[\[O][0-9;]*.|[\x00\xe0].|.", re.DOTALL)
_ARROWS = {
    **dict.fromkeys(("\x1b[C", "\x1bOC", "\xe0M", "\x00M"), "right"),
    **dict.fromkeys(("\x1b[D", "\x1bOD", "\xe0K", "\x00K"), "left"),
    **dict.fromkeys(("\x1b[A", "\x1bOA", "\xe0H", "\x00H"), "up"),
    **dict.fromkeys(("\x1b[B", "\x1bOB", "\xe0P", "\x00P"), "down"),
}


@contextmanager
def keyboard() -> Iterator[Callable[[], list[str]]]:
    """Yields a function that gives the keys since its last call."""
    if not sys.stdin.isatty():
        raise StillhookError("this needs a terminal for its keys; from a program, use Crane.jog")
    with _typed() as typed:
        yield lambda: [_ARROWS.get(key, key) for key in _KEY.findall(typed())]


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def _typed() -> Iterator[Callable[[], str]]:
        yield lambda: "".join(msvcrt.getwch() for _ in iter(msvcrt.kbhit, False))

else:
    import select
    import termios
    import tty

    @contextmanager
    def _typed() -> Iterator[Callable[[], str]]:
        terminal = sys.stdin.fileno()

        def typed() -> str:
            if not select.select([terminal], [], [], 0)[0]:
                return ""
            # A terminal that has gone reads as empty.
            return os.read(terminal, 4096).decode("latin-1") or "q"

        before = termios.tcgetattr(terminal)
        tty.setcbreak(terminal)
        try:
            yield typed
        finally:
            termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
