"""Offer the virtual board's serial Modbus server by TCP."""

import os
import select
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

from stillhook_edge.devices.modbus import crc16
from stillhook_tools.host.tcp import TcpPort

IDLE_S, TIMEOUT_S = 0.001, 1.0
LONGEST_FRAME, SHORTEST_ANSWER = 260, 5


@contextmanager
def gateway(line: int, port: int, unit: int) -> Iterator[int]:
    """Serve the descriptor `line` on loopback, and give the port's number."""
    done = threading.Event()
    with closing(TcpPort("127.0.0.1", port, None, unit)) as tcp:
        thread = threading.Thread(target=_relay, args=(tcp, line, done), daemon=True)
        thread.start()
        try:
            yield tcp.port
        finally:
            done.set()
            thread.join()


def _relay(tcp: TcpPort, line: int, done: threading.Event) -> None:
    buffer = bytearray(LONGEST_FRAME)
    while not done.wait(IDLE_S):
        if not (count := tcp.readinto(buffer)):
            continue
        while select.select([line], [], [], 0)[0] and os.read(line, LONGEST_FRAME):
            pass
        os.write(line, buffer[:count])
        answer = b""
        while select.select([line], [], [], TIMEOUT_S)[0]:
            answer += os.read(line, LONGEST_FRAME)
            if len(answer) >= SHORTEST_ANSWER and not crc16(answer, len(answer)):
                tcp.write(answer)
                break
