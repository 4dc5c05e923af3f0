"""How unevenly a chart is lit: from the whites and greys that repeat around its border, or from a flat field."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.lighting.field import DEGREES, fall_off, footprint_of, surface_terms

_SAME_COLOUR = 0.012  # in the root of linear sRGB: 3 of 255, as the measurements of one paint scatter
_LEAST_REPEATS = 4  # one for each side of the chart; fewer may be two paints that happen to be alike
_DARKEST = 0.08  # a darker patch shows more of the flare and the gloss than of the light that falls on it
_FLAT_DEGREE = 4  # follows the cos⁴ law far more closely than any flat field can be measured
_MOST_LEVERAGE = 3.0  # how many times a patch's own error the surface may err by, anywhere on the chart


def border_groups(chart: Chart, known: Floats) -> list[NDArray[np.intp]]:
    """The patch numbers of each colour that repeats along the border. `known` is M × 3 linear sRGB, or NaN."""
    edge = [patch.column in (0, chart.columns - 1) or patch.row in (0, chart.rows - 1) for patch in chart.patches]
    left = np.flatnonzero(edge & (known.min(axis=1) > _DARKEST))
    groups = []
    while len(left):
        alike = np.abs(np.sqrt(known[left, None]) - np.sqrt(known[left])).max(axis=2) < _SAME_COLOUR
        members = alike[alike.sum(axis=1).argmax()]
        groups.append(left[members])
        left = left[~members]
    return [group for group in groups if len(group) >= _LEAST_REPEATS]


def illumination(
    chart: Chart, groups: list[NDArray[np.intp]], values: Floats, sound: NDArray[np.bool_]
) -> Floats | None:
    """M × C: the light on each patch over that on the chart's middle, or None if the sound repeats cannot tell it.

    The logarithm of each channel is fitted by a quadratic surface plus a constant for each repeated colour.
    """
    surface = _surface_terms(chart, 2)[:, 1:]
    usable = [group[sound[group] & (values[group] > 0).all(axis=1)] for group in groups]
    usable = [group for group in usable if len(group) > 1]
    if not usable:
        return None
    design = np.vstack([surface[group] - surface[group].mean(axis=0) for group in usable])
    logs = np.vstack([np.log(values[group]) for group in usable])
    if np.linalg.matrix_rank(design) < surface.shape[1]:
        return None
    spread = surface @ np.linalg.pinv(design)
    return np.exp(spread @ logs) if np.linalg.norm(spread, axis=1).max() <= _MOST_LEVERAGE else None


def denoised(chart: Chart, gains: Floats, errors: Floats) -> Floats:
    """A flat field's M × P gains without their noise, given their standard errors.

    What a smooth surface leaves over is kept in the share that noise cannot explain (James and Stein's shrinkage), so
    a shadow or a speck of dust in the flat is still corrected.
    """
    surface = _surface_terms(chart, _FLAT_DEGREE)
    terms, _, rank, _ = np.linalg.lstsq(surface, np.log(gains), rcond=None)
    rest = np.log(gains) - surface @ terms
    expected = max(len(gains) - int(rank) - 2, 0) * np.mean((errors / gains) ** 2, axis=0)
    return gains * np.exp(-rest * np.minimum(expected / np.maximum(np.sum(rest**2, axis=0), 1e-30), 1))


def unevenness(light: Floats) -> float:
    """The share by which the dimmest patch gets less light than the brightest, from M × C gains."""
    return fall_off(light.mean(axis=1))


def _surface_terms(chart: Chart, degree: int) -> Floats:
    """Each patch's row of a polynomial's terms, the constant first, with the chart's middle at 0."""
    footprint = footprint_of(chart.corners)
    terms, middle = (surface_terms(places, footprint) for places in (chart.centres, footprint.mean(axis=0)))
    return np.asarray((terms - middle * (DEGREES > 0))[:, np.less_equal(DEGREES, degree)])
