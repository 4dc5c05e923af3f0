"""The error that the best matrix (the Wiener estimate) would leave under given lights, in closed form.

Responses are v = S·r + noise. With K the mean of r·rᵀ and Σ the noise's covariance, the estimate is K·Sᵀ·A⁻¹·v for
A = S·K·Sᵀ + Σ, and its error has the second moment K − K·Sᵀ·A⁻¹·S·K.
"""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np

from specrec.arrays import Floats
from specrec.design.surfaces import Surfaces
from specrec.errors import SpecrecError
from specrec.spelling import option

REPEATABILITY = 0.003
"""The share of a response that no averaging removes: two captures of one chart differ by as much."""

# The cost is the logarithm of RMSE × √ΔE00. Colour is three of a spectrum's dimensions, and so is counted in both.
_EXPONENTS = np.array([0.5, 0.25])  # of the two mean squares
_NEGLIGIBLE_SHAPE = 1e-10  # of K's largest eigenvalue: under 0.0001 in reflectance


@dataclass(frozen=True)
class SensorNoise:
    """Shot and read noise in electrons, in the mean of some pixels."""

    pixels: int
    full_well: float
    read_noise: float

    def __post_init__(self) -> None:
        if not (isinstance(self.full_well, Real) and 0 < self.full_well < np.inf):
            raise SpecrecError(f"{option('full-well')} cannot be {self.full_well!r}. Give the electrons at full scale.")
        if not (isinstance(self.read_noise, Real) and 0 <= self.read_noise < np.inf):
            raise SpecrecError(f"{option('read-noise')} cannot be {self.read_noise!r}. Give 0 or more electrons.")

    @property
    def shot(self) -> float:
        """The variance for each unit of response, with full scale at 1."""
        return 1 / (self.full_well * self.pixels)

    def pixel_terms(self, channels: int) -> Floats:
        """3 × C: one pixel's variance is the sum of these times 1, its response and that squared."""
        return np.outer([(self.read_noise / self.full_well) ** 2, 1 / self.full_well, 0], np.ones(channels))

    def variance(self, mean: Floats, mean_square: Floats) -> Floats:
        """Of responses with these moments. It is never 0, even in a channel that its light does not reach."""
        dark = (self.read_noise / self.full_well) ** 2 / self.pixels + np.finfo(float).eps
        return self.shot * mean + dark + REPEATABILITY**2 * mean_square


def wiener_matrix(channels: Floats, moments: tuple[Floats, Floats], noise: SensorNoise) -> Floats:
    """C × N: responses times this are the estimates, for channels S (C × N) and the mean of r and of r·rᵀ."""
    mean, second = moments
    signal = channels @ second @ channels.T
    covariance = signal + np.diag(noise.variance(channels @ mean, np.diag(signal)))
    return np.asarray(np.linalg.solve(covariance, channels @ second), dtype=float)


class ExpectedError:
    """The Wiener estimate's error on some surfaces, as a function of the channels.

    It needs only a few products of each channel, its *features*. They are linear in the light, so those of a mix are
    that mix of its emitters' features.
    """

    def __init__(self, surfaces: Surfaces, noise: SensorNoise) -> None:
        mean, second = surfaces.moments()
        values, vectors = np.linalg.eigh(second)
        kept = values > _NEGLIGIBLE_SHAPE * values[-1]
        root = vectors[:, kept] * np.sqrt(values[kept])
        bands = len(surfaces.wavelengths)
        scored = root.T @ np.hstack([surfaces.to_scored / np.sqrt(bands), surfaces.colour_metric()])
        self._noise, self._rank = noise, root.shape[1]
        self._to_features = np.column_stack([root, mean, root @ scored])
        self._kinds = np.repeat(np.eye(2), [bands, 3], axis=0)
        self._totals = (scored**2).sum(axis=0) @ self._kinds

    def features(self, channels: Floats) -> Floats:
        """… × F, of channels (… × N)."""
        return channels @ self._to_features

    def mean_squares(self, features: Floats) -> Floats:
        """… × 2: the mean squared error of reflectance, and the mean squared ΔE00 to first order, of … × C × F."""
        return self._solved(features)[0]

    def cost(self, features: Floats) -> Floats:
        """The logarithm of RMSE × √ΔE00."""
        return np.log(self.mean_squares(features)) @ _EXPONENTS

    def cost_with_gradient(self, features: Floats) -> tuple[float, Floats]:
        """`cost` of one set of channels (C × F), and its derivatives by the features."""
        squares, solved = self._solved(features)
        weighted = solved * (self._kinds @ (_EXPONENTS / squares))
        by_covariance = weighted @ solved.T
        by_variance, signal = by_covariance.diagonal()[:, None], features[:, : self._rank]
        by_signal = 2 * (by_covariance @ signal + REPEATABILITY**2 * by_variance * signal)
        gradient = np.concatenate([by_signal, self._noise.shot * by_variance, -2 * weighted], axis=1)
        return float(np.log(squares) @ _EXPONENTS), gradient

    def _solved(self, features: Floats) -> tuple[Floats, Floats]:
        signal, mean, scored = features[..., : self._rank], features[..., self._rank], features[..., self._rank + 1 :]
        covariance = signal @ signal.swapaxes(-1, -2)
        diagonal = np.einsum("...cc->...c", covariance)
        diagonal += self._noise.variance(mean, diagonal)
        solved = np.asarray(np.linalg.solve(covariance, scored), dtype=float)
        return self._totals - np.einsum("...ct,...ct->...t", solved, scored) @ self._kinds, solved
