"""Ridges and steps that pooling blurs: the flag, and --keep-edges. `benchmarks/accuracy.py` has the full figures."""

import numpy as np
import pytest
import xarray as xr

import hydrogrid
from benchmarks import make_cases
from tests.grids import gumbel_grid


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("features")
    make_cases.features(folder, 0)
    options = {"method": "pooled", "simulations": 10, "return_periods": [100], "interval": 0.9}
    fits = [hydrogrid.fit(folder / "maxima.nc", keep_edges=keep, **options) for keep in (False, True)]
    return *fits, xr.load_dataset(folder / "truth.nc").sel(return_period=[100])


def test_a_blurred_ridge_is_flagged_and_point_warns_of_it(case, caplog):
    plain, _, truth = case
    assert (plain.contradicted == 1).where(truth.ridge).mean() > 0.6
    assert (plain.contradicted == 2).where(truth.dry_side).mean() > 0.3
    assert (plain.contradicted > 0).isel(lon=slice(8)).mean() < 0.03
    for code, flag in enumerate([None, "mean_too_low", "mean_too_high"]):
        caplog.clear()
        row, column = np.argwhere(((plain.contradicted == code) & (plain.artefact == 0)).values)[0]
        (answer,) = hydrogrid.point(plain, at=(plain.lat.values[row], plain.lon.values[column]))
        assert answer["contradicted"] == flag
        assert (f"flagged as {flag}" in caplog.text) == ("--keep-edges" in caplog.text) == bool(flag)


def test_keeping_edges_halves_their_bias_at_no_cost(case):
    *fits, truth = case
    plain, kept = (fit.index_rainfall / truth.index_rainfall - 1 for fit in fits)
    for feature in truth.ridge, truth.dry_side:
        assert abs(kept.where(feature).mean()) < abs(plain.where(feature).mean()) / 2
    clean = ~(truth.clutter | truth.blocked)
    plain, kept = (((fit.return_level / truth.return_level - 1) ** 2).where(clean).mean() for fit in fits)
    assert kept < plain
    covered = (fits[1].return_level_lower < truth.return_level) & (truth.return_level < fits[1].return_level_upper)
    assert covered.where(truth.ridge).mean() > 0.75
    xr.testing.assert_equal(fits[0].parameters, fits[1].parameters)


def test_a_blocked_beam_that_is_kept_stays_flagged(case, caplog):
    plain, kept, truth = case
    assert ((kept.contradicted == 3) | (kept.artefact > 0)).where(truth.blocked).mean() > 0.8
    assert not (plain.contradicted == 3).any()
    assert (kept.contradicted > 0).where(truth.ridge).mean() < 0.05
    row, column = np.argwhere(((kept.contradicted == 3) & truth.blocked).values)[0]
    hydrogrid.point(kept, at=(kept.lat.values[row], kept.lon.values[column]))
    assert "too low under a blocked beam" in caplog.text


def test_noise_gaps_and_a_lone_storm_are_not_taken_for_features():
    maxima = gumbel_grid(60, 60)
    maxima = maxima.where(np.random.default_rng(0).random(maxima.shape) > 0.1)
    maxima[3, 28:32, 28:32] = 110
    result = hydrogrid.fit(maxima, method="pooled", windows="15,60,60", simulations=10)
    assert (result.contradicted > 0).mean() < 0.002
    assert not result.contradicted[28:32, 28:32].any()


def test_only_pooling_has_edges_to_keep():
    with pytest.raises(hydrogrid.InputError, match="--keep-edges does not apply"):
        hydrogrid.fit(gumbel_grid(), keep_edges=True)
