"""For MicroPython: note each flash operation of an update on littlefs, and cut power in each."""

import binascii
import json

import vfs

from benchmarks.on_board.rig import Rig
from stillhook_shared import protocol
from stillhook_shared.table import finish
from stillhook_shared.table.integrity import check_profiles

BLOCK, BLOCKS = 4096, 32


class Flash:
    """NOR flash: an erase sets a block's bits, and programming only clears them."""

    def __init__(self, image):
        self.image, self.operations = bytearray(image), []

    def readblocks(self, block, buffer, offset=0):
        start = block * BLOCK + offset
        buffer[:] = self.image[start : start + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        start = block * BLOCK + offset
        self._change(start, bytes(a & b for a, b in zip(self.image[start:], buffer)))  # noqa: B905

    def ioctl(self, operation, block):
        if operation == 6:
            self._change(block * BLOCK, b"\xff" * BLOCK)
        return {4: BLOCKS, 5: BLOCK}.get(operation, 0)

    def _change(self, start, data):
        self.operations.append((start, data))
        self.image[start : start + len(data)] = data


def boot(image):
    try:  # noqa: SIM105
        vfs.umount("/flash")
    except OSError:
        pass
    flash = Flash(image)
    vfs.mount(vfs.VfsLfs2(flash, mtime=False), "/flash")
    return flash


def after_each_cut(before, operations, spare_table):
    """Count what the board holds after a cut before, halfway through and after each operation."""
    image, seen = bytearray(before), {}
    halves = [
        (start, data[:size]) for start, data in operations for size in (len(data) // 2, len(data))
    ]
    for start, data in [(0, b"")] + halves:  # noqa: RUF005
        image[start : start + len(data)] = data
        boot(image)
        rig = Rig("/flash")
        slots = (rig.controller.store.active, rig.controller.store.previous)
        finish(check_profiles(slots[0].table))
        names = " ".join(binascii.hexlify(slot.sha256).decode() for slot in slots)
        seen[names] = seen.get(names, 0) + 1
        assert rig.flash(spare_table) == b"\1"
    print(json.dumps(seen))


def cut_everywhere(folder, tables):
    blank = Flash(b"\xff" * BLOCK * BLOCKS)
    vfs.VfsLfs2.mkfs(blank)
    flash = boot(blank.image)
    with open(folder + "/settings.json") as source, open("/flash/settings.json", "w") as copy:
        copy.write(source.read())
    rig = Rig("/flash")
    assert rig.flash(tables[0]) == rig.flash(tables[1]) == b"\1"

    for act in (
        lambda rig: rig.flash(tables[2]),
        lambda rig: rig.ask(protocol.ROLLBACK) or rig.await_switch(),
    ):
        before = bytes(flash.image)
        flash = boot(before)
        assert act(Rig("/flash")) == b"\1"
        after_each_cut(before, flash.operations, tables[0])
