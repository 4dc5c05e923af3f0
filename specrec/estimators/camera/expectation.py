"""The standard responses that patches of known reflectance should have, and how surely."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.priors import DARK_FLOOR, OFFSET, correlations, sensitivity_root
from specrec.predictors import MatrixMap

_MOST_PATCHES = 200
_CURVATURES = (0.0, 0.03, 0.1, 0.3)  # what is not linear in reflectance, as a share of a response
_LENGTH = 0.3  # RMS of √reflectance: about from one hue to the next
_NOISES = 10.0 ** np.arange(-3.5, -0.4, 0.25)
_LEAST_ERROR = 0.003  # two captures of one chart, or two measurements of it, differ by as much
_USUAL_ERROR = 0.03


@dataclass(frozen=True, eq=False)
class Expectation:
    """For A patches in C channels.

    Attributes:
        responses, errors: A × C, the standard responses and their standard errors.
        white: C, what a perfect white adds to a perfect black's response.
    """

    responses: Floats
    errors: Floats
    white: Floats


def expect_linearly(forward: MatrixMap, reflectance: Floats) -> Expectation:
    """By a linear map alone, for a model that does not keep its training patches."""
    responses = forward.predict(reflectance)
    errors = _USUAL_ERROR * (np.abs(responses) + DARK_FLOOR * np.abs(responses).mean(axis=0))
    return Expectation(responses, errors + 1e-12, forward.matrix.sum(axis=1))


def expect(
    responses: Floats, reflectance: Floats, wavelengths: Floats, wanted: Floats, bends: bool = True
) -> Expectation:
    """By a Gaussian process over the training patches: linear in reflectance, and curved as far as they show it to be.

    A training colour is then expected to read as it did, even from a camera that is not linear. Without `bends`, the
    result is the nearest linear camera's.
    """
    roots, wanted_roots = (np.sqrt(np.abs(spectra) / len(wavelengths)) for spectra in (reflectance, wanted))
    if len(roots) > _MOST_PATCHES:
        nearest = np.unique(_distances(wanted_roots[:: len(wanted) // _MOST_PATCHES + 1], roots).argmin(axis=1))
        rows = np.union1d(nearest, np.linspace(0, len(roots) - 1, max(_MOST_PATCHES - len(nearest), 50)).astype(int))
        responses, reflectance, roots = responses[rows], reflectance[rows], roots[rows]
    count, scale, level = len(roots), np.abs(responses).mean(axis=0) + 1e-12, np.abs(reflectance).mean() + 1e-12
    to_features = 1.5 * sensitivity_root(wavelengths) / (level * len(wavelengths))
    spectra = np.vstack([reflectance, wanted])
    size = np.abs(spectra).mean(axis=1, keepdims=True) / level + DARK_FLOOR
    features = np.column_stack([spectra @ to_features, np.full(len(spectra), OFFSET)]) / size
    linear, curved = (
        features @ features[:count].T,
        correlations(np.vstack([roots, wanted_roots]) / _LENGTH, roots / _LENGTH),
    )
    targets = responses / scale / size[:count]
    # A channel that its light does not reach is all noise, and must not set the noise of the others.
    judged = targets[:, scale > 0.02 * scale.max()]

    candidates = []
    for curvature in _CURVATURES if bends else (0.0,):
        values, vectors = np.linalg.eigh(linear[:count] + curvature**2 * curved[:count])
        variances = np.abs(values) + _NOISES[:, None] ** 2
        costs = (np.mean((vectors.T @ judged) ** 2, axis=1) / variances + np.log(variances)).sum(axis=1)
        candidates.append((costs.min(), curvature, _NOISES[costs.argmin()], vectors, variances[costs.argmin()]))
    _, curvature, noise, vectors, variances = min(candidates, key=lambda candidate: candidate[0])

    weights = vectors @ (vectors.T @ targets / variances[:, None])
    across = linear[count:] + curvature**2 * curved[count:]
    expected = across @ weights * size[count:] * scale
    unknown = (features[count:] ** 2).sum(axis=1) + curvature**2 - ((across @ vectors) ** 2 / variances).sum(axis=1)
    share = np.sqrt(np.abs(unknown) + noise**2 + _LEAST_ERROR**2)[:, None]
    white = to_features.sum(axis=0) @ features[:count, :-1].T @ weights * scale
    return Expectation(expected, share * (np.abs(expected) + DARK_FLOOR * scale), white)


def _distances(points: Floats, others: Floats) -> Floats:
    return np.sqrt(np.abs((points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * points @ others.T))
