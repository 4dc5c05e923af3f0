"""From the spectra of some pixels to each picture that is wanted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.colorimetry import Viewing, srgb_encode, xyz_to_lab
from specrec.cube.spectral_image import Block
from specrec.formats.pictures.rasters import Kind
from specrec.formats.pictures.rgb_spaces import PCS_VIEWING, RGB_SPACES, RgbSpace

_GAMUT_MARGIN = 0.002  # linear: noise around black and white is not out of gamut
_SRGB_CURVE = np.rint(255 * srgb_encode(np.linspace(0, 1, 1 << 16))).astype(np.uint8)

Renderer = Callable[[Block], NDArray[Any]]
"""Gives a picture's values. It may add to the block's counts."""


def renderer(kind: Kind, wavelengths: Floats, viewing: Viewing, space: RgbSpace | None = None) -> Renderer:
    """For one kind of picture. RGB primaries are defined for the 2° observer, whichever one CIELAB is for."""
    if kind == "lab":
        relative: NDArray[Any] = viewing.relative_weights(wavelengths).astype(np.float32)
        return lambda block: xyz_to_lab(block.spectra @ relative)
    if kind == "srgb":
        to_srgb = Viewing(viewing.illuminant, 2).srgb_weights(wavelengths).astype(np.float32)

        def srgb(block: Block) -> NDArray[np.uint8]:
            steps = _within_gamut(block.spectra @ to_srgb, block.counts, "outside_srgb") * (len(_SRGB_CURVE) - 1) + 0.5
            return _SRGB_CURVE.take(steps.astype(np.uint16))

        return srgb
    if space:
        to_rgb = _rgb_weights(space, wavelengths, Viewing(viewing.illuminant, 2)).astype(np.float32)

        def rgb(block: Block) -> NDArray[np.uint16]:
            linear = _within_gamut(block.spectra @ to_rgb, block.counts, "outside_rgb")
            return (space.encode(linear) * 65535 + 0.5).astype("u2")

        return rgb
    return lambda block: block.mask if kind == "mask" else block.spectra


def _rgb_weights(space: RgbSpace, wavelengths: Floats, viewing: Viewing) -> Floats:
    """Colours under another light than a profile's D50 are adapted to it, by way of sRGB's white."""
    if viewing == PCS_VIEWING:
        return space.weights(wavelengths)
    return viewing.srgb_weights(wavelengths) @ (space.from_xyz @ RGB_SPACES["srgb"].to_xyz).T


def _within_gamut(linear: NDArray[np.float32], counts: Counter[str], name: str) -> NDArray[np.float32]:
    """Linear RGB from 0 to 1, black where there is no spectrum. Counts under `name` the pixels that were outside."""
    red, green, blue = (np.abs(linear - 0.5) > 0.5 + _GAMUT_MARGIN).T
    counts[name] += int(np.count_nonzero(red | green | blue))
    return np.minimum(np.fmax(linear, 0), 1)
