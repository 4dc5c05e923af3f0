"""What every reader of spectra gives: the file's samples as they stand, before any is chosen, scaled or resampled."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from specrec.arrays import Floats, numbered, repeated
from specrec.errors import SpecrecError, listing
from specrec.formats.instruments import quantities, statements
from specrec.formats.instruments.headings import Label, condition_in
from specrec.formats.text.sheet import Row, Sheet
from specrec.provenance import Provenance

_CONDITION = re.compile(r"(?:condition|meas\w*[\s_]*mode|illumination)[\W_]*(M[0-3])(?![A-Z0-9])", re.IGNORECASE)


class NoSpectraError(SpecrecError):
    """A file that is sound, but has no spectra. It may have colours."""


class Reading(NamedTuple):
    """One spectrum.

    Attributes:
        wavelengths: in nm, rising.
        values: one for each wavelength, NaN where the file has a blank.
        where: its place in the file, for messages.
        provenance: what the file's sidecar says of it.
    """

    label: Label
    wavelengths: tuple[float, ...]
    values: Floats
    where: str
    provenance: Provenance | None = None


@dataclass(frozen=True)
class Contents:
    """A file's readings.

    Attributes:
        scale: "percent" or "fraction", if the file's format says which.
        says_percent: whether a heading says so, which people also write over fractions.
        notes: findings that hold if these readings are used. The warnings among them are not yet raised.
        as_reflectance: further findings, which do not hold if they are a lamp's or a camera's curves.
    """

    kind: str
    readings: list[Reading]
    scale: str | None = None
    notes: tuple[str, ...] = ()
    says_percent: bool = False
    as_reflectance: tuple[str, ...] = ()


def described(contents: Contents, header: Sequence[str], source: str) -> Contents:
    """The contents with the quantity and the condition that the lines of a header state, where they have none."""
    condition = condition_in(" ".join(found.upper() for line in header for found in _CONDITION.findall(line)))
    readings = tagged(contents.readings, quantity=statements.stated(header), condition=condition)
    if statements.denies_white(header):
        readings = [one._replace(label=one.label._replace(quantity=quantities.NO_WHITE)) for one in readings]
    is_stated = any(reading.label.quantity for reading in readings)
    return replace(
        contents,
        readings=readings,
        says_percent=contents.says_percent or statements.says_percent(header),
        as_reflectance=(*contents.as_reflectance, *statements.quantity_findings(header, source, is_stated=is_stated)),
    )


def tagged(readings: list[Reading], *, quantity: str = "", condition: str = "") -> list[Reading]:
    """The readings with this quantity and condition, where they have none of their own."""
    if not quantity and not condition:
        return readings
    labels = (one.label for one in readings)
    labels = (old._replace(quantity=old.quantity or quantity, condition=old.condition or condition) for old in labels)
    return [one._replace(label=label) for one, label in zip(readings, labels, strict=True)]


def sample_ids(readings: list[Reading], source: str) -> tuple[tuple[str, ...], list[str]]:
    """The readings' ids, or ones made for them, and notes."""
    ids = tuple(reading.label.id for reading in readings)
    if not any(ids):
        if len(ids) == 1:
            return (Path(source).stem,), []
        return numbered(len(ids)), [f"{source} gives no ids, so its samples are numbered from 1 in the file's order."]
    if not all(ids):
        raise SpecrecError(f"{source}, {readings[ids.index('')].where}: the sample has no id. Name it or remove it.")
    twice = repeated(ids)
    return ids, [f"{source}: more than one sample has the id {listing(twice)}."] if twice else []


def listed_values(cells: list[str], source: str, unit: str, place: int) -> Floats:
    """The numbers of a list that stands at one place of a file, such as line 7."""
    return Sheet(source, [], unit).numbers([Row(place, tuple(cells))], range(len(cells)))[0]


def even_grid(first: float | None, step: float | None, count: int, where: str) -> tuple[float, ...]:
    """`count` wavelengths from a stated start and step."""
    if not (first and step and count and 0 < first < 1e4 and 1e-3 < step < 1e4):
        raise SpecrecError(f"{where}: the first wavelength, the step or the values are missing. Export the file again.")
    return _grid(first, step, count)


@lru_cache(maxsize=8)  # A file's samples share a few grids.
def _grid(first: float, step: float, count: int) -> tuple[float, ...]:
    return tuple(round(first + step * index, 9) for index in range(count))
