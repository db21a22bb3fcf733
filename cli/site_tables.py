"""The tables of `hydrogrid site`."""

from collections.abc import Mapping, Sequence

import click

from hydrogrid.formats.gauges.annual_records import AnnualRecord
from hydrogrid.site.frequency import SiteFit, compare_fits, design_period
from hydrogrid.site.goodness import ACCEPTABLE_SLSC
from hydrogrid.site.regional import RegionalFit

from .gauge_options import number
from .printing import print_table

_SCORES = ["Log-likelihood", "SLSC", "Record's T", "T without it", "Below N-year level"]


def print_sites(
    records: Sequence[AnnualRecord],
    fits: Sequence[Sequence[SiteFit]],
    chances: Sequence[Mapping[float, float]],
    design_life: float | None,
) -> None:
    if len(records) == 1:
        _one_site(records[0], fits[0], chances[0], design_life)
    else:
        _many_sites(records, fits, max(chances, key=len), design_life)
    failures = [
        [record.site, fit.distribution, fit.estimator, fit.reason]
        for record, own in zip(records, fits, strict=True)
        for fit in (own[:1] if own[0].status == "too_few_years" else own)
        if fit.reason
    ]
    if failures:
        print_table(["Site", "Distribution", "Estimator", "Reason"], failures, "Without a result", left=4)
    if len(records) > 1 and (comparisons := compare_fits(fits)):
        print_table(
            ["Distribution", "Likeliest", "Record below N-year level", "Stability", f"SLSC up to {ACCEPTABLE_SLSC}"],
            (
                [
                    row.distribution,
                    f"{row.likeliest} of {row.sites}",
                    f"{row.record_below_level} of {row.sites} ({row.record_below_level / row.sites:.1%})",
                    number(row.median_period_ratio, 2),
                    f"{row.acceptable_slsc} of {row.sites}",
                ]
                for row in comparisons
            ),
            f"Comparison at the {comparisons[0].sites} sites where all have a fit",
        )
        click.echo("With N years of data, the record should be below the N-year level at 1/e (36.8%) of the sites.")
        click.echo(
            "Stability: the median factor by which the record's return period grows, refitted without the record."
        )


def _one_site(
    record: AnnualRecord, fits: Sequence[SiteFit], chances: Mapping[float, float], design_life: float | None
) -> None:
    fitted = [fit for fit in fits if fit.status == "ok"]
    if not fitted:
        return
    print_table(
        ["Distribution", "Estimator", "Parameters", *_SCORES],
        ([fit.distribution, fit.estimator, _parameters(fit.parameters), *_scores(fit)] for fit in fitted),
        f"{record.site}: {len(record.years)} years, with a record of {fitted[0].record:.6g} {record.units}",
        left=3,
    )
    print_table(
        ["T (years)", f"Chance in {design_life or len(record.years):g} years", *(fit.distribution for fit in fitted)],
        (
            [
                f"{period:g}",
                f"{chance:.1%}",
                *(f"{number(fit.return_levels[period])} ± {number(fit.jackknife_errors[period])}" for fit in fitted),
            ]
            for period, chance in chances.items()
        ),
        f"Return levels ({record.units}) ± jackknife errors",
        left=0,
    )
    if fitted[0].dry_share:
        click.echo(f"{fitted[0].dry_share:.0%} of the years are dry. The parameters are those of the others.")
    if len(fitted) > 1:
        click.echo(_advice(fitted, record.units))


def _advice(fits: Sequence[SiteFit], units: str) -> str:
    best = next(fit for fit in fits if fit.recommended)
    period = design_period(best.return_levels)
    level = f"{number(best.return_levels[period])} ± {number(best.jackknife_errors[period])} {units}"
    reason = (
        f"Of the fits that allow every year and have an SLSC up to {ACCEPTABLE_SLSC}, it has the least jackknife error."
        if best.slsc <= ACCEPTABLE_SLSC
        else f"No fit that allows every year has an SLSC up to {ACCEPTABLE_SLSC}, and it comes nearest. See --plot."
    )
    return f"Recommended: {best.distribution} by {best.estimator}, with a {period:g}-year level of {level}.\n{reason}"


def _many_sites(
    records: Sequence[AnnualRecord],
    fits: Sequence[Sequence[SiteFit]],
    chances: Mapping[float, float],
    design_life: float | None,
) -> None:
    rows = [(record.site, fit) for record, own in zip(records, fits, strict=True) for fit in own if fit.status == "ok"]
    print_table(
        ["Site", "Distribution", "Estimator", "Parameters", "Years", "Record", *_SCORES],
        (
            [
                site,
                fit.distribution,
                fit.estimator,
                _parameters(fit.parameters),
                str(fit.n_years),
                number(fit.record),
                *_scores(fit),
            ]
            for site, fit in rows
        ),
        "Fits",
        left=4,
    )
    mark = " *" if len(fits[0]) > 1 else ""
    levels = [
        [site, fit.distribution + mark * fit.recommended, *map(number, fit.return_levels.values())]
        for site, fit in rows
    ]
    if design_life:
        levels.append([f"Chance in {design_life:g} years", "", *(f"{chance:.1%}" for chance in chances.values())])
    title = f"Return levels ({records[0].units}) by return period (years)" + (f";{mark} is recommended" if mark else "")
    print_table(["Site", "Distribution", *(f"{period:g}" for period in chances)], levels, title, left=2)


def _scores(fit: SiteFit) -> list[str]:
    return [
        number(fit.log_likelihood, 2),
        number(fit.slsc, 3),
        number(fit.record_return_period),
        number(fit.record_return_period_without_record),
        "yes" if fit.record_below_n_year_level else "no",
    ]


def _parameters(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:.6g}" for name, value in parameters.items())


def print_region(fit: RegionalFit) -> None:
    rows = []
    for site in fit.sites:
        note = "discordant, " + ("kept" if site.kept else "dropped") if site.discordant else ""
        ratios = (number(ratio, 4) for ratio in (site.l_cv, site.l_skewness, site.l_kurtosis))
        status = note if site.status == "ok" else site.status.replace("_", " ")
        rows.append([site.site, str(site.n_years), number(site.l1, 2), *ratios, number(site.discordancy, 2), status])
    regional = (number(ratio, 4) for ratio in (fit.regional_l_cv, fit.regional_l_skewness, fit.regional_l_kurtosis))
    rows.append(["Region", "", "", *regional, "", f"{fit.n_sites} sites"])
    title = f"Sites, and their discordancy D (critical value {fit.critical_discordancy:g})"
    print_table(["Site", "Years", "Mean", "L-CV", "L-skewness", "L-kurtosis", "D", ""], rows, title)
    scores = fit.heterogeneity, fit.heterogeneity_2, fit.heterogeneity_3
    print_table(["H1", "H2", "H3"], [[number(h, 2) for h in scores]], "Heterogeneity (homogeneous below 1)", left=0)
    print_table(list(fit.z), [[number(z, 2) for z in fit.z.values()]], "Z (acceptable within ±1.64)", left=0)
    print_table(
        ["T (years)", "Growth"],
        ([f"{period:g}", number(growth, 3)] for period, growth in fit.growth_curve.items()),
        f"Growth curve, which multiplies a site's mean: {fit.distribution}, {_parameters(fit.parameters)}",
        left=0,
    )
