"""The 95% band of an object's pixels and of their means: the model's own error, and the noise of these frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.cube.spectral_image import Spectrum
from specrec.error_band import LEVEL_FLOOR, Z_95
from specrec.imaging.registration.alignment import Box
from specrec.lighting.pixels import PixelCorrection
from specrec.model import Model
from specrec.noise import PixelNoise
from specrec.parallel import run_tasks, single_threaded_blas
from specrec.predictors import KernelMap

_BLOCK_PIXELS = 1 << 14  # so that the steps between stay in the processor's cache


def has_band(model: Model) -> bool:
    """All but the matrices in files of format version 1 have one."""
    return isinstance(model.predictor, KernelMap) or model.band is not None


def corrected_terms(noise: PixelNoise, correction: PixelCorrection | None, left: float = 1.0) -> Floats:
    """The `PixelNoise.terms` of a pixel in the middle of the frame, with its lighting corrected and `left` of them."""
    if correction is None:
        return left * noise.terms()
    width, height = correction.size
    factors = correction.factors(width // 2, height // 2, (1, 1))[:, 0, 0].astype(float)
    return np.asarray(left * factors ** np.array([[2], [1], [0]]) * noise.terms())


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Half the width of the band. It is found from the spectra alone, so the frames need not be kept for it.

    A pixel's noise goes by the responses that the model expects of its spectrum. Several threads may share this.

    Attributes:
        noise: of the frames before their lighting is corrected, or None if it is not known.
        correction: of their lighting, which scales the noise with the responses.
        left: the share of a single pixel's variance that denoising leaves.
    """

    model: Model
    noise: PixelNoise | None
    correction: PixelCorrection | None = None
    left: float = 1.0

    def for_keeping(self) -> Uncertainty:
        """A copy that takes little memory until it is used."""
        return replace(self, correction=self.correction and replace(self.correction))

    @cached_property
    def _pixel_gain(self) -> Floats | None:
        if self.noise is None:
            return None
        return self.model.pixel_gain(corrected_terms(self.noise, self.correction, self.left))

    def of_pixels(self, spectra: Spectrum, box: Box) -> Spectrum:
        """For the M × N spectra of a box of the frame, row after row."""
        left, top, right, bottom = box
        factors = self.correction.factors(left, top, (bottom - top, right - left)) if self.correction else None
        forward = self.model.forward
        responses = (forward.matrix.astype(np.float32) @ spectra.T + forward.offset.astype(np.float32)[:, None]).T
        variance = self._variance(responses.T, factors, False, self.left)
        return self.model.half_width(responses, spectra, None if variance is None else variance.T, self._pixel_gain)

    def of_cube(self, cube: Spectrum, box: Box, jobs: int | None) -> Spectrum:
        """For the height × width × N spectra of a box of the frame."""
        (left, top, right, _), widths = box, np.empty(cube.shape, np.float32)
        rows = max(1, _BLOCK_PIXELS // (right - left))

        def fill(row: int) -> None:
            part = np.ascontiguousarray(cube[row : row + rows])
            block = left, top + row, right, top + row + len(part)
            widths[row : row + rows] = self.of_pixels(part.reshape(-1, part.shape[2]), block).reshape(part.shape)

        with single_threaded_blas():
            list(run_tasks(fill, range(0, len(cube), rows), jobs=jobs))
        return widths

    def of_means(self, spectra: Floats, boxes: Sequence[Box], pixels: Sequence[int]) -> Floats:
        """For the mean spectra of some boxes, each over so many pixels. Averaging leaves the model's error whole."""
        responses = self.model.forward.predict(spectra)
        variance = self._variance(responses.T, self._factors_in(boxes), True, 1.0)
        return self.model.half_width(responses, spectra, None if variance is None else (variance / pixels).T)

    def to_dict(self, box: Box) -> dict[str, Any] | None:
        """All that a web page needs to work the band out from a spectrum, with the noise of the middle of a box.

        "pixel" and "mean" hold the terms of `PixelNoise.terms`. The responses are `forward` · spectrum + `offset`.
        """
        if (band := self.model.band) is None:
            return None
        content: dict[str, Any] = {"slope": band.slope.tolist(), "floor": LEVEL_FLOOR, "basis": band.basis}
        content["prior"] = band.prior and {name: values.tolist() for name, values in vars(band.prior).items()}
        if self.noise is None:
            return content | {"noise": None}
        scales = self._factors_in([box])[:, 0] ** np.array([[2], [1], [0]])
        noise = {
            "pixel": self.left * scales * self.noise.terms(),
            "mean": scales * self.noise.terms(averaged=True),
            "forward": self.model.forward.matrix,
            "offset": self.model.forward.offset,
            "gain": Z_95**2 * np.asarray(self._pixel_gain),
        }
        return content | {"noise": {name: values.tolist() for name, values in noise.items()}}

    def _factors_in(self, boxes: Sequence[Box]) -> Floats:
        """C × M: the correction's factors in the middle of each box."""
        if self.correction is None:
            return np.ones((len(self.model.channels), len(boxes)))
        middles = [((left + right) // 2, (top + bottom) // 2) for left, top, right, bottom in boxes]
        return np.hstack([self.correction.factors(x, y, (1, 1))[:, 0] for x, y in middles], dtype=float)

    def _variance(
        self, responses: NDArray[Any], factors: NDArray[Any] | None, averaged: bool, share: float
    ) -> NDArray[Any] | None:
        """C × M, of responses that were multiplied by `factors`."""
        if self.noise is None:
            return None
        constant, linear, square = (share * self.noise.terms(averaged)).astype(responses.dtype)[..., None]
        level = np.maximum(responses, 0)
        if factors is None:
            return constant + level * (linear + level * square)
        factors = factors.reshape(level.shape)
        return constant * factors * factors + level * (linear * factors + level * square)
