"""Decide how a capture set is to be read, and warn when its patches say that it was read wrongly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing, warn
from specrec.findings import assumption
from specrec.imaging.frames.curves import decoded, same_curves
from specrec.imaging.frames.frame_set import FrameSet
from specrec.imaging.frames.recorded import as_recorded, depth_notes, first_preparation, stated_encoding
from specrec.imaging.frames.stored import Pixels
from specrec.imaging.patches.linearity import DECODED_TWICE, GAMMA_ENCODED, ToneCurve, tone_curve
from specrec.imaging.patches.measurement import Measurement
from specrec.imaging.patches.shots import MOSAIC_ADVICE, Shot
from specrec.preparation import RGB, Preparation, encoding_text
from specrec.spelling import option

_MOST_OFFSET = 0.05  # of a perfect white's response; the flare of a good lens and a glossy chart stays below it
_UNCLIPPED = 250 / 255
_PLAINLY_LINEAR = 0.92  # an exponent that no gamma curve reaches, with whatever contrast was added
_MOST_GREEN_IMBALANCE = 0.04  # of the chart's range: real sensors match their two green sites to a percent or so


def decide_preparation(frames: FrameSet, shots: Sequence[Shot], known: Floats) -> tuple[Preparation, list[str]]:
    """The set's preparation, as yet without its lights' records unless a model gave them, and notes on the choice."""
    usages = [usage for shot in shots for usage in shot.usages]
    if frames.recorded:
        return as_recorded(frames, frames.recorded, usages), []
    options, stated = frames.options, stated_encoding(frames)
    preparation = first_preparation(frames, usages, options.encoding or stated or "linear")
    preparation, notes = _with_encoding(frames, shots, known, replace(preparation, shading=bool(options.shading)))
    return preparation, [*depth_notes(frames, preparation, usages), *notes]


def _with_encoding(
    frames: FrameSet, shots: Sequence[Shot], known: Floats, preparation: Preparation
) -> tuple[Preparation, list[str]]:
    """The encoding that the user gives, or else the files', unless the chart's greys plainly contradict them."""
    options, stated = frames.options, stated_encoding(frames)
    source, profile = frames.captures.source, preparation.profile
    if options.encoding:
        overruled = profile and not same_curves(preparation.curves, profile.curves)
        return preparation, [f"{source}: {option('encoding')} overrules the tone curve of the frames' profile."] * bool(
            overruled
        )
    if stated is None:
        encoding, notes = _unstated_encoding(source, shots, known, preparation)
        return replace(preparation, encoding=encoding), notes
    if profile and stated != "linear" and frames.first.tone != "srgb":
        curve = _stored_curve(shots, known, preparation)
        if curve and curve.exponent > _PLAINLY_LINEAR and _is_gamma_like(preparation):
            warn(
                "tone-curve",
                f"{source}: the frames' profile {profile.name!r} states {encoding_text(stated)}, but the chart's "
                f"greys show that they are linear, and they are read so. Give {option('encoding', 'linear')} or "
                f"{option('encoding', 'profile')}.",
                subject=source,
            )
            return replace(preparation, encoding="linear"), []
    return preparation, []


def check_channels(shots: Sequence[Shot]) -> None:
    """Refuse lights whose channels differ, a mosaic that is read as monochrome, and a wrong Bayer pattern."""
    first = shots[0]
    for shot in shots:
        path, frame = shot.light.frames[0], shot.samples.frame
        if frame.channels != first.samples.frame.channels:
            raise SpecrecError(
                f"{path} has the channels {listing(frame.channels)}, and {first.light.frames[0]} has "
                f"{listing(first.samples.frame.channels)}. Save all frames of a set alike."
            )
        if shot.unstated_mosaic:
            raise SpecrecError(f"{path} is read as monochrome. {MOSAIC_ADVICE}")
        if frame.bayer and _greens_differ(shot.samples.patches[1:3]):
            raise SpecrecError(
                f"{path}: the two sites that are green in {frame.bayer} do not match, so its pattern is another. "
                f"Give {option('bayer')} {'GRBG or GBRG' if frame.bayer[1] == 'G' else 'RGGB or BGGR'}."
            )


def check_tones(frames: FrameSet, preparation: Preparation, measurements: Sequence[Measurement], known: Floats) -> None:
    """Warn if the greys show that the responses are not linear, or that they do not start from zero."""
    curve = _typical([tone_curve(one.values, known, one.sound) for one in measurements])
    if curve is None:
        return
    source, as_trained = frames.captures.source, "Save them as the model's training frames were saved."
    found = f"{source}: the greys rise as reflectance to the power {curve.exponent:.2f}"
    usual = "profile" if preparation.profile and preparation.profile.encoding != "linear" else "srgb"
    if preparation.encoding == "linear" and curve.exponent < GAMMA_ENCODED:
        remedy = as_trained if frames.recorded else f"Give {option('encoding', usual)}."
        warn("tone-curve", f"{found}, so the frames look gamma-encoded, but they are read as linear. {remedy}")
    elif preparation.encoding != "linear" and curve.exponent > DECODED_TWICE:
        remedy = as_trained if frames.recorded else f"Give {option('encoding', 'linear')}."
        warn("tone-curve", f"{found} once the gamma curve is undone, so the frames look linear already. {remedy}")
    elif not 1 / DECODED_TWICE <= curve.exponent <= DECODED_TWICE:
        linear = preparation.encoding == "linear"
        remedy = "Check the black level, and turn off any tone curve." if linear else "Save raw frames if you can."
        warn("tone-curve", f"{found}, so the responses are far from linear. {remedy}")
    elif preparation.encoding == "linear" and curve.offset > _MOST_OFFSET and not measurements[0].dark:
        offset = "take dark frames" if frames.recorded else f"give {option('black-level')} or dark frames"
        warn(
            "black-level",
            f"{source}: a perfect black would read {curve.offset / (1 + curve.offset):.0%} of a perfect white. "
            f"If the camera adds an offset, {offset}. Otherwise, look for stray light.",
            subject=source,
        )


def _unstated_encoding(source: str, shots: Sequence[Shot], known: Floats, read: Preparation) -> tuple[str, list[str]]:
    """Photo software saves 8 bits in sRGB, and industrial cameras save them linear, in the same formats."""
    frame, kind = shots[0].samples.frame, f"{read.storage.partition(' ')[0]} frames"
    if frame.bayer:
        return "linear", []
    if curve := _stored_curve(shots, known, read):
        encoding, look = ("srgb", "gamma-encoded") if curve.exponent < GAMMA_ENCODED else ("linear", "linear")
        return encoding, [
            assumption(
                "tone-curve",
                f"{source}: by the chart's greys, these {kind} look {look}. If not, give {option('encoding')}.",
                subject=source,
            )
        ]
    encoding = "srgb" if frame.channels == RGB else "linear"
    warn(
        "tone-curve",
        f"{source}: {kind} may be linear or gamma-encoded. They are read as {encoding}; give {option('encoding')}.",
        subject=source,
    )
    return encoding, []


def _stored_curve(shots: Sequence[Shot], known: Floats, read: Preparation) -> ToneCurve | None:
    """The curve that the greys follow in the stored values."""
    top = _UNCLIPPED * (shots[0].samples.frame.white or read.white_level)
    sound = [shot.placement.shown & (shot.stored_means.max(axis=1) < top) for shot in shots]
    return _typical([tone_curve(shot.stored_means, known, one) for shot, one in zip(shots, sound, strict=True)])


def _is_gamma_like(read: Preparation) -> bool:
    """Whether its curves are steep enough, at a gamma of 1.6 or more, for the greys to tell them from none."""
    return all(decoded(np.full(1, 0.5, np.float32), curve)[0] < 0.5**DECODED_TWICE for curve in read.curves)


def _typical(curves: Sequence[ToneCurve | None]) -> ToneCurve | None:
    found = sorted(filter(None, curves), key=lambda curve: curve.exponent)
    return found[len(found) // 2] if found else None


def _greens_differ(sites: Pixels) -> bool:
    """Whether two sites' samples (2 × M × n × n) differ by more than a sensor's two greens and their noise do."""
    one, other = means = sites.mean(axis=(2, 3), dtype=np.float64)
    noise = np.median(sites.std(axis=(2, 3))) / sites.shape[-1]
    return bool(np.percentile(np.abs(one - other), 75) > _MOST_GREEN_IMBALANCE * np.ptp(means) + 5 * noise)
