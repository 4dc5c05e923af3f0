"""What the pixels say about a chart that is laid in a given place."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import cv2
import numpy as np

from specrec.chart import Chart
from specrec.imaging.detection.placement import SAMPLED_SHARE, SQUARE, part_of
from specrec.imaging.detection.pyramid import Pyramid, Tones
from specrec.imaging.detection.survey import Flags, survey
from specrec.imaging.detection.warp import Warp

SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])

_MIDDLE = np.array(list(itertools.product((-0.15, 0, 0.15), repeat=2)))
_SETTLING_REACHES = (0.3, 0.25, 0.2)  # Pitches from its cell's middle within which a patch counts, pass by pass.
_ON_CENTRE = 0.13  # The same, for the verdict.
_LEAST_SEEN = 0.4  # Of the patches. Black ones merge with the surround, and in a dim frame so do dark ones.
_LEAST_SEEN_PLAIN = 0.6  # The same, where no colours back the geometry up.
_FEW = 10  # Clutter can line up fewer patches than this by chance, so a plain chart that small must be seen whole.
_FULL_LINE = 0.3  # The share of a row or a column that must be seen for it to exist.
_RAGGED = 0.1  # Of the spread of the patches' tones: the variation within a cell that noise does not explain.
_OFF_CENTRE = 0.8  # Of `Evidence.centring`.
_MOST_ASTRAY = 0.2  # Of the cells. Glare, or blur from a bright neighbour, makes a few seem so.
_FARTHEST_GUESS = 2.1  # Pitches past the outline of the seen cells.
_MOST_BAD_GUESSES = 2  # In a small picture, the surround bleeds into the dark patches at a corner.
_NUDGE = 0.3  # Pitches.


@dataclass(frozen=True)
class Evidence:
    """Measurements of a chart's M cells.

    Attributes:
        colours: M × C tones.
        seen: the cells with an outlined patch in their middle.
        ragged: the others, where they are not flat either, as a black patch on a black card would be.
        astray: the others, where they lie across an edge that a nudge would clear.
        inside: whether the middle of every cell lies within the frame.
        goes_on: whether there is a further row or column of patches beside the chart.
        centring: above 1 if the cells lie on flat patches, below 1 if they would lie better elsewhere.
    """

    chart: Chart
    colours: Tones
    seen: Flags
    ragged: Flags
    astray: Flags
    inside: bool
    goes_on: bool
    centring: float

    @classmethod
    def gather(cls, pyramid: Pyramid, chart: Chart, warp: Warp, shown: Flags | None = None) -> Evidence:
        """Of the patches that are `shown`, or of all."""
        ends = [(chart.centres @ side).max() for side in SIDES]
        chart = chart if shown is None else part_of(chart, shown)
        centres = chart.centres
        found = survey(pyramid, warp.frames(centres))
        size = found.usual_size()
        lines = [centres[centres @ side == end] + side for side, end in zip(SIDES, ends, strict=True)]
        beyond = [survey(pyramid, warp.frames(line)).seen(size, _SETTLING_REACHES[-1]) for line in lines if len(line)]
        seen = found.seen(size, _ON_CENTRE)
        allowance = _RAGGED * found.colours.std(axis=0).mean()
        unevenness = _unevenness(pyramid, chart, warp)
        return cls(
            chart,
            found.colours,
            seen,
            ~seen & (found.roughness > 2 * np.median(found.roughness) + allowance),
            ~seen & (unevenness[:, 0] > 2 * unevenness.min(axis=1) + allowance),
            bool(pyramid.holds(warp(centres[:, None] + SQUARE * chart.patch_size * SAMPLED_SHARE)).all()),
            any(line.sum() >= max(2, _FULL_LINE * len(line)) for line in beyond),
            _centring(chart, unevenness),
        )

    @property
    def off_centre(self) -> bool:
        return bool(self.centring < _OFF_CENTRE or self.astray.mean() > _MOST_ASTRAY)

    def adrift(self) -> bool:
        """Whether part of the chart is only a guess: cells far past the seen ones, or past them and not on patches."""
        centres = self.chart.centres.astype(np.float32)
        hull = cv2.convexHull(centres[self.seen])
        past = np.array([-cv2.pointPolygonTest(hull, centre.tolist(), True) for centre in centres])
        return bool(
            past.max() > _FARTHEST_GUESS or ((past > 0) & (self.ragged | self.astray)).sum() > _MOST_BAD_GUESSES
        )

    def enough_seen(self, by_colour: bool) -> bool:
        total = len(self.seen)
        needed = _LEAST_SEEN * total if by_colour else max(_LEAST_SEEN_PLAIN * total, min(total, _FEW))
        return bool(self.seen.sum() >= needed)

    def wrong_size(self, known: Flags) -> bool:
        """Whether the grid has a line too few or too many. A line with `known` colours may be too dark to be seen.

        A chart with colours of its own may be part of a larger one.
        """
        if self.goes_on and not any(patch.srgb for patch in self.chart.patches):
            return True
        lines = [places == place for places in self.chart.centres.T for place in np.unique(places)]
        return any(self.seen[line].mean() < _FULL_LINE and not known[line].any() for line in lines)


def settle(pyramid: Pyramid, chart: Chart, warp: Warp) -> Warp:
    """Move a warp onto the centres of the patches that it nearly meets."""
    centres = chart.centres
    for reach in _SETTLING_REACHES:
        found = survey(pyramid, warp.frames(centres))
        seen = found.seen(found.usual_size(), reach)
        if seen.sum() >= 4:
            warp = Warp.fit_robustly(centres[seen], found.pixels[seen], chart.seams)
    return warp


def tones_at(pyramid: Pyramid, warp: Warp, points: np.ndarray) -> Tones:
    """… × C: the tones around … × 2 points, of which many may be the same."""
    places, index = np.unique(np.round(points @ (1, 1j), 3).ravel(), return_inverse=True)
    tones = pyramid.sample(warp.frames(np.column_stack([places.real, places.imag])), _MIDDLE).mean(axis=1)
    return tones[index.reshape(points.shape[:-1])]


def _unevenness(pyramid: Pyramid, chart: Chart, warp: Warp) -> Tones:
    """M × 5: how much the tone varies over each cell, in blocks, as it lies and when nudged to each side."""
    steps = np.linspace(-0.33, 0.33, 6)
    window = np.array(list(itertools.product(steps, steps))) * chart.patch_size
    nudges = np.vstack([(0, 0), _NUDGE * SIDES])
    tones = pyramid.sample(warp.frames(chart.centres), (nudges[:, None] + window).reshape(-1, 2))
    blocks = tones.reshape(len(chart), len(nudges), 3, 2, 3, 2, -1).mean(axis=(3, 5))
    return np.asarray(np.sqrt(blocks.var(axis=(2, 3)).mean(axis=-1)) + 1e-3, np.float32)


def _centring(chart: Chart, unevenness: Tones) -> float:
    """How many times less even the cells become when nudged, for the worst direction and quarter of the chart.

    Since it pools many cells, it still works where noise hides the outline of each.
    """
    quarters = (chart.centres > chart.corners[2] / 2) @ (1, 2)
    pooled = np.array([unevenness[quarters == quarter].mean(axis=0) for quarter in np.unique(quarters)])
    return float((pooled[:, 1:] / pooled[:, :1]).min())
