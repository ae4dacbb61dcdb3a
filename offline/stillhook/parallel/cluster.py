"""Run tasks on a Dask cluster. Only `Workers` imports this, and only when given a scheduler."""

import io
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle
import numpy as np
from distributed import Client, Future, KilledWorker

from stillhook.errors import StillhookError

CONNECT_TIMEOUT_S = 10.0
WORKER_TIMEOUT_S = 60.0
LARGE_BYTES = 2**16

# The limit on BLAS threads belongs to a whole process, so the threads of a worker take turns.
_TURN = threading.Lock()


class Cluster:
    """A connection to a scheduler that has at least one worker."""

    def __init__(self, address: str) -> None:
        self._address = address
        if not address.strip():
            raise StillhookError("the scheduler's address is empty; write it as tcp://HOST:PORT")
        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise StillhookError(
                f"no Dask scheduler answers at {address!r} ({error}); "
                "start one with `dask scheduler`, and write its address as tcp://HOST:PORT"
            ) from error
        try:
            self._client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
        except TimeoutError as error:
            self.close()
            raise StillhookError(
                f"the scheduler at {address} has no workers; start some with `dask worker`"
            ) from error

    def close(self) -> None:
        self._client.close()

    def map(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        """Yield `function(*task)` in order. Each large array in the tasks is sent once."""
        sent: dict[int, tuple[object, Future]] = {}
        futures: list[Future] = []
        try:
            for task in tasks:
                packer = _Packer((function, task))
                for array in packer.arrays:
                    # Scattered data dies with its worker; the result of a task is made again.
                    if id(array) not in sent:
                        sent[id(array)] = array, self._submit(pickle.loads, pickle.dumps(array))
                arrays = [sent[id(array)][1] for array in packer.arrays]
                futures.append(self._submit(_run, packer.file.getvalue(), *arrays))
            while futures:
                yield futures.pop(0).result()
        except KilledWorker as error:
            raise StillhookError(
                f"one task ended several workers of {self._address}; give them more memory"
            ) from error
        except (CancelledError, OSError) as error:
            raise StillhookError(
                f"lost the scheduler at {self._address} ({error}); restart it and run again"
            ) from error
        except ImportError as error:
            raise StillhookError(
                f"the cluster at {self._address} lacks a module ({error}); "
                "install the same stillhook on the scheduler and on every worker"
            ) from error
        finally:
            for future in futures:
                future.release()

    def _submit(self, function: Callable[..., Any], *arguments: object) -> Future:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, key=f"stillhook-{uuid.uuid4().hex}")


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles a call into `file`, less its large arrays at any depth, which `arrays` lists."""

    def __init__(self, call: object) -> None:
        self.file = io.BytesIO()
        self.arrays: list[object] = []
        super().__init__(self.file)
        self.dump(call)

    def persistent_id(self, value: object) -> int | None:
        if not isinstance(value, np.ndarray) or value.nbytes < LARGE_BYTES:
            return None
        self.arrays.append(value)
        return len(self.arrays) - 1


def _run(call: bytes, *arrays: object) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> object:
            return arrays[index]

    function, task = Unpacker(io.BytesIO(call)).load()
    with _TURN:
        return function(*task)
