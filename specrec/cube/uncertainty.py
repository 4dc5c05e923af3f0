"""The error budget of an object's pixels and of their means: these frames' noise, lost detail and lighting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.accuracy.band import Band
from specrec.accuracy.budget import Budget, Errors, moved
from specrec.arrays import Floats
from specrec.cube.lost_detail import PixelSample
from specrec.cube.spectral_image import Spectrum
from specrec.error_band import LEVEL_FLOOR, Z_95, levels
from specrec.imaging.registration.alignment import Box
from specrec.lighting.pixels import PixelCorrection
from specrec.lighting.uncertainty import LightingUncertainty, nodes
from specrec.model import Model
from specrec.noise import PixelNoise, variance_of
from specrec.parallel import run_tasks, single_threaded_blas

_BLOCK_PIXELS = 1 << 14  # so that the steps between stay in the processor's cache
_DRAWN_PIXELS = 1000  # whose mean error is then sure to about 2%


def corrected_terms(noise: PixelNoise, correction: PixelCorrection | None, left: float = 1.0) -> Floats:
    """The `PixelNoise.terms` of a pixel in the middle of the frame, with its lighting corrected and `left` of them."""
    if correction is None:
        return left * noise.terms()
    width, height = correction.size
    factors = correction.factors(width // 2, height // 2, (1, 1))[:, 0, 0].astype(float)
    return np.asarray(left * factors ** np.array([[2], [1], [0]]) * noise.terms())


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The ΔE00 to expect, and half the width of the band. Both go by spectra alone, so the frames need not be kept.

    A pixel's noise goes by the responses that the model expects of its spectrum. Several threads may share this.

    Attributes:
        noise: of the frames before their lighting is corrected, or None if it is not known.
        correction: of their lighting, which scales the noise with the responses.
        left: the share of a single pixel's variance that denoising leaves.
        budget: None in a result of release 0.3, which has the model's own.
        lighting: how far the correction may be off.
        filtered: some pixels with their errors, if the frames are demosaiced or denoised.
    """

    model: Model
    noise: PixelNoise | None
    correction: PixelCorrection | None = None
    left: float = 1.0
    budget: Budget | None = None
    lighting: LightingUncertainty | None = None
    filtered: PixelSample | None = None

    def for_keeping(self) -> Uncertainty:
        """A copy that takes little memory until it is used."""
        return replace(self, correction=self.correction and replace(self.correction))

    @cached_property
    def terms(self) -> Floats | None:
        """Of a pixel's variance as the model meets it, which a robust step needs."""
        return corrected_terms(self.noise, self.correction, self.left) if self.noise else None

    # The ΔE00

    def errors_of_areas(self, spectra: Floats, places: Floats) -> Errors | None:
        """For the means of M plain areas at M × 2 places, which are so large that no noise is left."""
        return self._budget.errors(spectra, self.lighting.at(places) if self.lighting else None)

    def sample(self, responses: Floats, places: Floats) -> PixelSample | None:
        """Pixels that stand for all of an image with these plain areas. None if its noise is not known."""
        if self.filtered or self.noise is None:
            return self.filtered
        rows = np.tile(np.arange(len(responses)), _DRAWN_PIXELS // len(responses) + 1)
        deviation = np.sqrt(self._variance(responses.T, self._factors_at(places), False, self.left)).T
        noise = deviation[rows] * np.random.default_rng(0).standard_normal((len(rows), responses.shape[1]))
        return PixelSample(places[rows], responses[rows], noise, np.zeros_like(noise))

    def errors_of_pixels(self, sample: PixelSample, areas: Errors) -> Errors:
        """Each pixel's noise is one draw, so only the mean over many has a meaning.

        The `areas` cover the image more evenly, so the parts that they have too are scaled to their means.
        """
        spectra = self.model.estimator.predict(sample.responses)
        own = self.errors_of_areas(spectra, sample.places)
        assert own is not None
        parts = {name: part * areas.parts[name].mean() / (part.mean() or 1) for name, part in own.parts.items()}
        return own.with_parts(**parts, **self._pixel_parts(sample))

    def _pixel_parts(self, sample: PixelSample) -> dict[str, Floats]:
        spectra = self.model.estimator.predict(sample.responses)
        (both,) = self._budget.delta_e(spectra, self._moved(sample, sample.noise + sample.lost_detail, self.terms))
        if not sample.lost_detail.any():
            return {"noise": both}
        (noise,) = self._budget.delta_e(spectra, self._moved(sample, sample.noise, self.terms))
        (detail,) = self._budget.delta_e(spectra, self._detail_changes(sample))
        # The robust step is not linear, so the two share out what they do together.
        scale = both / np.maximum(np.hypot(noise, detail), np.finfo(float).tiny)
        return {"noise": scale * noise, "lost_detail": scale * detail}

    def errors_of_means(self, spectra: Floats, boxes: Sequence[Box], pixels: Sequence[int]) -> Errors | None:
        """For the mean spectra of some boxes, each over so many pixels."""
        errors = self._budget.errors(spectra, self.lighting.in_boxes(boxes) if self.lighting else None)
        if errors is None or self.noise is None:
            return errors
        counts = np.array(pixels, dtype=float)
        responses = self.model.forward.predict(spectra).T
        factors = self._factors_at(_middles(boxes))
        # Neighbours that were interpolated or denoised share their noise, so a few average less of it than many do.
        variance = np.minimum(
            self._variance(responses, factors, False, self.left), self._variance(responses, factors, True, 1) / counts
        )
        errors = errors.with_parts(noise=self._budget.noise_part(spectra, variance.T, self.terms, counts))
        if self.filtered:
            of_pixel = np.mean(self._pixel_parts(self.filtered).get("lost_detail", 0))
            errors = errors.with_parts(lost_detail=of_pixel / np.sqrt(counts))
        return errors

    # The 95% band

    def of_pixels(self, spectra: Spectrum, box: Box) -> Spectrum:
        """For the M × N spectra of a box of the frame, row after row."""
        left, top, right, bottom = box
        shape = (bottom - top, right - left)
        forward = self.model.forward
        responses = forward.matrix.astype(np.float32) @ spectra.T + forward.offset.astype(np.float32)[:, None]
        lighting = self.lighting.planes(left, top, shape).reshape(2, -1) if self.lighting else None
        if self.noise is None:
            return self._band.half_width(responses.T, spectra, lighting)
        factors = self.correction.factors(left, top, shape) if self.correction else None
        planes = np.vstack([self._variance(responses, factors, False, self.left), levels(spectra)])
        return self._band.half_width(responses.T, spectra, lighting, (planes, self._pixel_curves))

    def of_cube(self, cube: Spectrum, box: Box, jobs: int | None) -> Spectrum:
        """For the height × width × N spectra of a box of the frame."""
        left, top, right, _ = box
        widths = np.empty(cube.shape, np.float32)
        rows = max(1, _BLOCK_PIXELS // (right - left))

        def fill(row: int) -> None:
            part = np.ascontiguousarray(cube[row : row + rows])
            block = left, top + row, right, top + row + len(part)
            widths[row : row + rows] = self.of_pixels(part.reshape(-1, part.shape[2]), block).reshape(part.shape)

        with single_threaded_blas():
            list(run_tasks(fill, range(0, len(cube), rows), jobs=jobs))
        return widths

    def of_means(self, spectra: Floats, boxes: Sequence[Box], pixels: Sequence[int]) -> Floats:
        """For the mean spectra of some boxes, each over so many pixels. Averaging lowers only noise and lost detail."""
        responses = self.model.forward.predict(spectra)
        std = self.lighting.in_boxes(boxes) if self.lighting else None
        lighting = (std.level, std.ratios) if std else None
        if self.noise is None:
            return self._band.half_width(responses, spectra, lighting)
        factors = self._factors_at(_middles(boxes))
        single = np.vstack([self._variance(responses.T, factors, False, self.left), levels(spectra)])
        averaged = np.vstack([self._variance(responses.T, factors, True, 1), levels(spectra)]) / pixels
        # The robust step takes less noise out of a mean, yet a mean is never less sure than one of its pixels.
        bare_curves = np.vstack([self.model.noise_gain, self._pixel_curves[-1]])
        return np.asarray(
            np.minimum(
                self._band.half_width(responses, spectra, lighting, (single, self._pixel_curves)),
                self._band.half_width(responses, spectra, lighting, (averaged, bare_curves)),
            )
        )

    def to_dict(self, box: Box) -> dict[str, Any] | None:
        """All that a web page needs to work the band out from a spectrum and its place in a box.

        "pixel" and "mean" hold `PixelNoise.terms` and their gain. The responses are `forward` · spectrum + `offset`.
        "lighting" and the correction's "factors" are on a square grid from the box's first pixel to its last.
        """
        if (own := self.model.band) is None:
            return None
        content: dict[str, Any] = {"slope": own.slope.tolist(), "floor": LEVEL_FLOOR, "basis": own.basis}
        content["prior"] = own.prior and {name: values.tolist() for name, values in vars(own.prior).items()}
        added = {name: getattr(self._band, name) for name in ("gain", "ratios", "balance", "constant")}
        content["added"] = {name: np.multiply(Z_95**2, values).tolist() for name, values in added.items()}
        grid = nodes(np.reshape(box, (2, 2)) - [[0.0], [1.0]])
        std = self.lighting.at(grid) if self.lighting else None
        content["lighting"] = std and {"level": (Z_95 * std.level).tolist(), "ratios": std.ratios.tolist()}
        if self.noise is None:
            return content | {"noise": None}
        of_pixel = (self.left * self.noise.terms()).tolist()
        of_mean = self.noise.terms(averaged=True).tolist()
        noise = {
            "pixel": {"terms": of_pixel, "gain": (Z_95**2 * self._pixel_curves[:-1]).tolist()},
            "mean": {"terms": of_mean, "gain": (Z_95**2 * self.model.noise_gain).tolist()},
            "factors": self._factors_at(grid).tolist(),
            "forward": self.model.forward.matrix.tolist(),
            "offset": self.model.forward.offset.tolist(),
            "detail": (Z_95**2 * self._pixel_curves[-1]).tolist(),
        }
        return content | {"noise": noise}

    @cached_property
    def _budget(self) -> Budget:
        return self.budget or Budget(self.model, self.model.viewing)

    @cached_property
    def _band(self) -> Band:
        return Band.of(self._budget, self.lighting.at([0, 0]) if self.lighting else None)

    @cached_property
    def _pixel_curves(self) -> Floats:
        """(C + 1) × N: a pixel's variance for each unit of its channels' variances, and by lost detail of its level."""
        assert self.terms is not None
        detail = np.zeros(len(self.model.wavelengths))
        if sample := self.filtered:
            level = levels(self.model.estimator.predict(sample.responses)).mean()
            detail = np.mean(self._detail_changes(sample)[0] ** 2, axis=0) / level
        return np.vstack([self.model.pixel_gain(self.terms), detail])

    def _moved(self, sample: PixelSample, errors: Floats, terms: Floats | None) -> Floats:
        return moved(self.model, sample.responses, errors[None], terms)

    def _detail_changes(self, sample: PixelSample) -> Floats:
        """1 × M × N. What the robust step does to a pixel with no error at all is counted as noise."""
        exact = self._moved(sample, np.zeros_like(sample.responses), self.terms)
        return self._moved(sample, sample.lost_detail, self.terms) - exact

    def _factors_at(self, places: Floats) -> Floats:
        """C × M: the correction's factors at M × 2 pixels."""
        if self.correction is None:
            return np.ones((len(self.model.channels), len(places)))
        x, y = places.astype(int).T
        factors = np.empty((len(self.model.channels), len(places)))
        for row in np.unique(y):
            columns = x[y == row]
            first = columns.min()
            along = self.correction.factors(first, row, (1, columns.max() + 1 - first))
            factors[:, y == row] = along[:, 0, columns - first]
        return factors

    def _variance(
        self, responses: NDArray[Any], factors: NDArray[Any] | None, averaged: bool, share: float
    ) -> NDArray[Any]:
        """C × M, of responses that were multiplied by `factors`."""
        assert self.noise is not None
        constant, linear, square = (share * self.noise.terms(averaged)).astype(responses.dtype)[..., None]
        if factors is not None:
            factors = factors.reshape(responses.shape)
            constant = constant * factors * factors
            linear = linear * factors
        return variance_of((constant, linear, square), responses)


def _middles(boxes: Sequence[Box]) -> Floats:
    return np.asarray(np.reshape(boxes, (-1, 2, 2)).mean(axis=1))
