"""How far a model's estimate of one sample may be off: at each wavelength, and in colour."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats, frozen

Z_95 = 1.96  # standard deviations either side of the mean that hold 95% of a normal distribution
_NEIGHBOURS = 12  # colours whose errors are averaged: about an eighth of the general set


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBand:
    """A model's 95% band. Its half-width at each wavelength is √(`constant` + `slope` × mean reflectance).

    The mean is that of the estimated spectrum, and is taken as 0 if it is negative.

    Attributes
    ----------
    constant, slope : ndarray of shape (N,)
    colours : ndarray of shape (K, 3)
        CIELAB of some samples that the band was found on, under the model's illuminant and observer.
    delta_e : ndarray of shape (K,)
        The ΔE00 expected of each of them.
    basis : str
        The spectra that the band was found on, in words.
    """

    constant: Floats
    slope: Floats
    colours: Floats
    delta_e: Floats
    basis: str

    def __post_init__(self) -> None:
        for name in ("constant", "slope", "colours", "delta_e"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    def __repr__(self) -> str:
        return f"<ErrorBand from {self.basis}>"

    def half_width(
        self, estimates: NDArray[Any], variance: NDArray[Any] | None = None, gain: Floats | None = None
    ) -> NDArray[Any]:
        """M × N half-widths, at the precision of the M × N `estimates`.

        Noise of `variance` (M × C) in the responses adds `variance @ gain` to the variance of the estimates.
        """
        count, bands = estimates.shape
        terms = [self.constant, self.slope, *(() if variance is None or gain is None else Z_95**2 * gain)]
        planes = np.ones((len(terms), count), estimates.dtype)
        np.maximum(estimates @ np.full(bands, 1 / bands, estimates.dtype), 0, out=planes[1])
        if variance is not None and gain is not None:
            planes[2:] = variance.T
        squares = planes.T @ np.array(terms, estimates.dtype)
        return np.sqrt(squares, out=squares)

    def delta_e_at(self, lab: Floats) -> Floats:
        """The ΔE00 to expect at each of M colours (M × 3): the mean over the nearest of `colours`."""
        nearest = np.argsort(((lab[:, None] - self.colours) ** 2).sum(axis=2), axis=1)[:, :_NEIGHBOURS]
        return self.delta_e[nearest].mean(axis=1)
