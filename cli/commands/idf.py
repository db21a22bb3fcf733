from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.endings import GRID
from hydrogrid.notation import format_duration, parse_duration, split_list

from .. import design_inputs as design
from .. import gauge_options as gauge
from .. import options
from ..console import log, progress, provenance
from ..printing import print_json, print_table

if TYPE_CHECKING:
    from hydrogrid.design.formulas import IntensityFormula
    from hydrogrid.design.level_sources import Basis

_FORMULA = "formula", "method", "beta_duration"


@click.command(
    "idf",
    epilog=options.example("hydrogrid idf maxima.csv --columns day=1d,hour=60min,tmin=10min --plot idf.png"),
)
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
    from hydrogrid.design import level_sources

    is_fit = level_sources.is_fit(inputs)
    if is_fit:
        gauge.refuse(given, f"{design.reading(given)} {design.GAUGE_FIT} beta", "to a fit")
    if is_fit and not (given["mesh"] or given["at"]):
        if output is None:
            raise InputError(f"{inputs[0]}: give -o idf.nc to map the formulas, or a place with --mesh or --at.")
        gauge.refuse(given | {"json": given["as_json"]}, "evaluate plot json", "to a map, only to one place")
        _map(inputs[0], output, given)
        return
    gauge.refuse(given | {"output": output}, "output chunks scheduler", "to one place, only to the maps of a fit")
    gauge.claim_plot(given["plot"], inputs)

    formulas, basis = _formulas(inputs, is_fit, given)
    title = basis.place if basis else "Given intensities"
    wanted = sorted({parse_duration(item) for item in split_list(given["evaluate"] or "")})
    from hydrogrid.design.formulas import evaluate_formulas

    evaluated = evaluate_formulas(formulas, wanted)
    if given["plot"]:
        from hydrogrid.report.design_plots import plot_idf

        plot_idf(given["plot"], title, formulas)
    if not given["as_json"]:
        _print_tables(title, formulas, evaluated)
        if basis:
            click.echo(str(basis))
        return
    rows = [
        asdict(formula) | {"evaluated": values or None} | (basis.as_dict() if basis else {})
        for formula, values in zip(formulas, evaluated, strict=True)
    ]
    print_json(
        [{name: value for name, value in row.items() if value is not None or name == "return_period"} for row in rows]
    )


def _formulas(
    inputs: tuple[Path, ...], is_fit: bool, given: dict[str, Any]
) -> tuple[list["IntensityFormula"], "Basis | None"]:
    from hydrogrid.design.formulas import as_intensities, fit_idf
    from hydrogrid.design.gauge_formulas import fit_idf_to_maxima
    from hydrogrid.design.level_sources import gauge_maxima, place_levels

    if is_fit:
        levels, basis = place_levels(inputs[0], given["return_periods"], **gauge.chosen(given, *design.CELL))
        return fit_idf(as_intensities(levels), **gauge.chosen(given, *_FORMULA)), basis
    if not inputs:
        unused = f"{design.reading(given)} {design.GAUGE_FIT} {design.PLACE} beta durations return_periods"
        gauge.refuse(given, unused, "to --intensities")
        return fit_idf(design.given_intensities(given), **gauge.chosen(given, *_FORMULA)), None
    gauge.refuse(given, design.PLACE, "to a gauge")
    source, fitting = gauge.take_source(inputs, given), gauge.chosen(given, *design.FITTING)
    maxima, basis = gauge_maxima(source, given["columns"], given["durations"], **fitting)
    source.check_step(given["evaluate"] or "")
    with naming(inputs[0]):
        return fit_idf_to_maxima(maxima, **fitting, **gauge.chosen(given, *_FORMULA, "beta", "return_periods")), basis


def _print_tables(title: str, formulas: list["IntensityFormula"], evaluated: list[dict[int, float]]) -> None:
    from hydrogrid.design.formulas import bernard_of

    def period(formula: "IntensityFormula") -> str:
        return f"{formula.return_period:g}" if formula.return_period else "-"

    first = formulas[0]
    shortest, longest = (format_duration(end(first.intensities)) for end in (min, max))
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
        f"{title}: the {first.method} method, valid from {shortest} to {longest}",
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
    options.claim_output(output, [path], GRID)

    from hydrogrid.design.formula_maps import plan_idf, write_formula_maps
    from hydrogrid.formats.netcdf.own_files import read_levels

    levels = read_levels(path).at_area(given["area"])
    with naming(path):
        plan = plan_idf(levels, **gauge.chosen(given, *_FORMULA, "durations", "return_periods", "chunks"))
    with (
        options.open_engine(given["workers"], given["scheduler"]) as engine,
        progress("Fitting formulas", len(plan.tiles)) as advance,
    ):
        summary = write_formula_maps(plan, output, engine, advance, provenance())
    log.info("%s", " ".join([f"{summary}.", *levels.corrections.values(), f"Wrote {output}."]))
