"""A table of named rectangles, ellipses and circles in a picture."""

from __future__ import annotations

import re
from dataclasses import dataclass

from specrec.errors import SpecrecError, listing, warn
from specrec.findings import note
from specrec.formats.text.csv_text import unescaped
from specrec.formats.text.decoding import decode
from specrec.formats.text.delimited import split_text
from specrec.formats.text.sheet import Row, Sheet, is_number, number
from specrec.formats.text.workbook import is_workbook, read_first_table
from specrec.regions import Region

# Where a table has two names for one column the first counts: ImageJ's X is a centre, and its BX a corner.
_HEADINGS = {
    "left": ("bx", "left", "x"),
    "top": ("by", "top", "y"),
    "width": ("width", "w"),
    "height": ("height", "h"),
    "x": ("cx", "centrex", "centerx", "x"),
    "y": ("cy", "centrey", "centery", "y"),
    "radius": ("radius", "r"),
    "diameter": ("diameter",),
    "shape": ("shape",),
    "angle": ("angle", "rotation"),
    "id": ("id", "sampleid", "name", "label", "sample", "region"),
}
_BOX = ("left", "top", "width", "height")
_REMARKS = ("remark", "remarks", "note", "notes", "comment", "comments", "description", *_HEADINGS["id"])
_SHAPES = {
    **dict.fromkeys(("rectangle", "rect", "box"), "rectangle"),
    **dict.fromkeys(("ellipse", "oval"), "ellipse"),
    **{name: name for name in ("circle", "square")},
}
_AMBIGUOUS = re.compile(r".*%|[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,200 may be a thousand pixels or one
_UNIT = re.compile(r"[(\[](px|pixels?)[)\]]|[\s_#]")


def read_region_table(content: bytes, source: str) -> tuple[dict[str, Region], tuple[str, ...]] | None:
    """The regions of a text table or a workbook, and notes on reading it. None if it is a table of something else."""
    notes: tuple[str, ...] = ()
    if is_workbook(content):
        found = read_first_table(content, source, _regions)
    else:
        text, notes = decode(content, source)
        found = _regions(split_text(text, source))
    return found and (found[0], (*notes, *found[1]))


@dataclass(frozen=True)
class _Table:
    """`columns` gives the place of each of `_HEADINGS` that the sheet has."""

    sheet: Sheet
    columns: dict[str, int]

    @property
    def box(self) -> list[int]:
        """The columns of a rectangle, if it has them all."""
        return self._all_of(*_BOX)

    @property
    def circle(self) -> list[int]:
        return self._all_of("x", "y", "radius") or self._all_of("x", "y", "diameter")

    def _all_of(self, *keys: str) -> list[int]:
        return [self.columns[key] for key in keys] if set(keys) <= set(self.columns) else []

    def _cell(self, row: Row, key: str) -> str:
        return row.cell(self.columns[key]) if key in self.columns else ""

    def regions(self, rows: list[Row]) -> dict[str, Region]:
        regions: dict[str, Region] = {}
        rounded = []
        for count, row in enumerate(rows, 1):
            name = unescaped(self._cell(row, "id")) if "id" in self.columns else str(count)
            if not name or name in regions:
                fault = "repeated" if name else "blank"
                raise self.sheet.error(row, f"the id {name!r} is {fault}. Give each region its own.")
            regions[name], is_rounded = self._region(row)
            if is_rounded:
                rounded.append(name)
        if rounded:
            source = self.sheet.source
            warn(
                "rounded-regions",
                f"{source}: {listing(rounded)} rounded to whole pixels. Check that the table's unit is the pixel.",
                subject=source,
            )
        return regions

    def _region(self, row: Row) -> tuple[Region, bool]:
        """A row's region, and whether it had to be rounded."""
        word = self._cell(row, "shape")
        shape = _SHAPES.get(word.lower())
        if word and shape is None:
            raise self.sheet.error(
                row,
                f"the shape {word!r} is not known. Give rectangle, ellipse or circle, or draw it in a mask or in "
                "ImageJ.",
            )
        has_radius = bool(self.circle and row.cell(self.circle[2]))
        has_box = bool(self.box) and any(row.cell(column) for column in self.box[2:])
        if has_radius and has_box and shape is None:
            raise self.sheet.error(row, "it has both a radius and a width. Leave one out, or add a column `shape`.")
        if not self.box or (has_radius and shape in (None, "circle")):
            if shape not in (None, "circle"):
                raise self.sheet.error(row, f"the {shape} has no width and height. Add those columns.")
            return self._circle(row), False
        return self._in_box(row, shape or "rectangle")

    def _circle(self, row: Row) -> Region:
        x, y, size = self._numbers(row, self.circle, "the x and y of its centre and its radius in pixels")
        try:
            return Region.circle(x, y, size if "radius" in self.columns else size / 2)
        except SpecrecError as error:
            raise self.sheet.error(row, str(error)) from None

    def _in_box(self, row: Row, shape: str) -> tuple[Region, bool]:
        values = self._numbers(row, self.box, "x, y, a width and a height in whole pixels")
        x, y, width, height = whole = [round(value) for value in values]
        if shape in ("circle", "square") and width != height:
            raise self.sheet.error(row, f"a {shape} cannot be {width} wide and {height} high. Correct its shape.")
        if (angle := self._cell(row, "angle")) and number(angle) != 0:
            raise self.sheet.error(
                row, f"a table cannot turn a region by {angle}. Draw it in a mask or in ImageJ, or leave the angle out."
            )
        make = Region.ellipse if shape in ("ellipse", "circle") else Region.rectangle
        try:
            return make(x, y, width, height), whole != values
        except SpecrecError as error:
            raise self.sheet.error(row, str(error)) from None

    def _numbers(self, row: Row, columns: list[int], wanted: str) -> list[float]:
        cells = [row.cell(column) for column in columns]
        values = [value for value in map(number, cells) if value is not None and 0 <= value < 1e9]
        # A circle's centre often has three decimals, and only a comma could make it a thousand times as far.
        doubtful = [cell for cell in cells if _AMBIGUOUS.fullmatch(cell) and (columns == self.box or "." not in cell)]
        if len(values) < len(cells) or min(values[2:]) < (1 if columns == self.box else 0.5) or doubtful:
            raise self.sheet.error(
                row, f"{listing(map(repr, cells))} is no region. Give {wanted}, with no thousands separator."
            )
        return values


def _regions(sheet: Sheet) -> tuple[dict[str, Region], list[str]] | None:
    for index, header in enumerate(sheet.rows):
        names = [_UNIT.sub("", cell.lower()) for cell in header.cells]
        table = _Table(sheet, _columns(names))
        if needed := sorted({*table.box, *table.circle}):
            rows = sheet.body(header, sheet.rows[index + 1 :], needed)
            sheet.check_widths(rows, min(max(one) for one in (table.box, table.circle) if one) + 1, len(header.cells))
            regions = table.regions(rows)
            _report_unused(table, header, names, rows)
            return regions, sheet.notes
    if sheet.rows and all(len(row.cells) == 5 and all(map(is_number, row.cells[1:])) for row in sheet.rows):
        sheet.notes.append(f"{sheet.source} has no header, and was read as id, x, y, width, height.")
        columns = {key: column for column, key in enumerate(("id", *_BOX))}
        return _Table(sheet, columns).regions(sheet.rows), sheet.notes
    return None


def _columns(names: list[str]) -> dict[str, int]:
    places = {key: [names.index(name) for name in known if name in names] for key, known in _HEADINGS.items()}
    if not names[0]:
        places["id"].append(0)
    if "major" in names:  # ImageJ's angle is that of an ellipse that it fitted to the region.
        places["angle"] = []
    if {"g", "b"} <= set(names) and "radius" not in names:  # R is red.
        places["radius"] = []
    return {key: found[0] for key, found in places.items() if found}


def _report_unused(table: _Table, header: Row, names: list[str], rows: list[Row]) -> None:
    """Any other column may have been meant to shape the regions, unless its name says that it is a remark."""
    source = table.sheet.source
    used = {*table.box, *table.circle, *(table.columns.get(key) for key in ("id", "shape", "angle"))}
    if "bx" in names:
        used |= {table.columns.get("x"), table.columns.get("y")}
    if not names[0]:  # The rows' numbers.
        used.add(0)
    width = max(len(row.cells) for row in rows)
    unused = [column for column in range(width) if column not in used and any(row.cell(column) for row in rows)]
    remarks = [column for column in unused if column < len(names) and names[column] in _REMARKS]
    if remarks:
        text = f"{source}: the column {listing(map(header.cell, remarks))} has no bearing on the regions."
        table.sheet.notes.append(note("unused-columns", text, source))
    if unknown := [header.cell(column) or f"number {column + 1}" for column in unused if column not in remarks]:
        warn(
            "unknown-columns",
            f"{source}: the column {listing(unknown)} is not understood, so the regions may not be those that were "
            "meant. A table gives x, y, width, height and shape, or x, y and radius. Remove any other column, or "
            "name it `note`.",
            subject=source,
        )
