"""PNG frames, with the depth and the colours that their chunks state."""

from __future__ import annotations

import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from specrec.errors import SpecrecError
from specrec.findings import warning
from specrec.imaging.frames.curves import STEPS, curve_through
from specrec.imaging.frames.readers.metadata import with_metadata
from specrec.imaging.frames.readers.profiles import SRGB, adapted, coded_profile, with_icc, with_profile
from specrec.imaging.frames.stored import Frame, FrameFile, channel_names, tone_of
from specrec.preparation import GAMMAS, ColourProfile, Header

_COLOUR, _ALPHA = 2, 4  # bits of the colour type
_UNIT = 100_000  # of gAMA and cHRM
_LARGEST_PROFILE = 32 << 20
_XMP = b"XML:com.adobe.xmp\0"
_WANTED = (b"IHDR", b"sBIT", b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM", b"acTL", b"tRNS")


def open_png(path: Path) -> FrameFile:
    """The still image, without its alpha."""
    chunks = _chunks(path)
    width, height, bits, colour_type = struct.unpack(">IIBB", chunks[b"IHDR"][:10])
    count = 3 if colour_type & _COLOUR else 1
    significant = max(chunks.get(b"sBIT", b"\0")[:count])

    def decode() -> Frame:
        import imagecodecs

        return Frame(np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))[..., :count])

    passed = {
        "its alpha channel is passed over": colour_type & _ALPHA or b"tRNS" in chunks,
        "it is an animation, whose other frames are passed over": b"acTL" in chunks,
    }
    kind = "uint16" if bits == 16 else "uint8"
    header = Header(channel_names(count), significant if bits == 16 and 8 <= significant < 16 else None)
    file = FrameFile(path, width, height, kind, header, decode, tone_of(kind), notes=tuple(filter(passed.get, passed)))
    return with_metadata(_with_colours(file, chunks, path), chunks.get(b"eXIf"), chunks.get(b"iTXt"))


def _with_colours(file: FrameFile, chunks: dict[bytes, bytes], path: Path) -> FrameFile:
    """The specification ranks the chunks: cICP, iCCP, sRGB, and last gAMA with cHRM."""
    if b"cICP" in chunks:
        primaries, transfer, _, full_range = chunks[b"cICP"]
        if not full_range:
            raise SpecrecError(
                f"{path} is encoded for video (cICP, narrow range), which cannot be undone. Export it with full range."
            )
        if profile := coded_profile(primaries, transfer, path):
            return with_profile(file, profile)
    if b"iCCP" in chunks:
        try:
            content = zlib.decompressobj().decompress(chunks[b"iCCP"].partition(b"\0")[2][1:], _LARGEST_PROFILE)
        except zlib.error:
            content = b""
        return with_icc(file, content or b"damaged")
    if b"sRGB" in chunks:
        return with_profile(file, SRGB)
    if b"gAMA" not in chunks:
        passed = ("its cHRM chunk is passed over, as it has no gAMA",) * (b"cHRM" in chunks)
        return replace(file, notes=file.notes + passed)
    exponent = int.from_bytes(chunks[b"gAMA"]) / _UNIT
    if not 1 / GAMMAS[1] <= exponent <= 1 / GAMMAS[0]:
        return replace(
            file,
            notes=(
                *file.notes,
                warning("tone-curve", f"its gAMA of {exponent:g} is no tone curve, and is passed over"),
            ),
        )
    points = np.frombuffer(chunks.get(b"cHRM", b""), ">u4") / _UNIT
    corners = adapted(points[2:].tolist(), points[:2].tolist()) if len(points) == 8 and points[:2].all() else None
    return with_profile(file, ColourProfile(f"gAMA {exponent:g}", (curve_through(STEPS ** (1 / exponent)),), corners))


def _chunks(path: Path) -> dict[bytes, bytes]:
    """The chunks that describe the pixels. Exif and XMP may come after them."""
    chunks: dict[bytes, bytes] = {}
    wanted: tuple[bytes, ...] = (*_WANTED, b"eXIf", b"iTXt")
    with path.open("rb") as stream:
        position = stream.seek(8)
        while len(start := stream.read(8)) == 8 and start[4:] != b"IEND":
            length, name = struct.unpack(">I4s", start)
            if name == b"IDAT":
                wanted = wanted[-2:]
            elif name in wanted:
                content = stream.read(min(length, _LARGEST_PROFILE))
                if name != b"iTXt" or content.startswith(_XMP):
                    chunks[name] = content
            position = stream.seek(position + length + 12)
    return chunks
