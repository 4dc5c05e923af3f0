"""A table's wavelengths: where they run, and how to get them in nm where it has other units or none."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from specrec.errors import SpecrecError
from specrec.findings import assumption, warning
from specrec.formats.instruments.headings import LONGEST_NM, is_wavelength_heading, wavelength_of
from specrec.formats.text.csv_text import number_text
from specrec.formats.text.sheet import HEAD_ROWS, Row, Sheet, is_number, named_width, number
from specrec.spelling import option

FEWEST_BANDS = 3
VISIBLE_NM = (380, 780)
_KEY_COLUMNS = 200  # Wavelengths that run down the table are looked for in so many columns.
_LARGEST_BYTE = 255  # Numbers that stay below this are colour values.
_UNHEADED_RUN = 8  # Wavelengths that show a column to be one, if it is not the first and has no heading.
_MICROMETRES = re.compile(r"(?<![a-z])(?:[µμu]m|microns?|micromet(?:er|re)s?)(?![a-z])", re.IGNORECASE)
_AXIS = re.compile(r"wave|wl|lambda|λ|x[\s_]*(?:unit|axis)|^\W*(?:[µμu]m|micro)", re.IGNORECASE)
_FEWEST_UNSTATED = 15  # Values within 0.4-0.7 that show wavelengths to be micrometres, if nothing says so.
_LOOKALIKES = str.maketrans("OoIl", "0011", " ")


def wavelength_row(rows: Sequence[Row]) -> int | None:
    """The index of the first row that is about as rich in wavelengths as any."""
    counts = [band_count(row) for row in rows]
    enough = max(FEWEST_BANDS, max(counts, default=0) / 2)
    return next((index for index, count in enumerate(counts) if count >= enough), None)


def band_count(row: Row) -> int:
    """How many wavelengths a row names; 0 if they are in no order, or lost among other numbers."""
    bands = [band for cell in row.cells if (band := wavelength_of(cell))]
    if len(set(bands)) < FEWEST_BANDS or max(bands) <= _LARGEST_BYTE or 2 * len(bands) < sum(map(is_number, row.cells)):
        return 0
    steps = np.diff(bands)
    in_order = max(np.mean(steps >= 0), np.mean(steps <= 0)) >= 0.75
    return len(set(bands)) if in_order or _is_even(sorted(set(bands))) else 0


def wavelength_column(rows: Sequence[Row]) -> tuple[int, int] | None:
    """The row index and the column at which wavelengths start to run down: under their heading, or else on the left."""
    for index, row in enumerate(rows[:-1], 1):
        for column, cell in enumerate(row.cells[:_KEY_COLUMNS]):
            if is_wavelength_heading(cell) and wavelength_of(rows[index].cell(column)):
                is_caption = band_count(rows[index]) and not _runs_down(rows[index:], column, FEWEST_BANDS)
                if not is_caption:
                    return index, column
    for index in range(len(rows)):
        if _runs_down(rows[index : index + FEWEST_BANDS], 0, FEWEST_BANDS):
            # Samples that are numbered from 1 come to look like wavelengths after number 99.
            return None if index and rows[index - 1].cells[0] == "99" else (index, 0)
        run = rows[index : index + _UNHEADED_RUN]
        if not (index and rows[index - 1].cell(1)) and _runs_down(run, 1, _UNHEADED_RUN) and _is_second_key(run):
            return index, 1
    return None


def misplaced(bands: Sequence[float]) -> int | None:
    """The index of the one wavelength that breaks an even run, as a slip of the keyboard does."""
    if len(bands) < 6 or _is_even(sorted(bands)):
        return None
    step = np.median(np.diff(bands))
    offsets = np.array(bands) - step * np.arange(len(bands))
    odd = np.flatnonzero(np.abs(offsets - np.median(offsets)) > 1e-6)
    in_order = len(set(np.sign(np.diff(bands)))) == 1
    return int(odd[0]) if len(odd) == 1 and not in_order else None


def is_mistyped(cell: str) -> bool:
    """Whether a cell would be a wavelength but for a letter or a space among its digits, as 4OO is."""
    return not wavelength_of(cell) and bool(re.search("[2-9]", cell) and wavelength_of(cell.translate(_LOOKALIKES)))


def in_nanometres(sheet: Sheet, *, only_stated: bool = False) -> Sheet | None:
    """The sheet with its wavelengths in nm, if they are in micrometres. Those of the far infrared are left out."""
    head = sheet.rows[:HEAD_ROWS]
    labels = (" ".join(row.cells[:4]) for row in head if not is_number(row.cells[0]))
    is_stated = any(_MICROMETRES.search(label) and _AXIS.search(label) for label in labels)
    if only_stated and not is_stated:
        return None
    # Without a statement only the first column is tried, since an even row of numbers may be a sample.
    for index, row in enumerate(head if is_stated else ()):
        cells = [_MICROMETRES.sub("", cell).strip() for cell in row.cells]
        below = [number(other.cell(len(cells) - 1)) for other in head[index + 1 : index + 2]]
        if not is_number(cells[0]) and any(below) and is_number(cells[-1]) and _are_micrometres(cells[1:], True):
            rows = [*sheet.rows[:index], Row(row.number, (cells[0], *map(_nm, cells[1:]))), *sheet.rows[index + 1 :]]
            return _noted(sheet, rows, "its wavelengths are in micrometres")
    start = next(
        (index for index, row in enumerate(head) if _is_pair(row) and "." in row.cells[0].replace(",", ".")), 0
    )
    rows = sheet.rows[start:]
    if wavelength_row(sheet.rows[:start]) is not None:  # Then the first column has ids, such as concentrations.
        return None
    if not _are_micrometres([row.cells[0] for row in rows if _is_pair(row)], is_stated):
        return None
    converted = [Row(row.number, (_nm(row.cells[0]), *row.cells[1:])) if _is_pair(row) else row for row in rows]
    near = [row for row in converted if (number(row.cells[0]) or 0) <= LONGEST_NM]
    how = "its wavelengths are in micrometres" if is_stated else "its first column was taken for micrometres"
    far = f", and those past {LONGEST_NM} nm are left out" if len(near) < len(rows) else ""
    return _noted(sheet, [*sheet.rows[:start], *near], how + far, is_guess=not is_stated)


def with_grid(sheet: Sheet, grid: Sequence[float]) -> Sheet:
    """A table of values alone, with the wavelengths that the user states: over its columns, or beside its rows."""
    names, count = tuple(map(number_text, grid)), len(grid)
    runs = (list(run) for filled, run in groupby(sheet.rows, key=lambda row: is_number(_last(row))) if filled)
    rows = max(runs, key=lambda run: sum(map(named_width, run)), default=[])
    spare = named_width(rows[0]) - count if rows else -1
    before = sheet.rows[: sheet.rows.index(rows[0])] if rows else []
    after = sheet.rows[len(before) + len(rows) :]
    if spare >= 0 and all(not is_number(cell) or (spare == 1 and cell.isdigit()) for cell in rows[0].cells[:spare]):
        if len(rows) == count:
            sheet.notes.append(
                warning(
                    "table-layout",
                    f"{sheet.source} is square, and each row was taken for a sample. Check that it is.",
                    sheet.source,
                )
            )
        above = before[-1].cells[:spare] if before and named_width(before[-1]) == spare + count else ("",) * spare
        table = [*before[: -1 if any(above) else None], Row(rows[0].number - 1, (*above, *names)), *rows, *after]
    elif len(rows) == count:
        width = named_width(rows[0])
        above = before.pop().cells[:width] if before and width > 1 and named_width(before[-1]) == width else ()
        beside = [Row(row.number, (name, *row.cells)) for name, row in zip(names, rows, strict=True)]
        table = [*before, Row(rows[0].number - 1, ("nm", *(above or ("",) * width))), *beside]
    elif rows and len(rows) % count == 0 and all(named_width(row) == 1 for row in rows):
        sheet.notes.append(
            warning(
                "table-layout",
                f"{sheet.source} is one list, which was cut into samples of {count} values. Check that.",
                sheet.source,
            )
        )
        parts = (rows[first : first + count] for first in range(0, len(rows), count))
        table = [Row(0, names), *(Row(part[0].number, tuple(row.cells[0] for row in part)) for part in parts)]
    else:
        found = f"{len(rows)} rows of {named_width(rows[0])} cells" if rows else "no numbers"
        raise SpecrecError(
            f"{sheet.source} has {found}, but {option('file-wavelengths')} gives {count} bands. Correct it."
        )
    return _noted(sheet, table, f"it gives no wavelengths, so they are {names[0]}-{names[-1]} nm as stated")


def _runs_down(rows: Sequence[Row], column: int, count: int) -> bool:
    """Whether the first rows each have another wavelength in this column, and something beside it."""
    bands = {wavelength_of(row.cell(column)) for row in rows[:count] if len(row.cells) > 1}
    return len(bands - {None}) == count


def _is_second_key(run: Sequence[Row]) -> bool:
    """Whether rows are an id or a count, then a rising wavelength, then a value."""
    steps = np.diff([wavelength_of(row.cells[1]) or 0 for row in run])
    return bool(0 < steps.min() <= steps.max() < 1.5 * steps.min()) and all(is_number(row.cell(2)) for row in run)


def _is_even(bands: Sequence[float]) -> bool:
    return bool(np.ptp(np.diff(bands)) < 1e-6)


def _is_pair(row: Row) -> bool:
    return is_number(row.cells[0]) and is_number(row.cell(1))


def _last(row: Row) -> str:
    return row.cells[named_width(row) - 1]


def _are_micrometres(cells: Sequence[str], is_stated: bool) -> bool:
    """Whether numbers run one way, as wavelengths do. If no unit is stated, they must be unlike any reflectance."""
    values = np.array([value for cell in cells if (value := number(cell)) is not None])
    if len(values) < FEWEST_BANDS or not 0.1 <= values.min() < LONGEST_NM / 1000:
        return False
    steps = np.diff(values)
    if is_stated:
        return bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9)
    visible = np.count_nonzero((values >= 0.4) & (values <= 0.7))
    in_order = max(np.mean(steps > 0), np.mean(steps < 0)) > 0.99
    is_unlike = values.max() > 1.3 or (values.min() >= 0.3 and _is_even(list(values)))
    return bool(in_order and visible >= _FEWEST_UNSTATED and values.min() <= 0.4 and is_unlike)


def _nm(cell: str) -> str:
    value = number(cell)
    return cell if value is None else number_text(round(1000 * value, 9))


def _noted(sheet: Sheet, rows: list[Row], note: str, *, is_guess: bool = False) -> Sheet:
    note = f"{sheet.source}: {note}."
    return replace(
        sheet, rows=rows, notes=[*sheet.notes, assumption("wavelengths-assumed", note) if is_guess else note]
    )
