from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrogrid.errors import InputError, naming
from hydrogrid.notation import format_duration

from .. import design_inputs as design
from .. import gauge_options as gauge
from .. import options
from ..console import log
from ..printing import print_json, print_table

if TYPE_CHECKING:
    from hydrogrid.design.depth_table import DepthTable
    from hydrogrid.design.hyetograph import Hyetograph
    from hydrogrid.design.level_sources import Basis
    from hydrogrid.site.gauge_source import GaugeSource


@click.command(
    "hyetograph",
    epilog=options.example(
        "hydrogrid hyetograph gauge.csv --return-period 100 --duration 24h --step 5min -o storm.csv"
    ),
)
@design.inputs
@options.output("Write the storm: FILE.csv, or FILE.dat for SWMM.", required=False)
@click.option(
    "--method",
    type=click.Choice(["hashino", "alternating-block"]),
    help="[default: hashino, or blocks where that cannot agree with the levels]",
)
@click.option("--return-period", type=float, metavar="YEARS", help="Take the depths of this period from FILE.")
@click.option("--from-sheet", is_flag=True, help="For a gauge: take the depths of `sheet`, not of each duration alone.")
@design.shape
@click.option("--total", type=float, metavar="MM", help="The storm's depth.")
@click.option("--peak", type=float, metavar="MM/H", help="The peak step's intensity.")
@click.option("--duration", metavar="TIME", help="[default: 24h, or the input's longest]")
@click.option("--step", metavar="TIME", help="[default: 1h, or the input's shortest]")
@click.option("--peak-time", metavar="TIME", help="The end of the peak step, or front or rear.  [default: centre]")
@click.option("--share-before", type=float, help="Of the rain outside the peak step, the share before it.")
@click.option("--concentration", metavar="TIME=MM/H", help="The wettest window's mean intensity, such as 3h=50.")
@click.option(
    "--k", type=float, help="Persistence: 1 is none, and 0.01 the most.  [default: to suit the levels, or 0.5]"
)
@click.option("--sigma", type=float, metavar="MM/H", help="The intensity's scale.  [default: the storm's mean]")
@click.option("--u", type=float, metavar="MM/H", help="The least intensity.  [default: 0]")
@click.option("--record", type=options.PATH, help="A gauge series to take k and sigma from, if FILE is not one.")
@click.option("--format", "file_format", type=click.Choice(["csv", "swmm"]), help="[default: by the file's ending]")
@click.option("--station", metavar="NAME", help="For SWMM: the station's name.  [default: STORM]")
@click.option(
    "--start",
    type=click.DateTime(["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M"]),
    metavar="TIME",
    help="For SWMM: when the storm begins.  [default: 2000-01-01T00:00]",
)
@options.together(design.gauge_fit, gauge.plot, options.as_json)
@options.common
def command(inputs: tuple[Path, ...], output: Path | None, file_format: str | None, **given: Any) -> None:
    """A design storm's rain, step by step.

    Give --total and --peak; or --return-period and a FILE: a fit with --mesh or --at, a gauge series, or a table of
    annual maxima with a column for each duration. The storm's wettest window of each length then has 90% to 105% of
    that duration's level.
    """
    from hydrogrid.design.storm_files import storm_format, write_storm

    if output is None:
        gauge.refuse({"format": file_format}, "format", "without -o")
    file_format = storm_format(output, file_format) if output else None
    if file_format != "swmm":
        gauge.refuse(given, "station start", "except to a SWMM file")
    options.claim_output(output, [*inputs, given["record"]])
    gauge.claim_plot(given["plot"], [*inputs, given["record"]], output)

    basis, storm = _make_storm(inputs, given)
    period = f"{given['return_period']:g} years, " if given["return_period"] else ""
    span = format_duration(int(storm.end_minutes[-1]))
    place = f"{basis.place}: " if basis else ""
    title = f"{place}{period}{storm.total:.1f} mm in {span}, peak {storm.peak:.1f} mm/h ({storm.method})"
    if output:
        line = write_storm(storm, output, file_format, **gauge.chosen(given, "station", "start"))
        advice = f" SWMM reads it with this line under [RAINGAGES]:\n{line}" if line else ""
        log.info("Wrote %s: %s.%s", output, title, advice)
    if given["plot"]:
        from hydrogrid.report.design_plots import plot_hyetograph

        plot_hyetograph(given["plot"], title.replace(": ", "\n"), storm)
    if given["as_json"]:
        summary = {name: getattr(storm, name) for name in ("method", "total", "peak", "step", "peak_time")}
        steps = {"end_minute": storm.end_minutes, "depth_mm": storm.depths}
        windows = {"windows": [window._asdict() for window in storm.windows]} if storm.windows else {}
        summary |= basis.as_dict() if basis else {}
        print_json({**summary, "return_period": given["return_period"], **storm.parameters, **steps, **windows})
        return
    if output is None:
        _print_steps(title, storm)
    if storm.windows:
        _print_windows(storm)
    if basis:
        click.echo(str(basis))


def _make_storm(inputs: tuple[Path, ...], given: dict[str, Any]) -> tuple["Basis | None", "Hyetograph"]:
    from hydrogrid.design import level_sources
    from hydrogrid.design.storm_from_levels import design_storm

    is_fit, record = level_sources.is_fit(inputs), given["record"]
    if not given["from_sheet"]:
        gauge.refuse(given, "shape", "without --from-sheet")
    if not is_fit:
        gauge.refuse(given, design.PLACE, "without a fit")
    if is_fit or not inputs:
        gauge.refuse(
            given, f"from_sheet {design.GAUGE_FIT} {'' if record else design.reading(given)}", "without a gauge"
        )
    elif record:
        raise InputError("--record is for a storm that comes from a fit or from options. Leave it out with a gauge.")
    paths = (record,) if record else () if is_fit else inputs
    source = gauge.take_source(paths, given) if paths else None

    settings = gauge.chosen(given, "method", "total", "peak", "duration", "step", "peak_time", "return_period")
    settings |= gauge.chosen(given, "share_before", "k", "sigma", "u")
    if given["concentration"]:
        windows = design.parse_pairs(given["concentration"], "--concentration", "3h=50")
        if len(windows) > 1:
            raise InputError("--concentration takes one window, such as 3h=50.")
        settings["concentration"] = windows.popitem()
    if given["method"] == "alternating-block":
        gauge.refuse(given, "record", "to alternating blocks")
    elif source and (record or source.is_series):
        settings["record"] = source
    basis, levels = _levels(inputs, is_fit, source, given)
    return basis, design_storm(levels, **settings)


def _levels(
    inputs: tuple[Path, ...], is_fit: bool, source: "GaugeSource | None", given: dict[str, Any]
) -> tuple["Basis | None", "DepthTable | dict[int, float] | None"]:
    """The design depths and what they rest on: none if --total and --peak say it all."""
    from hydrogrid.design.depth_table import DepthTable
    from hydrogrid.design.gauge_formulas import duration_levels
    from hydrogrid.design.level_sources import gauge_maxima, place_levels, sheet_basis
    from hydrogrid.design.sheet_sources import design_sheet
    from hydrogrid.design.storm_from_levels import rating_periods

    period, is_given = given["return_period"], given["total"] is not None and given["peak"] is not None
    if given["intensities"] and not inputs:
        gauge.refuse(given, "return_period durations", "to --intensities")
        return None, design.given_depths(given)
    gauge.refuse(given, "intensities", "with a file")
    if is_given and not is_fit and (not source or source.is_series):
        gauge.refuse(
            given,
            f"return_period durations from_sheet fixed_interval {design.GAUGE_FIT}",
            "where --total and --peak are given",
        )
        return None, None
    if is_given:
        raise InputError("--total and --peak leave nothing to take from the file. Leave out one of the three.")
    if not inputs or period is None:
        raise InputError("give --total and --peak; or a fit or a gauge's file, with --return-period.")
    periods = rating_periods(period)
    if source is None or is_fit:
        levels, basis = place_levels(inputs[0], periods, **gauge.chosen(given, *design.CELL))
    elif given["from_sheet"]:
        fitting = gauge.chosen(given, "columns", "durations", "shape", *design.FITTING)
        sheet = design_sheet(source, return_periods=[period], **fitting)  # so that it warns of this one alone
        return sheet_basis(sheet), sheet.at_periods(periods)
    else:
        own, fitting = gauge.chosen(given, "step", "duration").values(), gauge.chosen(given, *design.FITTING)
        maxima, basis = gauge_maxima(source, given["columns"], given["durations"], own, **fitting)
        with naming(inputs[0]):
            levels = duration_levels(maxima, periods, **fitting)
        log.info("Each duration is fitted alone, so the levels differ from `sheet`'s. --from-sheet takes those.")
    return basis, DepthTable.of(levels)


def _print_windows(storm: "Hyetograph") -> None:
    print_table(
        ["Duration", "Wettest window (mm)", "Level (mm)", "Ratio", "Window's T (years)"],
        (
            [format_duration(minutes), f"{depth:.1f}", f"{level:.1f}", f"{depth / level:.2f}", gauge.number(period)]
            for minutes, depth, level, period in storm.windows
        ),
        "The storm beside its levels",
    )


def _print_steps(title: str, storm: "Hyetograph") -> None:
    rows = zip(storm.end_minutes, storm.depths, storm.intensities, storm.depths.cumsum(), strict=True)
    print_table(
        ["End (min)", "Depth (mm)", "Intensity (mm/h)", "So far (mm)"],
        ([str(end), *(gauge.number(value, 2) for value in values)] for end, *values in rows),
        title,
        left=0,
    )
    if storm.parameters:
        print_table(list(storm.parameters), [[gauge.number(value, 4) for value in storm.parameters.values()]], left=0)
