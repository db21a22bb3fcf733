"""The methods' errors, the intervals' coverage, ridges and steps, and the adjusted tests, where the truth is known.

Give the path of the UKCP grid as an argument to add the split-sample test on it.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import hydrogrid
from benchmarks import make_cases
from benchmarks.design_rainfall import POOLED, cases
from benchmarks.harness import show, truth_of, twin
from tests import check_fit
from tests.grids import REFERENCE

SEEDS = (0, 1, 2)
DURATIONS = ("60min", "24h")
METHODS = {
    "local": {},
    "pooled": POOLED,
    "pooled --keep-edges": POOLED | {"keep_edges": True},
    "site": {"method": "site", "distribution": "gev"},
}
UKCP = Path(__file__).parents[2] / "shared/data/grids/ukcp_local_5km_annmax_1h.nc"
UKCP_TABLE = UKCP.parents[2] / "reference/ukcp_1981-2000_3x3.csv"


def load(duration: str, seed: int, *options: str) -> tuple[xr.DataArray, np.ndarray]:
    path = twin("--size", 480, 480, "--duration", duration, "--seed", seed, *options)
    return xr.load_dataarray(path), level(xr.load_dataset(truth_of(path)))


def level(result: xr.Dataset, name: str = "return_level", period: int = 100) -> np.ndarray:
    return result[name].sel(return_period=period).values


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def covers(result: xr.Dataset, truth: np.ndarray) -> np.ndarray:
    return (level(result, "return_level_lower") <= truth) & (truth <= level(result, "return_level_upper"))


def error_and_interval(duration: str, method: str) -> float:
    rows, flagged = [], []
    for seed in SEEDS:
        maxima, truth = load(duration, seed)
        result = hydrogrid.fit(maxima, interval=0.9, return_periods=[100], **METHODS[method])
        lower, middle, upper = (level(result, f"return_level{end}") for end in ("_lower", "", "_upper"))
        rows.append([rms(middle / truth - 1), covers(result, truth).mean(), np.nanmean((upper - lower) / middle)])
        if method == "pooled":
            flagged.append(float((result.contradicted > 0).mean()))
    error, covered, width = 100 * np.mean(rows, axis=0)
    show(f"{duration}, {method}: RMS error of the 100-year level", error, "%")
    show("  its 90% interval covers the truth in", covered, "%", at_least=85, at_most=95)
    show("  and its mean width over the level is", width, "%")
    if flagged:
        show("  cells flagged as contradicted", 100 * np.mean(flagged), "%")
    return error


def ridges_and_steps() -> None:
    places, rows = ("ridge", "wet_side", "dry_side", "blocked", "clean"), []
    for folder, truth in cases(make_cases.features):
        truth["clean"] = ~(truth.clutter | truth.blocked)
        for keep in False, True:
            result = hydrogrid.fit(folder / "maxima.nc", **POOLED, interval=0.9, keep_edges=keep)
            maps = (
                result.index_rainfall.values / truth.index_rainfall.values - 1,
                (result.contradicted.values > 0) | (result.artefact.values > 0),
                covers(result, level(truth)),
                level(result) / level(truth) - 1,
            )
            masks = [truth[place].values for place in places]
            rows.append([[*(each[mask].mean() for each in maps[:3]), rms(maps[3][mask])] for mask in masks])
    for place, plain, kept in zip(places, 100 * np.mean(rows[::2], 0), 100 * np.mean(rows[1::2], 0), strict=True):
        for at, figure in enumerate(("the index's bias", "cells flagged", "the interval covers", "100-year error")):
            show(f"{place.replace('_', ' ')}: {figure}", plain[at], "%")
            show("  with --keep-edges", kept[at], "%")
        if place == "ridge":
            show("ridge: the bias with --keep-edges, over that without", abs(kept[0] / plain[0]), "x", at_most=0.5)
        if place == "clean":
            show("clean: the error with --keep-edges, over that without", kept[3] / plain[3], "x", at_most=1)


def rough_terrain() -> None:
    errors = []
    for seed in SEEDS:
        maxima, truth = load("60min", seed)
        factors = np.random.default_rng(seed).lognormal(0, 0.15, truth.shape)
        fits = (hydrogrid.fit(maxima.copy(data=maxima.values * factors), **METHODS[m]) for m in ("pooled", "local"))
        errors.append([rms(level(result) / (truth * factors) - 1) for result in fits])
    show("60min, each cell times its own factor: pooled over local", np.divide(*np.mean(errors, 0)), "x", at_most=0.55)


def artefacts_and_coast() -> None:
    maxima, truth = load("60min", 0)
    clean = level(hydrogrid.fit(maxima, **POOLED))
    bad = np.random.default_rng(0).random(truth.shape) < 0.001
    for name, years, factor in ("times ten", slice(None), 10), ("with one year times 30", 5, 30):
        values = maxima.values.copy()
        values[years, bad] *= factor
        moved = level(hydrogrid.fit(maxima.copy(data=values), **POOLED)) / clean - 1
        show(f"0.1% of cells {name}: the others move by", 100 * rms(moved[~bad]), "%", at_most=1)
    biases = []
    for seed in SEEDS:
        maxima, truth = load("60min", seed)
        position = np.indices(truth.shape).sum(axis=0) % 120
        result = hydrogrid.fit(maxima.where(position < 80), **POOLED)
        errors = level(result) / truth - 1
        biases.append([np.mean(errors[(position < 2) | (position // 2 == 39)]), np.mean(errors[position // 20 == 1])])
    show("mean error on a coast", 100 * np.mean(biases, axis=0)[0], "%")
    show("  and inland", 100 * np.mean(biases, axis=0)[1], "%")


def adjusted_tests(duration: str) -> None:
    maxima, _ = load(duration, 0, "--uniform")
    result = hydrogrid.fit(maxima, dependence=True)
    for suffix, limits in ("", [(None, None)] * 3), ("_adjusted", [(None, 5), (None, 10), (82, 96)]):
        h, z = result[f"heterogeneity{suffix}"], result[f"z{suffix}"].sel(candidate="gev")
        shares = {"H below -2": h < -2, "H at least 2": h >= 2, "Z accepts the true GEV": abs(z) <= 1.64}
        for (name, cells), (least, most) in zip(shares.items(), limits, strict=True):
            show(
                f"{duration}, one curve, {suffix[1:] or 'classical'}: {name}",
                100 * float(cells.mean()),
                "%",
                least,
                most,
            )

    values, middle = maxima.values.copy(), maxima.sizes["lon"] // 2
    values[..., middle:] += 0.5 * values[..., middle:].mean(axis=0)  # L-CV falls by a third
    result = hydrogrid.fit(maxima.copy(data=values), dependence=True).isel(lon=[middle - 1, middle])
    for name in "heterogeneity", "heterogeneity_adjusted":
        show(f"{duration}, astride a step in L-CV: {name} at least 2", 100 * float((result[name] >= 2).mean()), "%")


def split_sample(path: Path) -> None:
    maxima = xr.load_dataset(path).sel(year=slice(1981, 2000))
    halves = [maxima.isel(year=slice(first, None, 2)) for first in (0, 1)]
    for method, limits, most in ("local", (None, None), None), ("pooled", (1.3, 2.8), 12):
        first, second = (level(hydrogrid.fit(half, method=method), period=50) for half in halves)
        for name, levels, tested in ("odd", first, halves[1]), ("even", second, halves[0]):
            exceeded = 100 * float((tested.pr_max.values > levels).mean())
            show(f"UKCP, {method} on {name} years: others above the 50-year level", exceeded, "%", *limits)
        show("  the two maps differ by", 100 * rms(np.log(first / second)), "%", at_most=most)


def agreement(name: str, maxima: xr.Dataset, table: Path, neighbourhood: str) -> None:
    """With lmomRFA's 10,000 simulations, at worst over ten seeds of our 500."""
    fits = (hydrogrid.fit(maxima, neighbourhood=neighbourhood, seed=seed) for seed in range(10))
    found = [check_fit.figures(result, pd.read_csv(table)) for result in fits]
    for figure in "return_level", "heterogeneity", "z", "other_distribution_share":
        show(f"{name} against lmomRFA: {figure}", max(f[figure][0] for f in found), at_most=found[0][figure][1])


def main() -> None:
    logging.getLogger("hydrogrid").setLevel(logging.ERROR)
    ragged = xr.load_dataset(REFERENCE / "ragged.nc")
    for shape in "1x1", "cross", "3x3", "4x4":
        agreement(f"ragged {shape}", ragged, REFERENCE / f"ragged_{shape}.csv", shape)
    for duration, most in zip(DURATIONS, (0.35, 0.48), strict=True):
        errors = {method: error_and_interval(duration, method) for method in METHODS}
        show(f"{duration}: pooled error over local", errors["pooled"] / errors["local"], "x", at_most=most)
        adjusted_tests(duration)
    rough_terrain()
    ridges_and_steps()
    artefacts_and_coast()
    ukcp = Path(sys.argv[1]) if len(sys.argv) > 1 else UKCP
    if ukcp.exists():
        split_sample(ukcp)
    if ukcp.exists() and UKCP_TABLE.exists():
        agreement("UKCP 3x3", xr.load_dataset(ukcp).sel(year=slice(1981, 2000)), UKCP_TABLE, "3x3")


if __name__ == "__main__":
    main()
