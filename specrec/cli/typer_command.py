"""What specrec adds to typer's commands: headings in --help, and a record of how a command was called."""

from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from specrec.advice import Invocation, file_word, invocation
from specrec.cli.help import write_options

_NOT_CARRIED = ("verbose", "quiet", "strict", "log")  # Advice is a trial, and no second check for a history.


def command_class(headings: dict[str, str]) -> type[TyperCommand]:
    """A command class whose --help lists each parameter under its heading, if it has one."""

    class Command(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            write_options(ctx, formatter, headings)

        def invoke(self, ctx: Any) -> Any:
            invocation.set(_invocation(ctx))
            return super().invoke(ctx)

    return Command


def _invocation(ctx: Any) -> Invocation:
    """What the user gave, as it was parsed, in the order of the command line."""
    parameters = {parameter.name: parameter for parameter in ctx.command.params}
    arguments: dict[str, list[str]] = {}
    options: list[tuple[str, str | None]] = []
    for name, value in ctx.params.items():
        parameter = parameters[name]
        if name in _NOT_CARRIED or ctx.get_parameter_source(name).name == "DEFAULT":
            continue
        values = [_typed(one) for one in (value if isinstance(value, list | tuple) else [value])]
        if parameter.param_type_name == "argument":
            arguments[name] = [file_word(one) for one in values]
        elif parameter.is_flag:
            options.append((parameter.opts[0] if value else parameter.secondary_opts[0], None))
        else:
            options += [(parameter.opts[0], one) for one in values]
    in_order = tuple(word for name in parameters for word in arguments.get(name, ()))
    return Invocation(ctx.command.name, in_order, tuple(options))


def _typed(value: object) -> str:
    if isinstance(value, Path):
        return file_word(value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
