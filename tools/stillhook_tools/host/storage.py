"""The runtime's folder on a computer: held by one process, and safe against a power cut."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stillhook.errors import StillhookError
from stillhook.files import write_atomically
from stillhook_edge.storage.store import Slot, Store


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """The lock ends with its process, however that ends."""
    import fcntl

    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise StillhookError(
            f"cannot keep tables in {folder}: {error.strerror}; choose another --store"
        ) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StillhookError(
                f"another stillhook run is using {folder}; one crane takes one controller, so end "
                "that one first"
            ) from None
        yield


class DurableStore(Store):
    """Unlike a board's, this file system may write a rename before the data that it names."""

    def switch(self, active: Slot | None, previous: Slot | None) -> None:
        if active:
            os.fsync(active.file.fileno())
        super().switch(active, previous)

    def write_slots(self, names: str) -> None:
        try:
            write_atomically(Path(self.folder) / "slots", names.encode())
        except StillhookError as error:
            raise OSError(str(error)) from None
        folder = os.open(self.folder, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
