"""The maps' values, packed small enough to travel inside the page. `report.js` unpacks them."""

import itertools
import json
import zlib
from base64 import b64encode
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.map_layers import select_layers
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.grid.places.zoning import Zones
from hydrogrid.notation import format_duration
from hydrogrid.report.maps.map_picture import map_axes
from hydrogrid.report.maps.scales import scale_for
from hydrogrid.report.text_tables import display_units
from hydrogrid.stats.distributions.names import NAMES, TITLES
from hydrogrid.stats.status import NO_DATA, REASONS

MOST_PIXELS = 16_000_000  # the largest canvas that phones draw
MOST_PERIODS = 12
LARGEST_CODE = 2**24
# The decimals that the page keeps of each field. Rainfall keeps one.
_DECIMALS = {"status": 0, "distribution": 0, "n_years": 0, "record_year": 0, "heterogeneity": 2}


class Detail(NamedTuple):
    """How much of a fit the page holds."""

    periods: tuple[float, ...]
    intervals: bool
    stride: int  # every cell, every second along each side, ...


def page_data(fit: Levels, durations: Sequence[int], zones: Zones | None, room: int) -> tuple[dict[str, Any], Detail]:
    """The fullest detail that takes no more than `room` bytes."""
    has_data = np.zeros(fit.shape, bool)
    for duration in durations:
        has_data |= fit.read("status", duration) != NO_DATA
    for detail in _details(fit):
        packer = _Packer(fit, has_data, detail)
        first = packer.duration(durations[0])
        is_last = detail.stride >= max(fit.shape)
        if _size(first) * len(durations) <= room or is_last:
            data = {**packer.geography(zones), "durations": [first, *map(packer.duration, durations[1:])]}
            if _size(data) <= room or is_last:
                return data, detail
    raise AssertionError("the details never end")


def _size(data: Any) -> int:
    return len(json.dumps(data))


def _details(fit: Levels) -> Iterator[Detail]:
    def nearest(*wanted: float) -> tuple[float, ...]:
        return tuple(sorted({min(fit.return_periods, key=lambda period: abs(np.log(period / to))) for to in wanted}))

    many = fit.return_periods
    if len(many) > MOST_PERIODS:
        many = nearest(2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000)
    few, intervals = nearest(10, 50, 100), "return_level_lower" in fit
    stride = int(np.ceil(np.sqrt(fit.shape[0] * fit.shape[1] / MOST_PIXELS)))
    choices = (many, intervals), (few, intervals), (few, False), (nearest(100), False)
    yield from dict.fromkeys(Detail(*choice, stride) for choice in choices)
    for _ in itertools.count():
        stride += 1 + stride // 4
        yield Detail(few, False, stride)


class _Packer:
    def __init__(self, fit: Levels, has_data: np.ndarray, detail: Detail) -> None:
        self._fit, self._detail = fit, detail
        self._has_data = self._shown(has_data)

    def _shown(self, values: np.ndarray) -> np.ndarray:
        return self._fit.grid.north_up(values)[:: self._detail.stride, :: self._detail.stride]

    def _pack(self, values: np.ndarray, decimals: int) -> dict[str, Any]:
        return pack(self._shown(values)[self._has_data], decimals)

    def geography(self, zones: Zones | None) -> dict[str, Any]:
        layout, stride = Layout.of(self._fit), self._detail.stride
        y, x = map_axes(self._fit, layout)
        data = {
            "rows": self._has_data.shape[0],
            "columns": self._has_data.shape[1],
            "aspect": layout.aspect,
            "y": {"title": y.title, "edges": np.append(y.edges[:-1:stride], y.edges[-1]).round(6).tolist()},
            "x": {"title": x.title, "edges": np.append(x.edges[:-1:stride], x.edges[-1]).round(6).tolist()},
            "hasData": pack(self._has_data.ravel(), 0),
            "isMesh": layout.is_mesh,
            "units": display_units(self._fit.units),
            "periods": self._detail.periods,
            "mainPeriod": self._detail.periods.index(self._fit.main_period())
            if self._fit.main_period() in self._detail.periods
            else 0,
            "reasons": list(REASONS.values()),
            "distributions": [TITLES.get(name) for name in NAMES],
        }
        if layout.is_placed:
            rows, columns = (self._shown(indices)[self._has_data] for indices in np.indices(layout.shape, np.int32))
            data["lat"], data["lon"] = (pack(values, 4) for values in layout.centres(rows, columns))
        if zones:
            data["zone"], data["zoneNames"] = self._pack(zones.positions, 0), list(zones.names.values())
        return data

    def duration(self, at: int) -> dict[str, Any]:
        fit, minutes = self._fit, self._fit.minutes[at]
        data: dict[str, Any] = {"label": format_duration(minutes) if minutes else "", "scales": {}}
        names = [name for name in (*_DECIMALS, "record") if name in fit]
        limits = ["return_level_lower", "return_level_upper"] if self._detail.intervals else []
        for layer in select_layers(fit, [*names, "return_level", *limits], self._detail.periods, minutes):
            values = layer.read()
            key = layer.variable
            if layer.return_period:
                key += f"/{self._detail.periods.index(layer.return_period)}"
            data[key] = self._pack(values, _DECIMALS.get(layer.variable, 1))
            if layer.variable in ("return_level", "distribution", "heterogeneity"):
                data["scales"][key] = scale_for(layer, values)._asdict()
        return data


def pack(values: np.ndarray, decimals: int) -> dict[str, Any]:
    """Rounded values as steps from one to the next, with their bytes in four planes, deflated. Code 0 is missing."""
    scaled = np.rint(values.astype(float) * 10**decimals).clip(-LARGEST_CODE, LARGEST_CODE)
    known = ~np.isnan(scaled)
    offset = int(scaled[known].min()) - 1 if known.any() else 0
    steps: np.ndarray = np.diff(np.where(known, scaled - offset, 0).astype(np.int32), prepend=np.int32(0))
    planes = ((steps << 1) ^ (steps >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    # On noisy steps, searching for repeats costs time and gains nothing; on smooth ones it gains much.
    packers = zlib.compressobj(strategy=zlib.Z_RLE), zlib.compressobj(1)
    packed = min((packer.compress(planes.tobytes()) + packer.flush() for packer in packers), key=len)
    return {"bytes": b64encode(packed).decode(), "decimals": decimals, "offset": offset}
