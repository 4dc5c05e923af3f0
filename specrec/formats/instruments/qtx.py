"""Datacolor QTX: a section for each standard and each batch, with reflectance in percent."""

import re
from collections.abc import Iterator

from specrec.errors import SpecrecError, listing
from specrec.findings import assumption, warning
from specrec.formats.instruments import quantities
from specrec.formats.instruments.contents import Contents, Reading, even_grid, listed_values
from specrec.formats.instruments.headings import Label, split_specular
from specrec.formats.text.sheet import number

# Mail programs join lines as well as wrap them, so a section's full name may follow the values before it.
_SECTION = re.compile(r"(?:^\s*\[(STANDARD|BATCH)(?![A-Z])|\[(STANDARD|BATCH)_DATA)[^\]]{0,40}\]", re.IGNORECASE)
_MARK = re.compile(r"\[(?:STANDARD|BATCH)_DATA|^[^\S\n]*(?:STD|BAT)_R\w*\s*=", re.MULTILINE | re.IGNORECASE)
_PREFIXES = ("STD_", "BAT_")
_MODE = re.compile(r"\b(?:SC[IE]|SPIN|SPEX)\b", re.IGNORECASE)  # Not "Inc", which here is said of the UV.

_Section = dict[str, tuple[int, list[str]]]


def is_qtx(text: str) -> bool:
    return _MARK.search(text) is not None


def qtx_contents(text: str, source: str) -> Contents:
    """Standards and batches in the file's order."""
    readings, bare, overlong = [], [], []
    standard = ""
    for is_batch, whole in _sections(text, source):
        # Some programs write one kind of section with the other's keys.
        usual, other = reversed(_PREFIXES) if is_batch else _PREFIXES
        is_own = _value(whole, f"{usual}R") or not _value(whole, f"{other}R") or (is_batch and "BAT_NAME" in whole)
        section = {key.removeprefix(usual if is_own else other): entry for key, entry in whole.items()}
        section.setdefault("NAME", whole.get(f"{usual}NAME", (0, [])))
        if not _value(section, "R"):
            bare.append(_value(section, "NAME"))
            continue
        reading, has_more = _reading(section, source)
        standard = (_value(section, "STD_NAME") or standard) if is_batch else reading.label.id
        readings.append(reading._replace(label=reading.label._replace(standard=(standard or "?") * is_batch)))
        overlong += [reading.where] * has_more
    if not readings:
        raise SpecrecError(f"{source} holds no spectra: no STD_R or BAT_R has values. Export it with reflectance.")
    notes: tuple[str, ...] = ()
    if bare:
        notes += (assumption("left-out", f"{source}: skipped {listing(bare)}, with no reflectance.", source),)
    if overlong:
        leftovers = f"{source}, {listing(overlong)}: more values than REFLPOINTS says. The first ones were used."
        notes += (warning("unread-columns", leftovers, source),)
    return Contents("Datacolor QTX", readings, "percent", notes)


def _sections(text: str, source: str) -> Iterator[tuple[bool, _Section]]:
    """Whether each section is a batch, and its keys, with the line and the text of their values."""
    section: _Section = {}
    key, is_batch = "", False
    for count, line in enumerate(text.split("\n"), 1):
        start = _SECTION.search(line) if "[" in line else None
        for index, piece in enumerate((line[: start.start()], line[start.end() :]) if start else (line,)):
            if start and index:
                if section:
                    yield is_batch, section
                section, key, is_batch = {}, "", (start[1] or start[2]).upper() == "BATCH"
            name, equals, value = (part.strip() for part in piece.partition("="))
            if equals:
                key = name.upper() if name.upper().startswith(_PREFIXES) else ""
                if key[4:] == "R" and key in section:
                    raise SpecrecError(f"{source}, line {count}: a second {name} in one section. Export it again.")
                if key:
                    section[key] = (count, [value])
            elif key[4:] == "R" and name and not name.startswith(("[", ";", "#")):  # A long list that was wrapped.
                section[key][1].append(name)
    if section:
        yield is_batch, section


def _value(section: _Section, key: str) -> str:
    return "".join(section[key][1]).rstrip(", ") if key in section else ""


def _reading(section: _Section, source: str) -> tuple[Reading, bool]:
    """A section's spectrum, and whether values are left over after it, as from an earlier and longer one."""
    line, listed = section["R"][0], _value(section, "R")
    cells, points = [cell.strip() for cell in listed.split(",")], number(_value(section, "REFLPOINTS"))
    has_more = points is not None and 0 < points < len(cells) and "." in listed  # Decimal commas double the count.
    values = listed_values(cells[: int(points or 0)] if has_more else cells, source, "line", line)
    if points is not None and points != len(values):
        raise SpecrecError(
            f"{source}, line {line}: {len(values)} values where REFLPOINTS is {points:g}. "
            "Export the file again, with decimal points."
        )
    first = number(_value(section, "REFLLOW") or _value(section, "REFLOW"))
    wavelengths = even_grid(first, number(_value(section, "REFLINTERVAL")), len(values), f"{source}, line {line}")
    mode = _MODE.search(_value(section, "VIEWING"))
    quantity = quantities.mentioned(_value(section, "VIEWING"))
    label = Label(_value(section, "NAME"), "", split_specular(mode[0])[1] if mode else "", quantity=quantity)
    return Reading(label, wavelengths, values, f"line {line}"), has_more
