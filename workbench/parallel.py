"""Spread independent tasks over local cores or a Dask cluster. Results never depend on how."""

from __future__ import annotations

import hashlib
import pickle
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from workbench.errors import WorkbenchError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_START_UP_SECONDS = 1.5  # about what a worker takes to import and load the kernels
_CHUNK_SECONDS = 0.1
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_unpacked = threading.local()


@dataclass
class _Timing:
    """How long a task function has taken in this process."""

    count: int = 0
    total: float = 0.0
    typical: float = 0.0

    def add(self, seconds: float) -> None:
        self.count, self.total = self.count + 1, self.total + seconds
        self.typical = seconds if self.count <= 2 else 0.7 * self.typical + 0.3 * seconds


_history: WeakKeyDictionary[Callable[..., Any], _Timing] = WeakKeyDictionary()


@dataclass(frozen=True)
class Workers:
    """Where tasks run: `jobs` local processes (default: one a core), or the Dask scheduler at an address."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise WorkbenchError(f"the number of jobs must be at least 1, not {self.jobs}.")

    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], label: str = ""
    ) -> Iterator[Result]:
        """function(shared, item) for each item, in order. A task draws its random numbers from its item."""
        results = self._results(function, shared, items)
        if not (self.progress and label):
            return results
        from tqdm import tqdm

        interval = 0.2 if sys.stderr.isatty() else 10
        return iter(tqdm(results, label, len(items), leave=False, mininterval=interval, delay=0.5))

    def _results(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
    ) -> Iterator[Result]:
        """Work starts in this process. That compiles any kernels once, and shows whether workers would pay."""
        for done, item in enumerate(items):
            if self._workers_pay(function, len(items) - done):
                yield from self._spread(function, shared, items[done:], _history[function].typical)
                return
            began = time.perf_counter()
            with one_blas_thread():
                result = function(shared, item)
            if self.jobs != 1 or self.scheduler:
                _history.setdefault(function, _Timing()).add(time.perf_counter() - began)
            yield result

    def _workers_pay(self, function: Callable[..., Any], remaining: int) -> bool:
        timing = _history.get(function)
        if timing is None or self.scheduler:
            return timing is not None
        if remaining < 2 or self._local_count() == 1:
            return False
        if _local_pool.cache_info().currsize:
            return timing.typical * remaining > _CHUNK_SECONDS
        # A first task may have been slow only because it loaded the kernels.
        trusted = timing.count > 1 or timing.typical > _START_UP_SECONDS
        return trusted and timing.total + timing.typical * remaining > 2 * _START_UP_SECONDS

    def _local_count(self) -> int:
        return self.jobs or _cores()

    def _spread(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], seconds: float
    ) -> Iterator[Result]:
        import cloudpickle

        payload = cloudpickle.dumps((function, shared))
        with self._executor() as (executor, width):
            size = max(1, min(int(_CHUNK_SECONDS / max(seconds, 1e-6)), len(items) // (4 * width)))
            running: deque[Future[list[Result]]] = deque()
            try:
                for first in range(0, len(items), size):
                    running.append(executor.submit(_run_chunk, payload, items[first : first + size]))
                    if len(running) >= 8 * width:  # bounded, so that memory does not grow with the task count
                        yield from running.popleft().result()
                while running:
                    yield from running.popleft().result()
            finally:
                for future in running:
                    future.cancel()

    @contextmanager
    def _executor(self) -> Iterator[tuple[Executor, int]]:
        if not self.scheduler:
            yield _local_pool()(self._local_count()), self._local_count()
            return
        try:
            from distributed import Client
        except ImportError:
            raise WorkbenchError("--scheduler needs Dask: install the package with its [dask] extra.") from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise WorkbenchError(f"cannot reach a Dask scheduler at {self.scheduler}: {error}") from None
        with client:
            yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)


SERIAL = Workers(jobs=1)


@cache
def _cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


@cache
def _local_pool() -> Callable[[int], Executor]:
    """loky needs no `if __name__ == "__main__"` in users' scripts, and keeps its workers between calls."""
    from loky import get_reusable_executor

    return lambda count: get_reusable_executor(count, timeout=60, env=_ONE_THREAD, initializer=_follow_parent)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    import os
    import signal

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Matrices this small gain nothing from threads, and tasks already fill the cores."""
    return _blas().limit(limits=1, user_api="blas")


def _run_chunk(payload: bytes, items: Sequence[Any]) -> list[Any]:
    key = hashlib.sha256(payload).digest()
    if getattr(_unpacked, "key", None) != key:
        _unpacked.task, _unpacked.key = pickle.loads(payload), key
    function, shared = _unpacked.task
    with one_blas_thread():
        return [function(shared, item) for item in items]
