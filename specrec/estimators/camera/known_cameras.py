"""What a channel's sensitivity and a light's spectrum are expected to look like, before any chart is seen."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats, frozen
from specrec.colorimetry import cached_table, colour_science
from specrec.estimators.camera.priors import along_wavelength

GRID = frozen(np.arange(380, 781, 5))
"""The wavelengths of an estimate, which are those of rawtoaces' files."""

# These say how far cameras are expected to differ. Each kind of prior comes narrow and wide, and the chart's marginal
# likelihood weighs them, so no one value decides. benchmarks/sensitivities.py tries cameras in and outside the basis.
_BASIS = np.array([0.25, 0.2, 0.2, 0.1, 0.1])  # the spread along Dyer's second to sixth curves, for a peak of 1
_SHIFT_NM = 4.0  # of a filter's edges from camera to camera
_DETAIL_NM = 25.0  # the width of a ripple that the basis lacks: a chart resolves nothing finer
_SPREADS = ((1.0, 0.04), (1.0, 0.1), (2.0, 0.2))  # a factor on those two, and the size of other detail near the peak
_SMOOTH = ((15.0, 0.0), (40.0, 0.1), (90.0, 0.4))  # a curve's correlation length in nm, and its mean


@dataclass(frozen=True, eq=False)
class CurvePrior:
    """Each channel's curve, at a peak of about 1, is `mean` + `root`·z for standard normal z, held above 0.

    Attributes:
        mean, root: C × N and C × N × K.
    """

    name: str
    mean: Floats
    root: Floats


def camera_priors(channels: Sequence[str]) -> list[CurvePrior]:
    """The candidates for channels of these names. Only R, G and B can be like a known camera's."""
    priors = []
    for length, level in _SMOOTH:
        root = _root(along_wavelength(GRID, length), 40)
        mean = np.full((len(channels), len(GRID)), level)
        priors.append(CurvePrior("any smooth curve", mean, np.array([0.5 * root] * len(channels))))
    if sorted(name.upper() for name in channels) == ["B", "G", "R"]:
        order = ["RGB".index(name.upper()) for name in channels]
        priors += [
            CurvePrior("like known RGB cameras", *(part[order] for part in _known(*spread))) for spread in _SPREADS
        ]
    return priors


def light_root(spread: float) -> Floats:
    """N × K, for the logarithm of a light's true spectrum over its stated one: any exposure, and a smooth error."""
    return np.column_stack([np.full(len(GRID), 0.3), spread * _root(along_wavelength(GRID, 80.0), 14)])


@functools.cache
def _known(spread: float, size: float) -> tuple[Floats, Floats]:
    """The first of Dyer's curves is the typical camera. Others differ by the rest, by a shift, and by some detail."""
    wavelengths, basis = _dyer()
    padded = np.concatenate([[wavelengths[0] - 20], wavelengths, [wavelengths[-1] + 20]])
    means, roots = [], []
    for curves in basis.transpose(2, 0, 1):
        first, *others = (np.interp(GRID, padded, np.pad(curve, 1)) for curve in curves)
        mean = np.abs(first) / np.abs(first).max()
        visible = np.interp(GRID, [380, 410, 690, 730], [0.3, 1, 1, 0.05])
        detail = size * (np.sqrt(mean) + 0.1 * visible)
        shapes = np.vstack([_BASIS[:, None] * others, _SHIFT_NM * np.gradient(mean, GRID)])
        covariance = spread**2 * shapes.T @ shapes + np.outer(detail, detail) * along_wavelength(GRID, _DETAIL_NM)
        means.append(mean)
        roots.append(_root(covariance + np.outer(0.3 * mean, 0.3 * mean), 30))
    return np.array(means), np.array(roots)


def _root(covariance: Floats, count: int) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors[:, -count:] * np.sqrt(values[-count:]))


@cached_table
def _dyer() -> tuple[Floats, Floats]:
    """The wavelengths, and the 6 × 31 × 3 principal curves of rawtoaces' cameras (Dyer et al., 2017)."""
    recovery = colour_science().recovery
    return recovery.SPECTRAL_SHAPE_BASIS_FUNCTIONS_DYER2017.wavelengths, recovery.BASIS_FUNCTIONS_DYER2017
