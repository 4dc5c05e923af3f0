"""Rows of text cells, wherever they came from, and the numbers in them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing
from specrec.findings import assumption

HEAD_ROWS = 500
"""A table must start within this many rows."""

_LARGEST = 1e100  # No measurement is larger, and the arithmetic on smaller values cannot overflow.
_SHOWN = 30  # Characters of a row, in a message.
_NUMBER = re.compile(r"'?([+\-−]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][+\-]?[0-9]+)?)\s*(%?)")
_BLANK = re.compile(r"|-+|n/?a|#n/a|nan|null|none", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+\-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_HUNDREDS = re.compile(r"[2-9][0-9]{2}")
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_COMMENT = re.compile(r"#|//|NUMBER_OF_SETS")  # The last is left in a CGATS file that a spreadsheet has saved.


class Row(NamedTuple):
    """A row that is not blank: its number in the file, from 1, and its cells without the spaces around them."""

    number: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))


@dataclass
class Sheet:
    """A file's rows. `unit` is what their numbers count; `notes` gathers the findings of reading it."""

    source: str
    rows: list[Row]
    unit: str = "line"
    notes: list[str] = field(default_factory=list)

    def where(self, row: Row) -> str:
        return f"{self.unit} {row.number}"

    def error(self, row: Row, problem: str) -> SpecrecError:
        return SpecrecError(f"{self.source}, {self.where(row)}: {problem}")

    def leave_out(self, what: str) -> None:
        """Say, even without -v, that something which may be a sample is not read."""
        self.notes.append(assumption("left-out", f"{self.source}: skipped {what}.", self.source))

    def transposed(self, first_row: int) -> Sheet:
        """The columns from this row down, as rows."""
        columns = zip_longest(*(row.cells for row in self.rows[first_row:]), fillvalue="")
        rows = [Row(number, cells) for number, cells in enumerate(columns, 1) if any(cells)]
        return Sheet(self.source, rows, "column", self.notes)

    def body(self, header: Row, rows: Sequence[Row], columns: Sequence[int]) -> list[Row]:
        """The rows that hold values in these columns, without comments, units, footers and repeats of the header."""
        kept: list[Row] = []
        skipped = []
        for row in rows:
            if row.cells == header.cells:
                continue
            if _COMMENT.match(row.cells[0]) and not all(is_number(row.cell(column)) for column in columns):
                continue
            has_number = any(is_number(row.cell(column)) for column in columns)
            if has_number or (kept and 2 * sum(bool(row.cell(column)) for column in columns) > len(columns)):
                kept.append(row)
            else:
                skipped.append(row)
        if len(kept) > 2 and _TOTAL.fullmatch(kept[-1].cells[0]):
            self.leave_out(f"the totals on {self.where(kept.pop())}")
        if not kept:
            raise self.error(header, "no values follow this header. Export the samples again.")
        # A row with text where the values belong is one of units or captions. One with nothing there may be a sample.
        empty = [row for row in skipped if all(_BLANK.fullmatch(row.cell(column)) for column in columns)]
        if empty:
            named = (f"{row.number} ({row.text[:_SHOWN]})" for row in empty)
            self.leave_out(f"{self.unit} {listing(named)}, with no values")
        if captions := sorted({row.number for row in skipped} - {row.number for row in empty}):
            self.notes.append(f"{self.source}: skipped {self.unit} {listing(captions)}, with no values.")
        return kept

    def check_widths(self, rows: Sequence[Row], needed: int, allowed: int) -> None:
        """Refuse a row whose values may have slipped into the wrong columns.

        It must have `needed` cells, no number past the first `allowed`, and not stop short of the other rows' numbers.
        """
        usual = usual_width(rows)
        full = next(row for row in rows if len(row.cells) == usual)
        last = max((column for column, cell in enumerate(full.cells) if is_number(cell)), default=0)
        for row in rows:
            short = len(row.cells) < needed or (len(row.cells) < usual and not row.cell(last))
            if short or any(map(is_number, row.cells[allowed:])):
                found = max(column for column, cell in enumerate(row.cells, 1) if cell)
                raise self.error(
                    row,
                    f"{found} cells where {allowed} are expected. Look for a lost or an extra value, a file cut short, "
                    "or a name or decimal comma that needs quotes.",
                )

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> Floats:
        """len(rows) × len(columns) values, NaN where a cell is blank. A comma is a decimal mark, and 5% is 0.05."""
        values = np.empty((len(rows), len(columns)))
        commas = False
        for index, row in enumerate(rows):
            cells = [row.cells[column] for column in columns]
            text = "".join(cells)
            if "," in text:
                commas, cells = True, [cell.replace(",", ".") for cell in cells]
            try:
                values[index] = list(map(float, cells))
                plain = "_" not in text and "n" not in text.lower()  # Python also reads 1_0, inf and nan.
            except ValueError:
                plain = False
            if not plain:
                values[index] = [self._number(row, column) for column in columns]
        if (huge := np.abs(values) > _LARGEST).any():
            index, column = np.argwhere(huge)[0]
            raise self.error(rows[index], f"{rows[index].cells[columns[column]]!r} is too large. Correct it.")
        if commas:
            self._refuse_thousands(rows, columns)
        return values

    def _number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        value = number(cell)
        if value is not None:
            return value
        if _BLANK.fullmatch(cell):
            return math.nan
        raise self.error(
            row, f"{cell[:40]!r} in cell {column + 1} is not a number. Correct it, with no thousands separator."
        )

    def _refuse_thousands(self, rows: Sequence[Row], columns: Sequence[int]) -> None:
        """Refuse a number such as 1,234 where the table's other numbers suggest that its mark is not a decimal one."""
        cells = [row.cells[column] for row in rows for column in columns]
        decimal = {mark: any(mark in cell and not _THOUSANDS.fullmatch(cell) for cell in cells) for mark in ",."}
        if decimal[","]:
            doubtful = "" if decimal["."] else "."
        else:
            doubtful = "," if any("." in cell or _HUNDREDS.fullmatch(cell) for cell in cells) else ""
        for index, cell in enumerate(cells if doubtful else []):
            if doubtful in cell:
                raise self.error(
                    rows[index // len(columns)],
                    f"{cell!r} may hold a decimal mark or a thousands separator. "
                    "Save the numbers with one kind of decimal mark and no thousands separator.",
                )


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def has_decimals(cells: Iterable[str]) -> bool:
    """Whether cells hold measured values, and not just text or counting numbers."""
    return any(is_number(cell) and not cell.isdigit() for cell in cells)


def number(cell: str) -> float | None:
    """The value of a cell, or None if it is not a number."""
    found = _NUMBER.fullmatch(cell)
    if not found:
        return None
    digits = found[1].replace(",", ".").replace("−", "-")
    return round(float(digits) / 100, 14) if found[2] else float(digits)


def usual_width(rows: Sequence[Row]) -> int:
    """The number of cells that most rows have."""
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def named_width(header: Row) -> int:
    """The number of cells up to the last one that is not blank."""
    return max(column for column, cell in enumerate(header.cells, 1) if cell)


def with_corner(header: Row, rows: Sequence[Row]) -> Row:
    """A header of values only, moved one cell on if the rows begin with an id that has no heading, as R writes them."""
    firsts = [row.cells[0] for row in rows]
    counted = firsts == [str(count) for count in range(1, len(rows) + 1)]
    if rows and usual_width(rows) == len(header.cells) + 1 and (counted or not is_number(firsts[0])):
        return Row(header.number, ("", *header.cells))
    return header
