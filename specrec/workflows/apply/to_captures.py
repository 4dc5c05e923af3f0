"""A model put to one object's captures: prepare the image, estimate its pixels, and write what was asked for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from specrec.accuracy.band import has_band
from specrec.accuracy.budget import Budget
from specrec.accuracy.method import HELD_OUT, held_out_scores
from specrec.correction.result import LightingCorrection, checked_against_scene
from specrec.cube.lost_detail import sample_pixels
from specrec.cube.noise import denoiser_for, error_in, left_by_denoising, noise_in
from specrec.cube.pixels import Pixels, Recipe, Written
from specrec.cube.products import Subject
from specrec.cube.region_means import (
    as_region,
    box_name,
    mean_spectra,
    placed_regions,
    region_means,
    sampled_part,
    spread_of,
    tally_regions,
)
from specrec.cube.response_image import DOUBTFUL, INVALID, ResponseImage, open_frames
from specrec.cube.spectral_image import Conversion, Sink, Tally
from specrec.cube.uncertainty import Uncertainty
from specrec.diagnostics.plausibility import Alarm, despite_anchors, placed_block_means
from specrec.diagnostics.shading import is_shaded, shading_note, without_shading
from specrec.errors import SpecrecError, warn
from specrec.findings import Finding, Level, assumption, distinct, note
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import legible
from specrec.formats.pictures.raster_set import check_room
from specrec.formats.pictures.viewer import Accuracy
from specrec.imaging import Captures
from specrec.imaging.frames.orientation import View
from specrec.imaging.frames.strips import LinearFrame
from specrec.imaging.registration.alignment import Box
from specrec.imaging.registration.stack import Stack, align_lights
from specrec.lighting.pixels import PixelCorrection
from specrec.noise import PixelNoise
from specrec.regions import Region
from specrec.robust import PATCH_PIXELS
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.spots.learning import Learnt
from specrec.workflows.apply.findings import (
    warn_of_alarm,
    warn_of_areas,
    warn_of_colours,
    warn_of_faults,
    warn_of_spectra,
)
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction, unknowns
from specrec.workflows.apply.spots import as_given, checked_count, learn_from_regions, suggested_spots
from specrec.workflows.apply.stated_error import Stated, budget_for, of_image, of_rows
from specrec.workflows.apply.trust import (
    Faults,
    origin_of,
    reasons_against_all,
    region_faults,
    warn_of_regions,
    with_provenance,
    with_range_faults,
)

_SMALL = 0.02  # of a frame's pixels, whose cube of 31 bands is a fifth of two lights' 16-bit frames


@dataclass(frozen=True)
class _Scene:
    """Captures that are ready to be estimated, and what is known of them by then.

    Attributes:
        box: the part of the frame to use.
        regions: by id, in the stored pixels.
        looked_at: the boxes that the outputs draw on.
        uncertainty: of its pixels and their means, by the `budget`.
        conversion: how its responses become spectra.
        distrust: the reasons, if none of its spectra can be trusted.
        area, pixel: the error of the mean of a plain area, and of one pixel.
        learnt: from the `measured` spots, if it has any.
        measured, suggested: its spots by id, in the stored pixels.
    """

    source: str
    image: ResponseImage
    box: Box
    regions: Mapping[str, Region]
    looked_at: list[Box]
    correction: LightingCorrection
    budget: Budget
    uncertainty: Uncertainty
    alarm: Alarm | None
    conversion: Conversion
    distrust: tuple[str, ...]
    area: Stated
    pixel: Stated
    view: View
    learnt: Learnt | None
    measured: Mapping[str, Region]
    suggested: Mapping[str, Region]

    @property
    def band(self) -> Uncertainty | None:
        return self.uncertainty if has_band(self.budget.model) else None


def to_captures(request: Request, captures: Captures, warnings: Sequence[Finding]) -> Reconstruction:
    """Estimate an object and write its files. `warnings` is the source's list, which grows as they are raised."""
    model = request.model
    products = request.products
    notes = list(request.notes)
    scene = _prepare(request, captures, warnings, notes)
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
            notes.append(drafts.write_viewer(_accuracy(request, scene, warnings, notes), _basis(request, scene)))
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


def _prepare(request: Request, captures: Captures, warnings: Sequence[Finding], notes: list[str]) -> _Scene:
    """Open the frames, correct their lighting, align them, and judge them. Adds to `notes`."""
    model = request.model
    source = captures.source
    frames = open_frames(model, captures, request.images)
    view = frames[model.lights[0]].view
    box, regions = _boxes(request, view, source, notes)
    measured = placed_regions(request.spots.regions, view, request.images.as_shown, source) if request.spots else {}
    check_room(request.products.rasters(Subject(model, source, box, {})))
    correction = request.lighting.of_captures(captures, (view.width, view.height))
    if model.preparation:
        notes.append(note("frames-read", f"{source} was read as the model records: {model.preparation}.", source))
    for frame in frames.values():
        notes += frame.notes
    notes += correction.notes
    notes += model.notes

    image = _aligned(request, frames, correction, box, source)
    correction = checked_against_scene(correction, image.read_sound, model.forward.matrix.sum(axis=1))
    noise = noise_in(model, image.stack)
    looked_at = [box] if request.products.has_pixels or not regions else [one.box for one in regions.values()]
    shaded = is_shaded(model, image.read_sound, looked_at, image.stack.box)
    alarm = _alarm(request, image, looked_at, noise, shaded)
    if alarm and correction.anchors and not reasons_against_all(warnings):
        alarm = despite_anchors(alarm)
    if shaded and not alarm:
        notes.append(shading_note(source))
    if alarm:
        warn_of_alarm(alarm, source, warnings)
    distrust = reasons_against_all(warnings)
    image, variance_left = _with_denoiser(request, image, noise, source, notes)

    # Demosaicing and denoising move detail between neighbours, so the mean of a patch's worth of pixels loses none.
    is_filtered = request.options.denoise or any(frame.bayer for frame in frames.values())
    finest = min(regions.values(), key=lambda one: one.pixels) if regions and request.wants_only_means else Region(box)
    shows_detail = not request.wants_only_means or finest.pixels < PATCH_PIXELS
    filtered = sample_pixels(image, noise, finest.box) if noise and is_filtered and shows_detail else None
    budget = budget_for(request, correction)
    uncertainty = Uncertainty(model, noise, image.correction, variance_left, budget, correction.uncertainty, filtered)
    blanked = INVALID | DOUBTFUL if request.options.blank_doubtful else INVALID
    pixel_test = request.plausibility.pixel_test(model.noise and noise)
    conversion = Conversion(
        model, image, blanked, pixel_test, request.bounds, noise=uncertainty.terms, is_shaded=shaded and not alarm
    )

    learnt = None
    if request.spots:
        learnt = learn_from_regions(request.spots, measured, conversion, uncertainty, request.options, source, notes)
        conversion = replace(conversion, spots=learnt.correction)
        budget = learnt.budget
        uncertainty = replace(uncertainty, model=budget.model, budget=budget)
    suggested = {}
    if "suggest_spots" in request.products.paths:
        count = checked_count(request.options.count)
        suggested = suggested_spots(image, box, model, correction, measured, count, source)

    area = pixel = Stated()
    if not (distrust or request.wants_only_means):
        responses, places = placed_block_means(image.read_sound, [box])
        warn_of_areas(model.estimator.predict(responses), source, correction)
        area, pixel = of_image(budget, uncertainty, responses, places, request.options.denoise)
    return _Scene(
        source=source,
        image=image,
        box=box,
        regions=regions,
        looked_at=looked_at,
        correction=correction,
        budget=budget,
        uncertainty=uncertainty,
        alarm=alarm,
        conversion=conversion,
        distrust=distrust,
        area=area,
        pixel=pixel,
        view=view,
        learnt=learnt,
        measured=measured,
        suggested=suggested,
    )


def _boxes(request: Request, view: View, source: str, notes: list[str]) -> tuple[Box, dict[str, Region]]:
    """In the stored pixels: the part of the frame to use, and each of the regions."""
    as_shown = request.images.as_shown
    if request.options.region is not None or request.regions or request.spots:
        flag = "regions" if request.regions else "spots" if request.spots else "region"
        view.warn_if_unsaid(as_shown, option(flag))
    elif as_shown is not None and not _has_other_coordinates(request):
        idle = option("as-shown" if as_shown else "as-stored")
        warn("unused-option", f"{source}: {idle} has no effect, since no coordinates are given.", source)

    box = 0, 0, view.width, view.height
    if request.options.region is not None:
        part = as_region(request.options.region)
        if part.runs is not None:
            raise SpecrecError(f"{option('region')} crops the frame, so it is a rectangle. Give {option('regions')}.")
        box = view.stored_region(part, as_shown, f"{source}: the region").box
    regions = placed_regions(request.regions, view, as_shown, source, box)
    if view.is_turned and not request.wants_only_means:
        text = f"{view.name}: viewers turn it by its Exif orientation. The results' pixels lie as it stores them."
        notes.append(assumption("exif-orientation", text, view.name))
    return box, regions


def _has_other_coordinates(request: Request) -> bool:
    chart = request.options.chart
    is_loose = chart is not None and read_chart(chart).regions
    return bool(is_loose or request.images.corners or "suggest_spots" in request.products.paths)


def _aligned(
    request: Request, frames: dict[str, LinearFrame], lighting: LightingCorrection, box: Box, source: str
) -> ResponseImage:
    """Frames that cannot be aligned may be those of a dead light, and then that is what the user must hear."""
    channels = request.model.channels
    height, width, _ = next(iter(frames.values())).shape
    correction = PixelCorrection(lighting.states, channels, (width, height)) if lighting.states else None
    image = ResponseImage(Stack(frames, {}, (0, 0, width, height)), channels, None, correction, lighting.has_field)
    if not request.options.register:
        return image
    try:
        alignments = align_lights(
            frames,
            None if request.options.region is None else box,
            source,
            request.options.jobs,
            request.options.progress,
        )
    except SpecrecError as error:
        if (alarm := _alarm(request, image, [box], None)) and alarm.is_mix_up:
            raise SpecrecError(f"{error} {alarm.finding} {alarm.remedy}") from None
        raise
    transforms = {light: alignment.transform for light, alignment in alignments.items()}
    correction = correction and replace(correction, transforms=transforms)
    return replace(image, stack=replace(image.stack, alignments=alignments), correction=correction)


def _alarm(
    request: Request, image: ResponseImage, boxes: list[Box], noise: PixelNoise | None, shaded: bool = False
) -> Alarm | None:
    """By the responses as they were read. Where shading may be the cause, by what is left without it."""
    model = request.model
    judge = partial(
        request.plausibility.judge_image, size=image.stack.box[2:], boxes=boxes, noise=model.noise and noise
    )
    alarm = judge(image.read_sound)
    if shaded and model.step and alarm and not alarm.is_mix_up:
        return judge(without_shading(model.step, image.read_sound))
    return alarm


def _with_denoiser(
    request: Request, image: ResponseImage, noise: PixelNoise | None, source: str, notes: list[str]
) -> tuple[ResponseImage, float]:
    """The image with its filter, if one is wanted, and the share of a pixel's variance that is left."""
    model = request.model
    variance_left = 1.0
    unrecorded = f"{source}: the model does not record the camera's noise"
    if request.options.denoise:
        if noise is None:
            raise SpecrecError(
                f"{source} has too few sound pixels to measure its noise on. Leave out {option('denoise')}."
            )
        if model.noise is None:
            warn(
                "noise-unknown",
                f"{unrecorded}, so {option('denoise')} goes by the plainest parts of the scene, and may smooth a fine "
                "texture that covers it all. Fit the model to captures again.",
                source,
            )
        image = replace(image, denoiser=denoiser_for(noise))
        variance_left = left_by_denoising(model, noise)
    elif model.noise is None:
        outcome = "takes it from the plainest parts of the scene" if noise else "leaves it out"
        level = Level.ASSUMPTION if "uncertainty" in request.products.paths else Level.NOTE
        notes.append(Finding(f"{unrecorded}, so the stated error {outcome}.", "noise-unknown", level, source))
    return image, variance_left


def _pixels_to_fill(request: Request, captures: Captures, scene: _Scene) -> Pixels:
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
    request: Request, conversion: Conversion, scene: _Scene, sinks: Sequence[Sink], pixels: Pixels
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
    request: Request, scene: _Scene, tallies: Mapping[str, Tally], warnings: Sequence[Finding]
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


def _findings_of_pixels(request: Request, scene: _Scene, counts: Mapping[str, int]) -> list[Finding]:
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


def _subject(request: Request, scene: _Scene) -> Subject:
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


def _treatment(request: Request, scene: _Scene) -> list[str]:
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


def _accuracy(request: Request, scene: _Scene, warnings: Sequence[Finding], notes: Sequence[str]) -> Accuracy:
    """What the viewer opens with."""
    band = None if scene.distrust or request.model.colour_only else scene.band
    return Accuracy(
        area=scene.area.error,
        pixel=scene.pixel.error,
        distrust=scene.distrust,
        band=band.to_dict(scene.box) if band else None,
        findings=distinct(warnings, notes),
    )


def _basis(request: Request, scene: _Scene) -> str:
    """What the viewer says that its accuracy rests on."""
    sentences: list[str] = []
    if scene.area.error:
        sentences += unknowns(scene.correction, of_image=True)
        if scores := held_out_scores(request.model):
            name, score = next(iter(scores.items()))
            sentences.append(f"The model scored {score:.2f} ΔE00 {HELD_OUT[name]}.")
    return " ".join([*sentences, *_treatment(request, scene)])
