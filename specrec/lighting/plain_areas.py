"""What the plain parts of a scene show of the light that is left uneven in it.

Where a surface is of one colour, its brightness changes only as the light does. Shape or a graded paint may add a
slope, but will hardly ever cancel one. So this evidence is fit for stating an error, and is never used to correct.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.responses import light_columns

Reader = Callable[[tuple[int, int, int, int]], tuple[NDArray[np.float32], NDArray[np.bool_]]]
"""For a box (left, top, right, bottom): C × rows × width corrected responses, and which pixels are of no use."""

TILES = 8
"""Each way. A tile gives at most one slope across and one down."""
_BLOCKS = 8  # to a tile, each way
_MOST_SIDE = 6  # pixels of a block that are read: enough to quell noise, and a tenth of the rows of a large frame
_PLAIN = 0.02  # A tile is plain if half of the steps between its blocks agree within this share.
_DARKEST = 0.01  # of a perfect white; under it the black level matters more than the light


@dataclass(frozen=True, eq=False)
class PlainSlopes:
    """S measurements of how the logarithm of the brightness changes over a tile.

    Attributes:
        tiles: S × 3, each one's row and column among the tiles, and its axis: 0 for down and 1 for across.
        rises: S × L, from one side of the tile to the other, under each light.
        std: S, their standard errors.
    """

    tiles: NDArray[np.intp]
    rises: Floats
    std: Floats


def plain_slopes(read: Reader, size: tuple[int, int], channels: Sequence[str], white: Floats) -> PlainSlopes | None:
    """Of a frame of this width and height, in which a perfect white reads `white`. None if no part of it is plain."""
    if min(size) < TILES * _BLOCKS:
        return None
    logs = _log_blocks(read, size, channels, white)
    tiles = []
    rises = []
    std = []
    for row, column, axis in np.ndindex(TILES, TILES, 2):
        tile = logs[row * _BLOCKS : (row + 1) * _BLOCKS, column * _BLOCKS : (column + 1) * _BLOCKS]
        steps = np.diff(tile, axis=axis).reshape(-1, logs.shape[2])
        count = len(steps)
        steps = steps[np.isfinite(steps).all(axis=1)]
        if 2 * len(steps) <= count:
            continue
        # Edges make a minority of large steps, which the median and its deviation pass over.
        deviations = np.abs(steps - np.median(steps, axis=0)).mean(axis=1)
        typical = np.sort(deviations)[count // 2]
        if typical < _PLAIN:
            plain = steps[deviations <= 3 * typical]
            tiles.append((row, column, axis))
            rises.append(_BLOCKS * plain.mean(axis=0))
            std.append(_BLOCKS * plain.std(axis=0).mean() / np.sqrt(len(plain)))
    return PlainSlopes(np.array(tiles), np.array(rises), np.array(std)) if tiles else None


def _log_blocks(read: Reader, size: tuple[int, int], channels: Sequence[str], white: Floats) -> Floats:
    """Rows × columns × L: each light's brightness in small blocks all over the frame. NaN where it is of no use."""
    width, height = size
    count = TILES * _BLOCKS
    block_width = min(width // count, _MOST_SIDE)
    block_height = min(height // count, _MOST_SIDE)
    middles = (np.arange(count) + 0.5) / count
    columns = np.rint(middles * width - block_width / 2).astype(int)[:, None] + np.arange(block_width)
    of_light = np.array([*light_columns(channels).values()], dtype=float)
    logs = np.empty((count, count, len(of_light)))
    for row, top in enumerate(np.rint(middles * height - block_height / 2).astype(int).tolist()):
        planes, unusable = read((0, top, width, top + block_height))
        brightness = (of_light @ planes[:, :, columns].mean(axis=(1, 3))).T / np.maximum(of_light @ white, 1e-12)
        usable = ~np.asarray(unusable[:, columns].any(axis=(0, 2)))[:, None] & (brightness > _DARKEST)
        logs[row] = np.log(np.where(usable, brightness, np.nan))
    return logs
