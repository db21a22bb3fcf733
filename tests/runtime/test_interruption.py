"""Whatever happens, the target is the old whole file or the new whole file."""

import os
import random
import resource
import signal
import subprocess
import time
from functools import partial

import pytest

from tests.grids import COMMAND, gumbel_grid
from tests.runtime.processes import PATIENCE, assert_same_bits, run, running, wait_until

SIGNALS = pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL], ids=lambda s: s.name)


@SIGNALS
def test_a_signal_during_the_writing(cli, maxima, tmp_path, number):
    target = tmp_path / "levels.nc"
    target.write_text("older")
    with running(*COMMAND, "fit", maxima, "--chunks", 2, "-o", target, stderr=subprocess.PIPE) as process:
        wait_until(lambda: any(entry.name.endswith(".part") and _size(entry) for entry in os.scandir(tmp_path)))
        process.send_signal(number)
        message = process.communicate(timeout=PATIENCE)[1]
    assert target.read_text() == "older"
    if number == signal.SIGKILL:
        assert len(os.listdir(tmp_path)) == 2
        cli("fit", maxima, "-o", target)
    else:
        assert (process.returncode, message) == (128 + number, "Interrupted.\n")
    assert os.listdir(tmp_path) == ["levels.nc"]


def _size(entry):
    try:
        return entry.stat().st_size
    except FileNotFoundError:
        return 0


@pytest.mark.stress
@SIGNALS
@pytest.mark.parametrize("job", ["fit", "maxima"])
def test_signals_at_twenty_random_moments(tmp_path, archive, job, number):
    gumbel_grid(400, 400).to_netcdf(tmp_path / "grid.nc")
    arguments = [job, tmp_path / "grid.nc"] if job == "fit" else [job, archive, "--durations", "60min,24h"]
    (folder := tmp_path / "out").mkdir()
    for _ in range(2):
        start = time.monotonic()
        run(*arguments, "-o", tmp_path / "expected.nc")
    length, rng, target = time.monotonic() - start, random.Random(number), folder / "result.nc"
    for _ in range(20):
        target.write_text("older")
        with running(*COMMAND, *arguments, "-o", target) as process:
            time.sleep(rng.uniform(0.2, length))
            process.send_signal(number)
            assert process.wait(PATIENCE) in (0, 128 + number, -signal.SIGKILL)
        if target.read_bytes() != b"older":
            assert_same_bits(target, tmp_path / "expected.nc")
        assert number == signal.SIGKILL or os.listdir(folder) == ["result.nc"]
    run(*arguments, "-o", target)
    assert os.listdir(folder) == ["result.nc"]


@pytest.mark.parametrize("room", [100, 150_000])
def test_a_full_disk(maxima, tmp_path, room):
    target = tmp_path / "levels.nc"
    target.write_text("older")
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
    done = run("fit", maxima, "-o", target, code=1, preexec_fn=limit)
    assert "levels.nc: writing failed" in done.stderr
    assert (target.read_text(), os.listdir(tmp_path)) == ("older", ["levels.nc"])


@pytest.mark.parametrize(("target", "cause"), [("absent/levels.nc", "folder does not exist"), (".", "is a folder")])
def test_an_unwritable_output_is_reported_before_any_input_is_read(cli, tmp_path, target, cause):
    assert cause in cli("fit", "no-such-input.nc", "-o", tmp_path / target, code=2).stderr


def test_a_second_run_leaves_the_first_ones_part_file_alone(cli, maxima, tmp_path):
    target = tmp_path / "levels.nc"
    with running(*COMMAND, "fit", maxima, "--chunks", 4, "-o", target) as first:
        wait_until(lambda: any(_size(entry) for entry in os.scandir(tmp_path)))
        first.send_signal(signal.SIGSTOP)
        cli("fit", maxima, "-o", target)
        first.send_signal(signal.SIGCONT)
        assert first.wait(PATIENCE) == 0
    assert_same_bits(target, maxima.with_name("expected.nc"))


def test_a_linked_output_keeps_its_link_and_its_permissions(cli, maxima, tmp_path):
    (real := tmp_path / "real.nc").touch(0o600)
    (link := tmp_path / "link.nc").symlink_to(real)
    cli("fit", maxima, "-o", link)
    assert link.is_symlink()
    assert real.stat().st_mode & 0o777 == 0o600
    assert_same_bits(real, maxima.with_name("expected.nc"))
