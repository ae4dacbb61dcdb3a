"""Ask another program that holds a port to stop the crane, where the port cannot be shared."""

import hashlib
import os
import time
from contextlib import suppress

from platformdirs import user_cache_path

PICK_UP_S = 1.5


class StopRequest:
    """A file that `stop` leaves. The port's holder removes it only once it has obeyed it."""

    def __init__(self, port: str, now: bool) -> None:
        name = port if "://" in port else os.path.realpath(port)
        if os.name == "nt":
            name = port.upper()
        digest = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
        self._path = user_cache_path("stillhook") / f"stop-{digest}{'-now' * now}"
        self.now = now

    @property
    def pending(self) -> bool:
        return os.path.exists(self._path)

    def remove(self) -> bool:
        try:
            self._path.unlink()
        except OSError:
            return False
        return True

    def deliver(self) -> bool:
        """True if a running command obeyed the request."""
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch()
            deadline = time.monotonic() + PICK_UP_S
            while self.pending and time.monotonic() < deadline:
                time.sleep(0.02)
            return not self.remove()
        return False
