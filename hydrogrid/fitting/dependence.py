"""`--dependence`: H and Z from a simulation in which the cells are correlated as the real ones are."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.gathering import survey_tasks
from hydrogrid.fitting.patches import CellValues, Patch
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.metadata import FIT_FIELDS, Field
from hydrogrid.grid.places.spacing import Spacing
from hydrogrid.stats.pooling.correlation import PAIRED_CELLS, correlations
from hydrogrid.stats.pooling.survey import Survey, counted_years
from hydrogrid.stats.regions import Averages
from hydrogrid.stats.selection import z_scores
from hydrogrid.stats.simulation.copula import Copula, draw_copula, simulate_correlated

REPORTED_STEPS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64])
STEPS = [int(step) for step in (*REPORTED_STEPS, 96, 128)]
AXES = [(step, 0) for step in STEPS], [(0, step) for step in STEPS]
LEAST_SPREAD = 1e-4  # simulated cells that differ by less are copies of each other, and H means nothing


class Dependence(NamedTuple):
    """What one duration's whole grid tells."""

    copula: Copula
    l_kurtosis: float


@dataclass(frozen=True)
class Extras:
    """What --dependence adds to a call of `tiled_fit`: nothing, by default."""

    dependences: Delayed = field(default_factory=lambda: delayed(tuple)())
    fields: dict[str, Field] = field(default_factory=dict)
    summaries: dict[str, Delayed] = field(default_factory=dict)
    coordinates: dict[str, Any] = field(default_factory=dict)


def dependence_extras(maxima: Maxima, settings: FitSettings, spacing: Spacing) -> Extras:
    if not settings.dependence:
        return Extras()
    distances = REPORTED_STEPS * float(f"{spacing.side:.3g}")
    surveys = survey_tasks(maxima, settings, spacing, PAIRED_CELLS, _offsets(settings))
    estimates = [delayed(partial(_estimate, settings, distances), nout=2)(survey) for survey in surveys]
    return Extras(
        delayed(tuple)([dependence for dependence, _ in estimates]),
        {name: FIT_FIELDS[name] for name in ("heterogeneity_adjusted", "z_adjusted", "correlation")},
        {"correlation": delayed(np.stack)([by_distance for _, by_distance in estimates])},
        {"distance": distances},
    )


def _between(settings: FitSettings) -> list[list[tuple[int, int]]]:
    """The step between each two cells of a neighbourhood."""
    return [[max((a - c, b - d), (c - a, d - b)) for a, b in settings.offsets] for c, d in settings.offsets]


def _offsets(settings: FitSettings) -> list[tuple[int, int]]:
    return sorted({step for row in (*_between(settings), *AXES) for step in row})


def _estimate(
    settings: FitSettings, distances: np.ndarray, survey: Survey | None
) -> tuple[Dependence | None, np.ndarray]:
    """Each step between two cells has its own correlation, so oblong cells and storms need no model."""
    if survey is None:
        return None, np.full(len(distances), np.nan)
    between, offsets = _between(settings), _offsets(settings)
    found = dict(zip(offsets, correlations(survey, offsets), strict=True))

    matrix = np.nan_to_num([[found[step] for step in row] for row in between])  # a pair that never occurs is never used
    np.fill_diagonal(matrix, 1)
    has_gaps = bool((survey.years < survey.has_year.sum()).any())
    copula = draw_copula(matrix, survey.has_year, settings.simulations, settings.seed, has_gaps)
    sides = survey.height, np.median(survey.widths[survey.rows])
    by_axis = [
        np.interp(distances / side, [0, *STEPS], [1, *(found[step] for step in axis)], right=np.nan)
        for side, axis in zip(sides, AXES, strict=True)
    ]
    years, moments = survey.lmoments()
    dependence = Dependence(copula, float(np.average(moments[3] / moments[1], weights=years)))
    return dependence, np.ma.masked_invalid(by_axis).mean(axis=0).filled(np.nan)


def adjusted_tests(patch: Patch, neighbours: np.ndarray, averages: Averages, dependence: Dependence) -> CellValues:
    members = neighbours.copy()
    members[neighbours >= 0] = np.where(averages.kept, neighbours[neighbours >= 0], -1)
    observed = counted_years(patch.values.T, patch.settings.min_depth)
    kurtosis = simulate_correlated(dependence.copula, averages.ratios, members, observed, of_kurtosis=True)
    # A correlated region's t4 is as noisy as one cell's. With it in the kappa, H would pass 2 in one cell of ten.
    steadier = averages.ratios.copy()
    steadier[:, 2] = dependence.l_kurtosis
    mean, deviation = simulate_correlated(dependence.copula, steadier, members, observed, of_kurtosis=False)
    deviation = np.where(mean > LEAST_SPREAD, deviation, np.nan)
    return {
        "heterogeneity_adjusted": (averages.spread[:, 0] - mean) / deviation,
        "z_adjusted": z_scores(averages.ratios, *kurtosis).T,
    }
