"""A fit's levels over another grid, such as the design rainfall in force (Nakaya and Kanazawa, figures 5.3 to 5.8)."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.answers.other_rain import rain_from
from hydrogrid.errors import InputError, naming
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.metadata import Field, build_template
from hydrogrid.grid.rain_field import Rain, matching_duration, to_units
from hydrogrid.grid.units import is_rainfall_units
from hydrogrid.notation import format_duration, parse_duration, parse_return_periods

log = logging.getLogger(__name__)

RATIO_FIELDS = {
    "ratio": Field("return level over the other grid", dims=("return_period",)),
    "exceeds": Field("return level above the other grid", None, ("return_period",), "int8", flags=("no", "yes")),
}


def level_ratio(
    fit: xr.Dataset | Levels,
    against: Any,
    *,
    return_periods: Sequence[float] | str | None = None,
    duration: str | int | None = None,
    area: float | None = None,
) -> xr.Dataset:
    """The return levels over another grid: the dataset that ``hydrogrid summary --ratio-output`` writes.

    Parameters
    ----------
    fit
        What ``fit`` made.
    against
        A grid with the fit's cells, another fit, or the name of a file with either.
    return_periods
        [years]. By default the fit's own.
    duration, area
        Only this duration, such as '24h'; and which of the fit's areas [km2].

    Returns
    -------
    xarray.Dataset
        ``ratio``; and ``exceeds``, which is 1 where that is above 1, and 0 elsewhere, also where there is no ratio.
    """
    levels, other = Levels.of(fit).at_area(area), rain_from(against, "the other grid")
    asked = levels.return_periods if return_periods is None else parse_return_periods(return_periods)
    maps = {(at, period): ratio for at, period, ratio in ratio_maps(levels, other, asked, duration)}
    if not maps:
        raise nothing_shared(other)
    durations, periods = (list(dict.fromkeys(labels)) for labels in zip(*maps, strict=True))
    coordinates = levels.duration_coordinate
    if levels.has_duration_axis:
        coordinates = {"duration": [levels.durations[at] for at in durations]}
    kept = {name: levels.attributes[name] for name in ("method", "years") if name in levels.attributes}
    dataset = build_template(
        "Return levels over another grid", levels.grid, RATIO_FIELDS, coordinates | {"return_period": periods},
        levels.units, {"against": other.source, **kept},
    )  # fmt: skip
    ratio = np.stack(list(maps.values())).reshape(dataset["ratio"].shape)
    exceeds = (ratio > 1).view(np.int8)
    return dataset.assign(ratio=dataset["ratio"].copy(data=ratio), exceeds=dataset["exceeds"].copy(data=exceeds))


def ratio_maps(
    fit: Levels, other: Rain, periods: Sequence[float], duration: str | int | None
) -> Iterator[tuple[int, float, np.ndarray]]:
    """The position of each duration that the two share, each return period, and the ratio as (y, x)."""
    for at in fit.pick_durations(duration):
        for period, divisor in divisors(fit, at, periods, other, duration).items():
            yield at, period, (fit.level(period, at) / np.where(divisor > 0, divisor, np.nan)).astype(np.float32)


def nothing_shared(other: Rain) -> InputError:
    return InputError(f"{other.source}: it has none of the fit's durations and return periods. Give a grid that has.")


def divisors(
    fit: Levels, at: int, periods: Sequence[float], other: Rain, duration: str | int | None
) -> dict[float, np.ndarray]:
    """The other grid for each return period. One that states no duration, such as mean annual rainfall, serves all."""
    minutes = fit.minutes[at] or (None if duration is None else parse_duration(duration))
    if minutes and other.durations and minutes not in other.durations:
        log.info("%s has no duration %s, so there is no ratio for it.", other.source, format_duration(minutes))
        return {}
    with naming(other.source):
        position = matching_duration(minutes, other.durations, 1)
        factor = 1.0
        if other.units and is_rainfall_units(other.units):
            factor = to_units(other.units, fit.units, minutes or next(iter(other.durations), None))
        if factor != 1:
            log.info("%s is in %s, and is multiplied by %g to give %s.", other.source, other.units, factor, fit.units)
        if not other.return_periods:
            return dict.fromkeys(periods, other.on(fit.grid, position, area=fit.area) * factor)
        shared = {period: other.return_periods.index(period) for period in periods if period in other.return_periods}
        return {period: other.on(fit.grid, position, own, fit.area) * factor for period, own in shared.items()}
