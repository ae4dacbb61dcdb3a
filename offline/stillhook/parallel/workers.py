"""Spread independent tasks over processes or a cluster. Results do not depend on which."""

import gc
import importlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import joblib
from threadpoolctl import threadpool_limits

from stillhook.errors import StillhookError

if TYPE_CHECKING:
    from stillhook.parallel.cluster import Cluster

Result = TypeVar("Result")

# Called with the name of a stage, the tasks done and the tasks in all.
Progress = Callable[[str, int, int], None]


def quiet(stage: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""


class Workers:
    """`jobs` is the number of local processes, by default one per core.

    With the address of a Dask `scheduler`, its workers do the tasks instead. The connection is made
    at once and serves every `map` until the `with` block ends.
    """

    def __init__(
        self, jobs: int | None = None, progress: Progress = quiet, scheduler: str | None = None
    ) -> None:
        self.jobs, self.progress = jobs, progress
        self._cluster = None if scheduler is None else _connect(scheduler)
        self._preparing: list[Callable[[], object]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._preparing:
            self._preparing.pop()()
        if self._cluster:
            self._cluster.close()

    @property
    def run_beside(self) -> bool:
        """Whether what `begin` starts goes on while the caller works."""
        return not self._cluster and joblib.effective_n_jobs(self.jobs or -1) > 1

    def begin(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> Callable[[], list[Result]]:
        """Start tasks on this machine. The caller must call what it gets, for their results."""
        if not self.run_beside:
            return lambda: [on_one_thread(function, task) for task in tasks]
        return partial(list, self._locally(function, tasks))

    def prepare(self, module: str, but: int = 0) -> None:
        """Start the processes now, and have all `but` some load a module, which takes seconds."""
        if self.run_beside:
            count = joblib.effective_n_jobs(self.jobs or -1)
            self._preparing.append(self.begin(_load, [(module,)] * (count - but)))

    def map(
        self, stage: str, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """Yield `function(*task)` for each task, in order. A task may run twice, on any machine."""
        self.progress(stage, 0, len(tasks))
        if self._cluster:
            results = self._cluster.map(on_one_thread, [(function, task) for task in tasks])
        else:
            results = self._locally(function, tasks)
        for done, result in enumerate(results, 1):
            self.progress(stage, done, len(tasks))
            yield result

    def _locally(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Result]:
        parallel = joblib.Parallel(self.jobs or -1, return_as="generator", batch_size=1)
        return iter(parallel(joblib.delayed(on_one_thread)(function, task) for task in tasks))


def _load(module: str) -> None:
    """What a module brings stays for good, so the garbage collector need never look at it."""
    gc.disable()
    try:
        importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def on_one_thread(function: Callable[..., Result], task: tuple[Any, ...]) -> Result:
    """Threaded linear algebra sums in another order, and slows to a crawl on busy cores."""
    with threadpool_limits(1):
        return function(*task)


def _connect(address: str) -> "Cluster":
    try:
        from stillhook.parallel.cluster import Cluster
    except ImportError as error:
        raise StillhookError(
            f"a scheduler needs Dask ({error}); install it with pip install 'stillhook[cluster]'"
        ) from error
    return Cluster(address)
