"""One distribution for all of a gauge's durations (Koutsoyiannis and others, 1998; Germany's standard DWA-A 531)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, ndtr, stdtrit

from hydrogrid.errors import InputError
from hydrogrid.grid.fitted_levels import Curves
from hydrogrid.notation import format_duration
from hydrogrid.site.duration_scaling import Scaling, fit_scaling
from hydrogrid.stats.distributions.names import GEV, NONE
from hydrogrid.stats.estimators.fit_records import KEEP_ZEROS, fit_records
from hydrogrid.stats.estimators.methods import Method
from hydrogrid.stats.growth import fit_curves
from hydrogrid.stats.lmoments import describe_records

USUAL_METHOD = Method("gev", "lmoments")
RESAMPLES = 1000
BATCH_VALUES = 400_000  # resampled maxima held at a time
FEWEST_VALUES = 5
LARGEST_ERROR = 12  # in doublings of the return period. Beyond it, a very short record's limits are astronomical.
FALSE_ALARMS = 0.05  # the share of gauges that follow the model and are still said to depart from it
LEAST_DEPARTURE = 0.03  # a smaller one is of no account, however sure


class Fits(NamedTuple):
    """Of some samples."""

    scaling: Scaling
    curves: Curves  # of the scaled intensities
    departures: np.ndarray  # (2, sample, duration): of the level and of the spread, as logarithms of ratios

    def levels(self, minutes: np.ndarray, periods: Sequence[float]) -> np.ndarray:
        """[mm], as (sample, duration, return period)."""
        return self.scaling.factors(minutes)[..., None] * self.curves.levels(periods).T[:, None].clip(0)


@dataclass(frozen=True, eq=False)
class GaugeModel:
    """`maxima` is (duration, year) [mm], with NaN where a year is missing."""

    minutes: np.ndarray
    maxima: np.ndarray
    method: Method = USUAL_METHOD
    shape: float | None = None  # of a GEV by L-moments, in Hosking's sign
    dry_years: int = 0  # beside those of `maxima`
    resamples: int = RESAMPLES

    def __post_init__(self) -> None:
        if self.shape is not None and self.method != USUAL_METHOD:
            raise InputError("--shape is that of a GEV by L-moments. Leave out --distribution and --estimator.")
        if self.shape is not None and not -0.5 <= self.shape <= 0.5:
            raise InputError(f"--shape must be from -0.5 to 0.5, not {self.shape:g}. A negative one is a heavy tail.")
        for minutes, values in zip(self.minutes, self.maxima, strict=True):
            if len(set(values[values > 0])) < 2:
                raise InputError(f"the maxima of {format_duration(minutes)} do not vary. Leave that column out.")
        if self.fit.curves.codes[0] == NONE:
            raise InputError(f"no {self.method.distribution} curve suits these maxima. Try another --distribution.")

    @cached_property
    def fit(self) -> Fits:
        return self._fit(self.maxima[None], np.array([self.dry_years]))

    def levels(self, periods: Sequence[float]) -> np.ndarray:
        """[mm], as (duration, return period)."""
        return self.fit.levels(self.minutes, periods)[0]

    def limits(self, periods: Sequence[float], interval: float) -> np.ndarray:
        """The lower and the upper limits (2, duration, return period), by a studentized bootstrap of ln(level).

        A record that lacks a large storm has both a low level and a small error, so that plain percentiles lie too
        low. Each resample's error is therefore measured in its own curve's steepness.
        """
        doubled, years = [2 * period for period in periods], self.maxima.shape[1]
        tail = ndtr(np.sqrt(years / (years - 1)) * stdtrit(years - 1, (1 - interval) / 2))  # Student's, for few years
        level, rarer = self.levels(periods), self.levels(doubled)
        levels, rarers = (
            np.concatenate([fits.levels(self.minutes, each) for fits in self._refits]) for each in (periods, doubled)
        )
        plain = np.nanquantile(levels, [tail, 1 - tail], axis=0, method="weibull")
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(np.log(levels / level) / np.log(rarers / levels), posinf=0, neginf=0)
            errors = errors.clip(-LARGEST_ERROR, LARGEST_ERROR)
            studentized = level * (rarer / level) ** -np.quantile(errors, [1 - tail, tail], axis=0, method="weibull")
        # Near a level of 0, or a curve's upper end, the steepness says nothing of the error.
        is_odd = (levels == 0).any(axis=0) | (level == 0) | (rarer < 1.02 * level)
        return np.where(is_odd, plain, studentized)

    def departures(self) -> list[tuple[int, str, float]]:
        """Each duration whose own 'level' or 'spread' is beyond sampling error from the model's, with their ratio."""
        if len(self.minutes) < 2:
            return []
        sampled = np.concatenate([fits.departures for fits in self._refits], axis=1)
        centre, error = sampled.mean(axis=1, keepdims=True), sampled.std(axis=1, keepdims=True) + 1e-9
        critical = np.quantile(np.abs((sampled - centre) / error).max(axis=(0, 2)), 1 - FALSE_ALARMS)
        own = self.fit.departures
        found = (np.abs(own - centre) > critical * error) & (np.abs(own) > LEAST_DEPARTURE)
        return [
            (int(self.minutes[row]), ("level", "spread")[kind], float(np.exp(own[kind, 0, row])))
            for row, kind in np.argwhere(found[:, 0].T)
        ]

    @cached_property
    def _refits(self) -> list[Fits]:
        """Of resamples of whole years. A year keeps its ranks, and so the durations' dependence, and takes its values
        from the fitted curve: the observed ones could never exceed the record.
        """
        rng, known = np.random.default_rng(0), ~np.isnan(self.maxima)
        counts, years = known.sum(axis=1)[:, None, None], self.maxima.shape[1]
        ranks = np.where(known, self.maxima.argsort(kind="stable").argsort(), np.nan)
        wet, factors = self.fit.curves._replace(dry_share=None), self.fit.scaling.factors(self.minutes)[..., None]
        batch, fits = max(BATCH_VALUES // self.maxima.size, 1), []
        for start in range(0, self.resamples, batch):
            size = min(batch, self.resamples - start), years
            # A second year's ranks place each value within its rank's share of the probability.
            first, second = ranks[:, rng.integers(years, size=size)], ranks[:, rng.integers(years, size=size)]
            within = (np.where(np.isnan(second), counts // 2, second) + rng.random(size)) / counts
            chances = (1 - (first + within) / counts).swapaxes(0, 1)
            values = wet.levels(1 / np.nan_to_num(chances, nan=0.5).ravel()).reshape(chances.shape).clip(0)
            dry = rng.binomial(years + self.dry_years, self.dry_years / (years + self.dry_years), size[0])
            fits.append(self._fit(np.where(np.isnan(chances), np.nan, values * factors), dry))
        return fits

    def _fit(self, maxima: np.ndarray, dry_years: np.ndarray) -> Fits:
        scaling = fit_scaling(self.minutes, maxima)
        scaled = maxima / scaling.factors(self.minutes)[..., None]
        pooled = np.sort(scaled.reshape(len(scaled), -1)).T
        if self.shape is None:
            _, codes, parameters = fit_records(pooled, self.method, FEWEST_VALUES)
            index = np.ones(len(scaled))
        else:
            index, *ratios = describe_records(pooled, FEWEST_VALUES, KEEP_ZEROS).moments.T
            ratios[1] = np.full(len(scaled), _gev_skewness(self.shape))
            codes, parameters = fit_curves(np.full(len(scaled), GEV), np.transpose(ratios))
        dry_share = dry_years / (self.maxima.shape[1] + self.dry_years) if self.dry_years else None
        return Fits(scaling, Curves(codes, parameters, index, dry_share), _departures(scaled))


def _gev_skewness(shape: float) -> float:
    """The L-skewness 2 (1 - 3^-k)/(1 - 2^-k) - 3, in a form that holds at 0."""
    return 2 * np.log2(3) * exprel(-shape * np.log(3)) / exprel(-shape * np.log(2)) - 3


def _departures(scaled: np.ndarray) -> np.ndarray:
    logs = np.ma.masked_invalid(np.log(np.where(scaled > 0, scaled, np.nan)))
    measures = np.ma.stack([logs.mean(axis=2), np.ma.log(logs.std(axis=2))])
    return (measures - measures.mean(axis=2, keepdims=True)).filled(0)
