"""Read a lattice as a chart that runs off the frame.

Fewer patches match by chance more easily, and an edge that is out of sight cannot be counted from. So the colours must
match better than a whole chart's, and the grid must end wherever the chart is said to end.
"""

from __future__ import annotations

import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.imaging.detection.colour_order import Palette, has_hue, ranks
from specrec.imaging.detection.evidence import SIDES, Evidence, settle, tones_at
from specrec.imaging.detection.lattice import Lattice
from specrec.imaging.detection.orientation import Finding, judge, left_over, readings
from specrec.imaging.detection.placement import SAMPLED_SHARE, SQUARE, Placement, part_of
from specrec.imaging.detection.pyramid import Pyramid
from specrec.imaging.detection.survey import Flags
from specrec.imaging.detection.warp import Warp

_LEAST_SHARE, _FEWEST = 0.5, 12  # Of the chart's patches, that must be in the frame.
_FEWEST_OF_A_RIVAL = 8  # A reading that shows too few to stand can still cast doubt on another.
_MOST_READINGS, _MOST_SCORED = (
    300,
    5,
)  # The fullest, and of those the most promising. They bound the wait for a refusal.
# In standard errors of Fisher's z. The first two are those of a whole chart's match, without their upper bound: a
# small whole chart is vouched for by its four edges. benchmarks/detection.py counts the wrong placements.
_BY_COLOUR, _BY_LIGHTNESS, _LEAD = 4.8, 6.3, 1.5


def read_cut_off(pyramid: Pyramid, lattice: Lattice, chart: Chart, palette: Palette) -> Finding | None:
    """The chart, if this lattice is the part of it that lies in the frame. None if it shows no sign of that."""
    least = max(_LEAST_SHARE * len(chart), _FEWEST)
    if len(lattice.cells) < _FEWEST_OF_A_RIVAL or pyramid.holds(lattice.warp(lattice.cells[:, None] + 2 * SIDES)).all():
        return None
    turns, shifts, covers = readings(lattice, chart)
    positions = chart.centres @ turns + shifts[:, None]
    areas = positions[..., None, :] + SQUARE * min(chart.patch_size) * SAMPLED_SHARE
    shown = np.asarray(pyramid.holds(lattice.warp.view.pixels(areas)).all(axis=2))
    kept = np.flatnonzero((shown & palette.known).sum(axis=1) >= _FEWEST_OF_A_RIVAL)[:_MOST_READINGS]
    if shown[kept].all():
        return None
    coloured = has_hue(tones_at(pyramid, lattice.warp, lattice.cells))
    tones = np.zeros((*shown[kept].shape, pyramid.shape[2]), np.float32)
    tones[shown[kept]] = tones_at(pyramid, lattice.warp, positions[kept][shown[kept]])
    likely = np.argsort(-_promise(palette, tones, shown[kept]), kind="stable")[:_MOST_SCORED]
    kept, tones = kept[likely], tones[likely]
    strengths = np.array([_strength(palette, *one, coloured) for one in zip(tones, shown[kept], strict=True)])
    best = kept[strengths.argmax()]
    if strengths.max() < _BY_COLOUR - _LEAD or shown[best].all():
        return None

    refusal = Finding(None, f"{lattice} was found, but it runs off the frame, and too little of it can be told", 1.0)
    warp = Warp.fit(chart.centres[shown[best]], lattice.warp(positions[best][shown[best]]), chart.seams)
    # The frame's edge would pass for the outline of a patch that it crosses, and draw its centre inwards.
    if (whole := _inside(pyramid, chart, warp, 1.0)).sum() < _FEWEST_OF_A_RIVAL:
        return refusal
    warp = settle(pyramid, part_of(chart, whole), warp)
    visible = _inside(pyramid, chart, warp, SAMPLED_SHARE)
    if visible.sum() < least or (colours := palette.among(visible)) is None:
        return refusal
    evidence = Evidence.gather(pyramid, chart, warp, visible)
    fault, score = judge(evidence, colours)
    strength = _strength(colours, evidence.colours, np.ones(visible.sum(), dtype=bool), coloured)
    lead = strengths.max() - np.delete(strengths, strengths.argmax()).max(initial=0)
    if fault or evidence.goes_on or left_over(lattice, chart, covers[best]):
        return None
    if strength < _BY_COLOUR or lead < _LEAD:
        return refusal
    return Finding(Placement(chart, warp, score, in_frame=visible))


def _inside(pyramid: Pyramid, chart: Chart, warp: Warp, share: float) -> Flags:
    """The patches of which this share lies in the frame. Far from the seen ones, the bend could fold others back in."""
    areas = chart.centres[:, None] + SQUARE * chart.patch_size * share
    return np.asarray(pyramid.holds(warp(areas)).all(axis=1) & pyramid.holds(warp.view.pixels(chart.centres)))


def _promise(palette: Palette, tones: np.ndarray, shown: Flags) -> Floats:
    """A rough `_strength` of H readings at once: each channel's best correlation with any way that the chart looks."""
    weights = shown[:, None, palette.known].astype(np.float32)
    counts = weights.sum(axis=2, keepdims=True)

    def normalised(rows: np.ndarray) -> np.ndarray:
        centred = (rows - (rows * weights).sum(axis=2, keepdims=True) / counts) * weights
        return np.asarray(centred / (np.linalg.norm(centred, axis=2, keepdims=True) + 1e-9))

    seen, expected = normalised(tones[:, palette.known].swapaxes(1, 2)), ranks(palette.bands).astype(np.float32)
    best = (seen @ normalised(expected).swapaxes(1, 2)).max(axis=2).mean(axis=1)
    return np.asarray(np.arctanh(np.clip(best, -0.995, 0.995)) * np.sqrt(counts.ravel() - 3))


def _strength(palette: Palette, tones: Floats | np.ndarray, shown: Flags, coloured: bool) -> float:
    """How many standard errors above chance some patches match. Lightness alone counts for less."""
    if (colours := palette.among(shown)) is None:
        return 0.0
    scores = colours.compare(tones[None, shown], coloured)
    if coloured and colours.hues is not None and not scores.by_hue:
        return 0.0  # In one channel, most of a ColorChecker passes for most of a SpyderCheckr.
    errors = np.arctanh(np.clip(scores.values[0], -0.995, 0.995)) * np.sqrt(scores.count - 3)
    return float(errors if scores.by_hue else errors * _BY_COLOUR / _BY_LIGHTNESS)
