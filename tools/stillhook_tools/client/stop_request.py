"""Ask another program that holds a port to stop the crane, where the port cannot be shared."""

import hashlib
import os
import time
from contextlib import suppress

from platformdirs import user_cache_path

PICK_UP_S = 1.5


class StopRequest:
    """A file that `stop` leaves, and that a running `move` or `record` takes away."""

    def __init__(self, port: str) -> None:
        name = port if "://" in port else os.path.realpath(port)
        if os.name == "nt":
            name = port.upper()
        digest = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
        self._path = user_cache_path("stillhook") / f"stop-{digest}"

    def take(self) -> bool:
        try:
            self._path.unlink()
        except OSError:
            return False
        return True

    def deliver(self) -> bool:
        """True if a running command took the request."""
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch()
            deadline = time.monotonic() + PICK_UP_S
            while self._path.exists() and time.monotonic() < deadline:
                time.sleep(0.02)
            return not self.take()
        return False
