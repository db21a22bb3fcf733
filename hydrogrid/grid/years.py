"""Finds the years of a variable, however its file tells time."""

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.grid.time_axis import stated_zone

_YEAR_NAMES = ("year", "years", "yr", "water_year", "season_year", "年", "年度")
_TIME_NAMES = ("time", "t", "date", "times", "valid_time", "time_counter")
_SINCE = re.compile(r"\s*(\w+)\s+since\s+(-?\d+)(?:-(\d+))?", re.IGNORECASE)
_ZONE = re.compile(r"(\d)\s*(?:utc|gmt)?\s*(?:[+-]\d{1,2}(?::?\d\d)?|jst)\s*$", re.IGNORECASE)
# Bounds may run some hours into the next year, as where days begin at 09:00.
_OVERHANG = timedelta(days=7)


def year_coordinate(dataset: xr.Dataset, name: str) -> str | None:
    """The variable that gives the years: along one of the named variable's dimensions, or else a single value."""
    dims = dataset.variables[name].dims
    found = []
    for label, other in dataset.variables.items():
        is_year, units = str(label).lower() in _YEAR_NAMES, str(other.attrs.get("units", ""))
        is_time = str(label).lower() in _TIME_NAMES or other.attrs.get("axis") == "T"
        is_time |= other.attrs.get("standard_name") == "time"
        is_time |= label in dims and (other.dtype.kind == "M" or bool(_SINCE.match(units)) or _is_cftime(other))
        is_along = other.ndim == 1 and other.dims[0] in dims
        if (is_year or is_time) and (is_along or (other.ndim <= 1 and other.size == 1)):
            found.append((other.size, is_year, is_along, label in dims, str(label)))
    return max(found)[-1] if found else None


def read_years(dataset: xr.Dataset, label: str) -> np.ndarray:
    """The year of each of a coordinate's values. With bounds, it is the year in which they end."""
    coordinate = dataset.variables[label]
    values = np.atleast_1d(coordinate.values)
    if not len(values):
        raise InputError(f"'{label}' is empty. Give a file with some years in it.")
    if coordinate.isnull().any():
        raise InputError(f"'{label}' has missing values. Give every step its year or time.")
    described, edges = {**coordinate.encoding, **coordinate.attrs}, _bounds(dataset, label)
    years = _plain_years(label, values, coordinate.attrs)
    if years is None:
        years = _years_of_times(label, values, edges, described)
    elif edges is not None and _SINCE.match(str(described.get("units"))):
        years = _plain_years(label, edges.max(axis=1) - np.ptp(edges, axis=1) / 50, described)
    assert years is not None
    distinct, counts = np.unique(years, return_counts=True)
    if (counts > 1).any():
        year = distinct[np.argmax(counts > 1)]
        if len(set(values[years == year])) == 1:
            raise InputError(f"the year {year} is there more than once. Keep one grid for each year.")
        raise InputError(f"there are several steps in {year}. Make annual maxima first, with `hydrogrid maxima`.")
    return years.astype(np.int32)


def _is_cftime(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "O" and variable.size > 0 and hasattr(variable.values.flat[0], "year")


def _plain_years(label: str, values: np.ndarray, attributes: dict[Any, Any]) -> np.ndarray | None:
    """The years of anything but dates and counts of days or less."""
    if values.dtype.kind == "M" or hasattr(values[0], "year"):
        return None
    if values.dtype.kind in "OUST":
        found = [re.search(r"\d{4}", str(value)) for value in values]
        if all(found):
            return np.array([int(match[0]) for match in found if match])
    elif since := _SINCE.match(str(attributes.get("units", ""))):
        months_in = {"year": 12, "yr": 12, "common_year": 12, "month": 1}.get(since[1].lower().removesuffix("s"))
        if months_in is None:
            return None
        # As calendar years and months: UDUNITS' year of 365.2422 days would drift across New Year.
        return int(since[2]) + np.floor(
            (values * float(months_in) + max(int(since[3] or 1), 1) - 1) / 12 + 1e-6
        ).astype(int)
    elif values.dtype.kind in "iuf":
        whole = np.floor(values).astype(np.int64)
        if ((whole >= 10**7) & (whole < 10**8) & (whole // 100 % 100 <= 12)).all():  # as in CDO's "day as %Y%m%d.%f"
            return whole // 10**4
        counts_time = re.fullmatch(r"(day|hour|minute|second)s?", str(attributes.get("units", "")).lower())
        is_year = label.lower() in _YEAR_NAMES
        if not counts_time and (abs(whole) < 10**6 if is_year else (whole >= 1000) & (whole < 3000)).all():
            return whole
    raise InputError(
        f"'{label}' holds neither years nor dates: it starts with {values[0]}. "
        "Give it the years, or units such as 'days since 2000-01-01'."
    )


def _bounds(dataset: xr.Dataset, label: str) -> np.ndarray | None:
    coordinate = dataset.variables[label]
    described = {**coordinate.encoding, **coordinate.attrs}
    names = (described.get("bounds"), described.get("climatology"), f"{label}_bnds", f"{label}_bounds")
    bounds = next((dataset.variables[name].compute() for name in names if name in dataset.variables), None)
    if bounds is None or bounds.size != 2 * coordinate.size or bounds.isnull().any():
        return None
    return bounds.transpose(*coordinate.dims, ..., missing_dims="ignore").values.reshape(-1, 2)


def _years_of_times(label: str, values: np.ndarray, edges: np.ndarray | None, described: dict[Any, Any]) -> np.ndarray:
    stamps = list(_dates(label, values, described))
    if edges is not None and (edges.dtype.kind not in "iuf" or "units" in described):
        spans = [sorted(pair) for pair in _dates(label, edges, described)]
        if values.dtype.kind == "M" and edges.dtype.kind in "iuf":  # xarray decodes only bounds that are declared
            spans = [[datetime(*edge.timetuple()[:6]) for edge in pair] for pair in spans]
        if all(low - _OVERHANG <= stamp <= high + _OVERHANG for stamp, (low, high) in zip(stamps, spans, strict=True)):
            stamps = [high - min((high - low) / 2, _OVERHANG) for low, high in spans]
    return np.array([stamp.year for stamp in stamps])


def _dates(label: str, values: np.ndarray, described: dict[Any, Any]) -> np.ndarray:
    """On the file's own clock. xarray and cftime give UTC."""
    offset = stated_zone(str(described.get("units")))[0]
    if values.dtype.kind == "M":
        return (values.astype("M8[s]") + np.timedelta64(offset, "s")).astype(object)
    if values.dtype.kind not in "iuf":
        return values + timedelta(seconds=offset)
    import cftime

    units, calendar = described["units"], str(described.get("calendar", "standard")).lower()
    try:
        return np.asarray(cftime.num2date(values, re.sub(_ZONE, r"\1", units) if offset else units, calendar))
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(f"the times in '{label}' cannot be read as '{units}' ({error}). Correct its units.") from None
