"""Tables in which the wavelengths run down a column: samples beside them, or one value a row."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from specrec.arrays import Floats
from specrec.errors import listing
from specrec.findings import warning
from specrec.formats.instruments import quantities, statements
from specrec.formats.instruments.contents import Contents, Reading
from specrec.formats.instruments.headings import Column, is_id_heading, is_wavelength_heading, labels_of, wavelength_of
from specrec.formats.instruments.tables.axis import FEWEST_BANDS, VISIBLE_NM, is_mistyped, misplaced
from specrec.formats.text.csv_text import unescaped
from specrec.formats.text.sheet import HEAD_ROWS, Row, Sheet, has_decimals, is_number, named_width, usual_width

_KIND = "a table with samples in columns"
# Exports that give their columns no headings, by the text above them: SVC and GER, then the USGS library.
_UNHEADED = {
    re.compile(r"^data=\Z", re.MULTILINE): ("reference", "target", "reflectance %"),
    re.compile(r"reflectance standard deviation$", re.MULTILINE): ("reflectance", "standard deviation"),
}
_COUNTED = ("reflectance", "standard deviation")  # RELAB's columns, under a line with the number of rows.
_OLD_AVASOFT = "pixels used for smoothing"  # Up to version 7 it has one mode for transmittance and reflectance.
_DENSE_ROWS = 100  # More rows than this come from an array of detectors, or from several.
_NO_VALUE = re.compile(r"[+-]?(?:inf(?:inity)?|∞)|#DIV/0!|\*+", re.IGNORECASE)


def from_columns(sheet: Sheet, start: int, key: int) -> Contents:
    header = sheet.rows[start - 1].cells if start else ()
    keys = [column for column, cell in enumerate(header) if column >= key and is_wavelength_heading(cell)]
    keys = [column for column in keys if wavelength_of(sheet.rows[start].cell(column))]
    if len(keys) < 2:
        return _beside_one_key(sheet, start, key)
    ends = [*keys[1:], max(len(row.cells) for row in sheet.rows)]
    parts = [_with_own_key(sheet, start, first, end) for first, end in zip(keys, ends, strict=True)]
    findings = tuple(dict.fromkeys(finding for part in parts for finding in part.as_reflectance))
    return replace(parts[0], readings=[reading for part in parts for reading in part.readings], as_reflectance=findings)


def long_ids(rows: Sequence[Row], start: int, key: int) -> int | None:
    """The column of ids, if the table gives one value a row with the sample's id beside it."""
    has_header = start and is_wavelength_heading(rows[start - 1].cell(key))
    headings = rows[start - 1].cells if has_header else ("id",) * key
    for column, heading in enumerate(headings):
        if is_id_heading(heading) or (column == 0 and key and not quantities.headed(heading)):
            cells = [row.cell(column) for row in rows[start : start + HEAD_ROWS]]
            if 2 * len(set(cells)) <= len(cells) + 1 and all(cells) and not has_decimals(cells):
                return column
    return None


def from_long(sheet: Sheet, start: int, key: int, id_column: int) -> Contents:
    rows = _band_rows(sheet, start, key)
    has_header = start and is_wavelength_heading(sheet.rows[start - 1].cell(key))
    header = sheet.rows[start - 1] if has_header else Row(rows[0].number, ("id",) + ("",) * (len(rows[0].cells) - 1))
    columns = [column for column in range(key + 1, len(header.cells)) if column != id_column]
    columns = [column for column in columns if is_number(rows[0].cell(column))]
    sheet.check_widths(rows, max(key, id_column, *columns) + 1, len(header.cells))
    headings = [header.cells[column] for column in columns]
    kinds = quantities.of_columns([[cell] for cell in headings], sheet.numbers(rows[:HEAD_ROWS], columns))
    if not columns or (len(columns) > 1 and not all(kinds)):
        raise sheet.error(header, f"{len(columns)} columns of numbers follow the wavelength. Keep one, the values.")
    tags = [column for column in range(len(header.cells)) if column not in (key, id_column, *columns)]
    labelling = [("id", [row.cells[id_column] for row in rows])]
    labelling += [(header.cells[column], [row.cell(column) for row in rows]) for column in tags]
    samples = defaultdict(list)
    for label, row in zip(labels_of(labelling, len(rows)), rows, strict=True):
        samples[label._replace(id=unescaped(row.cells[id_column]), name="")].append(row)
    readings = []
    for label, own in samples.items():
        wavelengths, values = _sorted_bands(sheet, own, key, columns)
        readings += [
            Reading(label._replace(quantity=label.quantity or kind), wavelengths, spectrum, sheet.where(own[0]))
            for kind, spectrum in zip(kinds, values.T, strict=True)
        ]
    return Contents("a table with one value a row", readings, says_percent=statements.says_percent(headings))


def _with_own_key(sheet: Sheet, start: int, first: int, end: int) -> Contents:
    """Columns that have their own wavelengths. The sample's name may stand over those, as in Cary's exports."""
    rows = [Row(row.number, tuple(map(row.cell, range(first, end)))) for row in sheet.rows]
    if start > 1 and not rows[start - 2].cell(1) and _is_no_name(sheet.rows[start - 1], first + 1):
        rows[start - 2] = Row(rows[start - 2].number, ("name", rows[start - 2].cells[0]))
    above, below = ([row for row in part if any(row.cells)] for part in (rows[:start], rows[start:]))
    return _beside_one_key(replace(sheet, rows=above + below), len(above), 0, first)


def _is_no_name(header: Row, column: int) -> bool:
    """Whether a heading says what is below it, by its words or by standing over other samples too."""
    heading = header.cell(column)
    return quantities.is_no_name(heading) or header.cells.count(heading) > 1


def _unknown_unit(above: Sequence[Row], headings: Sequence[Sequence[str]], key: int) -> str:
    """A heading that stands where a file names its quantity, but is not a word for one."""
    lowest = {cells[-1] for cells in headings if cells}
    if len(lowest) != 1:
        return ""
    header = above[-1]
    under_names = all(len(cells) > 1 for cells in headings) and (len(headings) > 1 or above[-2].cell(key) == "name")
    is_cary = len(above) == 2 and header.cells[key:] == ("Wavelength (nm)", *lowest, "")
    is_shimadzu = header.cells == ("Wavelength nm.", *lowest)
    heading = lowest.pop()
    return quantities.declared(heading) if under_names or is_cary or is_shimadzu else ""


def _beside_one_key(sheet: Sheet, start: int, key: int, margin: int = 0) -> Contents:
    rows = _without_overlaps(sheet, _finest_block(sheet, _band_rows(sheet, start, key), key), key)
    width = usual_width(rows)
    columns = [column for column in range(width) if _is_sample(rows, column, key)]
    if not columns:
        raise sheet.error(rows[0], "no values stand beside the wavelengths. Give each sample a column.")
    sheet.check_widths(rows, max(key, *columns) + 1, width)
    if start and is_wavelength_heading(sheet.rows[start - 1].cell(key)):
        named = ((column, name) for column, name in enumerate(sheet.rows[start - 1].cells) if name and column != key)
        if bare := [name for column, name in named if not any(is_number(row.cell(column)) for row in rows)]:
            sheet.leave_out(f"{listing(bare)}, with no values")
    wavelengths, values = _sorted_bands(sheet, rows, key, columns)
    known = _known_headings(sheet.rows[:start], len(columns), len(rows))
    labels = labels_of([] if known else _headings(sheet, start, key, columns, width), len(columns))
    headings = [[cell] for cell in known] or _nearest_headings(sheet.rows[:start], columns, width)
    kinds, findings = quantities.of_columns(headings, values), []
    if not any(kinds) and (unit := _unknown_unit(sheet.rows[:start], headings, key)).startswith('"'):
        findings.append(
            warning(
                "quantity-assumed",
                f"{sheet.source} heads its values {unit}. They were taken for reflectance: check that they are.",
                sheet.source,
            )
        )
    if quantities.TRANSMITTANCE in kinds and any(_OLD_AVASOFT in row.text for row in sheet.rows[:start]):
        kinds = [quantities.REFLECTANCE if kind == quantities.TRANSMITTANCE else kind for kind in kinds]
        findings.append(
            warning(
                "quantity-assumed",
                f"{sheet.source}: AvaSoft 7 and earlier write Transmittance over reflectance too, and that column was "
                "taken for reflectance. Check that the light was reflected.",
                sheet.source,
            )
        )
    readings = [
        Reading(label._replace(quantity=kind or label.quantity), wavelengths, own, f"column {margin + column + 1}")
        for label, kind, own, column in zip(labels, kinds, values.T, columns, strict=True)
    ]
    says_percent = statements.says_percent(" ".join(cells) for cells in headings)
    return Contents(_KIND, readings, says_percent=says_percent, as_reflectance=tuple(findings))


def _known_headings(above: Sequence[Row], columns: int, rows: int) -> tuple[str, ...]:
    """The headings of an export that is known to give none."""
    text = "\n".join(row.text for row in above)
    known = [names for mark, names in _UNHEADED.items() if mark.search(text)]
    known += [_COUNTED] if len(above) == 1 and text.isdecimal() and len(text) < 7 and int(text) >= rows else []
    return next((names for names in known if len(names) == columns), ())


def _nearest_headings(above: Sequence[Row], columns: Sequence[int], width: int) -> list[list[str]]:
    """For each column, its cells in the two rows above the values, which are a heading and perhaps a unit."""
    rows: list[Row] = []
    for row in reversed(above[-2:]):
        if not columns[0] < named_width(row) <= width + 1 or (rows and row.cells[0].endswith((":", "="))):
            break
        rows.insert(0, row)
    return [[row.cell(column) for row in rows] for column in columns]


def _is_sample(rows: Sequence[Row], column: int, key: int) -> bool:
    """Whether a column has values: not text, not the wavelengths again, and not a count of rows on their left."""
    if all(row.cell(column) == row.cells[key] for row in rows):
        return False
    cells = (row.cell(column) for row in rows)
    return has_decimals(cells) if column < key else any(map(is_number, cells))


def _band_rows(sheet: Sheet, start: int, key: int) -> list[Row]:
    """The rows from the first wavelength to the last. Whatever follows them, such as colour values, is left."""
    below = sheet.rows[start:]
    banded = [index for index, row in enumerate(below) if wavelength_of(row.cell(key))]
    # A line of a footer may start with such a number too, but it stands apart and has no value beside it.
    while len(banded) > FEWEST_BANDS and not is_number(below[banded[-1]].cell(key + 1 if key == 0 else key - 1)):
        if banded[-1] - banded[-2] == 1 and banded[-2] - banded[-3] == 1:
            break
        banded.pop()
    end, rows = banded[-1] + 1, []
    ends = [row for row in (*sheet.rows[:start][-1:], *below[end : end + 1]) if is_mistyped(row.cell(key))]
    for row in (*ends, *below[:end]):
        if wavelength_of(row.cell(key)):
            rows.append(row)
        elif any(map(is_number, row.cells)) and not (
            row.cells[0].startswith("#") or (row.cells == sheet.rows[start - 1].cells and row not in ends)
        ):
            raise sheet.error(row, f"{row.cell(key)[:40]!r} is not a wavelength in nm. Correct it or remove the row.")
    return rows


def _finest_block(sheet: Sheet, rows: list[Row], key: int) -> list[Row]:
    """The longer list, where a meter gives one spectrum twice over the same range, as Sekonic's do at 5 and 1 nm."""
    starts = [index for index, row in enumerate(rows) if row.cells[key] == rows[0].cells[key]]
    if len(starts) != 2 or 2 * starts[1] == len(rows) or rows[starts[1] - 1].cells[key] != rows[-1].cells[key]:
        return rows
    finest = max(rows[: starts[1]], rows[starts[1] :], key=len)
    sheet.notes.append(f"{sheet.source} lists its range twice; the finer list, from {sheet.where(finest[0])}, is used.")
    return finest


def _without_overlaps(sheet: Sheet, rows: list[Row], key: int) -> list[Row]:
    """A dense list without the few rows that go back over the end of the detector before, or repeat a wavelength."""
    if len(rows) < _DENSE_ROWS:
        return rows
    bands = [wavelength_of(row.cells[key]) or 0.0 for row in rows]
    direction = 1 if bands[-1] > bands[0] else -1
    kept, dropped, reached = [rows[0]], [], bands[0]
    for row, band in zip(rows[1:], bands[1:], strict=True):
        if direction * (band - reached) > 0:
            kept.append(row)
            reached = band
        elif band == reached or not VISIBLE_NM[0] <= band <= VISIBLE_NM[1]:
            dropped.append(row.number)
        else:
            return rows
    if not dropped or 10 * len(dropped) > len(rows):
        return rows
    sheet.notes.append(f"{sheet.source}: skipped {sheet.unit} {listing(dropped, 3)}, where the wavelengths overlap.")
    return kept


def _sorted_bands(
    sheet: Sheet, rows: Sequence[Row], key: int, columns: Sequence[int]
) -> tuple[tuple[float, ...], Floats]:
    """N rising wavelengths, and N × len(columns) values. Where a lamp gives no light, a ratio may have no value."""
    by_band: dict[float, Row] = {}
    for row in rows:
        band = wavelength_of(row.cells[key]) or 0.0
        if band in by_band:
            raise sheet.error(
                row, f"{band:g} nm was given on {sheet.where(by_band[band])} too. Give each sample its own column."
            )
        is_visible = VISIBLE_NM[0] <= band <= VISIBLE_NM[1]
        cells = row.cells if is_visible else tuple("" if _NO_VALUE.fullmatch(cell) else cell for cell in row.cells)
        by_band[band] = Row(row.number, cells)
    if (odd := misplaced(list(by_band))) is not None:
        raise sheet.error(rows[odd], f"{rows[odd].cells[key]!r} is not the wavelength that belongs there. Correct it.")
    wavelengths = tuple(sorted(by_band))
    return wavelengths, sheet.numbers([by_band[band] for band in wavelengths], columns)


def _headings(sheet: Sheet, start: int, key: int, columns: Sequence[int], width: int) -> list[Column]:
    """The rows above the values that say something of each sample, the likeliest ids first."""
    found = []
    for row in reversed(sheet.rows[:start]):
        cells = [row.cell(column) for column in columns]
        stated = is_wavelength_heading(row.cell(key)) or is_id_heading(row.cell(key))
        if len(columns) == 1:
            if stated and named_width(row) == max(key, columns[0]) + 1:
                found.append((row, cells))
        elif 2 * sum(map(bool, cells)) >= len(columns) or (stated and row is sheet.rows[start - 1]):
            found.append((row, cells))
    found.sort(key=lambda entry: _unlikelihood(entry[0].cell(key), entry[1]))
    for row, _ in found[:1]:
        is_header = is_wavelength_heading(row.cell(key)) or row is sheet.rows[start - 1]
        if is_header and (len(row.cells) <= columns[-1] or named_width(row) > width):
            raise sheet.error(
                row,
                f"{named_width(row)} headings stand over {columns[-1] + 1} columns. "
                "Give each column one heading, and put names with spaces and decimal commas in quotes.",
            )
    return [(row.cell(key), cells) for row, cells in found]


def _unlikelihood(heading: str, cells: list[str]) -> tuple[bool, ...]:
    """Units say the same of every sample, and colour values have decimals: neither is likely to be the ids."""
    return len(set(cells)) == 1, not is_wavelength_heading(heading), has_decimals(cells)
