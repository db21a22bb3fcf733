"""The CF metadata of every output, declared as data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.other_programs import for_other_programs
from hydrogrid.stats.distributions.names import CANDIDATES, NAMES
from hydrogrid.stats.status import ARTEFACTS, CONTRADICTIONS, REASONS
from hydrogrid.version import __version__

FORMAT_VERSION = 1
INPUT_UNITS = "rainfall"  # stands for the input's units: mm, or mm h-1 for a rate


@dataclass(frozen=True)
class Field:
    """One output variable."""

    long_name: str
    units: str | None = "1"
    dims: tuple[str, ...] = ()  # between the duration and the grid
    dtype: str = "float32"  # floats are blank as NaN, integers as 0
    flags: Sequence[str] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    on_grid: bool = True


FIT_FIELDS = {
    "return_level": Field("rainfall return level", INPUT_UNITS, ("return_period",)),
    "return_level_lower": Field("lower confidence limit of the return level", INPUT_UNITS, ("return_period",)),
    "return_level_upper": Field("upper confidence limit of the return level", INPUT_UNITS, ("return_period",)),
    "distribution": Field("distribution of the growth curve", None, dtype="int8", flags=NAMES),
    "status": Field("whether the cell has a result, or why not", None, dtype="int8", flags=tuple(REASONS)),
    "index_rainfall": Field("rainfall that multiplies the growth curve", INPUT_UNITS),
    "parameters": Field("parameters of the growth curve, in Hosking's order and signs", dims=("parameter",)),
    "n_years": Field("number of years in the cell's record", dtype="int16"),
    "l1": Field("mean of the cell's annual maxima", INPUT_UNITS),
    "l_cv": Field("L-CV of the cell's record"),
    "l_skewness": Field("L-skewness of the cell's record"),
    "l_kurtosis": Field("L-kurtosis of the cell's record"),
    "record": Field("largest annual maximum", INPUT_UNITS),
    "record_year": Field("first year in which the largest annual maximum fell"),
    "discordancy": Field("discordancy D of the cell in its own region"),
    "n_cells": Field("number of cells kept in the region", dtype="int32"),
    "n_discordant": Field("number of discordant cells in the region", dtype="int32"),
    "regional_l_cv": Field("regional L-CV"),
    "regional_l_skewness": Field("regional L-skewness"),
    "regional_l_kurtosis": Field("regional L-kurtosis"),
    "heterogeneity": Field("heterogeneity measure H1"),
    "heterogeneity_2": Field("heterogeneity measure H2"),
    "heterogeneity_3": Field("heterogeneity measure H3"),
    "z": Field("goodness-of-fit measure Z", dims=("candidate",)),
    "heterogeneity_adjusted": Field("heterogeneity measure H1, allowing for correlation between cells"),
    "z_adjusted": Field("goodness-of-fit measure Z, allowing for correlation between cells", dims=("candidate",)),
    "correlation": Field("correlation of the normal scores of two cells", dims=("distance",), on_grid=False),
    "artefact": Field("whether the cell was left out of the pooling", None, dtype="int8", flags=ARTEFACTS),
    "contradicted": Field(
        "whether the cell's own records contradict its pooled mean", None, dtype="int8", flags=CONTRADICTIONS
    ),
    "curve_adjusted": Field(
        "whether the curve was changed to agree with the shorter durations", None, dtype="int8", flags=("no", "yes")
    ),
    "dry_share": Field("share of the years that are dry, which the growth curve leaves out"),
    "areal_reduction_factor": Field("areal return level over the mean of its cells' levels", dims=("return_period",)),
    "gauge_factor": Field("factor by which the gauges corrected the index rainfall"),
    "gauge_error_before": Field(
        "uncorrected index rainfall over the gauge's mean, less 1", dims=("gauge",), on_grid=False
    ),
    "gauge_error": Field("index rainfall without this gauge over its mean, less 1", dims=("gauge",), on_grid=False),
    "climatology_exponent": Field("power of the climatology that the maxima's sharp features follow", on_grid=False),
    "covariate_slope": Field("change of the maxima's logarithm for one unit of the covariate", on_grid=False),
    "covariate_slope_lower": Field("lower confidence limit of the covariate's slope", on_grid=False),
    "covariate_slope_upper": Field("upper confidence limit of the covariate's slope", on_grid=False),
    "window_mean": Field("pooling window of the mean", "km", on_grid=False),
    "window_l_cv": Field("pooling window of L-CV", "km", on_grid=False),
    "window_l_skewness": Field("pooling window of L-skewness", "km", on_grid=False),
    "score_pooled": Field("leave-one-year-out pinball loss over l1, of the pooled fit", on_grid=False),
    "score_3x3": Field("leave-one-year-out pinball loss over l1, of a local 3x3 fit", on_grid=False),
}

_COORDINATES = {
    "duration": (np.int32, {"long_name": "rainfall duration", "units": "min"}),
    "area": (np.float64, {"long_name": "area of the square that rain is averaged over; 0 is the cell", "units": "km2"}),
    "year": (np.int32, {"long_name": "year"}),
    "rank": (np.int32, {"long_name": "rank within the year, from the largest"}),
    "return_period": (np.float64, {"long_name": "return period", "units": "yr"}),  # CDO takes "year" for time
    "parameter": (np.int32, {"long_name": "position of the parameter, in Hosking's order"}),
    "distance": (np.float64, {"long_name": "distance between two cells", "units": "km"}),
    "candidate": (str, {"long_name": "candidate distribution"}),
}
_FIXED_VALUES: dict[str, Sequence[Any]] = {"parameter": range(1, 6), "candidate": CANDIDATES}


def build_template(
    title: str,
    grid: Grid,
    fields: Mapping[str, Field],
    coordinates: Mapping[str, Any],
    units: str,
    attributes: Mapping[str, Any],
) -> xr.Dataset:
    """A whole output whose fields are blank, and take no memory.

    `coordinates` gives the values along the fields' extra dimensions. A sequence under 'duration' puts that dimension
    first on every field; one number there becomes a scalar coordinate.
    """
    leading = ("duration",) if np.ndim(coordinates.get("duration", 0)) else ()
    dataset = grid.variables.copy()
    used = {dim for entry in fields.values() for dim in entry.dims}
    for name, values in {**{dim: _FIXED_VALUES[dim] for dim in _FIXED_VALUES if dim in used}, **coordinates}.items():
        dataset.coords[name] = coordinate(name, values)
    sizes = {**dataset.sizes, grid.y: grid.shape[0], grid.x: grid.shape[1]}
    variables = {}
    for name, entry in fields.items():
        dims = (*leading, *entry.dims, *(grid.dims if entry.on_grid else ()))
        variables[name] = dims, _blank(entry, [sizes[dim] for dim in dims]), _attributes(entry, grid.mapping, units)
    dataset = dataset.assign(variables)
    dataset.attrs = {
        "Conventions": "CF-1.11",
        "title": title,
        "source": f"hydrogrid {__version__}",
        "history": f"made by hydrogrid {__version__}",
        "hydrogrid_version": __version__,
        "hydrogrid_format": FORMAT_VERSION,
        **attributes,
    }
    return for_other_programs(dataset, grid)


def coordinate(name: str, values: Any) -> xr.Variable:
    dtype, described = _COORDINATES[name]
    return xr.Variable((name,) if np.ndim(values) else (), np.asarray(values, dtype), dict(described))


def with_fields(template: xr.Dataset, fields: Mapping[str, Field]) -> xr.Dataset:
    """A fit's template with more blank fields. It must have the coordinates of their extra dimensions."""
    status, levels = template.variables["status"], template.variables["return_level"]
    variables = {}
    for name, entry in fields.items():
        dims = (*status.dims[:-2], *entry.dims, *(status.dims[-2:] if entry.on_grid else ()))
        described = _attributes(entry, status.attrs.get("grid_mapping"), levels.attrs["units"])
        variables[name] = dims, _blank(entry, [template.sizes[dim] for dim in dims]), described
    return template.assign(variables)


def _blank(entry: Field, shape: Sequence[int]) -> np.ndarray:
    return np.broadcast_to(np.array(np.nan if entry.dtype.startswith("float") else 0, entry.dtype), shape)


def _attributes(entry: Field, mapping: str | None, rainfall_units: str) -> dict[str, Any]:
    attributes: dict[str, Any] = {"long_name": entry.long_name, **entry.attributes}
    if entry.units:
        attributes["units"] = rainfall_units if entry.units == INPUT_UNITS else entry.units
    if entry.flags:
        attributes["flag_values"] = np.arange(len(entry.flags), dtype=entry.dtype)
        attributes["flag_meanings"] = " ".join(entry.flags)
    if mapping and entry.on_grid:
        attributes["grid_mapping"] = mapping
    return attributes
