"""Send a test input's commands as the board has room for them, and fetch its samples."""

import struct
from collections.abc import Callable, Sequence

from stillhook_shared import protocol
from stillhook_shared.places import UNIT_M
from stillhook_tools.client.link import Link

Samples = list[tuple[float, ...]]


class Stream:
    """`commands` has a row for the slew in rad/s, and may have one for a trolley in m/s.

    `keep` gets each sample as (time, velocity, slew, radial, tangential), and with two rows also
    the trolley's command and its radius. `kind` is to be added to the kinds of request.
    """

    def __init__(
        self, link: Link, commands: Sequence[Sequence[float]], keep: Callable[[Samples], None]
    ) -> None:
        self._link, self._keep = link, keep
        rows = zip(commands, (1e6, 1e6 / UNIT_M), strict=False)
        self._counts = [[round(command * scale) for command in row] for row, scale in rows]
        self.kind = protocol.WITH_TROLLEY * (len(commands) > 1)
        self._per_frame = protocol.COMMANDS_PER_FRAME // len(commands)
        self._fetched, self._queued = 0, min(len(commands[0]), self._per_frame)

    def batch(self, first: int) -> bytes:
        """Only those that the board lacks and has room for."""
        end = min(first + self._per_frame, self._fetched + protocol.RING_TICKS)
        some = [count for row in self._counts for count in row[first:end]]
        return struct.pack(f"<{len(some)}i", *some)

    def catch_up(self) -> None:
        layout = "<" + protocol.SAMPLE_LAYOUT[1:] * len(self._counts)
        while True:
            request = struct.pack("<II", self._fetched, self._queued) + self.batch(self._queued)
            answer = self._link.request(protocol.SAMPLES + self.kind, request)
            self._queued = struct.unpack_from("<II", answer)[1]
            rows = list(struct.iter_unpack(layout, answer[8:]))
            self._fetched += len(rows)
            if rows:
                self._keep([_in_si(row) for row in rows])
            if len(answer) + struct.calcsize(layout) <= protocol.MAX_PAYLOAD:
                return


def _in_si(row: Sequence[int]) -> tuple[float, ...]:
    of_slew, of_trolley = row[1:5], row[6:8]
    return row[0] / 1e3, *(n / 1e6 for n in of_slew), *(n * UNIT_M / 1e6 for n in of_trolley)
