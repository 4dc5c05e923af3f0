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
_LABEL = 70, 14  # the width and the height that an id is given

Mark = tuple[Difference, float, float, float]


@dataclass(frozen=True)
class TolerancePlot:
    """One standard. Places are in the picture's units from the standard, with y running down.

    Attributes:
        marks: each batch with its x for Δa*, its y for Δb* and its y for ΔL*. The largest difference is last.
        named: the marks that have room for their batch's id.
        outline: the points of the limit at the standard's lightness.
        lightness: the y of the lightest and of the darkest colour that passes at the standard's a* and b*.
        ticks: each label by its distance to the right, or upwards.
    """

    standard: str
    marks: list[Mark]
    named: list[Mark]
    outline: str
    lightness: tuple[float, float]
    ticks: dict[float, str]


def tolerance_plots(result: Comparison) -> tuple[list[TolerancePlot], int]:
    """The plots of the standards whose batches differ most, and the number of all the standards."""
    groups: dict[tuple[str, tuple[float, ...]], list[Difference]] = {}
    for row in sorted(result.rows, key=lambda row: -row.difference):
        groups.setdefault((row.labels[1], row.standard_lab), []).append(row)
    return [_plot(result, rows[::-1]) for rows in list(groups.values())[:_MOST_STANDARDS]], len(groups)


def round_step(extent: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that covers the extent in five steps."""
    power = 10.0 ** math.floor(math.log10(extent / 5))
    return next(power * factor for factor in (1, 2, 5, 10) if 5.001 * power * factor >= extent)


def _plot(result: Comparison, rows: list[Difference]) -> TolerancePlot:
    limits = result.formula.limits(np.array(rows[0].standard_lab), _DIRECTIONS, result.tolerance)
    steps = np.array([(row.delta_l, row.delta_a, row.delta_b) for row in rows])
    reach = _ROOM * max(np.abs(limits).max(), np.abs(steps).max(), 0.01)
    step = round_step(1.5 * reach)
    levels = step * np.arange(-math.floor(reach / step), math.floor(reach / step) + 1)

    def places(lab: Floats) -> list[list[float]]:
        return (lab[:, [1, 2, 0]] * (1, -1, -1) * _HALF_SIDE / reach).round(1).tolist()

    lightest, darkest, *outline = places(limits)
    marks = [(row, x, y, height) for row, (x, y, height) in zip(rows, places(steps), strict=True)]
    return TolerancePlot(
        standard=rows[0].labels[1],
        marks=marks,
        named=_apart([mark for mark in marks[::-1] if mark[0].verdict == "fail"]) if len(marks) > 1 else [],
        outline=" ".join(f"{x},{y}" for x, y, _ in outline),
        lightness=(lightest[2], darkest[2]),
        ticks={round(float(level * _HALF_SIDE / reach), 1): f"{level:g}".replace("-", "−") for level in levels},
    )


def _apart(marks: list[Mark]) -> list[Mark]:
    """Each mark whose label would not cover that of an earlier one."""
    kept: list[Mark] = []
    for mark in marks:
        if all(abs(mark[1] - x) > _LABEL[0] or abs(mark[2] - y) > _LABEL[1] for _, x, y, _ in kept):
            kept.append(mark)
    return kept
