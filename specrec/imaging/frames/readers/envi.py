"""ENVI cubes: plain binary in any interleave and byte order, described by a text header beside it."""

from __future__ import annotations

import gzip
import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from specrec.errors import SpecrecError, listing
from specrec.findings import assumption
from specrec.imaging.frames.exposure import settings_text
from specrec.imaging.frames.stored import (
    Frame,
    FrameFile,
    channel_names,
    check_size,
    in_nanometres,
    sample_type_of,
    voided,
)
from specrec.preparation import Header

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_AXES = {"bsq": "CYX", "bil": "YCX", "bip": "YXC"}
_FIELD = re.compile(r"^[ \t]*([^=;\n][^=\n]*)=[ \t]*(?:\s*\{([^}]*)\}|(.*))", re.MULTILINE)
# ENVI has no key for the exposure, so each maker has its own: as a key, in a comment, or within the description.
_SETTING = re.compile(
    r"^[ \t;]*((?:tint\d?|shutter|exposure|integration|(?:analog |digital |sensor )?gain|black ?level|aperture)"
    r"(?:[ _]?(?:time|size))?(?: ?\(\w+\))?)[ \t]*[=:][ \t]*\{?([-+\d.eE, \t]+)",
    re.MULTILINE | re.IGNORECASE,
)


class _Fields:
    """A header's values by key, however the keys are spaced and capitalised."""

    def __init__(self, path: Path) -> None:
        text = path.read_text("utf-8-sig", errors="replace")
        self.path, self._text = path, text
        self._values = {_plain(key): (listed or single).strip() for key, listed, single in _FIELD.findall(text)}

    def words(self, key: str) -> list[str]:
        text = self._values.get(_plain(key))
        return [word.strip() for word in text.split(",") if word.strip()] if text else []

    def numbers(self, key: str) -> list[float]:
        try:
            return [float(number) for word in self.words(key) for number in word.split()]
        except ValueError:
            raise self.error(key, "numbers") from None

    def whole(self, key: str, default: int | None = None) -> int:
        found = self.numbers(key) or ([] if default is None else [float(default)])
        if len(found) != 1 or not found[0].is_integer() or found[0] < 0:
            raise self.error(key, "a whole number")
        return int(found[0])

    def settings(self) -> str:
        found = {}
        for key, values in _SETTING.findall(self._text):
            with suppress(ValueError):
                found[key.lower()] = tuple(map(float, values.replace(",", " ").split()))
        return settings_text(found)

    def error(self, key: str, expected: str) -> SpecrecError:
        found = f"is {listing(self.words(key))}" if self.words(key) else "is missing"
        return SpecrecError(f"{self.path}: the ENVI header's {key!r} {found}. Give {expected}.")


def open_envi(path: Path, header_path: Path) -> FrameFile:
    """Every band, as stored. A reflectance scale factor is white, and pixels with the ignored value are NaN."""
    fields = _Fields(header_path)
    sizes = {"X": fields.whole("samples"), "Y": fields.whole("lines"), "C": fields.whole("bands")}
    dtype, axes = _layout(fields, sizes["C"])
    check_size(str(path), sizes["X"], sizes["Y"], sizes["C"])
    start, count, packed = (
        fields.whole("header offset", 0),
        math.prod(sizes.values()),
        fields.whole("file compression", 0),
    )
    spare = 0 if packed else path.stat().st_size - start - count * dtype.itemsize
    if spare < 0 or spare >= count // max(sizes["C"], 1) * dtype.itemsize > 0:
        raise SpecrecError(
            f"{path} has {path.stat().st_size:,} bytes, and {header_path.name} describes "
            f"{start + count * dtype.itemsize:,}. Check that the file is whole and that the header is its own."
        )
    header, ignored = _described(fields, sizes["C"]), fields.numbers("data ignore value")

    def decode() -> Frame:
        if packed:
            with gzip.open(path) as stream:
                values = np.frombuffer(stream.read(start + count * dtype.itemsize), dtype, count, start).copy()
        else:
            values = np.fromfile(path, dtype, count, offset=start)
        cube = values.reshape([sizes[axis] for axis in axes]).transpose([axes.index(axis) for axis in "YXC"])
        return Frame(voided(cube, next(iter(ignored), None), path), white=header.white, headroom=bool(header.white))

    flags = fields.numbers("bbl")
    if len(flags) not in (0, sizes["C"]):
        raise fields.error("bbl", f"a 0 or a 1 for each of its {sizes['C']} bands")
    unordered = not fields.words("byte order") and dtype.itemsize > 1
    passed = {
        f"the last {spare} bytes of it are passed over": spare,
        "the gains and offsets in its header are not applied": header.gains,
        assumption("byte-order", "its header states no byte order, so it is read as 0 (little-endian)"): unordered,
    }
    file = FrameFile(path, sizes["X"], sizes["Y"], sample_type_of(dtype, path), header, decode, by_lines=True)
    bad = tuple(band for band, good in enumerate(flags) if not good)
    return replace(file, notes=tuple(filter(passed.get, passed)), settings=fields.settings(), bad_bands=bad)


def _layout(fields: _Fields, bands: int) -> tuple[np.dtype, str]:
    """The values' type, and the order of their axes."""
    if not bands:
        raise fields.error("bands", "1 or more")
    if (code := fields.whole("data type")) not in _TYPES:
        raise fields.error("data type", f"a cube of real numbers: one of {listing(_TYPES, 9)}")
    if (order := fields.whole("byte order", 0)) > 1:
        raise fields.error("byte order", "0 or 1")
    interleave = "".join(fields.words("interleave")).lower() or "bsq" * (bands == 1)
    if interleave not in _AXES:
        raise fields.error("interleave", "bsq, bil or bip")
    for key in ("major frame offsets", "minor frame offsets"):
        if any(fields.numbers(key)):
            raise fields.error(key, "a cube with no padding between its lines")
    return np.dtype("<>"[order] + _TYPES[code]), _AXES[interleave]


def _described(fields: _Fields, bands: int) -> Header:
    def each(key: str, default: list[float]) -> list[float]:
        values = fields.numbers(key)
        if values and (len(values) != bands or not np.isfinite(values).all()):
            raise fields.error(key, f"a number for each of its {bands} bands")
        return values or default

    wavelengths = in_nanometres(each("wavelength", []), "".join(fields.words("wavelength units")))
    unscaled = [1.0] * bands + [0.0] * bands
    gains = each("data gain values", unscaled[:bands]) + each("data offset values", unscaled[bands:])
    labels, white = fields.words("band names"), next(iter(fields.numbers("reflectance scale factor")), 1)
    if not 0 < white < math.inf:
        raise fields.error("reflectance scale factor", "a number above 0")
    return Header(
        channel_names(bands, colour=False),
        white=None if white == 1 else white,
        labels=tuple(labels) * (len(labels) == bands),
        wavelengths=wavelengths,
        gains=tuple(gains) * (gains != unscaled),
    )


def _plain(key: str) -> str:
    return "".join(key.lower().split())
