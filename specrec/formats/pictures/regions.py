"""A table of named rectangles in a picture: id, x, y, width, height."""

from __future__ import annotations

import re

from specrec.errors import SpecrecError, listing, warn
from specrec.formats.disk.atomic import StrPath
from specrec.formats.text.csv_text import unescaped
from specrec.formats.text.decoding import decode, read_bytes
from specrec.formats.text.delimited import split_text
from specrec.formats.text.sheet import Row, Sheet, is_number, number
from specrec.formats.text.workbook import is_workbook, read_first_table

Regions = dict[str, tuple[int, ...]]
"""By id: x and y of the top left pixel, width and height."""

# Where a table has two names for one column the first counts: ImageJ's X is a centre, and its BX a corner.
_HEADINGS = {
    "x": ("bx", "left", "x"),
    "y": ("by", "top", "y"),
    "width": ("width", "w"),
    "height": ("height", "h"),
    "id": ("id", "sampleid", "name", "label", "sample", "region"),
}
_AMBIGUOUS = re.compile(r".*%|[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,200 may be a thousand pixels or one
_UNIT = re.compile(r"[(\[](px|pixels?)[)\]]|[\s_#]")


def read_regions(path: StrPath) -> tuple[Regions, tuple[str, ...]]:
    """The rectangles of a text table or a workbook, and notes on what was assumed in reading it."""
    source, content = str(path), read_bytes(path)
    notes: tuple[str, ...] = ()
    if is_workbook(content):
        found = read_first_table(content, source, _regions)
    else:
        text, notes = decode(content, source)
        found = _regions(split_text(text, source))
    if found is None:
        raise SpecrecError(
            f"{source} holds no regions. Give a table with the header id,x,y,width,height, in pixels, where x and y "
            "are those of the top left pixel."
        )
    return found[0], (*notes, *found[1])


def _regions(sheet: Sheet) -> tuple[Regions, list[str]] | None:
    for index, header in enumerate(sheet.rows):
        names = [_UNIT.sub("", cell.lower()) for cell in header.cells]
        places = {key: [names.index(name) for name in known if name in names] for key, known in _HEADINGS.items()}
        named = places.pop("id") or ([] if names[0] else [0])
        if all(places.values()):
            columns = [found[0] for found in places.values()]
            rows = sheet.body(header, sheet.rows[index + 1 :], columns)
            sheet.check_widths(rows, max(columns) + 1, len(header.cells))
            return _rectangles(sheet, rows, named[0] if named else None, columns), sheet.notes
    if sheet.rows and all(len(row.cells) == 5 and all(map(is_number, row.cells[1:])) for row in sheet.rows):
        sheet.notes.append(f"{sheet.source} has no header, and was read as id, x, y, width, height.")
        return _rectangles(sheet, sheet.rows, 0, [1, 2, 3, 4]), sheet.notes
    return None


def _rectangles(sheet: Sheet, rows: list[Row], id_column: int | None, columns: list[int]) -> Regions:
    regions: Regions = {}
    rounded = []
    for count, row in enumerate(rows, 1):
        name = str(count) if id_column is None else unescaped(row.cell(id_column))
        if not name or name in regions:
            raise sheet.error(row, f"the id {name!r} is {'repeated' if name else 'blank'}. Give each region its own.")
        cells = [row.cell(column) for column in columns]
        values = [value for value in map(number, cells) if value is not None and 0 <= value < 1e9]
        if len(values) < len(cells) or min(values[2:]) < 1 or any(map(_AMBIGUOUS.fullmatch, cells)):
            raise sheet.error(
                row,
                f"{listing(map(repr, cells))} is no region. Give x, y, a width and a height in whole pixels, with no "
                "thousands separator.",
            )
        regions[name] = tuple(map(round, values))
        if regions[name] != tuple(values):
            rounded.append(name)
    if rounded:
        warn(
            "rounded-regions",
            f"{sheet.source}: {listing(rounded)} rounded to whole pixels. Check that the table's unit is the pixel.",
            subject=sheet.source,
        )
    return regions
