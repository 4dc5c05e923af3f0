"""The `specrec` program: its commands and exit codes."""

import functools
import importlib
import itertools
import warnings
from collections.abc import Callable, Sequence
from contextvars import copy_context
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

from specrec._version import __version__
from specrec.advice import command_line
from specrec.cli import terminal
from specrec.cli.groups import expand_groups, sectioned_help
from specrec.cli.options import Quiet, Verbose
from specrec.errors import SpecrecError, SpecrecWarning, command_warnings
from specrec.formats.disk.guard import guarded
from specrec.spelling import Reader, reader

COMMANDS = (
    "demo",
    "run",
    "fit",
    "sweep",
    "forecast",
    "evaluate",
    "apply",
    "compare",
    "export",
    "sensitivities",
    "design",
    "extract",
    "detect",
    "spectra",
    "simulate",
    "validate",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"specrec {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
    verbose: Verbose = False,
    quiet: Quiet = False,
) -> None:
    """Measure reflectance spectra with an ordinary camera and a few lights.

    Start with `specrec demo`, then `specrec fit --help` for your own captures.
    """
    _set_verbosity(verbose, quiet)


def _set_verbosity(verbose: bool, quiet: bool) -> None:
    earlier = terminal.verbosity.get()
    if (verbose or earlier is terminal.Verbosity.VERBOSE) and (quiet or earlier is terminal.Verbosity.QUIET):
        raise typer.BadParameter("-v and -q contradict each other. Give one of them.")
    if verbose or quiet:
        terminal.verbosity.set(terminal.Verbosity.VERBOSE if verbose else terminal.Verbosity.QUIET)


def _with_verbosity(command: Callable[..., None]) -> Callable[..., None]:
    """Let -v and -q stand after a command's name too."""

    @functools.wraps(command)
    def run(*, verbose: bool, quiet: bool, **values: Any) -> None:
        _set_verbosity(verbose, quiet)
        command(**values)

    flags = {"verbose": Verbose, "quiet": Quiet}
    added = [Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=kind) for name, kind in flags.items()]
    run.__signature__ = Signature([*signature(command).parameters.values(), *added])  # type: ignore[attr-defined]
    run.__annotations__ = command.__annotations__ | flags
    return run


def program(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """The program with some of its commands. Setting all of them up would cost a quick one a tenth of its time."""
    app = typer.Typer(
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for name in commands:
        command = importlib.import_module(f"specrec.cli.{name}").command
        summary = (command.__doc__ or "").partition("\n")[0]
        app.command(name, cls=sectioned_help(command), short_help=summary)(_with_verbosity(expand_groups(command)))
    return app


def execute(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code: 0 for success, 1 for bad input, 2 for bad usage."""
    return copy_context().run(_execute, arguments)


@guarded()
def _execute(arguments: Sequence[str]) -> int:
    words = tuple(itertools.dropwhile(lambda word: word in ("-v", "--verbose", "-q", "--quiet"), arguments))
    command_line.set(words)
    reader.set(Reader.JOB if words[:1] in (("run",), ("demo",)) else Reader.TERMINAL)
    app = program(words[:1] if words and words[0] in COMMANDS else COMMANDS)
    warn_once = functools.cache(terminal.warning)
    with warnings.catch_warnings(), command_warnings():
        warnings.simplefilter("always", SpecrecWarning)
        warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
        try:
            app(list(arguments), prog_name="specrec")
        except SystemExit as stop:
            return int(stop.code or 0)
        except SpecrecError as error:
            terminal.error(str(error))
            return 1
        except OSError as error:
            terminal.error(f"{error.filename or 'A file'}: {error.strerror or error}. Check the path and its rights.")
            return 1
        except MemoryError:
            terminal.error("Out of memory. Use fewer workers (--jobs 1) or smaller input.")
            return 1
    return 0


def __getattr__(name: str) -> typer.Typer:
    """`app` is the whole program."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return program()
