"""Loose samples, whose pixels a user has named: where they lie in a frame, and which pixels stand for each."""

from __future__ import annotations

import math
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.chart import Chart, grid_over
from specrec.errors import SpecrecError
from specrec.imaging.detection.placement import Placement
from specrec.imaging.detection.warp import View as Plane, Warp
from specrec.imaging.frames.orientation import View
from specrec.regions import Region, cut_to, region_of, runs_of, stretches

# Regions differ in size, so some pixels of a small one are taken once more often than others. With this many times
# as many samples along a side, that adds about 0.2% to the noise of its mean.
_OVERSAMPLING = 3
_BANDS = 6  # as many as a patch has rows of blocks when it is searched for blemishes


def place_regions(chart: Chart, view: View, as_shown: bool | None, transform: Floats | None = None) -> Placement:
    """In the stored pixels of a frame. `transform` leads there from the frame that the regions were drawn on."""
    transform = np.eye(3) if transform is None else transform
    origin, pitch, _ = grid_over(chart.regions)
    first, across, down = np.array(view.stored_points(origin + pitch * np.array([[0, 0], [1, 0], [0, 1]]), as_shown))
    to_pixels = np.vstack([np.column_stack([across - first, down - first, first]), [0, 0, 1]])
    patches = []
    for patch, drawn in zip(chart.patches, chart.regions, strict=True):
        what = f"{view.name}: the region {patch.id}"
        region = view.stored_region(drawn, as_shown, what)
        moved = cut_to(_moved(region, transform), (0, 0, view.width, view.height))
        if moved is None:
            raise SpecrecError(f"{what} has moved out of the frame. Leave it out, or keep the samples still.")
        patches.append(replace(patch, region=moved))
    return Placement(replace(chart, patches=tuple(patches)), Warp(Plane(transform @ to_pixels)))


def _moved(region: Region, transform: Floats) -> Region:
    """By whole pixels, as its centre moves."""
    centre = np.array(region.centre)
    x, y = np.rint(cv2.perspectiveTransform(centre[None, None], transform)[0, 0] - centre).astype(int)
    return region_of(stretches(region) + np.array([y, x, x])) or region


def on_planes(placement: Placement) -> Placement:
    """From a mosaic's pixels to its planes, which have one for each 2 × 2 cell."""
    chart = placement.chart
    patches = (
        replace(patch, region=_cells(region)) for patch, region in zip(chart.patches, chart.regions, strict=True)
    )
    return replace(placement.scaled(0.5), chart=replace(chart, patches=tuple(patches)))


def _cells(region: Region) -> Region:
    """The cells that lie wholly within it, or if none does, those that it touches."""
    left, top = (edge // 2 for edge in region.box[:2])
    right, bottom = (-(-edge // 2) for edge in region.box[2:])
    inside = region.inside((2 * left, 2 * top, 2 * right, 2 * bottom)).reshape(bottom - top, 2, right - left, 2)
    whole = inside.all(axis=(1, 3))
    cells = np.asarray(whole if whole.any() else inside.any(axis=(1, 3)))
    return region_of(runs_of(cells, left, top)[0]) or region


def region_points(chart: Chart, most: float) -> NDArray[np.int32]:
    """M × n × n × 2 pixels that fill each region evenly, where n is at most `most`.

    Neighbours in the square are neighbours in the frame, so a glint or a shadow shows in one part of it.
    """
    sizes = {region.pixels for region in chart.regions}
    side = math.ceil(math.sqrt(max(sizes)))
    if any(side**2 % size for size in sizes):
        side *= _OVERSAMPLING
    side = int(np.clip(side, 1, most))
    return np.stack([_square_of(region, side) for region in chart.regions])


def _square_of(region: Region, side: int) -> NDArray[np.int32]:
    rows, starts, stops = stretches(region).T
    ends = np.cumsum(stops - starts)
    ranks = ((np.arange(side**2) + 0.5) * (region.pixels / side**2)).astype(np.int64)
    run = np.searchsorted(ends, ranks, side="right")
    points = np.column_stack([stops[run] - (ends[run] - ranks), rows[run]]).reshape(side, side, 2)
    # Each band holds the next share of its pixels from the top, and is filled from left to right.
    for band in np.array_split(points, min(_BANDS, side)):
        pixels = band.reshape(-1, 2)
        band[:] = pixels[np.argsort(pixels[:, 0], kind="stable")].reshape(side, len(band), 2).swapaxes(0, 1)
    return points.astype(np.int32)


def outlines(region: Region) -> list[Floats]:
    """Each K × 2: the x and y of the pixels along one of its edges, or around a hole."""
    inside = region.inside(region.box).astype(np.uint8)
    contours, _ = cv2.findContours(inside, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE, offset=region.box[:2])
    return [contour[:, 0].astype(float) for contour in contours]
