"""Curves that describe a fit: its errors, its spectra and its matrix."""

from __future__ import annotations

import math

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.typing import ColorType

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.matching.references import find_id
from specrec.report.score_kinds import choose_score, require, scores_of
from specrec.report.style import CHANNEL_COLOURS, DELTA_E, INK, MUTED, NO_VIEWING, add_legend, new_figure, short, styled
from specrec.responses import light_of
from specrec.workflows.fit import Calibration

_RANKS = {"best": 0.0, "median": 0.5, "worst": 1.0}
_MOST_PANELS = 12
_MOST_LEGEND = 16  # of more channels, an even sample is named; their colours run in order


@styled
def plot_distribution(calibration: Calibration) -> Figure:
    """Plot the share of patches at or under each ΔE00.

    Parameters
    ----------
    calibration : Calibration
        The result of `fit`.

    Returns
    -------
    matplotlib.figure.Figure
        With one curve for each of the fit's scores.
    """
    require(calibration, Calibration)
    figure = new_figure("Distribution of colour error", None, f"By kind of score · {calibration.train.viewing}")
    axes = figure.add_subplot(xlabel=DELTA_E, ylabel="Patches at or under")
    lines = {
        one.kind.label: axes.ecdf(one.score.delta_e, color=one.kind.colour, linestyle=one.kind.line)
        for one in scores_of(calibration)
    }
    axes.set(xlim=(0, None), ylim=(0, 1.02), yticks=(0, 0.25, 0.5, 0.75, 0.9, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, lines)
    return figure


@styled
def plot_spectrum(calibration: Calibration, patch: str = "median", *, score: str | None = None) -> Figure:
    """Plot one patch's measured and estimated reflectance.

    Parameters
    ----------
    calibration : Calibration
        The result of `fit`.
    patch : str, default "median"
        An id, or "best", "median" or "worst" by ΔE00.
    score : {"test", "cross_validation", "train"}, optional
        Which score to show. The default is the one that says most about new colours.

    Returns
    -------
    matplotlib.figure.Figure
        A test patch has the model's 95% band too.
    """
    scored = choose_score(calibration, score)
    found, kind = scored.score, scored.kind
    if patch in _RANKS:
        row, name = scored.best_first[math.ceil(_RANKS[patch] * (len(found.ids) - 1))], f"{patch.title()} patch:"
    else:
        row, name = find_id(patch, found.ids), "Patch"
    spectral = f" · RMSE {found.rmse[row]:.4f}" if scored.is_spectral else ""
    errors = f"{DELTA_E} {found.delta_e[row]:.2f} ({found.viewing}){spectral}"
    figure = new_figure(f"{name} {short(found.ids[row], 24)}", kind, errors)
    wavelengths, measured, estimated = (
        found.measured.wavelengths,
        found.measured.values[row],
        found.estimated.values[row],
    )
    axes = _spectral_axes(figure, wavelengths, "Reflectance factor")
    lines: dict[str, object] = {
        scored.reference_label: axes.plot(wavelengths, measured, color=INK)[0],
        "Estimated": axes.plot(wavelengths, estimated, color=kind.colour, linestyle=(0, (4, 1.5)), linewidth=2)[0],
    }
    if (half_widths := scored.half_widths) is not None:
        reach = half_widths[row]
        lines["95% band"] = axes.fill_between(
            wavelengths, estimated - reach, estimated + reach, color=kind.colour, alpha=0.15, linewidth=0
        )
    low, high = axes.get_ylim()
    axes.set_ylim(low if min(estimated.min(), measured.min()) < 0 else 0, 1.05 * high)
    add_legend(figure, lines)
    return figure


@styled
def plot_band_errors(calibration: Calibration, *, score: str | None = None) -> Figure:
    """Plot estimated minus measured reflectance at each wavelength.

    Parameters
    ----------
    calibration : Calibration
        The result of `fit`.
    score : {"test", "cross_validation", "train"}, optional
        Which score to show. The default is the one that says most about new colours.

    Returns
    -------
    matplotlib.figure.Figure
        With the RMS, the mean, and the 5th to 95th percentile over the patches.
    """
    scored = choose_score(calibration, score)
    if not scored.is_spectral:
        raise SpecrecError(
            "There is no error by wavelength, since a reference held only colours. Give measured spectra."
        )
    found, colour = scored.score, scored.kind.colour
    wavelengths, errors = found.measured.wavelengths, found.estimated.values - found.measured.values
    figure = new_figure("Error by wavelength", scored.kind, NO_VIEWING)
    axes = _spectral_axes(figure, wavelengths, "Estimated − measured")
    axes.axhline(0, color=MUTED, linewidth=0.8)
    low, high = np.percentile(errors, [5, 95], axis=0)
    lines = {
        "RMS": axes.plot(wavelengths, np.sqrt(np.mean(errors**2, axis=0)), color=colour, linewidth=2)[0],
        "Mean (bias)": axes.plot(wavelengths, errors.mean(axis=0), color=INK, linestyle="--", linewidth=1.2)[0],
        "Middle 90%": axes.fill_between(wavelengths, low, high, color=colour, alpha=0.15, linewidth=0),
    }
    add_legend(figure, lines)
    return figure


@styled
def plot_matrix(calibration: Calibration) -> Figure:
    """Plot the matrix G: the weight of each channel at each wavelength.

    Parameters
    ----------
    calibration : Calibration
        The result of `fit`, by any method but `kernel`.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each light, a curve for each channel, and any offset.
    """
    require(calibration, Calibration)
    model = calibration.model
    panels = _matrix_panels(model.channels, model.lights, model.matrix)
    colours = _channel_colours(list(dict.fromkeys(name for curves in panels.values() for name in curves)))
    count = len(panels) + bool(model.offset.any())
    columns = 1 if count == 1 else 2
    rows = math.ceil(count / columns)
    height = 1.6 + 1.25 * max(rows, 1.4) + 0.2 * (min(len(colours), _MOST_LEGEND) // 4)
    figure = new_figure(
        "The matrix G: each channel's weight in each band", None, f"Method {model.method} · {model.viewing}", height
    )
    grid = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    lines = {}
    for axes, (light, curves) in zip(grid, panels.items(), strict=False):
        axes.set_title(short(light, 20))
        axes.sharey(grid[0])
        for name, weights in curves.items():
            (lines[name],) = axes.plot(model.wavelengths, weights, color=colours[name], linewidth=1.3)
    if model.offset.any():
        grid[-1].set_title("Offset")
        grid[-1].plot(model.wavelengths, model.offset, color=INK, linewidth=1.3)
    for axes in grid:
        axes.margins(x=0)
        axes.locator_params(nbins=4, steps=[1, 2, 5, 10])
    for axes in grid[-columns:]:
        axes.set_xlabel("Wavelength (nm)")
    named = list(lines)[:: math.ceil(len(lines) / _MOST_LEGEND)]
    add_legend(figure, {short(name, 14): lines[name] for name in named})
    return figure


def _matrix_panels(channels: tuple[str, ...], lights: tuple[str, ...], matrix: Floats) -> dict[str, dict[str, Floats]]:
    """G's columns by light and channel. Many lights, or those of a monochrome camera, share one panel."""
    columns = dict(zip(channels, matrix.T, strict=True))
    if len(lights) > _MOST_PANELS or len(lights) == len(channels):
        return {"All lights": columns}
    return {
        light: {name[len(light) + 1 :]: weights for name, weights in columns.items() if light_of(name) == light}
        for light in lights
    }


def _channel_colours(names: list[str]) -> dict[str, ColorType]:
    if set(names) <= set(CHANNEL_COLOURS):
        return dict(CHANNEL_COLOURS)
    return dict(zip(names, map(tuple, mpl.colormaps["turbo"](np.linspace(0.03, 0.97, len(names)))), strict=True))


def _spectral_axes(figure: Figure, wavelengths: Floats, quantity: str) -> Axes:
    axes = figure.add_subplot(xlabel="Wavelength (nm)", ylabel=quantity, xlim=(wavelengths[0], wavelengths[-1]))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return axes
