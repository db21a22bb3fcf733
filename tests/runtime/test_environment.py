"""Shared machines: few cores, odd file systems, cron."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import xarray as xr

from hydrogrid.runtime.compile_cache import cache_folder
from hydrogrid.runtime.cores import allowed_cores
from tests.grids import COMMAND
from tests.runtime.processes import PATIENCE, assert_same_bits, run, running, wait_until

CONFIGS = Path(__file__).parents[2] / "configs"
CRON = {"LANG": "C", "LC_ALL": "C", "NUMBA_CACHE_DIR": str(cache_folder().parent)}
ON_PATH = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}

NO_LOCKS = """
#include <errno.h>
int flock(int file, int operation) { errno = ENOLCK; return -1; }
int lockf(int file, int command, long length) { errno = ENOLCK; return -1; }
"""


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/elsewhere", {"cpu.max": "50000 100000"}, 1),
        (
            "4:cpu,cpuacct:/a",
            {"cpu,cpuacct/a/cpu.cfs_quota_us": "200000", "cpu,cpuacct/a/cpu.cfs_period_us": "100000"},
            2,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_cgroup_quotas(tmp_path, monkeypatch, membership, files, expected):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 64)
    monkeypatch.setattr(os, "environ", {})
    for name, text in {"../../../proc/self/cgroup": membership, **files}.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert allowed_cores(tmp_path) == expected


@pytest.mark.parametrize(("allocation", "expected"), [({"ON_NODE": "6"}, 6), ({"ON_NODE": "6", "PER_TASK": "2"}, 2)])
def test_a_slurm_allocation(tmp_path, monkeypatch, allocation, expected):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 64)
    monkeypatch.setattr(os, "environ", {f"SLURM_CPUS_{name}": count for name, count in allocation.items()})
    assert allowed_cores(tmp_path) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's view of a process")
@pytest.mark.parametrize("limit", ["slurm", "affinity"])
def test_one_core_means_one_busy_thread_and_no_port(maxima, tmp_path, limit):
    environment = (
        os.environ | {"OPENBLAS_NUM_THREADS": "8"} | ({"SLURM_CPUS_PER_TASK": "1"} if limit == "slurm" else {})
    )
    pin = (lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])) if limit == "affinity" else None
    command = *COMMAND, "fit", maxima, "--chunks", 2, "--workers", 8, "-o", tmp_path / "levels.nc"
    with running(*command, env=environment, preexec_fn=pin) as process:
        wait_until(lambda: any(path.exists() and path.stat().st_size > 100_000 for path in tmp_path.iterdir()))
        seen = psutil.Process(process.pid)
        # pandas loads pyarrow where it is installed, and its allocator keeps a sleeping thread.
        names = [Path(f"/proc/{seen.pid}/task/{thread.id}/comm").read_text() for thread in seen.threads()]
        assert len([name for name in names if "jemalloc" not in name]) == 1
        assert seen.net_connections() == []


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="builds a library that fails every lock")
def test_a_file_system_without_locks(maxima, archive, tmp_path):
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "no.so"], input=NO_LOCKS, text=True, check=True
    )
    environment = {name: value for name, value in os.environ.items() if "HDF5" not in name}
    environment["LD_PRELOAD"] = str(tmp_path / "no.so")
    plain_open = [sys.executable, "-c", f"import netCDF4; netCDF4.Dataset({str(maxima)!r})"]
    assert subprocess.run(plain_open, env=environment, capture_output=True).returncode, "the locks do not fail"
    run("fit", maxima, "-o", tmp_path / "levels.nc", env=environment)
    assert_same_bits(tmp_path / "levels.nc", maxima.with_name("expected.nc"))
    run("maxima", archive, "--durations", "60min", "--update", "-o", tmp_path / "maxima.nc", env=environment)


def test_an_older_output_that_a_viewer_holds_open(cli, maxima, tmp_path):
    target = tmp_path / "levels.nc"
    cli("fit", maxima, "-o", target, "--return-periods", 7)
    older = target.read_bytes()
    with target.open("rb") as viewer:
        fcntl.flock(viewer, fcntl.LOCK_EX)
        cli("fit", maxima, "-o", target)
        assert viewer.read() == older
    assert_same_bits(target, maxima.with_name("expected.nc"))


@pytest.mark.parametrize("runs", [1, pytest.param(100, marks=pytest.mark.stress)])
def test_threads_that_read_and_write_at_once_never_hang(maxima, tmp_path, runs):
    grid = xr.load_dataset(maxima)
    for year in grid.year.values:
        grid.sel(year=[year]).to_netcdf(tmp_path / f"rain{year}.nc", encoding={"rainfall": {"zlib": True}})
    for _ in range(runs):
        run("fit", *tmp_path.glob("rain*.nc"), "--chunks", 8, "--workers", 4, "-o", tmp_path / "levels.nc")
        assert_same_bits(tmp_path / "levels.nc", maxima.with_name("expected.nc"))


@pytest.mark.stress
def test_our_reads_beside_xarrays_own(maxima):
    script = f"""
import dask, xarray as xr
from hydrogrid.formats.netcdf.lazy_reader import open_netcdf
ours = [open_netcdf({str(maxima)!r}).rainfall.sum() for _ in range(40)]
theirs = xr.open_dataset({str(maxima)!r}, chunks={{"year": 1, "lat": 4}}).rainfall.astype(float).sum()
*ours, theirs = dask.compute(*ours, theirs, num_workers=8)
assert all(abs(total / theirs - 1) < 1e-4 for total in ours)
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=PATIENCE).returncode == 0


@pytest.mark.parametrize("python", [{}, {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}], ids=["default", "ascii"])
def test_crons_environment_with_japanese_names(maxima, tmp_path, python):
    source, target = shutil.copy(maxima, tmp_path / "年最大値.nc"), tmp_path / "確率雨量.nc"
    done = run("fit", source, "-o", target, env=CRON | python, stdin=subprocess.DEVNULL, encoding="utf-8")
    assert "確率雨量.nc" in done.stderr
    assert "年最大値.nc" in xr.load_dataset(target.rename(tmp_path / "levels.nc")).command


def test_the_example_makefile_and_a_second_make(archive, tmp_path):
    shutil.copytree(archive, tmp_path / "archive")

    def make(*options):
        command = ["make", "--no-print-directory", "-f", CONFIGS / "pipeline.mk", *options]
        done = subprocess.run(command, cwd=tmp_path, env=ON_PATH, capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "hydrogrid report" in make()
    assert (xr.load_dataset(tmp_path / "results/levels.nc").status == 0).all()
    assert "hydrogrid" not in make()
    make("--question")
    (tmp_path / "archive").touch()
    assert [line.split()[1] for line in make().splitlines() if line.startswith("hydrogrid")] == ["maxima"]


def test_the_example_crontab_line_and_slurm_script(archive, tmp_path):
    line = (CONFIGS / "crontab").read_text().splitlines()[-1].split(maxsplit=5)[5]
    places = {"/opt/hydrogrid/bin": Path(sys.executable).parent, "/data/radar": archive, "/data/results": tmp_path}
    for example, here in places.items():
        line = line.replace(example, str(here))
    first = subprocess.run(line, shell=True, env=CRON, capture_output=True, timeout=PATIENCE)
    assert (first.returncode, first.stdout, first.stderr) == (0, b"", b"")
    made = (tmp_path / "maxima.nc").stat().st_mtime_ns
    script = ["bash", CONFIGS / "slurm.sh", archive, tmp_path]
    subprocess.run(script, env=ON_PATH | CRON | {"SLURM_CPUS_PER_TASK": "8"}, check=True, timeout=PATIENCE)
    assert (tmp_path / "maxima.nc").stat().st_mtime_ns == made
    assert list(xr.load_dataset(tmp_path / "levels.nc").duration) == [60, 1440]
