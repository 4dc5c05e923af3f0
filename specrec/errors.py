"""The one error and the one warning that specrec raises for problems with its input."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from specrec.keywords import for_caller

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("specrec_warnings", default=())
_silenced = ContextVar("specrec_silenced", default=False)


class SpecrecError(ValueError):
    """Input that cannot be used. The message names the file, what was found and the remedy."""

    def __str__(self) -> str:
        return for_caller(ValueError.__str__(self))


class _WrongTypeError(SpecrecError, TypeError):
    """Caught as either of its bases."""


def wrong_type(keyword: str, given: object, expected: str) -> SpecrecError:
    """The error for an argument of a type that cannot be used."""
    found = "None" if given is None else f"of type {type(given).__name__}"
    return _WrongTypeError(f"`{keyword}` cannot be {found}. Give {expected}.")


class SpecrecWarning(UserWarning):
    """The work went on, but something limits how far its result can be trusted."""


def warn(message: str) -> None:
    """Issue a `SpecrecWarning`, attributed to the code that called the calling function."""
    if _silenced.get():
        return
    message = for_caller(message)
    for collector in _collectors.get():
        collector.append(message)
    warnings.warn(message, SpecrecWarning, stacklevel=3)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep a copy of every `warn` on this thread, for a result or a report. The warnings are still issued."""
    found: list[str] = []
    token = _collectors.set((*_collectors.get(), found))
    try:
        yield found
    finally:
        _collectors.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop every `warn` on this thread. `warnings.catch_warnings` would change the filters of all threads."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, as in "A1, A2 and 5 more"."""
    names = [str(item) for item in items]
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return ", ".join(names)
