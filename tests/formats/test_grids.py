"""One grid, saved in every form, gives the same maxima and the same return levels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import hydrogrid
from hydrogrid import InputError
from hydrogrid.formats.grid_files import open_maxima, read_field, read_maxima
from hydrogrid.formats.tables import row_places
from hydrogrid.grid.checked_maxima import as_maxima
from hydrogrid.grid.places.align import on_grid
from hydrogrid.grid.places.mesh import mesh_codes
from tests.grids import gumbel_grid

GRID = gumbel_grid(4, 5, 12).round(1)
GRID[3, 1, 1] = GRID[:, 2, 3] = np.nan
YEARS = GRID.year.values
CODES = mesh_codes(4200 + np.arange(4)[:, None], 2800 + np.arange(5))
WIDE = pd.DataFrame(GRID.values.reshape(12, -1).T, pd.Index(CODES.ravel(), name="mesh"), YEARS).dropna(how="all")
LONG = WIDE.reset_index().melt("mesh", var_name="year", value_name="rain").sample(frac=1, random_state=0)


def timed(values, units, bounds=None, **attributes):
    dataset = GRID.rename(year="time").assign_coords(time=("time", values, {"units": units, **attributes})).to_dataset()
    if bounds is not None:
        dataset["edges"], dataset["time"].attrs["bounds"] = (("time", "two"), bounds), "edges"
    return dataset


def in_units(factor, units):
    return (GRID.astype(float) * factor).assign_attrs(units=units)


def encoded(**encoding):
    grid = GRID.copy()
    grid.encoding = encoding
    return grid


DAYS = np.arange(12) * 365.0
NETCDF_FORMS = {
    "transposed": GRID.transpose("lon", "year", "lat"),
    "flipped": GRID[::-1, ::-1, ::-1],
    "float32 axes": GRID.assign_coords(lat=GRID.lat.astype("f4"), lon=GRID.lon.astype("f4")),
    "spare dimensions": GRID.expand_dims(height=[2.0], member=1),
    "packed": encoded(dtype="int16", scale_factor=0.1, add_offset=10.0, _FillValue=-32768),
    "missing_value": encoded(missing_value=-999.0, _FillValue=None),
    "cm": in_units(0.1, "cm"),
    "m": in_units(0.001, "m"),
    "inches": in_units(1 / 25.4, "inches"),
    "kg m-2": in_units(1, "kg m-2"),
    "dates": GRID.rename(year="time").assign_coords(time=pd.to_datetime([f"{year}-12-31" for year in YEARS])),
    "360 days": timed(np.arange(12) * 360 + 359, "days since 2006-01-01", calendar="360_day"),
    "end of bounds": timed(DAYS + 365, "days since 2006-01-01", np.c_[DAYS, DAYS + 365], calendar="noleap"),
    "days from 09:00": timed(DAYS + 365, "days since 2006-01-01 09:00", np.c_[DAYS, DAYS + 365], calendar="noleap"),
    "water years": timed(DAYS, "days since 2005-10-01", np.c_[DAYS, DAYS + 365], calendar="noleap"),
    "years since": timed(np.arange(106, 118), "years since 1900-01-01 00:00:00"),
    "years to their end": timed(np.arange(1, 13), "years since 2006-01-01", np.c_[0:12, 1:13]),
    "months since": timed(np.arange(12) * 12 + 6, "months since 2005-07-01"),
    "absolute time": timed(YEARS * 10000 + 701.5, "day as %Y%m%d.%f"),
    "years as text": GRID.assign_coords(year=YEARS.astype(str)),
    "years in years": GRID.assign_coords(year=("year", YEARS, {"units": "years"})),
    "with hours and days": xr.Dataset(
        {"rain": GRID, "hour": (GRID * 0 + 5).assign_attrs(units="hours"), "day": GRID.assign_attrs(units="days")}
    ),
}


def assert_is_grid(maxima):
    assert_array_equal(maxima.years, YEARS)
    assert maxima.units == "mm"
    assert_allclose(on_grid(maxima.values[0], maxima.grid, as_maxima(GRID).grid), GRID, rtol=1e-6)


def saved(folder, dataset, name="in.nc", **options):
    dataset.to_netcdf(folder / name, **options)
    return folder / name


def written(folder, content, name="in.csv"):
    (folder / name).write_text(content, "utf-8")
    return folder / name


@pytest.fixture(scope="module")
def levels():
    return hydrogrid.fit(GRID, simulations=50)["return_level"].values


def assert_same_levels(cli, paths, levels):
    cli("fit", *paths, "-o", paths[0].with_name("out.nc"), "--simulations", 50)
    found = xr.load_dataset(paths[0].with_name("out.nc"))["return_level"].sortby(["lat", "lon"])
    assert_allclose(found, levels, rtol=1e-5)


@pytest.mark.parametrize("form", NETCDF_FORMS)
def test_netcdf_forms(cli, tmp_path, levels, form):
    path = saved(tmp_path, NETCDF_FORMS[form])
    assert read_maxima([path]).ranked.chunks
    assert_is_grid(read_maxima([path]))
    assert_same_levels(cli, [path], levels)


@pytest.mark.parametrize("form", ["packed", "missing_value", "dates", "360 days", "end of bounds", "water years"])
@pytest.mark.parametrize("options", [{}, {"decode_cf": False}, {"decode_coords": "all"}])
def test_xarray_objects(tmp_path, form, options):
    assert_is_grid(as_maxima(xr.load_dataset(saved(tmp_path, NETCDF_FORMS[form]), **options)))


@pytest.mark.parametrize(("y", "x", "units"), [("y", "x", "m"), ("rlat", "rlon", "degrees")])
def test_projected_and_rotated_axes(cli, tmp_path, levels, y, x, units):
    axes = {y: (y, np.arange(4) * 0.5, {"units": units}), x: (x, np.arange(5) * 0.5 - 1, {"units": units})}
    path = saved(tmp_path, GRID.rename(lat=y, lon=x).assign_coords(axes)[:, ::-1].T)
    cli("fit", path, "-o", tmp_path / "out.nc", "--simulations", 50)
    assert_array_equal(xr.load_dataset(tmp_path / "out.nc")["return_level"].sortby(y), levels)


def test_netcdf_3(tmp_path):
    path = saved(tmp_path, GRID, format="NETCDF3_CLASSIC")
    assert_is_grid(read_maxima([path]))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="cut off"):
        read_maxima([path])


def test_a_century_does_not_drift():
    years = np.arange(1901, 2051)
    days = (np.array([f"{year}-01-01" for year in years], "M8[D]") - np.datetime64("1850-01-01")).astype(int)
    grid = gumbel_grid(2, 2, len(years)).rename(year="time")
    for values, units in ((days, "days since 1850-01-01"), (years - 1850, "years since 1850-01-01")):
        assert_array_equal(as_maxima(grid.assign_coords(time=("time", values, {"units": units}))).years, years)


YEARLY = {
    "dimension": lambda n: GRID[[n]],
    "scalar year": lambda n: GRID[n],
    "scalar time": lambda n: timed(DAYS + 9, "days since 2006-01-01").isel(time=n),
    "name only": lambda n: GRID[n].drop_vars("year"),
    "mixed": lambda n: NETCDF_FORMS["float32 axes"][n, ::-1].T if n % 2 else in_units(0.1, "cm")[[n]],
}


@pytest.mark.parametrize("form", YEARLY)
def test_one_file_for_each_year(cli, tmp_path, levels, form):
    order = np.random.default_rng(0).permutation(12)
    paths = [saved(tmp_path, YEARLY[form](n), f"max_1440min_{YEARS[n]}.nc") for n in order]
    assert_is_grid(read_maxima(paths))
    assert_array_equal(read_maxima(paths, years="2007-2009").years, [2007, 2008, 2009])
    assert_same_levels(cli, paths, levels)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (GRID[5:], r"b.nc: the year 2011 is in .*a.nc too"),
        (GRID[6:, 1:], "b.nc: its grid covers another area"),
        (GRID[6:].assign_coords(lon=GRID.lon + 0.005), "b.nc: .* do not line up"),
        (GRID[6:].assign_attrs(units="mm/h"), "b.nc: the units are mm h-1"),
        (GRID[6].drop_vars("year"), "b.nc: .* no year"),
        (GRID[[6, 6]], "b.nc: the year 2012 is there more than once"),
        (timed(np.arange(12), "days since 2012-01-01"), "several steps in 2012.*hydrogrid maxima"),
        (timed(np.arange(12), "hours"), "neither years nor dates"),
        (GRID[6:].assign_attrs(units="days"), "'days' are not those of rainfall"),
    ],
)
def test_files_that_do_not_belong(tmp_path, second, message):
    with pytest.raises(InputError, match=message):
        read_maxima([saved(tmp_path, GRID[:6], "a.nc"), saved(tmp_path, second, "b.nc")])


@pytest.mark.parametrize(
    "axis",
    [
        ("duration", [1440, 10], {"units": "min"}),
        ("duration", np.float32([24, 1 / 6]), {"units": "hours"}),
        ("duration", [1, 1 / 144], {"units": "days"}),
        np.array([1440, 10], "m8[m]").astype("m8[ns]"),
        ["1d", "10min"],
    ],
)
def test_durations(tmp_path, axis):
    rates = xr.concat([GRID / 24, GRID * 6], "duration").assign_coords(duration=axis).assign_attrs(units="mm/hr")
    for maxima in (as_maxima(rates), read_maxima([saved(tmp_path, rates)])):
        assert (maxima.durations, maxima.units, maxima.has_duration_axis) == ((10, 1440), "mm", True)
        assert_allclose(maxima.values, [GRID, GRID], rtol=1e-6)


def test_one_file_for_each_duration(tmp_path):
    paths = [saved(tmp_path, (GRID * n).assign_attrs(units=f"mm/{n}h"), f"{n}.nc") for n in (3, 1)]
    opened = open_maxima(paths)
    assert opened["annual_maximum"].dims == ("duration", "year", "lat", "lon")
    assert_array_equal(opened["duration"], [60, 180])
    assert_array_equal(as_maxima(opened).values, [GRID, GRID * 3])
    with pytest.raises(InputError, match="--duration is 24h, but the file says 60min, 3h"):
        as_maxima(opened, duration="1d")


def test_ranks_and_quantity():
    ranked = xr.concat([GRID / 2, GRID], "rank").assign_coords(rank=[2, 1])
    maxima = as_maxima(ranked.assign_attrs(units="mm", quantity="storm_total"))
    assert maxima.quantity == "storm_total"
    assert_is_grid(maxima)


def test_no_units_is_said_once(tmp_path, caplog):
    assert_is_grid(read_maxima([saved(tmp_path, GRID[n].drop_attrs(deep=False), f"{n}.nc") for n in range(12)]))
    assert caplog.text.count("mm is assumed") == 1


def as_in_the_note():
    columns = {"全体最大値": WIDE.max(axis=1), "全体最大値日時": "2015/4/19 4:00"}
    for year in YEARS:
        columns |= {f"mesh1_{year}年最大値": WIDE[year], f"mesh1_{year}年最大値日時": f"{year}/6/18 17:00"}
    return pd.DataFrame(columns).rename_axis("3次メッシュ")


TABLE_FORMS = {
    "wide": WIDE.to_csv(),
    "years backwards": WIDE.iloc[::-1, ::-1].rename_axis("MeshCode").add_suffix("年").to_csv(sep="\t", na_rep="×"),
    "long": LONG.to_csv(index=False),
    "long with an index": LONG.assign(when="2006/6/18 17:00").to_csv(sep=";", decimal=","),
    "long in Japanese": LONG.set_axis(["メッシュコード", "年", "雨量(mm)"], axis=1).to_csv(index=False, na_rep="///"),
    "the note's": "表3.1 データの例\n\n" + as_in_the_note().to_csv(na_rep="-"),
    "two rows of header": "mesh," + "".join(f"{year}年,," for year in YEARS)[:-1] + "\n" + ",最大値,日時" * 12 + "\n"
    + as_in_the_note().iloc[:, 2:].to_csv(header=False),
    "with the record's year": WIDE.assign(**{"2006-2017": WIDE.max(axis=1), "year": 2010}).to_csv(),
    "eras": WIDE.rename(columns=lambda year: f"平成{year - 1988}年").to_csv(),
    "hyphens": WIDE.rename(lambda code: f"{code // 10**4}-{code // 100 % 100:02}-{code % 100:02}").to_csv(),
    "full-width": WIDE.to_csv().translate({ord(digit): 0xFF10 + int(digit) for digit in "0123456789"}),
    "degrees": GRID.to_dataframe().dropna().reset_index().round(3).to_csv(index=False),
}  # fmt: skip


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_table_forms(cli, tmp_path, levels, form):
    path = written(tmp_path, TABLE_FORMS[form])
    assert_is_grid(read_maxima([path]))
    assert_same_levels(cli, [path], levels)


def test_workbook(cli, tmp_path, levels):
    table = as_in_the_note()
    table.apply(lambda column: pd.to_datetime(column) if "日時" in column.name else column).to_excel(
        tmp_path / "in.xlsx"
    )
    assert_same_levels(cli, [tmp_path / "in.xlsx"], levels)


def test_tables_for_each_year_need_not_list_the_same_meshes(tmp_path):
    tables = [WIDE[year].rename("rain").to_csv() for year in YEARS[:-1]] + [WIDE[2017][5:].rename("rain").to_csv()]
    maxima = read_maxima([written(tmp_path, table, f"{year}.csv") for year, table in zip(YEARS, tables, strict=True)])
    assert_array_equal(maxima.values[0], GRID.where((GRID.year < 2017) | (GRID.lat > GRID.lat[0])))


def test_columns_of_several_durations(tmp_path):
    path = written(tmp_path, WIDE.add_prefix("1h_").join((WIDE * 2).add_prefix("24h_")).to_csv())
    assert_is_grid(read_maxima([path], column="1h"))
    with pytest.raises(InputError, match=r"the year 2006 has two columns.*--column"):
        read_maxima([path])
    both = pd.concat([LONG.assign(duration="24h", rain=LONG.rain * 2), LONG.assign(duration="60")])
    maxima = read_maxima([written(tmp_path, both.to_csv(index=False))])
    assert maxima.durations == (60, 1440)
    assert_allclose(maxima.values, [GRID, GRID * 2], rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("mesh,2006,2007\n53393599,1,2\n53393599,3,4\n", "line 3: .* repeats the place of line 2"),
        ("mesh,year,rain\n53393599,2006,2\n53393599,2006,4\n", "line 3: .* repeats the place and year"),
        ("mesh,2006,2006\n53393599,1,2\n", "2006"),
        ("mesh,2006,2007\n53393599,1,2\n53398599,3,4\n", "line 3: '53398599' .* not a third-order mesh"),
        ("mesh,2006,2007\n533935,1,2\n", "line 2: '533935' .* not a third-order mesh"),
        ("mesh,2006,2007\n53393599,1,2\n53393598,1,2\n99997799,3,4\n10000000,1,2\n", "line 4: .* past the limit"),
        ("mesh,year,a,b\n53393599,2006,2,3\n", "'a', 'b'. Pick one with --column"),
        ("mesh,year,rain\n53393599,2006.5,2\n", "not a whole number"),
        ("mesh,rain\n53393599,2\n", "no years"),
        ("year,rain\n2006,2\n", "says where"),
        ("day,rain\n2006-01-01,2\n", "says where"),
        ("date,year,rain\n20060101,2006,2\n", "says where"),
        ("lat,lon,2006,2007\n35,135,1,2\n35.1,135,1,2\n35.2,135,1,2\n35.37,135,1,2\n", "regular grid"),
    ],
)
def test_bad_tables(tmp_path, content, message):
    with pytest.raises(InputError, match=f"in.csv: .*{message}"):
        read_maxima([written(tmp_path, content)])


def test_scattered_gauges_are_no_grid(tmp_path):
    places = np.random.default_rng(0).uniform(0, 3, (900, 2)).round(2) + np.array([35, 135])
    table = pd.DataFrame(np.unique(places, axis=0), columns=["lat", "lon"]).assign(year=2006, rain=1)
    with pytest.raises(InputError, match="scattered"):
        read_maxima([written(tmp_path, table.to_csv(index=False))])


@pytest.mark.parametrize("form", ["wide", "long"])
def test_a_large_box_is_lazy(tmp_path, monkeypatch, form):
    monkeypatch.setattr(row_places, "_DENSE_VALUES", 1000)
    far = {"wide": "54370000" + ",7" * 12, "long": "54370000,2006,7"}[form]
    values = read_maxima([written(tmp_path, TABLE_FORMS[form] + far)]).values[0]
    assert (values.shape, values.data.npartitions) == ((12, 121, 161), 2)
    assert_array_equal(values[:, :4, :5], GRID)
    assert values[0, -1, -1] == 7


def test_fields(tmp_path):
    event = read_field(saved(tmp_path, GRID[:1].T.assign_coords(duration=60)))
    assert (event.units, event.durations) == ("mm", (60,))
    assert_array_equal(event.values, GRID[0])
    assert_allclose(read_field(written(tmp_path, WIDE[2006].to_csv())).values, GRID[0], rtol=1e-6)
    zones = read_field(written(tmp_path, "mesh,zone\n53393599,west\n53393597,east\n53393596,-\n"))
    assert zones.labels == {1: "east", 2: "west"}
    assert_array_equal(zones.values, [[np.nan, 1, np.nan, 2]])
    assert_array_equal(read_field(written(tmp_path, "mesh\n53393599\n53393597\n")).values, [[1, np.nan, 1]])


def test_a_mesh_code_that_a_spreadsheet_has_rounded_is_refused(cli, tmp_path):
    (table := tmp_path / "maxima.csv").write_text("mesh,2006,2007\n50332211,30,40\n5.03322E+07,31,41\n")
    message = cli("fit", table, "-o", tmp_path / "levels.nc", code=2).stderr
    assert "line 3: '5.03322E+07' under 'mesh' may have lost its last digits" in message
