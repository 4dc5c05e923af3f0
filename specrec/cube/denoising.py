"""Less noise in an image's responses, with its edges kept.

This is the guided filter of He, Sun and Tang (2013), with a guide of three channels. In each window every channel is
fitted as a linear function of the guide, and a pixel takes the mean of the fits of the windows that cover it. The
guide is the three mixtures of the channels that stand highest over the noise. It shows an edge clearly, and so lends
it to the faint mixtures, whose noise a model magnifies.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.imaging.frames.levels import Linear

_GUIDES = 3
_DAMPING = 4.0  # the filter's ε over the guide's noise variance: detail of less variance is taken for noise
_MOST_CHANGE = 4.0  # standard deviations of the noise, which bounds the harm to an edge that the guide does not show
_ROUNDING = 2e-6  # of a window's mean square, under which float32 cannot tell its variance
_TILE_VALUES = 1 << 17  # so that a tile's moments stay in the processor's cache


class Denoiser:
    """Several threads may share one.

    Args:
        terms: 3 × C. A pixel's variance is their sum, times 1, its response and that squared.
        typical: M × C responses of the usual kind, from which the guide is chosen.
        radius: of the window. A pixel depends on those within `margin`, which is twice that.
    """

    def __init__(self, terms: Floats, typical: Floats, radius: int) -> None:
        level = np.abs(typical).mean(axis=0)
        variance = terms[0] + level * (terms[1] + level * terms[2])
        deviation = np.sqrt(variance + (1e-5 * level.max()) ** 2 + 1e-30)
        whitened = typical / deviation
        axes = np.linalg.eigh(whitened.T @ whitened)[1][:, ::-1]
        mixing = axes.T / deviation
        self.margin, self.width = 2 * radius, 2 * radius + 1
        self._guides = min(_GUIDES, len(level))
        self._pairs = [(row, column) for row in range(self._guides) for column in range(row + 1)]
        self._terms = terms.astype(np.float32)[:, :, None]
        self._mixing, self._unmixing = mixing.astype(np.float32), (axes * deviation[:, None]).astype(np.float32)
        self._damping = np.array([_DAMPING * mixing[one] * mixing[other] for one, other in self._pairs], np.float32)
        self._limits = (_MOST_CHANGE**2 * mixing**2).astype(np.float32)
        self._window = np.full(self.width, 1 / self.width, np.float32)

    def __call__(self, planes: Linear, void: NDArray[np.bool_] | None = None) -> Linear:
        """C × rows × width responses, filtered and without the `margin` on each side. `void` pixels affect no other."""
        channels, rows, width = planes.shape
        both = 2 * self.margin
        result = np.empty((channels, rows - both, width - both), np.float32)
        step = max(_TILE_VALUES // (channels * rows), 4 * both)
        for left in range(0, width - both, step):
            columns = np.s_[..., left : left + step + both]
            weights = (~void[columns]).astype(np.float32).ravel() if void is not None and void[columns].any() else None
            tile = self._filtered(np.ascontiguousarray(planes[columns]), weights)
            result[:, :, left : left + step] = tile[:, :, self.margin : -self.margin]
        return result

    def _filtered(self, tile: Linear, weights: Linear | None) -> Linear:
        """Without the margin above and below. The work is on flattened planes, and spoils the margin at the sides."""
        channels, _, width = tile.shape
        edge = self.margin // 2 * width

        def boxed(planes: Linear) -> Linear:
            stacked = cv2.sepFilter2D(planes.reshape(-1, width), -1, self._window, self._window)
            return np.asarray(stacked, np.float32).reshape(planes.shape)[..., edge:-edge]

        def means(planes: Linear, weights: Linear | None) -> Linear:
            if weights is None:
                return boxed(planes)
            return np.divide(boxed(planes * weights), np.maximum(boxed(weights), 1e-9), dtype=np.float32)

        values = self._mixing @ tile.reshape(channels, -1)
        mean = np.ascontiguousarray(means(values, weights))
        level = np.maximum(self._unmixing @ mean, 0)
        variance = self._terms[0] + level * (self._terms[1] + level * self._terms[2])

        slopes = np.empty((self._guides, *mean.shape), np.float32)  # at first the covariances with the guide
        least = np.full_like(mean[0], 1e-6)
        for guide, covariances in enumerate(slopes):
            products = means(values[guide] * values[guide:], weights)
            least += _ROUNDING * products[0]
            np.subtract(products, mean[guide] * mean[guide:], out=covariances[guide:])
            covariances[:guide] = slopes[:guide, guide]
        damped = {pair: slopes[pair] + part for pair, part in zip(self._pairs, self._damping @ variance, strict=True)}
        _solve(damped, least, slopes)
        mean -= np.einsum("kcn,kn->cn", slopes, mean[: self._guides])

        values, weights = values[:, 2 * edge : -2 * edge], None if weights is None else boxed(weights)
        change = np.einsum("kcn,kn->cn", means(slopes, weights), values[: self._guides])
        change += means(mean, weights)
        change -= values
        most = np.sqrt(self._limits @ variance[:, edge:-edge])
        np.minimum(change, most, out=change)
        np.maximum(change, np.negative(most, out=most), out=change)
        return tile[:, self.margin : -self.margin] + (self._unmixing @ change).reshape(channels, -1, width)


def _solve(matrix: dict[tuple[int, int], Linear], least: Linear, sides: Linear) -> None:
    """At each pixel, solve a symmetric system in place of its K × C right sides, by LDLᵀ: stable even in float32.

    `matrix` is the lower triangle, and `least` is added to its diagonal.
    """
    size, factors = len(sides), {}
    for step in range(size):
        inverse = 1 / (np.maximum(matrix[step, step], 0) + least)
        for row in range(step + 1, size):
            factors[row, step] = factor = matrix[row, step] * inverse
            sides[row] -= factor * sides[step]
            for column in range(step + 1, row + 1):
                matrix[row, column] -= factor * matrix[column, step]
        sides[step] *= inverse
    for (row, step), factor in reversed(factors.items()):
        sides[step] -= factor * sides[row]
