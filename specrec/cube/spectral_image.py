"""From an image of responses to spectra, strip by strip."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.accuracy.distrust import far_outside
from specrec.arrays import Floats
from specrec.cube.bounds import Bounds
from specrec.cube.response_image import IMPLAUSIBLE, INVALID, OUTSIDE_RANGE, ResponseImage
from specrec.diagnostics.plausibility import PixelTest
from specrec.imaging.registration.alignment import Box
from specrec.imaging.registration.stack import Mask
from specrec.model import Model
from specrec.parallel import Progress, run_tasks
from specrec.prediction import Fill, quickest
from specrec.predictors import MatrixMap
from specrec.regions import Region, cut_to
from specrec.robust import RobustStep, Solver
from specrec.spots.regression import SpotCorrection

_BLOCK_PIXELS = 1 << 14  # so that spectra are written while they are still in the processor's cache
_LEAST_KEPT = 0.5  # of a pixel's brightness, by the step. Less is left where one of two lights is 6 times the other.
_TASKS = 60  # enough for an even load and a smooth progress bar
_SUMMED_AS_SINGLES = 16  # spectra, before doubles take over: few enough to lose nothing to rounding
# The robust step costs NumPy about 3 ns a pixel for each channel and pair of lights, and the compiled one an eighth.
_STEP_WORTH_COMPILING = 45_000_000

Spectrum = NDArray[np.float32]
Step = Callable[[NDArray[np.float32]], None]
"""Replaces C × M responses with the likeliest ones."""


@dataclass(frozen=True)
class Block:
    """Some whole rows of the box that is being converted.

    Attributes:
        box: where they lie in the frame.
        row: the number of the first, within the box that is being converted.
        spectra: M × N, NaN where there is none.
        mask: rows × width.
        far: which of the M spectra lay far outside 0-1 before they were bounded, if that was noted.
    """

    box: Box
    row: int
    spectra: Spectrum
    mask: Mask
    counts: Counter[str]
    far: NDArray[np.bool_] | None = None


Sink = Callable[[Block], None]


@dataclass
class Tally:
    """Pixel counts by name, and a sum over the pixels that were not blanked.

    For a robust model that is the sum of their responses, and for any other that of their spectra before any bounds.
    `samples` are the responses of some of those pixels, in parts of M × C.
    """

    counts: Counter[str] = field(default_factory=Counter)
    total: Floats | float = 0.0
    samples: list[NDArray[np.float32]] = field(default_factory=list)

    @property
    def used(self) -> int:
        """How many pixels are in the mean."""
        return self.counts["total"] - self.counts["blank"] - self.counts["highlights"]

    @property
    def sample(self) -> Floats:
        """M × C: the responses of the pixels in the mean, or of a random share of them if they are many."""
        return np.vstack(self.samples).astype(float)

    def add(self, other: Tally) -> None:
        self.counts.update(other.counts)
        self.total = self.total + other.total
        self.samples += other.samples

    def mean(self, model: Model, noise: Floats | None) -> Floats:
        """The mean spectrum. `noise` is that of `Conversion`.

        A robust model estimates it from the mean responses, as it does a patch's. The mean of its pixels' spectra
        would keep the pull towards grey that each of them needed against its own noise.
        """
        mean = np.asarray(self.total) / self.used
        return model.estimator.predict(mean[None], noise, self.used)[0] if model.robust else mean


@dataclass(frozen=True)
class Part:
    """A region to convert. Unless it is a whole box, it can only be summed.

    Attributes:
        sampled: the share of its pixels whose responses its tally keeps.
        highlights: marks those of C × M responses that are left out of the sum as gloss.
    """

    region: Region
    sampled: float = 0.0
    highlights: Callable[[NDArray[np.float32]], NDArray[np.bool_]] | None = None


@dataclass(frozen=True)
class Conversion:
    """What to make of an image of responses.

    Attributes:
        blanked: the mask's bits for which a pixel has no spectrum.
        implausible: marks the pixels that no surface could give.
        bounds: for single pixels. Means are summed without them.
        summed: whether the mean spectrum is wanted.
        sinks: where the spectra go.
        cube, mask: arrays of the size of the one box that is converted, to be filled.
        noise: 3 × C, the `PixelNoise.terms` of a pixel as `image` gives it, for a robust model. None if it is unknown.
        is_shaded: whether the lamps are known to shade the scene differently. Pixels are then judged after the step.
        spots: corrects single pixels, before the bounds. Means are summed without it.
        notes_far: whether to tell the sinks which spectra lay far outside 0-1, before the bounds hide it.
    """

    model: Model
    image: ResponseImage
    blanked: int
    implausible: PixelTest
    bounds: Bounds | None = None
    summed: bool = False
    sinks: Sequence[Sink] = ()
    cube: Spectrum | None = None
    mask: Mask | None = None
    noise: Floats | None = None
    is_shaded: bool = False
    spots: SpotCorrection | None = None
    notes_far: bool = False

    def run(self, boxes: Sequence[Box | Part], jobs: int | None, progress: Progress | None) -> list[Tally]:
        """Convert each box. Each worker writes its own rows, so one computes while another waits for the disk."""
        parts = [box if isinstance(box, Part) else Part(Region(box)) for box in boxes]
        strips = [(number, strip) for number, part in enumerate(parts) for strip in self._strips(part.region)]
        each = -(-len(strips) // _TASKS)
        tasks = [strips[first : first + each] for first in range(0, len(strips), each)]
        pixels = sum(part.region.pixels for part in parts)
        fill = step = None
        if self.sinks or self.cube is not None or (self.summed and not self.model.robust):
            fill = quickest(self.model.predictor, pixels)
        if self.model.step and (fill or self.is_shaded):
            step = quickest_step(self.model.step, self.noise, pixels)

        def convert(task: list[tuple[int, Box]]) -> list[tuple[int, Tally]]:
            return [(number, self._convert_strip(strip, parts[number], step, fill)) for number, strip in task]

        tallies = [Tally() for _ in boxes]
        for done in run_tasks(convert, tasks, jobs=jobs, progress=progress, label="Estimating spectra"):
            for number, tally in done:
                tallies[number].add(tally)
        return tallies

    def _strips(self, region: Region) -> list[Box]:
        """The strips that hold its pixels, each no larger than they need."""
        strips = self.image.strips(region.box)
        if region.runs is None:
            return strips
        return [piece.box for strip in strips if (piece := cut_to(region, strip))]

    def _convert_strip(self, strip: Box, part: Part, step: Step | None, fill: Fill | None) -> Tally:
        _, top, _, bottom = strip
        origin = part.region.box[1]
        planes, masks = self.image.read(strip)
        planes = planes.reshape(len(planes), -1)
        if part.region.runs is not None:  # From here on, its pixels are the one column of a narrow strip.
            inside = part.region.inside(strip)
            planes = np.compress(inside.reshape(-1), planes, axis=1)
            masks = masks[inside][:, None]
        mask = masks.reshape(-1)
        judged = planes
        implausible = self.implausible(planes)
        if step and self.is_shaded:
            judged = planes.copy()
            step(judged)
            implausible &= self.implausible(judged) | (judged.sum(axis=0) < _LEAST_KEPT * planes.sum(axis=0))
        doubts = self.model.training_range.outside(judged.T) * np.uint8(OUTSIDE_RANGE)
        doubts |= implausible * np.uint8(IMPLAUSIBLE)
        mask |= doubts * (mask & INVALID == 0)
        if self.mask is not None:
            self.mask[top - origin : bottom - origin] = masks
        is_left_out = mask & self.blanked != 0
        counts = {"total": mask.size, "blank": int(np.count_nonzero(is_left_out))}
        if part.highlights:
            is_gloss = part.highlights(planes) & ~is_left_out
            counts["highlights"] = int(np.count_nonzero(is_gloss))
            is_left_out |= is_gloss
            mask[is_gloss] = 0  # Their faults say nothing of the mean.
        present = np.bitwise_or.reduce(mask)
        found = {name: int(present & bit and np.count_nonzero(mask & bit)) for name, bit in self.image.faults.items()}
        tally = Tally(Counter(found | counts))
        if part.sampled:
            tally.samples.append(planes[:, _drawn(np.flatnonzero(~is_left_out), part.sampled, seed=top)].T)
        blank = np.flatnonzero(is_left_out)
        planes[:, blank] = 0
        matrix = self.model.predictor
        summed = self.summed and not (self.model.robust or isinstance(matrix, MatrixMap))
        if self.summed and not summed:
            tally.total = np.array([cv2.sumElems(plane)[0] for plane in planes])
            if isinstance(matrix, MatrixMap) and not self.model.robust:
                tally.total = matrix.sum_of(tally.total, tally.used)
        if fill and (summed or self.sinks or self.cube is not None):
            if self.is_shaded:
                planes = judged
            elif step:  # Only now, since the mask must tell what was read.
                planes = np.ascontiguousarray(planes)
                step(planes)
            for block, responses in self._blocks(strip, origin, planes, masks, tally.counts):
                spectra, start = fill(responses.T, block.spectra), (block.box[1] - top) * masks.shape[1]
                own = blank[slice(*np.searchsorted(blank, [start, start + len(spectra)]))] - start
                if summed:
                    spectra[own] = 0
                    tally.total += _sum_of(spectra)
                if self.spots and (self.sinks or self.cube is not None):
                    self.spots.apply(spectra)
                spectra[own] = np.nan
                if self.bounds:
                    if self.notes_far:
                        block = replace(block, far=far_outside(spectra))
                    self.bounds.apply(spectra)
                for sink in self.sinks:
                    sink(block)
        return tally

    def _blocks(
        self, strip: Box, origin: int, planes: NDArray[np.float32], masks: Mask, counts: Counter[str]
    ) -> Iterator[tuple[Block, NDArray[np.float32]]]:
        """Parts of a strip whose spectra are yet to be filled in, each with its C × M responses."""
        (left, top, right, _), width, bands = strip, masks.shape[1], len(self.model.wavelengths)
        rows = max(1, _BLOCK_PIXELS // width) if self.sinks or self.cube is None else len(masks)
        reused = np.empty((rows * width if self.cube is None else 0, bands), np.float32)
        for start in range(0, len(masks), rows):
            mask, row = masks[start : start + rows], top + start - origin
            spectra = reused[: mask.size] if self.cube is None else self.cube[row : row + len(mask)].reshape(-1, bands)
            block = Block((left, top + start, right, top + start + len(mask)), row, spectra, mask, counts)
            yield block, planes[:, start * width : start * width + mask.size]


def quickest_step(step: RobustStep, noise: Floats | None, pixels: int) -> Step:
    """The quickest way to the likeliest responses of so many pixels. The ways agree as those of `quickest` do."""
    solver = Solver.of(step, noise)
    if pixels * len(step.lights) * (1 + (solver.contrasts + 1) ** 2) < _STEP_WORTH_COMPILING:
        return solver.fill
    from specrec.cube.compiled_step import CompiledStep

    return CompiledStep(solver).fill


def _drawn(pixels: NDArray[np.intp], share: float, seed: int) -> NDArray[np.intp]:
    """A share of them at random, since a stride could fall in step with a weave."""
    if share >= 1:
        return pixels
    return pixels[np.random.default_rng(seed).choice(len(pixels), math.ceil(share * len(pixels)), replace=False)]


def _sum_of(spectra: Spectrum) -> Floats:
    rest = len(spectra) % _SUMMED_AS_SINGLES
    sums = np.ones(_SUMMED_AS_SINGLES, np.float32) @ spectra[rest:].reshape(_SUMMED_AS_SINGLES, -1)
    return sums.reshape(-1, spectra.shape[1]).sum(axis=0, dtype=float) + spectra[:rest].sum(axis=0, dtype=float)
