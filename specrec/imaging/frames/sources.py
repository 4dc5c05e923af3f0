"""Whatever a caller gives for captures, as `Captures`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from specrec.errors import wrong_type
from specrec.imaging.frames.in_memory import is_image, is_pillow, origins_of
from specrec.imaging.frames.light_files import IN_MEMORY, UNNAMED, Captures, LightFiles
from specrec.imaging.frames.options import ImageOptions

CaptureSource = str | os.PathLike[str] | Captures | Mapping[str, Any] | ArrayLike
"""A folder or one image by its path, `Captures`, a mapping of frames in memory, or one frame in memory."""


def is_captures(source: object) -> bool:
    """Whether something other than a path holds frames. A plain 2-D array is taken for a table of responses."""
    return isinstance(source, Captures | Mapping) or is_image(source)


def captures_of(source: CaptureSource, images: ImageOptions | None = None, name: str = IN_MEMORY) -> Captures:
    """The captures of any source, named by `images.light_order`. `name` is what messages call frames in memory."""
    if not isinstance(images, ImageOptions | None):
        raise wrong_type("images", images, "`specrec.ImageOptions(...)`")
    order = images.light_order if images else None
    if isinstance(source, str | os.PathLike):
        return Captures.from_folder(source, order)
    if isinstance(source, Captures):
        return source.in_order(order)
    if isinstance(source, Mapping):
        return Captures.from_arrays(source, name).in_order(order)
    if is_pillow(source) or hasattr(source, "__array__"):
        return Captures(name, (LightFiles(UNNAMED, origins_of(source, "the frame")),)).in_order(order)
    raise wrong_type("source", source, "a folder of captures, or a dict of arrays such as {'A': array, 'D65': array}")
