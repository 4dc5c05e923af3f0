"""The reference's part of the error, where the published average stood in for the user's own chart.

A model learns whatever sets that chart apart from the average, and passes it on to every estimate. What differs from
patch to patch shows in the fit's own scores. What all the patches share does not, and is counted here.
"""

from __future__ import annotations

import numpy as np

from specrec.arrays import Floats
from specrec.inputs.published import PUBLISHED_AVERAGE
from specrec.model import Model

# The RMS by which measured ColorCheckers differ from the average; docs/figures.md has the charts.
GAIN_STD = 0.04  # as a share: the instruments' whites, and dirt
_OFFSET_STD = 0.008  # in reflectance: the surface's gloss, and whether the instrument takes it in
_SHIFT_STD = 1.3  # nm, of the pigments' edges: batches, temperature and the instruments' wavelength scales


def was_fitted_to_average(model: Model) -> bool:
    """A model of release 0.3 or earlier does not say."""
    return f"training {PUBLISHED_AVERAGE}" in model.inputs


def reference_shifts(spectra: Floats, wavelengths: Floats, fitted: bool) -> Floats:
    """J × M × N: how M × N estimates move with one standard deviation of each of J causes. The first is the gain.

    Unless the model was `fitted` to the average, only anchors went by it, and they set a gain and an offset.
    """
    shifts = [GAIN_STD * spectra, np.full_like(spectra, _OFFSET_STD)]
    if fitted and len(wavelengths) > 1:
        shifts.append(_SHIFT_STD * np.gradient(spectra, wavelengths, axis=1))
    return np.array(shifts)
