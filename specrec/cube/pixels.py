"""The pixels of a result: held in memory, mapped from their file, or estimated when they are first asked for."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from specrec.cube.response_image import ResponseImage, open_frames
from specrec.cube.spectral_image import Conversion, Spectrum
from specrec.cube.uncertainty import Uncertainty
from specrec.errors import SpecrecError, silenced
from specrec.formats.pictures.raster_set import files_of
from specrec.formats.pictures.rasters import Raster, mapped
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.frames.demosaicing import demosaic_bilinearly
from specrec.imaging.registration.alignment import Box
from specrec.imaging.registration.stack import Mask
from specrec.model import Model
from specrec.parallel import single_threaded_blas

_COMPARED_ROWS = 8  # A new frame differs from the last in every row, if only by its noise.


@dataclass(frozen=True)
class Written:
    """A cube on disk. It is opened only when it is asked for, so a result holds no file open until then."""

    raster: Raster
    data: Path
    stamp: tuple[int, ...]

    @classmethod
    def of(cls, raster: Raster) -> Written:
        data = files_of(raster.path)[0].absolute()
        return cls(raster, data, _stamp(data))

    def values(self) -> Spectrum:
        if _stamp(self.data) != self.stamp:
            raise SpecrecError(f"{self.raster.path} was moved or replaced after it was written. Call `apply` again.")
        return mapped(self.raster, self.data)


def _stamp(path: Path) -> tuple[int, ...]:
    return (status.st_ino, status.st_size, status.st_mtime_ns) if path.exists() and (status := path.stat()) else ()


@dataclass(frozen=True)
class Recipe:
    """How to convert some captures again. It holds none of the frames that were read from files.

    Attributes:
        keeps_edges: whether mosaics are interpolated along edges. A pickle of release 0.3 lacks it, and was bilinear.
    """

    conversion: Conversion
    captures: Captures
    images: ImageOptions
    checksum: int
    keeps_edges: bool = False

    @classmethod
    def of(cls, conversion: Conversion, captures: Captures, images: ImageOptions, box: Box) -> Recipe:
        image = conversion.image
        image = replace(
            image, stack=replace(image.stack, frames={}), correction=image.correction and replace(image.correction)
        )
        checksum = _checksum(conversion.image, box)
        return cls(replace(conversion, image=image), captures, images, checksum, keeps_edges=True)

    def run(self, box: Box, cube: Spectrum | None, mask: Mask, jobs: int | None) -> None:
        """The warnings about these frames have been given once."""
        conversion, image = self.conversion, self.conversion.image
        with silenced(), single_threaded_blas():
            frames = open_frames(conversion.model, self.captures, self.images)
            if not self.keeps_edges:
                for frame in frames.values():
                    frame.demosaic = demosaic_bilinearly
            image = replace(image, stack=replace(image.stack, frames=frames))
            if _checksum(image, box) != self.checksum:
                raise SpecrecError(
                    f"{self.captures.source}: the frames have changed since `apply` read them. Ask for the result's "
                    "pixels before the next capture, or call `apply` again."
                )
            replace(conversion, image=image, cube=cube, mask=mask).run([box], jobs, None)


def _checksum(image: ResponseImage, box: Box) -> int:
    left, top, right, bottom = box
    rows = np.unique(np.linspace(top, bottom - 1, _COMPARED_ROWS).astype(int)).tolist()
    return zlib.crc32(b"".join(image.read_sound((left, row, right, row + 1))[0].tobytes() for row in rows))


@dataclass(eq=False)
class Pixels:
    """The cube, the mask and the uncertainty of a box of the frame.

    Attributes:
        faults: the mask's bits, by name.
        held: by name, those of the three that are in memory.
        written: likewise, those that are on disk.
        recipe: for the cube or the mask, where it is neither.
    """

    model: Model
    box: Box
    faults: dict[str, int]
    band: Uncertainty | None
    jobs: int | None
    held: dict[str, Any] = field(default_factory=dict)
    written: dict[str, Written] = field(default_factory=dict)
    recipe: Recipe | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.box[3] - self.box[1], self.box[2] - self.box[0]

    @property
    def has_cube(self) -> bool:
        return "cube" in self.held or "cube" in self.written

    def new_cube(self) -> Spectrum:
        return np.empty((*self.shape, len(self.model.wavelengths)), np.float32)

    def cube(self) -> Spectrum:
        if "cube" in self.written:
            return self.written["cube"].values()
        if "cube" not in self.held:
            self._convert(self.new_cube())
        return self.held["cube"]

    def mask(self) -> Mask:
        if "mask" not in self.held:
            self._convert(None)
        return self.held["mask"]

    def uncertainty(self) -> Spectrum | None:
        if "uncertainty" in self.written:
            return self.written["uncertainty"].values()
        if self.band and "uncertainty" not in self.held:
            self.held["uncertainty"] = self.band.of_cube(self.cube(), self.box, self.jobs)
        return self.held.get("uncertainty")

    def _convert(self, cube: Spectrum | None) -> None:
        assert self.recipe
        self.recipe.run(self.box, cube, mask := np.empty(self.shape, np.uint8), self.jobs)
        self.held |= {"mask": mask} | ({} if cube is None else {"cube": cube})
