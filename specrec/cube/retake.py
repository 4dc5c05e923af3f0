"""A picture of responses, photographed again as an object's frames were: through their mosaic, noise and resampling."""

from __future__ import annotations

import math
from dataclasses import replace

import cv2
import numpy as np

from specrec.imaging.frames.demosaicing import demosaic
from specrec.imaging.frames.levels import Linear
from specrec.imaging.frames.stored import mosaic_sites
from specrec.noise import FrameProcessing, PixelNoise, variance_of
from specrec.responses import light_columns

_PATTERN = "RGGB"  # the others are its mirror images


def stored_noise(noise: PixelNoise) -> PixelNoise:
    """Of the frames' own values, before any of them is interpolated."""
    handling = {light: replace(one, mosaic=False, blend=(0.0, 0.0)) for light, one in noise.handling.items()}
    return replace(noise, handling=handling)


def retake(scene: Linear, noise: PixelNoise, normal: Linear) -> Linear:
    """What a stack would read of a C × rows × width scene, whose sides are even. `normal` is noise of variance 1."""
    terms = stored_noise(noise).terms().astype(np.float32)[:, :, None, None]
    planes = scene + normal * np.sqrt(variance_of(terms, scene))
    for number, (light, in_light) in enumerate(light_columns(noise.channels).items()):
        columns = np.flatnonzero(in_light)
        handling = noise.handling.get(light, FrameProcessing())
        if handling.mosaic:
            planes[columns] = _through_mosaic(planes[columns], [noise.channels[column][-1] for column in columns])
        if number and any(handling.blend):
            for column in columns:
                planes[column] = _resampled(scene[column], planes[column] - scene[column], handling.blend)
    return planes


def _through_mosaic(planes: Linear, colours: list[str]) -> Linear:
    """A colour that the model does without is taken as unlit."""
    by_colour = dict(zip(colours, planes, strict=True))
    unlit = np.zeros_like(planes[0])
    sites = zip(_PATTERN, mosaic_sites(_PATTERN), strict=True)
    stored = np.array([by_colour.get(colour, unlit)[row::2, column::2] for colour, (row, column) in sites])
    image, _ = demosaic(stored, np.zeros(stored.shape, bool), _PATTERN)
    return image[["RGB".index(colour) for colour in colours]]


def _resampled(scene: Linear, error: Linear, blend: tuple[float, float]) -> Linear:
    """Bilinear interpolation blends the error of two neighbours. It blurs the scene as much, but leaves it in place."""
    fractions = [(1 - math.sqrt(1 - 2 * share)) / 2 for share in blend]
    across, down = (np.array([1 - fraction, fraction], np.float32) for fraction in fractions)
    blur_across, blur_down = (np.array([share / 4, 1 - share / 2, share / 4], np.float32) for share in blend)
    blurred = cv2.sepFilter2D(np.ascontiguousarray(scene), -1, blur_across, blur_down)
    return np.asarray(blurred + cv2.sepFilter2D(error, -1, across, down), np.float32)
