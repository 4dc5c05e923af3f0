"""The one error budget behind every error that `evaluate`, `apply`, the viewer and `compare` state.

Each cause of error is passed through the model as the responses are, the robust step included. The causes are
independent, so for one sample their parts add in quadrature. `accuracy.band` gives the 95% band of the same causes.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from specrec.accuracy.method import method_errors
from specrec.accuracy.reference import reference_shifts, was_fitted_to_average
from specrec.arrays import Floats
from specrec.colorimetry import Viewing, delta_e
from specrec.lighting.uncertainty import LEFT_BY_FLATS, GainStd
from specrec.model import Model
from specrec.provenance import PARTS, ExpectedError

_ROWS_AT_ONCE = 1000  # each is held in memory once for every cause or draw
_DRAWS = 32  # of a mean's noise. Their second moments are made exact, so these give its error to a few percent.
# The mean length of a Gaussian vector with ν degrees of freedom is its RMS length times √(ν / (ν + this)), to 0.5%.
_CHI_OFFSET = np.pi / 2 - 1


@dataclass(frozen=True, eq=False)
class Errors:
    """The ΔE00 to expect of M samples under `viewing`: for each of `PARTS` that applies, M values."""

    parts: Mapping[str, Floats]
    viewing: Viewing

    @property
    def total(self) -> Floats:
        return np.asarray(np.sqrt(sum(part**2 for part in self.parts.values())))

    @property
    def dominant(self) -> str | None:
        """The part that makes up over half of the squared error, if one does."""
        squares = {name: float((part**2).sum()) for name, part in self.parts.items()}
        return next((name for name, square in squares.items() if square > sum(squares.values()) / 2), None)

    def with_parts(self, **parts: Floats | float) -> Errors:
        shape = self.parts["method"].shape
        return replace(self, parts={**self.parts, **{name: np.broadcast_to(one, shape) for name, one in parts.items()}})

    def take(self, rows: ArrayLike) -> Errors:
        return replace(self, parts={name: part[np.asarray(rows)] for name, part in self.parts.items()})

    def rows(self) -> list[ExpectedError]:
        table = np.column_stack([self.total, *self._every_part()]).tolist()
        return [ExpectedError(total, self.viewing, dict(zip(PARTS, parts, strict=True))) for total, *parts in table]

    def mean(self) -> ExpectedError | None:
        """None if there are no samples."""
        if not len(self.total):
            return None
        parts = {name: float(part.mean()) for name, part in zip(PARTS, self._every_part(), strict=True)}
        return ExpectedError(float(self.total.mean()), self.viewing, parts)

    def _every_part(self) -> list[Floats]:
        none = np.zeros_like(self.parts["method"])
        return [self.parts.get(name, none) for name in PARTS]


@dataclass(frozen=True, eq=False)
class Budget:
    """How the causes of error move the colours that a model estimates.

    Attributes:
        viewing: of every ΔE00.
        anchored_on_average: whether the published average stood in for the reference of this source's anchors.
    """

    model: Model
    viewing: Viewing
    anchored_on_average: bool = False

    def errors(self, spectra: Floats, lighting: GainStd | None = None) -> Errors | None:
        """Of M × N estimates with as little noise as a patch's mean. None if the model records no error."""
        method = method_errors(self.model, spectra, self.viewing)
        if method is None:
            return None
        parts = {"method": method}
        if lighting is not None:
            parts["lighting"] = self.lighting_part(spectra, lighting)
        if self.rests_on_average:
            blocks = (spectra[rows] for rows in _blocks(len(spectra)))
            parts["reference"] = np.concatenate([self._spread(one, self.reference_shifts(one)) for one in blocks])
        return Errors(parts, self.viewing)

    @property
    def rests_on_average(self) -> bool:
        return self.anchored_on_average or was_fitted_to_average(self.model)

    def reference_shifts(self, spectra: Floats) -> Floats:
        return reference_shifts(spectra, self.model.wavelengths, was_fitted_to_average(self.model))

    def lighting_part(self, spectra: Floats, lighting: GainStd) -> Floats:
        # No training chart was lit more evenly than under flat fields, so the method's part holds that much already.
        level, ratios = np.sqrt(np.maximum(np.square([lighting.level, lighting.ratios]).T - LEFT_BY_FLATS**2, 0)).T
        lighting = replace(lighting, level=level, ratios=ratios)
        part = np.zeros(len(spectra))
        for rows in _blocks(len(spectra)):
            responses = self.model.forward.predict(spectra[rows])
            changes = lighting_changes(self.model, responses, lighting.take(rows))
            part[rows] = self._spread(spectra[rows], changes)
        return part

    def noise_part(self, spectra: Floats, variance: Floats, terms: Floats | None, pixels: Floats) -> Floats:
        """Of M means, each of so many `pixels`, whose M × C responses are left with this `variance`.

        `terms` are the noise of one pixel, as the robust step is told of it.
        """
        channels = variance.shape[1]
        count = max(_DRAWS, 2 * channels)
        normal = np.sqrt(count) * np.linalg.qr(np.random.default_rng(0).standard_normal((count, channels)))[0]
        part = np.zeros(len(spectra))
        for rows in _blocks(len(spectra)):
            responses = self.model.forward.predict(spectra[rows])
            noise = normal[:, None] * np.sqrt(variance[rows])
            changes = moved(self.model, responses, noise, terms, np.tile(pixels[rows], count))
            part[rows] = self.delta_e(spectra[rows], changes).mean(axis=0)
        return part

    def delta_e(self, spectra: Floats, changes: Floats) -> Floats:
        """J × M: how far each of J × M × N changes moves the colour of M × N spectra."""
        return np.asarray(delta_e(self._lab(spectra), self._lab(spectra + changes)))

    def _lab(self, spectra: Floats) -> Floats:
        return self.viewing.lab(spectra, self.model.wavelengths)

    def _spread(self, spectra: Floats, changes: Floats) -> Floats:
        """The mean ΔE00 of J independent Gaussian causes, from the J × M × N changes by one deviation of each."""
        colours = self._lab(spectra)
        changed = self._lab(spectra + changes)
        steps = changed - colours
        lengths = np.linalg.norm(steps, axis=-1)
        steps *= (delta_e(colours, changed) / np.where(lengths > 0, lengths, 1))[..., None]
        covariance = np.einsum("jma,jmb->mab", steps, steps)
        square = np.einsum("maa->m", covariance)
        # Satterthwaite's degrees of freedom: 1 where only lightness is in doubt, and 3 where every direction is.
        freedom = square**2 / np.maximum((covariance**2).sum(axis=(1, 2)), np.finfo(float).tiny)
        return np.asarray(np.sqrt(square * freedom / (freedom + _CHI_OFFSET)))


def moved(
    model: Model, responses: Floats, shifts: Floats, terms: Floats | None = None, pixels: int | Floats = 1
) -> Floats:
    """J × M × N: how the estimates of M × C responses change with each of J × M × C shifts.

    The shifted responses meet the robust step with these `terms` and `pixels`, so what it takes for noise counts too.
    """
    shifted = (responses + shifts).reshape(-1, responses.shape[1])
    estimates = model.estimator.predict(shifted, terms, pixels).reshape(*shifts.shape[:2], -1)
    return np.asarray(estimates - model.estimator.predict(responses))


def lighting_changes(model: Model, responses: Floats, lighting: GainStd) -> Floats:
    """J × M × N: how the estimates of M × C responses change with one deviation of each cause that acts on them."""
    shifts = lighting.shifts(responses)
    # The robust step takes out more of a large disagreement between the lights than of a small one. So each light's
    # ratio is probed at the size that all have together.
    lights = len(model.lights)
    sizes = np.ones((len(shifts), 1, 1))
    sizes[1 : 1 + lights] = np.sqrt(lights)
    acts = np.asarray(shifts.any(axis=(1, 2)))
    acts[0] = True  # so that there is a cause
    return moved(model, responses, (sizes * shifts)[acts]) / sizes[acts]


def _blocks(count: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), count // _ROWS_AT_ONCE + 1)
