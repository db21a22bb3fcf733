"""Real dask processes, all on 127.0.0.1."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from dask import delayed
from distributed import Client, get_task_stream

from hydrogrid.runtime import cluster
from tests.grids import COMMAND
from tests.runtime.processes import PATIENCE, assert_same_bits, run, running, wait_until

DASK = sys.executable, "-m", "dask"
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@contextmanager
def dask_cluster(folder, workers=2):
    file = folder / "scheduler.json"
    with ExitStack() as stack:
        processes = [stack.enter_context(running(*DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file))]
        command = *DASK, "worker", *LOOPBACK, "--scheduler-file", file, "--no-nanny", "--nthreads", 1
        processes += [stack.enter_context(running(*command, "--local-directory", folder)) for _ in range(workers)]
        client = stack.enter_context(Client(scheduler_file=str(file), set_as_default=False, timeout=PATIENCE))
        if workers:
            client.wait_for_workers(workers, PATIENCE)
        yield file, client, processes


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as started:
        yield started


def tasks_held(client):
    return min(client.run(lambda dask_worker: len(dask_worker.data)).values())


@pytest.mark.parametrize(
    "options", [[], ["--method=pooled", "--interval=0.9", "--dependence"]], ids=["local", "pooled"]
)
def test_fit_gives_the_same_bits(cli, two_workers, maxima, tmp_path, monkeypatch, options):
    monkeypatch.chdir(maxima.parent)  # the workers are in another folder
    cli("fit", maxima.name, *options, "-o", tmp_path / "here.nc")
    cli("fit", maxima.name, *options, "--chunks", 15, "--scheduler", two_workers[0], "-o", tmp_path / "there.nc")
    assert_same_bits(tmp_path / "here.nc", tmp_path / "there.nc")


def test_maxima_gives_the_same_bits(cli, two_workers, archive, tmp_path):
    command = "maxima", archive, "--durations", "60min,24h"
    cli(*command, "-o", tmp_path / "here.nc")
    cli(*command, "--scheduler", two_workers[1].scheduler.address, "-o", tmp_path / "there.nc")
    assert_same_bits(tmp_path / "here.nc", tmp_path / "there.nc")


def test_tiles_are_finished_one_after_another(cli, two_workers, maxima, tmp_path):
    """What the workers hold is lost at their walltime, so a run that holds every tile never ends."""
    file, client, _ = two_workers
    with get_task_stream(client) as stream:
        cli("fit", maxima, "--chunks", 4, "--scheduler", file, "-o", tmp_path / "levels.nc")
    steps = [str(task["key"]) for task in stream.data]
    held = np.cumsum([key.startswith("call") - ("with_evidence" in key) for key in steps])
    assert sum(key.startswith("call") for key in steps) == 100
    assert held.max() < 30
    assert held[-1] == 0


def test_a_result_that_is_slow_to_arrive_is_waited_for(two_workers, monkeypatch):
    class Slow:
        def __reduce__(self):
            time.sleep(0.3)
            return int, (7,)

    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.05)
    results, start = {}, time.monotonic()
    engine = cluster.ClusterEngine(two_workers[1], 10)
    monkeypatch.setattr(engine, "_look_at_workers", lambda _: time.monotonic() < start + 60 or pytest.fail("it hangs"))
    engine.run([delayed(Slow)() for _ in range(2)], results.__setitem__)
    assert results == {0: 7, 1: 7}


def test_a_worker_of_another_version_is_refused(cli, two_workers, maxima, tmp_path):
    def set_version(version):
        import hydrogrid

        before, hydrogrid.__version__ = hydrogrid.__version__, version
        return before

    file, client, _ = two_workers
    ((worker, before),) = client.run(set_version, "0.0.1", workers=[next(iter(client.nthreads()))]).items()
    try:
        message = cli("fit", maxima, "--scheduler", file, "-o", tmp_path / "levels.nc", code=1).stderr
    finally:
        client.run(set_version, before, workers=[worker])
    assert f"{worker} has hydrogrid version 0.0.1" in message
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("job", ["fit", pytest.param("maxima", marks=pytest.mark.stress)])
def test_a_worker_is_killed_midway(cli, maxima, archive, tmp_path, job):
    command = [job, maxima, "--chunks", 5] if job == "fit" else [job, archive, "--durations", "24h", "--chunks", 1]
    cli(*command[:-2], "-o", tmp_path / "here.nc")
    with (
        dask_cluster(tmp_path) as (file, client, processes),
        running(*COMMAND, *command, "--scheduler", file, "-o", tmp_path / "there.nc") as process,
    ):
        wait_until(lambda: tasks_held(client))
        processes[-1].kill()
        assert process.poll() is None
        assert process.wait(PATIENCE) == 0
    assert_same_bits(tmp_path / "here.nc", tmp_path / "there.nc")


@pytest.mark.stress
def test_the_scheduler_is_killed_midway(maxima, tmp_path):
    command = *COMMAND, "fit", maxima, "--chunks", 2, "-o", tmp_path / "levels.nc", "--scheduler"
    with (
        dask_cluster(tmp_path) as (file, client, processes),
        running(*command, file, stderr=subprocess.PIPE) as process,
    ):
        wait_until(lambda: tasks_held(client))
        client.close()
        processes[0].kill()
        message = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, message.count("\n")) == (1, 1), message
    assert not list(tmp_path.glob("*levels*"))


def test_no_scheduler_or_no_worker_ends_in_an_error(cli, maxima, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 1)
    command = "fit", maxima, "-o", tmp_path / "levels.nc", "--scheduler"
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "cannot be reached" in cli(*command, f"127.0.0.1:{closed.getsockname()[1]}", code=1).stderr
    assert "no such scheduler file" in cli(*command, tmp_path / "absent.json", code=2).stderr
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 60)
    with dask_cluster(tmp_path, workers=0) as (file, _, _):
        assert "no worker" in cli(*command, file, code=1).stderr


@pytest.fixture
def slurm(tmp_path):
    """Stand-ins for SLURM's commands, which run a job's script on this machine, and a config that uses them."""
    scripts = {
        "sbatch": f'cd {tmp_path}; cp "$1" $$.job; bash $$.job >/dev/null 2>&1 & echo $! | tee -a ids',
        "squeue": "exit 1",
        "scancel": f'echo "$1" >> {tmp_path}/cancelled; kill "$1"',
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    example = (Path(__file__).parents[2] / "configs/cluster.toml").read_text().replace("cores = 8", "cores = 1")
    loopback = f"""
nanny = false
local_directory = "{tmp_path}"
job_script_prologue = ["exec \\\\"]
worker_extra_args = {list(LOOPBACK)}
scheduler_options = {{ host = "127.0.0.1" }}
"""
    (tmp_path / "cluster.toml").write_text(example + loopback)
    return os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}


def assert_jobs_given_back(folder):
    started = (folder / "ids").read_text().split()
    assert len(started) == 2
    assert set((folder / "cancelled").read_text().split()) == set(started)
    psutil.wait_procs([psutil.Process(int(pid)) for pid in started if psutil.pid_exists(int(pid))], timeout=3)


def test_workers_from_a_batch_queue(maxima, tmp_path, slurm):
    run("fit", maxima, "--config", tmp_path / "cluster.toml", "-o", tmp_path / "levels.nc", env=slurm)
    assert_same_bits(tmp_path / "levels.nc", maxima.with_name("expected.nc"))
    assert "#SBATCH -t 01:00:00" in next(tmp_path.glob("*.job")).read_text()
    assert_jobs_given_back(tmp_path)


@pytest.mark.stress
def test_a_signal_gives_the_jobs_back(maxima, tmp_path, slurm):
    command = (
        *COMMAND,
        "fit",
        maxima,
        "--chunks",
        2,
        "--config",
        tmp_path / "cluster.toml",
        "-o",
        tmp_path / "levels.nc",
    )
    with running(*command, env=slurm) as process:
        wait_until(lambda: (tmp_path / "ids").exists() and list(tmp_path.glob(".levels*")))
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 143
    assert_jobs_given_back(tmp_path)


def test_a_refused_job_is_reported(maxima, tmp_path, slurm):
    (tmp_path / "sbatch").write_text("#!/bin/sh\necho 'invalid partition' >&2; exit 1\n")
    done = run("fit", maxima, "--config", tmp_path / "cluster.toml", "-o", tmp_path / "levels.nc", env=slurm, code=1)
    assert "invalid partition" in done.stderr


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('type = "slrum"', "Did you mean 'slurm'"),
        ('type = "pbs"\nwaltime = "1:00"', "Did you mean 'walltime'"),
        ('type = "pbs"\njobs = 0', "jobs"),
        ('type = "pbs"\ncores = 1\nmemory = "1GB"', "no `qsub` here"),
    ],
)
def test_a_bad_cluster_table(cli, maxima, tmp_path, monkeypatch, table, cause):
    monkeypatch.setenv("PATH", str(tmp_path))
    (config := tmp_path / "cluster.toml").write_text(f"[cluster]\n{table}\n")
    assert cause in cli("fit", maxima, "--config", config, "-o", tmp_path / "levels.nc", code=2).stderr
