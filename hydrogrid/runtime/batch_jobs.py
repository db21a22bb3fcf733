"""Keeps a run's jobs in the batch queue: replaces those that end, and stops the run when none can work."""

import logging
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hydrogrid.errors import RunError
from hydrogrid.runtime import slurm

log = logging.getLogger(__name__)

ASK_SECONDS = 5  # between questions to the queue, which are only about jobs that have no worker here
STUCK_SECONDS = 15  # a site may hold a new job for a moment
LOST_SECONDS = 60  # for a worker to come back, where the queue does not say that its job has ended
TRIES = 3  # for each job asked for


@dataclass(eq=False)
class _Job:
    handle: Any  # dask-jobqueue's
    failures: int  # of those before it in its place, which ended without giving a worker
    submitted: float
    last_seen: float | None = None
    state: slurm.JobState | None = None

    def __str__(self) -> str:
        return f"job {self.handle.job_id}" + (f" is {self.state}" if self.state else " has no worker")


class BatchJobs:
    """The jobs of a dask-jobqueue cluster. They are submitted here, since its `scale` never replaces one."""

    def __init__(self, cluster: Any, count: int, is_slurm: bool) -> None:
        self.cluster, self._count, self._is_slurm = cluster, count, is_slurm
        self._jobs: list[_Job] = []
        self._fruitless = 0  # jobs that worked and ended since the last result
        self._next_question = 0.0
        self._told: set[str] = set()

    def start(self) -> None:
        for _ in range(self._count):
            self._submit(0)

    def _submit(self, failures: int) -> None:
        spec, scheduler = self.cluster.new_spec, self.cluster.scheduler
        address = getattr(scheduler, "contact_address", None) or scheduler.address
        handle = spec["cls"](address, name=f"hydrogrid-{uuid.uuid4().hex[:12]}", **spec["options"])
        job = _Job(handle, failures, time.monotonic())
        self._jobs.append(job)  # first, so that a signal finds it
        try:
            self.cluster.sync(job.handle.start)
        except (RuntimeError, ValueError, OSError) as error:
            self._jobs.remove(job)
            cause = " ".join(str(error).rpartition("stderr:")[2].split())
            raise RunError(f"`{job.handle.submit_command}` refused the job: {cause}") from None
        log.debug("Submitted job %s.", job.handle.job_id)

    def note_result(self) -> None:
        self._fruitless = 0

    def look(self) -> None:
        """Call this every second or so."""
        now, names = time.monotonic(), self.cluster.sync(_worker_names, self.cluster.scheduler)
        idle = []
        for job in self._jobs:
            if job.handle.name in names:
                job.last_seen, job.state = now, None
            else:
                idle.append(job)
        if not idle or now < self._next_question:
            return
        self._next_question = now + ASK_SECONDS
        states = slurm.job_states([job.handle.job_id for job in idle]) if self._is_slurm else {}
        for job in idle:
            job.state = states.get(job.handle.job_id, job.state)
            if (job.state and job.state.has_ended) or (job.last_seen and now - job.last_seen > LOST_SECONDS):
                self._replace(job)
        waiting = [job for job in self._jobs if job.state and now - job.submitted > STUCK_SECONDS]
        if sum(job.state.is_stuck for job in waiting if job.state) == len(self._jobs):
            raise RunError(
                f"no job can run: {waiting[0]}. Check `walltime`, `queue` and the rest of [cluster] "
                "against your site's limits."
            )
        for job in waiting:
            if job.state and job.state.state == "PENDING" and job.state.reason not in self._told:
                self._told.add(job.state.reason)
                log.info("Waiting: %s.", job)

    def _replace(self, job: _Job) -> None:
        self._cancel(job)
        self._jobs.remove(job)
        failures = 0 if job.last_seen else job.failures + 1
        self._fruitless += job.last_seen is not None
        if self._fruitless > TRIES * self._count:
            raise RunError(
                f"{job}, and {self._fruitless} jobs have ended with no part of the work done. "
                "Raise `walltime` or `memory` under [cluster]."
            )
        if failures < TRIES:
            log.info("Submitting another, since %s.", job)
            try:
                self._submit(failures)
            except RunError as error:
                if not self._jobs:
                    raise RunError(f"{job}, and {error}") from None
                log.warning("Going on with fewer jobs: %s", error)
            return
        cause = f"{job}, the last of {TRIES} that gave no worker. {slurm.last_words(job.handle.job_id)}"
        if not self._jobs:
            raise RunError(f"no job can run: {cause}")
        log.warning("Going on with fewer jobs: %s", cause)

    def __str__(self) -> str:
        return ", ".join(map(str, self._jobs[:3]))

    def _cancel(self, job: _Job) -> None:
        with suppress(Exception):
            self.cluster.sync(job.handle.close, callback_timeout=20)

    def close(self) -> None:
        """Cancel the jobs, remove their temporary TLS keys, and end the scheduler. A signal handler may call it."""
        while self._jobs:
            self._cancel(self._jobs[-1])
            self._jobs.pop()
        for name in ("_job_key", "_job_cert", "_job_ca_file"):  # dask-jobqueue leaves them to the garbage collector
            with suppress(AttributeError, OSError):
                getattr(self.cluster, name).close()
        with suppress(Exception):
            self.cluster.close(timeout=10)


async def _worker_names(scheduler: Any) -> set[str]:
    """Without the number that each of a job's several processes adds."""
    return {"-".join(str(worker.name).split("-")[:2]) for worker in scheduler.workers.values()}
