"""See a freshly installed runtime come up, or find out why it did not."""

import time
from contextlib import suppress

from stillhook.errors import CraneError
from stillhook_edge import board
from stillhook_tools.board import console
from stillhook_tools.client.crane import Crane
from stillhook_tools.client.reports import Report

LAST_ERROR = "last_error.txt"
CHECKING_S = 300.0
POLL_S = 0.2

_PRINT_ERROR = f"""
import os
if {LAST_ERROR!r} in os.listdir({board.FOLDER!r}):
    print(open("{board.FOLDER}/{LAST_ERROR}").read())
"""


def await_runtime(port: str) -> Report:
    """The status once the tables are checked. Any LAST_ERROR must be this runtime's own."""
    status = _await_status(port, or_fault="exception")
    if status is None or status["fault"] == "exception":
        if error := _fetch_error(port):
            raise CraneError(
                "start_failed",
                f"the runtime failed to start; correct the cause and install again\n{error}",
            )
        # With no error on file, the fault was latched before this installation.
        status = status and _await_status(port)
    if status is None:
        raise CraneError(
            "start_failed",
            f"the runtime does not answer on {port} and left no {LAST_ERROR}; check the board's "
            "supply and its boot.py, and watch its console during a reset",
        )
    return status


def _await_status(port: str, or_fault: str | None = None) -> Report | None:
    """None if the board is silent."""
    give_up = time.monotonic() + CHECKING_S
    try:
        with _connect(port) as crane:
            while (status := crane.status())["state"] == "checking":
                if or_fault and status["fault"] == or_fault:
                    break
                if time.monotonic() > give_up:
                    raise CraneError(
                        "start_failed",
                        f"the board still checks its tables after {CHECKING_S:g} s; "
                        "watch stillhook status",
                    )
                time.sleep(POLL_S)
            return status
    except CraneError as error:
        if error.name != "no_answer":
            raise
    return None


def _connect(port: str) -> Crane:
    """A USB board that restarts drops its device for a moment."""
    deadline = time.monotonic() + console.RESTART_S
    while time.monotonic() < deadline:
        with suppress(CraneError):
            return Crane(port)
        time.sleep(POLL_S)
    return Crane(port)


def _fetch_error(port: str) -> str:
    try:
        console.reach(port)
    except CraneError as error:
        raise CraneError(
            "start_failed",
            f"the runtime was copied but did not come up, and its {LAST_ERROR} is out of reach "
            f"({error}); reset the board and watch its console",
        ) from None
    printed = console.mpremote(port, "exec", _PRINT_ERROR)
    console.restart(port)
    return printed.strip()
