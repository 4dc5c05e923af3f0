"""JPEG 2000 and AVIF through imagecodecs, since imageio's Pillow cuts their colour to 8 bits."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from specrec.errors import SpecrecError
from specrec.imaging.frames.readers.metadata import with_metadata
from specrec.imaging.frames.readers.profiles import coded_profile, with_icc, with_profile
from specrec.imaging.frames.stored import Frame, FrameFile, channel_names, stored, tone_of
from specrec.preparation import Header

CODESTREAM = b"\xff\x4f\xff\x51"  # a JPEG 2000 codestream starts with its SIZ segment

_CONTAINERS = {b"jp2h": 0, b"meta": 4, b"iprp": 0}  # boxes of boxes, and the bytes that come first
_SYCC = 18
_PLAIN_SPACES = (16, 17, _SYCC)  # sRGB, grey and sYCC: JP2 demands one, so writers give it to linear data too
_OPACITY = (1, 2)  # kinds of channel in a cdef box
_ALPHA_NOTE = "its alpha channel is passed over"
_LONGEST_METADATA = 1 << 18
_ORIENTATIONS = ((1, 8, 3, 6), (4, 5, 2, 7), (2, 7, 4, 5))  # not mirrored, top to bottom, left to right; by quarters

_Box = tuple[bytes, memoryview]


def open_jpeg2000(path: Path) -> FrameFile:
    """Every component but opacity, at the precision that the codestream states."""
    import imagecodecs

    boxes = _jp2_boxes(path)
    right, bottom, left, top, components, precision = struct.unpack(">8x4I16xHB", boxes[b"jp2c"][:43])
    colour = bytes(boxes.get(b"colr", b""))
    space = int.from_bytes(colour[3:7]) if colour[:1] == b"\1" else None
    if space not in (None, 0, *_PLAIN_SPACES) or b"pclr" in boxes:
        raise SpecrecError(f"{path} holds a palette, or colours that are not a camera's. Save it as RGB or greyscale.")
    roles = np.frombuffer(boxes.get(b"cdef", b"")[2:], ">u2").reshape(-1, 3)
    kept = [index for index in range(components) if index not in roles[np.isin(roles[:, 1], _OPACITY), 0]]
    colours = {int(index): int(colour) for index, role, colour in roles if role == 0}
    kept.sort(key=lambda index: colours.get(index, components + index))
    bits = precision % 128 + 1
    kind = "uint8" if precision < 8 else "uint16"

    def decode() -> Frame:
        # Given the whole file, the decoder would render a profile's colours to sRGB.
        content = path.read_bytes() if space == _SYCC else bytes(_jp2_boxes(path)[b"jp2c"])
        pixels = np.atleast_3d(imagecodecs.jpeg2k_decode(content, planar=False))
        return Frame(stored(pixels if kept == list(range(components)) else pixels[..., kept], path), white=white)

    white = (1 << bits) - 1 if bits < 8 else None
    header = Header(channel_names(len(kept)), bits if 8 < bits < 16 else None, white)
    notes = (_ALPHA_NOTE,) * (len(kept) < components)
    file = FrameFile(path, right - left, bottom - top, kind, header, decode, tone_of(kind), notes=notes)
    return with_icc(file, colour[3:] if space is None else None)


def open_avif(path: Path) -> FrameFile:
    """The primary picture, without its alpha."""
    import imagecodecs

    content = path.read_bytes()
    boxes = list(boxes_of(memoryview(content)))
    properties = _primary_properties(boxes)
    width, height = next(struct.unpack(">4xII", box) for name, box in properties if name == b"ispe")
    boxes += boxes_of(dict(boxes)[b"ipco"])
    flags = next(box[2] for name, box in (*properties, *boxes) if name == b"av1C")  # A grid's tiles have it.
    bits, count = (12 if flags & 0x20 else 10) if flags & 0x40 else 8, 1 if flags & 0x10 else 3

    def decode() -> Frame:
        return Frame(np.atleast_3d(imagecodecs.avif_decode(path.read_bytes(), index=0))[..., :count])

    header = Header(channel_names(count), bits if bits > 8 else None)
    names = {name for name, _ in boxes}
    passed = {_ALPHA_NOTE: b"auxC" in names, "it is an animation, whose other frames are passed over": b"moov" in names}
    notes = tuple(filter(passed.get, passed))
    file = FrameFile(path, width, height, "uint16" if bits > 8 else "uint8", header, decode, tone=None, notes=notes)
    exif, xmp = (found and content[found.start() :][:_LONGEST_METADATA] for found in _metadata(content, boxes))
    file = replace(with_metadata(file, exif, xmp), orientation=_turn(dict(properties)))
    colours = {bytes(box[:4]): bytes(box[4:]) for name, box in properties if name == b"colr"}
    if profile := colours.get(b"prof") or colours.get(b"rICC"):
        return with_icc(file, profile)
    coded = colours.get(b"nclx")
    return (
        with_profile(file, coded_profile(int.from_bytes(coded[:2]), int.from_bytes(coded[2:4]), path))
        if coded
        else file
    )


def _primary_properties(boxes: list[_Box]) -> list[_Box]:
    """Those of the picture itself, and not of its alpha, its thumbnail or its gain map (ISO/IEC 23008-12)."""
    first = dict(reversed(boxes))
    if b"pitm" not in first:  # A sequence with no still picture.
        raise ValueError("it has no primary picture")
    primary, links = int.from_bytes(first[b"pitm"][4:]), first[b"ipma"]
    properties = list(boxes_of(first[b"ipco"]))
    id_size, link_size, position = 4 if links[0] else 2, 1 + links[3] % 2, 8
    for _ in range(int.from_bytes(links[4:8])):
        item, start = int.from_bytes(links[position : position + id_size]), position + id_size + 1
        position = start + link_size * links[start - 1]
        if item == primary:  # The top bit of a link says whether the property is essential, and 0 is no property.
            places = range(start, position, link_size)
            indices = (int.from_bytes(links[at : at + link_size]) % (1 << 8 * link_size - 1) for at in places)
            return [properties[index - 1] for index in indices if index]
    raise ValueError("its primary picture has no properties")


def _metadata(content: bytes, boxes: list[_Box]) -> list[re.Match[bytes] | None]:
    """Where the Exif and the XMP start, if the file lists such items. Each is known by how it begins."""
    items = b"".join(box for name, box in boxes if name == b"iinf")
    starts = {b"Exif": rb"II\*\0\x08\0\0\0|MM\0\*\0\0\0\x08", b"application/rdf+xml": rb"<x:xmpmeta|<rdf:RDF"}
    return [re.search(start, content) if kind in items else None for kind, start in starts.items()]


def _turn(properties: dict[bytes, memoryview]) -> int:
    """Exif's code for a picture that is turned anticlockwise and then mirrored. Viewers ignore an AVIF's Exif."""
    quarters = properties[b"irot"][0] % 4 if b"irot" in properties else 0
    mirror = properties[b"imir"][0] % 2 + 1 if b"imir" in properties else 0
    return _ORIENTATIONS[mirror][quarters]


def _jp2_boxes(path: Path) -> dict[bytes, memoryview]:
    """The first box of each name. A bare codestream counts as the box that would hold it."""
    content = memoryview(path.read_bytes())
    return {b"jp2c": content} if content[:4] == CODESTREAM else dict(reversed(list(boxes_of(content))))


def boxes_of(content: memoryview) -> Iterator[_Box]:
    """The name and content of each box of a JP2 or ISO media file, and of those within its headers."""
    while len(content) >= 8:
        length, name = struct.unpack(">I4s", content[:8])
        start, end = (16, int.from_bytes(content[8:16])) if length == 1 else (8, length or len(content))
        if not start <= end <= len(content):
            raise ValueError("it ends within a box")
        if name in _CONTAINERS:
            yield from boxes_of(content[start + _CONTAINERS[name] : end])
        else:
            yield name, content[start:end]
        content = content[end:]
