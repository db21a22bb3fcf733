"""The config file's [cluster] table: workers from a batch queue, through dask-jobqueue."""

import inspect
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hydrogrid.errors import InputError, RunError, require_extra, suggestion
from hydrogrid.notation import parse_duration
from hydrogrid.runtime.batch_jobs import BatchJobs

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
LOOPBACK = "127.0.0.1:0"


@dataclass(frozen=True)
class JobQueue:
    type: str
    jobs: int
    wait: float | None  # seconds without a worker before the run gives up
    options: dict[str, Any]  # for dask-jobqueue's class

    @classmethod
    def from_table(cls, table: Mapping[str, Any], needed: bool = True) -> "JobQueue":
        """Check a table. With a scheduler given, it is not `needed`, and only `wait` and `security` count."""
        options = _with_underscores(table)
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
        for key, shape, example in (("scheduler_options", dict, "{ port = 8786 }"), ("worker_extra_args", list, "[]")):
            if not isinstance(options.get(key, shape()), shape):
                raise InputError(f"[cluster] {key} is of the wrong kind. Write it like {key} = {example}.")
        options.pop("n_workers", None)  # `jobs` says how many
        return queue

    def _class(self) -> Any:
        require_extra("cluster", "dask_jobqueue")
        import dask_jobqueue

        return getattr(dask_jobqueue, CLASSES[self.type])

    def security(self) -> Any:
        """What dask takes: None, True for temporary keys, or the files that a table names."""
        given = self.options.get("security")
        if given is True:
            require_extra("cluster", "cryptography")
        if given is None or isinstance(given, bool):
            return given or None
        from distributed import Security

        try:
            security = Security(**{"require_encryption": True} | _with_underscores(given))
            security.get_connection_args("client")
        except (TypeError, AttributeError, OSError) as error:
            raise InputError(
                f"the TLS keys under [cluster] cannot be used ({error}). Write security = true, or a table of "
                "the files: tls_ca_file, and tls_client_cert, tls_client_key and the like."
            ) from None
        return security

    def _site(self, key: str) -> Any:
        """A setting from the site's jobqueue.yaml, which dask-jobqueue drops as soon as any value is passed."""
        import dask

        section = self.options.get("config_name") or self._class().job_cls.config_name
        return dask.config.get(f"jobqueue.{section}.{key}", None)

    def arguments(self) -> dict[str, Any]:
        """For dask-jobqueue's class: the table, over the site's settings, over ours."""
        own = _with_underscores(self.options.get("scheduler_options", {}))
        site = _with_underscores(self._site("scheduler-options") or {})
        if own.keys() & {"host", "interface"}:  # dask takes only one of the two
            site = {key: value for key, value in site.items() if key not in ("host", "interface")}
        scheduler = {
            "dashboard": "dashboard_address" in site | own,
            "dashboard_address": LOOPBACK,
            # Jobs that reach their walltime together hand a task from one dying worker to the next.
            "allowed_failures": 10,
        }
        given = self.options.get("worker_extra_args", self.options.get("extra"))
        extra = list(self._site("worker-extra-args") or self._site("extra") or []) if given is None else given
        if (self.options.get("worker_command") or self._site("worker-command")) == "distributed.cli.dask_worker":
            extra = ["--dashboard-address", LOOPBACK, *extra]  # else on every interface, even with no dashboard
        return self.options | {
            "scheduler_options": scheduler | site | own,
            "worker_extra_args": extra,
            "security": self.security(),
        }

    def open(self) -> BatchJobs:
        """A scheduler in this process. No job is submitted yet."""
        submit = self._class().job_cls.submit_command
        if not shutil.which(submit.split()[0]):
            raise InputError(
                f"[cluster] asks for {self.type}, but there is no `{submit}` here. Run it on a login node."
            )
        arguments = self.arguments()
        try:
            return BatchJobs(self._class()(**arguments), self.jobs, self.type == "slurm")
        except (ValueError, TypeError, OSError) as error:
            raise InputError(f"[cluster]: {_first_line(error)}") from None
        except RuntimeError as error:
            raise RunError(f"the cluster did not start: {_first_line(error)}") from None


def _with_underscores(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.replace("-", "_"): value for key, value in table.items()}


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
