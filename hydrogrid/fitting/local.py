"""`fit --method local`: Hosking and Wallis's regional analysis around every cell (Nakaya and Kanazawa, 2022)."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hydrogrid.fitting.dependence import Dependence, adjusted_tests, dependence_extras
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.intervals import borrowed_margins, refitted_surveys
from hydrogrid.fitting.patches import CellValues, Patch, curve_values, tiled_fit
from hydrogrid.fitting.refit import NeighbourhoodRefit
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.metadata import FIT_FIELDS, Field
from hydrogrid.grid.places.spacing import cell_spacing, even_spacing
from hydrogrid.grid.tiles import Tile, TiledDataset
from hydrogrid.stats.growth import fit_curves
from hydrogrid.stats.regions import Averages, Regions, average_regions, count_discordant, regions_of, run_tests
from hydrogrid.stats.selection import choose_distribution
from hydrogrid.stats.simulation.kappa_regions import Simulation
from hydrogrid.stats.simulation.spread_table import FEWEST_GRID_CELLS
from hydrogrid.stats.status import OK

HETEROGENEITY = ("heterogeneity", "heterogeneity_2", "heterogeneity_3")
RATIOS = ("regional_l_cv", "regional_l_skewness", "regional_l_kurtosis")


class Neighbourhoods(NamedTuple):
    """The regions around a patch's valid cells."""

    neighbours: np.ndarray  # (cell, offset): that neighbour's number if it is valid, else -1
    regions: Regions
    averages: Averages


def fit_local(maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile]) -> TiledDataset:
    spacing = cell_spacing(maxima.grid, settings.cell_size) if settings.dependence else even_spacing(maxima.grid)
    surveys = refitted_surveys(maxima, settings, spacing, settings.offsets)
    extras = dependence_extras(maxima, settings, spacing)
    return tiled_fit(
        _fit_patch,
        maxima,
        settings,
        tiles,
        extras.dependences,
        halo=settings.halo,
        fields=regional_fields(settings) | extras.fields,
        margins=borrowed_margins(surveys, [partial(NeighbourhoodRefit, settings)] * len(surveys), settings),
        summaries=extras.summaries,
        coordinates=extras.coordinates,
    )


def regional_fields(settings: FitSettings) -> dict[str, Field]:
    heterogeneity = HETEROGENEITY if settings.all_heterogeneity else HETEROGENEITY[:1]
    return {name: FIT_FIELDS[name] for name in ("discordancy", "n_cells", "n_discordant", *RATIOS, *heterogeneity, "z")}


def find_neighbourhoods(patch: Patch) -> Neighbourhoods:
    width = patch.ranked.shape[-1]
    neighbours = patch.cells[:, None] + [south * width + east for south, east in patch.settings.offsets]
    neighbours[(patch.records.status != OK)[neighbours]] = -1
    regions = regions_of(neighbours)
    return Neighbourhoods(neighbours, regions, average_regions(patch.records, regions, patch.settings.keep_discordant))


def regional_values(
    averages: Averages, discordant: np.ndarray, settings: FitSettings, simulation: Simulation
) -> CellValues:
    """The variables that belong to a whole region, for each region."""
    tests = run_tests(averages, simulation, settings.all_heterogeneity)
    return {
        "n_cells": averages.counts.sum(axis=1),
        "n_discordant": discordant,
        **dict(zip(RATIOS, averages.ratios.T, strict=False)),
        **dict(zip(HETEROGENEITY, tests.heterogeneity.T, strict=False)),
        "z": tests.z.T,
    }


def chosen_curves(z: np.ndarray, ratios: np.ndarray, distribution: str) -> tuple[np.ndarray, np.ndarray]:
    """The regions' codes and growth curves, of the distribution named or of the one that Z chooses."""
    return fit_curves(choose_distribution(z.T, distribution), ratios)


def neighbourhood_values(patch: Patch, found: Neighbourhoods, dependences: Sequence[Dependence]) -> CellValues:
    """The tests of each cell's neighbourhood. With --dependence, `dependences` has one for each duration."""
    settings = patch.settings
    simulation = Simulation(settings.simulations, settings.seed, tabulated=patch.grid_cells >= FEWEST_GRID_CELLS)
    discordant = count_discordant(found.regions, found.averages)
    values = regional_values(found.averages, discordant, settings, simulation)
    own_slot = found.regions.starts[:-1] + (found.neighbours[:, : settings.offsets.index((0, 0))] >= 0).sum(axis=1)
    if dependences:
        values |= adjusted_tests(patch, found.neighbours, found.averages, dependences[patch.duration])
    return values | {"discordancy": found.averages.discordancy[own_slot]}


def _fit_patch(patch: Patch, dependences: Sequence[Dependence]) -> CellValues:
    found = find_neighbourhoods(patch)
    values = neighbourhood_values(patch, found, dependences)
    codes, curves = chosen_curves(values["z"], found.averages.ratios, patch.settings.distribution)
    return values | curve_values(codes, curves, patch.records.moments[patch.cells, 0], patch.settings)
