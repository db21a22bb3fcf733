"""`regions.average_regions` for zones that span many panels, from sums that can be added up.

It takes three passes: the scatter that says which cells are discordant, the others' mean ratios, and their spread
about those. The first two are made for several sets of years, of which the first is all years.
"""

from typing import NamedTuple

import numpy as np

from hydrogrid.limits import FEWEST_ALLOWED_YEARS
from hydrogrid.runtime.kernel import Array, Floats
from hydrogrid.stats.discordancy import CRITICAL, FEWEST_CELLS, ROUNDING, SINGULAR
from hydrogrid.stats.pooling.smoothing import block_sums
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.regions import Averages

PAIRS = np.triu_indices(3)


def has_ratios(years: Floats, moments: Floats) -> Array:
    return (years >= FEWEST_ALLOWED_YEARS - 1) & (moments[1] > 0)


class ZonedCells(NamedTuple):
    """A panel's cells that lie in a zone."""

    survey: Survey
    cells: Array
    zones: Array  # those that the panel has
    zone_of: Array  # each cell's position among them

    @classmethod
    def of(cls, survey: Survey, zone: Array) -> "ZonedCells":
        """From each cell's zone, or -1."""
        cells = np.flatnonzero(zone >= 0)
        return cls(survey, cells, *np.unique(zone[cells], return_inverse=True))

    def records(self, kept_years: Array | None = None) -> tuple[Floats, Floats]:
        """The number of years, and the ratios t to t5 (4, cell). Both are 0 where too few years are left."""
        years, moments = (each.take(self.cells, -1) for each in self.survey.lmoments(kept_years))
        usable = has_ratios(years, moments)
        return years * usable, np.divide(moments[1:], moments[[0, 1, 1, 1]], np.zeros((4, len(years))), where=usable)

    def sums(self, *fields: Array) -> Floats:
        return block_sums(self.zone_of, np.vstack(fields), len(self.zones))


class Scatter(NamedTuple):
    """Of the zones' t, t3 and t4. Each has the set of years as its first axis, and the zone as its last."""

    cells: Floats
    centre: Floats
    form: Floats  # D's coefficients of the products PAIRS; NaN where the cells are too few, or too much alike
    keeps_discordant: bool

    @classmethod
    def of(cls, keeps_discordant: bool, sums: Floats) -> "Scatter":
        cells = sums[:, 0]
        centre = sums[:, 1:4] / np.maximum(cells, 1)[:, None]
        about_centre = sums[:, 4:] - cells[:, None] * centre[:, PAIRS[0]] * centre[:, PAIRS[1]]
        matrix = np.moveaxis(about_centre[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]], -1, 1)
        least, _, most = np.moveaxis(np.linalg.eigvalsh(matrix), -1, 0)
        regular = (cells >= FEWEST_CELLS) & (least > SINGULAR * most) & (least > cells * ROUNDING**2)
        inverse = np.full_like(matrix, np.nan)
        inverse[regular] = np.linalg.inv(matrix[regular])
        form = inverse[..., *PAIRS] * np.where(PAIRS[0] == PAIRS[1], 1, 2) * cells[..., None] / 3
        return cls(cells, centre, np.moveaxis(form, 1, -1), keeps_discordant)

    def discordancy(self, year_set: int, zone: Array, ratios: Floats) -> Floats:
        apart = ratios[:3] - self.centre[year_set].take(zone, -1)
        terms = zip(self.form[year_set], *PAIRS, strict=True)
        return np.sum([form[zone] * apart[a] * apart[b] for form, a, b in terms], axis=0)

    def judge(self, year_set: int, cells: ZonedCells, ratios: Floats) -> tuple[Array, Array]:
        """Which cells are discordant, and which are kept."""
        zone = cells.zones[cells.zone_of]
        critical = np.take(CRITICAL, self.cells[year_set].astype(int) - FEWEST_CELLS, mode="clip")
        discordant = self.discordancy(year_set, zone, ratios) > critical[zone]
        return discordant, ~discordant | self.keeps_discordant


def scatter_sums(cells: ZonedCells, year_sets: Array) -> Floats:
    records = (cells.records(kept) for kept in year_sets)
    return np.array([cells.sums(n > 0, ratios[:3], ratios[PAIRS[0]] * ratios[PAIRS[1]]) for n, ratios in records])


def ratio_sums(cells: ZonedCells, year_sets: Array, scatter: Scatter) -> Floats:
    sums = []
    for number, kept_years in enumerate(year_sets):
        years, ratios = cells.records(kept_years)
        years *= scatter.judge(number, cells, ratios)[1]
        sums.append(cells.sums(years, years * ratios))
    return np.array(sums)


def regional_ratios(sums: Floats) -> Floats:
    """(set of years, 4, zone), from the totals of `ratio_sums`."""
    with np.errstate(invalid="ignore"):
        return sums[:, 1:] / sums[:, :1]


def spread_sums(cells: ZonedCells, scatter: Scatter, regional: Floats) -> Floats:
    """The sums behind V1 to V3, the discordant cells, and the kept cells of each record length from 0."""
    years, ratios = cells.records()
    discordant, kept = scatter.judge(0, cells, ratios)
    x, y, z = (ratios[:3] - regional[0, :3].take(cells.zones[cells.zone_of], -1)) ** 2
    counts = np.zeros((cells.survey.ranked.shape[2] + 1, len(cells.zones)))
    np.add.at(counts, (years[kept].astype(int), cells.zone_of[kept]), 1)
    return np.vstack([cells.sums(years * kept * [x, np.sqrt(x + y), np.sqrt(y + z)], discordant), counts])


def zone_averages(regional: Floats, sums: Floats) -> tuple[Averages, Array]:
    """From the totals of `spread_sums`: the zones' averages, without those of single cells, and discordant cells."""
    lengths = np.flatnonzero(sums[4:].any(axis=1))
    counts = sums[4:][lengths].T.astype(np.int32, order="C")
    spread = (sums[:3] / (counts @ lengths)).T.copy()
    spread[:, 0] **= 0.5
    return Averages(np.empty(0), np.empty(0, np.bool_), regional.T.copy(), spread, lengths, counts), sums[3].astype(int)
