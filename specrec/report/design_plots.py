"""Designed lights, and the channels that they make with the camera."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from specrec.report.style import CHANNEL_COLOURS, FAINT, MUTED, add_legend, new_figure, short, styled

if TYPE_CHECKING:
    from specrec.design.result import LightDesign

_FRAME, _PANEL = 1.3, 1.35  # inches: the heading, the axis and the legend; and each light
_MOST_LABELS = 8


@styled
def plot_design(result: LightDesign) -> Figure:
    """Plot each designed light with the channels that it makes, which are the light times each sensitivity.

    Parameters
    ----------
    result : LightDesign
        From `design_lights`.

    Returns
    -------
    matplotlib.figure.Figure
        One panel for each light. The light and its strongest channel each have a peak of 1.
    """
    lights, errors = result.lights, result.forecasts["designed"]
    basis = f"Simulated forecast: ΔE00 {errors['delta_e']:.2f}, RMSE {errors['rmse']:.3f} · {result.viewing}"
    figure = new_figure("Designed lights and their channels", None, basis, _FRAME + _PANEL * len(lights))
    panels = figure.subplots(len(lights), sharex=True, squeeze=False)[:, 0]
    channels = result.channels.values.reshape(len(lights), -1, len(lights.wavelengths))
    names = [name.partition(":")[2] for name in result.channels.ids[: channels.shape[1]]]
    entries: dict[str, Any] = {}
    for axes, light, power, own in zip(panels, lights.ids, lights.values, channels, strict=True):
        axes.fill_between(lights.wavelengths, power, facecolor=FAINT, edgecolor=MUTED, linewidth=0.6)
        for name, values in zip(names, own / own.max(), strict=True):
            (line,) = axes.plot(lights.wavelengths, values, color=CHANNEL_COLOURS.get(name.upper()))
            entries[f"× {short(name, 12)}"] = line
        recipe = result.recipes[light]
        what = short(next(iter(recipe)), 28) if len(recipe) == 1 else f"{len(recipe)} emitters"
        title = f"{light}: {what}, exposure ×{result.exposures[light]:.1f}"
        axes.set(xlim=lights.wavelengths[[0, -1]], ylim=(0, 1.05), ylabel="Relative", title=title)
    axes.set_xlabel("Wavelength (nm)")
    shade = Patch(facecolor=FAINT, edgecolor=MUTED, linewidth=0.6)
    add_legend(figure, {"Light": shade} | (entries if len(entries) <= _MOST_LABELS else {}))
    return figure
