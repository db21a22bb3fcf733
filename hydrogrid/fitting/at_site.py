"""`fit --method site`: every cell alone, with the same estimators as a gauge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.intervals import borrowed_margins, refitted_surveys
from hydrogrid.fitting.patches import CellValues, Patch, curve_values, tiled_fit
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.metadata import FIT_FIELDS
from hydrogrid.grid.places.spacing import even_spacing
from hydrogrid.grid.tiles import Tile, TiledDataset
from hydrogrid.limits import FEWEST_ALLOWED_YEARS
from hydrogrid.stats.distributions.names import NONE
from hydrogrid.stats.estimators.fit_records import fit_records
from hydrogrid.stats.estimators.methods import choose_method
from hydrogrid.stats.growth import growth_factors
from hydrogrid.stats.lmoments import describe_records
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.status import OK


class SiteCurves(NamedTuple):
    codes: np.ndarray  # (cell)
    curves: np.ndarray  # float32 (5, cell), or (rank, 5, cell) with lower ranks
    index_rainfall: np.ndarray  # (cell): the first rank's mean
    status: np.ndarray  # (cell)


def fit_sites(maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile]) -> TiledDataset:
    held = maxima.ranked.sizes["rank"]
    if settings.ranks > held:
        raise InputError(
            f"--ranks {settings.ranks} needs that many values a year, and the input has {held}. "
            f"Make them with `hydrogrid maxima --ranks {settings.ranks}`."
        )
    method = choose_method(settings.distribution, settings.estimator, settings.ranks)
    settings = replace(settings, distribution=method.distribution, estimator=method.estimator)
    fields = {"parameters": replace(FIT_FIELDS["parameters"], dims=("rank", "parameter"))} if settings.ranks > 1 else {}
    surveys = refitted_surveys(maxima, settings, even_spacing(maxima.grid))
    margins = borrowed_margins(surveys, [partial(_SiteRefit, settings)] * len(surveys), settings)
    return tiled_fit(_fit_patch, maxima, settings, tiles, fields=fields, margins=margins)


def site_curves(ranked: np.ndarray, settings: FitSettings) -> SiteCurves:
    """The growth curves of values (rank, year, cell). A cell has a result only if every one of its ranks has a fit."""
    method = choose_method(settings.distribution, settings.estimator, settings.ranks)
    index = describe_records(ranked[0], settings.min_years, settings.min_depth).moments[:, 0]
    fits = [fit_records(values, method, settings.min_years, settings.min_depth, index) for values in ranked]
    status = fits[0].status
    for lower in fits[1:]:
        status = np.where(status == OK, lower.status, status)
    curves = np.array([fit.curves for fit in fits], np.float32)
    curves[..., status != OK] = np.nan
    codes = np.where(status == OK, fits[0].codes, NONE).astype(np.int8)
    return SiteCurves(codes, curves if len(ranked) > 1 else curves[0], index, status)


@dataclass(frozen=True, eq=False)
class _SiteRefit:
    settings: FitSettings
    survey: Survey
    cells: np.ndarray

    def levels(self, kept_years: np.ndarray, periods: Sequence[float]) -> np.ndarray:
        ranked = np.moveaxis(self.survey.ranked[self.cells][..., kept_years], 0, -1)
        codes, curves, index, _ = site_curves(ranked, replace(self.settings, min_years=FEWEST_ALLOWED_YEARS))
        return index * growth_factors(codes, curves, periods)


def _fit_patch(patch: Patch) -> CellValues:
    ranked = patch.ranked.reshape(*patch.ranked.shape[:2], -1)[..., patch.cells]
    codes, curves, index, status = site_curves(ranked, patch.settings)
    return curve_values(codes, curves, index, patch.settings) | {"status": status}
