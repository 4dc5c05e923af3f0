"""Two kinds of damage that leave a table readable, with other numbers: zeroed bytes, and a cut in its last value."""

import re

from specrec.errors import SpecrecError, warn
from specrec.findings import assumption

_NUMBER = re.compile(r"[\"']?[+\-−]?[.,]?[0-9][0-9.,]*(?:[eE][+\-]?[0-9]*)?%?\"?")
_SEPARATORS = re.compile(r"[\s\0,;|`]+")
# A NUL within a number, before one, or after one that is a cell or a key's value. "Unit 7" and its padding is none.
_IN_NUMBER = re.compile(r"\0[0-9.]|[0-9.]\0++\S|[,;\t|=\"] ?[-+]?[0-9.]++\0")
_NEIGHBOURS = 12
_TAIL = 1 << 20  # Characters at the end of a file, among which the last value's neighbours are.


def without_padding(text: str, source: str) -> tuple[str, tuple[str, ...]]:
    """The text with spaces for the NULs that fill a comment above or below its values. Any other NUL is refused."""
    text = text.rstrip("\x1a")  # DOS's end-of-file mark
    if "\0" not in text:
        return text, ()
    lines = text.split("\n")
    values = [index for index, line in enumerate(lines) if _has_values(line)]
    marked = [index for index, line in enumerate(lines) if "\0" in line]
    for index in marked:
        is_among_values = not values or values[0] <= index <= values[-1]
        if is_among_values or _IN_NUMBER.search(lines[index]) or _has_values(lines[index].rpartition("\0")[2]):
            raise SpecrecError(
                f"{source} is damaged, or is a binary file: line {index + 1} has a NUL byte. "
                "Copy it again, or export the data as text."
            )
    said = f"{source}: NUL bytes (see line {marked[0] + 1}) were taken for padding. Check that no sample stood there."
    return text.replace("\0", " "), (assumption("file-damage", said, source),)


def warn_if_cut(text: str, source: str) -> None:
    """Warn of a file that stops, with no line end, in a number that is shorter than those before it."""
    if not text or text[-1].isspace():
        return
    lines = text[-_TAIL:].split("\n")[-_NEIGHBOURS:]
    # A comma is a decimal mark where something else parts the cells.
    separators = r"[\s;|`]+" if re.search(r"[\t;|`]", lines[-1]) else r"[\s,]+"
    *rows, own = (re.split(separators, line.strip()) for line in lines)
    last = own.pop()
    if not _NUMBER.fullmatch(last) or last.endswith(('"', "%")):
        return
    # In a long row the values before it are of its kind. Otherwise those above it are.
    before = own[-_NEIGHBOURS:] if len(own) > _NEIGHBOURS else [row[-1] for row in rows[1:] or rows]
    numbers = list(filter(_NUMBER.fullmatch, before))
    has_decimals = any(map(_decimals, numbers))
    length = _decimals if has_decimals else len
    if not numbers or any(length(last) < length(number) for number in numbers):
        warn(
            "file-damage",
            f"{source} may be cut short: it ends without a line end in {last}, which may be shorter than the values "
            "before it. Check that value, and end its line.",
            subject=source,
        )


def _has_values(line: str) -> bool:
    """Whether a line is a row of a table: two or more numbers, and no fewer numbers than words."""
    cells = list(filter(None, _SEPARATORS.split(line)))
    numbers = sum(_NUMBER.fullmatch(cell) is not None for cell in cells)
    return numbers >= 2 and 2 * numbers >= len(cells)


def _decimals(number: str) -> int:
    """How many characters it has from its decimal mark or its exponent on."""
    return len(number.lstrip("\"'+-−0123456789"))
