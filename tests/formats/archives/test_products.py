"""Each format's other products, grids and versions, and what it refuses."""

import gzip
import json
from datetime import timedelta

import netCDF4
import numpy as np
import pyproj
import pytest

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.name_times import time_in_name
from hydrogrid.formats.archives.products import tiff_strips
from hydrogrid.formats.archives.products.png_pixels import pixels_of
from tests.formats.archives import writers
from tests.formats.archives.reading import place_of, steps_of
from tests.formats.archives.sources import FIRST, HOUR, SHAPE, SOURCES, framed, rain, saved, saved_by
from tests.maxima.plain import load
from tests.maxima.test_seam import zipped

RAIN = rain()
ONE, WHOLE = RAIN[0], np.s_[..., : SHAPE[0], : SHAPE[1]]
DATED = "rain_201907011200"


def read(data, name="file", **options):
    return steps_of(f"{saved({name: data})}/{name}", **options)


def maxima(cli, files, *options, duration="1h", code=0):
    options = "--durations", duration, "--min-coverage", 0, *options, "-o", "a.nc"
    said = cli("maxima", *(f"{saved(files)}/{name}" for name in files), *options, code=code).stderr
    return said if code else load("a.nc").annual_maximum.values[0, 0]


def seconds(time):
    return np.datetime64(time, "s").astype(int)


@pytest.mark.parametrize(
    ("product", "fields", "scale", "shape", "minutes"),
    [
        ("RY", "VS 3SW   2.13.1PR E-02INT   5", 100, (900, 900), 5),
        ("SF", "VS 3SW   2.13.1PR E-01INT1440", 10, (900, 900), 1440),
        ("W1", "VS 3SW   2.13.1PR E-01INT1008", 10, (900, 900), 7 * 1440),
        ("W2", "VS 3SW   2.29.1PR E-00INT  14U1", 1, (900, 900), 14 * 1440),
        ("EW", "VS 2SW   2.13.1PR E-01INT  60", 10, (1500, 1400), 60),
        ("RV", "VS 5SW  P42001HPR E-02INT   5VV 000", 100, (1200, 1100), 5),
    ],
)
def test_radolans_header_gives_the_scale_and_the_period(product, fields, scale, shape, minutes):
    found = read(writers.radolan(framed(ONE, shape), FIRST, product, fields, scale))
    assert (found.form.declared.period, list(found.stamps)) == (minutes, [seconds(FIRST)])
    np.testing.assert_allclose(found.values[0, ::-1][WHOLE], ONE)


def test_radolans_ellipsoid_puts_the_corner_where_dwd_states_it():
    found = read(writers.radolan(framed(ONE, (1200, 1100)), FIRST, "RV", "VS 5SW  P42001HPR E-02INT   5VV 000"))
    assert place_of(found.grid, -0.5, -0.5) == pytest.approx((3.566994635, 45.69642538), abs=1e-4)


def test_radolans_flags():
    words = np.array([0x1000 | 12, 0x8000 | 34, 0x8000 | 2490, 0x4000 | 5, 0x2000 | 7, 2490], "<u2")
    data = writers.radolan(framed(ONE), FIRST)[: -words.nbytes] + words.tobytes()
    np.testing.assert_allclose(read(data).values[0, -1, -6:], [1.2, 3.4, np.nan, np.nan, np.nan, 249])


def test_dwds_ascii_grids_are_known_by_corner_and_name():
    data = writers.ascii_grid(framed(ONE), (-523_462, -4_658_645), scale=10, missing=-1)
    found = read(data, "RW_20190701-1250.asc")
    assert (found.form.declared.period, list(found.stamps)) == (60, [seconds(FIRST) + 3000])
    np.testing.assert_allclose(found.values[0][WHOLE], ONE)
    assert place_of(found.grid, 449.5, 449.5) == pytest.approx((9, 51), abs=1e-4)
    with pytest.raises(InputError, match="tells no product"):
        read(data, f"{DATED}.asc")


@pytest.mark.parametrize(
    "resave",
    [
        lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n") + b"\x1a",
        lambda data: data.upper().replace(b".", b","),
        lambda data: data.replace(b" ", b"\t"),
        lambda data: data.replace(b"corner 400000", b"center 400500").replace(b"corner 5000000", b"center 5000500"),
    ],
)
def test_an_ascii_grid_as_other_programs_save_it(resave):
    found = read(resave(writers.ascii_grid(ONE / 4)), f"{DATED}.asc", crs="EPSG:32632")
    np.testing.assert_allclose(found.values[0], ONE / 4)
    assert place_of(found.grid, 5, 0) == pytest.approx(pyproj.Proj("EPSG:32632")(400_500, 5_000_500, inverse=True))


def test_a_prj_file_places_an_ascii_grid_in_a_folder_or_a_bundle():
    files = {f"{DATED}.asc": writers.ascii_grid(ONE), f"{DATED}.prj": pyproj.CRS(32632).to_wkt("WKT1_ESRI").encode()}
    for path in (f"{saved(files)}/{DATED}.asc", saved({"a.zip": zipped(files)}) + "/a.zip"):
        assert place_of(steps_of(path).grid, 5, 0) == pytest.approx((7.734, 45.151), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "pattern", "time", "minutes"),
    [
        ("chirps-v2.0.2019.07.01.tif", None, "2019-07-01", None),
        ("rain_2019-07-01T12-30-00_v2.tif", None, "2019-07-01T12:30", None),
        ("p_20190701_24h.tif", None, "2019-07-01", None),
        ("p_20190701_12km.tif", None, "2019-07-01", None),
        ("p_201907011230_10min.tif", None, "2019-07-01T12:30", None),
        ("p_201907011230_60min.tif", None, "2019-07-01T12:30", None),
        ("p_201907011230_02.tif", None, "2019-07-01T12:30", None),
        ("p_20190701_12h30m.tif", None, "2019-07-01T12:30", None),
        ("p_2019-07-01T12:00+09:00.tif", None, "2019-07-01T03", None),
        ("p_2019-07-01T12:00:00-03:30.tif", None, "2019-07-01T15:30", None),
        ("3B-HHR-L.MS.MRG.3IMERG.20190701-S233000-E235959.1410.V06B.30min.tif", None, "2019-07-02", 30),
        ("3B-HHR-L.MS.MRG.3IMERG.20190701-S023000-E025959.0150.V06B.3hr.tif", None, "2019-07-01T03", 180),
        ("A2019182.1230.tif", None, "2019-07-01T12:30", None),
        ("sum_201907011100_201907011200.asc", None, "2019-07-01T12", 60),
        ("2019/07/01/r_1230.tif", "%Y/%m/%d/r_%H%M", "2019-07-01T12:30", None),
        ("QPE_01jul19_24.asc", "%d%b%y_%H", "2019-07-02", None),
    ],
)
def test_the_time_in_a_name(name, pattern, time, minutes):
    assert time_in_name(name, pattern) == (seconds(time), minutes)


@pytest.mark.parametrize(("name", "pattern"), [("r_01072019.tif", None), ("r_2019070112.tif", "%Y%m%d"), ("a", "%Q")])
def test_a_time_that_is_not_plain_asks_for_the_option(name, pattern):
    with pytest.raises(InputError, match="--time-format"):
        time_in_name(name, pattern)


def test_comephore_needs_no_option_and_its_companions_are_passed_over(cli):
    files = {
        f"{FIRST + n * HOUR:%Y%m%d%H}_{kind}.gtif": writers.geotiff(writers.whole(depths, scale, 65535, "u2"))
        for n, depths in enumerate(RAIN[:2])
        for kind, scale in (("RR", 10), ("ERR", 70), ("QUALIF", 90))
    }
    np.testing.assert_allclose(maxima(cli, files, duration="2h"), RAIN[:2].sum(axis=0))


def test_a_geotiffs_bands_scale_and_code():
    names = [f"{FIRST + n * HOUR:%Y-%m-%d %H:%M}" for n in range(len(RAIN))]
    found = read(writers.geotiff(writers.whole(RAIN, 20, -1, "i2"), units="mm", scale=0.05, names=names, nodata=-1))
    assert list(found.stamps) == [seconds(name) for name in names]
    np.testing.assert_allclose(found.values, RAIN)


@pytest.mark.parametrize("packing", ["none", "lzw", "deflate"])
@pytest.mark.parametrize(
    ("dtype", "profile"), [("u1", {"blockysize": 200}), ("i2", {"endianness": "big"}), ("f4", {"blockysize": 7})]
)
def test_a_tiffs_strips_give_what_gdal_wrote(packing, dtype, profile):
    random = np.random.default_rng(0)
    values = np.repeat(random.integers(0, 200, 30_000), random.choice([1, 1, 1, 2, 9, 300], 30_000))
    values = values[:500_000].reshape(200, -1).astype(dtype)
    data = writers.geotiff(values, compress=packing, **profile)
    for rows in (slice(0, 200), slice(45, 99)):
        np.testing.assert_array_equal(tiff_strips.pixels_of(data, values.shape, rows), values[rows])


@pytest.mark.parametrize("profile", [{"tiled": True}, {"compress": "lzw", "predictor": 2}, {"bigtiff": "yes"}])
def test_other_tiffs_go_through_gdal(profile):
    data = writers.geotiff(writers.whole(ONE, 1, -1, "i2"), units="mm", nodata=-1, **profile)
    np.testing.assert_allclose(read(data, f"{DATED}.tif").values[0], ONE)


def test_crs_places_a_geotiff_that_has_none():
    found = read(writers.geotiff(ONE, crs=None), f"{DATED}.tif", crs="EPSG:32632")
    assert place_of(found.grid, 1, 5) == pytest.approx(SOURCES["GeoTIFF"].place(1, 5))


def test_a_projection_is_refused_for_a_geotiff_in_degrees(monkeypatch):
    place = writers.rasterio.Affine(0.1, 0, 10, 0, -0.1, 50)
    with monkeypatch.context() as patch:
        patch.setattr(writers.rasterio, "Affine", lambda *_: place)
        data = writers.geotiff(ONE, crs="EPSG:4326")
    with pytest.raises(InputError, match="in degrees"):
        read(data, f"{DATED}.tif", crs="EPSG:32632")


@pytest.mark.parametrize("dtype", ["float32", "uint8"])
def test_a_geotiffs_mask_band_hides_its_cells(dtype):
    data = writers.geotiff(np.array([[1, 200], [3, 0]], dtype), units="mm", mask=np.array([[True, False], [True] * 2]))
    np.testing.assert_array_equal(read(data, f"{DATED}.tif").values[0], [[1, np.nan], [3, 0]])


@pytest.mark.parametrize(("dtype", "depth"), [("int16", 2.5), ("float32", 25)])
def test_a_scale_among_the_tags_unpacks_only_whole_numbers(dtype, depth):
    data = writers.geotiff(np.full((2, 2), 25, dtype), tags={"scale_factor": "0.1", "units": "mm"})
    np.testing.assert_allclose(read(data, f"{DATED}.tif").values, depth)


def test_knmis_later_files_have_more_images_and_metres():
    projection = "+proj=stere +lat_0=90 +lon_0=0 +lat_ts=60 +a=6378137 +b=6356752 +x_0=0 +y_0=0 +units=km"
    images = "QUALITY_[-]", "PRECIP_[MM]"
    found = read(writers.knmi(ONE, FIRST, 1440, images, "GEO = 0.020000 * PV + -0.000000", projection))
    assert found.form.declared.period == 1440
    np.testing.assert_allclose(found.values[0], 2 * ONE)
    assert place_of(found.grid, -0.5, -0.5) == pytest.approx((0, 55.974), abs=1e-3)  # the corner in KNMI's files


@pytest.mark.parametrize("level", ["", "data1/"])
@pytest.mark.parametrize(
    ("dtype", "storage"), [("<f8", {"compression": None}), ("<u2", {"chunks": (4, 3)}), (">u2", {"shuffle": True})]
)
def test_odims_levels_types_and_chunks(level, dtype, storage):
    np.testing.assert_allclose(read(writers.odim(ONE, FIRST, 60, "ACRR", dtype, level, **storage)).values[0], ONE)


def test_odims_rates_without_bounds_last_their_step(cli):
    files = {f"{n}.h5": writers.odim(12 * RAIN[n], FIRST + n * HOUR / 12, 0, "RATE") for n in range(3)}
    np.testing.assert_allclose(maxima(cli, files, duration="15min"), RAIN[:3].sum(axis=0), rtol=1e-6)


def test_odims_overlapping_hours_are_not_added_twice(cli):
    files = {f"{n}.h5": writers.odim(RAIN[n], FIRST + n * HOUR / 4) for n in range(5)}
    expected = np.max([RAIN[0] + RAIN[4], *RAIN[1:4]], axis=0)
    np.testing.assert_allclose(maxima(cli, files, duration="2h"), expected)


@pytest.mark.parametrize(
    ("parameter", "units", "minutes"), [(1, "mm/h", None), (2, "mm", 60), (13, "mm", 1440), (31, "mm", 180)]
)
def test_mrms_parameter_gives_the_period(parameter, units, minutes):
    assert read(writers.mrms(ONE, FIRST, parameter)).form.declared[1:3] == (units, minutes)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_every_filter_of_a_png(size):
    random = np.random.default_rng(size)
    pixels = np.repeat(np.repeat(random.integers(0, 256, (10, 3, size)), 6, axis=0), 70, axis=1)
    pixels[random.random(pixels.shape[:2]) < 0.005] = 9
    found = pixels_of(memoryview(writers.png(pixels, random.integers(0, 5, 60))), (60, 210), 60)
    np.testing.assert_array_equal(found, pixels @ 256 ** np.arange(size)[::-1])


@pytest.mark.parametrize(
    ("options", "minutes"),
    [({"name": "precipitationCal"}, 30), ({"group": ""}, 30), ({"group": "", "minutes": 1440}, 1440)],
)
def test_imergs_versions_subsets_and_days(options, minutes):
    found = read(writers.imerg(ONE, midnight := FIRST - 12 * HOUR, **options))
    assert (found.form.declared.period, list(found.stamps)) == (minutes, [seconds(midnight)])
    np.testing.assert_allclose(found.values[0, ::-1], ONE)


def test_jmas_five_minute_rates(cli):
    files = {f"{n}.bin": writers.jma_composite(RAIN[n] / 2, FIRST + n * HOUR / 12, 5) for n in range(2)}
    np.testing.assert_allclose(maxima(cli, files, duration="10min"), RAIN[:2].sum(axis=0) / 2, rtol=1e-6)


def wrf(**options):
    return saved_by(writers.write_wrf, RAIN.cumsum(axis=0), [FIRST + n * HOUR for n in range(len(RAIN))], **options)


def test_wrfs_buckets_are_added(cli):
    np.testing.assert_allclose(maxima(cli, {"wrfout": wrf(bucket=5.0, kind="NETCDF4")}), RAIN[1:].max(axis=0))


def test_wrfs_buckets_without_their_size_are_refused(cli, tmp_path):
    (path := tmp_path / "stripped.nc").write_bytes(wrf(bucket=5.0))
    with netCDF4.Dataset(path, "a") as file:
        file.delncattr("BUCKET_MM")
    assert "BUCKET_MM" in cli("maxima", path, "--durations", "1h", "-o", tmp_path / "maxima.nc", code=2).stderr


def test_grib_of_many_messages_and_variables(cli):
    messages = [
        writers.grib(depths * factor, FIRST + n * HOUR, **keys)
        for n, depths in enumerate(RAIN)
        for factor, keys in ((9, {"paramId": 228144}), (1, {}))
    ]
    found = maxima(cli, {"download": gzip.compress(b"".join(messages[::-1]))}, duration="6h")
    np.testing.assert_allclose(found, RAIN.sum(axis=0), atol=1e-4)


def ecmwf(depths, hour, steps, **keys):
    """A total in GRIB 1, of the run that starts at that hour of the first day."""
    keys = {"sample": "regular_ll_sfc_grib1", "paramId": 228, "marsType": "fc"} | keys
    keys |= {"stepType": "instant", "stepRange": str(steps[1])} if steps[0] == steps[1] else {}
    return writers.grib(depths / 1000, FIRST + (hour - 12) * HOUR, steps, **keys)


@pytest.mark.parametrize(("kind", "hours"), [("l5", 24), ("l5", 1), ("l5", 0), ("ei", 0)])
def test_grib_totals_since_midnight_are_differenced_whatever_hours_they_name(cli, kind, hours):
    totals = enumerate((day := rain(24)).cumsum(0), 1)
    messages = [ecmwf(one, 0, (max(n - hours, 0), n), marsClass=kind) for n, one in totals]
    np.testing.assert_allclose(maxima(cli, {"land.grib": b"".join(messages)}), day.max(axis=0), atol=1e-3)


@pytest.mark.parametrize("hours", [0, 1])
def test_era5s_hours_are_not_differenced(cli, hours):
    messages = [ecmwf(one, 6, (n - hours, n), marsClass="ea") for n, one in enumerate(RAIN, 1)]
    np.testing.assert_allclose(maxima(cli, {"era5.grib": b"".join(messages)}), RAIN.max(axis=0), atol=1e-3)


def test_running_totals_in_a_file_each_ask_for_the_option(cli):
    files = {f"{n}.grib": ecmwf(one, 0, (n, n), marsClass="l5") for n, one in enumerate(RAIN.cumsum(0), 1)}
    assert "--accumulated" in maxima(cli, files, code=2)
    np.testing.assert_allclose(maxima(cli, files, "--accumulated", "daily"), RAIN[1:].max(axis=0), atol=1e-3)


def test_hours_beside_a_longer_total_are_no_running_total(cli):
    messages = [writers.grib(one, FIRST + n * HOUR) for n, one in enumerate(RAIN[:3])]
    files = {"both.grib": b"".join([*messages, writers.grib(RAIN.sum(axis=0), FIRST, (0, 6))])}
    assert "--period" in maxima(cli, files, code=2)
    np.testing.assert_allclose(maxima(cli, files, "--period", "1h"), RAIN[:3].max(axis=0), atol=1e-4)


def test_a_grib_range_that_counts_backwards():
    found = read(writers.grib(ONE, FIRST, (0, 0), forecastTime=24, lengthOfTimeRange=2**32 - 24))
    assert (found.form.declared.period, list(found.stamps)) == (1440, [seconds(FIRST)])


def test_monthly_means_and_ensembles_are_refused_by_name(cli):
    assert "monthly means" in maxima(cli, {"a.grib": ecmwf(ONE, 0, (0, 24), marsClass="ea", marsStream="moda")}, code=2)
    members = [ecmwf(ONE, 6, (0, 3), marsClass="ea", marsStream="enda", number=n) for n in range(2)]
    assert "ensemble" in maxima(cli, {"b.grib": b"".join(members)}, code=2)


@pytest.mark.parametrize("spin_up", [1, 12])
@pytest.mark.parametrize("is_update", [False, True])
def test_a_later_wrf_runs_spin_up_is_not_one_steps_rain(cli, spin_up, is_update):
    """The first run ends at 100 mm. The second has 40 mm at its first output, and 2 mm an hour from then on."""
    files = {}
    for run, (total, lead) in enumerate([(96, 48), (40, spin_up)]):
        times, totals = [FIRST + (3 * run + n) * HOUR for n in range(3)], np.ones((3, *SHAPE)).cumsum(0) * 2 - 2 + total
        files[f"wrfout{run}"] = saved_by(writers.write_wrf, totals, times, began=times[0] - lead * HOUR)
        if is_update or run:
            found = maxima(cli, dict([*files.items()][run * is_update :]), *["--update"] * is_update)
    np.testing.assert_allclose(found, 40 if spin_up == 1 else 2)


REFUSED = {
    "reflectivity": [
        lambda: writers.radolan(framed(ONE), FIRST, "RX"),
        lambda: writers.knmi(ONE, FIRST, quantities=["REFLECTIVITY_[DBZ]"]),
        lambda: writers.odim(ONE, FIRST, quantity="DBZH"),
        lambda: writers.odim(ONE, FIRST, kind="PVOL"),
        lambda: writers.mrms(ONE, FIRST, 0, category=10),
        lambda: writers.geotiff(ONE, units="dBZ"),
    ],
    "forecast": [
        lambda: writers.radolan(framed(ONE), FIRST, "RQ", "VS 3SW   2.21.0PR E-01INT  60VV 060"),
        lambda: writers.knmi(ONE, FIRST, quantities=["PRECIP_[MM]"] * 3),
        lambda: writers.odim(ONE, FIRST, start=FIRST + HOUR),
        lambda: writers.mrms(ONE, FIRST, lead=30),
        lambda: writers.grib(ONE, FIRST, (5, 6), typeOfGeneratingProcess=2),
    ],
    "not a grid of any format": [lambda: b"%PDF-1.7\n" + bytes(range(256))],
    "not like GEO": [lambda: writers.knmi(ONE, FIRST, formula="GEO=exp(PV)")],
    "states no unit": [lambda: writers.geotiff(np.ones(SHAPE, "u2"))],
    "the nest moves": [lambda: wrf(drift=1)],
}


@pytest.mark.parametrize(("cause", "write"), [(cause, write) for cause in REFUSED for write in REFUSED[cause]])
def test_what_is_no_observed_rain_is_refused_by_name(cli, cause, write):
    said = maxima(cli, {f"{DATED}.bin": write()}, code=2)
    assert f"{DATED}.bin: " in said
    assert cause in said


def test_clutter_is_warned_of_until_a_rate_leaves_it_out(cli):
    depths = np.tile(rain(12), (1, 4, 4))
    depths[:, 7, 9] = 60 + np.arange(12)
    depths[3, 2, 2] = 301
    files = {f"{n}.h5": writers.odim(one, FIRST + n * timedelta(minutes=15), 15) for n, one in enumerate(depths)}
    options = saved(files), "--durations", "15min", "--min-coverage", 0, "-o", "a.nc"
    said = cli("maxima", *options).stderr
    assert "301 mm at 2019-07-01 12:45" in said
    assert "past the world record for 15min" in said
    assert "1 cell(s) hold the grid's largest value again and again" in said
    assert "Warning" not in cli("maxima", *options, "--max-rate", 200).stderr
    assert load("a.nc").annual_maximum.max() == np.nanmax(rain(12))
    assert json.loads(cli("inspect", "archive", "--json").stdout)["largest"][0]["value"] == 301
