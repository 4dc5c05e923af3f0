"""Which bands of a stack are read: those that the user chooses, less those dropped or marked as bad."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral

import numpy as np

from specrec.errors import SpecrecError, listing
from specrec.imaging.frames.light_names import spelt_as
from specrec.preparation import Header
from specrec.spelling import option

_NUMBERS = re.compile(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?")
_WAVELENGTHS = re.compile(r"(\d+(?:\.\d+)?)(?:\s*(?:nm)?\s*-\s*(\d+(?:\.\d+)?))?\s*nm", re.IGNORECASE)
_NEAREST = 5.0  # nm: a wavelength names a band this near, or within half the bands' spacing if that is more


def checked_bands(given: object, mention: str) -> tuple[str, ...] | None:
    """Entries such as "3", "2-5", "450-700nm" or a band's name, from a list or from one text with commas."""
    if given is None:
        return None
    entries = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    sound = all(isinstance(entry, str | Integral) and not isinstance(entry, bool) for entry in entries)
    words = tuple(word.strip() for entry in entries for word in str(entry).split(","))
    if not (sound and words and all(words)):
        raise SpecrecError(f"{mention} cannot be {given!r}. Give bands by number, name or wavelength, such as 1-4,9.")
    return words


def chosen_bands(
    header: Header, bands: Sequence[str] | None, dropped: Sequence[str] | None, bad: Collection[int], source: str
) -> list[int]:
    """The indices of the bands to read, in the file's order. A bad band is read only if it is named on its own."""
    named = [_indices(entry, header, option("bands"), source) for entry in bands or ()]
    wanted = {index for found in named for index in found} if bands else set(range(len(header.channels)))
    wanted -= set(bad) - {found[0] for found in named if len(found) == 1}
    wanted -= {index for entry in dropped or () for index in _indices(entry, header, option("drop-bands"), source)}
    if not wanted:
        raise SpecrecError(
            f"{source}: every band is dropped or marked as bad. Name the bands to read with {option('bands')}."
        )
    return sorted(wanted)


def bands_text(names: Sequence[str]) -> str:
    """Such as "1-4, 9"."""
    runs: list[list[str]] = []
    for name in names:
        if runs and name.isdecimal() and runs[-1][-1] == str(int(name) - 1):
            runs[-1][1:] = [name]
        else:
            runs.append([name])
    return listing(("-".join(run) for run in runs), 12)


def _indices(entry: str, header: Header, mention: str, source: str) -> list[int]:
    count, wavelengths = len(header.channels), np.array(header.wavelengths)
    if numbers := _NUMBERS.fullmatch(entry):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        if 1 <= first <= last <= count:
            return list(range(first - 1, last))
    for names in (header.channels, header.labels):
        if name := spelt_as(entry, names):
            return [names.index(name)]
    if (span := _WAVELENGTHS.fullmatch(entry)) and len(wavelengths):
        if span[2]:
            found = np.flatnonzero((wavelengths >= float(span[1])) & (wavelengths <= float(span[2])))
        else:
            distances = np.abs(wavelengths - float(span[1]))
            reach = max(_NEAREST, np.ptp(wavelengths) / max(count - 1, 1) / 2)
            found = np.flatnonzero((distances == distances.min()) & (distances <= reach))[:1]
        if len(found):
            return found.tolist()
    ways = [f"numbers from 1 to {count}"]
    if names := header.labels or tuple(name for name in header.channels if not name.isdecimal()):
        ways.append(f"the names {listing(names)}")
    if len(wavelengths):
        ways.append(f"wavelengths within {wavelengths.min():g}-{wavelengths.max():g}nm, written with their unit")
    raise SpecrecError(f"{source} has no band {entry!r} for {mention}. Give {', or '.join(ways)}.")
