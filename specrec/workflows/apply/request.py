"""All that `apply` was asked for, checked and made ready for any number of sources."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from specrec.correction.objects import ObjectCorrector
from specrec.cube.bounds import Bounds
from specrec.cube.products import Products
from specrec.cube.region_means import Region
from specrec.diagnostics.plausibility import Plausibility
from specrec.imaging import ImageOptions
from specrec.model import Model
from specrec.parallel import Progress


@dataclass(frozen=True, eq=False)
class Request:
    """See `specrec.apply` for most of the attributes.

    Attributes:
        colour_options: those of --illuminant and --observer that were given.
        model_sha256: that of the model's file.
        asked: the outputs as they were given, before any object's name was put in.
        names: those of all the objects, if there are many.
        averaged: asks for the mean spectrum, though none of this source's own files holds it.
    """

    model: Model
    products: Products
    lighting: ObjectCorrector
    plausibility: Plausibility
    region: Region | None
    regions: Mapping[str, Region]
    exposure: dict[str, float]
    register: bool
    blank_doubtful: bool
    denoise: bool
    bounds: Bounds | None
    images: ImageOptions
    jobs: int | None
    progress: Progress | None
    model_sha256: str
    asked: Mapping[str, Path]
    names: tuple[str, ...] = ()
    colour_options: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    averaged: bool = False

    @property
    def one_of_many(self) -> bool:
        """Whether the result is kept beside many others, and so should hold no pixels in memory."""
        return bool(self.names)

    @property
    def takes_means(self) -> bool:
        """Whether captures give a mean spectrum, or one for each region."""
        return bool(self.averaged or self.regions or self.products.tables or not self.products.has_pixels)

    @property
    def wants_only_means(self) -> bool:
        """Whether means were asked for by name, and no pixels were."""
        named = self.averaged or self.regions or self.region is not None or self.products.tables
        return bool(named) and not self.products.has_pixels
