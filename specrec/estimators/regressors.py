"""The methods as scikit-learn estimators: `fit(V, R)` with V of M × C and R of M × N, then `predict(V)`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specrec.colorimetry import Illuminant
from specrec.error_band import Z_95, ErrorBand
from specrec.errors import SpecrecError
from specrec.estimators.camera.band import error_band
from specrec.estimators.methods import FOLDS, Method, fold_masks
from specrec.estimators.perceptual import SPECTRAL_WEIGHT
from specrec.estimators.regressor_base import Regressor
from specrec.estimators.swarms import ITERATIONS, PARTICLES
from specrec.estimators.training import Fitted, Training
from specrec.formats.arguments import SpectraLike
from specrec.parallel import single_threaded_blas
from specrec.predictors import KernelMap, Predictor
from specrec.swarm import algorithm_name


class _ColourRegressor(Regressor):
    """A method that judges colour, under `illuminant` and `observer`."""

    def __init__(
        self,
        *,
        prior: SpectraLike | None = None,
        wavelengths: ArrayLike | None = None,
        illuminant: Illuminant = "D65",
        observer: int = 10,
    ) -> None:
        self.prior = prior
        self.wavelengths = wavelengths
        self.illuminant = illuminant
        self.observer = observer


class PseudoInverse(Regressor):
    """The matrix with the least squared error on the training patches.

    Parameters
    ----------
    prior : path, Spectra, DataFrame or array of shape (n_spectra, n_bands), optional
        Measured reflectance of the material to be estimated, as a 0-1 factor. See `specrec.Method`.
    wavelengths : array of shape (n_bands,), optional
        Of the columns of y, in nm. By default they are read from its labels, or else span 400 to 700 nm evenly.
    """

    _name = "pinv"

    def __init__(self, *, prior: SpectraLike | None = None, wavelengths: ArrayLike | None = None) -> None:
        self.prior = prior
        self.wavelengths = wavelengths


class Wiener(Regressor):
    """Wiener estimation.

    Parameters
    ----------
    noise : float, optional
        The standard deviation of a response, in the units of X. By default it is estimated from the training patches.
    system : array of shape (n_channels, n_bands), optional
        Each channel's sensitivity times its light, at any scale. The matrix then comes from it and from `prior`, or
        else from y. The training patches set only each channel's gain and the noise.
    prior : path, Spectra, DataFrame or array of shape (n_spectra, n_bands), optional
        Measured reflectance of the material to be estimated, as a 0-1 factor. See `specrec.Method`.
    wavelengths : array of shape (n_bands,), optional
        Of the columns of y, in nm. By default they are read from its labels, or else span 400 to 700 nm evenly.

    See Also
    --------
    wiener_matrix : The same estimate without any training patches.
    """

    _name = "wiener"

    def __init__(
        self,
        noise: float | None = None,
        *,
        system: ArrayLike | None = None,
        prior: SpectraLike | None = None,
        wavelengths: ArrayLike | None = None,
    ) -> None:
        self.noise = noise
        self.system = system
        self.prior = prior
        self.wavelengths = wavelengths

    def _solve(self, method: Method, training: Training) -> Fitted:
        if self.system is None:
            return method.fit(training)
        system = np.asarray(self.system, dtype=float)
        if system.shape != (shape := (training.responses.shape[1], len(training.wavelengths))):
            raise SpecrecError(f"`system` has the shape {system.shape}. Give {shape}: a row for each channel.")
        return method.fit(training.with_system(system[:, np.argsort(self._bands)]))


class Ridge(_ColourRegressor):
    """Ridge regression. A setting left at None is chosen by leave-one-out cross-validation.

    Parameters
    ----------
    penalty : float, optional
        The penalty on the matrix, as a share of the responses' total power.
    offset : bool, optional
        Whether to add a constant spectrum to the matrix's product.
    weighting : float, optional
        A patch of luminance factor Y weighs about ``Y ** -weighting``. 0 weighs all patches equally.
    prior : path, Spectra, DataFrame or array of shape (n_spectra, n_bands), optional
        Measured reflectance of the material to be estimated, as a 0-1 factor. See `specrec.Method`.
    wavelengths : array of shape (n_bands,), optional
        Of the columns of y, in nm. By default they are read from its labels, or else span 400 to 700 nm evenly.
    illuminant : str, path or Spectra, default "D65"
        The CIE illuminant or measured lamp under which colour is judged.
    observer : {2, 10}, default 10
        The CIE standard observer, in degrees.
    """

    _name = "ridge"

    def __init__(
        self,
        penalty: float | None = None,
        *,
        offset: bool | None = None,
        weighting: float | None = None,
        prior: SpectraLike | None = None,
        wavelengths: ArrayLike | None = None,
        illuminant: Illuminant = "D65",
        observer: int = 10,
    ) -> None:
        super().__init__(prior=prior, wavelengths=wavelengths, illuminant=illuminant, observer=observer)
        self.penalty = penalty
        self.offset = offset
        self.weighting = weighting


class Perceptual(_ColourRegressor):
    """A ridge matrix, refined to minimise ΔE00 plus a spectral term.

    Parameters
    ----------
    illuminants : sequence of str, path or Spectra, optional
        The CIE illuminants or measured lamps to minimise ΔE00 under. By default, `illuminant` alone.
    spectral_weight : float, default 20
        The ΔE00 that an RMSE of 1 costs.
    offset : bool, optional
        Whether to add a constant spectrum to the matrix's product. By default it is chosen by leave-one-out.
    prior : path, Spectra, DataFrame or array of shape (n_spectra, n_bands), optional
        Measured reflectance of the material to be estimated, as a 0-1 factor. See `specrec.Method`.
    wavelengths : array of shape (n_bands,), optional
        Of the columns of y, in nm. By default they are read from its labels, or else span 400 to 700 nm evenly.
    illuminant : str, path or Spectra, default "D65"
        The CIE illuminant or measured lamp under which colour is judged.
    observer : {2, 10}, default 10
        The CIE standard observer, in degrees.
    """

    _name = "perceptual"

    def __init__(
        self,
        illuminants: Sequence[Illuminant] | None = None,
        *,
        spectral_weight: float = SPECTRAL_WEIGHT,
        offset: bool | None = None,
        prior: SpectraLike | None = None,
        wavelengths: ArrayLike | None = None,
        illuminant: Illuminant = "D65",
        observer: int = 10,
    ) -> None:
        super().__init__(prior=prior, wavelengths=wavelengths, illuminant=illuminant, observer=observer)
        self.illuminants = illuminants
        self.spectral_weight = spectral_weight
        self.offset = offset


class Auto(_ColourRegressor):
    """The best of the pseudo-inverse, ridge and perceptual, by leave-one-out. ``details_["chosen"]`` names it.

    Parameters
    ----------
    prior : path, Spectra, DataFrame or array of shape (n_spectra, n_bands), optional
        Measured reflectance of the material to be estimated, as a 0-1 factor. See `specrec.Method`.
    wavelengths : array of shape (n_bands,), optional
        Of the columns of y, in nm. By default they are read from its labels, or else span 400 to 700 nm evenly.
    illuminant : str, path or Spectra, default "D65"
        The CIE illuminant or measured lamp under which colour is judged.
    observer : {2, 10}, default 10
        The CIE standard observer, in degrees.

    Examples
    --------
    >>> from specrec import estimators, simulation
    >>> chart = simulation.stand_in_test()
    >>> responses = simulation.simulate_responses(chart, ["A", "D65"], noise=0.001)
    >>> estimators.Auto().fit(responses.values, chart.values).matrix_.shape
    (31, 6)
    """

    _name = "auto"


@dataclass(frozen=True, eq=False)
class _Uncertainty:
    """The band that `specrec.fit` gives. It costs a cross-validation, so it is found when it is first asked for."""

    method: Method
    training: Training
    predictor: Predictor

    @cached_property
    @single_threaded_blas()
    def band(self) -> ErrorBand:
        training, masks = self.training, fold_masks(self.training.groups, FOLDS, seed=0)
        held_out = np.empty_like(training.reflectance)
        for mask in masks:
            held_out[mask] = self.method.fit(training.rows(~mask)).predictor.predict(training.responses[mask])
        return error_band(self.method, training, self.predictor, held_out=held_out if masks else None)


class Kernel(_ColourRegressor):
    """Gaussian-process regression with a linear part. It is not a matrix, so it has no ``matrix_``.

    Parameters
    ----------
    prior : path, Spectra, DataFrame or array of shape (n_spectra, n_bands), optional
        Measured reflectance of the material to be estimated, as a 0-1 factor. See `specrec.Method`.
    wavelengths : array of shape (n_bands,), optional
        Of the columns of y, in nm. By default they are read from its labels, or else span 400 to 700 nm evenly.
    illuminant : str, path or Spectra, default "D65"
        The CIE illuminant or measured lamp under which colour is judged.
    observer : {2, 10}, default 10
        The CIE standard observer, in degrees.
    """

    _name = "kernel"
    _uncertainty: _Uncertainty | None = None

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Estimate reflectance, and its uncertainty if that is asked for.

        Parameters
        ----------
        X : array, DataFrame or Responses of shape (n_samples, n_channels)
            Responses at the scale of those in `fit`. Labelled columns must be the same, in the same order.
        return_std : bool, default False
            Whether to return the standard deviations too. The first such call cross-validates the fit, and takes
            about ten times as long as `fit` did.

        Returns
        -------
        reflectance : ndarray of shape (n_samples, n_bands)
            As a 0-1 factor, with the columns of the `y` in `fit`.
        std : ndarray of shape (n_samples, n_bands)
            Only with `return_std`: the half-width of the 95% band over 1.96, as `specrec.Model.uncertainty` gives it.
        """
        responses = self._responses(X)
        estimates = self._predictor.predict(responses)
        if not return_std:
            return self._shaped(estimates)
        if self._uncertainty:
            deviation = self._uncertainty.band.half_width(estimates) / Z_95
        else:  # It was pickled without its training patches.
            assert isinstance(self._predictor, KernelMap)
            deviation = self._predictor.deviation(responses)
        return self._shaped(estimates), self._shaped(deviation)

    def _solve(self, method: Method, training: Training) -> Fitted:
        fitted = method.fit(training)
        self._uncertainty = _Uncertainty(method, training.sorted(), fitted.predictor)  # a copy of the caller's arrays
        return fitted


class Swarm(Regressor):
    """A matrix fitted band by band by a particle swarm. ``details_["optimality_gap"]`` is 1 when it has converged.

    Parameters
    ----------
    algorithm : str, default "gcbbpso"
        One of `specrec.swarm.ALGORITHMS`.
    particles : int, default 50
        The size of each band's swarm.
    iterations : int, default 1000
        How often each particle moves.
    whiten : bool, default False
        Whether to search in coordinates where the channels are uncorrelated.
    seed : int, default 0
        The same seed gives the same matrix.
    prior : path, Spectra, DataFrame or array of shape (n_spectra, n_bands), optional
        Measured reflectance of the material to be estimated, as a 0-1 factor. See `specrec.Method`.
    wavelengths : array of shape (n_bands,), optional
        Of the columns of y, in nm. By default they are read from its labels, or else span 400 to 700 nm evenly.
    """

    def __init__(
        self,
        algorithm: str = "gcbbpso",
        *,
        particles: int = PARTICLES,
        iterations: int = ITERATIONS,
        whiten: bool = False,
        seed: int = 0,
        prior: SpectraLike | None = None,
        wavelengths: ArrayLike | None = None,
    ) -> None:
        self.algorithm = algorithm
        self.particles = particles
        self.iterations = iterations
        self.whiten = whiten
        self.seed = seed
        self.prior = prior
        self.wavelengths = wavelengths

    @property
    def _name(self) -> str:
        return algorithm_name(self.algorithm)
