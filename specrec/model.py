"""A fitted calibration, with all that is needed to apply it and to trace it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specrec._version import __version__
from specrec.arrays import Floats, frozen
from specrec.colorimetry import DEFAULT_VIEWING, Viewing
from specrec.errors import SpecrecError
from specrec.lighting.setups import Lighting
from specrec.noise import PixelNoise
from specrec.predictors import KernelMap, MatrixMap, Predictor, TrainingRange
from specrec.preparation import Preparation
from specrec.responses import Responses, lights_of
from specrec.spectra import Spectra

_MOST_PATCHES = 5000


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

    def uncertainty(self, responses: Responses | ArrayLike) -> Spectra:
        """The standard deviation of each band of `predict`. Only a `kernel` model has one."""
        if not isinstance(self.predictor, KernelMap):
            raise SpecrecError(f"A {self.method} model has no per-sample uncertainty. Fit with --method kernel.")
        matched = self._matched(responses)
        return Spectra(self.predictor.deviation(matched.values), self.wavelengths, matched.ids, source=matched.source)

    def _matched(self, responses: Responses | ArrayLike) -> Responses:
        if isinstance(responses, Responses):
            return responses.with_channels(self.channels)
        return Responses(np.atleast_2d(np.asarray(responses)), self.channels)

    @property
    def _matrix_map(self) -> MatrixMap:
        if not isinstance(self.predictor, MatrixMap):
            raise SpecrecError("A kernel model is not a matrix. Fit with --method auto to get one.")
        return self.predictor
