"""What the help shows: the commands by task, and for -h the options that most people need."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

# Each command with the options that its -h lists, in that order. Its --help lists them all.
TASKS = {
    "Try it": {
        "demo": "--output",
        "simulate": "--output --chart --reference --lights --size",
    },
    "Calibrate a camera": {
        "fit": "--chart --reference --output --report --method --prior --corners",
        "evaluate": "--chart --reference --anchors --tolerance --report --log",
        "run": "--output",
        "export": "--xyz --icc --dcp --illuminant",
    },
    "Measure objects": {
        "apply": "--output --viewer --srgb --regions --mean --chart --reference --denoise",
        "compare": "--tolerance --formula --illuminant --model --output --report",
    },
    "Choose the lights and the camera": {
        "sweep": "--chart --reference --methods --sizes --repeats --test --output --report",
        "forecast": "--plot --illuminant",
        "design": "--camera --emitters --count --mix --output --plot",
        "sensitivities": "--chart --reference --light-spectra --output --plot",
    },
    "Look at one input": {
        "detect": "--chart --overlay",
        "extract": "--chart --output --overlays --corners",
        "spectra": "--output --scale",
    },
    "Validate the optimisers": {
        "validate": "--suite --algorithms --runs --full --output",
    },
}
COMMON_OPTIONS = {name: flags.split() for commands in TASKS.values() for name, flags in commands.items()}
_IS_BRIEF = "specrec.brief_help"


def _print_brief_help(ctx: typer.Context, wanted: bool) -> None:
    if wanted:
        ctx.meta[_IS_BRIEF] = True
        print(ctx.get_help())
        raise typer.Exit


Brief = Annotated[
    bool,
    typer.Option("-h", callback=_print_brief_help, is_eager=True, help="Show only the options that most people need."),
]


def write_options(ctx: Any, formatter: Any, headings: dict[str, str]) -> None:
    """List a command's parameters, each under its heading if it has one. After -h, list only the common ones."""
    parameters = ctx.command.get_params(ctx)
    sections: dict[str, list[Any]] = {"Arguments": [], "Options": []}
    for parameter in parameters:
        heading = headings.get(parameter.name) or f"{parameter.param_type_name.capitalize()}s"
        sections.setdefault(heading, []).append(parameter)
    is_brief = ctx.meta.get(_IS_BRIEF, False)
    if is_brief:
        by_flag = {parameter.opts[0]: parameter for parameter in parameters}
        common = [by_flag[flag] for flag in COMMON_OPTIONS[ctx.command.name]]
        sections = {"Arguments": sections["Arguments"], "Common options": common}
    for heading, listed in sections.items():
        if records := [row for parameter in listed if (row := _row(parameter, ctx))]:
            with formatter.section(heading):
                formatter.write_dl(records)
    if is_brief:
        formatter.write_paragraph()
        formatter.write_text(f"`{ctx.command_path} --help` lists every option.")


def _row(parameter: Any, ctx: Any) -> tuple[str, str] | None:
    """A parameter's name and its help, or None if it is hidden. Typer would follow an argument by its Python type."""
    row = parameter.get_help_record(ctx)
    if row and parameter.param_type_name == "argument":
        return parameter.metavar, row[1]
    return row


class CommandsByTask(TyperGroup):
    """The program, whose help lists its commands by task."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMON_OPTIONS))  # so that the summaries line up across the tasks
        for task, names in TASKS.items():
            rows = [(name.ljust(width), self.commands[name].short_help) for name in names if name in self.commands]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)
