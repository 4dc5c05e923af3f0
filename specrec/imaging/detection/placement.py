"""Where a chart lies in a frame."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.errors import SpecrecError
from specrec.imaging.detection.warp import View, Warp
from specrec.spelling import option

SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
SAMPLED_SHARE = 0.5
"""The share of a patch's width and height that is sampled: clear of its edges even if the corners are a little off."""

_FEWEST_SHOWN = 4  # Patches in the frame. Corners that leave fewer are more likely a slip, and nothing can check them.
_GRID_EDGE = 0.51  # Pitches past the centres of the outer cells.
_LEAST_PITCH = 2.0  # Pixels. Below this no pixel lies wholly inside a patch.
_CORNERS_ADVICE = "Give the centres of the four corner patches as x,y in pixels, first patch first, clockwise."


@dataclass(frozen=True, eq=False)
class Placement:
    """A chart's position in pixels, (x, y), with pixel centres at whole numbers.

    Attributes:
        score: how well the patches match their expected colours, up to 1; None if they were not compared.
        oriented: False if nothing told which corner is the first, so that the most upright reading was taken.
        borrowed: True if the position came from another frame, and was then checked against this one.
        others: further charts of the kind in the frame, none of them larger.
        embedded: whether the grid goes on past the chart, as the SG's does around its 24 classic colours.
        in_frame: M, which patches can be sampled, if the frame cuts some off.
        beside: the warp of the patches that lie beside the chart's grid, if it has any.
    """

    chart: Chart
    warp: Warp
    score: float | None = None
    oriented: bool = True
    borrowed: bool = False
    others: tuple[Placement, ...] = ()
    embedded: bool = False
    in_frame: NDArray[np.bool_] | None = None
    beside: Warp | None = None

    @property
    def shown(self) -> NDArray[np.bool_]:
        """M: which patches have their sampled area in the frame."""
        return np.ones(len(self.chart), dtype=bool) if self.in_frame is None else self.in_frame

    @property
    def is_cut_off(self) -> bool:
        return not self.shown.all()

    @property
    def visible(self) -> Placement:
        """The same placement, of a chart that has only the patches which are `shown`."""
        return replace(self, chart=part_of(self.chart, self.shown), in_frame=None) if self.is_cut_off else self

    @property
    def corners(self) -> Floats:
        """4 × 2: the centres of the corner cells, the first one first, in the chart's clockwise order."""
        return self._extended(self.chart.corners)

    @property
    def centres(self) -> Floats:
        """M × 2: the centre of each patch."""
        return self._extended(self.chart.centres)

    @property
    def pitch(self) -> float:
        """The usual distance between neighbouring patches, in pixels."""
        return float(np.sqrt(np.abs(np.linalg.det(self.warp.frames(self._landmarks)[:, 1:])).mean()))

    @property
    def mirrored(self) -> bool:
        return bool(np.linalg.det(self.warp.frames(self._landmarks[:1])[0, 1:]) < 0)

    def project(self, points: ArrayLike) -> Floats:
        """From … × 2 positions on the chart, in pitches, to pixels. Lens distortion is included."""
        if self.beside is None:
            return self.warp(points)
        places = np.asarray(points, dtype=float)
        outside = ((places < -_GRID_EDGE) | (places > self.chart.corners[2] + _GRID_EDGE)).any(axis=-1, keepdims=True)
        return np.where(outside, self.beside(places), self.warp(places))

    def quads(self, share: float) -> Floats:
        """M × 4 × 2: the corners of the middle of each patch, `share` of its width and of its height."""
        return self.project(self.chart.centres[:, None] + SQUARE * self.chart.sizes[:, None] * share)

    def covers(self, pixels: Floats) -> NDArray[np.bool_]:
        """Which of N × 2 pixels lie within the outer corners of the corner cells."""
        outline = self._extended(self.chart.corners + SQUARE)
        sides, (x, y) = np.roll(outline, -1, axis=0) - outline, np.moveaxis(pixels[:, None] - outline, -1, 0)
        return np.abs(np.sign(sides[:, 0] * y - sides[:, 1] * x).sum(axis=1)) == 4

    def distance(self, other: Placement) -> float:
        """How far apart the two put the middle of the chart, in this one's pitches."""
        return float(np.linalg.norm(self.corners.mean(axis=0) - other.corners.mean(axis=0))) / self.pitch

    def scaled(self, factor: float) -> Placement:
        """The same placement in an image `factor` times as large."""
        others = tuple(one.scaled(factor) for one in self.others)
        beside = self.beside.scaled(factor) if self.beside else None
        return replace(self, warp=self.warp.scaled(factor), others=others, beside=beside)

    @property
    def _landmarks(self) -> Floats:
        """Places on the chart at which the warp can be trusted."""
        return self.chart.centres[self.shown & self.chart.on_grid] if self.is_cut_off else self.chart.corners

    def _extended(self, points: Floats) -> Floats:
        """`project`, but away from the shown patches by perspective alone: a lens's bend is no guide out there."""
        pixels = self.project(points)
        if self.is_cut_off:
            cells = (self._landmarks[:, None] + SQUARE / 2).reshape(-1, 2)
            homography = cv2.findHomography(cells, self.project(cells))[0]
            far = np.abs(points[:, None] - self._landmarks).max(axis=2).min(axis=1) > 0.75
            if self.beside:  # Those that are shown were followed to their places.
                far &= ~(points[:, None] == self.chart.centres[self.shown]).all(axis=2).any(axis=1)
            pixels[far] = cv2.perspectiveTransform(points[None], homography)[0, far]
        return pixels


def part_of(chart: Chart, patches: NDArray[np.bool_]) -> Chart:
    """A chart with only some of its M patches, each in its own cell."""
    return replace(chart, patches=tuple(patch for patch, kept in zip(chart.patches, patches, strict=True) if kept))


def place_corners(corners: ArrayLike, chart: Chart, shape: tuple[int, ...]) -> Placement:
    """Place a chart by the centres of its corner cells (4 × 2) in an image of this shape (height, width, …).

    Corners that run anticlockwise give a mirrored chart. A chart of one row or column has each end twice. Corners
    may lie outside the image.
    """
    try:
        pixels = np.asarray(corners, dtype=float).reshape(4, 2)
    except (TypeError, ValueError):
        raise SpecrecError(f"{option('corners')} does not hold four points. {_CORNERS_ADVICE}") from None
    if not np.isfinite(pixels).all():
        raise SpecrecError(f"{option('corners')} does not hold four points. {_CORNERS_ADVICE}")
    points = chart.corners
    if min(chart.columns, chart.rows) == 1:
        points, pixels = _widened(chart, pixels)
    sides = np.roll(pixels, -1, axis=0) - pixels
    turns = np.linalg.det(np.stack([sides, np.roll(sides, -1, axis=0)], axis=1))
    if not ((turns > 0).all() or (turns < 0).all()):
        raise SpecrecError(f"{option('corners')}: the four points do not go round a chart in order. {_CORNERS_ADVICE}")
    homography = cv2.getPerspectiveTransform(points.astype(np.float32), pixels.astype(np.float32))
    warp = Warp(View(np.asarray(homography, dtype=float)))
    if np.linalg.svd(warp.frames(chart.corners)[:, 1:], compute_uv=False).min() < _LEAST_PITCH:
        raise SpecrecError(
            f"{option('corners')}: the patches of {chart.name} would be under {_LEAST_PITCH:g} pixels apart. "
            f"{_CORNERS_ADVICE}"
        )
    areas = Placement(chart, warp).quads(SAMPLED_SHARE)
    shown = ((areas >= -0.5) & (areas <= np.subtract(shape[1::-1], 0.5))).all(axis=(1, 2))
    if shown.sum() < min(_FEWEST_SHOWN, len(chart)):
        raise SpecrecError(
            f"{option('corners')}: {(~shown).sum()} of the {len(chart)} patches would lie outside the {shape[1]} × "
            f"{shape[0]} frame. {_CORNERS_ADVICE}"
        )
    return Placement(chart, warp, in_frame=np.asarray(shown))


def _widened(chart: Chart, pixels: Floats) -> tuple[Floats, Floats]:
    """Four corners for a strip, whose ends fix only a line: it is taken to face the camera."""
    first, last = pixels[0], pixels[2]
    along = (last - first) / chart.corners[2].max()
    normal = np.array([-along[1], along[0]])
    axes = np.array([along, normal / chart.aspect] if chart.rows == 1 else [-normal * chart.aspect, along])
    points = chart.corners + SQUARE
    return points, first + points @ axes
