"""The page of a comparison. Its many small plots are plain SVG, which costs far less to draw than matplotlib's."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import srgb_encode
from specrec.findings import is_simulated
from specrec.report.templates import environment
from specrec.report.tolerance_plots import round_step, tolerance_plots
from specrec.workflows.comparison import Comparison, Difference

_MOST_CARDS = 120
_LEFT, _RIGHT, _TOP, _BOTTOM = 34, 306, 8, 128  # of a plot's area, in a picture of 320 × 150
_GAMUT_SLACK = 0.002  # in linear sRGB; less than this outside the gamut is not seen


@dataclass(frozen=True)
class _Plot:
    """The points of the standard's and the batch's line, and each tick's label by its place."""

    lines: list[str]
    across: dict[float, str]
    up: dict[float, str]


@dataclass(frozen=True)
class _Entry:
    """A batch, with its row's number from 1.

    `swatches` are CSS colours: the standard's and the batch's, under each of the two illuminants.
    """

    number: int
    row: Difference
    swatches: list[list[str]]
    outside_gamut: bool


def comparison_html(result: Comparison, title: str | None = None, simulated: bool = False) -> str:
    """One HTML page with every batch's verdict, swatches and plots. It has no script and links to no other file."""
    grid = result.batches.wavelengths
    pairs = np.stack([result.standards.values, result.batches.values], axis=1)
    linear = np.stack([pairs @ one.srgb_weights(grid) for one in (result.viewing, result.second_viewing)], axis=1)
    outside = np.abs(linear - 0.5).max(axis=(1, 2, 3)) > 0.5 + _GAMUT_SLACK
    codes = np.rint(255 * srgb_encode(linear)).astype(np.uint8)
    entries = [
        _Entry(index + 1, row, [[f"#{one.tobytes().hex()}" for one in pair] for pair in codes[index]], outside[index])
        for index, row in enumerate(result.rows)
    ]
    worst = sorted(entries, key=lambda entry: -entry.row.difference)[:_MOST_CARDS]
    distrust: dict[str, list[str]] = {}
    for entry in entries:
        for reason in entry.row.distrust:
            distrust.setdefault(reason, []).append(f"{entry.row.labels[0]} (no. {entry.number})")
    drawn, standards = tolerance_plots(result)
    page = environment().get_template("comparison.html")
    html = page.render(
        title=title or "Batches against standards",
        simulated=simulated or is_simulated(result.notes),
        date=datetime.date.today().isoformat(),
        result=result,
        entries=entries,
        worst=worst,
        distrust=distrust,
        drawn=drawn,
        standards=standards,
        marked={mark.number for plot in drawn for mark in plot.marks},
        plots={entry.number: _plot(grid, pairs[entry.number - 1]) for entry in worst},
        area={"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM},
    )
    return html.encode(errors="replace").decode()  # A file's name may hold bytes that are not UTF-8.


def _plot(wavelengths: Floats, pair: Floats) -> _Plot:
    """On a scale of its own, or the difference between two dark colours would not show."""
    step = round_step(max(pair.max(), 0.01) - min(pair.min(), 0))
    levels = step * np.arange(min(math.floor(pair.min() / step), 0), max(math.ceil(pair.max() / step), 1) + 1)
    span = wavelengths[[0, -1]]
    stride = round_step(max(np.ptp(span), 1))
    marks = stride * np.arange(math.ceil(span[0] / stride), math.floor(span[1] / stride) + 1)

    def x(values: Floats) -> list[float]:
        return np.interp(values, span, (_LEFT, _RIGHT)).round(1).tolist()

    def y(values: Floats) -> list[float]:
        return np.interp(values, levels[[0, -1]], (_BOTTOM, _TOP)).round(1).tolist()

    return _Plot(
        [" ".join(map("{},{}".format, x(wavelengths), y(values))) for values in pair],
        {place: f"{mark:g}" for place, mark in zip(x(marks), marks, strict=True)},
        {place: f"{level:g}" for place, level in zip(y(levels), levels, strict=True)},
    )
