"""The nearest spectrum within 0-1 that has the same colour, or where none has, a colour close to the nearest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.colorimetry import Viewing

_OPPONENTS = np.array([[0.0, 500, 0], [116, -500, 200], [0, 0, -200]])  # CIELAB's axes, without its cube root
_LANES = 16  # the most numbers in a vector


class _Attempt(NamedTuple):
    """A change of colour weighs 1/ε as much as one of the spectrum. `tolerance` is in reflectance."""

    first_epsilon: float
    last_epsilon: float
    tolerance: float
    steps: int


# The first attempt keeps the colour exactly, which takes about three steps if it can be done with room to spare.
# The second is for colours at or past the edge of what a surface can have, and makes the colour dearer by stages.
_FOR_PIXELS = _Attempt(1e-9, 1e-9, 2e-6, 5), _Attempt(1e-3, 1e-6, 1e-6, 80)
_FOR_TABLES = _Attempt(1e-14, 1e-14, 1e-12, 100), _Attempt(1e-3, 1e-9, 1e-10, 2000)


@dataclass(frozen=True, eq=False)
class Bounds:
    """Keeps spectra within 0-1. Several threads may share it.

    Attributes:
        terms: N × 9: each band's weights for three axes of colour, and the upper triangle of their products.
    """

    terms: Floats

    @classmethod
    def of(cls, wavelengths: Floats, viewing: Viewing) -> Bounds:
        weights = viewing.relative_weights(wavelengths) @ _OPPONENTS
        weights /= np.linalg.norm(weights, 2)
        rows, columns = np.triu_indices(3)
        return cls(np.ascontiguousarray(np.hstack([weights, weights[:, rows] * weights[:, columns]])))

    def bounded(self, spectra: Floats) -> Floats:
        """A bounded copy of M × N spectra."""
        copy = np.array(spectra, float, order="C")
        self.apply(copy)
        return copy

    def apply(self, spectra: NDArray[Any]) -> None:
        """Bound M × N spectra in place. Those that are within 0-1, or NaN, stay as they are."""
        if np.fmin.reduce(spectra, None, initial=0) >= 0 and np.fmax.reduce(spectra, None, initial=1) <= 1:
            return
        quick, careful = _FOR_PIXELS if spectra.dtype == np.float32 else _FOR_TABLES
        if len(rows := self._attempt(spectra, quick)):
            rest = spectra[rows].astype(float)
            self._attempt(rest, careful)
            spectra[rows] = rest

    def _attempt(self, spectra: NDArray[Any], attempt: _Attempt) -> NDArray[np.intp]:
        """Bound in place those that it can, and give the others' rows."""
        from specrec._simd.vectors import scratch
        from specrec.cube.compiled_bounds import bound

        bands, values, terms = len(self.terms), spectra, self.terms.astype(spectra.dtype)
        if bands < _LANES:
            values, terms = np.pad(values, ((0, 0), (0, _LANES - bands))), np.pad(terms, ((0, _LANES - bands), (0, 0)))
        work, unsolved = scratch(len(terms) + _LANES, spectra.dtype), np.zeros(len(spectra), np.uint8)
        bound(values, *values.shape, terms, work, np.zeros(_LANES, np.int64), unsolved, *attempt)
        if values is not spectra:
            spectra[...] = values[:, :bands]
        return np.flatnonzero(unsolved)
