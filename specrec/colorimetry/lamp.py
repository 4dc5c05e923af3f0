"""A measured lamp, which stands wherever a CIE illuminant's name does."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats, frozen
from specrec.colorimetry.standards import standards

_DIGITS = 8
_NEIGHBOURS = (-1, 0, 1, 2)  # nm, from the whole one at or below a point
_MARGIN = 3  # nm, from beyond which no power is shared


class Lamp(str):
    """A lamp's name, with its spectrum attached. Whatever passes the name on, to a worker too, passes the lamp on.

    The name ends in a digest of the spectrum, as in "gallery.csv#3fa2c1d8". So where only the text is kept, as in a
    model's scores, it is never that of a CIE illuminant or of another lamp.

    Attributes:
        label: the name without the digest.
        wavelengths, power: as measured, in nm and in any unit.
        sha256: of those two.
        inputs: the SHA-256 of the file that it was read from, by its path. Without a file, its own by its name.
    """

    label: str
    wavelengths: Floats
    power: Floats
    sha256: str
    inputs: dict[str, str]

    def __new__(
        cls, label: str, wavelengths: ArrayLike, power: ArrayLike, inputs: Mapping[str, str] | None = None
    ) -> Lamp:
        digest = hashlib.sha256(np.array([wavelengths, power], dtype="<f8").tobytes()).hexdigest()
        name = f"{label}#{digest[:_DIGITS]}"
        self = super().__new__(cls, name)
        vars(self).update(label=label, wavelengths=frozen(wavelengths), power=frozen(power), sha256=digest)
        vars(self).update(inputs=dict(inputs or {name: digest}))
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Lamp cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Lamp, (self.label, self.wavelengths, self.power, self.inputs)


def is_light_file(text: str) -> bool:
    """Whether this is a file's name and not a light's. Some of the CIE's lights have a dot, as FL3.1 has."""
    return Path(text).suffix[1:].isalpha()


def power_by_nanometre(wavelengths: Floats, power: Floats, nanometres: np.ndarray) -> Floats:
    """A spectrum as weights at consecutive whole nanometres. It is constant past its ends.

    Sampling would miss or magnify a line that is narrower than a nanometre. So the spectrum is integrated at its own
    wavelengths, with wider steps cut up, and each point's power is shared among the four nanometres around it. The
    shares are Lagrange's, which neither move a line nor widen it. Beside a sharp one they are negative.
    """
    first, last = nanometres[0] - _MARGIN, nanometres[-1] + _MARGIN
    knots = np.union1d([first, last], np.clip(wavelengths, first, last))
    steps = (np.linspace(low, high, math.ceil(high - low - 1e-6), endpoint=False) for low, high in pairwise(knots))
    points = np.concatenate([*steps, [last]])
    amounts = _interpolated(wavelengths, power, points) * np.gradient(points)  # the trapezoidal rule

    below, past = np.divmod(points - first, 1)
    shared = np.zeros(last - first + len(_NEIGHBOURS))
    for neighbour in _NEIGHBOURS:
        shares = np.prod([(past - other) / (neighbour - other) for other in _NEIGHBOURS if other != neighbour], axis=0)
        np.add.at(shared, below.astype(int) + neighbour + 1, amounts * shares)
    return shared[nanometres - first + 1]


def _interpolated(wavelengths: Floats, power: Floats, points: Floats) -> Floats:
    """A spline, since straight lines would widen an LED's peak: at 5 nm, by 0.1 ΔE00.

    Straight lines remain for very uneven steps, where a spline swings, and for the CIE's tables, as in colour-science.
    """
    steps = np.diff(wavelengths)
    if steps.max() <= 1 or steps.max() > 2 * steps.min() or _is_cie_table(wavelengths, power):
        return np.interp(points, wavelengths, power)
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(wavelengths, power)(np.clip(points, wavelengths[0], wavelengths[-1])))


def _is_cie_table(wavelengths: Floats, power: Floats) -> bool:
    """Whether this is a CIE illuminant in any unit, which must then give what its name gives."""
    for table in standards().illuminants.values():
        known = table[np.isin(table[:, 0], wavelengths), 1]
        if len(known) == len(power) and np.allclose(known * power.max() / known.max(), power, 0, 1e-4 * power.max()):
            return True
    return False
