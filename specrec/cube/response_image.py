"""One object's captures as the responses that a model takes: read, aligned, denoised and corrected, in that order."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from specrec.cube.denoising import MARGIN, Denoiser
from specrec.errors import SpecrecError, listing, warn
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.frames.levels import Linear
from specrec.imaging.frames.recorded import assumed_preparation
from specrec.imaging.frames.strips import LinearFrame, open_lights
from specrec.imaging.registration.alignment import Box
from specrec.imaging.registration.stack import CLIPPED, MISALIGNED, UNCOVERED, Mask, Stack
from specrec.lighting.pixels import PixelCorrection
from specrec.model import Model
from specrec.responses import light_of
from specrec.spelling import option

OUTSIDE_RANGE, OUTSIDE_FOOTPRINT, IMPLAUSIBLE = 16, 8, 4
FAULTS = {
    "clipped": CLIPPED,
    "uncovered": UNCOVERED,
    "misaligned": MISALIGNED,
    "outside_range": OUTSIDE_RANGE,
    "outside_footprint": OUTSIDE_FOOTPRINT,
    "implausible": IMPLAUSIBLE,
}
INVALID = CLIPPED | UNCOVERED
DOUBTFUL = MISALIGNED | OUTSIDE_RANGE | IMPLAUSIBLE


@dataclass(frozen=True)
class ResponseImage:
    """Any box of it may be read, from several threads, and a pixel's values do not depend on the box.

    Attributes:
        stack: of the whole frame.
        has_field: whether `correction` evens the light, which it knows only within a chart's footprint.
    """

    stack: Stack
    channels: tuple[str, ...]
    denoiser: Denoiser | None = None
    correction: PixelCorrection | None = None
    has_field: bool = False

    @property
    def faults(self) -> dict[str, int]:
        """The bits that its masks can hold, by name."""
        return {name: bit for name, bit in FAULTS.items() if self.has_field or bit != OUTSIDE_FOOTPRINT}

    def strips(self, box: Box) -> list[Box]:
        """A box cut into strips of a good height."""
        left, top, right, bottom = box
        if self.denoiser:
            cuts = self.denoiser.grid(*self.stack.shape)[0]
            return [(left, max(start, top), right, min(stop, bottom)) for start, stop in _spans(cuts, top, bottom)]
        rows = replace(self.stack, box=box).strip_rows
        return [(left, start, right, min(start + rows, bottom)) for start in range(top, bottom, rows)]

    def read(self, box: Box) -> tuple[Linear, Mask]:
        """C × rows × width responses, and a mask of their faults."""
        planes, mask = self._denoised(box, self.denoiser) if self.denoiser else self._laid(box)
        if self.correction:
            self.correction.correct(planes, *box[:2])
            if self.has_field:
                mask |= self.correction.beyond(*box[:2], (len(mask), mask.shape[1])) * np.uint8(OUTSIDE_FOOTPRINT)
        return planes, mask

    def read_sound(self, box: Box) -> tuple[Linear, NDArray[np.bool_]]:
        """The responses without denoising, and which pixels say nothing true of the scene."""
        planes, mask = replace(self, denoiser=None, has_field=False).read(box)
        return planes, mask & (INVALID | MISALIGNED) != 0

    def _laid(self, box: Box) -> tuple[Linear, Mask]:
        return replace(self.stack, box=box).strip(0, box[3] - box[1], self.channels)

    def _denoised(self, box: Box, denoiser: Denoiser) -> tuple[Linear, Mask]:
        """Every tile that the box touches is filtered whole, so a region gets the pixels of the whole frame."""
        left, top, right, bottom = box
        rows, columns = denoiser.grid(*self.stack.shape)
        down = _spans(rows, top, bottom)
        across = _spans(columns, left, right)
        x = across[0][0]
        y = down[0][0]
        result = np.empty((len(self.channels), down[-1][1] - y, across[-1][1] - x), np.float32)
        masks = np.empty(result.shape[1:], np.uint8)
        for start, stop in down:
            planes, mask = self.with_margin(start, stop)
            for first, last in across:
                tile = np.s_[..., first : last + 2 * MARGIN]
                place = np.s_[..., start - y : stop - y, first - x : last - x]
                result[place] = denoiser(np.ascontiguousarray(planes[tile]), mask[tile] & INVALID > 0)
                masks[place] = mask[tile][MARGIN:-MARGIN, MARGIN:-MARGIN]
        wanted = np.s_[..., top - y : bottom - y, left - x : right - x]
        return np.ascontiguousarray(result[wanted]), np.ascontiguousarray(masks[wanted])

    def with_margin(self, start: int, stop: int) -> tuple[Linear, Mask]:
        """Whole rows before any filter or correction, with the denoiser's margin: mirrored past the frame's edge.

        They are whole because a warp rounds differently from another origin, which could regroup a tile's windows.
        """
        height, width = self.stack.shape
        top = max(start - MARGIN, 0)
        bottom = min(stop + MARGIN, height)
        planes, mask = self._laid((0, top, width, bottom))
        mirrored = (top - start + MARGIN, stop + MARGIN - bottom), (MARGIN, MARGIN)
        return np.pad(planes, ((0, 0), *mirrored), "reflect"), np.pad(mask, mirrored, "reflect")


def _spans(cuts: list[int], start: int, stop: int) -> list[tuple[int, int]]:
    """The parts between the cuts that hold anything from `start` up to `stop`."""
    return [(first, last) for first, last in itertools.pairwise(cuts) if first < stop and last > start]


def open_frames(model: Model, captures: Captures, options: ImageOptions) -> dict[str, LinearFrame]:
    """Each light's frames, found to have one size and the model's channels."""
    preparation = model.preparation
    if preparation is None:
        preparation = assumed_preparation(captures, options)
        warn(
            "frame-reading-assumed",
            f"{captures.source}: a model fitted to a table does not record how frames are read, so these are read as "
            f"{preparation}. If the table was made in another way, say how with the image options.",
            subject=captures.source,
        )
    frames = open_lights(captures, preparation, options)
    first = frames[model.lights[0]]
    for light in captures.lights:
        frame, wanted = frames[light.name], [name for name in model.channels if light_of(name) == light.name]
        if not set(wanted) <= set(frame.channels):
            raise SpecrecError(
                f"{light.frames[0]} has the channels {listing(frame.channels)}, and the model needs {listing(wanted)}. "
                f"Use captures from the same camera, and give {option('bayer')} if they are mosaics."
            )
        if frame.shape[:2] != first.shape[:2]:
            raise SpecrecError(
                f"{light.frames[0]} has {frame.shape[1]}×{frame.shape[0]} pixels, and {captures.lights[0].frames[0]} "
                f"has {first.shape[1]}×{first.shape[0]}. Give every light's frames one size."
            )
    return frames
