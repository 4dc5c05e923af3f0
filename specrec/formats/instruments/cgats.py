"""CGATS.17 (ISO 28178) and its dialects: i1Profiler, ProfileMaker, Barbieri, Argyll and colord."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from specrec.errors import SpecrecError, listing, warn
from specrec.formats.disk.atomic import legible
from specrec.formats.instruments import quantities
from specrec.formats.instruments.contents import Contents, NoSpectraError, described, tagged
from specrec.formats.instruments.headings import condition_in, is_wavelength_heading
from specrec.formats.instruments.tables.axis import band_count
from specrec.formats.instruments.tables.layout import table_contents
from specrec.formats.text.csv_text import escaped, number_text, quoted
from specrec.formats.text.sheet import Row, Sheet, is_number, number
from specrec.spectra import Spectra

_MARK = re.compile(r"^[^\S\n]*BEGIN_DATA_FORMAT(?!\S)", re.MULTILINE | re.IGNORECASE)
_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(#.*)|(\S+)')
_ARGYLL_BAND = re.compile(r"SPEC_([0-9]{3,7})")
_NAME_FIELDS = ("SAMPLE_NAME", "SAMPLENAME", "SAMPLE_ID", "SAMPLEID")
_PAIRED_SCALES = {"SPECTRAL_PCT": "percent", "SPECTRAL_DEC": "fraction"}
_FILTERS = {"D50": "M1", "UVCUT": "M2", "POLARIZED": "M3"}  # Argyll's INSTRUMENT_FILTER.
_BARE_ID = re.compile(r"(?!BEGIN_|END_)[A-Za-z0-9][A-Za-z0-9_:./+()-]*")

_Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class Table:
    """One table of a file. `identifier` is the file's first word, and the first row of `sheet` names the fields."""

    identifier: str
    keywords: dict[str, str]
    sheet: Sheet

    @property
    def fields(self) -> tuple[str, ...]:
        return self.sheet.rows[0].cells


def is_cgats(text: str) -> bool:
    return _MARK.search(text) is not None


def read_tables(text: str, source: str) -> list[Table]:
    """Every table of a CGATS file."""
    stripped = ((count, line) for count, line in enumerate(text.split("\n"), 1) if line.strip())
    lines = ((count, line) for count, line in stripped if not line.lstrip().startswith("#"))
    tables: list[Table] = []
    keywords: dict[str, str] = {}
    identifier, header = "", None
    for count, line in lines:
        word, rest, *_ = [*line.split(None, 1), ""]
        word = word.upper()
        identifier = identifier or word
        if word == "BEGIN_DATA_FORMAT":
            header = _fields(count, rest, lines)
        elif word == "BEGIN_DATA" and header:
            sheet = _data(Sheet(source, [header]), lines, number(keywords.get("NUMBER_OF_SETS", "")))
            tables.append(Table(identifier, keywords, sheet))
            keywords = {}
        else:
            keywords[word] = " ".join(_tokens(rest))
    if not tables:
        raise SpecrecError(f"{source}: no END_DATA_FORMAT and BEGIN_DATA follow the field names. Export it again.")
    return tables


def cgats_contents(text: str, source: str) -> Contents:
    """The spectra of all the tables that hold some."""
    tables = read_tables(text, source)
    found = [(table, contents) for table in tables if (contents := _table_spectra(table))]
    if not found:
        has_colours = {"LAB_L", "XYZ_X"} & set(tables[0].fields)
        raise NoSpectraError(
            f"{source} holds no spectra, only the fields {listing(tables[0].fields)}. "
            "Export the measurements again with their spectral data."
            + (" Its colours can still be the reference of a fit, for a colour profile." if has_colours else "")
        )
    parts = [contents for _, contents in found]
    return Contents(
        "CGATS",
        [reading for part in parts for reading in part.readings],
        _stated_scale(found[0][0]),
        notes=tuple(note for part in parts for note in part.notes),
        as_reflectance=tuple(finding for part in parts for finding in part.as_reflectance),
    )


def cgats_text(spectra: Spectra) -> str:
    """CGATS.17 with i1Profiler's field names and values as a 0-1 factor. Numbers read back exactly."""
    labels = {"SAMPLE_ID": [id_text(name) for name in spectra.ids]}
    # Argyll's txt2ti3 prefers SAMPLE_NAME and keeps its quotes, so a name can reach it only without its spaces.
    joined = [name.replace(" ", "_") for name in spectra.ids]
    if any(name != bare and _BARE_ID.fullmatch(bare) for name, bare in zip(spectra.ids, joined, strict=True)):
        labels["SAMPLE_NAME"] = [id_text(name) for name in joined]
    fields = [*labels, *(f"SPECTRAL_NM{number_text(band)}" for band in spectra.wavelengths)]
    rows = [[*own, *map(repr, values)] for *own, values in zip(*labels.values(), spectra.values.tolist(), strict=True)]
    return table_text("CGATS.17", {"SPECTRAL_NORM": "1.0"}, fields, rows)


def table_text(identifier: str, keywords: dict[str, str], fields: Sequence[str], rows: Sequence[Iterable[str]]) -> str:
    header = [identifier, 'ORIGINATOR\t"specrec"']
    header += [f'KEYWORD\t"{key}"\n{key}\t"{value}"' for key, value in keywords.items()]
    layout = [f"NUMBER_OF_FIELDS\t{len(fields)}", "BEGIN_DATA_FORMAT", "\t".join(fields), "END_DATA_FORMAT"]
    data = [f"NUMBER_OF_SETS\t{len(rows)}", "BEGIN_DATA", *map("\t".join, rows), "END_DATA", ""]
    return legible("\n".join([*header, *layout, *data]))


def id_text(name: str) -> str:
    """An id stays bare wherever it can, because Argyll's txt2ti3 keeps quotes as part of it."""
    return (
        name if _BARE_ID.fullmatch(name.upper()) and name.isascii() else quoted(escaped(re.sub(r"[\t\r\n]", " ", name)))
    )


def _table_spectra(table: Table) -> Contents | None:
    """Only the field names can give wavelengths, however much some row of RGB values may look like them."""
    sheet = _with_wavelengths(table)
    fields = sheet.rows[0]
    if not band_count(fields) and not any(map(is_wavelength_heading, fields.cells)):
        return None
    contents = table_contents(sheet)
    return contents and with_keywords(contents, table)


def with_keywords(contents: Contents, table: Table) -> Contents:
    """The contents with the quantity and the measurement condition that a table's keywords state."""
    keywords = table.keywords
    condition = condition_in(" ".join(value for key, value in keywords.items() if "MEASUREMENT" in key))
    condition = condition or _FILTERS.get(keywords.get("INSTRUMENT_FILTER", ""), "")
    emits = keywords.get("DEVICE_CLASS") in ("DISPLAY", "EMISINPUT")
    readings = tagged(contents.readings, quantity=quantities.RADIANCE if emits else "", condition=condition)
    # Barbieri lists keys and values of its own inside one keyword.
    header = [f"{key}={value}" + f",{value}" * ("=" in value) for key, value in keywords.items() if key != "KEYWORD"]
    return described(replace(contents, readings=readings), header, table.sheet.source)


def _tokens(line: str) -> list[str]:
    """The words and quoted strings of a line, up to a comment."""
    if '"' not in line and "#" not in line:
        return line.split()
    return [word or inner.replace('""', '"').strip() for inner, comment, word in _TOKEN.findall(line) if not comment]


def _fields(start: int, rest: str, lines: _Lines) -> Row | None:
    """The field names, on however many lines, or None if they never end."""
    names = _tokens(rest.upper())
    while "END_DATA_FORMAT" not in names[-1:]:
        count, line = next(lines, (0, ""))
        if not count:
            return None
        start = start if names else count
        names += _tokens(line.upper())
    return Row(start, tuple(names[:-1])) if any(names[:-1]) else None


def _data(sheet: Sheet, lines: _Lines, promised: float | None) -> Sheet:
    """Add the sets up to END_DATA. A set may run over several lines, but it ends where a line does."""
    fields = sheet.rows[0].cells
    pending, ended = Row(0, ()), False
    for count, line in lines:
        if ended := line.split(None, 1)[0].upper() == "END_DATA":
            break
        cells = _cells(line, fields)
        if pending.cells and len(pending.cells) + len(cells) > len(fields):
            break
        pending = Row(pending.number or count, (*pending.cells, *cells))
        if len(pending.cells) == len(fields):
            sheet.rows.append(pending)
            pending = Row(0, ())
    sets = len(sheet.rows) - 1
    if pending.cells:
        raise sheet.error(
            pending,
            f"{len(pending.cells)} values for {len(fields)} fields. "
            "Look for a lost or an extra value, or a name with spaces that needs quotes.",
        )
    if not ended:
        raise sheet.error(sheet.rows[-1], "the file ends here without END_DATA, so it may be cut short. Copy it again.")
    if promised is not None and promised != sets:
        warn(
            "sample-count",
            f"{sheet.source}: NUMBER_OF_SETS is {promised:g}, but it holds {sets}. Check that no sample was lost.",
            subject=sheet.source,
        )
    return sheet


def _cells(line: str, fields: tuple[str, ...]) -> list[str]:
    """A line's values. Names with spaces ought to be quoted, but many writers leave them bare."""
    tokens = _tokens(line)
    if len(tokens) == len(fields):
        return tokens
    cells = [cell.strip() for cell in line.split("\t")]
    if len(cells) >= len(fields) and not any(cells[len(fields) :]):
        return [" ".join(_tokens(cell)) if cell.startswith('"') else cell for cell in cells[: len(fields)]]
    extra = len(tokens) - len(fields)
    name = next((fields.index(field) for field in _NAME_FIELDS if field in fields), None)
    if extra > 0 and name is not None and len(cells) < len(fields) and _is_one_name(tokens[name : name + extra + 1]):
        return [*tokens[:name], " ".join(tokens[name : name + extra + 1]), *tokens[name + extra + 1 :]]
    return tokens


def _is_one_name(words: list[str]) -> bool:
    """Whether words are a name such as "neutral 6.5", and not an id followed by a value too many."""
    return not is_number(words[-1]) or (words[0].isalpha() and not words[-1].startswith("0"))


def _with_wavelengths(table: Table) -> Sheet:
    """The table with each band's true wavelength as its heading."""
    sheet = table.sheet
    if table.fields.count("SPECTRAL_NM") > 1 and len(sheet.rows) > 1:
        return _unpaired(sheet)
    bands = {
        column: int(found[1]) for column, name in enumerate(table.fields) if (found := _ARGYLL_BAND.fullmatch(name))
    }
    first, last = (number(table.keywords.get(f"SPECTRAL_{end}_NM", "")) for end in ("START", "END"))
    if len(bands) < 2 or not first or not last:
        return sheet
    exact = [first + (last - first) * index / (len(bands) - 1) for index in range(len(bands))]
    # Argyll rounds the names to whole nm, which matters at its step of 3⅓ nm; colord gives them in thousandths.
    if not all(min(abs(band - nm), abs(band / 1000 - nm)) < 1 for band, nm in zip(bands.values(), exact, strict=True)):
        return sheet
    headings = dict(enumerate(table.fields)) | {column: f"{nm:.9f}" for column, nm in zip(bands, exact, strict=True)}
    return Sheet(sheet.source, [Row(sheet.rows[0].number, tuple(headings.values())), *sheet.rows[1:]])


def _unpaired(sheet: Sheet) -> Sheet:
    """A table in which every value follows its wavelength, as SPECTRAL_NM SPECTRAL_PCT …, with headings instead."""
    header, first, *_ = sheet.rows
    stated = dict.fromkeys(column for column, name in enumerate(header.cells) if name == "SPECTRAL_NM")
    for row in sheet.rows[2:]:
        if any(row.cells[column] != first.cells[column] for column in stated):
            raise sheet.error(row, "the wavelengths are not those of the first sample. Export one range for all.")
    kept = [column for column in range(len(header.cells)) if column not in stated]
    headings = tuple(first.cells[column - 1] if column - 1 in stated else header.cells[column] for column in kept)
    rows = [Row(row.number, tuple(row.cells[column] for column in kept)) for row in sheet.rows[1:]]
    return Sheet(sheet.source, [Row(header.number, headings), *rows])


def _stated_scale(table: Table) -> str | None:
    norm = number(table.keywords.get("SPECTRAL_NORM", ""))
    if norm in (1, 100):
        return "percent" if norm == 100 else "fraction"
    paired = (scale for field, scale in _PAIRED_SCALES.items() if field in table.fields)
    return next(paired, "percent" if table.identifier == "CTI3" else None)
