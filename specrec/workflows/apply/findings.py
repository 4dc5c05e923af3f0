"""What `apply` tells its user besides the spectra and their error: what is doubtful, and what to do next."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from specrec.accuracy.band import has_band
from specrec.accuracy.distrust import far_outside
from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.correction.result import LightingCorrection
from specrec.cube.response_image import ResponseImage
from specrec.diagnostics.plausibility import FEWEST_FAR, Alarm, block_means
from specrec.errors import listing, warn
from specrec.imaging.registration.alignment import Box
from specrec.imaging.registration.stack import Stack
from specrec.model import Model
from specrec.predictors import signed_power
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction
from specrec.workflows.apply.trust import MANY_PIXELS, is_often_far_outside


def warn_of_alarm(alarm: Alarm, source: str, said: Sequence[str]) -> None:
    """Unless the same was `said` of a chart in the source."""
    if alarm.message(source) not in said:
        warn("implausible-responses", alarm.message(source), source)


def warn_of_spectra(spectra: Spectra, correction: LightingCorrection) -> None:
    """Of a table's samples or of some regions that lie far outside 0-1, before any bounds."""
    far = far_outside(spectra.values)
    if far.any():
        names = listing(np.array(spectra.ids)[far], 4)
        _warn_of_reflectance(spectra.values[far], spectra.source, f"of {names}", correction)
    if max(FEWEST_FAR, MANY_PIXELS * len(far)) <= far.sum() < len(far):
        warn(
            "impossible-reflectance",
            f"{spectra.source}: {far.sum()} of {len(far)} spectra are impossible. The others may share the cause, such "
            "as a changed lamp, and their stated error does not cover that.",
            spectra.source,
        )


def warn_of_areas(spectra: Floats, source: str, correction: LightingCorrection) -> None:
    """The same of small areas all over an image."""
    if is_often_far_outside(spectra):
        far = far_outside(spectra)
        _warn_of_reflectance(spectra[far], source, f"in {far.mean():.0%} of the image", correction)


def _warn_of_reflectance(spectra: Floats, source: str, where: str, correction: LightingCorrection) -> None:
    # Anchors have measured the exposure, and too much of it cannot take a spectrum below 0 alone.
    may_be_exposure = not correction.anchors and spectra.max() > 1
    warn(
        "impossible-reflectance",
        f"{source}: the reflectance {where} runs from {spectra.min():z.2f} to {spectra.max():.2f}, far outside 0-1, "
        f"and cannot be trusted. {'Check the exposure, and look' if may_be_exposure else 'Look'} for gloss, "
        "fluorescence or movement.",
        source,
    )


def warn_of_faults(counts: Mapping[str, int], stack: Stack, source: str) -> None:
    """Of pixels that are clipped or misaligned."""
    if counts["clipped"]:
        warn(
            "clipped-pixels",
            f"{_pixels_with('clipped', counts, source)} are clipped or void, and have no spectrum. If clipped, lower "
            "the exposure.",
            source,
        )
    if counts["misaligned"]:
        lights = [light for light, alignment in stack.alignments.items() if alignment.doubtful]
        others = lights[0] if len(lights) == 1 else f"another light ({listing(lights, 4)})"
        warn(
            "misaligned-pixels",
            f"{_pixels_with('misaligned', counts, source)} could not be aligned between {others} and "
            f"{next(iter(stack.frames))}. Something moved, or a shadow did. {option('mask')} shows them.",
            source,
        )


def warn_of_colours(
    counts: Mapping[str, int],
    model: Model,
    image: ResponseImage,
    boxes: Sequence[Box],
    correction: LightingCorrection,
    source: str,
) -> None:
    """Of many pixels in these boxes that are like no surface, or else like no training patch."""
    if counts["implausible"] > MANY_PIXELS * counts["total"]:
        warn(
            "implausible-pixels",
            f"{_pixels_with('implausible', counts, source)} have responses that no surface could give. Look for "
            f"movement, a shadow under one light, or fluorescence. {option('mask')} shows them.",
            source,
        )
    elif counts["outside_range"] > MANY_PIXELS * counts["total"]:
        responses, _ = block_means(image.read_sound, boxes)
        warn(
            "outside-training-range",
            f"{_pixels_with('outside_range', counts, source)} lie outside the training range, so their spectra are "
            f"extrapolated. {_why_outside(model, responses, correction)}{option('mask')} shows them.",
            source,
        )


def _pixels_with(fault: str, counts: Mapping[str, int], source: str) -> str:
    return f"{source}: {counts[fault]:,} of {counts['total']:,} pixels"


def _why_outside(model: Model, responses: Floats, correction: LightingCorrection) -> str:
    """What sets most of the areas outside the training range apart, from their M × C mean responses."""
    limits = model.training_range
    roots = signed_power(responses[limits.outside(responses)], 0.5)
    if not len(roots):  # Only single pixels stray.
        return ""
    # A wrong exposure moves all channels together, while a strong colour passes the range in only some of them.
    channels = len(model.channels)
    lighter = (roots > limits.high[:channels]).mean(axis=1) > 0.5
    darker = (roots < limits.low[:channels]).mean(axis=1) > 0.5
    if (lighter | darker).mean() < 0.5:
        return "These colours are unlike the chart's. "
    shade = "lighter" if lighter.sum() > darker.sum() else "darker"
    if correction.anchors:
        return f"They are {shade} than any training patch. "
    return f"They are {shade} than any training patch: unless they are a backdrop, check the exposure. "


def next_step(request: Request, result: Reconstruction) -> NextStep | None:
    """What would lower the error comes before how to see it. A warning that voids the result names its own remedy."""
    asked = request.asked
    has_pixels = request.products.has_pixels
    if result.distrust:
        # Only a chart can mend responses that are too bright or too dark as a whole.
        may_be_mended = result.implausible and not result.implausible.is_mix_up
        return result.correction.next_step if may_be_mended and result.correction else None
    if "suggest_spots" in asked and "viewer" not in asked:
        return _again("viewer", "See where the spots lie.", "viewer.html")
    if result.next_step:  # The remedy for the part that is most of its error.
        return result.next_step
    if result.correction and result.correction.next_step:
        return result.correction.next_step
    if result.spectra and not request.bounds:
        leaves_range = np.abs(result.spectra.values - 0.5).max() > 0.5
        if leaves_range and not far_outside(result.spectra.values).any():  # Bounds would only hide such a fault.
            return _again("bounded", "Keep reflectance within 0-1, at the same colour.")
    if has_pixels and "viewer" not in asked:
        return _again("viewer", "See each pixel's spectrum and faults in a browser.", "viewer.html")
    if result.size and not asked:
        return _again("mean", "Save the spectra as a table.", "spectra.csv")
    if any(one.kind == "impossible-reflectance" for one in result.findings):  # No band covers such a fault.
        return None
    if "uncertainty" not in asked and has_band(request.model) and not request.model.colour_only:
        like = asked.get("output") or asked.get("mean") or Path("cube.npy" if has_pixels else "spectra.csv")
        name = str(like.with_stem(f"{like.stem}-uncertainty"))
        return _again("uncertainty", "Save the 95% band of every value.", name)
    return None


def _again(flag: str, reason: str, *values: str) -> NextStep:
    return NextStep(reason, "apply", (f"--{flag}", *values), again=True, kind=f"use-{flag}")
