import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hydrogrid import alternating_block_hyetograph, design_storm, hashino_hyetograph
from hydrogrid.errors import InputError
from tests.design.test_idf import several_durations
from tests.site.files import as_json, rain_series

EXAMPLE = ["hyetograph", "--total", "430", "--peak", "85"]
SHARES = st.floats(0, 1)


@st.composite
def requests(draw):
    count, step, peak = draw(st.integers(1, 60)), draw(st.sampled_from([5, 60, 180])), draw(st.floats(0.5, 300))
    total = peak * step / 60 * (1 + draw(SHARES) * (count - 1))
    return {
        "total": total,
        "peak": peak,
        "duration": count * step,
        "step": step,
        "peak_time": step * draw(st.integers(1, count)),
    }


def assert_sound(storm, total, peak, duration, step, peak_time):
    depths, at = storm.depths, peak_time // step - 1
    assert len(depths) == duration // step
    assert depths.min() >= 0
    assert depths[at] == depths.max() == pytest.approx(peak * step / 60)
    assert (np.diff(depths[: at + 1]) >= 0).all()
    assert (np.diff(depths[at:]) <= 0).all()
    assert depths.sum() == pytest.approx(total, rel=1e-7)


def wettest(depths, steps):
    return np.convolve(depths, np.ones(steps), "valid").max()


def stated_range(error):
    return [float(number) for number in re.search(r"from (\S+) to ([\d.e+-]*\d)", str(error.value)).groups()]


@given(requests(), st.one_of(st.sampled_from([0.01, 0.5, 0.5000002, 1]), st.floats(0.01, 1)), st.floats(-3, 1), SHARES)
def test_every_hashino_storm_is_sound(request, k, log_scale, floor):
    others = request["duration"] // request["step"] - 1
    u = floor * min(max(request["total"] * 60 / request["step"] - request["peak"], 0) / max(others, 1), request["peak"])
    assert_sound(hashino_hyetograph(**request, k=k, sigma=request["peak"] * 10**log_scale, u=u), **request)


@given(requests(), SHARES)
def test_any_share_before_the_peak_is_met_or_refused(request, share):
    block, before = request["peak"] * request["step"] / 60, request["peak_time"] // request["step"] - 1
    outside, after = request["total"] - block, request["duration"] // request["step"] - 1 - before
    overflow = max(share * outside - before * block, (1 - share) * outside - after * block)
    if overflow > 1e-6 * block:
        with pytest.raises(InputError, match="--share-before can be"):
            hashino_hyetograph(**request, share_before=share)
    elif overflow <= 0:
        storm = hashino_hyetograph(**request, share_before=share)
        assert_sound(storm, **request)
        assert storm.depths[:before].sum() == pytest.approx(share * outside, abs=1e-7 * block)


@pytest.mark.parametrize("residue", [-1e-12, -1e-16, 0, 2e-16, 1e-12])
@pytest.mark.parametrize(
    ("steps", "peak_step", "blocks", "share"),
    [(1, 1, 1, 0), (1, 1, 1, 0.4), (3, 1, 1, 1), (3, 3, 1, 0), (3, 2, 3, 0.5)],
)
def test_a_request_on_its_edge_but_for_rounding_is_met(residue, steps, peak_step, blocks, share):
    total, peak = 2.33088841442739 * blocks * (1 + residue), 0.7769628048091299
    request = {"total": total, "peak": peak, "duration": 180 * steps, "step": 180, "peak_time": 180 * peak_step}
    assert_sound(hashino_hyetograph(**request, share_before=share), **request)


@given(
    st.lists(st.floats(0.93, 1.07), min_size=7, max_size=7),
    st.floats(0.5, 0.78),
    st.sampled_from([10, 30, 60]),
    st.sampled_from(["front", "centre", "rear"]),
)
def test_every_window_of_the_default_storm_agrees_with_its_level(noise, exponent, step, peak_time):
    minutes = np.array([5, 10, 30, 60, 180, 720, 1440])
    levels = dict(zip(minutes.tolist(), 9 * minutes ** (1 - exponent) * noise, strict=True))
    storm = design_storm(levels, duration="24h", step=step, peak_time=peak_time)
    assert [window.minutes for window in storm.windows] == [t for t in levels if t >= step]
    for window in storm.windows:
        assert window.depth == pytest.approx(wettest(storm.depths, window.minutes // step))
        assert 0.9 <= window.depth / levels[window.minutes] <= 1.05


def test_hashinos_k_is_found_from_the_levels():
    truth = hashino_hyetograph(total=200, peak=50, k=0.2)
    storm = design_storm({60 * n: wettest(truth.depths, n) for n in range(1, 25)})
    assert (storm.method, storm.parameters["k"]) == ("hashino", pytest.approx(0.2, abs=0.01))


def test_a_storm_that_was_asked_for_is_kept_with_a_warning(cli):
    arguments = "hyetograph", "--intensities", "5min=194,60min=43.5,24h=4.5", "--step", "5min"
    assert "alternating blocks" in cli(*arguments).stderr
    for option in ("--method=hashino", "--k=0.3"):
        assert as_json(cli, *arguments, option)["method"] == "hashino"
        assert "Warning: The storm's wettest" in cli(*arguments, option).stderr


@pytest.mark.parametrize(("step", "period"), [("1min", 2), ("10min", 100), ("60min", 20)])
def test_uccles_storms_agree_with_its_levels(cli, shared, step, period):
    path, columns = shared / "data/gauges/uccle_annual_maxima.csv", {1: "min", 10: "tmin", 60: "hour", 1440: "day"}
    named = ",".join(f"{name}={minutes}min" for minutes, name in columns.items())
    storm = as_json(cli, "hyetograph", path, "--columns", named, "--step", step, "--return-period", period)
    for window in storm["windows"]:
        mean, spread = stats.lmoment(pd.read_csv(path)[columns[window["minutes"]]], [1, 2])
        gumbel = stats.gumbel_r(mean - np.euler_gamma * spread / np.log(2), spread / np.log(2))
        assert window["level"] == pytest.approx(gumbel.isf(1 / period))
        assert window["return_period"] == pytest.approx(1 / gumbel.sf(window["depth"]), rel=0.01)
        assert 0.9 <= wettest(storm["depth_mm"], window["minutes"] // storm["step"]) / window["level"] <= 1.05


@pytest.mark.parametrize("peak_time", [60, 720, 1440])
@pytest.mark.parametrize("share", [None, 0.6])
def test_every_concentration_in_the_stated_range_is_met(peak_time, share):
    request = {"total": 430, "peak": 85, "duration": 1440, "step": 60, "peak_time": peak_time}
    options = {"share_before": share if peak_time == 720 else None}
    with pytest.raises(InputError) as error:
        hashino_hyetograph(**request, **options, concentration=("3h", 86))
    for wanted in np.linspace(*stated_range(error), 3):
        storm = hashino_hyetograph(**request, **options, concentration=("3h", wanted))
        assert_sound(storm, **request)
        assert wettest(storm.depths, 3) / 3 == pytest.approx(wanted)


@pytest.mark.parametrize("k", [0.2, 0.8, 1])
def test_each_step_follows_from_the_one_before(k):
    storm = hashino_hyetograph(total=430, peak=85, peak_time="front", k=k, sigma=20, u=2)
    z, g = (storm.depths - 2) / 20, storm.parameters["g_after"]
    c = (2 * k - 1) * np.sqrt(3 * k**2 + 1) / (2 * k)
    assert np.exp(-c * z[1:]) == pytest.approx(2 * g * (1 - k) * np.exp(-c * z[:-1]) + 1 - g)


@given(requests(), st.lists(st.floats(0.2, 1.5), max_size=3))
def test_alternating_blocks_are_sound_even_where_durations_cross(request, shares):
    step, duration = request["step"], request["duration"]
    depths = {step + (duration - step) * (i + 1) // 4: share * request["total"] for i, share in enumerate(shares)}
    depths |= {step: request["peak"] * step / 60, duration: request["total"]}
    assert_sound(
        alternating_block_hyetograph(depths, duration=duration, step=step, peak_time=request["peak_time"]), **request
    )


@pytest.mark.parametrize("peak_time", ["front", "3h", "centre", "rear"])
def test_every_window_of_alternating_blocks_has_its_durations_depth(peak_time):
    storm = alternating_block_hyetograph({t: 9 * t**0.4 for t in (10, 60, 1440)}, step="30min", peak_time=peak_time)
    assert [wettest(storm.depths, n) for n in range(1, 49)] == pytest.approx(9 * (30 * np.arange(1, 49)) ** 0.4)


def test_hashinos_example(cli, tmp_path):
    storm = as_json(cli, *EXAMPLE, "--peak-time", "20h", "-o", tmp_path / "s.csv", "--plot", tmp_path / "p.svg")
    table = pd.read_csv(tmp_path / "s.csv")
    assert (round(storm["g_before"], 3), round(table.depth_mm[0], 2)) == (0.429, 10.19)
    assert table.end_minute.tolist() == list(range(60, 1441, 60))
    assert (table.depth_mm[19], table.depth_mm.sum()) == pytest.approx((85, 430))
    assert "430.0 mm in 24h" in (tmp_path / "p.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--total 50", "from 85 to 2040 mm"),
        ("--total 3000", "peak can be from 125 to 3000"),
        ("--total nan", "above 0"),
        ("--peak-time 0h", "from 60min to 24h"),
        ("--peak-time 90min", "multiple of 60min"),
        ("--step 7h", "whole number"),
        ("--peak-time 2h --share-before 0.5", "from 0 to 0.2463"),
        ("--peak-time rear --share-before 0.5", "only 1"),
        ("--concentration 90min=50", "multiple of the step"),
        ("--concentration 3h=50 --k 0.3", "Leave out --k"),
        ("--k 2", "0.01 to 1"),
        ("--u 20", "from 545 to 2040"),
        ("--method alternating-block --k 0.3", "does not apply"),
        ("--return-period 100", "does not apply"),
        ("-o storm.xyz", "--format"),
        ("-o storm.xlsx --format csv", "end the name in .csv"),
        ("-o storm.csv --format swmm", "no CSV"),
        ('-o 5"storm.dat', "SWMM cannot read"),
        ("-o a;b.dat", "SWMM cannot read"),
    ],
)
def test_an_impossible_request_is_refused_with_the_range(cli, options, words):
    assert words in cli(*EXAMPLE, *options.split(), code=2).stderr


@pytest.mark.parametrize("method", ["hashino", "alternating-block"])
def test_a_storm_from_a_fit(cli, tmp_path, method):
    fit = several_durations()
    fit.to_netcdf(tmp_path / "l.nc")
    arguments = "hyetograph", tmp_path / "l.nc", "--mesh", "52354000", "--return-period", "100", "--method", method
    storm, cell = as_json(cli, *arguments), fit.return_level.sel(return_period=100).isel(lat=0, lon=0)
    assert (sum(storm["depth_mm"]), max(storm["depth_mm"])) == pytest.approx(cell.sel(duration=[1440, 60]).values)
    assert [window["level"] for window in storm["windows"]] == pytest.approx(cell.sel(duration=[60, 180, 1440]).values)
    for outside in (["--step", "5min"], ["--duration", "2d"]):
        assert "from 10min to 24h" in cli(*arguments, *outside, code=2).stderr


def test_a_storm_from_a_gauge_takes_its_persistence(cli, tmp_path):
    series, path = rain_series(), tmp_path / "s.csv"
    series.to_csv(path)
    storm = as_json(cli, *EXAMPLE, "--record", path)
    pairs = pd.concat([series, series.shift()], axis=1)
    correlation = pairs[(pairs > 0).all(axis=1)].corr().iloc[0, 1]
    assert (1 - storm["k"] ** 2) / (1 + 3 * storm["k"] ** 2) == pytest.approx(correlation)
    assert storm["sigma"] == pytest.approx(series[series > 0].std())
    (site,) = as_json(cli, "site", path, "--duration", "7h", "--distributions", "gum")
    own = as_json(cli, "hyetograph", path, "--return-period", "50", "--duration", "7h", "--method", "hashino")
    assert (own["total"], own["sigma"]) == pytest.approx((site["return_levels"]["50"], storm["sigma"]))
    assert "60min" in cli(*EXAMPLE, path, "--step", "10min", code=2).stderr


MODEL = """
[OPTIONS]
FLOW_UNITS CMS
START_DATE 01/01/2000
END_DATE 01/03/2000
WET_STEP 0:01:00
[RAINGAGES]
{gauge}
[SUBCATCHMENTS]
roof STORM river 1 100 100 1 0
[SUBAREAS]
roof 0.01 0.1 0 0 100 OUTLET
[OUTFALLS]
river 0 FREE
"""


@pytest.mark.parametrize("step", ["10min", "1h", "3h"])
def test_swmm_reports_the_same_rain(cli, tmp_path, monkeypatch, step):
    solver = pytest.importorskip("swmm.toolkit.solver")
    monkeypatch.chdir(tmp_path)
    gauge = cli(*EXAMPLE, "--step", step, "--peak-time", "front", "-o", "my storm.dat").stderr.splitlines()[-1]
    (tmp_path / "m.inp").write_text(MODEL.format(gauge=gauge))
    solver.swmm_run("m.inp", "m.rpt", "m.out")
    reported = re.search(r"Total Precipitation \.+ +\S+ +(\S+)", (tmp_path / "m.rpt").read_text())[1]
    assert float(reported) == pytest.approx(430, abs=0.002)
