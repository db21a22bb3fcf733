"""`point`: a fit's results at places, and beside the gauges there."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, naming
from hydrogrid.grid.fitted_levels import CURVE_FIELDS, Curves, Levels
from hydrogrid.grid.limits_between import limit_ratio
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.grid.places.lookup import Cell, Place, find_cells, fitted_cell, format_position, no_result, one_place
from hydrogrid.grid.places.place_lists import RECORD, as_places
from hydrogrid.notation import format_duration, parse_return_periods
from hydrogrid.stats.distributions.names import CANDIDATES, NAMES
from hydrogrid.stats.status import ARTEFACTS, CONTRADICTIONS, OK, REASONS

log = logging.getLogger(__name__)

Answer = dict[str, Any]

LIMITS = {"return_level_lower": "return_levels_lower", "return_level_upper": "return_levels_upper"}
_SINGLE = (
    "index_rainfall", "n_years", "record", "record_year", "l1", "l_cv", "l_skewness", "l_kurtosis",
    "regional_l_cv", "regional_l_skewness", "regional_l_kurtosis", "n_cells", "n_discordant", "discordancy",
    "heterogeneity", "heterogeneity_2", "heterogeneity_3", "heterogeneity_adjusted", "curve_adjusted",
    "dry_share", "gauge_factor",
)  # fmt: skip
# What each flag of a pooled fit means for someone who uses that cell's levels.
DOUBTS = {
    "odd_cell": "Its own maxima are far from its neighbours', as under clutter or a blocked beam, and were left out "
    "of the pooling. Check it against a gauge.",
    "odd_year": "One of its years is far out of line, so its record was left out of the pooling. Check that year.",
    "mean_too_low": "Its own records are clearly wetter than its pooled mean, as on a narrow ridge, so its levels may "
    "be too low. Fit with --climatology or --keep-edges.",
    "mean_too_high": "Its own records are clearly drier than its pooled mean, as in a rain shadow or a blocked beam, "
    "so its levels may be too high. Fit with --climatology or --keep-edges.",
    "kept_dry": "Its own records are clearly drier than its surroundings', and --keep-edges followed them. That is "
    "right in a rain shadow, but too low under a blocked beam. Check it against a gauge.",
}
FLAGS = {"artefact": ARTEFACTS, "contradicted": CONTRADICTIONS}
_SCORES = ("z", "z_adjusted")
_BY_PERIOD = ("return_level", "areal_reduction_factor", *LIMITS)
_FIELDS = ("status", "distribution", "parameters", "zone", *FLAGS, *_BY_PERIOD, *_SINGLE, *_SCORES)


def point(
    fit: xr.Dataset | Levels,
    *,
    mesh: int | str | None = None,
    at: tuple[float, float] | str | None = None,
    places: Any = None,
    duration: str | int | None = None,
    return_periods: Sequence[float] | str | None = None,
    area: float | None = None,
) -> list[dict[str, Any]]:
    """A dictionary for each place and duration, as ``hydrogrid point --json`` prints them.

    Parameters
    ----------
    fit
        What ``fit`` made.
    mesh, at, places
        One of: a third-order mesh code; (latitude, longitude) [degrees]; or a table with ``mesh`` or ``lat`` and
        ``lon``, and perhaps ``name``, ``duration``, ``gauge_50`` and ``gauge_record``. That is a file's name, a
        DataFrame or a list of dictionaries.
    duration
        Only this duration, such as '24h'.
    return_periods
        [years]. By default those of the fit. Others come from the stored curves, with interpolated limits.
    area
        Which of the fit's areas [km2]. By default the cell itself.

    Raises
    ------
    InputError
        If `mesh` or `at` is off the grid or has no result. One of `places` gets a ``reason`` instead.
    """
    levels, place = Levels.of(fit).at_area(area), one_place(mesh, at)
    if (place is None) == (places is None):
        raise InputError("name the place in one way: with --mesh CODE, --at LAT,LON or --places FILE.")
    durations = levels.pick_durations(duration)
    periods = levels.return_periods if return_periods is None else parse_return_periods(return_periods)
    if isinstance(places, str | os.PathLike):
        from hydrogrid.formats.tables.place_table import read_places

        places = read_places(Path(places))
    listed = [place] if place else as_places(places)
    if len(durations) > 1 and any(each.gauge and not each.duration for each in listed):
        raise InputError(
            f"{levels.name} has several durations, and the gauges' values do not say which is theirs. "
            "Give --duration, or add a column 'duration'."
        )
    with naming(levels.name):
        cells = [fitted_cell(levels, place, durations)] if place else find_cells(Layout.of(levels), listed)
    lookup = _Lookup(levels, [cell for cell in cells if cell], periods, listed)
    answers = [answer for pair in zip(listed, cells, strict=True) for answer in lookup.answers(*pair, durations)]
    if lacking := sum(answer["reason"] is not None for answer in answers):
        log.warning("%d of %d rows have no result. Each says why.", lacking, len(answers))
    _warn_of_doubts(answers)
    return answers


def flags_of(answers: Sequence[Answer]) -> list[str]:
    """The keys of DOUBTS that any of these answers has."""
    return list(dict.fromkeys(answer[name] for answer in answers for name in FLAGS if answer.get(name)))


def _warn_of_doubts(answers: Sequence[Answer]) -> None:
    for flag in flags_of(answers):
        flagged = [answer for answer in answers if flag in flags_of([answer])]
        where = list(dict.fromkeys(format_position(answer["lat"], answer["lon"]) for answer in flagged))
        others = f", like {len(where) - 1} more," if len(where) > 1 else ""
        log.warning("The cell at %s%s is flagged as %s. %s", where[0], others, flag, DOUBTS.get(flag, ""))


class _Lookup:
    def __init__(
        self, levels: Levels, cells: Sequence[Cell], periods: Sequence[float], places: Sequence[Place]
    ) -> None:
        self._fit, self._periods = levels, periods
        self._slots = {cell: slot for slot, cell in enumerate(cells)}
        rows, columns = np.array([cell[:2] for cell in cells], int).reshape(-1, 2).T
        self._values = levels.at(_FIELDS, rows, columns)
        self._pooling = [pooling_figures(levels, at) for at in range(len(levels.minutes))]
        self._has_gauges = any(place.gauge for place in places)
        self._has_names = any(place.name is not None for place in places)
        self._zones = {}
        if "zone_name" in levels:
            self._zones = dict(
                zip(*(levels.values(name).tolist() for name in ("zone_number", "zone_name")), strict=True)
            )
        gauged = {period for place in places for period in place.gauge if not isinstance(period, str)}
        self._levels = (
            self._levels_at({*periods, *gauged, *((50.0, 100.0) if self._has_gauges else ())}) if cells else {}
        )
        self._limits = {
            key: {period: self._limit(field, period) for period in periods}
            for field, key in LIMITS.items()
            if field in self._values
        }

    def _levels_at(self, periods: set[float]) -> dict[float, np.ndarray]:
        """Levels as (duration, cell). Only a period that is not stored needs the kernels."""
        levels = dict(zip(self._fit.return_periods, self._values["return_level"].swapaxes(0, 1), strict=True))
        if others := sorted(periods - levels.keys()):
            found = [Curves.among(self._values, at).levels(others) for at in range(len(self._fit.minutes))]
            levels |= dict(zip(others, np.stack(found, axis=1).astype(np.float32), strict=True))
        return levels

    def _limit(self, field: str, period: float) -> np.ndarray:
        stored, limits, levels = self._fit.return_periods, self._values[field], self._values["return_level"]
        if period in stored:
            return limits[:, stored.index(period)]
        return self._levels[period] * limit_ratio(stored, lambda at: limits[:, at] / levels[:, at], period)

    def answers(self, place: Place, cell: Cell | None, durations: Sequence[int]) -> list[Answer]:
        known = self._fit.minutes
        fitting = [at for at in durations if not place.duration or known[at] in (None, place.duration)]
        if not fitting and place.duration in known:
            return []  # --duration asked for another
        if not fitting:
            reason = f"the fit has no duration {format_duration(place.duration or 0)}"
            return [self._blank(place, cell, place.duration, "no_such_duration", reason)]
        if cell is None:
            why = ("unreadable", place.problem) if place.problem else ("off_grid", "off the grid")
            return [self._blank(place, cell, known[at], *why) for at in fitting]
        return [self._answer(place, cell, at) for at in fitting]

    def _blank(self, place: Place, cell: Cell | None, minutes: int | None, status: str, reason: str | None) -> Answer:
        where = cell or place
        return {
            **({"name": place.name} if self._has_names else {}),
            **({"mesh": where.mesh} if where.mesh else {}),
            "lat": where.latitude,
            "lon": where.longitude,
            "place": {"lat": place.latitude, "lon": place.longitude},
            "row": cell and cell.row,
            "column": cell and cell.column,
            "duration": minutes,
            "status": status,
            "reason": reason,
            "units": self._fit.units,
            "distribution": None,
            "return_levels": {},
        }

    def _answer(self, place: Place, cell: Cell, duration: int) -> Answer:
        slot = self._slots[cell]
        values = {name: field[duration, ..., slot].tolist() for name, field in self._values.items()}
        status = values["status"]
        name = dict(enumerate(REASONS)).get(status, "no_result")
        answer = self._blank(
            place, cell, self._fit.minutes[duration], name, None if status == OK else no_result(status, self._fit.area)
        )
        if self._zones:
            answer["zone"] = self._zones.get(values.get("zone"))
        if status != OK:
            return answer
        levels = {period: float(each[duration, slot]) for period, each in self._levels.items()}
        answer["distribution"] = NAMES[values["distribution"]]
        answer["return_levels"] = _keyed({period: levels[period] for period in self._periods})
        for key, limits in self._limits.items():
            answer[key] = _keyed({period: float(each[duration, slot]) for period, each in limits.items()})
            answer["interval"] = float(self._fit.attributes.get("interval", math.nan))
        if self._fit.area:
            factors = dict(zip(self._fit.return_periods, values.get("areal_reduction_factor", ()), strict=False))
            answer["area"] = self._fit.area
            answer["areal_reduction_factor"] = _keyed({each: factors.get(each, math.nan) for each in self._periods})
        answer["corrections"] = list(self._fit.corrections)
        answer["parameters"] = values["parameters"]
        answer |= {field: values[field] for field in _SINGLE if field in values}
        for field, flags in FLAGS.items():
            if field in values:
                answer[field] = flags[values[field]] if values[field] else None
        answer["record_year"] = None if math.isnan(answer["record_year"]) else int(answer["record_year"])
        answer |= {field: dict(zip(CANDIDATES, values[field], strict=True)) for field in _SCORES if field in values}
        answer |= _beside_gauge(levels, answer["record"], place.gauge) if self._has_gauges else {}
        # New keys go last, as scripts may count a table's columns.
        answer |= {"contradicted": answer.pop("contradicted")} if "contradicted" in answer else {}
        return answer | {"method": self._fit.method} | self._pooling[duration]


def _keyed(levels: Mapping[Any, float]) -> dict[str, float]:
    return {key if isinstance(key, str) else f"{key:.10g}": value for key, value in levels.items()}


def _beside_gauge(levels: Mapping[float, float], record: float, gauge: Mapping[float | str, float]) -> Answer:
    radar: dict[float | str, float] = {**levels, RECORD: record}  # type: ignore[dict-item]

    def side(values: Mapping[float | str, float]) -> Answer:
        fifty = values.get(50.0, math.nan)
        return {
            "return_levels": _keyed(
                {key: values[key] for key in sorted({*gauge, 50.0, 100.0} & values.keys() - {RECORD})}
            ),
            "record": values.get(RECORD, math.nan),
            "100_over_50": values.get(100.0, math.nan) / fifty,
            "record_over_50": values.get(RECORD, math.nan) / fifty,
        }

    ratios = _keyed({key: radar[key] / value for key, value in gauge.items()})
    return {"radar": side(radar), "gauge": side(gauge), "radar_over_gauge": ratios}


def pooling_figures(fit: Levels, duration: int) -> dict[str, float]:
    """A pooled fit's windows [km] and scores. Another fit has none."""
    names = ("window_mean", "window_l_cv", "window_l_skewness", "score_pooled", "score_3x3")
    return {name: float(np.ravel(fit.values(name))[duration]) for name in names if name in fit}


def curve_at(levels: Levels, cell: Cell, duration: int) -> Curves:
    """One cell's curve, for drawing."""
    return Curves.among(levels.at(CURVE_FIELDS, *cell.indices), duration)
