"""The rules for replacing jobs, against a stand-in for the queue and the clock. test_slurm.py has the real one."""

import asyncio
from types import SimpleNamespace

import pytest

from hydrogrid.errors import RunError
from hydrogrid.runtime import batch_jobs, slurm


class Queue:
    """Each job's fate is fate(its number, its age in seconds): 'works', or its line in squeue."""

    def __init__(self, monkeypatch, fate, count=2):
        self.fate, self.now, self.submitted, self.cancelled = fate, 1.0, [], set()
        self.scheduler = SimpleNamespace(address="", workers={})
        self.new_spec = {"cls": self._job, "options": {}}
        monkeypatch.setattr(batch_jobs, "time", SimpleNamespace(monotonic=lambda: self.now))
        monkeypatch.setattr(slurm, "_ask", self._answer)
        self.jobs = batch_jobs.BatchJobs(self, count, is_slurm=True)
        self.jobs.start()

    def _job(self, address, name):
        number = len(self.submitted)
        self.submitted.append((name, self.now))
        return SimpleNamespace(name=name, job_id=str(number), start=int, close=lambda: self.cancelled.add(number))

    def _fates(self):
        return {number: self.fate(number, self.now - since) for number, (_, since) in enumerate(self.submitted)}

    def _answer(self, *command):
        fates = self._fates()
        return None if None in fates.values() else "".join(f"{number}|{fate}\n" for number, fate in fates.items())

    def sync(self, function, *arguments, **_):
        return asyncio.run(function(*arguments)) if arguments else function()

    def run(self, seconds, has_results=True):
        for _ in range(seconds // 2):
            self.now += 2
            working = [self.submitted[number][0] for number, fate in self._fates().items() if fate == "works"]
            self.scheduler.workers = {name: SimpleNamespace(name=f"{name}-0") for name in working}
            self.jobs.look()
            if working and has_results:
                self.jobs.note_result()


def times_out(number, age):
    return "works" if age < 60 else "TIMEOUT|TimeLimit"


def test_jobs_are_replaced_for_as_long_as_they_give_results(monkeypatch):
    queue = Queue(monkeypatch, times_out)
    queue.run(630)
    assert len(queue.submitted) == 22
    assert queue.cancelled == set(range(20))


def test_a_task_that_outlasts_every_job_stops_the_run(monkeypatch):
    with pytest.raises(RunError, match=r"job 6 is TIMEOUT .* Raise `walltime`"):
        Queue(monkeypatch, times_out).run(600, has_results=False)


@pytest.mark.parametrize(
    ("fate", "said"),
    [
        ("FAILED|NonZeroExitCode", r"job 5 is FAILED \(NonZeroExitCode\)"),
        ("PENDING|JobHeldAdmin", r"job 0 is PENDING \(JobHeldAdmin\)"),
        ("PENDING|launch failed requeued held", "job 0 is PENDING"),
        ("PENDING|QOSMaxWallDurationPerJobLimit", "job 0 is PENDING"),
        ("forgotten", "job 5 is GONE"),
    ],
)
def test_when_no_job_can_run_it_is_said_within_a_minute(monkeypatch, fate, said):
    with pytest.raises(RunError, match=said):
        Queue(monkeypatch, lambda number, age: fate).run(60)


@pytest.mark.parametrize("fate", ["PENDING|Priority", "PENDING|QOSMaxJobsPerUserLimit", "RUNNING|None", None])
def test_a_busy_or_silent_queue_is_waited_for(monkeypatch, fate):
    queue = Queue(monkeypatch, lambda number, age: fate)
    queue.run(300)
    assert (len(queue.submitted), queue.cancelled) == (2, set())


@pytest.mark.parametrize(("fate", "submitted"), [("FAILED|None", 4), ("PENDING|JobHeldUser", 2)])
def test_one_job_that_works_is_enough(monkeypatch, fate, submitted):
    queue = Queue(monkeypatch, lambda number, age: fate if number else "works")
    queue.run(300)
    assert len(queue.submitted) == submitted


def test_a_lost_worker_is_replaced_even_if_the_queue_says_nothing(monkeypatch):
    queue = Queue(monkeypatch, lambda number, age: "works" if number or age < 10 else None)
    queue.run(100)
    assert (len(queue.submitted), queue.cancelled) == (3, {0})
