"""The camera's spectral model, estimated from a chart: responses = matrix · reflectance + offset.

Each channel's row of the matrix is a Gaussian process along wavelength, whose length, size and noise have the highest
marginal likelihood (Rasmussen and Williams, 2006, chapters 2 and 5). Through it any measured spectrum can be
photographed on paper. The result is called a virtual patch.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.priors import DARK_FLOOR, OFFSET, matern

_LENGTHS = (15.0, 30.0, 60.0)  # nm: from a narrow band to a broad filter
_NOISE_RATIOS = 10.0 ** np.arange(-4.0, 0.1, 0.25)  # noise over signal: from rounding to a channel that is all noise
_MOST_TERMS = 40  # of a curve: more than the 31 bands of 10 nm, and a limit on the work for finer grids


@dataclass(frozen=True, eq=False)
class SpectralModel:
    """What C channels read of a reflectance of N bands, and how surely.

    Attributes:
        matrix, offset: C × N and C: each channel's sensitivity times its light, and its reading of a perfect black.
        scale: C, each channel's mean response to the chart.
        noise: C, the standard deviation of a patch's response, as a share of that response plus a floor.
        uncertainty: C × (N + 1) × K: roots of the covariance of each channel's row, with its offset last.
        correlation: C × C, between the channels' errors. Uneven light spoils all of a patch's responses alike.
    """

    matrix: Floats
    offset: Floats
    scale: Floats
    noise: Floats
    uncertainty: Floats
    correlation: Floats

    @classmethod
    def fit(cls, responses: Floats, reflectance: Floats, wavelengths: Floats) -> SpectralModel:
        """From M patches' responses (M × C) and their reflectance (M × N)."""
        count, channels = responses.shape
        scale = np.abs(responses).mean(axis=0) + 1e-12
        sizes = (np.abs(responses) / scale + DARK_FLOOR).T
        targets = (responses / scale).T / sizes
        level = np.abs(reflectance).mean() + 1e-12
        roots = _roots(tuple(wavelengths)).copy()
        roots[:, :-1] /= level
        terms = (_with_ones(reflectance) @ roots)[:, None] / sizes[..., None]  # lengths × C × M × K
        values, vectors = np.linalg.eigh(terms.swapaxes(2, 3) @ terms)
        values = np.maximum(values, 0)
        along = ((targets[:, None] @ terms) @ vectors)[:, :, 0]

        penalties = _NOISE_RATIOS[:, None, None, None] ** 2
        total = (targets**2).sum(axis=1)
        squares = np.maximum(total - (along**2 / (values + penalties)).sum(axis=3), 1e-12 * total + 1e-30)
        costs = count * np.log(squares) + np.log1p(values / penalties).sum(axis=3)
        ratio, length = np.unravel_index(costs.reshape(-1, channels).argmin(axis=0), costs.shape[:2])
        best = (length, np.arange(channels))
        noise = np.sqrt(squares[ratio, *best] / count)

        spread = np.sqrt(values[best] + _NOISE_RATIOS[ratio, None] ** 2)
        axes, weights = vectors[best] / spread[:, None], (along[best] / spread)[..., None]
        rows = (roots[length] @ axes @ weights)[..., 0] * scale[:, None]
        seen = terms[best] @ axes
        misses = (targets - (seen @ weights)[..., 0]) / np.sqrt(np.maximum(1 - (seen**2).sum(axis=2), 1e-9))
        uncertainty = roots[length] @ axes * (noise * scale)[:, None, None]
        return cls(rows[:, :-1], rows[:, -1], scale, noise, uncertainty, _correlation(misses))

    def predict(self, spectra: Floats) -> Floats:
        """The responses (L × C) expected of these spectra (L × N), without noise."""
        return spectra @ self.matrix.T + self.offset

    def deviation(self, spectra: Floats) -> Floats:
        """L × C: how far real responses would stray from `predict`, by noise and by the model's own uncertainty."""
        noise = self.noise * (np.abs(self.predict(spectra)) + DARK_FLOOR * self.scale)
        return np.sqrt(noise**2 + ((_with_ones(spectra) @ self.uncertainty) ** 2).sum(axis=2).T)

    def photograph(self, spectra: Floats, seed: int = 0) -> Floats:
        """The responses (L × C) of virtual patches. Each row has its own draw of the errors."""
        draws = np.random.default_rng(seed).standard_normal((len(spectra), len(self.matrix)))
        return self.predict(spectra) + self.deviation(spectra) * (draws @ np.linalg.cholesky(self.correlation).T)


def _with_ones(spectra: Floats) -> Floats:
    return np.column_stack([spectra, np.ones(len(spectra))])


@functools.cache
def _roots(wavelengths: tuple[float, ...]) -> Floats:
    """For each length, (N + 1) × K: a root of the prior covariance of a channel's row and offset."""
    bands, gaps = len(wavelengths), np.abs(np.subtract.outer(wavelengths, wavelengths))
    values, vectors = np.linalg.eigh([matern(gaps / length) for length in _LENGTHS])
    curves = (vectors * np.sqrt(np.abs(values))[:, None])[..., -_MOST_TERMS:] / bands
    roots = np.pad(curves, ((0, 0), (0, 1), (0, 1)))
    roots[:, -1, -1] = OFFSET
    return roots


def _correlation(misses: Floats) -> Floats:
    """Of C × M misses, with one more patch's worth of independent ones so that few patches still give full rank."""
    channels, count = misses.shape
    units = misses / (np.linalg.norm(misses, axis=1, keepdims=True) + 1e-300)
    correlation = units @ units.T * count / (count + 1)
    correlation[np.diag_indices(channels)] = 1
    return correlation
