"""The one error and the one warning that specrec raises for problems with its input, and how results get to know."""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, ParamSpec, TypeVar

from specrec.findings import Finding, Level, as_finding, distinct, text_of, warning
from specrec.spelling import Reader, renamed, spelt

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


class SpecrecError(ValueError):
    """Input that cannot be used. The message names the file, what was found and the remedy."""

    def __init__(self, message: object = "", *rest: object) -> None:
        self._message = str(message)  # before its options are spelt
        super().__init__(spelt(self._message, Reader.TERMINAL), *rest)

    def __str__(self) -> str:
        return spelt(self._message)

    def naming(self, options: Mapping[str, str]) -> "SpecrecError":
        """The same error for a caller whose options have other names, such as ``{"chart": "test-chart"}``."""
        return SpecrecError(renamed(self._message, options))


class _WrongTypeError(SpecrecError, TypeError):
    """Caught as either of its bases."""


def wrong_type(keyword: str, given: object, expected: str) -> SpecrecError:
    """The error for an argument of a type that cannot be used."""
    found = "None" if given is None else f"of type {type(given).__name__}"
    return _WrongTypeError(f"`{keyword}` cannot be {found}. Give {expected}.")


class SpecrecWarning(UserWarning):
    """The work went on, but something limits how far its result can be trusted."""

    def __init__(self, message: object = "", *rest: object) -> None:
        self._finding = as_finding(message if isinstance(message, str) else str(message), Level.WARNING)
        super().__init__(text_of(self._finding), *rest)

    @property
    def finding(self) -> Finding:
        """The warning as a result holds it, with its kind."""
        return self._finding


@dataclass(frozen=True)
class _Listeners:
    """Who hears of a warning that is raised in this context.

    Attributes:
        collectors: each gets a copy.
        before_work: those that a command raised outside any workflow. They belong to every result of the command.
        is_muted: whether Python's `warnings` is not told.
    """

    collectors: tuple[list[Finding], ...] = ()
    before_work: list[Finding] | None = None
    is_muted: bool = False


_listeners = ContextVar("specrec_listeners", default=_Listeners())  # noqa: B039 (it is frozen)


def warn(kind: str, text: str, subject: object = "") -> None:
    """Raise a `SpecrecWarning`, which the result of the running workflow will hold too.

    Args:
        kind: what was found, in a few words joined by hyphens. Programs test it, so it keeps its meaning.
        subject: the file or source that it concerns.
    """
    _raise(warning(kind, text, subject))


def issue(findings: Iterable[str]) -> tuple[Finding, ...]:
    """Raise the warnings among some findings, and return the other findings."""
    found = distinct(findings)
    for finding in found:
        if finding.level is Level.WARNING:
            _raise(finding)
    return tuple(finding for finding in found if finding.level is not Level.WARNING)


def recall(earlier: Iterable[str]) -> None:
    """Hand the running workflow the warnings that an input brings along. They were raised when it was made."""
    listeners = _listeners.get()
    for finding in distinct(earlier, level=Level.WARNING):
        for collector in (*listeners.collectors, listeners.before_work):
            if collector is not None and finding not in collector:
                collector.append(finding)


def _raise(finding: Finding) -> None:
    recall([finding])
    if not _listeners.get().is_muted:
        warnings.warn(SpecrecWarning(finding), stacklevel=4)


@contextmanager
def _listening(listeners: _Listeners) -> Iterator[None]:
    token = _listeners.set(listeners)
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def collected_warnings() -> Iterator[list[Finding]]:
    """The warnings of a piece of work, each once, for its result. They are still raised.

    They include those of its workers (see `parallel.run_tasks`), and those that a command raised before it began.
    """
    outer = _listeners.get()
    found = list(outer.before_work or ())
    with _listening(replace(outer, collectors=(*outer.collectors, found), before_work=None)):
        yield found


@contextmanager
def command_warnings() -> Iterator[list[Finding]]:
    """All the warnings of a command."""
    found: list[Finding] = []
    with _listening(_Listeners((found,), before_work=[])):
        yield found


@contextmanager
def silenced() -> Iterator[list[Finding]]:
    """Hold back every warning, for the caller to drop or to `issue` later.

    `warnings.catch_warnings` would change the filters of all threads.
    """
    held: list[Finding] = []
    with _listening(_Listeners((held,), is_muted=True)):
        yield held


def keeps_warnings(read: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Let a reader's value keep the warnings of its reading, so that a later workflow can `recall` them."""

    @functools.wraps(read)
    def reading(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        outer = _listeners.get()
        found: list[Finding] = []
        with _listening(replace(outer, collectors=(*outer.collectors, found))):
            value: Any = read(*arguments, **keywords)
        return replace(value, warnings=distinct(value.warnings, found)) if found else value

    return reading


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, as in "A1, A2 and 5 more"."""
    names = [str(item) for item in items]
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return ", ".join(names)
