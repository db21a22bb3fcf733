"""`fit --method pooled`: the mean, L-CV and L-skewness, each pooled over a window that the data choose."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hydrogrid.fitting.dependence import Dependence, dependence_extras
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.local import RATIOS, find_neighbourhoods, neighbourhood_values, regional_fields
from hydrogrid.fitting.panels import CellTable
from hydrogrid.fitting.patches import CellValues, Patch, curve_values, tiled_fit
from hydrogrid.fitting.pooled_cells import plan_pooling, pooled_code
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.metadata import FIT_FIELDS
from hydrogrid.grid.places.spacing import cell_spacing
from hydrogrid.grid.rereading import read_after
from hydrogrid.grid.tiles import Tile, TiledDataset
from hydrogrid.stats.distributions.names import NAMES
from hydrogrid.stats.growth import fit_curves


def fit_pooled(
    maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], probes: tuple[np.ndarray, np.ndarray] | None = None
) -> TiledDataset:
    """With `probes`, rows and columns from the north-west, the summary 'probes' has the pooled values there."""
    spacing = cell_spacing(maxima.grid, settings.cell_size)
    pooling, extras = plan_pooling(maxima, settings, spacing), dependence_extras(maxima, settings, spacing)
    probed = {} if probes is None else {"probes": pooling.at(*probes)}
    # The panels and the tiles share one reading, so each tile follows its panels and neither pass piles up.
    waits = [*pooling.choices, extras.dependences, *probed.values()]
    maxima = replace(maxima, ranked=read_after(maxima.ranked, waits))
    names = (*pooling.summaries, "artefact", "contradicted")
    plan = tiled_fit(
        _fit_patch,
        maxima,
        settings,
        tiles,
        replace(pooling, maxima=maxima).tables,
        extras.dependences,
        halo=settings.halo,
        fields=regional_fields(settings) | {name: FIT_FIELDS[name] for name in names} | extras.fields,
        summaries=pooling.summaries | extras.summaries,
        coordinates=extras.coordinates,
    )
    plan.template.attrs["distribution"] = NAMES[pooled_code(settings)]
    return replace(plan, summaries={**plan.summaries, **probed})


def _fit_patch(patch: Patch, tables: Sequence[CellTable], dependences: Sequence[Dependence]) -> CellValues:
    pooled = dict(tables[patch.duration].values)
    index, ratios = pooled.pop("index"), pooled.pop("ratios")
    codes, curves = fit_curves(np.full(len(patch.cells), pooled_code(patch.settings)), ratios.T)
    return {
        **neighbourhood_values(patch, find_neighbourhoods(patch), dependences),
        **dict(zip(RATIOS, ratios, strict=False)),
        **curve_values(codes, curves, index, patch.settings),
        **pooled,
    }
