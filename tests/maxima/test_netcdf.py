"""`hydrogrid maxima` and `annual_maxima` on NetCDF archives."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from hydrogrid import annual_maxima
from hydrogrid.maxima import of_grid as library
from hydrogrid.maxima.archive import rounds
from tests.archives import rain_dataset, showers, write_archive
from tests.grids import check_cf
from tests.maxima import plain
from tests.maxima.plain import assert_same, load

TENTHS = showers(24 * 6, 3, 4, seed=5)
YEARS = np.repeat([2005, 2006], 72)
OPTIONS = ("--durations", "1h,12h", "--min-coverage", 0)


def hourly(**details):
    return rain_dataset(np.where(TENTHS < 0, np.nan, TENTHS / 10), "2005-12-29", **details)


def expected(span=12, years=YEARS):
    return plain.on_grid(plain.windows, TENTHS, years, span)[0][0]


@pytest.fixture
def run(cli, tmp_path):
    """Saves datasets, and gives their maxima; or with code=2 the message."""

    def maxima(*datasets, options=OPTIONS, code=0, **saving):
        paths = [tmp_path / f"part{n}.nc" for n in range(len(datasets))]
        for dataset, path in zip(datasets, paths, strict=True):
            dataset.to_netcdf(path, **saving)
        said = cli("maxima", *paths, *options, "-o", tmp_path / "out.nc", code=code).stderr
        return said if code else load(tmp_path / "out.nc").assign_attrs(said=said)

    return maxima


def rescaled(dataset, factor, units):
    return dataset.assign(rain=(dataset.rain * factor).assign_attrs(units=units))


def in_days(dataset):
    return dataset.assign_coords(
        time=("time", (dataset.time.values / 1440).astype("f4"), {"units": "days since 2005-12-29 0:0:0 UTC"})
    )


def split(dataset, *cuts):
    return [dataset.isel(time=part) for part in np.split(np.arange(dataset.sizes["time"]), cuts)]


FORMS = {
    "plain": lambda: [hourly()],
    "files in any order": lambda: split(hourly(), 1, 50, 70, 73)[::-1],
    "time last and falling": lambda: [hourly().transpose("lon", "lat", "time").isel(time=slice(None, None, -1))],
    "a spare dimension": lambda: [hourly().expand_dims(height=[2.0], axis=1)],
    "float32 days": lambda: [in_days(hourly())],
    "bounds": lambda: [hourly(bounds=True)],
    "a flux": lambda: [rescaled(hourly(), 1 / 3600, "kg m-2 s-1")],
    "units that differ": lambda: map(rescaled, split(hourly(), 60), (1e-3, 24), ("m", "mm/day")),
    "float32 and float64 axes": lambda: [
        part.assign_coords(lat=part.lat.astype(kind), lon=part.lon.astype(kind))
        for part, kind in zip(split(hourly(), 60), ("f4", "f8"), strict=True)
    ],
    "a variable in hours beside": lambda: [hourly().assign(wet=hourly().rain.assign_attrs(units="hours"))],
    "an undeclared fill value": lambda: [hourly().fillna(-999)],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_plain_result(run, form):
    result = run(*FORMS[form]())
    np.testing.assert_allclose(result.annual_maximum.sel(duration=720), expected(), rtol=1e-6)
    np.testing.assert_allclose(result.coverage.sel(year=2006), (TENTHS[72:] >= 0).sum(axis=0) / 8760, rtol=1e-6)
    assert ("below zero are missing" in result.said) == ("fill" in form)


def test_packed_netcdf_3(run):
    packing = {"rain": {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -9999}}
    result = run(hourly(), format="NETCDF3_CLASSIC", encoding=packing)
    np.testing.assert_allclose(result.annual_maximum.sel(duration=720), expected(), rtol=1e-6)


def test_bounds_decide_the_year_and_the_time(run):
    depths = np.zeros((48, 1, 1))
    depths[23] = 5
    dataset = rain_dataset(depths, "2005-12-31", bounds=True)
    dataset["time"] = dataset.time.copy(data=dataset.time_bounds[:, 1].values)  # the wet step is stamped 1 January
    result = xr.decode_cf(run(dataset), decode_timedelta=False).sel(duration=60).squeeze()
    assert result.annual_maximum.values.tolist() == [5, 0]
    assert result.time_of_maximum[0] == np.datetime64("2006-01-01")
    del dataset.time.attrs["bounds"]
    assert run(dataset.drop_vars("time_bounds")).annual_maximum[0].squeeze().values.tolist() == [0, 5]


def test_the_datas_own_zone_and_another(run):
    dataset = hourly()
    dataset.time.attrs["units"] += " 00:00 +09:00"
    np.testing.assert_array_equal(run(dataset).annual_maximum[1], expected())
    in_utc = run(dataset, options=(*OPTIONS, "--timezone", "UTC"))
    np.testing.assert_array_equal(in_utc.annual_maximum[1], expected(years=np.repeat([2005, 2006], [81, 63])))


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "all_leap", "julian"])
def test_years_stay_calendar_years_over_two_centuries(run, calendar):
    dates = xr.date_range("1850-01-01", "2051-01-01", freq="D", calendar=calendar, use_cftime=True)[:-1]
    years = np.array(dates.year)
    on_new_years_eve = np.diff(years, append=2051) > 0
    dataset = rain_dataset((on_new_years_eve * (4000 - years))[:, None, None], "1850-01-01", 1440, calendar)
    result = run(dataset, options=("--durations", "1d", "--min-coverage", 1))
    assert result.year.values.tolist() == list(range(1850, 2051))
    assert result.annual_maximum.values.ravel().tolist() == [4000 - year for year in range(1850, 2051)]
    coder = xr.coders.CFDatetimeCoder(use_cftime=True)
    assert list(xr.decode_cf(result, decode_times=coder).time_of_maximum.values.ravel()) == list(
        dates[on_new_years_eve]
    )


@pytest.mark.parametrize(
    ("calendar", "year"), [("360_day", 2006), ("noleap", 1), ("standard", 2006), ("standard", 2290)]
)
@pytest.mark.filterwarnings("ignore:Unable to decode time axis")
def test_xarray_opens_an_output_with_missing_times(run, tmp_path, calendar, year):
    depths = np.ones((400, 2, 3))
    depths[:, 0, 0] = np.nan
    dataset = rain_dataset(depths, f"{year:04}-01-01", 1440, calendar)
    (dataset.lat * 0 + dataset.lon < 135.02).rename("land").astype("i1").to_netcdf(tmp_path / "land.nc")
    written = run(dataset, options=("--durations", "1d", "--mask", tmp_path / "land.nc", "--chunks", 2))
    assert xr.load_dataset(tmp_path / "out.nc").time_of_maximum.dt.year[0, 0, 1, 1] == year
    with netCDF4.Dataset(tmp_path / "out.nc") as handle:
        assert (handle["time_of_maximum"][:].mask == written.annual_maximum.isnull()).all()
    land = xr.load_dataarray(tmp_path / "land.nc")
    xr.testing.assert_equal(annual_maxima(dataset, durations="1d", mask=land), written)


def test_water_years_and_seasons(run):
    tenths = showers(800, 1, 2, seed=1)
    dates = (np.datetime64("2003-01-01") + np.arange(800)).tolist()
    dataset = rain_dataset(np.where(tenths < 0, np.nan, tenths / 10), "2003-01-01", 1440)
    options = ("--durations", "5d", "--min-coverage", 0, "--year-start", 10)
    years = [date.year + (date.month >= 10) for date in dates]
    np.testing.assert_array_equal(
        run(dataset, options=options).annual_maximum[0], plain.on_grid(plain.windows, tenths, years, 5)[0][0]
    )
    winters = np.array([year * (date.month in (12, 1, 2)) for year, date in zip(years, dates, strict=True)])
    result = run(dataset, options=(*options, "--months", "12-2"))
    np.testing.assert_array_equal(result.annual_maximum[0], plain.on_grid(plain.windows, tenths, winters, 5)[0][0])
    np.testing.assert_allclose(result.coverage.sel(year=2004), (tenths[winters == 2004] >= 0).sum(axis=0) / 91)
    assert "--year-start 12" in run(dataset, options=("--durations", "1d", "--months", "12,1,2")).said


def test_the_soil_water_index_does_not_depend_on_the_files(run, monkeypatch):
    options = ("--soil-water-index", "--min-coverage", 0)
    whole = run(hourly(), options=options)
    index = plain.soil_water(np.repeat(np.maximum(TENTHS[:, 1, 2], 0) / 10, 6))
    np.testing.assert_allclose(whole.annual_maximum[:, 1, 2], index.reshape(2, -1).max(axis=1), rtol=1e-6)
    monkeypatch.setattr(rounds, "ROUND_STEPS", 25)
    xr.testing.assert_equal(run(*split(hourly(), 3, 71, 72, 100), options=options), whole)


def later(change):
    first, second = split(hourly(), 100)
    return first, change(second)


@pytest.mark.parametrize(
    ("datasets", "cause"),
    [
        (lambda: (hourly(), hourly().isel(time=[5])), "2005-12-29 05:00 is repeated"),
        (lambda: (hourly().isel(time=[0]), hourly().isel(time=[1, 2, 2])), "repeated in it"),
        (lambda: later(lambda part: part.assign_coords(lon=part.lon + 1 / 160)), "grid has changed"),
        (lambda: later(lambda part: part.isel(lat=slice(None, None, -1))), "grid has changed"),
        (lambda: later(lambda part: part.isel(time=slice(0, None, 3))), "steps are 180 minutes"),
        (lambda: later(lambda part: part.assign_coords(time=part.time.copy(data=part.time + 20))), "does not fit"),
        (lambda: later(lambda part: part.assign_coords(time=part.time.copy(data=part.time + 6e9))), "past the limit"),
        (lambda: later(lambda part: part.assign_coords(time=part.time.assign_attrs(calendar="noleap"))), "calendar"),
        (lambda: later(lambda part: rescaled(part, 1, "K")), "not those of rainfall"),
        (lambda: later(lambda part: rescaled(part, 1, "mm/3h")), "a depth in 3h"),
        (lambda: later(lambda part: part.drop_vars("time")), "no time axis"),
    ],
)
def test_a_file_that_does_not_fit_is_named(run, datasets, cause):
    said = run(*datasets(), code=2)
    assert "part1.nc" in said
    assert cause in said


def test_a_cut_off_file_is_named_or_skipped(cli, tmp_path):
    for n, part in enumerate(split(hourly(), 50, 60)):
        part.to_netcdf(tmp_path / f"{n}.nc", format="NETCDF3_CLASSIC")
    (tmp_path / "1.nc").write_bytes((tmp_path / "1.nc").read_bytes()[:-200])
    assert "1.nc: the NetCDF file is cut" in cli("maxima", tmp_path, *OPTIONS, "-o", tmp_path / "a.nc", code=2).stderr
    for _ in range(2):  # the output is in the folder the second time
        cli("maxima", tmp_path, *OPTIONS, "--skip-bad", "-o", tmp_path / "a.nc")
    cli("maxima", tmp_path / "[02].nc", *OPTIONS, "-o", tmp_path / "b.nc")
    assert_same(tmp_path / "a.nc", tmp_path / "b.nc")


@pytest.mark.parametrize("options", [{"durations": "1h,12h", "ranks": 2}, {"storm_gap": "3h"}])
def test_the_library_gives_what_the_command_writes(run, options, monkeypatch):
    monkeypatch.setattr(library, "_BLOCK_VALUES", 500)
    flags = [word for name, value in options.items() for word in ("--" + name.replace("_", "-"), value)]
    written = run(hourly(bounds=True), options=(*flags, "--min-coverage", 0, "--bbox", "135.02,0,140,40"))
    for rain in (hourly(bounds=True), xr.decode_cf(hourly(bounds=True)).chunk(time=7)):
        xr.testing.assert_equal(annual_maxima(rain, min_coverage=0, bbox=(135.02, 0, 140, 40), **options), written)
    land = hourly().lat + hourly().lon > 170.03
    masked = annual_maxima(xr.decode_cf(hourly()).rain, min_coverage=0, mask=land, **options)
    assert (masked.annual_maximum.notnull() == land).all()


@pytest.mark.parametrize("options", [("--durations", "1h,24h", "--ranks", 2), ("--soil-water-index",)])
def test_the_output_follows_cf_and_fit_takes_it(cli, tmp_path, options):
    cli("maxima", write_archive(tmp_path / "rain", range(2001, 2011), 3, 3), *options, "-o", tmp_path / "maxima.nc")
    check_cf(tmp_path / "maxima.nc")
    cli("fit", tmp_path / "maxima.nc", "--simulations", 20, "-o", tmp_path / "levels.nc")
    largest = load(tmp_path / "maxima.nc").annual_maximum.isel(rank=0, missing_dims="ignore").max("year")
    np.testing.assert_allclose(load(tmp_path / "levels.nc").record, largest)


def test_e_obs_equals_the_providers_maxima(cli, shared, tmp_path):
    cli("maxima", shared / "data/grids/rr_0.25deg_reg_1950-2016.nc", "--durations", "1d", "-o", tmp_path / "a.nc")
    ours = load(tmp_path / "a.nc")
    theirs = load(shared / "data/grids/rx1dayETCCDI_yr_0.25deg_reg_1950-2016.nc").rx1dayETCCDI.values
    enough = ours.coverage.values >= 0.9
    assert enough.sum() > 600
    np.testing.assert_allclose(ours.annual_maximum[0].values[enough], theirs[enough], atol=1e-4)
    assert np.isnan(ours.annual_maximum[0].values[~enough]).all()


def test_the_rotated_winters(cli, shared, tmp_path):
    source = shared / "data/grids/cordex_iberia_djf_daily_rotated.nc"
    options = "--durations", "1d", "--months", "12,1,2", "--year-start", 12
    cli("maxima", source, *options, "-o", tmp_path / "a.nc")
    ours, rain = load(tmp_path / "a.nc"), xr.load_dataset(source).pr
    assert ours.year.values.tolist() == list(range(1983, 2003))
    assert (ours.coverage == 1).all()
    assert ours.annual_maximum.grid_mapping == "rotated_pole"
    np.testing.assert_allclose(ours.annual_maximum[0], rain.resample(time="YS-DEC").max(), rtol=1e-6)
    cli("maxima", source, *options, "--bbox", "-6,38,-2,41", "-o", tmp_path / "b.nc")
    inside = (rain.lon >= -6) & (rain.lon <= -2) & (rain.lat >= 38) & (rain.lat <= 41)
    assert load(tmp_path / "b.nc").annual_maximum[0, 0].notnull().sum() == inside.sum() > 0
