"""The one table of distributions: each of the four functions, by a distribution's code.

The regional method never chooses sqrtet, ln2 or ln3, so they have no `fit` or `kurtosis` here: `stats/estimators/`
fits them.
"""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions import gev, gumbel, logistic, lognormal, normal, pareto, pearson3, sqrtet, wakeby
from hydrogrid.stats.distributions.curve import NO_CURVE, Curve, LMoments
from hydrogrid.stats.distributions.names import GEV, GLO, GNO, GPA, GUM, LN2, LN3, PE3, SQRTET, WAK


@kernel
def fit(code: int, moments: LMoments) -> Curve:
    if code == GUM:
        return gumbel.fit(moments)
    if code == GEV:
        return gev.fit(moments)
    if code == PE3:
        return pearson3.fit(moments)
    if code == GLO:
        return logistic.fit(moments)
    if code == GNO:
        return normal.fit(moments)
    if code == GPA:
        return pareto.fit(moments)
    if code == WAK:
        return wakeby.fit(moments)
    return NO_CURVE


@kernel
def quantile(code: int, probability: float, curve: Curve) -> float:
    if code == GUM:
        return gumbel.quantile(probability, curve)
    if code == GEV:
        return gev.quantile(probability, curve)
    if code == PE3:
        return pearson3.quantile(probability, curve)
    if code == GLO:
        return logistic.quantile(probability, curve)
    if code == GNO:
        return normal.quantile(probability, curve)
    if code == GPA:
        return pareto.quantile(probability, curve)
    if code == WAK:
        return wakeby.quantile(probability, curve)
    if code == SQRTET:
        return sqrtet.quantile(probability, curve)
    if code == LN2:
        return lognormal.quantile(probability, 0.0, curve[0], curve[1])
    if code == LN3:
        return lognormal.quantile(probability, curve[0], curve[1], curve[2])
    return math.nan


@kernel
def cdf(code: int, x: float, curve: Curve) -> float:
    if code == GUM:
        return gumbel.cdf(x, curve)
    if code == GEV:
        return gev.cdf(x, curve)
    if code == PE3:
        return pearson3.cdf(x, curve)
    if code == GLO:
        return logistic.cdf(x, curve)
    if code == GNO:
        return normal.cdf(x, curve)
    if code == GPA:
        return pareto.cdf(x, curve)
    if code == WAK:
        return wakeby.cdf(x, curve)
    if code == SQRTET:
        return sqrtet.cdf(x, curve)
    if code == LN2:
        return lognormal.cdf(x, 0.0, curve[0], curve[1])
    if code == LN3:
        return lognormal.cdf(x, curve[0], curve[1], curve[2])
    return math.nan


@kernel
def kurtosis(code: int, curve: Curve) -> float:
    if code == GUM:
        return gumbel.kurtosis(curve)
    if code == GEV:
        return gev.kurtosis(curve)
    if code == PE3:
        return pearson3.kurtosis(curve)
    if code == GLO:
        return logistic.kurtosis(curve)
    if code == GNO:
        return normal.kurtosis(curve)
    if code == GPA:
        return pareto.kurtosis(curve)
    if code == WAK:
        return wakeby.kurtosis(curve)
    return math.nan
