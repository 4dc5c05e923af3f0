"""What a user can say about frames that their files do not say."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from specrec.errors import SpecrecError
from specrec.imaging.frames.light_names import checked_order
from specrec.preparation import normalise_settings

Corners = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class ImageOptions:
    """How to read frames. Whatever is left as None is decided from the frames, or taken from a model.

    Attributes:
        bit_depth: the bits that hold data, 8 to 16. Whether they are the low or the high bits is seen from the data.
        black_level: the value that the file stores for no light.
        encoding: "linear", "srgb", a gamma such as 2.2, or "profile" for the tone curve that the files state.
        bayer: "RGGB", "BGGR", "GRBG" or "GBRG", for a mosaic stored as a one-channel image.
        size: (width, height) of a headerless dump.
        packing: how a dump stores its pixels, one of `specrec.preparation.PACKINGS`.
        corners: (x, y) of the centres of the four corner patches, first patch first, clockwise, for every light.
        shading: correct uneven light from the chart's repeated border patches.
    """

    bit_depth: int | None = None
    black_level: float | None = None
    encoding: str | float | None = None
    bayer: str | None = None
    size: tuple[int, int] | None = None
    packing: str | None = None
    corners: Corners | None = None
    shading: bool | None = None
    light_order: Sequence[str] | None = None

    def __post_init__(self) -> None:
        normalise_settings(self)
        object.__setattr__(self, "corners", checked_corners(self.corners))
        object.__setattr__(self, "light_order", checked_order(self.light_order))


def checked_corners(corners: Any) -> Corners | None:
    """Four finite (x, y) pairs as a tuple, or None for None."""
    if corners is None:
        return None
    try:
        points = tuple((float(x), float(y)) for x, y in corners)
    except (TypeError, ValueError):
        points = ()
    if len(points) != 4 or not all(math.isfinite(value) for point in points for value in point):
        raise SpecrecError(
            f"The corners {corners!r} are not four (x, y) pairs. "
            "Give the centres of the four corner patches, first patch first, clockwise."
        )
    return points
