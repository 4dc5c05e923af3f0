"""A set of pixels in a frame, however it was described."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing, wrong_type

Box = tuple[int, int, int, int]
"""Left, top, right and bottom. The last two are the first column and row that lie outside."""

Runs = NDArray[np.int32]
"""K × 3: the row, the first column and the column after the last, sorted by row and then by column."""

_FARTHEST = 1_000_000  # pixels from the origin: past any frame, and few enough rows to list
_TIE = 1e-8  # so that rounding does not decide for a pixel whose centre lies exactly on an outline


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """Some pixels of a frame. Make one with `rectangle`, `circle`, `ellipse`, `polygon` or `from_mask`.

    x counts columns from the left and y rows from the top, both from 0. A pixel belongs to a shape if its centre does.

    Attributes
    ----------
    box : tuple of four int
        Its left, top, right and bottom. The last two are the first column and row that lie outside it.
    runs : ndarray of shape (K, 3), or None
        Each stretch of its pixels along a row: y, the first x, and the x after the last. None for a `rectangle`.
    canvas : (int, int) or None
        The width and height of the mask that it came from, which a frame must have too.

    Examples
    --------
    >>> import specrec
    >>> spot = specrec.Region.circle(40, 30, radius=2)
    >>> spot.pixels, spot.box
    (13, (38, 28, 43, 33))
    """

    box: Box
    runs: Runs | None = None
    canvas: tuple[int, int] | None = None

    @classmethod
    def rectangle(cls, x: int, y: int, width: int, height: int) -> Region:
        """Make a rectangle.

        Parameters
        ----------
        x, y : int
            Its top left pixel.
        width, height : int
            In pixels.

        Returns
        -------
        Region
        """
        numbers = (x, y, width, height)
        if not all(isinstance(number, Integral) for number in numbers) or min(width, height) < 1:
            raise SpecrecError(f"{listing(numbers)} is no rectangle. Give x, y, a width and a height in whole pixels.")
        return cls((int(x), int(y), int(x) + int(width), int(y) + int(height)))

    @classmethod
    def circle(cls, x: float, y: float, radius: float) -> Region:
        """Make the region of the pixels that lie within `radius` of a point.

        Parameters
        ----------
        x, y : float
            Its centre. Whole numbers are the middle of a pixel.
        radius : float
            In pixels.

        Returns
        -------
        Region
        """
        _check_numbers("circle", (x, y), (radius,))
        return cls._oval(x, y, radius, radius)

    @classmethod
    def ellipse(cls, x: float, y: float, width: float, height: float) -> Region:
        """Make the ellipse that fills a rectangle, as ImageJ's oval does.

        Parameters
        ----------
        x, y : float
            The rectangle's top left pixel.
        width, height : float
            In pixels.

        Returns
        -------
        Region
        """
        _check_numbers("ellipse", (x, y), (width, height))
        return cls._oval(x + (width - 1) / 2, y + (height - 1) / 2, width / 2, height / 2)

    @classmethod
    def _oval(cls, x: float, y: float, across: float, down: float) -> Region:
        rows = np.arange(math.ceil(y - down - _TIE), math.floor(y + down + _TIE) + 1)
        half = across * np.sqrt(np.maximum(1 - ((rows - y) / down) ** 2, 0)) + _TIE
        return cls._of_runs(np.column_stack([rows, np.ceil(x - half), np.floor(x + half) + 1]))

    @classmethod
    def polygon(cls, *outlines: ArrayLike) -> Region:
        """Make the region within an outline.

        Parameters
        ----------
        *outlines : array of shape (K, 2)
            The x and y of each corner. Whole numbers are the middle of a pixel. An outline within another is a hole.

        Returns
        -------
        Region
        """
        crossings = np.vstack([np.empty((0, 2)), *(_crossings(_corners(outline)) for outline in outlines)])
        crossings = crossings[np.lexsort(crossings.T[::-1])]
        # Along a row, the crossings lead into the region and out of it by turns.
        columns = np.floor(crossings[:, 1] + _TIE) + 1
        return cls._of_runs(np.column_stack([crossings[::2, 0], columns[::2], columns[1::2]]))

    @classmethod
    def from_mask(cls, mask: ArrayLike) -> Region:
        """Make the region of the pixels that a mask marks.

        Parameters
        ----------
        mask : array of bool, of shape (height, width)
            As large as the frame, and true within the region.

        Returns
        -------
        Region
        """
        marked = np.asarray(mask)
        if marked.ndim != 2 or marked.dtype != bool:
            raise wrong_type("mask", mask, "an array of booleans, of the frame's height × width")
        return replace(cls._of_runs(runs_of(marked)[0]), canvas=(marked.shape[1], marked.shape[0]))

    @classmethod
    def _of_runs(cls, runs: NDArray[Any]) -> Region:
        region = region_of(runs)
        if region is None:
            raise SpecrecError("The region holds no pixel. Make it larger.")
        return region

    def __repr__(self) -> str:
        return f"<Region of {self.pixels:,} pixels, within {self}>"

    def __str__(self) -> str:
        left, top, right, bottom = self.box
        return listing((left, top, right - left, bottom - top))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Region):
            return NotImplemented
        if (self.box, self.pixels) != (other.box, other.pixels):
            return False
        return self.runs is None or np.array_equal(self.inside(self.box), other.inside(self.box))

    def __hash__(self) -> int:
        return hash((self.box, self.pixels))

    @cached_property
    def pixels(self) -> int:
        """How many it holds."""
        left, top, right, bottom = self.box
        if self.runs is None:
            return (right - left) * (bottom - top)
        return int((self.runs[:, 2] - self.runs[:, 1]).sum(dtype=np.int64))

    @property
    def centre(self) -> tuple[float, float]:
        """The mean x and y of its pixels."""
        rows, starts, stops = stretches(self).T.astype(float)
        x, y = np.average([(starts + stops - 1) / 2, rows], axis=1, weights=stops - starts)
        return float(x), float(y)

    def inside(self, box: Box) -> NDArray[np.bool_]:
        """Tell which pixels of a part of the frame it holds.

        Parameters
        ----------
        box : tuple of four int
            Left, top, right and bottom. For a whole frame, (0, 0, width, height).

        Returns
        -------
        ndarray of bool, of shape (bottom - top, right - left)
        """
        left, top, right, bottom = box
        rows, starts, stops = _within(stretches(self), box).T
        steps = np.zeros((bottom - top, right - left + 1), np.int8)
        steps[rows - top, starts - left] += 1
        steps[rows - top, stops - left] -= 1
        return np.cumsum(steps, axis=1, dtype=np.int8)[:, :-1] > 0


def stretches(region: Region) -> Runs:
    """Its runs, even if it is a rectangle."""
    if region.runs is not None:
        return region.runs
    left, top, right, bottom = region.box
    runs = np.tile(np.array([0, left, right], np.int32), (bottom - top, 1))
    runs[:, 0] = np.arange(top, bottom)
    return runs


def region_of(runs: NDArray[Any], canvas: tuple[int, int] | None = None) -> Region | None:
    """The region of some sorted runs that do not overlap. None if they hold no pixel."""
    runs = runs[runs[:, 2] > runs[:, 1]].astype(np.int32)
    if not len(runs):
        return None
    runs.flags.writeable = False
    box = int(runs[:, 1].min()), int(runs[0, 0]), int(runs[:, 2].max()), int(runs[-1, 0]) + 1
    return Region(box, runs, canvas)


def runs_of(labels: NDArray[Any], left: int = 0, top: int = 0) -> tuple[Runs, NDArray[Any]]:
    """The runs of like values other than 0 in an image whose first pixel is (`left`, `top`), and the value of each."""
    padded = np.pad(labels, ((0, 0), (1, 1)))
    rows, columns = np.nonzero(padded[:, 1:] != padded[:, :-1])
    values = padded[rows, columns + 1]
    starts = np.flatnonzero(values)  # Each row ends in a 0, so the next change is the end of the same run.
    runs = np.column_stack([rows[starts] + top, columns[starts] + left, columns[starts + 1] + left])
    return runs.astype(np.int32), values[starts]


def cut_to(region: Region, box: Box) -> Region | None:
    """The part of a region that lies in a box, if any does."""
    return region_of(_within(stretches(region), box))


def _within(runs: Runs, box: Box) -> Runs:
    left, top, right, bottom = box
    first, last = np.searchsorted(runs[:, 0], [top, bottom])
    runs = runs[first:last].copy()
    runs[:, 1:] = np.clip(runs[:, 1:], left, right)
    return np.asarray(runs[runs[:, 2] > runs[:, 1]])


def _check_numbers(shape: str, place: Sequence[Any], lengths: Sequence[Any]) -> None:
    numbers = (*place, *lengths)
    if not all(isinstance(number, Real) and abs(float(number)) < _FARTHEST for number in numbers) or min(lengths) <= 0:
        raise SpecrecError(f"{listing(numbers)} is no {shape}. Give its place and a size above 0, in pixels.")


def _corners(outline: ArrayLike) -> Floats:
    try:
        corners = np.asarray(outline, dtype=float)
    except (TypeError, ValueError):
        corners = np.empty(0)
    if corners.ndim != 2 or corners.shape[1] != 2 or not (np.abs(corners) < _FARTHEST).all():
        raise SpecrecError("An outline must be a list of corners, each with its x and y in pixels.")
    return corners


def _crossings(corners: Floats) -> Floats:
    """K × 2: each row that a side of a closed outline crosses, and the x at which it does.

    A side counts at its lower end and not at its upper, so a corner is crossed once, or else twice or not at all.
    """
    ends = np.roll(corners, -1, axis=0)
    first = np.floor(np.minimum(corners[:, 1], ends[:, 1])).astype(int) + 1
    counts = np.floor(np.maximum(corners[:, 1], ends[:, 1])).astype(int) + 1 - first
    side = np.repeat(np.arange(len(corners)), counts)
    rows = first[side] + np.arange(len(side)) - (np.cumsum(counts) - counts)[side]
    across, down = (ends - corners)[side].T
    return np.column_stack([rows, corners[side, 0] + (rows - corners[side, 1]) * across / down])
