"""From a gauge's annual maxima of several durations to its levels and intensity formulas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hydrogrid.design.formulas import IntensityFormula, IntensityTable, as_intensities, coefficient_pair, fit_table
from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.annual_records import as_record, by_duration
from hydrogrid.notation import DEFAULT_MIN_YEARS, DEFAULT_RETURN_PERIODS, format_duration
from hydrogrid.site.dry_records import DryRule
from hydrogrid.site.frequency import fit_site
from hydrogrid.stats.estimators.methods import ESTIMATORS_OF, Method, choose_method, one_of

BETAS = ("same-period", "geometric", "arithmetic")


def fit_idf_to_maxima(
    maxima: Mapping[Any, ArrayLike],
    *,
    distribution: str | None = None,
    estimator: str | None = None,
    return_periods: Sequence[float] | str = DEFAULT_RETURN_PERIODS,
    min_years: int = DEFAULT_MIN_YEARS,
    formula: str = "auto",
    method: str | None = None,
    beta_duration: str | int | None = None,
    beta: str = "same-period",
    keep_dry_years: bool = False,
    min_depth: float | None = None,
) -> list[IntensityFormula]:
    """Fit each duration's annual maxima, and then intensity formulas to the levels, as ``hydrogrid idf FILE`` does.

    Parameters
    ----------
    maxima
        Annual maximum depths [mm], by duration.
    distribution, estimator, return_periods, min_years, keep_dry_years, min_depth
        As for `fit_site`. By default Gumbel's distribution.
    formula, method, beta_duration
        As for `fit_idf`.
    beta
        For the coefficient method: the ratio at the 'same-period', or of the 'geometric' or 'arithmetic' means.
    """
    records = {minutes: as_record(values) for minutes, values in by_duration(maxima).items()}
    levels = duration_levels(records, return_periods, distribution, estimator, min_years, keep_dry_years, min_depth)
    if dry := [period for period, depth in next(iter(levels.values()), {}).items() if depth == 0 and keep_dry_years]:
        raise InputError(f"so many years are dry that the {dry[-1]:g}-year level is 0. Give longer --return-periods.")
    records = {t: values[DryRule(keep_dry_years, min_depth).split(values)[0]] for t, values in records.items()}
    table = IntensityTable.of(as_intensities(levels))
    ratio = None
    if (beta := one_of("--beta", beta, BETAS)) != "same-period":
        method = method or "coefficient"
        pair = coefficient_pair(table.minutes, method, beta_duration)
        if pair is None:
            raise InputError("--beta is for --method coefficient. Leave one of them out.")
        if beta == "geometric" and not all(records[t].all() for t in pair):
            raise InputError("a record with a zero has no geometric mean. Use --beta arithmetic.")
        base, other = (
            (np.exp(np.log(records[t]).mean()) if beta == "geometric" else records[t].mean()) / t for t in pair
        )
        ratio = other / base
    return fit_table(table, formula, method, beta_duration, ratio)


def gauge_method(distribution: str | None, estimator: str | None) -> Method:
    """Gumbel's distribution, unless another is named or the estimator needs another."""
    suits_gumbel = estimator is None or estimator.lower() in ESTIMATORS_OF["gum"]
    return choose_method(distribution or ("gum" if suits_gumbel else "auto"), estimator)


def duration_levels(
    maxima: Mapping[int, np.ndarray],
    return_periods: Sequence[float] | str,
    distribution: str | None = None,
    estimator: str | None = None,
    min_years: int = DEFAULT_MIN_YEARS,
    keep_dry_years: bool = False,
    min_depth: float | None = None,
) -> dict[int, dict[float, float]]:
    """Each duration's return levels [mm]."""
    levels, method = {}, gauge_method(distribution, estimator)
    DryRule(keep_dry_years, min_depth).warn(list(maxima.values())[-1:])
    for minutes, values in maxima.items():
        (fit,) = fit_site(
            values,
            distributions=method.distribution,
            estimator=method.estimator,
            return_periods=return_periods,
            min_years=min_years,
            keep_dry_years=keep_dry_years,
            min_depth=min_depth,
        )
        if fit.reason:
            raise InputError(
                f"{format_duration(minutes)} has no fit of {method.distribution} ({fit.reason}). "
                "Leave that duration out, or change --distribution or --min-years."
            )
        levels[minutes] = fit.return_levels
    return levels
