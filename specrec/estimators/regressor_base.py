"""What the scikit-learn estimators share: checking the tables, and calling the method through `Method`."""

from __future__ import annotations

import functools
import os
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.errors import SpecrecError, issue, warn
from specrec.estimators.labelled import Labelled
from specrec.estimators.methods import METHODS, Method, library_of
from specrec.estimators.training import Fitted, Training
from specrec.formats.arguments import labelled_spectra
from specrec.parallel import single_threaded_blas
from specrec.predictors import MatrixMap
from specrec.resampling import span
from specrec.spectra import WAVELENGTHS, Spectra


class Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A subclass names its method in `_name`. Its parameters that are that method's settings are passed on."""

    # For estimators that were pickled without these.
    prior: Any = None
    wavelengths: ArrayLike | None = None
    _channels: tuple[str, ...] | None = None
    _bands: Any = slice(None)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit responses to their reflectance.

        Parameters
        ----------
        X : array, DataFrame or Responses of shape (n_patches, n_channels)
            Linear camera responses, at any scale.
        y : array, DataFrame or Spectra of shape (n_patches, n_bands)
            Reflectance as a 0-1 factor. Columns that are labelled with wavelengths give them. If both tables label
            their rows, the rows are matched by those labels.

        Returns
        -------
        self
            With ``details_``, a dict of what the method chose. Every method but `Kernel` also sets ``matrix_`` of
            shape (n_bands, n_channels) and ``offset_`` of shape (n_bands,).
        """
        given, measured = Labelled.of(X), Labelled.of(y)
        responses, reflectance = validate_data(
            self, given.table, measured.in_order_of(given), dtype=np.float64, multi_output=True, y_numeric=True
        )
        self._one_band, self._channels = reflectance.ndim == 1, given.columns
        reflectance = np.asarray(reflectance, dtype=float).reshape(len(responses), -1)
        wavelengths = self._wavelengths(measured, reflectance.shape[1])
        rising = np.argsort(wavelengths)
        self._bands, self.wavelengths_ = np.argsort(rising), wavelengths
        parameters = self.get_params()
        viewing = Viewing(**{key: parameters[key] for key in ("illuminant", "observer") if key in parameters})
        training = Training.of(responses, reflectance[:, rising], wavelengths[rising], viewing)
        settings = {key: parameters[key] for key in METHODS[self._name].settings if key in parameters}
        with single_threaded_blas():
            fitted = self._solve(Method(self._name, prior=self._library(rising), **settings), training)
        issue((*training.warnings, *fitted.warnings))
        self._predictor, self.details_ = fitted.predictor, fitted.details
        if isinstance(fitted.predictor, MatrixMap):
            self.matrix_, self.offset_ = fitted.predictor.matrix[self._bands], fitted.predictor.offset[self._bands]
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Estimate reflectance.

        Parameters
        ----------
        X : array, DataFrame or Responses of shape (n_samples, n_channels)
            Responses at the scale of those in `fit`. Labelled columns must be the same, in the same order.

        Returns
        -------
        ndarray of shape (n_samples, n_bands)
            Reflectance as a 0-1 factor, with the columns of the `y` in `fit`.
        """
        responses = self._responses(X)
        return self._shaped(self._predictor.predict(responses))

    @functools.wraps(RegressorMixin.score)
    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """scikit-learn's own R², once the labels are matched as in `fit`."""
        measured, fitted = Labelled.of(y), getattr(self, "wavelengths_", None)
        if fitted is not None and (own := measured.wavelengths) is not None and not np.array_equal(own, fitted):
            raise SpecrecError(f"y runs over {span(own)}, but the fit over {span(fitted)}. Give the same wavelengths.")
        return float(super().score(X, measured.in_order_of(Labelled.of(X)), sample_weight))

    @property
    def _name(self) -> str:
        raise NotImplementedError

    def _solve(self, method: Method, training: Training) -> Fitted:
        return method.fit(training, getattr(self, "seed", 0))

    def _wavelengths(self, measured: Labelled, bands: int) -> Floats:
        """Those of y's columns, in their order."""
        labelled, stated = measured.wavelengths, self.wavelengths
        if stated is not None:
            stated = np.asarray(stated, dtype=float)
            if stated.shape != (bands,):
                raise SpecrecError(f"{stated.size} wavelengths for {bands} bands. Give one for each band.")
            if labelled is not None and not np.allclose(labelled, stated):
                raise SpecrecError(
                    f"The columns of y ({span(labelled)}) are not the `wavelengths` that were given ({span(stated)}). "
                    "Leave `wavelengths` out, or correct the labels."
                )
            return stated
        if labelled is not None:
            return labelled
        matters = self.prior is not None or hasattr(self, "illuminant")
        if matters and (bands != len(WAVELENGTHS) or measured.columns):
            warn(
                "wavelengths-assumed",
                f"The {bands} bands were taken to span 400-700 nm evenly. Give `wavelengths` if they do not.",
            )
        return np.linspace(WAVELENGTHS[0], WAVELENGTHS[-1], bands)

    def _library(self, rising: np.ndarray) -> Spectra | None:
        """The prior on y's wavelengths. A plain array has y's columns."""
        prior = self.prior
        if prior is None:
            return None
        if not isinstance(prior, str | os.PathLike) and labelled_spectra(prior, "prior") is None:
            if np.shape(prior)[1:] != rising.shape:
                raise SpecrecError(f"`prior` has the shape {np.shape(prior)}. Give (K, {len(rising)}), like y.")
            prior = np.asarray(prior)[:, rising]
        return library_of(prior, self.wavelengths_[rising])

    def _responses(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        given = Labelled.of(X)
        responses = validate_data(self, given.table, dtype=np.float64, reset=False)
        given.require_columns(self._channels, "X")  # scikit-learn checks only a DataFrame's, and only if they are text.
        return responses

    def _shaped(self, bands: Floats) -> Floats:
        return bands[:, 0] if self._one_band else bands[:, self._bands]
