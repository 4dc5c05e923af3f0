"""From an image of responses to spectra, strip by strip, and from those to each picture that is wanted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.colorimetry import Viewing, srgb_encode, xyz_to_lab
from specrec.cube.response_image import INVALID, OUTSIDE_RANGE, ResponseImage
from specrec.formats.pictures.rasters import Kind
from specrec.formats.pictures.rgb_spaces import PCS_VIEWING, RGB_SPACES, RgbSpace
from specrec.imaging.registration.alignment import Box
from specrec.imaging.registration.stack import Mask
from specrec.model import Model
from specrec.parallel import Progress, run_tasks

_BLOCK_PIXELS = 1 << 14  # so that spectra are written while they are still in the processor's cache
_TASKS = 60  # enough for an even load and a smooth progress bar
_GAMUT_MARGIN = 0.002  # linear: noise around black and white is not out of gamut
_SRGB_CURVE = np.rint(255 * srgb_encode(np.linspace(0, 1, 1 << 16))).astype(np.uint8)

Spectrum = NDArray[np.float32]
Renderer = Callable[[Spectrum, Mask, Counter[str]], NDArray[Any]]
"""From M × N spectra and their mask to a picture's values. It may add to the counts."""
Sink = Callable[[int, Spectrum, Mask, Counter[str]], None]
"""Takes the number of a first row within the box, the spectra of some rows, their rows × width mask, and the counts."""


@dataclass
class Tally:
    """Pixel counts by name, and the sum of the spectra that were not blanked."""

    counts: Counter[str] = field(default_factory=Counter)
    total: Floats | float = 0.0

    @property
    def used(self) -> int:
        """How many pixels have a spectrum."""
        return self.counts["total"] - self.counts["blank"]

    def add(self, other: Tally) -> None:
        self.counts.update(other.counts)
        self.total = self.total + other.total


@dataclass(frozen=True)
class Conversion:
    """What to make of an image of responses.

    Attributes:
        blanked: the mask's bits for which a pixel has no spectrum.
        summed: whether the mean spectrum is wanted.
        sinks: where the spectra go.
    """

    model: Model
    image: ResponseImage
    blanked: int
    summed: bool
    sinks: Sequence[Sink] = ()

    def run(self, boxes: Sequence[Box], jobs: int | None, progress: Progress | None) -> list[Tally]:
        """Convert each box. Each worker writes its own rows, so one computes while another waits for the disk."""
        strips = [(number, strip) for number, box in enumerate(boxes) for strip in self.image.strips(box)]
        each = -(-len(strips) // _TASKS)
        tasks = [strips[first : first + each] for first in range(0, len(strips), each)]

        def convert(task: list[tuple[int, Box]]) -> list[tuple[int, Tally]]:
            return [(number, self._convert_strip(strip, boxes[number][1])) for number, strip in task]

        tallies = [Tally() for _ in boxes]
        for parts in run_tasks(convert, tasks, jobs=jobs, progress=progress, label="Estimating spectra"):
            for number, part in parts:
                tallies[number].add(part)
        return tallies

    def _convert_strip(self, strip: Box, top: int) -> Tally:
        (planes, masks), tally = self.image.read(strip), Tally()
        rows = max(1, _BLOCK_PIXELS // masks.shape[1])
        for row in range(0, len(masks), rows):
            mask = masks[row : row + rows]
            spectra = self._estimate(planes[:, row : row + rows].reshape(len(planes), -1).T, mask.reshape(-1), tally)
            for sink in self.sinks:
                sink(strip[1] - top + row, spectra, mask, tally.counts)
        found = {name: int(np.count_nonzero(masks & bit)) for name, bit in self.image.faults.items()}
        tally.counts.update(found, total=masks.size)
        return tally

    def _estimate(self, responses: NDArray[np.float32], mask: Mask, tally: Tally) -> Spectrum:
        """The M × N spectra of M pixels, NaN where blanked. Marks in `mask` those that are extrapolated."""
        outside = self.model.training_range.outside(responses) & (mask & INVALID == 0)
        mask |= outside * np.uint8(OUTSIDE_RANGE)
        spectra = self.model.predictor.predict(responses)
        blank = np.flatnonzero(mask & self.blanked != 0)
        if self.summed:
            spectra[blank] = 0
            tally.total += spectra.sum(axis=0, dtype=np.float64)
        spectra[blank] = np.nan
        tally.counts["blank"] += len(blank)
        return spectra


def renderer(kind: Kind, wavelengths: Floats, viewing: Viewing, space: RgbSpace | None = None) -> Renderer:
    """For one kind of picture. RGB primaries are defined for the 2° observer, whichever one CIELAB is for."""
    if kind == "lab":
        relative = viewing.relative_weights(wavelengths).astype(np.float32)
        return lambda spectra, *_: xyz_to_lab(spectra @ relative)
    if kind == "srgb":
        to_srgb = Viewing(viewing.illuminant, 2).srgb_weights(wavelengths).astype(np.float32)

        def srgb(spectra: Spectrum, _: Mask, counts: Counter[str]) -> NDArray[np.uint8]:
            steps = _within_gamut(spectra @ to_srgb, counts, "outside_srgb") * (len(_SRGB_CURVE) - 1) + 0.5
            return _SRGB_CURVE.take(steps.astype(np.uint16))

        return srgb
    if space:
        to_rgb = _rgb_weights(space, wavelengths, Viewing(viewing.illuminant, 2)).astype(np.float32)

        def rgb(spectra: Spectrum, _: Mask, counts: Counter[str]) -> NDArray[np.uint16]:
            return (space.encode(_within_gamut(spectra @ to_rgb, counts, "outside_rgb")) * 65535 + 0.5).astype("u2")

        return rgb
    return lambda spectra, mask, _: mask if kind == "mask" else spectra


def _rgb_weights(space: RgbSpace, wavelengths: Floats, viewing: Viewing) -> Floats:
    """Colours under another light than a profile's D50 are adapted to it, by way of sRGB's white."""
    if viewing == PCS_VIEWING:
        return space.weights(wavelengths)
    return viewing.srgb_weights(wavelengths) @ (space.from_xyz @ RGB_SPACES["srgb"].to_xyz).T


def _within_gamut(linear: NDArray[np.float32], counts: Counter[str], name: str) -> NDArray[np.float32]:
    """Linear RGB from 0 to 1, black where there is no spectrum. Counts under `name` the pixels that were outside."""
    red, green, blue = (np.abs(linear - 0.5) > 0.5 + _GAMUT_MARGIN).T
    counts[name] += int(np.count_nonzero(red | green | blue))
    return np.minimum(np.fmax(linear, 0), 1)
