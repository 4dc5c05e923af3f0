"""ICC profiles of RGB devices and spaces, as bytes (ICC.1:2001-04).

They are version 2, which all colour-managed software reads, Argyll included. Each has XYZ as its connection space.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats
from specrec.colorimetry import PCS_WHITE

LARGEST_XYZ = 65535 / 32768
"""The most that a table can give, as a multiple of the media white."""

TABLE_ENTRIES = 4096
"""The most entries that a table's input and output curves may have."""

Curve = float | Floats
"""A gamma, which is stored in 256ths, or linear values from 0 to 1 at evenly spaced pixel values."""

_VERSION = 0x02400000
_DATE = (2026, 1, 1, 0, 0, 0)  # fixed, so that the same input gives the same bytes
_HEADER_BYTES = 128
_ABSOLUTE = 3
_COPYRIGHT = "Made with specrec. No copyright is claimed."


def matrix_profile(
    description: str, to_xyz: Floats, curves: tuple[Curve, Curve, Curve], *, display: bool = False
) -> bytes:
    """Three curves, then a 3 × 3 matrix to D50 XYZ. It is an input profile, or with `display` a working space."""
    # Rounding the running sums keeps each row's total, and so white, as exact as the format allows.
    colorants = np.diff(np.round(np.cumsum(to_xyz, axis=1) * 65536), axis=1, prepend=0) / 65536
    tags = {f"{name}XYZ": _xyz(column) for name, column in zip("rgb", colorants.T, strict=True)}
    tags |= {f"{name}TRC": _curve(curve) for name, curve in zip("rgb", curves, strict=True)}
    return _profile(b"mntr" if display else b"scnr", description, PCS_WHITE, tags)


def table_profile(description: str, before: Floats, table: Floats, after: Floats, white: float = 1.0) -> bytes:
    """An input profile of curves, a table and curves (lut16Type). All three arrays run from 0 to 1.

    Args:
        before: 3 × entries, from evenly spaced pixel values to places along the table's axes.
        table: G × G × G × 3, indexed by red, green and blue.
        after: 3 × entries, from the table's values to XYZ over `white` · `LARGEST_XYZ`.
        white: the luminance of the media white, which absolute colorimetric rendering multiplies back in.
    """
    lut = b"mft2" + struct.pack(">4x3Bx", 3, 3, len(table)) + _fixed(np.eye(3))
    lut += struct.pack(">2H", before.shape[1], after.shape[1]) + _words(before) + _words(table) + _words(after)
    # Version 2 asks only for the perceptual table, but some readers do not fall back on it.
    return _profile(b"scnr", description, white * PCS_WHITE, {"A2B0": lut, "A2B1": lut})


def read_xyz(profile: bytes, pixels: Floats) -> Floats:
    """The XYZ that LittleCMS gets from M × 3 pixel values (0 to 1), with absolute colorimetric intent."""
    from imagecodecs import cms_profile, cms_transform

    image = np.ascontiguousarray(pixels[None], dtype=float)
    return np.asarray(
        cms_transform(image, profile, cms_profile("xyz"), colorspace="rgb", outcolorspace="xyz", intent=_ABSOLUTE)[0]
    )


def _profile(kind: bytes, description: str, white: Floats, transform: Mapping[str, bytes]) -> bytes:
    tags = {"desc": _description(description), "cprt": b"text" + bytes(4) + _ascii(_COPYRIGHT), "wtpt": _xyz(white)}
    tags |= transform
    start = _HEADER_BYTES + 4 + 12 * len(tags)
    directory, body = struct.pack(">I", len(tags)), b""
    places: dict[bytes, int] = {}  # Tags with the same content share it.
    for name, content in tags.items():
        if content not in places:
            places[content] = start + len(body)
            body += content + bytes(-len(content) % 4)
        directory += struct.pack(">4s2I", name.encode(), places[content], len(content))
    header = struct.pack(">I4xI4s4s4s6H4s28x", start + len(body), _VERSION, kind, b"RGB ", b"XYZ ", *_DATE, b"acsp")
    return (header + _fixed(PCS_WHITE)).ljust(_HEADER_BYTES, b"\0") + directory + body


def _description(text: str) -> bytes:
    """textDescriptionType: ASCII, then Unicode where that says more, then an empty Macintosh script."""
    plain = _ascii(text)
    wide = b"" if text.isascii() else f"{text}\0".encode("utf-16-be", "replace")
    counted = struct.pack(">4xI", len(plain)) + plain + struct.pack(">4xI", len(wide) // 2) + wide
    return b"desc" + counted + bytes(70)


def _ascii(text: str) -> bytes:
    return text.encode("ascii", "replace") + b"\0"


def _xyz(values: ArrayLike) -> bytes:
    return b"XYZ " + bytes(4) + _fixed(values)


def _curve(curve: Curve) -> bytes:
    if isinstance(curve, np.ndarray):
        return b"curv" + struct.pack(">4xI", len(curve)) + _words(curve)
    return b"curv" + struct.pack(">4xIH", 1, round(curve * 256))


def _fixed(values: ArrayLike) -> bytes:
    """s15Fixed16Number"""
    return np.round(np.asarray(values) * 65536).astype(">i4").tobytes()


def _words(values: Floats) -> bytes:
    return np.round(np.clip(values, 0, 1) * 65535).astype(">u2").tobytes()
