"""Where a standard's batches lie in CIELAB, beside the limit of its tolerance. comparison.html draws them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.workflows.comparison import Comparison, Difference

_MOST_STANDARDS = 24
_ANGLES = np.linspace(0, 2 * np.pi, 72, endpoint=False)
_DIRECTIONS = np.vstack([(1, 0, 0), (-1, 0, 0), np.column_stack([0 * _ANGLES, np.cos(_ANGLES), np.sin(_ANGLES)])])
_HALF_SIDE = 100  # of the square of Δa* and Δb*, in the picture's units
_ROOM = 1.1  # around the furthest mark
_BAR = 150  # the x of the bar of ΔL*
_SQUARE_AREA = np.array([(-99, -99), (99, 99)])  # the corners between which the numbers of the marks may stand
_BAR_AREA = np.array([(106, -99), (194, 99)])
_DIGIT = np.array([3.0, 5.5])  # half of the width and of the height that a digit is given
_MARK_RADIUS = 7  # with a margin, so that numbers stand around a cluster and not within it
_BAR_HALF = (20, _HALF_SIDE)  # numbers stand beside the bar
_MOST_NUMBERS = 150  # which is more than a plot has room for
# The places that a number tries, from its mark: rings, the nearest first, each starting at the right.
_OFFSETS = np.outer(np.arange(12, 96, 5), np.exp(-2j * np.pi * np.arange(24) / 24)).ravel()


@dataclass(frozen=True)
class Point:
    """A mark's place, and its number's. If the plot has no room for that, it is shown only when the mark is picked."""

    x: float
    y: float
    label: tuple[float, float]
    has_room: bool


@dataclass(frozen=True)
class Mark:
    """A batch, with the number of its row in the table from 1. It is drawn in the square, and on the bar."""

    number: int
    row: Difference
    points: tuple[Point, Point]


@dataclass(frozen=True)
class TolerancePlot:
    """One standard. Places are in the picture's units from the standard, with y running down.

    Attributes:
        marks: its batches. The largest difference is last.
        outline: the points of the limit at the standard's lightness.
        lightness: the y of the lightest and of the darkest colour that passes at the standard's a* and b*.
        ticks: each label by its distance to the right, or upwards.
    """

    standard: str
    marks: list[Mark]
    outline: str
    lightness: tuple[float, float]
    ticks: dict[float, str]


def tolerance_plots(result: Comparison) -> tuple[list[TolerancePlot], int]:
    """The plots of the standards whose batches differ most, and the number of all the standards."""
    groups: dict[tuple[str, tuple[float, ...]], dict[int, Difference]] = {}
    for number, row in sorted(enumerate(result.rows, start=1), key=lambda pair: -pair[1].difference):
        groups.setdefault((row.labels[1], row.standard_lab), {})[number] = row
    return [_plot(result, rows) for rows in list(groups.values())[:_MOST_STANDARDS]], len(groups)


def round_step(extent: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that covers the extent in five steps."""
    power = 10.0 ** math.floor(math.log10(extent / 5))
    return next(power * factor for factor in (1, 2, 5, 10) if 5.001 * power * factor >= extent)


def _plot(result: Comparison, numbered: dict[int, Difference]) -> TolerancePlot:
    """The rows come with the largest difference first, which thus has the first claim to room for its number."""
    rows = list(numbered.values())
    limits = result.formula.limits(np.array(rows[0].standard_lab), _DIRECTIONS, result.tolerance)
    steps = np.array([(row.delta_l, row.delta_a, row.delta_b) for row in rows])
    reach = _ROOM * max(np.abs(limits).max(), np.abs(steps).max(), 0.01)
    step = round_step(1.5 * reach)
    levels = step * np.arange(-math.floor(reach / step), math.floor(reach / step) + 1)

    def places(lab: Floats) -> list[list[float]]:
        return (lab[:, [1, 2, 0]] * (1, -1, -1) * _HALF_SIDE / reach).round(1).tolist()

    lightest, darkest, *outline = places(limits)
    in_square = _labelled(np.array([(x, y) for x, y, _ in places(steps)]), list(numbered), on_bar=False)
    on_bar = _labelled(np.array([(_BAR, y) for _, _, y in places(steps)]), list(numbered), on_bar=True)
    marks = list(map(Mark, numbered, rows, zip(in_square, on_bar, strict=True)))
    return TolerancePlot(
        standard=rows[0].labels[1],
        marks=marks[::-1],
        outline=" ".join(f"{x},{y}" for x, y, _ in outline),
        lightness=(lightest[2], darkest[2]),
        ticks={round(float(level * _HALF_SIDE / reach), 1): f"{level:g}".replace("-", "−") for level in levels},
    )


def _labelled(marks: Floats, numbers: list[int], on_bar: bool) -> list[Point]:
    """Give each of K × 2 marks the nearest place where its number covers no mark and no other number."""
    area = _BAR_AREA if on_bar else _SQUARE_AREA
    # The boxes that are taken, each by its centre and by half of its width and height.
    centres = np.array([(_BAR, 0.0)]) if on_bar else marks[:_MOST_NUMBERS]
    halves = np.full(centres.shape, _BAR_HALF if on_bar else _MARK_RADIUS)
    offsets = np.column_stack([_OFFSETS.real, _OFFSETS.imag])
    points = []
    for rank, (mark, number) in enumerate(zip(marks, numbers, strict=True)):
        half = _DIGIT * (len(str(number)), 1) + (1, 0)
        places = (mark + offsets).round(1)
        free = places[((places - half >= area[0]) & (places + half <= area[1])).all(axis=1)]
        if rank < _MOST_NUMBERS:
            free = free[~(np.abs(free[:, None] - centres) < halves + half).all(axis=2).any(axis=1)]
        has_room = rank < _MOST_NUMBERS and len(free) > 0
        label = free[0] if has_room else places[0]
        if has_room:
            centres = np.vstack([centres, label])
            halves = np.vstack([halves, half])
        points.append(Point(float(mark[0]), float(mark[1]), (float(label[0]), float(label[1])), has_room))
    return points
