"""The fast statistics against their plain twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrogrid.stats.lmoments import describe_records
from hydrogrid.stats.regions import average_regions, regions_of, run_tests
from hydrogrid.stats.simulation.kappa_regions import Simulation
from hydrogrid.stats.simulation.lattice import kappa_lattice
from tests import plain


def one_region(values):
    records = describe_records(np.asarray(values, np.float32), 5, 0.4)
    return records, average_regions(records, regions_of(np.arange(values.shape[1])[None]))


def ragged_records(seed, sites, years=30):
    rng = np.random.default_rng(seed)
    values = rng.gumbel(40, 10, (years, sites)).astype(np.float32)
    values[np.arange(years)[:, None] >= rng.integers(8, years, sites)] = np.nan
    return values, [column[np.isfinite(column)].astype(float) for column in values.T]


@given(seed=st.integers(0, 10**6), sites=st.integers(1, 20))
def test_lmoments_and_discordancy(seed, sites):
    values, records = ragged_records(seed, sites)
    fast, averages = one_region(values)
    expected = np.array([plain.lmoment_ratios(record) for record in records])
    np.testing.assert_allclose(fast.moments, expected, atol=1e-9)
    np.testing.assert_allclose(averages.discordancy, plain.discordancy(expected[:, 1:4]), atol=1e-6)


@pytest.mark.parametrize("sites", [2, 9, 30])
def test_h_and_z_with_unequal_records(sites):
    values, records = ragged_records(sites, sites)
    tests = run_tests(one_region(values)[1], Simulation(5000), all_heterogeneity=True)
    expected = plain.analyse_region(records, 10_000)
    np.testing.assert_allclose(tests.heterogeneity[0], expected.heterogeneity, atol=0.07, rtol=0.04)
    np.testing.assert_allclose(tests.z[0], expected.z, atol=0.06, rtol=0.04)


@pytest.mark.parametrize(
    ("t", "t3", "t4", "cells"),
    [
        (0.2, 0.17, 0.15, 9),
        (0.2, 0.1, 0.35, 9),  # above the logistic line
        (0.3, 0.45, 0.333, 9),  # just below it, where the family jumps
        (0.1, -0.3, 0.1, 9),
        (0.25, 0.2, -0.05, 4),
        (0.2, 0.2, 0.15, 150),  # more cells than blocks of draws
    ],
)
def test_the_simulated_moments_all_over_the_plane(t, t3, t4, cells):
    fast = Simulation(4000).run(np.array([[t, t3, t4, 0]]), np.array([16]), np.array([[cells]], np.int32), True)
    slow = plain.simulate((t, t3, t4), [16] * cells, 4000, np.random.default_rng(1))
    deviation = slow.std(axis=0)
    assert np.abs((np.append(fast.spread_mean, fast.kurtosis_mean) - slow.mean(axis=0)) / deviation).max() < 0.12
    np.testing.assert_allclose(np.append(fast.spread_deviation, fast.kurtosis_deviation), deviation, rtol=0.07)


def test_results_are_finite_down_to_the_lower_bound_of_t4():
    assert np.isfinite(kappa_lattice().quantiles).all()
    t3, height = (axis.ravel() for axis in np.meshgrid(np.linspace(-0.99, 0.99, 23), np.linspace(-0.1, 0.4, 12)))
    bound = (5 * t3**2 - 1) / 4
    ratios = np.stack([t3 * 0 + 0.2, t3, bound + height * ((1 + 5 * t3**2) / 6 - bound), t3], axis=1)
    simulated = Simulation(100).run(ratios, np.array([10]), np.full((len(t3), 1), 4, np.int32), True)
    assert all(np.isfinite(part).all() for part in simulated)
    assert (simulated.kurtosis_deviation > 0).all()


@pytest.mark.parametrize("counts", [(0, 0, 9), (3, 3, 3), (1, 0, 1), (20, 0, 16), (0, 0, 70), (0, 1, 0)])
def test_tabulated_v1_is_the_simulated_one_also_with_unequal_records(counts):
    rng = np.random.default_rng(sum(counts))
    ratios = rng.uniform((0.01, -0.2, 0.05, 0), (0.3, 0.4, 0.3, 0), (40, 4))
    regions = ratios, np.array([12, 16, 30]), np.tile(np.int32(counts), (len(ratios), 1))
    direct, table = Simulation(4000).run(*regions), Simulation(4000, tabulated=True).run(*regions, True)
    deviation = direct.spread_deviation[:, 0]
    np.testing.assert_allclose(table.spread_mean[:, 0] / deviation, direct.spread_mean[:, 0] / deviation, atol=0.1)
    np.testing.assert_allclose(table.spread_deviation[:, 0], deviation, rtol=0.08)
