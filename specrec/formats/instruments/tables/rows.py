"""Tables with a sample in each row, under a header of wavelengths."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from specrec.errors import listing
from specrec.findings import warning
from specrec.formats.instruments import quantities, statements
from specrec.formats.instruments.contents import Contents, Reading
from specrec.formats.instruments.headings import labels_of, wavelength_of
from specrec.formats.instruments.tables.axis import band_count, is_mistyped, misplaced
from specrec.formats.text.sheet import Row, Sheet, has_decimals, is_number, named_width, with_corner


def from_rows(sheet: Sheet, header_index: int) -> Contents:
    header, below = sheet.rows[header_index], sheet.rows[header_index + 1 :]
    if wavelength_of(header.cells[0]):
        header = with_corner(header, below)
    bands = {column: band for column, cell in enumerate(header.cells) if (band := wavelength_of(cell))}
    columns = sorted(bands, key=bands.__getitem__)
    wavelengths = tuple(bands[column] for column in columns)
    _check_header(sheet, header, bands, wavelengths)
    rows = sheet.body(header, _one_table(sheet, header, below, bands), columns)
    sheet.check_widths(rows, max(columns) + 1, named_width(header))
    others = [column for column in range(named_width(header)) if column not in bands]
    labels = labels_of([(header.cells[column], [row.cell(column) for row in rows]) for column in others], len(rows))
    captions = [header.cells[0], *(cell for row in sheet.rows[:header_index][-1:] for cell in row.cells)]
    if quantity := statements.stated(captions):
        labels = [label._replace(quantity=label.quantity or quantity) for label in labels]
    readings = [
        Reading(label, wavelengths, values, sheet.where(row))
        for label, values, row in zip(labels, sheet.numbers(rows, columns), rows, strict=True)
    ]
    return Contents("a table with samples in rows", readings, says_percent=statements.says_percent(captions))


def _check_header(sheet: Sheet, header: Row, bands: dict[int, float], wavelengths: tuple[float, ...]) -> None:
    for low, high in pairwise(wavelengths):
        if low == high:
            raise sheet.error(header, f"{low:g} nm heads two columns. Keep one set of wavelengths in the table.")
    steps, first, last = np.diff(wavelengths), min(bands), max(bands)
    # Where there is a gap, a heading among the wavelengths is a mistyped one.
    wrong = [column for column in range(first, last) if column not in bands] if steps.max() > 1.5 * steps.min() else []
    for column, end, inner in ((first - 1, first, first + 1), (last + 1, last, last - 1)):
        heading, due = header.cell(column) if column >= 0 else "", 2 * bands[end] - bands.get(inner, 0)
        if is_mistyped(heading) or f"{due:g}" in re.findall("[0-9.]+", unicodedata.normalize("NFKC", heading)):
            wrong.append(column)
    if (odd := misplaced(list(bands.values()))) is not None:
        wrong.append(list(bands)[odd])
    if wrong:
        problem = f"{header.cells[wrong[0]]!r} in cell {wrong[0] + 1} is not the wavelength that belongs there."
        raise sheet.error(header, f"{problem} Correct the heading.")


def _one_table(sheet: Sheet, header: Row, below: Sequence[Row], bands: dict[int, float]) -> list[Row]:
    """The rows of the header's own table, without footnotes and a further table, as of standard deviations."""
    kept: list[Row] = []
    first: set[tuple[str, ...]] = set()
    others = [column for column in range(named_width(header)) if column not in bands]
    for captions, block in _blocks(below, bands):
        keys = {tuple(cell for cell in map(row.cell, others) if not has_decimals([cell])) for row in block}
        titled = {quantities.mentioned(row.text) or quantities.headed(row.text) for row in captions}
        other_bands = any(band_count(row) and not _repeats(row, bands) for row in captions)
        again = bool(captions) and len(keys) > 1 and keys <= first
        if first and block and (again or other_bands or titled - {"", quantities.REFLECTANCE}):
            sheet.notes.append(
                warning(
                    "unread-rows",
                    f"{sheet.source} has another table from {sheet.where(captions[0])}, which is not read. "
                    "Give it a file of its own if it is the one that is wanted.",
                    sheet.source,
                )
            )
            break
        if first and block and not any(2 * sum(map(is_number, map(row.cell, bands))) > len(bands) for row in block):
            skipped = listing(row.number for row in block)
            sheet.notes.append(
                warning(
                    "unread-rows",
                    f"{sheet.source}: skipped {sheet.unit} {skipped}, with too few values for a spectrum.",
                    sheet.source,
                )
            )
            block = []
        kept += [row for row in captions if not _repeats(row, bands)] + block
        first = first or keys
    return kept


def _blocks(rows: Sequence[Row], bands: dict[int, float]) -> Iterator[tuple[list[Row], list[Row]]]:
    """Runs of rows with values, each with the captions and headers above it. A blank row ends a run too."""
    captions: list[Row] = []
    block: list[Row] = []
    probes = list(bands)[:: max(1, len(bands) // 3)]
    for row in rows:
        is_header = all(wavelength_of(row.cell(column)) for column in probes) and band_count(row)
        is_header = is_header and (not block or row.number > block[-1].number + 1 or _repeats(row, bands))
        is_caption = is_header or not any(is_number(row.cell(column)) for column in bands)
        if block and (is_caption or row.number > block[-1].number + 1):
            yield captions, block
            captions, block = [], []
        (captions if is_caption else block).append(row)
    yield captions, block


def _repeats(row: Row, bands: dict[int, float]) -> bool:
    return all(wavelength_of(row.cell(column)) == band for column, band in bands.items())
