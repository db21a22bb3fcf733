"""The rows of `summary`'s tables, for one duration of one fit and for any group of its cells."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hydrogrid.answers.point import FLAGS, pooling_figures
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.stats.distributions.names import CANDIDATES, GUM, NAMES, REGIONAL
from hydrogrid.stats.status import OK, REASONS
from hydrogrid.stats.trend import area_trend

Row = dict[str, Any]
Rows = Iterator[tuple[str, Row]]  # each with its table's name

HETEROGENEITY_CLASSES = ("below_minus_2", "minus_2_to_1", "from_1_to_2", "from_2")
_OWN = ("l1", "l_cv", "l_skewness", "l_kurtosis")
_FIELDS = ("distribution", "n_years", "record", "record_year", *_OWN, "discordancy", "n_cells", "n_discordant")
_TESTS = ("heterogeneity", "heterogeneity_adjusted")


class FitRows:
    """Reads one duration once, and keeps only its fitted cells."""

    def __init__(self, fit: Levels, duration: int, periods: Sequence[float], other: Mapping[float, np.ndarray]) -> None:
        self._fit, self._status = fit, fit.read("status", duration).ravel()
        fitted = np.flatnonzero(self._status == OK)
        self._slot = np.cumsum(self._status == OK, dtype=np.int32) - 1
        self._values = {
            name: fit.read(name, duration).ravel()[fitted] for name in (*_FIELDS, *_TESTS, *FLAGS) if name in fit
        }
        self._levels = {period: fit.level(period, duration).ravel()[fitted] for period in periods}
        self._other = {period: values.ravel()[fitted] for period, values in other.items()}
        self._pooling = pooling_figures(fit, duration)
        if "z" in fit:
            self._values["z"] = np.full(len(fitted), np.nan, np.float32)
            for number in range(len(CANDIDATES)):
                chosen = self._values["distribution"] == GUM + number
                self._values["z"][chosen] = fit.read("z", duration, candidate=number).ravel()[fitted[chosen]]
        if "discordancy" in fit:
            self._values["is_discordant"] = self._is_discordant()

    def _is_discordant(self) -> np.ndarray:
        from hydrogrid.stats.discordancy import CRITICAL, FEWEST_CELLS

        dropped = 0 if self._fit.attributes.get("keep_discordant") == "true" else self._values["n_discordant"]
        position = (self._values["n_cells"] + dropped - FEWEST_CELLS).clip(0, len(CRITICAL) - 1)
        return self._values["discordancy"] > np.array(CRITICAL)[position]

    def of(self, cells: np.ndarray | slice, with_record_years: bool) -> Rows:
        """The rows for these cells, which are numbered in raster order."""
        status = self._status[cells]
        counts = dict(zip(REASONS, np.bincount(status, minlength=len(REASONS)).tolist(), strict=False))
        slots = self._slot[cells][status == OK]
        values = {name: column[slots] for name, column in self._values.items()}
        n_years = float(np.median(values["n_years"])) if len(slots) else np.nan
        yield "cells", {"cells": len(status), "fitted": counts.pop("ok"), **counts, "median_years": n_years}
        if not len(slots):
            return
        yield from _tests(values)
        if "artefact" in values:
            codes = [(name, *each) for name in FLAGS if name in values for each in self._fit.flags(name).items()]
            flagged = {flag: int((values[name] == code).sum()) for name, code, flag in codes if code}
            yield "pooling", {**self._pooling, **flagged}
        yield "distributions", self._distributions(values)
        own = {name: values[name] for name in _OWN if name in values}
        if "l1" in own:
            own["record_over_mean"] = values["record"] / own["l1"]
        for name, column in own.items():
            yield "l_moments", {"statistic": name, **_spread(column)}
        for period, levels in self._levels.items():
            yield "return_levels", {"return_period": period, "units": self._fit.units, **_spread(levels[slots])}
        for period, other in self._other.items():
            known = slots[other[slots] > 0]
            ratios = self._levels[period][known] / other[known]
            above = float((ratios > 1).mean()) if len(known) else np.nan
            yield "ratio", {"return_period": period, **_spread(ratios), "above_1": above}
        if with_record_years:
            for year in self._fit.years or np.unique(values["record_year"]).astype(int).tolist():
                yield "record_years", {"year": year, "largest": float((values["record_year"] == year).mean())}

    def _distributions(self, values: Mapping[str, np.ndarray]) -> Row:
        shares = np.bincount(values["distribution"], minlength=len(NAMES)) / len(values["distribution"])
        row: Row = {name: float(share) for name, share in zip(NAMES, shares, strict=False) if share or name in REGIONAL}
        z = _spread(values.get("z", np.empty(0)))
        return {"cells": len(values["distribution"]), **row, "z_mean": z["mean"], "z_variance": z["sd"] ** 2}


def _tests(values: Mapping[str, np.ndarray]) -> Rows:
    if "is_discordant" in values:
        found = values["n_discordant"][values["n_discordant"] > 0]
        yield "discordancy", {
            "cells": len(values["n_discordant"]),
            "discordant": float(values["is_discordant"].mean()),
            "any_in_region": len(found) / len(values["n_discordant"]),
            "mean_in_region": float(found.mean()) if len(found) else np.nan,
        }  # fmt: skip
    for name in _TESTS:
        if name in values:
            known = values[name][~np.isnan(values[name])]
            counts = np.bincount(np.searchsorted([-2, 1, 2], known, side="right"), minlength=4)
            shares = dict(zip(HETEROGENEITY_CLASSES, (counts / len(values[name])).tolist(), strict=True))
            yield name, {"cells": len(values[name]), **shares, "missing": 1 - len(known) / len(values[name])}


def _spread(values: np.ndarray) -> Row:
    known = values[np.isfinite(values)].astype(float)
    names = "mean", "sd", "min", "lower_quartile", "median", "upper_quartile", "max"
    figures = [known.mean(), known.std(), *np.quantile(known, [0, 0.25, 0.5, 0.75, 1])] if len(known) else [np.nan] * 7
    return {"cells": len(known), **dict(zip(names, map(float, figures), strict=True))}


def rows_of_maxima(values: np.ndarray, years: np.ndarray, seed: int) -> Rows:
    """When the records fell, and the trend, for valid cells' maxima (year, cell) with NaN for a missing year."""
    if not values.shape[1]:
        return
    second, largest = np.partition(np.nan_to_num(values), -2, axis=0)[-2:]
    # Years that tie share their place, or whole millimetres would favour the early ones.
    is_largest, is_second = values == largest, values == second
    first_place = 1 / is_largest.sum(axis=0)
    second_place = np.where(second == largest, first_place, 1 / is_second.sum(axis=0).clip(min=1))
    for year, first, runner_up in zip(years.tolist(), is_largest, is_second, strict=True):
        share = first_place[first].sum() / values.shape[1]
        top_two = share + second_place[runner_up].sum() / values.shape[1]
        yield "record_years", {"year": year, "largest": float(share), "two_largest": float(top_two)}
    trend = area_trend(values, years, seed)
    yield "trend", {"cells": values.shape[1], **trend._asdict(), "significant": bool(trend.p_value <= 0.05)}
