"""DNG camera profiles (DNG 1.4, chapter 6): their bytes, and the colours that a raw converter gets from them."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from specrec.arrays import Floats, frozen
from specrec.formats.pictures.rgb_spaces import RGB_SPACES


class LightSource(NamedTuple):
    """An illuminant's code in EXIF, and the colour temperature that Adobe's DNG SDK takes it to have."""

    code: int
    kelvins: int


ILLUMINANTS = {
    "A": LightSource(17, 2850),
    "FL2": LightSource(14, 4150),
    "D50": LightSource(23, 5000),
    "B": LightSource(18, 5500),
    "D55": LightSource(20, 5500),
    "C": LightSource(19, 6500),
    "D65": LightSource(21, 6500),
    "D75": LightSource(22, 7500),
}
"""The illuminants that a profile can name."""

_ASCII, _SHORT, _LONG, _SIGNED_RATIONAL, _FLOAT = 2, 3, 4, 10, 11
_SIZES = {_ASCII: 1, _SHORT: 2, _LONG: 4, _SIGNED_RATIONAL: 8, _FLOAT: 4}
_DENOMINATOR = 100_000
_TABLE_SPACE = RGB_SPACES["prophoto"]


@dataclass(frozen=True, eq=False)
class CameraProfile:
    """A profile for one light. Its numbers are rounded as the file holds them.

    Attributes:
        camera: the make and model, by which Adobe's converters decide whether to offer it.
        illuminant: one of `ILLUMINANTS`.
        colour_matrix: from XYZ under that illuminant to raw RGB. It gives the white balance its temperature.
        forward_matrix: from white-balanced raw RGB to D50 XYZ.
        table: hues × saturations × 3: a hue shift in degrees, and factors of saturation and of value.
    """

    name: str
    camera: str
    illuminant: str
    colour_matrix: Floats
    forward_matrix: Floats
    table: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("colour_matrix", "forward_matrix"):
            object.__setattr__(self, name, frozen(np.round(getattr(self, name) * _DENOMINATOR) / _DENOMINATOR))
        if self.table is not None:
            object.__setattr__(self, "table", frozen(self.table.astype(np.float32)))

    def render(self, balanced: Floats) -> Floats:
        """The D50 XYZ of M × 3 raw values that are white-balanced, so that a neutral has R = G = B."""
        xyz = balanced @ self.forward_matrix.T
        if self.table is None:
            return xyz
        colours = to_hsv(xyz)
        cells, shares = table_cells(colours, self.table.shape[:2])
        changed = from_hsv(adjusted(colours, np.einsum("mc,mck->mk", shares, self.table.reshape(-1, 3)[cells])))
        return np.where(colours[:, 1:2] <= 1, changed, xyz)

    def to_bytes(self, second: CameraProfile | None = None) -> bytes:
        """A TIFF directory under the signature IIRC.

        With a `second` light's profile, a converter interpolates the matrices and the tables of the two, linearly in
        the inverse colour temperature of the picture's white balance.
        """
        tags = {
            50708: _text(self.camera),  # UniqueCameraModel
            50936: _text(self.name),  # ProfileName
            50940: (_FLOAT, struct.pack("<4f", 0, 0, 1, 1)),  # ProfileToneCurve: a line, in place of the converter's
            50941: (_LONG, struct.pack("<I", 3)),  # ProfileEmbedPolicy: no restrictions
            51110: (_LONG, struct.pack("<I", 1)),  # DefaultBlackRender: take no black off
        }
        lights = [self, second] if second else [self]
        shape = next((light.table.shape for light in lights if light.table is not None), None)
        for later, light in enumerate(lights):  # Each tag for the second light follows that for the first.
            tags[50721 + later] = _rationals(light.colour_matrix)  # ColorMatrix
            tags[50778 + later] = _SHORT, struct.pack("<H", ILLUMINANTS[light.illuminant].code)  # CalibrationIlluminant
            tags[50964 + later] = _rationals(light.forward_matrix)  # ForwardMatrix
            if shape:  # One table alone would be used for both lights, so the other gets one that changes nothing.
                table = np.broadcast_to([0, 1, 1], shape) if light.table is None else light.table
                tags[50937] = _LONG, struct.pack("<3I", *shape[:2], 1)  # ProfileHueSatMapDims
                tags[50938 + later] = _FLOAT, table.astype("<f4").tobytes()  # ProfileHueSatMapData
        start = 8 + 2 + 12 * len(tags) + 4
        directory, body = b"IIRC" + struct.pack("<IH", 8, len(tags)), b""
        for tag, (kind, content) in sorted(tags.items()):
            inline = len(content) <= 4
            place = content if inline else struct.pack("<I", start + len(body))
            directory += struct.pack("<2HI4s", tag, kind, len(content) // _SIZES[kind], place)
            body += b"" if inline else content + bytes(len(content) % 2)
        return directory + bytes(4) + body


def to_hsv(xyz: Floats) -> Floats:
    """M × 3: the hue in degrees, saturation and value of linear ProPhoto RGB, in which the table works."""
    rgb = xyz @ _TABLE_SPACE.from_xyz.T
    value, spread, top = rgb.max(axis=1), np.ptp(rgb, axis=1), rgb.argmax(axis=1)
    rows = np.arange(len(rgb))
    turn = (rgb[rows, (top + 1) % 3] - rgb[rows, (top + 2) % 3]) / np.maximum(spread, 1e-300)
    return np.column_stack([60 * (2 * top + turn) % 360, spread / np.maximum(value, 1e-30), value])


def from_hsv(colours: Floats) -> Floats:
    """The inverse of `to_hsv`."""
    hue, saturation, value = colours.T[:, :, None]
    sector = (hue / 60 + [5, 3, 1]) % 6
    return value * (1 - saturation * np.clip(np.minimum(sector, 4 - sector), 0, 1)) @ _TABLE_SPACE.to_xyz.T


def adjusted(colours: Floats, entries: Floats) -> Floats:
    """M colours (hue, saturation, value) after the table's M entries for them."""
    shifted, scaled = colours + entries, colours * entries
    return np.column_stack([shifted[:, 0], np.minimum(scaled[:, 1], 1), scaled[:, 2]])


def table_cells(colours: Floats, shape: tuple[int, ...]) -> tuple[np.ndarray, Floats]:
    """For M colours, the four entries of the flattened table around each, and their shares. Hues wrap round."""
    hues, saturations = shape
    hue, along = np.divmod(colours[:, 0] * hues / 360, 1)
    place = np.clip(colours[:, 1], 0, 1) * (saturations - 1)
    ring = np.minimum(place // 1, saturations - 2)
    cells = ((hue[:, None] + [0, 0, 1, 1]) % hues) * saturations + ring[:, None] + [0, 1, 0, 1]
    shares = [first * second for first in (1 - along, along) for second in (1 - place + ring, place - ring)]
    return cells.astype(np.intp), np.column_stack(shares)


def _text(text: str) -> tuple[int, bytes]:
    return _ASCII, text.encode(errors="replace") + b"\0"


def _rationals(matrix: Floats) -> tuple[int, bytes]:
    pairs = np.column_stack([np.round(matrix.ravel() * _DENOMINATOR), np.full(matrix.size, _DENOMINATOR)])
    return _SIGNED_RATIONAL, pairs.astype("<i4").tobytes()
