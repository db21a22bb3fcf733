"""Gridded rain, written in any form that files really have, gives the maxima of the plain form or is refused."""

import logging

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hydrogrid
from hydrogrid import InputError, annual_maxima
from hydrogrid.grid.world_records import world_record
from hydrogrid.maxima.archive import rounds

HOUR = pd.Timedelta("1h")
ENDS = pd.date_range("2001-12-20 01:00", "2002-01-25", freq="h")
DAYS = pd.date_range("2001-01-01", "2003-12-31")


def showers(times=ENDS, seed=0, scale=2.0):
    rng = np.random.default_rng(seed)
    size = len(times), 3, 4
    return np.where(rng.random(size) < 0.15, rng.gamma(0.7, scale, size), 0).round(1)


def grid(values, times=ENDS, units="mm", name="pr", **attributes):
    places = {"lat": 45 + 0.1 * np.arange(values.shape[1]), "lon": 7 + 0.1 * np.arange(values.shape[2])}
    attributes |= {"units": units} if units else {}
    return xr.Dataset({name: (("time", "lat", "lon"), values, attributes)}, {"time": times, **places})


def largest(values, starts=ENDS - HOUR, steps=1):
    table = pd.DataFrame(values.reshape(len(values), -1)).rolling(steps, min_periods=1).sum()
    return table.groupby(starts.year).max().values.reshape(-1, *values.shape[1:])


def since(values, hour):
    """The totals since each day's `hour`."""
    days = (ENDS - HOUR * (1 + hour)).date
    return pd.DataFrame(values.reshape(len(values), -1)).groupby(days).cumsum().values.reshape(values.shape)


@pytest.fixture
def maxima(tmp_path):
    """Saves datasets, and gives the maxima of the files."""

    def run(*datasets, durations="1h", encoding=None, **options):
        paths = [tmp_path / f"part{n}.nc" for n in range(len(datasets))]
        for dataset, path in zip(datasets, paths, strict=True):
            dataset.to_netcdf(path, encoding=encoding)
        return annual_maxima(paths, durations=durations, **{"min_coverage": 0} | options).squeeze("duration")

    return run


def assert_gives(result, right):
    np.testing.assert_allclose(result.annual_maximum, right, rtol=1e-5, atol=1e-3)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 99),
    reset=st.one_of(st.none(), st.just("running"), st.integers(0, 23)),
    units=st.sampled_from([("mm", 1), ("m", 1e-3), ("0.1 mm", 10), ("in", 1 / 25.4), ("kg m-2 s-1", 1 / 3600)]),
    stamps=st.sampled_from(["start", "end"]),
    code=st.sampled_from([np.nan, -1, -9999, 444.44, 99999, 1e20]),
    cuts=st.lists(st.integers(1, len(ENDS) - 1), max_size=3, unique=True),
    in_memory=st.booleans(),
)
def test_any_form_gives_the_maxima_of_the_plain_one(maxima, seed, reset, units, stamps, code, cuts, in_memory):
    rain, (units, factor) = showers(seed=seed), units if reset is None else ("mm", 1) if "s-1" in units[0] else units
    rain[0], rain[99:103] = 0, 0  # a running total loses the first step, and the one after a gap
    values = (rain if reset is None else rain.cumsum(0) if reset == "running" else since(rain, reset)) * factor
    values[100, 1] = code
    dataset = grid(values, ENDS - HOUR * int(stamps == "start"), units)
    options = {
        "accumulated": None if reset is None else reset if reset == "running" else "daily",
        "missing": code if code == 444.44 else None,
        "stamps": stamps,
        "durations": "6h",
    }
    if in_memory:
        result = annual_maxima(dataset, min_coverage=0, **options).squeeze("duration")
    else:
        result = maxima(*(dataset.isel(time=part) for part in np.split(np.arange(len(ENDS)), sorted(cuts))), **options)
    assert_gives(result, largest(rain, steps=6))


@pytest.mark.parametrize("totals", [lambda rain: since(rain, 9), lambda rain: rain.cumsum(0)])
def test_a_running_total_is_refused_until_it_is_named(maxima, totals):
    dataset = grid(totals(showers()))
    with pytest.raises(InputError, match=r"part0\.nc.*--accumulated daily"):
        maxima(dataset)
    assert maxima(dataset, accumulated="no").annual_maximum.max() == pytest.approx(dataset.pr.max())


def test_running_totals_go_on_across_rounds_and_updates(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "ROUND_STEPS", 70)
    rain = showers()
    rain[500] = 40  # the first step of the second file
    for part in (slice(500), slice(500, None)):
        grid(since(rain, 0)).isel(time=part).to_netcdf(path := tmp_path / f"from{part.start}.nc")
        options = "--accumulated", "daily", "--durations", "3h", "--min-coverage", 0, "--update"
        cli("maxima", path, *options, "-o", tmp_path / "out.nc")
        path.unlink()
    assert_gives(xr.load_dataset(tmp_path / "out.nc").squeeze("duration"), largest(rain, steps=3))
    grid(rain).to_netcdf(path)
    assert "with --accumulated daily" in cli("maxima", path, *options[2:], "-o", tmp_path / "out.nc", code=2).stderr


def test_a_small_fall_from_packing_is_no_reset(maxima):
    totals = np.full((len(ENDS), 3, 4), 80.0)
    totals[1::2] -= 0.002
    assert maxima(grid(totals), accumulated="running").annual_maximum.max() == pytest.approx(0.002, abs=1e-4)


def rising_for_a_day():
    rain = np.zeros((len(ENDS), 3, 4))
    rain[200:224] = np.linspace(0.2, 3, 24).round(1)[:, None, None] ** 2
    return rain


def with_a_real_99_9():
    rain = showers()
    rain[7, 1, 1] = 99.9
    return rain


@pytest.mark.parametrize(
    "rain",
    [
        rising_for_a_day(),
        with_a_real_99_9(),
        showers(scale=0.1) * (np.arange(len(ENDS)) % 200 == 0)[:, None, None],  # a desert
        np.repeat(showers()[::24], 24, axis=0) / 24,  # days, spread evenly over their hours
        np.ones((len(ENDS), 3, 4)),
    ],
)
def test_ordinary_rain_raises_no_alarm(maxima, caplog, rain):
    with caplog.at_level(logging.WARNING, "hydrogrid"):
        assert_gives(maxima(grid(rain), stamps="end"), largest(rain))
    assert not caplog.records


@pytest.mark.parametrize("code", [999.9, 9999, 32767, 6553.5, 8888])
def test_a_usual_code_is_missing_and_said(maxima, code):
    rain = showers(DAYS, scale=6)
    values = rain.astype("f4")
    values[[30, 400], 2, 1], rain[[30, 400], 2, 1] = code, np.nan
    result = maxima(grid(values, DAYS), durations="1d")
    assert_gives(result, largest(rain, DAYS))
    assert f"2 values of {code:g} are missing (the first at 2001-01-31 00:00 UTC, latitude 45.2" in result.input_reading


@pytest.mark.parametrize(
    ("dataset", "hint"),
    [
        (grid(showers(DAYS, scale=6), DAYS, "m"), "--units"),
        (grid(showers(DAYS, scale=6) / 86400, DAYS, "mm/day"), "--units"),
        (grid(showers(DAYS), DAYS, cell_methods="area: mean time: maximum"), "maximum"),
        (grid(showers(DAYS), DAYS, cell_methods="time: mean (interval: 1 hour)"), "time: mean"),
        (grid(showers(DAYS), DAYS, None, standard_name="rainfall_rate"), "--units"),
        (grid(showers(DAYS), DAYS, "cm", "sd", long_name="Snow depth"), "not rain"),
        (grid(showers(), long_name="24-hour accumulation"), "--period 24h"),
        (xr.concat([grid(showers()), grid(showers(seed=1))], pd.Index([1, 5], name="expver")), "overlap"),
        (grid(showers()).drop_vars(["lat", "lon"]).rename(lat="member", lon="station"), "stations"),
    ],
)
def test_what_the_values_or_the_names_contradict_is_refused(maxima, dataset, hint):
    with pytest.raises(InputError, match=hint):
        maxima(dataset, durations="24h")


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        ("f4", {"missing_value": "444.4"}),
        ("f4", {"missing_value": np.float64(444.4)}),
        ("f4", {"flag_values": np.float32(444.4), "flag_meanings": "clutter"}),
        ("i2", {"missing_value": np.float32(444.4)}),
        ("i2", {"missing_value": np.float64(4444)}),
        ("i2", {"valid_range": np.float32([0, 400])}),
        ("i2", {"valid_range": np.int16([0, 4000])}),
        ("i2", {"flag_values": np.int16(4444), "flag_meanings": "blocked"}),
    ],
)
def test_a_declared_code_is_found_whatever_its_type(tmp_path, stored, attributes):
    rain = showers()
    rain[5], rain[6] = 280, 444.4
    packing = {"scale_factor": 0.1} if stored == "i2" else {}
    grid(rain).to_netcdf(tmp_path / "a.nc", encoding={"pr": {"dtype": stored, "_FillValue": -1, **packing}})
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        for name, value in attributes.items():
            file["pr"].setncattr(name, value)
    assert annual_maxima(tmp_path / "a.nc", durations="1h", min_coverage=0).annual_maximum.max() == pytest.approx(280)


@pytest.mark.parametrize("ending", ["nc", "zarr"])
@pytest.mark.parametrize(
    ("packing", "limits"), [({}, np.float32([0, 300])), ({"dtype": "i2", "scale_factor": 0.1}, np.int16([0, 3000]))]
)
def test_values_outside_the_valid_range_are_counted(cli, tmp_path, ending, packing, limits):
    years = pd.date_range("1991", periods=12, freq="YS")
    for command, times, rain in (("maxima", ENDS, showers()), ("fit", years, 30 + showers(years, scale=20))):
        rain[5, 1, 2], rain[6, 0, 0], rain[7, 0, 0], rain[8, 2, 2] = 320, 310, 300, -5
        dataset, path = grid(rain, times, valid_range=limits), tmp_path / f"{command}.{ending}"
        (dataset.to_zarr if ending == "zarr" else dataset.to_netcdf)(
            path, encoding={"pr": packing | {"_FillValue": -1}}
        )
        options = ("--durations", "1h", "--min-coverage", 0) if command == "maxima" else ("--method", "site")
        said = " ".join(cli(command, path, *options, "-o", tmp_path / "out.nc").stderr.split())
        assert "2 values above the file's valid range are missing (the largest, 320, at " in said
        assert "1 value below the file's valid range is missing" in said
    assert hydrogrid.open_maxima(path).annual_maximum.max().values == pytest.approx(300)
    for missing, top in ((None, 300), ("none", 320)):
        result = annual_maxima(tmp_path / f"maxima.{ending}", durations="1h", min_coverage=0, missing=missing)
        assert result.annual_maximum.max() == pytest.approx(top)


@pytest.mark.parametrize("name", ["FillValue", "fill_value", "nodata", "CodeMissingValue"])
def test_a_code_under_another_name(maxima, name):
    rain = showers()
    coded = np.where(rain == rain.max(), 44, rain)
    assert_gives(maxima(grid(coded, **{name: 44.0})), largest(np.where(coded == 44, 0, rain)))


def test_inspect_tells_maxima_from_one_step_and_heeds_their_codes(tmp_path):
    grid(showers(ENDS[:1]), ENDS[:1]).to_netcdf(tmp_path / "step.nc")
    with pytest.raises(InputError, match="--period"):
        hydrogrid.inspect(tmp_path / "step.nc")
    values = np.full((1, 3, 4), 50.0)
    values[0, 1, 1] = 444
    grid(values, ENDS[:1], name="rx1day").to_netcdf(tmp_path / "year.nc")
    found = hydrogrid.inspect(tmp_path / "year.nc", missing=444)
    assert (found["largest"][0]["value"], found["input_reading"]) == (50, "rx1day: annual maxima in mm")


def test_units_in_the_long_name(maxima):
    assert_gives(maxima(grid(showers() * 10, units=None, long_name="rain (0.1 mm)")), largest(showers()))
    assert_gives(maxima(grid(showers(), long_name="rain (0.1 mm)")), largest(showers()))


@pytest.mark.parametrize(
    ("attributes", "factor", "remedy"),
    [
        ({"Scale_Factor": 0.1}, 10, "0.1 mm"),
        ({"units": "mm/h", "cell_methods": "time: sum"}, 1, "mm"),
        ({"units": "m", "cell_methods": "time: mean", "GRIB_stepType": "accum"}, 1 / 24000, "m/h"),
        ({}, 1 / 1000, "m"),
    ],
)
def test_units_that_the_file_itself_puts_in_doubt(maxima, attributes, factor, remedy):
    dataset = grid(showers(DAYS) * factor, DAYS, **attributes)
    with pytest.raises(InputError, match=f"--units '?{remedy}"):
        maxima(dataset, durations="1d")
    assert_gives(maxima(dataset, durations="1d", units=remedy), largest(showers(DAYS), DAYS))


def test_the_whole_rain_is_taken_beside_a_part_of_it(maxima, caplog):
    dataset = grid(showers(), name="tp", long_name="Total precipitation", ancillary_variables="qc")
    dataset["cp"] = (dataset.tp / 3).drop_attrs().assign_attrs(units="mm", long_name="Convective precipitation")
    dataset["qc"] = (dataset.tp * 0).drop_attrs().assign_attrs(flag_values=[0, 1], flag_meanings="good bad")
    assert_gives(maxima(dataset), largest(showers()))
    assert "'qc' can mark values as bad" in caplog.text


def test_no_echo_is_dry_and_counts_towards_the_coverage(maxima):
    rain = showers()
    packing = {"pr": {"dtype": "u2", "scale_factor": 0.1, "_FillValue": 65535}}
    plain = maxima(grid(rain))
    for result in (
        maxima(grid(np.where(rain == 0, 6553.4, rain), _Undetect=np.uint16(65534)), encoding=packing),
        maxima(grid(np.where(rain == 0, 6553.4, rain)), encoding=packing, trace=65534),
        maxima(grid(np.where(rain == 0, -99, rain)), trace=-99),
    ):
        xr.testing.assert_allclose(result, plain)


def test_clutter_is_named_and_max_rate_leaves_it_out(maxima, caplog):
    rain = np.tile(showers(), (1, 8, 6))
    cluttered = rain.copy()
    cluttered[::50, 4, 5], rain[::50, 4, 5] = np.linspace(100, 450, 18), np.nan
    with caplog.at_level(logging.WARNING, "hydrogrid"):
        maxima(grid(cluttered))
    assert "450 mm at 2002-01-24 11:00 UTC, latitude 45.4000, longitude 7.5000 is past the world record" in caplog.text
    assert "again and again, as clutter does: that at latitude 45.4000, longitude 7.5000 in 18 of" in caplog.text
    result = maxima(grid(cluttered), max_rate=90, stamps="end")
    assert_gives(result, largest(rain))
    assert "18 values above --max-rate are missing (the largest, 450 mm" in result.input_reading


@pytest.mark.parametrize(
    ("values", "units"),
    [
        (((ENDS - pd.Timestamp("1900")) / pd.Timedelta("1D")).values.astype("f4"), "days since 1900-01-01"),
        (((ENDS - pd.Timestamp("2001")) / pd.Timedelta("1D")).values.round(3), "days since 2001-01-01"),
        (ENDS.strftime("%Y%m%d").astype(float) + ENDS.hour / 24, "day as %Y%m%d.%f"),
    ],
)
def test_stamps_that_rounding_has_moved_go_back_to_their_step(maxima, values, units):
    dataset = grid(showers())
    xr.testing.assert_equal(maxima(dataset.assign_coords(time=("time", values, {"units": units}))), maxima(dataset))


def test_a_day_may_be_stamped_at_its_last_second(maxima):
    rain = showers(DAYS)
    rain[364] = 250
    assert_gives(maxima(grid(rain, DAYS + pd.Timedelta("23:59:59")), durations="1d"), largest(rain, DAYS))


def test_files_of_one_step_with_the_time_beside_it(maxima):
    steps = [grid(showers()).isel(time=n) for n in range(6)]
    assert_gives(maxima(*steps, durations="2h"), largest(showers()[:6], ENDS[:6], 2))


def test_a_year_is_read_on_the_files_own_clock(tmp_path):
    days = (pd.date_range("2006", periods=12, freq="YS") - pd.Timestamp("2006")).days
    dataset = grid(showers()[:12] + 9, ("time", days, {"units": "days since 2006-01-01 00:00:00 +09:00"}))
    dataset.to_netcdf(tmp_path / "a.nc")
    assert hydrogrid.open_maxima(tmp_path / "a.nc").year.values.tolist() == list(range(2006, 2018))


def test_a_residue_of_packing_starts_no_storm():
    rain = showers()
    storms = [
        annual_maxima(grid(one, units="m"), storm_gap="6h", min_coverage=0) for one in (rain / 1e3, rain / 1e3 + 2e-9)
    ]
    np.testing.assert_allclose(*(one.annual_maximum for one in storms), atol=1e-3)


def test_a_part_year_that_holds_the_record_is_named_or_kept(maxima, caplog):
    rain = showers(DAYS, scale=6)
    rain[400:600], rain[365:400], rain[600:730] = np.nan, 0.1, 0.1
    rain[380, 0, 0] = 375.5
    with caplog.at_level(logging.WARNING, "hydrogrid"):
        assert maxima(grid(rain, DAYS), durations="1d", min_coverage=0.9).annual_maximum.sel(year=2002).isnull().all()
    assert "In 1 cell(s) the record, up to 375.5 mm" in caplog.text
    kept = maxima(grid(rain, DAYS), durations="1d", min_coverage=0.9, keep_large=True).annual_maximum.sel(year=2002)
    assert (kept[0, 0], kept.count()) == (375.5, 1)


def test_fixed_intervals_are_raised_by_the_table_of_dwa_a_531():
    plain, raised = (
        annual_maxima(grid(showers()), durations="1h,2h,3h,4h,5h", min_coverage=0, fixed_interval=flag)
        for flag in (False, True)
    )
    np.testing.assert_allclose((raised / plain).annual_maximum[:, 0, 0, 0], [1.14, 1.07, 1.04, 1.03, 1], rtol=1e-6)
    assert raised.fixed_interval == "true"


@pytest.mark.parametrize(("minutes", "measured"), [(1, 31.2), (5, 63), (15, 198), (20, 206), (42, 305), (130, 483),
                                                   (165, 559), (720, 1144), (1440, 1825), (2880, 2493)])  # fmt: skip
def test_no_measured_rain_is_past_the_world_record(minutes, measured):
    assert measured <= world_record(minutes) < 1.6 * measured


def test_an_update_follows_a_moved_archive_and_takes_a_corrected_value(tmp_path):
    (tmp_path / "here").mkdir()
    grid(showers()).to_netcdf(tmp_path / "here/rain.nc")
    options = {"durations": "1h", "min_coverage": 0, "update": True}
    assert hydrogrid.write_maxima(tmp_path / "here", tmp_path / "out.nc", **options)
    (tmp_path / "here").rename(tmp_path / "there")
    assert not hydrogrid.write_maxima(tmp_path / "there", tmp_path / "out.nc", **options)
    with netCDF4.Dataset(tmp_path / "there/rain.nc", "a") as file:
        file["pr"][700, 0, 0] = 200
    assert hydrogrid.write_maxima(tmp_path / "there", tmp_path / "out.nc", **options)
    assert xr.load_dataset(tmp_path / "out.nc").annual_maximum.max() == 200
