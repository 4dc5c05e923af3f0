"""How frames are stored, and how to sample the chart in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from specrec.options.declaration import Form, declare

Corners = tuple[tuple[float, float], ...]
PACKINGS = ("8", "10p", "mipi10", "12p", "12packed", "mipi12", "16le", "16be", "rgb8", "rgb16le")

_declare = partial(declare, None, job="images", heading="Reading images", owner="ImageOptions")


@dataclass(frozen=True)
class ImageFields:
    """The fields of `ImageOptions`, which also checks them. That loads NumPy, which --help does without."""

    bit_depth: int | None = _declare(Form.WHOLE, "Bits that hold data, 8 to 16. [default: decided for the set]", "BITS")
    black_level: float | None = _declare(
        Form.NUMBER, "The stored value for no light. [default: as the files state]", "VALUE"
    )
    encoding: str | float | None = _declare(
        Form.CHECKED_LATER,
        "Tone curve. [default: as the files state, else srgb for JPEG and linear past 8 bits]",
        "linear|srgb|profile|GAMMA",
    )
    bayer: str | None = _declare(Form.TEXT, "The frames are mosaics with this pattern.", "RGGB|BGGR|GRBG|GBRG")
    size: tuple[int, int] | None = _declare(Form.SIZE, "Width and height of headerless dumps.", "WxH")
    packing: str | None = _declare(
        Form.TEXT, f"A dump's pixel format: {', '.join(PACKINGS)}. [default: from its data]", "NAME"
    )
    corners: Corners | None = _declare(
        Form.CORNERS,
        "Centres of the four corner patches, first patch first, clockwise, in place of a search.",
        "X,Y,X,Y,X,Y,X,Y",
        job=None,  # A job gives them with each source.
    )
    shading: bool | None = _declare(Form.SWITCH, "Correct uneven light from the chart's repeated border patches.")
    light_order: Sequence[str] | None = _declare(
        Form.NAMES,
        "Each image's light, in the order of their names, for images named like IMG_0001. "
        "An entry may also be dark, flat, or - to leave an image out.",
        "A,D65,…",
    )
    bands: Sequence[Any] | None = _declare(
        Form.CHECKED_LATER, "Read only these bands of a stack: by number, by name, or as 420-700nm.", "1-4,9"
    )
    drop_bands: Sequence[Any] | None = _declare(Form.CHECKED_LATER, "Leave out these bands of a stack.", "1-4,9")
    as_shown: bool | None = _declare(
        Form.SWITCH,
        "Coordinates are those of a viewer, which turns a picture by its Exif orientation, or of the stored pixels. "
        "[default: as stored]",
        opposite="as-stored",
    )
