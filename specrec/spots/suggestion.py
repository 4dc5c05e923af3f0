"""Where to measure: plain, sound areas that span an object's colours and are spread over the frame."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.error_band import LEVEL_FLOOR
from specrec.imaging.registration.alignment import Box
from specrec.lighting.plain_areas import Reader
from specrec.model import Model
from specrec.spots.regression import shapes_of

_CELLS = 150  # along the side of a square frame of the same area
_SMALLEST_CELL = 2  # pixels each way
_SPOT = 3  # cells each way
_SURROUND = 5  # cells each way that must be plain, since an instrument is never laid exactly
_DARKEST = 0.03  # mean reflectance, under which flare and noise outweigh the material
_MOST_CLUSTERED = 2000
_SAME_SHAPE = 0.01  # Shapes that are closer differ by noise, and that must not outweigh plainness.
_PLAIN = 0.03  # a spread, as a share of the level, that costs an instrument's placing nothing
_ROUGHEST = 0.2  # past this spread, and twice that of the plainest tenth, an area holds an edge or a highlight
_CROWDING = 0.5  # what it costs to lie right beside another spot, where lying at a cluster's mean radius costs 1


def suggest(
    read: Reader, box: Box, model: Model, count: int, is_excluded: Callable[[Floats], NDArray[np.bool_]]
) -> list[Box]:
    """Up to `count` squares within `box`, in reading order. `is_excluded` says which of M × 2 pixels to keep off.

    The estimates' shapes are clustered by k-means. Each cluster then gets the area that best combines being typical of
    it, being plain, and lying far from the spots that are already chosen.
    """
    left, top, right, bottom = box
    side = max(_SMALLEST_CELL, round(math.sqrt((right - left) * (bottom - top)) / _CELLS))
    if min(right - left, bottom - top) < _SURROUND * side:
        return []
    cells = _cell_means(read, box, side)
    rows, columns = np.indices(cells.shape[:2])
    middles = np.column_stack([columns.ravel(), rows.ravel()]) * side + [left + side / 2, top + side / 2]
    cells[is_excluded(middles).reshape(rows.shape)] = np.nan

    spread = _spread(cells / np.maximum(np.abs(model.forward.matrix.sum(axis=1)), 1e-12))
    places = np.argwhere(np.isfinite(spread))
    if not len(places):
        return []
    margin = (_SURROUND - _SPOT) // 2
    means = _window_means(cells[margin:-margin, margin:-margin], _SPOT)
    spectra = model.estimator.predict(means[tuple(places.T)])
    is_sound = (spectra.mean(axis=1) > _DARKEST) & (spectra.mean(axis=1) < 1)
    if not is_sound.any():
        return []
    # An edge mixes two colours into a third that the object does not have.
    spreads = spread[tuple(places.T)]
    is_sound &= spreads <= max(2 * np.quantile(spreads[is_sound], 0.1), _ROUGHEST)
    places = places[is_sound]
    chosen = _chosen(shapes_of(spectra[is_sound]), places, spreads[is_sound], count)
    corners = [(left + (x + margin) * side, top + (y + margin) * side) for y, x in sorted(places[chosen].tolist())]
    return [(x, y, x + _SPOT * side, y + _SPOT * side) for x, y in corners]


def _cell_means(read: Reader, box: Box, side: int) -> Floats:
    """Rows × columns × C: the mean responses of squares of this side. NaN where any pixel is of no use."""
    left, top, right, bottom = box
    columns = (right - left) // side
    rows = []
    for y in range(top, bottom - side + 1, side):
        planes, unusable = read((left, y, left + columns * side, y + side))
        means = planes.mean(axis=1).reshape(len(planes), columns, side).mean(axis=2, dtype=float).T
        means[unusable.reshape(side, columns, side).any(axis=(0, 2))] = np.nan
        rows.append(means)
    return np.array(rows)


def _window_means(cells: Floats, side: int) -> Floats:
    """The mean of each square of cells that lies wholly within them, by its top left cell."""
    return np.asarray(np.lib.stride_tricks.sliding_window_view(cells, (side, side), (0, 1)).mean(axis=(-2, -1)))


def _spread(cells: Floats) -> Floats:
    """How much the cells of each surround differ, as a share of their level. The cells read 1 on a perfect white."""
    means = _window_means(cells, _SURROUND)
    variance = np.maximum(_window_means(cells**2, _SURROUND) - means**2, 0)
    return np.asarray(np.sqrt((variance / (np.abs(means) + LEVEL_FLOOR) ** 2).mean(axis=2)))


def _chosen(shapes: Floats, places: NDArray[np.intp], spread: Floats, count: int) -> list[int]:
    """Which of M areas to measure, from their shapes, their rows and columns, and their spread."""
    centres, radius = _clusters(shapes, count)
    roughness = spread / max(float(np.median(spread)), _PLAIN)
    spacing = math.sqrt(len(places) / count)
    crowding = np.zeros(len(places))
    chosen = []
    for number in range(count):
        # A scene of fewer colours than spots gets several of each, at other places.
        unlike = np.linalg.norm(shapes - centres[number % len(centres)], axis=1) / radius
        cost = unlike + roughness + _CROWDING * crowding
        best = int(cost.argmin())
        if np.isinf(cost[best]):
            break
        chosen.append(best)
        apart = np.abs(places - places[best])
        crowding += np.exp(-((apart / spacing) ** 2).sum(axis=1))
        crowding[apart.max(axis=1) < _SURROUND] = np.inf
    return chosen


def _clusters(shapes: Floats, count: int) -> tuple[Floats, float]:
    """The centres of up to `count` clusters, and the mean distance to the nearest of them."""
    from scipy.cluster.hierarchy import fcluster, ward
    from scipy.cluster.vq import kmeans

    if len(shapes) == 1:
        return shapes, _SAME_SHAPE
    sample = shapes[np.random.default_rng(0).permutation(len(shapes))[:_MOST_CLUSTERED]]
    # Ward's clusters are a start that misses no small group of its own colour, as random starts do.
    labels = fcluster(ward(sample), count, "maxclust")
    start = np.array([sample[labels == label].mean(axis=0) for label in np.unique(labels)])
    centres, radius = kmeans(shapes, start)
    return centres, max(float(radius), _SAME_SHAPE)
