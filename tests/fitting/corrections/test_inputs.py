"""The inputs of corrections, as users hold them, give what the plain ones give."""

import shutil

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from pyogrio import raw

import hydrogrid
from tests.fitting.corrections.test_corrections import POOLED, gauges_on
from tests.grids import gumbel_grid

GRID = gumbel_grid(8, 9, seed=1)
TABLE = gauges_on(GRID, 6, 15, **{"60": 1, "1440": 4})
SITES = TABLE[["site", "lat", "lon"]].drop_duplicates()
LONG = TABLE.melt(["site", "year"], ["60", "1440"], "duration", "depth")


def assert_same(result, expected):
    np.testing.assert_allclose(result.return_level, expected.return_level, rtol=1e-5)


def hourly(table, sites=SITES, like=GRID, **options):
    return hydrogrid.fit(table, sites=sites, like=like, duration="1h", **options)


@pytest.mark.parametrize(
    "table",
    [
        TABLE.pivot(index="year", columns="site", values="60"),
        (TABLE.pivot(index="year", columns="site", values="60") / 25.4).add_suffix(" (in)"),
        TABLE.pivot(index="site", columns="year", values="60"),
        LONG,
        LONG.assign(duration=LONG.duration.astype(int) // 60).rename(columns={"duration": "Duration (h)"}),
        LONG.replace({"60": "1h", "1440": "1 day"}),
    ],
)
def test_other_layouts_of_gauges(table):
    assert_same(hourly(table), hourly(TABLE))


def test_a_column_of_durations_need_not_have_every_gauge_for_each():
    lacking = LONG[(LONG.site != "G0") | (LONG.duration != "60")]
    blank = TABLE.assign(**{"60": TABLE["60"].where(TABLE.site != "G0")})
    assert_same(hydrogrid.fit(lacking, sites=SITES, like=GRID), hydrogrid.fit(blank, like=GRID))


@pytest.mark.parametrize(
    ("table", "message"),
    [(LONG[LONG.duration == "1440"], "not the duration 60min"), (LONG.replace({"60": "1", "1440": "24"}), "no unit")],
)
def test_a_column_of_durations_is_not_passed_over(table, message):
    with pytest.raises(hydrogrid.InputError, match=message):
        hourly(table, column="depth")


@pytest.mark.parametrize("whole", [1, 100])
def test_a_column_of_coverage_is_pointed_out_and_drops_part_years(whole, caplog):
    table = TABLE.assign(coverage=np.where(TABLE.year == 2010, 0.4, 0.97) * whole)
    hourly(table)
    assert "6 maxima are of years whose 'coverage' is under 90%" in caplog.text
    assert_same(hourly(table, days_column="coverage"), hourly(TABLE[TABLE.year != 2010]))


def test_sites_as_projected_points_in_a_zipped_folder(tmp_path):
    points = shapely.points(*pyproj.Transformer.from_crs(4326, 32653).transform(SITES.lat, SITES.lon))
    (tmp_path / "gis").mkdir()
    names = [SITES.site.to_numpy(object)]
    raw.write(tmp_path / "gis/a.shp", shapely.to_wkb(points), names, ["SITE"], geometry_type="Point", crs="EPSG:32653")
    packed = shutil.make_archive(tmp_path / "sites", "zip", tmp_path, "gis")
    assert_same(hourly(TABLE, packed), hourly(TABLE))


def test_polygons_in_kml_and_a_field_in_any_case(tmp_path):
    ring = "135,35 136,35 136,36 135,35"
    (tmp_path / "a.kml").write_text(
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark><name>Upper</name><Polygon><outerBoundaryIs>'
        f"<LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
        "</Document></kml>"
    )
    assert hydrogrid.open_zones(tmp_path / "a.kml", field="NAME").names == ["Upper"]


def test_like_keeps_the_cells_that_steps_of_rain_left_dry(caplog):
    rain = GRID[:3].rename(year="time").assign_coords(time=pd.date_range("2020", periods=3))
    rain = rain.where(rain.lon > rain.lon[3], 0)
    assert_same(hourly(TABLE, like=rain), hourly(TABLE))
    hourly(TABLE, like=GRID[0].where((GRID.lat != GRID.lat[0]) | (GRID.lon != GRID.lon[0]), 0))
    assert "1 cells are 0, and are left out" in caplog.text


def test_a_sheet_of_gauges_alone_names_its_own_limits():
    sheet = hydrogrid.design_sheet(hourly(TABLE, interval=0.9), at=(SITES.lat[0], SITES.lon[0]))
    assert "from the kriging's variances" in repr(sheet)


def test_a_climatology_by_month_or_as_an_ascii_grid(tmp_path):
    annual = GRID.mean("year").round().sortby("lat", ascending=False) * 48
    expected = hydrogrid.fit(GRID, **POOLED, climatology=annual)
    months = xr.concat([annual * 0 + 1] * 11 + [annual - 11], "month")
    assert_same(hydrogrid.fit(GRID, **POOLED, climatology=months), expected)
    (west, east), (north, south) = annual.lon.values[:2], annual.lat.values[:2]
    steps = rasterio.Affine(east - west, 0, 1.5 * west - east / 2, 0, south - north, 1.5 * north - south / 2)
    with rasterio.open(tmp_path / "a.asc", "w", "AAIGrid", 9, 8, 1, "EPSG:4326", steps, "float32") as image:
        image.write(annual.values, 1)
    assert_same(hydrogrid.fit(GRID, **POOLED, climatology=tmp_path / "a.asc"), expected)
    (tmp_path / "a.prj").unlink()
    with pytest.raises(hydrogrid.InputError, match=r"a.asc.*\.prj"):
        hydrogrid.fit(GRID, **POOLED, climatology=tmp_path / "a.asc")


def test_a_covariate_as_a_dataframe_or_by_dates():
    def moved(covariate):
        return hydrogrid.fit(GRID, **POOLED, covariate=covariate, covariate_value=2021)

    years, expected = GRID.year.values, moved("year")
    assert_same(moved(pd.DataFrame({"year": years, "warmth": years})), expected)
    assert_same(moved(pd.Series(years, pd.to_datetime(years.astype(str)))), expected)
    with pytest.raises(hydrogrid.InputError, match="several values in one year"):
        moved(pd.Series(range(300), pd.date_range("2000", periods=300, freq="MS")))


def test_a_year_for_the_warming_is_blamed():
    with pytest.raises(hydrogrid.InputError, match="--warming 2050"):
        hydrogrid.fit(GRID, uplift_per_degree=7, warming=2050)


def test_records_against_corrected_curves_are_warned_of(caplog):
    hydrogrid.rarity(hydrogrid.fit(GRID, **POOLED, uplift=1.2), "record")
    assert "the curves are corrected (uplift)" in caplog.text


def test_gauges_must_measure_what_the_grid_does():
    rain, soil = TABLE.drop(columns="1440"), TABLE.drop(columns="1440").rename(columns={"60": "soil_water_index"})
    of_soil = GRID.assign_attrs(quantity="soil_water_index")
    for grid, gauges in (GRID, soil), (of_soil, rain):
        with pytest.raises(hydrogrid.InputError, match=r"maxima are of .* but the grid's are of"):
            hydrogrid.fit(grid, **POOLED, gauges=gauges)
    assert hydrogrid.fit(of_soil, **POOLED, gauges=soil).quantity == "soil_water_index"
    assert hydrogrid.fit(soil, like=GRID).quantity == "soil_water_index"
