"""A model with all that `apply` was asked for, put to one source after another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from specrec.correction.baseline import Drift, LightingCorrection
from specrec.correction.object_lighting import ObjectLighting
from specrec.cube.noise import denoiser_for, error_in, noise_in
from specrec.cube.products import Products, Subject
from specrec.cube.region_means import Region, RegionMean, box_name, box_of, mean_spectra, region_means
from specrec.cube.response_image import DOUBTFUL, INVALID, ResponseImage, open_frames
from specrec.cube.spectral_image import Conversion, Tally
from specrec.diagnostics.patches import outside_range
from specrec.errors import SpecrecError, collected_warnings, listing, warn
from specrec.formats.disk.atomic import write_all
from specrec.formats.pictures.raster_set import check_room
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.registration.alignment import Alignment, Box
from specrec.imaging.registration.stack import Stack, align_lights
from specrec.inputs.extraction import Extraction
from specrec.lighting.pixels import PixelCorrection
from specrec.model import Model
from specrec.noise import PixelError
from specrec.parallel import Progress, single_threaded_blas
from specrec.responses import Responses, light_of
from specrec.spectra import Spectra

Opened = Captures | Extraction | Responses

_MANY = 0.1  # a share of the pixels past which extrapolation is a warning; noise in the blacks accounts for some


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """What applying a model gave.

    Attributes:
        spectra: a table's spectra. For captures, the mean spectrum of each of `regions`, or else the one mean
            spectrum if `mean` was asked for or no file was.
        counts: of the pixels or samples: "total", and those that are "blank" (have no spectrum), "clipped",
            "uncovered", "misaligned" or "outside_range". Where they apply, also "outside_footprint",
            "outside_srgb" and "outside_rgb".
        size: the images' (width, height); None for a table.
        alignments: how each light after the first lies on it.
        outside: the ids of a table's samples that lie outside the training range.
        files: those that were written.
        single_pixel: the error expected of one of these pixels, if the model knows its noise. With `denoised`,
            that is in plain areas.
        drift: how far each light has moved since training, if a chart was anchored on.
    """

    spectra: Spectra | None
    counts: dict[str, int]
    size: tuple[int, int] | None = None
    alignments: dict[str, Alignment] = field(default_factory=dict)
    outside: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    regions: dict[str, RegionMean] | None = None
    single_pixel: PixelError | None = None
    denoised: bool = False
    drift: Mapping[str, Drift] | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `specrec apply --json` prints."""
        mean = regions = None
        if self.size and self.spectra:
            grid = {"wavelengths": self.spectra.wavelengths.tolist()}
            if self.regions:
                regions = [{"id": name} | grid | one.to_dict() for name, one in self.regions.items()]
            else:
                mean = grid | {"reflectance": self.spectra.values[0].tolist()}
        return {
            "size": self.size,
            "counts": self.counts,
            "alignments": {light: alignment.to_dict() for light, alignment in self.alignments.items()},
            "mean": mean,
            "regions": regions,
            "single_pixel": self.single_pixel and self.single_pixel.to_dict(),
            "denoised": self.denoised,
            "drift": {light: asdict(moved) for light, moved in (self.drift or {}).items()},
            "outside_training_range": list(self.outside),
            "files": [str(path) for path in self.files],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True, eq=False)
class Application:
    """See `specrec.apply` for the attributes. `averaged` asks for the mean spectrum, though no file may hold it."""

    model: Model
    products: Products
    lighting: ObjectLighting
    region: Region | None
    regions: Mapping[str, Region]
    exposure: dict[str, float]
    register: bool
    blank_doubtful: bool
    denoise: bool
    images: ImageOptions
    jobs: int | None
    progress: Progress | None
    notes: tuple[str, ...] = ()
    averaged: bool = False

    def check(self, source: Opened) -> None:
        """Refuse, before any work, what cannot be done with this source."""
        if isinstance(source, Captures):
            self.products.check(source.source, False)
            return
        name = source.responses.source if isinstance(source, Extraction) else source.source
        self.products.check(name, True)
        given = {"region": self.region is not None, "regions": self.regions, "blank-doubtful": self.blank_doubtful}
        for option, value in (given | {"denoise": self.denoise}).items():
            if value:
                raise SpecrecError(f"{name} is a table, and --{option} is for captures. Leave it out.")

    def to(self, source: Opened) -> Reconstruction:
        """Estimate the spectra of a source that has passed `check`, and write all its files or none."""
        with collected_warnings() as warnings:
            source = exposed(source, self.model, self.exposure)
            if isinstance(source, Captures):
                with single_threaded_blas():
                    result = self._to_captures(source)
            else:
                result = self._to_table(source.responses if isinstance(source, Extraction) else source)
        notes = tuple(dict.fromkeys((*self.notes, *result.notes)))
        return replace(result, files=self.products.files, notes=notes, warnings=tuple(warnings))

    def _to_table(self, responses: Responses) -> Reconstruction:
        model, products = self.model, self.products
        responses, how = self.lighting.of_table(responses.with_channels(model.channels))
        if responses.flags:
            flagged = listing(f"{flag.id} ({flag.kind} under {flag.light})" for flag in responses.flags)
            warn(f"{responses.source}: the spectra of {flagged} cannot be trusted. Take those captures again.")
        tables = {"output": model.predict(responses)}
        if "uncertainty" in products.paths:
            tables["uncertainty"] = model.uncertainty(responses)
        outside = outside_range(model, responses)
        write_all({path: products.table_text(option, tables[option]) for option, path in products.paths.items()})
        counts, notes = {"total": len(responses), "outside_range": len(outside)}, (*responses.notes, *how.notes)
        return Reconstruction(tables["output"], counts, outside=outside, notes=notes, drift=how.drift)

    def _to_captures(self, captures: Captures) -> Reconstruction:
        model, source = self.model, captures.source
        frames = open_frames(model, captures, self.images)
        height, width, _ = frames[model.lights[0]].shape
        size = width, height
        box = box_of(self.region, size, source)
        boxes = {name: box_of(region, size, source, name, box) for name, region in self.regions.items()}
        check_room(self.products.rasters(Subject(model, source, box, {})))
        how, alignments = self.lighting.of_captures(captures, size), {}
        if self.register:
            alignments = align_lights(frames, None if self.region is None else box, source, self.jobs, self.progress)
        stack = Stack(frames, alignments, (0, 0, *size))
        transforms = {light: alignment.transform for light, alignment in alignments.items()}
        correction = PixelCorrection(how.states, model.channels, size, transforms) if how.states else None
        denoiser = denoiser_for(model, noise_in(model, stack, source)) if self.denoise else None
        image = ResponseImage(stack, model.channels, denoiser, correction, how.has_field)
        error = error_in(model, stack, how, self.denoise)

        notes = [f"{source} was read as the model records: {model.preparation}."] if model.preparation else []
        notes += [*(note for frame in frames.values() for note in frame.notes), *how.notes]
        subject = Subject(model, source, box, image.faults, _remarks(image, how, error))
        result = self._converted(image, subject, boxes, notes)
        _warn_of_faults(result.counts, stack, source)
        if beyond := result.counts.get("outside_footprint"):
            notes.append(
                f"{source}: {beyond:,} of {result.counts['total']:,} pixels lie outside the chart's footprint, where "
                "the light's unevenness is assumed. --mask shows them."
            )
        if error and error.matters and self.products.has_pixels and not self.denoise:
            notes.append(f"{source}: single pixels are much noisier than patches. --denoise is recommended.")
        return replace(
            result,
            alignments=alignments,
            notes=tuple(notes),
            single_pixel=error,
            denoised=self.denoise,
            drift=how.drift,
        )

    def _converted(
        self, image: ResponseImage, subject: Subject, boxes: Mapping[str, Box], notes: list[str]
    ) -> Reconstruction:
        """Write the files. Where only the means of `boxes` are wanted, the pixels between them are passed over."""
        products, box = self.products, subject.box
        averaged = self.averaged or "mean" in products.paths or not products.has_pixels
        conversion = Conversion(self.model, image, INVALID | DOUBTFUL if self.blank_doubtful else INVALID, True)
        tallies, whole, means = {}, Tally(), None
        with products.writing(subject, notes) as (sinks, table):
            if boxes:
                tallies = dict(zip(boxes, conversion.run([*boxes.values()], self.jobs, self.progress), strict=True))
            if sinks or not boxes:
                conversion = replace(conversion, summed=averaged and not boxes, sinks=sinks)
                (whole,) = conversion.run([box], self.jobs, self.progress)
            else:
                for tally in tallies.values():
                    whole.add(tally)
            if boxes or averaged:
                means = mean_spectra(tallies or {box_name(box): whole}, self.model, subject.source)
                notes += means.notes
                if table:
                    table.write_bytes(products.table_text("mean", means))
        regions = region_means(tallies, means, products.viewing) if boxes and means else None
        return Reconstruction(means, dict(whole.counts), (box[2] - box[0], box[3] - box[1]), regions=regions)


def exposed(source: Opened, model: Model, exposure: Mapping[str, float]) -> Opened:
    """A source that was exposed at these multiples of its own exposures, or for want of those, of the model's."""
    if isinstance(source, Extraction):
        return replace(source, responses=_divided(source.responses, exposure))
    if isinstance(source, Responses):
        return _divided(source, exposure)
    recorded = {name: one.exposure for name, one in model.preparation.lights.items()} if model.preparation else {}
    lights = (
        replace(light, exposure=exposure[light.name] * (light.exposure or recorded.get(light.name, 1)))
        if light.name in exposure
        else light
        for light in source.lights
    )
    return replace(source, lights=tuple(lights))


def _divided(responses: Responses, exposure: Mapping[str, float]) -> Responses:
    return replace(
        responses, values=responses.values / [exposure.get(light_of(name), 1) for name in responses.channels]
    )


def _remarks(image: ResponseImage, how: LightingCorrection, error: PixelError | None) -> tuple[str, ...]:
    """For the files' headers, in ASCII."""
    remarks = []
    if image.denoiser:
        remarks.append(f"Denoised by a guided filter {image.denoiser.width} pixels wide.")
    if how.has_field:
        remarks.append("Corrected for uneven light.")
    if how.anchors:
        remarks.append(f"Anchored on {len(how.anchors)} patches of a chart.")
    if error:
        where = " in a plain area" * bool(image.denoiser)
        remarks.append(f"Expected error of one pixel{where}: {error.delta_e:.2f} CIEDE2000, RMSE {error.rmse:.3f}.")
    return tuple(remarks)


def _warn_of_faults(counts: Mapping[str, int], stack: Stack, source: str) -> None:
    def some(fault: str) -> str:
        return f"{source}: {counts[fault]:,} of {counts['total']:,} pixels"

    if counts["clipped"]:
        warn(f"{some('clipped')} are clipped or void under some light, and have no spectrum. Lower the exposure.")
    if counts["misaligned"]:
        lights = [light for light, alignment in stack.alignments.items() if alignment.doubtful]
        warn(
            f"{some('misaligned')} lie where {listing(lights)} could not be laid on {next(iter(stack.frames))}: "
            "something moved there, or a shadow did. --mask shows them, and --blank-doubtful leaves them out."
        )
    if counts["outside_range"] > _MANY * counts["total"]:
        warn(
            f"{some('outside_range')} lie outside the training range, so their spectra are extrapolated. Check that "
            "the exposure is the model's. --mask shows them, and --blank-doubtful leaves them out."
        )
