"""The pixels in the middle of each patch. A mosaic is sampled site by site."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.imaging.detection.placement import SAMPLED_SHARE, Placement
from specrec.imaging.frames.averages import frame_centre
from specrec.imaging.frames.stored import Frame, Pixels
from specrec.imaging.patches.loose import region_points

_MOST_VALUES = 3 << 20  # kept from one frame; a larger area is sampled on a coarser grid
_SIDES = np.array([[0, -0.5], [0.5, 0], [0, 0.5], [-0.5, 0]])
_ALONG_SIDE = np.linspace(-0.2, 0.2, 9)


@dataclass(frozen=True)
class Samples:
    """Stored values from P planes, of the M patches that lie in the frame.

    Attributes:
        patches: P × M × n × n, from the middle of each patch, or from all of a loose sample.
        gaps: P × M × 4, the frame's value midway to each of a patch's four neighbours. None for loose samples.
        centre: P × 1 × h × w, from the middle of the frame.
        frame: the frame without its pixels, for its levels and its pattern.
    """

    patches: Pixels
    gaps: Pixels | None
    centre: Pixels
    frame: Frame

    @classmethod
    def take(cls, frame: Frame, placement: Placement, share: float = SAMPLED_SHARE) -> Samples:
        """`placement` is in the pixels of the frame's planes."""
        placement = placement.visible
        planes, chart = frame.planes, placement.chart
        most = np.sqrt(_MOST_VALUES / len(planes) / len(chart))
        if chart.regions:
            patches = _gather(planes, region_points(chart, most))
            return cls(patches, None, frame_centre(frame), frame.without_pixels())
        quads = placement.quads(share)
        side = np.median(np.linalg.norm(quads - np.roll(quads, 1, axis=1), axis=2).min(axis=1))
        count = int(np.clip(side, 1, most))
        along = _SIDES[:, None] + 2 * _ALONG_SIDE[:, None] * _SIDES[:, None, ::-1]
        cells = chart.sizes / chart.patch_size
        gaps = _gather(planes, placement.project(chart.centres[:, None, None] + along * cells[:, None, None]))
        patches = _gather(planes, _grid(quads, count))
        return cls(patches, np.median(gaps, axis=-1), frame_centre(frame), frame.without_pixels())


def _grid(quads: Floats, count: int) -> Pixels:
    """M × count × count × 2 points that fill M quadrilaterals evenly."""
    steps = ((np.arange(count) + 0.5) / count).astype(np.float32)
    u, v = np.meshgrid(steps, steps)
    weights = np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1).reshape(-1, 4)
    return (weights @ quads.astype(np.float32)).reshape(-1, count, count, 2)


def _gather(planes: list[Pixels], points: Pixels) -> Pixels:
    """The nearest pixel to each point, since interpolation would hide both noise and clipping."""
    height, width = planes[0].shape
    x, y = (
        np.clip(np.rint(points[..., axis]), 0, side - 1).astype(np.intp) for axis, side in enumerate((width, height))
    )
    return np.stack([plane[y, x] for plane in planes])
