import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from hydrogrid.stats.kriging import Kriging
from hydrogrid.stats.trend import slope_of, slope_sums


def field(count, seed):
    rng = np.random.default_rng(seed)
    places, errors = rng.uniform(0, 300, (count, 3)) * [1, 1, 0] + 4000, rng.uniform(0.002, 0.006, count)
    covariance = 0.04 * np.exp(-cdist(places, places) / 60) + np.diag(errors)
    return places, rng.multivariate_normal(np.full(count, 0.3), covariance, method="cholesky"), errors


def test_predictions_are_those_of_the_plain_formulas():
    places, values, errors = field(40, 0)
    fit = Kriging.fitted(places, values, errors, 1, has_nugget=True)
    reach, sill, nugget = fit.covariance

    def plain(known, at):
        prior = lambda a, b: 1 + sill * np.exp(-cdist(a, b) / reach)  # noqa: E731
        across = prior(places[known], at)
        weights = np.linalg.solve(prior(places[known], places[known]) + np.diag(errors[known] + nugget), across)
        return values[known] @ weights, 1 + sill - (weights * across).sum(axis=0)

    others = field(9, 1)[0]
    mean, variance = plain(np.arange(40), others)
    np.testing.assert_allclose(fit.predict(others), mean, atol=1e-5)
    np.testing.assert_allclose(fit.variance(others), variance, atol=1e-5)
    left_out = [plain(np.arange(40) != one, places[[one]])[0][0] for one in range(40)]
    np.testing.assert_allclose(fit.left_out(), left_out, atol=1e-5)


@pytest.mark.parametrize("count", [60, 400], ids=["one group", "several"])
def test_the_chosen_covariance_is_about_as_likely_as_the_true_one(count):
    places, values, errors = field(count, 2)

    def likelihood(reach, sill, nugget):
        covariance = 1 + sill * np.exp(-cdist(places, places) / reach) + np.diag(errors + nugget)
        return multivariate_normal.logpdf(values, cov=covariance)

    assert likelihood(*Kriging.fitted(places, values, errors, 1).covariance) > likelihood(60, 0.04, 0) - 1


def test_a_slope_and_its_jackknife_are_those_of_a_regression_with_a_level_for_each_cell():
    rng = np.random.default_rng(0)
    covariate = rng.normal(15, 1, 12)
    values = np.exp(0.07 * covariate[:, None] + rng.normal(0, 0.2, (12, 6)) + np.arange(6))
    values[rng.random(values.shape) < 0.2] = np.nan

    def plain(kept):
        years, cells = np.nonzero(np.isfinite(values) & kept[:, None])
        return np.linalg.lstsq(np.c_[covariate[years], np.eye(6)[cells]], np.log(values[years, cells]))[0][0]

    found = slope_of(slope_sums(values[:, :2], covariate) + slope_sums(values[:, 2:], covariate))
    assert found.value == pytest.approx(plain(np.ones(12, bool)))
    assert found.error == pytest.approx(np.std([plain(np.arange(12) != year) for year in range(12)]) * 11**0.5)
