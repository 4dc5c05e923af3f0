"""Later frames, read as a model's were."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from specrec.errors import SpecrecError
from specrec.findings import assumption
from specrec.imaging.frames.averages import frame_centre, robust_means
from specrec.imaging.frames.depth import Usage, check_depth, decide_depth, in_doubt
from specrec.imaging.frames.frame_set import FrameSet
from specrec.imaging.frames.levels import Levels
from specrec.imaging.frames.light_files import Captures
from specrec.imaging.frames.options import ImageOptions
from specrec.preparation import LightRecord, Preparation
from specrec.spelling import option


def as_recorded(frames: FrameSet, recorded: Preparation, usages: Sequence[Usage]) -> Preparation:
    """A model's preparation for frames that are on its scale, with what the user said about these frames."""
    check_depth(recorded, usages)
    return with_layout(recorded, frames)


def with_layout(preparation: Preparation, frames: FrameSet) -> Preparation:
    options = frames.options
    size, packing = (options.size, options.packing) if frames.first.packing else (None, None)
    return replace(preparation, black_level=options.black_level, bayer=options.bayer, size=size, packing=packing)


def stated_encoding(frames: FrameSet) -> str | float | None:
    """The encoding that the files' profile states or their format implies, if either does."""
    if profile := frames.header.profile:
        return profile.encoding
    return next((file.tone for file in frames.files.values() if file.tone), None)


def first_preparation(frames: FrameSet, usages: Sequence[Usage], encoding: str | float) -> Preparation:
    """The preparation of frames that no model describes yet, without its lights' records."""
    first, header, options = frames.first, frames.header, frames.options
    if encoding == "profile" and not header.profile:
        raise SpecrecError(f"{first.path} has no colour profile. Give {option('encoding', 'linear')}, srgb or a gamma.")
    stated = {file.header.bits for path, file in frames.files.items() if path not in frames.self_scaled}
    bits = stated.pop() if len(stated) == 1 else None
    depth, high_bits = decide_depth(first, usages, options.bit_depth, bits, frames.captures.source)
    found = Preparation(first.sample_type, depth, high_bits, encoding=encoding, header=header, bands=frames.bands)
    return with_layout(found, frames)


def depth_notes(frames: FrameSet, preparation: Preparation, usages: Sequence[Usage]) -> list[str]:
    """The assumption, if the depth is a guess from the values that drew no warning. One that fills 16 bits is none."""
    stated = frames.recorded or frames.options.bit_depth or frames.header.bits or not usages
    if stated or preparation.sample_type != "uint16" or preparation.bit_depth == 16 or in_doubt(preparation, usages):
        return []
    found = f"{frames.captures.source}: the frames are taken to be {preparation.storage}."
    return [assumption("bit-depth", f"{found} If not, give {option('bit-depth')}.")]


def assumed_preparation(captures: Captures, options: ImageOptions) -> Preparation:
    """How to read frames for a model that records nothing of it: as `extract` would, but with no chart to judge by."""
    frames = FrameSet.open(captures, options, chart=False)
    usages = [usage for light in captures.lights for usage in frames.read(light.frames)[1]]
    encoding = options.encoding or stated_encoding(frames)
    if encoding is None:
        raise SpecrecError(
            f"{frames.first.path} may be linear or gamma-encoded, and a model fitted to a table does not "
            f"record which. Give {option('encoding', 'linear')} or {option('encoding', 'srgb')}."
        )
    plain = first_preparation(frames, usages, encoding)
    records = {}
    for light in captures.lights:
        level = None
        if light.darks:
            dark, _ = frames.read(light.darks)
            level = tuple(dark.by_channel(robust_means(frame_centre(dark), Levels.of(dark, plain))[0][0]).tolist())
        has_map = frames.files[light.frames[0]].has_gain_map
        records[light.name] = LightRecord(dark=level, flat=bool(light.flats), gain_map=has_map)
    return replace(plain, lights=records)
