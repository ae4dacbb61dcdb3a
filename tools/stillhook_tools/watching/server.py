"""Serve the page and its frames, to those who have the address's token and to no other web page."""

import json
import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from http import HTTPStatus
from importlib.resources import files
from ipaddress import ip_address
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import ValidationError
from websockets.datastructures import Headers
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection, serve

from stillhook.config import Config
from stillhook.errors import StillhookError
from stillhook_tools.client.link import DEFAULT_BAUD
from stillhook_tools.watching.orders import Order
from stillhook_tools.watching.session import Session
from stillhook_tools.watching.site import Site

MAX_ORDER_BYTES, SILENCE_S = 1000, 0.25
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Connection": "close",
}
_QUIET = logging.Logger("stillhook.watch", logging.CRITICAL)


class Watch:
    """Runs inside `with`, and serves its page at `url`. It only watches, unless it has `control`.

    `config` gives the picture its sizes and zones. `table` gives a move's path and the proof; by
    default it is looked for beside the configuration. `shape` gives the page a switch for the
    joystick's shaping, which only a simulated crane can offer.
    """

    def __init__(
        self,
        port: str | Path,
        *,
        baud: int = DEFAULT_BAUD,
        config: Config | None = None,
        table: str | Path | None = None,
        rope_m: float | None = None,
        control: bool = False,
        listen: str = "127.0.0.1",
        http_port: int = 0,
        shape: Callable[[bool], object] | None = None,
    ) -> None:
        if not _is_address(listen):
            raise StillhookError(f"cannot listen on {listen!r}; give an address such as 127.0.0.1")
        self._site, self._link = Site(config, table), (port, baud, rope_m)
        self._control, self._shape, self._address = control, shape, (listen, http_port)
        self._token = secrets.token_urlsafe(18)
        page = files(__package__) / "page"
        self._files = {each.name: each.read_bytes() for each in page.iterdir() if each.is_file()}

    def __enter__(self) -> Self:
        (port, baud, rope_m), listen = self._link, self._address[0]
        with ExitStack() as stack:
            self._session = session = stack.enter_context(Session(port, baud, self._site, rope_m))
            try:
                family = socket.AF_INET6 if ":" in listen else socket.AF_INET
                listener = socket.create_server(self._address, family=family)
            except OSError as error:
                raise StillhookError(
                    f"cannot listen on {listen}: {error.strerror}; choose another address or port"
                ) from None
            host = "127.0.0.1" if ip_address(listen).is_unspecified else listen
            host = f"[{host}]" if ":" in host else host
            self.url = f"http://{host}:{listener.getsockname()[1]}/{self._token}/"
            server = serve(
                self._attend,
                sock=listener,
                process_request=self._admit,
                max_size=MAX_ORDER_BYTES,
                close_timeout=1,
                compression=None,
                logger=_QUIET,
            )
            for job, end in (
                (server.serve_forever, server.shutdown),
                (session.work, session.ended.set),
            ):
                self._thread = threading.Thread(target=job, daemon=True)
                self._thread.start()
                stack.callback(self._thread.join)
                stack.callback(end)
            stack.callback(session.holds.release)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def wait(self) -> None:
        """Run until interrupted."""
        while self._thread.is_alive():
            self._thread.join(1)

    def _admit(self, _: ServerConnection, request: Request) -> Response | None:
        """A name in Host could have been pointed here by another site, so only numbers pass."""
        hosts, origins = (request.headers.get_all(name) for name in ("Host", "Origin"))
        token, _slash, name = request.path.removeprefix("/").partition("/")
        if not secrets.compare_digest(token.encode(errors="replace"), self._token.encode()):
            return _response(HTTPStatus.FORBIDDEN, b"Use the whole address that stillhook printed.")
        own = len(hosts) == 1 and _is_ours(hosts[0])
        if not own or (origins != [f"http://{hosts[0]}"] and (origins or name == "live")):
            return _response(HTTPStatus.FORBIDDEN, b"This page answers only at its own address.")
        if name == "live":
            return None
        if not _slash:
            return _response(HTTPStatus.NOT_FOUND, b"The address ends in a slash.")
        if (name := name or "index.html") in self._files:
            return _response(HTTPStatus.OK, self._files[name], _TYPES[Path(name).suffix])
        return _response(HTTPStatus.NOT_FOUND, b"There is no such file.")

    def _attend(self, page: ServerConnection) -> None:
        threading.Thread(target=self._send_frames, args=(page,), daemon=True).start()
        try:
            with suppress(ConnectionClosed, ValidationError):
                for message in page:
                    self._obey(page, Order.model_validate_json(message))
        finally:
            self._session.holds.release(page, leaves=True)

    def _obey(self, page: ServerConnection, order: Order) -> None:
        session = self._session
        if not self._control:
            session.say("This page only watches. Start it with --control to command the crane.")
        elif order.kind in ("move", "jog", "calm"):
            if refusal := session.holds.press(page, order):
                session.say(refusal)
        elif order.kind == "release":
            session.holds.release(page)
        elif order.kind == "preview":
            try:
                found = self._site.preview(session.frame["status"], order.degrees, order.radius_m)
            except StillhookError as error:
                found = {"problem": str(error)}
            page.send(json.dumps({"preview": found | {"press": order.press}}))
        elif order.kind == "shape":
            if self._shape:
                self._shape(order.on)
        else:
            session.holds.release()
            session.commands.put(order.kind)

    def _send_frames(self, page: ServerConnection) -> None:
        """A slow page misses frames, and holds up nobody else. The log goes only when it is new."""
        session, log = self._session, None
        offers = {"control": self._control, "shapes": bool(self._shape)}
        with suppress(ConnectionClosed):
            while not session.ended.is_set():
                with session.changed:
                    session.changed.wait(SILENCE_S)
                    frame = (
                        session.frame | offers | {"notice": session.notice, "now": time.monotonic()}
                    )
                if frame["log"] is log:
                    del frame["log"]
                log = frame.get("log", log)
                page.send(json.dumps(frame))
        page.close()


def _is_address(text: str) -> bool:
    try:
        ip_address(text)
    except ValueError:
        return False
    return True


def _is_ours(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return False
    return name == "localhost" or _is_address(name)


def _response(status: HTTPStatus, body: bytes, kind: str = "text/plain") -> Response:
    own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
    return Response(status.value, status.phrase, Headers(_HEADERS | own), body)
