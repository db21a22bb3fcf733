from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrogrid.errors import InputError, naming
from hydrogrid.notation import format_duration, parse_duration, split_list

from .. import design_inputs as design
from .. import gauge_options as gauge
from .. import options
from ..console import log, progress, provenance
from ..printing import print_json, print_table

if TYPE_CHECKING:
    from hydrogrid.design.formulas import IntensityFormula

_FORMULA = "formula", "method", "beta_duration"


@click.command("idf")
@design.inputs
@options.output("For a fit: map the formulas into this NetCDF file.", required=False)
@click.option("--formula", metavar="NAME", help="kuno, talbot, sherman, bernard, or all.  [default: auto, the best]")
@click.option("--method", metavar="precise|coefficient", help="[default: coefficient for two durations, else precise]")
@click.option("--beta", metavar="KIND", help="The ratio at the same-period, or of the geometric or arithmetic means.")
@click.option("--beta-duration", metavar="TIME", help="The one beside 60min.  [default: 10min, or the shortest]")
@click.option("--return-periods", metavar="YEARS", help="[default: a fit's own, or 2,3,5,10,20,30,50,100,200]")
@click.option("--evaluate", metavar="TIMES", help="Give the formulas' intensities at these durations.")
@options.together(design.gauge_fit, options.workers, options.chunks, options.scheduler, gauge.plot, options.as_json)
@options.common
def command(inputs: tuple[Path, ...], output: Path | None, **given: Any) -> None:
    """Intensity-duration formulas: for a gauge, for one place of a fit, or as maps.

    FILE is a table of annual maxima with a column for each duration, a gauge series, or a fit of several durations.
    """
    if bool(inputs) == bool(given["intensities"]):
        raise InputError("give either a file or --intensities, such as 10min=89.9,60min=40.")
    is_fit = design.is_fit(inputs)
    if is_fit:
        gauge.refuse(given, f"{design.READING} {design.GAUGE_FIT} beta", "to a fit")
    if is_fit and not (given["mesh"] or given["at"]):
        if output is None:
            raise InputError(f"{inputs[0]}: give -o idf.nc to map the formulas, or a place with --mesh or --at.")
        gauge.refuse(given | {"json": given["as_json"]}, "evaluate plot json", "to a map, only to one place")
        _map(inputs[0], output, given)
        return
    gauge.refuse(given | {"output": output}, "output chunks scheduler", "to one place, only to the maps of a fit")
    gauge.claim_plot(given["plot"], inputs)

    title, formulas = _formulas(inputs, is_fit, given)
    wanted = sorted({parse_duration(item) for item in split_list(given["evaluate"] or "")})
    from hydrogrid.design.formulas import evaluate_formulas

    evaluated = evaluate_formulas(formulas, wanted)
    if given["plot"]:
        from hydrogrid.report.design_plots import plot_idf

        plot_idf(given["plot"], title, formulas)
    if not given["as_json"]:
        _print_tables(title, formulas, evaluated)
        return
    rows = [
        asdict(formula) | {"evaluated": values or None} for formula, values in zip(formulas, evaluated, strict=True)
    ]
    print_json(
        [{name: value for name, value in row.items() if value is not None or name == "return_period"} for row in rows]
    )


def _formulas(inputs: tuple[Path, ...], is_fit: bool, given: dict[str, Any]) -> tuple[str, list["IntensityFormula"]]:
    from hydrogrid.design.formulas import as_intensities, fit_idf

    if is_fit:
        title, levels = design.place_levels(inputs[0], given, given["return_periods"])
        return title, fit_idf(as_intensities(levels), **gauge.chosen(given, *_FORMULA))
    if not inputs:
        unused = f"{design.READING} {design.GAUGE_FIT} {design.PLACE} beta durations return_periods"
        gauge.refuse(given, unused, "to --intensities")
        return "Given intensities", fit_idf(design.given_intensities(given), **gauge.chosen(given, *_FORMULA))
    gauge.refuse(given, design.PLACE, "to a gauge")

    from hydrogrid.design.gauge_formulas import fit_idf_to_maxima

    source = gauge.take_source(inputs, given)
    maxima = source.durations(given["columns"], given["durations"])
    source.check_step(given["evaluate"] or "")
    names = *_FORMULA, "beta", "distribution", "estimator", "return_periods", "min_years"
    with naming(inputs[0]):
        return inputs[0].name, fit_idf_to_maxima(maxima, **gauge.chosen(given, *names))


def _print_tables(title: str, formulas: list["IntensityFormula"], evaluated: list[dict[int, float]]) -> None:
    from hydrogrid.design.formulas import bernard_of

    def period(formula: "IntensityFormula") -> str:
        return f"{formula.return_period:g}" if formula.return_period else "-"

    first = formulas[0]
    print_table(
        [
            "T (years)",
            "Formula",
            "I (mm/h), t in minutes",
            f"I({first.beta_duration})/I(60)",
            "Mean deviation",
            *first.mean_deviations,
        ],
        (
            [
                period(formula),
                formula.formula,
                formula.equation,
                gauge.number(formula.beta, 3),
                *(gauge.number(value, 2) for value in (formula.mean_deviation, *formula.mean_deviations.values())),
            ]
            for formula in formulas
        ),
        f"{title}: the {first.method} method",
        left=3,
    )
    fitted = {formula.return_period: formula for formula in formulas}.values()
    print_table(
        ["T (years)", *map(format_duration, first.intensities)],
        ([period(formula), *(gauge.number(value, 2) for value in formula.intensities.values())] for formula in fitted),
        "Intensities that were fitted (mm/h)",
    )
    if evaluated[0]:
        print_table(
            ["T (years)", "Formula", *map(format_duration, evaluated[0])],
            (
                [period(formula), formula.formula, *(gauge.number(value, 2) for value in values.values())]
                for formula, values in zip(formulas, evaluated, strict=True)
            ),
            "Intensities by the formulas (mm/h)",
            left=2,
        )
    if len(fitted) > 1:
        k, x, n, deviation = bernard_of(formulas)
        click.echo(
            f"Bernard's single formula: I = {k:.5g} T^{x:.4f}/t^{n:.4f}, with a mean deviation of {deviation:.2f}."
        )


def _map(path: Path, output: Path, given: dict[str, Any]) -> None:
    options.claim_output(output, [path])

    from hydrogrid.design.formula_maps import IdfTally, plan_idf
    from hydrogrid.formats.netcdf.own_files import read_levels
    from hydrogrid.formats.netcdf.tile_writer import writing_netcdf

    levels, tally = read_levels(path), IdfTally()
    with naming(path):
        plan = plan_idf(levels, **gauge.chosen(given, *_FORMULA, "durations", "return_periods", "chunks"))
    with (
        options.open_engine(given["workers"], given["scheduler"]) as engine,
        writing_netcdf(output) as writer,
        progress("Fitting formulas", len(plan.tiles)) as advance,
    ):

        def watch(result: dict[str, Any]) -> None:
            tally.add(result)
            advance()

        writer.put_tiles(plan, engine, watch)
        writer.set_attributes(provenance() | tally.warn())
    log.info("%s. Wrote %s.", tally.summary(), output)
