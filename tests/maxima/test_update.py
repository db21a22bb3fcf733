"""--update, checkpoints, and clusters."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time
from datetime import datetime

import netCDF4
import numpy as np
import pytest

from hydrogrid.maxima.archive import rounds, workspace
from hydrogrid.maxima.archive.checkpoint import Checkpoints
from tests.archives import grib2_message, rain_dataset, showers, write_grib2
from tests.maxima.conftest import FIRST, HALF_HOUR
from tests.maxima.plain import assert_same, load

WINDOWS = ("--durations", "1h,12h", "--min-coverage", 0)
KINDS = [
    WINDOWS,
    (*WINDOWS, "--ranks", 3, "--chunks", 4),
    (*WINDOWS, "--months", 1),
    ("--storm-gap", "4h", "--ranks", 2, "--min-coverage", 0),
    ("--soil-water-index", "--min-coverage", 0),
]


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out/a.nc"


@pytest.fixture
def one_run(cli, tmp_path):
    def run(*arguments):
        cli("maxima", *arguments, "-o", tmp_path / "whole.nc")
        return tmp_path / "whole.nc"

    return run


def between(jma, first, stop):
    return [path for number, path in jma.paths.items() if first <= number < stop]


@pytest.mark.parametrize("options", KINDS)
def test_updates_need_no_earlier_file(cli, jma, out, one_run, options):
    whole = one_run(jma.folder, *options)
    for first, stop in ((0, 2), (2, 40), (40, 60), (60, 64), (64, 100), (100, 130)):
        cli("maxima", *between(jma, first, stop), *options, "--update", "-o", out)
        for path in between(jma, first, stop):
            path.unlink()
    assert_same(out, whole)
    assert os.listdir(out.parent) == ["a.nc"]


def test_nothing_new_leaves_the_output_untouched(cli, jma, out, tmp_path):
    cli("maxima", jma.folder, *WINDOWS, "--update", "-o", out)
    before = out.stat().st_mtime_ns, out.read_bytes()
    assert cli("maxima", jma.folder, *WINDOWS, "--update", "-q", "-o", out).stderr == ""
    shutil.copytree(jma.folder, tmp_path / "moved", copy_function=shutil.copy)
    assert "Nothing is new" in cli("maxima", tmp_path / "moved", *WINDOWS, "--update", "-o", out).stderr
    (tmp_path / "incoming").mkdir()
    (tmp_path / "list.txt").touch()
    for empty in ("incoming", "incoming/*.bin", "list.txt"):
        assert "Nothing is new" in cli("maxima", tmp_path / empty, *WINDOWS, "--update", "-o", out).stderr
        assert empty in cli("maxima", tmp_path / empty, *WINDOWS, "-o", out, code=2).stderr
    jma.paths[3].write_bytes(b"spoilt")
    assert "taken in from it earlier stands" in cli("maxima", jma.folder, *WINDOWS, "--update", "-o", out).stderr
    assert (out.stat().st_mtime_ns, out.read_bytes()) == before


@pytest.mark.parametrize(("options", "late"), [(KINDS[1], 0), (KINDS[0], 33), *((kind, 101) for kind in KINDS[1:])])
def test_a_late_file_fills_its_gap(cli, jma, out, one_run, options, late):
    whole = one_run(jma.folder, *options)
    cli("maxima", *(path for path in between(jma, 0, 120) if path != jma.paths[late]), *options, "--update", "-o", out)
    if late == 101 and "--durations" in options:
        jma.paths[1].unlink()  # neither in the late file's year nor in reach of its windows
    cli("maxima", jma.paths[late], *between(jma, 120, 125), *options, "--update", "-o", out)
    cli("maxima", *between(jma, 125, 130), *options, "--update", "-o", out)
    assert_same(out, whole)


def test_a_late_file_is_refused_by_name_if_its_neighbours_are_gone(cli, jma, out):
    cli("maxima", *between(jma, 0, 90), *between(jma, 91, 120), *WINDOWS, "--update", "-o", out)
    before = out.read_bytes()
    jma.paths[80].unlink()
    said = cli("maxima", jma.folder, *WINDOWS, "--update", "-o", out, code=2).stderr
    assert jma.paths[90].name in said
    assert jma.paths[80].name in said
    assert out.read_bytes() == before
    assert jma.paths[90].name in cli("maxima", jma.folder, *WINDOWS, "--update", "--skip-bad", "-o", out).stderr
    assert load(out).coverage[1, 4, 6] * 366 * 48 == pytest.approx((jma.tenths[60:, 4, 6] >= 0).sum() - 1)


def test_mended_and_reissued_files_are_taken_in(cli, jma, out, one_run):
    good = jma.paths[90].read_bytes()
    jma.paths[90].write_bytes(good[:-9] + b"\xfe\xfe\xfe" + good[-6:])
    options = *WINDOWS, "--update", "--skip-bad", "-o", out
    assert jma.paths[90].name in cli("maxima", jma.folder, *options).stderr
    assert "Nothing is new" in cli("maxima", jma.folder, *options).stderr
    jma.paths[90].write_bytes(good)
    cli("maxima", jma.folder, *options)
    assert_same(out, one_run(jma.folder, *WINDOWS))
    jma.paths[5].write_bytes(grib2_message(np.full((5, 7), 1300), FIRST + 5 * HALF_HOUR))
    cli("maxima", jma.folder, *options)
    assert_same(out, one_run(jma.folder, *WINDOWS))


def test_hourly_files_that_are_joined_by_the_half_hours(cli, jma, out, one_run):
    cli(
        "maxima",
        *(path for number, path in jma.paths.items() if number % 2 and number < 101),
        *WINDOWS,
        "--update",
        "-o",
        out,
    )
    cli("maxima", *between(jma, 101, 130), *WINDOWS, "--update", "-o", out)
    assert_same(out, one_run(*(path for number, path in jma.paths.items() if number % 2 or number > 100), *WINDOWS))


@pytest.mark.parametrize("options", [WINDOWS, KINDS[-1]])
def test_an_output_without_accumulators_is_updated_from_its_files(cli, jma, out, one_run, options, monkeypatch):
    monkeypatch.setattr("hydrogrid.maxima.archive.run.SMALL_STATE_BYTES", 0)
    cli("maxima", *between(jma, 0, 100), *options, "-o", out)
    assert "read again" in cli("maxima", *between(jma, 100, 130), *options, "--update", "-o", out).stderr
    assert_same(out, one_run(jma.folder, *options))


def test_a_growing_netcdf_file_and_empty_years(cli, out, one_run, tmp_path):
    dataset = rain_dataset(showers(1900, 2, 3).clip(0) / 10, minutes=1440)
    dataset = dataset.isel(time=np.r_[0:500, 700:800, 1500:1900])
    options = "--durations", "1d,10d", "--months", "6-9", "--min-coverage", 0
    for count in (100, 365, 366, 550, 600, 610, 1000):
        dataset.isel(time=slice(count)).to_netcdf(tmp_path / "rain.nc")
        cli("maxima", tmp_path / "rain.nc", *options, "--update", "-o", out)
    assert_same(out, one_run(tmp_path / "rain.nc", *options))
    assert load(out).coverage.max(["lat", "lon"]).values.tolist() == [1, 0, 0, 0, 1]


def test_a_netcdf_file_that_is_filled_in_is_read_again(cli, out, one_run, tmp_path):
    dataset, options = rain_dataset(showers(800, 2, 3).clip(0) / 10, minutes=1440), ("--durations", "5d")
    dataset.isel(time=slice(365)).to_netcdf(tmp_path / "2006.nc")
    for count in (400, 800):
        dataset.where(dataset.time < count * 1440).isel(time=slice(365, 800)).to_netcdf(tmp_path / "2007.nc")
        cli("maxima", tmp_path / "200*.nc", *options, "--update", "-o", out)
    assert_same(out, one_run(tmp_path / "200*.nc", *options))
    (tmp_path / "2006.nc").unlink()
    (tmp_path / "2007.nc").touch()
    assert "earlier values" in cli("maxima", tmp_path / "200*.nc", *options, "--update", "-o", out).stderr


@pytest.mark.parametrize(
    "other",
    [("--durations", "1h"), ("--min-coverage", 0.5), ("--ranks", 2), ("--year-start", 10), ("--timezone", "UTC"),
     ("--months", 1), ("--years", 2020), ("--bbox", "139,35,140,36")],
)  # fmt: skip
def test_other_settings_are_refused(cli, jma, out, other):
    cli("maxima", jma.paths[0], *WINDOWS, "--update", "-o", out)
    said = cli("maxima", jma.folder, *WINDOWS, *other, "--update", "-o", out, code=2).stderr
    assert "settings differ" in said
    assert other[0] in said


def test_other_files_and_formats_are_refused(cli, jma, out, tmp_path):
    options = *WINDOWS, "--update", "-o", out
    cli("maxima", *between(jma, 0, 9), *options)
    shutil.copy(jma.paths[3], tmp_path / "copy.bin")
    assert "repeated" in cli("maxima", tmp_path / "copy.bin", *options, code=2).stderr
    wider = write_grib2(tmp_path / "wider", showers(2, 5, 9), datetime(2020, 5, 1))
    assert "grid has changed" in cli("maxima", *wider.values(), *options, code=2).stderr
    with netCDF4.Dataset(out, "a") as handle:
        handle["hydrogrid_state"].format_version = 9
    assert "format version 9" in cli("maxima", jma.folder, *options, code=2).stderr
    load(out).to_netcdf(out)
    assert "no state" in cli("maxima", jma.folder, *options, code=2).stderr


class Stopped(Exception):
    pass


def stop_after(cli, monkeypatch, rounds, *arguments):
    save, saved = Checkpoints.save, []

    def save_and_stop(self, progress):
        save(self, progress)
        saved.append(progress)
        if len(saved) == rounds:
            raise Stopped

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "save", save_and_stop)
        with pytest.raises(Stopped):
            cli("maxima", *arguments)


@pytest.mark.parametrize("options", [KINDS[1], KINDS[-1]])
def test_a_stopped_run_resumes_without_reading_again(cli, jma, out, one_run, options, short_rounds, monkeypatch):
    whole = one_run(jma.folder, *options)
    cli("maxima", *between(jma, 0, 10), *options, "--update", "-o", out)
    before = out.read_bytes()
    stop_after(cli, monkeypatch, 3, jma.folder, *options, "--update", "-o", out)
    assert out.read_bytes() == before
    read, read_batch = [], rounds.read_batch
    monkeypatch.setattr(rounds, "read_batch", lambda *given: read.extend(given[0]) or read_batch(*given))
    assert "Resuming" in cli("maxima", jma.folder, *options, "--update", "-o", out).stderr
    assert min(piece.source.path for piece in read) > str(jma.paths[62])
    assert_same(out, whole)
    assert os.listdir(out.parent) == ["a.nc"]


def test_a_checkpoint_that_does_not_fit_is_not_used(cli, jma, out, one_run, short_rounds, monkeypatch):
    options = *WINDOWS, "--update", "-o", out
    stop_after(cli, monkeypatch, 2, *between(jma, 1, 130), *options)
    assert "settings differ" in cli("maxima", jma.folder, *options, "--ranks", 2, code=2).stderr
    cli("maxima", jma.folder, "--durations", "90min", "-o", out, code=2)
    assert list(out.parent.glob(".*/checkpoint.json"))
    stop_after(cli, monkeypatch, 2, jma.folder, *options)  # an earlier file has come
    (blobs,) = out.parent.glob(".*/*.blobs")
    blobs.write_bytes(blobs.read_bytes()[:500] + bytes(99) + blobs.read_bytes()[599:])
    assert "is not used" in cli("maxima", jma.folder, *options).stderr
    assert_same(out, one_run(jma.folder, *WINDOWS))


def test_a_second_run_is_turned_away(cli, jma, out, monkeypatch):
    monkeypatch.setattr(workspace, "PATIENCE", 0)
    with workspace.Workspace(out, resumable=True):
        assert "another run" in cli("maxima", jma.folder, *WINDOWS, "--update", "-o", out, code=1).stderr
    other = workspace.Workspace(out, resumable=True).folder / "claim-elsewhere-1-0"
    other.parent.mkdir()
    other.touch()
    assert "another machine" in cli("maxima", jma.folder, *WINDOWS, "-o", out, code=1).stderr
    os.utime(other, (0, time.time() - workspace.STALE_AFTER - 9))
    cli("maxima", jma.folder, *WINDOWS, "-o", out)
    assert os.listdir(out.parent) == ["a.nc"]


def start(*arguments):
    """A real process with short rounds, on a system whose file locks fail."""
    script = """if True:
        import fcntl, hydrogrid.maxima.archive.rounds, hydrogrid_cli.main
        del fcntl.flock, fcntl.lockf
        hydrogrid.maxima.archive.rounds.ROUND_FILES = 3
        hydrogrid_cli.main.run()"""
    return subprocess.Popen([sys.executable, "-c", script, "maxima", *map(str, arguments)], stderr=subprocess.PIPE)


def test_two_runs_at_once(jma, out, one_run):
    whole = one_run(jma.folder, *WINDOWS)
    runs = [start(jma.folder, *WINDOWS, "--update", "-o", out) for _ in range(2)]
    said = [run.communicate(timeout=120)[1] for run in runs]
    assert sorted(b"Wrote" in text for text in said) == [False, True]
    assert any(b"Nothing is new" in text or b"another run" in text for text in said)
    assert_same(out, whole)


@pytest.mark.parametrize(
    ("number", "kills"),
    [(signal.SIGKILL, 1)]
    + [
        pytest.param(number, 20, marks=pytest.mark.stress) for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
    ],
)
def test_a_killed_run_resumes(cli, jma, out, one_run, number, kills):
    options = *KINDS[1], "--update", "-o", out
    whole, moments = one_run(jma.folder, *KINDS[1]), random.Random(0)
    for kill in range(kills):
        cli("maxima", *between(jma, 0, 30), *KINDS[1], "-o", out)
        before = out.read_bytes()
        run = start(jma.folder, *options)
        while run.poll() is None and not list(out.parent.glob(".*/checkpoint.json")):
            time.sleep(0.002)
        time.sleep(moments.uniform(0, 0.9) if kill else 0)
        run.send_signal(number)
        run.communicate(timeout=60)
        if out.read_bytes() != before:
            assert_same(out, whole)
        assert number == signal.SIGKILL or not list(out.parent.glob(".*.part"))
        assert "Resuming" in cli("maxima", jma.folder, *options).stderr or kill
        assert_same(out, whole)
        assert os.listdir(out.parent) == ["a.nc"]


@pytest.mark.stress
def test_a_cluster_gives_the_same_bits_though_a_worker_is_killed(cli, jma, out, one_run, short_rounds, monkeypatch):
    from distributed import Client, LocalCluster

    whole, save, killed = one_run(jma.folder, *KINDS[1]), Checkpoints.save, []
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        with Client(cluster, set_as_default=False) as client:
            workers = list(client.run(os.getpid).values())

        def save_and_kill(self, progress):
            save(self, progress)
            if not killed:
                killed.append(os.kill(workers[0], signal.SIGKILL))

        monkeypatch.setattr(Checkpoints, "save", save_and_kill)
        for files in (between(jma, 0, 80), [jma.folder]):
            cli("maxima", *files, *KINDS[1], "--update", "--scheduler", cluster.scheduler_address, "-o", out)
    assert killed
    assert_same(out, whole)
