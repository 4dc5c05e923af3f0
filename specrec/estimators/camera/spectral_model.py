"""The camera's spectral model, estimated from a chart: what each channel reads of any reflectance, and how surely.

    response = matrix · reflectance + offset + what is not linear + noise

Each channel is a Gaussian process (Rasmussen and Williams, 2006, chapters 2 and 5). Its row of the matrix is smooth
along wavelength, and what is not linear is smooth from one colour to the next. The smoothness, the curvature and the
noise are those with the highest marginal likelihood. Through the model any measured spectrum can be photographed on
paper. The result is called a virtual patch.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.priors import DARK_FLOOR, OFFSET, correlations, sensitivity_root

MOST_PATCHES = 200
"""The work grows as the cube of the patches, and this many different ones take about 30 ms."""

_LENGTHS = (20.0, 50.0)  # nm over which a sensitivity changes: a narrow band's, and a broad filter's
_CURVATURES = (0.0, 0.03, 0.15)  # the share of a response that is not linear: none, a good sensor's, a JPEG's
_COLOUR_LENGTH = 0.3  # RMS of √reflectance: about from one hue to the next
_NOISE_RATIOS = 10.0 ** np.arange(-4.0, 1.1, 0.25)  # noise over signal: from rounding to a channel that is all noise


@dataclass(frozen=True, eq=False)
class _Covariance:
    """Between responses to two sets of spectra, each over its size. `level` is the chart's mean reflectance."""

    root: Floats
    curvature: float
    level: float

    def __call__(self, spectra: Floats, others: Floats) -> Floats:
        linear = self._features(spectra) @ self._features(others).T
        if not self.curvature:
            return linear
        roots, other_roots = (np.sqrt(np.abs(one) / one.shape[1]) / _COLOUR_LENGTH for one in (spectra, others))
        return linear + self.curvature**2 * correlations(roots, other_roots)

    def variance(self, spectra: Floats) -> Floats:
        return (self._features(spectra) ** 2).sum(axis=1) + self.curvature**2

    def linear_part(self, patches: Floats, weights: Floats) -> Floats:
        """(N + 1) × C: the rows of the matrix and then the offset, from the process's M × C weights."""
        return self._to_features @ (self._features(patches).T @ weights)

    @cached_property
    def _to_features(self) -> Floats:
        terms = np.pad(self.root / (self.level * len(self.root)), (0, 1))
        terms[-1, -1] = OFFSET
        return terms

    def _features(self, spectra: Floats) -> Floats:
        return (spectra @ self._to_features[:-1] + self._to_features[-1]) / _sizes(spectra, self.level)


@dataclass(frozen=True, eq=False)
class _Process:
    """The K channels that chose one covariance, with its eigenvectors (M × M) over the patches.

    Attributes:
        variances: M × K, each eigenvalue plus the noise.
        weights: M × K, which turn covariances with the patches into responses.
        signal, noise: K, the factor on the covariance, and the noise's variance as a share of that.
    """

    channels: np.ndarray
    covariance: _Covariance
    vectors: Floats
    variances: Floats
    weights: Floats
    signal: Floats
    noise: Floats

    @property
    def precision(self) -> Floats:
        """M × K: one over the variance of each patch, as the others predict it."""
        return self.vectors**2 @ (1 / self.variances)


@dataclass(frozen=True, eq=False)
class SpectralModel:
    """What C channels read of a reflectance of N bands, and how surely. Make one with `fit`.

    Attributes:
        patches: M × N, the different spectra that it was estimated from.
        scale: C, each channel's mean response to them.
        scatter: C × C, the covariance between rows with the very same spectrum, as shares of a response's size.
    """

    patches: Floats
    scale: Floats
    scatter: Floats
    processes: tuple[_Process, ...]

    @classmethod
    def fit(cls, responses: Floats, reflectance: Floats, wavelengths: Floats, curved: bool = True) -> SpectralModel:
        """From patches' responses (M × C) and reflectance (M × N). Unless `curved`, the nearest linear camera's."""
        patches, members, counts = np.unique(reflectance, axis=0, return_inverse=True, return_counts=True)
        means = np.zeros((len(patches), responses.shape[1]))
        np.add.at(means, members.ravel(), responses)
        means /= counts[:, None]
        apart = responses - means[members.ravel()]
        some = evenly_spread(patches, MOST_PATCHES)
        patches, means = patches[some], means[some]
        scale, level = np.abs(means).mean(axis=0) + 1e-12, _level(patches)
        apart /= scale * _sizes(reflectance, level)
        covariances = [
            _Covariance(sensitivity_root(wavelengths, length), curvature, level)
            for length, curvature in itertools.product(_LENGTHS, _CURVATURES if curved else (0.0,))
        ]
        processes = _likeliest(covariances, patches, means / (scale * _sizes(patches, level)))
        return cls(patches, scale, apart.T @ apart / len(apart), tuple(processes))

    @property
    def matrix(self) -> Floats:
        """C × N: each channel's sensitivity times its light."""
        return self._linear_part[:-1].T

    @property
    def offset(self) -> Floats:
        """C: each channel's reading of a perfect black."""
        return self._linear_part[-1]

    def predict(self, spectra: Floats) -> Floats:
        """The responses (L × C) expected of these spectra (L × N), without noise."""
        expected = np.empty((len(spectra), len(self.scale)))
        for one in self.processes:
            expected[:, one.channels] = one.covariance(spectra, self.patches) @ one.weights
        return expected * self.sizes(spectra)

    def deviation(self, spectra: Floats) -> Floats:
        """L × C: how far real responses would stray from `predict`, by noise and by the model's own uncertainty."""
        return np.sqrt(self._variance(spectra) + np.diag(self.scatter)) * self.sizes(spectra)

    def errors(self, spectra: Floats, seed: int = 0) -> Floats:
        """L × C: for each spectrum, one draw of what `deviation` describes, correlated between the channels."""
        first, second = np.random.default_rng(seed).standard_normal((2, len(spectra), len(self.scale)))
        own = np.sqrt(self._variance(spectra)) * (first @ _square_root(self._correlation))
        return (own + second @ _square_root(self.scatter)) * self.sizes(spectra)

    def photograph(self, spectra: Floats, seed: int = 0) -> Floats:
        """The responses (L × C) of virtual patches. Each row has its own draw of the errors."""
        return self.predict(spectra) + self.errors(spectra, seed)

    def sizes(self, spectra: Floats) -> Floats:
        """L × C: what each response's error is in proportion to."""
        return _sizes(spectra, _level(self.patches)) * self.scale

    def _variance(self, spectra: Floats) -> Floats:
        variance = np.empty((len(spectra), len(self.scale)))
        for one in self.processes:
            known = (one.covariance(spectra, self.patches) @ one.vectors) ** 2 @ (1 / one.variances)
            unknown = np.maximum(one.covariance.variance(spectra)[:, None] - known, 0)
            variance[:, one.channels] = one.signal * (unknown + one.noise)
        return variance

    @cached_property
    def _linear_part(self) -> Floats:
        terms = np.empty((self.patches.shape[1] + 1, len(self.scale)))
        for one in self.processes:
            terms[:, one.channels] = one.covariance.linear_part(self.patches, one.weights)
        return terms * self.scale

    @cached_property
    def _correlation(self) -> Floats:
        """Of the leave-one-out misses: uneven light or a wrong reference spoils all of a patch's responses alike.

        One more patch's worth of independent misses is added, so that few patches still give it full rank.
        """
        count = len(self.patches)
        misses = np.empty((count, len(self.scale)))
        for one in self.processes:
            misses[:, one.channels] = one.weights / np.sqrt(one.precision)
        misses /= np.linalg.norm(misses, axis=0) + 1e-300
        return (count * misses.T @ misses + np.eye(len(self.scale))) / (count + 1)


def evenly_spread(spectra: Floats, most: int) -> np.ndarray:
    """The rows of at most this many of the spectra, evenly spaced from the darkest to the lightest.

    The same spectra are chosen, in the same order, whatever order they come in.
    """
    order = np.lexsort((*spectra.T, spectra.sum(axis=1)))
    return order if len(order) <= most else order[((np.arange(most) + 0.5) * len(order) / most).astype(int)]


def _likeliest(covariances: list[_Covariance], patches: Floats, targets: Floats) -> Iterator[_Process]:
    """Each channel's covariance and noise by marginal likelihood. The factor on both has a closed form."""
    values, vectors = np.linalg.eigh([covariance(patches, patches) for covariance in covariances])
    variances = np.abs(values)[:, None] + _NOISE_RATIOS[:, None] ** 2  # covariances × ratios × M
    along = vectors.swapaxes(1, 2) @ targets
    signals = (1 / variances) @ along**2 / len(patches) + 1e-300
    costs = np.log(signals) + np.log(variances).mean(axis=2, keepdims=True)
    chosen, ratios = np.unravel_index(costs.reshape(-1, targets.shape[1]).argmin(axis=0), costs.shape[:2])
    for number in np.unique(chosen):
        channels = np.flatnonzero(chosen == number)
        ratio = ratios[channels]
        own = variances[number, ratio].T
        weights = vectors[number] @ (along[number][:, channels] / own)
        signal, noise = signals[number, ratio, channels], _NOISE_RATIOS[ratio] ** 2
        yield _Process(channels, covariances[number], vectors[number], own, weights, signal, noise)


def _level(patches: Floats) -> float:
    return float(np.abs(patches).mean()) + 1e-12


def _sizes(spectra: Floats, level: float) -> Floats:
    return np.abs(spectra).mean(axis=1, keepdims=True) / level + DARK_FLOOR


def _square_root(covariance: Floats) -> Floats:
    """The symmetric one, which rounding cannot turn as it can a set of eigenvectors."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
