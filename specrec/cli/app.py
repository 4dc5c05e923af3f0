"""The `specrec` program: its commands and exit codes."""

import functools
import importlib
import warnings
from collections.abc import Callable, Sequence
from contextvars import copy_context
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

from specrec._version import __version__
from specrec.cli import terminal
from specrec.cli.flags import with_flags
from specrec.cli.help import COMMON_OPTIONS, Brief, CommandsByTask
from specrec.cli.options import Quiet, Strict, Verbose
from specrec.cli.typer_command import command_class
from specrec.errors import SpecrecError, SpecrecWarning, command_warnings
from specrec.formats.disk.guard import guarded
from specrec.spelling import Reader, reader

_WARNED = 4  # the exit code under --strict
_BEFORE_THE_COMMAND = ("-v", "--verbose", "-q", "--quiet", "--strict")
COMMANDS = tuple(COMMON_OPTIONS)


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
    strict: Strict = False,
) -> None:
    """Measure reflectance spectra with an ordinary camera and a few lights.

    Start with `specrec demo`, then `specrec fit -h` for your own captures. After a command, -h shows its common
    options and --help all of them.
    """
    _set_manner(verbose, quiet, strict)


def _set_manner(verbose: bool, quiet: bool, strict: bool) -> None:
    terminal.transcript.get().is_strict |= strict
    earlier = terminal.verbosity.get()
    if (verbose or earlier is terminal.Verbosity.VERBOSE) and (quiet or earlier is terminal.Verbosity.QUIET):
        raise typer.BadParameter("-v and -q contradict each other. Give one of them.")
    if verbose or quiet:
        terminal.verbosity.set(terminal.Verbosity.VERBOSE if verbose else terminal.Verbosity.QUIET)


def _with_manner(command: Callable[..., None]) -> Callable[..., None]:
    """Let -v, -q and --strict stand after a command's name too, and give it -h."""

    @functools.wraps(command)
    def run(*, verbose: bool, quiet: bool, strict: bool, brief: bool, **values: Any) -> None:
        _set_manner(verbose, quiet, strict)
        command(**values)

    flags = {"verbose": Verbose, "quiet": Quiet, "strict": Strict, "brief": Brief}
    added = [Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=kind) for name, kind in flags.items()]
    run.__signature__ = Signature([*signature(command).parameters.values(), *added])  # type: ignore[attr-defined]
    run.__annotations__ = command.__annotations__ | flags
    return run


def program(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """The program with some of its commands. Setting all of them up would cost a quick one a tenth of its time."""
    app = typer.Typer(
        cls=CommandsByTask,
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
        expanded, headings = with_flags(command)
        add = app.command(
            name, cls=command_class(headings), short_help=summary, context_settings={"help_option_names": ["--help"]}
        )
        add(_with_manner(expanded))
    return app


def execute(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code: see docs/commands.md."""
    return copy_context().run(_execute, arguments)


@guarded()
def _execute(arguments: Sequence[str]) -> int:
    name = next((word for word in arguments if word not in _BEFORE_THE_COMMAND), None)
    reader.set(Reader.JOB if name in ("run", "demo") else Reader.TERMINAL)
    app = program([name] if name in COMMANDS else COMMANDS)
    warn_once = functools.cache(terminal.warning)
    with warnings.catch_warnings(), command_warnings() as raised:
        transcript = terminal.Transcript(raised)
        terminal.transcript.set(transcript)
        warnings.simplefilter("always", SpecrecWarning)
        warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
        code = _exit_code(app, arguments)
    # A verdict that rests on a warning is in doubt too. Input that could not be used keeps its own code.
    return _WARNED if transcript.is_strict and raised and code not in (1, 2) else code


def _exit_code(app: typer.Typer, arguments: Sequence[str]) -> int:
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
