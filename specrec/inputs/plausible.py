"""The likeliest spectra that have exactly some given colours.

Each starts as the flat grey of its lightness, or for a ColorChecker Classic as its patch's published average. It is
then changed as little as gives its colour, measured against the ways in which published spectra vary. The change is
made to the logit of reflectance, which keeps the spectrum between 0 and 1.
"""

from __future__ import annotations

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing, delta_e, xyz_to_lab
from specrec.estimators.camera.libraries import general_library
from specrec.inputs.published import classic_average

# The lowest and highest reflectance. The wider ones serve only colours that the first cannot give, such as those of
# brightened paper, of fluorescent paint, or of a black that noise has taken below 0.
_BOUNDS = ((0.0, 1.0), (-0.005, 1.3), (-0.02, 3.0))
_CLEAR = 0.002  # Published spectra are kept this far inside the bounds, where the logit is finite.
_EXACT = 1e-6  # ΔE*ab, far below the last digit of any file.
_STEPS = 60  # Enough for a perfect black, whose logit must fall by about 15 in steps of at most 1.
_LONGEST_STEP = 1.0  # In the logit, which is about as far as its slope holds.
_SAME_CHART = 5.0  # Mean ΔE00. Three measured Classics are 1.2, 1.4 and 4.1 from the published average.


def plausible_spectra(relative_xyz: Floats, viewing: Viewing, wavelengths: Floats) -> tuple[Floats, bool]:
    """M × N reflectance for M colours (X/Xn, Y/Yn, Z/Zn), and whether they were taken for a Classic's.

    The row of a colour that no surface can have is NaN.
    """
    weights, library = viewing.relative_weights(wavelengths), general_library(wavelengths)
    classic = _classic_patches(relative_xyz, weights, wavelengths)
    start = np.outer(relative_xyz[:, 1], np.ones(len(wavelengths))) if classic is None else classic
    spectra = np.full(start.shape, np.nan)
    for low, high in _BOUNDS:
        if not (left := np.isnan(spectra[:, 0])).any():
            break
        modes = _modes(_logit(library, low, high))
        spectra[left] = _nearest(_logit(start[left], low, high), modes, relative_xyz[left], weights, (low, high))
    return spectra, classic is not None


def _classic_patches(relative_xyz: Floats, weights: Floats, wavelengths: Floats) -> Floats | None:
    """The published spectrum of each colour's patch, if the colours are a Classic's 24 in any order."""
    if len(relative_xyz) != 24:
        return None
    average = classic_average()
    published = np.array([np.interp(wavelengths, average.wavelengths, row) for row in average.values])
    pairs = np.broadcast_arrays(xyz_to_lab(relative_xyz)[:, None], xyz_to_lab(published @ weights)[None])
    distances = delta_e(*pairs)
    nearest = distances.argmin(axis=1)
    is_classic = len(set(nearest)) == len(published) and distances.min(axis=1).mean() < _SAME_CHART
    return published[nearest] if is_classic else None


def _logit(reflectance: Floats, low: float, high: float) -> Floats:
    share = np.clip((reflectance - low) / (high - low), _CLEAR, 1 - _CLEAR)
    return np.log(share / (1 - share))


def _modes(logits: Floats) -> Floats:
    """K × N: the ways in which the spectra vary, each as long as its standard deviation."""
    _, sizes, modes = np.linalg.svd(logits - logits.mean(axis=0), full_matrices=False)
    return sizes[:, None] * modes / np.sqrt(len(logits))


def _nearest(start: Floats, modes: Floats, wanted: Floats, weights: Floats, bounds: tuple[float, float]) -> Floats:
    """Gauss-Newton steps to the least change of `start` that gives the wanted colours. NaN where none does."""
    low, high = bounds
    amounts, wanted_lab = np.zeros((len(start), len(modes))), xyz_to_lab(wanted)
    spectra, rows = np.full(start.shape, np.nan), np.arange(len(start))
    for _ in range(_STEPS):
        share = (1 + np.tanh((start[rows] + amounts[rows] @ modes) / 2)) / 2
        reflectance = low + (high - low) * share
        colours = reflectance @ weights
        done = np.linalg.norm(xyz_to_lab(colours) - wanted_lab[rows], axis=1) < _EXACT
        spectra[rows[done]] = reflectance[done]
        rows, share, colours = rows[~done], share[~done], colours[~done]
        if not rows.size:
            break
        slopes = ((high - low) * share * (1 - share))[:, None] * weights.T @ modes.T
        linear = (wanted[rows] - colours)[..., None] + slopes @ amounts[rows, :, None]
        step = (np.linalg.pinv(slopes) @ linear)[..., 0] - amounts[rows]
        amounts[rows] += step / np.maximum(np.abs(step @ modes).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return spectra
