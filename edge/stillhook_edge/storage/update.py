"""Receive a table into the spare slot, check it whole, and only then switch; or switch back."""

from stillhook_edge.devices.readings import older
from stillhook_edge.storage.store import Slot, storage_failed
from stillhook_shared import const, protocol
from stillhook_shared.refusal import Refusal
from stillhook_shared.table.integrity import check_profiles

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.storage.store import Store
    from stillhook_shared.hints import Steps

_TIMEOUT_HEARTBEATS = const(5)


class Update:
    """One attempt. It ends with `finished`, and with `refusal` unless it switched."""

    def __init__(self, store: "Store", event: int) -> None:
        self._store = store
        self.event = event
        self.finished = False
        self.refusal: Refusal | None = None
        self._file: Any = None
        self._steps: Steps | None = None
        self._size = self._received = self._silent_ms = self._flags = 0

    @property
    def expects_full_chunk(self) -> bool:
        left = self._size - self._received
        return bool(self._flags & protocol.FULL_CHUNKS) and left >= protocol.CHUNK_BYTES

    def begin(self, size: int, flags: int, tag: bytes) -> None:
        store = self._store
        store.clear_spare()
        reusable = store.inactive_bytes()
        room = store.free_bytes()
        if size > room and flags & protocol.DROP_PREVIOUS and size <= room + reusable:
            store.switch(store.active, None)
        elif size > room:
            remedy = "--drop-previous makes room" if size <= room + reusable else "build it smaller"
            raise Refusal(
                "no_room", "the table has %d bytes, %d are free; %s" % (size, room, remedy)
            )
        self._name, self._size, self._tag = store.clear_spare(), size, tag
        self._flags = flags
        self._file = open(store.path(self._name), "wb")

    def receive(self, offset: int, data: memoryview) -> None:
        """Write a chunk. A repeat of one that is written already changes nothing."""
        self._silent_ms = 0
        if offset + len(data) <= self._received:
            return
        if not self._file or offset != self._received or offset + len(data) > self._size:
            raise Refusal("out_of_order", "byte %d is next, not %d" % (self._received, offset))
        self._file.write(data)
        self._received += len(data)

    def commit(self) -> None:
        """Start the checks, unless they have started."""
        if self._file:
            if self._received != self._size:
                raise Refusal("out_of_order", "%d of %d bytes came" % (self._received, self._size))
            self._file.close()
            self._file = None
            self._steps = self._adopt(self._name, self._store.key, True)

    def load(self) -> None:
        """At start-up: check the tables that are there."""
        self._steps = self._store.load()

    def roll_back(self) -> None:
        if not self._store.previous:
            raise Refusal("no_previous", "the board holds no table before the active one")
        self._steps = self._adopt(self._store.previous.name, None, False)

    def poll(self, elapsed_ms: int) -> bool:
        """Take one step. True while there is more."""
        try:
            if not self._steps:
                self._silent_ms = older(self._silent_ms, elapsed_ms)
                if self._silent_ms > _TIMEOUT_HEARTBEATS * self._store.settings.heartbeat_ms:
                    raise Refusal("timeout", "the rest of the table never came; flash it again")
                return False
            next(self._steps)
            return True
        except StopIteration:
            self.end(None)
        except Refusal as refusal:
            self.end(refusal)
        except OSError as error:
            self.end(storage_failed(error))
        except MemoryError:
            self.end(Refusal("no_memory", "checking it takes more than is free; use fewer sheets"))
        return False

    def end(self, refusal: "Refusal | None") -> None:
        self.finished, self.refusal = True, refusal
        if self._steps:
            self._steps.close()
        file, self._file, self._steps = self._file, None, None
        try:
            if file:
                file.close()
        except OSError:
            pass
        self._store.clear_spare()

    def _adopt(self, name: str, key: "bytes | None", is_new: bool) -> "Steps":
        """A table that was active before has passed the check of its profiles, and needs no other.

        That check depends on the table's bytes alone, and their digest shows them unchanged.
        """
        store, signature = self._store, None
        if key is not None:
            from stillhook_edge.storage.signature import Signature

            signature = Signature(key)
            yield
        slot = Slot(name, store.folder)
        try:
            yield from slot.check(store.settings, signature)
            if signature and not signature.matches(self._tag):
                raise Refusal("bad_signature", "the table is not signed with this board's key")
            if is_new:
                yield from check_profiles(slot.table)
            if is_new and slot.table.trolley:
                from stillhook_shared.places import check_trolley

                yield from check_trolley(slot.table)
            yield
            store.switch(slot, store.active)
        finally:
            if slot is not store.active:
                slot.file.close()
