"""Text split into cells, at whichever separator it uses."""

import csv
import re
from collections.abc import Iterator

from specrec.errors import SpecrecError
from specrec.formats.text.sheet import HEAD_ROWS, Row, Sheet, is_number

_SPACES = " "
# Spaces also split text that has a real separator, and find a few more numbers in its names: they must win clearly.
_SEPARATORS = {"\t": 1.0, ";": 1.0, ",": 1.0, "|": 1.0, _SPACES: 0.75}
_SAMPLE_CHARACTERS = 400  # Of each line.
# A quoted cell, or a word with a comment mark before it or its unit after it.
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|((?:^#\s+)?\S+(?:\s+(?:nm\b|[Dd]eviation\b|[(\[][^()\[\]]{0,20}[)\]]))?)')
_SWALLOWED_CELLS = 2  # A quoted cell with a line break and more separators than this has swallowed a row.


def split_text(text: str, source: str) -> Sheet:
    """The rows of a CSV, TSV or space-aligned file."""
    lines = text.split("\n")
    sample = [line[:_SAMPLE_CHARACTERS] for line in lines[: 2 * HEAD_ROWS]]
    separator = max(_SEPARATORS, key=lambda candidate: _SEPARATORS[candidate] * _digits_found(sample, candidate))
    return Sheet(source, without_margin([row for row in _rows(lines, separator, source) if any(row.cells)]))


def without_margin(rows: list[Row]) -> list[Row]:
    """The rows without the blank columns on their left."""
    margin = min((next(column for column, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.number, row.cells[margin:]) for row in rows] if margin else rows


def _digits_found(lines: list[str], separator: str) -> int:
    """How many characters end up in cells that are numbers."""
    split = (line.split(None if separator == _SPACES else separator) for line in lines if _splits(line, separator))
    cells = (cell.strip().strip('"') for cells in split for cell in cells)
    return sum(len(cell) for cell in cells if is_number(cell) and not cell.endswith(","))


def _splits(line: str, separator: str) -> bool:
    return separator == _SPACES or separator in line


def _rows(lines: list[str], separator: str, source: str) -> Iterator[Row]:
    if separator == _SPACES:
        for count, line in enumerate(lines, 1):
            yield Row(count, tuple(word or inner.replace('""', '"').strip() for inner, word in _WORD.findall(line)))
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and any("\n" in c and c.count(separator) > _SWALLOWED_CELLS for c in cells):
                raise csv.Error
            yield Row(start, tuple(map(str.strip, cells)))
            start = reader.line_num + 1
    except csv.Error:
        raise SpecrecError(
            f"{source}, line {start}: a cell does not end. Look for a quote that is opened and not closed."
        ) from None
