"""From reflectance to XYZ, CIELAB and sRGB. XYZ is scaled so that a perfect white has Y = 1."""

from __future__ import annotations

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats, frozen
from specrec.colorimetry.lamp import Lamp, is_light_file, power_by_nanometre
from specrec.colorimetry.standards import OBSERVERS, illuminant_name, illuminant_table, standards
from specrec.errors import SpecrecError

if TYPE_CHECKING:
    from specrec.spectra import Spectra

Illuminant: TypeAlias = "str | os.PathLike[str] | Spectra"
"""A CIE illuminant's name, or a measured lamp: a file, `Spectra`, or a pandas, xarray or colour-science object."""

_FIRST_NM, _LAST_NM = 360, 780  # ASTM E308's range
_ROUNDED_NM = 0.02
_KNEE = 6 / 29  # where CIELAB's cube root meets its linear toe
_F_TO_LAB = np.array([[0.0, 500, 0], [116, -500, 200], [0, 0, -200]])


@dataclass(frozen=True, init=False, eq=False)
class Viewing:
    """The conditions under which colours are computed.

    Parameters
    ----------
    illuminant : str, path or Spectra, default "D65"
        A CIE illuminant, such as "D50", "A" or "FL11". Or a measured lamp's spectral power, in any unit: a file that
        `read_curves` takes, `Spectra` of one row, a pandas Series or a colour-science distribution. The attribute is
        then the lamp's name with a digest of its spectrum, as in "gallery.csv#3fa2c1d8". That string carries the
        spectrum, and can be given as any `illuminant`.
    observer : {10, 2}, default 10
        The CIE standard observer, in degrees.

    Examples
    --------
    >>> import specrec
    >>> lamp = specrec.simulation.light_spectra("3200K")
    >>> specrec.Viewing(lamp).lab([0.18] * 31, range(400, 701, 10))[0].round(1).item()
    49.5
    """

    illuminant: str = "D65"
    observer: int = 10

    def __init__(self, illuminant: Illuminant = "D65", observer: int = 10) -> None:
        if observer not in OBSERVERS:
            raise SpecrecError(f"There is no {observer!r}° standard observer. Choose 2 or 10.")
        vars(self).update(illuminant=illuminant_of(illuminant), observer=observer)

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Viewing) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[str, int]:
        """A lamp is its spectrum, whatever its file is called."""
        return self.lamp.sha256 if self.lamp else self.illuminant, self.observer

    @property
    def lamp(self) -> Lamp | None:
        """str or None : The illuminant if it is a measured lamp, with its `wavelengths` and its `power`."""
        return self.illuminant if isinstance(self.illuminant, Lamp) else None

    def __str__(self) -> str:
        return f"{self.illuminant}/{self.observer}°"

    def changed(self, illuminant: Illuminant | None, observer: int | None) -> Viewing:
        """Change the illuminant, the observer or both.

        Parameters
        ----------
        illuminant : str, path, Spectra or None
            None keeps this one.
        observer : int or None
            None keeps this one.

        Returns
        -------
        Viewing
            A copy with those changes.
        """
        if illuminant is None or (isinstance(illuminant, str) and not illuminant):
            illuminant = self.illuminant
        return Viewing(illuminant, self.observer if observer is None else observer)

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


def illuminant_of(given: Illuminant) -> str:
    """A CIE illuminant's name as colour-science spells it, or a `Lamp`."""
    if isinstance(given, Lamp) or (isinstance(given, str) and given == "D65"):  # The default needs no tables.
        return given
    if isinstance(given, str) and not is_lamp_file(given):
        try:
            return illuminant_name(given)
        except SpecrecError as error:
            raise SpecrecError(f"{error} Or give the file of a lamp's spectrum.") from None
    from specrec.formats.lamp_file import lamp_of  # The readers stand on this module.

    return lamp_of(given)


def is_lamp_file(text: str, folder: Path = Path()) -> bool:
    """Whether an illuminant is meant as a file, which may be missing. A CIE name never is, even if a file has it."""
    try:
        illuminant_name(text)
    except SpecrecError:
        return is_light_file(text) or Path(text).name != text or os.path.isfile(folder / text)  # noqa: PTH113
    return False


DEFAULT_VIEWING = Viewing()


def xyz_to_lab(relative: Floats) -> Floats:
    """CIELAB (… × 3) from X/Xn, Y/Yn, Z/Zn (CIE 15). Negative values follow the linear toe."""
    f, toe = np.cbrt(relative), relative <= _KNEE**3
    f[toe] = relative[toe] / (3 * _KNEE**2) + 4 / 29
    return np.stack([116 * f[..., 1] - 16, 500 * (f[..., 0] - f[..., 1]), 200 * (f[..., 1] - f[..., 2])], axis=-1)


def lab_to_xyz(lab: Floats) -> Floats:
    """X/Xn, Y/Yn and Z/Zn (… × 3) from CIELAB: the inverse of `xyz_to_lab`."""
    f = (lab[..., :1] + 16) / 116 + lab[..., [1, 0, 2]] * (1 / 500, 0, -1 / 200)
    return np.where(f > _KNEE, f**3, 3 * _KNEE**2 * (f - 4 / 29))


def xyz_slopes(relative: Floats, lab_slopes: Floats) -> Floats:
    """A function's derivatives (… × 3) by X/Xn, Y/Yn and Z/Zn, from those by the L*, a* and b* of `xyz_to_lab`."""
    return (lab_slopes @ _F_TO_LAB.T) / (3 * np.cbrt(np.maximum(relative, _KNEE**3)) ** 2)


@functools.lru_cache(maxsize=64)
def _weights(viewing: Viewing, grid: tuple[float, ...]) -> Floats:
    wavelengths = np.array(grid)
    step = _even_step(wavelengths)
    start = _FIRST_NM + ((wavelengths[0] - _FIRST_NM) % step if step > 1 else 0)
    nodes = np.arange(start, _LAST_NM + step / 100, step)

    fine = np.arange(_FIRST_NM, _LAST_NM + 1)
    if lamp := viewing.lamp:
        tabulated = lamp.wavelengths
        power = power_by_nanometre(tabulated, lamp.power, fine)
    else:
        tabulated, values = illuminant_table(viewing.illuminant)
        power = np.interp(fine, tabulated, values)
    matching = standards().observers[viewing.observer]
    table = matching[np.searchsorted(matching[:, 0], fine), 1:] * power[:, None]
    # E308 sums directly at 1 and 5 nm. That would step over an illuminant's lines if it had any between the nodes,
    # so then, as on every other grid, the 1 nm products are spread to the nodes by Lagrange's formula (E2022).
    if step == 1 or (step == 5 and not ((tabulated - start) % step).any()):
        table = table[np.isin(fine, nodes)]
    else:
        table = _lagrange(nodes, np.clip(fine, nodes[0], nodes[-1])).T @ table
    weights = np.array([np.interp(nodes, wavelengths, band) for band in np.eye(len(wavelengths))]) @ table
    return frozen(weights / weights[:, 1].sum())


def _even_step(wavelengths: Floats) -> float:
    """The step of a grid in nm, or 1 if it is finer or uneven. An even one may be rounded, as 3.33 nm is."""
    steps = np.diff(wavelengths)
    return max(float(steps.mean()), 1) if steps.size and np.ptp(steps) < _ROUNDED_NM else 1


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
