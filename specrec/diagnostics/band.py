"""A model's 95% band, from its errors on virtual patches."""

from __future__ import annotations

import numpy as np

from specrec.colorimetry import delta_e
from specrec.error_band import ErrorBand
from specrec.estimators.camera.libraries import GENERAL_LIBRARY, general_library
from specrec.estimators.camera.spectral_model import SpectralModel
from specrec.model import Model


def band_from_patches(model: Model) -> ErrorBand:
    """For a model that holds its training patches, but no band."""
    assert model.patches is not None
    grid = model.wavelengths
    camera = SpectralModel.fit(model.patches.responses, model.patches.reflectance, grid)
    spectra = general_library(grid)
    estimates = model.predictor.predict(camera.photograph(spectra, model.seed))
    level = np.maximum(estimates.mean(axis=1, keepdims=True), 0) + 0.02
    slope = np.percentile((estimates - spectra) ** 2 / level, 95, axis=0)
    colours = model.viewing.lab(spectra, grid)
    return ErrorBand(
        0.02 * slope, slope, colours, delta_e(colours, model.viewing.lab(estimates, grid)), GENERAL_LIBRARY
    )
