"""Gauges' data and fits on Gumbel's probability paper."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.formats.gauges.annual_records import AnnualRecord
from hydrogrid.report.figures import COLOURS, INK, drawing, return_period_axis
from hydrogrid.site.dry_records import wet_levels
from hydrogrid.site.frequency import SiteFit, curve_of
from hydrogrid.site.goodness import levels_of, plotting_positions
from hydrogrid.site.ranks import RanksFit
from hydrogrid.site.regional import RegionalFit

MOST_PANELS = 12
LARGEST_RATIO = 1e5  # a rarer record, or one above its curve's end, is drawn here
SHORTEST = 1.002  # years


def plot_sites(
    target: Path, records: Sequence[AnnualRecord], fits: Sequence[Sequence[SiteFit]], position: str = "cunnane"
) -> None:
    """A panel for each site. With too many for that, a panel for each distribution shows the sites' records."""
    shown = [(record, own) for record, own in zip(records, fits, strict=True) if any(f.status == "ok" for f in own)]
    shown = shown or [(records[0], fits[0])]
    count = len(shown) if len(shown) <= MOST_PANELS else len(fits[0])
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    with drawing(target, *((8.5, 5.4) if count == 1 else (4.6 * columns, 3.8 * rows))) as figure:
        for number in range(count):
            axes = figure.add_subplot(
                rows, columns, number + 1, sharey=figure.axes[0] if number and len(shown) > MOST_PANELS else None
            )
            if len(shown) <= MOST_PANELS:
                _one_site(axes, *shown[number], position)
            else:
                _records_of_many(axes, [own[number] for _, own in shown])


def _one_site(axes: Any, record: AnnualRecord, fits: Sequence[SiteFit], position: str) -> None:
    periods = _paper(axes, [len(record.values) * 2, *(period for fit in fits for period in fit.return_levels)])
    for number, fit in enumerate(fits):
        if fit.status == "ok":
            levels = wet_levels(fit.distribution, curve_of(fit.parameters), periods, fit.dry_share)
            score = f"SLSC {fit.slsc:.3f}" if math.isfinite(fit.slsc) else "data beyond its bound"
            axes.plot(
                periods, levels, color=COLOURS[number], lw=1.3, label=f"{fit.distribution}, {fit.estimator} ({score})"
            )
    _points(axes, record.values, position, color=INK, label=f"annual maxima ({position.title()})")
    axes.set(title=f"{record.site}: {len(record.values)} years", ylabel=f"Rainfall ({record.units})")
    axes.set_ylim(bottom=0)
    axes.legend(fontsize=8)


def _records_of_many(axes: Any, fits: Sequence[SiteFit]) -> None:
    """If a distribution is right, a site's F(record)^N is uniform: the records follow the diagonal."""
    fitted = [fit for fit in fits if fit.status == "ok"]
    ratios = np.array([-1 / (fit.n_years * np.log1p(-1 / min(fit.record_return_period, 1e12))) for fit in fitted])
    expected = -1 / np.log(plotting_positions(len(fitted), "cunnane"))
    axes.loglog(expected, expected, color=INK, lw=1, label="if the distribution is right")
    axes.loglog(expected, np.sort(ratios).clip(max=LARGEST_RATIO), "o", ms=3.5, label="each site's record")
    axes.set(title=f"{fits[0].distribution}, {fits[0].estimator}: {len(fitted)} sites")
    axes.minorticks_off()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.set(xlabel="Expected from its rank among the sites", ylabel="Record's return period / years of data")
    axes.legend(fontsize=8, loc="upper left")


def plot_ranks(target: Path, record: AnnualRecord, fit: RanksFit) -> None:
    curves = np.array([curve_of(parameters) for parameters in fit.parameters])
    with drawing(target, 8.5, 5.4) as figure:
        axes = figure.add_subplot()
        periods = _paper(axes, [fit.n_years * 2.2, *fit.return_levels])
        for rank, (values, curve) in enumerate(zip(record.values, curves, strict=True)):
            colour, label = COLOURS[rank % 6], f"rank {rank + 1}" if rank < 6 else None
            axes.plot(
                periods, wet_levels(fit.distribution, curve, periods, fit.dry_share), color=colour, lw=1.2, label=label
            )
            _points(axes, values[~np.isnan(values)], "hazen", color=colour)
        axes.plot(
            periods, wet_levels(fit.distribution, curves, periods, fit.dry_share), "--", color=INK, label="all ranks"
        )
        axes.set(title=f"{record.site}: {fit.distribution} by {fit.estimator}, {fit.n_years} years")
        axes.set(ylabel=f"Rainfall ({record.units})", ylim=(0, None))
        axes.legend()


def plot_region(target: Path, records: Sequence[AnnualRecord], fit: RegionalFit) -> None:
    with drawing(target, 11, 4.8) as figure:
        paper, ratios = figure.subplots(1, 2, width_ratios=(3, 2))
        periods = _paper(paper, [*(2 * site.n_years for site in fit.sites), *fit.growth_curve])
        for record, site in zip(records, fit.sites, strict=True):
            if site.kept:
                _points(
                    paper, np.sort(record.values)[-site.n_years :] / site.l1, "cunnane", color=INK, alpha=0.25, mew=0.5
                )
        growth = levels_of(fit.distribution, curve_of(fit.parameters), periods)
        paper.plot(periods, growth, color=COLOURS[1], lw=2, label=f"growth curve: {fit.distribution}")
        paper.set(title=f"{fit.n_sites} sites, H = {fit.heterogeneity:.2f}", ylabel="Rainfall / the site's mean")
        paper.set_ylim(bottom=0)
        paper.legend()

        for discordant, label in ((False, "site"), (True, "discordant site")):
            points = [(site.l_skewness, site.l_cv) for site in fit.sites if site.discordant == discordant]
            if points:
                ratios.plot(*np.transpose(points), "x" if discordant else "o", ms=5, label=label)
        ratios.plot(fit.regional_l_skewness, fit.regional_l_cv, "P", ms=11, color=INK, label="region")
        ratios.set(title="L-moment ratios", xlabel="L-skewness", ylabel="L-CV")
        ratios.legend()


def _paper(axes: Any, periods: Sequence[float]) -> np.ndarray:
    """Set the axis to hold these return periods, and give those at which to draw a curve."""
    longest = max(*periods, 20) * 1.1
    return_period_axis(axes, longest, SHORTEST)
    return 1 + np.geomspace(SHORTEST - 1, longest - 1, 200)


def _points(axes: Any, values: np.ndarray, position: str, **style: Any) -> None:
    axes.plot(1 / (1 - plotting_positions(len(values), position)), np.sort(values), "o", ms=3.5, mfc="none", **style)
