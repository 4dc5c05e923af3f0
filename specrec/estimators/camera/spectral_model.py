"""The camera's spectral model, estimated from a chart: what each channel reads of any reflectance, and how surely.

    response = matrix · reflectance + offset + what is not linear + noise

Each channel is a Gaussian process (Rasmussen and Williams, 2006, chapters 2 and 5). Its row of the matrix is smooth
along wavelength, and what is not linear is smooth from one colour to the next. The smoothness, the curvature and each
channel's noise are those with the highest marginal likelihood. Through the model any measured spectrum can be
photographed on paper. The result is called a virtual patch.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specrec.arrays import Floats, ranks_of
from specrec.estimators.camera.priors import DARK_FLOOR, OFFSET, SMOOTH_OVER, correlations, sensitivity_root

MOST_PATCHES = 200
"""More are thinned, since the work grows as their cube."""

# The nm over which a sensitivity changes, and its spread as a multiple of a flat one's height: for a colour filter, a
# narrow band and a spectrometer. A narrower curve must be higher to give the same response.
_SHAPES = ((SMOOTH_OVER, 1.5), (15.0, 3.0), (5.0, 5.0))
# A broad filter, at a colour filter's odds. Without it, benchmarks/forecast.py finds skin's error overstated by half.
_BROAD = (60.0, 1.5)
_NARROWER_ODDS = 20  # against each narrower kind, which fits more of the noise: the usual one in twenty
_CURVATURES = (0.0, 0.03, 0.1, 0.3)  # the share of a response that is not linear: from a sensor's to a JPEG's
_COLOUR_LENGTH = 0.3  # RMS of √reflectance: about from one hue to the next
_NOISES = 10.0 ** np.arange(-4.0, 0.6, 0.125)  # as shares of a response: from rounding to a channel of noise alone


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
class SpectralModel:
    """What C channels read of a reflectance of N bands, and how surely. Make one with `fit`.

    Attributes:
        patches: M × N, the different spectra that it was estimated from.
        scale: C, each channel's mean response to them.
        scatter: C × C, the covariance between rows with the very same spectrum, as shares of a response's size.
        noise: C, the standard deviation of each channel's noise, as such a share.
        vectors: M × M, the eigenvectors of `covariance` between the patches.
        variances: M × C, each eigenvalue plus the variance of each channel's noise.
        weights: M × C, which turn covariances with the patches into responses.
    """

    patches: Floats
    scale: Floats
    scatter: Floats
    noise: Floats
    covariance: _Covariance
    vectors: Floats
    variances: Floats
    weights: Floats

    @classmethod
    def fit(
        cls, responses: Floats, reflectance: Floats, wavelengths: Floats, curved: bool = True, narrow: bool = True
    ) -> SpectralModel:
        """From patches' responses (M × C) and reflectance (M × N).

        Unless `curved`, it is the nearest linear camera's. Unless `narrow`, each curve is as smooth as a filter's.
        """
        patches, means, apart = _averaged(responses, reflectance)
        scale, level = np.abs(means).mean(axis=0) + 1e-12, float(np.abs(patches).mean()) + 1e-12
        apart /= scale * _sizes(reflectance, level)
        shapes = [*enumerate(_SHAPES), (0, _BROAD)] if narrow else [(0, _SHAPES[0])]
        kinds = [
            (step, _Covariance(spread * sensitivity_root(wavelengths, length), curvature, level))
            for step, (length, spread) in shapes
            for curvature in (_CURVATURES if curved else (0.0,))
        ]
        steps, covariances = zip(*kinds, strict=True)
        values, vectors = np.linalg.eigh([covariance(patches, patches) for covariance in covariances])
        along = vectors.swapaxes(1, 2) @ (means / (scale * _sizes(patches, level)))
        variances = np.abs(values)[:, None] + _NOISES[:, None] ** 2  # covariances × noises × M
        costs = (1 / variances) @ along**2 + np.log(variances).sum(axis=2, keepdims=True)
        # The channels share much of their error, so their costs are averaged. One that reads nothing has no say.
        votes = costs.min(axis=1) @ means.any(axis=0) / max(means.any(axis=0).sum(), 1)
        best = (votes + 2 * np.log(_NARROWER_ODDS) * np.array(steps)).argmin()
        noises = costs[best].argmin(axis=0)
        own = variances[best, noises].T
        return cls(
            patches,
            scale,
            scatter=apart.T @ apart / len(apart),
            noise=_NOISES[noises],
            covariance=covariances[best],
            vectors=vectors[best],
            variances=own,
            weights=vectors[best] @ (along[best] / own),
        )

    @property
    def matrix(self) -> Floats:
        """C × N: each channel's sensitivity times its light."""
        return (self.covariance.linear_part(self.patches, self.weights)[:-1] * self.scale).T

    @property
    def offset(self) -> Floats:
        """C: each channel's reading of a perfect black."""
        return self.covariance.linear_part(self.patches, self.weights)[-1] * self.scale

    def predict(self, spectra: Floats) -> Floats:
        """The responses (L × C) expected of these spectra (L × N), without noise."""
        return self.covariance(spectra, self.patches) @ self.weights * self.sizes(spectra)

    def predict_held_out(self, spectra: Floats) -> Floats:
        """`predict`, with each of the model's own patches predicted from the others alone (equation 5.12)."""
        own = (spectra[:, None] == self.patches).all(axis=2)
        change = self.weights * (self.noise**2 - 1 / self._precision)
        return self.predict(spectra) + own @ change * self.sizes(spectra)

    def deviation(self, spectra: Floats) -> Floats:
        """L × C: how far real responses would stray from `predict`, by noise and by the model's own uncertainty."""
        return np.sqrt(self._variance(spectra) + np.diag(self.scatter)) * self.sizes(spectra)

    def errors(self, spectra: Floats, seed: int = 0) -> Floats:
        """L × C: for each spectrum, one draw of what `deviation` describes, correlated between the channels."""
        normal = np.random.default_rng(seed).standard_normal((2, len(spectra), len(self.scale)))
        first, second = normal[..., ranks_of(self.scale)]
        own = np.sqrt(self._variance(spectra)) * (first @ _square_root(self._correlation))
        return (own + second @ _square_root(self.scatter)) * self.sizes(spectra)

    def photograph(self, spectra: Floats, seed: int = 0) -> Floats:
        """The responses (L × C) of virtual patches. Each row has its own draw of the errors."""
        return self.predict(spectra) + self.errors(spectra, seed)

    def sizes(self, spectra: Floats) -> Floats:
        """L × C: what each response's error is in proportion to."""
        return _sizes(spectra, self.covariance.level) * self.scale

    def _variance(self, spectra: Floats) -> Floats:
        known = (self.covariance(spectra, self.patches) @ self.vectors) ** 2 @ (1 / self.variances)
        return np.maximum(self.covariance.variance(spectra)[:, None] - known, 0) + self.noise**2

    @property
    def _precision(self) -> Floats:
        """M × C: one over the variance of each patch's response, as the other patches predict it."""
        return self.vectors**2 @ (1 / self.variances)

    @cached_property
    def _correlation(self) -> Floats:
        """Of the leave-one-out misses: uneven light or a wrong reference spoils all of a patch's responses alike.

        One more patch's worth of independent misses is added, so that few patches still give it full rank.
        """
        misses = self.weights / np.sqrt(self._precision)
        misses /= np.linalg.norm(misses, axis=0) + 1e-300
        return (len(misses) * misses.T @ misses + np.eye(len(self.scale))) / (len(misses) + 1)


def evenly_spread(spectra: Floats, most: int) -> np.ndarray:
    """The rows of at most this many of the spectra, evenly spaced from the darkest to the lightest.

    The same spectra are chosen, in the same order, whatever order they come in.
    """
    order = np.lexsort((*spectra.T, spectra.sum(axis=1)))
    return order if len(order) <= most else order[((np.arange(most) + 0.5) * len(order) / most).astype(int)]


def _averaged(responses: Floats, reflectance: Floats) -> tuple[Floats, Floats, Floats]:
    """Some of the different spectra, the mean responses of each, and how far every row is from its mean.

    Rows with the very same spectrum are one patch captured again, and tell no more of the camera's curves.
    """
    patches, members, counts = np.unique(reflectance, axis=0, return_inverse=True, return_counts=True)
    means = np.zeros((len(patches), responses.shape[1]))
    np.add.at(means, members.ravel(), responses)
    means /= counts[:, None]
    some = evenly_spread(patches, MOST_PATCHES)
    return patches[some], means[some], responses - means[members.ravel()]


def _sizes(spectra: Floats, level: float) -> Floats:
    return np.abs(spectra).mean(axis=1, keepdims=True) / level + DARK_FLOOR


def _square_root(covariance: Floats) -> Floats:
    """The symmetric one, which rounding cannot turn as it can a set of eigenvectors."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
