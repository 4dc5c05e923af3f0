"""Search a frame from coarse to fine, so that a large chart is found after very little work."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.imaging.detection.colour_order import Palette
from specrec.imaging.detection.cut_off import read_cut_off
from specrec.imaging.detection.lattice import grow, promising
from specrec.imaging.detection.orientation import Finding, read
from specrec.imaging.detection.placement import Placement
from specrec.imaging.detection.pyramid import Pyramid
from specrec.imaging.detection.seeds import find_seeds
from specrec.imaging.detection.survey import Flags
from specrec.imaging.detection.twins import Twins

_MOST_PIXELS = 13e6  # Larger levels are not searched, which bounds the wait for a refusal.
_LEVELS_AFTER_EMBEDDED = 2  # How much longer to look for a chart that stands alone.
_TWIN_PIXELS = 5e5  # Levels up to this size are searched for a second, smaller chart,
_NEXT_TWIN_PIXELS = 1.6e6  # and up to this size if they are next after the one that showed the first.
_WIDEST_PITCH = 45  # Pixels. Larger patches are no seeds.
_LEAST_PIXELS_A_PATCH = 40
# The effort spent on each list of seeds. Clutter gives thousands, and a chart's are near the top.
_MOST_SCREENED = 60
_MOST_GROWN = 12
_MOST_READ = 4
_LEAST_PATCH_SIZE = 0.6  # Of the chart's own. Smaller marks are lettering or perforations.


@dataclass
class Search:
    """One search for one chart. `findings` holds what every lattice turned out to be.

    If the chart's `pitch` is known, the levels that are too fine for it are spared.
    """

    pyramid: Pyramid
    chart: Chart
    palette: Palette | None
    pitch: float = 0.0
    findings: list[Finding] = field(default_factory=list)
    _explored: Floats = field(default_factory=lambda: np.empty((0, 3, 2)))

    def run(self) -> list[Placement]:
        """The charts on the first level that shows any, and smaller copies of them on a few more.

        One inside a larger chart counts only if none stands alone.
        """
        levels, patience = self._levels(), _LEVELS_AFTER_EMBEDDED
        while levels and patience >= 0 and not self._alone() and self.pitch <= _WIDEST_PITCH * 2.0 ** levels[0]:
            for seeds in self._seeds(levels.pop(0)):
                self._follow(seeds)
            patience -= any(found.placement for found in self.findings)
        if not self._alone():
            return _distinct([found.placement for found in self.findings if found.placement])
        twins = Twins(self.pyramid, self._alone()[0].visible)
        for index, level in enumerate(levels):
            if level >= 0 and self._pixels(level) <= (_TWIN_PIXELS if index else _NEXT_TWIN_PIXELS):
                for seeds in self._seeds(level, quick=True):
                    self._follow(twins.likely(self._untried(seeds)))
        return _distinct(self._alone())

    def _alone(self) -> list[Placement]:
        return [found.placement for found in self.findings if found.placement and not found.placement.embedded]

    def _seeds(self, level: int, quick: bool = False) -> Iterator[Floats]:
        for tones, origin in self.pyramid.tiles(level, quick):
            for seeds in find_seeds(tones, quick):
                yield seeds * 2.0**level + np.outer((1, 0, 0), origin)

    def _pixels(self, level: int) -> float:
        return self.pyramid.shape[0] * self.pyramid.shape[1] / 4.0**level

    def _levels(self) -> list[int]:
        levels, least = range(len(self.pyramid.levels) - 1, -2, -1), _LEAST_PIXELS_A_PATCH * len(self.chart)
        return [level for level in levels if least <= self._pixels(level) <= _MOST_PIXELS]

    def _follow(self, seeds: Floats) -> None:
        chart = self.chart
        seeds = promising(self.pyramid, self._untried(seeds)[:_MOST_SCREENED])
        least_size, radius = _LEAST_PATCH_SIZE * np.array(chart.patch_size), max(chart.columns, chart.rows) + 2
        limit = len(self.findings) + _MOST_READ
        for _ in range(_MOST_GROWN):
            if not len(seeds) or len(self.findings) == limit:
                return
            lattice, seeds = grow(self.pyramid, seeds[0], least_size, radius), seeds[1:]
            if lattice is None or len(lattice.cells) < min(0.25 * len(chart), 12):
                continue
            finding = read(self.pyramid, lattice, chart, self.palette)
            if self.palette and not finding.placement:
                finding = read_cut_off(self.pyramid, lattice, chart, self.palette) or finding
            self.findings.append(finding)
            frames = lattice.warp.frames(lattice.cells)
            # A scrap of lattice may be a poor start on the real chart, so later lists of seeds may try there again.
            if len(lattice.cells) >= len(chart):
                self._explored = np.concatenate([self._explored, frames])
            seeds = self._untried(seeds[_fresh(seeds, frames)])

    def _untried(self, seeds: Floats) -> Floats:
        for finding in self.findings:
            if finding.placement:
                seeds = seeds[~finding.placement.covers(seeds[:, 0])]
        return seeds[_fresh(seeds, self._explored)]


def _fresh(seeds: Floats, frames: Floats) -> Flags:
    """Which seeds do not lie in one of these cells at about its scale."""
    if not len(seeds) or not len(frames):
        return np.ones(len(seeds), dtype=bool)
    distance, nearest = KDTree(frames[:, 0]).query(seeds[:, 0])
    own, other = np.abs(np.linalg.det(seeds[:, 1:])), np.abs(np.linalg.det(frames[nearest, 1:]))
    return ~((distance**2 < 0.1 * other) & (own < 1.4 * other) & (other < 1.4 * own))


def _distinct(placements: list[Placement]) -> list[Placement]:
    """One of each chart that was found more than once."""
    kept: list[Placement] = []
    for placement in placements:
        middle = placement.visible.chart.centres.mean(axis=0, keepdims=True)
        if all(other.warp.distances(middle, placement.project(middle))[0] > 0.4 for other in kept):
            kept.append(placement)
    return kept
