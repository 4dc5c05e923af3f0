"""What sets an instrument's reading apart from a camera's with neither at fault, and so must not be learnt.

Each spot has its own shading. A sphere that includes the gloss adds an offset to every spot. And two instruments differ
by a smooth curve over the wavelengths. All three are judged by colour, which the camera measures best.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing, xyz_to_lab
from specrec.spots.regression import likeness, shapes_of

# Standard deviations: the offset in reflectance, and the curve's tilt and bow at the ends of the visible range.
# Gloss is 0.04 at most, and instruments of different makes agree to a few percent.
_PRIOR_STD = np.array([0.02, 0.03, 0.015])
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
    from scipy.linalg import solve_triangular
    from scipy.optimize import least_squares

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
    root = _PER_AXIS * error * np.linalg.cholesky(likeness(shapes @ shapes.T) + _OWN_VARIANCE * np.eye(len(shapes)))

    def misfit(deviations: Floats) -> Floats:
        misses = (xyz_to_lab(readings(deviations).targets @ weights) - lab)[:, 1:] / chroma_scale(lab)
        return np.concatenate([solve_triangular(root, misses, lower=True).ravel(), deviations])

    return readings(least_squares(misfit, np.zeros(3), bounds=(-3, 3), loss="soft_l1", f_scale=2).x)
