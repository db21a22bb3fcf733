"""Each distribution and estimator, against scipy, the package sqrt-etmax, or its definition."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats
from sqrt_etmax import sqrt_etmax

from hydrogrid.errors import InputError
from hydrogrid.site.frequency import curve_of, exceedance_chance, fit_site
from hydrogrid.site.goodness import levels_of, periods_of
from hydrogrid.stats.estimators.methods import ESTIMATORS_OF
from tests.site.files import gumbel_record

PAIRS = [(name, estimator) for name, estimators in ESTIMATORS_OF.items() for estimator in estimators]
RECORD = np.sort(stats.genextreme(-0.15, 80, 25).rvs(45, random_state=3))


def fitted(values, name, estimator=None, **options):
    return fit_site(values, distributions=name, estimator=estimator, **options)[0]


def in_scipy(fit):
    a, b, c, *_ = curve_of(fit.parameters)
    return {
        "gum": lambda: stats.gumbel_r(a, b),
        "gev": lambda: stats.genextreme(c, a, b),
        "pe3": lambda: stats.pearson3(c, a, b),
        "glo": lambda: stats.fisk(-1 / c, a + b / c, -b / c),
        "gno": lambda: stats.lognorm(-c, a + b / c, -b / c),
        "gpa": lambda: stats.genpareto(-c, a, b),
        "sqrtet": lambda: sqrt_etmax(a, scale=1 / b),
        "ln2": lambda: stats.lognorm(b, 0, np.exp(a)),
        "ln3": lambda: stats.lognorm(c, a, np.exp(b)),
    }[fit.distribution]()


def peer_likelihoods(x):
    rate, beta = sqrt_etmax.fit_custom(x)
    gev = stats.genextreme.fit(x)
    return {
        "gum": stats.gumbel_r.logpdf(x, *stats.gumbel_r.fit(x)).sum(),
        "sqrtet": sqrt_etmax.logpdf(x, rate, scale=1 / beta).sum(),
        "ln2": stats.lognorm.logpdf(x, *stats.lognorm.fit(x, floc=0)).sum(),
        **({"gev": stats.genextreme.logpdf(x, *gev).sum()} if abs(gev[0]) < 1 else {}),
    }


def assert_reaches_the_peers(x):
    for name, likelihood in peer_likelihoods(x).items():
        assert in_scipy(fitted(x, name, "mle")).logpdf(x).sum() >= likelihood - 1e-6


@pytest.mark.parametrize(("name", "estimator"), [pair for pair in PAIRS if pair[0] != "wak"])
def test_levels_periods_and_likelihood_are_scipys(name, estimator):
    fit = fitted(RECORD, name, estimator)
    peer = in_scipy(fit)
    assert fit.return_levels == pytest.approx({period: peer.ppf(1 - 1 / period) for period in fit.return_levels})
    assert fit.record_return_period == pytest.approx(1 / peer.sf(RECORD[-1]))
    assert fit.log_likelihood == pytest.approx(peer.logpdf(RECORD).sum())


def test_wakebys_likelihood_follows_from_its_quantiles():
    x = np.sort(gumbel_record(60, 4))
    fit = fitted(x, "wak")
    below, above = (1 - 1 / periods_of("wak", curve_of(fit.parameters), x + step) for step in (-1e-4, 1e-4))
    with np.errstate(divide="ignore"):
        assert fit.log_likelihood == pytest.approx(np.log((above - below) / 2e-4).sum(), rel=1e-5)
    assert np.isfinite(fit.log_likelihood)


@pytest.mark.parametrize("seed", range(8))
def test_maximum_likelihood_reaches_the_peers(seed):
    assert_reaches_the_peers(stats.genextreme(0.4 - seed / 8, 100, 20).rvs(35, random_state=seed).round())


@pytest.mark.stress
def test_maximum_likelihood_reaches_the_peers_at_every_long_gauge(shared):
    table = pd.read_csv(shared / "data/gauges/jma_stations_annual_maxima.csv").query("n_days_1day >= 330")
    records = [rows.max_1day_mm.dropna().values for _, rows in table.groupby("site") if len(rows) >= 30]
    assert len(records) > 800
    for x in records:
        assert_reaches_the_peers(x)


def test_the_three_parameter_lognormal_reaches_scipys_likelihood():
    peer = stats.lognorm.logpdf(RECORD, *stats.lognorm.fit(RECORD)).sum()
    assert fitted(RECORD, "ln3", "mle").log_likelihood >= peer - 1e-6


@pytest.mark.parametrize("x", [100 - np.arange(15.0) ** 3 / 40, [10.0] * 9 + [11, 15, 40]])
def test_a_likelihood_without_a_bound_is_not_converged(x):
    gev, gumbel = fit_site(x, distributions="gev,gum", estimator="mle")
    assert (gev.status, gev.return_levels, gumbel.status) == ("not_converged", {}, "ok")


@pytest.mark.parametrize(("name", "orders"), [("sqrtet", 2), ("ln2", 2), ("ln3", 3)])
def test_l_moment_fits_have_the_samples_l_moments(name, orders):
    quantile = in_scipy(fitted(RECORD, name, "lmoments")).ppf
    for order in range(orders):
        own = integrate.quad(lambda p, r=order: quantile(p) * special.eval_sh_legendre(r, p), 0, 1)[0]
        assert own == pytest.approx(stats.lmoment(RECORD, order + 1, standardize=False), rel=2e-5)


@pytest.mark.parametrize(("name", "count"), [("gum", 2), ("pe3", 3), ("ln3", 3)])
def test_moment_fits_have_the_samples_moments(name, count):
    sample = RECORD.mean(), RECORD.var(ddof=1), stats.skew(RECORD, bias=False)
    assert in_scipy(fitted(RECORD, name, "moments")).stats("mvs")[:count] == pytest.approx(sample[:count])


@pytest.mark.parametrize(("position", "a"), [(None, 0), ("cunnane", 0.4), ("hazen", 0.5)])
def test_least_squares_is_a_line_on_probability_paper(position, a):
    variates = stats.gumbel_r.ppf(stats.mstats.plotting_positions(RECORD, a, a))
    fit = fitted(RECORD, "gum", "least-squares", plotting_position=position)
    assert list(fit.parameters.values()) == pytest.approx(np.polyfit(variates, RECORD, 1)[::-1])


def test_iwais_method_recovers_a_lognormal_from_its_quantiles():
    x = stats.lognorm(0.5, 20, np.exp(4)).ppf((np.arange(40) + 0.5) / 40)
    centre = stats.gmean(x)
    shift = np.mean((x[:4] * x[:-5:-1] - centre**2) / (2 * centre - x[:4] - x[:-5:-1]))
    logs = np.log(x + shift)
    fit = fitted(x, "ln3")
    assert list(fit.parameters.values()) == pytest.approx([-shift, logs.mean(), logs.std(ddof=1)])
    assert fit.return_levels[100] == pytest.approx(stats.lognorm(0.5, 20, np.exp(4)).ppf(0.99), rel=0.05)


@pytest.mark.parametrize(
    ("name", "variate"),
    [("gum", stats.gumbel_r), ("gev", stats.gumbel_r), ("sqrtet", stats.gumbel_r), ("ln3", stats.norm),
     ("glo", stats.logistic), ("pe3", None)],
)  # fmt: skip
def test_slsc_follows_its_definition(name, variate):
    fit = fitted(RECORD, name)
    reduce = (variate or in_scipy(fit)).ppf
    errors = (reduce(in_scipy(fit).cdf(RECORD)) if variate else RECORD) - reduce((np.arange(1, 46) - 0.4) / 45.2)
    assert fit.slsc == pytest.approx(np.sqrt(np.mean(errors**2)) / (reduce(0.99) - reduce(0.01)))


def test_the_jackknife_and_stability_are_plain_refits():
    def refit(x):
        return stats.gumbel_r(*stats.gumbel_r.fit(x))

    levels = np.array([refit(np.delete(RECORD, i)).ppf(0.99) for i in range(45)])
    fit = fitted(RECORD, "gum", "mle")
    assert fit.jackknife_errors[100] == pytest.approx(np.sqrt(44 / 45 * ((levels - levels.mean()) ** 2).sum()))
    assert fit.jackknife_estimates[100] == pytest.approx(45 * refit(RECORD).ppf(0.99) - 44 * levels.mean())
    assert fit.record_return_period_without_record == pytest.approx(1 / refit(RECORD[:-1]).sf(RECORD[-1]))


@given(st.sampled_from(PAIRS), st.lists(st.integers(0, 300), min_size=5, max_size=25), st.sampled_from([1 / 64, 1024]))
def test_any_record_gives_a_reason_or_rising_levels_that_scale_with_it(pair, values, scale):
    fit, scaled = (fitted(np.multiply(values, factor), *pair, min_years=5) for factor in (1, scale))
    assert (fit.status == "ok") == (fit.reason is None)
    if fit.status == scaled.status == "ok":
        levels = np.array(list(fit.return_levels.values()))
        assert (np.diff(levels) >= 0).all()
        assert list(scaled.return_levels.values()) == pytest.approx(levels * scale, rel=1e-4, abs=1e-9)


@given(st.floats(2, 80), st.floats(1.01, 1e6))
def test_sqrtet_quantiles_are_lamberts_w(log_lambda, period):
    r = -1 - special.lambertw(np.log1p(-1 / period) * np.exp(-log_lambda - 1), -1).real
    curve = curve_of({"lambda": np.exp(log_lambda), "beta": 0.7})
    assert levels_of("sqrtet", curve, (period,)) == pytest.approx(r * r / 0.7, rel=1e-8)


def test_the_chance_of_a_rare_event():
    assert exceedance_chance(1000, 84.4) == pytest.approx(0.081, abs=5e-4)


@pytest.mark.parametrize("values", [[1, -999, 3], [[1, 2], [3, 4]], ["a"], [np.inf]])
def test_what_is_no_record_is_refused(values):
    with pytest.raises(InputError):
        fit_site(values)
