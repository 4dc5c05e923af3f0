"""What Python callers give for a model or for spectra, whichever form it comes in."""

from __future__ import annotations

import os
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import number_table
from specrec.errors import SpecrecError, recall, wrong_type
from specrec.formats import read_curves, read_spectra
from specrec.formats.disk.atomic import StrPath
from specrec.formats.model_file import load_model
from specrec.labels import is_labelled, spectra_table
from specrec.model import Model
from specrec.resampling import resample
from specrec.spectra import WAVELENGTHS, Spectra

_PERCENT = 2.0  # no reflectance factor of a typical sample passes this, even a fluorescent one's


class HasModel(Protocol):
    """A result that holds a fitted model, such as `Calibration`."""

    @property
    def model(self) -> Model: ...


ModelLike = Model | HasModel | StrPath
"""A model, the result of a fit, or the path of a model file."""
SpectraLike = StrPath | Spectra | ArrayLike
"""A file, `Spectra`, a pandas, xarray or colour-science object, or an array with one sample a row."""


def model_of(given: ModelLike) -> Model:
    """The model itself, from a file or from the result of a fit."""
    if isinstance(given, str | os.PathLike):
        return load_model(given)
    model = getattr(getattr(given, "calibration", given), "model", given)
    if not isinstance(model, Model):
        raise wrong_type("model", given, "a Model, the result of fit(), or the path of a model file")
    return model


def spectra_of(given: SpectraLike, wavelengths: ArrayLike | None = None, name: str = "reference") -> Spectra:
    """Reflectance as a 0-1 factor, resampled to `wavelengths` if they are given. `name` is the keyword, for messages.

    A file or a plain array is on the default grid unless `wavelengths` say otherwise.
    """
    grid = WAVELENGTHS if wavelengths is None else np.asarray(wavelengths, dtype=float)
    if isinstance(given, str | os.PathLike):
        return read_spectra(given, wavelengths=grid)
    spectra = labelled_spectra(given, name)
    if spectra is None:
        values: Any = given if is_labelled(given) else np.atleast_2d(number_table(given, name, "reflectance"))
        spectra = Spectra(values, grid, source=name)
    if np.median(spectra.values.max(axis=1)) > _PERCENT:
        raise SpecrecError(f"{spectra.source}: the reflectance runs to {spectra.values.max():g}. Give a 0-1 factor.")
    on_grid = wavelengths is None or np.array_equal(grid, spectra.wavelengths)
    return spectra if on_grid else resample(spectra, grid)


def curves_of(given: StrPath | Spectra | Any, name: str) -> Spectra:
    """A camera's sensitivities or the spectra of lights, unscaled and on their own wavelengths."""
    if isinstance(given, str | os.PathLike):
        return read_curves(given)
    if (curves := labelled_spectra(given, name)) is None:
        raise wrong_type(name, given, "the path of a file, Spectra, or a DataFrame labelled with wavelengths")
    return curves


def labelled_spectra(given: object, name: str) -> Spectra | None:
    """Spectra that carry their own wavelengths, or None for anything else."""
    if isinstance(given, Spectra):
        recall(given.warnings)
        return given
    if type(given).__module__.partition(".")[0] == "colour":
        return Spectra.from_colour(given)
    if is_labelled(given) and (table := spectra_table(given, name)).columns:
        return Spectra(table.values, np.array(table.columns), table.row_ids, table.names, source=name)
    return None
