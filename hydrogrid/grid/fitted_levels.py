"""The checked form of a stored fit, of any method. Every question about a fit starts from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.grid.metadata import FIT_FIELDS
from hydrogrid.grid.output_grid import WHOLE, Fetch, Header, Request, StoredGrid, Window
from hydrogrid.grid.units import DEPTH
from hydrogrid.notation import parse_years
from hydrogrid.stats.distributions.names import WAK
from hydrogrid.stats.status import NO_DATA, REASONS

CURVE_FIELDS = ("distribution", "parameters", "index_rainfall", "dry_share")  # the last only with --keep-dry-years
_REQUIRED = ("return_level", "return_period", "status", "n_years", "record", "record_year", *CURVE_FIELDS[:-1])


class Curves(NamedTuple):
    """The frequency curves of some cells. They load the kernels only when they are evaluated."""

    codes: np.ndarray  # (cell)
    parameters: np.ndarray  # (5, cell), or (rank, 5, cell)
    index_rainfall: np.ndarray  # (cell)
    dry_share: np.ndarray | None = None  # (cell); with it, the rest describes the wet years

    @classmethod
    def among(cls, values: Mapping[str, np.ndarray], duration: int) -> "Curves":
        """One duration's curves, from what `Levels.at` gave for CURVE_FIELDS."""
        return cls(*(values[name][duration] for name in CURVE_FIELDS if name in values))

    def take(self, cells: np.ndarray) -> "Curves":
        return Curves(*(part[..., cells] for part in self if part is not None))

    def upper_ends(self) -> np.ndarray:
        """The rain that each curve never exceeds: infinite unless it is bounded."""
        ranks = self.parameters.reshape(-1 if self.codes.size else 1, 5, len(self.codes)).copy()
        for scale, shape, bounding in ((1, 2, 1), (3, 4, -1)):  # a Wakeby term of scale 0 must not give 0 x infinity
            ranks[:, shape][(self.codes == WAK) & (ranks[:, scale] == 0)] = bounding
        ends = [self._replace(parameters=rank).levels([np.inf])[0] for rank in ranks]
        return np.nan_to_num(np.max(ends, axis=0), nan=np.inf, posinf=np.inf)

    def levels(self, return_periods: Sequence[float]) -> np.ndarray:
        """Return levels, as (return period, cell)."""
        from hydrogrid.stats.dry_years import growth_with_dry_years

        return self.index_rainfall * growth_with_dry_years(self.codes, self.parameters, return_periods, self.dry_share)

    def return_periods(self, rain: np.ndarray) -> np.ndarray:
        """The return period [years] of each cell's rain: infinite above a bounded curve's end."""
        from hydrogrid.stats.growth import return_periods

        periods = return_periods(self.codes, self.parameters, np.asarray(rain, float) / self.index_rainfall)
        return periods if self.dry_share is None else periods / (1 - self.dry_share.astype(float))


class Levels(StoredGrid):
    """What `fit` made. `Levels.of(dataset)` checks a Dataset, and `read_levels` a file.

    Of a fit with several areas it shows one, as if there were no other: the cell itself, or that of `at_area`.
    """

    def __init__(
        self, name: str, headers: Mapping[str, Header], attributes: Mapping[Any, Any], fetch: Fetch, area: float = 0
    ) -> None:
        self._whole = name, headers, attributes, fetch
        self.areas: tuple[float, ...] = (0.0,)  # km2
        if "area" in headers:
            self.areas = tuple(fetch([("area", (slice(None),) * len(headers["area"].dims))])[0].ravel().tolist())
        matches = np.flatnonzero(np.isclose(self.areas, area, rtol=1e-6))
        if not len(matches) and area:
            raise InputError(
                f"{name} has no area of {area:g} km2, only {', '.join(f'{known:g}' for known in self.areas)}. "
                "Give one of those, or make it with `hydrogrid maxima --areas`."
            )
        position = int(matches[0]) if len(matches) else 0
        self.area = self.areas[position]
        if "area" in headers:
            one = _OneArea(headers, fetch, position)
            headers, fetch = one.headers(), one
        super().__init__(name, headers, attributes, fetch)

    def at_area(self, area: float | None) -> "Levels":
        """The same fit for rain averaged over a square of this area [km2]. None keeps the present one."""
        return self if area is None or area == self.area else Levels(*self._whole, area)

    def _check(self) -> None:
        super()._check()
        missing = [name for name in _REQUIRED if name not in self]
        if missing:
            raise InputError(f"this is not a fit: it has no '{missing[0]}'. Give the output of `hydrogrid fit`.")
        for name, dim in (("return_level", "return_period"), ("parameters", "parameter")):
            if dim not in self.headers[name].dims:
                raise InputError(f"'{name}' has lost its dimension '{dim}'. Give the whole fit.")

    def _tidy(self, name: str, values: np.ndarray) -> np.ndarray:
        """Masking a fit with xarray turns its codes and counts into floats, with NaN where it is masked."""
        dtype = "int32" if name == "zone" else FIT_FIELDS[name].dtype if name in FIT_FIELDS else "float"
        if values.dtype.kind == "f" and dtype.startswith("int"):
            return np.nan_to_num(values, nan=NO_DATA if name == "status" else 0).astype(dtype)
        return values

    @cached_property
    def return_periods(self) -> tuple[float, ...]:
        return tuple(float(period) for period in self.values("return_period"))

    @property
    def units(self) -> str:
        """units.DEPTH or units.RATE."""
        return str(self.headers["return_level"].attributes.get("units", DEPTH))

    @property
    def method(self) -> str:
        return str(self.attributes.get("method", "local"))

    @property
    def quantity(self) -> str:
        """What the maxima measure: rainfall, unless the fit names something else, such as the soil water index."""
        return str(self.attributes.get("quantity", "rainfall")).replace("_", " ")

    @property
    def corrections(self) -> dict[str, str]:
        """A sentence for each that was applied, such as season, dry_years, covariate, gauges, uplift or area."""
        names = str(self.attributes.get("corrections", "")).split()
        found = {name: str(self.attributes.get(f"correction_{name}", name)) for name in names}
        return found | ({"area": f"Rain averaged over a square of {self.area:g} km2."} if self.area else {})

    @property
    def years(self) -> list[int]:
        """The years that were fitted, where the fit says."""
        return sorted(parse_years(self.attributes["years"])) if "years" in self.attributes else []

    def curves(self, duration: int, window: Window = WHOLE) -> Curves:
        """One duration's curves, with the cells in raster order."""
        parts = (self.read(name, duration, window) for name in CURVE_FIELDS if name in self)
        return Curves(*(part.reshape(*part.shape[:-2], -1) for part in parts))

    def level(self, return_period: float, duration: int) -> np.ndarray:
        """One map of return levels: as stored, or from the curves if the fit was not asked for that period."""
        if return_period in self.return_periods:
            return self.read("return_level", duration, return_period=self.return_periods.index(return_period))
        return self.curves(duration).levels([return_period]).reshape(self.shape).astype(np.float32)

    def main_period(self) -> float:
        """The stored return period to show where there is room for only one: the nearest to 100 years."""
        return min(self.return_periods, key=lambda period: abs(np.log(period / 100)))


@dataclass(frozen=True, eq=False)
class _OneArea:
    """Reads a fit as if it had no dimension 'area'."""

    whole: Mapping[str, Header]
    fetch: Fetch
    position: int

    def headers(self) -> dict[str, Header]:
        found = {}
        for name, (dims, shape, attributes) in self.whole.items():
            sizes = {dim: size for dim, size in zip(dims, shape, strict=True) if dim != "area"}
            found[name] = Header(tuple(sizes), tuple(sizes.values()), attributes)
        return {name: header for name, header in found.items() if name != "area"}

    def __call__(self, requests: Sequence[Request]) -> list[np.ndarray]:
        axes = [dims.index("area") if "area" in (dims := self.whole[name].dims) else None for name, _ in requests]
        one = slice(self.position, self.position + 1)
        pairs = zip(requests, axes, strict=True)
        blocks = self.fetch([(name, key if at is None else (*key[:at], one, *key[at:])) for (name, key), at in pairs])
        return [block if at is None else block.squeeze(at) for block, at in zip(blocks, axes, strict=True)]


def reason_of(status: int) -> str:
    """Why a cell has no result, in words."""
    reasons = list(REASONS.values())
    return reasons[status] if 0 <= status < len(reasons) else f"status {status}"
