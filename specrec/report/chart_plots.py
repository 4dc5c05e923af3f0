"""Each patch's colour and error, in the chart's layout."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.report.layout import Layout
from specrec.report.score_kinds import Scored, choose_score
from specrec.report.style import DELTA_E, HEADING, MUTED, WIDTH, bare, new_figure, short, styled, write_cell
from specrec.workflows.fit import Calibration

# One fixed scale, so that any two maps can be compared by eye. It darkens steadily, and so survives a grey print.
_STEPS = (0, 0.5, 1, 2, 3, 4, 6, 10)
_FILLS = ("#e6f2ec", "#dcebc4", "#f3e096", "#f8c772", "#f09a4e", "#d85f38", "#a72d35", "#5c1233")
_SURROUND = "#2b2b2b"
_HALF = 0.45  # of a patch's side, in pitches
_TICKS_INCHES, _KEY_INCHES = 0.25, 0.47  # for the names of rows and columns, and for the key under a map
_MAP_INCHES = WIDTH - _TICKS_INCHES - 0.05
_TALLEST_INCHES = 5.0
_SMALLEST_TEXT = 5.5  # points; the numbers of a denser map are left out
_MOST_SHAPES = 1000  # more patches than this are drawn as one picture, which keeps the page small
_MOST_TICKS, _SPARSE_TICKS = 26, 15  # past Z the names have two letters, and fewer fit
_SAMPLER_COLUMNS, _SAMPLER_PATCHES = 6, 24


@styled
def plot_swatches(calibration: Calibration, *, score: str | None = None) -> Figure:
    """Plot each patch's measured colour (left half) and estimated colour (right half).

    Parameters
    ----------
    calibration : Calibration
        The result of `fit`.
    score : {"test", "cross_validation", "train"}, optional
        Which score to show. The default is the one that says most about new colours.

    Returns
    -------
    matplotlib.figure.Figure
        In the chart's layout. If that is not known, up to 24 patches are shown, from the best to the worst.
    """
    scored = choose_score(calibration, score)
    if scored.layout is None:
        return _sampler(scored)
    figure, axes, _ = _chart_axes("Measured and estimated colour", scored, scored.layout)
    axes.set_facecolor(_SURROUND)
    _draw_halves(axes, [scored.layout.places[name] for name in scored.score.ids], scored.srgb, _HALF)
    key = "Left half measured, right half estimated"
    figure.text(0.5, 0.2 / figure.get_figheight(), key, ha="center", size=9.5, color=MUTED)
    return figure


@styled
def plot_error_map(calibration: Calibration, *, score: str | None = None) -> Figure:
    """Plot each patch's ΔE00 in the chart's layout.

    Parameters
    ----------
    calibration : Calibration
        The result of `fit`.
    score : {"test", "cross_validation", "train"}, optional
        Which score to show. The default is the one that says most about new colours.

    Returns
    -------
    matplotlib.figure.Figure
        Its colour scale is fixed, so that any two maps can be compared.
    """
    scored = choose_score(calibration, score)
    if scored.layout is None:
        raise SpecrecError(
            f"{scored.samples.responses.source}: the patches' ids do not show where they lie. "
            "Name the chart, and use its ids."
        )
    figure, axes, pitch = _chart_axes(f"{DELTA_E} of each patch", scored, scored.layout)
    scale = ScalarMappable(BoundaryNorm(_STEPS, len(_FILLS), extend="max"), ListedColormap(_FILLS))
    errors, places = scored.score.delta_e, [scored.layout.places[name] for name in scored.score.ids]
    fills = scale.to_rgba(errors)
    _draw_boxes(axes, places, fills, (-0.48, 0.48), 0.48)
    if (size := min(0.47 * pitch, 11)) >= _SMALLEST_TEXT:
        for place, error, fill in zip(places, errors, fills, strict=True):
            write_cell(axes, place, error, tuple(fill), size, digits=1)
    strip = _place_axes(figure, _MAP_INCHES, bottom=0.27, height=0.1)
    figure.colorbar(scale, cax=strip, orientation="horizontal", format="%g").outline.set_linewidth(0.4)
    return figure


def _chart_axes(title: str, scored: Scored, layout: Layout) -> tuple[Figure, Axes, float]:
    """Axes in the chart's shape with its left-out patches crossed, and the shorter side of a cell in points."""
    (left, right), (top, bottom) = ((min(axis) - 0.55, max(axis) + 0.55) for axis in (layout.columns, layout.rows))
    shape = (bottom - top) / (right - left) / layout.aspect
    height = min(_MAP_INCHES * shape, _TALLEST_INCHES)
    figure = new_figure(title, scored.kind, scored.score.viewing, HEADING + _TICKS_INCHES + height + _KEY_INCHES)
    figure.set_layout_engine("none")  # Placed exactly, so that a chart's two maps line up side by side.
    axes = _place_axes(figure, height / shape, _KEY_INCHES, height)
    bare(axes)
    axes.xaxis.tick_top()
    for axis, names in ((axes.xaxis, layout.columns), (axes.yaxis, layout.rows)):
        ticks = list(names)[:: 1 if len(names) <= _MOST_TICKS else math.ceil(len(names) / _SPARSE_TICKS)]
        axis.set_ticks(ticks, [names[tick] for tick in ticks])
    axes.set(xlim=(left, right), ylim=(bottom, top))
    missing = [layout.places[name] for name in scored.samples.left_out]
    strokes = [[(x - 0.22, y - lean), (x + 0.22, y + lean)] for x, y in missing for lean in (0.22, -0.22)]
    axes.add_collection(LineCollection(strokes, colors="#9099a5", linewidths=1))
    return figure, axes, 72 * height / (bottom - top) * min(layout.aspect, 1)


def _place_axes(figure: Figure, width: float, bottom: float, height: float) -> Axes:
    """Axes beside the row names. The lengths are in inches."""
    tall = figure.get_figheight()
    return figure.add_axes((_TICKS_INCHES / WIDTH, bottom / tall, width / WIDTH, height / tall))


def _sampler(scored: Scored) -> Figure:
    score, order = scored.score, scored.best_first
    ranks = np.linspace(0, len(order) - 1, min(len(order), _SAMPLER_PATCHES)).round().astype(int)
    rows = [order[rank] for rank in ranks]
    lines = math.ceil(len(rows) / _SAMPLER_COLUMNS)
    figure = new_figure("Measured (left) and estimated (right) colour", scored.kind, score.viewing, 0.6 + 0.8 * lines)
    axes = figure.add_subplot(xlim=(-0.5, _SAMPLER_COLUMNS - 0.5), ylim=(lines - 0.3, -0.3))
    axes.set_axis_off()
    places = [(index % _SAMPLER_COLUMNS, index // _SAMPLER_COLUMNS) for index in range(len(rows))]
    _draw_halves(axes, places, scored.srgb[rows], 0.26)
    for (x, y), row in zip(places, rows, strict=True):
        for text, drop in ((short(score.ids[row], 10), 0.43), (f"{score.delta_e[row]:.2f}", 0.61)):
            axes.text(x, y + drop, text, ha="center", size=8, color=MUTED, in_layout=False)
    return figure


def _draw_halves(axes: Axes, places: Sequence[tuple[float, float]], colours: Floats, half_height: float) -> None:
    # The halves overlap, so that no seam between them can pass for a difference.
    _draw_boxes(axes, places, colours[:, 0], (-_HALF, _HALF / 2), half_height)
    _draw_boxes(axes, places, colours[:, 1], (0, _HALF), half_height)


def _draw_boxes(
    axes: Axes, places: Sequence[tuple[float, float]], fills: Floats, span: tuple[float, float], half_height: float
) -> None:
    left, right = span
    corners = [(left, -half_height), (right, -half_height), (right, half_height), (left, half_height)]
    boxes = np.array(places)[:, None] + corners
    axes.add_collection(
        PolyCollection(list(boxes), facecolors=fills, linewidths=0, rasterized=len(boxes) > _MOST_SHAPES)
    )
