"""A Gaussian process that spreads the residuals of some spots to spectra of a like shape.

References
----------
Rasmussen and Williams (2006), Gaussian Processes for Machine Learning: the Matérn class in section 4.2, and
leave-one-out in closed form in section 5.4.2.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats

_LENGTH = 0.3  # between shapes of unit length; a red and an orange are about this far apart
# Reflectance. Shading leaves a shape as it is, but a black is dyed otherwise than a white. So a spectrum gets one more
# band of this level before it is scaled, which sets the dark ones apart and steadies the shapes of noisy pixels.
_DARK = 0.1
_NOISY = 0.03  # reflectance, under which a spot's residual is more flare and noise than material
_NUGGETS = np.geomspace(0.003, 3, 7)
_SHARES = np.linspace(0, 1, 6)
_FREEDOM = 3  # independent numbers in one spot's residual, whose bands are strongly correlated
_ROWS_AT_ONCE = 1 << 14  # so that the steps between stay in the processor's cache


def shapes_of(spectra: Floats) -> Floats:
    """M × (N + 1), each of unit length: what tells whether two of M × N spectra are alike."""
    extended = np.column_stack([spectra, np.full(len(spectra), _DARK * np.sqrt(spectra.shape[1]))])
    return np.asarray(extended / np.linalg.norm(extended, axis=1, keepdims=True))


def likeness(cosines: NDArray[Any]) -> NDArray[Any]:
    """The Matérn 3/2 covariance of shapes, from the cosines between them. Those are overwritten."""
    distance = np.subtract(1, cosines, out=cosines)
    np.abs(distance, out=distance)  # Rounding may take a cosine past 1.
    distance *= 6 / _LENGTH**2
    np.sqrt(distance, out=distance)
    decay = np.exp(-distance)
    distance += 1
    distance *= decay
    return distance


@dataclass(frozen=True, eq=False)
class SpotCorrection:
    """What K spots add to any estimate. Several threads may share it.

    Attributes:
        shapes: K × (N + 1), of the spots' own estimates.
        weights: K × N, for each unit of an estimate's length and of its likeness to a spot.
    """

    shapes: Floats
    weights: Floats

    def corrected(self, spectra: Floats) -> Floats:
        """A corrected copy of M × N spectra."""
        copy = np.array(spectra, float)
        self.apply(copy)
        return copy

    def apply(self, spectra: NDArray[Any]) -> None:
        """Correct M × N spectra in place, at their own precision. NaN stays NaN."""
        shapes = self.shapes.astype(spectra.dtype)
        weights = self.weights.astype(spectra.dtype)
        extra_band = _DARK * spectra.shape[1] ** 0.5
        for start in range(0, len(spectra), _ROWS_AT_ONCE):
            block = spectra[start : start + _ROWS_AT_ONCE]
            squares = np.einsum("mn,mn->m", block, block)
            cosines = shapes[:, :-1] @ block.T
            cosines += extra_band * shapes[:, -1:]
            cosines /= np.sqrt(squares + extra_band**2)
            near = likeness(cosines)
            near *= np.sqrt(squares)
            block += near.T @ weights


@dataclass(frozen=True, eq=False)
class Regression:
    """The residuals of K spots, as far as leave-one-out bears them out.

    Attributes:
        weights: K × N, as in `SpotCorrection`.
        held_out: K × N, each spot's residual as the others predict it.
        share: from 0 to 1, how much of the process's prediction is taken.
    """

    weights: Floats
    held_out: Floats
    share: float


def regress(estimates: Floats, residuals: Floats, metric: Floats | None = None) -> Regression:
    """Learn the K × N residuals of K × N estimates. `metric` (K × N × J) turns a spot's miss into what is scored.

    Ten spots cannot single out one nugget and one share. So every pair is averaged, each weighted by how likely its
    leave-one-out misses are. A share of 0 is among them, and has the weight where the spots do not predict each other.
    """
    count, bands = estimates.shape
    lengths = np.maximum(np.linalg.norm(estimates, axis=1, keepdims=True), 1e-6)
    noise = 1 + bands * (_NOISY / lengths[:, 0]) ** 2
    shapes = shapes_of(estimates)
    inverses = np.linalg.inv(likeness(shapes @ shapes.T) + _NUGGETS[:, None, None] * np.diag(noise))
    weights = inverses @ (residuals / lengths)
    predicted = residuals - lengths * weights / np.einsum("gkk->gk", inverses)[..., None]

    # The axes are the share, the nugget, the spot and the band.
    candidates = _SHARES[:, None, None, None] * predicted
    misses = residuals - candidates
    if metric is not None:
        misses = np.einsum("sgkn,knj->sgkj", misses, metric)
    sizes = np.linalg.norm(misses, axis=-1)
    totals = sizes.sum(axis=-1, keepdims=True)
    taken = _SHARES[:, None] * _belief(totals, count)[..., 0]
    # A spot has no say in the settings that it is scored with.
    held_out = np.einsum("sgk,sgkn->kn", _belief(totals - sizes, count - 1), candidates)
    return Regression(np.einsum("sg,gkn->kn", taken, weights), held_out, float(taken.sum()))


def _belief(totals: Floats, count: int) -> Floats:
    """Weights over the first two axes: the likelihood of so many misses with these total sizes, at their best scale."""
    totals = np.maximum(totals, np.finfo(float).eps)
    likelihood = (totals.min(axis=(0, 1)) / totals) ** (_FREEDOM * count)
    return np.asarray(likelihood / likelihood.sum(axis=(0, 1)))
