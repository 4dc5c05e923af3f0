"""ENVI cubes: plain binary in any interleave and byte order, described by a text header beside it."""

from __future__ import annotations

import gzip
import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from specrec.envi_header import EnviHeader
from specrec.errors import SpecrecError
from specrec.findings import assumption
from specrec.imaging.frames.exposure import settings_text
from specrec.imaging.frames.stored import (
    Frame,
    FrameFile,
    channel_names,
    check_size,
    in_nanometres,
    mask_nodata,
    sample_type_of,
)
from specrec.preparation import Header

_AXES = {"bsq": "CYX", "bil": "YCX", "bip": "YXC"}
# ENVI has no key for the exposure, so each maker has its own: as a key, in a comment, or within the description.
_SETTING = re.compile(
    r"^[ \t;]*((?:tint\d?|shutter|exposure|integration|(?:analog |digital |sensor )?gain|black ?level|aperture)"
    r"(?:[ _]?(?:time|size))?(?: ?\(\w+\))?)[ \t]*[=:][ \t]*\{?([-+\d.eE, \t]+)",
    re.MULTILINE | re.IGNORECASE,
)


def _settings(fields: EnviHeader) -> str:
    found = {}
    for key, values in _SETTING.findall(fields.text):
        with suppress(ValueError):
            found[key.lower()] = tuple(map(float, values.replace(",", " ").split()))
    return settings_text(found)


def open_envi(path: Path, header_path: Path) -> FrameFile:
    """Every band, as stored. A reflectance scale factor is white, and pixels with the ignored value are NaN."""
    fields = EnviHeader(header_path, header_path.read_text("utf-8-sig", errors="replace"))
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
        return Frame(
            mask_nodata(cube, next(iter(ignored), None), path), white=header.white, headroom=bool(header.white)
        )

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
    return replace(file, notes=tuple(filter(passed.get, passed)), settings=_settings(fields), bad_bands=bad)


def _layout(fields: EnviHeader, bands: int) -> tuple[np.dtype, str]:
    """The values' type, and the order of their axes."""
    if not bands:
        raise fields.error("bands", "1 or more")
    interleave = "".join(fields.words("interleave")).lower() or "bsq" * (bands == 1)
    if interleave not in _AXES:
        raise fields.error("interleave", "bsq, bil or bip")
    for key in ("major frame offsets", "minor frame offsets"):
        if any(fields.numbers(key)):
            raise fields.error(key, "a cube with no padding between its lines")
    return fields.dtype(), _AXES[interleave]


def _described(fields: EnviHeader, bands: int) -> Header:
    def each(key: str, default: list[float]) -> list[float]:
        values = fields.numbers(key)
        if values and (len(values) != bands or not np.isfinite(values).all()):
            raise fields.error(key, f"a number for each of its {bands} bands")
        return values or default

    wavelengths = in_nanometres(each("wavelength", []), "".join(fields.words("wavelength units")))
    unscaled = [1.0] * bands + [0.0] * bands
    gains = each("data gain values", unscaled[:bands]) + each("data offset values", unscaled[bands:])
    labels = fields.words("band names")
    white = fields.white()
    return Header(
        channel_names(bands, colour=False),
        white=None if white == 1 else white,
        labels=tuple(labels) * (len(labels) == bands),
        wavelengths=wavelengths,
        gains=tuple(gains) * (gains != unscaled),
    )
