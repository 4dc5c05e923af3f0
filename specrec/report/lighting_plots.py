"""Each light's field over a training chart."""

from __future__ import annotations

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from specrec.errors import SpecrecError
from specrec.lighting.field import fall_off, footprint_of
from specrec.report.score_kinds import require
from specrec.report.style import HEADING, INK, WIDTH, bare, new_figure, short, styled
from specrec.spelling import option
from specrec.workflows.fit import Calibration

# Percent. One fixed scale, so that any two maps can be compared by eye.
_STEPS = (-30, -20, -15, -10, -5, -2, 2, 5, 10, 15, 20, 30)
_NODES = 25
_TITLE_INCHES, _KEY_INCHES = 0.3, 0.6


@styled
def plot_fields(calibration: Calibration, *, source: int = 0) -> Figure:
    """Plot how uneven each light was over a training chart.

    Parameters
    ----------
    calibration : Calibration
        The result of a `fit` that corrected uneven light.
    source : int, default 0
        The number of the training source, counted from 0.

    Returns
    -------
    matplotlib.figure.Figure
        One map for each light, in percent of its mean. The chart's first patch is at top left.
    """
    require(calibration, Calibration)
    setups = calibration.model.lighting.setups if calibration.model.lighting else ()
    if not (0 <= source < len(setups) and setups[source].has_field):
        raise SpecrecError(
            f"This fit has no field for training source {source}. Fit with {option('chart')} and "
            f"{option('even-light', 'on')}."
        )
    fields = {light: state.fields[0] for light, state in setups[source].lights.items() if state.fields}
    patches = calibration.samples.sources[source]
    assert patches.chart is not None and patches.positions.places is not None
    places, footprint = patches.positions.places, footprint_of(patches.positions.places)
    columns = min(len(fields), 2 if len(fields) <= 4 else 3 if len(fields) <= 12 else 4)
    rows, (width, height) = math.ceil(len(fields) / columns), np.ptp(footprint, axis=0)
    each = min(WIDTH / columns * height / width / patches.chart.aspect, 2.4) + _TITLE_INCHES
    figure = new_figure(
        "The light over the chart", None, f"Estimated from {len(places)} patches", HEADING + rows * each + _KEY_INCHES
    )
    x, y = np.meshgrid(*np.linspace(footprint[0], footprint[1], _NODES).T)
    colours = colormaps["PuOr_r"]
    scale = BoundaryNorm(_STEPS, colours.N, extend="both")
    for number, (light, field) in enumerate(fields.items(), start=1):
        axes = figure.add_subplot(rows, columns, number, xticks=(), yticks=(), aspect=1 / patches.chart.aspect)
        bare(axes)
        percent = 100 * (field.at(np.stack([x, y], axis=-1)) - 1)
        filled = axes.contourf(x, y, percent, _STEPS, cmap=colours, norm=scale, extend="both")
        if len(places) * len(fields) <= 1500:
            axes.plot(*places.T, ".", color=INK, markersize=1.5, alpha=0.5)
        axes.set(xlim=footprint[:, 0], ylim=footprint[::-1, 1])
        axes.set_title(f"{short(light, 36 // columns)}: {fall_off(field.at(places)):.0%}", pad=3)
    key = figure.colorbar(filled, ax=figure.axes, orientation="horizontal", ticks=_STEPS, aspect=40, pad=0.03)
    key.set_label("% above or below the mean")
    return figure
