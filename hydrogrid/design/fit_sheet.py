"""The design sheets of places in a fit."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from hydrogrid.answers.fitted_maxima import maxima_on
from hydrogrid.answers.point import DOUBTS, Answer, curve_at, flags_of, point
from hydrogrid.design.depth_table import DepthTable, between_durations
from hydrogrid.design.sheet import (
    AREA,
    CLIMATE,
    CORRECTIONS,
    FIXED_INTERVAL,
    GAUGES,
    NOT_APPLIED,
    SEASON,
    Request,
    Sheet,
    annual_periods,
    at_rows,
    gaps_in,
)
from hydrogrid.errors import InputError, naming
from hydrogrid.fitting.run_summary import typical_local_error
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.places.lookup import Cell, Place
from hydrogrid.grid.units import DEPTH
from hydrogrid.notation import format_duration, parse_duration
from hydrogrid.stats.distributions.names import TITLES

log = logging.getLogger(__name__)

_FLAGGED = "This cell is flagged as"
_HEADINGS = {
    "gauges": GAUGES,
    "area": AREA,
    "fixed_interval": FIXED_INTERVAL,
    "covariate": CLIMATE,
    "uplift": CLIMATE,
    "climatology": "Terrain",
    "dry_years": "Dry years",
}
_METHODS = {
    "pooled": "pooled: L-moments smoothed over windows",
    "site": "site: each cell alone",
    "gauges": "gauges: their L-moments, kriged onto the grid",
}
HETEROGENEOUS = 2  # H


def corrections_of(levels: Levels) -> dict[str, str]:
    """The four corrections that every sheet speaks of, and any other that the fit holds."""
    applied: dict[str, list[str]] = {}
    for name, sentence in levels.corrections.items():
        applied.setdefault(_HEADINGS.get(name, name.replace("_", " ").capitalize()), []).append(sentence)
    said = {name: "applied. " * (name != SEASON) + " ".join(sentences) for name, sentences in applied.items()}
    return dict.fromkeys(CORRECTIONS, NOT_APPLIED) | said


def fit_sheets(
    levels: Levels, places: Sequence[Place], request: Request, duration: str | int | None, maxima: Maxima | None
) -> list[Sheet]:
    """A sheet for each place. `duration` is that of a fit which does not know its own."""
    if duration is not None and levels.durations:
        raise InputError(f"{levels.name} knows its durations. Pick among them with --durations.")
    known = levels.durations or ((parse_duration(duration),) if duration else ())
    if request.minutes and not known:
        raise InputError(f"{levels.name} does not know its duration. State it with --duration.")
    with naming(levels.name):
        if request.minutes:
            between_durations(sorted(known), np.ones(len(known)), request.minutes)  # which refuses those out of range
        if request.ari and "rank" in levels:
            raise InputError("with lower ranks, a return period is the mean time between exceedances. Leave out --ari.")
    periods = request.periods or levels.return_periods
    bare = [replace(place, gauge={}, duration=None) for place in places]
    answers, count = (
        point(levels, places=bare, return_periods=annual_periods(periods, request.ari)),
        len(levels.minutes),
    )
    sheets = [
        _sheet(levels, place, answers[at * count : (at + 1) * count], known, request._replace(periods=periods), maxima)
        for at, place in enumerate(places)
    ]
    for warning in _stated_warnings(levels):
        log.warning("%s", warning)
    for sheet in sheets:
        for warning in sheet.warnings:
            if warning not in _stated_warnings(levels) and not warning.startswith(_FLAGGED):  # `point` logs those
                log.warning("%s%s", f"{sheet.place}: " if len(sheets) > 1 and not sheet.reason else "", warning)
    return sheets


def _sheet(
    levels: Levels,
    place: Place,
    answers: Sequence[Answer],
    known: tuple[int, ...],
    request: Request,
    maxima: Maxima | None,
) -> Sheet:
    assert request.periods is not None
    scale = known[0] / 60 if known and levels.units != DEPTH else 1.0
    common: dict[str, Any] = {
        "source": PurePath(levels.name).name,
        "years": tuple(levels.years),
        "years_left_out": tuple(sorted(gaps_in(levels.years))),
        "method": _method(levels),
        "interval": float(levels.attributes["interval"]) if "interval" in levels.attributes else None,
        "ari": request.ari,
        "corrections": corrections_of(levels),
        "input_reading": levels.attributes.get("input_reading"),
        "units": DEPTH if known else levels.units,
        "quantity": levels.quantity,
    }
    fitted = [at for at, answer in enumerate(answers) if answer["distribution"]]
    if not fitted:
        minutes, reason = request.minutes or known, answers[0]["reason"]
        blank = [np.full((len(minutes) or 1, len(request.periods)), np.nan)] * 3
        common |= {
            "place": place.name or str(place),
            "distribution": "none",
            "warnings": (f"{place.name or place} has no result: {reason.rstrip('.')}.",),
        }
        return Sheet(minutes, request.periods, *blank, **common, reason=reason)

    own, first = tuple(known[at] for at in fitted if known), answers[fitted[0]]
    cell = Cell(first["row"], first["column"], first["lat"], first["lon"], first.get("mesh"))
    wanted, parts = request.minutes or own, []
    for key in ("return_levels", "return_levels_lower", "return_levels_upper"):
        values = [list(answers[at].get(key, {}).values()) or [np.nan] * len(request.periods) for at in fitted]
        parts.append(scale * np.array(values))
    table = DepthTable(own, request.periods, *parts)
    warnings = [*_stated_warnings(levels), *_doubts(levels, answers, table)]
    with naming(f"{levels.name}, at {cell}"):
        table = table.in_order().at_durations(wanted) if own else table.in_order()

    def curves(periods: Sequence[float]) -> np.ndarray:
        return at_rows(
            own, wanted, scale * np.array([curve_at(levels, cell, at).levels(periods)[:, 0] for at in fitted])
        )

    observed = {}
    if maxima is not None:
        window = slice(cell.row, cell.row + 1), slice(cell.column, cell.column + 1)
        for at in (at for at in fitted if not own or known[at] in wanted):
            observed[wanted.index(known[at]) if own else 0] = scale * maxima_on(levels, at, maxima, window)[1].ravel()
    return Sheet(
        **vars(table),
        **common,
        place=f"{place.name}: the cell at {cell}" if place.name else f"The cell at {cell}",
        distribution=_distribution([answers[at] for at in fitted]),
        details=_details(levels, [answers[at] for at in fitted], own, wanted),
        warnings=tuple(warnings),
        curves=curves,
        observed=observed,
    )


def _stated_warnings(levels: Levels) -> list[str]:
    return str(levels.attributes.get("warnings", "")).splitlines()


def _method(levels: Levels) -> str:
    if "zone" in levels:
        return "regional L-moments, by zone"
    if levels.method == "local":
        return f"local: regional L-moments of a {levels.attributes.get('neighbourhood', '3x3')} neighbourhood"
    windows = f" of {str(levels.attributes['windows']).replace(',', ', ')} km" if "windows" in levels.attributes else ""
    return _METHODS.get(levels.method, levels.method) + (windows if len(levels.minutes) == 1 else "")


def _distribution(answers: Sequence[Answer]) -> str:
    names = [answer["distribution"] for answer in answers]
    if len(set(names)) == 1:
        return f"{TITLES[names[0]]} ({names[0]})"
    return ", ".join(f"{format_duration(answer['duration'])} {TITLES[answer['distribution']]}" for answer in answers)


def _details(
    levels: Levels, answers: Sequence[Answer], own: tuple[int, ...], wanted: tuple[int, ...]
) -> dict[str, str]:
    counts = sorted({answer["n_years"] for answer in answers})
    span = f"{counts[0]}" + (f" to {counts[-1]}" if len(counts) > 1 else "")
    limits = "the kriging's variances" if levels.method == "gauges" else "a jackknife of whole years"
    lacking = 0 if levels.method == "gauges" else len(levels.years) - counts[0]
    unless = ", unless they were dry" * ("dry_years" in levels.corrections)  # which a cell's count leaves out
    details = {
        "Length of record": f"{span} years at this cell" if levels.method != "gauges" else "",
        "Years left out": f"{lacking} of those years at this cell{unless}" if lacking > 0 else "",
        "Durations fitted": ", ".join(map(format_duration, own)) if wanted != own else "",
        "Limits": f"from {limits}" if "return_level_upper" in levels else "none: fit with --interval",
        "Typical error": typical_local_error(counts[-1]) if levels.method == "local" and "zone" not in levels else "",
        "Fitted by": levels.attributes.get("command", ""),
    }
    return {name: str(text) for name, text in details.items() if text}


def _doubts(levels: Levels, answers: Sequence[Answer], table: DepthTable) -> list[str]:
    """What is amiss at this one cell."""

    def at(chosen: Sequence[int | None]) -> str:
        return f" for {', '.join(format_duration(minutes) for minutes in chosen if minutes)}" * (len(answers) > 1)

    doubts = [f"No result{at([each['duration']])}: {each['reason']}." for each in answers if each["reason"]]
    doubts += [f"{_FLAGGED} {flag}. {DOUBTS.get(flag, '')}" for flag in flags_of(answers)]
    scores = [(one["duration"], one.get("heterogeneity_adjusted") or one.get("heterogeneity", 0)) for one in answers]
    if levels.method == "local" and (mixed := [minutes for minutes, score in scores if score >= HETEROGENEOUS]):
        doubts.append(f"This cell's region is heterogeneous{at(mixed)}: H is {HETEROGENEOUS} or more.")
    if len(rows := np.flatnonzero((table.in_order().depth > table.depth.clip(0)).any(axis=1))):
        doubts.append(f"Depths{at([table.durations[row] for row in rows])} were raised to a shorter duration's.")
    if not table.durations:
        doubts.append("The fit does not know its duration. State it with --duration.")
    return doubts
