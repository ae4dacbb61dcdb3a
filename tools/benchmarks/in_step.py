"""The runtime of `stillhook run` and the example's PLC over loopback, on one simulated clock.

Every frame passes pymodbus and a real socket. Time stands still meanwhile, so a busy workstation
changes nothing, and an hour of the crane takes a few minutes.
"""

import random
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pymodbus.client import ModbusTcpClient

import stillhook_tools
from examples.plc_cycle import Crane, Plc, ramps_of
from stillhook.config import Config
from stillhook.config.behind_plc import BehindPlcSection

# The clock runs at most this many times as fast as the real one, so that a client keeps up.
SPEED = 12


def behind_plc(config: Config, **keys: Any) -> Config:
    """On a free port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        section = BehindPlcSection(port=probe.getsockname()[1], **keys)
    own = config.controller.model_copy(update={"behind_plc": section, "heartbeat_s": 60.0})
    return config.model_copy(update={"controller": own})


class Works:
    """It is the runtime's clock. A cycle lasts from half to one and a half times `cycle_ms`.

    While the cable is `pulled`, nothing passes. `rows` gets the time, the PLC's two speeds and the
    plant's true sway in each cycle.
    """

    def __init__(self, config: Config, plant: Any, cycle_ms: int = 20) -> None:
        assert config.controller.behind_plc
        self._client = ModbusTcpClient(
            "127.0.0.1", port=config.controller.behind_plc.port, timeout=20
        )
        self.crane, self.plc = Crane(plant), Plc(self, ramps_of(config))
        self.now = self._cycled = self._due = 0
        self.pulled = self.ended = False
        self.rows: deque[tuple[float, float, float, float]] = deque(maxlen=100_000)
        self._cycle_ms, self._random = cycle_ms, random.Random(25)
        self._go, self._busy, self._paced = threading.Semaphore(0), False, 0.0

    def ticks_ms(self) -> int:
        return self.now

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier

    def sleep_ms(self, ms: int) -> None:
        if self._busy:
            time.sleep(1e-5)
            return
        self.now += ms
        # Close to a tick the runtime answers nobody, so a cycle that is due then has to wait.
        if self.now >= self._due and self.now % 50 < 44 and not self.ended:
            self._due += round(self._cycle_ms * self._random.uniform(0.5, 1.5))
            self._due, self._busy = max(self._due, self.now + 1), True
            self._go.release()

    def write_registers(self, *request: Any) -> Any:
        return self._line().write_registers(*request)

    def read_holding_registers(self, first: int, count: int) -> Any:
        return self._line().read_holding_registers(first, count=count)

    def wait(self, seconds: float) -> None:
        until = self.now + 1000 * seconds
        while self.now < until and not self.ended:
            time.sleep(0.005)

    def play(self) -> None:
        while not self.ended:
            if not self._go.acquire(timeout=0.05):
                continue
            seconds, self._cycled = (self.now - self._cycled) / 1000, self.now
            self._paced = max(self._paced + seconds / SPEED, time.monotonic() - 0.01)
            time.sleep(max(self._paced - time.monotonic(), 0))
            self.crane.run(self.plc, seconds)
            self.plc.cycle(seconds, self.crane.seen, self.crane.brakes_open(self.plc))
            self.rows.append((self.now / 1000, *self.plc.speeds, abs(self.crane.plant.sway)))  # type: ignore[arg-type]
            self._busy = False
        self._busy = False
        self._client.close()  # type: ignore[no-untyped-call]

    def _line(self) -> ModbusTcpClient:
        if self.pulled:
            raise OSError("the cable is pulled")
        return self._client


@contextmanager
def working(config: Config, plant: Any, link: Path, cycle_ms: int = 20) -> Iterator[Works]:
    works, done = Works(config, plant, cycle_ms), threading.Event()
    options = {"until": done.is_set, "clock": works}
    service = threading.Thread(target=stillhook_tools.run, args=(config, link), kwargs=options)
    plc = threading.Thread(target=works.play)
    service.start()
    plc.start()
    try:
        while service.is_alive() and works.now < 1500:
            time.sleep(0.01)
        yield works
    finally:
        done.set()
        service.join()
        works.ended = True
        plc.join()
