"""Groups the commands and their options by topic, for --help and for the manual's reference."""

import click

SHORT_PAGE = 14  # options, which need no grouping
OWN = "Options"

_COMMANDS = {
    "Start here": "sample inspect atlas sheet",
    "A grid, step by step": "maxima fit report export",
    "Questions to a fit": "point rarity summary",
    "One gauge": "site ranks",
    "Design storms": "hyetograph storm idf",
    "Installing": "compile",
}
# A flag is under the first topic that names it, or else among the command's own, which come first.
_ON_GRIDS = {
    OWN: "method distribution interval places area fixed-interval",
    "Regions and pooling": "neighbourhood zones zone-field windows keep-edges cell-size dependence "
    "keep-discordant all-heterogeneity simulations seed",
    "Each cell alone": "estimator ranks",
    "Gauges, terrain and areas": "gauges sites gauge-column gauge-units like climatology areas min-area-share",
    "A changing climate": "covariate covariate-value uplift uplift-per-degree warming",
}
_OF_COMMAND = {
    "fit": _ON_GRIDS,
    "atlas": _ON_GRIDS,
    "hyetograph": {
        OWN: "duration method",
        "Hashino's pattern": "share-before concentration k sigma u record",
        "For SWMM": "format station start",
        "Fitting a gauge": "from-sheet",
    },
    "idf": {OWN: "method"},
    "site": {
        OWN: "distributions estimator duration",
        "Sites as one region": "regional keep-discordant simulations seed",
    },
    "ranks": {OWN: "ranks distribution estimator duration"},
    "maxima": {OWN: "ranks fixed-interval", "Over areas": "areas min-area-share basins basin-field"},
    "point": {OWN: "duration maxima"},
    "sheet": {"Place in a fit": "maxima", "Fitting a gauge": "interval"},
    "summary": {OWN: "duration seed"},
    "report": {OWN: "duration"},
}
_SHARED = {
    "Place in a fit": "mesh at places area",
    "Fitting a gauge": "shape distribution estimator fixed-interval",
    "Which years and cells count": "years year-start months timezone min-years min-coverage min-days days-column "
    "keep-large min-depth keep-dry-years bbox mask skip-bad",
    "Reading the input": "variable column columns site site-column duration units accumulated period stamps max-rate "
    "missing trace encoding time-format crs",
    "Running": "workers chunks scheduler config quiet verbose help",
}


def commands_by_topic(context: click.Context) -> dict[str, list[click.Command]]:
    group = context.command
    assert isinstance(group, click.Group)
    left = {name: command for name in group.list_commands(context) if (command := group.get_command(context, name))}
    groups = {topic: [left.pop(name) for name in names.split() if name in left] for topic, names in _COMMANDS.items()}
    return groups | ({"More": list(left.values())} if left else {})


def options_by_topic(context: click.Context) -> dict[str, list[tuple[str, str]]]:
    """Each option's flags and its help."""
    command = context.command
    options = [one for one in command.get_params(context) if isinstance(one, click.Option)]
    shown = {option: record for option in options if (record := option.get_help_record(context))}
    topics = [*_OF_COMMAND.get(str(command.name), {}).items(), *_SHARED.items()] if len(shown) > SHORT_PAGE else []
    groups: dict[str, list[tuple[str, str]]] = {OWN: [], **{topic: [] for topic, _ in topics}}
    for option, record in shown.items():
        flags = {flag.lstrip("-") for flag in option.opts}
        groups[next((topic for topic, names in topics if flags & set(names.split())), OWN)].append(record)
    return {topic: records for topic, records in groups.items() if records}


class TopicalCommand(click.Command):
    @classmethod
    def of(cls, plain: click.Command) -> "TopicalCommand":
        return cls(plain.name, callback=plain.callback, params=plain.params, help=plain.help, epilog=plain.epilog)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for topic, records in options_by_topic(ctx).items():
            with formatter.section(topic):
                formatter.write_dl(records, col_max=26)
