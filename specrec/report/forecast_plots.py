"""A forecast's error by wavelength."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from specrec.diagnostics.forecast import Forecast
from specrec.errors import SpecrecError, wrong_type
from specrec.report.style import FAINT, HEIGHT, add_legend, new_figure, short, styled

if TYPE_CHECKING:
    from specrec.workflows.fit import Calibration

_LINES = ("-", "--", "-.", ":")  # These keep the sets apart in a grey print.
_LEGEND_LINE = 0.2  # inches


@styled
def plot_forecast(forecast: Forecast | Calibration) -> Figure:
    """Plot the RMS error that is forecast at each wavelength, and shade the wavelengths that the rig hardly sees.

    Parameters
    ----------
    forecast : Forecast or Calibration
        The result of `forecast`, or of `fit`.

    Returns
    -------
    matplotlib.figure.Figure
        With one curve for each set of spectra.
    """
    found = getattr(forecast, "forecast", forecast)
    if found is not None and not isinstance(found, Forecast):
        raise wrong_type("forecast", forecast, "the result of forecast() or of fit()")
    if found is None or any(score.measured.colour_only for score in found.scores.values()):
        raise SpecrecError("There is no forecast by wavelength to plot. Fit the model to measured spectra.")
    errors = found.by_wavelength
    grid, height = errors.wavelengths, HEIGHT + _LEGEND_LINE * (len(errors) // 2)
    figure = new_figure("Forecast error by wavelength", None, "Not photographed · assumes unchanged lighting", height)
    axes = figure.add_subplot(xlabel="Wavelength (nm)", ylabel="RMS error in reflectance", xlim=grid[[0, -1]])
    entries: dict[str, Any] = {}
    for number, (name, values) in enumerate(zip(found.labels, errors.values, strict=True)):
        label = short(name, 24)
        label = f"{label} ({number + 1})" if label in entries else label
        (entries[label],) = axes.plot(grid, values, linestyle=_LINES[number % len(_LINES)])
    margin = (grid[1] - grid[0]) / 2
    for low, high in found.weak_wavelengths:
        entries["Hardly seen"] = axes.axvspan(
            low - margin, high + margin, color=FAINT, alpha=0.7, linewidth=0, zorder=0
        )
    axes.set_ylim(0, None)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    add_legend(figure, entries)
    return figure
