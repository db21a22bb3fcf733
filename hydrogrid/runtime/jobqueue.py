"""The config file's [cluster] table: workers from a batch queue, through dask-jobqueue."""

import asyncio
import inspect
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hydrogrid.errors import InputError, RunError, require_extra, suggestion
from hydrogrid.notation import parse_duration

CLASSES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
    "htcondor": "HTCondorCluster",
}
OWN_KEYS = ("type", "jobs", "wait")


@dataclass(frozen=True)
class JobQueue:
    type: str
    jobs: int
    wait: float | None  # seconds without a worker before the run gives up
    options: dict[str, Any]  # for dask-jobqueue's class

    @classmethod
    def from_table(cls, table: Mapping[str, Any], needed: bool = True) -> "JobQueue":
        """Check a table. With a scheduler given, it is not `needed`, and only its `wait` counts."""
        options = {key.replace("-", "_"): value for key, value in table.items()}
        kind, jobs, wait = (options.pop(key, None) for key in OWN_KEYS)
        queue = cls(str(kind).lower(), 1 if jobs is None else jobs, wait and 60 * parse_duration(wait), options)
        if not needed:
            return queue
        if queue.type not in CLASSES:
            raise InputError(f"[cluster] needs the batch system as `type`. {suggestion(queue.type, CLASSES)}")
        if not (isinstance(queue.jobs, int) and 1 <= queue.jobs <= 10_000):
            raise InputError(f"[cluster] jobs must be a whole number from 1 to 10,000, not {jobs!r}.")
        owners = (*queue._class().__mro__, *queue._class().job_cls.__mro__)
        known = {name for owner in owners for name in inspect.signature(owner.__init__).parameters}
        for key in sorted(options.keys() - known):
            raise InputError(f"[cluster] has no key '{key}'. {suggestion(key, sorted(known | {*OWN_KEYS}))}")
        return queue

    def _class(self) -> Any:
        require_extra("cluster", "dask_jobqueue")
        import dask_jobqueue

        return getattr(dask_jobqueue, CLASSES[self.type])

    def start(self) -> Any:
        """A scheduler in this process, with the jobs submitted."""
        submit = self._class().job_cls.submit_command
        if not shutil.which(submit.split()[0]):
            raise InputError(
                f"[cluster] asks for {self.type}, but there is no `{submit}` here. Run it on a login node."
            )
        scheduler = {
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
            **self.options.get("scheduler_options", {}),
        }
        try:
            cluster = self._class()(**self.options | {"scheduler_options": scheduler})
        except (ValueError, TypeError) as error:
            raise InputError(f"[cluster]: {_first_line(error)}") from None
        except RuntimeError as error:
            raise RunError(f"the cluster did not start: {_first_line(error)}") from None
        try:
            cluster.scale(jobs=self.jobs)
            cluster.sync(_submitted, cluster)
        except (RuntimeError, ValueError) as error:
            cluster.shutdown_on_close = False  # closing trips over the jobs that never started, so once is enough
            with suppress(AssertionError):
                cluster.close()
            raise RunError(f"`{submit}` refused the job: {_last_line(error)}") from None
        return cluster


async def _submitted(cluster: Any) -> None:
    """Raise a refused job's error now. dask would only log it, and the run would wait for workers that never come."""
    await cluster
    await asyncio.gather(*cluster.workers.values())


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def _last_line(error: Exception) -> str:
    return str(error).strip().rpartition("\n")[2]
