"""Real processes, for what cannot be tested inside one."""

import subprocess
import time
from contextlib import contextmanager

import xarray as xr

from tests.grids import COMMAND

PATIENCE = 180  # seconds, after which a run has hung


def run(*arguments, code=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def running(*command, **options):
    """A process that is killed at the end of the block, if it still runs."""
    options = {"stderr": subprocess.DEVNULL} | options
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def assert_same_bits(first, second):
    xr.testing.assert_equal(xr.load_dataset(first), xr.load_dataset(second))
