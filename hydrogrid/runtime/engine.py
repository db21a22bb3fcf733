"""Runs dask tasks on this machine's threads. `cluster.py` does the same on a cluster."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from dask import local, threaded
from dask.delayed import Delayed, delayed

from hydrogrid.errors import InputError
from hydrogrid.runtime.cores import allowed_cores

log = logging.getLogger(__name__)

Sink = Callable[[int, Any], None]


def bundled(tasks: Iterable[Any]) -> Delayed:
    """A task that gives these tasks' results as a tuple.

    Given a list of tasks, `delayed` would copy the whole graph for each, which takes minutes on a large grid.
    """
    return delayed(_as_tuple)(*tasks)


def _as_tuple(*results: Any) -> tuple[Any, ...]:
    return results


class Engine(Protocol):
    """Where tasks run."""

    workers: int

    def run(self, tasks: Sequence[Delayed], sink: Sink) -> None:
        """Compute the tasks, and call sink(number, result) in this process: one at a time, in any order."""


class LocalEngine:
    """Threads in this process: the kernels release the GIL. It opens no port."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"--workers must be at least 1, not {workers}.")
        allowed = allowed_cores()
        self.workers = min(workers or allowed, allowed)
        if workers and workers > allowed:
            log.info("Using %d workers, not %d: this job was given no more cores.", allowed, workers)

    def run(self, tasks: Sequence[Delayed], sink: Sink) -> None:
        turn = threading.Lock()
        stopped = threading.Event()
        waiting: deque[tuple[int, Any]] = deque()

        def deliver(number: int, result: Any) -> None:
            """If another thread is at the sink, leave the result to it and go on computing, unless results pile up."""
            waiting.append((number, result))
            while waiting and not stopped.is_set() and turn.acquire(blocking=len(waiting) > self.workers):
                try:
                    if waiting and not stopped.is_set():
                        sink(*waiting.popleft())
                finally:
                    turn.release()

        deliveries = [delayed(deliver)(number, task) for number, task in enumerate(tasks)]
        if not deliveries:
            return
        # Not dask.compute, which spends a fifth of a second looking for a cluster.
        everything = bundled(deliveries)
        graph = everything.dask.cull([everything.key])
        if self.workers == 1:
            local.get_sync(graph, everything.key)
            return
        pool = ThreadPoolExecutor(self.workers)
        try:
            threaded.get(graph, everything.key, pool=pool)
        finally:
            # After an error or a signal the caller closes its file, so no running task may reach the sink.
            stopped.set()
            with turn:
                pool.shutdown(wait=False, cancel_futures=True)
