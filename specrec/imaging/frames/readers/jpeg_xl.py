"""JPEG XL. imagecodecs gives only pixels, so the header is read here, bit by bit as libjxl lays it out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from specrec.errors import SpecrecError
from specrec.imaging.frames.curves import STEPS, curve_through
from specrec.imaging.frames.readers.deep_pictures import boxes_of
from specrec.imaging.frames.readers.metadata import with_metadata
from specrec.imaging.frames.readers.profiles import SRGB, coded_profile, with_profile
from specrec.imaging.frames.stored import Frame, FrameFile, channel_names, check_size
from specrec.preparation import GAMMAS, ColourProfile, Header

SIGNATURE = b"\xff\x0a"

_HEAD_BYTES = 1 << 12
_RATIOS = {1: (1, 1), 2: (12, 10), 3: (4, 3), 4: (3, 2), 5: (16, 9), 6: (5, 4), 7: (2, 1)}
# A number is one of four choices, each (bits to read, offset to add).
_SIDE = ((9, 1), (13, 1), (18, 1), (30, 1))
_ENUM = ((0, 0), (0, 1), (4, 2), (6, 18))
_CHROMATICITY = ((19, 0), (19, 1 << 19), (20, 1 << 20), (21, 1 << 21))
_ALPHA, _RGB, _GREY, _CUSTOM, _D65 = 0, 0, 1, 2, 1
_P3 = {11: 12}  # JPEG XL has one code for P3's primaries, and H.273 another for them with a white of D65
_GAMMA_UNIT = 10**7


@dataclass
class _Bits:
    """A stream of bits, lowest first."""

    content: int
    left: int

    def read(self, count: int = 1) -> int:
        if count > self.left:
            raise ValueError("it ends within its header")
        value, self.content, self.left = self.content & ((1 << count) - 1), self.content >> count, self.left - count
        return value

    def number(self, *choices: tuple[int, int]) -> int:
        count, offset = choices[self.read(2)]
        return self.read(count) + offset


def open_jpeg_xl(path: Path) -> FrameFile:
    """The first picture, without its alpha."""
    import imagecodecs

    boxes = _boxes(path)
    head = boxes.get(b"jxlc", b"")[len(SIGNATURE) : _HEAD_BYTES]
    bits = _Bits(int.from_bytes(head, "little"), 8 * len(head))
    width, height = _size(bits)
    check_size(str(path), width, height)
    depth, floats, alpha, orientation, animated, count = 8, False, False, 1, False, 3
    stated: ColourProfile | None = SRGB
    if not bits.read():  # Not all default.
        if bits.read():
            orientation, animated = bits.read(3) + 1, _skip_extra_fields(bits)
        depth, floats = _depth(bits)
        bits.read()  # A hint to the decoder.
        alpha = _has_alpha(bits, path)
        bits.read()  # Whether it is coded in XYB, which the decoder turns back into the colours that follow.
        count, stated = _colours(bits, path)
    white = (1 << depth) - 1 if depth < 8 else None

    def decode() -> Frame:
        pixels = imagecodecs.jpegxl_decode(path.read_bytes(), index=0, keeporientation=True)
        return Frame(np.atleast_3d(pixels)[..., :count], white=white)

    passed = {
        "its ICC profile cannot be read, and is passed over": stated is None,
        "its alpha channel is passed over": alpha,
        "it is an animation, whose other frames are passed over": animated,
    }
    kind = "float" if floats or depth > 16 else "uint16" if depth > 8 else "uint8"
    header = Header(channel_names(count), depth if kind == "uint16" and depth < 16 else None, white)
    file = FrameFile(path, width, height, kind, header, decode, tone=None, notes=tuple(filter(passed.get, passed)))
    exif = boxes.get(b"Exif", b"")
    file = with_metadata(with_profile(file, stated), exif[4 + int.from_bytes(exif[:4]) :], boxes.get(b"xml "))
    return replace(file, orientation=orientation)  # Viewers go by the codestream's, and not by Exif's.


def _boxes(path: Path) -> dict[bytes, bytes]:
    """The start of the codestream as `jxlc`, however it is parted, and the metadata."""
    import imagecodecs

    content = memoryview(path.read_bytes())
    if content[:2] == SIGNATURE:
        return {b"jxlc": bytes(content[:_HEAD_BYTES])}
    found: dict[bytes, bytes] = {}
    for name, box in boxes_of(content):
        if name in (b"jxlc", b"jxlp"):
            found[b"jxlc"] = found.get(b"jxlc", b"") + bytes(box[4 if name == b"jxlp" else 0 :][:_HEAD_BYTES])
        elif name == b"brob" and bytes(box[:4]) in (b"Exif", b"xml "):
            found[bytes(box[:4])] = bytes(imagecodecs.brotli_decode(bytes(box[4:])))
        elif name in (b"Exif", b"xml "):
            found[name] = bytes(box)
    return found


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.read()

    def side() -> int:
        return 8 * (bits.read(5) + 1) if small else bits.number(*_SIDE)

    height, shape = side(), _RATIOS.get(bits.read(3))
    return height * shape[0] // shape[1] if shape else side(), height


def _skip_extra_fields(bits: _Bits) -> bool:
    """Pass the size to show it at, the preview's size and the animation's timing. Tell whether it is animated."""
    if bits.read():
        _size(bits)
    if bits.read():
        side = ((0, 16), (0, 32), (5, 1), (9, 33)) if bits.read() else ((6, 1), (8, 65), (10, 321), (12, 1345))
        bits.number(*side)
        if not bits.read(3):
            bits.number(*side)
    if animated := bool(bits.read()):
        bits.number((0, 100), (0, 1000), (10, 1), (30, 1))
        bits.number((0, 1), (0, 1001), (8, 1), (10, 1))
        bits.number((0, 0), (3, 0), (16, 0), (32, 0))
        bits.read()
    return animated


def _depth(bits: _Bits) -> tuple[int, bool]:
    """The bits of a sample, and whether it is a float."""
    if not bits.read():
        return bits.number((0, 8), (0, 10), (0, 12), (6, 1)), False
    depth = bits.number((0, 32), (0, 16), (0, 24), (6, 1))
    bits.read(4)
    return depth, True


def _has_alpha(bits: _Bits, path: Path) -> bool:
    count = bits.number((0, 0), (0, 1), (4, 2), (12, 1))
    plain = count != 1 or bits.read()
    if count > 1 or not (plain or bits.number(*_ENUM) == _ALPHA):
        raise SpecrecError(f"{path} holds extra channels, whose meaning cannot be read. Save it as TIFF.")
    if not plain:  # Its depth, its subsampling, its name, and whether it is premultiplied.
        _depth(bits)
        bits.number((0, 0), (0, 3), (0, 4), (3, 1))
        bits.read(8 * bits.number((0, 0), (4, 0), (5, 16), (10, 48)))
        bits.read()
    return bool(count)


def _colours(bits: _Bits, path: Path) -> tuple[int, ColourProfile | None]:
    """The number of channels, and the profile unless it is an ICC one, which only the decoder could unpack."""
    if bits.read():
        return 3, SRGB
    has_icc, space = bits.read(), bits.number(*_ENUM)
    count = 1 if space == _GREY else 3
    if has_icc:
        return count, None
    if space not in (_RGB, _GREY):
        raise SpecrecError(f"{path} holds colours that are not a camera's. Save it as RGB or greyscale.")

    def code(points: int) -> int:
        if (found := bits.number(*_ENUM)) == _CUSTOM:
            for _ in range(2 * points):
                bits.number(*_CHROMATICITY)
        return found

    white, primaries = code(1), code(3) if space == _RGB else _CUSTOM
    primaries = _P3.get(primaries, primaries) if white == _D65 else _CUSTOM
    if not bits.read():
        return count, coded_profile(primaries, bits.number(*_ENUM), path)
    exponent = bits.read(24) / _GAMMA_UNIT
    if not GAMMAS[0] <= (gamma := 1 / exponent if exponent else math.inf) <= GAMMAS[1]:
        raise ValueError(f"its gamma is {gamma:g}")
    linear = coded_profile(primaries, 8, path)
    return count, linear and ColourProfile(f"gamma {gamma:.4g}", (curve_through(STEPS**gamma),), linear.primaries)
