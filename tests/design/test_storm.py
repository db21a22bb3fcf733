import numpy as np
import pandas as pd
import pytest

import hydrogrid
from hydrogrid.design.freund import Freund
from hydrogrid.design.joint_storm import fit_storms
from hydrogrid.site.gauge_source import GaugeSource
from tests.site.files import as_json, rain_series, write_table

# In the last three, a1 + b1 equals a2, b2 or both.
RATES = [(0.5, 0.9, 1.1, 1.6), (1, 0.5, 1.5, 0.7), (0.6, 0.9, 3, 1.5), (1, 1, 2, 2)]


def draw(rates, count=100_000, seed=0):
    """Two lives race, and the survivor goes on at its second rate."""
    a1, b1, a2, b2 = rates
    x, y, more = np.random.default_rng(seed).exponential(1, (3, count)) / [[a1], [b1], [1]]
    return np.where(x < y, x, y + more / a2), np.where(x < y, x + more / b2, y)


@pytest.mark.parametrize("rates", RATES)
def test_freund_agrees_with_counting(rates):
    x, y = draw(rates)
    fit, true = Freund.fit(x, y), Freund(*rates)
    assert (fit.a1, fit.b1, fit.a2, fit.b2) == pytest.approx(rates, rel=0.02)
    assert true.correlation == pytest.approx(np.corrcoef(x, y)[0, 1], abs=0.015)
    for at_x, at_y in ((0.4, 1.0), (1.0, 1.0), (1.6, 0.7), (0.2, 0.1)):
        assert true.cdf(at_x, at_y) == pytest.approx(np.mean((x <= at_x) & (y <= at_y)), abs=0.005)
        assert true.survival(at_x, at_y) == pytest.approx(np.mean((x > at_x) & (y > at_y)), abs=0.005)
        assert true.conditional_cdf(at_x, at_y) == pytest.approx(np.mean(x[abs(y - at_y) < 0.03] <= at_x), abs=0.03)


def test_return_periods_agree_with_counted_years():
    x, y = draw(RATES[3])  # with equal deviations, so that scaling leaves it a Freund distribution
    years = np.random.default_rng(1).integers(0, 80_000, len(x))
    model = fit_storms(100 + 50 * y, 10 + 20 * x, years, n_years=80_000, thresholds=(100, 10), powers=(1, 1))
    design = model.design(10)
    largest = pd.DataFrame({"total": 100 + 50 * y, "peak": 10 + 20 * x}).groupby(years).max()
    totals, peaks = largest.total > design.total, largest.peak > design.peak
    counted = [80_000 / flags.sum() for flags in (totals, peaks, totals & peaks)]
    assert counted == pytest.approx([10, design.peak_return_period, design.joint_return_period], rel=0.03)
    low, high = (model.rate_storm(design.total, peak) for peak in model.peak_range(10))
    assert low.conditional_probability == pytest.approx(0.5)
    assert max(
        high.peak_return_period / 10, high.conditional_probability / 0.9, high.joint_return_period / 30
    ) == pytest.approx(1)


def test_the_powers_of_drawn_storms_are_found():
    x, y = draw(RATES[3], 1500)
    model = fit_storms(100 + 50 * y, 10 + 20 * x ** (1 / 1.5), np.arange(1500), thresholds=(100, 10))
    assert model.powers == pytest.approx((1, 1.5), abs=0.25)
    assert max(model.margin_misfit()[:2]) < model.margin_misfit().limit


def test_tokushima(cli, shared):
    options = "--total-column daily_mm --peak-column max_1h_mm --thresholds 130,10 --powers 1,1.5 --years 1901-1983"
    storm = as_json(cli, "storm", shared / "data/gauges/jma_Tokushima_daily.csv", *options.split())
    assert (storm["n_storms"], storm["n_years"]) == (67, 83)
    results = [storm[name] for name in ("total", "peak", "joint_return_period", "peak_return_period", "correlation")]
    assert results == pytest.approx([341.7, 82.16, 219.4, 34.85, 0.415], rel=1e-3)


@pytest.fixture(scope="module")
def hourly(tmp_path_factory):
    path = tmp_path_factory.mktemp("storm") / "hourly.csv"
    rain_series().to_csv(path)
    return path


@pytest.mark.parametrize("gap", [1, 3, 24])
def test_storms_are_those_of_a_plain_loop(hourly, gap):
    storms, dry = [], gap
    for time, depth in rain_series().items():
        if depth > 0 and dry >= gap:
            storms.append([0, 0, 0])
            before = 0
        if depth > 0:
            storms[-1] = [storms[-1][0] + depth, max(storms[-1][1], (depth + before) / 2), time.year]
        dry, before = 0 if depth > 0 else dry + 1, depth
    found, years = GaugeSource((hourly,)).storms(None, None, f"{gap}h", "2h")
    assert years == 12
    np.testing.assert_allclose(np.transpose(found), storms)


def test_it_says_what_it_chose_and_the_choice_can_be_given_back(cli, hourly, tmp_path):
    result = cli("storm", hourly, "--plot", tmp_path / "p.svg")
    chosen = [word.rstrip(",") for line in result.stderr.splitlines() if "Chose" in line for word in line.split()[1:3]]
    storm = as_json(cli, "storm", hourly)
    assert len(chosen) == 4
    assert storm == as_json(cli, "storm", hourly, *chosen)
    assert storm["storms_per_year"] == pytest.approx(1, abs=0.2)
    assert "Margins' fit" in result.stdout
    assert "Annual maxima" in (tmp_path / "p.svg").read_text("utf-8")
    assert ("poor guide" in result.stderr) == (storm["correlation"] < 0.4)
    rated = as_json(cli, "storm", hourly, "--rate", f"{storm['total']},{storm['peak']}")["rated"]
    assert (rated["total_return_period"], rated["conditional_probability"]) == pytest.approx((100, 0.7))


def test_a_days_peak_in_mm_per_hour_is_not_spread_over_the_day(cli, tmp_path):
    totals = rain_series(step="D")
    peaks = (totals * np.random.default_rng(0).uniform(0.2, 0.6, len(totals))).round(1)
    daily = write_table(tmp_path / "d.csv", date=totals.index, total=totals.values, **{"peak (mm/h)": peaks.values})
    wet = totals.values > 5
    listed = write_table(
        tmp_path / "l.csv", year=totals.index.year[wet], total=totals.values[wet], peak=peaks.values[wet]
    )
    one, other = (
        as_json(cli, "storm", path, "--total-column", "total", "--peak-column", "peak") for path in (daily, listed)
    )
    assert (one["total"], one["peak"]) == pytest.approx((other["total"], other["peak"]))
    assert one["peak"] < one["total"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--thresholds 900,10", "Lower --thresholds"),
        ("--thresholds 10", "TOTAL,PEAK"),
        ("--powers 0,1", "0.1 to 10"),
        ("--return-period 1.2", "must be above 1."),
        ("--conditional 1", "probability"),
        ("--rate 1,1", "above the threshold"),
        ("--peak-duration 10min", "multiple of the step"),
        ("--total-column rain_mm", "go together"),
    ],
)
def test_refusals(cli, hourly, options, words):
    assert words in cli("storm", hourly, *options.split(), code=2).stderr


def test_own_margins_give_the_true_return_periods_of_independent_totals_and_peaks():
    rng, years = np.random.default_rng(0), np.repeat(np.arange(3000), 20)
    model = hydrogrid.fit_storms(rng.exponential(20, len(years)), rng.exponential(6, len(years)), years, powers=(1, 1))
    total, peak = 20 * np.log(20 * 50), 6 * np.log(20 * 5)
    own = model.rate_by_own_margins(total, peak)
    assert own[:2] == pytest.approx([-1 / np.expm1(-1 / 50), -1 / np.expm1(-1 / 5)], rel=0.15)
    e = np.expm1(model.rate * model.freund.survival(model.scaled(1, peak), model.scaled(0, total)))
    assert own.joint_return_period_own_margins == pytest.approx(own[0] * own[1] / (e * (own[0] - 1) * (own[1] - 1) + 1))
    assert own.conditional_return_period == pytest.approx(
        -1 / np.expm1(-model.rate * np.exp(-(peak - model.thresholds.peak) / 6)), rel=0.3
    )
