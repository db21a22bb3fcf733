"""The short cases use a copy of the package and a few kernels; the long ones compile a whole fit."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import hydrogrid
from hydrogrid.runtime.compile_cache import cache_folder
from tests.grids import COMMAND
from tests.runtime.processes import PATIENCE, assert_same_bits, run, running

# The Pareto's median at scale 1 and shape 0 is ln 2. Its kernel calls `bend`, which is in another file.
SCRIPT = """
from hydrogrid.stats.distributions import pareto
print(round(pareto.quantile(0.5, (0.0, 1.0, 0.0, 0.0, 0.0)), 3), len(pareto.quantile.stats.cache_hits))
"""
NO_HOME = {"HOME": os.devnull}  # nothing can be made under it, even by root


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(
        Path(hydrogrid.__file__).parent, tmp_path / "hydrogrid", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path


def median(folder, environment=None):
    environment = environment or {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


def test_a_change_in_a_called_file_or_a_damaged_entry_compiles_again(copy):
    assert [median(copy).stdout for _ in range(2)] == ["0.693 0\n", "0.693 1\n"]
    for entry in (copy / "cache/hydrogrid").iterdir():
        entry.write_bytes(entry.read_bytes()[:-100])
    assert median(copy).stdout == "0.693 0\n"
    called = copy / "hydrogrid/stats/special.py"
    called.write_text(called.read_text().replace("if shape != 0 else variate", "if shape != 0 else 2 * variate"))
    assert median(copy).stdout == "1.386 0\n"


def test_a_read_only_installation_without_a_home_says_once_how_to_keep_the_cache(copy):
    for folder in [path for path in copy.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()  # a file in its place stops even root
    before = sorted(copy.rglob("*"))
    done = median(copy, NO_HOME)
    assert (done.stdout, done.stderr.count("NUMBA_CACHE_DIR")) == ("0.693 0\n", 1)
    assert sorted(copy.rglob("*")) == before


@pytest.mark.parametrize(
    "change",
    [
        "import sys; sys.modules['hydrogrid.runtime.compile_cache'] = None",
        "from numba.core.compiler import CompileResult as C; C._rebuild = C._reduce = None",
        "import hydrogrid.runtime.quick_compile as q; q._Library = None; q.KernelCache.load_overload = lambda *_: None",
    ],
)
def test_kernels_still_run_where_numbas_internals_have_changed(change):
    done = subprocess.run([sys.executable, "-c", f"{change}\n{SCRIPT}"], capture_output=True, text=True)
    assert (done.stdout[:5], done.stderr) == ("0.693", "")


def at_once(commands, **options):
    with ExitStack() as stack:
        processes = [stack.enter_context(running(*command, stdout=subprocess.PIPE, **options)) for command in commands]
        return [(process.communicate(timeout=PATIENCE)[0][:5], process.returncode) for process in processes]


@pytest.mark.stress
def test_four_first_runs_share_one_empty_cache(copy):
    environment = {"NUMBA_CACHE_DIR": str(copy / "cache")}
    assert at_once([[sys.executable, "-c", SCRIPT]] * 4, cwd=copy, env=environment) == [("0.693", 0)] * 4
    assert median(copy).stdout == "0.693 1\n"


def test_compile_runs_quietly_and_names_the_folder():
    said = run("compile", "maxima", "site").stderr.splitlines()
    assert said == ["Compiling for maxima.", "Compiling for site.", f"The kernels are in {cache_folder()}."]


def test_compile_fails_where_nothing_can_be_kept():
    assert "NUMBA_CACHE_DIR" in run("compile", code=1, env=NO_HOME).stderr


@pytest.mark.stress
def test_after_compile_other_data_compile_nothing(maxima, tmp_path):
    environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    run("compile", env=environment)
    kept = set((tmp_path / "cache").rglob("*"))
    for options in "", "--method pooled --interval 0.9", "--method site", "--dependence --neighbourhood 5x5":
        run("fit", maxima, *options.split(), "-o", tmp_path / "levels.nc", env=environment)
    run("sample", "--archive", "--n-years", 1, "-o", tmp_path / "rain.nc", env=environment)
    run("maxima", tmp_path / "rain.nc", "--durations", "3h", "-o", tmp_path / "maxima.nc", env=environment)
    assert set((tmp_path / "cache").rglob("*")) == kept


@pytest.mark.stress
def test_four_first_fits_at_once(maxima, tmp_path):
    environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    commands = [[*COMMAND, "fit", maxima, "-o", tmp_path / f"{number}.nc"] for number in range(4)]
    assert at_once(commands, env=environment) == [("", 0)] * 4
    run("fit", maxima, "-o", tmp_path / "4.nc", env=environment)
    for number in range(5):
        assert_same_bits(tmp_path / f"{number}.nc", maxima.with_name("expected.nc"))


@pytest.mark.stress
def test_a_whole_fit_without_a_home(maxima, tmp_path):
    assert run("fit", maxima, "-o", tmp_path / "levels.nc", env=NO_HOME).stderr.count("NUMBA_CACHE_DIR") == 1
    assert_same_bits(tmp_path / "levels.nc", maxima.with_name("expected.nc"))
