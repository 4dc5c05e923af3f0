"""A model sampled on a grid of responses, made monotonic where no training colour holds it so."""

from __future__ import annotations

import numpy as np

from specrec.arrays import Floats
from specrec.parallel import run_tasks, single_threaded_blas
from specrec.profiles.exported import ModelColours

_TOE = 0.015  # the share of white below which the nodes are evenly spaced
_LEAST_RISE = 0.02  # in luminance, as the strongest channel goes from black to white; a deep blue has 0.1
_ROUNDS = 3  # Raising one node lifts the dimmer colours of its neighbours too.
_CHUNK = 1 << 14  # nodes predicted at once, which bounds a kernel's memory


def colour_table(colours: ModelColours, curves: Floats, side: int) -> tuple[list[Floats], Floats]:
    """The G responses along each axis, and the relative XYZ there (G × G × G × 3).

    The nodes are among the responses of 3 rising input curves. Those can then be linear in the response from node to
    node, which holds the matrix part of a model exactly.
    """
    levels = _levels(side, (curves[:, -1] / colours.white).max())
    nodes = [_on_entries(levels * white, curve) for white, curve in zip(colours.white, curves, strict=True)]
    grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    chunks = np.split(grid.reshape(-1, 3), range(_CHUNK, side**3, _CHUNK))
    with single_threaded_blas():
        xyz = np.vstack(list(run_tasks(colours, chunks))).reshape(grid.shape)
    rise = _least_rise(colours) * np.maximum(grid / colours.white, 0).max(axis=-1)
    for _ in range(_ROUNDS):
        xyz += _shortfall(xyz[..., 1], nodes, rise)[..., None]
    return nodes, xyz


def _levels(side: int, most: float) -> Floats:
    """The nodes as shares of white: the same in each channel, and evenly spaced in stops except near black.

    A cell's diagonal then points at black, so tetrahedral interpolation keeps a colour in proportion to its exposure.
    """
    return _TOE * np.sinh(np.linspace(0, np.arcsinh(most / _TOE), side))


def _on_entries(nodes: Floats, curve: Floats) -> Floats:
    """Nodes moved to distinct entries of an input curve, which is taken to go on past its end."""
    values = np.unique(curve)
    values = values[max(int(np.searchsorted(values, 0, side="right")) - 1, 0) :]
    step = np.ptp(values) / len(values)
    values = np.append(values, values[-1] + step * np.arange(1, max(nodes[-1] - values[-1], 0) / step + len(nodes) + 2))
    order = np.arange(len(nodes))
    nearest = np.round(np.interp(nodes, values, np.arange(len(values)))).astype(np.intp) * (order > 0)
    return values[np.maximum.accumulate(nearest - order) + order]


def _least_rise(colours: ModelColours) -> float:
    """`_LEAST_RISE`, or less if training colours have less, as the pure blues of a rendered picture may."""
    strongest = (colours.probes / colours.white).max(axis=1)
    rises = (colours.probed - colours(np.zeros((1, 3))))[:, 1] / np.maximum(strongest, _TOE)
    return float(np.clip(rises.min() - _LEAST_RISE / 2, -_LEAST_RISE, _LEAST_RISE))


def _shortfall(luminance: Floats, nodes: list[Floats], rise: Floats) -> Floats:
    """The grey to add at each node so that more exposure gives a lighter colour. It is 0 where that holds already."""
    units, least = np.eye(len(luminance)), luminance.copy()
    for share in np.linspace(0, 0.97, 33):
        dimmer = luminance
        for axis in nodes:  # Each turn interpolates along the first axis, and moves that to the end.
            dimmer = np.tensordot(dimmer, np.array([np.interp(share * axis, axis, unit) for unit in units]), (0, 0))
        np.maximum(least, dimmer + (1 - share) * rise, out=least)
    return least - luminance
