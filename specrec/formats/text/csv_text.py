"""CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import SupportsFloat

from specrec.formats.disk.atomic import legible

# Text that a spreadsheet would run as a formula, after any apostrophes: those get one more, so the step can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^#')


def csv_text(rows: Iterable[Sequence[str | SupportsFloat | None]]) -> str:
    """Comma-separated lines. Numbers read back exactly, None is an empty cell, and text never becomes a formula."""
    return legible("".join(",".join(map(_cell, row)) + "\n" for row in rows))


def escaped(text: str) -> str:
    """Text with an apostrophe in front if it looks like a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescaped(text: str) -> str:
    """The inverse of `escaped`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def number_text(number: SupportsFloat) -> str:
    """The shortest text that reads back as this number, with no ".0" on a whole one."""
    return repr(float(number)).removesuffix(".0")


def _cell(value: str | SupportsFloat | None) -> str:
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, str):
        return quoted(escaped(value)) if _NEEDS_QUOTES.search(value) else escaped(value)
    if value is None:
        return ""
    return str(value) if isinstance(value, Integral) else repr(float(value))
