"""Runs on a real SLURM, where `sbatch` is at hand. The workers must be able to reach this machine's 127.0.0.1."""

import os
import re
import shutil
import signal
import subprocess
import time
import uuid
from contextlib import contextmanager

import psutil
import pytest

from tests.grids import COMMAND
from tests.runtime.processes import PATIENCE, assert_same_bits, running


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


pytestmark = [pytest.mark.stress, pytest.mark.skipif(not shutil.which("sbatch"), reason="there is no SLURM")]


@pytest.fixture
def name():
    """Of this test's jobs, none of which may outlive it."""
    if "is UP" not in ask("scontrol", "ping"):
        pytest.skip("SLURM does not answer")
    yield (name := f"hydrogrid-test-{uuid.uuid4().hex[:8]}")
    left = ask("squeue", "-h", "-n", name, "-t", "PENDING,RUNNING")
    ask("scancel", "-n", name)
    assert not left


@pytest.fixture
def fit(maxima, tmp_path, name):
    @contextmanager
    def start(table, *options, **environment):
        common = f'type = "slurm"\ncores = 1\nmemory = "2GB"\ninterface = "lo"\njob_name = "{name}"\n'
        (tmp_path / "cluster.toml").write_text(f"[cluster]\n{common}{table}")
        command = *COMMAND, "fit", maxima, *options, "--config", "cluster.toml", "-o", "levels.nc"
        with running(*command, cwd=tmp_path, stderr=subprocess.PIPE, env=os.environ | environment) as process:
            yield process

    return start


def slow_workers(folder, seconds):
    """A line for [cluster] that makes each tile take at least so long, on any machine."""
    (folder / "slow.py").write_text(f"""
import time
from distributed import WorkerPlugin

class Slow(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "executing" and str(key).startswith("call"):
            time.sleep({seconds})

async def dask_setup(worker):
    await worker.plugin_add(Slow(), name="slow")
""")
    return f'worker_extra_args = ["--preload", "{folder}/slow.py"]\n'


def test_a_fit_outlasts_its_jobs_walltime(fit, maxima, tmp_path, name):
    with fit('jobs = 2\nwalltime = "00:01:00"\n' + slow_workers(tmp_path, 2), "--chunks", 4) as process:
        message = process.communicate(timeout=900)[1]
    assert process.returncode == 0, message
    assert "Submitting another" in message
    assert "TIMEOUT" in ask("squeue", "-h", "-n", name, "-t", "all", "-o", "%T")
    assert_same_bits(tmp_path / "levels.nc", maxima.with_name("expected.nc"))


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ('job_script_prologue = ["echo no such module >&2", "exit 3"]', r"job \d+ is FAILED.* ends: no such module"),
        ('job_extra_directives = ["--hold"]', r"job \d+ is PENDING \(JobHeldUser\)"),
        ('walltime = "300-00:00:00"', r"job \d+ is PENDING \(PartitionTimeLimit\)|refused the job"),
        ('queue = "no-such-queue"', "refused the job.*nvalid partition"),
    ],
    ids=["fails", "held", "too long", "refused"],
)
def test_a_job_that_cannot_run_is_reported_within_a_minute(fit, tmp_path, table, said):
    with fit(f"jobs = 2\n{table}") as process:
        message = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert re.search(said, message.splitlines()[-1]), message
    assert not list(tmp_path.glob("*levels*"))


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_tls_a_sites_options_and_no_port_but_on_loopback(fit, maxima, tmp_path, is_interrupted):
    (tmp_path / "site.yaml").write_text("jobqueue: {slurm: {scheduler-options: {scheduler-file: scheduler.json}}}")
    table = "security = true\n" + slow_workers(tmp_path, 1)
    with fit(table, "--chunks", 10, DASK_CONFIG=str(tmp_path / "site.yaml")) as process:
        deadline = time.monotonic() + PATIENCE
        while not list(tmp_path.glob(".levels*")) or not list(tmp_path.glob("slurm-*.out")):
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.2)
        assert '"tls://127.0.0.1' in (tmp_path / "scheduler.json").read_text()
        ours = [one for one in psutil.process_iter(["cwd"]) if one.info["cwd"] == str(tmp_path)]
        ports = [port.laddr for one in ours for port in one.net_connections() if port.status == "LISTEN"]
        assert len(ports) >= 5  # two of the scheduler, two of the worker, and its nanny's
        assert {port.ip for port in ports} == {"127.0.0.1"}
        if is_interrupted:
            process.send_signal(signal.SIGTERM)
        message = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == (143 if is_interrupted else 0), message
    assert not list(tmp_path.glob(".*"))  # no key is left
    if not is_interrupted:
        assert_same_bits(tmp_path / "levels.nc", maxima.with_name("expected.nc"))
