"""Reflectance written for Argyll: a .ti3 file for spec2cie and its kin, and a .cie reference for scanin."""

import numpy as np

from specrec.colorimetry import Viewing
from specrec.errors import SpecrecError
from specrec.formats.instruments.cgats import id_text, table_text
from specrec.spectra import Spectra
from specrec.spelling import option

_MOST_BANDS = 601  # Argyll's XSPECT_MAX_BANDS.


def argyll_text(spectra: Spectra) -> str:
    """CTI3 with each sample's XYZ (D50, 2°) and its spectrum, both in percent. No device, so no COLOR_REP."""
    bands = spectra.wavelengths
    names = [f"SPEC_{int(band + 0.5):03d}" for band in bands]
    if not 2 <= len(bands) <= _MOST_BANDS or np.ptp(np.diff(bands)) > 1e-6 or len(set(names)) < len(names):
        raise SpecrecError(
            f"{spectra.source}: Argyll takes up to {_MOST_BANDS} bands at even steps of 1 nm or more. "
            f"Choose such a grid with {option('wavelengths')}."
        )
    keywords = {"DEVICE_CLASS": "INPUT", "SPECTRAL_BANDS": str(len(bands))}
    keywords |= {
        "SPECTRAL_START_NM": f"{bands[0]:.6f}",
        "SPECTRAL_END_NM": f"{bands[-1]:.6f}",
        "SPECTRAL_NORM": "100.0",
    }
    xyz = spectra.values @ Viewing("D50", 2).weights(bands)
    percent = np.hstack([np.round(100 * xyz, 6), np.round(100 * spectra.values, 12)]).tolist()
    rows = [[id_text(name), id_text(name), *map(repr, row)] for name, row in zip(spectra.ids, percent, strict=True)]
    return table_text("CTI3", keywords, ["SAMPLE_ID", "SAMPLE_LOC", "XYZ_X", "XYZ_Y", "XYZ_Z", *names], rows)
