"""A gain that varies smoothly over a frame, which its file states to make up for the shading of its lens."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class GainMap:
    """A small grid of gains, which is interpolated only where it is needed, so it costs no memory of a frame's size.

    Attributes:
        gains: the grid, rows × columns.
        down, across: for each row and each column of the stored image, its place in the grid, or NaN if the map
            passes it by. A mosaic has a map for each of its four sites.
        channel: the one that it serves, or None for all.
    """

    gains: NDArray[np.float32]
    down: Floats
    across: Floats
    channel: str | None = None

    def multiply(self, gains: NDArray[np.float32], rows: Indices, columns: Indices) -> None:
        """Multiply rows × columns `gains` by this map's at those stored pixels."""
        down = self.down[rows]
        across = self.across[columns]
        covered_rows = np.isfinite(down)
        covered_columns = np.isfinite(across)
        if not (covered_rows.any() and covered_columns.any()):
            return
        own = _interpolated(_interpolated(self.gains.T, across).T, down)
        own[~covered_rows] = 1
        own[:, ~covered_columns] = 1
        gains *= own


def _interpolated(grid: NDArray[np.float32], places: Floats) -> NDArray[np.float32]:
    """The grid's rows at fractional places. Beyond its first and last rows it keeps their values."""
    last = len(grid) - 1
    places = np.clip(np.nan_to_num(places), 0, last)
    before = places.astype(np.intp)
    after = np.minimum(before + 1, last)
    shares = (places - before).astype(np.float32)[:, None]
    return grid[before] * (1 - shares) + grid[after] * shares
