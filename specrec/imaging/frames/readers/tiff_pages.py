"""What TIFF and DNG share: finding a file's images, their tags as numbers, and whether they can be decoded."""

from __future__ import annotations

import math
import struct
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing
from specrec.imaging.frames.exposure import Settings
from specrec.imaging.frames.orientation import orientation_of
from specrec.imaging.frames.readers.cameras import camera_name
from specrec.imaging.frames.readers.metadata import EXIF_NAMES, settings_in, xmp_text

REDUCED, MASK = 1, 4  # bits of NewSubfileType
BLACK_SIZE, BLACK = 50713, 50714

_ORIENTATION, _XMP = 274, 700
_DEEPEST = 4  # SubIFDs within SubIFDs; a damaged file may point back to its start
_RATIONALS = {5: "u4", 10: "i4"}


def is_dng(path: Path) -> bool:
    """Whether a file that starts like a TIFF is a DNG, whatever its name. Other raw files may be no sound TIFF."""
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            return file.is_dng
    except (ValueError, IndexError, struct.error):
        return False


def every_page(pages: Iterable[Any], depth: int = 0) -> list[Any]:
    """Each image of a file in its order, with its SubIFDs after it."""
    found = []
    for page in (one.aspage() for one in pages):
        if page.imagewidth and page.imagelength:
            found.append(page)
        if page.subifds and depth < _DEEPEST:
            found += every_page(page.pages, depth + 1)
    return found


def passed_over(pages: Sequence[Any]) -> tuple[str, ...]:
    """A note that names these images, if there are any."""
    kinds = Counter(
        (
            "mask" if page.subfiletype & MASK else "preview" if page.subfiletype & REDUCED else "other image",
            size_of(page),
        )
        for page in pages
    )
    names = [f"{count} {kind}{'s' * (count > 1)} of {size} pixels" for (kind, size), count in kinds.items()]
    return (f"beside its main image, these are passed over: {listing(names)}",) * bool(names)


def size_of(page: Any) -> str:
    return f"{page.imagewidth}×{page.imagelength}"


def check_compression(path: Path, page: Any) -> None:
    import tifffile

    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", "an unknown scheme")
        raise SpecrecError(
            f"{path} is compressed with {name} (compression {int(page.compression)}), which cannot be decoded here. "
            "Save it uncompressed or with Deflate."
        )


def is_whole(pages: Iterable[Any], length: int, *, sparse: bool = False) -> bool:
    """Whether every strip or tile is there and lies within the file. tifffile fills any other without a word.

    In a `sparse` file, as GDAL writes them, those with no data are listed with no place and no length.
    """
    for page in pages:
        parts = list(zip(page.dataoffsets, page.databytecounts, strict=False)) if page else []
        if not parts or any(offset + count > length for offset, count in parts):
            return False
        if any(not (offset and count) and (offset or count or not sparse) for offset, count in parts):
            return False
        layout = page.keyframe
        in_one_piece = layout.is_contiguous and sum(count for _, count in parts) >= layout.nbytes
        if len(parts) < math.prod(layout.chunked) and not in_one_piece:
            return False
    return True


def numbers(page: Any, code: int, default: Sequence[float] = ()) -> Floats:
    """A tag's values, of whichever numeric type."""
    tag = page.tags.get(code)
    if tag is None:
        return np.array(default, float)
    if tag.dtype not in _RATIONALS:
        return np.array(list(tag.value) if isinstance(tag.value, bytes) else tag.value, float).ravel()
    file = page.parent
    file.filehandle.seek(tag.valueoffset)
    pairs = np.frombuffer(file.filehandle.read(8 * tag.count), file.byteorder + _RATIONALS[tag.dtype])
    return np.divide(pairs[::2], pairs[1::2], out=np.zeros(tag.count), where=pairs[1::2] != 0)


def settings_of(page: Any) -> Settings:
    """The camera's settings: from the page's Exif directory, from the page itself as in TIFF/EP, or from its XMP."""
    exif = page.tags.valueof("ExifTag")
    own = {name: page.tags.valueof(name) for name in EXIF_NAMES}
    return settings_in(own | (exif if isinstance(exif, dict) else {}), xmp_of(page))


def camera_in(page: Any) -> str:
    """A DNG need state no Make and Model, but must state its UniqueCameraModel."""
    named = camera_name(page.tags.valueof("Make"), page.tags.valueof("Model"))
    return named or camera_name(None, page.tags.valueof("UniqueCameraModel"))


def xmp_of(page: Any) -> str:
    return xmp_text(page.tags.valueof(_XMP))


def orientation_in(page: Any) -> int:
    return orientation_of(page.tags.valueof(_ORIENTATION))
