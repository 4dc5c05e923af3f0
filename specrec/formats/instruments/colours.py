"""Files that give each sample's CIELAB or XYZ and no spectrum: CGATS, CxF3, tables and workbooks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import PCS_WHITE
from specrec.errors import SpecrecError, issue
from specrec.findings import assumption
from specrec.formats.disk.atomic import StrPath
from specrec.formats.instruments import cgats, spectra_xml
from specrec.formats.instruments.contents import Contents, Reading, described, listed_values, sample_ids
from specrec.formats.instruments.headings import labels_of
from specrec.formats.instruments.selection import select_condition, select_reflectance, select_specular
from specrec.formats.instruments.stated_viewing import StatedViewing, stated_viewing
from specrec.formats.text.decoding import decode, read_bytes
from specrec.formats.text.delimited import split_text
from specrec.formats.text.sheet import HEAD_ROWS, Row, Sheet, named_width
from specrec.formats.text.workbook import is_workbook, read_first_table

_HEADING = re.compile(
    r"(?:(?:cie[\s_.-]?)?(?:lab|xyz)[\s_.-]?|cie[\s_.-]?)?([LABXYZ])(?:\s?\*|[\s_.]?star)?"
    r"(\s?[(\[].*|[\s_]+(?:[DF][0-9].*)|(?<=[XYZ])_?10)?",
    re.IGNORECASE,
)
_VIEWING_HEADING = re.compile(r"illuminant|observer|ill\w*\W*obs", re.IGNORECASE)
_CIE = re.compile(r"\*|star|cie|lab", re.IGNORECASE)  # What Hunter's headings never have.
_HUNTER = re.compile(r"hunter", re.IGNORECASE)
_CHROMATICITY = re.compile(r"(?:(?i:cie)[\s_.-]?)?([xyzY])(?:_?10)?(\s?[(\[].*)?")
_CGATS_XYY = {"XYY_X": "x", "XYY_Y": "y", "XYY_CAPY": "Y"}
_ARGYLL_LAB = re.compile(r"(\w+)LAB_L")  # as in D65LAB_L
_SUM_OF_ONE = 0.002  # Three chromaticities that are each rounded to three decimals miss 1 by less.
_CXF = {"ColorCIELab": "LAB", "ColorCIEXYZ": "XYZ"}


@dataclass(frozen=True, eq=False)
class Colours:
    """M samples' colours as their file gives them: `lab`, `xyz` or both, each M × 3. XYZ is not scaled.

    Attributes:
        lab_white: the white that `lab` is relative to, if that is not the illuminant's.
    """

    source: str
    ids: tuple[str, ...]
    names: tuple[str, ...]
    lab: Floats | None
    xyz: Floats | None
    viewing: StatedViewing
    notes: tuple[str, ...]
    lab_white: Floats | None = None


class _Found(NamedTuple):
    """Readings whose values are three for each of `spaces`, "LAB", "XYZ" or "xyY". They have no wavelengths."""

    contents: Contents
    spaces: tuple[str, ...]
    viewing: StatedViewing
    lab_white: Floats | None = None


def read_colours(path: StrPath, specular: str | None, condition: str | None) -> Colours | None:
    """The colours in a file, or None if it has none."""
    source = str(path)
    if Path(path).is_dir() or not (found := _in_any_format(read_bytes(path), source)):
        return None
    contents = select_reflectance(found.contents, source)
    readings, condition_notes = select_condition(contents.readings, condition, source)
    readings, specular_notes = select_specular(readings, specular, source)
    for reading in readings:
        if np.isnan(reading.values).any():
            raise SpecrecError(f"{source}, {reading.where}: a colour value is blank. Fill it in or remove the sample.")
    ids, id_notes = sample_ids(readings, source)
    names = tuple(reading.label.name for reading in readings)
    values = np.array([reading.values for reading in readings])
    spaces = dict(zip(found.spaces, np.hsplit(values, len(found.spaces)), strict=True))
    summary = f"{source} was read as {contents.kind}: the colours of {len(ids)} samples."
    notes = (summary, *issue(contents.notes), *condition_notes, *specular_notes, *id_notes)
    names = names if any(names) else ()
    return Colours(source, ids, names, spaces.get("LAB"), _xyz(spaces, source), found.viewing, notes, found.lab_white)


def _xyz(spaces: dict[str, Floats], source: str) -> Floats | None:
    """The tristimulus values, as they stand or from chromaticities and Y."""
    if "XYZ" in spaces and not np.allclose(spaces["XYZ"].sum(axis=1), 1, rtol=0, atol=_SUM_OF_ONE):
        return spaces["XYZ"]
    if "xyY" in spaces and (spaces["xyY"][:, 1] > 0).all():
        x, y, luminance = spaces["xyY"].T
        return np.column_stack([x, y, 1 - x - y]) * (luminance / y)[:, None]
    if "LAB" in spaces:
        return None
    raise SpecrecError(
        f"{source} holds chromaticities that give no colour: they need a Y beside them, and a y above 0. "
        "Export XYZ or CIELAB, or head the columns Y, x and y."
    )


def _in_any_format(content: bytes, source: str) -> _Found | None:
    if is_workbook(content):
        return read_first_table(content, source, _in_table, lambda _: True)
    text, notes = decode(content, source)
    found = _in_text(text, source)
    return found and found._replace(contents=replace(found.contents, notes=(*notes, *found.contents.notes)))


def _in_text(text: str, source: str) -> _Found | None:
    if spectra_xml.is_xml(text):
        return _in_cxf(text, source)
    if not cgats.is_cgats(text):
        return _in_table(split_text(text, source))
    header = text[: text.upper().index("BEGIN_DATA_FORMAT")].split("\n")
    for table in cgats.read_tables(text, source):
        named = [f"Illuminant: {own[1]}" for own in map(_ARGYLL_LAB.fullmatch, table.fields) if own]
        if found := _under(table.sheet, 0, [*header, *named]):
            contents = cgats.with_keywords(replace(found.contents, kind="CGATS"), table)
            # Whatever the illuminant, Argyll's LAB_ fields are its XYZ relative to the ICC's D50.
            is_argyll = found.viewing.white is not None and (table.identifier == "CTI3" or bool(named))
            return found._replace(contents=contents, lab_white=PCS_WHITE if is_argyll else None)
    return None


def _in_table(sheet: Sheet) -> _Found | None:
    """With the samples in rows, or else in columns."""
    for turned in (False, True):
        table = sheet.transposed(0) if turned else sheet
        for index in range(min(len(table.rows), HEAD_ROWS)):
            header = [row.text for row in table.rows[:index]]
            if found := _under(table, index, header):
                return found._replace(contents=described(found.contents, header, sheet.source))
    return None


def _under(sheet: Sheet, index: int, above: Sequence[str]) -> _Found | None:
    """The colours under the row of this index, if that has their headings."""
    header = sheet.rows[index]
    triples = _triples(header)
    if not triples:
        return None
    if "LAB" in triples and _may_be_hunters(
        header.cells[triples["LAB"][0][0][0]], [*above, *(row.text for row in sheet.rows[index : index + 2])]
    ):
        del triples["LAB"]
        if not triples:
            raise sheet.error(header, "these may be Hunter L, a, b. Export CIELAB, headed L*, a*, b*.")
    qualifier = next(iter(triples.values()))[0][1]
    # XYZ under another illuminant than the Lab values' says nothing about them.
    sets = {space: own[0][0] for space, own in triples.items() if own[0][1] in (qualifier, "")}
    columns = [column for own in sets.values() for column in own]
    rows = sheet.body(header, sheet.rows[index + 1 :], columns)
    sheet.check_widths(rows, max(columns) + 1, named_width(header))
    others = [(name, [row.cell(at) for row in rows]) for at, name in enumerate(header.cells) if at not in columns]
    lines = list(above)
    for name, cells in others:
        if _VIEWING_HEADING.match(name):
            if len(set(cells)) > 1:
                raise sheet.error(header, f"the samples differ in {name}. Keep the rows of one.")
            lines.append(f"{name}: {cells[0]}")
    notes = list(sheet.notes)
    if any(len(own) > 1 for own in triples.values()):
        said = f"{sheet.source} has several sets of colours; that from {header.cells[columns[0]]} is used."
        notes.append(assumption("left-out", said, sheet.source))
    labelled = zip(labels_of(others, len(rows)), sheet.numbers(rows, columns), rows, strict=True)
    readings = [Reading(label, (), values, sheet.where(row)) for label, values, row in labelled]
    return _Found(Contents("a table", readings, notes=tuple(notes)), tuple(sets), stated_viewing(lines, qualifier))


def _may_be_hunters(heading: str, around: Sequence[str]) -> bool:
    """Whether the heading of a lightness is Hunter's L. His scale has no stars, and its maker's files name it."""
    return bool(_HUNTER.search(heading) or (not _CIE.search(heading) and any(map(_HUNTER.search, around))))


def _chromaticities(header: Row) -> dict[str, int]:
    """The columns of x, y, Y and any z, if there are those three. Only its case tells y from Y."""
    columns: dict[str, int] = {}
    for column, cell in enumerate(header.cells):
        if found := _CHROMATICITY.fullmatch(_CGATS_XYY.get(cell, cell)):
            columns.setdefault(found[1], column)
    return columns if columns.keys() >= set("xyY") else {}


def _triples(header: Row) -> dict[str, list[tuple[list[int], str]]]:
    """For Lab, XYZ and xyY, each set of their three headings: its columns, and what qualifies their names."""
    headings = [_HEADING.fullmatch(cell) for cell in header.cells]
    xyy = _chromaticities(header)
    fractions = {column for axis, column in xyy.items() if axis != "Y"}
    axes = "".join(found[1].upper() if found and at not in fractions else " " for at, found in enumerate(headings))
    qualifiers = [(heading[2] or "").strip() if heading else "" for heading in headings]
    qualifiers = ["observer 10" if text.strip("_") == "10" else text for text in qualifiers]  # X10, Y10, Z10.
    triples = {}
    for space in _CXF.values():
        sets = [list(range(*run.span())) for run in re.finditer(space, axes)]
        # Out of their order the headings must be unmistakable, since B may be blue.
        if not sets and all(axes.count(axis) == 1 for axis in space):
            sets = [list(map(axes.index, space))]
        sets.sort(key=lambda columns: not _CIE.search(header.cells[columns[0]]))  # L*, a*, b* before Hunter's L, a, b
        if sets:
            triples[space] = [(columns, qualifiers[columns[0]]) for columns in sets]
    if xyy and "XYZ" not in triples:
        triples["xyY"] = [([xyy[axis] for axis in "xyY"], qualifiers[xyy["Y"]])]
    return triples


def _in_cxf(text: str, source: str) -> _Found | None:
    root = spectra_xml.parsed(text, source)
    for tag, space in _CXF.items():
        if not (measured := spectra_xml.cxf_values(root, tag)):
            continue
        readings, viewings = [], set()
        for label, count, element, specification in measured:
            axes = {child.tag.upper(): (child.text or "").strip() for child in element}
            values = listed_values([axes.get(axis, "") for axis in space], source, "object", count)
            readings.append(Reading(label, (), values, f"object {count}"))
            stated = (f"{key}: {specification.findtext(f'.//{key}', '')}" for key in ("Illuminant", "Observer"))
            viewings.add(stated_viewing(list(stated)))
        if len(viewings) > 1:
            raise SpecrecError(f"{source} has colours under several illuminants or observers. Export those of one.")
        return _Found(Contents("CxF3", readings), (space,), viewings.pop())
    return None
