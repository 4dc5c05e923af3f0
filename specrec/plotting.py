"""A quick look at some spectra, in the caller's own Matplotlib style."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import DEFAULT_VIEWING, srgb_encode

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 12  # more entries would cover the curves
_LIGHTEST_LINE = 0.45  # luminance; a lighter line is hard to see on white


def plot_spectra(
    wavelengths: Floats, values: Floats, ids: Sequence[str], band: Floats | None, axes: Axes | None, ylabel: str
) -> Axes:
    """One line for each row of `values`, shaded by ± `band`. On new axes, reflectance is drawn in its own colour."""
    own_colours = axes is None and ylabel == "Reflectance"
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    colours = _line_colours(values, wavelengths) if own_colours else [None] * len(values)
    for row, (name, colour) in enumerate(zip(ids, colours, strict=True)):
        # Matplotlib would set text between dollar signs as mathematics, and drop a label that starts with "_".
        label = name.replace("$", r"\$")
        (line,) = axes.plot(wavelengths, values[row], color=colour, label=f" {label}" if name[:1] == "_" else label)
        if band is not None:
            limits = values[row] - band[row], values[row] + band[row]
            axes.fill_between(wavelengths, *limits, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(xlabel="Wavelength (nm)", ylabel=ylabel)
    axes.margins(x=0)
    axes.update_datalim([(wavelengths[0], 0)])
    axes.autoscale_view()
    if len(axes.lines) <= _MOST_IN_LEGEND:
        axes.legend(frameon=False)
    return axes


def _line_colours(values: Floats, wavelengths: Floats) -> list[tuple[float, ...]]:
    linear = np.clip(values @ DEFAULT_VIEWING.srgb_weights(wavelengths), 0, 1)
    luminance = values @ DEFAULT_VIEWING.weights(wavelengths)[:, 1:2]
    return [tuple(colour) for colour in srgb_encode(linear * _LIGHTEST_LINE / np.maximum(luminance, _LIGHTEST_LINE))]
