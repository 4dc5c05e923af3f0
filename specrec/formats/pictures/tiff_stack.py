"""The tags of a TIFF of floating-point bands that both ImageJ and GDAL read whole.

GDAL takes bands from the samples of the first page, and ImageJ takes one slice from each page. So the first page
lists every band, each in a plane of its own, and each further page points to one of those planes again. ImageJ's
`TiffDecoder` and `Opener` ask for three more things, none of which troubles libtiff or tifffile:

- BitsPerSample and SampleFormat have one value, and not one for each sample.
- The planes do not touch, or it would ignore the further pages.
- A plane has at least two strips, or it would not go back to it. An image of one row opens as its first band.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from itertools import accumulate

GAP = 4
"""The values that are left unused after each plane."""

Tags = Mapping[int, bytes | tuple[str, Sequence[int]]]
"""By number: text that ends in a zero byte, or one of `_TYPES` with its numbers."""

_TYPES = {
    "ascii": (2, "B"),
    "short": (3, "H"),
    "long": (4, "I"),
    "rational": (5, "I"),
    "wide": (16, "Q"),
}
_WIDTH, _LENGTH, _BITS, _COMPRESSION, _PHOTOMETRIC, _OFFSETS, _SAMPLES, _ROWS = 256, 257, 258, 259, 262, 273, 277, 278
_COUNTS, _PLANAR, _EXTRA_SAMPLES, _FORMAT = 279, 284, 338, 339
_GREY, _CIELAB, _SEPARATE, _FLOAT = 1, 8, 2, 3
_STRIP_BYTES = 1 << 20  # so that a reader need not load a whole plane
_MOST_BYTES = (1 << 32) - (1 << 25)  # of values, beside the tags, before it takes BigTIFF, which ImageJ cannot read


def stack_header(height: int, width: int, bands: int, tags: Tags, is_lab: bool) -> bytes:
    """All that comes before the planes of float32: one for each band, and each followed by `GAP`."""
    plane = 4 * (height * width + GAP)
    big, rows = plane * bands > _MOST_BYTES, max(min(_STRIP_BYTES // (4 * width), height // 2), 1)
    counts = [4 * width * min(rows, height - top) for top in range(0, height, rows)]
    common = {_WIDTH: ("long", [width]), _LENGTH: ("long", [height]), _ROWS: ("long", [rows])}
    shorts = {_BITS: 32, _COMPRESSION: 1, _PHOTOMETRIC: _GREY, _PLANAR: _SEPARATE, _FORMAT: _FLOAT}
    common |= {tag: ("short", [value]) for tag, value in shorts.items()}
    colours = {_PHOTOMETRIC: ("short", [_CIELAB])} if is_lab else {_EXTRA_SAMPLES: ("short", [0] * (bands - 1))}

    def page(start: int, own: Sequence[int]) -> Tags:
        offsets = [start + band * plane + offset for band in own for offset in accumulate(counts[:-1], initial=0)]
        strips = {_OFFSETS: ("wide" if big else "long", offsets), _COUNTS: ("long", counts * len(own))}
        return common | strips | {_SAMPLES: ("short", [len(own)])}

    def header(start: int) -> bytes:
        first = {**page(start, range(bands)), **(colours if bands > 1 else {}), **tags}
        return _directories([first, *(page(start, [band]) for band in range(1, bands))], big)

    return header(len(header(0)))


def _directories(pages: Sequence[Tags], big: bool) -> bytes:
    """A little-endian file's start. Each page's text comes first, so that it is near the start of the file."""
    content = bytearray(b"II+\0\x08\0\0\0" if big else b"II*\0")
    offset, link = struct.Struct("<Q" if big else "<I"), len(content)
    content += bytes(offset.size)
    for tags in pages:
        entries = {}
        for tag, given in sorted(tags.items(), key=lambda item: not isinstance(item[1], bytes)):
            kind, numbers = ("ascii", given) if isinstance(given, bytes) else given
            code, letter = _TYPES[kind]
            value, count = struct.pack(f"<{len(numbers)}{letter}", *numbers), len(numbers) // (1 + (kind == "rational"))
            if len(value) > offset.size:
                value, content = offset.pack(len(content)), content + value + bytes(len(value) % 2)
            entries[tag] = struct.pack("<HH", tag, code) + offset.pack(count) + value.ljust(offset.size, b"\0")
        offset.pack_into(content, link, len(content))
        content += struct.pack("<Q" if big else "<H", len(entries)) + b"".join(
            map(entries.__getitem__, sorted(entries))
        )
        link = len(content)
        content += bytes(offset.size)
    return bytes(content + bytes(-len(content) % 16))
