"""Which way a table runs: samples in rows, samples in columns, or one value a row."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from specrec.errors import SpecrecError
from specrec.formats.instruments.contents import Contents, described
from specrec.formats.instruments.headings import is_id_heading, is_wavelength_heading, wavelength_of
from specrec.formats.instruments.tables.axis import (
    VISIBLE_NM,
    in_nanometres,
    wavelength_column,
    wavelength_row,
    with_grid,
)
from specrec.formats.instruments.tables.columns import from_columns, from_long, long_ids
from specrec.formats.instruments.tables.rows import from_rows
from specrec.formats.text.sheet import HEAD_ROWS, Row, Sheet

_NARROWEST_NM = 100  # Of the visible range, in a row that is taken for wavelengths though a column could be.


def table_contents(sheet: Sheet, grid: Sequence[float] | None = None) -> Contents | None:
    """The spectra of a sheet, or None if it has no row or column of wavelengths. `grid` stands in for those."""
    if grid is None:
        return _in_any_layout(in_nanometres(sheet) or sheet)
    with suppress(SpecrecError):  # Values alone can look like a faulty table.
        if own := _in_any_layout(in_nanometres(sheet, only_stated=True) or replace(sheet, notes=[])):
            return own
    return _in_any_layout(with_grid(sheet, grid))


def _in_any_layout(sheet: Sheet) -> Contents | None:
    down = wavelength_column(sheet.rows[:HEAD_ROWS])
    across = wavelength_row(sheet.rows[: down[0] if down else HEAD_ROWS])
    if across is not None and not (down and _names_samples(sheet.rows[across], down[1])):
        contents, top = from_rows(sheet, across), across
    elif down and (id_column := long_ids(sheet.rows, *down)) is not None:
        contents, top = from_long(sheet, *down, id_column), down[0]
    elif down:
        contents, top = from_columns(sheet, *down), down[0]
    else:
        return None
    contents = replace(contents, notes=tuple(sheet.notes))
    return described(contents, [row.text for row in sheet.rows[:top]], sheet.source)


def _names_samples(header: Row, key: int) -> bool:
    """Whether a row that looks like wavelengths, above a column that does too, is really the samples' numbers."""
    bands = [band for cell in header.cells if (band := wavelength_of(cell))]
    narrow = min(max(bands), VISIBLE_NM[1]) - max(min(bands), VISIBLE_NM[0]) < _NARROWEST_NM
    return is_wavelength_heading(header.cell(key)) or (narrow and not is_id_heading(header.cell(key)))
