"""Plots that compare lights and optimisers."""

from __future__ import annotations

import math
from collections.abc import Callable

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
    line_looks,
    new_figure,
    short,
    styled,
    write_cell,
)
from specrec.workflows.fit import Calibration
from specrec.workflows.sweep.result import Sweep
from specrec.workflows.sweep.subset_score import OverSeeds, SizeScore

_STATISTICS: dict[str, tuple[str, Callable[[SizeScore], OverSeeds]]] = {
    "chosen": ("Subset chosen on the training patches", lambda row: row.chosen.over_seeds()),
    "best": ("Best subset (optimistic)", lambda row: row.best.over_seeds()),
    "mean": ("Mean of all subsets", lambda row: row.delta_e_over_seeds),
}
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
        With a line for each method. With `repeats` it is a swarm's mean, and bars show the standard deviation.
    """
    require(sweep, Sweep)
    if statistic not in _STATISTICS:
        raise SpecrecError(f"There is no statistic {statistic!r}. Choose among {listing(_STATISTICS)}.")
    title, value_of = _STATISTICS["best" if statistic == "chosen" and sweep.scored_on != "test" else statistic]
    figure = new_figure(
        title, sweep_kind(sweep), _basis(sweep, "swarms: mean ± SD", sweep.repeats), _height(len(sweep.methods))
    )
    axes = figure.add_subplot(xlabel="Number of lights", ylabel=f"Mean {DELTA_E}")
    lines, values = {}, []
    for method, look in zip(sweep.methods, line_looks(), strict=False):
        rows = [row for row in sweep.summary if row.method == method]
        sizes = [row.size for row in rows]
        means = [value_of(row).mean for row in rows]
        spreads = [value_of(row).sd or 0 for row in rows]
        (lines[method],) = axes.plot(sizes, means, **look)
        if any(spreads):
            axes.errorbar(sizes, means, spreads, fmt="none", ecolor=look["color"], elinewidth=0.9, capsize=3)
        values += [*means, *np.add(means, spreads)]
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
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
        A grid with each light alone on the diagonal, and the best pair outlined. A swarm's are means over its seeds.
    """
    require(sweep, Sweep)
    if method is None:
        recommended = sweep.recommended.method if sweep.ranking else ""
        method = recommended if recommended in sweep.methods else sweep.methods[0]
    if method not in sweep.methods:
        raise SpecrecError(f"The sweep has no method {method!r}. Choose among {listing(sweep.methods, 20)}.")
    lights = sweep.lights
    seeds = max(len(subset.runs) for subset in sweep.subsets if subset.method == method)
    errors = np.full((len(lights), len(lights)), np.nan)
    for subset in sweep.subsets:
        if subset.method == method and len(subset.lights) <= 2:
            errors[lights.index(subset.lights[-1]), lights.index(subset.lights[0])] = subset.over_seeds().mean
    pairs = np.where(np.eye(len(lights)), np.nan, errors)
    if np.isnan(pairs).all():
        raise SpecrecError("The sweep has no pairs of lights. Sweep two lights or more, with 2 among the sizes.")

    figure = new_figure(f"Pairs of lights, by {method}", sweep_kind(sweep), _basis(sweep, "mean", seeds), 3.9)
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
        A fit or a sweep by a swarm. A sweep's curves are those of its recommended lights, from the first seed.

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
    if isinstance(result, Sweep) and result.samples is None:
        raise SpecrecError("This sweep was read from its tables, which keep no convergence. Run it again.")
    if not curves:
        raise SpecrecError("No swarm was run, so there is no convergence to plot. Use a method such as gcbbpso.")
    is_repeated = isinstance(result, Sweep) and result.repeats > 1
    figure = new_figure(
        "Swarm convergence, first seed" if is_repeated else "Swarm convergence",
        TRAINING,
        NO_VIEWING,
        _height(len(curves) + 1),
    )
    axes = figure.add_subplot(xlabel="Iteration", ylabel="RMSE ratio", xmargin=0)
    methods = result.methods if isinstance(result, Sweep) else tuple(curves)
    looks, lines = dict(zip(methods, line_looks(), strict=False)), {}
    for name, curve in curves.items():
        steps = np.unique(np.geomspace(1, len(curve), _MOST_POINTS).round().astype(int)) - 1
        (lines[name],) = axes.plot(steps, curve[steps], markevery=0.2, **looks[name])
    lines["pseudo-inverse"] = axes.axhline(1, color=MUTED, linestyle="--", linewidth=1)
    fit_scale(axes, 1, max(curve.max() for curve in curves.values()), floor=0.9)
    add_legend(figure, lines)
    return figure


def _basis(sweep: Sweep, statistic: str, seeds: int) -> str:
    return f"{sweep.viewing} · {statistic} of {seeds} seeds" if seeds > 1 else str(sweep.viewing)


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


def _height(entries: int) -> float:
    """Room for a legend of about five entries a line."""
    return HEIGHT + 0.2 * ((entries - 1) // 5)
