"""Whether a table fits a Pico beside the one that a rollback would bring back."""

from collections.abc import Iterator
from itertools import zip_longest

import msgpack

# A Pico's file system has this size. The runtime's files each fill whole blocks of it.
PICO_BYTES, FITTING_BYTES = 1408 * 1024, 500_000
RUNTIME_BYTES = PICO_BYTES - 2 * FITTING_BYTES
# A board with a trolley holds more of the runtime.
TROLLEY_BYTES = 60_000


def fits(table: bytes) -> bool:
    return len(table) <= _most_bytes(table)


def _most_bytes(table: bytes) -> int:
    return FITTING_BYTES - TROLLEY_BYTES // 2 * ("trolley" in msgpack.unpackb(table))


def size_warnings(table: bytes) -> Iterator[str]:
    """Each remedy that names a number is worked out from this table's own sheets."""
    if fits(table):
        return
    content = msgpack.unpackb(table)
    sheets = content["sheets"]
    of_trolley = msgpack.unpackb(content["trolley"])["sheets"] if "trolley" in content else []
    sizes = [len(msgpack.packb(both)) for both in zip_longest(sheets, of_trolley)]
    # Bands are spread anew over a narrower range, which changes their sizes a little.
    room = 0.95 * _most_bytes(table) - (len(table) - sum(sizes))
    remedies = ["make the grid narrower or coarser"]
    if count := sum(sum(sizes[:end]) <= room for end in range(1, len(sizes))):
        longest = sheets[count - 1]["rope_max_mm"] // 100 / 10
        remedies = [
            f"build a table per range of ropes (rope_to_m = {longest:g} would fit)",
            "raise limits.rope_tolerance for fewer sheets",
            *remedies,
        ]
    yield (
        f"warning: the table has {len(table) / 1000:.0f} kB, and a Pico's 1.4 MB hold the runtime, "
        f"a table and its rollback only up to {_most_bytes(table) / 1000:.0f} kB each. "
        f"Take a board with more flash, or {', or '.join(remedies)}."
    )
