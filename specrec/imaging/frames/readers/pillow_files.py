"""A Pillow image, read from the file that it was opened from.

Pillow cuts 16-bit colour to 8 bits, turns a TIFF by its orientation, shows a raw file's preview and drops most of a
header. So its own pixels serve only where they are not the file's.
"""

from __future__ import annotations

import io
import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from specrec.errors import SpecrecError
from specrec.findings import assumption
from specrec.imaging.frames.in_memory import FrameArray
from specrec.imaging.frames.readers.pictures import open_pillow
from specrec.imaging.frames.stored import FrameFile


def open_pillow_file(frame: FrameArray, open_path: Callable[[Path], FrameFile]) -> FrameFile:
    """The image's file if the image still shows it, and else the image's own pixels."""
    image = frame.image
    origin = _origin_of(image)
    if origin is None:
        return open_pillow(frame)
    file = open_path(origin) if isinstance(origin, Path) else _from_memory(origin, open_path)
    # One page of a stack is given for itself, as when each page is a light.
    one_page = getattr(image, "n_frames", 1) > 1 and len(file.header.channels) > len(image.getbands())
    if not one_page and _is_unchanged(image, origin):
        return replace(file, path=frame)
    own = open_pillow(frame)
    if own.sample_type == "uint8" != file.sample_type:
        raise SpecrecError(
            f"Pillow has cut {frame} to 8 bits, and its file holds more. Give the file's path, or an array at full "
            "depth."
        )
    if one_page:
        note = assumption(
            "one-page", f"only page {image.tell() + 1} of its file is read. For all, give the file's path"
        )
        return replace(own, notes=(*own.notes, note))
    return own


def _origin_of(image: Any) -> Path | bytes | None:
    """The file that an image was opened from, if it is still at hand. A copy or a crop has none."""
    if (name := getattr(image, "filename", "")) and (path := Path(os.fsdecode(name))).is_file():
        return path
    # Once the pixels are loaded, Pillow keeps a caller's stream only under the second name.
    stream = getattr(image, "fp", None) or getattr(image, "_fp", None)
    if not isinstance(stream, io.IOBase) or stream.closed:
        return None
    position = stream.tell()
    stream.seek(0)
    content = stream.read()
    stream.seek(position)
    return content


def _from_memory(content: bytes, open_path: Callable[[Path], FrameFile]) -> FrameFile:
    """The readers take paths, so the file is decoded at once from a copy."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "image")
        path.write_bytes(content)
        file = open_path(path)
        decoded = file.decode()
        decoded = replace(decoded, pixels=decoded.pixels.copy())
    return replace(file, decode=lambda: decoded)


def _is_unchanged(image: Any, origin: Path | bytes) -> bool:
    """An image keeps its file's name when it is drawn on or shrunk in place, and the file may have been replaced."""
    from PIL import Image

    with Image.open(origin if isinstance(origin, Path) else io.BytesIO(origin)) as fresh:
        return fresh.tobytes() == image.tobytes() and (fresh.mode, fresh.size) == (image.mode, image.size)
