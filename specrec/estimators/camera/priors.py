"""What is believed of cameras and lights before any patch is seen."""

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats

DARK_FLOOR = 0.3
"""A response errs in proportion to itself plus this share of its channel's mean: uneven light, then noise and flare."""
OFFSET = 0.05
"""The size of a black level or a veil, as a share of a channel's mean."""

_SMOOTH_OVER = 30.0  # nm
_UNLIT = 0.02  # of the light's strongest channel


def sensitivity_root(wavelengths: Floats) -> Floats:
    """N × N: L with L·Lᵀ the covariance of a channel's sensitivity, which is smooth along wavelength."""
    smooth = matern(np.abs(wavelengths[:, None] - wavelengths) / _SMOOTH_OVER)
    return np.asarray(np.linalg.cholesky(smooth + 1e-3 * np.eye(len(wavelengths))), dtype=float)


def matern(distance: Floats) -> Floats:
    """The Matérn correlation of order 3/2, at distances in units of its length."""
    return (1 + np.sqrt(3) * distance) * np.exp(-np.sqrt(3) * distance)


def lit_channels(values: Floats) -> NDArray[np.bool_]:
    """Which of one light's channels (M × c) it reaches. A narrow band leaves others at noise or at 0."""
    typical = np.median(values, axis=0)
    return np.asarray(typical > max(_UNLIT * typical.max(), 0))


def trust_in(squares: Floats) -> Floats:
    """Weights that all but ignore a patch whose squared miss is far past the usual one."""
    return np.asarray(1 / (1 + (squares / (13.5 * np.median(squares) + 1e-12)) ** 2))
