"""How far a model's estimate of one sample may be off: at each wavelength, and in colour."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats, frozen

Z_95 = 1.96  # standard deviations either side of the mean that hold 95% of a normal distribution
LEVEL_FLOOR = 0.05  # reflectance: flare and gloss leave the darkest samples with an error too
_NEIGHBOURS = 12  # colours whose errors are averaged: about an eighth of the general set
_ROWS_AT_ONCE = 500  # whose distances to all of a band's colours are held in memory


def levels(estimates: NDArray[Any]) -> NDArray[Any]:
    """What the square of each of M estimates' errors is taken to grow with: its mean reflectance, plus a floor."""
    bands = estimates.shape[1]
    return np.maximum(estimates @ np.full(bands, 1 / bands, estimates.dtype), 0) + LEVEL_FLOOR


@dataclass(frozen=True, eq=False)
class PriorBand:
    """The narrower band of estimates that look like the prior's, and how to tell which those are.

    Attributes:
        slope: N, in the place of `ErrorBand.slope`.
        axes, centre: N × K and K. An estimate's distance from the prior is |estimate·axes / level − centre|.
    """

    slope: Floats
    axes: Floats
    centre: Floats

    def __post_init__(self) -> None:
        for name in ("slope", "axes", "centre"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    def likeness(self, estimates: NDArray[Any]) -> NDArray[Any]:
        """For M estimates: 1 up to a distance of 1, falling with its square to 0 at a distance of 2."""
        places = self.axes.T.astype(estimates.dtype) @ estimates.T / levels(estimates)
        places -= self.centre[:, None].astype(estimates.dtype)
        return np.clip((4 - np.einsum("km,km->m", places, places)) / 3, 0, 1)


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBand:
    """A model's 95% band. Its half-width at each wavelength is √(`slope` × level).

    The level is the mean of the estimated spectrum, taken as 0 if it is negative, plus 0.05.

    Attributes
    ----------
    slope : ndarray of shape (N,)
        For surfaces in general.
    colours : ndarray of shape (K, 3)
        CIELAB of some samples that the band was found on, under the model's illuminant and observer.
    delta_e : ndarray of shape (K,)
        The ΔE00 expected of each of them.
    basis : str
        The spectra that the band was found on, in words.
    prior : PriorBand or None
        The slope for samples like those of the prior, if the model was fitted with one.
    """

    slope: Floats
    colours: Floats
    delta_e: Floats
    basis: str
    prior: PriorBand | None = None

    def __post_init__(self) -> None:
        for name in ("slope", "colours", "delta_e"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    def __repr__(self) -> str:
        return f"<ErrorBand from {self.basis}>"

    def half_width(self, estimates: NDArray[Any], noise: tuple[NDArray[Any], Floats] | None = None) -> NDArray[Any]:
        """M × N half-widths, at the precision of the M × N `estimates`.

        `noise` holds the responses' variance (M × C) and its gain (C × N), whose product the estimates' variance gains.
        """
        level = levels(estimates)
        planes, terms = [level], [self.slope]
        if self.prior:
            near = level * self.prior.likeness(estimates)
            planes, terms = [level - near, near], [self.slope, self.prior.slope]
        if noise:
            planes, terms = [*planes, *noise[0].T], [*terms, *Z_95**2 * noise[1]]
        if len(planes) == 1:
            return np.sqrt(level)[:, None] * np.sqrt(self.slope).astype(estimates.dtype)
        squares = np.array(planes, estimates.dtype).T @ np.array(terms, estimates.dtype)
        return np.sqrt(squares, out=squares)

    def delta_e_at(self, lab: Floats) -> Floats:
        """The ΔE00 to expect at each of M colours (M × 3): the mean over the nearest of `colours`."""
        errors = np.empty(len(lab))
        for start in range(0, len(lab), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            squares = (self.colours**2).sum(axis=1) - 2 * lab[rows] @ self.colours.T
            errors[rows] = self.delta_e[np.argsort(squares, axis=1)[:, :_NEIGHBOURS]].mean(axis=1)
        return errors
