"""What sets an instrument's reading apart from a camera's with neither at fault, and so must not be learnt.

Each spot has its own shading. A sphere that includes the gloss adds an offset to every spot. And two instruments differ
by a smooth curve over the wavelengths. All three are judged by colour, which the camera measures best.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing, xyz_to_lab
from specrec.spots.regression import likeness, shapes_of

# Standard deviations: the offset in reflectance, and the curve's tilt and bow at the ends of the visible range.
# Gloss is 0.04 at most, and instruments of different makes agree to a few percent.
_PRIOR_STD = np.array([0.02, 0.03, 0.015])
_MOST_DEVIATIONS = 3
_OUTLYING = 2  # standard deviations of a miss, past which it loses weight
_STEPS = 8
_MIDDLE_NM = 550
_HALF_RANGE_NM = 150
_OWN_VARIANCE = 0.3  # of a spot's colour error, as a share of what it has in common with spots of its shape
_PER_AXIS = 0.55  # the deviation of that common part along one of three axes, as a share of the mean ΔE00
_BLACKEST = 0.002  # luminance factor; no gain can be told under it


@dataclass(frozen=True, eq=False)
class Readings:
    """K measured spectra, set against the camera's estimates of them.

    Attributes:
        offset: the reflectance that the instrument adds to every spot.
        gains: K, each spot's luminance by the camera, as a multiple of the instrument's.
        matte: K × N, the measurements less any gloss. An offset under 0 is flare in the camera, and a true error.
        targets: K × N, the measurements without the offset and the curve, at the camera's luminance. These are learnt.
    """

    offset: float
    gains: Floats
    matte: Floats
    targets: Floats

    @property
    def shaded(self) -> Floats:
        """K × N: `matte` at the camera's luminance."""
        return np.asarray(self.matte * self.gains[:, None])


def chroma_scale(lab: Floats) -> Floats:
    """K × 1: CIE94's weight, by which a step in a* or b* is about a step in ΔE00."""
    return np.asarray(1 + 0.045 * np.hypot(lab[:, 1:2], lab[:, 2:]))


def reconcile(estimates: Floats, measured: Floats, wavelengths: Floats, viewing: Viewing, error: float) -> Readings:
    """The likeliest offset, curve and shading. `error` is the ΔE00 to expect of the K × N `estimates` themselves."""
    weights = viewing.relative_weights(wavelengths)
    seen = estimates @ weights
    lab = xyz_to_lab(seen)
    place = np.clip((wavelengths - _MIDDLE_NM) / _HALF_RANGE_NM, -1, 1)

    def gains_of(spectra: Floats) -> Floats:
        return np.asarray(np.maximum(seen[:, 1], _BLACKEST) / np.maximum(spectra @ weights[:, 1], _BLACKEST))

    def readings(deviations: Floats) -> Readings:
        offset, tilt, bow = deviations * _PRIOR_STD
        matte = measured - max(offset, 0)
        level = (measured - offset) * np.exp(-tilt * place - bow * (2 * place**2 - 1))
        return Readings(float(offset), gains_of(matte), matte, level * gains_of(level)[:, None])

    # Like spots share the camera's error, so ten of one colour say no more about the instrument than one does.
    shapes = shapes_of(estimates)
    covariance = likeness(shapes @ shapes.T) + _OWN_VARIANCE * np.eye(len(shapes))
    whitening = np.linalg.inv(_PER_AXIS * error * np.linalg.cholesky(covariance))

    def misfit(deviations: Floats) -> Floats:
        misses = (xyz_to_lab(readings(deviations).targets @ weights) - lab)[:, 1:] / chroma_scale(lab)
        return np.asarray(whitening @ misses).ravel()

    return readings(_likeliest(misfit))


def _likeliest(misfit: Callable[[Floats], Floats]) -> Floats:
    """The three standard normal deviations that best explain some misses, by damped Gauss-Newton steps.

    SciPy would do it too, but importing its optimisers takes as long as correcting a 12-megapixel cube.
    """
    deviations = np.zeros(3)

    def cost(point: Floats) -> float:
        # It grows only linearly with a large miss, so that one wrong spot does not set the offset.
        return float(2 * _OUTLYING * np.hypot(_OUTLYING, misfit(point)).sum() + point @ point)

    for _ in range(_STEPS):
        misses = misfit(deviations)
        slopes = np.column_stack([(misfit(deviations + 1e-4 * axis) - misses) / 1e-4 for axis in np.eye(3)])
        weighted = slopes.T * _OUTLYING / np.hypot(_OUTLYING, misses)
        step = np.linalg.solve(weighted @ slopes + np.eye(3), weighted @ misses + deviations)
        trials = [np.clip(deviations - share * step, -_MOST_DEVIATIONS, _MOST_DEVIATIONS) for share in (1, 0.3, 0.1, 0)]
        deviations = min(trials, key=cost)
    return deviations
