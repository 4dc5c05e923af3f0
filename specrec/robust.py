"""The step that `--robust` puts before a model's map: from the responses that were read to the likeliest ones.

A map that is fitted to patch means magnifies any small disagreement between similar channels. A pixel's noise is one,
and lamps that shade differently are another. One Wiener estimate removes both:

    v̂ = P · (P + N + L)⁻¹ · v

P is the second moment of the chart's responses at the brightness of v, and N is the variance of its noise.
L = σ² · (v·vᵀ) ∘ K lets the strength of each of k lights vary against the others'. K is 1 − 1/k within a light, and
−1/k between lights. Each row is treated alone, and without noise, half of v gives half of v̂.

Where the ratios hold something of the spectrum, lamps that agree are worth trusting. Then the lights are corrected
only in part, by χ² / (χ² + evidence), where χ² says how plainly the row itself shows that they disagree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats, frozen
from specrec.predictors import Predictor
from specrec.responses import light_of, lights_of

PATCH_PIXELS = 64
"""The mean of so many pixels, or more, counts as a patch's mean. The map was fitted to the noise that those have."""

SATURATION = 0.5
"""The variance of an object's colours about the chart's mean, as a share of the chart's: charts are made vivid."""

LEAST_VARIANCE = 1e-13
"""Of P in any direction, as a share of its largest, so that a few patches still give it an inverse."""

_DARK = 0.1  # of the mean brightness: a darker patch's colour is mostly noise and flare, so it weighs less in P
_NOISE_RANGE = 1e-4  # the least of one channel's noise variance over another's: a dead channel has none
_BLOCK_VALUES = 1 << 16  # numbers that are worked on at a time, so that they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class RobustStep:
    """What the step knows of the chart and the lights.

    Attributes
    ----------
    lights : tuple of int
        For each of C channels, the number of its light.
    flare : ndarray of shape (C,)
        What a perfect black reads. Shading does not scale it, so it is set aside during the step.
    typical : ndarray of shape (C,)
        The chart's mean responses, less the flare.
    moments : ndarray of shape (C, C)
        P, for responses whose mean is 1.
    spread : float
        σ, the standard deviation of a light's strength as a share of it. At 0 the lights' ratios are trusted.
    evidence : float
        The χ² for each ratio, against P + N, at which a row gets half of its correction. At 0 every row gets it all.
    flat_only : bool
        Whether lamps that shade differently still spoil the colour, because their ratios carry too much of it.
    """

    lights: tuple[int, ...]
    flare: Floats
    typical: Floats
    moments: Floats
    spread: float = 0.0
    evidence: float = 0.0
    flat_only: bool = False

    def __post_init__(self) -> None:
        for name in ("flare", "typical", "moments"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    @classmethod
    def of(cls, responses: Floats, channels: Sequence[str], flare: Floats, weights: Floats) -> RobustStep:
        """From a chart's responses (M × C), each with a weight. It trusts the lights' ratios."""
        signal = responses - flare
        shapes, shares = weighted_shapes(signal, weights)
        mean = shares @ shapes
        deviations = shapes - mean
        covariance = deviations.T @ (shares[:, None] * deviations)
        moments = SATURATION * covariance + np.outer(mean, mean)
        return cls(light_numbers(channels), flare, weights @ signal / weights.sum(), (moments + moments.T) / 2)

    def __call__(self, responses: Floats, noise: Floats | None = None, pixels: int | Floats = 1) -> Floats:
        """The likeliest responses behind M × C that were read.

        Parameters
        ----------
        responses : ndarray of shape (M, C)
            With their lighting corrected.
        noise : ndarray of shape (3, C), optional
            One pixel's variance is the sum of these times 1, its response and that squared. None is for patch means.
        pixels : float or ndarray of shape (M,), default 1
            How many pixels each row is the mean of.

        Returns
        -------
        ndarray of shape (M, C)
        """
        if noise is None and not self.spread:
            return responses
        solver = self._without_noise if noise is None else Solver.of(self, noise)
        # Only the noise that a patch's mean does not have: so a region of a patch's size is measured as a patch is.
        excess = np.maximum(PATCH_PIXELS / np.asarray(pixels, float) - 1, 0) / (PATCH_PIXELS - 1)
        return np.ascontiguousarray(solver.solve(np.asarray(responses, float).T, excess).T)

    def to_dict(self) -> dict[str, Any]:
        """What the fit decided, in plain JSON types."""
        return {"light_spread": self.spread, "evidence": self.evidence, "flat_objects_only": self.flat_only}

    @cached_property
    def _without_noise(self) -> Solver:
        return Solver.of(self, None)


@dataclass(frozen=True, eq=False)
class Solver:
    """The step for one kind of noise, arranged so that no row needs a general solve. Several threads may share it.

    The noise is taken as that of the chart's mean colour at the row's brightness b, so that N = n(b)·N₀. One change of
    axes then makes both P and N diagonal, for every row. L has rank k − 1, and is swept out one contrast at a time.

    Attributes:
        to_axes: C × C, from responses to those axes.
        variances: C, of P along them, for b = 1.
        from_axes: C × C, back to responses, with a factor of `variances`.
        growth: the terms of n in 1, b and b².
        least_power: added to b², so that a perfect black has a solution too.
    """

    step: RobustStep
    to_axes: Floats
    variances: Floats
    from_axes: Floats
    growth: Floats
    least_power: float

    @classmethod
    def of(cls, step: RobustStep, noise: Floats | None) -> Solver:
        """`noise` is as `RobustStep` takes it."""
        deviation, growth = _noise_by_brightness(step, np.zeros((3, len(step.lights))) if noise is None else noise)
        variances, axes = np.linalg.eigh(step.moments / np.outer(deviation, deviation))
        variances = np.maximum(variances, LEAST_VARIANCE * variances[-1])
        least_power = 1e-24 * max(float(step.typical.mean()) ** 2, 1e-6)
        return cls(step, axes.T / deviation, variances, deviation[:, None] * axes * variances, growth, least_power)

    @property
    def contrasts(self) -> int:
        """How many of the lights' ratios may vary."""
        return max(self.step.lights) if self.step.spread else 0

    @cached_property
    def _forward(self) -> Floats:
        """Rows for the responses along the axes, for each contrast of the lights along them, and for the brightness."""
        contrasts = self.step.spread * light_contrasts(self.step.lights)[: self.contrasts]
        brightness = np.full(len(self.variances), 1 / len(self.variances))
        rows = [self.to_axes, *(self.to_axes * contrast for contrast in contrasts), brightness]
        return np.vstack(rows)

    def solve(self, planes: Floats, share: float | Floats = 1.0) -> Floats:
        """The likeliest responses behind C × M, whose noise has this share of a pixel's variance."""
        flare = self.step.flare[:, None] if self.step.flare.any() else None
        along = self._forward @ (planes if flare is None else planes - flare)
        brightness = along[-1]
        power = brightness * brightness + self.least_power
        constant, linear, square = self.growth
        noise = (constant + linear * np.maximum(brightness, 0)) / power + square
        # The inverse of P + N, times b². Scaled so, it stays within single precision however dark the pixel is.
        weights = np.reciprocal(self.variances[:, None] + noise * share)
        responses, *contrasts = along[:-1].reshape(1 + self.contrasts, *planes.shape)
        if evidence := self.step.evidence * len(contrasts):
            read = responses.copy()
            chi_square = _sweep_out(responses, contrasts, weights, power) / power
            read -= responses
            read *= evidence / (evidence + chi_square)
            responses += read
        elif contrasts:
            _sweep_out(responses, contrasts, weights, power)
        responses *= weights
        likeliest = self.from_axes @ responses
        if flare is not None:
            likeliest += flare
        return np.asarray(likeliest)

    def fill(self, planes: NDArray[np.float32]) -> None:
        """`solve` for C × M pixels, in place. In singles, BLAS would round a pixel by its place in the block."""
        size = _BLOCK_VALUES // len(self._forward) + 1
        for start in range(0, planes.shape[1], size):
            block = planes[:, start : start + size]
            block[...] = self.solve(block.astype(float))


@dataclass(frozen=True, eq=False)
class Estimator:
    """From corrected responses to spectra: the step, if there is one, and then the map."""

    predictor: Predictor
    step: RobustStep | None = None

    def predict(self, responses: NDArray[Any], noise: Floats | None = None, pixels: int | Floats = 1) -> NDArray[Any]:
        """Reflectance (M × N) of responses (M × C), with `noise` and `pixels` as `RobustStep` takes them.

        Float32 stays float32.
        """
        if self.step is None:
            return self.predictor.predict(responses)
        precision = np.float32 if responses.dtype == np.float32 else float
        return self.predictor.predict(self.step(responses, noise, pixels).astype(precision, copy=False))


def light_numbers(channels: Sequence[str]) -> tuple[int, ...]:
    """For each channel, the number of its light."""
    lights = lights_of(channels)
    return tuple(lights.index(light_of(name)) for name in channels)


def light_contrasts(lights: Sequence[int]) -> Floats:
    """(k − 1) × C: Helmert's orthonormal contrasts of the lights, at each channel. Their products sum to K."""
    ranks = np.arange(1, max(lights) + 1)[:, None]
    numbers = np.array(lights)
    return np.asarray(((numbers < ranks) - ranks * (numbers == ranks)) / np.sqrt(ranks * (ranks + 1)))


def weighted_shapes(signal: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """M × C responses, each over its own mean, and the share that each has in P."""
    brightness = np.maximum(signal.mean(axis=1), 0)
    if not brightness.any():
        return np.ones_like(signal), weights / weights.sum()
    dark = _DARK * np.average(brightness, weights=weights)
    shares = weights * brightness**4 / (brightness**4 + dark**4)
    return signal / np.maximum(brightness, 1e-3 * dark)[:, None], shares / shares.sum()


def _noise_by_brightness(step: RobustStep, noise: Floats) -> tuple[Floats, Floats]:
    """The roots of N₀'s diagonal, with a largest of 1, and the terms of n in 1, b and b²."""
    constant, linear, square = noise
    flare = np.maximum(step.flare, 0)
    colour = np.maximum(step.typical, 0)
    level = colour.mean()
    colour = colour / (level or 1)
    terms = np.array(
        [constant + flare * (linear + flare * square), colour * (linear + 2 * flare * square), colour**2 * square]
    )
    typical = level ** np.arange(3) @ terms
    if not typical.any():
        return np.ones(len(colour)), np.zeros(3)
    shape = np.maximum(typical / typical.max(), _NOISE_RANGE)
    return np.sqrt(shape), (terms / shape).mean(axis=1)


def _sweep_out(residual: Floats, columns: list[Floats], weights: Floats, penalty: Floats) -> Floats:
    """For each of M weighted ridge regressions on `columns` (all C × M): leave the `residual`, and give the cost saved.

    This is modified Gram-Schmidt, which loses half as many digits as the normal equations would. The penalty is one
    more row for each column, which `tails` holds. The columns are overwritten.
    """
    vectors = [*columns, residual]
    tails = np.zeros((len(vectors), len(columns), len(penalty)))
    saved = np.zeros_like(penalty)
    for number, column in enumerate(columns):
        tail = tails[number, : number + 1]
        tail[number] = 1
        weighted = column * weights
        length = _dot(weighted, column) + penalty * _dot(tail, tail)
        for later in range(number + 1, len(vectors)):
            shared = _dot(weighted, vectors[later])
            if number:
                shared += penalty * _dot(tail, tails[later, : number + 1])
            shared /= length
            vectors[later] -= shared * column
            tails[later, : number + 1] -= shared * tail
        saved += shared * shared * length
    return saved


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.einsum("cm,cm->m", one, other))
