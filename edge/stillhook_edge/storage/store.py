"""Tables on the board's file system: one active, one previous, and a spare slot for the next.

A small file names the active and the previous slot. Renaming over it is the switch, and littlefs
does that atomically.

Beside a table lies its receipt, which spares the board from checking the same bytes again. It holds
the index of the table's sheets, if that is known, and then a seal: the SHA-256 of the table's own
and of that index. A receipt that is missing, torn or another table's only costs time.
"""

import hashlib
import os

from stillhook_shared import const
from stillhook_shared.refusal import Refusal
from stillhook_shared.table import DIGEST_BYTES, Table
from stillhook_shared.table.integrity import check_digest, feed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence
    from typing import Any

    from stillhook_edge.settings import Settings
    from stillhook_shared.hints import Hash, Steps

SLOTS = "abc"
_NO_SLOT = const("-")
# Part of each seal. Change it with the index's layout, or with what `Sheets.read` refuses.
_RECEIPT_VERSION = const(b"1")


def storage_failed(error: OSError) -> Refusal:
    return Refusal("storage", "the board's file system failed with %r" % error)


class Slot:
    """A stored table. It has `table` and `sha256` once `check` has run to its end."""

    table: Table
    sha256: bytes

    def __init__(self, name: str, folder: str) -> None:
        self.name, self._receipt = name, folder + "/receipt_" + name
        self.file: Any = open(folder + "/table_" + name, "rb")

    def digest(self) -> "Steps":
        """Is it whole?"""
        if (yield from self._recognise(None)) < 0:
            yield from self._write_receipt(())

    def check(self, settings: "Settings", signature: "Hash | None" = None) -> "Steps":
        """Is it whole, readable, for this crane, and within this board's present limits?"""
        table = Table(self.file, later=True)
        if (yield from self._recognise(signature)) > 0:
            with open(self._receipt, "rb") as index:
                yield
                yield from table.read(index)  # type: ignore[arg-type, unused-ignore]
        else:
            yield from table.read()
            yield from self._write_receipt(table.sheets.index())
        if table.crane != settings.crane:
            raise Refusal(
                "wrong_crane",
                "the table is for '%s' and this is '%s'" % (table.crane, settings.crane),
            )
        limits = [
            ("speed in urad/s", table.speed_urad_s, settings.speed),
            ("acceleration in urad/s2", table.acceleration_urad_s2, settings.acceleration),
        ]
        if settings.trolley:
            from stillhook_shared import places

            limits += yield from places.open_trolley(
                table, settings.trolley.speed, settings.trolley.acceleration
            )
        for name, asked, allowed in limits:
            if asked > allowed:
                raise Refusal(
                    "beyond_limits",
                    "the table's %s is %d, over the board's %d; build it within that"
                    % (name, asked, allowed),
                )
        self.table = table

    def release(self) -> None:
        """Keep only name and digest, which is all that a table out of use needs."""
        self.file.close()
        self.file = None
        if hasattr(self, "table"):
            del self.table

    def _recognise(self, signature: "Hash | None") -> "Generator[None, None, int]":
        """The size of its receipt's index. Without a receipt: -1, once it is found to be whole."""
        whole = hashlib.sha256()
        yield from feed(self.file, (whole, signature) if signature else (whole,))
        self.sha256 = whole.digest()
        seal = hashlib.sha256(_RECEIPT_VERSION + self.sha256)
        yield
        try:
            file: Any = open(self._receipt, "rb")
            with file:
                yield from feed(file, (seal,), DIGEST_BYTES)
                size: int = file.tell()
                if file.read(DIGEST_BYTES) == seal.digest():
                    return size
        except OSError:
            pass
        yield
        yield from check_digest(self.file)
        return -1

    def _write_receipt(self, index: "Sequence[Any]") -> "Steps":
        seal = hashlib.sha256(_RECEIPT_VERSION + self.sha256)
        yield
        try:
            with open(self._receipt, "wb") as file:
                for block in index:
                    yield
                    seal.update(block)
                    file.write(block)
                file.write(seal.digest())
        except OSError:
            pass
        yield


class Store:
    """`folder` must exist. If the active table fails its check in `load`, `problem` says why.

    The previous table then stands in, if there is one.
    """

    def __init__(self, folder: str, settings: "Settings") -> None:
        self.folder = folder
        self.problem = ""
        self.settings = settings
        self.key = self._read("key")
        self._names = "".join(chr(byte) for byte in self._read("slots") or b"")
        self.active: Slot | None = None
        self.previous: Slot | None = None

    def load(self) -> "Steps":
        """Of a table that is only kept for a rollback, the rest is checked at that rollback."""
        self.active = yield from self._load(self._names[:1], True)
        other = yield from self._load(self._names[1:2], not self.active)
        if not self.active:
            self.active = other
        elif other:
            other.release()
            self.previous = other

    def path(self, name: str) -> str:
        return "%s/table_%s" % (self.folder, name)

    def clear_spare(self) -> str:
        """Delete whatever the `slots` file does not name, and return a free slot's name.

        A named slot is kept even if it failed its check: start-up would trust what is put there,
        and corrected settings may make it usable again.
        """
        spare = [name for name in SLOTS if name not in self._names[:2]]
        for name in spare:
            for kind in ("/table_", "/receipt_"):
                try:
                    os.remove(self.folder + kind + name)
                except OSError:
                    pass
        return spare[0]

    def free_bytes(self) -> int:
        """What a new table can take, less what the file system needs to link its blocks."""
        if not hasattr(os, "statvfs"):
            return 1 << 29
        status = os.statvfs(self.folder)
        return min(max(status[4] - 4, 0) * (status[1] - 16), 1 << 29)

    def inactive_bytes(self) -> int:
        """What giving up all but the active table would free."""
        stored = os.listdir(self.folder)
        names = [name for name in SLOTS if not (self.active and name == self.active.name)]
        return sum(os.stat(self.path(name))[6] for name in names if "table_" + name in stored)

    def switch(self, active: "Slot | None", previous: "Slot | None") -> None:
        names = "".join(slot.name if slot else _NO_SLOT for slot in (active, previous))
        self.write_slots(names)
        self._names = names
        if self.active and self.active is not active:
            self.active.release()
        self.active, self.previous, self.problem = active, previous, ""

    def write_slots(self, names: str) -> None:
        with open(self.folder + "/slots.new", "w") as file:
            file.write(names)
        # CPython on Windows renames over a file only with `replace`.
        getattr(os, "replace", os.rename)(self.folder + "/slots.new", self.folder + "/slots")

    def _read(self, name: str) -> "bytes | None":
        """None if there is no such file. No other error may pass for a board without a key."""
        if name not in os.listdir(self.folder):
            return None
        with open(self.folder + "/" + name, "rb") as file:
            return bytes(file.read(64))

    def _load(self, name: str, for_use: bool) -> "Generator[None, None, Slot | None]":
        if name in ("", _NO_SLOT):
            return None
        slot = None
        try:
            slot = Slot(name, self.folder)
            yield from slot.check(self.settings) if for_use else slot.digest()
        except (OSError, Refusal) as error:
            if for_use and not self.problem:
                self.problem = str(error if isinstance(error, Refusal) else storage_failed(error))
            if slot:
                slot.file.close()
            return None
        return slot
