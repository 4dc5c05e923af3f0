"""Patches that are the same material, such as the whites, greys and blacks around a ColorChecker SG."""

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.predictors import signed_power

Labels = NDArray[np.intp]

# RMS difference of √reflectance. Repeats of one paint differ by less; it is about one unit of lightness.
SAME_MATERIAL = 0.008
_REACH = 1.001 * SAME_MATERIAL  # with room for rounding
_BLOCK = 128  # spectra looked up at a time


def repeat_groups(reflectance: Floats) -> Labels:
    """A label from 0 for each of M spectra, shared by those that are nearly the same.

    Each group is one sample and its near neighbours, so a smooth ramp of colours does not chain into one group.
    The labels follow from the spectra alone, whatever order they come in, and so do the folds that are drawn from them.
    """
    roots = _positions(reflectance)
    spectra = _Neighbourhood(roots)
    counts = spectra.counts(roots)
    labels = np.full(len(roots), -1, dtype=np.intp)
    count = 0
    for row in np.lexsort((*reflectance.T, -counts)):
        if labels[row] < 0:
            if counts[row] > 1:
                rows, near = spectra.near(roots[[row]])
                labels[rows[near[0] & (labels[rows] < 0)]] = count
            labels[row] = count
            count += 1
    return labels


def first_rows(groups: Labels) -> Labels:
    """One row of each group, so that a repeated material counts once."""
    return np.unique(groups, return_index=True)[1]


def occurs_in(reflectance: Floats, others: Floats) -> NDArray[np.bool_]:
    """For each spectrum, whether another set holds the same material."""
    return _Neighbourhood(_positions(others)).counts(_positions(reflectance)) > 0


def shared_materials(reflectance: Floats, others: Floats) -> float:
    """The share of the distinct materials in one set of spectra that another set holds too."""
    distinct = reflectance[first_rows(repeat_groups(reflectance))]
    return float(occurs_in(distinct, others).mean())


def _positions(reflectance: Floats) -> Floats:
    return signed_power(reflectance, 0.5) / np.sqrt(reflectance.shape[1])


class _Neighbourhood:
    """Positions in order of lightness, so that those near a point are all within one short stretch of them."""

    def __init__(self, positions: Floats) -> None:
        self._order = np.argsort(_lightness(positions))
        self._positions = positions[self._order]
        self._lightness, self._squares = _lightness(self._positions), (self._positions**2).sum(axis=1)

    def near(self, points: Floats) -> tuple[Labels, NDArray[np.bool_]]:
        """The R rows that are about as light as these P points, and which (P × R) are the same material."""
        lightness = _lightness(points)
        stretch = slice(*np.searchsorted(self._lightness, [lightness.min() - _REACH, lightness.max() + _REACH]))
        excess = (-2 * points) @ self._positions[stretch].T + self._squares[stretch]
        return self._order[stretch], excess <= SAME_MATERIAL**2 - (points**2).sum(axis=1, keepdims=True)

    def counts(self, points: Floats) -> Labels:
        """How many positions are the same material as each point."""
        counts, order = np.zeros(len(points), np.intp), np.argsort(_lightness(points))
        for start in range(0, len(points), _BLOCK):
            block = order[start : start + _BLOCK]
            counts[block] = np.count_nonzero(self.near(points[block])[1], axis=1)
        return counts


def _lightness(positions: Floats) -> Floats:
    """The coordinate along the grey axis, in which two positions differ by no more than their distance."""
    return positions.sum(axis=1) / np.sqrt(positions.shape[1])
