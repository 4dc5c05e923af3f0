"""A model put to one object's captures: estimate its pixels, and write what was asked for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from specrec.cube.noise import error_in
from specrec.cube.pixels import Pixels, Recipe, Written
from specrec.cube.products import Subject
from specrec.cube.region_means import (
    box_name,
    mean_spectra,
    region_means,
    sampled_part,
    spread_of,
    tally_regions,
)
from specrec.cube.spectral_image import Conversion, Sink, Tally
from specrec.findings import Finding, distinct, note
from specrec.formats.disk.atomic import legible
from specrec.imaging import Captures
from specrec.regions import Region
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.workflows.apply.findings import (
    warn_of_colours,
    warn_of_faults,
    warn_of_spectra,
)
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction, unknowns
from specrec.workflows.apply.scene import Scene, prepare_scene
from specrec.workflows.apply.spots import as_given
from specrec.workflows.apply.stated_error import of_rows
from specrec.workflows.apply.trust import (
    Faults,
    origin_of,
    region_faults,
    warn_of_regions,
    with_provenance,
    with_range_faults,
)
from specrec.workflows.apply.viewer_page import write_viewer

_SMALL = 0.02  # of a frame's pixels, whose cube of 31 bands is a fifth of two lights' 16-bit frames


def to_captures(request: Request, captures: Captures, warnings: Sequence[Finding]) -> Reconstruction:
    """Estimate an object and write its files. `warnings` is the source's list, which grows as they are raised."""
    model = request.model
    products = request.products
    notes = list(request.notes)
    scene = prepare_scene(request, captures, warnings, notes)
    subject = _subject(request, scene)
    conversion = scene.conversion
    pixels = _pixels_to_fill(request, captures, scene)
    suggested = as_given(scene.suggested, scene.view, request.images.as_shown)

    with products.writing(subject) as drafts:
        whole, tallies = _convert(request, conversion, scene, drafts.sinks, pixels)
        # A cube in memory is a result even if no pixel of it has a spectrum.
        has_means = request.takes_means and (whole.used or request.wants_only_means or "cube" not in pixels.held)
        means = widths = None
        stated = scene.area
        if has_means:
            means, faults = _means(request, scene, tallies, warnings)
            notes += means.notes
        notes += _findings_of_pixels(request, scene, whole.counts)

        # Nothing is warned of past this point, so every file gets all the warnings.
        if "viewer" in products.paths:
            notes.append(write_viewer(drafts, request, scene, distinct(warnings, notes), _treatment(request, scene)))
        found = distinct(warnings, notes)
        if means:
            counts = [tallies[name].used for name in means.ids]
            boxes = [scene.regions[name].box if scene.regions else scene.box for name in means.ids]
            errors = scene.uncertainty.errors_of_means(means.values, boxes, counts)
            origin = origin_of(scene.source, request.model_sha256, scene.correction, found, scene.learnt)
            spreads = [spread_of(tallies[name], conversion, products.viewing) for name in means.ids]
            means = with_provenance(means, model, origin, faults, errors, spreads)
            if request.wants_only_means or scene.regions:
                lighting = scene.correction.uncertainty
                stated = of_rows(scene.budget, means, errors, lighting, lambda changed: changed.in_boxes(boxes))
            if request.bounds:
                means = replace(means, values=request.bounds.bounded(means.values))
            if scene.band:
                widths = replace(means, values=scene.band.of_means(means.values, boxes, counts), notes=())
        if suggested:
            drafts.write_suggestions(suggested)
        drafts.finish(found, means, widths)

    for raster in products.rasters(subject):
        if raster.wavelengths is not None:
            pixels.written[raster.kind] = Written.of(raster)
    if not (pixels.has_cube and "mask" in pixels.held):
        pixels.recipe = Recipe.of(conversion, captures, request.images, scene.box)
    return Reconstruction(
        means,
        dict(whole.counts),
        size=pixels.shape[::-1],
        alignments=scene.image.stack.alignments,
        notes=distinct(notes),
        regions=region_means(tallies, means, widths, products.viewing) if scene.regions and means else None,
        single_pixel=error_in(model, scene.image.stack, scene.correction, request.options.denoise),
        denoised=request.options.denoise,
        drift=scene.correction.drift,
        spectra_uncertainty=widths,
        expected_delta_e=stated.delta_e,
        expected_pixel_delta_e=scene.pixel.delta_e,
        expected_error=stated.error,
        expected_pixel_error=scene.pixel.error,
        next_step=(scene.pixel.remedy if products.has_pixels else None) or stated.remedy,
        correction=scene.correction,
        implausible=scene.alarm,
        only_means=request.wants_only_means,
        skip_highlights=request.options.skip_highlights and means is not None,
        spots=scene.learnt.report if scene.learnt else None,
        suggested_spots=suggested or None,
        _pixels=pixels,
    )


def _pixels_to_fill(request: Request, captures: Captures, scene: Scene) -> Pixels:
    """Frames in memory may be overwritten by the next, so their cube is made at once if nothing else is asked for.

    So is a small region's, which takes far less memory than the frames that would have to be kept for it.
    """
    band = scene.band and scene.band.for_keeping()
    pixels = Pixels(request.model, scene.box, dict(scene.image.faults), band, request.options.jobs)
    if request.one_of_many:
        return pixels
    is_small = math.prod(pixels.shape) < _SMALL * math.prod(scene.image.stack.shape)
    if not (captures.files or request.products.paths) and (is_small or not request.wants_only_means):
        pixels.held["cube"] = pixels.new_cube()
    if pixels.held or request.products.has_pixels:
        pixels.held["mask"] = np.empty(pixels.shape, np.uint8)
    return pixels


def _convert(
    request: Request, conversion: Conversion, scene: Scene, sinks: Sequence[Sink], pixels: Pixels
) -> tuple[Tally, dict[str, Tally]]:
    """The tally of all the pixels that were estimated, and that of each mean that is wanted.

    Where only the regions' means are wanted, the pixels between them are passed over.
    """
    options = request.options
    fills = bool(sinks or pixels.held)
    everything = Region(scene.box)
    # The mean of all the pixels is summed while they are written, unless its highlights must be found first.
    in_one_pass = fills and request.takes_means and not (scene.regions or options.skip_highlights)
    tallies = {}
    if request.takes_means and not in_one_pass:
        regions = scene.regions or {box_name(scene.box): everything}
        tallies = tally_regions(conversion, regions, options.skip_highlights, options.jobs, options.progress)
    if fills:
        filling = replace(conversion, summed=in_one_pass, sinks=sinks, **pixels.held)
        (whole,) = filling.run([sampled_part(everything) if in_one_pass else scene.box], options.jobs, options.progress)
        return whole, {box_name(scene.box): whole} if in_one_pass else tallies
    whole = Tally()
    for tally in tallies.values():
        whole.add(tally)
    return whole, tallies


def _means(
    request: Request, scene: Scene, tallies: Mapping[str, Tally], warnings: Sequence[Finding]
) -> tuple[Spectra, list[Faults]]:
    """The mean spectra before any bounds, and the faults of each. Warns of those that cannot be trusted."""
    means = mean_spectra(tallies, request.model, scene.source, scene.uncertainty.terms)
    if scene.learnt:
        means = replace(means, values=scene.learnt.correction.corrected(means.values))
    faults = [region_faults(tallies[name].counts) for name in means.ids]
    if not scene.distrust:  # Otherwise one cause has been named for all of them.
        warn_of_regions(means.ids, faults, scene.source)
        if scene.regions or not any(one.kind == "impossible-reflectance" for one in warnings):
            warn_of_spectra(means, scene.correction)
    return means, with_range_faults(means, faults)


def _findings_of_pixels(request: Request, scene: Scene, counts: Mapping[str, int]) -> list[Finding]:
    """Warn of what only the estimated pixels could show, and give the notes on them."""
    products = request.products
    source = scene.source
    warn_of_faults(counts, scene.image.stack, source)
    if not scene.distrust:  # These would only be its effects.
        warn_of_colours(counts, request.model, scene.image, scene.looked_at, scene.correction, source)
    if request.takes_means or {"output", "viewer", "uncertainty"} & set(products.paths):
        request.model.warn_if_colour_only()
    notes = []
    if beyond := counts.get("outside_footprint"):
        text = (
            f"{source}: {beyond:,} of {counts['total']:,} pixels lie beyond where the chart lay, so the unevenness of "
            f"the light is assumed there. {option('mask')} shows them."
        )
        notes.append(note("outside-footprint", text, source))
    if scene.pixel.remedy and products.has_pixels:
        text = f"{source}: single pixels are much noisier than patches. {option('denoise')} is recommended."
        notes.append(note("noisy-pixels", text, source))
    return notes


def _subject(request: Request, scene: Scene) -> Subject:
    """What the pictures' headers say of it, in ASCII."""
    remarks = [sentence.replace("ΔE00", "CIEDE2000") for sentence in _treatment(request, scene)]
    if error := scene.pixel.error or scene.area.error:
        of_what = "one pixel" if scene.pixel.error else "the mean of a plain area"
        viewing = f"{error.viewing.illuminant} and the {error.viewing.observer} degree observer"
        remarks.append(f"Expected error of {of_what}: {error.delta_e:.2f} CIEDE2000, for {legible(viewing)}.")
        remarks += [sentence.replace("ΔE00", "CIEDE2000") for sentence in unknowns(scene.correction, of_image=True)]
    return Subject(
        request.model,
        scene.source,
        scene.box,
        scene.image.faults,
        remarks=tuple(remarks),
        uncertainty=scene.band,
        distrust=scene.distrust,
        model_sha256=request.model_sha256,
        spots={
            "measured": {name: region.box for name, region in scene.measured.items()},
            "suggested": {name: region.box for name, region in scene.suggested.items()},
        },
    )


def _treatment(request: Request, scene: Scene) -> list[str]:
    """A sentence on each thing that was done to the responses or the spectra."""
    remarks = []
    if scene.image.denoiser:
        remarks.append("Denoised along the principal axes of like windows of 3 by 3 pixels.")
    if scene.correction.has_field:
        remarks.append("Corrected for uneven light.")
    if scene.correction.anchors:
        remarks.append(f"Anchored on {len(scene.correction.anchors)} patches of a chart.")
    if scene.learnt:
        remarks.append(str(scene.learnt.report))
    if request.bounds:
        remarks.append("Bounded to 0-1.")
    if request.model.colour_only:
        remarks.append("The model was fitted to colours alone, so its spectra are plausible and not measured.")
    return remarks
