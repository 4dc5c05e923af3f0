"""A chart's patches, measured in its photographs under every light."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.errors import listing, warn, wrong_type
from specrec.findings import assumption, note
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.detection.placement import SAMPLED_SHARE
from specrec.imaging.frames.frame_set import FrameSet
from specrec.imaging.patches.decisions import check_channels, check_tones, decide_preparation
from specrec.imaging.patches.measurement import Measurement, measure
from specrec.imaging.patches.overlay import draw_overlay
from specrec.imaging.patches.shots import Shot, picture, take_region_shots, take_shots
from specrec.inputs.alignment import movements
from specrec.inputs.border import judge_border
from specrec.inputs.chart_colours import known_colours
from specrec.inputs.extraction import Extraction
from specrec.matching.references import referenced
from specrec.noise import FrameProcessing
from specrec.parallel import Progress, run_tasks
from specrec.preparation import LightRecord
from specrec.responses import Flag, Responses
from specrec.spectra import Spectra
from specrec.spelling import option


def checked_options(options: ImageOptions | None) -> ImageOptions:
    """The `options` of `extract` and `detect`."""
    if not isinstance(options, ImageOptions | None):
        raise wrong_type("options", options, "`specrec.ImageOptions(...)`")
    return options or ImageOptions()


def warn_of_idle_coordinates(sources: Sequence[Captures], options: ImageOptions, charts: Iterable[Chart]) -> None:
    """Warn if the user says how coordinates are meant, but gives none."""
    has_corners = options.corners or any(light.corners for captures in sources for light in captures.lights)
    if options.as_shown is not None and not (has_corners or any(chart.regions for chart in charts)):
        warn(
            "unused-option",
            f"{option('as-shown')} and {option('as-stored')} say how coordinates are meant. Without "
            f"{option('corners')} they have no effect.",
        )


def measure_chart(
    frames: FrameSet,
    layout: Chart,
    reference: Spectra | None,
    overlays: bool,
    jobs: int | None,
    progress: Progress | None,
) -> Extraction:
    """`extract` for frames that are open."""
    layout = referenced(layout, reference)
    known, name = known_colours(layout, reference), frames.captures.source
    shots = take_shots(frames, layout, known, jobs, progress, reference)
    check_channels(shots)
    frames.compare_settings([shot.samples.frame.settings for shot in shots])
    prepared, notes = decide_preparation(frames, shots, known)
    if layout.regions and (moved := movements(frames, prepared, jobs, progress)):
        shots = take_region_shots(frames, layout, moved, jobs, progress)
        notes.append(
            note("regions-moved", f"{name}: the regions follow the frame's movement under {listing(moved)}.", name)
        )
    names, workers = frames.captures.names, frames.workers(jobs)
    results = run_tasks(lambda shot: measure(shot, prepared, known), shots, jobs=workers)
    measured = dict(zip(names, results, strict=True))
    check_tones(frames, prepared, list(measured.values()), known)
    measured, uneven = judge_border(frames, layout, known, measured)

    records = {shot.light.name: _record(frames, shot, measured[shot.light.name]) for shot in shots}
    prepared = replace(prepared, lights=records)
    if layout.left_out:
        text = (
            f"{name}: {len(layout.left_out)} boxes of {layout.name} ({listing(layout.left_out, 4)}) have no colour in "
            f"its file or in a {option('reference')}. They may be a picture or lettering, and are not measured."
        )
        notes.append(assumption("patches-left-out", text, name))
    responses = Responses(
        np.hstack([one.values for one in measured.values()]),
        tuple(f"{light}:{channel}" for light in names for channel in shots[0].samples.frame.channels),
        layout.ids,
        tuple(flag for light, one in measured.items() for flag in flags_of(layout, light, one)),
        source=name,
        notes=(f"{name}: frames read as {prepared}.", *frames.notes, *notes, *_notes(name, shots, measured, uneven)),
    )
    drawn = run_tasks(lambda shot: overlay_of(frames, shot, responses.flags), shots * overlays, jobs=workers)
    return Extraction(
        responses,
        prepared,
        layout,
        corners={shot.light.name: shot.stored_placement.corners for shot in shots},
        overlays=dict(zip(names, list(drawn), strict=False)),
        noise=np.hstack([one.noise for one in measured.values()]),
        clipped={light: one.clipped for light, one in measured.items()},
        unevenness=uneven,
        sizes={shot.light.name: shot.size for shot in shots},
        handling={shot.light.name: _handling(shot) for shot in shots},
        other_corners=_other_corners(shots),
    )


def _other_corners(shots: list[Shot]) -> tuple[dict[str, Floats], ...]:
    """As the light that shows most charts has them. Under the others they have moved as the measured chart has."""
    fullest = max((shot.stored_placement for shot in shots), key=lambda placement: len(placement.others))
    moves = {shot.light.name: (shot.stored_placement.corners - fullest.corners).mean(axis=0) for shot in shots}
    return tuple({light: other.corners + move for light, move in moves.items()} for other in fullest.others)


def _notes(source: str, shots: list[Shot], measured: dict[str, Measurement], uneven: dict[str, float]) -> list[str]:
    flats = {light: one.flat_unevenness for light, one in measured.items() if one.flat_unevenness is not None}
    findings = {
        "unevenness of the light by the flat fields": [f"{light} {share:.1%}" for light, share in flats.items()],
        "unevenness of the light by the chart's border": [f"{light} {share:.1%}" for light, share in uneven.items()],
        "the chart was placed as under another light for": [one.light.name for one in shots if one.placement.borrowed],
        "a channel reads 0, being too dark or outside the file's gamut, in": [
            f"{name} under {shot.light.name}" for shot in shots for name in shot.black_ids
        ],
        "the chart is mirrored under": [
            shot.light.name for shot in shots if shot.placement.mirrored and not shot.placement.chart.regions
        ],
    }
    return [f"{source}: {finding}: {listing(items, 12)}." for finding, items in findings.items() if items]


def _handling(shot: Shot) -> FrameProcessing:
    light = shot.light
    return FrameProcessing(len(light.frames), len(light.darks), len(light.flats), bool(shot.samples.frame.bayer))


def _record(frames: FrameSet, shot: Shot, measurement: Measurement) -> LightRecord:
    light = shot.light
    file = frames.files[light.frames[0]]
    earlier = frames.recorded.lights.get(light.name) if frames.recorded else None
    return LightRecord(
        light.exposure or 1.0,
        measurement.dark,
        bool(light.flats),
        shot.samples.frame.settings,
        file.camera,
        gain_map=file.has_gain_map and (earlier is None or earlier.gain_map),
    )


def flags_of(chart: Chart, light: str, measurement: Measurement) -> tuple[Flag, ...]:
    return tuple(Flag(name, light, kind) for name, kind in zip(chart.ids, measurement.faults, strict=True) if kind)


def overlay_of(frames: FrameSet, shot: Shot, flags: Sequence[Flag]) -> NDArray[np.uint8]:
    """The frame is read again, which costs less than holding every light's until the flags are known."""
    flagged = {flag.id: flag.kind for flag in flags if flag.light == shot.light.name}
    image = picture(frames.files[shot.light.frames[0]].decode())
    return draw_overlay(image, shot.placement.chart, shot.placement, SAMPLED_SHARE, flagged)
