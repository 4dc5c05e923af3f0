"""What is believed of cameras and lights before any patch is seen."""

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.predictors import matern

DARK_FLOOR = 0.3
"""A response errs in proportion to itself plus this share of its channel's mean: uneven light, then noise and flare."""
OFFSET = 0.05
"""The size of a black level or a veil, as a share of a channel's mean."""
UNLIT = 0.02
"""A channel under this share of its light's strongest reads little but noise and crosstalk."""

SMOOTH_OVER = 30.0  # nm: about the width of a colour filter's edge
_ROUGH = 1e-3  # the variance of what is not smooth, which also keeps the covariance positive on a fine grid


def sensitivity_root(wavelengths: Floats, length: float = SMOOTH_OVER) -> Floats:
    """N × N: L with L·Lᵀ the covariance of a channel's sensitivity, which is smooth over `length` nm."""
    smooth = along_wavelength(wavelengths, length)
    return np.asarray(np.linalg.cholesky(smooth + _ROUGH * np.eye(len(wavelengths))), dtype=float)


def along_wavelength(wavelengths: Floats, length: float) -> Floats:
    """N × N: the correlations of a curve that is smooth over `length` nm."""
    return correlations(wavelengths[:, None] / length, wavelengths[:, None] / length)


def correlations(points: Floats, others: Floats) -> Floats:
    """Matérn correlations of order 3/2 between two sets of points, which are in units of its length."""
    return matern(3 * squared_distances(points, others))


def squared_distances(points: Floats, others: Floats) -> Floats:
    return np.abs((points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * points @ others.T)


def lit_channels(values: Floats) -> NDArray[np.bool_]:
    """Which of one light's channels (M × c) it reaches. A narrow band leaves others at noise or at 0."""
    typical = np.median(values, axis=0)
    return np.asarray(typical > max(UNLIT * typical.max(), 0))


def trust_in(squares: Floats) -> Floats:
    """Weights that all but ignore a patch whose squared miss is far past the usual one."""
    return np.asarray(1 / (1 + (squares / (13.5 * np.median(squares) + 1e-12)) ** 2))
