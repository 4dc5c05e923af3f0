"""Which camera took a frame. LibRaw knows, but rawpy does not tell, so a raw file's own header is read."""

from __future__ import annotations

import re
import struct
from pathlib import Path

_MAKE, _MODEL, _TEXT = 271, 272, 2
_HEAD_BYTES = 1 << 16
# Most raw formats are TIFF, Olympus's and Panasonic's under marks of their own. Canon's CR3 and Fujifilm's RAF hold
# a TIFF directory near their start.
_TIFF = re.compile(rb"II(?:\*\0|RO|RS|U\0)|MM(?:\0\*|OR)")


def camera_name(make: object, model: object) -> str:
    """One name from Exif's Make and Model, or "" if there is no model. Many models start with their make."""
    make, model = (" ".join(one.partition("\0")[0].split()) if isinstance(one, str) else "" for one in (make, model))
    if not make or not model or model.casefold().startswith(make.split()[0].casefold()):
        return model
    return f"{make} {model}"


def camera_of_raw(path: Path) -> str:
    """The camera that the first TIFF directory of a camera raw file names, or ""."""
    with path.open("rb") as stream:
        mark = _TIFF.search(stream.read(_HEAD_BYTES))
        if not mark:
            return ""
        order = "<" if mark[0].startswith(b"II") else ">"

        def read(offset: int, layout: str) -> tuple:
            stream.seek(mark.start() + offset)
            return struct.unpack(order + layout, stream.read(struct.calcsize(order + layout)))

        texts = {}
        try:
            (directory,) = read(4, "I")
            (entries,) = read(directory, "H")
            for entry in range(directory + 2, directory + 2 + 12 * entries, 12):
                tag, kind, length, offset = read(entry, "2H2I")
                if tag in (_MAKE, _MODEL) and kind == _TEXT:
                    (text,) = read(entry + 8 if length <= 4 else offset, f"{min(length, 256)}s")
                    texts[tag] = text.decode(errors="replace")
        except struct.error:
            return ""
    return camera_name(texts.get(_MAKE), texts.get(_MODEL))
