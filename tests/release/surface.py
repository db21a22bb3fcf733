"""Lists what users' scripts can name: every flag, and every public name with its arguments. Run, it prints them."""

import dataclasses
import inspect
import typing

import click
from hydrogrid_cli.main import main

import hydrogrid


def flags():
    context = click.Context(main)
    for name in main.list_commands(context):
        command = main.get_command(context, name)
        for place, argument in enumerate(one for one in command.params if isinstance(one, click.Argument)):
            yield f"hydrogrid {name} argument {place + 1}"
            if argument.nargs == -1:
                yield f"hydrogrid {name} argument {place + 1} repeats"
        for option in (one for one in command.params if isinstance(one, click.Option)):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"hydrogrid {name} {flag} takes {0 if option.is_flag else option.nargs}"
                if option.multiple:
                    yield f"hydrogrid {name} {flag} repeats"
                if not option.required:
                    yield f"hydrogrid {name} {flag} is optional"


def arguments(name, function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD):
            yield f"{name}({one.name} at {place})"
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield f"{name}({one.kind.description})"
        elif one.kind != one.POSITIONAL_ONLY:
            yield f"{name}({one.name}=)" if one.default is one.empty else f"{name}({one.name}=), optional"
            if one.default is not one.empty:
                yield f"{name}({one.name}=)"


def members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [key for base in kind.__mro__ if base.__module__.startswith("hydrogrid") for key in vars(base)]
    for member in {*fields, *own}:
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(kind, member, None)):
                yield from arguments(f"{name}.{member}", method)


def names():
    for name in hydrogrid.__all__:
        yield name
        thing = getattr(hydrogrid, name)
        if inspect.isclass(thing):
            yield from members(name, thing)
        if callable(thing) and thing is not hydrogrid.InputError:
            yield from arguments(name, thing)
        if inspect.isfunction(thing) and name != "open_zones":  # whose result is only passed on
            result = inspect.signature(thing).return_annotation
            for kind in (result, *typing.get_args(result)):
                if inspect.isclass(kind) and kind.__module__.startswith("hydrogrid"):
                    yield from members(f"{name}()", kind)


def surface():
    return {*flags(), *names()}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
