"""Asks SLURM how its jobs stand. dask-jobqueue only submits and cancels them."""

import re
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

_ENDED = re.compile("BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT|GONE")
# The reasons that waiting does not mend: a hold, or a request that no node or rule allows.
_FOR_GOOD = re.compile(
    r"held|BadConstraints|DependencyNeverSatisfied|Invalid(Account|QOS)|NotAllowed|Partition(Config|\w+Limit)"
    r"|Max\w*Per(Job|Node)|QOSMin",
    re.IGNORECASE,
)


class JobState(NamedTuple):
    state: str
    reason: str = "None"

    @property
    def has_ended(self) -> bool:
        return bool(_ENDED.match(self.state))

    @property
    def is_stuck(self) -> bool:
        is_held = self.state in ("REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT")
        return is_held or (self.state == "PENDING" and bool(_FOR_GOOD.search(self.reason)))

    def __str__(self) -> str:
        return self.state if self.reason == "None" else f"{self.state} ({self.reason})"


def _ask(*command: str) -> str | None:
    """The answer, or None if there is none: a busy controller says nothing of a job."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=20)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout if done.returncode == 0 or "Invalid job id" in done.stderr else None


def job_states(ids: Sequence[str]) -> dict[str, JobState]:
    """Empty if SLURM does not answer. A job that it has forgotten is GONE."""
    answer = _ask("squeue", "--noheader", "--states=all", f"--jobs={','.join(ids)}", "--format=%i|%T|%r")
    if answer is None:
        return {}
    listed = {number: JobState(*rest) for number, *rest in re.findall(r"^(\d+)\|(\w+)\|(.*)$", answer, re.MULTILINE)}
    return {number: listed.get(number, JobState("GONE")) for number in ids}


def last_words(number: str) -> str:
    """A sentence that quotes the end of a job's log, where that can be read from here."""
    path = re.search(r"^\s*StdErr=(.+)$", _ask("scontrol", "show", "job", number) or "", re.MULTILINE)
    with suppress(OSError, IndexError):
        if path:
            with open(name := path[1].replace("%J", number), "rb") as file:
                file.seek(max(file.seek(0, 2) - 300, 0))
                line = file.read().decode(errors="replace").strip().splitlines()[-1]
            return f"Its log, {name}, ends: {''.join(filter(str.isprintable, line))}"
    return "See its log."
