"""The three channels of every pixel of a Bayer mosaic, with its edges kept.

Each channel is interpolated from its own sites, and takes the detail that lies between them from another. Green is
found along the rows and along the columns, as by Hamilton and Adams (US patent 5,629,734), and the direction in which
the colour changes less counts for more. Red and blue then take their detail from green.

Detail is mostly shading, which changes each channel in proportion to its level. So it is scaled by the ratio of the two
channels' local levels, where the usual colour differences take that ratio as 1. That needs no white balance, and holds
in strong colours and under coloured lights.

The work is on the mosaic's four planes, which have one value for each cell of 2 × 2 pixels.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.imaging.frames.levels import Linear
from specrec.imaging.frames.stored import mosaic_sites

REACH = 6
"""How many cells away a value can still affect a pixel."""

Site = tuple[int, int]
Taps = Sequence[float]

_SAME = (1,)
_LEVEL_BLUR = tuple(np.array([2, 4, 6, 8, 6, 4, 2]) / 32)
_BLUR = (1 / 4, 1 / 2, 1 / 4)
_SLOPE = (-1, 0, 1)
# Minus a second difference. A gain of 1/8 is exact for smooth detail, and 1/4 for the finest that a plane can hold.
_DETAIL = tuple(np.array([-1, 2, -1]) * 3 / 16)
_MAX_RATIO = 5.0  # a channel that is this much weaker than another has more noise to lend it than detail
_TINY = 1e-12
_TILE_CELLS = 1 << 15  # so that a tile's planes stay in the processor's cache


def demosaic(planes: Linear, bad: NDArray[np.bool_], pattern: str) -> tuple[Linear, NDArray[np.bool_]]:
    """From the red, green, green and blue planes (4 × h × w) to the channels (3 × 2h × 2w). Stored values are kept.

    Also gives the pixels that are spoilt by the `bad` values (4 × h × w): those themselves and their eight neighbours.
    """
    sites = mosaic_sites(pattern)
    _, height, width = planes.shape
    image = np.empty((3, 2 * height, 2 * width), np.float32)
    step = max(_TILE_CELLS // height, 16 * REACH)
    for left in range(0, width, step):
        first = max(left - REACH, 0)
        seen = np.s_[:, :, first : left + step + REACH]
        kept = np.s_[:, left - first : left - first + step]
        channels = _interpolate(np.ascontiguousarray(planes[seen]), np.asarray(bad[seen].any(axis=0)), sites)
        for channel, by_site in zip(image[:, :, 2 * left : 2 * (left + step)], channels, strict=True):
            for (row, column), values in by_site.items():
                channel[row::2, column::2] = values[kept]
    return image, _spoilt(bad, sites)


def demosaic_bilinearly(planes: Linear, bad: NDArray[np.bool_], pattern: str) -> tuple[Linear, NDArray[np.bool_]]:
    """`demosaic` as it was up to release 0.3, to the last bit, since the pickled results of then hold a checksum."""
    sites = mosaic_sites(pattern)
    _, height, width = planes.shape
    sparse = np.zeros((3, 2 * height, 2 * width), np.float32)
    for plane, (row, column), channel in zip(planes, sites, (0, 1, 1, 2), strict=True):
        sparse[channel, row::2, column::2] = plane
    from_one_site = np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]]) / 4
    from_two_sites = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
    kernels = from_one_site, from_two_sites, from_one_site
    image = np.array([cv2.filter2D(channel, -1, kernel) for channel, kernel in zip(sparse, kernels, strict=True)])
    return image, _spoilt(bad, sites)


def _spoilt(bad: NDArray[np.bool_], sites: Sequence[Site]) -> NDArray[np.bool_]:
    _, height, width = bad.shape
    spoilt = np.zeros((2 * height, 2 * width), np.uint8)
    if not bad.any():
        return spoilt.view(bool)
    for (row, column), plane in zip(sites, bad, strict=True):
        spoilt[row::2, column::2] = plane
    return cv2.dilate(spoilt, np.ones((3, 3), np.uint8)) > 0


def brightness(planes: Linear, weights: Linear, pattern: str) -> Linear:
    """A weighted sum of the three channels at every pixel, slightly blurred, for far less work than `demosaic`."""
    _, height, width = planes.shape
    mosaic = np.empty((2 * height, 2 * width), np.float32)
    red, green, blue = weights
    for plane, weight, (row, column) in zip(
        planes, (red, green / 2, green / 2, blue), mosaic_sites(pattern), strict=True
    ):
        mosaic[row::2, column::2] = plane * weight
    taps = np.array([0.5, 1, 0.5], np.float32)  # They give each of the four sites the same weight at every pixel.
    return np.asarray(cv2.sepFilter2D(mosaic, -1, taps, taps))


def _interpolate(planes: Linear, bad_cells: NDArray[np.bool_], sites: Sequence[Site]) -> list[dict[Site, Linear]]:
    """Red, green and blue, each at the four sites."""
    stored = dict(zip(sites, planes, strict=True))
    red_site, blue_site = sites[0], sites[3]
    green_level = _level((planes[1] + planes[2]) / 2)
    ratios = {site: _level(stored[site]) / green_level for site in (red_site, blue_site)}
    # A clipped or missing value is no detail. Around it each channel keeps to its own sites.
    sound = cv2.dilate(bad_cells.view(np.uint8), np.ones((5, 5), np.uint8)) == 0 if bad_cells.any() else np.True_

    green = stored | _green(stored, {site: _detail_gain(1 / ratio) * sound for site, ratio in ratios.items()})
    red, blue = (_red_or_blue(stored[site], site, green, _detail_gain(ratio) * sound) for site, ratio in ratios.items())
    return [red, green, blue]


def _green(stored: dict[Site, Linear], gains: dict[Site, Linear]) -> dict[Site, Linear]:
    """At the red and the blue site, each with the gain of its detail."""
    estimates, changes = {}, {}
    for (row, column), gain in gains.items():
        own = stored[row, column]
        across = _filter(stored[row, 1 - column], _midway(1 - column, column), _SAME)
        across += gain * _filter(own, _DETAIL, _SAME)
        down = _filter(stored[1 - row, column], _SAME, _midway(1 - row, row))
        down += gain * _filter(own, _SAME, _DETAIL)
        estimates[row, column] = across, down
        # Along an edge, green differs from the other colour by the same amount everywhere.
        changes[row, column] = (
            np.abs(_filter(across, _SLOPE, _SAME) - gain * _filter(own, _SLOPE, _SAME)),
            np.abs(_filter(down, _SAME, _SLOPE) - gain * _filter(own, _SAME, _SLOPE)),
        )

    green = {}
    for (row, column), (across, down) in estimates.items():
        diagonal = _midway(1 - column, column), _midway(1 - row, row)
        change_across, change_down = (
            np.square(_filter(own, _BLUR, _BLUR) + _filter(other, *diagonal)) + _TINY**2
            for own, other in zip(changes[row, column], changes[1 - row, 1 - column], strict=True)
        )
        green[row, column] = across + (down - across) * (change_across / (change_across + change_down))
    return green


def _red_or_blue(own: Linear, site: Site, green: dict[Site, Linear], gain: Linear) -> dict[Site, Linear]:
    """Bilinear, plus what the same interpolation would miss of green."""
    found = {site: own}
    for row, column in green.keys() - {site}:
        taps = _midway(site[1], column), _midway(site[0], row)
        found[row, column] = _filter(own, *taps) + gain * (green[row, column] - _filter(green[site], *taps))
    return found


def _level(plane: Linear) -> Linear:
    return np.maximum(_filter(plane, _LEVEL_BLUR, _LEVEL_BLUR), _TINY)


def _detail_gain(ratio: Linear) -> Linear:
    """The ratio of the taking channel's level to the lending one's, falling to 0 where the lender is barely lit."""
    excess = np.square(np.minimum(ratio, 1e6) / _MAX_RATIO)
    return ratio / (1 + excess * excess)


def _midway(source: int, target: int) -> Taps:
    """Along one axis, the taps that interpolate from one place in the cells (0 or 1) to another."""
    if source == target:
        return _SAME
    return (0, 0.5, 0.5) if source < target else (0.5, 0.5, 0)


def _filter(plane: Linear, across: Taps, down: Taps) -> Linear:
    kernels = np.array(across, np.float32), np.array(down, np.float32)
    return np.asarray(cv2.sepFilter2D(plane, -1, *kernels, borderType=cv2.BORDER_REPLICATE))
