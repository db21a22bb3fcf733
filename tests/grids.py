"""Small synthetic grids for the tests."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

REFERENCE = Path(__file__).parent / "reference"
COMMAND = [sys.executable, "-m", "hydrogrid_cli"]  # for tests that need a real process


def on_meshes(values, first_year=2006):
    """Annual maxima (year, row, column) in mm on one-kilometre meshes, with rows from south to north."""
    years, rows, columns = np.shape(values)
    coords = {
        "year": np.arange(first_year, first_year + years),
        "lat": ("lat", 35 + (np.arange(rows) + 0.5) / 120, {"units": "degrees_north"}),
        "lon": ("lon", 135 + (np.arange(columns) + 0.5) / 80, {"units": "degrees_east"}),
    }
    return xr.DataArray(np.asarray(values, np.float32), coords, ("year", "lat", "lon"), "rainfall", {"units": "mm"})


def gumbel_grid(rows=6, columns=7, years=16, seed=0):
    """Independent Gumbel cells."""
    return on_meshes(np.random.default_rng(seed).gumbel(30, 8, (years, rows, columns)))


def make_twin(path, *options):
    """Write a radar-like grid with benchmarks/make_twin.py."""
    script = Path(__file__).parents[1] / "benchmarks" / "make_twin.py"
    subprocess.run([sys.executable, script, path, *map(str, options)], check=True)
    return path


def check_cf(path):
    """compliance-checker finds no error and no warning, and none of its checks crashes."""
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The ioos_sos checker")
        CheckSuite.load_all_available_checkers()
    report = Path(path).with_suffix(".txt")
    passed, crashed = ComplianceChecker.run_checker(str(path), ["cf:1.11"], 0, "normal", output_filename=str(report))
    assert passed, report.read_text()
    assert not crashed
