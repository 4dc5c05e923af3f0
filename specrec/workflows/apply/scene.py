"""One object's captures made ready to be estimated: opened, corrected for their lighting, aligned and judged."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from specrec.accuracy.band import has_band
from specrec.accuracy.budget import Budget
from specrec.accuracy.distrust import reasons_against_all
from specrec.correction.result import LightingCorrection, checked_against_scene
from specrec.cube.lost_detail import sample_pixels
from specrec.cube.noise import denoiser_for, left_by_denoising, noise_in
from specrec.cube.products import Subject
from specrec.cube.region_means import (
    as_region,
    placed_regions,
)
from specrec.cube.response_image import DOUBTFUL, INVALID, ResponseImage, open_frames
from specrec.cube.spectral_image import Conversion
from specrec.cube.uncertainty import Uncertainty
from specrec.diagnostics.plausibility import Alarm, despite_anchors, placed_block_means
from specrec.diagnostics.shading import is_shaded, shading_note, without_shading
from specrec.errors import SpecrecError, warn
from specrec.findings import Finding, Level, assumption, note
from specrec.formats.chart_file import read_chart
from specrec.formats.pictures.raster_set import check_room
from specrec.imaging import Captures
from specrec.imaging.frames.orientation import View
from specrec.imaging.frames.strips import LinearFrame
from specrec.imaging.registration.alignment import Box
from specrec.imaging.registration.stack import Stack, align_lights
from specrec.lighting.pixels import PixelCorrection
from specrec.noise import PixelNoise
from specrec.regions import Region
from specrec.robust import PATCH_PIXELS
from specrec.spelling import option
from specrec.spots.learning import Learnt
from specrec.workflows.apply.findings import (
    warn_of_alarm,
    warn_of_areas,
)
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.spots import checked_count, learn_from_regions, suggested_spots
from specrec.workflows.apply.stated_error import Stated, budget_for, of_image


@dataclass(frozen=True)
class Scene:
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


def prepare_scene(request: Request, captures: Captures, warnings: Sequence[Finding], notes: list[str]) -> Scene:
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
    conversion = replace(conversion, notes_far="viewer" in request.products.paths)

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
    return Scene(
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
