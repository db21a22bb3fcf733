"""Runs dask tasks on a dask.distributed cluster."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from dask.delayed import Delayed

from hydrogrid.engine import Sink

log = logging.getLogger(__name__)


class ClusterEngine:
    def __init__(self, client: Any) -> None:
        self._client = client
        self.workers = sum(client.nthreads().values())

    def run(self, tasks: Sequence[Delayed], sink: Sink) -> None:
        from distributed import as_completed

        numbers = {future: n for n, future in enumerate(self._client.compute(list(tasks), optimize_graph=False))}
        for future in as_completed(list(numbers)):
            sink(numbers.pop(future), future.result())
            future.release()


@contextmanager
def cluster_engine(scheduler: str | None, table: Mapping[str, Any] | None) -> Iterator[ClusterEngine]:
    from distributed import Client

    with ExitStack() as stack:
        yield ClusterEngine(stack.enter_context(Client(scheduler, set_as_default=False)))
