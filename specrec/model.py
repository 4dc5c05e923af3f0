"""A fitted calibration, with all that is needed to apply it and to trace it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec._version import __version__
from specrec.arrays import Floats, frozen
from specrec.colorimetry import DEFAULT_VIEWING, Viewing
from specrec.error_band import Z_95, ErrorBand
from specrec.errors import SpecrecError, warn
from specrec.lighting.setups import Lighting
from specrec.noise import PixelNoise
from specrec.predictors import KernelMap, MatrixMap, Predictor, TrainingRange
from specrec.preparation import Preparation
from specrec.responses import Responses, lights_of
from specrec.spectra import Spectra

_MOST_PATCHES = 5000
_PROBES = 200  # training responses over which a kernel's slopes are averaged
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
        some = slice(None, None, (len(ids) - 1) // _MOST_PATCHES + 1)
        digits = 8 - int(np.ceil(np.log10(np.abs(responses).max() or 1)))
        return cls(ids[some], responses[some].round(digits), reflectance[some].round(6))


@dataclass(frozen=True, eq=False)
class Model:
    """A map from C camera channels to N bands of reflectance.

    Attributes:
        training_range: the responses that it was trained on; past them it extrapolates.
        forward: the reverse map, from reflectance to the responses expected at the training exposure.
        preparation: how frames became responses, or None if it was fitted to a table.
        details: what the method chose or was given, such as its penalty.
        scores: the summaries under "train", "cross_validation", "test" and "single_pixel", taken under `viewing`.
        inputs: the SHA-256 of each input file, by role and name.
        noise: of single pixels as they are read from the frames, or None if it was fitted to a table.
        lighting: the training captures' fields, exposures and flare, or None if one source was taken as it was.
        patches: those that it was trained on, or None for a file of format version 1.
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
    stored_band: ErrorBand | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "wavelengths", frozen(self.wavelengths))

    @property
    def lights(self) -> tuple[str, ...]:
        return lights_of(self.channels)

    @property
    def matrix(self) -> Floats:
        """G, N × C. The estimate is G·v + `offset`."""
        return self._matrix_map.matrix

    @property
    def offset(self) -> Floats:
        """N values that are added to G·v."""
        return self._matrix_map.offset

    def predict(self, responses: Responses | ArrayLike) -> Spectra:
        """Estimate reflectance. `Responses` are matched by channel name; an M × C array must be in `channels` order.

        They are taken to be evenly lit, at the training exposure. `apply` and `evaluate` correct them by `lighting`.
        """
        matched = self._matched(responses)
        return Spectra(self.predictor.predict(matched.values), self.wavelengths, matched.ids, source=matched.source)

    @cached_property
    def band(self) -> ErrorBand | None:
        """The 95% band. One that was not stored is found from `patches`; a file of format version 1 has neither."""
        if self.stored_band or self.patches is None:
            return self.stored_band
        from specrec.diagnostics.band import band_from_patches

        return band_from_patches(self)

    def half_width(
        self, responses: NDArray[Any], estimates: NDArray[Any] | None = None, variance: NDArray[Any] | None = None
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

        Returns
        -------
        ndarray of shape (M, N)
            In reflectance, as a 0-1 factor.
        """
        estimates = self.predictor.predict(responses) if estimates is None else estimates
        if self.band:
            return self.band.half_width(estimates, variance, self.noise_gain)
        if not isinstance(self.predictor, KernelMap):
            raise SpecrecError(
                "This model has no 95% band, since its file (format version 1) does not hold the training patches. "
                "Fit it again."
            )
        squares = self.predictor.deviation(responses.astype(float)) ** 2
        squares += 0 if variance is None else variance @ self.noise_gain
        return (Z_95 * np.sqrt(squares)).astype(estimates.dtype)

    def uncertainty(self, responses: Responses | ArrayLike) -> Spectra:
        """The standard deviation of each band of `predict`: its 95% band's half-width over 1.96."""
        matched = self._matched(responses)
        return Spectra(self.half_width(matched.values) / Z_95, self.wavelengths, matched.ids, source=matched.source)

    @cached_property
    def noise_gain(self) -> Floats:
        """C × N: the variance in each band that a variance of 1 in each channel causes. A kernel's is a mean."""
        if isinstance(self.predictor, MatrixMap):
            return self.predictor.matrix.T**2
        probes = self.predictor.anchors[:: len(self.predictor.anchors) // _PROBES + 1]
        steps = np.diag(_STEP * np.abs(probes).mean(axis=0) + 1e-12)
        slopes = [(self.predictor.predict(probes + step) - self.predictor.predict(probes - step)) for step in steps]
        return np.mean(np.square(slopes), axis=1) / (2 * steps.diagonal()[:, None]) ** 2

    def warn_if_colour_only(self) -> None:
        """For whoever hands out this model's spectra: warn if it was fitted to colours alone."""
        if self.colour_only:
            warn(
                "The model's reference held only colours (Lab or XYZ), so its spectra are plausible, not measured. "
                "Only their colour under the reference's illuminant is sound."
            )

    def _matched(self, responses: Responses | ArrayLike) -> Responses:
        return Responses.from_labelled(responses, self.channels)

    @property
    def _matrix_map(self) -> MatrixMap:
        if not isinstance(self.predictor, MatrixMap):
            raise SpecrecError("A kernel model is not a matrix. Fit with --method auto to get one.")
        return self.predictor
