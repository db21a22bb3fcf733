import shutil

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from scipy import special

import hydrogrid
from hydrogrid.errors import InputError
from hydrogrid.formats.zone_files import open_zones, read_zones
from hydrogrid.grid.checked_maxima import as_maxima
from hydrogrid.stats.simulation.large_regions import AnySizeSimulation
from hydrogrid.stats.status import NO_DATA, OUTSIDE_ZONES
from tests.answers.inputs import (
    BOXES,
    NAMES,
    box,
    box_numbers,
    island,
    other_grid,
    two_durations,
    write_geojson,
)
from tests.grids import check_cf

GRID = as_maxima(island()).grid


def on_island(numbers):
    return xr.DataArray(numbers, island()[0].drop_vars("year").coords, name="zones")


def write_polygons(path, crs, layer=None, **options):
    to_crs = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    shapes = [shapely.Polygon([to_crs(*corner) for corner in ring]) for ring in BOXES]
    columns = [np.array([7, 8, 9]), np.array(NAMES, object)]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        columns,
        ["code", "都市"],
        layer=layer,
        crs=crs,
        geometry_type="Polygon",
        **options,
    )
    return path


def test_a_zone_of_one_block_gives_its_centres_local_result():
    maxima = two_durations()
    maxima[:, 3, 2, 3] = np.nan
    numbers = np.zeros((12, 15), int)
    for zone, (row, column) in enumerate(np.ndindex(3, 5), 1):
        numbers[1 + 3 * row : 4 + 3 * row, 3 * column : 3 + 3 * column] = zone
    zonal = hydrogrid.fit(maxima, zones=on_island(numbers), all_heterogeneity=True)
    local = hydrogrid.fit(maxima, all_heterogeneity=True)
    centres = {"lat": slice(2, 10, 3), "lon": slice(1, None, 3)}
    xr.testing.assert_equal(zonal[list(local.data_vars)].isel(centres), local.isel(centres))


def test_a_zone_shares_one_curve_and_cells_outside_say_so(files):
    fit, numbers = files.zonal_fit, box_numbers()
    np.testing.assert_array_equal(fit["zone"], numbers)
    assert fit["zone_name"].values.tolist() == NAMES
    assert (fit["status"].values[numbers == 0] == OUTSIDE_ZONES).all()
    assert fit["status"][0, 0] == NO_DATA
    assert np.isnan(fit["return_level"].values[:, numbers == 0]).all()
    inside = numbers == 3
    growth = (fit["return_level"] / fit["l1"]).values[:, inside]
    np.testing.assert_allclose(growth, np.broadcast_to(growth[:, :1], growth.shape), rtol=1e-6)
    ratios = np.stack([fit[name].values[inside] for name in ("l_cv", "l_skewness", "l_kurtosis")], axis=1).astype(float)
    offsets = ratios - ratios.mean(axis=0)
    scores = 60 / 3 * np.einsum("ij,jk,ik->i", offsets, np.linalg.inv(offsets.T @ offsets), offsets)
    np.testing.assert_allclose(fit["discordancy"].values[inside], scores, rtol=1e-4)
    np.testing.assert_allclose(fit["regional_l_cv"].values[inside], ratios[scores <= 3, 0].mean(), rtol=1e-6)
    assert "neighbourhood" not in fit.attrs


def test_the_output_check_cf(files, tmp_path):
    check_cf(shutil.copy(files.zonal, tmp_path / "zonal.nc"))


def test_tiles_and_the_direction_of_axes_change_no_bit():
    zones = on_island(box_numbers().clip(max=2))
    whole = hydrogrid.fit(two_durations(), zones=zones)
    flip = {"lat": slice(None, None, -1), "lon": slice(None, None, -1)}
    xr.testing.assert_equal(
        hydrogrid.fit(two_durations().isel(flip).chunk(), zones=zones, chunks=5).isel(flip).compute(), whole
    )


def plain_simulation(counts, simulations, shape=-0.1, l_cv=0.2):
    """GEV regions, drawn in full. Gives their true ratios, and each region's V1, V2, V3 and t4."""
    rng, gamma = np.random.default_rng(1), special.gamma(1 + shape)
    two, three, four = (1 - n**-shape for n in (2.0, 3.0, 4.0))
    ratios = []
    for n, cells in counts.items():
        variates = rng.standard_exponential((simulations, cells, n)) ** shape
        values = np.sort(1 + l_cv * (gamma - variates) / (gamma * two))
        b0, b1, b2, b3 = (values @ special.comb(np.arange(n), r) / special.comb(n - 1, r) / n for r in range(4))
        l2 = 2 * b1 - b0
        ratios.append([l2 / b0, (6 * b2 - 6 * b1 + b0) / l2, (20 * b3 - 30 * b2 + 12 * b1 - b0) / l2])
    ratios, weights = np.concatenate(ratios, axis=-1), np.repeat(list(counts), list(counts.values()))
    weights = weights / weights.sum()
    t, t3, t4 = ratios - (ratios @ weights)[..., None]
    statistics = [np.sqrt(t**2 @ weights), np.hypot(t, t3) @ weights, np.hypot(t3, t4) @ weights, ratios[2] @ weights]
    return [l_cv, 2 * three / two - 3, (5 * four - 10 * three + 6 * two) / two, 0], np.array(statistics)


@pytest.mark.parametrize("counts", [{10: 30, 16: 120}, {10: 700, 16: 2000}], ids=["150", "2700"])
def test_large_zones_agree_with_a_plain_simulation(counts):
    ratios, plain = plain_simulation(counts, 400)
    found = AnySizeSimulation().run(np.array([ratios]), np.array([*counts]), np.int32([[*counts.values()]]), True)
    means, deviations = np.append(found[0], found[2]), np.append(found[1], found[3])
    assert (np.abs(means - plain.mean(axis=1)) < 0.3 * plain.std(axis=1)).all()
    np.testing.assert_allclose(deviations, plain.std(axis=1), rtol=0.15)


@pytest.mark.parametrize(
    ("name", "crs", "options"),
    [
        ("a.gpkg", "EPSG:6673", {}),
        ("a.shp", "EPSG:32653", {}),
        ("a.geojson", "EPSG:3857", {}),
        ("a.shp", "EPSG:6668", {"encoding": "cp932"}),
    ],
)
def test_polygons_in_any_format_and_crs(tmp_path, name, crs, options):
    path = write_polygons(tmp_path / name, crs, **options)
    if options:
        path.with_suffix(".cpg").unlink()
    zones = read_zones(path, GRID)
    np.testing.assert_array_equal(zones.numbers, box_numbers())
    assert list(zones.names.values()) == NAMES
    assert list(read_zones(path, GRID, "code").names.values()) == ["7", "8", "9"]


def test_latin_names_are_not_taken_for_japanese(tmp_path):
    names = ["Genève", "Zürich", "Île"]
    assert open_zones(write_geojson(tmp_path / "a.geojson", BOXES, [{"name": name} for name in names])).names == names


@pytest.mark.parametrize("kind", ["geographic", "kilometres", "rotated", "curvilinear"])
def test_polygons_on_other_grids(tmp_path, kind):
    maxima, position = other_grid(kind)
    ring = [position(*corner)[::-1] for corner in ((1.5, 2.5), (1.5, 6.5), (4.5, 6.5), (4.5, 2.5), (1.5, 2.5))]
    expected = np.zeros((8, 9))
    expected[2:5, 3:7] = 1
    zones = open_zones(write_geojson(tmp_path / "a.geojson", [ring], [{}]))
    np.testing.assert_array_equal(hydrogrid.fit(maxima, zones=zones)["zone"], expected)


def test_polygons_of_one_name_are_one_zone_and_oddities_are_told(files, cli, tmp_path):
    rings = [*BOXES, box((0, 2), (7, 15)), box((50, 60), (0, 5))]
    path = write_geojson(tmp_path / "a.geojson", rings, [{"name": name} for name in "abacd"])
    messages = cli("fit", files.maxima, "-o", tmp_path / "out.nc", "--zones", path).stderr
    assert "overlap in 12 cells" in messages
    assert "no cell's centre lies in d" in messages
    assert np.bincount(xr.load_dataset(tmp_path / "out.nc")["zone"].values.ravel()).tolist() == [20, 108, 48, 4]


def test_integer_grids_in_any_format(files, tmp_path):
    numbers = box_numbers() * 10_000_001  # too many digits for float32
    window = on_island(numbers)[::-1, :14].astype(np.int32)
    window.assign_coords(lat=window["lat"].astype("f4")).to_netcdf(
        tmp_path / "a.nc", encoding={"zones": {"_FillValue": 0}}
    )
    profile = {"width": 15, "height": 12, "count": 1, "dtype": "int32", "crs": "EPSG:4326"}
    with rasterio.open(
        tmp_path / "a.tif", "w", transform=rasterio.Affine(1 / 80, 0, 135, 0, -1 / 120, 35.1), **profile
    ) as image:
        image.write(numbers[::-1], 1)
    for name in ("a.nc", "a.tif"):
        np.testing.assert_array_equal(read_zones(tmp_path / name, GRID).numbers, numbers)
    assert list(read_zones(files.zonal, GRID).names.values()) == NAMES
    (tmp_path / "a.csv").write_text("mesh,zone\n52354034,広島市\n52354035,広島市\n52354045,呉市\n", "utf-8")
    zones = read_zones(tmp_path / "a.csv", GRID)
    assert [zones.names.get(number) for number in zones.numbers[3:5, 4:6].flat] == ["広島市", "広島市", None, "呉市"]


def test_bad_zones_are_refused(tmp_path):
    on_island(box_numbers() / 2).to_netcdf(tmp_path / "halves.nc")
    write_geojson(tmp_path / "far.geojson", [box((50, 60), (0, 5))], [{}])
    write_geojson(tmp_path / "unclear.geojson", BOXES, [{"city": city, "prefecture": "p"} for city in "abc"])
    (tmp_path / "cut.geojson").write_text('{"type": "FeatureCollection", "feat')
    (tmp_path / "point.geojson").write_text('{"type": "Point", "coordinates": [135, 35]}')
    write_polygons(tmp_path / "bare.shp", "EPSG:32653").with_suffix(".prj").unlink()
    for layer in "ab":
        write_polygons(tmp_path / "two.gpkg", "EPSG:4326", layer)
    reasons = {
        "halves.nc": "whole numbers", "far.geojson": "no cell lies", "unclear.geojson": "--zone-field",
        "cut.geojson": "cannot be read", "point.geojson": "no polygons", "bare.shp": ".prj",
        "two.gpkg": "several layers", "none.gpkg": "no such file",
    }  # fmt: skip
    for name, reason in reasons.items():
        with pytest.raises(InputError, match=f"{name}: .*{reason}"):
            read_zones(tmp_path / name, GRID)
    assert list(read_zones(tmp_path / "two.gpkg", GRID, "b:code").names.values()) == ["7", "8", "9"]


@pytest.mark.parametrize(
    "options", [["--method", "site"], ["--method", "pooled"], ["--neighbourhood", "5x5"], ["--dependence"]]
)
def test_options_that_do_not_go_with_zones(files, cli, tmp_path, options):
    result = cli("fit", files.maxima, "-o", tmp_path / "out.nc", "--zones", files.zones, *options, code=2)
    assert f"--zones does not go with {options[0]}" in result.stderr
