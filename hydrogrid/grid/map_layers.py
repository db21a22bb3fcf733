"""A stored grid as a list of named maps: the bands of a GeoTIFF, the columns of a table, or the pages of a picture."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hydrogrid.errors import InputError, suggestion
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.limits_between import limit_ratio
from hydrogrid.grid.output_grid import WHOLE, StoredGrid
from hydrogrid.notation import format_duration, parse_return_periods, split_list


@dataclass(frozen=True)
class Layer:
    """One map. Its values are read when they are asked for."""

    name: str  # such as return_level_60min_100yr; the duration is there only if the grid has several
    variable: str
    title: str
    units: str
    minutes: int | None
    return_period: float | None
    read: Callable[[], np.ndarray]  # (y, x), in the grid's own order
    flags: dict[int, str] = field(default_factory=dict)


def select_layers(
    stored: StoredGrid,
    variables: str | Sequence[str],
    return_periods: object = None,
    duration: str | int | None = None,
) -> list[Layer]:
    """The maps of these variables, duration by duration. A fit gives the levels of any return period."""
    names = list(dict.fromkeys(split_list(variables)))
    for name in names or [""]:
        if name not in stored.fields:
            raise InputError(f"{stored.name}: there is no map '{name}'. {suggestion(name, stored.fields)}")
    periods = None if return_periods is None else parse_return_periods(return_periods)
    return [
        layer
        for at in stored.pick_durations(duration)
        for name in names
        for layer in _layers(stored, name, at, periods)
    ]


def _layers(stored: StoredGrid, name: str, duration: int, periods: tuple[float, ...] | None) -> Iterator[Layer]:
    attributes, minutes, dims = stored.headers[name].attributes, stored.minutes[duration], stored.extra_dims(name)
    units = str(attributes.get("units", "1"))
    prefix = [name, format_duration(minutes)] if minutes and len(stored.durations) > 1 else [name]
    along = {dim: _labels(stored, name, dim) for dim in dims}
    wanted = {**along, "return_period": periods} if periods and "return_period" in dims else along
    for choice in itertools.product(*wanted.values()):
        labels = dict(zip(dims, choice, strict=True))
        period = labels.get("return_period")
        if all(label in along[dim] for dim, label in labels.items()):
            read = partial(stored.read, name, duration, WHOLE, **{dim: along[dim].index(labels[dim]) for dim in dims})
        elif isinstance(stored, Levels) and name == "return_level":
            read = partial(stored.level, labels["return_period"], duration)
        elif isinstance(stored, Levels) and name in ("return_level_lower", "return_level_upper"):
            read = partial(_limit, stored, name, labels["return_period"], duration)
        else:
            kept = ", ".join(f"{each:g}" for each in along["return_period"])
            raise InputError(
                f"{stored.name}: '{name}' is stored only for {kept} years. "
                "Ask for those, or fit again with other --return-periods."
            )
        parts = [f"{label:.10g}yr" if dim == "return_period" else str(label) for dim, label in labels.items()]
        title = _title(stored, name, minutes, labels)
        yield Layer(
            "_".join(prefix + parts),
            name,
            title,
            "" if units == "1" else units,
            minutes,
            period,
            read,
            stored.flags(name),
        )


def _limit(fit: Levels, name: str, period: float, duration: int) -> np.ndarray:
    def ratio_at(at: int) -> np.ndarray:
        return fit.read(name, duration, return_period=at) / fit.read("return_level", duration, return_period=at)

    return fit.level(period, duration) * limit_ratio(fit.return_periods, ratio_at, period)


def _labels(stored: StoredGrid, name: str, dim: str) -> list:
    header = stored.headers[name]
    return stored.values(dim).tolist() if dim in stored else list(range(1, header.shape[header.dims.index(dim)] + 1))


def _title(stored: StoredGrid, name: str, minutes: int | None, labels: dict) -> str:
    title = str(stored.headers[name].attributes.get("long_name", name))
    if isinstance(stored, Levels) and name == "return_level":
        title = f"{stored.quantity} return level"
    details = [f"{label:.10g} years" if dim == "return_period" else f"{dim} {label}" for dim, label in labels.items()]
    return ", ".join([title[:1].upper() + title[1:], *([format_duration(minutes)] if minutes else []), *details])
