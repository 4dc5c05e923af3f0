"""The camera as seen from the patches: reflectance to responses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.estimators.least_squares import WeightedPath, ratio, transposed
from specrec.estimators.subsets import Subsets
from specrec.estimators.training import Training
from specrec.predictors import MatrixMap

# For a clean, linear camera, least squares is already near the best estimate, and what a rival gains on one material is
# mostly particular to it: in simulation, gains under this share were as often losses on another material.
LINEAR_MARGIN = 0.25

_PENALTIES = 10.0 ** np.arange(-12, -1.0)  # for leave-one-out to choose among: from rounding to 10% of noise
_OFFSET_GAIN = 0.97  # a real offset cuts the held-out error to this share; one fitted to noise does not
# A reference that is only the chart's published average passes for a flare of up to 0.6% of white, and for a gain of
# up to 6%. So a flare must be either larger than that, or better attested.
_SURE_FLARE, _SURE_GAIN = 0.01, 0.9
_ROUNDING = 1e-3  # a relative error under this is rounding
_IN_STEP = 0.5  # independent noise puts 1/C of its power along the response
_CLEAN = 0.03  # a relative error over this is more than sensor noise: uneven light, gloss or a tone curve


def forward_model(training: Training) -> MatrixMap:
    """The responses (C) expected of a reflectance (N), by ridge regression with an offset where one is needed."""
    path, errors = _regress(Subsets.whole(training), np.ones(len(training)), offset=not is_proportional(training))
    return MatrixMap(*path.solve(_PENALTIES[errors.argmin()]))


def is_proportional(training: Training) -> bool:
    """Whether the responses follow reflectance closely and a perfect black would read zero: a clean, linear camera.

    Then an offset in the estimate has no physical cause. It can still lower the error on the training material, by
    learning its typical spectrum, but it spoils every sample darker than those.
    """
    return bool(are_proportional(Subsets.whole(training))[0])


def are_proportional(subsets: Subsets) -> NDArray[np.bool_]:
    """`is_proportional` for each subset."""
    weights = subsets.training.weights(4 / 3)  # An offset shows in the dark patches.
    without, with_offset = (_regress(subsets, weights, offset)[1].min(axis=1) for offset in (False, True))
    return (without < _ROUNDING) | ((without < _CLEAN) & (with_offset > _OFFSET_GAIN * without))


@dataclass(frozen=True, eq=False)
class Flares:
    """What a perfect black reads, for S subsets of C channels. It is negative where the reference holds more gloss.

    Attributes:
        own: S × C, by each channel's patches alone. A row is 0 where they do not show that black reads anything.
        grey: S × C, the same as one share of white in every channel.
        is_linear: S, whether the responses follow reflectance closely, flare aside.
    """

    own: Floats
    grey: Floats
    is_linear: NDArray[np.bool_]

    @classmethod
    def of(cls, subsets: Subsets) -> Flares:
        weights = subsets.training.weights(4 / 3)
        without = _regress(subsets, weights, offset=False)[1].min(axis=1)
        path, errors = _regress(subsets, weights, offset=True)
        matrices, offsets = path.solve(_PENALTIES[errors.argmin(axis=1)])
        whites = np.take_along_axis(matrices.sum(axis=2), subsets.columns, axis=1)
        flares = np.take_along_axis(offsets, subsets.columns, axis=1)
        is_large = np.abs(flares).sum(axis=1) > _SURE_FLARE * np.abs(whites).sum(axis=1)
        is_shown = errors.min(axis=1) < np.where(is_large, _OFFSET_GAIN, _SURE_GAIN) * without
        flares *= (is_shown & (without >= _ROUNDING))[:, None]
        greys = ratio(flares.sum(axis=1), whites.sum(axis=1))[:, None] * whites
        return cls(flares, greys, errors.min(axis=1) < _CLEAN)


def is_unevenly_lit(training: Training) -> bool:
    """Whether most of what reflectance leaves unexplained scales a patch's channels together, as sensor noise does not.

    The pseudo-inverse spends its weak directions on such errors, which costs it far more on another material than
    leave-one-out shows.
    """
    return bool(are_unevenly_lit(Subsets.whole(training))[0])


def are_unevenly_lit(subsets: Subsets) -> NDArray[np.bool_]:
    """`is_unevenly_lit` for each subset."""
    training, responses = subsets.training, subsets.responses
    path, errors = _regress(subsets, np.ones(len(training)), offset=False)
    matrices = np.take_along_axis(path.solve(_PENALTIES[errors.argmin(axis=1)])[0], subsets.columns[..., None], axis=1)
    misses = training.reflectance @ transposed(matrices) - responses
    along = (misses * responses).sum(axis=2) ** 2 / ((responses**2).sum(axis=2) + 1e-300)
    return (errors.min(axis=1) > _ROUNDING) & (along.sum(axis=1) > _IN_STEP * (misses**2).sum(axis=(1, 2)))


def _regress(subsets: Subsets, weights: Floats, offset: bool) -> tuple[WeightedPath, Floats]:
    """The ridge fits of every channel, and each subset's held-out error (S × penalties) as a share of its responses."""
    training, roots = subsets.training, np.sqrt(weights)
    path = WeightedPath(training.reflectance, training.responses, weights, offset)
    misses = roots @ np.abs(path.held_out_misses(_PENALTIES, training.groups))
    sizes = roots[None] @ np.abs(training.responses)
    return path, ratio(subsets.pick(misses).sum(axis=2), subsets.pick(sizes).sum(axis=2))
