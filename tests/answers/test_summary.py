import itertools
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hydrogrid
from benchmarks.answers import small_twin, trends_found
from hydrogrid.answers.summary import summary
from hydrogrid.errors import InputError
from hydrogrid.stats.trend import area_trend
from tests.answers.inputs import NAMES, box_numbers, island
from tests.grids import make_twin, on_meshes


def row_of(rows, **keys):
    (row,) = (row for row in rows if keys.items() <= row.items())
    return row


@pytest.mark.parametrize(("zone", "number"), [(None, None), *zip(NAMES, (1, 2, 3), strict=True)])
def test_tables_agree_with_pandas(files, cli, zone, number):
    tables = json.loads(cli("summary", files.levels2, "--zones", files.zones, "--json").stdout)
    fit = files.fit2.sel(duration=1440, return_period=50).drop_dims(["parameter", "candidate"])
    cells = fit.assign(zone=(("lat", "lon"), box_numbers())).to_dataframe()
    cells = cells if zone is None else cells[cells["zone"] == number]
    fitted = cells[cells["status"] == 0]

    def found(table, **keys):
        return row_of(tables[table], duration=1440, zone=zone, **keys)

    assert [found("cells")[key] for key in ("cells", "fitted", "no_data")] == [
        len(cells),
        len(fitted),
        (cells["status"] == 1).sum(),
    ]
    assert found("discordancy")["any_in_region"] == pytest.approx((fitted["n_discordant"] > 0).mean())
    critical = (fitted["n_cells"] + fitted["n_discordant"]).map({5: 1.333, 6: 1.648, 7: 1.917, 8: 2.140, 9: 2.329})
    assert found("discordancy")["discordant"] == pytest.approx((fitted["discordancy"] > critical).mean())
    classes = pd.cut(fitted["heterogeneity"], [-np.inf, -2, 1, 2, np.inf], right=False).value_counts(sort=False)
    keys = "below_minus_2", "minus_2_to_1", "from_1_to_2", "from_2"
    assert [found("heterogeneity")[key] for key in keys] == pytest.approx(list(classes / len(fitted)))
    assert found("distributions")["glo"] == pytest.approx((fitted["distribution"] == 4).mean())
    keys = "mean", "min", "lower_quartile", "median", "upper_quartile", "max"
    expected = fitted["return_level"].describe()[["mean", "min", "25%", "50%", "75%", "max"]]
    assert [found("return_levels", return_period=50)[key] for key in keys] == pytest.approx(list(expected))
    assert found("record_years", year=2010)["largest"] == pytest.approx((fitted["record_year"] == 2010).mean())


def test_the_chosen_z_is_averaged_without_wakeby(files):
    z = np.moveaxis(files.fit["z"].values, 0, -1)[np.isin(files.fit["distribution"], range(1, 7))]
    chosen = z[np.arange(len(z)), np.abs(z).argmin(axis=1)]
    (row,) = summary(files.fit)["distributions"]
    assert (row["z_mean"], row["z_variance"]) == pytest.approx((chosen.mean(), chosen.var()), rel=1e-4)


def test_fits_of_any_method_stand_side_by_side(files, cli, tmp_path):
    cli("fit", files.maxima, "-o", tmp_path / "site.nc", "--method", "site", "--distribution", "sqrtet")
    fits = files.levels, files.zonal, tmp_path / "site.nc"
    tables = json.loads(cli("summary", *fits, "--json").stdout)
    expected = [(fits[0], None), *((fits[1], zone) for zone in (None, *NAMES)), (fits[2], None)]
    assert [(row["fit"], row["zone"]) for row in tables["distributions"]] == [(str(f), zone) for f, zone in expected]
    assert tables["distributions"][-1]["sqrtet"] == 1
    assert len(tables["heterogeneity"]) == 5
    printed = cli("summary", *fits).stdout
    assert all(word in printed for word in (*NAMES, "sqrtet", "site.nc"))


def test_the_ratio_to_another_grid(files):
    design = files.fit["return_level"].sel(return_period=100, drop=True)[2:10, :10].copy()
    design[:2] *= 0.8
    design[2:] *= 2
    row = row_of(summary(files.fit, against=design.assign_attrs(units="mm/h"))["ratio"], return_period=100)
    assert [row[key] for key in ("cells", "min", "max", "above_1")] == pytest.approx([80, 0.5, 1.25, 0.25])
    yearly = (design.drop_vars("duration") * 0 + 2000).assign_attrs(units="mm/year")
    rows = summary(files.fit2, against=yearly, return_periods=[50])["ratio"]
    assert [row["max"] * 2000 for row in rows] == pytest.approx(
        files.fit2["return_level"][:, 6, 2:10, :10].max(("lat", "lon"))
    )
    with pytest.raises(InputError, match="none of the fit's durations"):
        summary(files.fit, against=design.assign_coords(duration=180))


def test_the_ratio_to_another_fit_goes_period_by_period(files):
    doubled = hydrogrid.fit(2 * island(), return_periods=[10, 50, 77], units="mm", duration=60)
    rows = summary(files.fit2, against=doubled)["ratio"]
    assert [(row["duration"], row["return_period"]) for row in rows] == [(60, 10), (60, 50)]
    assert [row["median"] for row in rows] == pytest.approx([0.5, 0.5])


def test_tied_years_share_the_record():
    values = np.tile(np.arange(1.0, 11)[:, None, None], (1, 1, 2))
    values[0, 0, 1] = 10
    rows = summary(maxima=on_meshes(values))["record_years"]
    assert [row["largest"] for row in rows] == [0.25, *[0] * 8, 0.75]
    assert [row["two_largest"] for row in rows] == [0.5, *[0] * 7, 0.5, 1]


def test_the_trend_agrees_with_least_squares_and_with_every_permutation():
    years = np.array([2001, 2002, 2003, 2005, 2008, 2009, 2010])
    values = np.random.default_rng(3).lognormal(3 + 0.015 * (years[:, None] - 2000), 0.3, (7, 12))
    means = np.log(values).mean(axis=1)
    slopes = np.polyfit(years, np.transpose(list(itertools.permutations(means))), 1)[0]
    assert area_trend(values, years).p_value == pytest.approx((np.abs(slopes) >= abs(slopes[0])).mean(), abs=0.015)
    assert area_trend(values, years).percent_a_year == pytest.approx(
        100 * np.expm1(stats.linregress(years, means).slope)
    )
    values[:3, :4] = np.nan
    year, cell = np.nonzero(np.isfinite(values))
    slope = np.linalg.lstsq(np.c_[years[year] - 2000, np.eye(12)[cell]], np.log(values[year, cell]))[0][0]
    assert area_trend(values, years).percent_a_year == pytest.approx(100 * np.expm1(slope))


def test_copies_of_a_cell_are_no_further_evidence():
    series = np.random.default_rng(0).gumbel(30, 8, (16, 1))
    assert area_trend(np.tile(series, 500), np.arange(16)).p_value == area_trend(series, np.arange(16)).p_value


def test_the_trend_is_found_in_its_zone_and_in_the_fits_years():
    maxima = island()
    maxima[:, 6:, :8] *= 1.05 ** np.arange(16)[:, None, None]
    maxima[-1] = 1
    rows = summary(hydrogrid.fit(maxima, years="2006-2020"), zones=box_numbers(), maxima=maxima)["trend"]
    assert [row["significant"] for row in rows] == [True, False, True, False]
    assert rows[2]["percent_a_year"] == pytest.approx(5, abs=0.6)
    assert rows[2]["n_years"] == 15


@pytest.mark.stress
def test_size_and_power_on_twins(tmp_path):
    twin = xr.load_dataset(make_twin(tmp_path / "twin.nc", "--size", 60, 60, "--seed", 3))
    np.testing.assert_array_equal(small_twin(3), twin["rainfall"])
    assert trends_found(0) <= 10
    assert trends_found(0.02) >= 90


def test_zone_names_stay_text_in_the_workbook(files, cli, tmp_path):
    cli("summary", files.zonal, "--maxima", files.maxima, "-o", tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["trend"]["C"][2:]] == [(name, "s") for name in NAMES]


def test_a_masked_fit_counts_only_what_is_left(files):
    north = files.fit.where(files.fit["lat"] > 35.05)
    assert [(row["fitted"], row["no_data"]) for row in summary(north)["cells"]] == [(90, 90)]
    assert summary(north)["distributions"] == summary(files.fit.isel(lat=slice(6, None)))["distributions"]


def test_a_fit_without_any_result(cli, tmp_path):
    hydrogrid.fit(island(), min_depth=1000).to_netcdf(tmp_path / "none.nc")
    tables = json.loads(cli("summary", tmp_path / "none.nc", "--json").stdout)
    assert [(row["cells"], row["fitted"]) for row in tables.pop("cells")] == [(180, 0)]
    assert not tables


def test_the_ratio_is_written_as_maps_that_can_be_drawn(files, cli, tmp_path):
    design = (0 * files.fit2["record"].sel(duration=[1440]) + 200).rename("design").assign_attrs(units="mm")
    design.to_netcdf(tmp_path / "design.nc")
    against, output = ("--against", tmp_path / "design.nc"), ("--ratio-output", tmp_path / "ratio.nc")
    cli("summary", files.levels2, *against, *output)
    found, levels = xr.load_dataset(tmp_path / "ratio.nc"), files.fit2["return_level"].sel(duration=[1440])
    np.testing.assert_allclose(found["ratio"], levels / 200, rtol=1e-6)
    np.testing.assert_array_equal(found["exceeds"], levels > 200)
    assert 0 < found["exceeds"].sum() < found["ratio"].count()
    cli("export", tmp_path / "ratio.nc", "--variable", "exceeds", "-o", tmp_path / "a.svg")
    assert "24h, 100 years" in (tmp_path / "a.svg").read_text()
    assert "--against" in cli("summary", files.levels2, *output, code=2).stderr


def test_the_largest_records_count_a_storm_once():
    values = np.random.default_rng(0).uniform(10, 20, (16, 12, 90))
    values[3, 2:5, 2:70] = 90  # a track longer than a storm's reach
    values[3, 3, 3], values[3, 3, 68], values[3, 9, 9] = 100, 99, 98  # its peaks, and a shower beside it
    values[3, 9, 85], values[7, 6, 6] = 80, 70  # far away in that year, and close by in another
    maxima = on_meshes(values)
    for rows in (
        summary(maxima=maxima, top=3),
        summary(hydrogrid.fit(maxima, method="site", distribution="gum"), top=3),
    ):
        found = [(row["record"], row["year"], row["mesh"]) for row in rows["top"]]
        assert found == [(100, 2009, 52354033), (80, 2009, 52364095), (70, 2013, 52354066)]
