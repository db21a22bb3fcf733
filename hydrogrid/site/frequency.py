"""Frequency analysis of one gauge's annual maxima, with the comparisons of Etoh and others (1986)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.annual_records import as_record, check_min_years
from hydrogrid.notation import DEFAULT_MIN_YEARS, DEFAULT_RETURN_PERIODS, parse_return_periods, split_list
from hydrogrid.site.dry_records import DryRule, wet_levels
from hydrogrid.site.goodness import ACCEPTABLE_SLSC, log_likelihood, periods_of, slsc
from hydrogrid.stats.dry_years import growth_with_dry_years
from hydrogrid.stats.estimators.fit_records import fit_records
from hydrogrid.stats.estimators.methods import (
    ESTIMATORS,
    ESTIMATORS_OF,
    PARAMETERS_OF,
    PLOTTING_POSITIONS,
    Method,
    choose_method,
    distributions_for,
    one_of,
)
from hydrogrid.stats.status import NO_FIT, NOT_CONVERGED, OK, REASONS, TOO_FEW_YEARS

JACKKNIFE_BLOCK = 500  # samples held at a time


@dataclass(frozen=True)
class SiteFit:
    """One distribution fitted to one record. Without a fit, `reason` says why, and the results are NaN or empty."""

    distribution: str
    estimator: str
    n_years: int
    status: str  # 'ok', 'too_few_years', 'constant', 'no_fit' or 'not_converged'
    reason: str | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    log_likelihood: float = math.nan
    slsc: float = math.nan
    return_levels: dict[float, float] = field(default_factory=dict)
    jackknife_estimates: dict[float, float] = field(default_factory=dict)
    jackknife_errors: dict[float, float] = field(default_factory=dict)
    record: float = math.nan
    record_return_period: float = math.nan
    record_return_period_without_record: float = math.nan
    n_year_level: float = math.nan  # for N years of data
    record_below_n_year_level: bool | None = None
    dry_share: float = 0.0  # with it, the parameters, the likelihood and SLSC are those of the wet years
    recommended: bool = False


class Comparison(NamedTuple):
    """One distribution's showing over the sites where all of those compared have a fit."""

    distribution: str
    sites: int
    likeliest: int
    record_below_level: int  # should be 1/e of the sites
    acceptable_slsc: int
    median_period_ratio: float  # the record's return period without the record, over that with it


def fit_site(
    maxima: ArrayLike,
    *,
    distributions: Sequence[str] | str | None = None,
    estimator: str | None = None,
    return_periods: Sequence[float] | str = DEFAULT_RETURN_PERIODS,
    plotting_position: str | None = None,
    min_years: int = DEFAULT_MIN_YEARS,
    keep_dry_years: bool = False,
    min_depth: float | None = None,
) -> list[SiteFit]:
    """Fit distributions to one site's annual maxima, as ``hydrogrid site`` does.

    Parameters
    ----------
    maxima
        One value for each year [mm], NaN for a missing one. Zero is a value.
    distributions
        By default, all that the estimator applies to.
    estimator
        'lmoments', 'mle', 'moments', 'least-squares', 'iwai' or 'hazen'. By default, each distribution's usual one.
    return_periods
        [years], above 1.
    plotting_position
        'cunnane', 'weibull' or 'hazen'. By default SLSC takes Cunnane's, and least squares Weibull's.
    min_years
        A shorter record gets the status 'too_few_years'.
    keep_dry_years, min_depth
        A year up to `min_depth` [mm] is missing. With `keep_dry_years` it is dry (by default up to 0.4 mm): for a
        share p of those, the level for T is the wet years' quantile at 1 - 1/(T(1 - p)), or 0.

    Returns
    -------
    list of SiteFit
        One for each distribution. A fit that fails has a ``status`` and a ``reason``, and raises nothing.
        One is ``recommended``: of those with an SLSC up to 0.04, that with the least jackknife error near 100 years.
    """
    record, periods = as_record(maxima), parse_return_periods(return_periods)
    check_min_years(min_years)
    position = plotting_position and one_of("--plotting-position", plotting_position, PLOTTING_POSITIONS)
    wet, dry = DryRule(keep_dry_years, min_depth).split(record)
    methods = site_methods(distributions, estimator)
    fits = [_fit(record[wet], dry, method, periods, position, min_years) for method in methods]
    best = _best(fits, design_period(periods))
    return [replace(fit, recommended=fit is best) for fit in fits]


def design_period(periods: Iterable[float]) -> float:
    """The one at which fits are compared."""
    return min(periods, key=lambda period: abs(math.log(period / 100)))


def _best(fits: Sequence[SiteFit], period: float) -> SiteFit | None:
    """Japanese practice, after setting aside the curves that rule out one of the observed years."""
    fitted = [fit for fit in fits if fit.status == "ok"]
    possible = [fit for fit in fitted if math.isfinite(fit.log_likelihood)] or fitted
    if close := [fit for fit in possible if fit.slsc <= ACCEPTABLE_SLSC]:
        return min(close, key=lambda fit: np.nan_to_num(fit.jackknife_errors[period], nan=math.inf))
    return min(possible, key=lambda fit: fit.slsc, default=None)


def site_methods(distributions: Sequence[str] | str | None, estimator: str | None) -> list[Method]:
    """The pairs asked for. An estimator must apply to at least one of the distributions."""
    estimator = None if estimator is None else one_of("--estimator", estimator, ESTIMATORS)
    listed = distributions_for(estimator) if distributions is None else split_list(distributions) or [""]
    names = list(dict.fromkeys(one_of("--distributions", name, ESTIMATORS_OF) for name in listed))
    if not set(names) & set(distributions_for(estimator)):
        choose_method(names[0], estimator)  # which refuses it
    return [Method(name, estimator or ESTIMATORS_OF[name][0]) for name in names]


def failure_reason(status: int, method: Method, record: np.ndarray, min_years: int) -> str:
    """Why a record has no fit, in words."""
    if status == TOO_FEW_YEARS:
        return f"too few years: {len(record)}, where {min_years} are needed"
    if status == NOT_CONVERGED:
        shapes = " with a shape between -1 and 1" if method.distribution == "gev" else ""
        return f"not converged: the likelihood has no maximum{shapes}"
    if status != NO_FIT:
        return list(REASONS.values())[status]
    if record.min() == 0 and (method.distribution == "ln2" or method.estimator == "iwai"):
        return "does not apply: the record holds a zero, which has no logarithm"
    if method.distribution == "ln3":
        return "does not apply: the estimator finds no lower bound below the record"
    return "does not apply: no such curve matches the record"


def _fit(
    record: np.ndarray, dry: int, method: Method, periods: tuple[float, ...], position: str | None, min_years: int
) -> SiteFit:
    """`record` has the wet years, and `dry` counts the others."""
    name, n = method.distribution, len(record) + dry
    largest = float(record[-1]) if len(record) else math.nan
    if method.estimator not in ESTIMATORS_OF[name]:
        reason = f"does not apply: {name} is fitted by {', '.join(ESTIMATORS_OF[name])}"
        return SiteFit(*method, n, list(REASONS)[NO_FIT], reason, record=largest)
    (status,), _, curves = fit_records(record[:, None], method, min_years, plotting_position=position or "weibull")
    if status != OK:
        reason = failure_reason(status, method, record, min_years)
        return SiteFit(*method, n, list(REASONS)[status], reason, record=largest)

    curve = curves[:, 0]
    levels, (n_year_level,) = (wet_levels(name, curve, each, dry / n) for each in (periods, (n,)))
    codes, refits = _leave_one_out(record, method, position or "weibull")
    partial = growth_with_dry_years(codes, refits, periods, np.full(len(codes), dry / (n - 1)) if dry else None)
    if dry:
        partial = np.column_stack([partial, *[wet_levels(name, curve, periods, (dry - 1) / (n - 1))] * dry])
    return SiteFit(
        *method,
        n,
        "ok",
        parameters=dict(zip(PARAMETERS_OF[name], curve.tolist(), strict=False)),
        log_likelihood=log_likelihood(name, curve, record),
        slsc=slsc(name, curve, record, position or "cunnane"),
        return_levels=keyed(periods, levels),
        jackknife_estimates=keyed(periods, n * levels - (n - 1) * partial.mean(axis=1)),
        jackknife_errors=keyed(periods, math.sqrt(n - 1) * partial.std(axis=1)),
        record=largest,
        record_return_period=float(periods_of(name, curve, record[-1:])[0]) / (1 - dry / n),
        record_return_period_without_record=(
            float(periods_of(name, refits[:, -1], record[-1:])[0]) / (1 - dry / (n - 1)) if codes[-1] else math.nan
        ),
        n_year_level=float(n_year_level),
        record_below_n_year_level=bool(largest < n_year_level),
        dry_share=dry / n,
    )


def _leave_one_out(record: np.ndarray, method: Method, position: str) -> tuple[np.ndarray, np.ndarray]:
    """The codes and curves of the record without each of its values in turn."""
    n, fits = len(record), []
    for start in range(0, n, JACKKNIFE_BLOCK):
        left_out = np.arange(n)[:, None] == np.arange(start, min(start + JACKKNIFE_BLOCK, n))
        fits.append(fit_records(np.where(left_out, np.nan, record[:, None]), method, n - 1, plotting_position=position))
    return np.concatenate([fit.codes for fit in fits]), np.hstack([fit.curves for fit in fits])


def keyed(periods: Sequence[float], values: np.ndarray) -> dict[float, float]:
    """Values by return period."""
    return dict(zip(periods, values.tolist(), strict=True))


def curve_of(parameters: dict[str, float]) -> np.ndarray:
    """Named parameters as the five that the kernels take."""
    return np.array([*parameters.values(), *[math.nan] * (5 - len(parameters))])


def compare_fits(sites: Sequence[Sequence[SiteFit]]) -> list[Comparison]:
    """Etoh's three comparisons over many sites: likelihood, stability, and how often the record is below its level.

    `sites` holds the results of `fit_site`, all with the same distributions. One that fits nowhere is left out.
    """
    compared = [i for i, fits in enumerate(zip(*sites, strict=True)) if any(fit.status == "ok" for fit in fits)]
    whole = [
        [fits[i] for i in compared] for fits in sites if compared and all(fits[i].status == "ok" for i in compared)
    ]
    likeliest = [max(fits, key=lambda fit: fit.log_likelihood).distribution for fits in whole]
    comparisons = []
    for fits in zip(*whole, strict=True):
        ratios = [fit.record_return_period_without_record / fit.record_return_period for fit in fits]
        known = [ratio for ratio in ratios if not math.isnan(ratio)]
        comparisons.append(
            Comparison(
                fits[0].distribution,
                len(fits),
                likeliest.count(fits[0].distribution),
                sum(bool(fit.record_below_n_year_level) for fit in fits),
                sum(fit.slsc <= ACCEPTABLE_SLSC for fit in fits),
                float(np.median(known)) if known else math.nan,
            )
        )
    return comparisons


def exceedance_chance(return_period: float, years: float) -> float:
    """The chance of at least one event of this return period [years] in so many years: 1 - (1 - 1/T)^N."""
    if not (return_period > 1 and 0 < years < math.inf):
        raise InputError(f"a chance needs a return period above 1 and years above 0, not {return_period} and {years}.")
    return -math.expm1(years * math.log1p(-1 / return_period))
