"""Estimated sensitivities with their uncertainty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from specrec.report.style import CHANNEL_COLOURS, FAINT, HEIGHT, add_legend, new_figure, short, styled
from specrec.responses import light_of

if TYPE_CHECKING:
    from specrec.workflows.sensitivities import Sensitivities

_PANEL = 1.3  # inches for each further light
_MOST_LABELS = 8


@styled
def plot_sensitivities(result: Sensitivities) -> Figure:
    """Plot each estimated sensitivity with its 95% band.

    Parameters
    ----------
    result : Sensitivities
        From `sensitivities`.

    Returns
    -------
    matplotlib.figure.Figure
        If the curves include the lights, it has a panel for each light.
    """
    curves, deviation = result.curves, result.deviation.values
    lights = list(dict.fromkeys(map(light_of, curves.ids)))
    error = np.sqrt(np.mean(np.square(list(result.held_out.values()))))
    basis = f"Estimated from {result.patches} patches · held-out error {error:.1%} of white"
    figure = new_figure(result.quantity.capitalize(), None, basis, HEIGHT + _PANEL * (len(lights) - 1))
    panels = dict(zip(lights, figure.subplots(len(lights), sharex=True, squeeze=False)[:, 0], strict=True))
    entries: dict[str, Any] = {}
    for name, values, spread in zip(curves.ids, curves.values, 1.96 * deviation, strict=True):
        light, _, channel = name.rpartition(":")
        axes = panels[light]
        (line,) = axes.plot(curves.wavelengths, values, color=CHANNEL_COLOURS.get(channel.upper()))
        low, high = np.maximum(values - spread, 0), values + spread
        axes.fill_between(curves.wavelengths, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        entries[short(channel, 12)] = line
    for light, axes in panels.items():
        axes.set(xlim=curves.wavelengths[[0, -1]], ylim=(0, None), ylabel="Relative", title=short(light, 40))
    axes.set_xlabel("Wavelength (nm)")
    add_legend(figure, (entries if len(entries) <= _MOST_LABELS else {}) | {"95% band": Patch(color=FAINT)})
    return figure
