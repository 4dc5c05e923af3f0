"""A DNG's opcodes, by chapter 7 of the specification: those that make its values linear, and those that even them."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing
from specrec.findings import warning
from specrec.imaging.frames.gain_maps import GainMap

_STORED, _LINEAR, _DEMOSAICED = 51008, 51009, 51022  # the three lists, by the values that each works on
_VIGNETTE, _MAP_TABLE, _MAP_POLYNOMIAL, _GAIN_MAP = 3, 7, 8, 9
_NAMES = {1: "WarpRectilinear", 2: "WarpFisheye", 3: "FixVignetteRadial", 4: "FixBadPixelsConstant"}
_NAMES |= {5: "FixBadPixelsList", 6: "TrimBounds", 7: "MapTable", 8: "MapPolynomial", 9: "GainMap"}
_NAMES |= {10: "DeltaPerRow", 11: "DeltaPerColumn", 12: "ScalePerRow", 13: "ScalePerColumn"}
_AREA = struct.Struct(">4i4I")  # top, left, bottom, right; first plane, planes, row pitch, column pitch
_GRID = struct.Struct(">2I4dI")  # points, spacing and origin, each down and then across; planes
_VIGNETTE_POINTS = 257  # along each side: straight lines between them are true to 1 in 10,000 for any real lens


@dataclass(frozen=True)
class Layout:
    """The image that the opcodes work on, which is the active area.

    Attributes:
        samples: of one stored pixel. A mosaic has 1.
        interpolated: whether it is a mosaic other than Bayer's, which the reader demosaics at once.
    """

    height: int
    width: int
    samples: int
    channels: tuple[str, ...]
    interpolated: bool


@dataclass
class Opcodes:
    """What a DNG's opcodes ask for.

    Attributes:
        polynomials: those that make its values linear, each with its area.
        notes: on the others, as `FrameFile.notes` holds them.
    """

    polynomials: list[tuple[Any, Floats]] = field(default_factory=list)
    gain_maps: list[GainMap] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_opcodes(path: Path, page: Any, layout: Layout) -> Opcodes:
    """The opcodes of a DNG's raw image. One that it needs in order to be linear, and that is not known, is refused."""
    found = Opcodes()
    unused = []
    for stage in (_STORED, _LINEAR, _DEMOSAICED):
        for kind, content in _opcode_list(bytes(page.tags.valueof(stage, b""))):
            if kind == _MAP_POLYNOMIAL and stage == _LINEAR:
                found.polynomials.append(_polynomial(content))
            elif kind in (_MAP_TABLE, _MAP_POLYNOMIAL):
                raise SpecrecError(
                    f"{path} needs its {_NAMES[kind]} opcode to be linear, which cannot be applied. Export it from "
                    "a raw converter as a linear TIFF."
                )
            elif kind not in (_GAIN_MAP, _VIGNETTE):
                unused.append(_NAMES.get(kind, f"opcode {kind}"))
            elif (maps := _evening(kind, content, stage, layout)) is not None:
                found.gain_maps += maps
            else:
                text = f"its {_NAMES[kind]} is damaged or of a rare kind, and is not applied. Take flat fields"
                found.notes.append(warning("gain-map", text))
    if unused:
        found.notes.append(f"its corrections {listing(dict.fromkeys(unused))} are not applied")
    return found


def _opcode_list(content: bytes) -> Iterator[tuple[int, bytes]]:
    """A list is big-endian in every file."""
    position = 4
    for _ in range(int.from_bytes(content[:4])):
        kind, length = struct.unpack_from(">I8xI", content, position)
        yield kind, content[position + 16 : position + 16 + length]
        position += 16 + length


def _polynomial(content: bytes) -> tuple[Any, Floats]:
    top, left, bottom, right, plane, planes, down, across, degree = struct.unpack_from(">9I", content)
    area = np.s_[top : bottom or None : down, left : right or None : across, plane : plane + planes]
    return area, np.frombuffer(content, ">f8", degree + 1, 36).astype(float)


def _evening(kind: int, content: bytes, stage: int, layout: Layout) -> list[GainMap] | None:
    """An opcode's maps, or None if they cannot be applied. In the first list they would scale the black level too."""
    if stage == _STORED:
        return None
    try:
        maps = _gain_maps(content, stage, layout) if kind == _GAIN_MAP else [_vignette(content, layout)]
    except (ValueError, struct.error):
        return None
    sound = all(np.isfinite(one.gains).all() and one.gains.min() > 0 for one in maps)
    return maps if sound else None


def _gain_maps(content: bytes, stage: int, layout: Layout) -> list[GainMap]:
    """A map for each plane that the opcode names. If the grid has fewer planes, its last serves the rest."""
    top, left, bottom, right, first, count, row_pitch, column_pitch = _AREA.unpack_from(content)
    rows, columns, row_spacing, column_spacing, row_origin, column_origin, depth = _GRID.unpack_from(
        content, _AREA.size
    )
    grid = np.frombuffer(content, ">f4", offset=_AREA.size + _GRID.size).astype(np.float32)
    grid = grid.reshape(rows, columns, depth)
    if not grid.size or (layout.interpolated and stage == _LINEAR and row_pitch * column_pitch > 1):
        raise ValueError("the map is empty, or is for single sites of a mosaic that is interpolated")
    if bottom <= top or right <= left:  # An empty area stands for the whole image.
        top, left, bottom, right = 0, 0, layout.height, layout.width
    down = _places(layout.height, range(top, bottom, row_pitch), rows, row_origin, row_spacing)
    across = _places(layout.width, range(left, right, column_pitch), columns, column_origin, column_spacing)
    # Until a mosaic is demosaiced, all its colours are one plane.
    one_plane = len(layout.channels) == 1 or (stage == _LINEAR and layout.samples == 1)
    planes: Sequence[str | None] = [None] if one_plane else layout.channels
    return [
        GainMap(grid[..., min(plane, depth - 1)], down, across, planes[plane])
        for plane in range(first, min(first + count, len(planes)))
    ]


def _places(length: int, covered: range, points: int, origin: float, spacing: float) -> Floats:
    """Each pixel's place among a grid's points. The image runs from 0 to 1, between the outer edges of its pixels."""
    if points == 1:
        origin, spacing = 0, 1
    if not (np.isfinite(origin) and 0 < spacing < np.inf):
        raise ValueError("the map's points are not in order")
    pixels = np.arange(length)
    inside = (pixels >= covered.start) & (pixels < covered.stop) & ((pixels - covered.start) % covered.step == 0)
    return np.where(inside, ((pixels + 0.5) / length - origin) / spacing, np.nan)


def _vignette(content: bytes, layout: Layout) -> GainMap:
    """The gain is 1 + k0 r² + … + k4 r¹⁰, where r is 1 at the corner that is farthest from the optical centre."""
    *terms, centre_x, centre_y = struct.unpack(">7d", content)
    if not (0 <= centre_x <= 1 and 0 <= centre_y <= 1):
        raise ValueError("the optical centre is not in the image")
    steps = np.linspace(0, 1, _VIGNETTE_POINTS)
    squares = ((steps[:, None] - centre_y) * layout.height) ** 2 + ((steps - centre_x) * layout.width) ** 2
    with np.errstate(all="ignore"):
        gains = np.polynomial.polynomial.polyval(squares / squares.max(), [1, *terms]).astype(np.float32)
    down = _places(layout.height, range(layout.height), len(steps), 0, steps[1])
    across = _places(layout.width, range(layout.width), len(steps), 0, steps[1])
    return GainMap(gains, down, across)
