"""Take requests from the ports in turn and answer them, a small step at a time.

While the crane moves, no step allocates.
"""

from stillhook_edge import authority
from stillhook_edge.devices.readings import older
from stillhook_edge.stations.link.requests import LEAST_BYTES, NOT_TAKEN, Requests
from stillhook_edge.storage.store import storage_failed
from stillhook_shared import const, protocol
from stillhook_shared.frames import Decoder, Encoder
from stillhook_shared.protocol import HEADER_BYTES, LINK, NOBODY
from stillhook_shared.refusal import Refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator

    from stillhook_edge.devices.hints import LinkPort
    from stillhook_edge.stations.dispatcher import Dispatcher

_READ_BYTES = const(128)
# Each pass over a longer frame is a step of its own.
_SHORT_BYTES = const(48)

_VERSION = const(b"protocol_version: the board speaks version 1; use matching software")
_UNKNOWN = const(b"unknown_request: the board does not know this request; install a newer runtime")
_MALFORMED = const(b"malformed_request: the request is too short")
_STALE = const(
    b"stale_ticket: another request or a restart came first; look at the status, then retry"
)


class Line:
    """A port, and the frame that is coming in on it."""

    def __init__(self, port: "LinkPort") -> None:
        self.port, self.decoder = port, Decoder()
        self._input = bytearray(_READ_BYTES)
        self._taken = self._count = 0

    def listen(self, may_allocate: bool, promised: int = 0) -> bool:
        """True if there were any bytes. The port may wait for those that are `promised`."""
        if self._taken == self._count:
            self._taken, self._count = 0, self.port.receive(self._input, promised)
            if not self._count:
                return False
        self._taken = self.decoder.scan(self._input, self._taken, self._count, may_allocate)
        return True


class Server:
    """`ticket` should be random, so that no request from before a restart is still good."""

    def __init__(
        self,
        dispatcher: "Dispatcher",
        console: "LinkPort | None",
        uart: "LinkPort | None",
        ticket: int,
        requests: "type[Requests]" = Requests,
    ) -> None:
        self._dispatcher, self._controller = dispatcher, dispatcher.controller
        self._encoder, self._console = Encoder(), console
        self._lines = tuple(Line(port) for port in (console, uart) if port)
        self._requests = requests(dispatcher, self._encoder.body, ticket)
        self._last_client = self._last_sequence = -1
        self._last_refusal: bytes | None = None
        self._admitted = self.busy = False
        self._steps = self._serve()

    @property
    def wants_console(self) -> bool:
        return self._requests.wants_console and not self.busy

    def tick(self) -> None:
        """A move or a test input ends when its host falls silent. A jog watches that itself."""
        controller = self._controller
        if controller.owner != LINK or controller.state != protocol.MOVING:
            self._requests.silent_ms = 0
        elif (
            self._requests.silent_ms > controller.settings.heartbeat_ms
            and not controller.jogging
            and controller.lose_owner()
        ):
            controller.stop(True)

    def poll(self, elapsed_ms: int) -> bool:
        """Take one step. True if there was anything to do."""
        self._requests.silent_ms = older(self._requests.silent_ms, elapsed_ms)
        self.busy = next(self._steps)
        return self.busy

    def _serve(self) -> "Generator[bool, None, None]":
        """One generator for good, since making one allocates."""
        requests, encoder = self._requests, self._encoder
        while True:
            idle = True
            for line in self._lines:
                updating = self._controller.state == protocol.UPDATING
                if not line.listen(updating):
                    continue
                idle = False
                yield True
                # While a table comes in, the other port can wait for the rest of a frame.
                while updating and not line.decoder.ended:
                    if not line.listen(True, requests.promised(line.decoder)):
                        break
                    yield True
                    updating = self._controller.state == protocol.UPDATING
                length = self._receive(line) if line.decoder.ended else 0
                if not length:
                    continue
                if length > _SHORT_BYTES:
                    yield True

                refusal = self._admit()
                if self._admitted:
                    ticketed = requests.kind >= protocol.MOVE
                    try:
                        if ticketed and not self._controller.in_motion:
                            self._dispatcher.preparing = LINK
                            self._dispatcher.require(LINK, requests.kind)
                        steps = requests.handlers[requests.kind](requests)
                        if type(steps) is bytes:
                            refusal = steps
                        elif steps:
                            for _ in steps:
                                yield True
                    except Refusal as error:
                        refusal = str(error).encode()
                    except OSError as error:
                        refusal = str(storage_failed(error)).encode()
                    if ticketed:
                        self._last_refusal, self._dispatcher.preparing = refusal, NOBODY
                length = requests.close(refusal)

                if length > _SHORT_BYTES or requests.kind != protocol.STATUS:
                    yield True
                encoder.seal(length)
                if length > _SHORT_BYTES:
                    yield True
                frame, sent = encoder.stuff(length), 0
                while sent < len(frame):
                    yield True
                    sent = line.port.send(frame, sent)
                yield True
            if idle:
                yield False

    def _receive(self, line: Line) -> int:
        """The length of a request that has come whole. A reply that the line echoes is none."""
        decoder, requests = line.decoder, self._requests
        length = decoder.finish(self._controller.state == protocol.UPDATING)
        if not length:
            requests.dropped = (requests.dropped + 1) & 0xFFFF
        if length < HEADER_BYTES or decoder.body[1] >= protocol.DONE:
            return 0
        requests.open(decoder.body, length, line.port is self._console)
        return length

    def _admit(self) -> "bytes | None":
        """Set `_admitted` if the request is to be carried out. If not, this is its answer."""
        requests, self._admitted = self._requests, False
        if requests.version != protocol.VERSION:
            return _VERSION
        if requests.kind not in requests.handlers:
            return _UNKNOWN
        if requests.length < LEAST_BYTES.get(requests.kind, 0):
            return _MALFORMED
        if requests.client == requests.mover:
            requests.silent_ms = 0
        if requests.kind >= protocol.MOVE:
            if requests.number(0) != requests.ticket:
                repeated = (
                    requests.client == self._last_client
                    and requests.sequence == self._last_sequence
                )
                return self._last_refusal if repeated else _STALE
            requests.spend_ticket()
            dispatcher = self._dispatcher
            occupied = dispatcher.preparing or self._controller.in_motion
            answer = dispatcher.decide(LINK, requests.kind)
            if occupied and answer > authority.START:
                # Not remembered: the request that started the motion may still be repeated.
                return NOT_TAKEN[answer]
            self._last_client, self._last_sequence = requests.client, requests.sequence
        self._admitted = True
        return None
