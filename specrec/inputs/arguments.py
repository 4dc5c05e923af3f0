"""What Python callers give for a model or for spectra: see `specrec.formats.arguments`."""

from specrec.formats.arguments import (
    HasModel,
    ModelLike,
    SpectraLike,
    curves_of,
    labelled_spectra,
    model_of,
    spectra_of,
)

__all__ = ["HasModel", "ModelLike", "SpectraLike", "curves_of", "labelled_spectra", "model_of", "spectra_of"]
