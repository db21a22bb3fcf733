"""The design sheet of a gauge, from one fit of all its durations."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hydrogrid.design.depth_table import DepthTable, between_durations
from hydrogrid.design.level_sources import FIRST_YEAR
from hydrogrid.design.sheet import (
    CORRECTIONS,
    FIXED_INTERVAL,
    NOT_APPLIED,
    Request,
    Sheet,
    annual_periods,
    at_rows,
    gaps_in,
)
from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.annual_records import AnnualRecord, check_min_years
from hydrogrid.maxima.maxima_settings import FIXED_INTERVAL_FACTORS
from hydrogrid.notation import DEFAULT_MIN_YEARS, DEFAULT_RETURN_PERIODS, format_duration
from hydrogrid.site.all_durations import GaugeModel
from hydrogrid.site.dry_records import DryRule
from hydrogrid.stats.distributions.names import TITLES
from hydrogrid.stats.estimators.methods import choose_method

log = logging.getLogger(__name__)

_RAISED = {FIXED_INTERVAL: "applied to durations of one to four steps"}
WIDE = 3
OUTLYING = 200  # a maximum is out of line where its return period is so many times the record's length


def gauge_sheet(
    records: Mapping[int, AnnualRecord],
    request: Request,
    *,
    is_raised: bool = False,
    shape: float | None = None,
    interval: float = 0.9,
    distribution: str = "auto",
    estimator: str | None = None,
    min_years: int = DEFAULT_MIN_YEARS,
    keep_dry_years: bool = False,
    min_depth: float | None = None,
) -> Sheet:
    """`records` are by rising minutes, and `is_raised` if they hold the fixed-interval correction.

    The caller fills in the place, the source and the warnings that are logged.
    """
    check_min_years(min_years)
    if not 0.5 <= interval <= 0.99:
        raise InputError(f"--interval must be from 0.5 to 0.99, not {interval:g}.")
    known, wanted = tuple(records), request.minutes or tuple(records)
    between_durations(known, np.ones(len(known)), wanted)  # which refuses those out of range, before the work
    years, maxima = _by_year(records)
    rule, wettest = DryRule(keep_dry_years, min_depth), np.fmax.reduce(maxima, axis=0)
    rule.warn([wettest])
    if (blank := (maxima == 0) & ~rule.is_dry(wettest)).any():
        log.warning("%d maxima of 0, in years that had rain over other durations, count as missing.", blank.sum())
        maxima[blank] = np.nan
    fitted, dry_years = rule.split(wettest)
    for minutes, count in zip(known, np.isfinite(maxima[:, fitted]).sum(axis=1), strict=True):
        if count < min_years:
            raise InputError(
                f"too few years: {format_duration(minutes)} has {count}, where {min_years} are needed. "
                "Give more years, lower --min-years, or leave that duration out."
            )
    model = GaugeModel(np.array(known), maxima[:, fitted], choose_method(distribution, estimator), shape, dry_years)
    _warn(model, years[fitted], is_raised)

    periods = request.periods or DEFAULT_RETURN_PERIODS
    annual = annual_periods(periods, request.ari)
    table = DepthTable(known, periods, model.levels(annual), *model.limits(annual, interval))
    if (wide := (table.upper > WIDE * table.depth) & (table.depth > 0)).any():
        log.warning(
            "At %g years the upper limit is over %d times the depth: the record is too short for that.%s",
            *(periods[wide.any(axis=0).argmax()], WIDE, " --shape -0.1 narrows it." * (shape is None)),
        )
    counted = fitted | keep_dry_years
    used = years[counted].tolist()
    unusable = (year for record in records.values() for year in (*record.part_years, *record.blank_years))
    left_out = {*gaps_in(used), *years[~counted].tolist(), *unusable}
    sheet = Sheet(
        **vars(table.in_order().at_durations(wanted)),
        place="",
        source="",
        years=tuple(used),
        years_left_out=tuple(sorted(left_out - set(used))),
        method=_method(model),
        distribution=_distribution(model),
        interval=interval,
        ari=request.ari,
        corrections=dict.fromkeys(CORRECTIONS, NOT_APPLIED) | (_RAISED if is_raised else {}),
        details=_details(model, len(used), wanted),
        gauge_model=model,
        curves=lambda periods: at_rows(known, wanted, model.levels(periods)),
        observed={row: maxima[known.index(t), counted] for row, t in enumerate(wanted) if t in known},
    )
    return replace(sheet, years=(), years_left_out=()) if used[0] < FIRST_YEAR else sheet


def _by_year(records: Mapping[int, AnnualRecord]) -> tuple[np.ndarray, np.ndarray]:
    years = np.unique(np.concatenate([record.years for record in records.values()])).astype(int)
    maxima = np.full((len(records), len(years)), np.nan)
    for row, record in zip(maxima, records.values(), strict=True):
        row[np.searchsorted(years, record.years)] = record.values
    return years, maxima


def _warn(model: GaugeModel, years: np.ndarray, is_raised: bool) -> None:
    shorter = np.fmax.accumulate(model.maxima)[:-1] / (max(FIXED_INTERVAL_FACTORS.values()) if is_raised else 1)
    if (falls := model.maxima[1:] < 0.98 * shorter - 0.1).any():
        log.warning(
            "The maximum of %s is below that of a shorter duration in %d of the years, such as %d. "
            "Check the columns' durations and units.",
            ", ".join(map(format_duration, model.minutes[1:][falls.any(axis=1)])),
            falls.any(axis=0).sum(),
            years[falls.any(axis=0)][0],
        )
    period = OUTLYING * (len(years) + model.dry_years)
    ratios = model.maxima / model.levels([period])
    if np.nanmax(ratios) > 1:
        row, column = np.unravel_index(np.nanargmax(ratios), ratios.shape)
        log.warning(
            "The %.1f mm in %s of %d is above the model's %s-year depth. If it is true, the depths may be too low.",
            *(model.maxima[row, column], format_duration(model.minutes[row]), years[column], f"{period:,}"),
        )
    for minutes, measure, ratio in model.departures():
        log.warning(
            "%s departs from the model by more than its sampling error: its own maxima %s. "
            "Compare `hydrogrid idf`, which fits each duration alone.",
            format_duration(minutes),
            f"are {abs(ratio - 1):.0%} {'higher' if ratio > 1 else 'lower'}"
            if measure == "level"
            else f"vary {abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'} from year to year",
        )


def _method(model: GaugeModel) -> str:
    if len(model.minutes) == 1:
        return "annual maxima of one duration"
    theta, eta = np.ravel(model.fit.scaling)
    return f"all durations at once (Koutsoyiannis): intensities scaled by (d + {theta:.2f} min)^{eta:.3f}"


def _distribution(model: GaugeModel) -> str:
    name, estimator = model.method
    text = f"{TITLES[name]} ({name}) by {estimator.replace('lmoments', 'L-moments')}"
    if name != "gev":
        return text
    shape = model.fit.curves.parameters[2, 0]
    return f"{text}, shape {f'{shape:.3f}' if model.shape is None else f'fixed at {model.shape:g}'} (Hosking's sign)"


def _details(model: GaugeModel, n_years: int, wanted: tuple[int, ...]) -> dict[str, str]:
    fixed = "" if model.shape is None else "; they take the shape as known"
    known = tuple(model.minutes.tolist())
    counts = np.isfinite(model.maxima).sum(axis=1) + model.dry_years
    short = [f"{format_duration(t)} has {count}" for t, count in zip(known, counts, strict=True) if count < n_years]
    details = {
        "Length of record": f"{n_years} years" + (f" ({', '.join(short)})" if short else ""),
        "Durations fitted": ", ".join(map(format_duration, known)) if wanted != known else "",
        "Limits": f"from {model.resamples:,} resamples of whole years{fixed}",
        "Dry years": f"{model.dry_years}, kept as a share apart from the curve" if model.dry_years else "",
    }
    return {name: text for name, text in details.items() if text}
