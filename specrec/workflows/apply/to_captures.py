"""A model put to one object's captures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from specrec.correction.result import LightingCorrection
from specrec.cube.noise import denoiser_for, error_in, left_by_denoising, noise_in
from specrec.cube.pixels import Pixels, Recipe, Written
from specrec.cube.products import Subject
from specrec.cube.region_means import Region, box_name, box_of, mean_spectra, region_means, whole_numbers
from specrec.cube.response_image import DOUBTFUL, INVALID, ResponseImage, open_frames
from specrec.cube.spectral_image import Conversion, Tally
from specrec.cube.uncertainty import Uncertainty, has_band
from specrec.diagnostics.plausibility import Alarm, block_means
from specrec.errors import SpecrecError, collected_warnings, warn
from specrec.findings import Finding, Level, assumption
from specrec.formats.pictures.raster_set import check_room
from specrec.imaging import Captures
from specrec.imaging.frames.orientation import View
from specrec.imaging.frames.strips import LinearFrame
from specrec.imaging.registration.alignment import Box
from specrec.imaging.registration.stack import Stack, align_lights
from specrec.lighting.pixels import PixelCorrection
from specrec.noise import PixelError, PixelNoise
from specrec.spelling import option
from specrec.workflows.apply.findings import (
    expected_delta_e,
    warn_of_alarm,
    warn_of_areas,
    warn_of_faults,
    warn_of_spectra,
)
from specrec.workflows.apply.opening import opening
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction

_SMALL = 0.02  # of a frame's pixels, whose cube of 31 bands is a fifth of two lights' 16-bit frames


def to_captures(request: Request, captures: Captures) -> Reconstruction:
    model, products, source = request.model, request.products, captures.source
    frames = open_frames(model, captures, request.images)
    view = frames[model.lights[0]].view
    size, (box, boxes, notes) = (view.width, view.height), _boxes(request, view, source)
    check_room(products.rasters(Subject(model, source, box, {})))
    with collected_warnings() as so_far:
        with collected_warnings() as said:
            how = request.lighting.of_captures(captures, size)
        if boxes or request.region is not None:
            how.warn_of_regions(boxes or {box_name(box): box})
        notes += [f"{source} was read as the model records: {model.preparation}."] if model.preparation else []
        notes += [*(note for frame in frames.values() for note in frame.notes), *how.notes]

        image = _aligned(request, frames, how, box, source)
        noise = noise_in(model, image.stack)
        if alarm := _judged(request, image, [box] if products.has_pixels or not boxes else [*boxes.values()], noise):
            warn_of_alarm(alarm, source, said)
        image, band = _with_noise(request, image, noise, source, notes)
        error, expected, of_pixel = error_in(model, image.stack, how, request.denoise), None, None
        if not (alarm or request.wants_only_means):
            areas = model.predictor.predict(block_means(image.read_sound, [box])[0])
            warn_of_areas(areas, source)
            expected = expected_delta_e(model, areas)
            of_pixel = expected_delta_e(model, areas, error) if error else None
    remarks = _remarks(request, image, how, None if alarm else error)
    subject = Subject(model, source, box, image.faults, remarks, band, alarm)
    if "viewer" in products.paths:
        treatment = _remarks(request, image, how, None)
        subject = replace(subject, opening=opening(subject, expected, of_pixel, how, treatment, so_far))

    blanked = INVALID | DOUBTFUL if request.blank_doubtful else INVALID
    implausible = request.plausibility.pixel_test(model.noise and noise)
    conversion = Conversion(model, image, blanked, implausible, request.bounds)
    pixels = _pixels_to_fill(request, captures, subject, size)
    result = _converted(request, conversion, subject, boxes, pixels, notes)
    if not (pixels.has_cube and "mask" in pixels.held):
        pixels.recipe = Recipe.of(conversion, captures, request.images, box)
    result = replace(
        result,
        alignments=image.stack.alignments,
        notes=tuple(notes),
        single_pixel=error,
        denoised=request.denoise,
        drift=how.drift,
        expected_delta_e=expected,
        expected_pixel_delta_e=of_pixel,
        correction=how,
        implausible=alarm,
        only_means=request.wants_only_means,
        _pixels=pixels,
    )
    return _with_findings(request, result, image, subject)


def _with_findings(request: Request, result: Reconstruction, image: ResponseImage, subject: Subject) -> Reconstruction:
    """Warn of what the pixels showed, and add the error to expect of any means."""
    model, products, source, error = request.model, request.products, subject.source, result.single_pixel
    expected, notes = result.expected_delta_e, [*result.notes]
    if not subject.alarm and result.spectra and (result.only_means or result.regions):
        counts = [one.counts for one in result.regions.values()] if result.regions else [result.counts]
        used = [one["total"] - one["blank"] for one in counts]
        expected = expected_delta_e(model, result.spectra.values, error, [count for count in used if count])
    warn_of_faults(result.counts, image.stack, source, subject.alarm is not None)
    if request.takes_means or {"output", "viewer", "uncertainty"} & set(products.paths):
        model.warn_if_colour_only()
    if beyond := result.counts.get("outside_footprint"):
        notes.append(
            f"{source}: {beyond:,} of {result.counts['total']:,} pixels lie beyond where the chart lay, so the "
            f"unevenness of the light is assumed there. {option('mask')} shows them."
        )
    if error and error.matters and products.has_pixels and not request.denoise:
        notes.append(f"{source}: single pixels are much noisier than patches. {option('denoise')} is recommended.")
    return replace(result, notes=tuple(notes), expected_delta_e=expected)


def _boxes(request: Request, view: View, source: str) -> tuple[Box, dict[str, Box], list[str]]:
    """In the stored pixels: the part of the frame to use, each of the regions, and any note on how they lie."""
    size, as_shown = (view.width, view.height), request.images.as_shown
    if request.region is not None or request.regions:
        view.warn_if_unsaid(as_shown, option("regions") if request.regions else option("region"))
    elif as_shown is not None and not request.images.corners:
        warn(
            "unused-option",
            f"{source}: {option('as-shown' if as_shown else 'as-stored')} has no effect, since no coordinates are "
            "given.",
            subject=source,
        )

    def stored(region: Region | None, name: str = "") -> Region | None:
        return None if region is None else view.stored_region(whole_numbers(region, source, name), as_shown)

    box = box_of(stored(request.region), size, source)
    boxes = {name: box_of(stored(region, name), size, source, name, box) for name, region in request.regions.items()}
    note = f"{view.name}: viewers turn it by its Exif orientation. The results' pixels lie as it stores them."
    return box, boxes, [assumption("exif-orientation", note)] if view.is_turned and not request.wants_only_means else []


def _aligned(
    request: Request, frames: dict[str, LinearFrame], how: LightingCorrection, box: Box, source: str
) -> ResponseImage:
    """Frames that cannot be aligned may be those of a dead light, and then that is what the user must hear."""
    channels, (height, width, _) = request.model.channels, next(iter(frames.values())).shape
    correction = PixelCorrection(how.states, channels, (width, height)) if how.states else None
    image = ResponseImage(Stack(frames, {}, (0, 0, width, height)), channels, None, correction, how.has_field)
    if not request.register:
        return image
    try:
        alignments = align_lights(
            frames, None if request.region is None else box, source, request.jobs, request.progress
        )
    except SpecrecError as error:
        if (alarm := _judged(request, image, [box], None)) and alarm.is_mix_up:
            raise SpecrecError(f"{error} {alarm.finding} {alarm.remedy}") from None
        raise
    transforms = {light: alignment.transform for light, alignment in alignments.items()}
    correction = correction and replace(correction, transforms=transforms)
    return replace(image, stack=replace(image.stack, alignments=alignments), correction=correction)


def _judged(request: Request, image: ResponseImage, boxes: list[Box], noise: PixelNoise | None) -> Alarm | None:
    return request.plausibility.judge_image(image.read_sound, image.stack.box[2:], boxes, request.model.noise and noise)


def _with_noise(
    request: Request, image: ResponseImage, noise: PixelNoise | None, source: str, notes: list[str]
) -> tuple[ResponseImage, Uncertainty | None]:
    """The image with its filter, if one is wanted, and the uncertainty of its pixels."""
    model, left = request.model, 1.0
    unrecorded = f"{source}: the model does not record the camera's noise"
    if request.denoise:
        if noise is None:
            raise SpecrecError(
                f"{source} has too few sound pixels to measure its noise on. Leave out {option('denoise')}."
            )
        if model.noise is None:
            warn(
                "noise-unknown",
                f"{unrecorded}, so {option('denoise')} goes by the plainest parts of the scene, and may smooth a fine "
                "texture that covers it all. Fit the model to captures again.",
            )
        image, left = replace(image, denoiser=denoiser_for(model, noise)), left_by_denoising(model, noise)
    elif model.noise is None:
        outcome = "takes it from the plainest parts of the scene" if noise else "leaves it out"
        level = Level.ASSUMPTION if "uncertainty" in request.products.paths else Level.NOTE
        notes.append(Finding(f"{unrecorded}, so the 95% band {outcome}.", "noise-unknown", level, source))
    return image, Uncertainty(model, noise, image.correction, left) if has_band(model) else None


def _pixels_to_fill(request: Request, captures: Captures, subject: Subject, size: tuple[int, int]) -> Pixels:
    """Frames in memory may be overwritten by the next, so their cube is made at once if nothing else is asked for.

    So is a small region's, which takes far less memory than the frames that would have to be kept for it.
    """
    band = subject.uncertainty and subject.uncertainty.for_keeping()
    pixels = Pixels(request.model, subject.box, dict(subject.faults), band, request.jobs)
    if request.one_of_many:
        return pixels
    is_small = math.prod(pixels.shape) < _SMALL * math.prod(size)
    if not (captures.files or request.products.paths) and (is_small or not request.wants_only_means):
        pixels.held["cube"] = pixels.new_cube()
    if pixels.held or request.products.has_pixels:
        pixels.held["mask"] = np.empty(pixels.shape, np.uint8)
    return pixels


def _converted(
    request: Request,
    conversion: Conversion,
    subject: Subject,
    boxes: Mapping[str, Box],
    pixels: Pixels,
    notes: list[str],
) -> Reconstruction:
    """Write the files. Where only the means of `boxes` are wanted, the pixels between them are passed over."""
    products, box, run = request.products, subject.box, (request.jobs, request.progress)
    summing = replace(conversion, summed=True, bounds=None)
    tallies, whole, means, widths = {}, Tally(), None, None
    with products.writing(subject, notes) as (sinks, drafts):
        if boxes:
            tallies = dict(zip(boxes, summing.run([*boxes.values()], *run), strict=True))
        if sinks or pixels.held:
            filling = replace(conversion, summed=request.takes_means and not boxes, sinks=sinks, **pixels.held)
            (whole,) = filling.run([box], *run)
        else:
            for tally in tallies.values() or summing.run([box], *run):
                whole.add(tally)
        # A cube in memory is a result even if no pixel of it has a spectrum.
        if request.takes_means and (whole.used or request.wants_only_means or "cube" not in pixels.held):
            averaged, places = tallies or {box_name(box): whole}, boxes or {box_name(box): box}
            means = mean_spectra(averaged, request.model, subject.source)
            notes += means.notes
            if not subject.alarm and (boxes or request.wants_only_means):
                warn_of_spectra(means)
            if request.bounds:
                means = replace(means, values=request.bounds.bounded(means.values))
            if subject.uncertainty:
                counts = [averaged[name].used for name in means.ids]
                half = subject.uncertainty.of_means(means.values, [places[name] for name in means.ids], counts)
                widths = replace(means, values=half, notes=())
            for name, draft in drafts.items():
                draft.write_bytes(products.table_text(name, widths if name == "uncertainty" and widths else means))
    pixels.written |= {one.kind: Written.of(one) for one in products.rasters(subject) if one.wavelengths is not None}
    regions = region_means(tallies, means, widths, products.viewing) if boxes and means else None
    return Reconstruction(means, dict(whole.counts), pixels.shape[::-1], regions=regions, spectra_uncertainty=widths)


def _remarks(
    request: Request, image: ResponseImage, how: LightingCorrection, error: PixelError | None
) -> tuple[str, ...]:
    """For the files' headers, in ASCII."""
    remarks = []
    if image.denoiser:
        remarks.append(f"Denoised by a guided filter {image.denoiser.width} pixels wide.")
    if how.has_field:
        remarks.append("Corrected for uneven light.")
    if how.anchors:
        remarks.append(f"Anchored on {len(how.anchors)} patches of a chart.")
    if request.bounds:
        remarks.append("Bounded to 0-1.")
    if request.model.colour_only:
        remarks.append("The model was fitted to colours alone, so its spectra are plausible and not measured.")
    if error:
        where = " in a plain area" if image.denoiser else ""
        remarks.append(f"Expected error of one pixel{where}: {error.delta_e:.2f} CIEDE2000, RMSE {error.rmse:.3f}.")
        remarks += [] if how.anchors else ["That assumes unchanged lighting."]
    return tuple(remarks)
