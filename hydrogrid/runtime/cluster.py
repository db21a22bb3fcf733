"""Runs dask tasks on a dask.distributed cluster. It is set up for unattended runs: every wait ends."""

import asyncio
import json
import logging
import os
import re
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future
from concurrent.futures import wait as wait_for
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from dask.delayed import Delayed
from dask.order import order

from hydrogrid.errors import InputError, RunError, require_extra
from hydrogrid.runtime.batch_jobs import BatchJobs
from hydrogrid.runtime.engine import Sink, bundled
from hydrogrid.runtime.jobqueue import JobQueue

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
WORKER_SECONDS = 20  # for the first worker of a scheduler that is already running
REPLACEMENT_SECONDS = 120  # after the last worker has died
POLL_SECONDS = 1


class ClusterEngine:
    """Tasks run on the workers. Their results come back one at a time."""

    def __init__(self, client: Any, wait: float, jobs: BatchJobs | None = None) -> None:
        self._client, self._wait, self._jobs = client, wait, jobs
        self._checked: set[str] = set()
        self._own_release = _release_reporter()()
        self._check_release("the scheduler", client.run_on_scheduler(_release_reporter()))
        self._last_worker_seen = time.monotonic()
        while not (threads := self._look_at_workers(wait)):
            time.sleep(0.1)
        self.workers = threads

    def run(self, tasks: Sequence[Delayed], sink: Sink) -> None:
        from distributed import as_completed

        self._last_worker_seen = next_look = time.monotonic()
        with _cluster_errors():
            futures = self._client.compute(list(tasks), optimize_graph=False, priority=_priorities(tasks))
            numbers = {future: number for number, future in enumerate(futures)}
            finished = as_completed(futures, loop=self._client.loop)
        del futures
        patience = max(self._wait, REPLACEMENT_SECONDS)
        fetches: dict[Future, Any] = {}  # with dask's future
        while numbers:
            if time.monotonic() >= next_look:
                self._look_at_workers(patience)
                next_look = time.monotonic() + POLL_SECONDS
            # One result travels at a time, for as long as it takes. One lost with its worker holds up no other.
            if finished.has_ready() and all(future.status != "finished" for future in fetches.values()):
                fetching = self._client.gather(future := next(finished), asynchronous=True)
                fetches[asyncio.run_coroutine_threadsafe(fetching, self._client.loop.asyncio_loop)] = future
            if not fetches:
                time.sleep(0.01)
            for fetch in wait_for(fetches, 0.01, FIRST_COMPLETED).done:
                with _cluster_errors():
                    result = fetch.result()
                sink(numbers.pop(future := fetches.pop(fetch)), result)
                future.release()
                if self._jobs:
                    self._jobs.note_result()
        self._look_at_workers(patience)

    def _look_at_workers(self, patience: float) -> int:
        """Check the release of any new worker, and count the threads."""
        with _cluster_errors():
            if self._client.status != "running":
                raise OSError("the connection closed")
            threads = self._client.sync(self._client.nthreads, callback_timeout=6 * CONNECT_SECONDS)
            new = sorted(threads.keys() - self._checked)
            releases = self._client.run(_release_reporter(), workers=new, on_error="ignore") if new else {}
        for address, release in releases.items():
            self._check_release(f"the worker {address}", release)
            self._checked.add(address)
        if self._jobs:
            self._jobs.look()
        if threads:
            self._last_worker_seen = time.monotonic()
        elif time.monotonic() - self._last_worker_seen > patience:
            state = f": {self._jobs}." if self._jobs else ". Start one."
            raise RunError(
                f"the cluster has had no worker for {patience:g} s{state} `wait` under [cluster] allows longer."
            )
        return sum(threads.values())

    def _check_release(self, who: str, release: str) -> None:
        if release != self._own_release:
            raise RunError(
                f"{who} has {release}, but this is {self._own_release}. Install the same version everywhere."
            )


def _priorities(tasks: Sequence[Delayed]) -> Callable[[Any], int]:
    """The order of a graph with one end, which finishes tile after tile.

    Given many ends, dask may start every tile before it finishes one. The workers then hold the whole grid, and lose
    it at their walltime.
    """
    places = order(dict(bundled(tasks).dask))
    return defaultdict(int, {key: -place for key, place in places.items()}).__getitem__


def _release_reporter() -> Callable[[], str]:
    """A local function travels by value, so it also runs where hydrogrid is another version, or is absent."""

    def release() -> str:
        import zlib
        from pathlib import Path

        try:
            import hydrogrid
        except ImportError:
            return "no hydrogrid"
        # Installs from two commits can share a version number.
        code = b"".join(file.read_bytes() for file in sorted(Path(hydrogrid.__file__).parent.rglob("*.py")))
        return f"hydrogrid version {hydrogrid.__version__} (code {zlib.crc32(code):08x})"

    return release


@contextmanager
def _cluster_errors() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise RunError("one task killed several workers in turn. Give the workers more memory or time.") from None
    except (OSError, CancelledError) as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise RunError(f"the cluster failed ({cause}). Check that its scheduler still runs.") from None


def scheduler_address(scheduler: str) -> str:
    """An address as it is, or the one in a scheduler file, which a starting scheduler may not have written yet."""
    if not os.path.exists(scheduler) and re.fullmatch(r"(\w+://[^/]+|[^/]+:\d+)/?", scheduler):
        return scheduler.rstrip("/")
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        try:
            return str(json.loads(Path(scheduler).read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > deadline:
                cause = "no such scheduler file" if isinstance(error, OSError) else "this is not a dask scheduler file"
                raise InputError(
                    f"{scheduler}: {cause}. Give the file of `dask scheduler --scheduler-file`, or tcp://HOST:PORT."
                ) from None
            time.sleep(0.2)


@contextmanager
def cluster_engine(
    scheduler: str | None, queue: JobQueue | None, at_signal: Callable[[Callable[[], object]], None]
) -> Iterator[ClusterEngine]:
    """Connect to `scheduler`, or else start workers through the batch queue, and give them back afterwards.

    `at_signal` receives what must be called if the process is ended first.
    """
    require_extra("cluster", "distributed")
    from distributed import Client

    if not log.isEnabledFor(logging.DEBUG):
        for name in ("distributed", "distributed.client", "dask_jobqueue", "tornado.application", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        warnings.filterwarnings("ignore", module="distributed|dask_jobqueue")
    with ExitStack() as stack:
        jobs = None
        if scheduler is not None:
            address, security = scheduler_address(scheduler), queue and queue.security()
            if security is True:  # temporary keys are of no use with a scheduler that has its own
                security = None
        else:
            assert queue is not None
            jobs = queue.open()
            stack.callback(jobs.close)
            at_signal(jobs.close)
            jobs.start()
            address, security = jobs.cluster.scheduler_address, jobs.cluster.security
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False, security=security)
        except (TypeError, RuntimeError) as error:
            raise InputError(
                f"{address} and this run do not agree on TLS ({error}). Name the keys as `security` under [cluster]."
            ) from None
        except ValueError as error:
            raise InputError(f"--scheduler {scheduler} is not an address ({error}). Write tcp://HOST:PORT.") from None
        except OSError:
            raise RunError(
                f"the scheduler at {address} cannot be reached in {CONNECT_SECONDS} s. Check that it runs there."
            ) from None
        stack.callback(_quietly, lambda: client.close(timeout=2))
        wait = queue.wait if queue and queue.wait else WORKER_SECONDS if scheduler else 3600
        yield ClusterEngine(client, wait, jobs)


def _quietly(close: Callable[[], object]) -> None:
    """A failure to close must neither hide the real error nor fail a finished run."""
    with suppress(Exception):
        close()
