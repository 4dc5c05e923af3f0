"""Plots that compare lights and optimisers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from specrec.errors import SpecrecError, listing
from specrec.report.score_kinds import TRAINING, require, sweep_kind
from specrec.report.style import (
    DELTA_E,
    FAINT,
    HEIGHT,
    INK,
    MUTED,
    NO_VIEWING,
    add_legend,
    bare,
    fit_scale,
    new_figure,
    short,
    styled,
    write_cell,
)
from specrec.workflows.fit import Calibration
from specrec.workflows.sweep.result import SizeScore, Sweep

_STATISTICS: dict[str, tuple[str, Callable[[SizeScore], float]]] = {
    "chosen": ("Subset chosen on the training patches", lambda row: row.chosen.delta_e),
    "best": ("Best subset (optimistic)", lambda row: row.best.delta_e),
    "mean": ("Mean of all subsets", lambda row: row.delta_e_mean),
}
# Okabe and Ito's colours, which stay apart under colour blindness. Their counts have no common factor.
_COLOURS = ("#1b2430", "#d55e00", "#56b4e9", "#cc79a7", "#e69f00", "#009e73", "#0072b2")
_MARKERS = "os^Dv"
_SHORT_NAME = 5  # characters that fit under a column of the map; longer names are numbered
_MOST_NUMBERED = 14  # lights whose cells have room for a number
_LEAST_SPAN = 1.5  # of the map's colour scale, top over bottom, so that a trifling difference does not look large
_MOST_TICKS = 24
_MOST_POINTS = 400  # of a convergence curve


@styled
def plot_light_counts(sweep: Sweep, statistic: str = "chosen") -> Figure:
    """Plot the mean ΔE00 against the number of lights.

    Parameters
    ----------
    sweep : Sweep
        The result of `sweep_lights`.
    statistic : {"chosen", "best", "mean"}, default "chosen"
        Which subset stands for each number: the one chosen on the training patches alone, the best by the score
        shown, or the mean of all. Without a test source the chosen subset is the best one.

    Returns
    -------
    matplotlib.figure.Figure
        With a line for each method.
    """
    require(sweep, Sweep)
    if statistic not in _STATISTICS:
        raise SpecrecError(f"There is no statistic {statistic!r}. Choose among {listing(_STATISTICS)}.")
    title, value_of = _STATISTICS["best" if statistic == "chosen" and not sweep.test_samples else statistic]
    figure = new_figure(title, sweep_kind(sweep), sweep.viewing, _height(len(sweep.methods)))
    axes = figure.add_subplot(xlabel="Number of lights", ylabel=f"Mean {DELTA_E}")
    lines = {}
    for method, look in zip(sweep.methods, _looks(), strict=False):
        rows = [row for row in sweep.summary if row.method == method]
        (lines[method],) = axes.plot([row.size for row in rows], list(map(value_of, rows)), **look)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    values = list(map(value_of, sweep.summary))
    fit_scale(axes, min(values), max(values))
    add_legend(figure, lines)
    return figure


@styled
def plot_light_pairs(sweep: Sweep, method: str | None = None) -> Figure:
    """Plot the mean ΔE00 of each pair of lights.

    Parameters
    ----------
    sweep : Sweep
        The result of `sweep_lights`.
    method : str, optional
        One of the methods that were swept. The default is the recommended one if it was swept, or else the first.

    Returns
    -------
    matplotlib.figure.Figure
        A grid with each light alone on the diagonal, and the best pair outlined.
    """
    require(sweep, Sweep)
    if method is None:
        method = sweep.recommended.method if sweep.recommended.method in sweep.methods else sweep.methods[0]
    if method not in sweep.methods:
        raise SpecrecError(f"The sweep has no method {method!r}. Choose among {listing(sweep.methods, 20)}.")
    lights = sweep.samples.responses.lights
    errors = np.full((len(lights), len(lights)), np.nan)
    for subset in sweep.subsets:
        if subset.method == method and len(subset.lights) <= 2:
            errors[lights.index(subset.lights[-1]), lights.index(subset.lights[0])] = subset.delta_e
    pairs = np.where(np.eye(len(lights)), np.nan, errors)
    if np.isnan(pairs).all():
        raise SpecrecError("The sweep has no pairs of lights. Sweep two lights or more, with 2 among the sizes.")

    figure = new_figure(f"Pairs of lights, by {method}", sweep_kind(sweep), sweep.viewing, 3.9)
    axes = figure.add_subplot(xlim=(0, len(lights)), ylim=(len(lights), 0))
    roomy = len(lights) <= _MOST_NUMBERED
    least = np.nanmin(pairs)
    colours, norm = mpl.colormaps["YlOrBr"], Normalize(least, max(np.nanmax(pairs), _LEAST_SPAN * least))
    mesh = axes.pcolormesh(pairs, cmap=colours, norm=norm, edgecolors="white", linewidth=roomy, rasterized=not roomy)
    figure.colorbar(mesh, label=f"Mean {DELTA_E}", aspect=30, pad=0.02).outline.set_linewidth(0.4)
    for y, x in np.argwhere(np.isfinite(errors)) if roomy else ():
        fill = FAINT if x == y else colours(norm(errors[y, x]))
        if x == y:
            axes.add_patch(Rectangle((x, y), 1, 1, facecolor=fill, edgecolor="white"))
        write_cell(axes, (x + 0.5, y + 0.5), errors[y, x], fill, min(80 / len(lights), 10), digits=2)
    y, x = divmod(int(np.nanargmin(pairs)), len(lights))
    axes.add_patch(Rectangle((x, y), 1, 1, fill=False, edgecolor=INK, linewidth=1.8, clip_on=False))
    _name_lights(axes, lights)
    return figure


@styled
def plot_convergence(result: Calibration | Sweep) -> Figure:
    """Plot each swarm's training RMSE, as a multiple of the pseudo-inverse's, at each iteration.

    Parameters
    ----------
    result : Calibration or Sweep
        A fit or a sweep by a swarm. A sweep's curves are those of its recommended lights.

    Returns
    -------
    matplotlib.figure.Figure
        With a curve for each swarm. One that has converged ends at 1.
    """
    require(result, Calibration, Sweep)
    if isinstance(result, Sweep):
        curves = result.convergence
    else:
        curves = {} if result.convergence is None else {result.model.method: result.convergence}
    if not curves:
        raise SpecrecError("No swarm was run, so there is no convergence to plot. Use a method such as gcbbpso.")
    figure = new_figure("Swarm convergence", TRAINING, NO_VIEWING, _height(len(curves) + 1))
    axes = figure.add_subplot(xlabel="Iteration", ylabel="RMSE ratio", xmargin=0)
    methods = result.methods if isinstance(result, Sweep) else tuple(curves)
    looks, lines = dict(zip(methods, _looks(), strict=False)), {}
    for name, curve in curves.items():
        steps = np.unique(np.geomspace(1, len(curve), _MOST_POINTS).round().astype(int)) - 1
        (lines[name],) = axes.plot(steps, curve[steps], markevery=0.2, **looks[name])
    lines["pseudo-inverse"] = axes.axhline(1, color=MUTED, linestyle="--", linewidth=1)
    fit_scale(axes, 1, max(curve.max() for curve in curves.values()), floor=0.9)
    add_legend(figure, lines)
    return figure


def _name_lights(axes: Axes, lights: tuple[str, ...]) -> None:
    bare(axes)
    shown = range(0, len(lights), math.ceil(len(lights) / _MOST_TICKS))
    below = beside = [short(lights[index], 16) for index in shown]
    if max(map(len, lights)) > _SHORT_NAME or len(lights) > _MOST_NUMBERED:
        below = [str(index + 1) for index in shown]
        beside = [f"{name} ({number})" for name, number in zip(beside, below, strict=True)]
    size = min(9.5, 300 / (len(shown) * max(map(len, below))))
    axes.set_xticks(np.add(shown, 0.5), below, parse_math=False, size=size)
    axes.set_yticks(np.add(shown, 0.5), beside, parse_math=False, size=min(9.5, 190 / len(shown)))


def _looks() -> Iterator[dict[str, Any]]:
    """Hollow markers, so that methods with the same score do not hide each other."""
    for colour, marker in zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "markersize": 5.5, "markerfacecolor": "none", "linewidth": 1.3}


def _height(entries: int) -> float:
    """Room for a legend of about five entries a line."""
    return HEIGHT + 0.2 * ((entries - 1) // 5)
