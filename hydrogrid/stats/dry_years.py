"""Growth curves of a climate in which a share of the years has no rain. The curve itself is that of the wet years."""

from collections.abc import Sequence

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.distributions import table
from hydrogrid.stats.distributions.names import NONE
from hydrogrid.stats.growth import growth_factors, stored_code, stored_curve


def growth_with_dry_years(
    codes: Array, curves: Array, return_periods: Sequence[float], dry_share: Array | None
) -> Floats:
    """The curves (5, cell) at F = 1 - 1/(T(1 - p)), or 0, as (return period, cell). None is no dry years."""
    if dry_share is None:
        return growth_factors(codes, curves, return_periods)
    with np.errstate(divide="ignore"):
        probabilities = 1 - 1 / np.outer(return_periods, 1 - dry_share.astype(float))
    factors = np.empty(probabilities.shape)
    _quantiles(np.ascontiguousarray(codes, np.int8), np.ascontiguousarray(curves, np.float32), probabilities, factors)
    return np.where(codes == NONE, np.nan, np.where(probabilities <= 0, 0, np.maximum(factors, 0)))


@kernel
def _quantiles(codes: Array, curves: Array, probabilities: Floats, factors: Floats) -> None:
    for cell in range(len(codes)):
        code, curve = stored_code(codes, cell), stored_curve(curves, cell)
        for period in range(len(probabilities)):
            probability = probabilities[period, cell]
            factors[period, cell] = table.quantile(code, probability, curve) if probability > 0 else np.nan
