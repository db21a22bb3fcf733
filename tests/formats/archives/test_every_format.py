"""What must hold for every format of archive alike."""

import bz2
import gzip
import json
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio

from tests.formats.archives.sources import FIRST, PEAK, SHAPE, SOURCES, rain, saved
from tests.maxima.plain import load
from tests.maxima.test_seam import tar, zipped

RAIN = rain()
WHOLE = slice(0, SHAPE[0]), slice(0, SHAPE[1])


@pytest.fixture(params=SOURCES)
def source(request):
    return SOURCES[request.param]


def maxima(cli, source, *arguments, code=0):
    """Of two steps in a row. Large frames are cut to the rain, which saves seconds."""
    box = () if "--bbox" in arguments or "--mask" in arguments or source.format != "RADOLAN" else around(source, *WHOLE)
    options = "--durations", f"{2 * source.minutes}min", "--min-coverage", 0, *source.options, *box
    return cli("maxima", *arguments, *options, "-o", "maxima.nc", code=code).stderr


def around(source, rows, columns):
    longitudes, latitudes = source.place(*np.mgrid[rows, columns])
    edges = longitudes.min() - 1e-3, latitudes.min() - 1e-3, longitudes.max() + 1e-3, latitudes.max() + 1e-3
    return "--bbox", ",".join(map(str, edges))


def assert_right(source, depths=RAIN):
    """A missing step adds nothing to a window."""
    totals, found = np.nansum([depths[1:], depths[:-1]], axis=0), source.results("maxima.nc")
    totals[:, np.isnan(depths).all(axis=0)] = np.nan
    np.testing.assert_allclose(found[WHOLE], np.fmax.reduce(totals), atol=1e-4)
    end = FIRST.replace(tzinfo=UTC) + timedelta(minutes=source.minutes * (1 + int(np.nanargmax(totals[:, *PEAK]))))
    assert source.results("maxima.nc", "time_of_maximum")[PEAK] == end.timestamp() / 60


def test_nested_bundles_give_the_values_and_their_times(cli, source):
    first, second, *rest = source.files(RAIN).items()
    packed = {f"{first[0]}.gz": gzip.compress(first[1], 1), "day.zip": zipped(dict([second]))}
    month = tar({"a.tar": tar(packed), "b.tar.gz": gzip.compress(tar(dict(rest)), 1), "README": b"notes"})
    maxima(cli, source, saved({"month.tar.bz2": bz2.compress(month)}))
    assert_right(source)


def test_updates_give_what_one_run_gives(cli, source):
    files = list(source.files(RAIN).items())
    maxima(cli, source, saved(dict(files[:3])), "--update")
    assert f"Took in {len(files) - 3} steps" in maxima(cli, source, saved(dict(files[3:])), "--update")
    assert_right(source)


@pytest.mark.parametrize("share", [0, 0.7])
def test_an_empty_or_cut_file_is_named_or_skipped(cli, source, share):
    files = source.files(RAIN)
    last = list(files)[-1]
    folder = saved(files | {last: files[last][: int(share * len(files[last]))]})
    said = maxima(cli, source, folder, code=2)
    assert last in said
    assert ("cut off" if share else "empty") in said
    if share:
        assert last in maxima(cli, source, folder, "--skip-bad")
        assert_right(source, RAIN[:-1])


def test_a_box_and_a_mask_keep_their_cells(cli, source):
    folder, largest = saved(source.files(RAIN)), np.fmax.reduce(RAIN[1:] + RAIN[:-1])
    maxima(cli, source, folder, *around(source, slice(PEAK[0], PEAK[0] + 1), slice(PEAK[1], PEAK[1] + 1)))
    np.testing.assert_allclose(source.results("maxima.nc"), [[largest[PEAK]]], atol=1e-4)
    cli("maxima", folder, "--durations", f"{2 * source.minutes}min", "--min-coverage", 0, *source.options, "-o", "a.nc")
    mask = load("a.nc").drop_vars(["time_of_maximum", "coverage"]).isel(duration=0, year=0, drop=True)
    mask["annual_maximum"] = mask.annual_maximum.copy(data=np.int8(mask.annual_maximum > 8.5))
    mask.rename(annual_maximum="mask").drop_attrs(deep=False).to_netcdf("mask.nc", unlimited_dims=())
    maxima(cli, source, folder, "--mask", "mask.nc")
    kept = source.results("maxima.nc")
    np.testing.assert_allclose(kept[~np.isnan(kept)], largest[largest > 8.5], atol=1e-4)


def test_rates_above_the_limit_are_missing(cli, source):
    said = maxima(cli, source, saved(source.files(RAIN)), "--max-rate", 17 * 60 / source.minutes)
    assert f"{(RAIN > 17).sum()} values above --max-rate" in said
    assert_right(source, np.where(RAIN > 17, np.nan, RAIN))


def test_inspect_tells_the_format_and_the_largest_value(cli, source):
    found = json.loads(cli("inspect", saved(source.files(RAIN[:3])), *source.options, "--json").stdout)
    assert (found["format"], found["step"]) == (source.format, f"{source.minutes}min")
    assert found["largest"][0]["value"] == pytest.approx(np.nanmax(RAIN[:3]))
    longitude, latitude = source.place(*PEAK)
    told = [float(part.split()[1]) for part in found["largest"][0]["place"].split(", ")]
    assert told == pytest.approx([latitude, longitude], abs=2e-4)


def test_the_wettest_cell_keeps_its_place_through_fit_and_export(cli, source):
    years = [rain(2, seed) + 1 for seed in range(6)]
    for n, depths in enumerate(years):
        depths[:, *PEAK] += 10
        saved(source.files(depths, FIRST.replace(year=2010 + n)))
    maxima(cli, source, "archive")
    cli("fit", "maxima.nc", "--min-years", 5, "--method", "local", "-o", "levels.nc")
    cli("export", "levels.nc", "--return-period", 2, "-o", "levels.tif")
    with rasterio.open("levels.tif") as file:
        levels = file.read(1, masked=True)
        row, column = np.unravel_index(levels.argmax(), levels.shape)
        to_map = pyproj.Transformer.from_crs("EPSG:4326", file.crs, always_xy=True)
        assert to_map.transform(*source.place(*PEAK)) == pytest.approx(file.xy(row, column), abs=0.02 * file.res[1])


def test_a_cluster_reads_every_format(cli):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        for name, source in SOURCES.items():
            maxima(cli, source, saved(source.files(RAIN), name), "--scheduler", cluster.scheduler_address)
            assert_right(source)
            Path("maxima.nc").unlink()
