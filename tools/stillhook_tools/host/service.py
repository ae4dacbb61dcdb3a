"""The same runtime as a board's, in one process of a Linux computer."""

import gc
import logging
import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from stillhook.config import Config
from stillhook.errors import StillhookError
from stillhook.files import write_atomically
from stillhook_edge.behind_plc.wiring import wire
from stillhook_edge.loop import Loop
from stillhook_edge.settings import Settings
from stillhook_edge.stations.link.server import Server
from stillhook_shared import protocol
from stillhook_tools.board.behind_plc import host_settings
from stillhook_tools.board.limits import correction_notes
from stillhook_tools.host.ports import SerialPort, Terminal, publish
from stillhook_tools.host.reporting import Events, Lateness, Systemd
from stillhook_tools.host.storage import DurableStore, held
from stillhook_tools.host.tcp import TcpPort

if TYPE_CHECKING:
    from stillhook_edge.devices.hints import Clock

STORE_NAME = "stillhook-store"
# At the end, the PLC and the link have this long to read how the last motion ended.
FAREWELL_MS, FAREWELL_STEPS = 300, 8
_LOG = logging.getLogger("stillhook.run")


class RealClock:
    def ticks_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier

    def sleep_ms(self, ms: int) -> None:
        time.sleep(ms / 1000)


class _TimedLoop(Loop):
    lateness: Lateness

    def _next_deadline(self) -> int:
        late = super()._next_deadline()
        self.lateness.add(late)
        return late


def run(
    config: Config,
    link: str | Path,
    *,
    store: str | Path | None = None,
    key: bytes | None = None,
    until: Callable[[], bool] = lambda: False,
    clock: "Clock | None" = None,
) -> None:
    """Control the crane through its PLC, and take commands at the serial port `link`.

    Once `until` returns True, any motion is stopped, and this returns at rest. Tables are kept in
    `store`, by default beside the configuration. Events go to the logger "stillhook.run".
    """
    if sys.platform == "win32":
        raise StillhookError("stillhook run needs Linux")
    values, keys = host_settings(config), config.controller.behind_plc
    assert keys
    folder, link, clock = (
        Path(store or config.folder / STORE_NAME),
        Path(link),
        clock or RealClock(),
    )
    with ExitStack() as stack:
        stack.enter_context(held(folder))
        if key:
            write_atomically(folder / "key", key)
        port: SerialPort | TcpPort
        if keys.serial_port:
            port, where = SerialPort(keys), keys.serial_port
        else:
            port = TcpPort(keys.listen, keys.port, keys.plc_address, keys.unit)
            where = f"{keys.listen} port {keys.port}"
        stack.callback(port.close)
        terminal = stack.enter_context(closing(Terminal()))
        systemd = stack.enter_context(closing(Systemd()))
        _publish(link, terminal.device, folder / "device")
        stack.callback(link.unlink, missing_ok=True)

        dispatcher, requests = wire(None, DurableStore(str(folder), Settings(values)), values, port)
        server = Server(dispatcher, None, terminal, int.from_bytes(os.urandom(4), "big"), requests)
        loop = _TimedLoop(dispatcher, server, clock, systemd)
        loop.lateness = Lateness()
        stack.callback(loop.lateness.report)
        for note in correction_notes(config):
            _LOG.warning("%s", note)
        _LOG.info("serving the PLC at %s, and commands at %s", where, link)
        systemd.say("READY=1")
        _serve(loop, server, clock, systemd, until, folder / "crash")


def _publish(link: Path, device: str, note: Path) -> None:
    """A killed run leaves its link behind, and another program may have that terminal by now."""
    publish(link, device, *([note.read_text()] if note.exists() else []))
    write_atomically(note, device.encode())


def _serve(
    loop: Loop,
    server: Server,
    clock: "Clock",
    systemd: Systemd,
    until: Callable[[], bool],
    crash: Path,
) -> None:
    """If this fails, the tick counter stands still, and so the PLC stops the crane."""
    controller = loop.controller
    events = Events(controller)
    if crash.exists():
        controller.restarted_by(protocol.EXCEPTION)
        crash.unlink()
    gc.freeze()
    try:
        while not until():
            loop.step()
            events.log_new()
    except Exception:
        crash.touch()
        raise
    systemd.say("STOPPING=1")
    _LOG.info("stopping")
    while controller.in_motion:
        # A stick could end a stop, so that is asked for again.
        if controller.state == protocol.MOVING:
            controller.stop()
        loop.step()
        events.log_new()
    if controller.last_fault.unsaved:
        controller.last_fault.save_soon(FAREWELL_MS)
    for axis in controller.axes:
        axis.halt()
    for _ in range(FAREWELL_MS):
        for _ in range(FAREWELL_STEPS):
            loop.dispatcher.hurry(1)
            server.poll(0)
        clock.sleep_ms(1)
