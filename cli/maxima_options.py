"""The options of `hydrogrid maxima`, which `atlas`, `inspect` and `rarity` share."""

import click

from . import gauge_options, options

# How an archive's or a gauge's files are read.
reading = options.together(
    options.variable,
    options.column,
    options.units,
    options.series_meaning,
    options.encoding,
    click.option("--time-format", metavar="PATTERN", help="The time in a grid's file name, such as rain_%Y%m%d%H."),
    click.option("--crs", metavar="CRS", help="The projection of grids that state none, such as EPSG:2154."),
)
timezone = click.option(
    "--timezone",
    metavar="ZONE",
    help="Where years turn, and a table's clock.  [default: JMA: Asia/Tokyo, else the data's]",
)
skip_bad = click.option("--skip-bad", is_flag=True, help="Leave out files that cannot be read, with a warning.")
durations = click.option("--durations", metavar="TIMES", help="Lengths of the sliding windows, such as 60min,24h.")
other_quantities = options.together(
    click.option("--storm-gap", metavar="TIME", help="Storm totals instead: a storm ends after so long without rain."),
    click.option("--soil-water-index", is_flag=True, help="JMA's soil water index instead."),
)
fixed_interval = click.option(
    "--fixed-interval", is_flag=True, help="Raise durations of one to four steps, whose windows cannot slide freely."
)
areas = options.together(
    click.option("--areas", metavar="KM2", help="Also the means over squares of these areas, such as 10,100,1000."),
    click.option("--min-area-share", default=0.9, show_default=True, help="A mean of less of its area is missing."),
)
# Which steps and cells count.
record = options.together(
    click.option("--min-coverage", default=0.9, show_default=True, help="A year with a smaller share is missing."),
    gauge_options.keep_large,
    click.option(
        "--year-start", default=1, metavar="MONTH", help="10 gives water years, named by the year of their end."
    ),
    click.option("--months", metavar="MONTHS", help="A season, such as 6-9 or 12,1,2."),
    timezone,
    click.option("--bbox", metavar="WEST,SOUTH,EAST,NORTH", help="Keep the cells whose centres are in this box."),
    click.option("--mask", type=options.PATH, help="Keep the cells where this grid is neither zero nor missing."),
    skip_bad,
)
