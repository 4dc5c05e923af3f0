"""The provenance of a table's rows, written to its sidecar and read back from there."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Lamp, Viewing
from specrec.colorimetry.standards import illuminant_name
from specrec.errors import SpecrecError, warn
from specrec.findings import Finding, Level, text_of
from specrec.formats.disk.sidecar import CHECK_ROUNDING, FORMAT_VERSION, sidecar_bytes, sidecar_of
from specrec.formats.instruments.contents import Contents, Reading
from specrec.formats.text.decoding import read_bytes
from specrec.formats.text.json_values import numbers, typed
from specrec.formats.text.viewing_json import lamp_content, read_lamp
from specrec.provenance import ExpectedError, Origin, Provenance, Spread, origins_of
from specrec.spectra import Spectra

# Once a table has been edited, its hash says nothing of any one row. Each is then known by its values at these bands.
_CHECK_NM = (450, 550, 650)

PINS_STEM = "pinned-spectra"
"""That of the files that the viewer's saving.js gives."""


def provenance_bytes(spectra: Spectra, path: Path, table: bytes) -> bytes:
    """The sidecar of `table`, which holds these spectra and is written to `path`."""
    origins = {origin: number for number, origin in enumerate(origins_of(spectra.provenance))}
    warnings = (text_of(one) for origin in origins for one in origin.findings if one.level is Level.WARNING)
    rows = []
    for name, values, known in zip(spectra.ids, spectra.values, spectra.provenance, strict=True):
        row: dict[str, Any] = {"id": name, "origin": origins[known.origin] if known else None}
        if known:
            row |= known.to_dict()
        rows.append(row | {"check": _check(spectra.wavelengths, values).round(6).tolist()})
    content: dict[str, Any] = {
        "sha256": hashlib.sha256(table).hexdigest(),
        "warnings": list(dict.fromkeys(warnings)),
        "origins": [_origin_content(origin) for origin in origins],
        "rows": rows,
    }
    viewings = (known.expected_error.viewing for known in spectra.provenance if known and known.expected_error)
    if lamps := dict.fromkeys(viewing.lamp for viewing in viewings if viewing.lamp):
        content["lamps"] = {lamp: lamp_content(lamp) for lamp in lamps}  # once, and not in every row
    return sidecar_bytes(path, content)


def with_provenance(contents: Contents, path: Path, table: bytes) -> Contents:
    """What was read from `table`, the bytes of the file at `path`, with what any sidecar says of each row."""
    sha256 = hashlib.sha256(table).hexdigest()
    sidecar = _downloaded_with(path, sha256) or sidecar_of(path)
    if not sidecar.is_file():
        return contents
    record = _read(sidecar, path)
    readings = contents.readings
    is_unchanged = record.sha256 == sha256
    is_whole = is_unchanged and len(readings) == len(record.rows)
    known = record.rows if is_whole else _recognised(readings, record)
    if not is_unchanged:
        kept = "It still holds for the rows that have their old values."
        warn(
            "stale-provenance",
            f"{path} has changed since {sidecar.name} was written beside it. "
            f"{kept if any(known) else 'It describes none of these rows, and is not used.'} "
            "Run `specrec apply` again, or delete that file if the table is no longer an estimate of specrec's.",
            subject=str(path),
        )
    readings = [reading._replace(provenance=row) for reading, row in zip(readings, known, strict=True)]
    # A table that is as specrec wrote it holds factors, however far a distrusted row strays from 0-1.
    return replace(contents, readings=readings, scale=contents.scale or ("fraction" if is_unchanged else None))


def _downloaded_with(table: Path, sha256: str) -> Path | None:
    """The sidecar of a viewer's table. A browser numbers each name that is taken, as in "NAME.specrec (1).json"."""
    if not table.name.startswith(PINS_STEM):
        return None
    sidecars = sorted(table.parent.glob(f"{PINS_STEM}.specrec*.json"))
    return next((sidecar for sidecar in sidecars if sha256.encode() in read_bytes(sidecar)), None)


def blank_sidecar(origin: Origin, path: Path, viewing: Viewing) -> dict[str, Any]:
    """For a web page to fill in: the sidecar of a table with this origin, but for its hash and its rows."""
    warnings = [text_of(one) for one in origin.findings if one.level is Level.WARNING]
    content: dict[str, Any] = {"sha256": "", "warnings": warnings, "origins": [_origin_content(origin)], "rows": []}
    if viewing.lamp:  # That of the rows' expected errors.
        content["lamps"] = {viewing.lamp: lamp_content(viewing.lamp)}
    return dict(json.loads(sidecar_bytes(path, content)))


def check_weights(wavelengths: Floats) -> Floats:
    """3 × N, which give a row's "check" from its spectrum."""
    return np.transpose([_check(wavelengths, band) for band in np.eye(len(wavelengths))])


@dataclass(frozen=True)
class _Record:
    """A sidecar's content. `checks` is M × 3."""

    sha256: str
    ids: list[str]
    checks: Floats
    rows: list[Provenance | None]


def _check(wavelengths: Sequence[float] | Floats, values: Floats) -> Floats:
    return np.asarray(np.interp(_CHECK_NM, wavelengths, values))


def _recognised(readings: list[Reading], record: _Record) -> list[Provenance | None]:
    """The provenance of each row of a table that may have been sorted, cut, renamed, rounded or put in percent."""
    by_id = {name: row for row, name in enumerate(record.ids)}
    found: list[int | None] = []
    for reading in readings:
        check = _check(reading.wavelengths, reading.values)
        own = by_id.get(reading.label.id)
        if own is not None and _agree(record.checks[own], check):
            found.append(own)
            continue
        alike = np.flatnonzero(_agree(record.checks, check)).tolist()
        # Of several that it could be, a distrusted one is the safe choice.
        distrusted = [row for row in alike if (known := record.rows[row]) and not known.trusted]
        found.append(next(iter(distrusted + alike), None))
    if all(row is None for row in found):  # Another table has taken its name.
        return [None] * len(readings)

    rows = []
    for reading, row in zip(readings, found, strict=True):
        if row is not None:
            rows.append(record.rows[row])
            continue
        # Editing the values of a distrusted row does not make it sound, and a sound one's error no longer holds.
        namesake = record.rows[by_id[reading.label.id]] if reading.label.id in by_id else None
        rows.append(namesake if namesake and not namesake.trusted else None)
    return rows


def _agree(recorded: Floats, check: Floats) -> Any:
    """Whether a row's values are the recorded ones (3, or M × 3), as a factor or in percent."""
    as_factor = np.abs(recorded - check).max(axis=-1) <= CHECK_ROUNDING
    as_percent = np.abs(recorded - check / 100).max(axis=-1) <= CHECK_ROUNDING
    return as_factor | (as_percent & (check.max() > 1))


def _origin_content(origin: Origin) -> dict[str, Any]:
    return {
        "source": origin.source,
        "model_sha256": origin.model_sha256,
        "date": origin.date,
        "software": origin.software,
        "correction": dict(origin.correction),
        "spots": origin.spots and dict(origin.spots),
        "findings": [finding.to_dict() for finding in origin.findings],
    }


def _read(sidecar: Path, table: Path) -> _Record:
    """A damaged one is refused, since it may have said that the table cannot be trusted."""
    stored = read_bytes(sidecar)
    try:
        content = json.loads(stored)
        version = typed(content["format_version"], "format_version", int)
        if version <= FORMAT_VERSION:
            return _record(content)
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        problem = f"the key {error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise SpecrecError(
            f"{sidecar} should say whether {table.name} can be trusted, but is damaged: {problem}. "
            "Run `specrec apply` again, or delete it to read the table unchecked."
        ) from None
    raise SpecrecError(
        f"{sidecar} has format_version {version}, and this specrec reads up to {FORMAT_VERSION}. Upgrade specrec."
    )


def _record(content: dict[str, Any]) -> _Record:
    origins = dict(enumerate(map(_origin, typed(content["origins"], "origins", list))))
    rows = typed(content["rows"], "rows", list)
    lamps = {name: read_lamp(name, lamp) for name, lamp in typed(content.get("lamps", {}), "lamps", dict).items()}
    return _Record(
        sha256=typed(content["sha256"], "sha256", str),
        ids=[typed(row["id"], "an id", str) for row in rows],
        checks=numbers({"check": [row["check"] for row in rows]}, "check", len(rows), len(_CHECK_NM)),
        rows=[None if row["origin"] is None else _row(row, origins[row["origin"]], lamps) for row in rows],
    )


def _origin(content: dict[str, Any]) -> Origin:
    findings = typed(content["findings"], "findings", list)
    return Origin(
        source=typed(content["source"], "source", str),
        model_sha256=typed(content["model_sha256"], "model_sha256", str),
        date=typed(content["date"], "date", str),
        correction=typed(content["correction"], "correction", dict),
        findings=tuple(Finding.from_dict(typed(one, "a finding", dict)) for one in findings),
        software=typed(content["software"], "software", str),
        spots=None if content.get("spots") is None else typed(content["spots"], "spots", dict),
    )


def _row(content: dict[str, Any], origin: Origin, lamps: dict[str, Lamp]) -> Provenance:
    distrust = _texts(content, "distrust")
    if typed(content["trusted"], "trusted", bool) == bool(distrust):
        raise ValueError(f"trusted and distrust contradict each other for {content['id']}")
    error = content["expected_error"]
    spread = content.get("spread")
    return Provenance(
        origin,
        _texts(content, "flags"),
        distrust,
        None if error is None else _expected_error(error, lamps),
        None if spread is None else _spread(spread),
    )


def _spread(content: dict[str, Any]) -> Spread:
    return Spread(
        pixels=typed(content["pixels"], "pixels", int),
        delta_e=float(content["delta_e"]),
        reflectance=tuple(map(float, typed(content["reflectance"], "reflectance", list))),
        highlights=typed(content["highlights"], "highlights", int),
    )


def _expected_error(content: dict[str, Any], lamps: dict[str, Lamp]) -> ExpectedError:
    delta_e = float(content["delta_e"])
    parts = {name: float(value) for name, value in typed(content.get("parts", {}), "parts", dict).items()}
    for name, value in {"delta_e": delta_e, **parts}.items():
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} cannot be {value}")
    illuminant = typed(content["illuminant"], "illuminant", str)
    return ExpectedError(
        delta_e, Viewing(lamps.get(illuminant) or illuminant_name(illuminant), content["observer"]), parts
    )


def _texts(content: dict[str, Any], key: str) -> tuple[str, ...]:
    return tuple(typed(text, key, str) for text in typed(content[key], key, list))
