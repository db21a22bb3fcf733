"""The `hydrogrid` command: finds the subcommands, and turns errors and signals into exit codes."""

import pkgutil
from importlib import import_module
from typing import Any, NoReturn

import click

from hydrogrid.errors import InputError, RunError, suggestion
from hydrogrid.version import __version__

from . import commands, process
from .help_topics import TopicalCommand, commands_by_topic


class BadInput(click.ClickException):
    exit_code = 2


class Commands(click.Group):
    """Every module in `commands/` is a subcommand."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        known = self.list_commands(ctx)
        if cmd_name not in known:
            raise BadInput(f"there is no command '{cmd_name}'. {suggestion(cmd_name, known)}")
        return TopicalCommand.of(import_module(f"{commands.__name__}.{cmd_name}").command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for topic, found in commands_by_topic(ctx).items():
            with formatter.section(topic):
                formatter.write_dl([(f"{one.name:<10}", one.get_short_help_str(limit=200)) for one in found])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["hydrogrid.arguments"] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            message = " ".join(error.format_message().split())
            raise BadInput(f"{message} See 'hydrogrid {ctx.invoked_subcommand} --help'.") from None
        except InputError as error:
            raise BadInput(str(error)) from None
        except RunError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("out of memory. Give the job more, or fewer --workers.") from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="hydrogrid")
def main() -> None:
    """Rainfall frequency analysis on grids.

    \b
    Try it:  hydrogrid sample -o maxima.nc
             hydrogrid fit maxima.nc -o levels.nc
    """


def run() -> NoReturn:
    """The console script. Unlike `main`, it takes charge of the whole process."""
    process.prepare()
    code = 0
    try:
        main(prog_name="hydrogrid")
    except SystemExit as stop:
        code = stop.code if isinstance(stop.code, int) else 1
    process.leave(code)
