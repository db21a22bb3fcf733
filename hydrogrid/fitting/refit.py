"""Fits a sample of cells again without some years, for intervals and for cross-validation."""

from collections.abc import Sequence

import numpy as np

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.limits import FEWEST_ALLOWED_YEARS
from hydrogrid.stats.distributions.names import NAMES
from hydrogrid.stats.growth import fit_curves, growth_factors
from hydrogrid.stats.lmoments import describe_records
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.regions import average_regions, regions_of
from hydrogrid.stats.selection import choose_distribution, z_scores
from hydrogrid.stats.simulation.kappa_regions import Simulation
from hydrogrid.stats.simulation.lattice import locate
from hydrogrid.stats.status import OK

FEWEST_REFIT_YEARS = FEWEST_ALLOWED_YEARS - 1


class NeighbourhoodRefit:
    """`--method local` at some cells of a survey."""

    def __init__(self, settings: FitSettings, survey: Survey, cells: np.ndarray) -> None:
        self._settings = settings
        neighbours = survey.neighbours(cells, settings.offsets)
        used = np.unique(neighbours[neighbours >= 0])
        self._values = survey.values[used].T
        self._neighbours = np.where(neighbours >= 0, np.searchsorted(used, neighbours), -1)
        self._centres = np.searchsorted(used, cells)
        self._codes = self._fit(np.ones(len(self._values), bool), None)[0]

    def levels(self, kept_years: np.ndarray, periods: Sequence[float], choose_again: bool = False) -> np.ndarray:
        """(period, cell). Each cell keeps the distribution that all years chose, unless `choose_again`."""
        codes, curves, index = self._fit(kept_years, None if choose_again else self._codes)
        return index * growth_factors(codes, curves, periods)

    def _fit(self, kept_years: np.ndarray, known_codes: np.ndarray | None) -> tuple[np.ndarray, ...]:
        settings = self._settings
        records = describe_records(self._values[kept_years], FEWEST_REFIT_YEARS, settings.min_depth)
        valid = records.status[self._centres] == OK
        neighbours = np.where(records.status[self._neighbours] == OK, self._neighbours, -1)[valid]
        averages = average_regions(records, regions_of(neighbours), settings.keep_discordant)
        codes, ratios = np.zeros(len(valid), np.int8), np.full((len(valid), 4), np.nan)
        ratios[valid] = averages.ratios
        if known_codes is not None:
            codes[valid] = known_codes[valid]
        elif settings.distribution != "auto":
            codes[valid] = NAMES.index(settings.distribution)
        else:
            simulation = Simulation(settings.simulations, settings.seed)
            kurtosis = simulation.kurtosis(locate(averages.ratios), averages.lengths, averages.counts)
            codes[valid] = choose_distribution(z_scores(averages.ratios, *kurtosis))
        return *fit_curves(codes, ratios), records.moments[self._centres, 0]
