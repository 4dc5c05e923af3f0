"""Excel workbooks as rows of text cells."""

import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from specrec.errors import SpecrecError, listing, warn
from specrec.formats.text.csv_text import number_text
from specrec.formats.text.decoding import check_size, refuse_dtd
from specrec.formats.text.delimited import without_margin
from specrec.formats.text.sheet import Row, Sheet
from specrec.matching.patch_ids import letter_index

Found = TypeVar("Found")

MAX_CELLS = 20_000_000
"""The largest area of a workbook's sheets together. They are held densely, so one far cell would take all memory."""

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br\s*=\s*["']([A-Za-z]{1,9})([0-9]{1,12})["'][^<>]*(?<!/)>""")
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?:\s(?![^<>]*?(?<![\w:])r\s*=)[^<>]*)?/?>")
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^<>]*?(?<![\w:])r\s*=\s*["']([0-9]{1,12}))?""")
_SHARED_CELL = re.compile(rb"""\bt\s*=\s*["']s["'](?:[^<>]*>\s*<(?:\w+:)?v>([0-9]{1,9})</)?""")
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s/>]")
_STRING_COUNT = re.compile(rb"""\buniqueCount\s*=\s*["'][^"'<>]*["']""")
_OTHER_ARCHIVES = {"content.xml": "an OpenDocument file", "OOISignatures.xml": "a .ProcSpec file of Ocean Optics"}


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _XLS))


def read_first_table(
    content: bytes, source: str, read: Callable[[Sheet], Found | None], is_full: Callable[[Found], bool] = bool
) -> Found | None:
    """What `read` finds in the first sheet in which it finds anything, or in the first whose find `is_full`.

    Warns of other sheets that might have been meant. A fault refuses the workbook only if no sheet serves.
    """
    found: list[tuple[str, Found]] = []
    faults: dict[str, SpecrecError] = {}
    for sheet in _sheets(content, source):
        try:
            if (table := read(sheet)) is not None:
                found.append((sheet.source, table))
        except SpecrecError as error:
            faults[sheet.source] = error
    if not found:
        if faults:
            raise next(iter(faults.values()))
        return None
    name, table = next((entry for entry in found if is_full(entry[1])), found[0])
    if others := [other for other, _ in found if other != name]:
        warn(
            "unread-sheet",
            f"{name} was read, and not {listing(others)}. Move the sheet that is wanted to the front.",
            subject=name,
        )
    if faults:
        warn("unread-sheet", f"{name} was read, and not {listing(faults)}. {next(iter(faults.values()))}", subject=name)
    return table


def _sheets(content: bytes, source: str) -> list[Sheet]:
    """The visible sheets of an .xlsx or .xls file. A formula gives the value that was saved with it."""
    tables = dict(_xlsx_tables(content, source) if content.startswith(_ZIP) else _xls_tables(content, source))
    return [
        Sheet(f"{source} [{name}]" if len(tables) > 1 else source, without_margin(rows), "row")
        for name, rows in tables.items()
    ]


def _xlsx_tables(content: bytes, source: str) -> Iterator[tuple[str, list[Row]]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    area = characters = 0
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_unpacked(content, source)))
        shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
        for name in [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == shown]:
            table = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            area, characters = area + sum(map(len, table)), characters + _characters(table)
            _check_limits(area, characters, source)  # Many sheets may show one part of the archive.
            rows = (Row(count, tuple(map(_text, cells))) for count, cells in enumerate(table, 1))
            yield name, [row for row in rows if any(row.cells)]
    except BaseException as error:
        # The reader is compiled Rust, whose panics are not an Exception and cannot be imported.
        if isinstance(error, CalamineError | OSError) or type(error).__name__ == "PanicException":
            raise _damaged(source) from None
        raise


def _xls_tables(content: bytes, source: str) -> Iterator[tuple[str, list[Row]]]:
    """xlrd holds a shared string once, however many cells show it, so its size is known before it is copied."""
    import xlrd

    area = characters = 0
    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True, on_demand=True)
        for sheet in (sheet for sheet in map(book.sheet_by_index, range(book.nsheets)) if not sheet.visibility):
            table = [sheet.row_values(row) for row in range(sheet.nrows)]
            area += sheet.nrows * sheet.ncols
            characters += _characters(table)
            _check_limits(area, characters, source)
            rows = []
            for index, cells in enumerate(table):
                # An error and a truth value are stored as small numbers, which must not pass for values.
                kinds = zip(sheet.row_types(index), cells, strict=True)
                texts = [{xlrd.XL_CELL_ERROR: "", xlrd.XL_CELL_BOOLEAN: str(bool(c))}.get(k, c) for k, c in kinds]
                rows.append(Row(index + 1, (*map(_text, texts), *[""] * (sheet.ncols - len(cells)))))
            yield sheet.name, [row for row in rows if any(row.cells)]
    except SpecrecError:
        raise
    except Exception as error:  # xlrd raises whatever a damaged record leads to.
        if "Can't find workbook" in str(error):
            raise SpecrecError(
                f"{source} is a binary file of another program, or a workbook with a password. Export it as CSV."
            ) from None
        raise _damaged(source) from None


def _characters(table: Iterable[Iterable[object]]) -> int:
    return sum(len(cell) for cells in table for cell in cells if isinstance(cell, str))


def _text(cell: object) -> str:
    return number_text(cell) if isinstance(cell, float) else str(cell).strip()


def _unpacked(content: bytes, source: str) -> bytes:
    """The archive stored again without compression, so that the reader sees only what was checked here."""
    stored = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(stored, "w") as copy:
            members = {member.filename: member for member in archive.infolist()}
            if "xl/workbook.xml" not in members:
                kind = next((kind for name, kind in _OTHER_ARCHIVES.items() if name in members), "a zip archive")
                raise SpecrecError(f"{source} is {kind}, not an .xlsx workbook. Save it as .xlsx or CSV.")
            check_size(sum(member.file_size for member in members.values()), f"{source}, unpacked,")
            area, lengths, uses = 0, [0], Counter[bytes]()
            for name, member in members.items():
                with archive.open(member) as stream:
                    part = stream.read(member.file_size)
                if name.lower().endswith((".xml", ".rels")):
                    refuse_dtd(part.replace(b"\0", b"").decode("latin-1"), source)
                if name.lower().endswith("sharedstrings.xml"):
                    part = _STRING_COUNT.sub(b"", part)  # The reader would reserve room for as many as it claims.
                    strings = [part] if b"<!" in part else _SHARED_STRING.split(part)[1:]  # A comment may hide a tag.
                    lengths = [len(string) for string in strings] or lengths
                area += _area(part)
                uses.update(cell[1] or b"" for cell in _SHARED_CELL.finditer(part))
                copy.writestr(name, part)
            # The reader gives each cell its own copy of a shared string.
            longest = max(lengths)
            sizes = {key: lengths[int(key)] if key and int(key) < len(lengths) else longest for key in uses}
            _check_limits(area, sum(count * sizes[key] for key, count in uses.items()), source)
    except SpecrecError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, IndexError):
        raise _damaged(source) from None
    return stored.getvalue()


def _area(part: bytes) -> int:
    """At least the number of cells from A1 to a sheet's farthest filled one."""
    letters, rows = set(), 0
    for cell in _FILLED_CELL.finditer(part):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    columns = max((letter_index(letter.decode()) + 1 for letter in letters), default=0)
    if _UNPLACED_CELL.search(part):  # Such a cell follows the one before it, and so may a row.
        numbers, bodies = (pieces := _ROW.split(part))[1::2], pieces[::2]
        rows = max([rows, *(int(number) for number in numbers if number)]) + numbers.count(None)
        columns += max(len(_UNPLACED_CELL.findall(body)) for body in bodies)
    return rows * columns


def _check_limits(area: int, characters: int, source: str) -> None:
    check_size(characters, f"{source}, with its shared strings written out,")
    if area > MAX_CELLS:
        raise SpecrecError(
            f"{source} has sheets that span {area:,} cells, past the limit of {MAX_CELLS:,} cells. "
            "Delete stray cells far from the table, or save it as CSV."
        )


def _damaged(source: str) -> SpecrecError:
    return SpecrecError(f"{source} is damaged or has a password. Open it in a spreadsheet and save it as .xlsx or CSV.")
