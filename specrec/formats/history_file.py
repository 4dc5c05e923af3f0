"""The history of a lab's checks: a CSV table with a row for each, which people also open and save in spreadsheets."""

from __future__ import annotations

import codecs
import csv
import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from specrec.errors import SpecrecError, listing
from specrec.formats.disk.atomic import StrPath, check_outputs, legible, write_all
from specrec.formats.text.csv_text import escaped, number_text, quoted, unescaped
from specrec.formats.text.decoding import check_path, check_size
from specrec.spelling import option

Row = Mapping[str, str]
"""One check's cells, by the names of their columns."""
Cell = str | int | float | None

_MARKS = ("time", "delta_e_mean", "model_sha256")  # the columns by which a history is known
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".html", ".htm", ".json")  # Their programs would not open CSV.
_SEPARATORS = ",;\t"
_UTF_16 = {codecs.BOM_UTF16_LE: "utf_16_le", codecs.BOM_UTF16_BE: "utf_16_be"}
_BOM = "\ufeff"
_PATIENCE = 60  # seconds; a run holds the lock only to read the file and write it


@dataclass(frozen=True)
class _Record:
    """A row as the file has it, without its line end, and its cells."""

    text: str
    cells: list[str]


@dataclass(frozen=True)
class _Table:
    """A history in its own dialect. Its rows are kept as text, so that whatever a spreadsheet made of them stays."""

    records: list[_Record]
    heading_row: int = 0
    separator: str = ","
    line_end: str = "\n"
    encoding: str = "utf_8"
    bom: str = ""

    @property
    def columns(self) -> list[str]:
        return [unescaped(name.strip()) for name in self.records[self.heading_row].cells]

    @property
    def rows(self) -> tuple[Row, ...]:
        """Of two columns with one name, the first counts."""
        filled = (record.cells for record in self.records[self.heading_row + 1 :] if any(record.cells))
        return tuple(dict(reversed(list(zip(self.columns, map(unescaped, cells), strict=False)))) for cells in filled)

    def with_row(self, row: Mapping[str, Cell]) -> _Table:
        """With one more row, and with any of its columns that were missing."""
        row = {self._storable(name): value for name, value in row.items()}
        table = self._widened([name for name in row if name not in self.columns])
        # A spreadsheet that writes 0,83 would take 0.83 for text or for a date.
        has_commas = any("," in earlier.get("delta_e_mean", "") for earlier in self.rows)
        cells = [self._cell(row.get(name), "," if has_commas else ".") for name in table.columns]
        return replace(table, records=[*table.records, self._record(cells)])

    def content(self) -> bytes:
        return (self.bom + "".join(record.text + self.line_end for record in self.records)).encode(self.encoding)

    def _widened(self, names: list[str]) -> _Table:
        """New columns go beyond the longest row, since a remark may stand in a column without a heading."""
        if not names:
            return self
        width = max(len(record.cells) for record in self.records)
        records = []
        for number, record in enumerate(self.records):
            cells = [escaped(name) if number == self.heading_row else "" for name in names]
            added = self._record([""] * (width - len(record.cells)) + cells)
            joint = self.separator if record.cells else ""
            records.append(_Record(record.text + joint + added.text, record.cells + added.cells))
        return replace(self, records=records)

    def _record(self, cells: list[str]) -> _Record:
        # Every separator is quoted, or a spreadsheet of another country could split a name and find a formula in it.
        special = set(f'{_SEPARATORS}"\r\n')
        texts = (quoted(cell) if special.intersection(cell) else cell for cell in cells)
        return _Record(self.separator.join(texts), cells)

    def _cell(self, value: Cell, decimal_mark: str) -> str:
        if isinstance(value, str):
            return escaped(self._storable(value))
        return "" if value is None else number_text(value).replace(".", decimal_mark)

    def _storable(self, text: str) -> str:
        return legible(text).encode(self.encoding, "backslashreplace").decode(self.encoding)


def check_history(path: StrPath) -> None:
    """Refuse a file that could not take another row. One that does not exist yet will do."""
    check_path(path)
    check_outputs([path])
    _read(path)
    if Path(path).suffix.lower() in _OTHER_FORMATS:
        raise SpecrecError(f"{path}: a history is written as CSV. Give {option('log')} a name that ends in .csv.")
    real = Path(os.path.realpath(path))
    folder = next(parent for parent in real.parents if parent.exists())
    for place in filter(Path.exists, (real, folder)):
        if not os.access(place, os.W_OK):
            raise SpecrecError(f"{place} is read-only, so no row can be added. Allow writing, or name another file.")


def add_row(path: StrPath, row: Mapping[str, Cell]) -> tuple[Row, ...]:
    """Add a row to a history, or begin one. Returns all of its rows, with this one last."""
    with _locked(path):
        table = _read(path).with_row(row)
        write_all({path: table.content()})
    return table.rows


@contextmanager
def _locked(path: StrPath) -> Iterator[None]:
    """The lock is a file of its own, since each write puts a new file in the history's place."""
    import filelock

    real = Path(os.path.realpath(path))
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        # Everyone who may write the history must be able to open its lock.
        with filelock.FileLock(real.with_name(f".{real.name}.lock"), timeout=_PATIENCE, mode=0o666):
            yield
    except filelock.Timeout:
        raise SpecrecError(f"Another run has held {path} for {_PATIENCE} s. Let it finish, and try again.") from None
    except OSError as error:
        raise SpecrecError(
            f"Cannot write {path}: {error.strerror or error}. Choose a place that can be written to."
        ) from error


def _read(path: StrPath) -> _Table:
    try:
        check_size(Path(path).stat().st_size, str(path))
        content = Path(path).read_bytes()
    except FileNotFoundError:
        content = b""
    except OSError as error:
        raise SpecrecError(f"Cannot read {path}: {error.strerror or error}. Check the path and its rights.") from None
    text, encoding = _decoded(content)
    bom = _BOM if text.startswith(_BOM) else ""
    lines = io.StringIO(text.removeprefix(bom), newline="").readlines()
    if not "".join(lines).strip():
        return _Table([_Record("", [])], encoding=encoding, bom=bom)
    for separator in _SEPARATORS:
        for start, line in enumerate(lines):
            if _is_heading(line, separator):
                records = _records(lines, separator, path)
                heading_row = len(_records(lines[:start], separator, path))
                line_end = line[len(line.rstrip("\r\n")) :] or "\n"
                return _Table(records, heading_row, separator, line_end, encoding, bom)
    raise SpecrecError(
        f"{path} is not a history of checks: it is no CSV table with the columns {listing(_MARKS)}. It was left as it "
        f"is. Give {option('log')} a history that `evaluate` began, or a new name."
    )


def _is_heading(line: str, separator: str) -> bool:
    try:
        cells = next(csv.reader([line], delimiter=separator))
    except csv.Error:
        return False
    return set(_MARKS) <= set(map(str.strip, cells))


def _decoded(content: bytes) -> tuple[str, str]:
    """The text, and an encoding that gives the same bytes again. Excel saves plain CSV in Windows' code page."""
    for encoding in (_UTF_16.get(content[:2], "utf_8"), "cp1252"):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding), encoding
    return content.decode("latin_1"), "latin_1"


def _records(lines: list[str], separator: str, path: StrPath) -> list[_Record]:
    reader = csv.reader(lines, delimiter=separator, strict=True)
    records = []
    start = 0
    try:
        for cells in reader:
            records.append(_Record("".join(lines[start : reader.line_num]).rstrip("\r\n"), cells))
            start = reader.line_num
    except csv.Error:
        raise SpecrecError(
            f"{path}, line {start + 1}: a cell does not end, so no row can be added. Look for a stray quote."
        ) from None
    return records
