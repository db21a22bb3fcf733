from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrogrid.errors import naming

from .. import gauge_options as gauge
from .. import options
from ..console import log
from ..gauge_options import number
from ..printing import print_json, print_table

if TYPE_CHECKING:
    from hydrogrid.design.joint_storm import Rating, StormModel


@click.command("storm", epilog=options.example("hydrogrid storm hourly.csv --return-period 100 --plot storm.png"))
@click.argument("inputs", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
@click.option("--return-period", type=float, default=100, show_default=True, help="Of the design total, in years.")
@click.option("--conditional", type=float, default=0.7, show_default=True, help="F(peak | total) of the design peak.")
@click.option("--rate", metavar="TOTAL,PEAK", help="Say how rare this storm is, too.")
@click.option("--thresholds", metavar="TOTAL,PEAK", help="Fit the storms above both.  [default: about one a year]")
@click.option("--powers", metavar="TOTAL,PEAK", help="Of the excesses.  [default: those that fit the margins best]")
@click.option("--total-column", metavar="NAME", help="Where each row is a day or a storm: its total.")
@click.option("--peak-column", metavar="NAME", help="Where each row is a day or a storm: its peak.")
@click.option("--storm-gap", metavar="TIME", help="The dry time that ends a storm in a series.  [default: 6h]")
@click.option("--peak-duration", metavar="TIME", help="The time that a peak covers.  [default: 60min]")
@options.together(gauge.series, gauge.plot, options.as_json)
@options.common
def command(
    inputs: tuple[Path, ...], return_period: float, conditional: float, plot: Path | None, as_json: bool, **given: Any
) -> None:
    """A design storm's total, and the peak that goes with it.

    FILE is a series of hourly or shorter steps, or a table with each day's or each storm's total and peak.
    """
    gauge.claim_plot(plot, inputs)

    from hydrogrid.design.joint_storm import as_pair, fit_storms

    to_rate = as_pair(given["rate"], "--rate") if given["rate"] else None
    reading = (given[name] for name in ("total_column", "peak_column", "storm_gap", "peak_duration"))
    source = gauge.take_source(inputs, given)
    storms, n_years = source.storms(*reading)
    with naming(inputs[0]):
        model = fit_storms(*storms, n_years=n_years, **gauge.chosen(given, "thresholds", "powers"))
        design, peaks = model.design(return_period, conditional), model.peak_range(return_period)
        rated = model.rate_storm(*to_rate) if to_rate else None
    for name, reason in (("thresholds", "for about one storm a year"), ("powers", "for the best fit of the margins")):
        if given[name] is None:
            log.info("Chose --%s %.10g,%.10g, %s.", name, *getattr(model, name), reason)
    if peaks is None or not peaks[0] <= design.peak <= peaks[1]:
        log.warning("The design peak is outside the range that Hashino's three conditions allow.")
    if plot:
        from hydrogrid.report.design_plots import plot_storm

        plot_storm(plot, inputs[0].name, model, design, rated)
    if not as_json:
        _print_tables(model, design, peaks, rated)
        return
    print_json(
        {
            "return_period": return_period,
            **design._asdict(),
            **model.rate_by_own_margins(*design[:2])._asdict(),
            "peak_range": peaks,
            "correlation": model.freund.correlation,
            "parameters": asdict(model.freund),
            **{name: getattr(model, name) for name in ("thresholds", "powers", "deviations", "n_storms", "n_years")},
            "storms_per_year": model.rate,
            "margin_fit": model.margin_misfit()._asdict(),
            "annual_maximum_fit": model.annual_misfit()._asdict(),
            "rated": rated and rated._asdict() | model.rate_by_own_margins(*rated[:2])._asdict(),
            "input_reading": None if given["total_column"] and source.is_series else source.reading,
        }
    )


def _print_tables(
    model: "StormModel", design: "Rating", peaks: tuple[float, float] | None, rated: "Rating | None"
) -> None:
    storms = {"Design": design}
    if peaks:
        storms["Lowest peak allowed"], storms["Highest peak allowed"] = (
            model.rate_storm(design.total, x) for x in peaks
        )
    if rated:
        storms["Rated"] = rated
    print_table(
        ["Storm", "Total (mm)", "Peak (mm/h)", "T of total", "T of peak", "Joint T", "F(peak | total)"],
        ([name, *map(number, storm[:5]), number(storm.conditional_probability, 3)] for name, storm in storms.items()),
        f"The {design.total_return_period:.6g}-year storm",
    )
    print_table(
        ["Storm", "T of total", "T of peak", "Joint T", "T of peak | total"],
        ([name, *map(number, model.rate_by_own_margins(*storm[:2]))] for name, storm in storms.items()),
        "By their own margins: the total and the peak each fitted alone, with a generalized Pareto",
    )
    margins, annual = model.margin_misfit(), model.annual_misfit()
    print_table(
        ["", "Total", "Peak", "Limit at 5%"],
        [
            ["Threshold", *(f"{value:.6g}" for value in model.thresholds), ""],
            ["Power", *(f"{value:g}" for value in model.powers), ""],
            ["Margins' fit (Kolmogorov distance)", *(number(value, 3) for value in margins)],
            ["Annual maxima's fit (Kolmogorov distance)", *(number(value, 3) for value in annual)],
        ],
        f"{model.n_storms} storms in {model.n_years} years, or {model.rate:.2f} a year",
    )
    parameters = asdict(model.freund) | {"Correlation": model.freund.correlation}
    print_table(
        list(parameters), [[number(value, 3) for value in parameters.values()]], "Freund's distribution", left=0
    )
