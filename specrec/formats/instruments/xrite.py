"""X-Rite's MIF and XTF: sections of keys, in which each spectrum is in percent, from 400 to 700 nm by 10."""

import re
from collections import Counter
from dataclasses import dataclass, field

from specrec.errors import SpecrecError, listing
from specrec.findings import assumption
from specrec.formats.instruments.contents import Contents, Reading, even_grid, listed_values
from specrec.formats.instruments.headings import Label

_START = re.compile(r"\s*\[FILE INFO\]", re.IGNORECASE)
_BANDS = 31
_STANDARD, _SAMPLE = "[STANDARD]", "[SAMPLE]"
_MODES = {"in": "included", "ex": "excluded"}
# What XTF's number before a spectrum means, by the file's ANGLES. MIF writes the word itself.
_GEOMETRIES = {"2": ("in", "ex"), "3": ("25", "45", "75"), "5": ("15", "25", "45", "75", "110")}


def is_xrite(text: str) -> bool:
    return _START.match(text) is not None


@dataclass
class _Entry:
    """A section that holds measurements: a standard, an alternative to it, or a sample of a production lot."""

    section: str
    standard: str
    own: str = ""
    spectra: list[tuple[int, str, list[str]]] = field(default_factory=list)  # The line, the geometry and the values.


def xrite_contents(text: str, source: str) -> Contents:
    """Standards, their alternatives and their samples, in the file's order. A sample's id is its lot."""
    entries, kind = _entries(text)
    angles = {geometry for entry in entries for _, geometry, _ in entry.spectra} - {"", *_MODES}
    readings = []
    samples: Counter[str] = Counter()
    for entry in entries:
        is_sample = entry.section == _SAMPLE
        samples[entry.standard] += is_sample
        if is_sample:
            name = entry.own or f"{entry.standard} sample {samples[entry.standard]}".strip()
        else:
            name = f"{entry.standard} {entry.own}".strip()
        for line, geometry, cells in entry.spectra:
            if len(cells) != _BANDS:
                raise SpecrecError(f"{source}, line {line}: {len(cells)} values where {kind} has 31. Export it again.")
            # Each angle is a sample of its own, which is held against the standard at the same angle.
            angle = f" {geometry}°" if len(angles) > 1 and geometry in angles else ""
            standard = f"{entry.standard or '?'}{angle}" if is_sample else ""
            label = Label(name + angle, "", _MODES.get(geometry, ""), standard=standard)
            values = listed_values(cells, source, "line", line)
            readings.append(Reading(label, even_grid(400, 10, _BANDS, source), values, f"line {line}"))
    if not readings:
        raise SpecrecError(f"{source} is an X-Rite file with no spectra: it has no ANGL or REFL. Export it with them.")
    bare = [
        entry.own or entry.standard for entry in entries if entry.section in (_STANDARD, _SAMPLE) and not entry.spectra
    ]
    notes = (
        (assumption("left-out", f"{source}: skipped {listing(bare)}, with no reflectance.", source),) if bare else ()
    )
    return Contents(f"X-Rite {kind}", readings, "percent", notes)


def _entries(text: str) -> tuple[list[_Entry], str]:
    """The sections, and the format's name. In MIF a sample's NAME is its standard; in XTF it follows its standard."""
    entries = [_Entry("", "")]
    kind, angles, last_standard = "MIF", "", ""
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        key, _, value = content.partition("=")
        key, entry = key.strip().upper(), entries[-1]
        fields = [part.strip() for part in value.split("`")]
        if key.startswith("[") and key != "[MEASUREMENT]":
            entries.append(_Entry(key, "" if key == _STANDARD else last_standard))
        elif key == "ANGLES":
            angles = fields[0]
        elif key in ("NAME", "STD") and entry.section in (_STANDARD, _SAMPLE):
            entry.standard = fields[0] or entry.standard
            last_standard = entry.standard if entry.section == _STANDARD else last_standard
        elif key in ("NAME", "ALT") or (key == "LOT" and entry.section == _SAMPLE):
            entry.own = fields[0]
        elif key == "SAMP" and len(fields) > 2:  # Its type, its status, and then its lot.
            entry.own = fields[2]
        elif key in ("ANGL", "REFL"):
            geometry, *cells = value.replace("`", " ").lower().split() or [""]
            if key == "REFL":
                kind, geometry = "XTF", dict(zip("01234", _GEOMETRIES.get(angles, ()), strict=False)).get(geometry, "")
            entry.spectra.append((line, geometry, cells))
    return entries, kind
