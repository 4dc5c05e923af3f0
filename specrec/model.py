"""A fitted calibration, with all that is needed to apply it and to trace it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec._version import __version__
from specrec.arrays import Floats, frozen
from specrec.colorimetry import DEFAULT_VIEWING, Viewing
from specrec.display import Displayed
from specrec.error_band import Z_95, ErrorBand
from specrec.errors import SpecrecError, warn, wrong_type
from specrec.findings import Finding, assumption
from specrec.lighting.setups import ChartArea, Lighting
from specrec.noise import PixelNoise, variance_of
from specrec.prediction import as_image, predict_image, predict_table
from specrec.predictors import KernelMap, MatrixMap, Predictor, TrainingRange
from specrec.preparation import Preparation
from specrec.resampling import span
from specrec.responses import Responses, lights_of
from specrec.robust import Estimator, RobustStep
from specrec.spectra import Spectra
from specrec.spelling import option

SIMULATED_MODEL = assumption("simulated", "The model was fitted to simulated data.")
_SCORE_LABELS = {"cross_validation": "cross-validated", "test": "test", "forecast": "forecast"}
_MOST_PATCHES = 5000  # kept in a model: about 2 MB of its file
_PROBES = 200  # training responses over which a kernel's slopes are averaged
_NOISY_PIXELS = 1024  # which give a variance to about 5%
_STEP = 0.01  # of a channel's mean response: about a pixel's noise, so that the slopes are those that noise meets


@dataclass(frozen=True, eq=False)
class Patches:
    """Training patches: M ids, their corrected responses (M × C) and their reflectance (M × N)."""

    ids: tuple[str, ...]
    responses: Floats
    reflectance: Floats

    def __post_init__(self) -> None:
        for name in ("responses", "reflectance"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    @classmethod
    def of(cls, ids: tuple[str, ...], responses: Floats, reflectance: Floats) -> Patches:
        """Rounded past any instrument's precision, and thinned if they are very many, to keep a model's file small."""
        some = np.sort(np.lexsort((*responses.T, *reflectance.T))[:: (len(ids) - 1) // _MOST_PATCHES + 1])
        digits = 8 - int(np.ceil(np.log10(np.abs(responses).max() or 1)))
        return cls(tuple(ids[row] for row in some), responses[some].round(digits), reflectance[some].round(6))


@dataclass(frozen=True, eq=False, repr=False)
class Model(Displayed):
    """A calibration: the map from a camera's C channels to reflectance at N wavelengths.

    `fit` makes one and `load_model` reads one. It is not meant to be built by hand.

    Attributes
    ----------
    wavelengths : ndarray of shape (N,)
        In nm.
    channels : tuple of str
        C names of the form "light:channel", such as "D65:R".
    predictor : MatrixMap or KernelMap
        The map itself.
    training_range : TrainingRange
        The responses that it was trained on. Outside them it extrapolates.
    forward : MatrixMap
        The reverse map, from reflectance to the responses expected at the training exposure.
    method : str
        The method that it was fitted by.
    preparation : Preparation or None
        How frames became responses. None if it was fitted to a table.
    details : dict
        What the method chose or was given, such as its penalty.
    seed : int
        Of the fit's random numbers.
    viewing : Viewing
        The illuminant and observer of the scores.
    scores : dict
        Summaries under "train", "cross_validation", "test", "single_pixel" and "forecast". One that was not taken is
        None or missing. The forecast is of the prior if there was one, and otherwise of the general set. They are
        those of `estimate`. With a `step`, "bare_map" holds the first four again, for `predict`.
    inputs : dict of str to str
        The SHA-256 of each input, by role and name.
    software : str
        The release that fitted it.
    noise : PixelNoise or None
        The noise of single pixels. None if it was fitted to a table.
    lighting : Lighting or None
        The exposure, flare and uneven light of the training captures. None if one source was taken as it was.
    patches : Patches or None
        The training patches. None for a file of format version 1.
    colour_only : bool
        Whether the reference held only Lab or XYZ. The colours are then sound, but the spectra are not measurements.
    table_decoding : str
        The options that made the training table linear, or "".
    band : ErrorBand or None
        The 95% band. None for a file of format version 1 or 2.
    step : RobustStep or None
        What `estimate`, `apply` and `evaluate` do to responses before the map. None unless the model is `robust`.
    chart_areas : tuple of ChartArea or None
        Where each training chart lay in its frames. Empty for tables, and for a model of release 0.3 or earlier.
    simulated : bool
        Whether any of its training data were marked as simulated.

    Examples
    --------
    >>> import specrec
    >>> chart = specrec.simulation.stand_in_test()
    >>> responses = specrec.simulation.simulate_responses(chart, ["A", "D65"], noise=3e-4)
    >>> model = specrec.fit(responses, chart, folds=0).model
    >>> model.matrix.shape
    (31, 6)
    >>> model.predict(responses).values.shape
    (140, 31)
    """

    wavelengths: Floats
    channels: tuple[str, ...]
    predictor: Predictor
    training_range: TrainingRange
    forward: MatrixMap
    method: str
    preparation: Preparation | None = None
    details: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    viewing: Viewing = DEFAULT_VIEWING
    scores: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    software: str = f"specrec {__version__}"
    noise: PixelNoise | None = None
    lighting: Lighting | None = None
    patches: Patches | None = None
    colour_only: bool = False
    table_decoding: str = ""
    band: ErrorBand | None = None
    step: RobustStep | None = None
    chart_areas: tuple[ChartArea | None, ...] = ()
    simulated: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "wavelengths", frozen(self.wavelengths))

    @property
    def lights(self) -> tuple[str, ...]:
        """The lights' names, in the order of `channels`."""
        return lights_of(self.channels)

    @property
    def robust(self) -> bool:
        """Whether noise and the lamps' unequal shading are taken out of responses before the map."""
        return self.step is not None

    @property
    def estimator(self) -> Estimator:
        """The `step` and the map together, for plain arrays."""
        return Estimator(self.predictor, self.step)

    @property
    def notes(self) -> tuple[Finding, ...]:
        """What whoever measures with the model must know of it."""
        notes = (SIMULATED_MODEL,) if self.simulated else ()
        if not (self.step and self.step.flat_only):
            return notes
        text = (
            "This model is for flat objects. It reads colour from the ratios of its lights, so lamps that shade a "
            "surface differently change its spectrum. For a shaped object, let every light come from one place."
        )
        return (*notes, assumption("flat-objects-only", text))

    @property
    def matrix(self) -> Floats:
        """G, of shape (N, C). The estimate from responses v is G·v + `offset`. A kernel model has none."""
        return self._matrix_map.matrix

    @property
    def offset(self) -> Floats:
        """The N values that are added to G·v."""
        return self._matrix_map.offset

    @overload
    def predict(self, responses: Responses, *, jobs: int | None = None) -> Spectra: ...
    @overload  # An array's type seldom tells a table from an image.
    def predict(self, responses: ArrayLike, *, jobs: int | None = None) -> Any: ...
    def predict(self, responses: Responses | ArrayLike, *, jobs: int | None = None) -> Spectra | NDArray[Any]:
        """Map responses that are evenly lit, at the training exposure, to reflectance.

        This is the bare map, and the fast way for a camera's live frames. `estimate` puts a robust model's step before
        it, and `apply` corrects the lighting too.

        Parameters
        ----------
        responses : Responses, DataFrame, Series, DataArray, or array_like of shape (M, C), (C,) or (H, W, C)
            Linear responses, as shares of full scale. Labelled ones are matched by their channels' names. A plain
            array must be in the order of `channels`. An image must hold floats, and float32 is the fastest.
        jobs : int, optional
            The number of threads for an image or a long table. The default is all cores.

        Returns
        -------
        Spectra, or ndarray of shape (H, W, N)
            The estimates, as 0-1 factors. They are not clipped to that range. An image gives a new array, of float32
            for float32 and of float64 for float64. A pixel with a NaN, infinite or masked channel is NaN throughout.
        """
        self.warn_if_colour_only()
        if (image := as_image(responses, self.channels)) is not None:
            return predict_image(self.predictor, image, jobs)
        matched = Responses.from_labelled(responses, self.channels)
        return self._spectra(predict_table(self.predictor, matched.values, jobs), matched)

    def estimate(self, responses: Responses | ArrayLike) -> Spectra:
        """Estimate reflectance as `apply` does for a table whose lighting needs no correction.

        For a model that is not `robust`, this is `predict`.

        Parameters
        ----------
        responses : Responses, DataFrame, Series, DataArray, or array_like of shape (M, C) or (C,)
            A table, as in `predict`. Each row is taken as the mean of a patch or a region. Give `apply` an image.

        Returns
        -------
        Spectra
            M estimates, as 0-1 factors. They are not clipped to that range.
        """
        self.warn_if_colour_only()
        matched = Responses.from_labelled(responses, self.channels)
        return self._spectra(self.estimator.predict(matched.values), matched)

    def uncertainty(self, responses: Responses | ArrayLike) -> Spectra:
        """The standard deviation of each value of `estimate`. The 95% band is 1.96 times this either side.

        It holds for the means of patches or regions, under the lighting of the training captures.

        Parameters
        ----------
        responses : Responses, DataFrame, Series, DataArray, or array_like of shape (M, C) or (C,)
            A table, as in `predict`.

        Returns
        -------
        Spectra
            M × N standard deviations, in reflectance.
        """
        self.warn_if_colour_only()
        matched = Responses.from_labelled(responses, self.channels)
        return self._spectra(self.half_width(matched.values) / Z_95, matched)

    def half_width(
        self,
        responses: NDArray[Any],
        estimates: NDArray[Any] | None = None,
        variance: NDArray[Any] | None = None,
        gain: Floats | None = None,
    ) -> NDArray[Any]:
        """Half the width of the 95% band around each estimated value, for plain arrays. Float32 stays float32.

        Parameters
        ----------
        responses : ndarray of shape (M, C)
            In the order of `channels`, with their lighting corrected.
        estimates : ndarray of shape (M, N), optional
            Their estimated reflectance, if it is at hand.
        variance : ndarray of shape (M, C), optional
            The variance of each response's noise, for single pixels. Without it they are taken as patch means.
        gain : ndarray of shape (C, N), default `noise_gain`
            What turns that into the estimates' variance. For a robust model's pixels, give `pixel_gain`.

        Returns
        -------
        ndarray of shape (M, N)
            In reflectance, as a 0-1 factor.
        """
        if estimates is None:
            estimates = self.estimator.predict(responses)
        noise = None if variance is None else (variance, self.noise_gain if gain is None else gain)
        if self.band:
            return self.band.half_width(estimates, noise)
        if not isinstance(self.predictor, KernelMap):
            later = " Or use apply(), which finds a band from the patches that it holds." if self.patches else ""
            raise SpecrecError(f"This model is from {self.software} and holds no 95% band. Fit it again.{later}")
        squares = self.predictor.deviation(responses.astype(float)) ** 2
        squares += 0 if noise is None else noise[0] @ noise[1]
        return np.asarray(Z_95 * np.sqrt(squares), estimates.dtype)

    def expected_delta_e(self, spectra: Spectra, viewing: Viewing | None = None) -> Floats | None:
        """The ΔE00 by which the model is expected to miss a sample of each of these colours.

        It is a forecast, and assumes unchanged lighting. On the training patches' colours it is on average no less
        than the cross-validated error.

        Parameters
        ----------
        spectra : Spectra
            M samples. Only their colours are used.
        viewing : Viewing, default the model's
            Under another illuminant, the error is scaled as the model's scores are, if they include that one.

        Returns
        -------
        ndarray of shape (M,), or None
            None for a model without a `band`.
        """
        if not isinstance(spectra, Spectra):
            raise wrong_type("spectra", spectra, "Spectra, as read_spectra() and predict() return them")
        if self.band is None:
            return None
        errors = self.band.delta_e_at(self.viewing.lab(spectra.values, spectra.wavelengths))
        score = self.scores.get("forecast") or self.scores.get("cross_validation") or {}
        means = score.get("delta_e_by_illuminant", {})
        own, other = (means.get(one.illuminant) for one in (self.viewing, viewing or self.viewing))
        return errors * other / own if own and other else errors

    @cached_property
    def noise_gain(self) -> Floats:
        """C × N: the variance at each wavelength that a variance of 1 in each channel causes. A kernel's is a mean."""
        if isinstance(self.predictor, MatrixMap):
            return self.predictor.matrix.T**2
        probes = self.predictor.inputs[:: len(self.predictor.inputs) // _PROBES + 1]
        steps = np.diag(_STEP * np.abs(probes).mean(axis=0) + 1e-12)
        slopes = [(self.predictor.predict(probes + step) - self.predictor.predict(probes - step)) for step in steps]
        return np.mean(np.square(slopes), axis=1) / (2 * steps.diagonal()[:, None]) ** 2

    def pixel_gain(self, noise: Floats) -> Floats:
        """`noise_gain` for single pixels, of whose noise a robust model's step removes much.

        Parameters
        ----------
        noise : ndarray of shape (3, C)
            A pixel's variance is the sum of these times 1, its response and that squared.

        Returns
        -------
        ndarray of shape (C, N)
            Each wavelength's gains are scaled by the share of the squared error that the step leaves there, on noisy
            pixels of the training patches. That includes the colour that it takes for noise.
        """
        if self.step is None or self.patches is None:
            return self.noise_gain
        patches = self.patches.responses[np.lexsort(self.patches.responses.T)]
        clean = patches[np.linspace(0, len(patches), _NOISY_PIXELS, endpoint=False).astype(int)]
        variance = variance_of(noise, clean)
        noisy = clean + np.sqrt(variance) * np.random.default_rng(0).standard_normal(clean.shape)
        stepped = self.estimator.predict(noisy, noise) - self.estimator.predict(clean)
        bare = variance.mean(axis=0) @ self.noise_gain
        return self.noise_gain * np.mean(stepped**2, axis=0) / np.where(bare > 0, bare, np.inf)

    def warn_if_colour_only(self) -> None:
        """Warn if the model was fitted to colours alone. Whatever hands out its spectra calls this."""
        if self.colour_only:
            warn(
                "colour-only",
                "The model's reference held only colours (Lab or XYZ), so its spectra are plausible, not measured. "
                "Only their colour under the reference's illuminant is sound.",
            )

    def _spectra(self, values: Floats, responses: Responses) -> Spectra:
        return Spectra(values, self.wavelengths, responses.ids, source=responses.source)

    def _summary(self) -> dict[str, object]:
        means = {
            f"{label} ΔE00": f"{score['delta_e']['mean']:.2f}"
            for key, label in _SCORE_LABELS.items()
            if (score := self.scores.get(key))
        }
        return {
            "method": self.method,
            "lights": ", ".join(self.lights),
            "wavelengths": f"{len(self.wavelengths)} over {span(self.wavelengths)}",
            "robust": "yes" if self.robust else None,
            "reference": "colours only" if self.colour_only else None,
            **means,
        }

    @property
    def _matrix_map(self) -> MatrixMap:
        if not isinstance(self.predictor, MatrixMap):
            raise SpecrecError(f"A kernel model is not a matrix. Fit with {option('method', 'auto')} to get one.")
        return self.predictor
