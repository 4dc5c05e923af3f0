"""Find the chart under each light and keep only its pixels, so that a worker holds one frame at a time."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.errors import SpecrecError, listing, warn
from specrec.imaging.detection.beside import complete
from specrec.imaging.detection.checking import align_orientation, borrow, doubt_corners
from specrec.imaging.detection.colour_order import Palette, has_hue, reference_bands
from specrec.imaging.detection.consensus import Place, places, same_place
from specrec.imaging.detection.finding import detect_chart
from specrec.imaging.detection.placement import SAMPLED_SHARE, Placement, part_of, place_corners
from specrec.imaging.frames.depth import Usage
from specrec.imaging.frames.frame_set import FrameSet
from specrec.imaging.frames.light_files import LightFiles
from specrec.imaging.frames.stored import Frame, Pixels
from specrec.imaging.patches.loose import on_planes, place_regions
from specrec.imaging.patches.pixels import Samples
from specrec.parallel import Progress, run_tasks
from specrec.spectra import Spectra
from specrec.spelling import option

MOSAIC_ADVICE = (
    f"Its pixels alternate like a Bayer mosaic's: give the pattern with {option('bayer')}, such as "
    f"{option('bayer', 'RGGB')}."
)

_OVERLAY_ADVICE = "`specrec detect IMAGE --chart C --overlay check.png` draws what is sampled."

_MOSAIC_ROUGHNESS = 1.5  # next neighbours over next-but-one: at most 1 in a plain picture, however noisy
_FLAT_SHARE = 1.0  # a flat has no patch edges to keep clear of, and more area averages out the card's grain
_MOST_HINTS = 3  # places from other lights that a failed frame tries
_ELSEWHERE = 1.0  # pitches from the other lights' place: the chart has moved, or it is another of its kind


@dataclass(frozen=True)
class Shot:
    """What was kept of one light's frames.

    `placement` is in the pixels of the planes. `doubt` is a warning about it, to follow the file's name.
    """

    light: LightFiles
    placement: Placement
    samples: Samples
    dark: Samples | None
    flat: Samples | None
    usages: list[Usage]
    doubt: str | None
    unstated_mosaic: bool
    size: tuple[int, int]

    @property
    def stored_placement(self) -> Placement:
        """The placement in the pixels of the stored image."""
        return self.placement.scaled(2 if self.samples.frame.bayer else 1)

    @property
    def black_ids(self) -> list[str]:
        """The patches that are mostly 0 in some plane."""
        black = ((self.samples.patches == 0).mean(axis=(2, 3)) > 0.5).any(axis=0)
        return [name for name, found in zip(self.placement.visible.chart.ids, black, strict=True) if found]

    @property
    def stored_means(self) -> Floats:
        """M × C: each patch's plain mean, as stored."""
        return self.on_chart(self.samples.frame.by_channel(self.samples.patches.mean(axis=(2, 3), dtype=np.float64).T))

    def on_chart(self, values: Floats) -> Floats:
        """The sampled patches' rows among all M of the chart's, with zeros for those that are cut off."""
        whole = np.zeros((len(self.placement.chart), *values.shape[1:]))
        whole[self.placement.shown] = values
        return whole


def take_shots(
    frames: FrameSet,
    chart: Chart,
    colours: Floats | None,
    jobs: int | None = None,
    progress: Progress | None = None,
    reference: Spectra | None = None,
) -> list[Shot]:
    """Sample every light. Each is searched alone, and then those in trouble are helped by what the others found.

    `colours` is M × 3 linear sRGB or NaN. The `reference` tells how the chart looks under narrow bands.
    """
    if chart.regions:
        return take_region_shots(frames, chart, {}, jobs, progress)
    searched, bands = chart.searched, reference_bands(chart, reference)
    grid = part_of(chart, searched)
    palette = Palette.of(grid, *(None if values is None else values[searched] for values in (colours, bands)))
    search = _Search(frames, grid, palette)
    lights, workers = frames.captures.lights, frames.workers(jobs)
    results = search.attempt_all(workers, progress)
    if found := [result for result in results if isinstance(result, Shot) and not result.doubt]:
        helped = search.knowing(found)
        pairs = list(zip(lights, results, strict=True))
        results = list(run_tasks(lambda pair: helped.reconsider(*pair), pairs, jobs=workers))
    shots = [result for result in results if isinstance(result, Shot)]
    if failures := [result for result in results if isinstance(result, str)]:
        names = [shot.light.name for shot in shots]
        rest = f" It was found under {listing(names)}. `specrec fit --lights {','.join(names)}` uses only those."
        raise SpecrecError(failures[0] + (rest if shots else ""))
    if all(shot.doubt and shot.placement.is_cut_off for shot in shots):
        raise SpecrecError(
            f"{shots[0].light.frames[0]}: {shots[0].doubt}. They also put part of the chart outside the "
            f"{shots[0].size[0]} × {shots[0].size[1]} frame. Check {option('chart')}, and that {option('corners')} "
            "are of this picture."
        )
    _warn_of_doubts(shots)
    agreed = [shot for shot in shots if shot.placement.oriented]
    if not agreed:
        warn(
            "chart-orientation",
            f"{frames.captures.source}: nothing tells which corner of chart {chart.name} is the first, so it is taken "
            f"to be upright. If it is not, give {option('reference')} or {option('corners')}.",
            subject=frames.captures.source,
        )
    for index, shot in enumerate(shots):
        if not shot.placement.oriented:
            shots[index] = search.aligned(shot, agreed) if agreed else shot
            agreed.append(shots[index])
    if not searched.all():
        completed = list(run_tasks(lambda shot: search.completed(shot, chart, colours), shots, jobs=workers))
        shots = [shot for shot, _ in completed]
        _warn_of_missing_patches([shot for shot, there in completed if not there])
    return list(run_tasks(search.corrected, shots, jobs=workers))


def take_region_shots(
    frames: FrameSet, chart: Chart, moves: Mapping[str, Floats], jobs: int | None, progress: Progress | None
) -> list[Shot]:
    """Sample loose samples, which need no search. `moves` maps the first light's frame to those that lie otherwise."""
    lights = frames.captures.lights
    as_shown = frames.options.as_shown
    if frames.options.corners or any(light.corners for light in lights):
        raise SpecrecError(f"{chart.name} already says where its regions lie. Leave out {option('corners')}.")
    first = frames.files[lights[0].frames[0]].view
    first.warn_if_unsaid(as_shown, chart.name)
    search = _Search(frames, chart, None)

    def take(light: LightFiles) -> Shot:
        frame, usages = frames.read(light.frames, scene=True)
        placement = place_regions(chart, first, as_shown, moves.get(light.name))
        return search.corrected(search.sample(light, frame, usages, on_planes(placement) if frame.bayer else placement))

    return list(run_tasks(take, lights, jobs=frames.workers(jobs), progress=progress, label="Sampling the regions"))


def _warn_of_missing_patches(shots: list[Shot]) -> None:
    for shot in shots:
        chart = shot.placement.chart
        beside = [patch.id for patch in chart.patches if patch.box]
        warn(
            "chart-placement",
            f"{shot.light.frames[0]}: the {len(beside)} patches beside the grid of {chart.name} ({listing(beside, 4)}) "
            "are not where its layout puts them, so they count as cut off. If the chart folds, open it flat at their "
            "page.",
            subject=shot.light.frames[0],
        )


def _warn_of_doubts(shots: list[Shot]) -> None:
    for shot in shots:
        if shot.doubt:
            warn(
                "chart-placement",
                f"{shot.light.frames[0]}: {shot.doubt}. {_OVERLAY_ADVICE}",
                subject=shot.light.frames[0],
            )
    if inner := next((shot for shot in shots if shot.placement.embedded), None):
        chart = inner.placement.chart
        remedy = (
            f"If it is a Digital SG, give {option('chart', 'sg140')}."
            if chart.name == "cc24"
            else f"Check {option('chart')}."
        )
        warn(
            "chart-within-chart",
            f"{inner.light.frames[0]}: the {len(chart)} patches taken for {chart.name} lie in a larger chart, whose "
            f"paints may differ from the reference's. {remedy}",
            subject=inner.light.frames[0],
        )
    if crowded := next((shot for shot in shots if shot.placement.others), None):
        taken = crowded.stored_placement
        x, y = taken.corners.mean(axis=0)
        choices = (",".join(f"{value:.0f}" for value in other.corners.ravel()) for other in taken.others)
        warn(
            "several-charts",
            f"{crowded.light.frames[0]}: {len(taken.others) + 1} charts of kind {taken.chart.name} are in view, and "
            f"the one around {x:.0f},{y:.0f} is measured. If the reference is another's, give "
            f"{' or '.join(option('corners', choice) for choice in choices)}.",
            subject=crowded.light.frames[0],
        )


def picture(frame: Frame) -> Pixels:
    """A frame as H × W or H × W × 3, on the grid of its planes, to search and to show.

    Many bands become three, with the last third of them as red.
    """
    if frame.bayer:
        red, green, other_green, blue = frame.planes
        binned = np.dstack([red, green, blue]).astype(np.float32, copy=False)
        binned[..., 1] = (binned[..., 1] + other_green) / 2
        binned -= min(frame.black or [0])
        return binned
    bands = frame.pixels.shape[2]
    if bands in (1, 3):
        return frame.pixels if bands == 3 else frame.pixels[..., 0]
    thirds = (
        np.array_split(frame.pixels, 3, axis=2)[::-1] if bands > 3 else np.split(frame.pixels[..., [1, 1, 0]], 3, 2)
    )
    return np.dstack([third.mean(axis=2, dtype=np.float32) for third in thirds])


def _is_unstated_mosaic(frame: Frame) -> bool:
    if len(frame.planes) > 1:
        return False
    rows = frame.pixels[:: len(frame.pixels) // 128 * 2 + 1, :, 0].astype(np.float32)
    near, far = (np.nansum(np.abs(rows[:, 2:] - rows[:, 2 - gap : -gap])) for gap in (1, 2))
    return bool(near > _MOSAIC_ROUGHNESS * far)


@dataclass(frozen=True)
class _Search:
    frames: FrameSet
    chart: Chart
    palette: Palette | None
    places: tuple[Place, ...] = ()

    def attempt_all(self, workers: int, progress: Progress | None) -> list[Shot | str]:
        """Every light's `attempt`. The middle ones go first, and spare the rest a long search at the wrong sizes."""
        lights = self.frames.captures.lights
        start = max(len(lights) // 2 - 1, 0)
        order = sorted(range(len(lights)), key=lambda index: index not in (start, start + 1))
        results: dict[int, Shot | str] = {}
        for batch in (order[:2], order[2:]):
            pitch = min((one.placement.pitch for one in results.values() if isinstance(one, Shot)), default=0.0)
            attempt = functools.partial(self.attempt, pitch=pitch)
            if progress and not results:
                progress("Sampling the chart", 0, len(lights))
            for index, result in zip(
                batch, run_tasks(attempt, [lights[at] for at in batch], jobs=workers), strict=True
            ):
                results[index] = result
                if progress:
                    progress("Sampling the chart", len(results), len(lights))
        return [results[index] for index in range(len(lights))]

    def attempt(self, light: LightFiles, pitch: float) -> Shot | str:
        """A light's shot by its own frame alone, or why its chart was not found."""
        frame, usages = self.frames.read(light.frames, scene=True)
        try:
            placement, doubt = self._place(light, frame, pitch)
        except SpecrecError as error:
            return f"{light.frames[0]}: {error} {MOSAIC_ADVICE * _is_unstated_mosaic(frame)}".rstrip()
        return self.sample(light, frame, usages, placement, doubt)

    def knowing(self, found: list[Shot]) -> _Search:
        """The search that knows where some lights show the chart, and how it looks under them."""
        palette = self.palette and self.palette.with_bands(np.hstack([shot.stored_means for shot in found]))
        return replace(self, palette=palette, places=tuple(places([shot.placement for shot in found])))

    def reconsider(self, light: LightFiles, result: Shot | str) -> Shot | str:
        """A light's result, bettered if the other lights allow."""
        given, usual = light.corners or self.frames.options.corners, self.places[0].placement
        if isinstance(result, str):
            return result if given else self._rescued(light) or result
        if result.doubt and any(same_place(place.placement, result.placement) for place in self.places):
            frame = self.frames.read(light.frames, scene=True)[0]
            return replace(result, doubt=None) if borrow(picture(frame), result.placement, self.palette)[0] else result
        if not given and usual.distance(result.placement) > _ELSEWHERE:
            frame, usages = self.frames.read(light.frames, scene=True)
            placement, proven = borrow(picture(frame), usual, self.palette)
            if placement and proven:
                return self.sample(light, frame, usages, replace(placement, others=(result.placement,)))
        return result

    def aligned(self, shot: Shot, agreed: list[Shot]) -> Shot:
        """A shot of unknown orientation, turned if need be to agree with other lights'."""
        others = np.hstack([other.stored_means for other in agreed])
        placement = align_orientation(shot.placement, shot.stored_means, others, agreed[0].placement.mirrored)
        if placement is shot.placement:
            return shot
        return self.sample(shot.light, *self.frames.read(shot.light.frames, scene=True), placement)

    def completed(self, shot: Shot, chart: Chart, colours: Floats | None) -> tuple[Shot, bool]:
        """A shot of the whole chart from one of its grid, and whether the patches beside that are there."""
        frame, usages = self.frames.read(shot.light.frames, scene=True)
        placement, there = complete(picture(frame), shot.placement, chart, colours)
        return self.sample(shot.light, frame, usages, placement, shot.doubt), there

    def _rescued(self, light: LightFiles) -> Shot | None:
        """A failed frame at another light's place, or else wherever it looks like the chart under another light."""
        frame, usages = self.frames.read(light.frames, scene=True)
        image = picture(frame)
        for place in self.places[:_MOST_HINTS]:
            placement, proven = borrow(image, place.placement, self.palette)
            if placement and (proven or place.majority):
                shot = self.sample(light, frame, usages, placement)
                if proven or place.votes > 1:
                    return shot
                # One other light does not show that the rig is fixed, and a frame in colour should have matched.
                if not _in_colour(shot):
                    doubt = "the chart is taken to lie as under the other light, but its tones cannot confirm that"
                    return replace(shot, doubt=doubt)
        try:
            placement = detect_chart(image, self.chart, self.palette)
        except SpecrecError:
            return None
        return self.sample(light, frame, usages, placement)

    def _place(self, light: LightFiles, frame: Frame, pitch: float) -> tuple[Placement, str | None]:
        corners = light.corners or self.frames.options.corners
        if corners is None:
            return detect_chart(picture(frame), self.chart, self.palette, pitch), None
        placement = place_corners(corners, self.chart, frame.pixels.shape).scaled(0.5 if frame.bayer else 1)
        doubt = doubt_corners(picture(frame), placement, self.palette)
        return placement, doubt and f"the given corners look wrong: {doubt}"

    @staticmethod
    def sample(
        light: LightFiles, frame: Frame, usages: list[Usage], placement: Placement, doubt: str | None = None
    ) -> Shot:
        samples, size = Samples.take(frame, placement), (frame.pixels.shape[1], frame.pixels.shape[0])
        return Shot(light, placement, samples, None, None, usages, doubt, _is_unstated_mosaic(frame), size)

    def corrected(self, shot: Shot) -> Shot:
        """A shot with the samples of its dark and flat frames."""
        planes = len(shot.samples.patches)
        dark, flat = (
            Samples.take(self.frames.read_correction(paths, planes), shot.placement, share) if paths else None
            for paths, share in ((shot.light.darks, SAMPLED_SHARE), (shot.light.flats, _FLAT_SHARE))
        )
        return replace(shot, dark=dark, flat=flat)


def _in_colour(shot: Shot) -> bool:
    means = np.maximum(shot.stored_means[shot.placement.shown], 0)
    return shot.samples.frame.channels == ("R", "G", "B") and has_hue(np.log(means + 0.1 * means.mean() + 1e-9))
