"""What a user can say about frames that their files do not say."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from specrec.errors import SpecrecError, wrong_type
from specrec.imaging.frames.bands import checked_bands
from specrec.imaging.frames.light_names import checked_order
from specrec.options.images import Corners as Corners, ImageFields
from specrec.preparation import normalise_settings
from specrec.spelling import option


@dataclass(frozen=True, repr=False)
class ImageOptions(ImageFields):
    """How to read frames, where their files do not say.

    Whatever is left as None is decided from the frames, or taken from a model.

    Parameters
    ----------
    bit_depth : int, optional
        The bits that hold data, 8 to 16. Whether they are the low or the high bits is seen from the data.
    black_level : float, optional
        The stored value for no light. It overrules one that the files state.
    encoding : {"linear", "srgb", "profile"} or float, optional
        The tone curve to undo. A number is a gamma, such as 2.2, and "profile" is the curve that the files state.
    bayer : {"RGGB", "BGGR", "GRBG", "GBRG"}, optional
        The top-left 2 × 2 cell of a mosaic that is stored as a one-channel image.
    size : tuple of int, optional
        (width, height) in pixels of a headerless dump.
    packing : str, optional
        How a dump stores its pixels: "8", "10p", "mipi10", "12p", "12packed", "mipi12", "16le", "16be", "rgb8" or
        "rgb16le".
    corners : array_like of shape (4, 2), optional
        (x, y) in pixels of the centres of the chart's corner patches, first patch first, clockwise, for every light.
    shading : bool, optional
        Correct uneven light from the chart's repeated border patches.
    light_order : sequence of str, optional
        Each capture's light, in the order of the files' names, for files named like IMG_0001. A light that is given
        again is a repeat. An entry may also be "dark", "flat", "dark/A", "flat/A", or "-" to leave a capture out.
    bands, drop_bands : str or sequence of int or str, optional
        The bands of a stack to read, and those to leave out: by number from 1 (``[1, 2, 9]``, ``"1-4,9"``), by name,
        or by wavelength (``"550nm"``, ``"420-700nm"``). A model remembers them.
    as_shown : bool, optional
        For a picture that viewers turn by its Exif orientation: True if corners and regions are in the viewer's
        coordinates, and False if they are in the stored pixels'. By default they are the latter, with a warning.

    Examples
    --------
    >>> import specrec
    >>> specrec.ImageOptions(bit_depth=12, black_level=64, bayer="rggb")
    ImageOptions(bit_depth=12, black_level=64, bayer='RGGB')
    """

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.generic) or (name == "size" and isinstance(value, np.ndarray | tuple)):
                object.__setattr__(self, name, np.asarray(value).tolist())  # A camera's SDK gives NumPy's numbers.
        normalise_settings(self)
        object.__setattr__(self, "corners", checked_corners(self.corners))
        object.__setattr__(self, "light_order", checked_order(self.light_order))
        object.__setattr__(self, "bands", checked_bands(self.bands, option("bands")))
        object.__setattr__(self, "drop_bands", checked_bands(self.drop_bands, option("drop-bands")))
        if not isinstance(self.as_shown, bool | None):
            raise wrong_type("as_shown", self.as_shown, "True or False")

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"ImageOptions({', '.join(given)})"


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
