"""What each correction of a fit gains, where the truth is known. Figures are means over seeds.

Name some of the parts as arguments to run only those. The real grids and gauges are used where they are at hand.
"""

import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

import hydrogrid
from benchmarks import make_cases
from benchmarks.harness import WORK, measure, show, twin
from benchmarks.make_twin import gaussian_fields, gev_quantile

SEEDS = range(6)
DATA = Path(__file__).parents[2] / "shared/data"
POOLED = {"method": "pooled", "simulations": 10}  # H and Z change no level


def cases(make: Callable[..., None], **options: object) -> Iterator[tuple[Path, xr.Dataset]]:
    """Each seed's folder, made once, and its truth."""
    for seed in SEEDS:
        folder = WORK / "_".join(map(str, (make.__name__, seed, *options, *options.values())))
        if not (folder / "truth.nc").exists():
            folder.mkdir(parents=True, exist_ok=True)
            make(folder, seed, **options)
        yield folder, xr.load_dataset(folder / "truth.nc")


def level(result: xr.Dataset, end: str = "", period: int = 100) -> np.ndarray:
    return result[f"return_level{end}"].sel(return_period=period).values


def rms(errors: np.ndarray) -> float:
    return 100 * float(np.sqrt(np.nanmean(np.square(errors))))


def error(result: xr.Dataset, truth: xr.Dataset) -> float:
    return rms(level(result) / level(truth) - 1)


def coverage(result: xr.Dataset, truth: xr.Dataset) -> float:
    return 100 * np.mean((level(result, "_lower") <= level(truth)) & (level(truth) <= level(result, "_upper")))


def gauges() -> None:
    rows = []
    for folder, truth in cases(make_cases.gauges):
        radar, table, sites = folder / "radar.nc", pd.read_csv(folder / "gauges.csv"), folder / "sites.csv"
        both = hydrogrid.fit(radar, **POOLED, gauges=table, sites=sites, interval=0.9)
        alone = hydrogrid.fit(table, sites=sites, like=radar, interval=0.9)
        fewer = [hydrogrid.fit(radar, **POOLED, gauges=table[table.site < f"G{n:03}"], sites=sites) for n in (15, 5)]
        fits = hydrogrid.fit(radar, **POOLED), both, *fewer, alone
        rows.append([*(error(fit, truth) for fit in fits), coverage(both, truth), coverage(alone, truth)])
    radar, both, fifteen, five, alone, covered, covered_alone = np.mean(rows, axis=0)
    show("a radar that reads low: 100-year error", radar, "%")
    show("  with 60 gauges", both, "%", at_most=9)
    show("    whose 90% interval covers", covered, "%", at_least=85, at_most=95)
    show("  with 15", fifteen, "%")
    show("  with 5", five, "%")
    show("60 gauges alone", alone, "%")
    show("    whose 90% interval covers", covered_alone, "%")
    rows = []
    for folder, truth in cases(make_cases.gauges, unbiased=True):
        given = {}, {"gauges": folder / "gauges.csv", "sites": folder / "sites.csv"}
        rows.append([error(hydrogrid.fit(folder / "radar.nc", **POOLED, **each), truth) for each in given])
    without, with_gauges = np.mean(rows, axis=0)
    show("a radar that is right: 100-year error", without, "%")
    show("  with 60 gauges", with_gauges, "%", at_most=round(without, 2))


def real_gauges() -> None:
    table, sites = (DATA / f"gauges/jma_stations_{name}.csv" for name in ("annual_maxima", "sites"))
    if table.exists():
        japan = xr.DataArray(np.ones((104, 132)), {"lat": np.arange(20, 46, 0.25), "lon": np.arange(122, 155, 0.25)})
        for name in "1day", "1h":
            fit = hydrogrid.fit(table, sites=sites, like=japan, column=f"max_{name}_mm", days_column=f"n_days_{name}")
            show(
                f"JMA, {name}: the mean at {fit.sizes['gauge']} gauges, each left out",
                rms(fit.gauge_error),
                "%",
                at_most=12,
            )


def terrain() -> None:
    places, rows = ("ridge", "wet_side", "dry_side", "blocked"), []
    for seed, (folder, truth) in zip(SEEDS, cases(make_cases.features), strict=True):
        annual, clean = xr.load_dataarray(folder / "climatology.nc"), ~(truth.clutter | truth.blocked).values
        other = gaussian_fields(np.random.default_rng(100 + seed), 1, annual.shape, 8, 1.5)[0]
        given = None, annual, annual.copy(data=1600 * np.exp(0.2 * other))
        fits = [hydrogrid.fit(folder / "maxima.nc", **POOLED, climatology=each) for each in given]
        biases = [fit.index_rainfall.values / truth.index_rainfall.values - 1 for fit in fits]
        errors = [rms((level(fit) / level(truth) - 1)[clean]) for fit in fits]
        rows.append(
            [
                [*(100 * b[truth[place].values].mean() for place in places), e]
                for b, e in zip(biases, errors, strict=True)
            ]
        )
    without, with_it, unrelated = np.mean(rows, axis=0)
    for at, place in enumerate(places):
        show(f"{place.replace('_', ' ')}: the pooled index's bias", without[at], "%")
        show("  with the climatology", with_it[at], "%", *(() if place == "blocked" else (-3, 3)))
    show("clean cells: 100-year error", without[-1], "%")
    show("  with the climatology", with_it[-1], "%")
    show("  with an unrelated one, over that without", unrelated[-1] / without[-1], "x", at_most=1.1)


def areas() -> None:
    rows = []
    for folder, truth in cases(make_cases.areas):
        rain = xr.load_dataset(folder / "daily.nc")
        maxima = hydrogrid.annual_maxima(rain, durations="24h", areas=make_cases.AREAS[1:])
        factor = hydrogrid.fit(maxima, **POOLED).areal_reduction_factor.squeeze()
        errors = (factor / truth.areal_reduction_factor - 1).isel(area=slice(1, None))
        rows.append(
            [[rms(errors.sel(return_period=period, area=area)) for area in errors.area] for period in (10, 100)]
        )
    for period, most, found in zip((10, 100), (2.5, 6), np.mean(rows, axis=0), strict=True):
        for area, value in zip(make_cases.AREAS[1:], found, strict=True):
            show(f"areal reduction factor's error, {area} km2, {period} years", value, "%", at_most=most)


def climate() -> None:
    rows = []
    for folder, truth in cases(make_cases.climate):
        steady = hydrogrid.fit(folder / "maxima.nc", **POOLED)
        moved = hydrogrid.fit(folder / "maxima.nc", **POOLED, covariate="year", covariate_value=2021, interval=0.9)
        rows.append([error(steady, truth), error(moved, truth), coverage(moved, truth)])
    without, with_it, covered = np.mean(rows, axis=0)
    show("a trend of 1% a year: the last year's 100-year error", without, "%")
    show("  with the year as covariate", with_it, "%", at_most=8)
    show("    whose 90% interval covers", covered, "%")
    for slope, years, most in (0, 40, 15), (0.01, 40, None), (0.01, 16, None):
        found = []
        for seed in range(200):
            rng = np.random.default_rng(seed)
            values = make_cases.trending(rng, np.multiply.outer((32, 0.18, 0.19), np.ones((24, 24))), years, slope)
            maxima = make_cases.maxima_of(values, make_cases.mesh(24)).chunk()  # lazy, so only the slope is computed
            fit = hydrogrid.fit(maxima, **POOLED, covariate="year", covariate_value=2021)
            found.append(not fit.covariate_slope_lower.values <= 0 <= fit.covariate_slope_upper.values)
        show(f"{slope:.0%} a year, {years} years: the 90% limits exclude 0 in", 100 * np.mean(found), "%", at_most=most)


def real_climate() -> None:
    if (path := DATA / "grids/ukcp_local_5km_annmax_1h.nc").exists():
        slices = {"1981-2000": 1990.5, "2021-2040": 2030.5, "2061-2080": 2070.5}
        steady = hydrogrid.fit(path, **POOLED, years=",".join(slices))
        for years, middle in slices.items():
            own = hydrogrid.fit(path, **POOLED, years=years)
            moved = hydrogrid.fit(path, **POOLED, years=",".join(slices), covariate="year", covariate_value=middle)
            ten = [rms(level(fit, period=10) / level(own, period=10) - 1) for fit in (steady, moved)]
            show(f"UKCP {years}: all years' 10-year level against the slice's own", ten[0], "%")
            show("  with the year as covariate", ten[1], "%", at_most=6)
            show("  and then the 100-year level's bias", 100 * np.mean(level(moved) / level(own) - 1), "%")
        show("UKCP's slope, a year", 100 * float(moved.covariate_slope), "%")


def dry_years() -> None:
    rows, periods, share = [], np.array([2, 10, 100]), 0.3
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        wet = make_cases.climate_of(rng, (48, 48))
        is_dry = ndtr(gaussian_fields(rng, 40, (48, 48), 30, 1.5)) < share
        maxima = make_cases.maxima_of(np.where(is_dry, 0, make_cases.weather(rng, 40, wet)), make_cases.mesh(48))
        truth = gev_quantile(1 - 1 / (periods[:, None, None] * (1 - share)), *wet)
        fits = (hydrogrid.fit(maxima, **POOLED, return_periods=periods, keep_dry_years=keep) for keep in (False, True))
        rows.append([100 * (fit.return_level.values / truth - 1).mean(axis=(1, 2)) for fit in fits])
    for period, without, with_it in zip(periods, *np.mean(rows, axis=0), strict=True):
        show(f"{share:.0%} of the years dry: the {period}-year level's bias", without, "%")
        show("  with --keep-dry-years", with_it, "%")


def speed() -> None:
    path, rng = twin(), np.random.default_rng(0)
    maxima = xr.load_dataarray(path)
    rows, columns = rng.integers(0, maxima.shape[1], (2, 1300))
    names, years = [f"G{number}" for number in range(len(rows))], np.arange(1972, 2022)
    places = {"site": names, "lat": maxima.lat.values[rows], "lon": maxima.lon.values[columns]}
    pd.DataFrame(places).round(5).to_csv(WORK / "sites.csv", index=False)
    means = maxima.values.mean(axis=0)[rows, columns] * (1.2 + 0.1 * np.sin(rows / 50))
    depths = (means * rng.gumbel(0.85, 0.26, (len(years), len(rows))).clip(0.1)).round(1)
    table = pd.DataFrame(depths, years, names).unstack().rename_axis(["site", "year"]).rename("60")
    table.to_csv(WORK / "gauges.csv")
    for options in (), ("--interval", 0.9):
        command = "fit", path, "--method", "pooled", *options, "-o", WORK / "levels.nc"
        plain, corrected = (
            measure(*command),
            measure(*command, "--gauges", WORK / "gauges.csv", "--sites", WORK / "sites.csv"),
        )
        show(" ".join(["Japan's size, pooled", *map(str, options)]) + ": CPU time", plain.cpu, "s")
        show("  with 1,300 gauges, over that", corrected.cpu / plain.cpu, "x", at_most=1.5)


PARTS = {part.__name__: part for part in (gauges, real_gauges, terrain, areas, climate, real_climate, dry_years, speed)}

if __name__ == "__main__":
    logging.getLogger("hydrogrid").setLevel(logging.ERROR)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
