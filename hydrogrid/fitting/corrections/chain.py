"""The corrections of one fit, in their order: covariate, climatology, gauges, uplift and dry years."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.fitting.corrections.choices import Choices
from hydrogrid.fitting.corrections.climate import Climate, Covariate, uplift
from hydrogrid.fitting.corrections.correction import Correction, as_observed, corrected, mean_maps, scaled, short
from hydrogrid.fitting.corrections.dry import dry_years
from hydrogrid.fitting.corrections.gauge_network import Network
from hydrogrid.fitting.corrections.gauges import gauge_correction
from hydrogrid.fitting.corrections.terrain import Terrain
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.formats.gauges.network import GaugeTable
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.tiles import Tile, TiledDataset
from hydrogrid.runtime.engine import Engine


class Chain:
    """Making one reads the maxima, for the slopes and exponents. Those of the first area serve all areas."""

    def __init__(
        self,
        maxima: Maxima,
        settings: FitSettings,
        choices: Choices,
        gauges: GaugeTable | None,
        engine: Engine,
        encoding: str | None = None,
    ) -> None:
        self._settings, self._choices, self._engine = settings, choices, engine
        self._climate = self._terrain = self._network = None
        self._gauges: Correction | None = None
        self._readings = {"input_reading": f"{short(gauges.source)}: {gauges.reading}"} if gauges else {}
        if choices.covariate is not None and choices.covariate_value is not None:
            covariate = Covariate.read(choices.covariate, encoding)
            self._climate = Climate.fitted(covariate, choices.covariate_value, maxima, settings, engine)
        if choices.climatology is None and gauges is None:
            return
        means = mean_maps(*self._scaled(maxima, None), engine)
        if choices.climatology is not None:
            self._terrain = Terrain.fitted(choices.climatology, maxima, settings, means)
        if gauges is not None:
            if gauges.quantity not in (None, maxima.quantity):
                raise InputError(
                    f"{gauges.source}: the gauges' maxima are of {gauges.quantity}, but the grid's are of "
                    f"{maxima.quantity}. Make both with the same options of `hydrogrid maxima`."
                )
            if gauges.units != maxima.units and gauges.durations != (60,):
                raise InputError(
                    f"{gauges.source}: the gauges are in {gauges.units}, but the grid is in {maxima.units}. "
                    "Give the --duration."
                )
            self._network = network = Network.of(gauges, maxima.grid, np.isfinite(means), settings)
            if self._climate:
                factors = self._climate.factors(network.years, "the gauges").values
                self._network = replace(network, values=network.values * factors[..., None])

    def around(
        self, method: Callable[..., TiledDataset], maxima: Maxima, area: float, tiles: Sequence[Tile]
    ) -> TiledDataset:
        """The corrected plan of one area. method(maxima, settings, probes=...) plans the fit itself."""
        settings, network = self._settings, self._network
        terrain = self._terrain.over(area, settings) if self._terrain else None
        if network and not self._gauges:
            plan = method(*self._scaled(maxima, terrain), probes=(network.rows, network.columns))
            summaries = dict(plan.summaries)
            features = terrain.at(network.rows, network.columns) if terrain else 1.0
            self._gauges = gauge_correction(network, maxima.durations, settings, summaries.pop("probes"), features)
            plan = replace(plan, summaries=summaries)
        else:
            plan = method(*self._scaled(maxima, terrain))
        plan.template.attrs.update(self._readings, min_depth=settings.min_depth)

        found = []
        if self._climate:
            gauge_years = network.years[np.nonzero(np.isfinite(network.values))[1]] if network else None
            found.append(self._climate.correction(maxima.durations, gauge_years))
        if terrain:
            found.append(terrain.correction(maxima.durations))
        if self._gauges:
            found.append(self._gauges)
        if self._choices.uplift_factor is not None:
            found.append(uplift(self._choices))
        if self._choices.keep_dry_years:
            found.append(dry_years(maxima, settings, self._engine, plan.summaries.get("window_mean")))
        restoring = [as_observed(maxima, settings, tiles)] if self._climate or terrain else []
        return corrected(plan, maxima, settings, found, restoring)

    def _scaled(self, maxima: Maxima, terrain: Terrain | None) -> tuple[Maxima, FitSettings]:
        factors = [self._climate.factors(maxima.years)] if self._climate else []
        factors += [terrain.factors()] if terrain else []
        if not factors:
            return maxima, self._settings
        return scaled(maxima, factors, self._settings.min_depth), replace(self._settings, min_depth=0.0)
