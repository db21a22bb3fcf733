import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hydrogrid.stats.distributions import kappa, table
from hydrogrid.stats.distributions.names import NAMES, REGIONAL
from tests import plain
from tests.grids import REFERENCE

ROWS = pd.read_csv(REFERENCE / "distributions.csv")


def functions(name):
    if name == "kap":
        return kappa.fit, kappa.quantile, kappa.cdf, kappa.kurtosis
    code = NAMES.index(name)
    return [lambda *a, f=f: f(code, *a) for f in (table.fit, table.quantile, table.cdf, table.kurtosis)]


@pytest.mark.parametrize(
    ("name", "rows"), list(ROWS.groupby("distribution")), ids=lambda v: v if type(v) is str else ""
)
def test_every_row_of_lmom_is_matched(name, rows):
    fit, quantile, _, kurtosis = functions(name)
    for _, row in rows.iterrows():
        curve = fit((1.0, row.l_cv, row.t3, row.t4, row.t5))
        levels = [quantile(1 - 1 / period, curve) for period in (1.01, 2, 10, 100, 1000)]
        assert [*curve, kurtosis(curve), *levels] == pytest.approx(list(row["p1":]), rel=1e-4, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize("name", [*REGIONAL, "kap"])
@given(t3=st.floats(-0.3, 0.6), height=st.floats(0.6, 0.999), probability=st.floats(0.05, 0.99))
def test_cdf_inverts_quantile(name, t3, height, probability):
    fit, quantile, cdf, _ = functions(name)
    bound = (5 * t3**2 - 1) / 4
    curve = fit((1.0, 0.2, t3, bound + height * ((1 + 5 * t3**2) / 6 - bound), 0.05))
    assert cdf(quantile(probability, curve), curve) == pytest.approx(probability, abs=1e-4)


@pytest.mark.parametrize("name", REGIONAL[1:])
@pytest.mark.parametrize("t3", [-0.2, 0.0, 1e-7, 3e-4, 0.169925, 1 / 3, 0.5])
def test_a_fit_has_the_ratios_that_it_was_given(name, t3):
    fit, quantile, _, kurtosis = functions(name)
    curve = fit((1.0, 0.2, t3, 0.25, 0.1))
    assert plain.population_ratios(np.vectorize(lambda p: quantile(p, curve))) == pytest.approx(
        (t3, kurtosis(curve)), abs=5e-5
    )


@given(t3=st.floats(-0.8, 0.8).filter(lambda t3: abs(t3) > 1e-3), probability=st.floats(0.001, 0.99999))
def test_pearson_quantiles_are_scipys(t3, probability):
    fit, quantile, _, _ = functions("pe3")
    mean, deviation, skewness, *_ = curve = fit((1.0, 0.2, t3, 0.0, 0.0))
    assert quantile(probability, curve) == pytest.approx(
        stats.pearson3.ppf(probability, skewness, mean, deviation), abs=1e-8
    )


def test_a_heavy_tailed_gev_has_a_negative_shape():
    fit, quantile, _, _ = functions("gev")
    location, scale, shape, *_ = curve = fit((1.0, 0.2, 0.35, 0.0, 0.0))
    assert shape < -0.2
    assert quantile(0.99, curve) == pytest.approx(stats.genextreme(shape, location, scale).ppf(0.99))


@pytest.mark.parametrize("name", REGIONAL[1:])
def test_no_distribution_has_an_l_skewness_of_one(name):
    assert np.isnan(functions(name)[0]((1.0, 0.3, 1 - 1e-15, 1.0, 1.0))).all()


@pytest.mark.parametrize("name", ["gev", "pe3", "glo", "gno", "gpa", "wak"])
def test_cdf_is_one_above_a_bounded_curve(name):
    fit, _, cdf, _ = functions(name)
    assert cdf(50.0, fit((1.0, 0.2, -0.2, 0.0, 0.0))) == 1
