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
    from hydrogrid.design.hyetograph import Hyetograph
    from hydrogrid.site.gauge_source import GaugeSource

SAFE_SIDE = (
    "The total and the peak each have a return period of %g years. They seldom fall in one storm, "
    "so this pairing is on the safe side."
)


@click.command("hyetograph")
@design.inputs
@options.output("Write the storm: FILE.csv, or FILE.dat for SWMM.", required=False)
@click.option("--method", type=click.Choice(["hashino", "alternating-block"]), default="hashino", show_default=True)
@click.option("--return-period", type=float, metavar="YEARS", help="Take the depths of this period from FILE.")
@click.option("--total", type=float, metavar="MM", help="The storm's depth.")
@click.option("--peak", type=float, metavar="MM/H", help="The peak step's intensity.")
@click.option("--duration", metavar="TIME", help="[default: 24h, or the input's longest]")
@click.option("--step", metavar="TIME", help="[default: 1h, or the input's shortest]")
@click.option("--peak-time", metavar="TIME", help="The end of the peak step, or front or rear.  [default: centre]")
@click.option("--share-before", type=float, help="Of the rain outside the peak step, the share before it.")
@click.option("--concentration", metavar="TIME=MM/H", help="The wettest window's mean intensity, such as 3h=50.")
@click.option("--k", type=float, help="Persistence: 1 is none, and 0.01 the most.  [default: 0.5]")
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
    annual maxima with a column for each duration.
    """
    from hydrogrid.design.storm_files import storm_format, write_storm_csv, write_swmm_rain

    if output is None:
        gauge.refuse({"format": file_format}, "format", "without -o")
    file_format = storm_format(output, file_format) if output else None
    if file_format != "swmm":
        gauge.refuse(given, "station start", "except to a SWMM file")
    options.claim_output(output, [*inputs, given["record"]])
    gauge.claim_plot(given["plot"], [*inputs, given["record"]], output)

    place, storm = _make_storm(inputs, given)
    period = f"{given['return_period']:g} years, " if given["return_period"] else ""
    span = format_duration(int(storm.end_minutes[-1]))
    title = f"{place}{period}{storm.total:.1f} mm in {span}, peak {storm.peak:.1f} mm/h ({storm.method})"
    if output and file_format == "swmm":
        line = write_swmm_rain(storm, output, **gauge.chosen(given, "station", "start"))
        log.info("Wrote %s. SWMM reads it with this line under [RAINGAGES]:\n%s", output, line)
    elif output:
        write_storm_csv(storm, output)
        log.info("Wrote %s: %s.", output, title)
    if given["plot"]:
        from hydrogrid.report.design_plots import plot_hyetograph

        plot_hyetograph(given["plot"], title.replace(": ", "\n"), storm)
    if given["as_json"]:
        summary = {name: getattr(storm, name) for name in ("method", "total", "peak", "step", "peak_time")}
        steps = {"end_minute": storm.end_minutes, "depth_mm": storm.depths}
        print_json({**summary, "return_period": given["return_period"], **storm.parameters, **steps})
    elif output is None:
        _print_table(title, storm)


def _make_storm(inputs: tuple[Path, ...], given: dict[str, Any]) -> tuple[str, "Hyetograph"]:
    from hydrogrid.design.hyetograph import alternating_block_hyetograph, default_times, design_pair, hashino_hyetograph

    is_fit, record = design.is_fit(inputs), given["record"]
    if not is_fit:
        gauge.refuse(given, design.PLACE, "without a fit")
    if is_fit or not inputs:
        gauge.refuse(given, f"{design.GAUGE_FIT} {'' if record else design.READING}", "without a gauge")
    elif record:
        raise InputError("--record is for a storm that comes from a fit or from options. Leave it out with a gauge.")
    paths = (record,) if record else () if is_fit else inputs
    source = gauge.take_source(paths, given) if paths else None

    place, depths = _depths(inputs, is_fit, source, given)
    duration, step = default_times(depths, given["duration"], given["step"])
    times = {"duration": duration, "step": step, "peak_time": given["peak_time"]}
    if given["method"] == "alternating-block":
        gauge.refuse(given, "share_before concentration k sigma u record", "to alternating blocks")
        if depths:
            gauge.refuse(given, "total peak", "to alternating blocks that are made from depths")
        return place, alternating_block_hyetograph(depths, **gauge.chosen(given, "total", "peak"), **times)

    settings = gauge.chosen(given, "total", "peak", "share_before", "k", "sigma", "u")
    if depths:
        settings = design_pair(depths, duration, step) | settings
    if given["concentration"]:
        windows = design.parse_pairs(given["concentration"], "--concentration", "3h=50")
        if len(windows) > 1:
            raise InputError("--concentration takes one window, such as 3h=50.")
        settings["concentration"] = windows.popitem()
    if source and (record or source.is_series) and not {"k", "sigma"} <= settings.keys():
        from hydrogrid.design.persistence import persistence

        k, sigma = persistence(source, step)
        log.info("At steps of %s the record has k = %.3f and sigma = %.3g mm/h.", format_duration(step), k, sigma)
        settings = {"sigma": sigma, **({} if given["concentration"] else {"k": k})} | settings
    return place, hashino_hyetograph(**settings, **times)


def _depths(
    inputs: tuple[Path, ...], is_fit: bool, source: "GaugeSource | None", given: dict[str, Any]
) -> tuple[str, dict[int, float]]:
    """The start of the title, and the design depths by minutes: none if --total and --peak say it all."""
    period, is_given = given["return_period"], given["total"] is not None and given["peak"] is not None
    if given["intensities"] and not inputs:
        gauge.refuse(given, "return_period durations", "to --intensities")
        return "", design.given_depths(given)
    gauge.refuse(given, "intensities", "with a file")
    if is_given and not is_fit and (not source or source.is_series):
        gauge.refuse(given, f"return_period durations {design.GAUGE_FIT}", "where --total and --peak are given")
        return "", {}
    if is_given:
        raise InputError("--total and --peak leave nothing to take from the file. Leave out one of the three.")
    if not inputs or period is None:
        raise InputError("give --total and --peak; or a fit or a gauge's file, with --return-period.")
    if not 1 < period <= 1e9:
        raise InputError(f"--return-period must be above 1 year and at most 1e9, not {period:g}.")
    if source is None or is_fit:
        place, levels = design.place_levels(inputs[0], given, [period])
    else:
        from hydrogrid.design.gauge_formulas import duration_levels, gauge_method

        own = [given[name] for name in ("step", "duration") if given[name]]
        place, maxima = inputs[0].name, source.durations(given["columns"], given["durations"], also=own)
        with naming(inputs[0]):
            method = gauge_method(given["distribution"], given["estimator"])
            levels = duration_levels(maxima, method, [period], **gauge.chosen(given, "min_years"))
    if given["total"] is None and given["peak"] is None:
        log.info(SAFE_SIDE, period)
    return f"{place}: ", {minutes: by_period[period] for minutes, by_period in levels.items()}


def _print_table(title: str, storm: "Hyetograph") -> None:
    rows = zip(storm.end_minutes, storm.depths, storm.intensities, storm.depths.cumsum(), strict=True)
    print_table(
        ["End (min)", "Depth (mm)", "Intensity (mm/h)", "So far (mm)"],
        ([str(end), *(gauge.number(value, 2) for value in values)] for end, *values in rows),
        title,
        left=0,
    )
    if storm.parameters:
        print_table(list(storm.parameters), [[gauge.number(value, 4) for value in storm.parameters.values()]], left=0)
