"""Fits of one gauge or of many, as `hydrogrid site` reports them: with the one to use, and as rows for a file."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from hydrogrid.formats.gauges.annual_records import AnnualRecord
from hydrogrid.formats.tables.sheet_writer import Sheet
from hydrogrid.site.frequency import SiteFit, exceedance_chance, fit_site
from hydrogrid.site.regional import RegionalFit

log = logging.getLogger(__name__)


class SiteResult(NamedTuple):
    record: AnnualRecord
    fits: list[SiteFit]
    chances: dict[float, float]  # of each return period's level, in the design life or the record's length


def fit_sites(
    records: Sequence[AnnualRecord],
    return_periods: Sequence[float],
    design_life: float | None = None,
    advance: Callable[[], None] = lambda: None,
    **settings: Any,
) -> list[SiteResult]:
    """`settings` are those of `fit_site`."""
    results = []
    for record in records:
        years = len(record.years) if design_life is None else design_life
        chances = {period: exceedance_chance(period, years) for period in return_periods if len(record.years)}
        results.append(SiteResult(record, fit_site(record.values, return_periods=return_periods, **settings), chances))
        advance()
    fits = [fit for result in results for fit in result.fits]
    if failed := sum(fit.status != "ok" for fit in fits):
        log.warning("%d of the %d fits have no result, and give the reason.", failed, len(fits))
    return results


def site_objects(results: Sequence[SiteResult], reading: str) -> list[dict[str, Any]]:
    """What ``hydrogrid site --json`` prints."""
    return [
        {"site": record.site, **asdict(fit), "exceedance_chances": chances}
        | {"years": record.years, "part_years": record.part_years, "input_reading": reading}
        for record, fits, chances in results
        for fit in fits
    ]


def site_table(results: Sequence[SiteResult]) -> Sheet:
    """A row for each site, distribution and return period; or one with the reason, where there is no fit."""
    header = (
        "site distribution estimator recommended n_years slsc return_period_years level jackknife_error units reason"
    )
    return header.split(), [
        [
            *(record.site, fit.distribution, fit.estimator, "yes" if fit.recommended else "no", fit.n_years),
            *(round(fit.slsc, 4), period, round(level, 3), round(fit.jackknife_errors.get(period, math.nan), 3)),
            *(record.units, fit.reason),
        ]
        for record, fits, _ in results
        for fit in fits
        for period, level in (fit.return_levels or {math.nan: math.nan}).items()
    ]


def region_table(fit: RegionalFit, units: str) -> Sheet:
    header = "site distribution n_years discordancy kept return_period_years level units status"
    return header.split(), [
        [
            *(site.site, fit.distribution, site.n_years, round(site.discordancy, 3), "yes" if site.kept else "no"),
            *(period, round(level, 3), units, site.status),
        ]
        for site in fit.sites
        for period, level in site.return_levels.items()
    ]
