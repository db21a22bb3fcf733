"""Return levels that count a year's second, third and later values too (Takase and others, 1968)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.annual_records import as_depths, check_min_years
from hydrogrid.limits import MAX_YEARS, check_limit
from hydrogrid.notation import DEFAULT_MIN_YEARS, DEFAULT_RETURN_PERIODS, parse_return_periods
from hydrogrid.site.dry_records import DryRule, wet_levels
from hydrogrid.site.frequency import failure_reason, keyed
from hydrogrid.site.goodness import periods_of
from hydrogrid.stats.estimators.fit_records import fit_records
from hydrogrid.stats.estimators.methods import PARAMETERS_OF, choose_method
from hydrogrid.stats.status import OK


@dataclass(frozen=True)
class RanksFit:
    """Levels [mm] and return periods [years] are keyed by return period."""

    distribution: str
    estimator: str
    ranks: int
    n_years: int
    parameters: list[dict[str, float]]  # for each rank
    return_levels: dict[float, float]  # by all ranks
    annual_maximum_levels: dict[float, float]  # by the first alone
    annual_maximum_return_periods: dict[float, float]  # of those levels, by all ranks
    dry_share: float = 0.0


def fit_ranks(
    ranked: ArrayLike,
    *,
    distribution: str = "auto",
    estimator: str | None = None,
    return_periods: Sequence[float] | str = DEFAULT_RETURN_PERIODS,
    min_years: int = DEFAULT_MIN_YEARS,
    keep_dry_years: bool = False,
    min_depth: float | None = None,
) -> RanksFit:
    """Fit each rank's series, and add their chances of exceedance, as ``hydrogrid ranks`` does.

    Parameters
    ----------
    ranked
        Each year's largest values [mm], as (rank, year) with the largest first. NaN is missing.
    distribution, estimator
        As for `fit_site`. By default the lognormal, by 'hazen'. Takase's moment method is the estimator 'takase'.
    return_periods
        [years], above 1.
    min_years
        The values that each rank needs.
    keep_dry_years, min_depth
        As for `fit_site`, by each year's largest value.

    Raises
    ------
    InputError
        If a rank has no fit, since the sum needs them all.
    """
    values, periods = as_depths(ranked, "ranked values", 2), parse_return_periods(return_periods)
    check_min_years(min_years)
    check_limit(values.shape[1], MAX_YEARS, "years", "Give them as (rank, year).")
    if not len(values) or (values[1:] > values[:-1]).any():
        raise InputError("the ranked values must be (rank, year), with each year's largest first.")
    method = choose_method(distribution, estimator, ranks=2)
    rule = DryRule(keep_dry_years, min_depth)
    rule.warn([values[0]])
    wet, dry = rule.split(values[0])
    values = values[:, wet]
    statuses, _, curves = fit_records(values.T, method, min_years)
    for rank, (status, series) in enumerate(zip(statuses, values, strict=True)):
        if status != OK:
            reason = failure_reason(status, method, series[~np.isnan(series)], min_years)
            remedy = f"Use --ranks {rank}." if rank else "Check the column and --years."
            raise InputError(f"rank {rank + 1} has no fit of {method.distribution} ({reason}). {remedy}")

    name, n_years = method.distribution, int((~np.isnan(values[0])).sum()) + dry
    first_alone = wet_levels(name, curves[:, 0], periods, dry / n_years)
    return RanksFit(
        *method,
        len(values),
        n_years,
        [dict(zip(PARAMETERS_OF[name], curve, strict=False)) for curve in curves.T.tolist()],
        keyed(periods, wet_levels(name, curves.T, periods, dry / n_years)),
        keyed(periods, first_alone),
        keyed(periods, periods_of(name, curves.T, first_alone) / (1 - dry / n_years)),
        dry / n_years,
    )
