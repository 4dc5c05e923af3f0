"""The corrected responses that patches of known reflectance should have, and how surely."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.priors import DARK_FLOOR, squared_distances
from specrec.estimators.camera.spectral_model import MOST_PATCHES, SpectralModel, evenly_spread
from specrec.predictors import MatrixMap

_MOST_NEAREST = 3 * MOST_PATCHES // 4  # the rest must span the gamut, to settle the linear part
_LEAST_ERROR = 0.003  # two captures of one chart, or two measurements of it, differ by as much
_USUAL_ERROR = 0.03  # the most that `forward` takes for a clean, linear camera


@dataclass(frozen=True, eq=False)
class Expectation:
    """For A patches in C channels.

    Attributes:
        responses, errors: A × C, the corrected responses and their standard errors.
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


def expect(responses: Floats, reflectance: Floats, wavelengths: Floats, wanted: Floats) -> Expectation:
    """By the spectral model of the training patches, which is curved as far as they show the camera to be.

    A training colour is then expected to read as it did, even from a camera that is not linear. The curves are
    as smooth as when the training chart's own lighting is estimated.
    """
    rows = _telling_rows(reflectance, wanted)
    camera = SpectralModel.fit(responses[rows], reflectance[rows], wavelengths, narrow=False)
    expected = camera.predict(wanted)
    share = np.hypot(camera.deviation(wanted) / camera.sizes(wanted), _LEAST_ERROR)
    return Expectation(expected, share * (np.abs(expected) + DARK_FLOOR * camera.scale), camera.matrix.sum(axis=1))


def _telling_rows(reflectance: Floats, wanted: Floats) -> np.ndarray:
    """As many patches as a spectral model takes: those nearest to the wanted spectra, and a spread of the others."""
    if len(reflectance) <= MOST_PATCHES:
        return np.arange(len(reflectance))
    some = wanted[evenly_spread(wanted, _MOST_NEAREST)]
    nearest = np.unique(squared_distances(np.sqrt(np.abs(some)), np.sqrt(np.abs(reflectance))).argmin(axis=1))
    return np.union1d(nearest, evenly_spread(reflectance, MOST_PATCHES - len(nearest)))
