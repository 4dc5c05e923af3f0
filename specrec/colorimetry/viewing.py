"""From reflectance to XYZ, CIELAB and sRGB. XYZ is scaled so that a perfect white has Y = 1."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats, frozen
from specrec.colorimetry.standards import OBSERVERS, illuminant_name, illuminant_power, standards
from specrec.errors import SpecrecError

_FIRST_NM, _LAST_NM = 360, 780  # ASTM E308's range
_KNEE = 6 / 29  # where CIELAB's cube root meets its linear toe
_F_TO_LAB = np.array([[0.0, 500, 0], [116, -500, 200], [0, 0, -200]])


@dataclass(frozen=True)
class Viewing:
    """The conditions under which colours are computed.

    Parameters
    ----------
    illuminant : str, default "D65"
        A CIE illuminant, such as "D50", "A" or "FL11".
    observer : {10, 2}, default 10
        The CIE standard observer, in degrees.
    """

    illuminant: str = "D65"
    observer: int = 10

    def __post_init__(self) -> None:
        if self.observer not in OBSERVERS:
            raise SpecrecError(f"There is no {self.observer!r}° standard observer. Choose 2 or 10.")
        if self.illuminant != "D65":
            object.__setattr__(self, "illuminant", illuminant_name(self.illuminant))

    def __str__(self) -> str:
        return f"{self.illuminant}/{self.observer}°"

    def changed(self, illuminant: str | None, observer: int | None) -> Viewing:
        """Change the illuminant, the observer or both.

        Parameters
        ----------
        illuminant : str or None
            None keeps this one.
        observer : int or None
            None keeps this one.

        Returns
        -------
        Viewing
            A copy with those changes.
        """
        return Viewing(illuminant or self.illuminant, self.observer if observer is None else observer)

    def weights(self, wavelengths: ArrayLike) -> Floats:
        """Tabulate the tristimulus weights, by ASTM E308.

        Parameters
        ----------
        wavelengths : array_like of shape (N,)
            Rising, in nm.

        Returns
        -------
        ndarray of shape (N, 3)
            W, with XYZ = R·W and Y = 1 for a perfect white. Bands past the grid's ends count as the end bands.
        """
        return _weights(self, tuple(np.asarray(wavelengths, dtype=float)))

    def relative_weights(self, wavelengths: ArrayLike) -> Floats:
        """Tabulate the tristimulus weights, relative to a perfect white.

        Parameters
        ----------
        wavelengths : array_like of shape (N,)
            Rising, in nm.

        Returns
        -------
        ndarray of shape (N, 3)
            Reflectance times this gives X/Xn, Y/Yn and Z/Zn.
        """
        weights = self.weights(wavelengths)
        return weights / weights.sum(axis=0)

    def lab(self, reflectance: ArrayLike, wavelengths: ArrayLike) -> Floats:
        """Compute CIELAB, with a perfect white under this illuminant as the white point.

        Parameters
        ----------
        reflectance : array_like of shape (..., N)
            A factor from 0 to 1.
        wavelengths : array_like of shape (N,)
            Rising, in nm.

        Returns
        -------
        ndarray of shape (..., 3)
            L*, a* and b*.
        """
        return xyz_to_lab(np.asarray(reflectance) @ self.relative_weights(wavelengths))

    def srgb_weights(self, wavelengths: ArrayLike) -> Floats:
        """Tabulate the weights that give linear sRGB.

        Parameters
        ----------
        wavelengths : array_like of shape (N,)
            Rising, in nm.

        Returns
        -------
        ndarray of shape (N, 3)
            Reflectance times this gives R, G and B, adapted (Bradford) so that a perfect white is 1, 1, 1.
        """
        weights, to_xyz, cones = self.weights(wavelengths), standards().srgb_to_xyz, standards().bradford
        gains = (cones @ to_xyz.sum(axis=1)) / (cones @ weights.sum(axis=0))
        return weights @ np.linalg.solve(cones @ to_xyz, gains[:, None] * cones).T


DEFAULT_VIEWING = Viewing()


def xyz_to_lab(relative: Floats) -> Floats:
    """CIELAB (… × 3) from X/Xn, Y/Yn, Z/Zn (CIE 15). Negative values follow the linear toe."""
    f, toe = np.cbrt(relative), relative <= _KNEE**3
    f[toe] = relative[toe] / (3 * _KNEE**2) + 4 / 29
    return np.stack([116 * f[..., 1] - 16, 500 * (f[..., 0] - f[..., 1]), 200 * (f[..., 1] - f[..., 2])], axis=-1)


def xyz_slopes(relative: Floats, lab_slopes: Floats) -> Floats:
    """A function's derivatives (… × 3) by X/Xn, Y/Yn and Z/Zn, from those by the L*, a* and b* of `xyz_to_lab`."""
    return (lab_slopes @ _F_TO_LAB.T) / (3 * np.cbrt(np.maximum(relative, _KNEE**3)) ** 2)


@functools.lru_cache(maxsize=64)
def _weights(viewing: Viewing, grid: tuple[float, ...]) -> Floats:
    wavelengths = np.array(grid)
    steps = np.unique(np.diff(wavelengths))
    step = int(steps[0]) if len(steps) == 1 and not (wavelengths % 1).any() else 1
    start = _FIRST_NM + int(wavelengths[0] - _FIRST_NM) % step
    nodes = np.arange(start, _LAST_NM + 1, step)
    # E308 sums directly at 5 nm or finer; on a coarser grid it spreads the 1 nm products by Lagrange's formula (E2022).
    fine = nodes if step <= 5 else np.arange(nodes[0], nodes[-1] + 1)
    matching = standards().observers[viewing.observer]
    table = matching[np.searchsorted(matching[:, 0], fine), 1:]
    table = table * illuminant_power(viewing.illuminant, fine)[:, None]
    if step > 5:
        table = _lagrange(nodes, fine).T @ table
    weights = np.array([np.interp(nodes, wavelengths, band) for band in np.eye(len(wavelengths))]) @ table
    return frozen(weights / weights[:, 1].sum())


def _lagrange(nodes: np.ndarray, points: np.ndarray) -> Floats:
    """Points × nodes: cubic Lagrange interpolation, quadratic in the first and the last interval."""
    intervals = np.minimum(np.searchsorted(nodes, points, side="right") - 1, len(nodes) - 2)
    places = np.arange(len(nodes)) - intervals[:, None]
    near = (places >= -1) & (places <= 2)
    matrix = near.astype(float)
    for column, node in enumerate(nodes):
        others = near[:, [column]] & (nodes != node)
        matrix *= np.divide(points[:, None] - node, nodes - node, out=np.ones_like(matrix), where=others)
    return np.where(near, matrix, 0)
