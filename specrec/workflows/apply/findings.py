"""What `apply` tells its user besides the spectra: their error, what is doubtful, and what to do next."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.cube.noise import noise_against_chart
from specrec.cube.uncertainty import has_band
from specrec.diagnostics.plausibility import Alarm
from specrec.errors import listing, warn
from specrec.imaging.registration.stack import Stack
from specrec.model import Model
from specrec.noise import PixelError
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction

_MANY = 0.1  # a share of the pixels past which a doubt is a warning; noise in the blacks accounts for some
_FAR = 0.25  # reflectance past 0 or 1. A sound model misses a saturated paint by up to about half of this.
_SOME_AREAS = 0.05  # a share of an image or a table: more than an image's highlights and edges make up
_MOST_COLOURS = 500  # that a mean expected error is taken over


def expected_delta_e(
    model: Model, spectra: Floats, error: PixelError | None = None, pixels: Sequence[int] = ()
) -> float | None:
    """The mean over M × N spectra. With the `error` of the chart's pixels, noise at these colours is added.

    That is the noise of one pixel, or what is left of it if each spectrum is a mean of so many `pixels`.
    None if many lie far outside 0-1, since they are then off by far more than the model would expect.
    """
    if not len(spectra) or _far_outside(spectra).mean() > _SOME_AREAS:
        return None
    if model.band is None:
        return _scored_delta_e(model)
    some = slice(None, None, (len(spectra) - 1) // _MOST_COLOURS + 1)
    expected = model.band.delta_e_at(model.viewing.lab(spectra[some], model.wavelengths))
    if error:
        of_many = error.patch_delta_e**2 * error.pixels_to_average / np.array(pixels)[some] if pixels else np.inf
        on_chart = np.sqrt(np.minimum(error.noise_delta_e**2, of_many))
        expected = np.hypot(expected, on_chart * noise_against_chart(model, spectra[some]))
    return float(expected.mean())


def _scored_delta_e(model: Model) -> float | None:
    """Of patches that the model was not fitted to. A model file may hold anything under `scores`."""
    try:
        return float((model.scores.get("test") or model.scores["cross_validation"])["delta_e"]["mean"])
    except (KeyError, TypeError, ValueError):
        return None


def warn_of_alarm(alarm: Alarm, source: str, said: Sequence[str]) -> None:
    """Unless the same was `said` of a chart in the source."""
    if alarm.message(source) not in said:
        warn("implausible-responses", alarm.message(source), subject=source)


def _far_outside(spectra: Floats) -> NDArray[np.bool_]:
    return np.asarray((np.abs(spectra - 0.5) > 0.5 + _FAR).any(axis=1))


def _warn_of_reflectance(spectra: Floats, source: str, where: str) -> None:
    warn(
        "impossible-reflectance",
        f"{source}: the reflectance {where} runs from {spectra.min():z.2f} to {spectra.max():.2f}, far outside 0-1. "
        "Check the exposure, and look for gloss, fluorescence or movement.",
        subject=source,
    )


def warn_of_spectra(spectra: Spectra) -> None:
    """Of a table's samples or of some regions, before any bounds."""
    if (far := _far_outside(spectra.values)).any():
        _warn_of_reflectance(spectra.values[far], spectra.source, f"of {listing(np.array(spectra.ids)[far], 4)}")


def warn_of_areas(spectra: Floats, source: str) -> None:
    """Of small areas all over an image. Noise alone takes single pixels as far."""
    if len(spectra) and (far := _far_outside(spectra)).mean() > _SOME_AREAS:
        _warn_of_reflectance(spectra[far], source, f"in {far.mean():.0%} of the image")


def warn_of_faults(counts: Mapping[str, int], stack: Stack, source: str, explained: bool) -> None:
    """If an alarm has `explained` what is wrong with the responses, its effects are not warned of again."""

    def some(fault: str) -> str:
        return f"{source}: {counts[fault]:,} of {counts['total']:,} pixels"

    if counts["clipped"]:
        warn(
            "clipped-pixels",
            f"{some('clipped')} are clipped or void, and have no spectrum. If clipped, lower the exposure.",
        )
    if counts["misaligned"]:
        lights = [light for light, alignment in stack.alignments.items() if alignment.doubtful]
        others = lights[0] if len(lights) == 1 else f"another light ({listing(lights, 4)})"
        warn(
            "misaligned-pixels",
            f"{some('misaligned')} could not be aligned between {others} and {next(iter(stack.frames))}. "
            f"Something moved, or a shadow did. {option('mask')} shows them.",
        )
    if explained:
        return
    if counts["implausible"] > _MANY * counts["total"]:
        warn(
            "implausible-pixels",
            f"{some('implausible')} have responses that no surface could give. Look for movement, a shadow under one "
            f"light, or fluorescence. {option('mask')} shows them.",
        )
    elif counts["outside_range"] > _MANY * counts["total"]:
        warn(
            "outside-training-range",
            f"{some('outside_range')} lie outside the training range, so their spectra are extrapolated. "
            f"{option('mask')} shows them. Unless they are a backdrop, check the exposure.",
        )


def warn_of_idle_options(request: Request, source: str, is_table: bool) -> None:
    """Those that concern the lighting or the reading of frames are warned of where they are used."""
    paths, idle = request.products.paths, {}
    if not request.register and (is_table or len(request.model.lights) == 1):
        idle["no-register"] = "a table has no frames to align" if is_table else "one light has nothing to align with"
    if request.bounds and set(paths) == {"mask"} and not request.takes_means:
        idle["bounded"] = "the mask does not depend on it"
    has_lab = not is_table and bool({"lab", "viewer"} & set(paths) or request.takes_means)
    for name in request.colour_options:
        if not (has_lab or request.bounds or (name == "illuminant" and {"srgb", "rgb"} & set(paths))):
            idle[name] = "no output holds colours" if name == "illuminant" else "no output holds CIELAB"
    if request.lighting.chart is None and request.lighting.reference is None and request.lighting.anchor_source is None:
        if (request.lighting.reading or {}).get("order"):
            idle["order"] = "no chart is named"
        if request.images.corners and not is_table:
            idle["corners"] = "no chart is named"
    for name, reason in idle.items():
        warn("unused-option", f"{source}: {option(name)} has no effect, since {reason}.", subject=source)


def next_step(request: Request, result: Reconstruction) -> NextStep | None:
    """What would lower the error comes before how to see it. An alarm names its own remedy."""
    paths, error = request.products.paths, result.single_pixel
    if result.implausible and result.implausible.is_mix_up:
        return None
    if error and error.matters and request.products.has_pixels and not (request.denoise or result.implausible):
        return NextStep("Lower the noise of single pixels.", "apply", ("--denoise",), again=True)
    if result.correction and result.correction.next_step:
        return result.correction.next_step
    if result.implausible:
        return None
    if result.spectra and not request.bounds and np.abs(result.spectra.values - 0.5).max() > 0.5:
        return NextStep("Keep reflectance within 0-1, at the same colour.", "apply", ("--bounded",), again=True)
    if request.products.has_pixels and "viewer" not in paths:
        return NextStep(
            "See each pixel's spectrum and faults in a browser.", "apply", ("--viewer", "viewer.html"), again=True
        )
    if result.size and not paths and not request.averaged:
        return NextStep("Save the spectra as a table.", "apply", ("--mean", "spectra.csv"), again=True)
    if "uncertainty" not in paths and has_band(request.model) and not request.model.colour_only:
        like = (
            paths.get("output")
            or paths.get("mean")
            or Path("cube.npy" if request.products.has_pixels else "spectra.csv")
        )
        name = str(like.with_stem(f"{like.stem}-uncertainty"))
        return NextStep("Save the 95% band of every value.", "apply", ("--uncertainty", name), again=True)
    return None
