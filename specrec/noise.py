"""The noise of single pixels, and the error that it adds to their spectra."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec._moved import released_names
from specrec.arrays import Floats, frozen
from specrec.colorimetry import Viewing, delta_e
from specrec.colorimetry.viewing import xyz_to_lab
from specrec.predictors import Predictor
from specrec.responses import light_of
from specrec.robust import Estimator, RobustStep
from specrec.scores import NEGLIGIBLE, rmse

__getattr__ = released_names(__name__)

ANY_SHIFT = (1 / 3, 1 / 3)
"""`FrameProcessing.blend` where the fraction of a pixel is unknown, or varies over the frame."""

_DRAWS = 1024  # noisy pixels in all, which gives a mean error to about 3%
_ROUNDS = 8
_USUAL_MISS = 0.2  # in log variance: a patch this far from the line counts half
_MANY_PIXELS = 64  # whose mean has so little noise that its error is proportional to it
_MATTERS = 0.5  # ΔE00 that noise must add to a patch's error, as well as a quarter of it
_GREEN = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 8 * math.sqrt(2)  # bilinear, from a site in every two pixels
_RED_OR_BLUE = np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]]) / 16 * math.sqrt(4)
# The detail that demosaicing lends between a light's channels brings noise that they share. Measured on plain greys:
_MOSAIC_VARIANCE = 1.3  # times that of bilinear interpolation
_MOSAIC_CORRELATION = 0.65


@dataclass(frozen=True)
class FrameProcessing:
    """What is done to one light's frames on their way into a cube, as far as that changes their noise.

    Attributes:
        frames, darks, flats: how many of each are averaged.
        mosaic: whether they are interpolated from a Bayer mosaic.
        exposure: as a multiple of the training captures'.
        blend: 2f(1 − f) in x and in y, for frames that are resampled at a fraction f of a pixel.
    """

    frames: int = 1
    darks: int = 0
    flats: int = 0
    mosaic: bool = False
    exposure: float = 1.0
    blend: tuple[float, float] = (0.0, 0.0)

    def kernel(self, channel: str, resampled: bool) -> Floats:
        """White noise with one stored value's variance, filtered by this, is like the noise of a cube's pixels.

        For a mosaic it is the part of the interpolation that keeps to the channel's own sites.
        """
        return _kernel(self.mosaic, channel[-1] == "G", *(self.blend if resampled else (0, 0)))


@lru_cache(maxsize=64)  # A sweep asks for the same few in every subset.
def _kernel(is_mosaic: bool, is_green: bool, *blends: float) -> Floats:
    kernel = np.ones((1, 1)) if not is_mosaic else _GREEN if is_green else _RED_OR_BLUE
    for blend in blends:
        fraction, size = (1 - math.sqrt(1 - 2 * blend)) / 2, kernel.shape[1]
        kernel = (kernel @ ((1 - fraction) * np.eye(size, size + 1) + fraction * np.eye(size, size + 1, 1))).T
    return frozen(kernel)


@dataclass(frozen=True, eq=False)
class PixelNoise:
    """For each of C channels, one stored value of one frame has the variance `slope` × its response + `floor`.

    The channels' noise is taken as independent, as it is in a sensor's own values.

    Attributes:
        white: the response of the brightest patch, at which a flat field is taken to be exposed.
        handling: by light. The first light's frames are never resampled, whatever their `blend`.
    """

    slope: Floats
    floor: Floats
    white: Floats
    channels: tuple[str, ...]
    handling: Mapping[str, FrameProcessing] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("slope", "floor", "white"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    @classmethod
    def measure(
        cls,
        responses: Floats,
        deviations: Floats,
        channels: Sequence[str],
        handling: Mapping[str, FrameProcessing] | None = None,
        sound: NDArray[np.bool_] | None = None,
    ) -> PixelNoise:
        """From patch means and the standard deviation of each patch's stored values, where `sound` (all M × C).

        Texture and uneven light spread a patch in proportion to its response. They are fitted as a third term, and
        dropped: they move all the channels together, which a model does not magnify.
        """
        handling = dict(handling or {})
        white = np.maximum(responses.max(axis=0), 1e-12)
        usable = (deviations > 0) & (True if sound is None else sound)
        floor, slope, _ = _robust_parabolas(np.maximum(responses / white, 0).T, deviations.T**2, usable.T).T
        frames = np.array([handling.get(light_of(name), FrameProcessing()).frames for name in channels])
        return cls(frames * slope / white, frames * floor, white, tuple(channels), handling)

    def with_channels(self, channels: Sequence[str]) -> PixelNoise:
        """Some of the channels, in this order."""
        columns, lights = [self.channels.index(name) for name in channels], set(map(light_of, channels))
        handling = {light: one for light, one in self.handling.items() if light in lights}
        return PixelNoise(self.slope[columns], self.floor[columns], self.white[columns], tuple(channels), handling)

    @cached_property
    def kernels(self) -> list[Floats]:
        """Each channel's `FrameProcessing.kernel`."""
        lights = [light_of(name) for name in self.channels]
        return [
            self.handling.get(light, FrameProcessing()).kernel(name, light != lights[0])
            for name, light in zip(self.channels, lights, strict=True)
        ]

    def terms(self, averaged: bool = False) -> Floats:
        """3 × C: the variance of a cube's pixel is the sum of these times 1, its response and that squared.

        With `averaged`, they give n times the variance of a mean of n pixels. That is larger where interpolation
        has made neighbours share their noise.
        """
        return self._stored_terms * [
            kernel.sum() ** 2 if averaged else np.vdot(kernel, kernel) for kernel in self.kernels
        ]

    @cached_property
    def _stored_terms(self) -> Floats:
        """`terms` before any interpolation."""
        columns = []
        for name, slope, floor, white in zip(self.channels, self.slope, self.floor, self.white, strict=True):
            one = self.handling.get(light_of(name), FrameProcessing())
            read = floor / one.exposure**2 * (1 / one.frames + (1 / one.darks if one.darks else 0))
            flat = (slope * white + floor) / white**2 / one.flats if one.flats else 0
            columns.append([read, slope / one.exposure / one.frames, flat])
        return np.transpose(columns)

    def variance(self, responses: Floats, averaged: bool = False) -> Floats:
        """Of a cube's pixels with these … × C responses; see `terms`."""
        return variance_of(self.terms(averaged), responses)

    def draw(self, responses: Floats, normal: Floats) -> Floats:
        """The noise of a cube's pixels with these responses, from … × C independent values of variance 1."""
        lights = np.array([light_of(name) for name in self.channels])
        mosaic = np.array([self.handling.get(light, FrameProcessing()).mosaic for light in lights])
        if not mosaic.any():
            return np.asarray(normal * np.sqrt(self.variance(responses)))
        correlation = np.where((lights[:, None] == lights) & mosaic, _MOSAIC_CORRELATION, 0)
        np.fill_diagonal(correlation, 1)
        variance = self.variance(responses) * np.where(mosaic, _MOSAIC_VARIANCE, 1)
        return np.asarray(normal @ np.linalg.cholesky(correlation).T * np.sqrt(variance))

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, without the channels' names."""
        handling = {light: asdict(one) | {"blend": list(one.blend)} for light, one in self.handling.items()}
        return {name: getattr(self, name).tolist() for name in ("slope", "floor", "white")} | {"handling": handling}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], channels: Sequence[str]) -> PixelNoise:
        """The inverse of `to_dict`. Raises KeyError, TypeError or ValueError for anything else."""
        lines = np.array([content[name] for name in ("slope", "floor", "white")], dtype=float)
        if lines.shape != (3, len(channels)) or not np.isfinite(lines).all() or lines.min() < 0 or not lines[2].all():
            raise ValueError("the noise needs a slope, a floor and a white for each channel, and none negative")
        handling = {}
        for light, entry in dict(content["handling"]).items():
            one, (x, y) = FrameProcessing(**entry), entry["blend"]
            counted = all(type(count) is int and count >= 0 for count in (one.frames - 1, one.darks, one.flats))
            if not (counted and 0 < one.exposure < math.inf and 0 <= x <= 0.5 and 0 <= y <= 0.5):
                raise ValueError(f"the noise's record of {light} is out of range")
            handling[light] = replace(one, blend=(x, y))
        return cls(lines[0], lines[1], lines[2], tuple(channels), handling)


@dataclass(frozen=True)
class PixelError:
    """The mean error expected of one pixel of a cube, beside that of the patch means that scores are taken on.

    Attributes
    ----------
    delta_e, rmse : float
        The mean ΔE00 of one pixel, and its RMSE in reflectance as a 0-1 factor.
    patch_delta_e, patch_rmse : float
        The same for a patch's mean.
    pixels_to_average : int
        How many bring the noise of their mean, in ΔE00, down to a patch's error.
    """

    delta_e: float
    rmse: float
    patch_delta_e: float
    patch_rmse: float
    pixels_to_average: int

    @property
    def noise_delta_e(self) -> float:
        """The part of a pixel's ΔE00 that its noise causes. It adds to a patch's error in quadrature."""
        return math.sqrt(max(self.delta_e**2 - self.patch_delta_e**2, 0))

    @property
    def matters(self) -> bool:
        """Whether noise adds enough to a pixel's error for denoising to be worth its while."""
        return self.delta_e - self.patch_delta_e > max(_MATTERS, self.patch_delta_e / 4)

    def __str__(self) -> str:
        side = math.isqrt(self.pixels_to_average - 1) + 1
        advice = f" Average {side}×{side} pixels to bring the noise down to a patch's error." if side > 1 else ""
        return (
            f"One pixel is expected to be off by {self.delta_e:.2f} ΔE00 (RMSE {self.rmse:.3f}), where a patch's mean "
            f"is off by {self.patch_delta_e:.2f} ({self.patch_rmse:.3f}).{advice}"
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, which the constructor takes back as keywords."""
        return asdict(self)

    def scaled(self, colour: float, spectral: float, averaged: float) -> PixelError:
        """With the noise's part of ΔE00, of RMSE, and of the ΔE00 of a mean of many pixels multiplied by these."""

        def total(pixel: float, patch: float, factor: float) -> float:
            return math.sqrt(patch**2 + factor**2 * max(pixel**2 - patch**2, 0))

        return replace(
            self,
            delta_e=total(self.delta_e, self.patch_delta_e, colour),
            rmse=total(self.rmse, self.patch_rmse, spectral),
            pixels_to_average=max(1, round(self.pixels_to_average * averaged**2)),
        )


def variance_of(terms: Iterable[NDArray[Any]], responses: NDArray[Any]) -> NDArray[Any]:
    """The variance of … × C responses, from the 3 × C `PixelNoise.terms`."""
    constant, linear, square = terms
    level = np.maximum(responses, 0)
    return np.asarray(constant + level * (linear + level * square))


def pixel_error(
    predictor: Predictor,
    noise: PixelNoise,
    responses: Floats,
    reflectance: Floats,
    wavelengths: Floats,
    viewing: Viewing,
    estimates: Floats | None = None,
    seed: int = 0,
    step: RobustStep | None = None,
) -> PixelError:
    """The error of single pixels of some patches, found by drawing their noise and passing it through the predictor.

    Args:
        responses, reflectance: the patches' means (M × C) and their measured spectra (M × N).
        estimates: M × N held-out estimates of the patches, so that training patches do not give an optimistic error.
        step: a robust model's, which the pixels pass through first.
    """
    estimator = Estimator(predictor, step)
    clean = estimator.predict(responses)
    normal = _normals(seed, *responses.shape)

    def drawn(errors: Floats, terms: Floats | None = None) -> Floats:
        noisy = responses + errors
        return estimator.predict(noisy.reshape(-1, responses.shape[1]), terms).reshape(-1, *clean.shape)

    pixels = drawn(noise.draw(responses, normal), noise.terms())
    if estimates is None:
        estimates = clean
    else:
        pixels += estimates - clean
    means = drawn(normal[::2] * np.sqrt(noise.variance(responses, averaged=True) / _MANY_PIXELS))
    # A sweep comes here thousands of times, so all three comparisons share one call of each long formula.
    weights = viewing.relative_weights(wavelengths)
    spectra = (reflectance[None], clean[None], estimates[None], pixels, means)
    colours = xyz_to_lab(np.concatenate([one @ weights for one in spectra]))
    errors = delta_e(np.repeat(colours[:2], [1 + len(pixels), len(means)], axis=0), colours[2:])
    patch, pixel, left = (float(part.mean()) for part in np.split(errors, [1, 1 + len(pixels)]))
    return PixelError(
        pixel,
        float(rmse(reflectance, pixels).mean()),
        patch,
        float(rmse(reflectance, estimates).mean()),
        max(1, math.ceil(_MANY_PIXELS * (left / max(patch, NEGLIGIBLE)) ** 2)),
    )


@lru_cache(maxsize=4)  # A sweep's subsets of one size all draw the same.
def _normals(seed: int, patches: int, channels: int) -> Floats:
    return frozen(np.random.default_rng(seed).standard_normal((-(-_DRAWS // patches), patches, channels)))


def _robust_parabolas(levels: Floats, variances: Floats, usable: NDArray[np.bool_]) -> Floats:
    """For C × M patches, the C × 3 non-negative terms in 1, level and level² that fit most of their variances."""
    design = levels[..., None] ** np.arange(3)
    shape = levels + 0.02
    typical = [np.median(ratio[use]) if use.any() else 0 for ratio, use in zip(variances / shape, usable, strict=True)]
    unit = np.maximum(typical, 1e-30)[:, None]
    variances, fitted = np.where(usable, variances / unit, 1), shape
    for _ in range(_ROUNDS):
        # A variance is known to a share of itself, and Cauchy's weights set aside the patches that stray.
        weights = usable / fitted / np.hypot(1, np.log(variances / fitted) / _USUAL_MISS)
        weights /= np.sqrt(np.maximum(variances / fitted, 1))
        terms = _non_negative(design * weights[..., None], variances * weights)
        fitted = np.maximum(np.einsum("cmk,ck->cm", design, terms), 1e-6)
    return terms * unit


def _non_negative(design: Floats, target: Floats) -> Floats:
    """Non-negative least squares for C problems of three terms, by trying each set that has one of the first two."""
    sets = np.array([used for used in itertools.product((1, 0), repeat=3) if any(used[:2])])[:, None]
    gram, moments = design.swapaxes(1, 2) @ design, np.einsum("cmk,cm->ck", design, target)
    masked = gram * sets[..., None] * sets[..., None, :]
    terms = (np.linalg.pinv(masked, hermitian=True) @ moments[..., None])[..., 0] * sets
    gains = np.where(terms.min(axis=2) < 0, -np.inf, (terms * moments).sum(axis=2))
    return terms[gains.argmax(axis=0), np.arange(len(design))]
