"""Fits records one by one: a grid's cells, a gauge, or a gauge's jackknife samples. `methods.py` lists the pairs."""

import math
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.distributions import table
from hydrogrid.stats.distributions.curve import NO_CURVE, Curve
from hydrogrid.stats.distributions.names import GEV, GNO, GUM, LN2, LN3, NAMES, NONE, PE3, SQRTET
from hydrogrid.stats.estimators.likelihood import bounded_by_likelihood, gumbel_by_likelihood, sqrtet_by_likelihood
from hydrogrid.stats.estimators.methods import (
    ESTIMATORS,
    HAZEN,
    IWAI,
    LMOMENTS,
    MLE,
    MOMENTS,
    PLOTTING_POSITIONS,
    TAKASE,
    Method,
)
from hydrogrid.stats.estimators.moments import (
    gumbel_by_moments,
    line_on_paper,
    lognormal_by_iwai,
    lognormal_by_moments,
    lognormal_from_normal,
    sample_moments,
    sqrtet_by_lmoments,
)
from hydrogrid.stats.lmoments import sample_lmoments, sorted_record
from hydrogrid.stats.special import normal_quantile
from hydrogrid.stats.status import CONSTANT, NO_FIT, NOT_CONVERGED, OK, TOO_FEW_YEARS

KEEP_ZEROS = -1e-300  # as `min_depth`
LARGEST_PARAMETER = 1e38  # float32 holds no more. SQRT-ET-max's lambda passes it where the L-CV is below about 0.015.


class Fits(NamedTuple):
    status: Array  # (cell)
    codes: Array  # (cell), NONE without a fit
    curves: Floats  # (5, cell)


def fit_records(
    values: Array,
    method: Method,
    min_years: int,
    min_depth: float = KEEP_ZEROS,
    index: Array | None = None,
    plotting_position: str = "weibull",
) -> Fits:
    """Fit each cell of `values` (year, cell), divided by its `index`. The plotting position is for least squares."""
    cells = values.shape[1]
    code, estimator = NAMES.index(method.distribution), ESTIMATORS.index(method.estimator)
    position = PLOTTING_POSITIONS["hazen" if estimator == HAZEN else plotting_position]
    status, curves = np.empty(cells, np.int8), np.full((5, cells), np.nan)
    scales = np.ones(cells) if index is None else np.ascontiguousarray(index, np.float64)
    records = np.ascontiguousarray(values, np.float64), scales, min_years, float(min_depth)
    _fit_records(*records, code, estimator, position, np.empty((2, len(values))), status, curves)
    return Fits(status, np.where(status == OK, code, NONE).astype(np.int8), curves)


@kernel
def _by_lmoments(code: int, record: Floats) -> Curve:
    moments = sample_lmoments(record, len(record))
    if code == SQRTET:
        return sqrtet_by_lmoments(moments[0], moments[1])
    if code == LN2:
        sigma = math.sqrt(2) * normal_quantile((1 + moments[1] / moments[0]) / 2)
        return math.log(moments[0]) - sigma * sigma / 2, sigma, math.nan, math.nan, math.nan
    curve = table.fit(GNO if code == LN3 else code, moments)
    return lognormal_from_normal(curve) if code == LN3 else curve


@kernel
def _by_logarithms(estimator: int, position: float, record: Floats, scratch: Floats) -> Curve:
    """The two-parameter lognormal. The record is overwritten."""
    n = len(record)
    for i in range(n):
        record[i] = math.log(record[i])
    if estimator not in (MLE, MOMENTS, IWAI):
        return line_on_paper(record, True, position, scratch)
    mean, deviation, _ = sample_moments(record)
    return mean, deviation * (math.sqrt((n - 1) / n) if estimator == MLE else 1.0), math.nan, math.nan, math.nan


@kernel
def _estimate(code: int, estimator: int, position: float, record: Floats, scratch: Floats) -> tuple[Curve, int]:
    """The curve, and the status to give if there is none."""
    if code == LN2 and not record[0] > 0:
        return NO_CURVE, NO_FIT
    if estimator == LMOMENTS:
        return _by_lmoments(code, record), NO_FIT
    if code == LN2:
        return _by_logarithms(estimator, position, record, scratch), NO_FIT
    if estimator == MLE:
        if code == GUM:
            return gumbel_by_likelihood(record), NOT_CONVERGED
        if code == SQRTET:
            return sqrtet_by_likelihood(record, scratch), NOT_CONVERGED
        curve = bounded_by_likelihood(record, code != GEV, scratch)
        if code == LN3 and not math.isnan(curve[0]):
            return lognormal_from_normal(curve), NO_FIT
        return curve, NOT_CONVERGED
    if estimator == IWAI:
        return lognormal_by_iwai(record, scratch), NO_FIT
    if estimator in (MOMENTS, TAKASE):
        if code == PE3:
            mean, deviation, skewness = sample_moments(record)
            return (mean, deviation, skewness, math.nan, math.nan), NO_FIT
        return gumbel_by_moments(record) if code == GUM else lognormal_by_moments(record, estimator == TAKASE), NO_FIT
    return line_on_paper(record, False, position, scratch), NO_FIT


@kernel
def _fit_records(
    values: Floats,
    scales: Floats,
    min_years: int,
    min_depth: float,
    code: int,
    estimator: int,
    position: float,
    work: Floats,
    status: Array,
    curves: Floats,
) -> None:
    record, scratch = work[0], work[1]
    for cell in range(values.shape[1]):
        n = sorted_record(values[:, cell], min_depth, record)
        if n < min_years or record[0] == record[n - 1]:
            status[cell] = TOO_FEW_YEARS if n < min_years else CONSTANT
            continue
        for i in range(n):
            record[i] /= scales[cell]
        curve, failure = _estimate(code, estimator, position, record[:n], scratch[:n])
        if abs(curve[0]) < LARGEST_PARAMETER and abs(curve[1]) < LARGEST_PARAMETER:
            status[cell] = OK
            for parameter in range(5):
                curves[parameter, cell] = curve[parameter]
        else:
            status[cell] = failure if math.isnan(curve[0]) else NO_FIT
