"""What noise, demosaicing, resampling and denoising do to an object's pixels, found from its own frames.

This is a parametric bootstrap. Some tiles of the denoised image stand in for the truth. They are photographed again
and handled as the frames were, twice, with the same noise of opposite signs. What the two results share is the detail
that is lost, and half their difference is the noise that is left.

The stand-in lacks the detail that was lost the first time, so in fine texture the estimate is somewhat low.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.cube.denoising import MARGIN, Denoiser
from specrec.cube.noise import denoiser_for
from specrec.cube.response_image import INVALID, ResponseImage
from specrec.cube.retake import retake
from specrec.imaging.frames.levels import Linear
from specrec.imaging.frames.stored import mosaic_sites
from specrec.imaging.registration.alignment import Box
from specrec.noise import PixelNoise

_TILES_DOWN = 3
_TILES_ACROSS = 4
_PIXELS = 2400  # in all, whose mean error is then sure to about 2%


@dataclass(frozen=True, eq=False)
class PixelSample:
    """M pixels of an object, with the errors of their responses after the lighting's correction.

    The errors have long tails, and grow with the brightness. So a mean ΔE00 is best taken from the pixels themselves.

    Attributes:
        places: M × 2, their x and y in the frame.
        responses: M × C, which stand in for the true ones.
        noise: M × C, a draw of the noise that is left in each.
        lost_detail: M × C, the error that no further exposure of the same kind would average away.
    """

    places: Floats
    responses: Floats
    noise: Floats
    lost_detail: Floats


def sample_pixels(image: ResponseImage, noise: PixelNoise, box: Box) -> PixelSample | None:
    """From tiles spread evenly over a box, as `image` reads them. None if they hold no sound pixel."""
    left, top, right, bottom = box
    denoiser = denoiser_for(noise)
    rows, columns = denoiser.grid(*image.stack.shape)
    down = _spread(rows, top, bottom, _TILES_DOWN)
    across = _spread(columns, left, right, _TILES_ACROSS)
    random = np.random.default_rng(0)
    places = []
    pixels = []
    for start, stop in down:
        planes, mask = image.with_margin(start, stop)
        for first, last in across:
            tile = np.s_[..., first : last + 2 * MARGIN]
            void = mask[tile] & INVALID > 0
            y, x = np.nonzero(~void[MARGIN:-MARGIN, MARGIN:-MARGIN])
            inside = np.flatnonzero(
                (x + first >= left) & (x + first < right) & (y + start >= top) & (y + start < bottom)
            )
            if not len(inside):
                continue
            truth = denoiser(np.ascontiguousarray(planes[tile]), void)
            versions = [truth, *_retakes(truth, noise, image.denoiser, _to_green(image, first, start), random)]
            if image.correction:
                for version in versions:
                    image.correction.correct(version, first, start)
            chosen = random.permutation(inside)[: _PIXELS // (len(down) * len(across))]
            places.append(np.column_stack([x[chosen] + first, y[chosen] + start]))
            pixels.append([version[:, y[chosen], x[chosen]].T for version in versions])
    if not pixels:
        return None
    responses, plus, minus = np.concatenate(pixels, axis=1, dtype=float)
    return PixelSample(np.vstack(places, dtype=float), responses, (plus - minus) / 2, (plus + minus) / 2 - responses)


def _spread(cuts: list[int], start: int, stop: int, most: int) -> list[tuple[int, int]]:
    """Of the parts between the cuts, those that hold the middles of equal shares of a range."""
    middles = start + (np.arange(most) + 0.5) * (stop - start) / most
    parts = list(itertools.pairwise(cuts))
    return [parts[number - 1] for number in np.unique(np.searchsorted(cuts, middles, "right"))]


def _to_green(image: ResponseImage, x: int, y: int) -> int:
    """1 if the mosaic's pixel at this place is red or blue, so that the next one is green, and otherwise 0."""
    pattern = next(iter(image.stack.frames.values())).bayer
    return int((y % 2, x % 2) not in mosaic_sites(pattern)[1:3]) if pattern else 0


def _retakes(
    truth: Linear, noise: PixelNoise, denoiser: Denoiser | None, shift: int, random: np.random.Generator
) -> list[Linear]:
    """Twice, with opposite noise. A mosaic is laid `shift` pixels to the left, so that it samples other values.

    On its first sites it would pick out the stored values again, and lose nothing.
    """
    _, height, width = truth.shape
    # Demosaicing needs even sides.
    padding = (MARGIN, MARGIN + height % 2), (MARGIN + shift, MARGIN + (width + shift) % 2)
    scene = np.pad(truth, ((0, 0), *padding), "reflect")
    normal = random.standard_normal(scene.shape, np.float32)
    results = []
    for signed in (normal, -normal):
        tile = retake(scene, noise, signed)[:, : height + 2 * MARGIN, shift : shift + width + 2 * MARGIN]
        results.append(denoiser(np.ascontiguousarray(tile)) if denoiser else tile[:, MARGIN:-MARGIN, MARGIN:-MARGIN])
    return results
