import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hydrogrid
from tests.site.files import as_json, gumbel_record, write_table

DESERT = np.concatenate([gumbel_record(30), np.zeros(19), [0.3]])


def wet_level(values, period):
    wet = values[values > 0.4]
    mean, spread = stats.lmoment(wet, [1, 2])
    scale = spread / np.log(2)
    return stats.gumbel_r.isf(len(values) / len(wet) / period, mean - np.euler_gamma * scale, scale)


def test_dry_years_are_a_share_apart(cli, tmp_path):
    path = write_table(tmp_path / "d.csv", year=np.arange(1971, 2021), day=DESERT, hour=DESERT / 3)
    arguments = "site", path, "--column", "day", "--distributions", "gum", "--return-periods", "1.5,10"
    assert "--keep-dry-years" in cli(*arguments).stderr
    (fit,) = as_json(cli, *arguments, "--keep-dry-years", "--plot", tmp_path / "p.svg")
    assert (fit["n_years"], fit["dry_share"]) == (50, 0.4)
    assert fit["return_levels"] == pytest.approx({"1.5": 0, "10": wet_level(DESERT, 10)})
    partial = [wet_level(np.delete(DESERT, year), 10) for year in range(50)]
    assert fit["jackknife_errors"]["10"] == pytest.approx(7 * np.std(partial), rel=1e-4)

    both = path, "--columns", "day=1d,hour=1h", "--keep-dry-years"
    (formula,) = as_json(cli, "idf", *both, "--return-periods", "10")
    assert formula["intensities"]["1440"] * 24 == pytest.approx(wet_level(DESERT, 10))
    assert (formula["distribution"], formula["years"][0], formula["n_years"]) == ("gum", 1971, 50)
    assert as_json(cli, "hyetograph", *both, "--return-period", "10")["total"] == pytest.approx(wet_level(DESERT, 10))


def test_dry_years_in_ranks_and_regions():
    ranks = hydrogrid.fit_ranks([DESERT], distribution="gum", return_periods=[10], keep_dry_years=True)
    assert ranks.return_levels[10] == pytest.approx(wet_level(DESERT, 10))
    region = hydrogrid.fit_region({"a": DESERT, "b": 2 * DESERT[:30]}, distribution="gum", keep_dry_years=True)
    levels = [site.return_levels[10] for site in region.sites]
    assert levels == pytest.approx([wet_level(DESERT, 10), wet_level(2 * DESERT[:30], 10)], rel=1e-5)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_site_recommends_one_fit_and_writes_its_levels(cli, tmp_path, ending):
    path, output = write_table(tmp_path / "m.csv", rain_mm=gumbel_record(60)), tmp_path / f"levels.{ending}"
    fits = as_json(cli, "site", path, "-o", output)
    (best,) = (fit for fit in fits if fit["recommended"])
    close = [fit for fit in fits if fit["log_likelihood"] is not None and fit["slsc"] <= 0.04]
    assert best["jackknife_errors"]["100"] == min(fit["jackknife_errors"]["100"] for fit in close)
    assert f"Recommended: {best['distribution']}" in cli("site", path).stdout
    rows = (pd.read_csv if ending == "csv" else pd.read_excel)(output).query("recommended == 'yes'")
    assert rows.level.values == pytest.approx(list(best["return_levels"].values()), abs=1e-3)
    assert ".xlsx" in cli("site", path, "-o", tmp_path / "levels.nc", code=2).stderr


def test_takases_moment_method(cli, shared):
    options = (
        "--column",
        "daily_mm",
        "--years",
        "1897-1967",
        "--estimator",
        "takase",
        "--return-periods",
        "10,60,80,100",
    )
    fit = as_json(cli, "ranks", shared / "data/gauges/jma_Fukui_daily.csv", *options)
    assert list(fit["annual_maximum_levels"].values()) == pytest.approx([133.7, 190.1, 199.8, 207.4], rel=0.02)
