"""How many cores this job was given."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# SLURM, PBS, Grid Engine, LSF
_BATCH_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")


def allowed_cores(root: Path = Path("/")) -> int:
    """The least of the CPU affinity, the cgroup quotas and the batch system's allocation."""
    from dask.system import cpu_count

    allocations = [int(value) for name in _BATCH_VARIABLES if (value := os.environ.get(name, "")).isdecimal()]
    return min(count for count in (cpu_count(), *allocations, *_cgroup_quotas(root)) if count > 0)


def _cgroup_quotas(root: Path) -> Iterator[int]:
    """The quota of this process's cgroup and of each one above it. Dask reads one level, and misses a job's."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            with suppress(OSError, ValueError):  # no such level, or "max" for no quota
                quota, period = map(int, " ".join((folder / file).read_text() for file in files).split())
                yield math.ceil(quota / period)
