"""Every option that a message names must exist on the command that gave the message.

`conftest.py` holds every warning and error of every test to that, by the command or workflow that is on the stack.
"""

import functools
import inspect
import re

import typer.main

OPTION = re.compile(r"(?<![^\s(`])--[a-z]+(?:-[a-z]+)*(?![\w/=-]|\.\w)")
WHOLE_COMMAND = re.compile(r"(?:`|^ +)specrec ([a-z]+)\b([^`\n]*)", re.MULTILINE)
REPEATED = re.compile(r"^.*\(Said by `specrec apply`\.\)$", re.MULTILINE)
WORKFLOWS = {"sweep_lights": "sweep", "apply_many": "apply", "design_lights": "design"}


@functools.cache
def options():
    from specrec.cli.app import program

    commands = typer.main.get_command(program()).commands
    found = {
        name: {flag for one in command.params for flag in (*one.opts, *one.secondary_opts)}
        for name, command in commands.items()
    }
    return {name: flags | {"--help", "--version"} for name, flags in found.items()}


def unknown_options(message, command=None):
    """Those that `command` lacks, or without one, that every command lacks."""
    known, unknown = options(), []
    if command != "apply":
        unknown += [flag for line in REPEATED.findall(message) for flag in unknown_options(line, "apply")]
        message = REPEATED.sub("", message)
    for name, rest in WHOLE_COMMAND.findall(message):
        unknown += [f"{name} {flag}" for flag in OPTION.findall(rest) if flag not in known.get(name, ())]
    own = known[command] if command else set().union(*known.values())
    rest = re.sub(r"`(?:pip|dask) [^`]*`", "", WHOLE_COMMAND.sub("", message))
    return unknown + [f"{command or 'any'} {flag}" for flag in OPTION.findall(rest) if flag not in own]


def running_command():
    """The outermost command or workflow that is being called on this thread. A job file has keys, not options."""
    frame, found = inspect.currentframe(), None
    while frame := frame.f_back:
        module, function = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if module.startswith("specrec.cli.") and function == "command":
            found = module.rpartition(".")[2]
        elif module.startswith("specrec.workflows.") and WORKFLOWS.get(function, function) in options():
            found = WORKFLOWS.get(function, function)
    return None if found in ("run", "demo") else found
