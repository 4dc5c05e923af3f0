"""All that `apply` was asked for, checked and made ready for any number of sources."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from pathlib import Path

from specrec.correction.objects import ObjectCorrector
from specrec.cube.bounds import Bounds
from specrec.cube.products import Products
from specrec.cube.region_means import named_regions
from specrec.diagnostics.plausibility import Plausibility
from specrec.errors import SpecrecError, listing, warn, wrong_type
from specrec.estimators.camera.band import with_band
from specrec.formats.arguments import ModelLike, model_of
from specrec.formats.disk.guard import StrPath, protect
from specrec.formats.model_file import model_sha256
from specrec.imaging import ImageOptions
from specrec.imaging.frames.light_names import spelt_as
from specrec.inputs.sources import Opened, open_source
from specrec.model import Model
from specrec.options.applying import ApplyOptions
from specrec.options.fitting import PatchOptions
from specrec.regions import Region
from specrec.spelling import option
from specrec.workflows.apply.remeasure import Call
from specrec.workflows.apply.spots import Spots, checked_count
from specrec.workflows.robust_choice import override_notes, robust_model


@dataclass(frozen=True, eq=False)
class Request:
    """The `options` as they were given, and beside them whatever had to be read, checked or built from them.

    Attributes:
        model_sha256: that of the model's file.
        asked: the outputs as they were given, before any object's name was put in.
        notes: on reading the regions, and on any change to the model.
        averaged: asks for the mean spectrum, though none of this source's own files holds it.
        one_of_many: whether the result is kept beside many others, and so should hold no pixels in memory.
        spots: those that were measured on this source.
        call: what a viewer needs, beside the options, to print this run's command.
    """

    model: Model
    model_sha256: str
    options: ApplyOptions
    asked: Mapping[str, Path]
    products: Products
    lighting: ObjectCorrector
    plausibility: Plausibility
    regions: Mapping[str, Region]
    exposure: dict[str, float]
    bounds: Bounds | None
    images: ImageOptions
    call: Call
    notes: tuple[str, ...] = ()
    averaged: bool = False
    one_of_many: bool = False
    spots: Spots | None = None

    @classmethod
    def of(cls, given: ModelLike, outputs: Mapping[str, StrPath | None], options: ApplyOptions) -> Request:
        inputs = (given, options.regions, options.chart, options.reference, options.anchor_source)
        protect(*(path for path in inputs if isinstance(path, str | os.PathLike)))
        if not isinstance(options.images, ImageOptions | None):
            raise wrong_type("images", options.images, "ImageOptions")
        images = options.images or ImageOptions()
        model, plausibility, digest = _prepared(model_of(given))
        recorded = model
        model = robust_model(recorded, options.robust)
        products = Products.of(outputs, model, options.illuminant, options.observer, options.space)
        exposure = _checked_exposure(options.exposure or {}, model)
        checked_count(options.count)
        anchors = None
        if options.anchor_source is not None:
            anchors = open_source(options.anchor_source, model.lights, model.channels, images, "anchor frames")
        reading = PatchOptions(images=images, order=options.order, jobs=options.jobs, progress=options.progress)
        lighting = ObjectCorrector(
            model, options.chart, options.reference, anchors, options.even_light, reading, options.lit_as, exposure
        )
        regions, notes = named_regions(options.regions)
        return cls(
            model=model,
            model_sha256=digest,
            options=options,
            asked=products.paths,
            products=products,
            lighting=lighting,
            plausibility=plausibility,
            regions=regions,
            exposure=exposure,
            bounds=Bounds.of(model.wavelengths, products.viewing) if options.bounded else None,
            images=images,
            notes=(*notes, *override_notes(recorded, model)),
            call=Call.of(given),
        )

    def with_spots(self, options: ApplyOptions) -> Request:
        """For one source, whose spots these options name."""
        return replace(self, spots=Spots.of(options, self.model))

    def for_workers(self) -> Request:
        """For a cluster, whose threads each take an object. The anchors go along as their lighting, with no frames."""
        jobs = 1 if self.options.jobs is None else self.options.jobs
        reading = replace(self.lighting.reading, jobs=jobs, progress=None)
        lighting = replace(self.lighting, reading=reading, anchor_source=None)
        vars(lighting)["elsewhere"] = self.lighting.elsewhere
        options = replace(self.options, jobs=jobs, progress=None, anchor_source=None)
        return replace(self, options=options, lighting=lighting)

    @property
    def takes_means(self) -> bool:
        """Whether captures give a mean spectrum, or one for each region."""
        return bool(self.averaged or self.regions or self.products.tables or not self.products.has_pixels)

    @property
    def wants_only_means(self) -> bool:
        """Whether means were asked for by name, and no pixels were."""
        named = self.averaged or self.regions or self.options.region is not None or self.products.tables
        return bool(named) and not self.products.has_pixels

    def check(self, source: Opened) -> None:
        """Refuse, before any work, what cannot be done with this source, and warn of what would have no effect."""
        is_table = source.captures is None
        name = source.name
        self.products.check(name, is_table)
        if self.spots:
            self.spots.check(name, is_table)
        for_captures = {
            "region": self.options.region is not None,
            "regions": bool(self.regions),
            "skip-highlights": self.options.skip_highlights,
            "denoise": self.options.denoise,
            "blank-doubtful": self.options.blank_doubtful,
        }
        for flag, is_given in for_captures.items():
            if is_given and is_table:
                raise SpecrecError(f"{name} is a table, and {option(flag)} is for captures. Leave it out.")
        for flag, reason in self._idle_options(is_table).items():
            warn("unused-option", f"{name}: {option(flag)} has no effect, since {reason}.", subject=name)

    def _idle_options(self, is_table: bool) -> dict[str, str]:
        """Each with its reason. Those of the lighting or of reading frames are warned of where they are used."""
        options = self.options
        outputs = set(self.products.paths)
        idle = {}
        if not options.register and is_table:
            idle["no-register"] = "a table has no frames to align"
        elif not options.register and len(self.model.lights) == 1:
            idle["no-register"] = "one light has nothing to align with"
        if options.bounded and outputs == {"mask"} and not self.takes_means:
            idle["bounded"] = "the mask does not depend on it"
        if options.count is not None and "suggest_spots" not in outputs:
            idle["count"] = "no spots are to be suggested"
        if options.skip_highlights and not (self.takes_means or self.spots):
            idle["skip-highlights"] = "no mean spectrum is asked for"
        if options.chart is None and options.reference is None and options.anchor_source is None:
            if options.order:
                idle["order"] = "no chart is named"
            if self.images.corners and not is_table:
                idle["corners"] = "no chart is named"
        return idle


@lru_cache(maxsize=4)  # It takes some hundredths of a second, which would count in a loop over frames.
def _prepared(model: Model) -> tuple[Model, Plausibility, str]:
    """The model with a band, what it takes for plausible, and the hash of its file."""
    banded = with_band(model)
    return banded, Plausibility.of(banded), model_sha256(model)


def _checked_exposure(exposure: Mapping[str, float], model: Model) -> dict[str, float]:
    if not isinstance(exposure, Mapping):
        raise wrong_type("exposure", exposure, "a factor for some lights, such as {'A': 2}")
    checked: dict[str, float] = {}
    for name, factor in exposure.items():
        if (light := spelt_as(str(name), model.lights)) is None:
            raise SpecrecError(
                f"{option('exposure')} names {name}, but the model's lights are {listing(model.lights, 12)}."
            )
        if light in checked:
            raise SpecrecError(f"{option('exposure')} names light {light} twice. Give each light once.")
        if not (isinstance(factor, Real) and 0 < float(factor) < math.inf):
            raise SpecrecError(f"Light {light}: the exposure cannot be {factor!r}. Give a number above 0.")
        checked[light] = float(factor)
    return checked
