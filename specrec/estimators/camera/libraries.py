"""Spectra that stand for surfaces in general, where the user gives no library of their own material."""

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import cached_table, colour_science

GENERAL_LIBRARY = "CIE 224's 99 samples"


def general_library(wavelengths: Floats) -> Floats:
    """99 × N: the test colour samples of CIE 224:2017, which are real surfaces spread over colour and spectral shape.

    They are tabulated from 380 to 780 nm, and held constant beyond.
    """
    grid, samples = _cie_224()
    return np.array([np.interp(wavelengths, grid, sample) for sample in samples])


@cached_table
def _cie_224() -> tuple[Floats, Floats]:
    colour = colour_science()
    samples = colour.quality.cfi2017.load_TCS_CIE2017(colour.SpectralShape(380, 780, 5))
    return samples.wavelengths, samples.values.T
