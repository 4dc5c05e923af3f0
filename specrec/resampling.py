"""Spectra moved to another wavelength grid."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats
from specrec.errors import SpecrecError, warn
from specrec.spectra import Spectra
from specrec.spelling import option

MOST_BANDS = 2500  # 1 nm steps over all that a spectrometer covers.
_SAME_NM = 1e-6  # Wavelengths closer than this differ only by rounding.
_WIDEST_STEP_NM = 20  # The coarsest step that colour instruments report.
_DENSE_POINTS = 8  # With this many values in a band, a parabola through them averages their noise.


def resample(spectra: Spectra, wavelengths: ArrayLike, *, extrapolate: bool = False) -> Spectra:
    """The same samples at other wavelengths, with notes on how they were got.

    A value that was measured at a wanted wavelength is kept as it is. Other values come from a cubic spline, or, where
    the data are much finer than the grid, from a least-squares parabola over the band.

    Args:
        wavelengths: N rising wavelengths in nm.
        extrapolate: repeat the first and last values beyond the measured range, which is otherwise refused.
    """
    target, own = checked_grid(wavelengths), spectra.wavelengths
    notes = []
    if target[0] < own[0] - _SAME_NM or target[-1] > own[-1] + _SAME_NM:
        shortfall = f"{spectra.source} covers {span(own)}, but {span(target)} is needed"
        is_apart = target[0] > own[-1] or target[-1] < own[0]
        if is_apart or not extrapolate:
            remedy = "Measure that range." if is_apart else f"Give {option('extrapolate')} to repeat the end values."
            raise SpecrecError(f"{shortfall}. {remedy}")
        notes.append(f"{shortfall}, so the end values were repeated.")
    inside = np.clip(target, own[0], own[-1])
    above = np.searchsorted(own, inside - _SAME_NM)
    values = spectra.values[:, above]
    between = np.abs(own[above] - inside) > 2 * _SAME_NM
    if between.any():
        widths = np.gradient(target) if len(target) > 1 else np.zeros(1)
        values[:, between] = _interpolated(spectra, inside[between], widths[between])
        notes.append(f"{spectra.source}: {between.sum()} of the {len(target)} bands were interpolated.")
    return replace(spectra, wavelengths=target, values=values, notes=(*spectra.notes, *notes))


def regular_grid(first: float, last: float, step: float) -> list[float] | None:
    """The wavelengths from `first` to `last`, or None unless they end on a step and number 3 to `MOST_BANDS`."""
    steps = (last - first) / step if step > 0 else 0
    if not 2 <= steps < MOST_BANDS or abs(steps - round(steps)) > 1e-6:
        return None
    return [round(first + step * index, 9) for index in range(round(steps) + 1)]


def span(wavelengths: Floats) -> str:
    """A range for a message, as in "400-700 nm"."""
    return f"{wavelengths[0]:g}-{wavelengths[-1]:g} nm"


def checked_grid(wavelengths: ArrayLike) -> Floats:
    """Wavelengths as an array, if they rise."""
    target = np.asarray(wavelengths, dtype=float)
    if target.ndim != 1 or not target.size or not np.isfinite(target).all() or np.any(np.diff(target) <= 0):
        raise SpecrecError("The wanted wavelengths do not rise. Give a list of them in nm, from the shortest up.")
    return target


def _interpolated(spectra: Spectra, centres: Floats, widths: Floats) -> Floats:
    """M × K values at K wavelengths that lie strictly between measured ones."""
    from scipy.interpolate import CubicSpline

    own, measured = spectra.wavelengths, spectra.values
    above = np.searchsorted(own, centres)
    widest = above[np.argmax(own[above] - own[above - 1])]
    if own[widest] - own[widest - 1] > _WIDEST_STEP_NM + _SAME_NM:
        warn(
            "wavelength-gap",
            f"{spectra.source} has no value between {own[widest - 1]:g} and {own[widest]:g} nm, so the bands there are "
            f"a guess. Measure at steps of {_WIDEST_STEP_NM} nm or less.",
            subject=spectra.source,
        )
    values = CubicSpline(own, measured, axis=1)(centres)
    # A spline swings beside a steep edge; it must not make a negative value out of positive ones.
    values = np.maximum(values, np.minimum(np.minimum(measured[:, above - 1], measured[:, above]), 0))
    for band, (centre, width) in enumerate(zip(centres, widths, strict=True)):
        near = np.abs(own - centre) <= width / 2
        if near.sum() >= _DENSE_POINTS:
            weights = np.linalg.pinv(np.vander((own[near] - centre) / width, 3))[-1]
            values[:, band] = measured[:, near] @ weights
    return values
