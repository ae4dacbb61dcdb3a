"""The latest fault, kept in a file so that a restart neither forgets nor clears it."""

from stillhook_shared import const, protocol

# A write blocks the bus, so the drive gets this long to hear that it is disarmed.
_PAUSE_MS = const(300)


class LastFault:
    """A tick may `note` a fault. It stays `unsaved` until the crane is at rest."""

    def __init__(self, folder: str) -> None:
        self._path = folder + "/fault"
        self.cause, self.latched, self.unsaved = protocol.NONE, False, False
        self._paused_ms = 0
        try:
            with open(self._path, "rb") as file:
                stored = file.read(2)
        except OSError:
            return
        if len(stored) == 2:
            self.cause, self.latched = stored[0], bool(stored[1])

    def note(self, cause: int) -> None:
        self.cause, self._paused_ms = cause, 0
        self.latched = self.unsaved = True

    def save_soon(self, elapsed_ms: int) -> None:
        self._paused_ms += elapsed_ms
        if self._paused_ms >= _PAUSE_MS:
            self._save()

    def clear(self) -> None:
        """After a reset, the fault is still the latest, but no longer latched."""
        if self.latched:
            self.latched = False
            self._save()

    def _save(self) -> None:
        """littlefs keeps the old content until the file is closed. A full disk stops no crane."""
        self.unsaved = False
        try:
            with open(self._path, "wb") as file:
                file.write(bytes((self.cause, self.latched)))
        except OSError:
            pass
